"""An expression of parameters and columns, with its derivatives by the chain rule.

The parts without a parameter are the *inputs*, which the interpreter evaluates once. What is left
is a small tree of NumPy calls, quick enough to evaluate many times in every resample. Only the
caller's own functions have no rule, and go to `differences.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from censreg._errors import CensregError
from censreg._rlang.builtins.numbers import ELEMENTWISE
from censreg._rlang.builtins.signature import match_arguments
from censreg._rlang.differences import FIRST_STEP, differences, slope_at
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.operators import ARITHMETIC, COMPARISON
from censreg._rlang.python_names import CapturedObject
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._types import Floats, Ints

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **COMPARISON,
    **ELEMENTWISE,
    "&": np.logical_and,
    "|": np.logical_or,
    "!": np.logical_not,
    "log": np.log,
    "negative": np.negative,
    "ifelse": np.where,
    "pmin": np.minimum,
    "pmax": np.maximum,
}


def _flat(*_: Floats) -> float:
    return 0.0


def _normal_density(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


# For y = f(a, b, ...), the derivative by each argument, from y and the arguments.
_SLOPES: dict[str, Sequence[Callable[..., Any]]] = {
    "+": (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "-": (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "*": (lambda y, a, b: b, lambda y, a, b: a),
    "/": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "^": (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: _product(y, np.log(a))),
    "negative": (lambda y, a: -1.0,),
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: y + 1,),
    "exp2": (lambda y, a: y * np.log(2),),
    "exp10": (lambda y, a: y * np.log(10),),
    "log": (lambda y, a: 1 / a,),
    "log1p": (lambda y, a: 1 / (1 + a),),
    "log2": (lambda y, a: 1 / (a * np.log(2)),),
    "log10": (lambda y, a: 1 / (a * np.log(10)),),
    "sqrt": (lambda y, a: 0.5 / y,),
    "abs": (lambda y, a: np.sign(a),),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "tan": (lambda y, a: 1 + y * y,),
    "sinh": (lambda y, a: np.cosh(a),),
    "cosh": (lambda y, a: np.sinh(a),),
    "tanh": (lambda y, a: 1 - y * y,),
    "asin": (lambda y, a: 1 / np.cos(y),),
    "acos": (lambda y, a: -1 / np.sin(y),),
    "atan": (lambda y, a: 1 / (1 + a * a),),
    "asinh": (lambda y, a: 1 / np.cosh(y),),
    "atanh": (lambda y, a: 1 / (1 - a * a),),
    "plogis": (lambda y, a: y * (1 - y),),
    "qlogis": (lambda y, a: 1 / (a * (1 - a)),),
    "pnorm": (lambda y, a: _normal_density(a),),
    "qnorm": (lambda y, a: 1 / _normal_density(y),),
    "ifelse": (_flat, lambda y, test, a, b: test != 0, lambda y, test, a, b: test == 0),
    "pmin": (lambda y, a, b: a <= b, lambda y, a, b: a > b),
    "pmax": (lambda y, a, b: a >= b, lambda y, a, b: a < b),
    **dict.fromkeys([*COMPARISON, "&", "|", "!", "sign"], (_flat, _flat)),
}


def slope_of(function: str, value: Floats, *arguments: Floats | float) -> Floats:
    """The derivative of a built-in function by its first argument, where it has this `value`."""
    return _SLOPES[function][0](value, *arguments)


_SIGNATURES = {
    "log": ("x", "base"),
    "ifelse": ("test", "yes", "no"),
    **dict.fromkeys(("pmin", "pmax"), ("...",)),
}


def _product(a: Any, b: Any) -> Any:
    """a * b, where 0 times anything is 0: the slope of dose^h by h is 0 at a dose of 0."""
    product = a * b
    if np.isnan(np.add.reduce(product, None)):
        return np.where((a == 0) | (b == 0), 0.0, product)
    return product


class _Own(NamedTuple):
    """One of the caller's functions, as the `node` calls it."""

    node: Node
    function: CapturedObject

    def __call__(self, *args: Floats) -> Floats:
        pairs = list(zip(self.node.keywords, args, strict=True))
        unnamed, named = [x for k, x in pairs if not k], {k: x for k, x in pairs if k}
        try:
            result = np.asarray(self.function.item(*unnamed, **named), dtype=float)
            return result.reshape(np.broadcast(*args).shape)
        except Exception as error:
            raise CensregError(
                f"{self.node.text} failed with {type(error).__name__}: {error}. In a curve, a "
                "function gets numbers and NumPy arrays, and must return one number for each row."
            ) from error

    def slope(self, k: int, args: list[Floats]) -> Floats:
        """By the argument `k`: a parameter, or something of parameters that differs by row."""

        def moved(x: Floats | float) -> Floats:
            return self(*args[:k], np.asarray(x)[()], *args[k + 1 :])

        if not np.ndim(at := args[k]):
            return slope_at(moved, float(at)).reshape(np.broadcast(*args).shape)

        def in_rows(x: Floats, rows: Ints) -> Floats:
            every = at.copy()
            every[rows] = x
            return moved(every)[rows, None]

        return differences(in_rows, at, FIRST_STEP * np.where(at == 0, 1.0, abs(at))).slopes[:, 0]


