"""The package's errors and warnings, and the phrases that their messages share."""

import difflib
import os
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_STRICT = ContextVar("strict", default=False)


class CensregError(ValueError):
    """Input that censreg cannot use. The message names the cause and the way out."""

    __module__ = "censreg"


class CensregWarning(UserWarning):
    """A result that needs care. The message says why."""

    __module__ = "censreg"


def warn(message: str) -> None:
    """Issue a `CensregWarning` that points at the caller's own line."""
    if _STRICT.get():
        raise CensregWarning(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CensregWarning, stacklevel=level)


@contextmanager
def warnings_raised() -> Iterator[None]:
    """Make `warn` raise, in this thread alone."""
    token = _STRICT.set(True)
    try:
        yield
    finally:
        _STRICT.reset(token)


class _Pattern(threading.local):
    """Stands for a filter's pattern, and matches nothing until a thread gives it its own."""

    match: Any = re.compile("(?!)").match


@contextmanager
def warnings_ignored(module: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings of a `module` and `category`, or all, in this thread alone.

    `warnings.catch_warnings` swaps the filters of the whole process, and two threads that do so
    put back each other's. This adds one filter that no other thread matches, and takes it out.
    """
    pattern = _Pattern()
    filters: Any = warnings.filters
    pattern.match = re.compile(module).match
    filters.insert(0, entry := ("ignore", None, category, pattern, 0))
    try:
        yield
    finally:
        del pattern.match  # in case the filters have been copied since
        with suppress(ValueError):
            filters.remove(entry)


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
