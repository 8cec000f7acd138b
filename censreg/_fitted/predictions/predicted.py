"""Quantiles, survival probabilities and restricted means, with the warnings that they need."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from censreg._core.predictive.models import Distributions
from censreg._core.predictive.parametric import ParametricDistributions
from censreg._design import Rows, Specification
from censreg._errors import CensregError, listing, warn
from censreg._fitted.model import Model
from censreg._fitted.predictions.units import LEAST_ALIVE, Units
from censreg._options import as_floats, check_flag, numbers, probabilities
from censreg._types import Bools, Floats

# A parametric mean is an extrapolation if this much probability lies beyond all the data.
_EXTRAPOLATED = 0.1
# This many predictions take about 2 GB while they are made. Restricted means would take more, and
# so go in blocks.
_MOST_PREDICTED, _BLOCK = 50_000_000, 2_000_000
NO_MEAN = (
    "The fitted distribution's tail is too heavy to have a mean. Give a finite tau, and for a "
    "heavy lower tail lower= too."
)


def warn_missing(missing: Bools, rows: Rows) -> None:
    if missing.any():
        warn(f"The prediction is NaN for rows with {rows.lack}: {listing(rows.index[missing])}.")


def with_interval(values: Floats, ends: Floats, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"fit": values, "lower": ends[:, 0], "upper": ends[:, 1]}, index=index)


@dataclass(frozen=True)
class Predicted:
    """The `distributions` of some rows. Those not `usable` come out NaN."""

    design: Specification
    distributions: Distributions
    units: Units
    usable: Bools
    index: pd.Index

    def check_size(self, columns: int) -> None:
        if (cells := len(self.index) * columns) > _MOST_PREDICTED:
            raise CensregError(
                f"That is {cells:,} predictions, and one call gives at most {_MOST_PREDICTED:,}. "
                "Ask for fewer rows or values at a time, or for their mean use avg_predictions()."
            )

    @cached_property
    def alive(self) -> Floats | None:
        return self.units.alive(self.distributions)

    def given(self, given: object) -> "Predicted":
        """The same rows, given that each response exceeds this value, or its own one of these."""
        values, rows = numbers("given", given), len(self.usable)
        check_response_units(self.design, "given", given, original=self.units.original)
        if len(values) not in (1, rows):
            raise CensregError(
                f"given must be one number, or one for each of the {rows:,} rows, but it has "
                f"{len(values):,}."
            )
        if isinstance(given, pd.Series) and not given.index.equals(self.index):
            raise CensregError(
                "given is a Series whose index differs from that of the rows, so they may not "
                "match. To match by position, use .to_numpy()."
            )
        units = replace(self.units, given=np.broadcast_to(values[:, None], (rows, 1)))
        at, last = units.within(values[:, None]), last_value(self.design, units)[0]
        alive = units.survival(self.distributions, at, False)[:, 0]
        late = (alive <= LEAST_ALIVE) | (at[:, 0] >= last - 1e-12 * abs(last))
        if units.rising:
            late |= self.distributions.beyond(units.in_sample(at), strict=False)[:, 0]
        if (late & self.usable).any():
            self._refuse_or_warn(values, late & self.usable, last)
        # With no condition left to meet, as at -inf, it does not matter where the tail lies.
        hidden = units.unseen(self.distributions, at, at)[:, 0] > 1e-9
        hidden &= self.usable & ~late & np.isfinite(units.forward(at[:, 0]))
        if hidden.any():
            warn(
                f"given lies in the censored lower tail in {hidden.sum():,} of {rows:,} rows. All "
                "of that tail is put at its limit, so the result there is only a bound."
            )
        return replace(self, units=units, usable=self.usable & ~late)

    def _refuse_or_warn(self, given: Floats, late: Bools, last: float) -> None:
        if late.sum() < self.usable.sum():
            warn(
                f"given lies beyond the data in {late.sum():,} of {len(late):,} rows "
                f"({listing(self.index[late], 3)}), so the result there is NaN."
            )
            return
        transformed = not (self.units.original or self.design.transform.identity)
        scale = f" It is on the scale of {self.design.response_name}, unless original_scale=True."
        raise CensregError(
            f"given={_listed(np.unique(given))} lies beyond the data, which end at {last:g}, or "
            f"beyond what they say of these rows. Choose a smaller value.{scale * transformed}"
        )

    def checked(self, table: Floats, what: str, close_tail: bool = True) -> Floats:
        """Warn of the NaNs that an open tail has left in `table`, and blank the unusable rows."""
        if unreached := np.isnan(table[self.usable]).any(axis=1).sum():
            tail = "upper tail" if self.units.rising else "lower tail"
            tail = "tail" if self.design.outline.side == "interval" else tail
            bound = " close_tail=True gives the most extreme censored value, which is a bound."
            warn(
                f"The data do not reach {what} in {unreached:,} of {len(table):,} rows, because "
                f"the {tail} is censored; the result there is NaN.{bound if close_tail else ''}"
            )
        return np.where(self.usable[:, None], table, np.nan)

    def quantiles(self, q: object, close_tail: bool) -> pd.DataFrame:
        check_flag("close_tail", close_tail)
        levels = probabilities("q", q)
        self.check_size(len(levels))
        table = self.units.quantiles(self.distributions, levels, close_tail, self.alive)
        unreached = levels[np.isnan(table[self.usable]).any(axis=0)]
        table = self.checked(table, f"the quantile {_listed(unreached)}")
        return pd.DataFrame(table, self.index, pd.Index(levels, name="q"))

    def closed_at(self, y: Floats) -> Bools:
        return self.distributions.beyond(self.units.in_sample(y), strict=True)

    def survival(self, y: object) -> pd.DataFrame:
        """P(Y > y). Beyond the most extreme row, the tail is closed."""
        values, units = numbers("y", y), self.units
        self.check_size(len(values))
        check_response_units(self.design, "y", y, original=units.original)
        table = units.survival(self.distributions, values, self.closed_at(values), self.alive)
        left_open = units.survival(self.distributions, values, False, self.alive)
        assumed = np.abs(table - left_open) > 1e-9
        assumed = (assumed & np.isfinite(values))[self.usable]
        if not units.original:
            _warn_of_units(self.design, values)
        if assumed.any():
            warn(
                f"y = {_listed(values[assumed.any(axis=0)])} lies beyond the data, whose most "
                f"extreme value is censored, in {assumed.any(axis=1).sum():,} of {len(table):,} "
                f"rows. The probability {0 if units.rising else 1} given there is only a bound."
            )
        if self.design.outline.side == "interval":
            self._warn_of_lower_tail(values)
        table = np.where(self.usable[:, None], table, np.nan)
        return pd.DataFrame(table, self.index, pd.Index(values, name="y"))

    def hazard(self, t: object) -> pd.DataFrame:
        values, units, design = numbers("t", t), self.units, self.design
        self.check_size(len(values))
        check_response_units(design, "t", t, original=True)
        inside = np.isfinite(units.forward(values))
        if not inside.all():
            warn(
                f"The hazard is NaN at t = {_listed(values[~inside])}, where "
                f"{design.response_name} is infinite."
            )
        if (late := values > (last := last_value(design, units)[0]) + 1e-9 * abs(last)).any():
            warn(
                f"t = {_listed(values[late])} lies beyond the data, which end at {last:g}. The "
                "hazard there rests on the assumed distribution alone."
            )
        table = hazards(design, units, self.distributions, values)
        table[:, ~inside] = table[~self.usable | (units.beyond[:, 0] != 0)] = np.nan
        return pd.DataFrame(table, self.index, pd.Index(values, name="t"))

    def _warn_of_lower_tail(self, y: Floats) -> None:
        lowest, closed = (
            self.distributions.quantiles(np.array([1e-9]), close) for close in (False, True)
        )
        under = np.isnan(lowest) & (self.units.in_sample(y) < closed)
        if (under := (under & np.isfinite(self.units.forward(y)))[self.usable]).any():
            warn(
                f"y = {_listed(y[under.any(axis=0)])} lies beyond the data's most extreme limit in "
                f"{under.any(axis=1).sum():,} of {len(self.usable):,} rows. The probability given "
                "there is only a bound."
            )

    def restricted_means(self, levels: Floats, floor: float, limits: Floats) -> pd.DataFrame:
        units = self.units
        self.check_size(len(limits))
        if units.given is not None and (late := units.given[self.usable] >= limits.min()).any():
            raise CensregError(
                f"given={units.given[self.usable][late][0]:g} is not below tau={limits.min():g}. "
                "tau counts from the same origin as given, so add the two for a further span."
            )
        blocks = np.array_split(
            limits, min(len(limits), 1 + len(limits) * len(self.index) // _BLOCK)
        )
        of_block = partial(units.restricted_means, self.distributions, levels, floor)
        means = np.hstack([of_block(block, self.alive) for block in blocks])
        bound = np.hstack([units.unseen(self.distributions, floor, x) > 1e-9 for x in blocks])
        if rows := bound[self.usable].any(axis=1).sum():
            warn(
                f"In {rows:,} of {len(means):,} rows the restricted mean takes in a censored tail, "
                "which is put at its most extreme value. So it is only a bound there. "
                + narrower_limits(self.design)
            )
        if np.isfinite(means[self.usable & (units.beyond[:, 0] == 0)]).all():
            self.warn_of_extrapolation(limits, self.usable / max(self.usable.sum(), 1))
        else:
            warn(NO_MEAN)
        means = np.where(self.usable[:, None], means, np.nan)
        return pd.DataFrame(means, self.index, pd.Index(limits, name="tau"))

    def warn_of_extrapolation(self, tau: Floats, shares: Floats) -> None:
        """Warn if an assumed distribution puts much of these `shares` of the rows past the data."""
        if not isinstance(self.distributions, ParametricDistributions):
            return
        last, censored = last_value(self.design, self.units)
        if censored and tau.max() > last:
            past = self.units.survival(self.distributions, np.array([last]), False, self.alive)
            if (share := shares @ past[:, 0]) > _EXTRAPOLATED:
                warn(
                    f"The data do not reach past {last:g}, but the fit puts {share:.0%} of the "
                    "probability there, so the mean rests on the assumed distribution's tail. "
                    f"Choose a tau of at most {last:g}."
                )


def hazards(design: Specification, units: Units, distributions: Distributions, t: Floats) -> Floats:
    """f(t) / S(t), in the units inside the response's transform."""
    density, survival = units.log_parts(distributions, t)
    with np.errstate(all="ignore"):
        return np.exp(density - survival + design.transform.log_slope(t))


