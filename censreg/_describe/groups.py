"""Each group's estimates, which of them suits it, and which the data cannot support."""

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


class Group(NamedTuple):
    """`best` is a method, or "". `remarks` say why any estimate is missing."""

    response: Response
    statistics: dict[str, Statistics]
    best: str
    remarks: list[str]

    @classmethod
    def of(cls, response: Response, q: Floats, tails: Floats) -> "Group":
        nothing = Statistics(np.nan, np.nan, np.full(2, np.nan), np.nan, np.full(len(q), np.nan))
        (lower, upper), one_sided = response.ends, response.side != "interval"
        closed = np.isfinite(upper - lower)
        share, remarks = 1 - closed.mean(), []
        found = dict.fromkeys(METHODS, nothing)
        few = len(np.unique(response.values[closed])) < _LEAST_VALUES
        positive = (upper > 0).all() and (lower[np.isinf(upper)] > 0).all()
        usable = {"km": one_sided and closed.any(), "ros": one_sided and positive and not few}
        for name, estimator in METHODS.items():
            if usable.get(name, positive and not few):
                try:
                    with np.errstate(all="ignore"):
                        found[name] = estimator(response, q, tails)
                except Singular:
                    remarks.append("the lognormal likelihood has no maximum")
        km = found["km"]
        if few or share > _MOST:
            why = (
                f"under {_LEAST_VALUES} distinct values are measured"
                if few
                else "over 80% is censored"
            )
            remark = f"{why}, so there is no mean or SD, and only quantiles that the data reach"
            found = dict.fromkeys(METHODS, nothing) | {
                "km": nothing._replace(quantiles=km.quantiles)
            }
            return cls(response, found, "", [remark])
        if not positive:
            remarks.append("some values are not above 0, so there is no ROS or lognormal estimate")
        if not one_sided:
            remarks.append("with intervals or limits on both sides, only the likelihood applies")
        best = "km" if share < _HALF else "ros" if len(response) < _MANY else "mle"
        if one_sided:
            curve, left = estimators.product_limit(response), response.side == "left"
            hidden, limit = 1 - curve.mass[0], abs(curve.top[0])
            if positive and left:
                best = "ros" if best == "km" and hidden * limit > _OPEN * km.mean else best
                # The lower limit allows for that tail lying anywhere down to 0.
                found["km"] = km._replace(ends=km.ends - [hidden * limit, 0])
                found = {name: x._replace(ends=x.ends.clip(0)) for name, x in found.items()}
            elif hidden > _OPEN:
                found["km"], best = nothing._replace(quantiles=km.quantiles), ""
                remarks.append(
                    "censoring hides a tail that has no bound, so Kaplan-Meier gives no mean, and "
                    "any other rests on the lognormal. Report quantiles"
                )
            mirrored = response.sign * response.values
            if positive and mirrored.min() < mirrored[closed].min():
                remarks.append("ROS leaves out the limits that lie beyond every measured value")
        choices = (x for x in (best, "km", "mle") if best and np.isfinite(found[x].mean))
        return cls(response, found, next(choices, ""), remarks)
