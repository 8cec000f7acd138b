"""Send each operator and call to what computes it."""

from collections.abc import Callable
from typing import Any

from censreg._errors import CensregError, suggestion
from censreg._rlang.builtins.bases import BASES, SCALINGS
from censreg._rlang.builtins.dates import DATE_FUNCTIONS
from censreg._rlang.builtins.factors import FACTOR_FUNCTIONS
from censreg._rlang.builtins.numbers import FUNCTIONS
from censreg._rlang.builtins.signature import Arguments
from censreg._rlang.builtins.smooths import SMOOTH
from censreg._rlang.operators import operate
from censreg._rlang.python_calls import call_python
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value

_BUILTINS = {**FUNCTIONS, **FACTOR_FUNCTIONS, **BASES, **SMOOTH, **SCALINGS, **DATE_FUNCTIONS}

# Python's names for R's functions. Sent to the library, some would lose track of missing values.
_SHARED = ("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt")
_SYNONYMS = {
    **{f"{module}.{name}": name for module in ("np", "numpy", "math") for name in _SHARED},
    **dict.fromkeys(("np.where", "numpy.where"), "ifelse"),
    **dict.fromkeys(("np.isnan", "numpy.isnan", "pd.isna", "pd.isnull"), "is.na"),
    **dict.fromkeys(("pd.notna", "pd.notnull"), "complete.cases"),
    **dict.fromkeys(("np.isfinite", "numpy.isfinite"), "is.finite"),
}
# `from numpy import *` brings a poly that is not the poly of a formula.
_LIBRARIES = {"builtins", "math", "numpy", "scipy", "pandas", "formulaic", "patsy", "sklearn"}
_ADVICE = {
    **dict.fromkeys(
        ("ordered", "as.ordered"), " For an ordered factor's contrasts, write C(x, contr.poly)."
    ),
    **dict.fromkeys(("lo", "te", "ti"), " For a smooth curve in one covariate, use s()."),
    **dict.fromkeys(("int", "float"), " Write as.numeric() or as.integer()."),
    "lag": " A fit does not use the order of the rows. Make the lag a column.",
    "hashed": " Hashing would merge levels. Use factor().",
    "me": " It marks a covariate with errors only in the mean of censreg.fit.",
    "ln": " The natural logarithm is log().",
}


class Interpreter(Scope):
    """A scope that knows R's operators and functions, and the caller's own."""

    def apply(self, node: Node) -> Value:
        if node.kind == "operator":
            return operate(node, self)
        if (own := _own_function(node.head, self)) is not None:
            return call_python(own, node, self)
        function, parameters = _BUILTINS[_SYNONYMS.get(node.head, node.head)]
        return function(Arguments(node, self, parameters))


def builtin_name(node: Node, scope: Scope) -> str | None:
    """The name of the built-in function that `node` calls, or None if it calls none."""
    if node.kind != "call" or _own_function(node.head, scope) is not None:
        return None
    return _SYNONYMS.get(node.head, node.head)


def _own_function(name: str, scope: Scope) -> Callable[..., Any] | None:
    """The caller's function of this name, or None if the built-in one applies."""
    if name not in scope.memory.functions:
        found = scope.resolve(name)
        module = getattr(found, "__module__", None) or type(found).__module__
        borrowed = not callable(found) or module.partition(".")[0] in _LIBRARIES
        if name in ("I", "c", "offset") or (borrowed and _SYNONYMS.get(name, name) in _BUILTINS):
            scope.memory.functions[name] = None
        elif callable(found):
            scope.memory.functions[name] = scope.memory.keep(found)
        else:
            advice = _ADVICE.get(name) or suggestion(name, _BUILTINS)
            if name.rpartition(".")[0] in scope.table:
                advice = " A column has no methods here: write mean(x), not x.mean()."
            raise CensregError(
                f"The function {name}() is not known.{advice} A function of your own must be "
                "defined where the fit is called."
            )
    kept = scope.memory.functions[name]
    return None if kept is None else kept.item