def check_density(model: Model, what: str) -> None:
    if not model.errors:
        raise CensregError(
            f"{what} needs a density, and method={model.method.name!r} has only steps, which end "
            'with the data. Use method="parametric", with dist="flexible" to assume no shape.'
        )


def last_value(design: Specification, units: Units) -> tuple[float, bool]:
    """The largest value or limit in the data, in these units, and whether a row is open above."""
    upper = int((design.outline.sign > 0) == units.rising)
    return float(units.inverse(design.outline.ends[upper])), design.outline.open[upper]


def narrower_limits(design: Specification) -> str:
    """The advice for a restricted mean that takes in a censored tail."""
    if design.outline.side == "interval":
        return "Keep lower and tau inside the data."
    above = (design.outline.side == "right") == design.transform.increasing
    return "Choose a smaller tau." if above else "Raise lower= to leave that tail out."


def read_limits(design: Specification, lower: object, tau: object) -> tuple[float, Floats]:
    """The one `lower` limit of a restricted mean, and its upper limits. None means no limit."""
    floor = np.array([-np.inf]) if lower is None else numbers("lower", lower)
    limits = np.array([np.inf]) if tau is None else numbers("tau", tau)
    for option, value in (("lower", lower), ("tau", tau)):
        if value is not None:
            check_response_units(design, option, value, original=True)
    if len(floor) > 1 or floor[0] == np.inf:
        raise CensregError(f"lower must be one number, such as 0, not {lower!r}.")
    if floor[0] > limits.min():
        raise CensregError(
            f"lower={floor[0]:g} is above tau={limits.min():g}. The response is held between the "
            "two, so lower must be the smaller."
        )
    return float(floor[0]), limits


