"""A smoother's bandwidth by bootstrap IMSE (Heuchenne and Van Keilegom 2005, Remark 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.conditional import BeranModel, LocationScaleModel, Model
from censreg._core.distribution import Distribution
from censreg._core.functionals import Functional
from censreg._core.kernels import POWERS
from censreg._core.li_datta import LiDatta
from censreg._core.location_scale import Smoothing
from censreg._core.nodes import COARSE
from censreg._errors import CensregError
from censreg._inference.replicates import Plan, Replicates
from censreg._types import Bools, Floats

RESAMPLES = 40
# Larger samples are judged at this size, and the bandwidth is carried over at the rate n^(-1/5).
_ROWS = 2000
_POINTS = 40
_NEARLY_ALL = 0.8


def _bulk(x: Floats) -> float:
    """The covariate's range, less a long tail. The last two measures agree for a normal one."""
    lower, upper = np.quantile(x, [0.25, 0.75])
    return float(min(x[-1] - x[0], np.sqrt(12) * x.std(), 2.6 * (upper - lower) or np.inf))


def _pilot_bandwidth(x: Floats) -> float:
    return 0.3 * _bulk(x) * min(1.0, (len(x) / 100) ** (-1 / 7))


def _points(x: Floats) -> Floats:
    return np.quantile(x, (np.arange(_POINTS) + 0.5) / _POINTS)


def default_targets(x: Floats, z: Floats, event: Bools) -> list[Functional]:
    """Three quantiles across what a typical window reaches, and the mean if that is nearly all.

    A location in a censored tail is only the end of follow-up, and would favour a flat curve.
    """
    plain = Smoothing(_pilot_bandwidth(x), POWERS["biweight"], False, False, COARSE)
    laws = BeranModel(x, z, event, plain).at(_points(x))
    reach = float(laws.locations(lambda curves: curves.mass[:, None]).mean())
    quantiles = [Functional.quantile(reach * level) for level in (0.1, 0.5, 0.9)]
    return quantiles + [Functional.trimmed_mean(0.0)] * (reach > _NEARLY_ALL)


def default_grid(x: Floats) -> Floats:
    """Bandwidths from the covariate's whole range down to a small part of its bulk."""
    widest = (x[-1] - x[0]) * min(1.0, (len(x) / _ROWS) ** -0.2)
    return np.geomspace(0.06 * _bulk(x) * min(1.0, (len(x) / 100) ** -0.3), widest, 14)


@dataclass(frozen=True)
class _Errors:
    """The task of drawing samples from a pilot fit, and measuring each bandwidth's error."""

    model: type[Model]
    candidates: list[Smoothing]
    targets: Sequence[Functional]
    x: Floats
    source: LiDatta
    points: Floats

    def locations(self, model: Model) -> Floats:
        def table(curves: Distribution) -> Floats:
            return np.hstack([replace(each, close=True).location(curves) for each in self.targets])

        return model.at(self.points).locations(table)

    def __call__(self, rng: np.random.Generator, block: range) -> Floats:
        found = np.full((len(block), len(self.candidates), _POINTS, len(self.targets)), np.nan)
        for row in found:
            rows, z, event = self.source.draw(rng, min(len(self.x), _ROWS))
            order = np.argsort(rows, kind="stable")
            drawn = self.x[rows[order]], z[order], event[order]
            if event.any():
                row[:] = [self.locations(self.model(*drawn, each)) for each in self.candidates]
        return found.reshape(len(block), -1)


def bootstrap_imse(
    model: type[Model],
    data: tuple[Floats, Floats, Bools],
    smoothing: Smoothing,
    grid: Floats,
    targets: Sequence[Functional],
    plan: Plan,
) -> Floats:
    """The squared error of each bandwidth, averaged over `targets` and the covariate's values."""
    x, z, event = data
    smoothing = replace(smoothing, density=COARSE)
    pilot = Smoothing(_pilot_bandwidth(x), smoothing.power, True, False, 8)
    curve = LocationScaleModel(x, z, event, pilot)
    trend = np.interp(x, curve.nodes.points, curve.location)
    source = LiDatta(x, z, event, trend)

    stretch = max(1.0, (len(x) / _ROWS) ** 0.2)
    candidates = [replace(smoothing, bandwidth=stretch * each) for each in grid]
    points = _points(x)
    task = _Errors(model, candidates, targets, x, source, points)
    truth = task.locations(
        model(x, z - trend, event, replace(smoothing, bandwidth=source.bandwidth, boundary=False))
    )
    truth += np.interp(points, x, trend)[:, None]
    found = Replicates(task, replace(plan, n_boot=RESAMPLES), 4 * _ROWS, "Bandwidth").all()
    found = found[~np.isnan(found[:, 0])].reshape(-1, len(grid), *truth.shape)
    if not len(found):
        raise CensregError("There are too few events to choose a bandwidth. Give bandwidth=.")
    return ((found - truth) ** 2).mean(axis=(0, 2, 3))
