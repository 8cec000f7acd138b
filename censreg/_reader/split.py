"""Cutting lines into cells at a known separator."""

import csv
import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from censreg._errors import CensregError, warn
from censreg._reader.cells import DOUBTFUL, MISSING, has_number
from censreg._reader.grid import Grid, Row

NO_SEPARATOR = "\0"  # for a file of one column: no text holds it
LONGEST_CELL = 131_072  # the limit of the csv module

_FENCE = re.compile(r"(```|~~~)\w*")
_TOKEN = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|((?:[<>≤≥]=? +(?=[-+−.\d]))?[^ \t]+)')
_NEEDS_CARE = re.compile(r'["<>#]|[^\x00-\x7f]')
# Mathematics between dollars keeps its backslashes.
_MARKDOWN_ESCAPE = re.compile(r"\$[^$]*\$|\\([<>*_\[\]#~\"'])|&#?\w{1,8};")


class Dialect(NamedTuple):
    """How lines are written."""

    sep: str
    comments: bool  # whether "#" starts one
    markdown: bool  # backslashes and entities protect a character, and quotes do not


def is_rule(line: str) -> bool:
    """Whether the line is a horizontal rule or a Markdown code fence."""
    line = line.strip()
    if line.strip("-=_+|:; \t"):
        return bool(_FENCE.fullmatch(line))
    return any(stroke in line for stroke in ("---", "===", "___", ":-", "-:"))


def is_comment(line: str) -> bool:
    """Whether the line starts with "#", and not as a spreadsheet's #N/A or #DIV/0! does."""
    first = re.match(r"\s*(#[^\s,;|]*)", line)
    return bool(first and first[1] not in MISSING and not DOUBTFUL.fullmatch(first[1]))


def split_line(line: str, sep: str) -> Row:
    """The cells of one line, taken alone."""
    line = _double_quotes(line, sep)
    if sep != " ":
        reader = csv.reader([line[:LONGEST_CELL]], delimiter=sep, skipinitialspace=True)
        return tuple(map(str.strip, next(reader)))
    if not _NEEDS_CARE.search(line):
        return tuple(line.split())
    cells: list[str] = []
    for quoted, bare in _TOKEN.findall(line):
        if bare == "#" and has_number(tuple(cells)):
            break
        cells.append((bare or quoted.replace('""', '"')).strip())
    return tuple(cells)


def _double_quotes(line: str, sep: str) -> str:
    r"""Respell the "5\" pipe" of R's write.table as "5"" pipe".

    R does not protect a backslash, so a line that is sound as it stands, with a cell such as
    "C:\dir\", is left alone.
    """
    if '\\"' not in line:
        return line
    gap, pad = (" \t", "") if sep == " " else (re.escape(sep), " *")

    def sound(quoted: str) -> bool:
        cell = rf'(?>{pad}{quoted}|[^"{gap}]*)'
        return bool(re.fullmatch(rf"{cell}(?:[{gap}]{cell})*+", line))

    end = rf'"{pad}(?![^{gap}])'
    escaped = rf'"((?:[^"]|(?<=\\)")*){end}'
    if sound(rf'"(?:[^"]|"")*+{end}') or not sound(escaped):
        return line
    return re.sub(escaped, lambda cell: '"' + cell[1].replace('\\"', '""') + '"', line)


def _split_markdown(line: str) -> Row:
    def plain(escape: re.Match[str]) -> str:
        return escape[1] or (html.unescape(escape[0]) if escape[0][0] == "&" else escape[0])

    cells = re.split(r"(?<!\\)\|", line)
    return tuple(_MARKDOWN_ESCAPE.sub(plain, cell.replace("\\|", "|")) for cell in cells)


def split_lines(lines: list[str], skip: int, dialect: Dialect) -> Grid:
    """The cells of every line after the first `skip`."""
    sep, comments, markdown = dialect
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
    if markdown:
        rows = map(_split_markdown, content())
    elif sep == " ":
        rows = (split_line(line, sep) for line in content())
    else:
        doubled = (_double_quotes(line, sep) for line in content())
        rows = csv.reader(doubled, delimiter=sep, skipinitialspace=True)
    try:
        for row in rows:
            grid.add(start, tuple(map(str.strip, row)))
            if '"' in lines[start - 1]:
                _check_quotes(row, start, sep)
            start = 0
    except csv.Error:
        raise CensregError(
            f'Line {start} opens a quote (") that is not closed, or has a cell of over '
            f"{LONGEST_CELL:,} characters. Mend that line."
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
