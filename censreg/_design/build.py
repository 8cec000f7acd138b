"""Build a design: find the complete rows, then evaluate the formula on them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from censreg._design.covariate import find_covariate
from censreg._design.design import Design, Recipe
from censreg._design.matrix import column_names, learn_variable, model_matrix
from censreg._design.response import read_response
from censreg._design.terms import expand_terms
from censreg._errors import CensregError, check_choice, listing, warn
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory
from censreg._rlang.syntax import parse_formula
from censreg._rlang.table import Table, is_vector, to_series
from censreg._rlang.values import (
    Value,
    as_number,
    dictionary_order,
    from_labels,
    rows_phrase,
    spells_numbers,
)
from censreg._types import Bools


def build_design(
    formula: str,
    data: Any,
    *,
    namespace: Mapping[str, Any],
    missing: str = "drop",
    cluster: Any = None,
    smooth: str | None = None,
) -> Design:
    """Evaluate `formula` on the complete rows of `data`.

    A name that is not a column is looked up in `namespace`. `cluster` is a column's name, or one
    label per row. `smooth` is a column's name or a numeric expression. A row that lacks either
    is incomplete too.
    """
    check_choice("missing", missing, ("drop", "raise"))
    left, right = parse_formula(formula, '"Surv(time, status) ~ age"')
    table, memory = Table(data), Memory()
    probe = Interpreter(table, memory, "probe", namespace)
    response = read_response(left, probe)
    taken = left.names() + ([cluster] if isinstance(cluster, str) else [])
    terms = expand_terms(right, list(table.keys), taken)
    smoothed = None if smooth is None else probe.parse(smooth, "smooth=")

    inputs = [probe.column(node) for node in (*terms.variables, *terms.offsets)]
    variables = tuple(probe.columns_used)
    inputs += [] if smoothed is None else [probe.column(smoothed)]
    framed = tuple(probe.columns_used)
    groups = None if cluster is None else _read_cluster(cluster, table)
    inputs = [*response.inputs(probe), *inputs, *([] if groups is None else [groups])]
    keep = _complete_rows(inputs, table.index, missing)

    memory.learned.clear()
    memory.summaries.clear()
    scope = Interpreter(table.take(keep), memory, "fit")
    outcome = response.outcome(scope)
    learned = [learn_variable(node, scope) for node in terms.variables]
    values, encodings = [value for value, _ in learned], tuple(code for _, code in learned)
    X, pieces, positions = model_matrix(terms, values, encodings, outcome.y.size)
    factors = [value for value, encoding in learned if encoding.categorical]
    covariate = None if factors else find_covariate(terms.variables, scope)
    recipe = Recipe(terms, encodings, covariate, smoothed, memory)
    rows = recipe.rows(X, scope, with_smooth=True)
    columns = column_names(terms, pieces)
    _warn_of_levels_without_events(factors, outcome.event)

    in_factors = {
        name
        for node, encoding in zip(terms.variables, encodings, strict=True)
        if encoding.categorical
        for name in node.names()
    }
    return Design(
        formula=formula,
        response_name=response.time.text,
        side=outcome.side,
        y=outcome.y.copy(),
        event=outcome.event,
        rows=rows,
        columns=columns,
        terms=positions,
        variables=variables,
        covariate_name=None if covariate is None else covariate.text,
        smooth_name=None if smoothed is None else smoothed.text,
        cluster=None if groups is None else np.unique(groups.data[keep], return_inverse=True)[1],
        n_dropped=int(keep.size - outcome.y.size),
        notes=(*scope.notes, *table.remarks.values()),
        frame=_frame(scope.table, framed, in_factors),
        _recipe=recipe,
        _table=scope.table,
        _pieces=tuple(pieces),
        _powers={i: value.powers for i, value in enumerate(values) if value.powers is not None},
    )


def _read_cluster(cluster: Any, table: Table) -> Value:
    name = cluster if isinstance(cluster, str) else "cluster="
    vector = table.raw(cluster) if isinstance(cluster, str) else cluster
    if not is_vector(vector) or len(vector) != len(table.index):
        given = f"{len(vector):,} values" if is_vector(vector) else f"a {type(vector).__name__}"
        raise CensregError(
            "cluster= must be a column's name, or one label for each of the "
            f"{len(table.index):,} rows of the data, not {given}."
        )
    table.check_aligned(name, vector)
    series = to_series(vector.to_flat_index() if isinstance(vector, pd.MultiIndex) else vector)
    try:
        # Sorted, so that the codes do not depend on the order of the rows.
        codes, found = pd.factorize(series, sort=True)
    except (TypeError, NotImplementedError) as error:
        raise CensregError(f"{name} must hold one number or label per row.") from error
    if found.dtype.kind not in "biufmM":  # labels are trimmed, and a blank one is missing
        labels = (x.strip() if isinstance(x, str) else repr(x) for x in found.tolist())
        codes = from_labels("factor", codes, labels, None).data
    return Value("factor", codes, codes < 0, table.index, name=name)


def _complete_rows(inputs: Sequence[Value], index: pd.Index, missing: str) -> Bools:
    if len(index) == 0:
        raise CensregError("The data has no rows. Check how it was read or filtered.")
    gaps = {value.name: value.na for value in inputs if value.na.any()}
    if not gaps:
        return np.ones(len(index), dtype=bool)
    if missing == "raise":
        where = "; ".join(f"{name} in {rows_phrase(index, na)}" for name, na in gaps.items())
        raise CensregError(
            f'Values are missing: {where}. Fill them in, or pass missing="drop" to leave those '
            "rows out."
        )
    keep = ~np.logical_or.reduce(list(gaps.values()))
    if not keep.any():
        counts = listing(f"{name} in {na.sum():,}" for name, na in gaps.items())
        raise CensregError(
            f"None of the {len(index):,} rows is complete. Values are missing from {counts}. "
            "Leave the emptiest of these out of the formula."
        )
    return keep


def _warn_of_levels_without_events(factors: Iterable[Value], event: Bools) -> None:
    for factor in factors if event.any() else ():
        counts = np.bincount(factor.data[event], minlength=len(factor.levels))
        if empty := [repr(factor.levels[i]) for i in np.flatnonzero(counts == 0)]:
            warn(
                f"{factor.name} has no events at {'level' if len(empty) == 1 else 'levels'} "
                f"{listing(empty)}: every row there is censored, so the data bound that effect "
                "but cannot estimate it. Merge such a level with another, or drop its rows."
            )


def _frame(table: Table, names: Sequence[str], in_factors: set[str]) -> pd.DataFrame:
    """The columns as floats, booleans and categoricals."""
    columns: dict[str, Any] = {}
    for name in names:
        value = table.column(name)
        if value.kind == "text" and name not in in_factors and spells_numbers(value):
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
            columns[name] = value.data.copy()
    return pd.DataFrame(columns, index=table.index, copy=False)
