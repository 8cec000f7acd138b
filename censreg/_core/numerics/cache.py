"""Numba's cache of machine code, made safe against an upgrade and against a failing disk.

A loop's machine code holds the loops that it calls and the constants that it reads, but Numba
watches only the loop's own file. So the cache's files are named after a digest of every source
that a loop can draw on: its own room, `_core`, and the modules at the top of the package. Files of
any other source are never opened, and are removed when their loop is next saved.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.sigutils import normalize_signature


def _sources(folder: Traversable, deep: bool) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _sources(entry, deep) if deep else ()
        elif entry.name.endswith(".py"):
            yield entry.read_bytes()


@cache
def _digest(room: str) -> str:
    """A digest of the modules that a loop in `room` may import, even from a zip file."""
    package = files("censreg")
    sources = [numba.__version__.encode(), *_sources(package, deep=False)]
    for name in dict.fromkeys(["_core", room]):
        sources += _sources(package / name, deep=True)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


class _Naming(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.digest = _digest(function.__module__.split(".")[1])
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{self.digest}", abiflags)


class Cache(FunctionCache):
    """A cache only saves time, so whatever goes wrong in it counts as a miss."""

    _impl_class = _Naming

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
            # Two processes that save at once can leave the index pointing at each other's code.
            return found if found and found.signature.args == normalize_signature(sig)[0] else None
        except Exception:  # a damaged pickle can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
            loop = self._impl.filename_base.partition("-")[0]
            for file in Path(self.cache_path).glob(f"{loop}-*.nb[ic]"):
                if self._impl.digest not in file.name:
                    file.unlink()
