"""Censoring written as text: in the values, as "<0.5", "10-20" or "ND", or in a column of flags."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from censreg._design.response.transform import direction
from censreg._errors import CensregError, listing
from censreg._labels import canonical
from censreg._numerals import ABOVE, BELOW, NUMBER, Numeral, parse_numerals, read_numeral
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value, stray_cells
from censreg._types import Bools, Floats, Ints

_LIMIT = r"(?:[lu]?lo[dq]|[mrip]?[dqr]l|(?:detection|reporting|quantification)?limit)"
# Words that say only that nothing was found. That is below a limit, unless it is qPCR's Ct.
_QPCR = r"undet(?:ermined)?|no(?:c[tq]|amp(?:lification)?)"
_NOT_FOUND = rf"nd|no[nt]?detect(?:ed)?|undetect(?:ed|able)|{_QPCR}"
_UNDER = rf"(?:{_NOT_FOUND}|uj?|b[dq]l|bl[dq]|bl?lo[dq]|lt|lessthan)"
_OVER = r"(?:alo?q|aql|gt|greaterthan)"
# Matched in lower case, without spaces, stops, hyphens or brackets.
_QUALIFIERS = {
    -1: re.compile(rf"{_UNDER}?(?:{BELOW}|below(?=.))(?:{_LIMIT}|{_UNDER})?|{_UNDER}|=<"),
    1: re.compile(rf"{_OVER}?(?:{ABOVE}|above(?=.))(?:{_LIMIT}|{_OVER})?|{_OVER}|=>"),
    0: re.compile(r"==?|e|j|detect(?:ed)?|estimated"),
}
# A number with a qualifier before or after it, as in "ND<0.5", "ND (0.5)", "= 2" or "0.5 U".
_QUALIFIED = re.compile(rf"(|\D*?[\s(\[<>≤≥=])([-+]?{NUMBER})(|[\s)\]]\D*)")
_INCLUSIVE = re.compile(r"[<>]=|=[<>]|[≤⩽≥⩾]")


class Marked(NamedTuple):
    """A column of exact values, limits and brackets."""

    numbers: Value  # the value, limit or first end; missing where a word stands for a limit
    beyond: Ints  # -1 where the true value is below the number, 1 where above, else 0
    far: Floats  # the second end of a bracket, else NaN
    text: Value

    def only_words(self) -> bool:
        """Whether every limit is a word such as "ND", without its number."""
        return bool(self.numbers.na[self.beyond != 0].all() and np.isnan(self.far).all())


def _folded(label: str) -> str:
    return re.sub(r"[\s._()\[\]-]", "", canonical(label).casefold())


def says_not_found(text: Value, qpcr: bool = False) -> Bools:
    """The rows with a word such as "ND", which names no side of a limit; or with `qpcr`'s words."""
    words = re.compile(_QPCR if qpcr else _NOT_FOUND)
    found = [bool(words.fullmatch(_folded(label))) for label in text.levels]
    return text.per_level(found, False).astype(bool)


def inclusive(text: Value) -> Bools:
    """The rows with a sign such as "<=", whose true value may equal the limit."""
    if not text.labelled:
        return np.zeros(text.na.size, dtype=bool)
    found = [bool(_INCLUSIVE.search(canonical(label))) for label in text.levels]
    return text.per_level(found, False).astype(bool)


def qualifier(label: str) -> int | None:
    """-1 if `label` says that a value is below its limit, 1 above, 0 measured; else None."""
    word = _folded(label)
    return next((side for side, known in _QUALIFIERS.items() if known.fullmatch(word)), None)


def holds_flags(column: Value) -> bool:
    """Whether `column` holds only qualifiers, and some of them mark limits."""
    sides = (
        {qualifier(column.levels[i] or "=") for i in np.flatnonzero(column.present())}
        if column.labelled
        else set()
    )
    return None not in sides and any(sides)


