"""The transform around a response: which way it runs, and how to undo it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from censreg._errors import CensregError, listing
from censreg._rlang.builtins.numbers import ELEMENTWISE
from censreg._rlang.builtins.signature import Arguments
from censreg._rlang.derivatives import slope_of
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import as_number
from censreg._types import Bools, Floats

_BASES = {"log": np.e, "log2": 2.0, "log10": 10.0}
# For each increasing function: its inverse, and the ends of its range.
_INVERSES = {
    "log1p": ("expm1", -np.inf, np.inf),
    "expm1": ("log1p", -1, np.inf),
    "exp": ("log", 0, np.inf),
    "exp2": ("log2", 0, np.inf),
    "exp10": ("log10", 0, np.inf),
    "asinh": ("sinh", -np.inf, np.inf),
    "qlogis": ("plogis", -np.inf, np.inf),
    "plogis": ("qlogis", 0, 1),
    "qnorm": ("pnorm", -np.inf, np.inf),
    "pnorm": ("qnorm", 0, 1),
}
_CURVES = {*_BASES, *_INVERSES, "sqrt"}
_WRAPPERS = {"I", "as.numeric", "as.double"}
_KEEP_UNITS = {
    *_WRAPPERS,
    *("pmin", "pmax", "ifelse", "is.na", "round", "floor", "ceiling", "as.integer"),
    *("as.character", "as.Date", "difftime", "c"),
}


@dataclass(frozen=True)
class Step:
    """One monotone function: "+", "*", "^" or "log" with its constant, or one of `_INVERSES`."""

    name: str
    constant: float = 1.0

    def rises(self) -> bool:
        return self.name == "+" or self.constant > (self.name == "log")

    def forward(self, x: Floats) -> Floats:
        if self.name == "log":
            exact = {2.0: np.log2, 10.0: np.log10}.get(self.constant)
            return exact(x) if exact else np.log(x) / np.log(self.constant)
        if self.name == "^":
            return np.where(x < 0, np.nan, x) ** self.constant
        if self.name in _INVERSES:
            return ELEMENTWISE[self.name](x)
        return x + self.constant if self.name == "+" else x * self.constant

    def slope(self, x: Floats) -> Floats:
        if self.name in ("+", "*"):
            return np.full(x.shape, self.constant if self.name == "*" else 1.0)
        second = [self.constant] if self.name == "^" else []
        slope = slope_of(self.name, self.forward(x), x, *second)
        return slope / np.log(self.constant) if self.name == "log" else slope

    def inverse(self, y: Floats) -> Floats:
        if self.name == "log":
            return np.exp(y) if self.constant == np.e else self.constant**y
        if self.name == "^":
            return np.maximum(y, 0.0) ** (1 / self.constant)
        if self.name in _INVERSES:
            name, low, high = _INVERSES[self.name]
            return ELEMENTWISE.get(name, np.log)(np.clip(y, low, high))
        return y - self.constant if self.name == "+" else y / self.constant


@dataclass(frozen=True)
class Transform:
    """The way from the original units, such as days, to the response as it is written."""

    name: str  # "log(time / 365)"
    original_name: str  # "time / 365"
    steps: tuple[Step, ...] | None  # innermost first; None if no inverse is known
    shift: float = 0.0  # added to the original before all the steps, as in log(y + 1)
    in_days: bool = False  # whether the original is known to be a duration

    @property
    def invertible(self) -> bool:
        """Whether `forward` and `inverse` are known."""
        return self.steps is not None

    @property
    def identity(self) -> bool:
        """Whether the response is in its original units."""
        return self.steps == ()

    @property
    def increasing(self) -> bool:
        """False only if the response is known to fall as the original rises."""
        return sum(not step.rises() for step in self.steps or ()) % 2 == 0

    @property
    def shifted_name(self) -> str:
        """What the steps apply to, and so what the ratios of a logarithm compare."""
        return f"{self.original_name} + {self.shift:g}" if self.shift else self.original_name

    @property
    def log_base(self) -> float | None:
        """The base, if the response is a logarithm."""
        return self.steps[-1].constant if self.steps and self.steps[-1].name == "log" else None

    def forward(self, values: Any) -> Floats:
        """`values` in the original units, on the response's scale."""
        given = np.asarray(values, dtype=float)
        result = _chain([step.forward for step in self._known()], given + self.shift)
        if (outside := np.isnan(result) & ~np.isnan(given)).any():
            raise CensregError(
                f"{self.name} has no value where {self.original_name} is "
                f"{listing(f'{x:g}' for x in given[outside])}. Give values that it can take."
            )
        return result

    def inverse(self, values: Any) -> Floats:
        """`values` on the response's scale, in the original units.

        A value beyond the transform's range, such as a negative square root, gives the nearest
        end: so order is kept, and a quantile stays a quantile.
        """
        return _chain([step.inverse for step in reversed(self._known())], values) - self.shift

    def log_slope(self, values: Floats) -> Floats:
        """The log of the size of the derivative of `forward`."""
        x, total = values + self.shift, np.zeros(values.shape)
        with np.errstate(all="ignore"):
            for step in self._known():
                x, total = step.forward(x), total + np.log(np.abs(step.slope(x)))
        return total

    def _known(self) -> tuple[Step, ...]:
        if self.steps is None:
            raise CensregError(
                f"The response {self.name} is not a transform whose inverse is known, so it has "
                "no original units. Stay on its own scale, or write it with one function such as "
                "log() or sqrt() outermost."
            )
        return self.steps


