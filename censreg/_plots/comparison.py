"""Plots of several fits together."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from censreg._errors import CensregError, check_choice
from censreg._fitted.fitted import Fitted, with_data
from censreg._fitted.model import Model
from censreg._inference.hypotheses import chosen_positions
from censreg._plots import canvas
from censreg._plots.effect import PartialEffect
from censreg._report.numbers import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    fits: Mapping[str, Model], kind: str, ax: "Axes | None", term: str | None, alpha: float
) -> "Axes":
    check_choice("kind", kind, ["fit", "intervals"])
    ax = canvas.axes(ax)
    if kind == "intervals":
        return intervals(fits, ax, term, alpha)
    return _curves({name: with_data(fit, "This plot") for name, fit in fits.items()}, ax, term)


def _curves(fits: dict[str, Fitted], ax: "Axes", term: str | None) -> "Axes":
    first = PartialEffect.of(next(iter(fits.values())), term)
    first.draw_data(ax, synthetic=False)
    for k, (name, fitted) in enumerate(fits.items()):
        if fitted.design.response_name != first.fitted.design.response_name:
            raise CensregError('The fits have different responses. Try kind="intervals".')
        # Every curve is computed over one range of the covariate, and drawn on the first's axis.
        curve = first.curve_of(fitted)
        marker = "" if first.levels is None else canvas.MARKERS[k % len(canvas.MARKERS)]
        ax.plot(first.x, curve, lw=2, marker=marker, label=canvas.label(name), **canvas.style(k))
    return first.finish(ax)


def intervals(fits: Mapping[str, Model], ax: "Axes", term: canvas.Term, alpha: float) -> "Axes":
    heights: dict[str, int] = {}
    for k, (name, fitted) in enumerate(fits.items()):
        chosen = chosen_positions(term, fitted.design)
        lines = [heights.setdefault(fitted.design.columns[j], len(heights)) for j in chosen]
        y = np.array(lines) + 0.7 * ((k + 0.5) / len(fits) - 0.5)
        colour, marker = canvas.style(k)["color"], canvas.MARKERS[k % len(canvas.MARKERS)]
        if fitted.known:
            ax.hlines(y, *fitted.intervals_of(np.eye(len(fitted.T))[chosen], alpha).T, color=colour)
        ax.plot(fitted.params[chosen], y, marker, color=colour, label=canvas.label(name))
    ax.axvline(0, color=canvas.GREY, lw=0.8)
    ax.set_yticks(list(heights.values()), list(heights), parse_math=False)
    ax.set_ylim(len(heights) - 0.5, -0.5)
    return canvas.finish(ax, f"estimate and {percent(1 - alpha)} interval", "coefficient")
