"""The weighted product-limit estimator, its tie rule, and the imputation built on it."""

from dataclasses import dataclass

import numpy as np

from censreg._core.distribution import Distribution
from censreg._core.sorting import ascending
from censreg._types import Bools, Floats, Ints

_TINY = 1e-300


def tie_width(values: Floats) -> Floats:
    """Values closer than this are tied: residuals that are equal on paper differ by rounding.

    It follows their spread, not their size, or values as large as Julian dates would all be tied.
    """
    centre = values.mean(axis=-1, keepdims=True)
    deviation = values - centre
    spread = np.abs(deviation, out=deviation).mean(axis=-1, keepdims=True)
    return 1e-9 * spread + 1e-15 * np.abs(centre) + _TINY


def risk_order(values: Floats, event: Bools) -> Ints:
    """Sort along the last axis. This is the tie rule: events precede censorings."""
    return ascending(values + tie_width(values) * ~event)


def at_risk(weights: Floats) -> Floats:
    """The weight at or after each position of the last axis."""
    total = np.empty_like(weights)
    np.cumsum(weights[..., ::-1], axis=-1, out=total[..., ::-1])
    return total


def product_limit(deaths: Floats, risk: Floats, *, signed: bool = False) -> Floats:
    """The survival just after each step of the last axis.

    The hazard is ``deaths / risk``, or 0 where no positive weight is at risk. With `signed`
    weights the product can leave [0, 1] or rise, so it is clipped and made monotone.
    """
    if signed:
        deaths = deaths * (risk > 0)
    survival = np.maximum(risk, _TINY)
    np.divide(deaths, survival, out=survival)
    np.subtract(1.0, survival, out=survival)
    np.cumprod(survival, axis=-1, out=survival)
    if signed:
        np.clip(survival, 0.0, 1.0, out=survival)
        np.minimum.accumulate(survival, axis=-1, out=survival)
    return survival


def _joined(values: Floats, event: Bools, width: Floats) -> Bools:
    """For each position after the first in `risk_order`: is it an event tied with the last?"""
    return event[..., 1:] & event[..., :-1] & (np.diff(values) <= width)


class Steps:
    """The distinct event values of rows that stand in `risk_order`, ready for any weights."""

    def __init__(self, values: Floats, event: Bools, width: Floats) -> None:
        joined = _joined(values, event, width)
        self._first = np.flatnonzero(event & np.append(True, ~joined))
        self._joined = np.flatnonzero(event) if joined.any() else None
        self._values = values

    def curves(self, weights: Floats, *, signed: bool = False) -> Distribution:
        """One product-limit curve for each row of `weights`."""
        risk = at_risk(weights)
        last = weights.shape[1] - 1 - np.argmax(risk[:, ::-1] != 0, axis=1)
        top = self._values[last]
        if not len(self._first):
            return Distribution(self._values[:1], np.zeros((len(top), 1)), risk[:, :1], top)
        if self._joined is None:
            deaths = weights.take(self._first, axis=1)
        else:
            starts = np.searchsorted(self._joined, self._first)
            deaths = np.add.reduceat(weights.take(self._joined, axis=1), starts, axis=1)
        risk = risk.take(self._first, axis=1)
        cdf = product_limit(deaths, risk, signed=signed)
        return Distribution(self._values[self._first], np.subtract(1.0, cdf, out=cdf), risk, top)


def kaplan_meier(values: Floats, event: Bools) -> Distribution:
    """The product-limit estimate from one unweighted sample."""
    order = risk_order(values, event)
    return Steps(values[order], event[order], tie_width(values)).curves(np.ones((1, len(order))))


@dataclass(frozen=True)
class Residuals:
    """A stack of censored residuals, each row sorted, under its closed product-limit estimate.

    Attributes
    ----------
    order : (samples, rows)
        The row that stands at each position.
    values, event, risk, survival : (samples, rows)
        At each position: the residual, its status, the count at or after it, and the survival
        just after it.
    """

    order: Ints
    values: Floats
    event: Bools
    risk: Floats
    survival: Floats
    _flat: Ints

    @classmethod
    def of(cls, values: Floats, event: Bools, counts: Floats | None = None) -> "Residuals":
        """Sort `values`, of shape ``(samples, rows)``. Without `counts`, each row counts once."""
        order = risk_order(values, event)
        samples, rows = values.shape
        flat = order + np.arange(0, values.size, rows)[:, None] if samples > 1 else order
        event = event.take(order)
        if counts is None:
            risk = np.broadcast_to(np.arange(rows, 0.0, -1), values.shape)
            survival = product_limit(event.astype(float), risk)
            survival[:, -1] = 0.0
        else:
            counts = counts.take(flat)
            risk = at_risk(counts)
            survival = product_limit(counts * event, risk)
            survival *= risk > counts  # nothing survives the largest row that is present
        return cls(order, values.take(flat), event, risk, survival, flat)

    def excess(self, values: Floats) -> Floats:
        """E[g | later position] - g at each position, for `values` of g in sorted order."""
        area = np.empty_like(values)
        np.subtract(values[:, 1:], values[:, :-1], out=area[:, :-1])
        area[:, -1] = 0.0
        area *= self.survival
        area = at_risk(area)
        area /= np.maximum(self.survival, _TINY)
        return area

    def shortfall(self, *, absolute: bool = False) -> Floats:
        """What imputation adds to each residual (or to its size), in the rows' own order."""
        excess = self.excess(np.abs(self.values) if absolute else self.values)
        excess *= ~self.event
        unsorted = np.empty(excess.size)
        unsorted[self._flat.ravel()] = excess.ravel()
        return unsorted.reshape(excess.shape)

    def pooled(self, amounts: Floats) -> Floats:
        """Sorted `amounts`, with those of tied events added up at the first of them."""
        joined = _joined(self.values, self.event, tie_width(self.values))
        if not joined.any():
            return amounts
        position = np.arange(amounts.size).reshape(amounts.shape)
        position[:, 1:][joined] = 0
        first = np.maximum.accumulate(position.ravel())
        total = np.bincount(first, amounts.ravel(), amounts.size)
        return np.asarray(total, dtype=float).reshape(amounts.shape)

    def mean(self) -> Floats:
        """The mean of each closed estimate."""
        return self.values[:, 0] + (self.survival[:, :-1] * np.diff(self.values)).sum(axis=1)