def _chain(functions: list[Callable[[Floats], Floats]], values: Any) -> Floats:
    result = np.array(values, dtype=float)
    with np.errstate(all="ignore"):
        for function in functions:
            result = function(result)
    return np.asarray(result)


def find_transform(node: Node, scope: Scope) -> Transform:
    """Take off arithmetic with constants, down to and including the first curved function."""
    inner, steps = node, list[Step]()
    while (peeled := _peel(inner, scope)) is not None:
        inner, steps = peeled[0], peeled[1] + steps
        if any(step.name not in ("+", "*") for step in steps):
            original, shift = _shifted(inner, scope) or (inner, 0.0)
            days = scope.evaluate(original).duration
            return Transform(node.text, original.text, tuple(steps), shift, days)
    calls = {builtin_name(part, scope) for part in inner.walk() if part.kind == "call"}
    if not calls <= _KEEP_UNITS or any(part.is_operator("^") for part in inner.walk()):
        return Transform(node.text, node.text, None)
    found = Transform(node.text, inner.text, tuple(steps), in_days=scope.evaluate(inner).duration)
    # A mere change of unit, as in time / 365, is the user's choice of original unit.
    # So is a time up to a fixed date.
    plain = found.increasing or scope.evaluate(inner).dated
    days = scope.evaluate(node).duration
    return Transform(node.text, node.text, (), in_days=days) if plain else found


def _shifted(node: Node, scope: Scope) -> tuple[Node, float] | None:
    """The parts of `y + 1`. A positive constant only keeps y from zero, and changes no unit."""
    match _peel(node, scope):
        case inner, []:
            return _shifted(inner, scope)
        case inner, [Step("+", constant)] if constant > 0:
            return inner, constant
    return None


def shared_transform(first: Transform, second: Transform) -> Transform:
    """The transform of an interval, which is known only if both ends have the same."""
    if first == second:
        return first
    if first.shift != second.shift:  # then they make the interval, as in log(y + 1) above log(y)
        first, second = (replace(t, original_name=t.shifted_name, shift=0) for t in (first, second))
    return replace(
        first,
        name=f"[{first.name}, {second.name}]",
        original_name=f"[{first.original_name}, {second.original_name}]",
        steps=first.steps if first.steps == second.steps else None,
    )


