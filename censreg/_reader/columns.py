"""From columns of cells to numbers, booleans and text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._numerals import is_number, is_range, read_numeral
from censreg._reader.cells import DOUBTFUL, MISSING, Elapsed, Stored, is_gap, is_word, respell
from censreg._reader.grid import Grid

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_SENTINEL = re.compile(r"-99+(\.9+)?|999+(\.9+)?|99\.9+")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_CLOCK = re.compile(r"-?\d+:[0-5]\d:[0-5]\d(\.\d+)?", re.ASCII)
_MARKED = re.compile(r"\d[\s'’]\d{3}|[.,．，]\d")
_CODE = re.compile(r"(?!(YES|NO|TRUE|FALSE)$)[A-Z]{2,5}")


class _Kind(IntEnum):
    PLAIN = auto()  # a number without thousands or a sign of a limit
    UNSURE = auto()  # perhaps another number, a limit or a gap
    RANGE = auto()
    MARKED_RANGE = auto()  # with a decimal mark, or thousands
    WORD = auto()


class Cells(NamedTuple):
    """A column as the file has it."""

    cells: np.ndarray
    codes: np.ndarray | None = None  # the cell of each row, if rows share their cells
    numbers: np.ndarray | None = None  # the values, if already read; `cells` is then a sample


def convert(
    columns: dict[str, Cells], grid: Grid, decimal: str | None, na_values: set[str]
) -> pd.DataFrame:
    """Give each column its type. They share one thing, the evidence for the decimal mark."""
    surveyed = [_Column(name, cells, na_values) for name, cells in columns.items()]
    proven = {mark for column in surveyed if column.numeric for mark in column.marks}
    values = {}
    for column, (_, codes, numbers) in zip(surveyed, columns.values(), strict=True):
        typed: np.ndarray | pd.Series
        if numbers is not None:
            typed = np.ascontiguousarray(numbers)
            check_sentinels(column.name, typed)
        elif column.numeric:
            typed = _numbers(column, decimal or _decimal_mark(column, proven, grid.sep), na_values)
        else:
            if column.ranged:
                _respell_ranges(column, decimal, proven, grid.sep)
            typed = _words(column, grid)
        values[column.name] = (
            typed if codes is None else pd.Series(typed).take(codes).reset_index(drop=True)
        )
    return pd.DataFrame(values, copy=False)


def plain_type(sample: np.ndarray, mark: str) -> type:
    """The type of any column that has these cells, if its others read as that type too."""
    column = _Column("", Cells(sample), set())
    if not column.numeric or not (column.plain | _among(sample, set(MISSING))).all():
        return object
    if column.written == column.marks == {mark}:
        return np.float64
    whole = all(cell.lstrip("+-").isdecimal() for cell in sample[column.plain])
    return np.int64 if whole else object


class _Column:
    """A column's cells, sorted into kinds."""

    def __init__(self, name: str, source: Cells, na_values: set[str]) -> None:
        cells, self.codes, _ = source
        self.name = name
        self.cells = np.where(_among(cells, na_values), "", cells) if na_values else cells.copy()
        kinds, self.written = _survey(self.cells)
        self.plain, odd = kinds == _Kind.PLAIN, set(self.cells[kinds == _Kind.UNSURE])
        self.gaps = set(filter(is_gap, odd))
        self.spelled = set(filter(is_number, odd))  # limits, thousands, Unicode signs
        self.absent, respelled = _among(self.cells, self.gaps), _among(self.cells, self.spelled)
        self.words = ~(self.plain | self.absent | respelled)
        present = np.count_nonzero(self.rows(~self.absent))
        self.numeric = present > 0 and 2 * np.count_nonzero(self.rows(self.words)) <= present
        # Ranges follow the decimal mark, but a column of them may be a factor, and keeps its words.
        ranges = kinds == _Kind.MARKED_RANGE
        strays = np.count_nonzero(self.rows(self.words & ~ranges & (kinds != _Kind.RANGE)))
        self.ranged = bool(ranges.any() and 2 * strays <= present)

        self.marks: set[str] = set()  # decimal marks that some cell cannot do without
        self.either = ""  # a cell such as 1,234, which each mark reads differently
        if self.numeric or self.ranged:
            self._weigh(self.cells[respelled | ranges], until=None)
            for mark in sorted(self.written):
                self._weigh((c for c in self.cells[self.plain] if mark in c), until=mark)

    def rows(self, by_cell: np.ndarray) -> np.ndarray:
        """One entry for each row."""
        return by_cell if self.codes is None else by_cell[self.codes]

    def respell(self, mark: str) -> None:
        """Give every numeral a decimal point, and take out what separates its thousands."""
        pairs = zip(self.cells, self.plain, strict=True)
        self.cells[:] = [_with_point(cell, mark, plain) for cell, plain in pairs]

    def _weigh(self, cells: Iterable[str], until: str | None) -> None:
        """Gather what the cells say about the decimal mark, stopping once `until` is proven."""
        seen = set()
        for cell in cells:
            if until in self.marks:
                return
            if cell not in seen and type(cell) is not Stored:
                seen.add(cell)
                point, comma = read_numeral(cell, "."), read_numeral(cell, ",")
                if not (point and comma):
                    self.marks.add("." if point else ",")
                elif (backwards := point.first > point.last) != (comma.first > comma.last):
                    self.marks.add("," if backwards else ".")  # as 500-1.000 shows
                elif point.text != comma.text:
                    self.either = self.either or cell


