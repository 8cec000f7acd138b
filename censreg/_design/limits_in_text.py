"""Censoring written in the values themselves, as in "<0.5" or "12+"."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from censreg._errors import CensregError
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import NUMBER, Node
from censreg._rlang.values import Value, as_number, parse_numerals, stray_cells
from censreg._types import Bools, Ints

_MARK = re.compile(r"(?P<below>(?:<=?|≤|⩽)\s*)|(?:>=?|≥|⩾)\s*")
_INTERVAL = re.compile(
    rf"[\[(]?\s*-?{NUMBER}\s*(?:-|–|to|\.\.)\s*-?{NUMBER}\s*[\])]?"
    rf"|[\[(]\s*-?{NUMBER}\s*[,;]\s*-?{NUMBER}\s*[\])]"
)
_INCREASING = {
    *("I", "log", "log2", "log10", "log1p", "exp", "exp2", "exp10", "expm1", "sqrt", "asinh"),
    *("qlogis", "plogis", "qnorm", "pnorm", "as.numeric", "as.double"),
}


class Marked(NamedTuple):
    """A column of limits and exact values."""

    numbers: Value
    beyond: Ints  # -1 where the true value is below the number, 1 where above, 0 where equal
    text: Value


def _split(label: str) -> tuple[str, int]:
    if mark := _MARK.match(label):
        return label[mark.end() :], -1 if mark["below"] else 1
    return (label[:-1].rstrip(), 1) if label.endswith("+") else (label, 0)


def read_marks(text: Value) -> Marked | None:
    """Read the limits in a column, or return None if it has none."""
    if not text.labelled or not text.levels:
        return None
    digits, signs = zip(*map(_split, text.levels), strict=True)
    spelt = parse_numerals(digits)
    unread = np.isnan(spelt)
    ranges = [u and bool(_INTERVAL.fullmatch(x)) for u, x in zip(unread, text.levels, strict=True)]
    if (interval := text.per_level(ranges, False)).any():
        raise CensregError(
            f"{text.name} holds the intervals {text.located(interval)}. Interval censoring is "
            "not supported: each value must be exact, or a limit on one side."
        )
    beyond = text.per_level(np.where(unread, 0, signs), 0)
    if not beyond.any():
        return None
    if (stray := text.per_level(unread, False)).any():
        raise stray_cells(text, stray, ' Write a limit with its number, as in "<0.5".')
    return Marked(replace(text, kind="number", data=text.per_level(spelt), levels=()), beyond, text)


def censored_side(marked: Marked, response: Node, scope: Scope) -> str | None:
    """The side on which the limits censor `response`, or None if no limit is left."""
    below, above = marked.beyond < 0, marked.beyond > 0
    if below.any() and above.any():
        raise CensregError(
            f"{marked.text.name} is censored on both sides: it holds {marked.text.located(below)}, "
            f"and {marked.text.located(above)}. Only one side can be fitted at a time."
        )
    if not (below.any() or above.any()):
        return None
    direction = _direction(response, marked.numbers.name, below | above, scope)
    if direction == 0:
        raise CensregError(
            f"{marked.text.name} holds limits, but {response.text} is not known to rise or fall "
            "steadily with it, so a limit on one may be none on the other. Use a simpler "
            "transform, or give the numbers and a status, as in Surv(y, status)."
        )
    return "right" if above.any() == (direction > 0) else "left"


def _direction(node: Node, name: str, rows: Bools, scope: Scope) -> int:
    """1 if `node` rises with the column `name` in all these rows, -1 if it falls, else 0."""

    def sign(other: Node, pivot: float = 0.0) -> int:
        data = np.broadcast_to(as_number(scope.evaluate(other)).data, rows.shape)[rows]
        return int(np.all(data > pivot)) - int(np.all(data < pivot))

    if node.kind == "name":
        return 1
    places = [i for i, arg in enumerate(node.args) if name in arg.names()]
    if len(places) != 1:
        return 0
    first, inner = places[0] == 0, node.args[places[0]]
    direction = _direction(inner, name, rows, scope)
    if len(node.args) == 1:
        if (
            node.kind == "group"
            or node.is_operator("+")
            or builtin_name(node, scope) in _INCREASING
        ):
            return direction
        return -direction if node.is_operator("-") else 0
    other = node.args[1 if first else 0]
    if node.is_operator("+", "-"):
        return direction if first or node.head == "+" else -direction
    if node.is_operator("*") or (node.is_operator("/") and first):
        return direction * sign(other)
    if (node.is_operator("^") and not first) or (builtin_name(node, scope) == "log" and first):
        return direction * sign(other, pivot=1.0)
    # Powers and reciprocals are monotone only for a positive quantity, such as a concentration.
    if node.is_operator("^", "/") and inner.kind == "name" and scope.numbers(inner).min() > 0:
        return sign(other) if node.head == "^" else -sign(other)
    return 0
