"""Cutting lines into cells at a known separator."""

import csv
import re
from collections.abc import Iterator

from censreg._errors import CensregError, warn
from censreg._reader.cells import DOUBTFUL, MISSING, has_number
from censreg._reader.grid import Grid, Row

NO_SEPARATOR = "\0"  # for a file of one column: no text holds it

_RULE = re.compile(r"\s*(```\w*|~~~\w*|[-=_+|: \t]*(---|===|___)[-=_+|: \t]*)\s*")
_TOKEN = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?![^ \t])|((?:[<>≤≥]=? +(?=[-+−.\d]))?[^ \t]+)')
_NEEDS_CARE = re.compile(r'["<>#]|[^\x00-\x7f]')


def is_rule(line: str) -> bool:
    """Whether the line is a horizontal rule or a Markdown code fence."""
    return bool(_RULE.fullmatch(line))


def is_comment(line: str) -> bool:
    """Whether the line starts with "#", and not as a spreadsheet's #N/A or #DIV/0! does."""
    first = re.match(r"\s*(#[^\s,;|]*)", line)
    return bool(first and first[1] not in MISSING and not DOUBTFUL.fullmatch(first[1]))


def split_line(line: str, sep: str) -> Row:
    """The cells of one line, taken alone."""
    if sep != " ":
        reader = csv.reader([line[: csv.field_size_limit()]], delimiter=sep, skipinitialspace=True)
        return tuple(map(str.strip, next(reader)))
    if not _NEEDS_CARE.search(line):
        return tuple(line.split())
    cells: list[str] = []
    for quoted, bare in _TOKEN.findall(line):
        if bare == "#" and has_number(tuple(cells)):
            break
        cells.append((bare or quoted.replace('\\"', '"').replace('""', '"')).strip())
    return tuple(cells)


def split_lines(lines: list[str], skip: int, sep: str, comments: bool) -> Grid:
    """The cells of every line after the first `skip`."""
    grid = Grid(sep=sep)
    start = 0  # the first line of the row being read, or 0 between rows

    def content() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(lines[skip:], skip + 1):
            if start:  # inside quotes, where nothing is a comment
                yield "\n" + line
            elif comments and "#" in line and is_comment(line):
                bare = re.sub(r"^\s*#+ *(?![,;|])", "", line)
                grid.comments[number] = split_line(bare.lstrip(), sep)
            elif line[:1].isalnum() or not is_rule(line):
                start = number
                yield line
        if start:
            raise csv.Error

    rows: Iterator[Row | list[str]]
    if sep == " ":
        rows = (split_line(line, sep) for line in content())
    else:
        rows = csv.reader(content(), delimiter=sep, skipinitialspace=True)
    try:
        for row in rows:
            grid.add(start, tuple(map(str.strip, row)))
            if '"' in lines[start - 1]:
                _check_quotes(row, start, sep)
            start = 0
    except csv.Error:
        raise CensregError(
            f'Line {start} opens a quote (") that is not closed, or has a cell of over '
            f"{csv.field_size_limit():,} characters. Mend that line."
        ) from None
    return grid


def _check_quotes(row: Row | list[str], line: int, sep: str) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    for cell in row:
        if "\n" in cell and cell.count(sep) >= len(row) - 1:
            if has_number(tuple(re.split(f"[\n{re.escape(sep)}]", cell))):
                warn(
                    f'A quote (") on line {line} joins {len(cell.splitlines())} lines into one '
                    "row. If they are separate rows, remove the quotes."
                )
            return
