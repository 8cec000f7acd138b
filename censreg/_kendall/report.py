"""The summary and the plot of Kendall's test."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from censreg._kendall.association import Association
from censreg._kendall.variables import Bivariate, Variable
from censreg._options import check_alpha
from censreg._plots import canvas
from censreg._plots.canvas import BLUE, GREY, VERMILION
from censreg._report import numbers
from censreg._report.summary import Summary, TextTable
from censreg._types import Floats

_YEAR = 365.25


def title(data: Bivariate) -> str:
    """The name of the test."""
    if data.x.levels:
        return "Stratified Gehan test" if data.strata_name else "Gehan's test"
    return "Seasonal (stratified) Kendall test" if data.strata_name else "Kendall's test"


def slope_name(x: Variable) -> str:
    """As `fit` names the coefficient."""
    return f"{x.name}[T.{x.levels[1]}]" if x.levels else x.name


def _counts(variable: Variable) -> str:
    lower, upper = variable.known.ends
    kinds = {
        "observed": variable.known.event,
        "left-censored": np.isinf(lower),
        "right-censored": np.isinf(upper),
        "interval-censored": np.isfinite(upper - lower) & (lower < upper),
    }
    if variable.levels:
        kinds = {f"rows of {level}": lower == k for k, level in enumerate(variable.levels)}
    found = ", ".join(f"{rows.sum():,} {kind}" for kind, rows in kinds.items() if rows.any())
    return f"{variable.name}: {found}"


def _facts(found: Association) -> dict[str, str]:
    data, pairs = found.data, found.pairs
    why = " for missing values" if data.n_dropped else ""
    facts = {
        "Formula": data.formula,
        "Rows": f"{len(data.stratum):,} used; {data.n_dropped:,} dropped{why}",
        "y": _counts(data.y),
        "x": _counts(data.x),
    }
    if data.strata_name:
        facts["Strata"] = f"{len(pairs.variances):,} of {data.strata_name}"
    neither = pairs.total - pairs.concordant - pairs.discordant
    facts["Pairs"] = (
        f"{pairs.total:,}{' within strata' if data.strata_name else ''}: {pairs.concordant:,} "
        f"concordant, {pairs.discordant:,} discordant, {neither:,} tied or uncertain"
    )
    return facts | {"Assumes": "independent rows, and limits that are unrelated to the true values"}


def notes(found: Association) -> list[str]:
    """What was done with the data, and why a number is absent or surprising."""
    data, remarks = found.data, list(found.data.notes)
    sizes, idle = np.bincount(data.stratum), found.pairs.variances == 0
    if idle.any():
        remarks.append(
            f"Strata with one row, or in which a variable puts no pair in order, add nothing to "
            f"the test: {idle.sum():,} of the strata, with {sizes[idle].sum():,} of the rows."
        )
    if found.slope is None:
        remarks.append(found.no_line)
    elif np.isfinite(found.slope) and np.isnan(found.intercept or 0):
        remarks.append("There is no intercept, because censoring hides the residuals' median.")
    if found.slope == 0 and found.pairs.z:
        remarks.append(
            f"The slope is exactly 0, though tau is not, because of ties in {data.y.name}. Go by "
            "the test: the slope and its interval are coarse."
        )
    return remarks


def _line(found: Association, alpha: float) -> TextTable:
    x, y, ends = found.data.x, found.data.y, found.interval(alpha)
    slope = np.array([found.slope, *ends])
    rows = {"Intercept": np.array([found.intercept, np.nan, np.nan])}
    if x.dated:
        rows |= {f"{x.name}, per day": slope, f"{x.name}, per year": slope * _YEAR}
    else:
        rows[slope_name(x)] = slope
    cells = [[name, *map(_number, values)] for name, values in rows.items()]
    cells[0][2:] = ["", ""]
    header = ["", "Estimate", *map(numbers.percent, [alpha / 2, 1 - alpha / 2])]
    what = f"shift in {y.name} from {x.levels[0]}" if x.levels else f"line for {y.name}"
    beneath = ["An infinite end means that the test rejects no slope on that side."]
    caption = f"The Akritas-Theil-Sen {what}, with the interval that inverts the test:"
    return TextTable(header, cells, caption, beneath if np.isinf(ends).any() else [])


def _number(value: float) -> str:
    return "NA" if np.isnan(value) else f"{value:.4g}"


def summarise(found: Association, alpha: float) -> Summary:
    check_alpha(alpha)
    pairs = found.pairs
    cells = [
        *(f"{value:z.3f}" for value in (found.tau, pairs.tau_b)),
        f"{pairs.score:,}",
        numbers.significant(np.sqrt(pairs.variances.sum())),
        numbers.statistic(pairs.z),
        numbers.pvalue(found.pvalue),
    ]
    header = ["", "tau", "tau-b", "S", "SD of S", "z", "p"]
    tables = [TextTable(header, [[slope_name(found.data.x), *cells]])]
    if found.slope is not None:
        tables.append(_line(found, alpha))
    return Summary(title(found.data), _facts(found), tables, notes(found), found.cautions)


if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = {-1: "left", 1: "right"}


def draw(found: Association, ax: "Axes | None") -> "Axes":
    ax, data = canvas.axes(ax), found.data
    rows = canvas.shown_rows(len(data.stratum))
    x, y = data.x.known.take(rows), data.y.known.take(rows)
    at = x.values
    if data.x.levels:
        at = at + np.random.default_rng(0).uniform(-0.12, 0.12, len(rows))
        ax.set_xticks([0, 1], data.x.levels, parse_math=False)
        ax.set_xlim(-0.5, 1.5)
    _points(ax, at, y.values, x.ends, y.ends)
    if found.slope is not None and found.intercept is not None and np.isfinite(found.intercept):
        span = np.array([data.x.known.values.min(), data.x.known.values.max()])
        line = found.intercept + found.slope * span
        ax.plot(span, line, color=BLUE, label="Akritas-Theil-Sen line")
    if data.x.dated:
        from matplotlib import dates

        locator = dates.AutoDateLocator()  # matplotlib too counts days since 1970
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    heading = f"{title(data)}: tau = {found.tau:z.3f}, p {numbers.stated(found.pvalue)}"
    if len(rows) < len(data.stratum):
        heading += f" ({len(rows):,} random rows are drawn)"
    return canvas.finish(ax, data.x.name, data.y.name, heading)


def _points(ax: "Axes", x: Floats, y: Floats, x_ends: Floats, y_ends: Floats) -> None:
    """A limit is an arrowhead that points to the true value, and an interval is a bar."""
    from matplotlib.markers import MarkerStyle
    from matplotlib.path import Path

    size = 22 if len(x) < 500 else 6
    exact = (x_ends[0] == x_ends[1]) & (y_ends[0] == y_ends[1])
    if exact.any():
        ax.scatter(x[exact], y[exact], size * 0.7, color=GREY, linewidths=0, label="observed")
    # Unlike a triangle, this shows which way it points at any angle.
    arrow = MarkerStyle(Path([(1, 0), (-1, 0.7), (-0.5, 0), (-1, -0.7), (1, 0)], closed=True))
    across, up = (1 * np.isinf(ends[1]) - np.isinf(ends[0]) for ends in (x_ends, y_ends))
    for dx, dy in product((0, -1, 1), repeat=2):
        if (dx or dy) and (rows := (across == dx) & (up == dy)).any():
            name = ", ".join(f"{v} {_SIDES[d]}-censored" for v, d in (("x", dx), ("y", dy)) if d)
            marker: Any = arrow.rotated(rad=np.arctan2(dy, dx))
            ax.scatter(x[rows], y[rows], size * 2, "none", marker=marker, ec=VERMILION, label=name)
    for v, bars, at, (lower, upper) in (("x", ax.hlines, y, x_ends), ("y", ax.vlines, x, y_ends)):
        if (rows := np.isfinite(upper - lower) & (lower < upper)).any():
            name = f"{v} interval-censored"
            bars(at[rows], lower[rows], upper[rows], GREY, lw=size / 18, alpha=0.6, label=name)
