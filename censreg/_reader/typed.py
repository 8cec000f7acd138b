"""From the typed columns of a statistical package to the types that text files give."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._reader.columns import as_text, check_sentinels, coded_missing
from censreg._reader.dates import spell_dates
from censreg._reader.layout import distinct_names

# The labels of a status. Surv() takes the higher of two codes for the event.
_EVENT = re.compile(r"dead|death|deceased|died|event(?!.free)|detect|yes|true|(not |un)censor")
_NO_EVENT = re.compile(r"\b(censor|alive|living|surviv|lost|not?\b|non|undetect|below|false)|<")


class Variable(NamedTuple):
    """A column, with its declared missing codes already missing."""

    name: str
    values: Any  # None if a row holds more than one value
    labels: Mapping[Any, str] | None = None


class Dataset(NamedTuple):
    """The columns of one table, and its row names if they say more than the position."""

    variables: list[Variable]
    row_names: pd.Index | None = None


def to_frame(dataset: Dataset, labels: bool | None, na_values: set[str]) -> pd.DataFrame:
    """The table, with the labels of every labelled column in ``attrs["value_labels"]``."""
    if nested := [repr(x.name) for x in dataset.variables if x.values is None]:
        warn(f"Columns of lists, matrices or raw bytes were left out: {listing(nested)}.")
    flat = [x for x in dataset.variables if x.values is not None]
    if not flat or not len(flat[0].values):
        raise CensregError("The table is empty: it has no rows, or no columns.")
    names = distinct_names({j: x.name for j, x in enumerate(flat)})
    columns, codebook = {}, {}
    for name, (_, values, meanings) in zip(names, flat, strict=True):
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
        shown = listing((f"{_spell(code)} = {meanings[code]!r}" for code in known), most=4)
        warn(
            f"Column {name!r} has labels for only some of its values ({shown}), so it was kept as "
            "numbers. Name labels that mean missing in na_values, or give labels=True for a factor."
        )
        return column
    levels = pd.Index([meanings.get(code) or _spell(code) for code in codes])
    shared = levels.duplicated(keep=False)  # two codes stay two levels
    names = [
        f"{x} ({_spell(c)})" if s else x for x, c, s in zip(levels, codes, shared, strict=True)
    ]
    return pd.Series(pd.Categorical(column, codes).rename_categories(names))


def _is_status(codes: list[Any], meanings: Mapping[Any, str]) -> bool:
    """Whether Surv() could take the codes as they are, for all that their labels say."""
    zero_one = set(codes) <= {0, 1} and (0 in codes or 0 in meanings)
    if not zero_one and codes != [1, 2]:
        return False
    labels = [meanings.get(code, "").lower() for code in ([0, 1] if zero_one else [1, 2])]
    low, high = (1 if _EVENT.match(x) else -bool(_NO_EVENT.search(x)) for x in labels)
    return low <= high


def _spell(code: Any) -> str:
    return f"{code:.15g}" if isinstance(code, float) else str(code)
