"""From the typed columns of a statistical package to the types that text files give."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._labels import label_of, level_names
from censreg._outcomes import outcome
from censreg._reader.columns import as_text, check_sentinels, coded_missing
from censreg._reader.dates import spell_dates
from censreg._reader.layout import distinct_names
from censreg._reader.times import Count, to_times


class TypedColumn(NamedTuple):
    """A column, with its declared missing codes already missing."""

    name: str
    values: Any  # None if they cannot be read
    labels: Mapping[Any, str] | None = None
    holds: str = "lists, matrices or raw bytes"  # what cannot be read


def timed(name: str, numbers: Any, count: Count) -> TypedColumn:
    """A column of dates or durations, from the numbers that count them."""
    try:
        return TypedColumn(name, to_times(np.asarray(numbers, dtype=float), count))
    except OverflowError:
        return TypedColumn(name, None, holds="dates or durations beyond any calendar")


class Dataset(NamedTuple):
    """The columns of one table, and its row names if they say more than the position."""

    variables: list[TypedColumn]
    row_names: pd.Index | None = None


def to_frame(dataset: Dataset, labels: bool | None, na_values: set[str]) -> pd.DataFrame:
    """The table, with the labels of every labelled column in ``attrs["value_labels"]``."""
    unread = [x for x in dataset.variables if x.values is None]
    for holds in dict.fromkeys(x.holds for x in unread):
        warn(
            f"Columns of {holds} were left out: "
            f"{listing(repr(x.name) for x in unread if x.holds == holds)}. To read one, save it "
            "as plain numbers, dates or text."
        )
    flat = [x for x in dataset.variables if x.values is not None]
    if not flat or not len(flat[0].values):
        raise CensregError("The table is empty: it has no rows, or no columns.")
    names = distinct_names({j: x.name for j, x in enumerate(flat)})
    columns, codebook = {}, {}
    for name, (_, values, meanings, _) in zip(names, flat, strict=True):
        column = _plain(pd.Series(values), na_values)
        if meanings:
            codebook[name] = dict(meanings)
            column = _labelled(name, column, meanings, labels, na_values)
        elif column.dtype.kind in "if":
            check_sentinels(name, column.to_numpy())
        columns[name] = column
    frame = pd.DataFrame(columns)
    if codebook:
        frame.attrs["value_labels"] = codebook
    return frame if dataset.row_names is None else frame.set_axis(dataset.row_names)


def _plain(column: pd.Series, na_values: set[str]) -> pd.Series:
    """The column as int64, float64, booleans, durations, a factor or text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        gone = [level for level in column.cat.categories if str(level) in na_values]
        return column.cat.remove_categories(gone) if gone else column
    absent = column.isna().to_numpy()
    content = pd.api.types.infer_dtype(column[~absent])
    if column.dtype.kind == "m":
        return column
    if absent.all():
        return pd.Series(np.full(len(column), np.nan))
    if content == "boolean":
        return column.astype("boolean" if absent.any() else bool)
    if content in ("integer", "floating", "mixed-integer-float", "decimal"):
        values = column.mask(absent).to_numpy(float, na_value=np.nan)
        absent = absent | coded_missing(values, na_values, ".")
        exact = content != "integer" or np.abs(values[~absent]).max(initial=0) < 2**53
        if content == "integer" and not absent.any() and values.max() < 2**63:
            return column.astype(np.int64)
        if exact:  # otherwise a long identifier, which floats would merge with its neighbours
            return pd.Series(np.where(absent, np.nan, values))
    if content in ("date", "datetime", "datetime64"):
        stamps = column.to_numpy(na_value=None) if column.dtype == object else column.to_numpy()
        cells = spell_dates(stamps.astype("datetime64[us]"))
    else:
        cells = np.array([str(cell).strip() for cell in column.astype(object)], dtype=object)
    return as_text(cells, absent | pd.Series(cells).isin({"", *na_values}).to_numpy())


def _labelled(
    name: str, column: pd.Series, meanings: Mapping[Any, str], labels: bool | None, na: set[str]
) -> pd.Series:
    """A factor of the labels, unless the codes are a status or a measurement."""
    if unwanted := [code for code, label in meanings.items() if label in na]:
        column = column.mask(column.isin(unwanted))
    codes = sorted(column.dropna().unique().tolist())
    known = [code for code in codes if meanings.get(code)]
    if labels is False or not known or (labels is None and _is_status(codes, meanings)):
        return column
    if labels is None and known != codes and column.dtype.kind in "if":
        shown = listing((f"{label_of(code)} = {meanings[code]!r}" for code in known), most=4)
        warn(
            f"Column {name!r} has labels for only some of its values ({shown}), so it was kept as "
            "numbers. Name labels that mean missing in na_values, or give labels=True for a factor."
        )
        return column
    return pd.Series(pd.Categorical(column, codes).rename_categories(level_names(codes, meanings)))


def _is_status(codes: list[Any], meanings: Mapping[Any, str]) -> bool:
    """Whether Surv() could take the codes as they are. It checks that their labels agree."""
    zero_one = set(codes) <= {0, 1} and (0 in codes or 0 in meanings)
    if not zero_one and codes != [1, 2]:
        return False
    low, high = (meanings.get(code, "") for code in ([0, 1] if zero_one else [1, 2]))
    return outcome(low) <= outcome(high)
