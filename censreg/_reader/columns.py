"""From columns of cells to numbers, booleans and text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import compress

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._reader.cells import DOUBTFUL, MISSING, Stored, is_gap, is_number, respell
from censreg._reader.grid import Grid

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_SENTINEL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|99\.9+")
_CODE = re.compile(r"(?!(YES|NO|TRUE|FALSE)$)[A-Z]{2,5}")


def convert(
    columns: dict[str, np.ndarray], grid: Grid, decimal: str | None, na_values: set[str]
) -> pd.DataFrame:
    """Give each column its type. They share one thing, the evidence for the decimal mark."""
    surveyed = [_Column(name, cells, na_values) for name, cells in columns.items()]
    proven = {mark for column in surveyed for mark in column.marks}
    values = {}
    for column in surveyed:
        if column.numeric:
            mark = decimal or _decimal_mark(column, proven, grid.sep)
            values[column.name] = _numbers(column, mark, na_values)
        else:
            values[column.name] = _words(column, grid)
    return pd.DataFrame(values)


class _Column:
    """A column's cells, sorted into kinds."""

    def __init__(self, name: str, cells: np.ndarray, na_values: set[str]) -> None:
        self.name = name
        self.cells = np.where(_among(cells, na_values), "", cells) if na_values else cells.copy()
        self.odd, self.written = _survey(self.cells)
        self.gaps = set(filter(is_gap, self.odd))
        self.spelled = set(filter(is_number, self.odd))  # limits, thousands, Unicode signs
        self.words = self.odd - self.gaps - self.spelled
        self.absent = _among(self.cells, self.gaps)
        present = len(cells) - self.absent.sum()
        self.numeric = present > 0 and 2 * _among(self.cells, self.words).sum() <= present

        self.marks: set[str] = set()  # decimal marks that some cell cannot do without
        self.either = ""  # a cell such as 1,234, which each mark reads differently
        if self.numeric:
            self._weigh(self.cells[_among(self.cells, self.spelled)], until=None)
            for mark in sorted(self.written):
                self._weigh((c for c in self.cells if mark in c and c not in self.odd), until=mark)

    def _weigh(self, cells: Iterable[str], until: str | None) -> None:
        """Gather what the cells say about the decimal mark, stopping once `until` is proven."""
        seen = set()
        for cell in cells:
            if until in self.marks:
                return
            if cell not in seen and type(cell) is not Stored:
                seen.add(cell)
                point, comma = respell(cell, "."), respell(cell, ",")
                if not (point and comma):
                    self.marks.add("." if point else ",")
                elif point != comma:
                    self.either = self.either or cell


def _among(cells: np.ndarray, wanted: set[str]) -> np.ndarray:
    if not wanted:
        return np.zeros(len(cells), dtype=bool)
    return np.fromiter(map(wanted.__contains__, cells), dtype=bool, count=len(cells))


def _survey(cells: np.ndarray) -> tuple[set[str], set[str]]:
    """The cells that are not plain numbers, and the marks written in those that are.

    With every digit made a 9, a long column has few distinct patterns to test.
    """
    joined = "\0".join(cells.tolist())
    patterns = joined.encode(errors="replace").translate(_NINES).split(b"\0")
    distinct = set(patterns)
    plain = {pattern for pattern in distinct if _PLAIN.fullmatch(pattern.decode())}
    written = {mark for mark in ".," if any(ord(mark) in pattern for pattern in plain)}
    if plain == distinct:
        return set(), written
    return set(compress(cells, map((distinct - plain).__contains__, patterns))), written


def _decimal_mark(column: _Column, proven: set[str], sep: str) -> str:
    """The mark that the column proves, or else the one that the other columns do."""
    cell = column.either
    if not cell or len(column.marks) > 1:
        return min(column.marks, default=".")
    written = "." if "." in cell else ","
    marks = column.marks or proven
    if written == "." and not column.marks and (sep == "," or (not marks and sep != ";")):
        if sep != "," and any(len(other) == 3 and other.isdecimal() for other in column.cells):
            warn(
                f"{cell!r} in column {column.name!r} was read with a decimal point, though it "
                "stands among whole hundreds. Give decimal='.', or decimal=',' for thousands."
            )
        return "."
    if len(marks) != 1:
        raise CensregError(
            f"{cell!r} in column {column.name!r} may mean {respell(cell, '.')} or "
            f"{respell(cell, ',')}. Give decimal='.' or decimal=','."
        )
    (mark,) = marks
    grouped = any(written in other and not respell(other, written) for other in column.spelled)
    if mark != written and not grouped and not (sep == written == ","):
        warn(
            f"{cell!r} in column {column.name!r} was read as {respell(cell, mark)}, since other "
            f"cells have {mark!r} for the decimal mark. Give decimal={mark!r} to confirm it."
        )
    return mark


