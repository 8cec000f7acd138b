"""Checks of fit by group: survival curves, and the distribution of the residuals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from censreg._core.distributions.steps import Distribution
from censreg._core.predictive.models import Covariates
from censreg._core.sample import Sample
from censreg._diagnostics import calibration
from censreg._errors import CensregError
from censreg._fitted import typical
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.predicted import last_value
from censreg._fitted.predictions.units import Units
from censreg._options import numbers
from censreg._plots import canvas
from censreg._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 12


def _groups(fitted: Fitted, by: str | None) -> Iterator[tuple[str, Ints]]:
    """The name and rows of each value of a covariate, or each quarter if it has many."""
    design = fitted.design
    if by is None or (not design.variables and by == "fitted"):
        yield "", np.arange(len(design.response))
        return
    if by == "fitted" and by not in design.frame:
        column = pd.Series(fitted.for_user(fitted.mean)).map(lambda value: float(f"{value:.10g}"))
        if column.nunique() <= _MOST_GROUPS and len(design.variables) == 1:
            column = design.frame[by := design.variables[0]]
    else:
        column = design.frame[typical.check_variable(design, "by", by)]
    codes, values = pd.factorize(column, sort=True)
    if column.dtype.kind in "fiu" and len(values) > 7:
        weights = np.bincount(codes[codes >= 0], fitted.sample.weights[codes >= 0])
        quarter = (4 * (np.cumsum(weights) - weights / 2) / weights.sum()).astype(np.intp)
        for k in np.unique(quarter):
            low, high = np.asarray(values)[quarter == k][[0, -1]]
            rows = np.flatnonzero((quarter[codes] == k) & (codes >= 0))
            yield f"{by} {low:.4g} to {high:.4g}", rows
        return
    if len(values) > _MOST_GROUPS:
        raise CensregError(f'{by} has {len(values)} levels, too many to draw. Try by="fitted".')
    for k, value in enumerate(values):
        yield f"{by} = {typical.shown(value)}", np.flatnonzero(codes == k)


def _observed(
    sample: Sample, location: Floats, scale: Floats | float, steady: bool = False
) -> Distribution:
    return sample.response.residuals(location, scale).distribution(sample.weights, steady=steady)


def _steps(curve: Distribution, start: float = -np.inf) -> tuple[Floats, Floats]:
    first = [start] if start > -np.inf else np.append(curve.values, curve.top)[:1]
    heights = np.append(0, curve.cdf[0])
    return np.concatenate([first, curve.values, curve.top]), np.append(heights, heights[-1])


def _covariates(fitted: Fitted, rows: Ints) -> Covariates:
    return Covariates.of(fitted.sample.take(rows))


def _reach(fitted: Fitted, ax: "Axes", until: float | None) -> float:
    """The last value to draw, in the units of display. Any that lie past the data are shaded."""
    units = Units.for_display(fitted.design)[0]
    last = last_value(fitted.design, units)[0]
    if until is None:
        return last
    first = units.inverse(fitted.design.outline.ends).min()
    if len(value := numbers("until", until)) > 1 or not first < value[0] < np.inf:
        raise CensregError(f"until must be one number above {first:g}, in the units of the axis.")
    if value[0] > last:
        ax.axvspan(last, value[0], color="0.9", zorder=0, label="beyond the data")
    ax.set_xlim(min(first, 0.0) - (value[0] - min(first, 0.0)) / 30, value[0])
    return float(value[0])


def draw_hazard(fitted: Fitted, ax: "Axes", by: str | None, until: float | None) -> "Axes":
    """Each group's hazard: the mean of its rows' densities, over that of their survival."""
    design, (units, response) = fitted.design, Units.for_display(fitted.design)
    first = units.inverse(design.outline.ends).min()
    t = np.linspace(first, _reach(fitted, ax, until), 200)
    slope = design.transform.log_slope(t)
    for k, (name, rows) in enumerate(_groups(fitted, by or "fitted")):
        rows = rows[canvas.shown_rows(len(rows))]
        own = replace(units, offset=design.rows.offset[rows, None])
        parts = own.log_parts(fitted.predictive.at(_covariates(fitted, rows)), t)
        density, survival = (logsumexp(x, 0, fitted.sample.weights[rows, None]) for x in parts)
        ax.plot(t, np.exp(density - survival + slope), label=canvas.label(name), **canvas.style(k))
    ax.set_ylim(bottom=0)
    return canvas.finish(ax, response, "hazard", "The fitted hazard of those who are still at risk")


def draw_survival(fitted: Fitted, ax: "Axes", by: str | None, until: float | None) -> "Axes":
    """Each group's mean fitted curve, over its own Kaplan-Meier or Turnbull estimate."""
    design = fitted.design
    sign, (units, response) = design.response.sign, Units.for_display(design)
    offset = sign * design.rows.offset

    def draw(values: Floats, heights: Floats, **look: Any) -> None:
        ax.plot(units.inverse(sign * values), 1 - heights if units.rising else heights, **look)

    # Curves start at the origin of a time, or else where the data begin.
    ends = fitted.sample.response.residuals(-offset).ends
    origin = lowest = ends[np.isfinite(ends)].min()
    if units.rising and units.inverse(np.array(lowest)) > 0:
        origin = sign * float(units.forward(units.within(0.0)))
    late, far = False, sign * float(units.forward(units.within(_reach(fitted, ax, until))))
    for k, (name, rows) in enumerate(_groups(fitted, by or "fitted")):
        colour, name = canvas.style(k)["color"], name or "fitted"
        own = fitted.sample.take(rows)
        start = calibration.start_of(own.response.residuals(-offset[rows]), own.counts)
        rows = rows[fitted.sample.z[rows] + offset[rows] > start]
        values, heights = _steps(_observed(fitted.sample.take(rows), -offset[rows], 1.0), start)
        if start == -np.inf:
            values[0] = min(origin, values[0])
        draw(values, heights, drawstyle="steps-post", color=colour, lw=1, alpha=0.8)
        rows = rows[canvas.shown_rows(len(rows))]
        y = np.append(values[0], np.linspace(max(values[0], lowest), values[-1], 200))
        if until is not None:
            y = np.union1d(y, np.linspace(y[-1 if units.rising else 1], far, 100))
        distributions = fitted.predictive.at(_covariates(fitted, rows))
        at, weights = y.clip(-1e100) - offset[rows, None], fitted.sample.weights[rows]
        mean = np.average(distributions.cdf(at, False), 0, weights)
        if start > -np.inf:
            late, name = True, f"{name}, from {float(units.inverse(np.array(start))):.4g}"
            mean = 1 - (1 - mean) / max(1 - mean[0], 1e-300)
        # Where most rows lie past the largest residual, the fit has nothing to say.
        mean[np.average(distributions.beyond(at, True), 0, weights) > 0.5] = np.nan
        draw(y, mean, color=colour, lw=2.2, ls="--", label=canvas.label(name))
    title = f"Dashed: the fit. Solid: {calibration.estimator_name(design)}."
    if late:
        title += " Each is given survival to its start, where the risk set first reaches "
        title += f"{calibration.LEAST_AT_RISK} rows, or else its peak."
    return canvas.finish(ax, response, f"P({response} > value)", title)


