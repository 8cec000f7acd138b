"""The smoothing step of a small resample in one compiled call.

It is `location_scale` for a constant scale, from the same loops. With a few hundred rows, the
Python between those loops would take longer than they do.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from censreg._core.distributions.product_limit import mend_order, tail_means
from censreg._core.distributions.steps import lower_moments
from censreg._core.numerics.compiled import compiled
from censreg._core.sample import Sample
from censreg._core.smoothing import beran
from censreg._core.smoothing.beran import along_trend, curve_tables, window_table
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import spaced
from censreg._types import Bools, Floats, Ints

# Beyond this, `Beran` saves more by giving each window only the rows that it reaches.
MOST_ROWS = 3000


def shortfall_about_trend(
    sample: Sample, index: Floats, residuals: Floats, trust: float, smoothing: Smoothing
) -> Floats:
    """What imputation adds to each residual, once `trust` times their location is taken out.

    The sample must have an event.
    """
    reach = beran.window_reach(sample.events, smoothing.share)
    kernel = smoothing.bandwidth, smoothing.density, smoothing.exponent, smoothing.boundary
    rows = index, residuals, sample.event, sample.counts, sample.weights
    return _shortfall(*rows, index.argsort(), trust, reach, kernel)


@compiled
def _taken(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    taken = np.empty(len(rows), values.dtype)
    for i in range(len(rows)):
        taken[i] = values[np.uint64(rows[i])]
    return taken


@compiled
def _shortfall(
    index: Floats,
    residuals: Floats,
    event: Bools,
    counts: Floats,
    weights: Floats,
    by_index: Ints,
    trust: float,
    reach: tuple[float, float],
    kernel: tuple[float, float, int, bool],
) -> Floats:
    bandwidth, density, exponent, boundary = kernel
    x, repeats = _taken(index, by_index), _taken(counts, by_index)
    nodes = spaced(x, repeats, bandwidth, density)
    windows = window_table(
        x, _taken(event, by_index), repeats, nodes, bandwidth, x[0], x[-1], reach
    )

    order = np.empty(len(x), np.intp)
    for i in range(len(x)):
        order[i] = i
    tie = mend_order(residuals, event, order)
    z, seen = _taken(residuals, order), _taken(event, order)
    first, steps, count = np.empty(len(x), np.bool_), np.empty(len(x), np.float64), 0
    for i in range(len(x)):  # as `step_starts`
        first[i] = seen[i] & ((count == 0) | ~seen[i - 1] | (z[i] - z[i - 1] > tie))
        steps[count], count = z[i], count + first[i]

    rows = _taken(index, order), z, seen, first, _taken(weights, order)
    cdf = curve_tables(*rows, nodes, windows[1], windows[2], count, (exponent, False, 0.0))[0][1]
    fraction = 1.0
    for k in range(len(nodes)):
        fraction = min(fraction, cdf[k, -1])
    location = lower_moments(steps[:count], cdf, fraction)[0]
    if boundary:
        location = along_trend(x, _taken(weights, by_index), nodes, windows[1], exponent, location)

    errors, k = np.empty(len(x), np.float64), 0
    for i in range(len(x)):  # x ascends, and the nodes include its ends
        while k + 1 < len(nodes) and nodes[k] < x[i]:
            k += 1
        slope = (location[k] - location[k - 1]) / (nodes[k] - nodes[k - 1]) if k else 0.0
        errors[by_index[i]] = residuals[by_index[i]] - trust * (
            location[k] + (x[i] - nodes[k]) * slope
        )
    mend_order(errors, event, order)
    added = tail_means(errors, event, weights, order)
    for i in range(len(x)):
        added[i] -= errors[i]
    return added
