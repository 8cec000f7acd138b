"""Read one vector of pandas, Polars, Arrow, astropy or NumPy, without changing it."""

import re
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from censreg._calendar import stored_days
from censreg._errors import CensregError
from censreg._labels import label_of
from censreg._rlang.values import Kind, Value, constant, from_labels

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_NOT_IN_PANDAS = re.compile(r"dictionary|\w+_view")
UNREADABLE = (ValueError, TypeError, ArithmeticError, NotImplementedError)


def library_of(item: object) -> str:
    return type(item).__module__.partition(".")[0]


def count_axes(item: object) -> int:
    """The number of dimensions of an array or table of any library, else 0."""
    shape = getattr(item, "shape", None)
    return len(shape) if isinstance(shape, tuple) else 0


def is_vector(item: object) -> bool:
    """Whether `item` is a one-dimensional sequence of values."""
    if isinstance(item, list | tuple | range):
        return True
    if library_of(item) == "pyarrow":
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
    if library_of(vector) == "pyarrow":
        if str(vector.type).endswith("_view"):
            return pd.Series(vector.to_pylist(), dtype=object)
        return vector.to_pandas()
    if library_of(vector) == "polars":
        kind = vector.dtype.base_type().__name__
        if kind in ("Enum", "Categorical"):
            declared = vector.dtype.categories.to_list() if kind == "Enum" else None
            return pd.Series(pd.Categorical(vector.to_list(), categories=declared))
        vector = vector.to_list() if kind.endswith("Int128") else vector.to_numpy()
    if library_of(vector) == "astropy":
        return _from_astropy(vector)
    if isinstance(vector, np.ndarray) and not vector.dtype.isnative:  # as read from FITS files
        vector = vector.astype(vector.dtype.newbyteorder("="))
    return pd.Series(vector, copy=False)


def _from_astropy(column: Any) -> pd.Series:
    """Without its unit, and with its masked cells missing."""
    masked = np.broadcast_to(getattr(column, "mask", False), len(column))
    values = getattr(column, "unmasked", column)
    values = values if isinstance(values, np.ndarray) else getattr(values, "datetime64", None)
    if values is None:
        raise TypeError(f"it is a {type(column).__name__}")
    values = np.array(values)
    if values.dtype.kind in "SO":
        cells = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in values)
        values = np.fromiter(cells, object)
    series = to_series(values)
    # As floats, long identifiers would lose digits.
    return (
        (series.convert_dtypes() if values.dtype.kind in "biu" else series).mask(masked)
        if masked.any()
        else series
    )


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


def read_scalar(item: Any, name: str) -> Value | None:
    """One number, text, date or duration as a constant; None for anything else."""
    if isinstance(item, np.ndarray) and item.ndim == 0:
        item = item[()]
    if isinstance(item, date | timedelta | np.datetime64 | np.timedelta64):
        return read_vector([item], name, None)[0]
    if isinstance(item, str | int | float | np.integer | np.floating | np.bool_):
        return constant(item)  # type: ignore[arg-type]
    return None


def _read_series(series: pd.Series, name: str, index: pd.Index | None) -> tuple[Value, str | None]:
    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = map(_cell_label, series.cat.categories)
        value = from_labels("factor", series.cat.codes.to_numpy(), labels, index)
        return replace(value, name=name), None

    if stored := stored_days(series):
        unit, days = stored
        dated = unit == "date"
        value = Value("date" if dated else "number", days, np.isnan(days), index, name=name)
        counted = "days since 1970-01-01" if dated else "days"
        return replace(value, duration=not dated), f"{name} is a {unit}, counted in {counted}."

    letter = series.dtype.kind
    content = "" if letter in "biuf" else pd.api.types.infer_dtype(series.dropna())
    kind: Kind = "number"
    if letter == "b" or content == "boolean":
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
    return Value(kind, data, np.isnan(data), index, name=name), None


def may_be_numbers(vector: Any) -> bool:
    """False for a column that its type rules out, so that it need not be converted."""
    if library_of(vector) == "polars":
        return vector.dtype.is_numeric() or vector.dtype.base_type().__name__ == "Boolean"
    if library_of(vector) == "pyarrow":
        return bool(re.fullmatch(r"u?int\d+|(half)?float|double|bool", str(vector.type)))
    return (
        not isinstance(vector, pd.Series)
        or not _is_arrow(vector)
        or may_be_numbers(vector.array.__arrow_array__())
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
