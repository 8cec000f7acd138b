"""Contrasts: reading what a user asks for, and its estimate and uncertainty."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from censreg._core.mean import Mean
from censreg._core.parameters import Parameters
from censreg._design import Design, Rows, Specification
from censreg._errors import CensregError, listing, suggestion, warn
from censreg._fitted import coefficients, typical
from censreg._fitted.fitted import Fitted, with_data
from censreg._fitted.model import Model, needs_data
from censreg._inference.constraints import NotLinear, linear_constraints, smooth_function
from censreg._inference.intervals import check_interval
from censreg._rlang.differences import slope_at
from censreg._rlang.table import DataTable
from censreg._types import Floats, Ints

_MOST_LEVELS = 100


class Contrasts(NamedTuple):
    """The named values of ``A @ params + shift``. `pairs` marks all pairs of a factor's levels.

    If some are not linear, all are given as `functions` of the coefficients, and `A` is empty.
    """

    names: list[str]
    A: Floats
    shift: Floats | float = 0.0
    pairs: bool = False
    functions: tuple[Callable[[Floats], Floats], ...] = ()


def read_contrasts(model: Model, a: object, b: object, sign: str) -> Contrasts:
    """`sign` stands between the names of two levels."""
    design = model.design
    if b is not None:
        return _difference(with_data(model, "A contrast of two sets of values").design, a, b)
    if isinstance(a, str) and isinstance(model, Fitted):
        if factor := factor_named(model.design, a):
            return _pairs(model.design, factor.variable, sign)
    elif isinstance(a, str) and a in {*design.variables, *design.terms} - {*design.columns}:
        raise needs_data("A contrast of a factor's levels")
    texts = [a] if isinstance(a, str) else a
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        try:
            parts = [linear_constraints(text, design.columns) for text in texts]
        except NotLinear:
            functions = tuple(smooth_function(text, design.columns) for text in texts)
            return Contrasts(list(texts), np.zeros((0, len(design.columns))), functions=functions)
        if any(len(A) > 1 for A, _ in parts):
            raise CensregError('Give several contrasts as a list: ["a - b", "a - c"].')
        A, values = map(np.concatenate, zip(*parts, strict=True))
        return Contrasts(list(texts), A, -values)
    return _matrix(design, a)


class Factor(NamedTuple):
    """The column behind a factor, and each row's level as the formula numbers them."""

    variable: str
    codes: Ints


def factor_named(design: Design, name: str) -> Factor | None:
    """The factor that is called `name`, as a term or as a column."""
    for text, codes, levels in design.groups():
        for variable in design.variables:
            if name in (text, variable):
                values = pd.factorize(design.frame[variable])[0]
                cells = len(np.unique(values * len(levels) + codes))
                if cells == len(np.unique(values)) == len(np.unique(codes)):
                    return Factor(variable, codes)
    return None


def _warn_of_held(design: Design, given: list[str]) -> None:
    if given and (absent := [name for name in design.variables if name not in given]):
        partners = {other for name in given for other in typical.partners(design, name)}
        if matter := [name for name in absent if name in partners]:
            held = typical.held_fixed(design, set(design.variables) - set(matter))
            warn(
                f"The contrast depends on {listing(matter)} through an interaction, and is taken "
                f"at {held}. To choose, give two sets of values that include it."
            )


def _pairs(design: Design, variable: str, sign: str) -> Contrasts:
    levels = typical.distinct(design, variable)
    if len(levels) > _MOST_LEVELS:
        raise CensregError(
            f"{variable} has {len(levels):,} levels, and all pairs are given for at most "
            f"{_MOST_LEVELS}. Give the two sets of levels to compare."
        )
    _warn_of_held(design, [variable])
    rows, (i, j) = typical.varied(design, {variable: levels}), np.triu_indices(len(levels), 1)
    names = [
        f"{typical.shown(levels[k])} {sign} {typical.shown(levels[m])}"
        for k, m in zip(j, i, strict=True)
    ]
    return _between(names, rows.mean.take(j), rows.mean.take(i))._replace(pairs=True)


