"""The values of expressions, and the conversions between their kinds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from censreg._calendar import looks_like_dates, month_format, read_dates, suggested_formats
from censreg._errors import CensregError, listing
from censreg._labels import canonical, dictionary_order, label_of
from censreg._numerals import parse_numerals, read_numeral
from censreg._rlang.sizes import MAX_LABELS, check_constants, check_levels
from censreg._types import Bools, Floats

Kind = Literal["number", "logical", "date", "text", "factor", "basis"]

_TRUTH = {
    **dict.fromkeys(("true", "t", "yes", "y"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n"), 0.0),
}


@dataclass(frozen=True, eq=False)
class Value:
    """A column, or a constant if it has no `index`.

    Text and factors hold positions in `levels`, a basis a matrix with one column per level, and
    the other kinds floats. An entry without a value is NaN, or the position -1. `na` tells the
    two causes apart: it marks what is missing in the data, and drops the row. Any other entry
    without a value was made by a transform, and is an error.
    """

    kind: Kind
    data: NDArray[Any]
    na: Bools
    index: pd.Index | None = None
    levels: tuple[str, ...] = ()
    name: str = ""
    code: str = ""  # the name as a formula must spell it
    contrast: str = "treatment"
    day_first: bool | None = None  # of dates as text, if the column of the fit showed it
    width: int = 1  # the columns of a basis, known before it is built
    spans_intercept: bool = False  # of a basis whose columns add up to one
    powers: Floats | None = None  # of an orthogonal polynomial: its columns in powers of x
    smooths: tuple[tuple[str, int, bool], ...] = ()  # of s(): each curve's level, knots and cycle
    duration: bool = False  # of numbers that are known to count days
    codebook: Mapping[str, float] | None = None  # of a column with value labels: each label's code

    @property
    def labelled(self) -> bool:
        """Whether this is text or a factor."""
        return self.kind in ("text", "factor")

    @property
    def dated(self) -> bool:
        """Whether this holds dates, perhaps as text."""
        return self.kind == "date" or (self.labelled and looks_like_dates(self.levels))

    @property
    def counts_days(self) -> bool:
        """Whether this holds dates, and if as text, dates that can all be read in one way."""
        if not (self.labelled and self.dated):
            return self.kind == "date"
        days = read_dates(self.levels, self.day_first)
        return days is not None and not np.isnan(days[self.present()]).any()

    def undefined(self) -> Bools:
        """The entries that are NaN, infinite or without a level."""
        if self.labelled:
            return self.data < 0
        finite = np.isfinite(self.data)
        return ~(finite.all(axis=1) if self.kind == "basis" else finite)

    def per_level(self, table: Sequence[Any] | NDArray[Any], absent: Any = np.nan) -> NDArray[Any]:
        """For each entry, the item of `table` for its level."""
        return np.asarray(np.append(table, absent)[self.data])

    def present(self) -> Bools:
        """Which levels occur."""
        seen = np.zeros(len(self.levels) + 1, dtype=bool)
        seen[self.data] = True
        return seen[:-1]

    def shown(self, where: Bools) -> str:
        """The distinct entries at `where`, for a message."""
        found = pd.unique(self.data[where].ravel())
        if self.labelled:
            return listing(repr(self.levels[code]) if code >= 0 else "NA" for code in found)
        return listing(map(label_of, found))

    def located(self, where: Bools) -> str:
        """The entries at `where` with their rows, for a message."""
        rows = "" if self.index is None else f" in {rows_phrase(self.index, where)}"
        return self.shown(where) + rows


def rows_phrase(index: pd.Index, where: Bools) -> str:
    """Name the rows at `where` by the caller's labels."""
    labels = index[where]
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels)}"


