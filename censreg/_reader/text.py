"""From text to a grid: choosing the separator and the dialect."""

import re
from itertools import islice, pairwise
from typing import NamedTuple

from censreg._errors import CensregError
from censreg._numerals import is_number
from censreg._reader import sizes
from censreg._reader.cells import has_number, respell
from censreg._reader.grid import SAMPLE, Grid, usual_width
from censreg._reader.split import (
    NO_SEPARATOR,
    Dialect,
    is_comment,
    is_rule,
    split_line,
    split_lines,
)

# In order of preference: cells often hold commas and blanks, and seldom tabs or semicolons.
_SEPARATORS = ["\t", ";", "|", ",", " ", NO_SEPARATOR]
_ENOUGH = 1_000_000  # characters of a line, to tell its separator
_ALIASES = {"tab": "\t", r"\t": "\t", "space": " ", r"\s+": " ", "": " "}


class Text(NamedTuple):
    """A text with its dialect known."""

    whole: str
    lines: list[str]  # without the empty ones at the end
    skip: int
    dialect: Dialect


def survey_text(text: str, sep: str | None, decimal: str | None, skip: int) -> Text:
    """Cut the text into lines, and take `sep` or the separator that suits them best."""
    if sep is not None:
        sep = _ALIASES.get(str(sep), sep)
        if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n':
            raise CensregError(f"sep={sep!r} must be one character, 'tab' or 'space'.")
    lines = text.split("\n")
    while lines and not lines[-1]:
        lines.pop()
    skip = min(skip, len(lines))
    if skip < len(lines) and (hint := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[skip])):
        sep, skip = sep or hint[1], skip + 1  # Excel's way to declare the separator

    def sample(comments: bool) -> list[str]:
        content = (x[:_ENOUGH] for x in islice(lines, skip, None) if x.strip(" \t,;"))
        content = (x for x in content if not is_rule(x))
        return list(islice((x for x in content if not (comments and is_comment(x))), SAMPLE))

    # Where a lone header stands over lines such as "#12,3.5", the "#" is part of a label.
    comments = len(sample(True)) > 1 or not any(re.match(r"#\w", x) for x in sample(False)[1:])
    ruled = any("|" in x and _is_markdown_rule(y) for x, y in pairwise(lines[skip : skip + SAMPLE]))
    sep = sep or ("|" if ruled else _detect(sample(comments), decimal))
    return Text(text, lines, skip, Dialect(sep, comments, markdown=ruled and sep == "|"))


def _is_markdown_rule(line: str) -> bool:
    dashes = "|" in line and "-" in line and not line.strip("-:| ")
    return dashes and (is_rule(line) or line.startswith("|-"))


def check_size(text: str, sep: str | None, decimal: str | None, skip: int) -> None:
    """Count the cells of a long text without cutting them out."""
    if len(text) <= sizes.MAX_CELLS:
        return
    sep = survey_text(text[: sizes.MAX_CELLS // 5], sep, decimal, skip).dialect.sep
    count = text.count("\n")
    if sep == " ":
        words = (text[at : at + _ENOUGH].split() for at in range(0, len(text), _ENOUGH))
        sizes.check_cells(max(count, sum(map(len, words))))
    else:
        sizes.check_cells(count + text.count(sep))


def split_text(text: Text) -> Grid:
    """Cut every line into cells."""
    grid = split_lines(text.lines, text.skip, text.dialect)
    grid.text = text.whole
    return grid


def _detect(lines: list[str], decimal: str | None) -> str:
    """The separator that best gives equal rows of numbers under a header."""
    scores = {sep: _score(lines, sep) for sep in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if not scores[best]:  # a table without numbers
        return next((sep for sep in _SEPARATORS if lines and sep in lines[-1]), NO_SEPARATOR)
    if best != ",":
        return best
    # Without a header, every comma may also be a decimal mark.
    other = max([" ", NO_SEPARATOR], key=scores.__getitem__)
    rows = [split_line(line, " ") for line in lines]
    if scores[other] < 0.5 or any(_holds_separator(cell) for row in rows for cell in row):
        return ","
    if decimal is None and (other == NO_SEPARATOR or not all(map(is_number, rows[-1]))):
        raise CensregError(
            f"In lines such as {lines[-1][:40]!r}, a comma may separate cells or be a decimal "
            "mark. Give sep=',' or decimal=','."
        )
    return "," if decimal == "." else other


def _holds_separator(cell: str) -> bool:
    """Whether a cell cut out at blanks seems to be several, as "12,a" does."""
    return " " not in cell and bool(re.search("[,;]", cell)) and not is_number(cell)


def _has_value(row: tuple[str, ...]) -> bool:
    """Whether any cell is a number, a limit or a range."""
    return has_number(row) or any(respell(cell, mark) for cell in row for mark in ".,")


def _score(lines: list[str], sep: str) -> float:
    """The share of lines that become data rows of one width, and a half for a header on top."""
    rows = [split_line(line, sep) for line in lines]
    width = usual_width(rows) if rows else 0
    data = [i for i, row in enumerate(rows) if len(row) == width and _has_value(row)]
    if not data or (width == 1) != (sep == NO_SEPARATOR):
        return 0
    above = lines[: data[0]]
    if sep == NO_SEPARATOR:
        headed = bool(above)
        if headed and re.search(r"[\t;|]|,\S", above[-1]):
            return 0
    else:  # R leaves out the heading of its row names
        top = rows[data[0] - 1]
        headed = bool(above) and len(top) in (width, max(width - 1, 2)) and not has_number(top)
    share = len(data) / len(rows)
    if sep == " " and all(any(map(_holds_separator, rows[i])) for i in data):
        share /= 2
    return share + 0.5 * headed * min(1, 2 * share)