def _filled(design: Design, data: object) -> tuple[Rows, list[str], dict[str, list[str]]]:
    """New data with typical values for absent covariates; those present; and their values."""
    table = DataTable(data, "new data")
    given = [name for name in design.frame if name in table]
    strangers = [name for name in table.keys if name not in design.frame]
    if strangers and len(given) < len(design.frame.columns):
        raise CensregError(
            f"{strangers[0]!r} is not a covariate of this model, which has "
            f"{listing(design.frame.columns)}.{suggestion(strangers[0], design.frame.columns)}"
        )
    index = np.zeros(len(table.index), dtype=np.intp)
    columns = {name: table.raw(name) for name in given}
    absent = {n: typical.typical(design, n).take(index) for n in design.frame if n not in given}
    values = {name: [typical.shown(each) for each in column] for name, column in columns.items()}
    return design.new_rows(columns | absent), given, values


def _difference(design: Design, a: object, b: object) -> Contrasts:
    (first, in_a, left), (second, in_b, right) = _filled(design, a), _filled(design, b)
    sizes = len(first.X), len(second.X)
    if set(in_a) != set(in_b) or not in_a or 0 in sizes or len({1, *sizes}) > 2:
        raise CensregError(
            "The two sets of values must name the same covariates, and have as many rows or one; "
            f"here they are {listing(in_a)} in {sizes[0]} and {listing(in_b)} in {sizes[1]}."
        )
    if first.beyond is not None or second.beyond is not None:
        raise CensregError(
            "Those values have no finite effect, as in a wholly censored group. Contrast others."
        )
    if np.isnan(first.X).any() or np.isnan(second.X).any():
        raise CensregError("A contrast needs a value for every covariate that it names.")
    _warn_of_held(design, [name for name in in_a if name in design.variables])

    def label(k: int) -> str:
        cells = [(name, left[name][k % sizes[0]], right[name][k % sizes[1]]) for name in in_a]
        return ", ".join(f"{n} = {x}" if x == y else f"{n} = {x} vs {y}" for n, x, y in cells)

    k = np.arange(max(sizes))
    return _between(
        [label(int(i)) for i in k], first.mean.take(k % sizes[0]), second.mean.take(k % sizes[1])
    )


def _between(names: list[str], first: Mean, second: Mean) -> Contrasts:
    """The differences of two means, row by row. Those of a curve are not linear."""
    A = first.jacobian - second.jacobian
    if first.curve is None:
        zero = np.zeros(A.shape[1])
        return Contrasts(names, A, first(zero) - second(zero))
    rows = np.arange(len(names))[:, None]
    functions = tuple(partial(_gap, first.take(k), second.take(k)) for k in rows)
    return Contrasts(names, A[:0], functions=functions)


def _gap(first: Mean, second: Mean, params: Floats) -> Floats:
    return np.concatenate([first(each) - second(each) for each in params])


def _spelt(weights: pd.Series) -> str:
    return " + ".join(f"{w:g} * {name}" for name, w in weights.items()).replace("+ -", "- ")


def _matrix(design: Specification, weights: object) -> Contrasts:
    columns, names = list(design.columns), None
    try:
        if isinstance(weights, Mapping | pd.Series):
            named = pd.DataFrame({name: np.atleast_1d(v) for name, v in weights.items()})
            # Spelt out, the weights cannot be taken for a covariate's values.
            weights = named.set_axis([_spelt(row) for _, row in named.iterrows()])
        if isinstance(weights, pd.DataFrame) and set(weights.columns) <= set(columns):
            names = None if isinstance(weights.index, pd.RangeIndex) else [*map(str, weights.index)]
            weights = weights.reindex(columns=columns, fill_value=0.0)
        A = (
            np.zeros(0)
            if isinstance(weights, pd.DataFrame) and list(weights) != columns
            else weights
        )
        A = np.atleast_2d(np.asarray(A, dtype=float))
    except (TypeError, ValueError):
        A = np.zeros((0, 0))
    if A.ndim != 2 or A.shape[1] != len(columns) or not A.size or not np.isfinite(A).all():
        raise CensregError(
            'A contrast is two sets of covariate values, an expression such as "x1 - x2", a '
            f"factor's name, or a matrix with a column for each coefficient: {listing(columns)}."
        )
    return Contrasts(names or [f"contrast {k + 1}" for k in range(len(A))], A)


