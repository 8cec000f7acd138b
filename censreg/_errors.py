"""The package's errors and warnings, and the phrases that their messages share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class CensregError(ValueError):
    """Input that censreg cannot use. The message names the cause and the way out."""

    __module__ = "censreg"


class CensregWarning(UserWarning):
    """A result that needs care. The message says why."""

    __module__ = "censreg"


def warn(message: str) -> None:
    """Issue a `CensregWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CensregWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, counting those beyond the first `most`."""
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggestion(name: object, known: Iterable[object]) -> str:
    """The sentence " Did you mean ...?" for the nearest known name, or "" if none is near."""
    folded = {str(candidate).casefold(): candidate for candidate in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value of `option` that is not among `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise CensregError(
            f"{option}={value!r} is not known. Choose from "
            f"{listing(map(repr, choices), most=20)}.{suggestion(value, choices)}"
        )
