"""Several tables in one text, and the headers that VizieR and RDB files declare."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from censreg._numerals import is_number
from censreg._reader.cells import has_number
from censreg._reader.choice import Choice, choose
from censreg._reader.grid import Grid, Row
from censreg._reader.split import is_comment, is_rule

_RDB_TYPE = re.compile(r"\d*[sdnSDN]")
_VIZIER_TABLE = re.compile(r"#Table[ \t]+(\S+):\s*")


def pick_table(grid: Grid, lines: list[str], table: Choice, name: str) -> Grid:
    """The rows of one table: that given, or the first that has any."""
    if not grid.rows:
        return grid
    parts = _vizier(grid, lines) or _stacked(grid, lines)
    filled = [k for k, (_, part) in enumerate(parts) if len(part.rows) > 1]
    return parts[choose("table", table, [title for title, _ in parts], name, filled or [0])][1]


def _part(grid: Grid, start: int, stop: int, without: set[int], headed: bool) -> Grid:
    if not without and (start, stop) == (0, len(grid.rows)):
        return replace(grid, headed=headed)
    kept = [i for i in range(start, stop) if i not in without]
    above = grid.lines[start - 1] if start else 0
    below = grid.lines[stop] if stop < len(grid.rows) else float("inf")
    return replace(
        grid,
        rows=[grid.rows[i] for i in kept],
        lines=[grid.lines[i] for i in kept],
        comments={line: row for line, row in grid.comments.items() if above < line < below},
        headed=headed,
    )


def _vizier(grid: Grid, lines: list[str]) -> list[tuple[str, Grid]]:
    """Under each line "#Table name:" stand the names, the units, a rule and the rows."""
    marks = {n: mark[1] for n in grid.comments if (mark := _VIZIER_TABLE.fullmatch(lines[n - 1]))}
    titles = {bisect(grid.lines, line): title for line, title in marks.items()}
    if min(titles, default=1) > 0:
        return []
    parts = []
    for start, stop in pairwise(sorted({*titles, len(grid.rows)})):
        line = grid.lines[start]
        ruled = any(map(is_rule, lines[line + 1 : line + 2]))
        units = {i for i in range(start, stop)[1:2] if ruled and grid.lines[i] == line + 1}
        part = _part(grid, start, stop, units, headed=ruled)
        parts.append((titles[start], replace(part, comments={})))
    return parts


def _stacked(grid: Grid, lines: list[str]) -> list[tuple[str, Grid]]:
    """A table starts after an empty line or a comment, with a title or a new header.

    Files that are joined end to end repeat their header with no title, and stay one table.
    """
    rows = grid.rows
    gaps = [0] + [
        i
        for i, (before, line) in enumerate(pairwise(grid.lines), 1)
        if line > before + 1 and any(_is_break(x, grid.sep) for x in lines[before : line - 1])
    ]
    starts: dict[int, Row] = {}
    types = set()
    names: Row = ()
    for start, stop in pairwise([*gaps, len(rows)]):
        for i in range(start, stop - 1)[:3]:  # a header may have a title above it
            if len(rows[i]) != len(rows[i + 1]):
                continue
            block = rows[i : min(i + 3, stop)]
            if typed := _is_types(block[1]) and not any(map(_is_types, block[::2])):
                types.add(i + 1)
            ruled = is_rule(lines[grid.lines[i]]) and len(block[0]) > 1
            plain = len(block[0]) != len(names) and _is_table(block, first=not starts)
            if typed or ((ruled or plain) and not has_number(block[0])):
                if block[0] != names:
                    starts[i if typed else start] = names = block[0]
                break
    edges = sorted({0, *list(starts)[1:], *_titled(rows, set(gaps)), len(rows)})
    return [
        (f"line {grid.lines[start]}", _part(grid, start, stop, types, start + 1 in types))
        for start, stop in pairwise(edges)
    ]


def _titled(rows: list[Row], gaps: set[int]) -> Iterator[int]:
    """The `gaps` after which a title of a line or two stands over a repeat of the first header."""
    headers = (row for row in rows[:5] if _filled(row) > 1 and not has_number(row))
    if header := next((row for row in headers if rows.count(row) > 1), None):
        for i in [i for i, row in enumerate(rows) if row == header][1:]:
            titles = (j for j in (i - 2, i - 1) if j in gaps)
            yield from islice(
                (j for j in titles if max(map(_filled, rows[j:i])) < _filled(header)), 1
            )


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_break(line: str, sep: str) -> bool:
    """A spreadsheet writes an empty row as its separators alone."""
    return not line.replace(sep, "").strip() or is_comment(line)


def _is_types(row: Row) -> bool:
    """Whether the row gives the width and type of each column, as "5s 15s 20d" does in RDB."""
    return len(row) > 1 and all(map(_RDB_TYPE.fullmatch, row)) and max(map(len, row)) > 1


def _is_table(block: list[Row], first: bool) -> bool:
    """Whether names stand over a column of numbers. At the top, "Year,2020" is a title."""
    if len(block) < 3 or len(set(map(len, block))) > 1 or len(block[0]) < 2:
        return False
    numeric = [all(map(is_number, cells)) for cells in zip(*block[1:], strict=True)]
    return any(numeric) and not (
        first and sum(numeric) == 1 and not numeric[0] and len(numeric) < 3
    )
