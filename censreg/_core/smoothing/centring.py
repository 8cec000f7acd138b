"""A resample's residuals less their local location, for compiled code to call.

It is `location_scale` for a constant scale and few nodes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from censreg._core.distributions.product_limit import ascending, mend_order
from censreg._core.numerics.compiled import AS_NUMBER, compiled, inner
from censreg._core.numerics.sorting import interpolate
from censreg._core.smoothing.beran import along_trend, window_table
from censreg._core.smoothing.kernels import plain_kernel
from censreg._core.smoothing.nodes import spaced
from censreg._types import Bools, Floats, Ints

# Beyond this many rows times nodes, `Beran` saves more by giving each window only the rows that it
# reaches.
_MOST_WEIGHTS = 1_000_000


@compiled
def _taken(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    taken = np.empty(len(rows), values.dtype)
    for i in range(len(rows)):
        taken[i] = values[np.uint64(rows[i])]
    return taken


@compiled
def _locations(
    errors: Floats,
    event: Bools,
    weights: Floats,
    order: Ints,
    x: Floats,
    nodes: Floats,
    width: Floats,
    exponent: int,
) -> Floats:
    """m = sum of error * (fall of the curve there) / b, down to the least fall b of any curve.

    All windows take each row together, which is faster than one curve after another.
    `order` is the risk order.
    """
    hazard, size = np.empty((len(order), len(nodes)), np.float64), len(nodes)
    table = np.empty((4, size), np.float64)
    unit, risk, survival, location = table[0], table[1], table[2], table[3]
    for k in range(size):
        unit[k], risk[k], survival[k], location[k] = 1 / width[k], 1e-300, 1.0, 0.0
    values, count = np.empty(len(order), np.float64), 0
    for i in range(len(order) - 1, -1, -1):  # a censored row's hazards are overwritten
        row = np.uint64(order[i])
        here, own, values[count] = x[row], weights[row], errors[row]
        observed = AS_NUMBER[np.intp(event[row])]
        for k in range(size):
            weight = plain_kernel((nodes[k] - here) * unit[k], exponent) * own
            risk[k] += weight
            hazard[count, k] = weight / risk[k]
            survival[k] *= 1 - observed * hazard[count, k]
        count += event[row]
    unreached = 0.0
    for k in range(size):
        unreached, survival[k] = max(unreached, survival[k]), 1.0
    for j in range(count - 1, -1, -1):
        value = values[j] / (1 - unreached)
        for k in range(size):
            after = survival[k] * (1 - hazard[j, k])
            after = after if after > unreached else unreached
            location[k] += value * (survival[k] - after)
            survival[k] = after
    return location


@inner
def centre(
    errors: Floats,
    event: Bools,
    counts: Floats,
    weights: Floats,
    order: Ints,
    index: Floats,
    trust: float,
    reach: tuple[float, float],
    kernel: tuple[float, float, int, bool],
) -> bool:
    """Take `trust` times their local location from the `errors`, unless the nodes are too many."""
    bandwidth, density, exponent, boundary = kernel
    by_index = ascending(index)[0]
    x, repeats = _taken(index, by_index), _taken(counts, by_index)
    nodes = spaced(x, repeats, bandwidth, density)
    if len(nodes) * len(x) > _MOST_WEIGHTS:
        return False
    windows = window_table(
        x, _taken(event, by_index), repeats, nodes, bandwidth, x[0], x[-1], reach
    )

    mend_order(errors, event, order)
    location = _locations(errors, event, weights, order, index, nodes, windows[1], exponent)
    if boundary:
        location = along_trend(x, _taken(weights, by_index), nodes, windows[1], exponent, location)

    for i in range(len(x)):
        errors[np.uint64(by_index[i])] -= trust * interpolate(x[i], nodes, location)
    return True
