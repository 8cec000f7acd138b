"""Cutting lines into cells at a known separator."""

import csv
import re
from collections.abc import Iterator

from censreg._errors import CensregError, warn
from censreg._reader.cells import DOUBTFUL, MISSING, has_number, is_number
from censreg._reader.grid import SAMPLE, Grid, Row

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
            elif line[-1:].isdigit() or not is_rule(line):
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
    if sep == " ":
        _use_alignment(grid, lines)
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


def _use_alignment(grid: Grid, lines: list[str]) -> None:
    """Cut by position where blanks do not give equal rows: "HD 6434", or an empty cell."""
    for start, row in enumerate(grid.rows[:20]):
        if all(len(other) == len(row) for other in grid.rows[start:]):
            return
        if has_number(row):
            continue
        table = [lines[number - 1] for number in grid.lines[start:]]
        if _cut_at_gutters(table[:SAMPLE]) and (rows := _cut_at_gutters(table)):
            grid.rows[start:] = rows
            return


def _cut_at_gutters(lines: list[str]) -> list[Row] | None:
    """The cells between the positions blank in every line, if each column has its own heading."""
    text = "\n".join(lines)
    if "  " not in text or re.search(r'["\t]| # ', text):
        return None
    ink = {run.span() for line in lines for run in re.finditer(r"[^ ]+", line)}
    spans: list[list[int]] = []
    for left, right in sorted(ink):
        if spans and left <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], right)
        else:
            spans.append([left, right])
    rows = [tuple(line[left:right].strip() for left, right in spans) for line in lines]
    spaced = {cell for row in rows for cell in row if " " in cell}
    merged = any("  " in cell or all(map(is_number, cell.split())) for cell in spaced)
    return rows if len(spans) > 1 and all(rows[0][1:]) and not merged else None
