"""The weighted product-limit estimator, its tie rule, and the imputation built on it.

1 - F(y) = product over t <= y of (1 - weight of the events at t / weight of the rows >= t)
"""

import numpy as np

from censreg._core.distributions.steps import Distribution
from censreg._core.numerics.compiled import AS_NUMBER, compiled, inner, summing
from censreg._core.numerics.sorting import sort_together
from censreg._types import Bools, Floats, Ints

_TINY = 1e-300


@summing
def _measured(values: Floats) -> tuple[float, float, float]:
    """The mean, the mean distance from it, and the width of a tie."""
    centre = spread = 0.0
    for i in range(len(values)):
        centre += values[i]
    centre /= len(values)
    for i in range(len(values)):
        spread += abs(values[i] - centre)
    spread /= len(values)
    return centre, spread, 1e-9 * spread + 1e-15 * abs(centre) + _TINY


def tie_width(values: Floats) -> float:
    """Values closer than this are tied: residuals that are equal on paper differ by rounding.

    It follows their spread, not their size, or values as large as Julian dates would all be tied.
    """
    return _measured(values)[2]


@compiled
def mend_order(values: Floats, event: Bools, order: Ints) -> float:
    """Rearrange `order` to sort `values`, and return the width of a tie.

    This is the tie rule: events precede censorings.
    """
    centre, spread, tie = _measured(values)
    keys = np.empty(len(order), np.float64)
    for i in range(len(order)):
        row = np.uint64(order[i])
        keys[i] = values[row] + tie * (1 - AS_NUMBER[np.intp(event[row])])
    sort_together(keys, order, centre, spread)
    return tie


def risk_order(values: Floats, event: Bools, guess: Ints | None = None) -> Ints:
    """The rows in ascending order of `values`, under the tie rule. A `guess` is mended."""
    order = np.arange(len(values)) if guess is None else guess
    mend_order(values, event, order)
    return order


@inner
def ascending(values: Floats) -> tuple[Ints, float]:
    """As `argsort`, which takes Numba seconds to compile; and the width of a tie."""
    order, alike = np.empty(len(values), np.intp), np.empty(len(values), np.bool_)
    for i in range(len(values)):
        order[i], alike[i] = i, True
    return order, mend_order(values, alike, order)


@compiled
def tail_means(g: Floats, event: Bools, weights: Floats, order: Ints) -> Floats:
    """g for an event; for a censored row, E[g | error > its own]. `order` is the risk order.

    The mean is under the product-limit estimate, closed at the last row. From the top down,
    E[g | error >= t] = hazard(t) g(t) + (1 - hazard(t)) E[g | error > t].
    """
    means = np.empty(len(g), np.float64)
    risk, later = 0.0, g[order[-1]]
    for i in range(len(order) - 1, -1, -1):
        row = np.uint64(order[np.uint64(i)])
        risk += weights[row]
        observed = AS_NUMBER[np.intp(event[row])]
        means[row] = observed * g[row] + (1 - observed) * later
        hazard = observed * weights[row] / risk
        later = hazard * g[row] + (1 - hazard) * later
    return means


def shortfall(
    residuals: Floats, event: Bools, weights: Floats, order: Ints | None = None
) -> Floats:
    """What imputation adds to each residual e: E[error | error > e] - e, or 0 for an event."""
    return tail_means(residuals, event, weights, risk_order(residuals, event, order)) - residuals


@inner
def synthetic_responses(
    z: Floats, errors: Floats, scale: Floats, event: Bools, weights: Floats, order: Ints
) -> Floats:
    """z + scale * (E[error | error > its own] - its own), or for an event z. `order` is mended."""
    mend_order(errors, event, order)
    found = tail_means(errors, event, weights, order)
    for i in range(len(z)):
        found[i] = z[i] + (found[i] - errors[i]) * (scale[i] if len(scale) else 1.0)
    return found


def at_risk(weights: Floats) -> Floats:
    """The weight at or after each position of the last axis."""
    total = np.empty_like(weights)
    np.cumsum(weights[..., ::-1], axis=-1, out=total[..., ::-1])
    return total


def product_limit(deaths: Floats, risk: Floats) -> Floats:
    """The survival just after each step."""
    return np.cumprod(1 - deaths / np.maximum(risk, _TINY))


def step_starts(values: Floats, event: Bools, tie: float) -> Bools:
    """For rows in `risk_order`: which are events, and not tied with an event before them.

    Without any event it is the first row, so that a curve always has a step.
    """
    first = event.copy()
    first[1:] &= ~event[:-1] | (values[1:] - values[:-1] > tie)
    first[first.argmax()] = True
    return first


def kaplan_meier(
    values: Floats,
    event: Bools,
    weights: Floats | None = None,
    entry: Floats | None = None,
    *,
    steady: bool = False,
) -> Distribution:
    """The product-limit estimate of one sample. A row is at risk only beyond its `entry`.

    One early event among a few entrants can take most of the curve. If `steady`, rows that have
    yet to enter fill a risk set up to the root of the total weight, or half the largest risk set.
    """
    weights = np.ones(len(values)) if weights is None else weights
    order, tie = risk_order(values, event), tie_width(values)
    values, event = values[order], event[order]
    first = np.flatnonzero(step_starts(values, event, tie))
    deaths, risk = np.add.reduceat(weights[order] * event, first), at_risk(weights[order])[first]
    if entry is not None:
        by_entry = np.argsort(entry)
        waiting = np.append(at_risk(weights[by_entry]), 0.0)
        present = risk - waiting[np.searchsorted(entry[by_entry], values[first] - tie)]
        least = min(np.sqrt(weights.sum()), present.max() / 2) if steady else 0.0
        risk = np.maximum(present, np.minimum(risk, least))
    cdf = 1 - product_limit(deaths, np.maximum(risk, deaths))
    return Distribution(values[first], cdf[None], risk[None], values[-1:])