def _peel(node: Node, scope: Scope) -> tuple[Node, list[Step]] | None:
    """The one argument of `node` that varies, and the steps from it to `node`."""
    varying = [arg for arg in node.args if scope.varying(arg)]
    if len(varying) != 1:
        return None
    inner, name = varying[0], builtin_name(node, scope)
    if node.kind == "group" or name in _WRAPPERS:
        return inner, []
    if name in _BASES:
        base = Arguments(node, scope, ("x", "base")).number("base", _BASES[name])
        return inner, [Step("log", base)]
    if name in _CURVES:
        return inner, [Step("^", 0.5) if name == "sqrt" else Step(name)]
    if not node.is_operator("+", "-", "*", "/", "^"):
        return None
    if len(node.args) == 1:
        return inner, [Step("*", -1)] if node.head == "-" else []
    first = inner is node.args[0]
    steps = _arithmetic(node.head, as_number(scope.evaluate(node.args[first])).data.item(), first)
    powered = any(step.name == "^" for step in steps)
    if not steps or (powered and np.any(as_number(scope.evaluate(inner)).data < 0)):
        return None
    return inner, steps


def _arithmetic(symbol: str, c: float, first: bool) -> list[Step]:
    """The steps of `x symbol c`, or of `c symbol x`; none if that is not monotone."""
    if symbol in ("+", "-"):
        if symbol == "+" or first:
            return [Step("+", c if symbol == "+" else -c)]
        return [Step("*", -1), Step("+", c)]
    if c == 0:
        return []
    if symbol == "^":
        if first:
            return [Step("^", c)]
        return [Step("*", float(np.log(c))), Step("exp")] if c > 0 and c != 1 else []
    if symbol == "*" or first:
        return [Step("*", c if symbol == "*" else 1 / c)]
    return [Step("^", -1), Step("*", c)]


def curves(node: Node, scope: Scope) -> set[str | None]:
    """The functions in `node`, such as log, that put it on another scale."""
    return {builtin_name(part, scope) for part in node.walk()} & _CURVES


def multiplier(node: Node, scope: Scope) -> float | None:
    """The product of the constant factors in `node`, or None if some cannot be taken off."""
    factor = 1.0
    while (peeled := _peel(node, scope)) is not None:
        node = peeled[0]
        factor *= np.prod([step.constant for step in peeled[1] if step.name == "*"])
    return None if any(part.is_operator("*", "/") for part in node.walk()) else factor


def direction(node: Node, name: str, rows: Bools, scope: Scope) -> int:
    """1 if `node` rises with the column `name` in all these rows, -1 if it falls, else 0."""
    places = [arg for arg in node.args if name in arg.names()]
    if len(places) != 1:
        return int(node.kind == "name")
    inner = places[0]
    sign = direction(inner, name, rows, scope)
    others = [arg for arg in node.args if arg is not inner]
    if not any(map(scope.varying, others)):
        peeled = _peel(node, scope)
        if peeled is None:
            return 0
        # A power is monotone only for a positive quantity, which a limit must not reach beyond.
        powered = node.kind == "operator" and any(step.name == "^" for step in peeled[1])
        if powered and inner.kind != "name":
            return 0
        return sign if Transform("", "", tuple(peeled[1])).increasing else -sign
    first = inner is node.args[0]
    if node.is_operator("+", "-"):
        return sign if first or node.head == "+" else -sign
    if node.is_operator("*") or (node.is_operator("/") and first):
        return sign * _sign(others[0], rows, scope)
    if (
        node.is_operator("/")
        and inner.kind == "name"
        and _sign(inner, np.ones_like(rows), scope) > 0
    ):
        return -_sign(others[0], rows, scope)
    return 0


def _sign(node: Node, rows: Bools, scope: Scope) -> int:
    data = as_number(scope.column(node)).data[rows]
    return int(not np.any(data <= 0)) - int(not np.any(data >= 0))