def from_labels(
    kind: Kind, codes: NDArray[Any], labels: Iterable[str], index: pd.Index | None
) -> Value:
    """Text or a factor. Equal labels become one level, and an empty one is missing."""
    position: dict[str, int] = {}
    spelling: dict[str, str] = {}
    table = []
    for label in labels:
        if key := canonical(label):  # of several spellings, the same one whatever their order
            other = spelling.get(key, label)
            spelling[key] = key if key in (label, other) else min(label, other)
        table.append(position.setdefault(key, len(position)) if key else -1)
    codes = np.asarray(np.array([*table, -1])[codes])
    return Value(kind, codes, codes < 0, index, tuple(spelling.values()))


def constant(item: bool | float | str) -> Value:
    """One number, truth value or piece of text."""
    if isinstance(item, str):
        return Value("text", np.array(0), np.array(False), None, (item.strip(),))
    data = np.array(float(item))
    return Value("logical" if isinstance(item, bool | np.bool_) else "number", data, np.isnan(data))


def combine(kind: Kind, data: Any, *sources: Value) -> Value:
    """The result of an elementwise calculation, missing wherever one of its sources is."""
    na = np.zeros(np.shape(data), dtype=bool)
    for source in sources:
        na |= source.na
    data = np.where(na, np.nan, data) if na.any() else np.asarray(data, dtype=float)
    return Value(kind, data, na, common_index(*sources))


def counting_days(result: Value, *sources: Value) -> Value:
    """`result`, a choice among the `sources` or their sum: a duration if one of them is."""
    return replace(result, duration=any(source.duration for source in sources))


def common_index(*values: Value) -> pd.Index | None:
    """The rows of an elementwise result, or None if all the values are constants."""
    return next((value.index for value in values if value.index is not None), None)


def check_conformable(text: str, *values: Value) -> None:
    """Refuse to recycle a short vector, as R would along a column."""
    longest = max(values, key=lambda value: (value.index is not None, value.na.size))
    for value in values:
        fits = longest.index is None and value.na.size == longest.na.size
        if value.index is None and value.na.size != 1 and not fits:
            raise CensregError(
                f"In {text}, {value.name} has {value.na.size:,} values, but needs one, or one "
                "per row of the data. To test for any of several values, use %in%."
            )


def spells_numbers(text: Value) -> bool:
    """Whether every label that occurs is a number."""
    return not np.isnan(parse_numerals(text.levels)[text.present()]).any()


def spelt_truths(text: Value) -> Floats:
    """For each entry, 1 for true or yes, 0 for false or no, or else its number or NaN."""
    truths = np.array([_TRUTH.get(canonical(label).casefold(), np.nan) for label in text.levels])
    return text.per_level(np.where(np.isnan(truths), parse_numerals(text.levels), truths))


def stray_cells(value: Value, stray: Bools, advice: str = "") -> CensregError:
    """The error for text among numbers."""
    if value.index is None:
        wanted = "A date that exists" if value.dated else "A number"
        return CensregError(f"{wanted} is needed in place of the text {value.shown(stray)}.")
    if value.dated:
        return CensregError(
            f"{value.name} holds dates, but {value.located(stray)} cannot be read as one. Correct "
            "those cells, or spell all the dates alike."
        )
    if form := month_format(value.levels):
        return CensregError(
            f"{value.name} holds months, such as {value.levels[0]!r}. For the first day of each, "
            f'write as.Date({value.code}, format="{form}").'
        )
    unread = [label for label in value.levels[:50] if not read_numeral(label)]
    if any(read_numeral(label, mark) for label in unread for mark in ".,"):
        advice = " If they are numbers in another style, give decimal= to read_table." + advice
    return CensregError(
        f"{value.name} is text, not numbers: it holds {value.located(stray)}. Correct those "
        'cells, and write a value beyond a limit with that limit, as in "<0.5". If a code means '
        f"that nothing was measured, name it in read_table's na_values.{advice}"
    )


def _days(text: Value) -> Floats:
    days = read_dates(text.levels, text.day_first)
    if days is None:
        ways = " or ".join(
            f'as.Date({text.code}, format="{form}")' for form in suggested_formats(text.levels)
        )
        raise CensregError(
            f"{text.name} holds dates such as {text.levels[0]!r}, and they do not show which "
            f"part is the day, the month or the year. Say so with format=, as in {ways}."
        )
    return text.per_level(days)


