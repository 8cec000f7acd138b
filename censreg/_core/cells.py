"""Merging the rows of a very large sample into weighted cells, to compare bandwidths quickly.

Cells blur the tails, which can move an estimate by a sizeable part of a standard error, so no
reported estimate comes from them.
"""

import numpy as np

from censreg._core.beran import Points
from censreg._core.product_limit import risk_order

_FROM_ROWS = 30_000
_STRIPS = 512
_GROUPS_PER_STRIP = 24


def merged(points: Points, bandwidth: float) -> Points | None:
    """Rows that are near in both x and z and share a status, each set at its means.

    Strips of x are narrow in value and in rank, and keep ties together. Within one, neighbours
    in z form the groups, so the cells follow the local spread whatever the trend. x ascends, in
    the result too. A sample that is small, or small for this `bandwidth`, gives None.
    """
    x, z, event, counts, weights = points
    rows, extent = len(x), x[-1] - x[0]
    if rows <= _FROM_ROWS or not 0 < extent < bandwidth * 4 * _STRIPS:
        return None
    by_value = np.linspace(x[0], x[-1], max(_STRIPS, int(2 * extent / bandwidth)), endpoint=False)
    starts = np.unique(np.searchsorted(x, np.append(by_value, x[:: rows // _STRIPS])))
    sizes = np.diff(starts, append=rows)
    strip = np.repeat(np.arange(len(starts), dtype=np.uint16), sizes)
    order = risk_order(z, event)
    order = order[np.argsort(strip[order], kind="stable")]

    together = np.clip(sizes // _GROUPS_PER_STRIP, 1, rows // (_STRIPS * _GROUPS_PER_STRIP))
    place = np.arange(rows) - np.repeat(starts, sizes)
    group = np.cumsum(place % np.repeat(together, sizes) == 0)
    cell = np.empty(rows, dtype=np.intp)
    cell[order] = 2 * group + event[order]

    total = np.bincount(cell, weights)
    used = np.flatnonzero(total)
    cell_x, cell_z = (np.bincount(cell, weights * each)[used] / total[used] for each in (x, z))
    cell_x, members = np.clip(cell_x, x[0], x[-1]), np.bincount(cell, counts)[used]
    return Points(cell_x, cell_z, used % 2 == 1, 1.0 * members, 1.0 * total[used]).ascending()
