"""How much of the errors' distribution the data show, in all and in each part of an index."""

import numpy as np

from censreg._core.compiled import compiled
from censreg._core.sample import Sample
from censreg._core.spread import Ranked
from censreg._types import Bools, Floats, Ints

# With fewer rows at risk than this, an event lifts the curve only as if there were this many.
STEADY = 5.0


def parts(sample: Sample, index: Floats) -> Ints:
    """Codes for the thirds of `index`; for its values, if they are few or a factor's."""
    if sample.levels:
        return index.astype(np.intp)
    rank, position, distinct = Ranked.of(index, sample.weights)
    value, low = (position, 0.0) if distinct <= 3 else (rank, 1 / 3)
    edge = 1e-6 if distinct <= 3 else -1e-9
    return np.add(value > low + edge, value > 1 - low - edge, dtype=np.intp)


def reach(sample: Sample, part: Ints, order: Ints) -> tuple[float, float]:
    """The lowest height of the residuals' product-limit curve in any `part`, and its height in all.

    `order` is the residuals' risk order.
    """
    count = max(sample.levels, 3)
    return _heights(sample.event, sample.weights, sample.counts, part, order, count, STEADY)


@compiled
def _heights(
    event: Bools,
    weights: Floats,
    counts: Floats,
    part: Ints,
    order: Ints,
    count: int,
    steady: float,
) -> tuple[float, float]:
    table = np.empty((2, count + 1), np.float64)
    risk, survival = table[0], table[1]
    for k in range(count + 1):
        risk[k], survival[k] = steady, 1.0
    for i in range(len(order) - 1, -1, -1):
        row = order[i]
        for k in (part[row], count):
            risk[k] += weights[row]
            survival[k] *= 1 - event[row] * weights[row] / risk[k]
    lowest = 1.0
    for k in range(count):
        if risk[k] > steady:
            height = (1 - survival[k]) * risk[k] / (risk[k] - steady)
            lowest = height if height < lowest else lowest
    return lowest, (1 - survival[count]) * risk[count] / (risk[count] - steady)
