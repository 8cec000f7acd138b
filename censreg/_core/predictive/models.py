"""The distribution of the response in given rows, as every kind of prediction sees it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.distributions.steps import Distribution
from censreg._core.mean import Mean
from censreg._core.sample import Sample
from censreg._core.spread.fitting import Spread, linear_columns
from censreg._types import Bools, Floats, Ints

# The points at which the spread's curve is kept.
_KNOTS = 25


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
    """Rows to predict, with the meaning that these names have in a `Sample`.

    `random` are the columns of any random effects. A row's `group`, if that is given and is not -1,
    is a known one.
    """

    mean: Mean
    covariate: Floats | None
    spread: Floats | None
    random: Floats | None = None
    group: Ints | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Covariates":
        mean, Z = replace(sample.mean, curve=sample.curve), sample.groups and sample.groups.Z
        return cls(mean, sample.covariate, sample.spread, Z)

    @property
    def basis(self) -> Floats:
        return self.mean.jacobian

    @property
    def complete(self) -> Bools:
        """The rows with no missing value."""
        known = [
            each
            for each in (self.basis, self.covariate, self.spread, self.random)
            if each is not None
        ]
        return ~np.isnan(np.column_stack(known).sum(axis=1))

    def filled(self) -> "Covariates":
        """With zeros for the missing values."""
        others: Any = (None if each is None else np.nan_to_num(each) for each in self[1:])
        return Covariates(Mean(np.nan_to_num(self.basis), curve=self.mean.curve), *others)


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


@dataclass(frozen=True, eq=False)
class RowScale:
    """A fitted `Spread`, as it applies to any row.

    Attributes
    ----------
    variables
        The names of what it follows.
    gamma, ranked_by
        As in the `Spread`.
    curve : (2, knots)
        Values of the index, and the second part of log sigma there. It has no knots if that part
        is linear.
    ends, limits : (2, 2)
        The least and the greatest in the data: of `_along`, and of the two parts of log sigma.
    centre
        The mean of log sigma in the data.
    """

    variables: tuple[str, ...]
    gamma: Floats
    ranked_by: Floats
    curve: Floats
    ends: Floats
    limits: Floats
    centre: float

    @classmethod
    def of(cls, sample: Sample, spread: Spread) -> "RowScale":
        ranked_by = spread.ranked_by if spread.smooth else None
        parts, along = (
            spread.log_parts(sample),
            _along(Covariates.of(sample), spread.gamma, ranked_by),
        )
        curve = _knots(along[:, 1], parts[1]) if spread.smooth else np.zeros((2, 0))
        ends, limits = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (along, parts.T))
        centre = float(np.average(np.add(*parts), weights=sample.weights))
        variables = tuple(each.term.variable for each in spread.terms)
        return cls(variables, spread.gamma, spread.ranked_by, curve, ends, limits, centre)

    def _along(self, rows: Covariates) -> Floats:
        return _along(rows, self.gamma, self.ranked_by if self.curve.size else None)

    def outside(self, rows: Covariates) -> Bools:
        """The rows whose spread would be an extrapolation."""
        (low, high), along = self.ends, self._along(rows)
        return (np.abs(along - (low + high) / 2) > (high - low) * (0.5 + 1e-9) + 1e-12).any(axis=1)

    def __call__(self, rows: Covariates) -> Floats:
        """Beyond the data's range, the scale is that at the nearer end."""
        parts = self._along(rows)
        if self.curve.size:
            parts[:, 1] = np.interp(parts[:, 1], self.curve[0], self.curve[1])
        return np.exp(parts.clip(*self.limits).sum(axis=1) - self.centre)


def _along(rows: Covariates, gamma: Floats, ranked_by: Floats | None) -> Floats:
    """The ``(rows, 2)`` parts of log sigma before any bound; or for a curve, its index."""
    along = linear_columns(rows.basis, rows.spread) @ gamma.T
    if ranked_by is not None:
        along[:, 1] = rows.mean(ranked_by) if rows.covariate is None else rows.covariate
    return along


def _knots(index: Floats, log_scale: Floats) -> Floats:
    """The curve at even positions along the `index`, between which it is taken to be straight.

    The fitted curve follows the rows' ranks, so between two close rows it can be arbitrarily steep.
    """
    values, first = np.unique(index, return_index=True)
    knots = values
    if len(values) > _KNOTS:
        position = np.linspace(0, 0.5, len(values)) + (values - values[0]) / np.ptp(values) / 2
        knots = np.interp(np.linspace(0, 1, _KNOTS), position, values)
    return np.array([knots, np.interp(knots, values, log_scale[first])])


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """A location, plus a `scale` times the product-limit or Turnbull estimate of the `errors`.

    The location has the coefficients `origin`. For a curve they are those of its tangent at the
    `point`, from which the errors were measured. Without a `scale`, the spread is constant.
    """

    errors: Distribution
    origin: Floats
    point: Floats | None
    scale: RowScale | None

    @classmethod
    def of(cls, sample: Sample, spread: Spread) -> "ResidualModel":
        origin, scale = spread.origin(sample), RowScale.of(sample, spread) if spread.terms else None
        errors = sample.residuals(origin, spread.scale).distribution(sample.weights, steady=True)
        return cls(errors, origin, sample.point, scale)

    @property
    def levels(self) -> Floats:
        return np.concatenate([[0.0], self.errors.cdf[0], [1.0]])

    def at(self, covariates: Covariates) -> ShiftedDistributions:
        location = covariates.mean.tangent(self.point)(self.origin)
        scale = self.scale(covariates) if self.scale else np.ones(len(location))
        return ShiftedDistributions(self.errors, location, scale)
