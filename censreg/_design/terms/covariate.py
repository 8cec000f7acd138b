"""Find the one covariate on which a right-hand side depends, to smooth on."""

from collections.abc import Sequence

from censreg._rlang.builtins.bases import BASES
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node


def find_covariate(variables: Sequence[Node], scope: Scope) -> Node | None:
    """The largest numeric expression through which alone all the variables depend on the data.

    That is `x` for `x + I(x^2)`, and `log(age)` for `poly(log(age), 2)`.
    """

    def depends_only_on(candidate: Node, node: Node) -> bool:
        if node == candidate or not scope.varying(node):
            return True
        return bool(node.args) and all(depends_only_on(candidate, arg) for arg in node.args)

    for node in variables:  # so that the scope knows the columns with which each varies
        scope.evaluate(node)
    for candidate in variables[0].walk() if variables else ():
        if candidate.kind == "group" or builtin_name(candidate, scope) in (*BASES, "s"):
            continue
        if scope.varying(candidate) and all(depends_only_on(candidate, node) for node in variables):
            value = scope.evaluate(candidate)
            numeric = value.kind in ("number", "date") or value.counts_days
            if numeric and not value.undefined().any():
                return candidate
    return None
