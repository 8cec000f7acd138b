"""Data with known errors, as astronomers draw them: error bars, and arrows for limits."""

from typing import TYPE_CHECKING, Any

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
    y, lower, upper = (
        each[rows] + shift for each in (design.response.values, *design.response.ends)
    )
    own = (
        e
        for name, e in design.errors.x.items()
        if np.allclose(x, design.rows.X[rows, design.columns.index(name)])
    )
    across, arrow = (
        next(own, np.zeros(len(design.response)))[rows],
        np.full(len(y), _ARROW * np.ptp(y)),
    )
    part = "" if len(rows) == len(design.response) else f" (of {len(rows):,} random rows)"
    between = np.isfinite(upper - lower) & (lower < upper)
    kinds: dict[str, tuple[Any, Floats, dict[str, Any]]] = {
        f"observed{part}": (lower == upper, design.errors.y[rows], {"marker": "o", "color": GREY}),
        "interval": (between, upper - y, {"color": GREY, "capsize": 2}),
        "upper limit": (np.isinf(lower), arrow, {"uplims": True, "color": VERMILION}),
        "lower limit": (np.isinf(upper), arrow, {"lolims": True, "color": VERMILION}),
    }
    for label, (at, up, look) in kinds.items():
        if at.any():
            if marker := "v" * ("uplims" in look) or "^" * ("lolims" in look):
                ax.plot([], [], marker, color=VERMILION, label=label)  # a legend shows no arrow
                label = ""
            ax.errorbar(
                x[at], y[at], up[at], across[at], ls="", ms=3, lw=0.6, label=label, zorder=1, **look
            )
