"""The covariate values at which a smoother is computed, and interpolation between them."""

import numpy as np

from censreg._types import Floats, Ints

EXACT_ROWS = 250
COARSE = 4.0


def density(rows: int, exact: bool, *, coarse: bool = False) -> float:
    """Nodes per bandwidth. Small samples use every row; resamples can do with few nodes."""
    if exact or rows <= EXACT_ROWS:
        return np.inf
    return COARSE if coarse else float(np.clip(300_000 / rows, 8, 64))


class Nodes:
    """Some of the values of an ascending `x`, about `per_bandwidth` in each `bandwidth`.

    The nodes include both extremes, both sides of every gap, and evenly spaced ranks, which
    serve the crowded end of a skewed covariate.
    """

    def __init__(self, x: Floats, bandwidth: float, per_bandwidth: float) -> None:
        self._x = x
        spacing, extent = bandwidth / per_bandwidth, x[-1] - x[0]
        chosen = x
        if spacing * len(x) > extent > 0:
            grid = np.linspace(x[0], x[-1], int(np.ceil(extent / spacing - 1e-6)) + 1)[1:-1]
            above = np.searchsorted(x, grid)
            nearest = above - (grid - x[above - 1] < x[above] - grid)
            ranks = np.linspace(0, len(x) - 1, int(per_bandwidth) + 2).astype(np.intp)
            gaps = np.flatnonzero(np.diff(x) > spacing * (1 + 1e-6))
            chosen = x[np.concatenate([nearest, ranks, len(x) - 1 - ranks, gaps, gaps + 1])]
        self.points = np.unique(chosen)
        self._starts = np.searchsorted(x, self.points)
        self._sizes = np.diff(self._starts, append=len(x))
        widths = np.diff(self.points, append=np.inf)
        self._share = (x - self._spread(self.points)) / self._spread(widths)

    def _spread(self, values: Floats) -> Floats:
        return np.repeat(values, self._sizes, axis=-1)

    def to_rows(self, values: Floats) -> Floats:
        """Interpolate ``(samples, nodes)`` values to ``(samples, rows)``."""
        rows = self._spread(np.diff(values, append=values[:, -1:]))
        rows *= self._share
        rows += self._spread(values)
        return rows

    def weights(self, counts: Floats | None) -> Floats:
        """How much of each sample's rows each node stands for: the transpose of `to_rows`."""
        counts = np.ones((1, len(self._x))) if counts is None else counts
        passed_on = np.add.reduceat(counts * self._share, self._starts, axis=1)
        weights = np.add.reduceat(counts, self._starts, axis=1) - passed_on
        weights[:, 1:] += passed_on[:, :-1]
        return weights

    def territories(self) -> Ints:
        """The ``nodes + 1`` row numbers that divide the rows among their nearest nodes."""
        halfway = (self.points[1:] + self.points[:-1]) / 2
        return np.concatenate([[0], np.searchsorted(self._x, halfway), [len(self._x)]])
