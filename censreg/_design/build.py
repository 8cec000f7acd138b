"""Build a design: find the complete rows, then evaluate the formula on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from censreg._core.response import Response
from censreg._design.design import Design, Recipe, Whole
from censreg._design.response.one_value import OneValue
from censreg._design.response.qualifiers import refuse_censored
from censreg._design.response.surv import read_surv
from censreg._design.response.two_ends import TwoEnds
from censreg._design.rows.incomplete import check_losses, complete_rows
from censreg._design.rows.limited import Unmeasured, excused, read_limits, reader_of
from censreg._design.rows.options import kept_weights, read_cluster, read_weights
from censreg._design.terms.budget import (
    check_expressions,
    check_magnitudes,
    check_rows,
    check_widths,
)
from censreg._design.terms.covariate import find_covariate
from censreg._design.terms.equation import Equation, hint_of_parameters, read_start
from censreg._design.terms.expansion import Terms, expand_terms, read_spread
from censreg._design.terms.matrix import Block, Encoding, column_names, learn_variable
from censreg._errors import CensregError, check_choice, warn, warnings_ignored
from censreg._labels import dictionary_order
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node, name_node, parse_formula
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value, as_number, spells_numbers
from censreg._types import Bools, Ints

_NO_TERMS = Terms((), (), True, ())


def build_design(
    formula: str,
    data: Any,
    *,
    namespace: Mapping[str, Any],
    missing: str = "drop",
    cluster: Any = None,
    smooth: str | None = None,
    weights: Any = None,
    freq_weights: Any = None,
    spread: str | None = None,
    start: object = None,
) -> Design:
    """Evaluate `formula` on the complete rows of `data`.

    A name that is not a column is looked up in `namespace`. `cluster` is a column's name, or one
    label per row; either kind of weights may also be an expression. `smooth` is a column's name or
    an expression, and `spread` a one-sided formula. A row that lacks any of them is incomplete too.
    With `start`, the right-hand side is a curve, and the design holds its tangent at the start.
    """
    check_choice("missing", missing, ("drop", "raise"))
    table, memory = DataTable(data), Memory()
    probe = Interpreter(table, memory, "probe", namespace)
    first = read_start(start)
    left, right = parse_formula(
        formula, '"Surv(time, status) ~ age"', lambda x: x if x in first else probe.spelling(x)
    )
    cluster = probe.spelling(cluster) if isinstance(cluster, str) else cluster
    surv = read_surv(left, probe)
    response = reader_of(surv)
    options = {"weights=": weights, "freq_weights=": freq_weights}
    taken = left.names() + ([cluster] if isinstance(cluster, str) else [])
    for option, given in options.items():
        taken += probe.parse(given, option).names() if isinstance(given, str) else []
    marked = [node for node in right.walk() if node.is_call("Surv")]
    taken += [name for node in marked for name in node.names()]
    right, limits = read_limits(right, probe)
    equation = Equation.read(left, right, first, probe) if first else None
    with hint_of_parameters(right, probe, first):
        terms = _NO_TERMS if equation else expand_terms(right, list(table.keys), taken)
    spread_terms, spread_text = read_spread(spread, terms, probe, taken) or (None, None)
    smoothed = None if smooth is None else probe.parse(smooth, "smooth=")

    # First on all the rows, to find the incomplete ones.
    sides = [terms] if spread_terms is None else [terms, spread_terms]
    nodes = [*terms.variables, *terms.offsets]
    others = [*filter(None, [smoothed]), *(spread_terms.variables if spread_terms else ())]
    check_expressions([*nodes, *others, *left.args[:1]], len(table.index))
    with hint_of_parameters(right, probe, first):
        if equation:
            parts = equation.expression.inputs
            nodes = [node for node in parts if _covariate(node, probe, True).index is not None]
        inputs = [excused(_covariate(node, probe), node, limits) for node in nodes]
    inputs += [value for each in limits for value in each.inputs]
    variables = tuple(probe.columns_used)
    inputs += [excused(_covariate(node, probe), node, limits) for node in others]
    framed = tuple(probe.columns_used)
    clusters = None if cluster is None else read_cluster(cluster, table)
    weighed = {key: read_weights(key, w, probe) for key, w in options.items() if w is not None}
    survey = response.survey(probe)
    inputs = [*survey.inputs, *inputs, *filter(None, [clusters]), *weighed.values()]
    wanted = np.ones(len(table.index), dtype=bool)
    for value in weighed.values():
        wanted &= value.data != 0
    keep = complete_rows(inputs, wanted, table.index, missing)
    check_widths(sides, probe, keep)
    if loss := check_losses(survey, inputs, wanted, keep, table.index):
        warn(loss)
    n_dropped = int(np.sum(wanted & ~keep))
    copies = weighed["freq_weights="].data if "freq_weights=" in weighed else None
    unmeasured, keep = Unmeasured.among(keep, limits, copies, table, response)
    infinite = _infinite(equation, response, table, keep, memory) if equation else np.zeros(1, int)
    whole = None
    if infinite.any():
        every = Interpreter(table.take(keep), memory.copy(), "fit")
        weights = np.prod([keep, *(value.data for value in weighed.values())], axis=0)[keep]
        size = keep.sum() if copies is None else copies[keep].sum()
        signs = frozenset(infinite[infinite != 0].tolist())
        whole, keep = (
            Whole(_frame(every, framed, set()), weights, size, signs),
            keep & (infinite == 0),
        )
    kept = {option: kept_weights(option, value, keep) for option, value in weighed.items()}

    # Then on the rows of the fit, to learn.
    memory.learned.clear()
    memory.summaries.clear()
    counts = kept["freq_weights="].astype(np.int64) if "freq_weights=" in kept else None
    scope = Interpreter(table.take(keep), memory, "fit", counts=counts)
    ends = response.ends(scope)
    ends.check(scope)
    mean, X = Block.learn(terms, scope)
    scale, Z = (None, None) if spread_terms is None else Block.learn(spread_terms, scope)
    check_rows(X if counts is not None else None, Z)
    covariate = (
        None if mean.factors() else find_covariate(nodes if equation else terms.variables, scope)
    )
    index = None if smoothed is None else (smoothed, _smooth_encoding(smoothed, scope))
    rules = tuple(each.rule for each in limits if each.rule)
    recipe = Recipe(mean, scale, covariate, index, memory, equation, rules)
    rows = recipe.rows(X, Z, scope, with_smooth=True)
    columns, positions = column_names(terms, mean.pieces), mean.positions
    sized = [*zip(columns, X.T, strict=True), ("the offset", rows.offset)]
    if equation:
        equation.note_constants(scope)
        columns, sized = equation.names, []
        positions = {name: (j,) for j, name in enumerate(columns)}
    for node, values in ((covariate, rows.covariate), (smoothed, rows.smooth)):
        sized += [] if node is None or values is None else [(node.text, values)]
    check_magnitudes(ends.transform.name, np.append(ends.lower, ends.upper), sized)

    factors = mean.factors() + (scale.factors() if scale else [])
    for written, name in memory.spellings.items():
        if name in table.values or name == cluster:
            scope.notes[f"{written} is read as the column {name}."] = None
    if unweighted := int(np.sum(~wanted)):
        scope.notes[f"A weight of 0 leaves out {unweighted:,} of the rows."] = None
    scope.notes |= dict.fromkeys(note for each in limits for note in each.notes)
    if n_infinite := np.count_nonzero(infinite):
        scope.notes[
            f"The curve is infinite beyond the limit in {n_infinite:,} of the censored rows. They "
            "have the probability 1, and so are left out."
        ] = None
    if unmeasured:
        scope.notes[unmeasured.note] = None
    return Design(
        formula=formula,
        response_name=ends.transform.name,
        response=ends.response("left" if surv.type == "left" else "right", surv.entry is not None),
        transform=ends.transform,
        weights=kept.get("weights="),
        freq_weights=kept.get("freq_weights="),
        rows=rows,
        columns=columns,
        terms=positions,
        variables=variables,
        covariate_name=None if covariate is None else covariate.text,
        smooth_name=None if smoothed is None else smoothed.text,
        smooth_levels=() if index is None else index[1].levels,
        spread_columns=() if scale is None else column_names(scale.terms, scale.pieces),
        spread_text=spread_text,
        cluster=None
        if clusters is None
        else np.unique(clusters.data[keep], return_inverse=True)[1],
        n_dropped=n_dropped,
        n_zero_weight=unweighted,
        notes=(*scope.notes, *survey.notes, *filter(None, [loss]), *table.remarks.values()),
        frame=_frame(scope, framed, {name for node in factors for name in node.names()}),
        _recipe=recipe,
        _table=scope.table,
        unmeasured=unmeasured,
        whole=whole,
    )


def _infinite(
    equation: Equation, response: OneValue | TwoEnds, table: DataTable, keep: Bools, memory: Memory
) -> Ints:
    """The sign of a curve in the censored rows where it is infinite on their open side; else 0."""
    scope, signs = Interpreter(table.take(keep), memory.copy(), "fit"), np.zeros(len(keep), np.intp)
    mean = equation.unchecked(scope)(equation.start)
    if np.isinf(mean).any() and np.isfinite(mean).any():
        with warnings_ignored():  # the response is read again, and warns then
            ends = response.ends(scope)
        beyond = np.isinf(mean) & ((mean == ends.lower) | (mean == ends.upper))
        signs[keep] = np.where(beyond, np.sign(mean), 0)
    return signs


def _covariate(node: Node, probe: Scope, may_be_constant: bool = False) -> Value:
    try:
        return probe.evaluate(node) if may_be_constant else probe.column(node)
    except CensregError:
        for name in probe.varying(node):  # the likelier cause, if there is one
            if name in probe.table.values:
                refuse_censored(probe.evaluate(name_node(name)))
        raise


def _holds_numbers(text: Value) -> bool:
    return spells_numbers(text) or text.counts_days


def _smooth_encoding(node: Node, scope: Scope) -> Encoding:
    value = scope.checked(node, scope.column(node))
    if value.kind not in ("text", "factor", "logical") or (
        value.kind == "text" and (spells_numbers(value) or value.dated)
    ):
        return Encoding("number")
    if value.data.min() == value.data.max():
        raise CensregError(f"smooth={node.text!r} is constant. Name a column that varies.")
    return learn_variable(node, scope)[1]


def _frame(scope: Scope, names: Sequence[str], in_factors: set[str]) -> pd.DataFrame:
    """The columns as floats, booleans and categoricals."""
    columns: dict[str, Any] = {}
    for name in names:
        value = scope.evaluate(name_node(name))
        if value.kind == "text" and name not in in_factors and _holds_numbers(value):
            value = as_number(value)
        if value.labelled:
            coded = pd.Categorical.from_codes(value.data, list(value.levels))
            if value.kind == "text":
                coded = coded.reorder_categories(sorted(value.levels, key=dictionary_order))
            columns[name] = coded.remove_unused_categories()
        elif value.kind == "logical":
            truth = value.data == 1
            columns[name] = (
                pd.arrays.BooleanArray(truth, value.na.copy()) if value.na.any() else truth
            )
        else:
            columns[name] = value.data
    return pd.DataFrame(columns, index=scope.table.index, copy=False)


def new_response(
    design: Design, newdata: object, wanted: Bools, namespace: Mapping[str, Any]
) -> tuple[Response, Bools]:
    """The response in those of the `wanted` rows that have one, and which they are."""
    table, memory = DataTable(newdata, "new data"), design._recipe.memory.copy()
    table.alias(memory.spellings)
    probe = Interpreter(table, memory, "probe", namespace)
    surv = read_surv(parse_formula(design.formula, "", probe.spelling)[0], probe)
    reader = reader_of(surv)
    keep = wanted & ~np.any([value.na for value in reader.survey(probe).inputs], axis=0)
    if not keep.any():
        raise CensregError("newdata has no row with both the response and every covariate.")
    scope = Interpreter(table.take(keep), memory, "fit")
    ends = reader.ends(scope)
    ends.check(scope)
    return ends.response(), keep