def as_number(value: Value) -> Value:
    """`value` as floats. Text must spell numbers, or dates, which become days."""
    if value.kind == "number":
        return value
    if value.kind == "basis":
        if len(value.levels) == 1:
            return replace(value, kind="number", data=value.data[:, 0], levels=(), powers=None)
        raise CensregError(f"{value.name} has several columns, so it must be a term of its own.")
    if not value.labelled:
        return replace(value, kind="number")
    data = _days(value) if value.dated else value.per_level(parse_numerals(value.levels))
    stray = np.isnan(data) & (value.data >= 0)
    if stray.any():
        raise stray_cells(value, stray)
    return replace(value, kind="number", data=data, levels=())


def as_logical(value: Value) -> Value:
    """`value` as 1 and 0. A number is true unless it is zero."""
    if value.kind == "logical":
        return value
    if value.labelled:
        data = spelt_truths(value)
        stray = np.isnan(data) & (value.data >= 0)
        if stray.any():
            raise CensregError(
                f"{value.name} must be true or false, but holds {value.located(stray)}. "
                "Compare it with a value by ==."
            )
    else:
        data = as_number(value).data
    return replace(value, kind="logical", data=np.asarray(np.abs(np.sign(data))), levels=())


def as_text(value: Value) -> Value:
    """`value` as labels. Numbers and truth values get their levels in increasing order."""
    if value.labelled:
        return value
    data = as_number(value).data
    if value.index is None:
        check_constants(value.name, data.size, MAX_LABELS)
    codes, found = pd.factorize(np.where(np.isfinite(data), data, np.nan).ravel(), sort=True)
    if np.any(np.abs(found) >= 2**53):
        raise CensregError(
            f"{value.name} holds numbers too long to tell apart as levels. Store them as text."
        )
    labels = (label_of(bool(x) if value.kind == "logical" else x) for x in found)
    text = from_labels("text", codes.reshape(data.shape), labels, value.index)
    return replace(text, na=value.na, name=value.name)


def with_levels(value: Value, levels: Sequence[str]) -> Value:
    """`value` as a factor with these levels. An entry that has none of them is undefined."""
    value = as_text(value)
    position = {canonical(level): i for i, level in enumerate(levels)}
    table = np.array([position.get(canonical(level), -1) for level in value.levels], dtype=np.intp)
    return replace(value, kind="factor", data=value.per_level(table, -1), levels=tuple(levels))


def crossing(values: Sequence[Value]) -> Value:
    """The factor whose levels are the combinations that occur, such as "a:2"."""
    factors = [as_factor(value) for value in values]
    known = ~np.logical_or.reduce([factor.undefined() for factor in factors])
    cells = np.zeros(known.sum(), dtype=np.intp)
    for factor in factors:
        cells = cells * len(factor.levels) + factor.data[known]
        _, first, cells = np.unique(cells, return_index=True, return_inverse=True)
    codes = np.full(known.size, -1)
    codes[known] = cells
    rows = np.flatnonzero(known)[first]
    labels = tuple(":".join(f.levels[f.data[row]] for f in factors) for row in rows)
    na = np.logical_or.reduce([factor.na for factor in factors])
    return Value("factor", codes, na, common_index(*factors), labels)


def as_factor(value: Value) -> Value:
    """`value` as a factor with only the levels that occur. Text is sorted as in a dictionary."""
    if not value.labelled:
        check_levels(value.name, len(pd.unique(as_number(value).data[~value.na])))
    text = as_text(value)
    levels = [text.levels[i] for i in np.flatnonzero(text.present())]
    check_levels(value.name, len(levels))
    if value.kind == "text":
        levels.sort(key=dictionary_order)
    return replace(with_levels(text, levels), codebook=None)
