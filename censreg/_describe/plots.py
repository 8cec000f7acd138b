"""The distribution of each group, and its probability plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from censreg._describe.estimators import OrderStatistics, product_limit
from censreg._describe.groups import Group
from censreg._errors import CensregError, listing
from censreg._plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Groups = Sequence[tuple[str, Group]]
_MOST_NAMED = 14


def _label(name: str, groups: _Groups) -> str:
    return canvas.label(name) if 1 < len(groups) <= _MOST_NAMED else ""


def _distribution(groups: _Groups, ax: "Axes", name: str) -> "Axes":
    for k, (label, group) in enumerate(groups):
        curve, sign = product_limit(group.response), group.response.sign
        values = sign * np.concatenate([curve.values[:1], curve.values, curve.top])
        heights = np.concatenate([[0.0], curve.cdf[0], curve.mass])
        heights = heights if sign > 0 else 1 - heights
        ax.step(values, heights, where="post", label=_label(label, groups), **canvas.style(k))
    if all((group.response.values > 0).all() for _, group in groups):
        ax.set_xscale("log")
    ax.set_ylim(-0.02, 1.02)
    title = "A curve that stops short of 0 or 1 has the rest of its values beyond a limit."
    return canvas.finish(ax, name, f"P({name} ≤ value)", title)


def _probability(groups: _Groups, ax: "Axes", name: str) -> "Axes":
    lacking = [label for label, group in groups if np.isnan(group.statistics["ros"].mean)]
    if len(lacking) == len(groups):
        raise CensregError(
            "No group has an ROS estimate, so there is no probability plot. The summary says why."
        )
    for k, (label, group) in enumerate(groups):
        if label not in lacking:
            seen, scores, line = OrderStatistics.of(group.response)
            style, ends = canvas.style(k), np.array([scores.min(), scores.max()])
            marker = canvas.MARKERS[k % len(canvas.MARKERS)]
            look = {"color": style["color"], "label": _label(label, groups), "ms": 4, "mfc": "none"}
            ax.plot(scores[: len(seen)], seen, marker, **look)  # type: ignore[arg-type]
            ax.plot(ends, np.exp(np.polyval(line, ends)), lw=1, **style)
    ax.set_yscale("log")
    title = "The measured values. Each line goes on over the scores of the censored ones."
    title += f" Not drawn, for want of an ROS estimate: {listing(lacking)}." * bool(lacking)
    return canvas.finish(ax, "normal score", name, title)


KINDS = {"distribution": _distribution, "probability": _probability}
