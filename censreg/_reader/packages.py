"""Stata, SPSS and SAS files through pyreadstat."""

import io
import re
import subprocess
import sys
from itertools import pairwise
from typing import Any

import pandas as pd

from censreg._errors import listing, warn
from censreg._reader import sizes
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import require
from censreg._reader.times import UnknownFormat, counted
from censreg._reader.typed import Dataset, TypedColumn, timed

PACKAGES = {"dta": "Stata", "sav": "SPSS", "xport": "SAS transport", "sas7bdat": "SAS"}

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
    frame, facts = read(
        row_limit=0 if rows else sizes.MAX_CELLS // width + 1,  # not every file declares its rows
        disable_datetime_conversion=True,  # it knows only some spellings of the formats
    )
    sizes.check_cells(frame.size)
    if len(frame) < rows:
        raise EOFError(f"{len(frame):,} of {rows:,} rows are there")
    return Dataset(_variables(frame, facts, kind))


def _variables(frame: pd.DataFrame, facts: Any, kind: str) -> list[TypedColumn]:
    """The columns, with the numbers that count days or seconds as dates and durations."""
    variables, doubtful = [], []
    for title in map(str, frame):
        variable = TypedColumn(title, frame[title], facts.variable_value_labels.get(title))
        form = facts.original_variable_types.get(title) or ""
        try:
            if facts.readstat_variable_types[title] != "string" and (count := counted(kind, form)):
                variable = timed(title, frame[title], count)
        except UnknownFormat:
            if kind == "dta":
                variable = TypedColumn(title, None, holds=f"dates in the calendar {form}")
            else:
                doubtful.append(f"{title!r} ({form})")
        variables.append(variable)
    if doubtful:
        warn(
            f"The formats of {listing(doubtful)} are defined outside the file, so their stored "
            "numbers were kept. These may be codes or dates: check what they mean in SAS."
        )
    return variables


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