def _among(cells: np.ndarray, wanted: set[str]) -> np.ndarray:
    if not wanted:
        return np.zeros(len(cells), dtype=bool)
    return np.fromiter(map(wanted.__contains__, cells), dtype=bool, count=len(cells))


def _survey(cells: np.ndarray) -> tuple[np.ndarray, set[str]]:
    """The `_Kind` of each cell, and the marks in the plain numbers.

    With every digit made a 9, a long column has few distinct patterns to test.
    """
    joined = "\0".join(cells.tolist())
    patterns = joined.encode(errors="backslashreplace").translate(_NINES).split(b"\0")
    kinds, written = {}, set[str]()
    for pattern in set(patterns):
        cell = pattern.decode()
        if _PLAIN.fullmatch(cell):
            written.update(mark for mark in ".," if mark in cell)
            kinds[pattern] = _Kind.PLAIN
        elif is_range(cell):
            kinds[pattern] = _Kind.MARKED_RANGE if _MARKED.search(cell) else _Kind.RANGE
        else:
            kinds[pattern] = _Kind.WORD if is_word(cell) and cell[0] != "#" else _Kind.UNSURE
    return np.fromiter(map(kinds.__getitem__, patterns), np.int8, len(cells)), written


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
        return as_text(cells, absent)
    plain_points = column.written <= {"."} & {mark}
    if column.spelled or column.ranged or not plain_points:
        column.respell(mark)
    plain = column.plain
    if column.spelled:
        plain = _survey(cells)[0] == _Kind.PLAIN
        plain |= _among(cells, set(filter(_INFINITY.fullmatch, cells[~plain])))
    values = np.full(len(cells), np.nan)
    values[plain] = cells[plain].astype(float)
    coded = coded_missing(values, na_values, mark)
    values[coded], absent = np.nan, absent | coded
    check_sentinels(column.name, column.rows(values))
    if not (plain | absent).all():  # limits or words
        return as_text(cells, absent)
    if not absent.any():
        with suppress(ValueError, OverflowError):
            return cells.astype(np.int64)
    # A long identifier stays text, since floats would merge it with its neighbours.
    large = cells[np.abs(values) >= 2**53]
    rounded = any(c.isdecimal() and (len(c) > 308 or int(c) != float(c)) for c in large)
    return as_text(cells, absent) if rounded else values


def _respell_ranges(column: _Column, decimal: str | None, proven: set[str], sep: str) -> None:
    """As for numbers, but a doubt does not stop the reading, since the ranges may be labels."""
    try:
        mark = decimal or _decimal_mark(column, proven, sep)
    except CensregError as doubt:
        warn(f"{doubt} It was left as it is written.")
    else:
        if column.marks <= {mark}:
            column.respell(mark)


def _with_point(cell: str, mark: str, plain: bool) -> str:
    if type(cell) is Stored or (plain and (mark in cell or cell.isdigit())):
        return cell.replace(",", ".")
    return respell(cell, mark) or cell


def coded_missing(values: np.ndarray, na_values: set[str], mark: str) -> np.ndarray:
    """Which values equal a number in `na_values`."""
    codes = [respell(code, mark) or respell(code, ".") or "" for code in na_values]
    return np.isin(values, [float(code) for code in codes if _PLAIN.fullmatch(code)])


def check_sentinels(name: str, values: np.ndarray) -> None:
    """Point out a value such as -999 that lies far from all the others."""
    values = values[np.isfinite(values)]
    for extreme in sorted({values.min(), values.max()}) if len(values) else []:
        if not _SENTINEL.fullmatch(code := f"{extreme:.15g}"):
            continue
        rest = values[values != extreme].astype(float)
        if len(rest) > 1:
            across_zero = extreme < 0 <= rest.min()
            if across_zero or np.abs(rest - extreme).min() / 2 > np.ptp(rest / 2):
                warn(
                    f"Column {name!r} holds {code}, far from its other values. It was kept as a "
                    f"number; if it means missing, give na_values={code}."
                )


def _words(column: _Column, grid: Grid) -> np.ndarray | pd.Series:
    """A column of labels, of durations, or of TRUE and FALSE."""
    cells = column.cells
    present = set(cells)
    levels, missing = present - MISSING, present & MISSING
    if not levels:
        return np.full(len(cells), np.nan)
    if all(level.upper() in ("TRUE", "FALSE") for level in levels):
        truth = [None if cell in missing else cell.upper() == "TRUE" for cell in cells]
        return pd.Series(truth, dtype="boolean" if missing else bool)
    if Elapsed in map(type, cells) and all(map(_CLOCK.fullmatch, levels)):
        return pd.to_timedelta(as_text(cells, _among(cells, missing)))
    # Among codes, NA may be Namibia or North America. R quotes such codes, and not its own NA.
    codes = "NA" in missing and all(map(_CODE.fullmatch, levels))
    if codes and (grid.quotes_in("NA", column.name) or not grid.quotes(min(levels))):
        missing.remove("NA")
        warn(
            f"Column {column.name!r} has 'NA' among codes such as {min(levels)!r}, so it was kept "
            "as a code. If it means missing, give na_values='NA'."
        )
    return as_text(cells, _among(cells, missing))


def as_text(cells: np.ndarray, absent: np.ndarray) -> pd.Series:
    """Text of pandas' default type."""
    text = np.fromiter(map(str, cells), object, len(cells))
    text[absent] = np.nan
    return pd.Series(text.tolist())
