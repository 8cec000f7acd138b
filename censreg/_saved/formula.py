"""The records of a formula, and of what it learned. An expression is stored as its text."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from censreg._design.design import Outline, Recipe, Specification
from censreg._design.response.surv import Surv
from censreg._design.response.transform import Step, Transform
from censreg._design.rows.limited import Limited, as_measured
from censreg._design.rows.random import RandomDesign
from censreg._design.terms.equation import Equation
from censreg._design.terms.expansion import Terms
from censreg._design.terms.matrix import Block, Encoding
from censreg._errors import CensregError, listing
from censreg._rlang.derivatives import Expression
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.python_names import CapturedObject
from censreg._rlang.scope import Memory, read_constant
from censreg._rlang.syntax import Node, name_node, parse_expression, substituted
from censreg._rlang.table import DataTable
from censreg._rlang.units import Quantity
from censreg._rlang.values import Value
from censreg._saved.codec import CONTAINERS, Record, attributes, encode


def specification(design: Specification) -> Specification:
    """A design without its rows, and without what only its response and weights needed."""
    recipe = design.recipe
    limited = tuple(
        each._replace(memory=_pruned(each.memory, [each.node])) for each in recipe.limited
    )
    recipe = replace(recipe, memory=_pruned(recipe.memory, recipe.nodes()), limited=limited)
    kept = {each.name: getattr(design, each.name) for each in fields(Specification)}
    return replace(Specification(**kept), recipe=recipe)


def _pruned(memory: Memory, roots: Iterable[Node]) -> Memory:
    nodes = {node for root in roots for node in root.walk()}
    names, calls = ({x.head for x in nodes if x.kind == kind} for kind in ("name", "call"))
    return Memory(
        {name: kept for name, kept in memory.objects.items() if name in names},
        {name: kept for name, kept in memory.options.items() if name in names},
        {name: kept for name, kept in memory.functions.items() if name in calls},
        {node: state for node, state in memory.learned.items() if node in nodes},
        {node: value for node, value in memory.summaries.items() if node in nodes},
        {key: coding for key, coding in memory.codings.items() if key[0] in nodes},
        memory.spellings,
    )


def _expression_fields(node: Node) -> dict[str, Any]:
    if node.kind == "name":
        return {"text": node.text, "column": node.head}
    measured = [(x.text, x.args[0]) for x in node.walk() if x.is_call("as.measured")]
    return {"text": node.text} | ({"measured": tuple(measured)} if measured else {})


def _expression(
    spellings: Mapping[str, str],
    text: str,
    column: str | None = None,
    measured: tuple[tuple[str, Node], ...] = (),
) -> Node:
    """`measured` has the text of each covariate's Surv() or me(), with the value inside it."""
    if column is not None:
        return name_node(column, text)
    parse = partial(parse_expression, spelling=lambda name: spellings.get(name, name))
    calls = [(parse(call), value) for call, value in measured]
    return substituted(parse(text), {call: as_measured(call, value) for call, value in calls})


class _Own(NamedTuple):
    """Stands for a function or an object of the user's own, which `load` must be given."""

    name: str


def _ufunc(name: str) -> np.ufunc | None:
    """NumPy's elementwise function that a formula calls by this name. Those only do arithmetic."""
    module, _, function = name.partition(".")
    found = vars(np).get(function) if module in ("np", "numpy") else None
    return found if isinstance(found, np.ufunc) else None


def _own_functions(memory: Memory) -> list[str]:
    return [x for x, kept in memory.functions.items() if kept and kept.item is not _ufunc(x)]


def _constants(kept: Mapping[str, CapturedObject], for_own: bool) -> Iterator[tuple[str, Any]]:
    """Plain ones as they are. Only the user's own function can tell any other from its `Value`."""
    for name, each in kept.items():
        try:
            encode(item := each.item, CONTAINERS)
        except (TypeError, RecursionError):
            read = isinstance(item, Value) or not for_own
            item = (read_constant(item, name) if read else None) or _Own(name)
        yield name, item


