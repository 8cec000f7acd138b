"""Each group's estimates, which of them suits it, and which the data cannot support."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from censreg._core.numerics.least_squares import Singular
from censreg._core.response import Response
from censreg._describe import estimators
from censreg._describe.estimators import Statistics
from censreg._types import Floats

METHODS = {
    "km": estimators.kaplan_meier,
    "ros": estimators.order_statistics,
    "mle": estimators.lognormal,
}
# Helsel's (2011) advice turns on these shares of censored rows, and on this many rows.
_HALF, _MOST, _MANY = 0.5, 0.8, 50
_LEAST_VALUES = 3
# A tail that Kaplan-Meier leaves open matters from this share: of the mean if 0 bounds that tail,
# and otherwise of the probability.
_OPEN = 0.05
# A lognormal's SD is wild at this many times Kaplan-Meier's.
_WILD = 4
_NOT_POSITIVE = "some values are not above 0, so there is no ROS or lognormal estimate"
_NO_BOUND = (
    "censoring hides a tail that has no bound, so any mean may be far off. Report quantiles, or a "
    "restricted mean from censreg.fit"
)


class Group(NamedTuple):
    """`best` is a method, or "". `remarks` say why any estimate is missing."""

    response: Response
    statistics: dict[str, Statistics]
    best: str
    remarks: list[str]

    @classmethod
    def of(cls, response: Response, q: Floats, tails: Floats) -> "Group":
        nothing = Statistics(np.nan, np.nan, np.full(2, np.nan), np.nan, np.full(len(q), np.nan))
        (lower, upper), side = response.ends, response.side
        closed, found = np.isfinite(upper - lower), dict.fromkeys(METHODS, nothing)
        few = len(np.unique(response.values[closed])) < _LEAST_VALUES
        positive = (upper > 0).all() and (lower[np.isinf(upper)] > 0).all()
        usable = {"km": side != "interval" and closed.any(), "mle": positive and not few}
        usable["ros"] = usable["mle"] and side == "left"
        for name in filter(usable.get, METHODS):
            with np.errstate(all="ignore"), suppress(Singular):
                found[name] = METHODS[name](response, q, tails)
        only_quantiles = nothing._replace(quantiles=found["km"].quantiles)
        if few or 1 - closed.mean() > _MOST:
            why = "under 3 distinct values are measured" if few else "over 80% is censored"
            remark = f"{why}, so there is no mean or SD, and only quantiles that the data reach"
            found = dict.fromkeys(METHODS, nothing) | {"km": only_quantiles}
            return cls(response, found, "", [remark])
        if side == "left" and positive:
            return cls._of_non_detects(response, found)
        remarks = [] if positive else [_NOT_POSITIVE]
        if side == "interval":
            remarks.append("with intervals or limits on both sides, only the likelihood applies")
            return cls(response, found, "mle" if np.isfinite(found["mle"].mean) else "", remarks)
        if 1 - estimators.product_limit(response).mass[0] > _OPEN:
            found["km"] = only_quantiles
        elif side == "left":
            return cls(response, found, "km", remarks)
        return cls(response, found, "", [*remarks, _NO_BOUND])

    @classmethod
    def _of_non_detects(cls, response: Response, found: dict[str, Statistics]) -> "Group":
        """Each lies from 0 to its limit, which bounds the mean, and so checks the lognormal."""
        curve, values, seen = estimators.product_limit(response), response.values, response.event
        km, ros, mle = found.values()
        unknown, remarks = (1 - curve.mass[0]) * abs(curve.top[0]), []
        found["km"] = km = km._replace(ends=km.ends - [unknown, 0])
        order = ["mle", "ros", "km"]
        if seen.mean() > _HALF or len(seen) < _MANY:
            order = ["km"] if seen.mean() > _HALF and unknown <= _OPEN * km.mean else order[1:]
        if values.max() > values[seen].max():
            remarks.append("ROS leaves out the limits that lie above every measured value")
        if ros.mean > values[values <= values[seen].max()].mean() * (1 + 1e-9):
            order = ["km"]
            remarks.append("ROS puts non-detects above their limits, so its mean is too high")
        if not (mle.sd < _WILD * km.sd and abs(mle.mean - km.mean) < unknown + 3 * km.std_error):
            order = [name for name in order if name != "mle"]
            remarks.append("the lognormal's mean or SD is far from the data's, so it fits badly")
        found = {name: x._replace(ends=x.ends.clip(0)) for name, x in found.items()}
        return cls(response, found, order[0], remarks)