def read_flags(flags: Value) -> tuple[Ints, Bools]:
    """The side of its limit on which each value lies, and the rows flagged "=" or the like."""
    if not flags.labelled:
        if not flags.na.all():
            raise CensregError(
                f"flag= takes qualifiers such as '<' or 'ND', but {flags.name} holds "
                f"{flags.shown(~flags.na)}. Give it as the status, the second argument of "
                "Surv(), in which 1 or TRUE means measured."
            )
        return np.zeros(flags.na.size, dtype=int), ~flags.na
    # An expression can give "", which a stored column has as a missing value.
    sides = [qualifier(label or "=") for label in flags.levels]
    if (unknown := flags.per_level([side is None for side in sides], False).astype(bool)).any():
        raise CensregError(
            f"{flags.name} holds qualifiers that are not known: {flags.located(unknown)}. Recode "
            "them. Below the limit is <, U, UJ, ND, Not Detected, BDL or BLQ; above it is >; and "
            "a measured value is blank, =, E or J."
        )
    beyond = flags.per_level([side or 0 for side in sides], 0).astype(int)
    written = flags.per_level([label != "" for label in flags.levels], False).astype(bool)
    return beyond, (beyond == 0) & written


def _read_label(label: str) -> Numeral:
    """The value, limit or range in `label`. A word such as "ND" has a side, but no number."""
    found = read_numeral(label)
    parts = None if found else _QUALIFIED.fullmatch(canonical(label))
    if parts and (side := qualifier(parts[1] + parts[3])) is not None:
        return Numeral(label, float(parts[2]), side=side)
    if found is None or not (found.is_range or np.isfinite(found.first)):
        return Numeral(label, np.nan, side=qualifier(label) or 0)
    return found


def refuse_censored(covariate: Value) -> None:
    """Refuse a covariate that holds limits among its numbers."""
    if not covariate.labelled or np.isnan(parse_numerals(covariate.levels)).all():
        return
    limits = [len(label) > 1 and _read_label(label).side != 0 for label in covariate.levels]
    if (rows := covariate.per_level(limits, False)).any():
        raise CensregError(
            f"{covariate.name} holds the limits {covariate.located(rows)}. Write "
            f"Surv({covariate.code}) to fit the rows where it was measured or, if its values are "
            f"categories, write factor({covariate.code})."
        )


def read_marks(text: Value) -> Marked | None:
    """Read the limits and brackets among the numbers of a column, or None if it has none."""
    if not text.labelled or not text.levels or text.dated:
        return None
    _, near, far, sides = map(np.array, zip(*map(_read_label, text.levels), strict=True))
    present = text.present()
    plain = (sides == 0) & np.isnan(far) & (np.isnan(near) | (near == parse_numerals(text.levels)))
    if np.isnan(near[present]).all() or plain[present].all():
        return None
    if (stray := text.per_level(np.isnan(near) & (sides == 0), False)).any():
        raise stray_cells(text, stray)
    data = text.per_level(near)
    numbers = replace(text, kind="number", data=data, na=np.isnan(data), levels=())
    return Marked(numbers, text.per_level(sides, 0), text.per_level(far), text)


def rise_of(time: Node, names: list[str], censored: Bools, source: str, scope: Scope) -> int:
    """1 if `time` rises with these columns, whose limits `source` marks, and -1 if it falls."""
    signs = {direction(time, name, censored, scope) for name in names}
    if censored.any() and signs not in ({1}, {-1}):
        raise CensregError(
            f"{source} marks limits, but {time.text} is not known to rise or fall steadily with "
            f"{' and '.join(names)}, so a limit on one may be none on the other. Use a simpler "
            "transform, or give the numbers and a status."
        )
    return signs.pop()


def marked_in(time: Node, scope: Scope) -> Marked | None:
    columns = [scope.find(name) for name in _arithmetic_names(time)]
    found = [m for x in columns if isinstance(x, Value) and (m := read_marks(x)) is not None]
    # Where ifelse() or the caller's function is given the column, "ND" is left for it to handle.
    handlers = [
        x for x in time.walk() if x.kind == "call" and builtin_name(x, scope) in (None, "ifelse")
    ]
    handled = {name for node in handlers for name in node.names()}
    found = [m for m in found if m.text.name not in handled or not m.only_words()]
    if len(found) > 1:
        raise CensregError(
            f"{time.text} combines limits from {listing(m.text.name for m in found)}, "
            "which does not give a limit. Only one column may hold them."
        )
    return found[0] if found else None


def standing_for(marked: Marked, numbers: Floats, scope: Scope) -> Scope:
    column = replace(marked.numbers, data=numbers)
    return replace(scope, overrides={marked.text.name: column}, results={})


def _arithmetic_names(node: Node) -> list[str]:
    """The names in `node`, less those only read as text, whose labels are not limits."""
    if node.is_operator("==", "!=", "%in%") or node.is_call("as.Date", "is.na"):
        return []
    if node.kind == "name":
        return [node.head]
    return list(dict.fromkeys(name for arg in node.args for name in _arithmetic_names(arg)))
