"""Plots of a linear fit."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from censreg._core.parameters import Parameters
from censreg._core.predictive.models import Covariates, PredictiveModel
from censreg._core.sample import Sample
from censreg._design.prepare import index_name
from censreg._diagnostics.cautions import Cautions
from censreg._errors import CensregError, check_choice
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.predicted import check_density
from censreg._inference.empirical.profile import joint_statistics
from censreg._inference.hypotheses import chosen_positions
from censreg._options import check_alpha
from censreg._plots import average, canvas, check, comparison, effect, groups
from censreg._plots.canvas import BLUE, GREY, VERMILION, Term, finish
from censreg._report.numbers import percent
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PlotOptions(NamedTuple):
    term: Term
    by: str | None
    alpha: float
    until: float | None = None

    @property
    def grouping(self) -> str | None:
        return self.by or (self.term if isinstance(self.term, str) else None)


_Draw = Callable[[Fitted, Cautions, "Axes", PlotOptions], "Axes"]
_KINDS: dict[str, _Draw] = {}
_GROUPED = ("fit", "survival", "hazard", "average", "distribution")


def _kind(draw: _Draw) -> object:
    return _KINDS.setdefault(draw.__name__.lstrip("_"), draw)


def plot(cautions: Cautions, kind: str, ax: "Axes | None", options: PlotOptions) -> "Axes":
    check_choice("kind", kind, _KINDS)
    check_alpha(options.alpha)
    if options.by is not None and kind not in _GROUPED:
        raise CensregError(f"kind={kind!r} draws no groups. by= is for {', '.join(_GROUPED)}.")
    if options.until is not None and kind not in ("survival", "hazard"):
        raise CensregError('until= is for kind="survival" and "hazard".')
    if options.until is not None or kind == "hazard":
        check_density(cautions.fitted, "A hazard" if kind == "hazard" else "until=")
    if cautions.fitted.design.errors and kind in ("survival", "calibration", "distribution"):
        raise CensregError(
            f"kind={kind!r} would set predictions of the true response beside values with "
            'measurement errors. Use kind="fit" or "residuals".'
        )
    if kind == "fit" and cautions.fitted.design.smooths and ax is None and options.term is None:
        return effect.draw_smooths(cautions.fitted, options.by, options.alpha)
    return _KINDS[kind](cautions.fitted, cautions, canvas.axes(ax), options)


@_kind
def _fit(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return effect.draw_fit(fitted, ax, options.term, options.by, options.alpha)


@_kind
def _coefficients(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return comparison.intervals({"": fitted}, ax, options.term, options.alpha)


@_kind
def _survival(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return groups.draw_survival(fitted, ax, options.grouping, options.until)


@_kind
def _hazard(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return groups.draw_hazard(fitted, ax, options.grouping, options.until)


@_kind
def _calibration(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return groups.draw_calibration(cautions.fitted, ax)


@_kind
def _average(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return average.draw(cautions, ax, options.term, options.by, options.alpha)


@_kind
def _distribution(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return groups.draw_distribution(cautions.fitted, ax, options.grouping)


@_kind
def _check(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    return check.draw(cautions.checks, ax, options.term, options.alpha)


@_kind
def _residuals(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    design = fitted.design
    rows = canvas.shown_rows(len(design.response))
    mean = fitted.for_user(fitted.mean)[rows]
    canvas.points(ax, design, mean, -mean, rows)
    ax.axhline(0, color=BLUE, lw=1)
    return finish(ax, f"fitted {design.response_name}", "residual")


@_kind
def _location(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    if not (smoothed := fitted.estimate.smoothed):
        raise CensregError('Only method="hvk" and "vka" estimate a location function m(x).')
    design, curves = fitted.design, smoothed.curves
    sign = design.response.sign if design.smooth_levels else fitted.index_sign
    ax.plot(sign * curves.nodes, design.response.sign * curves.location, color=BLUE)
    of = "the pilot's residuals" if smoothed.of_residuals else design.response_name
    name = "the fitted values" if design.smooth_levels else index_name(design)
    return finish(ax, name, f"m(x): trimmed location of {of}")


@_kind
def _scale(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    sample, levels = fitted.sample, fitted.design.smooth_levels
    index, sign = sample.index(fitted.mean), fitted.index_sign
    distributions = cautions.fitted.predictive.at(Covariates.of(sample))
    if (scale := getattr(distributions, "scale", None)) is None:
        raise CensregError('This method has no scale function. Try kind="quantiles".')
    terms = cautions.fitted.spread.terms
    order = np.argsort(index)
    apart = sample.spread is not None or any(not each.term.smooth for each in terms)
    label = (
        "spread of the residuals"
        if np.ptp(scale)
        else "spread of the residuals (taken as constant)"
    )
    ax.plot(
        sign * index[order],
        scale[order] / scale.mean(),
        "o" if apart else "-",
        color=BLUE,
        label=label,
    )
    if levels:
        ax.set_xticks(range(len(levels)), levels, parse_math=False)
    if (smoothed := fitted.estimate.smoothed) and smoothed.smoothing.varying:
        curves = smoothed.curves
        scale = curves.scale / curves.scale_at(index).mean()
        ax.plot(sign * curves.nodes, scale, "--", color=VERMILION, label="inside the smoother")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return finish(ax, index_name(fitted.design), "sigma(x), relative to its mean")


@_kind
def _bandwidth(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    tried = chosen = None
    if smoothed := fitted.estimate.smoothed:
        tried = smoothed.criterion() if smoothed.criterion else smoothed.tried
        chosen = smoothed.smoothing.bandwidth
    canvas.criterion(ax, tried, chosen)
    return finish(ax, f"bandwidth on {index_name(fitted.design)}", "residual sum of squares")


def _coefficient(fitted: Fitted, term: Term) -> tuple[int, str]:
    j = chosen_positions(term, fitted.design)[0]
    return j, f"coefficient of {fitted.design.columns[j]}"


def _process(
    predictive: Callable[..., PredictiveModel | Any],
    q: Floats,
    row: Floats,
    sample: Sample,
    parameters: Parameters,
) -> Floats:
    return predictive(sample, parameters).coefficients(q) @ row  # type: ignore[union-attr]


@_kind
def _quantiles(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    if not (level := fitted.estimate.quantile):
        raise CensregError('Only method="quantile" has coefficients that change with the level.')
    (j, name), q = _coefficient(fitted, options.term), np.linspace(0.04, 0.96, 47)
    process = partial(
        _process,
        cautions.fitted.predictive_of,
        q if fitted.design.response.sign > 0 else 1 - q,
        fitted.T[j],
    )
    values = process(fitted.sample, fitted.estimate.parameters)
    ax.plot(q, values, color=BLUE, lw=2, label="as far as the data reach")
    if fitted.known:
        ends = fitted.source.intervals_of(process, values, options.alpha)
        ends[np.isnan(values)] = np.nan
        label = f"{percent(1 - options.alpha)} pointwise band, where resamples reach"
        ax.fill_between(q, *ends.T, color=BLUE, alpha=0.15, lw=0, label=label)
    ax.plot(level.q, fitted.params[j], "o", color=VERMILION, label=f"the fit, q = {level.q:g}")
    ax.axhline(0, color=GREY, lw=0.8)
    return finish(ax, "q", name)


@_kind
def _path(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    if not (steps := fitted.estimate.iteration):
        raise CensregError('This fit has no Buckley-James steps to draw. Use method="bj".')
    j, name = _coefficient(fitted, options.term)
    ax.plot(
        steps.path @ fitted.T[j], marker="o", markersize=3, color=BLUE, label="Buckley-James steps"
    )
    ax.axhline(fitted.params[j], color=VERMILION, ls="--", label=f"{fitted.method.name} estimate")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "step", name)


@_kind
def _bootstrap(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    j, name = _coefficient(fitted, options.term)
    draws = fitted.bootstrap.uncertainty.draws.mean @ fitted.T[j]
    margin = 1e-9 * np.abs(draws).max()  # the draws of a perfect fit differ only by rounding
    ax.hist(draws, 40, range=(draws.min() - margin, draws.max() + margin), color=BLUE, alpha=0.45)
    ax.axvline(fitted.params[j], color="black", label="estimate")
    low, high = fitted.intervals_of(np.eye(len(fitted.T))[[j]], options.alpha)[0]
    ax.axvline(low, color=VERMILION, ls="--", label=f"{percent(1 - options.alpha)} interval")
    ax.axvline(high, color=VERMILION, ls="--")
    return finish(ax, name, "resamples")


@_kind
def _profile(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    j, name = _coefficient(fitted, options.term)
    profile = fitted.profile(j)
    grid = _around(profile.estimate, profile.error, 4, 121)
    ax.plot(grid, profile.statistic(grid), color=BLUE)
    label = f"{percent(1 - options.alpha)} critical value"
    ax.axhline(profile.critical(options.alpha), color=VERMILION, ls="--", label=label)
    ax.axvline(profile.estimate, color=GREY, ls=":", label="estimate")
    return finish(ax, name, "empirical-likelihood statistic")


def _around(centre: float, error: float, reach: float, points: int) -> Floats:
    return centre + error * np.linspace(-reach, reach, points)


@_kind
def _region(fitted: Fitted, cautions: Cautions, ax: "Axes", options: PlotOptions) -> "Axes":
    pair = chosen_positions(options.term, fitted.design)
    if options.term is None:
        pair = pair[:2] if len(pair) > 1 or not fitted.tests.tests_intercept else [0, *pair]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise CensregError(
            'A region needs two coefficients: term=["a", "b"]. For one, use kind="profile".'
        )
    # The grid follows the region's own axes: a grid along the coefficients would miss a thin one.
    likelihood = fitted.tests.likelihood(T := fitted.T[pair])
    steps = np.stack(np.meshgrid(*[_around(0, 1, 5, 27)] * 2), axis=-1)
    grid = fitted.params[pair] + steps @ np.linalg.cholesky(T @ likelihood.covariance @ T.T).T
    values = joint_statistics(likelihood, T, grid.reshape(-1, 2)).reshape(grid.shape[:2])
    x, y, critical = grid[..., 0], grid[..., 1], chdtri(2, options.alpha)
    ax.contourf(x, y, values, [-1, critical], colors=[BLUE], alpha=0.2)
    ax.contour(x, y, values, [critical], colors=[BLUE])
    ax.plot([], [], color=BLUE, label=f"{percent(1 - options.alpha)} empirical-likelihood region")
    ax.plot(*fitted.params[pair], "o", color="black", label="estimate")
    return finish(ax, *(f"coefficient of {fitted.design.columns[j]}" for j in pair))
