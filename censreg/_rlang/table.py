"""Read the columns of pandas, Polars and Arrow tables, and of dicts, without changing them."""

import copy
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, suggestion
from censreg._labels import canonical, label_of
from censreg._rlang.sizes import MAX_ROWS, MAX_SPARE_CELLS
from censreg._rlang.syntax import name_code
from censreg._rlang.values import Kind, Value, from_labels
from censreg._types import Bools, Floats

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_NOT_IN_PANDAS = re.compile(r"dictionary|\w+_view")
UNREADABLE = (ValueError, TypeError, ArithmeticError, NotImplementedError)
_DAY = pd.Timedelta(days=1)


def _library(item: object) -> str:
    return type(item).__module__.partition(".")[0]


def count_axes(item: object) -> int:
    """The number of dimensions of an array or table of any library, else 0."""
    shape = getattr(item, "shape", None)
    return len(shape) if isinstance(shape, tuple) else 0


def is_vector(item: object) -> bool:
    """Whether `item` is a one-dimensional sequence of values."""
    if isinstance(item, list | tuple | range):
        return True
    if _library(item) == "pyarrow":
        return hasattr(item, "null_count")
    return count_axes(item) == 1


def to_series(vector: Any) -> pd.Series:
    """Any one-dimensional sequence as a pandas Series."""
    if isinstance(vector, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if not isinstance(vector.dtype, pd.ArrowDtype) or not _NOT_IN_PANDAS.match(
            str(vector.dtype)
        ):
            return pd.Series(vector, copy=False)
        vector = pd.array(vector).__arrow_array__()
    if _library(vector) == "pyarrow":
        if str(vector.type).endswith("_view"):
            return pd.Series(vector.to_pylist(), dtype=object)
        return vector.to_pandas()
    if _library(vector) == "polars":
        kind = vector.dtype.base_type().__name__
        if kind in ("Enum", "Categorical"):
            declared = vector.dtype.categories.to_list() if kind == "Enum" else None
            return pd.Series(pd.Categorical(vector.to_list(), categories=declared))
        vector = vector.to_list() if kind.endswith("Int128") else vector.to_numpy()
    if isinstance(vector, np.ndarray) and not vector.dtype.isnative:  # as read from FITS files
        vector = vector.astype(vector.dtype.newbyteorder("="))
    return pd.Series(vector, copy=False)


def read_vector(vector: Any, name: str, index: pd.Index | None) -> tuple[Value, str | None]:
    """A private copy of `vector` as a `Value`, and a remark if its units had to be chosen."""
    try:
        return _read_series(to_series(vector), name, index)
    except CensregError:
        raise
    except UNREADABLE as error:
        raise CensregError(
            f"{name} cannot be read ({error}). Convert it to numbers, text or dates."
        ) from error


def _read_series(series: pd.Series, name: str, index: pd.Index | None) -> tuple[Value, str | None]:
    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = map(_cell_label, series.cat.categories)
        value = from_labels("factor", series.cat.codes.to_numpy(), labels, index)
        return replace(value, name=name), None

    letter = series.dtype.kind
    content = "" if letter in "biufmM" else pd.api.types.infer_dtype(series.dropna())
    kind: Kind = "number"
    remark = None
    if letter == "m" or content in ("timedelta", "timedelta64"):
        series = pd.to_timedelta(series.astype(object) if _is_arrow(series) else series) / _DAY
        remark = f"{name} is a duration, counted in days."
    elif letter == "M" or content in ("date", "datetime", "datetime64"):
        kind, series = "date", pd.Series(_days(series))
        remark = f"{name} is a date, counted in days since 1970-01-01."
    elif letter == "b" or content == "boolean":
        kind = "logical"
    elif content == "complex":
        raise CensregError(f"{name} holds complex numbers. Pass their real part or modulus.")
    elif content and content not in _NUMERIC:
        return replace(_read_text(series, name, index), name=name), None

    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        data = np.array(series.to_numpy(), dtype=float)
    else:
        known = series.notna().to_numpy(dtype=bool)
        data = np.full(len(series), np.nan)
        data[known] = series[known].to_numpy(dtype=float)
    return Value(kind, data, np.isnan(data), index, name=name), remark


def _days(dates: pd.Series) -> Floats:
    """Days since 1970 in UTC, also for dates such as 9999-12-31 that nanoseconds cannot hold."""
    if dates.dtype.kind == "M" and not _is_arrow(dates):
        stamps = pd.DatetimeIndex(dates).values
    else:
        codes, found = pd.factorize(dates.astype(object))
        known = [pd.Timestamp(cell).as_unit("us").to_datetime64() for cell in found]
        stamps = np.array([*known, "NaT"], dtype="datetime64[us]")[codes]
    return (stamps - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def _may_be_numbers(vector: Any) -> bool:
    """False for a column that its type rules out, so that it need not be converted."""
    if _library(vector) == "polars":
        return vector.dtype.is_numeric() or vector.dtype.base_type().__name__ == "Boolean"
    if _library(vector) == "pyarrow":
        return bool(re.fullmatch(r"u?int\d+|(half)?float|double|bool", str(vector.type)))
    return (
        not isinstance(vector, pd.Series)
        or not _is_arrow(vector)
        or _may_be_numbers(vector.array.__arrow_array__())
    )


def _is_arrow(series: pd.Series) -> bool:
    return isinstance(series.dtype, pd.ArrowDtype)


def _cell_label(cell: object) -> str:
    return label_of(cell.decode(errors="replace") if isinstance(cell, bytes) else cell)


def _read_text(series: pd.Series, name: str, index: pd.Index | None) -> Value:
    try:
        codes, found = pd.factorize(series)
    except (TypeError, NotImplementedError) as error:
        raise CensregError(
            f"{name} holds lists or other containers. Give it one number or label per row."
        ) from error
    return from_labels("text", codes, map(_cell_label, found.tolist()), index)


class Table:
    """Named columns of one length, each converted when it is first asked for."""

    def __init__(self, data: Any, role: str = "data") -> None:
        self.role = role
        self.values: dict[str, Value] = {}
        self.remarks: dict[str, str] = {}
        self.has_labels = isinstance(data, pd.DataFrame)
        if _library(data) == "polars" and hasattr(data, "collect"):
            data = data.collect()
        if isinstance(data, pd.DataFrame):
            keys, self.index = list(data.columns), data.index
        elif isinstance(data, Mapping):
            data, self.index = self._read_mapping(data)
            keys = list(data)
        else:
            keys, self.index = self._column_names(data), pd.RangeIndex(len(data))
        if len(self.index) > MAX_ROWS:
            raise CensregError(
                f"The {role} has {len(self.index):,} rows, and the limit is {MAX_ROWS:,}. "
                "Use a sample of them."
            )
        self.source = data
        self.keys = {str(key): key for key in keys}
        names = [str(key) for key in keys] if len(self.keys) < len(keys) else []
        self.repeated = set(pd.Index(names)[pd.Index(names).duplicated()]) if names else set()

    def _column_names(self, data: Any) -> list[str]:
        if _library(data) == "polars" and hasattr(data, "columns"):
            return list(data.columns)
        if _library(data) == "pyarrow" and hasattr(data, "column_names"):
            return list(data.column_names)
        if isinstance(data, np.ndarray) and data.dtype.names:
            return list(data.dtype.names)
        advice = " Read a file with censreg.read_table first." if isinstance(data, str) else ""
        raise CensregError(
            f"The {self.role} must be a pandas or Polars DataFrame, or a dict of columns, not a "
            f"{type(data).__name__}.{advice}"
        )

    def _read_mapping(self, data: Mapping[Any, Any]) -> tuple[dict[Any, Any], pd.Index]:
        lengths = {key: len(item) for key, item in data.items() if is_vector(item)}
        if len(set(lengths.values())) > 1:
            sizes = listing(f"{key} has {length:,}" for key, length in lengths.items())
            raise CensregError(f"The columns of the {self.role} must be of one length: {sizes}.")
        n = next(iter(lengths.values()), 1)
        labelled = [item.index for item in data.values() if isinstance(item, pd.Series)]
        self.has_labels = bool(labelled)
        if not all(index.equals(labelled[0]) for index in labelled):
            raise CensregError(
                f"The Series in the {self.role} have different indexes, so their rows may not "
                "match. Join them in a DataFrame first."
            )
        columns = {
            key: [item] * n if pd.api.types.is_scalar(item) else item for key, item in data.items()
        }
        return columns, labelled[0] if labelled else pd.RangeIndex(n)

    def __contains__(self, name: str) -> bool:
        return name in self.values or name in self.keys

    def spelt_like(self, name: str) -> list[str]:
        """The columns whose names differ from `name` at most in case, accents' coding or width."""
        return self._by_folded_name.get(canonical(name).casefold(), [])

    @cached_property
    def _by_folded_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.keys:
            found.setdefault(canonical(name).casefold(), []).append(name)
        return found

    def unknown(self, name: str, remark: str = "") -> CensregError:
        """The error for a column that is not here."""
        names = list({**self.keys, **self.values})
        spelt = [name_code(name) for name in names]
        advice = suggestion(name, spelt) or f" Its columns are {listing(spelt, most=20)}."
        return CensregError(f"The {self.role} has no column {name!r}.{advice}{remark}")

    def raw(self, name: str) -> Any:
        """A column as the caller gave it."""
        if name not in self.keys:
            raise self.unknown(name)
        if name in self.repeated:
            raise CensregError(f"The {self.role} has several columns named {name!r}. Rename them.")
        vector = self.source[self.keys[name]]
        if not is_vector(vector):
            raise CensregError(f"{name} in the {self.role} must be one value per row.")
        return vector

    def column(self, name: str) -> Value:
        """A column as a `Value`."""
        if name not in self.values:
            self.add(name, self.raw(name))
        return self.values[name]

    def add(self, name: str, vector: Any) -> None:
        """Take `vector` as the column `name`."""
        self.values[name], remark = read_vector(vector, name, self.index)
        if remark:
            self.remarks[name] = remark

    def alias(self, spellings: Mapping[str, str]) -> None:
        """Let a column go by the name that it stands for, if no column has that name."""
        for written, name in spellings.items():
            if written in self.keys and written not in self.repeated:
                self.keys.setdefault(name, self.keys[written])

    def check_aligned(self, name: str, vector: Any) -> None:
        """Refuse a Series from outside the table whose rows may be other rows."""
        labelled = self.has_labels and isinstance(vector, pd.Series)
        if labelled and not vector.index.equals(self.index):
            raise CensregError(
                f"{name} is a Series whose index differs from that of the {self.role}, so their "
                "rows may not match. Make it a column, or match by position with .to_numpy()."
            )

    def copy(self) -> "Table":
        """The same table, which can read more columns without this one holding them."""
        other = copy.copy(self)
        other.values, other.remarks = dict(self.values), dict(self.remarks)
        return other

    def take(self, keep: Bools) -> "Table":
        """The rows `keep` as a table that shares nothing with the caller's data.

        It holds the columns read so far and, if the table is small, the other numeric ones.
        """
        rows = slice(None) if keep.all() else keep
        index = self.index[rows].copy(deep=True)
        kept = Table(self._spare(keep), "data kept with the fit")
        kept.index, kept.remarks = index, self.remarks
        for name, value in self.values.items():
            kept.values[name] = replace(
                value, data=value.data[rows], na=value.na[rows], index=index
            )
        return kept

    def _spare(self, keep: Bools) -> dict[str, Any]:
        if len(self.index) * len(self.keys) > MAX_SPARE_CELLS:
            return {}
        spare = {}
        for name in self.keys.keys() - self.values.keys() - self.repeated:
            vector = self.source[self.keys[name]]
            if not is_vector(vector) or not _may_be_numbers(vector):
                continue
            try:
                series = to_series(vector)
            except UNREADABLE:  # a column that the formula does not use must not stop the fit
                continue
            if series.dtype.kind in "biuf":
                plain = isinstance(series.dtype, np.dtype)
                spare[name] = (series.to_numpy() if plain else series.array)[keep]
        return dict(sorted(spare.items()))
