"""The rows that a fit leaves out for a covariate's limits, as arrows towards the true values."""

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from censreg._design import Design
from censreg._design.rows.limited import CovariateLimits
from censreg._errors import CensregError, warnings_ignored
from censreg._fitted import typical
from censreg._fitted.fitted import Fitted
from censreg._plots import canvas
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import name_node
from censreg._rlang.values import as_number, with_levels
from censreg._types import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An arrow's length, as a share of the axis.
_LENGTH = 0.04
_COLOUR = "#CC79A7"


class _Placed(NamedTuple):
    """Rows at the heights `y`, from `near` to `far` on the axis. An open end is infinite."""

    near: Floats
    far: Floats
    y: Floats
    ends: Floats  # of the response


def _in_column_units(design: Design, variable: str, limits: CovariateLimits) -> Floats:
    """The ``(2, rows)`` ends. The transform's original units are a multiple of the column's."""
    transform, column = limits.ends.transform, design.frame[variable].to_numpy(float)
    original = transform.inverse(design.evaluate(limits.node.args[0].code))
    low, high = column.argmin(), column.argmax()
    slope = (column[high] - column[low]) / (original[high] - original[low])
    if not np.allclose(column[low] + slope * (original - original[low]), column):
        raise CensregError("The transform has no known inverse.")
    ends = np.array([limits.ends.lower, limits.ends.upper])
    inside = column[low] + slope * (transform.inverse(ends) - original[low])
    return np.where(np.isinf(ends), ends * slope * (1 if transform.increasing else -1), inside)


def _others(design: Design, scope: Scope, variable: str) -> tuple[pd.DataFrame, Bools]:
    """The other covariates, and the rows in which they have levels that the fit has seen."""
    frame = pd.DataFrame(index=range(len(scope.table.index)))
    known, factors = np.ones(len(frame), dtype=bool), design.factor_columns()
    for name in set(design.variables) - {variable}:
        value, column = scope.evaluate(name_node(name)), design.frame[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.categories
            frame[name] = pd.Categorical.from_codes(with_levels(value, list(levels)).data, levels)
        else:
            frame[name] = as_number(value).data
        if name in factors or column.dtype.kind != "f":
            known &= frame[name].isin(column.astype(frame[name].dtype)).to_numpy()
    return frame, known


def _placed(fitted: Fitted, variable: str, by: str | None, limits: CovariateLimits) -> _Placed:
    """Rows with no number for their limit, or with a limit in another covariate, have no place."""
    design, unmeasured = fitted.design, fitted.design.unmeasured
    assert unmeasured
    scope = design.scope_on(unmeasured.table)
    response = unmeasured.response.ends(scope).response()
    first, second = _in_column_units(design, variable, limits)
    near, far = np.where(np.isinf(first), [second, first], [first, second])
    frame, usable = _others(design, scope, variable)
    usable &= limits.unmeasured & np.isfinite(near)
    for each in unmeasured.limits:
        usable &= ~each.unmeasured | (variable in each.node.names())
    rows = np.flatnonzero(usable)[canvas.shown_rows(int(usable.sum()))]
    frame, near, far = frame.iloc[rows].assign(**{variable: near[rows]}), near[rows], far[rows]
    moved = typical.varied(design, {name: frame[name].array for name in (variable, by) if name})
    shift = moved.mean(fitted.params) - design.new_rows(frame).mean(fitted.params)
    if moved.covariate is not None and design.rows.covariate is not None:  # the axis is transformed
        column, axis = design.frame[variable].to_numpy(), design.rows.covariate
        other = typical.varied(design, {variable: np.where(np.isinf(far), near, far)}).covariate
        rising = np.sign(axis[column.argmax()] - axis[column.argmin()])
        near, far = moved.covariate, np.where(np.isinf(far), far * rising, other)  # type: ignore[arg-type]
    return _Placed(near, far, response.values[rows] + shift, response.ends[:, rows])


def draw(fitted: Fitted, ax: "Axes", variable: str, by: str | None) -> None:
    """Draw the rows in which `variable` has a limit. The legend counts all that are left out."""
    if not (unmeasured := fitted.design.unmeasured):
        return
    own = [each for each in unmeasured.limits if variable in each.node.names()]
    placed = _Placed(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((2, 0)))
    # A limit that the formula cannot take, such as 0 under a logarithm, must not stop the plot.
    with warnings_ignored(), suppress(CensregError):
        placed = _placed(fitted, variable, by, own[0]) if own else placed
    (near, far, y, (lower, upper)), total = placed, len(unmeasured.counts)
    label = f"not measured, so left out ({total:,} rows"
    label += ")" if len(y) == total else f", {len(y):,} drawn)"
    ax.plot([], [], "<-" if (far < near).any() else ">-", color=_COLOUR, lw=0.8, label=label)
    span = np.ptp(np.concatenate([near, ax.dataLim.intervalx]))
    open_, tips = np.isinf(far), np.where(np.isinf(far), near + np.sign(far) * _LENGTH * span, far)
    ax.hlines(y, near, tips, _COLOUR, lw=0.8)
    for marker, rows in (("<", open_ & (far < 0)), (">", open_ & (far > 0))):
        ax.scatter(tips[rows], y[rows], 14, _COLOUR, marker=marker, linewidths=0)
    for marker, rows in (("^", np.isinf(upper)), ("v", np.isinf(lower))):
        ax.scatter(near[rows], y[rows], 22, "none", marker=marker, ec=_COLOUR)
