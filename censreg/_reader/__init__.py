"""A user's file as a DataFrame.

bytes -> `source` -> `text` or `workbook` -> `Grid` -> `layout` -> `columns` -> DataFrame
"""

import os
from collections.abc import Iterable
from numbers import Integral
from typing import IO

import pandas as pd

from censreg._errors import CensregError, check_choice
from censreg._reader.columns import convert
from censreg._reader.layout import find_table
from censreg._reader.source import decode, load
from censreg._reader.text import read_text
from censreg._reader.workbook import is_workbook, read_workbook

__all__ = ["read_table"]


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
) -> pd.DataFrame:
    r"""Read a CSV, TSV, space-aligned or xlsx file. An option left at None is detected.

    Parameters
    ----------
    path : path or stream
        A local file, or an open binary or text stream. The content decides the format.
    sep : str, optional
        The character between cells. ``" "`` or ``"space"`` means any run of blanks, and
        ``"tab"`` a tab.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then separate thousands.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``.
    header : bool, optional
        Whether the table starts with its column names. If not, they are V1, V2, ...
    skip : int, optional
        The number of lines above the table, blank ones included.
    sheet : str or int, optional
        A workbook's sheet, by name or by position counted from 1.
    na_values : str, number or list of them, optional
        Cells that are missing in every column, besides the usual spellings.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers are int64 or float64, and those of TRUE and FALSE boolean. The rest
        are text, as is a column that holds limits such as ``<0.5``. Row names become the index.

    Raises
    ------
    CensregError
        If the file cannot be read, or has two readings and nothing to choose between them.

    Warns
    -----
    CensregWarning
        If the reading rests on a guess, or leaves out something that could be data.

    Examples
    --------
    >>> import io
    >>> read_table(io.StringIO("Simulated wells\n\ndepth;lead\n1,5;<0,5\n12,25;0,8\n"))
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

    content, name = load(path)
    if isinstance(content, bytes) and is_workbook(content):
        grid = read_workbook(content, name, sheet, skip or 0)
    elif sheet is not None:
        raise CensregError(f"sheet={sheet!r} was given, but {name} is not an xlsx workbook.")
    else:
        grid = read_text(decode(content, name, encoding), sep, decimal, skip or 0)
    if not grid.rows:
        where = f" after skip={skip} lines" if skip else ""
        raise CensregError(f"There is no table in {name}: it is empty{where}.")
    table = find_table(grid, header, find_start=skip is None)
    frame = convert(table.columns, grid, decimal, {str(value).strip() for value in na_values})
    return frame if table.row_names is None else frame.set_axis(table.row_names)