def check_response_units(
    design: Specification, option: str, value: object, *, original: bool
) -> None:
    """Refuse a date as a value of the response, and a duration where days are not its units."""
    kind, transform = as_floats(value)[0], design.transform
    if kind == "date":
        raise CensregError(
            f"{option} is a date, but the response {transform.name} is not. Subtract the starting "
            "date from it."
        )
    if kind == "duration" and not (original or transform.identity):
        raise CensregError(
            f"{option} is a duration, but is read on the scale of {transform.name}. Give a number "
            "on that scale or, where the method takes it, pass original_scale=True."
        )
    if kind == "duration" and not transform.in_days:
        warn(
            f"{option} is a duration, and is counted in days, but {transform.original_name} is not "
            "known to count days. To be sure, give a plain number in its units."
        )


def _warn_of_units(design: Specification, y: Floats) -> None:
    """Warn of values that make sense only in the units inside the response's transform."""
    transform = design.transform
    ends = design.outline.values
    if transform.invertible and not transform.identity:
        low, high = np.sort(transform.inverse(ends))
        far = np.abs(y - ends.mean()) > 0.75 * np.ptp(ends)
        if (suspect := far & (y >= low) & (y <= high)).any():
            warn(
                f"y = {_listed(y[suspect])} lies far outside the range of {design.response_name}, "
                f"{ends[0]:.3g} to {ends[1]:.3g}, but inside that of {transform.original_name}. "
                "To give y in those units, pass original_scale=True."
            )


def _listed(values: Floats) -> str:
    return listing(f"{value:g}" for value in values)
