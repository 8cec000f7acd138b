"""Parquet files, through pyarrow."""

import json
from typing import Any

import pandas as pd

from censreg._reader import sizes
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import require
from censreg._reader.typed import Dataset, TypedColumn

# What a cell takes while it is converted: copies of a number, or objects of Python's.
_ARRAY_BYTES, _OBJECT_BYTES = 32, 200


def read_parquet(content: bytes, name: str, table: Choice) -> Dataset:
    """The columns of a Parquet file."""
    arrow, parquet = require("pyarrow", "Parquet"), require("pyarrow.parquet", "Parquet")
    choose("table", table, ["data"], name)
    # In nanoseconds, old INT96 times wrap round outside the years 1677 to 2262.
    file = parquet.ParquetFile(arrow.BufferReader(content), coerce_int96_timestamp_unit="us")
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    sizes.check_cells(cells := file.metadata.num_rows * file.metadata.num_columns)
    sizes.check_bytes(name, stored := sum(group.total_byte_size for group in groups))
    sizes.check_memory(2 * stored + _ARRAY_BYTES * cells)
    batches, size = [], 0
    for batch in file.iter_batches(batch_size=1024, use_threads=False):
        size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
        sizes.check_bytes(name, size)  # a repeated text is stored once, and grows only here
        batches.append(batch)
    whole = arrow.Table.from_batches(batches, file.schema_arrow)
    variables = [_variable(arrow, *x) for x in zip(whole.schema, whole.columns, strict=True)]

    # pandas stores an index without a name as a column, and a range as its three numbers.
    row_names = None
    if unnamed := [x for x in variables if x.name == "__index_level_0__" and x.values is not None]:
        row_names = pd.Index(unnamed[0].values).rename(None)
        variables = [x for x in variables if x is not unnamed[0]]
    for index in (whole.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["kind"] == "range":
            rows = pd.RangeIndex(index["start"], index["stop"], index["step"])
            if len(rows) == len(whole) and index["name"] is not None:
                variables.append(TypedColumn(str(index["name"]), rows.to_numpy()))
            elif len(rows) == len(whole):
                row_names = rows
    return Dataset(variables, row_names)


def _variable(arrow: Any, field: Any, column: Any) -> TypedColumn:
    kind, facts = field.type, field.metadata or {}
    # An extension type is given as its storage until some library has registered it.
    extension = getattr(kind, "extension_name", facts.get(b"ARROW:extension:name", b"").decode())
    if extension == "pandas.period" and not isinstance(kind, arrow.BaseExtensionType):
        frequency = json.loads(facts[b"ARROW:extension:metadata"])["freq"]
        counts = column.fill_null(pd.NaT.value).to_numpy()
        return TypedColumn(field.name, pd.arrays.PeriodArray(counts, pd.PeriodDtype(frequency)))
    if arrow.types.is_nested(getattr(kind, "storage_type", kind)):
        return TypedColumn(field.name, None)
    if extension and not isinstance(kind, arrow.BaseExtensionType):
        return TypedColumn(field.name, None, holds=f"the type {extension!r}")
    if arrow.types.is_timestamp(kind):
        column = column.cast(arrow.timestamp(kind.unit))  # in UTC, if it has a zone
    elif arrow.types.is_time(kind) or "binary" in str(kind) or "view" in str(kind):
        try:
            column = column.cast(arrow.large_string())
        except (arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
            return TypedColumn(field.name, None)
    whole = arrow.types.is_integer(kind) and not column.null_count
    plain = whole or arrow.types.is_floating(kind) or arrow.types.is_dictionary(kind)
    sizes.check_memory(2 * column.nbytes + len(column) * (_ARRAY_BYTES if plain else _OBJECT_BYTES))
    return TypedColumn(field.name, column.to_pandas(integer_object_nulls=True))