def _memory_fields(memory: Memory) -> dict[str, Any]:
    own = _own_functions(memory)
    return {
        "constants": dict(_constants(memory.objects, bool(own))),
        "options": dict(_constants(memory.options, False)),
        "functions": tuple(own),
        "numpy": tuple(x for x, kept in memory.functions.items() if kept and x not in own),
        **{name: getattr(memory, name) for name in ("learned", "summaries", "codings")},
    }


def _memory(
    spellings: Mapping[str, str],
    given: Mapping[str, object],
    constants: dict[str, Any],
    options: dict[str, Any],
    functions: tuple[str, ...],
    numpy: tuple[str, ...],
    **learned: Any,
) -> Memory:
    objects = [name for name, item in constants.items() if isinstance(item, _Own)]
    if lacking := [name for name in (*functions, *objects) if name not in given]:
        example = ", ".join(f"{name!r}: {name}" for name in (*functions, *objects))
        raise CensregError(
            f"The formula uses {listing(lacking)}, which is not built in, and a saved model holds "
            f"no code. Give what the fit had, as in censreg.load(path, functions={{{example}}})."
        )
    if wrong := [name for name in functions if not callable(given[name])]:
        raise CensregError(f"In functions=, {listing(wrong)} must be a function, as in the fit.")
    memory = Memory(spellings=dict(spellings), sealed=True, **learned)
    constants |= {name: given[name] for name in objects}
    called = {x: given[x] for x in functions} | {x: _ufunc(x) for x in numpy if _ufunc(x)}
    memory.objects = {name: memory.keep(item) for name, item in constants.items()}
    memory.options = {name: memory.keep(item) for name, item in options.items()}
    memory.functions = {name: memory.keep(item) for name, item in called.items()}
    return memory


def _equation_fields(equation: Equation) -> dict[str, Any]:
    kept = {name: getattr(equation, name) for name in ("start", "point", "stand_in")}
    return {"curve": equation.node, "parameters": equation.names, **kept}


def _recipe(equation: dict[str, Any] | None, memory: Memory, **parts: Any) -> Recipe:
    if equation is None:
        return Recipe(memory=memory, **parts)
    node, scope = equation.pop("curve"), Interpreter(DataTable({}), memory, "replay")
    curve = Equation(node, Expression.of(node, equation.pop("parameters"), scope), **equation)
    return Recipe(memory=memory, equation=curve, **parts)


def formula_records(spellings: Mapping[str, str], given: Mapping[str, object]) -> dict[str, Record]:
    """`spellings` are those of the columns, and `given` the user's own functions and objects."""
    return {
        "specification": attributes(
            Specification,
            "formula response_name transform outline columns terms variables covariate_name "
            "smooth_name smooth_levels spread_columns n_dropped recipe",
        ),
        "transform": attributes(Transform, "name original_name steps shift in_days"),
        "step": attributes(Step, "name constant"),
        "outline": attributes(Outline, "nobs n_censored side sign values ends open two_groups"),
        "recipe": attributes(
            Recipe, "mean spread covariate smooth memory equation limited random errors", _recipe
        ),
        "random": attributes(RandomDesign, "blocks names parts free columns labels numeric"),
        "block": attributes(Block, "terms encodings pieces positions powers"),
        "terms": attributes(Terms, "variables products intercept offsets strata"),
        "encoding": attributes(Encoding, "kind levels contrast spans_intercept left_out smooths"),
        "equation": Record(Equation, _equation_fields, dict),
        "limited": attributes(Limited, "node surv memory columns"),
        "surv": attributes(Surv, "time status type end entry flag limit left right"),
        "expression": Record(Node, _expression_fields, partial(_expression, spellings)),
        "memory": Record(Memory, _memory_fields, partial(_memory, spellings, given)),
        "own": attributes(_Own, "name"),
        "quantity": attributes(Quantity, "kind low high"),
        "constant": attributes(
            Value, "kind data na levels name contrast day_first duration codebook"
        ),
    }