# A function whose draws have less than this correlation with its tangent is far from linear.
_LEAST_CORRELATION = 0.7


def contrast_table(
    model: Model, asked: Contrasts, alpha: float, kind: str, together: bool
) -> pd.DataFrame:
    """The columns of `tidy`, with intervals and p-values that hold `together` if asked."""
    A = asked.A
    if asked.functions:
        check_interval(alpha, kind)
        named = zip(asked.names, asked.functions, strict=True)
        tables, tangents = zip(*(_smooth(model, *each, alpha, kind) for each in named), strict=True)
        table, A = pd.concat(tables, ignore_index=True), np.concatenate(tangents)
        table = coefficients.blanked(model, A, table)
    else:
        table = coefficients.tidy(model, alpha, kind, A, asked.shift)
    if together and (known := (table["std_error"] > 0).to_numpy()).sum() > 1:
        estimate, functions = table["estimate"].to_numpy(), [*compress(asked.functions, known)]
        values = partial(_values, functions, model.T) if functions else None
        ends, pvalues = model.uncertainty.simultaneous(
            A[known] @ model.T, estimate[known], alpha, values
        )
        # To hold together, no interval can be narrower than it is alone.
        alone = table.loc[known, ["p_value", "conf_low", "conf_high"]]
        widest = np.fmax(np.column_stack([pvalues, ends]) * [1, -1, 1], alone * [1, -1, 1])
        table.loc[known, alone.columns] = widest * [1, -1, 1]
    return table


def _values(functions: list[Callable[[Floats], Floats]], T: Floats, draws: Parameters) -> Floats:
    return np.array([function(draws.mean @ T.T) for function in functions])


def _gradient(params: Floats, function: Callable[[Floats], Floats]) -> Floats:
    def along(j: int, value: float) -> Floats:
        return function(np.where(np.arange(len(params)) == j, value, params)[None])

    return np.concatenate([slope_at(partial(along, j), x) for j, x in enumerate(params)])


def _smooth(
    model: Model, name: str, function: Callable[[Floats], Floats], alpha: float, kind: str
) -> tuple[pd.DataFrame, Floats]:
    """One function's row of the table, and its tangent."""
    estimate, A = function(model.params[None]), _gradient(model.params, function)[None]
    if not np.isfinite(np.append(estimate, A)).all():
        raise CensregError(
            f"{name} has no finite value or slope at the estimates, as when it takes the logarithm "
            "of a negative coefficient. Check the signs in params."
        )
    values = partial(_values, [function], model.T)
    error, pvalue, ends = np.full(1, np.nan), np.full(1, np.nan), np.full((1, 2), np.nan)
    if model.known:
        uncertainty = model.uncertainty
        drawn = values(uncertainty.draws)[0]
        linear = uncertainty.draws.mean @ (A @ model.T)[0]
        if undefined := np.sum(~np.isfinite(drawn)):
            warn(
                f"{name} has no value in {undefined:,} of {len(drawn):,} draws of the "
                "coefficients, so it has no interval. Find one for the part inside its log or root."
            )
        else:
            _warn_of_curvature(name, drawn, linear)
            error, pvalue, ends = uncertainty.of_function(values, A @ model.T, alpha, kind)
    return coefficients.tabulated(estimate, error, pvalue, ends), A


def _warn_of_curvature(name: str, drawn: Floats, linear: Floats) -> None:
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(drawn, linear)[0, 1]
    if correlation < _LEAST_CORRELATION:
        warn(
            f"{name} is far from linear over the plausible coefficients, as when a denominator may "
            "be 0. Its standard error and interval can mislead: look at those of its parts."
        )
