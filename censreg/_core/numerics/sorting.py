"""Sorting, where fits spend most of their time, and searching what is sorted.

An iteration mends its last step's order.
"""

import numpy as np

from censreg._core.numerics.compiled import inner
from censreg._types import Floats, Ints

# More buckets leave less to insertion, and so pay while they fit in the processor's cache.
_CACHED_ROWS = 100_000


@inner
def _deal(keys: Floats, order: Ints, centre: float, spread: float) -> None:
    """Sort roughly, into buckets that widen in the tails."""
    rows = len(keys)
    buckets = 3 * rows if rows < _CACHED_ROWS else rows
    bucket, start = np.empty(rows, np.uint32), np.empty(buckets + 2, np.uint32)
    dealt_keys, dealt_order = np.empty(rows, np.float64), np.empty(rows, np.intp)
    for b in range(len(start)):
        start[b] = 0
    for i in range(rows):
        gap = keys[i] - centre
        place = buckets / 2 * (1 + gap / (abs(gap) + 2 * spread))
        bucket[i] = np.uint32(place if place > 0 else 0.0)  # NaN too goes to the first
        dealt_keys[i], dealt_order[i] = keys[i], order[i]
    for i in range(rows):
        start[bucket[i]] += 1
    total = 0
    for b in range(len(start)):
        total, start[b] = total + start[b], total
    for i in range(rows):
        to = start[bucket[i]]
        start[bucket[i]] = to + 1
        keys[to], order[to] = dealt_keys[i], dealt_order[i]


@inner
def sort_together(keys: Floats, order: Ints, centre: float, spread: float) -> None:
    """Sort `keys` and move `order` with them, given their rough `centre` and `spread`.

    Insertion is the fastest way to mend an order that is nearly right, and a worse order is first
    dealt into buckets. Where insertion still drags, it starts again with gaps, as Shell's sort.
    """
    rows, descents = len(keys), 0
    for i in range(rows - 1):
        descents += keys[i + 1] < keys[i]
    if descents > rows // 4:
        _deal(keys, order, centre, spread)
    gap, allowed = int(descents > 0), 16.0 * rows
    while gap:
        moves = 0
        for i in range(gap, rows):
            key = keys[np.uint64(i)]
            if key < keys[np.uint64(i - gap)]:
                row, at = order[np.uint64(i)], i
                while at >= gap and key < keys[np.uint64(at - gap)]:
                    to, source = np.uint64(at), np.uint64(at - gap)
                    keys[to], order[to] = keys[source], order[source]
                    at, moves = at - gap, moves + 1
                keys[np.uint64(at)], order[np.uint64(at)] = key, row
                if moves > allowed:
                    break
        if moves > allowed:
            gap, allowed = rows, np.inf
        gap = 0 if gap == 1 else (gap * 5 // 11) | 1


@inner
def count_below(ascending: Floats, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@inner
def interpolate(x: float, nodes: Floats, values: Floats) -> float:
    """As `np.interp`, which takes Numba seconds to compile."""
    k = count_below(nodes, x)
    if k == 0 or k == len(nodes):
        return values[k - (k > 0)]
    return values[k] + (x - nodes[k]) * (values[k] - values[k - 1]) / (nodes[k] - nodes[k - 1])
