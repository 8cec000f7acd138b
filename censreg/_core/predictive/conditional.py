"""Nonparametric estimates of the whole distribution of the response given x."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.distributions.product_limit import kaplan_meier
from censreg._core.distributions.steps import Distribution, past
from censreg._core.predictive.models import ShiftedDistributions
from censreg._core.smoothing.beran import Beran, Points
from censreg._core.smoothing.location_scale import Smoothing, location_scale
from censreg._core.smoothing.nodes import nodes
from censreg._types import Bools, Floats

# Maps curves to a ``(curves, k)`` table.
Summariser = Callable[[Distribution], Floats]

# Beyond this many distinct points, Beran's estimator is interpolated between nodes.
_DIRECT_POINTS = 1000


@dataclass(frozen=True)
class SharedDistributions(ShiftedDistributions):
    def locations(self, functional: Summariser) -> Floats:
        """Apply a functional that follows shifts and rescalings, as a quantile does."""
        return self.location[:, None] + self.spreads(functional)

    def spreads(self, functional: Summariser) -> Floats:
        """Apply a functional that follows rescalings only, as a standard deviation does."""
        return self.scale[:, None] * functional(self.errors)


class LocationScaleModel:
    """Heuchenne and Van Keilegom (2005): F(y|x) = F_e((y - m(x)) / sigma(x)). x must ascend."""

    def __init__(self, points: Points, smoothing: Smoothing) -> None:
        self.curves = curves = location_scale(Beran(points), smoothing)
        residuals = (points.z - curves.location_at(points.x)) / curves.scale_at(points.x)
        self.errors = kaplan_meier(residuals, points.event, points.weights)

    def at(self, x: Floats) -> SharedDistributions:
        return SharedDistributions(self.errors, self.curves.location_at(x), self.curves.scale_at(x))


class BeranModel:
    """Beran (1981): a product-limit estimate in each window. x must ascend.

    The boundary correction moves each estimate as it moves that window's location.
    """

    def __init__(self, points: Points, smoothing: Smoothing) -> None:
        self.beran, self.smoothing = Beran(points), replace(smoothing, varying=False)
        self.shift = points.x[:1], np.zeros(1)
        if smoothing.boundary:
            plain = location_scale(self.beran, replace(self.smoothing, boundary=False))
            moved = location_scale(self.beran, self.smoothing)
            self.shift = plain.nodes, moved.location - plain.location

    def at(self, x: Floats) -> "WindowDistributions":
        return WindowDistributions(self, x)


class WindowDistributions:
    def __init__(self, model: BeranModel, x: Floats) -> None:
        self._beran, self._smoothing, self._x = model.beran, model.smoothing, x
        # An empty table still takes its width from one window.
        self._nodes = np.unique(x if len(x) else model.beran.points.x[:1])
        if len(self._nodes) > _DIRECT_POINTS:
            once, smoothing = np.ones(len(self._nodes)), model.smoothing
            self._nodes = nodes(self._nodes, once, smoothing.bandwidth, smoothing.density)
        self._shift = np.interp(self._nodes, *model.shift)[:, None]

    def _table(self, of: Callable[[Distribution, Floats], Floats]) -> Floats:
        windows = self._beran.windows(self._nodes, self._smoothing.bandwidth)
        chunks = self._beran.curves(windows, self._smoothing.exponent)
        table = np.concatenate([of(curves, self._shift[chunk]) for chunk, curves, _ in chunks])
        return np.column_stack([np.interp(self._x, self._nodes, column) for column in table.T])

    def locations(self, functional: Summariser) -> Floats:
        return self._table(lambda curves, shift: functional(curves) + shift)

    def spreads(self, functional: Summariser) -> Floats:
        return self._table(lambda curves, shift: functional(curves))

    def quantiles(self, q: Floats, close: bool) -> Floats:
        return self.locations(lambda curves: curves.quantile(q, close=close))

    def cdf(self, y: Floats, strict: bool) -> Floats:
        def own(curves: Distribution, shift: Floats) -> Floats:
            step = np.searchsorted(curves.values, y - shift, side="left" if strict else "right")
            return np.where(step > 0, np.take_along_axis(curves.cdf, step - 1, axis=1), 0.0)

        return self._table(own)

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return past(y, self.locations(lambda curves: curves.top[:, None]), strict)


Model = LocationScaleModel | BeranModel
