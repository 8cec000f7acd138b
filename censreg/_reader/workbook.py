"""From an xlsx workbook to a grid."""

import io
import re
import warnings
from contextlib import closing
from typing import Any

from censreg._errors import CensregError, listing, suggestion, warn
from censreg._reader.cells import Stored
from censreg._reader.grid import Grid
from censreg._reader.split import is_comment

_LIMIT_FORMAT = re.compile(r'["\\]?([<>]=?|[≤≥])')  # shows a stored 0.5 as <0.5


def is_workbook(content: bytes) -> bool:
    """Whether the content is a zip archive, as every xlsx file is."""
    return content.startswith(b"PK\x03\x04")


def read_workbook(content: bytes, name: str, sheet: str | int | None, skip: int) -> Grid:
    """The cells of one sheet: that given, or the first that holds anything."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise CensregError(
            'Reading xlsx needs openpyxl. Run pip install ".[xlsx]" in the source folder of '
            "censreg, or pip install openpyxl."
        ) from None
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # openpyxl's notes on styles it ignores
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            for page in values.worksheets + formulas.worksheets:
                page.reset_dimensions()  # some programs declare fewer rows than they write
            title, others = _choose(values.worksheets, sheet)
            grid = _read_sheet(values[title], formulas[title], skip)
    except CensregError:
        raise
    except Exception as error:  # openpyxl has no error family for a damaged file
        raise CensregError(
            f"Cannot read {name}: it is a damaged workbook, or an archive that is not xlsx. "
            "Save the table as xlsx or CSV."
        ) from error
    if others:
        warn(f"Read sheet {title!r} of {name}, and not {listing(map(repr, others))}. Give sheet.")
    return grid


def _choose(pages: list[Any], sheet: str | int | None) -> tuple[str, list[str]]:
    """The title of the sheet to read, and those of the others that could have been meant."""
    titles = [page.title for page in pages]
    if sheet is None:
        visible_first = sorted(pages, key=lambda page: page.sheet_state != "visible")
        filled = [page.title for page in visible_first if any(map(any, page.values))]
        return (filled or titles)[0], filled[1:]
    if sheet in titles:
        return str(sheet), []
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1], []
    raise CensregError(
        f"sheet={sheet!r} is not in the workbook. Give one of {listing(map(repr, titles))}, "
        f"or a position counted from 1.{suggestion(sheet, titles)}"
    )


def _read_sheet(values: Any, formulas: Any, skip: int) -> Grid:
    from openpyxl.cell.read_only import EMPTY_CELL

    grid = Grid()
    blank = set()  # cells that are written, yet have no value
    for line, cells in enumerate(values.iter_rows(min_row=skip + 1), skip + 1):
        row = tuple(map(_spell, cells))
        if row and is_comment(row[0]) and not any(row[1:]):
            continue
        grid.add(line, row)
        blank |= {
            cell.coordinate
            for cell in cells
            if cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"
        }
    for cells in formulas.iter_rows() if blank else []:
        for cell in cells:
            if cell.data_type == "f" and cell.coordinate in blank:
                raise CensregError(
                    f"Cell {cell.coordinate} holds a formula without its result. "
                    "Open the workbook in a spreadsheet program, and save it again."
                )
    width = max(map(len, grid.rows), default=0)
    grid.rows = [row + ("",) * (width - len(row)) for row in grid.rows]
    return grid


def _spell(cell: Any) -> str:
    if type(cell.value) in (int, float):
        limit = _LIMIT_FORMAT.match(cell.number_format or "")
        return Stored((limit[1] if limit else "") + repr(cell.value))
    return "" if cell.value is None else str(cell.value).strip()
