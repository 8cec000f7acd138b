"""The distribution of the response in given rows, as every kind of prediction sees it."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.distributions.steps import Distribution
from censreg._core.mean import Mean
from censreg._core.sample import Sample
from censreg._core.spread.fitting import Spread, linear_columns
from censreg._types import Bools, Floats

# The points at which the spread's curve is kept when its slope is wanted.
_SLOPE_KNOTS = 25


class Distributions(Protocol):
    """One distribution for each of some rows. Every method returns ``(rows, k)`` tables.

    `y` has the shape ``(k,)`` or ``(rows, k)``.
    """

    def quantiles(self, q: Floats, close: bool) -> Floats:
        """One that the data do not reach is NaN, or if `close` the bound that they give."""

    def cdf(self, y: Floats, strict: bool) -> Floats:
        """P(Y <= y), or P(Y < y), with the tail left open."""

    def beyond(self, y: Floats, strict: bool) -> Bools:
        """Whether the largest observation, past which the data say nothing, is <= y, or < y."""


class Covariates(NamedTuple):
    """Rows to predict, with the meaning that these names have in a `Sample`."""

    mean: Mean
    covariate: Floats | None
    spread: Floats | None

    @classmethod
    def of(cls, sample: Sample) -> "Covariates":
        return cls(replace(sample.mean, curve=sample.curve), sample.covariate, sample.spread)

    @property
    def basis(self) -> Floats:
        return self.mean.jacobian

    @property
    def complete(self) -> Bools:
        """The rows with no missing value."""
        known = [each for each in (self.basis, self.covariate, self.spread) if each is not None]
        return ~np.isnan(np.column_stack(known).sum(axis=1))

    def filled(self) -> "Covariates":
        """With zeros for the missing values."""
        covariate, spread = (None if each is None else np.nan_to_num(each) for each in self[1:])
        return Covariates(Mean(np.nan_to_num(self.basis), curve=self.mean.curve), covariate, spread)


class PredictiveModel(Protocol):
    """A fitted distribution of the response, given any row."""

    @property
    def levels(self) -> Floats:
        """Probabilities from 0 to 1, between which the quantiles are constant, or nearly."""

    def at(self, covariates: Covariates) -> Distributions: ...


@dataclass(frozen=True)
class ShiftedDistributions:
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

    def cdf(self, y: Floats, strict: bool) -> Floats:
        return self.errors.cdf_at(self._standardised(y, strict), strict=strict)[0]

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return self._standardised(y, strict) > self.errors.top


class ResidualModel:
    """A location, plus a `spread` times the product-limit or Turnbull estimate of the errors."""

    def __init__(self, sample: Sample, spread: Spread) -> None:
        self._spread, self._origin, self._point = spread, spread.origin(sample), sample.point
        if spread.terms:
            parts = spread.log_parts(sample)
            self._lowest, self._highest = parts.min(axis=1), parts.max(axis=1)
            self._offset = np.average(np.add(*parts), weights=sample.weights)
            along = self._along(Covariates.of(sample))
            self._ends = along.min(axis=0), along.max(axis=0)
            if spread.smooth:
                self._index, first = np.unique(along[:, 1], return_index=True)
                self._smooth = parts[1, first]
        residuals = sample.residuals(self._origin, spread.scale)
        self.errors = residuals.distribution(sample.weights, steady=True)

    @property
    def levels(self) -> Floats:
        return np.concatenate([[0.0], self.errors.cdf[0], [1.0]])

    def for_slopes(self) -> "ResidualModel":
        """The same, with the spread's curve straight between knots at even positions.

        The curve follows the rows' ranks, so between two close rows it can be arbitrarily steep.
        """
        if not self._spread.smooth or len(self._index) <= _SLOPE_KNOTS:
            return self
        index, other = self._index, copy(self)
        position = np.linspace(0, 0.5, len(index)) + (index - index[0]) / np.ptp(index) / 2
        other._index = np.interp(np.linspace(0, 1, _SLOPE_KNOTS), position, index)
        other._smooth = np.interp(other._index, index, self._smooth)
        return other

    def _along(self, rows: Covariates) -> Floats:
        """The ``(rows, 2)`` parts of log sigma before any bound; or for a curve, its index."""
        spread = self._spread
        along = linear_columns(rows.basis, rows.spread) @ spread.gamma.T
        if spread.smooth:
            along[:, 1] = rows.mean(spread.ranked_by) if rows.covariate is None else rows.covariate
        return along

    def outside(self, covariates: Covariates) -> Bools:
        """The rows whose spread would be an extrapolation."""
        if not self._spread.terms:
            return np.zeros(len(covariates.basis), dtype=bool)
        (low, high), along = self._ends, self._along(covariates)
        return (np.abs(along - (low + high) / 2) > (high - low) * (0.5 + 1e-9) + 1e-12).any(axis=1)

    def at(self, covariates: Covariates) -> ShiftedDistributions:
        """Beyond the data's range, the scale is that at the nearer end."""
        scale = np.ones(len(covariates.basis))
        if self._spread.terms:
            parts = self._along(covariates)
            if self._spread.smooth:
                parts[:, 1] = np.interp(parts[:, 1], self._index, self._smooth)
            scale = np.exp(parts.clip(self._lowest, self._highest).sum(axis=1) - self._offset)
        # The errors were measured from the sample's tangent, which touches a curve at its fit.
        location = covariates.mean.tangent(self._point)(self._origin)
        return ShiftedDistributions(self.errors, location, scale)
