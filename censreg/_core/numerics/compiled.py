"""Compiling the hot loops with Numba, on first use and once for each state of their source.

A compiled function is plain loops over contiguous arrays, because array expressions and most of
NumPy take Numba seconds to compile. It checks no index.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Unless it is stated, a function takes `fastmath` from the caller that first compiles it, and its
# rounding would depend on what the user ran first.
_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": False}
_OPTIONS: dict[str, Any] = _ARITHMETIC | {"no_cfunc_wrapper": True, "nogil": True}

# A loop that multiplies by a status looks it up here. LLVM turns a product with a boolean into a
# branch, which on a status is often mispredicted, and that doubles the time of a pass.
AS_NUMBER = np.array([0.0, 1.0])


def compiled(function: F, **options: Any) -> F:
    """Compile `function` when it is first called, and cache it if some folder is writable.

    The cache and the handling of Ctrl-C build on private parts of Numba. If those have changed,
    the loop does without them.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    loop: Any
    try:
        from censreg._core.numerics.interrupts import Loop

        loop = Loop(function, targetoptions=_OPTIONS | options | {"nopython": True})
    except Exception:
        loop = numba.njit(**_OPTIONS | options)(function)
    with suppress(Exception):  # also if the function has no source, or no folder is writable
        from censreg._core.numerics.cache import Cache

        loop._cache = Cache(function)
    return loop


def summing(function: F) -> F:
    """Compile a function whose sums may be taken in any order, and so several terms at once."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inner(function: F) -> F:
    """A function for other loops to call. It compiles sooner, as Python calls it uncompiled."""
    return register_jitable(**_ARITHMETIC)(function)
