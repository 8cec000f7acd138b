"""Build a design: read the formula, find the complete rows, then evaluate it on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censreg._core.response import Side
from censreg._design.design import Design, Outline, Recipe, Rows, Whole
from censreg._design.response.ends import Ends, Survey
from censreg._design.response.one_value import OneValue
from censreg._design.response.qualifiers import refuse_censored
from censreg._design.response.surv import Surv, read_surv
from censreg._design.response.two_ends import TwoEnds
from censreg._design.rows.incomplete import check_losses, complete_rows
from censreg._design.rows.limited import (
    CovariateLimits,
    Unmeasured,
    excused,
    read_limits,
    reader_of,
)
from censreg._design.rows.measured import ErrorColumns, check_linear, read_me
from censreg._design.rows.options import kept_weights, read_cluster, read_weights
from censreg._design.rows.random import RandomDesign, RandomTerms, read_groups, read_random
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
from censreg._design.terms.smooths import check_places, with_factors
from censreg._errors import CensregError, check_choice, warn, warnings_ignored
from censreg._labels import dictionary_order
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node, name_node, parse_formula
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value, as_number, spells_numbers
from censreg._types import Bools, Ints

_NO_TERMS = Terms((), (), True, ())


class _Formula(NamedTuple):
    """The parts of a formula and of the options that add to it, read but not yet evaluated."""

    surv: Surv
    right: Node
    limits: list[CovariateLimits]
    start: dict[str, float]
    equation: Equation | None
    terms: Terms
    spread: Terms | None
    spread_text: str | None
    smooth: Node | None
    random: RandomTerms | None
    errors: dict[Node, Node]  # of each me()

    @property
    def spread_nodes(self) -> list[Node]:
        """Those on which the response's distribution depends, apart from its mean."""
        sides = [*filter(None, [self.spread]), *(self.random.terms if self.random else ())]
        return [*filter(None, [self.smooth]), *(node for each in sides for node in each.variables)]


class _Columns(NamedTuple):
    """The `nodes` that the mean varies with, and the `inputs` that a complete row must have.

    `variables` are the data's columns that the mean uses, and `framed` adds those of the spread.
    """

    nodes: list[Node]
    inputs: list[Value]
    variables: tuple[str, ...]
    framed: tuple[str, ...]


