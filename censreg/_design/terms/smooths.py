"""The place of smooth terms in a formula."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from censreg._design.terms.expansion import Terms
from censreg._design.terms.matrix import Block, piece_name
from censreg._errors import CensregError
from censreg._rlang.builtins.signature import match_arguments
from censreg._rlang.builtins.smooths import MOST_KNOTS, REFERENCE, SMOOTH
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node, parse_expression
from censreg._types import Floats


class Smooth(NamedTuple):
    """One curve, with these `columns`: an s(), or one level of its by=."""

    name: str
    node: Node
    columns: range
    knots: int
    cyclic: bool

    @property
    def penalised(self) -> range:
        """All but the line."""
        return self.columns[not self.cyclic :]

    @property
    def arguments(self) -> dict[str, Node]:
        return _arguments(self.node)

    def with_knots(self, k: int, scope: Scope) -> Floats:
        """The columns of the whole term, if it had k knots."""
        given = self.arguments | {"k": parse_expression(str(min(k, MOST_KNOTS)))}
        node = replace(self.node, key="", args=tuple(given.values()), keywords=tuple(given))
        scope.relearn(node, scope.learn_from_all_rows(self.node, bool, REFERENCE), REFERENCE)
        with np.errstate(all="ignore"):
            return scope.apply(node).data


def _arguments(node: Node) -> dict[str, Node]:
    given = match_arguments(node, SMOOTH["s"][1])[0]
    return {name: arg for name, arg in given.items() if arg.head is not None}


def smooths_of(block: Block) -> Iterator[Smooth]:
    for node, encoding in zip(block.terms.variables, block.encodings, strict=True):
        stop = block.positions[node.text][0] if encoding.smooths else 0
        for level, knots, cyclic in encoding.smooths:
            columns = range(stop, stop := stop + knots - 1 - cyclic)
            yield Smooth(piece_name(node, level), node, columns, knots, cyclic)


def _calls(node: Node, probe: Scope) -> list[Node]:
    return [each for each in node.walk() if each.is_call("s") and builtin_name(each, probe)]


def check_places(terms: Terms, others: list[Node], probe: Scope) -> None:
    """A smooth is a term of the mean by itself. `others` are the model's other expressions."""
    inside = [x for node in terms.variables for x in _calls(node, probe) if x is not node]
    for node in inside + [x for each in others for x in _calls(each, probe)]:
        raise CensregError(
            f"{node.text} can only be a term of its own in a linear mean, as in ~ z + {node.text}. "
            "Anywhere else, use a spline of fixed size, such as ns(x, df=3)."
        )
    for product in terms.products:
        if len(product) > 1 and any(_calls(terms.variables[i], probe) for i in product):
            raise CensregError(
                f"A smooth cannot be in an interaction, as in {terms.label(product)}. For a curve "
                "at each level of a factor, write s(x, by=g). Otherwise use ns(x, df=3)."
            )


def with_factors(terms: Terms, probe: Scope) -> Terms:
    """Give the factor of each by= a term, since its curves are centred.

    Beside a common curve, its first level gets none, and the others' are differences.
    """
    smooths = {node: _arguments(node) for node in terms.variables if _calls(node, probe)}
    common = {given.get("x") for given in smooths.values() if "by" not in given}
    for node, given in smooths.items():
        if (by := given.get("by")) is None:
            continue
        if given.get("x") in common:
            probe.relearn(node, True, REFERENCE)
            probe.notes[
                f"The curves of {node.text} are differences from the first level of {by.text}, "
                "whose curve is the one without by=."
            ] = None
        alone = (terms.variables[each[0]] for each in terms.products if len(each) == 1)
        if not any(set(each.names()) == set(by.names()) for each in alone):
            variables = tuple(dict.fromkeys([*terms.variables, by]))
            products = sorted([*terms.products, (variables.index(by),)], key=len)
            terms = replace(terms, variables=variables, products=tuple(products))
            probe.notes[f"{by.text} is added as a term, since {node.text} is centred."] = None
    return terms
