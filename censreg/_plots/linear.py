"""Plots of a linear fit."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from censreg._errors import CensregError, check_choice
from censreg._inference.el import joint_statistics
from censreg._inference.hypotheses import chosen_positions
from censreg._options import check_alpha
from censreg._plots import canvas
from censreg._plots.canvas import BLUE, GREY, VERMILION, finish
from censreg._plots.effect import Effect
from censreg._prepare import index_name, sign_of
from censreg._report.numbers import percent
from censreg._results.fitted import Fitted
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Term = str | Sequence[str] | None
_KINDS: dict[str, Callable[[Fitted, "Axes", _Term, float], "Axes"]] = {}


def _kind(draw: Callable[[Fitted, "Axes", _Term, float], "Axes"]) -> object:
    return _KINDS.setdefault(draw.__name__.lstrip("_"), draw)


def plot(fitted: Fitted, kind: str, ax: "Axes | None", term: _Term, alpha: float) -> "Axes":
    check_choice("kind", kind, _KINDS)
    check_alpha(alpha)
    return _KINDS[kind](fitted, canvas.axes(ax), term, alpha)


@_kind
def _fit(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    effect = Effect.of(fitted, term)
    effect.draw_data(ax, synthetic=True)
    look = "-" if effect.levels is None else "s"
    ax.plot(
        effect.x, effect.curve_of(fitted), look, color=BLUE, lw=2, label=f"{fitted.method.name} fit"
    )
    if fitted.bootstrap.plan.n_boot:
        low, high = fitted.intervals_of(effect.grid.X, alpha, "percentile").T + effect.grid.offset
        label = f"{percent(1 - alpha)} pointwise bootstrap band"
        if effect.levels is None:
            ax.fill_between(effect.x, low, high, color=BLUE, alpha=0.15, lw=0, label=label)
        else:
            ax.vlines(effect.x, low, high, color=BLUE, lw=2, label=label)
    return effect.finish(ax)


@_kind
def _residuals(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    design = fitted.design
    rows = canvas.shown_rows(len(design.y))
    mean = fitted.for_user(fitted.mean)[rows]
    canvas.points(ax, design, mean, design.y[rows] - mean, rows)
    ax.axhline(0, color=BLUE, lw=1)
    return finish(ax, f"fitted {design.response_name}", "residual")


@_kind
def _distribution(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    errors, sign = fitted.errors, sign_of(fitted.design)
    values = sign * np.concatenate([errors.values[:1], errors.values, errors.top])
    heights = np.concatenate([[0], errors.cdf[0], errors.mass])
    heights, end = (heights, 1) if sign > 0 else (1 - heights, 0)
    ax.plot(values, heights, drawstyle="steps-post", color=BLUE, label="product-limit estimate")
    if (left := 1 - errors.mass[0]) > 1e-9:
        label = f"closed tail: mass {left:.2f}"
        ax.plot(values[[-1, -1]], [heights[-1], end], "--", color=VERMILION, label=label)
    name = "residual" if fitted.spread_curve is None else "residual / relative scale"
    return finish(ax, name, "cumulative probability")


def _index_sign(fitted: Fitted) -> float:
    return sign_of(fitted.design) if fitted.sample.covariate is None else 1.0


@_kind
def _location(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    if (curves := fitted.estimate.curves) is None:
        raise CensregError('Only method="hvk" and "vka" estimate a location function m(x).')
    design = fitted.design
    ax.plot(_index_sign(fitted) * curves.index, sign_of(design) * curves.location, color=BLUE)
    of = design.response_name if fitted.sample.direct else "the pilot's residuals"
    return finish(ax, index_name(design), f"m(x): trimmed location of {of}")


@_kind
def _scale(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    index, sign = fitted.sample.index(fitted.mean), _index_sign(fitted)
    grid = np.linspace(index.min(), index.max(), 200)
    label = "of the fit's residuals" + " (taken as constant)" * (fitted.spread_curve is None)
    ax.plot(
        sign * grid, fitted.scale_at(grid) / fitted.scale_at(index).mean(), color=BLUE, label=label
    )
    if (curves := fitted.estimate.curves) is not None and fitted.estimate.scale == "varying":
        scale = curves.scale / np.interp(index, curves.index, curves.scale).mean()
        ax.plot(sign * curves.index, scale, "--", color=VERMILION, label="inside the smoother")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return finish(ax, index_name(fitted.design), "sigma(x), relative to its mean")


@_kind
def _bandwidth(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    canvas.criterion(ax, fitted.estimate.criterion, fitted.estimate.bandwidth)
    return finish(ax, f"bandwidth on {index_name(fitted.design)}", "residual sum of squares")


def _coefficient(fitted: Fitted, term: _Term) -> tuple[int, str]:
    j = chosen_positions(term, fitted.design)[0]
    return j, f"coefficient of {fitted.design.columns[j]}"


@_kind
def _path(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    if (path := fitted.estimate.path) is None:
        raise CensregError('This fit did not iterate, so it has no path. Use method="bj".')
    j, name = _coefficient(fitted, term)
    ax.plot(path @ fitted.T[j], marker="o", markersize=3, color=BLUE, label="Buckley-James steps")
    ax.axhline(fitted.params[j], color=VERMILION, ls="--", label=f"{fitted.method.name} estimate")
    ax.locator_params(axis="x", integer=True)
    return finish(ax, "step", name)


@_kind
def _bootstrap(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    j, name = _coefficient(fitted, term)
    ax.hist(fitted.bootstrap.draws @ fitted.T[j], bins=40, color=BLUE, alpha=0.45)
    ax.axvline(fitted.params[j], color="black", label="estimate")
    low, high = fitted.intervals_of(np.eye(len(fitted.T))[[j]], alpha, "percentile")[0]
    ax.axvline(low, color=VERMILION, ls="--", label=f"{percent(1 - alpha)} percentile interval")
    ax.axvline(high, color=VERMILION, ls="--")
    return finish(ax, name, "resamples")


@_kind
def _profile(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    j, name = _coefficient(fitted, term)
    profile = fitted.profile(j)
    grid = _around(profile.estimate, profile.error, 4, 121)
    ax.plot(grid, profile.statistic(grid), color=BLUE)
    label = f"{percent(1 - alpha)} critical value"
    ax.axhline(profile.critical(alpha), color=VERMILION, ls="--", label=label)
    ax.axvline(profile.estimate, color=GREY, ls=":", label="estimate")
    return finish(ax, name, "empirical-likelihood statistic")


def _around(centre: float, error: float, reach: float, points: int) -> Floats:
    return centre + error * np.linspace(-reach, reach, points)


@_kind
def _region(fitted: Fitted, ax: "Axes", term: _Term, alpha: float) -> "Axes":
    pair = chosen_positions(term, fitted.design)
    if term is None:
        pair = pair[:2] if len(pair) > 1 or not fitted.likelihood_needs_bootstrap else [0, *pair]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise CensregError(
            'A region needs two coefficients: term=["a", "b"]. For one, use kind="profile".'
        )
    # The grid follows the region's own axes: a grid along the coefficients would miss a thin one.
    likelihood, T = fitted.likelihood(), fitted.T[pair]
    steps = np.stack(np.meshgrid(*[_around(0, 1, 5, 27)] * 2), axis=-1)
    grid = fitted.params[pair] + steps @ np.linalg.cholesky(T @ likelihood.covariance @ T.T).T
    values = joint_statistics(likelihood, T, grid.reshape(-1, 2)).reshape(grid.shape[:2])
    x, y, critical = grid[..., 0], grid[..., 1], chdtri(2, alpha)
    ax.contourf(x, y, values, [-1, critical], colors=[BLUE], alpha=0.2)
    ax.contour(x, y, values, [critical], colors=[BLUE])
    ax.plot([], [], color=BLUE, label=f"{percent(1 - alpha)} empirical-likelihood region")
    ax.plot(*fitted.params[pair], "o", color="black", label="estimate")
    return finish(ax, *(f"coefficient of {fitted.design.columns[j]}" for j in pair))
