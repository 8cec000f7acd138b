"""Compiling the hot loops with Numba, on first use and once for each installation.

A compiled function is plain loops over contiguous arrays, because array expressions and most of
NumPy take Numba seconds to compile. It checks no index.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

from censreg._types import Floats

F = TypeVar("F", bound=Callable[..., Any])


# Unless it is stated, a function takes `fastmath` from the caller that first compiles it, and its
# rounding would depend on what the user ran first.
_OPTIONS = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def compiled(function: F, **options: Any) -> F:
    """Compile `function` when it is first called, and cache it if some folder is writable."""
    jit: Any = partial(numba.njit, nogil=True, **(_OPTIONS | options))
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return jit()(function)


def summing(function: F) -> F:
    """Compile a function whose sums may be taken in any order, and so several terms at once."""
    return compiled(function, fastmath={"reassoc", "contract"})


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
