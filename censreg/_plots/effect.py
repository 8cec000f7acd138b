"""The partial effect of one covariate, with the others held at typical values."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from censreg._design import Design, Rows
from censreg._design.terms.smooths import Smooth
from censreg._errors import CensregError
from censreg._fitted import random, typical
from censreg._fitted.fitted import Fitted
from censreg._inference.hypotheses import bare
from censreg._plots import canvas, errors, limits
from censreg._report.numbers import percent
from censreg._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_GROUPS, _MOST_DOTS = 7, 40, 400
_GROUP_COLOURS = "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9"


def _smooth(design: Design, term: object) -> Smooth | None:
    """The one that a `term` names; by default the first."""
    named = (x for x in design.smooths if bare(str(term)) in (bare(x.name), bare(x.node.text)))
    return next(iter(design.smooths) if term is None else named, None)


def _variable(design: Design, term: object) -> str:
    if not design.variables:
        raise CensregError('This model has no covariate to plot against. Try kind="distribution".')
    if term is None and design.equation:  # a curve may name its groups before its covariate
        return max(design.variables, key=lambda name: design.frame[name].nunique())
    if smooth := _smooth(design, term):
        return next(name for name in smooth.arguments["x"].names() if name in design.frame)
    if term is None or term == design.covariate_name:
        return design.variables[0]
    return typical.check_variable(design, "term", term)


@dataclass(frozen=True)
class PartialEffect:
    """A covariate's `values`, drawn at `x`. `levels` names them if it is a factor.

    With `by`, each of some values of that covariate has a curve.
    """

    fitted: Fitted
    variable: str
    values: Any
    x: Floats
    levels: list[Any] | None
    by: str | None = None

    @classmethod
    def of(cls, fitted: Fitted, term: object, by: str | None = None) -> "PartialEffect":
        design = fitted.design
        variable = _variable(design, term)
        column = design.frame[variable]
        if column.dtype.kind in "fiu" and (design.covariate_name or column.nunique() > 2):
            values = np.linspace(column.min(), column.max(), 101)
            if design.smooths:  # whose knots are at quantiles
                values = np.union1d(values, np.quantile(column.unique(), np.linspace(0, 1, 301)))
            try:
                covariate = typical.varied(design, {variable: values}).covariate
                return cls(
                    fitted, variable, values, values if covariate is None else covariate, None, by
                )
            except CensregError:
                pass  # numbers that the formula uses as a factor's levels
        levels = typical.distinct(design, variable)
        return cls(fitted, variable, levels, np.arange(len(levels)) * 1.0, list(levels), by)

    def grid(self, design: Design, other: Any = None) -> Rows:
        """The rows over the covariate's values, with `by` at the one value in `other`."""
        given = {self.variable: self.values}
        if self.by is not None:
            given[self.by] = other.take(np.zeros(len(self.x), dtype=np.intp))
        return typical.varied(design, given)

    def curve_of(self, fitted: Fitted) -> Floats:
        """The means of this fit, or of another, over the covariate's values."""
        grid = self.grid(fitted.design)
        return grid.mean(fitted.params)

    def _own(self, rows: Ints) -> dict[str, Any]:
        frame = self.fitted.design.frame
        return {name: frame[name].array.take(rows) for name in (self.variable, self.by) if name}

    def _moved(self, rows: Ints) -> tuple[Rows, Floats, Floats]:
        """These rows with their other covariates typical, their x, and how far that moves y."""
        fitted, design, own = self.fitted, self.fitted.design, self._own(rows)
        moved, column = typical.varied(design, own, bool(design.extension)), own[self.variable]
        shift = moved.mean(fitted.params) - fitted.for_user(fitted.mean)[rows]
        if self.levels is None:
            x = np.asarray(column, dtype=float) if moved.covariate is None else moved.covariate
        else:
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
            x = pd.Index(self.levels).get_indexer(column) + jitter * (not design.recipe.random)
        return moved, x, shift

    def draw_data(self, ax: "Axes", *, synthetic: bool) -> None:
        """Draw the rows, each moved to where it would lie if its other covariates were typical."""
        fitted, design = self.fitted, self.fitted.design
        _, x, shift = self._moved(rows := canvas.shown_rows(len(design.response)))
        if self.levels is not None:
            names = [f"{each:.15g}" if isinstance(each, float) else each for each in self.levels]
            ax.set_xticks(self.x, list(map(str, names)), parse_math=False)
        (errors if design.errors else canvas).points(ax, design, x, shift, rows)
        if self.levels is None:
            limits.draw(fitted, ax, self.variable, self.by)
        replaced = (fitted.estimate.synthetic != fitted.sample.z)[rows]
        if synthetic and replaced.any():
            y = fitted.for_user(fitted.estimate.synthetic)[rows] + shift
            size = 18 if len(rows) < 500 else 6
            ax.scatter(
                x[replaced],
                y[replaced],
                size,
                canvas.GREEN,
                marker="+",
                lw=0.9,
                label="synthetic",
                alpha=canvas.opacity(len(rows)),
                zorder=0.9,
            )

    def draw_rug(self, ax: "Axes") -> None:
        x = self._moved(canvas.shown_rows(len(self.fitted.sample)))[1]
        ax.plot(x, 0 * x, "|k", alpha=0.4, mew=0.6, ms=12, transform=ax.get_xaxis_transform())

    def draw_groups(self, ax: "Axes") -> None:
        """Some groups' own curves, each over its rows. A few share a colour with their dots."""
        fitted, design, codes = self.fitted, self.fitted.design, self.fitted.design.cluster
        assert codes is not None
        chosen = np.random.default_rng(0).permutation(codes.max() + 1)[:_MOST_GROUPS]
        for k, code in enumerate(chosen):
            rows = np.flatnonzero(codes == code)[:_MOST_DOTS]
            own = self._own(rows)
            moved, x, shift = self._moved(rows)
            look: dict[str, Any] = {"color": "0.8", "zorder": 0.5}
            if k < len(_GROUP_COLOURS):
                look, seen = {"color": _GROUP_COLOURS[k]}, design.response.event[rows]
                ax.scatter(x[seen], (design.response.values[rows] + shift)[seen], 30, lw=0, **look)
            if self.levels is None:
                ends = np.min(own[self.variable]), np.max(own[self.variable])
                own = {name: each.take(np.zeros(30, np.intp)) for name, each in own.items()}
                own[self.variable] = np.linspace(*ends, 30)
                moved = typical.varied(design, own, whole=True)
                x = own[self.variable] if moved.covariate is None else moved.covariate
            moved, order = replace(moved, group=np.full(len(x), code)), np.argsort(x)
            y = moved.mean(fitted.params) + random.own_means(fitted, moved)
            label = f"the curves of {len(chosen)} of the {codes.max() + 1:,} groups" * (k == 0)
            ax.plot(x[order], y[order], lw=1, label=label, **look)

    def finish(self, ax: "Axes", with_data: bool = True) -> "Axes":
        design = self.fitted.design
        if self.levels is None and design.is_date(design.covariate_name or self.variable):
            ax.xaxis_date()  # matplotlib counts days from 1970 too
            ax.tick_params(axis="x", labelrotation=30)
        held = typical.held_fixed(design, [self.variable, self.by or ""])
        title = f"Fit{', points and limits' * with_data} adjusted to {held}" if held else ""
        name, node = design.covariate_name or self.variable, design.recipe.covariate
        name = node.args[0].text if node and design.errors and name in design.errors.x else name
        return canvas.finish(ax, name, design.response_name, title)