class _Tree(NamedTuple):
    """A function of `branches`, or else the "parameter" or "input" with this `number`."""

    head: str | _Own
    branches: tuple["_Tree", ...] = ()
    number: int = 0


@dataclass(frozen=True, eq=False)
class Expression:
    """A function of `parameters`, and of `inputs` whose values on some rows are the `columns`."""

    parameters: tuple[str, ...]
    inputs: tuple[Node, ...]
    tree: _Tree
    columns: tuple[Floats, ...] = ()  # a constant has no axis
    blank: Floats = field(default_factory=lambda: np.zeros(0))  # 0, or NaN in a row without a value
    held: Floats | None = None  # a value that takes the place of the function's, or NaN

    @classmethod
    def of(cls, node: Node, parameters: Sequence[str], scope: Scope) -> "Expression":
        inputs: dict[Node, int] = {}
        tree = _grown(node, list(parameters), inputs, scope)
        return cls(tuple(parameters), tuple(inputs), tree)

    def take(self, rows: Ints) -> "Expression":
        columns = tuple(column[rows] if column.ndim else column for column in self.columns)
        held = None if self.held is None else self.held[rows]
        return replace(self, columns=columns, blank=self.blank[rows], held=held)

    def _finished(self, values: Floats) -> Floats:
        values = values + self.blank
        return values if self.held is None else np.where(np.isnan(self.held), values, self.held)

    def __call__(self, coef: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._finished(self._evaluate(self.tree, coef, False)[0])

    def with_jacobian(self, coef: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            values, slopes = self._evaluate(self.tree, coef, True)
        jacobian = np.zeros((len(coef), len(self.blank)))
        for j, slope in slopes.items():
            jacobian[j] = slope
        if self.held is not None:
            jacobian[:, ~np.isnan(self.held)] = 0.0
        return self._finished(values), (jacobian + self.blank).T

    def _evaluate(self, tree: _Tree, coef: Floats, derive: bool) -> tuple[Any, dict[int, Any]]:
        """The value, and if asked to `derive`, its slope by each parameter that it holds."""
        head, branches, number = tree
        if head == "input":
            return self.columns[number], {}
        if head == "parameter":
            return coef[number], {number: 1.0} if derive else {}
        parts = [self._evaluate(branch, coef, derive) for branch in branches]
        args = [value for value, _ in parts]
        value = 1.0 * (head if isinstance(head, _Own) else _FUNCTIONS[head])(*args)
        slopes: dict[int, Any] = {}
        for k, (_, inner) in enumerate(parts):
            if inner:
                if isinstance(head, _Own):
                    outer = head.slope(k, args)
                else:
                    outer = _SLOPES[head][k](value, *args)
                for j, slope in inner.items():
                    slopes[j] = slopes.get(j, 0.0) + _product(outer, slope)
        return value, slopes


def _grown(node: Node, parameters: list[str], inputs: dict[Node, int], scope: Scope) -> _Tree:
    """The tree of `node`. Its parts without a parameter are added to the `inputs`."""

    def grown(*nodes: Node) -> tuple[_Tree, ...]:
        return tuple(_grown(each, parameters, inputs, scope) for each in nodes)

    if set(parameters).isdisjoint(node.names()):
        return _Tree("input", number=inputs.setdefault(node, len(inputs)))
    if node.kind == "name":
        return _Tree("parameter", number=parameters.index(node.head))
    if len(node.args) == 1 and (node.kind == "group" or node.is_operator("+") or node.is_call("I")):
        return grown(*node.args)[0]
    if node.is_operator("-") and len(node.args) == 1:
        return _Tree("negative", grown(*node.args))
    name = builtin_name(node, scope) or node.head
    if node.kind == "call" and (function := scope.memory.functions[node.head]) is not None:
        return _Tree(_Own(node, function), grown(*node.args))
    if name not in _SLOPES:
        raise CensregError(
            f"{node.text} holds a parameter, but is not a smooth function of it in each row. "
            "Parameters can stand in arithmetic, in functions such as exp(), log(), plogis(), "
            "pmin() and ifelse(), and in your own functions."
        )
    if node.kind == "operator":
        return _Tree(name, grown(*node.args))
    names = _SIGNATURES.get(name, ("x",))
    given, rest = match_arguments(node, names)
    if rest:
        return reduce(lambda a, b: _Tree(name, (a, b)), grown(*rest))
    if lacking := [each for each in names if each not in given and each != "base"]:
        raise CensregError(f"In {node.text}, the argument {lacking[0]} is missing.")
    branches = grown(*(given[each] for each in names if each in given))
    if "base" in given:
        return _Tree("/", tuple(_Tree("log", (branch,)) for branch in branches))
    return _Tree(name, branches)
