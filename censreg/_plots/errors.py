"""Data with known errors, as astronomers draw them: error bars, and arrows for limits."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from censreg._design import Design
from censreg._plots.canvas import GREY, VERMILION
from censreg._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An arrow's length, as a share of the responses' range.
_ARROW = 0.04


def points(ax: "Axes", design: Design, x: Floats, shift: Floats, rows: Ints) -> None:
    """As `canvas.points`. There are bars along x if the axis is in the units of its error."""
    assert design.errors
    response, across = design.response, np.zeros(len(rows))
    y, lower, upper = (each[rows] + shift for each in (response.values, *response.ends))
    for name, sds in design.errors.x.items():
        if np.allclose(x, design.rows.X[rows, design.columns.index(name)]):
            across[:] = sds[rows]
    bars = partial(ax.errorbar, ls="", ms=3, lw=0.6, zorder=1)
    if (at := lower == upper).any():
        part = "" if len(rows) == len(response) else f" (of {len(rows):,} random rows)"
        up = design.errors.y[rows][at]
        bars(x[at], y[at], up, across[at], marker="o", color=GREY, label=f"observed{part}")
    if (at := np.isfinite(upper - lower) & (lower < upper)).any():
        bars(x[at], y[at], (upper - y)[at], across[at], color=GREY, capsize=2, label="interval")
    for name, marker, end in ("upper", "v", lower), ("lower", "^", upper):
        if (at := np.isinf(end)).any():
            up, down = name == "lower", name == "upper"
            length = _ARROW * np.ptp(y)
            bars(x[at], y[at], length, across[at], color=VERMILION, uplims=down, lolims=up)
            ax.plot([], [], marker, color=VERMILION, label=f"{name} limit")
