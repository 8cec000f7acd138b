"""Calling on the libraries that know other formats: finding them, and wording their failures."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from censreg._errors import CensregError, CensregWarning


def require(module: str, kind: str, extra: str = "files") -> Any:
    """The module that reads a `kind` of file."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        if error.name not in (None, module.partition(".")[0]):  # it is there, but not all of it
            raise CensregError(
                f"Reading {kind} files needs {package}, which is installed but cannot be imported "
                f"({error}). Run pip install --force-reinstall {package}."
            ) from error
        raise CensregError(
            f'Reading {kind} files needs {package}. Run pip install ".[{extra}]" in the source '
            f"folder of censreg, or pip install {package}."
        ) from None


@contextmanager
def reading(name: str, kind: str, way_out: str = "Save it again") -> Iterator[None]:
    """Report whatever a library raises as a fault of the file. None has one family of errors."""
    try:
        yield
    except (CensregError, CensregWarning, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        way_out = "Give its encoding" if "cod" in cause.lower() else way_out
        raise CensregError(
            f"Cannot read {name} as {kind}: it is damaged, protected by a password, or of a kind "
            f"that is not supported ({cause}). {way_out}, or export it as CSV."
        ) from error
