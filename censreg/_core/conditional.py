"""Estimates of the whole distribution of the response given x."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from censreg._core.beran import Beran
from censreg._core.distribution import Distribution, past
from censreg._core.location_scale import Smoothing, location_scale
from censreg._core.nodes import Nodes
from censreg._core.product_limit import kaplan_meier, tie_width
from censreg._types import Bools, Floats

# Maps curves to a ``(curves, k)`` table.
Summariser = Callable[[Distribution], Floats]

# Beyond this many distinct points, Beran's estimator is interpolated between nodes.
_DIRECT_POINTS = 1000


class Laws(Protocol):
    """One distribution for each of some rows. Every method returns a ``(rows, k)`` table."""

    def locations(self, functional: Summariser) -> Floats:
        """Apply a functional that follows shifts and rescalings, as a quantile does."""

    def spreads(self, functional: Summariser) -> Floats:
        """Apply a functional that follows rescalings only, as a standard deviation does."""

    def heights(self, y: Floats, strict: bool) -> Floats:
        """P(Y <= y), or P(Y < y), with the tail left open."""

    def beyond(self, y: Floats, strict: bool) -> Bools:
        """Whether the largest observation, past which the data say nothing, is <= y, or < y."""


@dataclass(frozen=True)
class ShiftedLaws:
    """location + scale * error, with one distribution of the errors."""

    errors: Distribution
    location: Floats
    scale: Floats

    def locations(self, functional: Summariser) -> Floats:
        return self.location[:, None] + self.spreads(functional)

    def spreads(self, functional: Summariser) -> Floats:
        return self.scale[:, None] * functional(self.errors)

    def _standardised(self, y: Floats, strict: bool) -> Floats:
        """y as an error, nudged so that rounding cannot put it on the wrong side of a step."""
        location, scale = self.location[:, None], self.scale[:, None]
        nudge = tie_width(self.errors.values) + 1e-14 * np.abs(location) / scale
        return (y - location) / scale + (-nudge if strict else nudge)

    def heights(self, y: Floats, strict: bool) -> Floats:
        return self.errors.height(self._standardised(y, strict), strict=strict)[0]

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return self._standardised(y, strict) > self.errors.top


class LocationScaleModel:
    """Heuchenne and Van Keilegom (2005): F(y|x) = F_e((y - m(x)) / sigma(x)). `x` must ascend."""

    def __init__(self, x: Floats, z: Floats, event: Bools, smoothing: Smoothing) -> None:
        model = location_scale(Beran(x, z, event), smoothing)
        self.nodes, self.location, self.scale = model.nodes, model.location[0], model.scale[0]
        residuals = (z - self.nodes.to_rows(model.location)) / self.nodes.to_rows(model.scale)
        self.errors = kaplan_meier(residuals[0], event)

    def at(self, x: Floats) -> Laws:
        points = self.nodes.points
        location, scale = np.interp(x, points, self.location), np.interp(x, points, self.scale)
        return ShiftedLaws(self.errors, location, scale)


class BeranModel:
    """Beran (1981): a product-limit estimate in each window. `x` must ascend."""

    def __init__(self, x: Floats, z: Floats, event: Bools, smoothing: Smoothing) -> None:
        self._beran, self._smoothing = Beran(x, z, event), smoothing

    def at(self, x: Floats) -> Laws:
        return _WindowLaws(self._beran, self._smoothing, x)


class _WindowLaws:
    def __init__(self, beran: Beran, smoothing: Smoothing, x: Floats) -> None:
        self._beran, self._smoothing = beran, smoothing
        distinct, self._position = np.unique(x, return_inverse=True)
        if not len(x):  # an empty table still takes its width from one window
            distinct = beran.x[:1]
        many = len(distinct) > _DIRECT_POINTS
        self._nodes = Nodes(distinct, smoothing.bandwidth, smoothing.density if many else np.inf)

    def locations(self, functional: Summariser) -> Floats:
        beran, smoothing, points = self._beran, self._smoothing, self._nodes.points
        windows = beran.windows(np.zeros(len(points), np.intp), points, smoothing.bandwidth)
        chunks = beran.curves(windows, smoothing.power, smoothing.boundary)
        table = np.concatenate([functional(curves) for _, _, curves in chunks])
        if len(points) <= self._position.max(initial=0):
            table = self._nodes.to_rows(table.T).T
        return table[self._position]

    spreads = locations

    def heights(self, y: Floats, strict: bool) -> Floats:
        return self.locations(lambda curves: curves.height(y, strict=strict))

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return past(y, self.locations(lambda curves: curves.top[:, None]), strict)


Model = LocationScaleModel | BeranModel
