"""Read linear constraints on the coefficients, such as "x1 - x2 = 0"."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from censreg._errors import CensregError, listing, suggestion
from censreg._rlang.syntax import NUMBER, Node, parse_expression
from censreg._types import Floats

_WORD = re.compile(r"\w+|\S")
_NUMBER = re.compile(rf"{NUMBER}(?![\w.])")
_SYMBOLS = frozenset("+-*/()=,;")
_NOT_LINEAR = frozenset("<>!^")
_AFTER_NAME = (_SYMBOLS | _NOT_LINEAR) - {"("}


def linear_constraints(
    constraints: str | Sequence[str], columns: Sequence[str]
) -> tuple[Floats, Floats]:
    """The matrix A and vector b of the constraints A @ beta = b.

    Commas separate constraints, and one without "=" is equal to zero.

    >>> A, b = linear_constraints("2*a + log(b) = 1, a = 0", ["a", "log(b)"])
    >>> A.tolist(), b.tolist()
    ([[2.0, 1.0], [1.0, 0.0]], [1.0, 0.0])
    """
    texts = [constraints] if isinstance(constraints, str) else constraints
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise CensregError('A constraint must be text such as "x1 - x2 = 0", or a list of such.')
    rows = [row for text in texts for row in _rows(text, columns)]
    if not rows:
        raise CensregError('No constraint is given. Write one such as "x1 - x2 = 0".')
    A, b = np.array(rows)[:, :-1] + 0.0, 0.0 - np.array(rows)[:, -1]
    if np.linalg.matrix_rank(A / np.abs(A).max(axis=1, keepdims=True)) < len(A):
        raise CensregError(
            f"The constraints {listing(map(repr, texts))} repeat or contradict one another. "
            "Remove any that involves only what the others already fix."
        )
    return A, b


def _rows(text: str, columns: Sequence[str]) -> Iterator[Floats]:
    """For each constraint in `text`, the weights and constant of an expression equal to zero."""
    for equation in re.split("[,;]", " ".join(_tokens(text, columns))):
        if not equation.strip():
            continue
        try:
            sides = [parse_expression(side) for side in re.split("= =|=", equation)]
        except CensregError:
            raise CensregError(
                f'Cannot read the constraint {text!r}. Write it like "2*a - b = 1".'
            ) from None
        with np.errstate(all="ignore"):
            forms = [_linear(side, len(columns), text) for side in sides]
            rows = [a - b for a, b in pairwise(forms)] or forms
        for row in rows:
            if not np.isfinite(row).all() or not row[:-1].any():
                raise CensregError(
                    f"A constraint in {text!r} must give some coefficient a weight that is "
                    "finite and not zero."
                )
            yield row


def _tokens(text: str, columns: Sequence[str]) -> Iterator[str]:
    """The numbers and symbols of `text`, with b0, b1, ... for the coefficients."""
    known = {tuple(_WORD.findall(name)): i for i, name in enumerate(columns)}
    lengths = sorted({len(key) for key in known})
    words = list(_WORD.finditer(text))
    spelt = tuple(word[0] for word in words)
    at = 0
    while at < len(words):
        start = words[at].start()
        size = _name_length(spelt[at:], known, lengths)
        number = _NUMBER.match(text, start)
        if size and not (number and number.end() >= words[at + size - 1].end()):
            yield f"b{known[spelt[at : at + size]]}"
        elif number:
            size = len(_WORD.findall(number[0]))
            yield number[0]
        elif spelt[at] == "`" and "`" in spelt[at + 1 :]:
            size = spelt.index("`", at + 1) - at + 1
            if (name := spelt[at + 1 : at + size - 1]) not in known:
                raise _unknown(text[start + 1 : words[at + size - 1].start()], text, columns)
            yield f"b{known[name]}"
        elif spelt[at] in _SYMBOLS:
            size = 1
            yield spelt[at]
        elif spelt[at] in _NOT_LINEAR:
            raise CensregError(f"The constraint {text!r} must be a linear equation, with =.")
        else:
            rest = re.match(r"(?:\([^)]*\)|\[[^]]*\]|[^-+*/=,;\s])+", text[start:])
            raise _unknown(rest[0] if rest else spelt[at], text, columns)
        at += size


def _name_length(
    words: tuple[str, ...], known: dict[tuple[str, ...], int], lengths: Sequence[int]
) -> int:
    """How many words make up the name at the start: the fewest that a symbol follows."""
    for size in lengths:
        ends = size == len(words) or (size < len(words) and words[size] in _AFTER_NAME)
        if ends and words[:size] in known:
            return size
    return 0


def _unknown(name: str, text: str, columns: Sequence[str]) -> CensregError:
    if name in columns:
        return CensregError(f"In {text!r}, {name} must be followed by +, -, *, / or =.")
    return CensregError(
        f"In {text!r}, {name!r} is not a coefficient.{suggestion(name, columns)} "
        f"The coefficients are {listing(columns, most=20)}."
    )


def _linear(node: Node, p: int, text: str) -> Floats:
    """The p weights of the coefficients in `node`, then its constant."""
    if node.kind in ("name", "literal"):
        form = np.zeros(p + 1)
        if node.kind == "name":
            form[int(node.head[1:])] = 1
        else:
            form[p] = node.head
        return form
    forms = [_linear(arg, p, text) for arg in node.args]
    left, right = forms if len(forms) == 2 else (np.zeros(p + 1), forms[0])
    if node.kind == "group" or node.is_operator("+", "-"):
        return left - right if node.head == "-" else left + right
    if node.is_operator("*", "/") and not right[:p].any():
        return left * right[p] if node.head == "*" else left / right[p]
    if node.is_operator("*") and not left[:p].any():
        return left[p] * right
    raise CensregError(
        f"The constraint {text!r} is not linear: a coefficient can only be multiplied or divided "
        "by a number. For a ratio, write a = 2*b."
    )
