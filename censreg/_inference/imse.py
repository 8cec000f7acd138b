"""A smoother's bandwidth by bootstrap IMSE (Heuchenne and Van Keilegom 2005, Remark 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.conditional import LocationScaleModel, Model
from censreg._core.distribution import Distribution
from censreg._core.functionals import Functional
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


def default_grid(x: Floats) -> Floats:
    """Bandwidths from the covariate's whole range down to a small part of its bulk."""
    extent, bulk = x[-1] - x[0], min(x[-1] - x[0], np.sqrt(12) * x.std())
    widest = extent * min(1.0, (len(x) / _ROWS) ** -0.2)
    return np.geomspace(0.06 * bulk * min(1.0, (len(x) / 100) ** -0.3), widest, 14)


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
    pilot = 0.3 * min(x[-1] - x[0], np.sqrt(12) * x.std()) * min(1.0, (len(x) / 100) ** (-1 / 7))
    curve = LocationScaleModel(x, z, event, Smoothing(pilot, smoothing.power, True, False, 8))
    trend = np.interp(x, curve.nodes.points, curve.location)
    source = LiDatta(x, z, event, trend)

    stretch = max(1.0, (len(x) / _ROWS) ** 0.2)
    candidates = [replace(smoothing, bandwidth=stretch * each) for each in grid]
    points = np.quantile(x, (np.arange(_POINTS) + 0.5) / _POINTS)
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
