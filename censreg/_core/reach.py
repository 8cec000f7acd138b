"""How much of the errors' distribution the data show, in all and in each part of an index."""

import numpy as np

from censreg._core import constants
from censreg._core.compiled import compiled
from censreg._core.index import Ranked
from censreg._core.sample import Sample
from censreg._types import Bools, Floats, Ints

_THIRDS = np.array([1 / 3 - 1e-9, 2 / 3 + 1e-9])


def reach(sample: Sample, ranked: Ranked, order: Ints) -> tuple[float, float]:
    """The lowest height of the residuals' product-limit curve in any part, and its height in all.

    The parts are the thirds of an index, or a factor's levels. `order` is the risk order.
    """
    part = ranked.rank.astype(np.intp) if sample.levels else _THIRDS.searchsorted(ranked.rank)
    steady = constants.STEADYING_ROWS
    return _reached(sample.event, sample.weights, order, part, sample.levels or 3, steady)


@compiled
def _reached(
    event: Bools, weights: Floats, order: Ints, part: Ints, parts: int, steady: float
) -> tuple[float, float]:
    table = np.empty((2, parts + 1), np.float64)
    risk, survival = table[0], table[1]
    for k in range(parts + 1):
        risk[k], survival[k] = steady, 1.0
    for i in range(len(order) - 1, -1, -1):
        row = order[i]
        for k in (part[row], parts):
            risk[k] += weights[row]
            survival[k] *= 1 - event[row] * weights[row] / risk[k]
    lowest = height = 1.0
    for k in range(parts + 1):
        if risk[k] > steady:
            height = (1 - survival[k]) * risk[k] / (risk[k] - steady)
            lowest = height if height < lowest and k < parts else lowest
    return lowest, height
