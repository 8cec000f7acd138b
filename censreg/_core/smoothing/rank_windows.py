"""Akritas's (1994) nearest-neighbour windows: Beran's estimator on the ranks of x.

This is the paper's (2.4) with a uniform kernel, and with Z_j >= Z_i for its Z_j > Z_i.
"""

from collections.abc import Iterator

import numpy as np

from censreg._core.distributions.steps import Distribution
from censreg._core.smoothing.beran import Beran, Points, Windows
from censreg._core.smoothing.kernels import EXPONENTS


class RankWindows:
    """The windows |G(x') - G(x)| < `fraction`, G being the ECDF of `points`, which must ascend.

    A window without an event grows until it holds one. `ranks` is G times the sample's weight at
    each row, `nodes` are the ranks that have a window, and `size` is the weight in each.
    """

    def __init__(self, points: Points, fraction: float, density: float) -> None:
        passed = np.append(0.0, np.cumsum(points.weights))
        self.ranks = ranks = passed[np.searchsorted(points.x, points.x, side="right")]
        self._beran = Beran(points._replace(x=ranks))
        self.nodes = centre = self._beran.nodes(fraction * passed[-1], density)
        events = np.concatenate([[-np.inf], ranks[points.event], [np.inf]])
        above = np.searchsorted(events, centre)
        nearest = np.minimum(events[above] - centre, centre - events[above - 1])
        slack = 1e-12 * passed[-1]
        reach = np.maximum(fraction * passed[-1] - slack, nearest + slack)
        start = np.searchsorted(ranks, centre - reach)
        stop = np.searchsorted(ranks, centre + reach, side="right")
        self.size = passed[stop] - passed[start]
        lo, hi = ranks[start], ranks[stop - 1]
        width = (hi - lo) / 2 + slack
        self._windows = Windows((lo + hi) / 2, width, room=width)

    def curves(self) -> Iterator[tuple[slice, Distribution]]:
        """Yield ``(which windows, their curves)``, chunk by chunk."""
        for chunk, curves, _ in self._beran.curves(self._windows, EXPONENTS["uniform"]):
            yield chunk, curves