class _Chosen(NamedTuple):
    """The rows to `keep`, and an account of the others. `notes` tell of missing values."""

    keep: Bools
    n_dropped: int
    n_zero_weight: int
    n_infinite: int
    unmeasured: Unmeasured | None
    whole: Whole | None
    notes: tuple[str, ...]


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
    y_error: Any = None,
    error_corr: Any = None,
) -> Design:
    """Evaluate `formula` on the complete rows of `data`.

    A name that is not a column is looked up in `namespace`. `cluster` is a column's name, or one
    label per row; either kind of weights may also be an expression. `smooth` is a column's name or
    an expression, and `spread` a one-sided formula. A row that lacks any of them is incomplete too.
    With `start`, the right-hand side is a curve, and the design holds its tangent at the start.
    """
    check_choice("missing", missing, ("drop", "raise"))
    probe = Interpreter(DataTable(data), Memory(), "probe", namespace)
    options = {"weights=": weights, "freq_weights=": freq_weights}
    cluster = probe.spelling(cluster) if isinstance(cluster, str) else cluster
    taken = [cluster] if isinstance(cluster, str) else []
    for option, given in (options | {"y_error=": y_error, "error_corr=": error_corr}).items():
        taken += probe.parse(given, option).names() if isinstance(given, str) else []
    read = _read(formula, probe, taken, read_start(start), spread, smooth)
    of_formula = [*probe.notes]

    # First on all the rows, to find the incomplete ones.
    columns = _columns(read, probe)
    clusters = None if cluster is None else read_cluster(cluster, probe.table)
    if read.random and clusters:
        raise CensregError(
            "cluster= does not combine with random effects, whose groups are the clusters already. "
            'Leave it out. For standard errors from resampling the groups, pass bootstrap="pairs".'
        )
    clusters = read_groups(read.random.columns, probe.table) if read.random else clusters
    weighed = {key: read_weights(key, w, probe) for key, w in options.items() if w is not None}
    survey = reader_of(read.surv).survey(probe)
    noise = ErrorColumns.read(read.errors, y_error, error_corr, survey.observed == 0, probe)
    others = [*filter(None, [clusters]), *(noise.inputs if noise else ())]
    chosen = _choose(read, columns, survey, others, weighed, probe, missing)

    # Then on the rows of the fit, to learn.
    kept = {option: kept_weights(option, value, chosen.keep) for option, value in weighed.items()}
    counts = kept["freq_weights="].astype(np.int64) if "freq_weights=" in kept else None
    probe.memory.learned.clear()
    probe.memory.summaries.clear()
    scope = Interpreter(probe.table.take(chosen.keep), probe.memory, "fit", counts=counts)
    ends = reader_of(read.surv).ends(scope)
    ends.check(scope)
    codes = random = None
    if clusters:
        present, codes = np.unique(clusters.data[chosen.keep], return_inverse=True)
        if read.random:
            labels = [clusters.levels[k] for k in present]
            random = RandomDesign.learn(read.random, scope, labels, probe.table)
    recipe, rows = _learn(read, columns.nodes, scope, random)
    recipe = replace(recipe, errors=noise.given) if noise else recipe
    names, positions = _coefficients(recipe, rows, ends, scope)
    spellings = [
        f"{written} is read as the column {name}."
        for written, name in probe.memory.spellings.items()
        if name in probe.table.values
        or name == cluster
        or name in (random.columns if random else ())
    ]
    notes = dict.fromkeys([*of_formula, *scope.notes, *spellings, *_notes(read, chosen)])
    notes |= dict.fromkeys(noise.notes(chosen.keep) if noise else ())
    side: Side = "left" if read.surv.type == "left" else "right"
    response, spreads = ends.response(side, read.surv.entry is not None), recipe.spread
    factors = [node for block in recipe.blocks for node in block.factors()]
    return Design(
        formula=formula,
        response_name=ends.transform.name,
        transform=ends.transform,
        outline=Outline.of(response, kept.get("freq_weights="), rows, len(columns.variables)),
        columns=names,
        terms=positions,
        variables=columns.variables,
        covariate_name=recipe.covariate.text if recipe.covariate else None,
        smooth_name=read.smooth.text if read.smooth else None,
        smooth_levels=recipe.smooth[1].levels if recipe.smooth else (),
        spread_columns=column_names(spreads.terms, spreads.pieces) if spreads else (),
        n_dropped=chosen.n_dropped,
        recipe=recipe,
        response=response,
        weights=kept.get("weights="),
        freq_weights=kept.get("freq_weights="),
        rows=rows,
        spread_text=read.spread_text,
        cluster=codes,
        n_zero_weight=chosen.n_zero_weight,
        notes=(*notes, *chosen.notes, *probe.table.remarks.values()),
        frame=_frame(scope, columns.framed, {name for node in factors for name in node.names()}),
        _table=scope.table,
        unmeasured=chosen.unmeasured,
        whole=chosen.whole,
        errors=noise.kept(chosen.keep) if noise else None,
        cluster_name=cluster if isinstance(cluster, str) else None,
    )


def _read(
    text: str,
    probe: Scope,
    taken: list[str],
    start: dict[str, float],
    spread: str | None,
    smooth: str | None,
) -> _Formula:
    """A dot in the formula does not stand for the `taken` columns."""
    left, right = parse_formula(
        text, '"Surv(time, status) ~ age"', lambda x: x if x in start else probe.spelling(x)
    )
    surv = read_surv(left, probe)
    marked = [left, *(node for node in right.walk() if node.is_call("Surv"))]
    right, errors = read_me(right, probe)
    taken = taken + [x for node in (*marked, *errors, *errors.values()) for x in node.names()]
    if start and errors:
        check_linear(errors, _NO_TERMS)
    right, limits = read_limits(right, probe)
    equation = Equation.read(left, right, start, probe) if start else None
    with hint_of_parameters(right, probe, start):
        terms = _NO_TERMS if equation else expand_terms(right, list(probe.table.keys), taken)
    check_linear(errors, terms)
    of_spread, spread_text = read_spread(spread, terms, probe, taken) or (None, None)
    smoothed = None if smooth is None else probe.parse(smooth, "smooth=")
    others = [*terms.offsets, *terms.random, *(of_spread.variables if of_spread else ())]
    check_places(terms, [*others, *filter(None, [smoothed]), *[right] * bool(equation)], probe)
    terms = with_factors(terms, probe)
    parts = terms, of_spread, spread_text, smoothed, read_random(terms.random), errors
    read = _Formula(surv, right, limits, start, equation, *parts)
    nodes = [*terms.variables, *terms.offsets, *read.spread_nodes, *left.args[:1]]
    check_expressions(nodes, len(probe.table.index))
    return read


