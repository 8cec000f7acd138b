"""Akritas's (1994) nearest-neighbour windows: Beran's estimator on the ranks of x."""

from collections.abc import Iterator

import numpy as np

from censreg._core.beran import Beran, Windows
from censreg._core.distribution import Distribution
from censreg._core.kernels import POWERS
from censreg._core.nodes import Nodes
from censreg._types import Bools, Floats


class RankWindows:
    """The windows |G(x') - G(x)| < `fraction` of a stack, G being each sample's own ECDF.

    A window without an event grows until it holds one. `x` must ascend. `sample` and `node` say
    where each window belongs, and `size` how many rows it spans.
    """

    def __init__(
        self,
        x: Floats,
        z: Floats,
        event: Bools,
        counts: Floats | None,
        fraction: float,
        density: float,
    ) -> None:
        rows = len(x)
        last = np.searchsorted(x, x, side="right") - 1
        self._beran = Beran(last.astype(float), z, event, counts)
        self.nodes = Nodes(self._beran.x, fraction * rows, density)
        counts = np.ones((1, rows)) if counts is None else counts
        self.node, self.sample = np.nonzero(self.nodes.weights(counts).T)

        # The samples' ECDFs, in rows, stand end to end and far apart, so one search serves all.
        total = counts.sum(axis=1)
        apart = 4 * total.max()
        ecdf = np.cumsum(counts, axis=1)[:, last] + apart * np.arange(1, len(counts) + 1)[:, None]
        centre = ecdf[self.sample, self.nodes.points[self.node].astype(np.intp)]
        events = np.concatenate([[0.0], ecdf[event & (counts > 0)], [np.inf]])
        above = np.searchsorted(events, centre)
        nearest = np.minimum(events[above] - centre, centre - events[above - 1])
        reach = np.maximum(np.ceil(fraction * total[self.sample] - 1e-9) - 1, nearest)
        offset = self.sample * rows
        start = np.searchsorted(ecdf.ravel(), centre - reach) - offset
        stop = np.searchsorted(ecdf.ravel(), centre + reach, side="right") - offset
        self.size = stop - start
        lo, hi = last[start], last[stop - 1]
        width = (hi - lo) / 2 + 0.25
        self._windows = Windows(self.sample, (lo + hi) / 2, width, room=width)

    def curves(self) -> Iterator[tuple[slice, Distribution]]:
        """Yield ``(which windows, their curves)``, chunk by chunk."""
        for chunk, curves, _ in self._beran.curves(self._windows, POWERS["uniform"]):
            yield chunk, curves
