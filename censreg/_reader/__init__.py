"""A user's file as a DataFrame.

bytes -> `source` -> `formats`, and then one of

- `text` -> `tables`, or `workbook` -> `Grid` -> `layout` -> `columns` -> DataFrame,
  where `bulk` is a short cut for a long, regular text
- `packages`, `parquet`, `rfiles` or `astro` -> `typed` -> DataFrame
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from numbers import Integral
from typing import IO

import pandas as pd

from censreg._errors import CensregError, check_choice, warn
from censreg._reader.aligned import use_alignment
from censreg._reader.astro import ASTRO, read_astro
from censreg._reader.bulk import read_bulk
from censreg._reader.columns import convert
from censreg._reader.dates import ORDERS, parse_dates
from censreg._reader.formats import Unwrapped, unwrap
from censreg._reader.grid import Grid
from censreg._reader.layout import ParsedTable, find_table
from censreg._reader.libraries import reading
from censreg._reader.packages import PACKAGES, read_package
from censreg._reader.parquet import read_parquet
from censreg._reader.rfiles import read_r
from censreg._reader.source import decode, load
from censreg._reader.tables import pick_table
from censreg._reader.text import check_size, split_text, survey_text
from censreg._reader.typed import to_frame
from censreg._reader.workbook import WORKBOOKS, read_workbook

__all__ = ["read_table"]

# The kinds of file on which an option has no effect.
_WITHOUT = {
    "sep": {*WORKBOOKS},
    "encoding": {*WORKBOOKS, "Parquet", "FITS", "VOTable"},
    "labels": {*WORKBOOKS, *ASTRO, "Parquet", "text"},
}
# pandas and pyarrow swap the process's warning filters, and two threads would mix them up.
_ONE_AT_A_TIME = threading.RLock()
_ALONE = "In R, save the data frame alone with saveRDS(as.data.frame(x), file)"


def read_table(
    path: str | os.PathLike[str] | IO[bytes] | IO[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int | None = None,
    sheet: str | int | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    table: str | int | None = None,
    labels: bool | None = None,
    dates: bool | str = False,
) -> pd.DataFrame:
    r"""Read a table from a file, working out its format and layout unless you give them.

    The file may be text (CSV, TSV, space-aligned, Markdown), a workbook (xlsx, xls, ods), Parquet,
    from Stata, SPSS, SAS or R, or an astronomer's (FITS, ECSV, IPAC, VOTable, CDS). It may be
    compressed with gzip, bzip2, xz or zip.

    Parameters
    ----------
    path : path or stream
        A local file, or an open binary or text stream. The format is recognised from the
        content, not from the file's name.
    sep : str, optional
        The character between cells. ``" "`` or ``"space"`` means any run of blanks, and
        ``"tab"`` a tab.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then separate thousands.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``.
    header : bool, optional
        Whether the table starts with its column names. If not, they are named V1, V2, ...
    skip : int, optional
        The number of lines above the table, blank ones included.
    sheet : str or int, optional
        A workbook's sheet, by name or by position counted from 1.
    na_values : str, number or list of them, optional
        Further codes for a missing value, such as -999. They apply to every column.
    table : str or int, optional
        Which table to read, if the file holds several, or which file in a zip archive. Give its
        name, or its position counted from 1.
    labels : bool, optional
        Whether to replace numeric codes by their value labels, which makes a column categorical.
        By default they are replaced, unless the column could be an event indicator (0/1 or 1/2)
        or only some of its values have labels.
    dates : bool or {"dmy", "mdy"}, default False
        Whether to convert columns of dates from text to datetime64. ``"dmy"`` and ``"mdy"`` also
        say whether the day or the month comes first in a date such as 01/02/2024.

    Returns
    -------
    pandas.DataFrame
        Numbers become int64 or float64, and TRUE and FALSE become boolean. Factors and labelled
        columns become categorical, and durations become timedelta64. Other columns are text,
        including any that holds detection limits such as ``<0.5``. Row names become the index.

    Raises
    ------
    CensregError
        If the file cannot be read, or could equally well be read in two different ways.

    Warns
    -----
    CensregWarning
        If the layout or a value had to be guessed, or something that could be data was left out.

    See Also
    --------
    censreg.datasets : The data that come with the package.

    Examples
    --------
    A compressed file with semicolons needs no options, and its detection limits are kept:

    >>> import pathlib, tempfile
    >>> import censreg
    >>> ammonium = censreg.datasets.load_ammonium()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rain.csv.gz")
    ...     ammonium[["start", "nh4"]].to_csv(path, sep=";", index=False)
    ...     rain = censreg.read_table(path)
    >>> rain.head(3)
            start     nh4
    0  2009-01-06  <0.006
    1  2009-01-20  <0.006
    2  2009-01-27   0.006

    A title above the table and decimal commas are recognised too:

    >>> import io
    >>> censreg.read_table(io.StringIO("Simulated wells\n\ndepth;lead\n1,5;<0,5\n12,25;0,8\n"))
       depth  lead
    0   1.50  <0.5
    1  12.25   0.8
    """
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    if header is not None and not isinstance(header, bool):
        raise CensregError(
            f"header={header!r} must be True, False or None. To pass over lines, use skip."
        )
    if skip is not None and (isinstance(skip, bool) or not isinstance(skip, Integral) or skip < 0):
        raise CensregError(f"skip={skip!r} must be a number of lines, 0 or more.")
    if na_values is None:
        na_values = []
    elif isinstance(na_values, str) or not isinstance(na_values, Iterable):
        na_values = [na_values]
    if labels is not None and not isinstance(labels, bool):
        raise CensregError(f"labels={labels!r} must be True, False or None.")
    if not isinstance(dates, bool) and not (isinstance(dates, str) and dates in ORDERS):
        raise CensregError(f"dates={dates!r} must be True, False, 'dmy' or 'mdy'.")
    missing = {str(value).strip() for value in na_values}

    with suppress(MemoryError), ExitStack() as held:  # all is freed before the message is made
        file = unwrap(*load(path), table)
        held.enter_context(_ONE_AT_A_TIME)
        if sheet is not None and file.kind not in WORKBOOKS:
            raise CensregError(
                f"sheet={sheet!r} was given, but {file.name} is not an xlsx, xls or ods workbook. "
                "To choose among several tables, give table."
            )
        for option, value in {"sep": sep, "encoding": encoding, "labels": labels}.items():
            if value is not None and file.kind in _WITHOUT[option]:
                warn(f"{option}={value!r} is not used for {file.kind} files. Leave it out.")
        if file.kind == "text" or file.kind in WORKBOOKS:
            frame = _read_cells(file, sep, decimal, encoding, header, skip, sheet, missing)
        else:
            layout = {"sep": sep, "decimal": decimal, "header": header, "skip": skip}
            frame = _read_typed(file, layout, encoding, labels, missing)
        for name in frame if dates else []:
            frame[name] = parse_dates(name, frame[name], dates)
        return frame
    raise CensregError(
        "There is not enough memory to read the file. Save the rows and columns that you need."
    )


def _read_cells(
    file: Unwrapped,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: bool | None,
    skip: int | None,
    sheet: str | int | None,
    missing: set[str],
) -> pd.DataFrame:
    """The table in a text or a workbook."""
    content, name, kind, table = file
    if isinstance(content, bytes) and kind in WORKBOOKS:
        if table is not None:
            raise CensregError(f"table={table!r} was given, but {name} is a workbook. Give sheet.")
        grid = read_workbook(content, name, kind, sheet, skip or 0)
    else:
        whole = decode(content, name, encoding)
        check_size(whole, sep, decimal, skip or 0)
        quick = table is None and not missing  # a missing code may look like a plain number
        if quick and (found := read_bulk(whole, sep, decimal, header, skip)):
            return _converted(*found, decimal, missing)
        text = survey_text(whole, sep, decimal, skip or 0)
        grid = pick_table(split_text(text), text.lines, table, name)
        if grid.sep == " ":
            use_alignment(grid, text.lines)
    if not grid.rows:
        where = f" after skip={skip} lines" if skip else ""
        raise CensregError(f"There is no table in {name}: it is empty{where}.")
    return _converted(grid, find_table(grid, header, find_start=skip is None), decimal, missing)


def _converted(
    grid: Grid, found: ParsedTable, decimal: str | None, missing: set[str]
) -> pd.DataFrame:
    frame = convert(found.columns, grid, decimal, missing)
    return frame if found.row_names is None else frame.set_axis(found.row_names)


def _read_typed(
    file: Unwrapped,
    layout: Mapping[str, object],
    encoding: str | None,
    labels: bool | None,
    missing: set[str],
) -> pd.DataFrame:
    """The table in a file that declares its names and types."""
    content, name, kind, table = file
    assert isinstance(content, bytes)
    description = f"{PACKAGES.get(kind, kind)} data"
    for option, value in layout.items():
        if value is not None:
            raise CensregError(
                f"{option}={value!r} is for text and workbooks, but {name} holds {description}. "
                "Leave it out."
            )
    with reading(name, description, _ALONE if kind == "R" else "Save it again"):
        if kind == "R":
            dataset = read_r(content, name, table, encoding)
        elif kind in ASTRO:
            dataset = read_astro(content, name, kind, table, encoding)
        elif kind == "Parquet":
            dataset = read_parquet(content, name, table)
        else:
            dataset = read_package(content, name, kind, table, encoding)
        return to_frame(dataset, labels, missing)
