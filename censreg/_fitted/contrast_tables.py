"""The estimates and uncertainty of contrasts, whether or not they are linear."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from censreg._errors import CensregError, warn
from censreg._fitted import coefficients
from censreg._fitted.contrasts import Contrasts
from censreg._fitted.linear import Fitted
from censreg._inference.intervals import check_interval
from censreg._rlang.differences import slope_at
from censreg._types import Floats

# A function whose draws have less than this correlation with its tangent is far from linear.
_LEAST_CORRELATION = 0.7


def contrast_table(
    fitted: Fitted, asked: Contrasts, alpha: float, kind: str, together: bool
) -> pd.DataFrame:
    """The columns of `tidy`, with intervals and p-values that hold `together` if asked."""
    A, draws = asked.A, None
    if asked.functions:
        check_interval(alpha, kind)
        named = zip(asked.names, asked.functions, strict=True)
        tables, tangents = zip(
            *(_smooth(fitted, *each, alpha, kind) for each in named), strict=True
        )
        table, A = pd.concat(tables, ignore_index=True), np.concatenate(tangents)
        table = coefficients.blanked(fitted, A, table)
        if together and fitted.bootstrap.plan.n_boot:
            drawn = fitted.uncertainty.draws
            draws = np.concatenate([_values(each, fitted.T, drawn) for each in asked.functions])
    else:
        table = coefficients.tidy(fitted, alpha, kind, A, asked.shift)
    if together and (known := (table["std_error"] > 0).to_numpy()).sum() > 1:
        estimate, draws = table["estimate"].to_numpy(), None if draws is None else draws[known]
        ends, pvalues = fitted.uncertainty.simultaneous(
            A[known] @ fitted.T, estimate[known], alpha, draws
        )
        # To hold together, no interval can be narrower than it is alone.
        alone = table.loc[known, ["p_value", "conf_low", "conf_high"]]
        widest = np.fmax(np.column_stack([pvalues, ends]) * [1, -1, 1], alone * [1, -1, 1])
        table.loc[known, alone.columns] = widest * [1, -1, 1]
    return table


def _values(function: Callable[[Floats], Floats], T: Floats, parameters: Floats) -> Floats:
    return function(parameters[:, : len(T)] @ T.T)[None]


def _gradient(params: Floats, function: Callable[[Floats], Floats]) -> Floats:
    def along(j: int, value: float) -> Floats:
        return function(np.where(np.arange(len(params)) == j, value, params)[None])

    return np.concatenate([slope_at(partial(along, j), x) for j, x in enumerate(params)])


def _smooth(
    fitted: Fitted, name: str, function: Callable[[Floats], Floats], alpha: float, kind: str
) -> tuple[pd.DataFrame, Floats]:
    """One function's row of the table, and its tangent."""
    estimate, A = function(fitted.params[None]), _gradient(fitted.params, function)[None]
    if not np.isfinite(np.append(estimate, A)).all():
        raise CensregError(
            f"{name} has no finite value or slope at the estimates, as when it takes the logarithm "
            "of a negative coefficient. Check the signs in params."
        )
    uncertainty, values = fitted.uncertainty, partial(_values, function, fitted.T)
    error, pvalue, ends = np.full(1, np.nan), np.full(1, np.nan), np.full((1, 2), np.nan)
    if uncertainty.known:
        drawn = values(uncertainty.draws)[0]
        linear = uncertainty.draws[:, : len(fitted.T)] @ (A @ fitted.T)[0]
        if undefined := np.sum(~np.isfinite(drawn)):
            warn(
                f"{name} has no value in {undefined:,} of {len(drawn):,} draws of the "
                "coefficients, so it has no interval. Find one for the part inside its log or root."
            )
        else:
            _warn_of_curvature(name, drawn, linear)
            error, pvalue, ends = uncertainty.of_function(values, A @ fitted.T, alpha, kind)
    return coefficients.tabulated(estimate, error, pvalue, ends), A


def _warn_of_curvature(name: str, drawn: Floats, linear: Floats) -> None:
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(drawn, linear)[0, 1]
    if correlation < _LEAST_CORRELATION:
        warn(
            f"{name} is far from linear over the plausible coefficients, as when a denominator may "
            "be 0. Its standard error and interval can mislead: look at those of its parts."
        )
