"""The moments of the scores when rows are known only to lie in intervals.

A row's score is v_i (E[g | its interval] - E[g]), under a smooth estimate of the errors'
distribution. That distribution is estimated too. Its own scores are E[b | interval] - E[b], for any
function b, so a few of those are regressed out. What is left does not move with the distribution,
and its derivatives can be taken by shifting or stretching each row's interval with the distribution
held still.
"""

from collections.abc import Callable

import numpy as np

from censreg._core import constants
from censreg._core.distributions.histogram import Histogram, ResidualEnds, bell, maximise
from censreg._core.distributions.turnbull import reach
from censreg._core.spread.score_tests import Columns, ScoreMoments
from censreg._types import Floats

# The functions b are steps that rise evenly between this many quantiles of the distribution.
_QUANTILES = 9
# Integrals are taken over this many parts of each of the histogram's cells.
_PARTS = 8
# Derivatives are central differences, over this share of the errors' mean size.
_STEP = 0.05


def _histogram(ends: Floats, weights: Floats) -> Histogram:
    """The cells are laid three times, each to suit the distribution that the last gave."""
    least, most, _ = reach(*ends)
    known = ends.clip(min(least, most), max(least, most))
    centre = float(np.average(known.mean(axis=0), weights=weights))
    scale = float(np.average(np.abs(known - centre).mean(axis=0), weights=weights))
    rows = ResidualEnds(ends, weights, np.zeros((1, len(weights))), np.zeros(1))
    for _ in range(3):
        histogram = maximise(bell(ends, weights.sum(), centre, scale), rows, 1e-3).errors
        centre, scale = histogram.moments(ends)
    return histogram


def moments(
    ends: Floats,
    weights: Floats,
    counts: Floats,
    columns: tuple[Columns, Columns],
    covariance: Callable[[Floats], Floats] | None = None,
) -> ScoreMoments:
    """As `martingale.moments`, for the ``(2, rows)`` `ends` of the standardised errors."""
    ends = np.ascontiguousarray(ends)
    histogram, (least, most, _) = _histogram(ends, weights), reach(*ends)
    cells = np.arange(len(histogram.knots))
    knots = np.interp(np.arange(_PARTS * cells[-1] + 1) / _PARTS, cells, histogram.knots)
    masses = np.repeat(np.exp(histogram.logs) / np.exp(histogram.logs).sum() / _PARTS, _PARTS)
    cdf, middles = np.append(0.0, masses.cumsum()), (knots[1:] + knots[:-1]) / 2
    # The data say nothing of how the distribution lies beyond these ends, so every function is flat
    # there.
    low, high = np.interp([least, most], knots, cdf)
    cuts = np.asarray(np.interp(np.linspace(low, high, _QUANTILES), cdf, knots))
    centre = cuts[_QUANTILES // 2]
    size = masses @ np.abs(middles.clip(least, most) - centre)

    def functions(x: Floats) -> Floats:
        g = ((x.clip(least, most) - centre) / size).clip(-constants.SIZE_CAP, constants.SIZE_CAP)
        steps = ((x - cuts[:-1, None]) / np.diff(cuts)[:, None]).clip(0, 1)
        return np.vstack([g, np.abs(g), steps])

    integrals = np.pad((functions(middles) * masses).cumsum(axis=1), ((0, 0), (1, 0)))

    def imputed(ends: Floats) -> Floats:
        inside = ends.clip(knots[0], knots[-1])
        mass = np.diff(np.interp(inside, knots, cdf), axis=0)[0]
        sums = np.array([np.diff(np.interp(inside, knots, f), axis=0)[0] for f in integrals])
        means = np.divide(sums, mass, out=functions(inside.mean(axis=0)), where=mass > 1e-9)
        return (means - integrals[:, -1:]).T

    values = [each.take(np.arange(len(weights))).T for each in columns]

    def scores(r: Floats) -> Floats:
        return np.hstack([values[0] * r[:, :1], values[1] * r[:, 1:2]])

    r = imputed(ends)
    explained = np.linalg.lstsq((r.T * weights) @ r, (r.T * weights) @ scores(r), 1e-10)[0]

    def net(r: Floats) -> Floats:
        return scores(r) - r @ explained

    shift = (imputed(ends + _STEP * size) - imputed(ends - _STEP * size)) / (2 * _STEP * size)
    stretch = (imputed(ends * (1 + _STEP)) - imputed(ends * (1 - _STEP))) / (2 * _STEP)
    derivative = [(net(d).T * weights) @ v for d, v in zip((shift, stretch), values, strict=True)]
    own = net(r) * weights[:, None]
    variance = (own.T / counts) @ own
    sandwich = covariance(own) if covariance else None
    total = own.sum(axis=0)
    return ScoreMoments(total, np.hstack(derivative), variance, float(size), r.T[:2], sandwich)