def _shown_values(design: Design, name: str) -> tuple[Any, Ints]:
    """A covariate's values, and which get a curve: all of a few, or else the quartiles."""
    values, column = typical.distinct(design, name), design.frame[name]
    if len(values) <= _MOST_CURVES or column.dtype.kind not in "fiu":
        return values, np.arange(len(values))
    quartiles = column.quantile([0.25, 0.5, 0.75], interpolation="nearest")
    return values, np.unique(np.searchsorted(np.asarray(values), quartiles))


def draw_smooths(fitted: Fitted, by: str | None, alpha: float) -> "Axes":
    """A new figure with a panel for each covariate of a smooth. Returns the first."""
    design = fitted.design
    terms = {_variable(design, each.name): each.name for each in design.smooths}
    panels = canvas.panels(len(terms))
    for ax, term in zip(panels, terms.values(), strict=True):
        draw_fit(fitted, ax, term, by, alpha)
    return panels[0]


def draw_fit(fitted: Fitted, ax: "Axes", term: object, by: str | None, alpha: float) -> "Axes":
    """The data and the fitted curve; with an interaction, a curve for each level of it."""
    design = fitted.design
    variable = _variable(design, term)
    if by is None:
        by = next(iter(typical.partners(design, variable)), None)
    elif typical.check_variable(design, "by", by) == variable:
        raise CensregError(f"by={by!r} is the covariate on the axis. Name another.")
    effect = PartialEffect.of(fitted, term, by)
    # Rows that are adjusted for other covariates would swamp a smooth, so it has only their rug.
    if smooth := _smooth(design, term):
        effect.draw_rug(ax)
    if with_data := not smooth or len(design.variables) == 1:
        effect.draw_data(ax, synthetic=not (by or design.extension or smooth))
    if design.recipe.random and not smooth:
        effect.draw_groups(ax)
    curves: dict[str, Any] = {f"{fitted.method.name} fit": None}
    if by is not None:
        values, chosen = _shown_values(design, by)
        curves = {f"{by} = {typical.shown(values[k])}": values.take([k]) for k in chosen}
    for k, (name, value) in enumerate(curves.items()):
        grid, style, x = effect.grid(design, value), canvas.style(k), effect.x
        if effect.levels is not None:
            x = x + 0.3 * ((k + 0.5) / len(curves) - 0.5)
            style |= {"marker": canvas.MARKERS[(k + 1) % 7], "linestyle": "-" if by else ""}
        ax.plot(x, grid.mean(fitted.params), lw=2, label=canvas.label(name), **style)
        if design.errors and (sigma := fitted.parameters.random[0]):
            edges = grid.mean(fitted.params)[:, None] + [-sigma, sigma]
            labels = [f"± the intrinsic scatter, {sigma:.3g}" * (k == 0), ""]
            ax.plot(
                x,
                edges,
                "--" if effect.levels is None else "_",
                color=style["color"],
                lw=0.9,
                label=labels,
            )
        if fitted.known:
            low, high = fitted.intervals_of_mean(grid.mean, alpha).T
            look = {"color": style["color"], "label": f"{percent(1 - alpha)} pointwise band"}
            look["label"] *= k == len(curves) - 1
            if effect.levels is None:
                ax.fill_between(x, low, high, alpha=0.15, lw=0, **look)
            else:
                ax.vlines(x, low, high, lw=2, **look)
    return effect.finish(ax, with_data)
