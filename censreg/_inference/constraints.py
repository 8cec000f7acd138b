"""Read linear constraints on the coefficients, as "x1 - x2 = 0", and functions of them.

formulaic's reader (1.2.2) will not do. It fails on `a:b` and `x = -0.97`, and reads `a = b = 2` as
`a - b = -2`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from censreg._errors import CensregError, listing, suggestion
from censreg._rlang.builtins.numbers import ELEMENTWISE
from censreg._rlang.syntax import NUMBER, Node, parse_expression
from censreg._types import Floats

_WORD = re.compile(r"\w+|\S")
_NUMBER = re.compile(rf"{NUMBER}(?![\w.])")
_SYMBOLS = frozenset("+-*/()=,;")
_NOT_LINEAR = frozenset("<>!^")
_AFTER_NAME = (_SYMBOLS | _NOT_LINEAR) - {"("}
_STEPS = ("sign", "floor", "ceiling", "trunc")
_FUNCTIONS = {"log": np.log} | {name: f for name, f in ELEMENTWISE.items() if name not in _STEPS}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class NotLinear(CensregError):
    """An expression that is no linear combination, but may be a smooth function."""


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


def smooth_function(text: str, columns: Sequence[str]) -> Callable[[Floats], Floats]:
    """The function that `text` spells, of coefficients along the last axis. "a = b" is a - b.

    >>> float(smooth_function("sqrt(4) * a^2 / log(b)", ["a", "log(b)"])(np.array([3.0, 2.0])))
    9.0
    """
    tokens = " ".join(_tokens(text.replace("**", "^"), columns, smooth=True))
    try:
        sides = [parse_expression(side) for side in re.split("= =|=", tokens)]
    except CensregError:
        sides = []
    nodes = [node for side in sides for node in side.walk()]
    if len(sides) not in (1, 2) or any(n.kind == "call" and len(n.args) != 1 for n in nodes):
        raise CensregError(
            f'Cannot read the contrast {text!r}. Write it like "log(2) / a", with one argument '
            "for each function. Give several contrasts as a list."
        )
    if not any(node.kind == "name" for node in nodes):
        raise CensregError(f"{text!r} names no coefficient. They are {listing(columns, most=20)}.")
    return partial(_difference, sides)


def _difference(sides: list[Node], coef: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return _value(sides[0], coef) - sum(_value(side, coef) for side in sides[1:])


def _value(node: Node, coef: Floats) -> Floats:
    if node.kind == "name":
        return coef[..., int(node.head[1:])]
    if node.kind == "literal":
        return np.full(coef.shape[:-1], float(node.head))
    values = [_value(arg, coef) for arg in node.args]
    if node.kind == "call":
        return _FUNCTIONS[node.head](values[0])
    if len(values) == 1:
        return -values[0] if node.head == "-" else values[0]
    return _OPERATORS[node.head](*values)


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


def _tokens(text: str, columns: Sequence[str], smooth: bool = False) -> Iterator[str]:
    """The numbers and symbols of `text`, with b0, b1, ... for the coefficients.

    Powers and functions are allowed only if `smooth`.
    """
    known = {tuple(_WORD.findall(name)): i for i, name in enumerate(columns)}
    lengths = sorted({len(key) for key in known})
    words = list(_WORD.finditer(text))
    spelt = tuple(word[0] for word in words)
    at = 0
    while at < len(words):
        start = words[at].start()
        size = _name_length(spelt[at:], known, lengths)
        number = _NUMBER.match(text, start)
        function = spelt[at] in _FUNCTIONS and spelt[at + 1 : at + 2] == ("(",)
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
        elif spelt[at] in _SYMBOLS or (smooth and (spelt[at] == "^" or function)):
            size = 1
            yield spelt[at]
        elif spelt[at] in _NOT_LINEAR:
            raise NotLinear(f"The constraint {text!r} must be a linear equation, with =.")
        else:
            rest = re.match(r"(?:\([^)]*\)|\[[^]]*\]|[^-+*/=,;\s])+", text[start:])
            error = _unknown(rest[0] if rest else spelt[at], text, columns)
            raise NotLinear(str(error)) if function else error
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
    raise NotLinear(
        f"The constraint {text!r} is not linear: a coefficient can only be multiplied or divided "
        "by a number. For a ratio, write a = 2*b."
    )
