"""Read scikit-learn's `y` and `sample_weight` as a lower end, an upper end and a weight."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import column_or_1d

from censreg._core.mean import Mean
from censreg._core.response import Response
from censreg._core.sample import Sample
from censreg._design.response.status import names_censoring, reversal
from censreg._diagnostics.concordance import concordance
from censreg._errors import CensregError, listing, warn
from censreg._types import Bools, Floats, Ints

_FORMS = (
    "Give y as two columns of lower and upper ends, with -inf or inf for an open end; as "
    "scikit-survival's structured array of a boolean event and a time; or as a plain vector, if "
    "nothing is censored."
)
_FROM_STATUS = "From a time and an event, use np.c_[time, np.where(event, time, np.inf)]."
# Beside a column of codes, one with more distinct values than this is a time, not an end.
_FEW_VALUES = 3


@dataclass(frozen=True, eq=False)
class Target:
    """Each row's `response` and weight."""

    response: Response
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Bools | Ints) -> "Target":
        """The side follows the rows taken."""
        return Target(Response.between(*self.response.ends[:, rows]), self.weights[rows])

    def logged(self) -> "Target":
        ends = self.response.ends
        if (bad := (ends[1] <= 0) | ((ends[0] <= 0) & np.isinf(ends[1]))).any():
            raise CensregError(
                f"log_time=True needs times above 0, and y has none in {_rows(bad)}. Remove those "
                "rows, or add a small constant to every time. If y holds logarithms, leave it out."
            )
        with np.errstate(divide="ignore"):
            return Target(Response.between(*np.log(ends.clip(0))), self.weights)

    def require_events(self, what: str = "y") -> None:
        if self.response.side != "interval" and not self.response.event.any():
            raise CensregError(
                f"There are no events in {what}: all {len(self):,} rows are "
                f"{self.response.side}-censored. "
                "Check that equal ends, or True in a structured array, mark an observed response. "
                "In cross-validation, use fewer folds, or folds stratified by the event."
            )

    def concordance(self, predicted: Floats) -> float:
        """Harrell's C, in which a pair weighs the product of its weights. NaN without pairs."""
        rows, response = len(self), self.response
        sample = Sample(
            Mean(np.empty((rows, 0))), response.not_left(), np.ones(rows), self.weights, False
        )
        return float(concordance(sample, np.zeros(rows), response.sign * predicted))


def read_target(y: Any, sample_weight: Any, rows: int) -> Target:
    """Check `y` and `sample_weight` against each other, and against X's number of `rows`."""
    if y is None:
        raise CensregError(f"This requires y to be passed, but the target y is None. {_FORMS}")
    structured = isinstance(y, np.ndarray) and y.dtype.names is not None
    lower, upper = _structured_ends(y) if structured else _ends(_numbers("y", y, _FORMS))
    if len(lower) != rows:
        raise CensregError(f"X has {rows:,} rows, but y has {len(lower):,}. Give one for each.")
    if (missing := np.isnan(lower) | np.isnan(upper)).any():
        raise CensregError(
            f"y is missing (NaN) in {_rows(missing)}. Remove those rows, or write an open end as "
            "-inf or inf. Note that np.log(-np.inf) is NaN, while np.log(0) is -inf."
        )
    if (wrong := lower > upper).any():
        first = wrong.argmax()
        raise CensregError(
            f"The lower end of y is above the upper end in {_rows(wrong)}: {lower[first]:g} is "
            f"above {upper[first]:g}. The lower end comes first. {_FROM_STATUS}"
        )
    if (endless := np.isinf(lower) & np.isinf(upper)).any():
        raise CensregError(
            f"y has no finite end in {_rows(endless)}, as when the log of a time of 0 is taken. "
            "Give each a finite end, or remove those rows."
        )
    response = Response.between(lower, upper)
    _warn_if_reversed(response, y.dtype if structured else None)
    return Target(response, _weights(sample_weight, rows))


def _warn_if_reversed(response: Response, fields: np.dtype | None) -> None:
    flags = [] if fields is None else [x for x in fields.names or () if fields[x].kind == "b"]
    sign = "" if response.side == "interval" else reversal(response.values, response.event)
    if flags and (sign or names_censoring(flags[0])):
        why = f"the data suggest the reverse: {sign}" if sign else "its name suggests the reverse"
        warn(
            f"True in the field {flags[0]!r} of y counts as observed, but {why}. If it means "
            "censored, negate it with ~."
        )
    elif sign:
        warn(
            f"Equal ends in y count as observed, but the data suggest the reverse: {sign}. Check "
            "that the infinite end is in the rows that are only limits."
        )


def _rows(marked: Bools) -> str:
    positions = np.flatnonzero(marked)
    return f"row{'s' if len(positions) > 1 else ''} {listing(positions)} (counted from 0)"


def _numbers(name: str, values: Any, way_out: str) -> Floats:
    """An array of floats. Dates and complex numbers are refused, since NumPy would cast them."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        if array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError) as error:
        raise CensregError(f"{name} is not an array of numbers. {way_out}") from error
    if array.dtype.kind == "c":
        raise CensregError(f"Complex data not supported in {name}. {way_out}")
    raise CensregError(f"{name} holds text or dates ({array.dtype}), not numbers. {way_out}")


def _ends(y: Floats) -> tuple[Floats, Floats]:
    if y.ndim == 2 and y.shape[1] == 1:
        y = column_or_1d(y, warn=True)
    if y.ndim == 1:
        return y, y
    if y.ndim != 2 or y.shape[1] != 2:
        raise CensregError(f"y has the shape {y.shape}, which is no known form. {_FORMS}")
    # A status and a time would otherwise pass as the intervals from 0 or 1 to each time.
    for status, time in (y.T, y.T[::-1]):
        coded = np.isin(status, (0, 1)).all() or np.isin(status, (1, 2)).all()
        if coded and np.isfinite(time).all() and len(np.unique(time)) > _FEW_VALUES:
            raise CensregError(
                "y looks like a time and a status, but two columns are read as lower and upper "
                f"ends. {_FROM_STATUS} If they are ends, add a constant such as 10 to both."
            )
    return y[:, 0], y[:, 1]


def _structured_ends(y: np.ndarray) -> tuple[Floats, Floats]:
    """The boolean field is the event, whatever its name and place."""
    names = y.dtype.names or ()
    flags = [name for name in names if y.dtype[name].kind == "b"]
    if y.ndim != 1 or len(names) != 2 or len(flags) != 1:
        fields = listing(f"{name} ({y.dtype[name]})" for name in names)
        raise CensregError(
            f"y is a structured array of shape {y.shape} with the fields {fields}, which is no "
            f"known form. {_FORMS}"
        )
    (time_name,) = set(names) - set(flags)
    time = _numbers(f"The field {time_name!r} of y", y[time_name], _FORMS)
    return time, np.where(y[flags[0]], time, np.inf)


def _weights(sample_weight: Any, rows: int) -> Floats:
    way_out = f"Give one weight for each of the {rows:,} rows."
    weights = _numbers("sample_weight", 1 if sample_weight is None else sample_weight, way_out)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise CensregError(f"sample_weight has the shape {weights.shape}. {way_out}")
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise CensregError(
            f"sample_weight is negative, infinite or missing in {_rows(bad)}. Correct those "
            "weights. A weight of 0 leaves its row out."
        )
    if not weights.any():
        raise CensregError("Every sample_weight is zero. Give some rows a positive weight.")
    return weights
