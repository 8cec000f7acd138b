"""What a single cell can spell: a number, a limit, a missing value or a word."""

import re

# Missing in any column.
MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL"})
# Missing among numbers, in either letter case. Among words they may be a factor's levels.
_NO_NUMBER = re.compile(
    r"|n\.?a\.?|#?n/a|<na>|[+-]?nan|null|missing|\?|\.+|…|⋯|[-–—−]+|\$?\\([lc]?dots|nodata)\$?",
    re.IGNORECASE,
)
# Missing among numbers too, but with a warning: they may stand for zero or for a mistake.
DOUBTFUL = re.compile(r"none|#(DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|SPILL!|CALC!)", re.IGNORECASE)

# Not Unicode's compatibility form, which would turn 10² into 102.
_TO_ASCII = str.maketrans(
    "−–‐‑\u00a0\u2009\u202f’０１２３４５６７８９．，＋－＜＞", "----   '0123456789.,+-<>"
)
_NUMBER = r"""(?P<before>(?:[<>]=?|[≤≥⩽⩾])\ *)?
    (?P<number>[+-]?(?:
        (?: (?:\d+ | [1-9]\d{{0,2}} (?P<group>[{other}\ ']) \d{{3}} (?:(?P=group)\d{{3}})*)
            (?:{fraction})? | [{mark}]\d+ ) (?:e[+-]?\d+)?
        | inf(?:inity)? ))
    (?P<after>\ *\+)?"""
_PATTERNS = {
    mark: re.compile(
        _NUMBER.format(mark=mark, other=other, fraction=fraction),
        re.VERBOSE | re.IGNORECASE | re.ASCII,
    )
    for mark, other, fraction in [(".", ",", r"\.\d*"), (",", ".", r",\d+")]
}


class Stored(str):
    """A number that a workbook stores as one. It has a decimal point whatever the locale."""

    __slots__ = ()


def respell(cell: str, mark: str) -> str | None:
    """A number or limit with decimal `mark`, as Python spells it; None for any other cell."""
    match = _PATTERNS[mark].fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII))
    if not match:
        return None
    before, number, group, after = match.groups("")
    return before + (number.replace(group, "") if group else number).replace(",", ".") + after


def is_number(cell: str) -> bool:
    """Whether the cell is a number or a limit, with either decimal mark."""
    return bool(respell(cell, ".") or respell(cell, ","))


def is_gap(cell: str) -> bool:
    """Whether the cell means "no value" in a column of numbers."""
    return bool(_NO_NUMBER.fullmatch(cell) or DOUBTFUL.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether the cell would be out of place in a column of numbers."""
    return not is_number(cell) and not is_gap(cell)


def has_number(row: tuple[str, ...]) -> bool:
    """Whether any cell of the row is a number or a limit."""
    return any(map(is_number, row))