def _columns(read: _Formula, probe: Scope) -> _Columns:
    nodes = [*read.terms.variables, *read.terms.offsets]
    with hint_of_parameters(read.right, probe, read.start):
        if read.equation:
            parts = read.equation.expression.inputs
            nodes = [node for node in parts if _covariate(node, probe, True).index is not None]
        inputs = [excused(_covariate(node, probe), node, read.limits) for node in nodes]
    inputs += [value for each in read.limits for value in each.inputs]
    variables = tuple(probe.columns_used)
    inputs += [excused(_covariate(node, probe), node, read.limits) for node in read.spread_nodes]
    return _Columns(nodes, inputs, variables, tuple(probe.columns_used))


def _choose(
    read: _Formula,
    columns: _Columns,
    survey: Survey,
    others: Sequence[Value],
    weighed: Mapping[str, Value],
    probe: Scope,
    missing: str,
) -> _Chosen:
    table, memory, response = probe.table, probe.memory, reader_of(read.surv)
    inputs = [*survey.inputs, *columns.inputs, *others, *weighed.values()]
    weights = [np.ones(len(table.index)), *(value.data for value in weighed.values())]
    wanted = np.all(np.not_equal(weights, 0), axis=0)
    keep = complete_rows(inputs, wanted, table.index, missing)
    check_widths([read.terms, *filter(None, [read.spread])], probe, keep)
    if loss := check_losses(survey, inputs, wanted, keep, table.index):
        warn(loss)
    lost = int(np.sum(wanted & ~keep)), int(np.sum(~wanted))
    copies = weighed["freq_weights="].data if "freq_weights=" in weighed else None
    unmeasured, keep = Unmeasured.among(keep, read.limits, copies, table, response)
    signs: Ints = np.zeros(1, np.intp)
    whole = None
    if read.equation and (signs := _infinite(read.equation, response, table, keep, memory)).any():
        every = _frame(Interpreter(table.take(keep), memory.copy(), "fit"), columns.framed, set())
        size = keep.sum() if copies is None else copies[keep].sum()
        whole = Whole(every, np.prod(weights, axis=0)[keep], size, frozenset(signs.tolist()) - {0})
    notes = (*survey.notes, *filter(None, [loss]))
    return _Chosen(
        keep & (signs == 0), *lost, int(np.count_nonzero(signs)), unmeasured, whole, notes
    )


def _learn(
    read: _Formula, nodes: Sequence[Node], scope: Scope, random: RandomDesign | None
) -> tuple[Recipe, Rows]:
    mean, X = Block.learn(read.terms, scope)
    spread, Z = Block.learn(read.spread, scope) if read.spread else (None, None)
    check_rows(None if scope.counts is None else X, Z)
    varying = nodes if read.equation else read.terms.variables
    covariate = None if mean.factors() else find_covariate(varying, scope)
    smooth = (read.smooth, _smooth_encoding(read.smooth, scope)) if read.smooth else None
    rules = tuple(each.rule for each in read.limits if each.rule)
    recipe = Recipe(mean, spread, covariate, smooth, scope.memory, read.equation, rules, random)
    return recipe, recipe.rows(X, Z, scope, with_smooth=True)


def _coefficients(
    recipe: Recipe, rows: Rows, ends: Ends, scope: Scope
) -> tuple[tuple[str, ...], dict[str, tuple[int, ...]]]:
    """Their names, and the positions of each term's. Their sizes are checked too."""
    names, positions = column_names(recipe.mean.terms, recipe.mean.pieces), recipe.mean.positions
    if recipe.equation:
        recipe.equation.note_constants(scope)
        names, sized = recipe.equation.names, []
        positions = {name: (j,) for j, name in enumerate(names)}
    else:
        sized = [*zip(names, rows.X.T, strict=True), ("the offset", rows.offset)]
    if recipe.covariate and rows.covariate is not None:
        sized.append((recipe.covariate.text, rows.covariate))
    if recipe.smooth and rows.smooth is not None:
        sized.append((recipe.smooth[0].text, rows.smooth))
    check_magnitudes(ends.transform.name, np.append(ends.lower, ends.upper), sized)
    return names, positions


def _notes(read: _Formula, chosen: _Chosen) -> Iterator[str]:
    """Of the complete rows that are left out."""
    if chosen.n_zero_weight:
        yield f"A weight of 0 leaves out {chosen.n_zero_weight:,} of the rows."
    yield from (note for each in read.limits for note in each.notes)
    if chosen.n_infinite:
        yield (
            f"The curve is infinite beyond the limit in {chosen.n_infinite:,} of the censored "
            "rows. They have the probability 1, and so are left out."
        )
    if chosen.unmeasured:
        yield chosen.unmeasured.note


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
