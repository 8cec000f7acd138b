"""Whether a column held numbers, dates or durations, so that new data cannot mix them up."""

from typing import NamedTuple

import numpy as np

from censreg._errors import CensregError, warn
from censreg._rlang.values import Value, as_number
from censreg._types import Floats

_YEAR = 365.25
_NEAR_YEARS = 10
_NAMES = {"number": "plain numbers", "date": "dates", "duration": "durations"}


class Quantity(NamedTuple):
    """The kind of a column's values, and their range."""

    kind: str
    low: float
    high: float

    @classmethod
    def of(cls, value: Value) -> "Quantity | None":
        """None for a column that is no quantity, or is empty."""
        if value.kind != "number" and not value.counts_days:
            return None
        data = as_number(value).data
        if not (known := data[np.isfinite(data)]).size:
            return None
        kind = "date" if value.dated else "duration" if value.duration else "number"
        return cls(kind, float(known.min()), float(known.max()))

    def check(self, name: str, value: Value) -> None:
        """Refuse new values of another kind, unless they make sense as days."""
        new = Quantity.of(value)
        if new is None or new.kind == self.kind or (self.kind, new.kind) == ("duration", "number"):
            return
        given, fitted = _NAMES[new.kind], _NAMES[self.kind]
        problem = f"{name} holds {given} in the new data, but {fitted} in the fit"
        way_out = "Give dates, as in '2020-01-31'." if self.kind == "date" else f"Give {fitted}."
        margin = max(self.high - self.low, _NEAR_YEARS * _YEAR if self.kind == "date" else 0)
        if new.low < self.low - margin or new.high > self.high + margin:
            raise CensregError(f"{problem}. {way_out}")
        if (self.kind, new.kind) == ("date", "number"):
            self.check_not_years(name, value.data)
        else:
            warn(f"{problem}. They are counted in days. {way_out}")

    def check_not_years(self, place: str, numbers: Floats) -> None:
        """Warn of numbers that stand for these dates, but look like their years."""
        first, last = (1970 + days / _YEAR for days in (self.low, self.high))
        known = numbers[np.isfinite(numbers)]
        near = (known >= first - _NEAR_YEARS) & (known <= last + _NEAR_YEARS)
        if self.kind == "date" and known.size and near.all():
            warn(
                f"In {place}, {known[0]:g} counts days since 1970-01-01, though it looks like a "
                f"year. For the year, write the date '{int(known[0])}-01-01'."
            )