def draw_calibration(fitted: Fitted, ax: "Axes") -> "Axes":
    """Observed against predicted probabilities, in each fifth of the fitted values."""
    design = fitted.design
    (units, response), observed = Units.for_display(design), calibration.estimator_name(design)
    ax.plot([0, 1], [0, 1], color=canvas.GREY, lw=0.8)
    fifths, gaps = list(calibration.fifths(fitted, fitted.predictive)), []
    for fifth in fifths:
        heights = np.array([fifth.predicted, fifth.observed])
        points = 1 - heights if units.rising else heights
        label = f"{calibration.FIFTHS[fifth.number]} fifth" if len(fifths) > 1 else "all rows"
        marker = canvas.MARKERS[fifth.number]
        ax.plot(*points, label=label, lw=1.2, marker=marker, ms=3.5, **canvas.style(fifth.number))
        gaps.append(points[:, fifth.gaps > 0])
    if (marked := np.hstack(gaps)).size:
        ax.scatter(marked[0], marked[1], 90, "none", ec="black", label="a clear and large gap")
    title = "Each point is one value of the response, in a fifth of the fitted values."
    chance = f"P({response} {'>' if units.rising else '≥'} value)"
    return canvas.finish(ax, f"predicted {chance}", f"{chance} by {observed}", title)


def draw_distribution(fitted: Fitted, ax: "Axes", by: str | None) -> "Axes":
    """The residuals' curve, or one for each group: they agree if one distribution serves all."""
    sign = fitted.design.response.sign
    distributions = fitted.predictive.at(_covariates(fitted, np.arange(len(fitted.sample))))
    scale, low, high = getattr(distributions, "scale", np.ones(len(fitted.sample))), np.inf, -np.inf
    for k, (name, rows) in enumerate(_groups(fitted, by)):
        curve = _observed(fitted.sample.take(rows), fitted.mean[rows], scale[rows], steady=True)
        values, heights = _steps(curve)
        low, high = min(low, values[0]), max(high, values[-1])
        heights, end = (heights, 1) if sign > 0 else (1 - heights, 0)
        label, style = canvas.label(name or "product-limit estimate"), canvas.style(k)
        ax.plot(sign * values, heights, drawstyle="steps-post", label=label, **style)
        if not name and (left := 1 - curve.mass[0]) > 1e-9:
            look = {"color": canvas.VERMILION, "label": f"closed tail: mass {left:.2f}"}
            ax.plot(sign * values[[-1, -1]], [heights[-1], end], "--", **look)  # type: ignore[arg-type]
    if assumed := fitted.estimate.likelihood:
        errors, first = np.linspace(low, high, 200), _covariates(fitted, np.arange(1))
        heights = fitted.predictive.at(first).cdf(fitted.mean[0] + scale[0] * errors, False)[0]
        heights = heights if sign > 0 else 1 - heights
        ax.plot(
            sign * errors,
            heights,
            color="black",
            lw=1,
            label=f"assumed distribution: {assumed.errors.dist.errors}",
        )
    name = "residual / scale" if assumed or fitted.spread.terms else "residual"
    return canvas.finish(ax, name, "cumulative probability")
