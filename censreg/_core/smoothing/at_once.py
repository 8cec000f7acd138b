"""The smoothing step of a resample in one compiled call.

It is `location_scale` for a constant scale, from the same loops. On a resample, the Python between
those loops would take longer than they do.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from censreg._core.distributions.product_limit import ascending, mend_order, synthetic_responses
from censreg._core.distributions.steps import lower_moments
from censreg._core.numerics.algebra import multiply, standardised
from censreg._core.numerics.compiled import compiled
from censreg._core.numerics.sorting import interpolate
from censreg._core.sample import Sample
from censreg._core.smoothing import beran
from censreg._core.smoothing.beran import along_trend, curve_tables, window_table
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import spaced
from censreg._types import Bools, Floats, Ints

# Beyond this many rows times nodes, `Beran` saves more by giving each window only the rows that it
# reaches.
_MOST_WEIGHTS, _USUAL_NODES = 1_000_000, 40


def solved(
    sample: Sample,
    index: Floats,
    coef: Floats,
    scale: Floats,
    order: Ints,
    trust: float,
    smoothing: Smoothing,
) -> Floats | None:
    """Least squares on the responses, imputed about `trust` times the residuals' local location.

    None if the sample is too large, or has no event. `order` is a guess at the residuals' risk
    order, and is spoilt.
    """
    if not (events := sample.events) or len(sample) * _USUAL_NODES > _MOST_WEIGHTS:
        return None
    reach = beran.window_reach(events, smoothing.share)
    kernel = smoothing.bandwidth, smoothing.density, smoothing.exponent, smoothing.boundary
    rows = sample.basis.T, sample.z, sample.event, sample.counts, sample.weights, order
    products = _products(*rows, index, coef, scale, trust, reach, kernel)
    return sample.gram.inverse.dot(products) if len(products) else None


@compiled
def _taken(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    taken = np.empty(len(rows), values.dtype)
    for i in range(len(rows)):
        taken[i] = values[np.uint64(rows[i])]
    return taken


@compiled
def _products(
    basis: Floats,
    z: Floats,
    event: Bools,
    counts: Floats,
    weights: Floats,
    order: Ints,
    index: Floats,
    coef: Floats,
    scale: Floats,
    trust: float,
    reach: tuple[float, float],
    kernel: tuple[float, float, int, bool],
) -> Floats:
    """Those of the `basis` with the synthetic responses; or nothing, if the nodes are too many."""
    bandwidth, density, exponent, boundary = kernel
    by_index = ascending(index)
    x, repeats = _taken(index, by_index), _taken(counts, by_index)
    nodes = spaced(x, repeats, bandwidth, density)
    if len(nodes) * len(x) > _MOST_WEIGHTS:
        return np.empty(0, np.float64)
    windows = window_table(
        x, _taken(event, by_index), repeats, nodes, bandwidth, x[0], x[-1], reach
    )

    errors = standardised(z, coef, basis, scale)
    tie = mend_order(errors, event, order)
    values, seen = _taken(errors, order), _taken(event, order)
    first, steps, count = np.empty(len(x), np.bool_), np.empty(len(x), np.float64), 0
    for i in range(len(x)):  # as `step_starts`
        first[i] = seen[i] & ((count == 0) | ~seen[i - 1] | (values[i] - values[i - 1] > tie))
        steps[count], count = values[i], count + first[i]

    rows = _taken(index, order), values, seen, first, _taken(weights, order)
    cdf = curve_tables(*rows, nodes, windows[1], windows[2], count, (exponent, False, 0.0))[0][1]
    fraction = 1.0
    for k in range(len(nodes)):
        fraction = min(fraction, cdf[k, -1])
    location = lower_moments(steps[:count], cdf, fraction)[0]
    if boundary:
        location = along_trend(x, _taken(weights, by_index), nodes, windows[1], exponent, location)

    for i in range(len(x)):
        errors[np.uint64(by_index[i])] -= trust * interpolate(x[i], nodes, location)
    synthetic = synthetic_responses(z, errors, scale, event, weights, order)
    for i in range(len(x)):
        synthetic[i] *= weights[i]
    return multiply(basis, synthetic)
