"""Stata, SPSS and SAS files through pyreadstat, and Parquet through pyarrow."""

import io
import re
import subprocess
import sys
from datetime import time
from itertools import pairwise
from typing import Any

import pandas as pd

from censreg._reader import sizes
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import require
from censreg._reader.typed import Dataset, Variable

PACKAGES = {"dta": "Stata", "sav": "SPSS", "xport": "SAS transport", "sas7bdat": "SAS"}

# pyreadstat knows only the commonest spellings of these formats.
_SAS_DATE = re.compile(
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|MONYY|YYMON|W(ORD|EEK)DAT[EX]"
    r"|(IS|[BE])8601DA)[\d.]*"
)
_XPORT_CARD = 80
_XPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD")
_TRIAL = """
import io, sys, pyreadstat
pyreadstat.read_sav(io.BytesIO(sys.stdin.buffer.read()), metadataonly=True, output_format="dict")
"""


def read_package(
    content: bytes, name: str, kind: str, table: Choice, encoding: str | None
) -> Dataset:
    """The variables of a Stata, SPSS or SAS file, with their value labels."""
    library = require("pyreadstat", PACKAGES[kind])
    if kind == "xport":
        content = _xport_member(content, name, table)
    else:
        choose("table", table, ["data"], name)
    if kind == "sav" and _crashes(content):
        raise ValueError("its dictionary of variables is broken")

    def read(**options: Any) -> Any:
        reader = getattr(library, f"read_{kind}")
        return reader(io.BytesIO(content), encoding=encoding, **options)

    _, declared = read(metadataonly=True)
    rows, width = declared.number_rows or 0, max(declared.number_columns, 1)
    sizes.check_cells(rows * width)
    sizes.check_bytes(name, rows * sum(declared.variable_storage_width.values()))
    formats = {x for x in declared.original_variable_types.values() if _SAS_DATE.fullmatch(x or "")}
    frame, facts = read(
        row_limit=0 if rows else sizes.MAX_CELLS // width + 1,  # not every file declares its rows
        extra_date_formats=None if kind in ("dta", "sav") else sorted(formats),
    )
    sizes.check_cells(frame.size)
    if len(frame) < rows:
        raise EOFError(f"{len(frame):,} of {rows:,} rows are there")
    # As times of day, durations would start again at 24 hours.
    if clocks := [x for x in frame if any(isinstance(v, time) for v in frame[x].dropna()[:1])]:
        counts, _ = read(usecols=clocks, disable_datetime_conversion=True)
        for x in clocks:
            frame[x] = pd.to_timedelta(counts[x], unit="ms" if kind == "dta" else "s")
    return Dataset([Variable(x, frame[x], facts.variable_value_labels.get(x)) for x in frame])


def _crashes(content: bytes) -> bool:
    """Try an SPSS header in another process: a damaged one can make pyreadstat end this one."""
    if not sys.executable or getattr(sys, "frozen", False):
        return False
    trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL], input=content, capture_output=True)
    return not 0 <= trial.returncode < 128  # an exception is met again here, and reported


def _xport_member(content: bytes, name: str, table: Choice) -> bytes:
    """A transport file of one data set. pyreadstat would read a second as rows of the first."""
    if len(content) % _XPORT_CARD:
        raise EOFError("it is cut short")
    starts = [x.start() for x in _XPORT_MEMBER.finditer(content) if x.start() % _XPORT_CARD == 0]
    members = [content[start:stop] for start, stop in pairwise([*starts, len(content)])]
    width = 32 if b"LIBV8" in content[:_XPORT_CARD] else 8
    titles = [member[168 : 168 + width].decode("latin-1").strip() for member in members]
    return content[: starts[0]] + members[choose("table", table, titles, name)]


def read_parquet(content: bytes, name: str, table: Choice) -> Dataset:
    """The columns of a Parquet file."""
    arrow, parquet = require("pyarrow", "Parquet"), require("pyarrow.parquet", "Parquet")
    choose("table", table, ["data"], name)
    file = parquet.ParquetFile(arrow.BufferReader(content))
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    sizes.check_cells(file.metadata.num_rows * file.metadata.num_columns)
    sizes.check_bytes(name, sum(group.total_byte_size for group in groups))
    batches, size = [], 0
    for batch in file.iter_batches(batch_size=1024, use_threads=False):
        size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
        sizes.check_bytes(name, size)  # a repeated text is stored once, and grows only here
        batches.append(batch)
    whole = arrow.Table.from_batches(batches, file.schema_arrow)

    variables, row_names = [], None
    for title, column in zip(whole.column_names, whole.columns, strict=True):
        kind, values = column.type, None
        if arrow.types.is_timestamp(kind):
            column = column.cast(arrow.timestamp(kind.unit))  # in UTC, if it has a zone
        elif arrow.types.is_time(kind) or "binary" in str(kind) or "view" in str(kind):
            column = _as_text(arrow, column)
        if column is not None and not arrow.types.is_nested(kind):
            values = column.to_pandas(integer_object_nulls=True)
        if title == "__index_level_0__" and values is not None:  # from pandas
            row_names = pd.Index(values).rename(None)
        else:
            variables.append(Variable(title, values))
    return Dataset(variables, row_names)


def _as_text(arrow: Any, column: Any) -> Any:
    try:
        return column.cast(arrow.large_string())
    except arrow.ArrowException:
        return None
