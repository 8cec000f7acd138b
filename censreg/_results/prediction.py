"""Quantiles and survival probabilities on the user's scale, with the warnings that they need."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from censreg._core.conditional import Laws
from censreg._errors import listing, warn
from censreg._options import check_flag, numbers, probabilities
from censreg._types import Bools, Floats


def warn_missing(missing: Bools, index: pd.Index) -> None:
    if missing.any():
        warn(f"The prediction is NaN for rows with a missing value: {listing(index[missing])}.")


def with_interval(values: Floats, ends: Floats, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"fit": values, "lower": ends[:, 0], "upper": ends[:, 1]}, index=index)


@dataclass(frozen=True)
class Predicted:
    """The `laws` of ``sign`` times the response in some rows. Those not `usable` come out NaN."""

    laws: Laws
    usable: Bools
    index: pd.Index
    sign: float

    def checked(self, table: Floats, what: str) -> Floats:
        """Warn of the NaNs that an open tail has left in `table`, and blank the unusable rows."""
        if unreached := np.isnan(table[self.usable]).any(axis=1).sum():
            warn(
                f"The data do not reach {what} in {unreached:,} of {len(table):,} rows, because "
                f"the {'upper' if self.sign > 0 else 'lower'} tail is censored; the result there "
                "is NaN. close_tail=True gives the most extreme censored value, which is a bound."
            )
        return np.where(self.usable[:, None], table, np.nan)

    def quantiles(self, q: object, close_tail: bool) -> pd.DataFrame:
        check_flag("close_tail", close_tail)
        levels = probabilities("q", q)
        mirrored = levels if self.sign > 0 else 1 - levels
        table = self.laws.locations(lambda curves: curves.quantile(mirrored, close=close_tail))
        unreached = levels[np.isnan(table[self.usable]).any(axis=0)]
        table = self.checked(self.sign * table, f"the quantile {_listed(unreached)}")
        return pd.DataFrame(table, self.index, pd.Index(levels, name="q"))

    def survival(self, y: object) -> pd.DataFrame:
        """P(Y > y). Beyond the most extreme row, the tail is closed."""
        values, sign = numbers("y", y), self.sign
        height = self.laws.heights(sign * values, strict=sign < 0)
        beyond = self.laws.beyond(sign * values, strict=True)
        assumed = (beyond & (height < 1 - 1e-9) & np.isfinite(values))[self.usable]
        if assumed.any():
            warn(
                f"y = {_listed(values[assumed.any(axis=0)])} lies beyond the data, whose most "
                f"extreme value is censored, in {assumed.any(axis=1).sum():,} of {len(height):,} "
                f"rows. The probability {0 if sign > 0 else 1} given there is only a bound. Note "
                "that y is on the scale of the response as the formula writes it."
            )
        height = np.where(self.usable[:, None], np.where(beyond, 1.0, height), np.nan)
        table = 1 - height if sign > 0 else height
        return pd.DataFrame(table, self.index, pd.Index(values, name="y"))


def _listed(values: Floats) -> str:
    return listing(f"{value:g}" for value in values)
