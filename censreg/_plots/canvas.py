"""What all plots share: the axes, the palette, and the way censored points are drawn."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from censreg._design import Design
from censreg._errors import CensregError
from censreg._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Term = str | Sequence[str] | None

# Okabe and Ito's palette, which survives colour blindness. Dashes and markers survive grey print.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"
_COLOURS = [BLUE, VERMILION, GREEN, "#000000", "#CC79A7", "#E69F00", "#56B4E9"]
_DASHES = ["-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3))]
MARKERS = "osD^vPX"
_MOST_POINTS = 4000
_UNSEEN = "\N{ZERO WIDTH SPACE}"


def axes(ax: "Axes | None") -> "Axes":
    return panels(1)[0] if ax is None else ax


def panels(count: int) -> list["Axes"]:
    """Those of a new figure, two abreast."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise CensregError(
            "Plots need matplotlib, which is censreg's plot extra. Run: pip install matplotlib"
        ) from error
    shape = np.array([(count + 1) // 2, min(count, 2)])
    size = pyplot.rcParams["figure.figsize"] * shape[::-1]
    figure = pyplot.figure(figsize=tuple(size), layout="constrained")
    return [figure.add_subplot(shape[0], shape[1], k + 1) for k in range(count)]


def style(k: int) -> dict:
    return {"color": _COLOURS[k % len(_COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}


def finish(ax: "Axes", xlabel: str, ylabel: str, title: str = "") -> "Axes":
    """Label the axes, with the user's names taken as text and not as mathematics."""
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    if title:
        ax.set_title(textwrap.fill(title, 85), fontsize="small", parse_math=False)
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(fontsize="small", framealpha=0.85)
        for handle in legend.legend_handles:
            if handle and hasattr(handle, "get_offsets"):  # points, which may have faded
                handle.set_alpha(None)
        for text in legend.get_texts():
            text.set_parse_math(False)
            text.set_text(text.get_text().removeprefix(_UNSEEN))
    return ax


def label(name: str) -> str:
    """A user's name as a label: matplotlib leaves out one that starts with an underscore."""
    return _UNSEEN + name if name.startswith("_") else name


def shown_rows(rows: int) -> Ints:
    """The rows to draw: all of them, or a fixed random few thousand."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_POINTS])


def opacity(points: int) -> float:
    """Many points fade, so that they hide no curve."""
    return min(1.0, (400 / max(points, 1)) ** 0.6)


def points(ax: "Axes", design: Design, x: Floats, shift: Floats | float, rows: Ints) -> None:
    """Draw `rows` at x, moved up by `shift`.

    A limit is a triangle that points to the true value, and an interval is a bar.
    """
    event, size = design.response.event[rows], 22 if len(rows) < 500 else 6
    y, lower, upper = (
        values[rows] + shift for values in (design.response.values, *design.response.ends)
    )
    part = "" if len(rows) == len(design.response) else f" (of {len(rows):,} random rows)"
    look: dict[str, Any] = {"alpha": opacity(len(rows)), "zorder": 0.9}
    if event.any():
        ax.scatter(x[event], y[event], size * 0.7, GREY, lw=0, label="observed" + part, **look)
    for side, marker, end in (("right", "^", upper), ("left", "v", lower)):
        if (open_ := np.isinf(end)).any():
            name = f"{side}-censored"
            ax.scatter(
                x[open_], y[open_], size, "none", marker=marker, ec=VERMILION, label=name, **look
            )
    if (bar := np.isfinite(upper - lower) & ~event).any():
        name = "interval-censored"
        ax.vlines(
            x[bar],
            lower[bar],
            upper[bar],
            GREY,
            lw=size / 18,
            alpha=0.6 * look["alpha"],
            label=name,
            zorder=0.9,
        )


def criterion(ax: "Axes", tried: tuple[Floats, Floats] | None, chosen: float | None) -> None:
    if tried is None or chosen is None:
        raise CensregError(
            "No bandwidth was searched for in this fit, so there is no criterion to draw. Use a "
            "method that chooses one, and give it no single bandwidth."
        )
    ax.plot(*tried, marker="o", markersize=4, color=BLUE)
    # Narrow bandwidths can be so much worse that they would flatten the minimum out of sight.
    least, typical = tried[1].min(), np.quantile(tried[1], 0.6)
    if least < typical and (top := least + 6 * (typical - least)) < tried[1].max():
        ax.set_ylim(least - (top - least) / 20, top)
    ax.axvline(chosen, color=VERMILION, linestyle="--", label=f"used: {chosen:.4g}")
