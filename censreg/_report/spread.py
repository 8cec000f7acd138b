"""A fitted spread in words."""

import numpy as np

from censreg._core.sample import SpreadTerm
from censreg._core.spread import Spread
from censreg._fitted.linear import Fitted
from censreg._fitted.spread import UserSpread
from censreg._fitted.typical import shown
from censreg._types import Floats

# A curve is called rising or falling if its ends span this share of its range.
_MONOTONE = 0.8
# A term is not worth a phrase under this ratio.
_LEAST_RATIO = 1.05


def _times(log_ratio: float) -> str:
    ratio = np.exp(log_ratio)
    text = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio > 1 else f"{ratio:.2g}"
    return f"{text} times as wide"


def _middle(values: Floats, weights: Floats) -> np.ndarray:
    """The rows from the 5% to the 95% quantile of `values`, in their order."""
    order = np.argsort(values)
    passed = np.cumsum(weights[order]) / weights.sum()
    return order[np.searchsorted(passed, 0.05) : np.searchsorted(passed, 0.95) + 1]


def _along(name: str, log_scale: Floats) -> tuple[float, str]:
    """The log of a ratio, and its phrase, for a `log_scale` in the order of the number `name`."""
    rise, extent = log_scale[-1] - log_scale[0], float(np.ptp(log_scale))
    if abs(rise) < _MONOTONE * extent:
        return extent, f"up to {_times(extent)} along {name}"
    wide, narrow = ("high", "low") if rise > 0 else ("low", "high")
    return rise, f"{_times(abs(rise))} at {wide} as at {narrow} {name}"


def _curve(user: UserSpread, term: SpreadTerm) -> tuple[float, str]:
    sample = user.fitted.sample
    index = user.fitted.index_sign * sample.index(sample.mean(user.spread.ranked_by))
    return _along(term.variable, user.spread.log_parts(sample)[1][_middle(index, sample.weights)])


def _linear(user: UserSpread, term: SpreadTerm) -> tuple[float, str]:
    own, gamma, sample = user.positions(term), user.gamma, user.fitted.sample
    part = np.sum([gamma[j] * user.column(j) for j in own], axis=0)
    widest = np.ptp(user.spread.log_parts(sample)[1]) if term.bounded else np.inf
    rise = min(np.ptp(part[_middle(part, sample.weights)]) or np.ptp(part), widest)
    if len(own) > 1:
        return rise, f"up to {_times(rise)} across {term.name}"
    column, name = user.column(own[0]), user.names[own[0]]
    low, high, rise = column.min(), column.max(), np.copysign(rise, gamma[own[0]])
    if ((column == low) | (column == high)).all():
        value = "" if (low, high) == (0, 1) else f" = {shown(float(high))}"
        return rise, f"{_times(rise)} with {name}{value}"
    return _along(name, np.array([0.0, rise]))


def terms_of(fitted: Fitted, spread: Spread) -> list[str]:
    """A phrase for each term that matters. Low and high are a number's 5% and 95% quantiles."""
    user = UserSpread(fitted, spread)
    found = ((_curve if each.term.smooth else _linear)(user, each.term) for each in spread.terms)
    return [phrase for rise, phrase in found if abs(rise) >= np.log(_LEAST_RATIO)]
