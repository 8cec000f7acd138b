"""The joint distribution of a covariate and a censored response."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from censreg._core.distributions.steps import Distribution, past
from censreg._core.predictive.conditional import LocationScaleModel
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.location_scale import Smoothing
from censreg._core.smoothing.nodes import density, territories
from censreg._core.smoothing.rank_windows import RankWindows
from censreg._estimators.akritas import window_fraction
from censreg._estimators.published import fit_vka
from censreg._inference.replicates import Plan, Replicates
from censreg._inference.resamples import Pairs, evaluated
from censreg._options import check_flag
from censreg._types import Bools, Floats, Ints

_POINTS_AT_ONCE = 2048
_NODES_AT_ONCE = 256


@dataclass(frozen=True)
class Quadrants:
    """Regions X > x or X <= x, and Z > z or Z <= z; `strict` moves Z = z to the upper side."""

    x: Floats
    z: Floats
    x_above: bool
    z_above: bool
    strict: bool

    def parts(self) -> Iterator["Quadrants"]:
        for at in range(0, max(len(self.x), 1), _POINTS_AT_ONCE):
            part = slice(at, at + _POINTS_AT_ONCE)
            yield Quadrants(self.x[part], self.z[part], self.x_above, self.z_above, self.strict)

    def rows_inside(self, x: Floats, edges: Ints) -> Floats:
        """How many of the rows between neighbouring `edges` of an ascending `x` lie inside."""
        sizes = np.diff(edges)[:, None]
        below = np.clip(np.searchsorted(x, self.x, side="right") - edges[:-1, None], 0, sizes)
        return (sizes - below if self.x_above else below).astype(float)

    def probability(self, height: Floats, closed: Bools) -> Floats:
        """The chance of this side of z, from an open curve's `height` and where it is `closed`."""
        height = np.where(closed, 1.0, height)
        return 1 - height if self.z_above else height


class NearestNeighbours:
    """Akritas (1994): (2.2), and its variance (3.2). x must ascend.

    Windows keep their open tails, which close at the largest response of the whole sample.
    """

    def __init__(self, points: Points, fraction: float, density: float) -> None:
        self._x, self._top = points.x, points.z.max()
        self._windows = RankWindows(points, fraction, density)
        # Nodes are the last rank of a run of ties, and so are the rows that they divide.
        self._edges = territories(self._windows.ranks, self._windows.nodes)

    def probability(self, quadrants: Quadrants) -> Floats:
        return np.concatenate([self._moments(part, False)[0] for part in quadrants.parts()])

    def standard_error(self, quadrants: Quadrants) -> Floats:
        first, second = np.hstack([self._moments(part, True) for part in quadrants.parts()])
        return np.sqrt(np.maximum(second - first**2, 0.0) / len(self._x))

    def _moments(self, quadrants: Quadrants, noise: bool) -> Floats:
        """The mean and mean square over the rows of P(Z inside | X) 1{X inside}."""
        moments = np.zeros((2, len(quadrants.x)))
        closed = past(quadrants.z, self._top, quadrants.strict)
        for chunk, curves in self._windows.curves():
            rows = quadrants.rows_inside(self._x, self._edges[chunk.start : chunk.stop + 1])
            height = curves.cdf_at(quadrants.z, strict=quadrants.strict)
            chance = quadrants.probability(height, closed)
            moments += (rows * chance).sum(axis=0), (rows * chance**2).sum(axis=0)
            if noise:
                variance = curves.lookup(_greenwood(curves), quadrants.z, strict=quadrants.strict)
                variance *= self._windows.size[chunk, None] * (chance * (1 - chance) > 0)
                moments[1] += (rows * variance).sum(axis=0)
        return moments / len(self._x)


def _greenwood(curves: Distribution) -> Floats:
    """Greenwood's variance of each curve at each step."""
    after = 1 - curves.cdf
    before = np.column_stack([np.ones(len(after)), after[:, :-1]])
    terms = (before - after) / np.maximum(after * curves.at_risk, 1e-100)
    return after**2 * np.cumsum(terms, axis=1)


class LocationScaleJoint:
    """Van Keilegom and Akritas (2000), equation (1.6). x must ascend."""

    def __init__(self, points: Points, smoothing: Smoothing) -> None:
        self._x = np.repeat(points.x, points.counts.astype(np.intp))
        self._model = LocationScaleModel(points, smoothing)

    def probability(self, quadrants: Quadrants) -> Floats:
        return np.concatenate([self._mean(part) for part in quadrants.parts()])

    def _mean(self, quadrants: Quadrants) -> Floats:
        model, total = self._model, np.zeros(len(quadrants.x))
        edges, side = territories(self._x, model.curves.nodes), (quadrants.z, quadrants.strict)
        for at in range(0, len(edges) - 1, _NODES_AT_ONCE):
            stop = at + _NODES_AT_ONCE
            distributions = model.at(model.curves.nodes[at:stop])
            chance = quadrants.probability(distributions.cdf(*side), distributions.beyond(*side))
            total += (quadrants.rows_inside(self._x, edges[at : stop + 1]) * chance).sum(axis=0)
        return total / len(self._x)


Evaluator = Callable[[Quadrants], Floats]


class Joint(NamedTuple):
    method: str
    bandwidth: float
    probability: Evaluator
    error: Evaluator


def _resampled(smoothing: Smoothing, at: Quadrants, sample: Sample) -> Floats:
    return LocationScaleJoint(Points.of(sample), smoothing).probability(at)


def _bootstrap_error(sample: Sample, smoothing: Smoothing, plan: Plan, at: Quadrants) -> Floats:
    task = partial(evaluated, Pairs(sample), partial(_resampled, smoothing, at), len(at.x), None)
    return Replicates(task, plan, len(sample)).successful().std(axis=0, ddof=1)


def fit_joint(sample: Sample, method: str, options: Mapping[str, Any], plan: Plan) -> Joint:
    """`sample` ascends in its covariate."""
    points, exact = Points.of(sample), options.get("exact", False)
    check_flag("exact", exact)
    if method == "akritas":
        width = window_fraction(options.get("bandwidth"), len(sample))
        windows = NearestNeighbours(points, width, density(len(sample), exact))
        return Joint(method, width, windows.probability, windows.standard_error)
    smoothed = fit_vka(sample, **options).smoothed
    assert smoothed is not None
    smoothing = smoothed.smoothing
    error = partial(_bootstrap_error, sample, smoothing.coarse(len(sample), exact), plan)
    return Joint(
        method, smoothing.bandwidth, LocationScaleJoint(points, smoothing).probability, error
    )