def _numbers(column: _Column, mark: str, na_values: set[str]) -> np.ndarray | pd.Series:
    """A numeric column; as text if it holds limits, stray words, or both decimal marks."""
    cells, absent = column.cells, column.absent
    if doubtful := sorted(filter(DOUBTFUL.fullmatch, column.gaps)):
        warn(
            f"Column {column.name!r} has {listing(map(repr, doubtful))} among its numbers, read "
            "as missing. Mend those cells, or name them in na_values."
        )
    if column.marks - {mark}:
        return _text(cells, absent)
    if column.spelled or column.written - {"."} or (column.written and mark == ","):
        cells[:] = [_with_point(cell, mark, cell not in column.odd) for cell in cells]
    codes = [respell(code, mark) or respell(code, ".") or "" for code in na_values]
    numeric_codes = {float(code) for code in codes if _PLAIN.fullmatch(code)}
    odd = _survey(cells[~absent])[0] if column.spelled else column.words
    limits_or_words = {cell for cell in odd if not re.fullmatch(r"(?i)[+-]?inf(inity)?", cell)}
    plain = ~absent & ~_among(cells, limits_or_words)
    values = np.full(len(cells), np.nan)
    values[plain] = cells[plain].astype(float)
    coded = np.isin(values, list(numeric_codes))
    values[coded], absent = np.nan, absent | coded
    _check_sentinels(column.name, values)
    if limits_or_words:
        return _text(cells, absent)
    if not absent.any():
        with suppress(ValueError, OverflowError):
            return cells.astype(np.int64)
    # A long identifier stays text, since floats would merge it with its neighbours.
    large = cells[np.abs(values) >= 2**53]
    rounded = any(c.isdecimal() and (len(c) > 308 or int(c) != float(c)) for c in large)
    return _text(cells, absent) if rounded else values


def _with_point(cell: str, mark: str, plain: bool) -> str:
    if type(cell) is Stored or (plain and (mark in cell or cell.isdigit())):
        return cell.replace(",", ".")
    return respell(cell, mark) or cell


def _check_sentinels(name: str, values: np.ndarray) -> None:
    """Point out a value such as -999 that lies far from all the others."""
    values = values[np.isfinite(values)]
    for extreme in sorted({values.min(), values.max()}) if len(values) else []:
        rest = values[values != extreme]
        if _SENTINEL.fullmatch(code := f"{extreme:.15g}") and len(rest) > 1:
            across_zero = extreme < 0 <= rest.min()
            if across_zero or np.abs(rest - extreme).min() > np.ptp(rest):
                warn(
                    f"Column {name!r} holds {code}, far from its other values. It was kept as a "
                    f"number; if it means missing, give na_values={code}."
                )


def _words(column: _Column, grid: Grid) -> np.ndarray | pd.Series:
    """A column of labels, or of TRUE and FALSE."""
    cells = column.cells
    present = set(cells)
    levels, missing = present - MISSING, present & MISSING
    if not levels:
        return np.full(len(cells), np.nan)
    if {level.upper() for level in levels} <= {"TRUE", "FALSE"}:
        truth = [None if cell in missing else cell.upper() == "TRUE" for cell in cells]
        return pd.Series(truth, dtype="boolean" if missing else bool)
    # Among codes, NA may be Namibia or North America. R quotes such codes, and not its own NA.
    codes = "NA" in missing and all(map(_CODE.fullmatch, levels))
    if codes and (grid.quotes("NA") or not grid.quotes(min(levels))):
        missing.remove("NA")
        warn(
            f"Column {column.name!r} has 'NA' among codes such as {min(levels)!r}, so it was kept "
            "as a code. If it means missing, give na_values='NA'."
        )
    return _text(cells, _among(cells, missing))


def _text(cells: np.ndarray, absent: np.ndarray) -> pd.Series:
    """Text of pandas' default type."""
    return pd.Series([np.nan if gap else str(c) for c, gap in zip(cells, absent, strict=True)])
