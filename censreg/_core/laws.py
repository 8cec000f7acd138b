"""The distribution of the response in given rows, as every kind of prediction sees it."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from censreg._core import spread
from censreg._core.distribution import Distribution
from censreg._core.product_limit import kaplan_meier, tie_width
from censreg._core.sample import Sample
from censreg._types import Bools, Floats


class Laws(Protocol):
    """One distribution for each of some rows. Every method returns ``(rows, k)`` tables.

    `y` has the shape ``(k,)`` or ``(rows, k)``.
    """

    def quantiles(self, q: Floats, close: bool) -> Floats:
        """One that the data do not reach is NaN, or if `close` the bound that they give."""

    def heights(self, y: Floats, strict: bool) -> Floats:
        """P(Y <= y), or P(Y < y), with the tail left open."""

    def beyond(self, y: Floats, strict: bool) -> Bools:
        """Whether the largest observation, past which the data say nothing, is <= y, or < y."""


class Place(NamedTuple):
    """Rows to predict, with the meaning that these names have in a `Sample`."""

    basis: Floats
    covariate: Floats | None
    spread: Floats | None


class Law(Protocol):
    """A fitted distribution of the response, given any row."""

    @property
    def levels(self) -> Floats:
        """Probabilities from 0 to 1, between which the quantiles are constant, or nearly."""

    def at(self, place: Place) -> Laws: ...


@dataclass(frozen=True)
class ShiftedLaws:
    """location + scale * error, with one distribution of the errors."""

    errors: Distribution
    location: Floats
    scale: Floats

    def quantiles(self, q: Floats, close: bool) -> Floats:
        return self.location[:, None] + self.scale[:, None] * self.errors.quantile(q, close=close)

    def _standardised(self, y: Floats, strict: bool) -> Floats:
        """y as an error, nudged so that rounding cannot put it on the wrong side of a step."""
        location, scale = self.location[:, None], self.scale[:, None]
        nudge = tie_width(self.errors.values) + 1e-14 * np.abs(location) / scale
        return (y - location) / scale + (-nudge if strict else nudge)

    def heights(self, y: Floats, strict: bool) -> Floats:
        return self.errors.height(self._standardised(y, strict), strict=strict)[0]

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return self._standardised(y, strict) > self.errors.top


class ResidualLaw:
    """The fitted mean, plus a scale times the product-limit estimate of the errors.

    The scale is smoothed from the fit's own residuals, and raised to the `power`. A smoother's
    scale would not do: it also holds the trend across its window.
    """

    def __init__(self, sample: Sample, coef: Floats, power: float = 0.0) -> None:
        self._coef, fitted = coef, sample.basis @ coef
        self._index: Floats = np.zeros(1)
        self._scale: Floats = np.ones(1)
        index, residuals = sample.index(fitted), sample.z - fitted
        scale: Floats = np.ones(len(sample))
        if power:
            scale = spread.fit_spread(sample, fitted) ** power
            self._index, first = np.unique(index, return_index=True)
            self._scale = scale[first]
        entry = None if sample.entry is None else (sample.entry - fitted) / scale
        self.errors = kaplan_meier(
            residuals / scale, sample.event, sample.weights, entry, steady=True
        )

    @property
    def levels(self) -> Floats:
        return np.concatenate([[0.0], self.errors.cdf[0], [1.0]])

    def at(self, place: Place) -> ShiftedLaws:
        """Beyond the data's range of the index, the scale is that at the nearer end."""
        mean = place.basis @ self._coef
        index = mean if place.covariate is None else place.covariate
        return ShiftedLaws(self.errors, mean, np.interp(index, self._index, self._scale))
