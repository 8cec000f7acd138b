"""Sorting long arrays, where large fits spend most of their time."""

import numpy as np

from censreg._types import Floats, Ints

_LONG = 4000


def ascending(values: Floats | Ints) -> Ints:
    """`np.argsort` along the last axis.

    One long row is first dealt into 65,536 buckets by a radix sort. That leaves little for a
    merge sort to do, and the two together take well under half the time.
    """
    if not _LONG < values.shape[-1] == values.size:
        return np.argsort(values, axis=-1)
    flat = values.ravel()
    lo, hi = flat.min(), flat.max()
    if not 1e-250 < hi - lo < np.inf:
        return np.argsort(values, axis=-1)
    order = np.argsort(((flat - lo) * (65_535 / (hi - lo))).astype(np.uint16), kind="stable")
    return order.take(np.argsort(flat.take(order), kind="stable")).reshape(values.shape)
