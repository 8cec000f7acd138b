"""Read the columns of pandas, Polars and Arrow tables, and of dicts, without changing them."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, suggestion
from censreg._labels import canonical
from censreg._rlang.codebooks import with_codebook
from censreg._rlang.sizes import MAX_ROWS, MAX_SPARE_CELLS
from censreg._rlang.syntax import name_code
from censreg._rlang.values import Value
from censreg._rlang.vectors import (
    UNREADABLE,
    is_vector,
    library_of,
    may_be_numbers,
    read_vector,
    to_series,
)
from censreg._types import Bools


class DataTable:
    """Named columns of one length, each converted when it is first asked for."""

    def __init__(self, data: Any, role: str = "data") -> None:
        self.role = role
        self.values: dict[str, Value] = {}
        self.remarks: dict[str, str] = {}
        self.has_labels = isinstance(data, pd.DataFrame)
        if library_of(data) == "polars" and hasattr(data, "collect"):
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
        attrs = data.attrs if isinstance(data, pd.DataFrame) else {}
        self.value_labels = attrs.get("value_labels")
        self.keys = {str(key): key for key in keys}
        names = [str(key) for key in keys] if len(self.keys) < len(keys) else []
        self.repeated = set(pd.Index(names)[pd.Index(names).duplicated()]) if names else set()

    def _column_names(self, data: Any) -> list[str]:
        if library_of(data) == "polars" and hasattr(data, "columns"):
            return list(data.columns)
        if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
            return list(data.column_names)
        if library_of(data) == "astropy" and hasattr(data, "itercols"):
            return list(data.colnames)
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
        if name in self.index.names:
            return CensregError(
                f"{name!r} is in the index of the {self.role}, and is not a column. Make it one "
                "with .reset_index()."
            )
        names = list({**self.keys, **self.values})
        spelt = [name_code(name) for name in names]
        advice = suggestion(name, spelt) or f" Its columns are {listing(spelt, most=20)}."
        return CensregError(f"The {self.role} has no column {name!r}.{advice}{remark}")

    def raw(self, name: str) -> Any:
        """A column as the caller gave it, or else a level of the index."""
        if name not in self.keys and self.index.names.count(name) == 1:
            return self.index.get_level_values(name)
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
            self.values[name] = with_codebook(self.values[name], self.value_labels)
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

    def copy(self) -> "DataTable":
        """The same table, which can read more columns without this one holding them."""
        other = copy.copy(self)
        other.values, other.remarks = dict(self.values), dict(self.remarks)
        return other

    def take(self, keep: Bools) -> "DataTable":
        """The rows `keep` as a table that shares nothing with the caller's data.

        It holds the columns read so far and, if the table is small, the other numeric ones.
        """
        rows = slice(None) if keep.all() else keep
        index = self.index[rows].copy(deep=True)
        kept = DataTable(self._spare(keep), "data kept with the fit")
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
            if not is_vector(vector) or not may_be_numbers(vector):
                continue
            try:
                series = to_series(vector)
            except UNREADABLE:  # a column that the formula does not use must not stop the fit
                continue
            if series.dtype.kind in "biuf":
                plain = isinstance(series.dtype, np.dtype)
                spare[name] = (series.to_numpy() if plain else series.array)[keep]
        return dict(sorted(spare.items()))
