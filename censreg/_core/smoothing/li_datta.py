"""Li and Datta's (2001) resampling: responses and censoring times from Beran estimates.

Draw X* from the rows, Y* from F(. | X*) and C* from G(. | X*), and keep min(Y*, C*) and whether
Y* <= C*. This is Remark 3 of Heuchenne and Van Keilegom (2007).
"""

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.smoothing.beran import Beran, Points, Windows
from censreg._core.smoothing.kernels import EXPONENTS
from censreg._core.smoothing.nodes import density, territories
from censreg._types import Bools, Floats, Ints


class _Inverse:
    """The inverse distribution functions of all windows, in one searchable table."""

    def __init__(self, beran: Beran, windows: Windows, left_over: float) -> None:
        keys, values = [], []
        for chunk, curves, _ in beran.curves(windows, EXPONENTS["biweight"]):
            heights = np.column_stack([curves.cdf, np.full(len(curves.cdf), 1.5)])
            keys.append((heights + 2 * np.arange(chunk.start, chunk.stop)[:, None]).ravel())
            values.append(np.tile(np.append(curves.values, left_over), len(heights)))
        self._keys, self._values = np.concatenate(keys), np.concatenate(values)

    def draw(self, rng: np.random.Generator, window: Ints) -> Floats:
        return self._values[self._keys.searchsorted(2 * window + rng.random(len(window)), "right")]


def _following(z: Floats, trend: Floats, weights: Floats) -> float:
    """How far censoring values `z` follow the response's trend: 0 for a fixed limit, at most 1."""
    if len(z) < 2 or np.ptp(trend) == 0:
        return 1.0
    centred = trend - np.average(trend, weights=weights)
    return float(np.clip(weights * centred @ (z - z[0]) / (weights @ centred**2), 0.0, 1.0))


class LiDatta:
    """Draws samples that resemble `points`.

    A trend across a window would widen its distribution. So responses are drawn as residuals from
    `trend`, and censoring times as residuals from as much of it as they follow. A draw beyond the
    height that a curve reaches gives an infinite response, or the largest censoring time.
    """

    def __init__(self, points: Points, trend: Floats) -> None:
        self._order = np.argsort(points.x, kind="stable")
        points, trend = Points._make(each[self._order] for each in points), trend[self._order]
        x, z, event, counts, weights = points
        self._passed = np.cumsum(counts).astype(np.int64)
        size, following = self._passed[-1], _following(z[~event], trend[~event], weights[~event])
        self._trend, self._censoring_trend = trend, trend * following
        self.bandwidth = bandwidth = float(0.3 * (x[-1] - x[0]) * min(1.0, (size / 100) ** -0.2))
        beran = Beran(points._replace(z=z - trend))
        nodes = beran.nodes(bandwidth, density(size, exact=False, coarse=True) * 2)
        self._window = np.repeat(np.arange(len(nodes)), np.diff(territories(x, nodes)))
        windows = beran.windows(nodes, bandwidth)
        self._response = _Inverse(beran, windows, np.inf)
        # Events precede censorings in a tie, also when the censorings are what is estimated.
        later = z - self._censoring_trend + 3 * tie_width(z) * ~event
        censorings = Beran(points._replace(z=later, event=~event))
        self._censoring = _Inverse(censorings, windows, float(later.max()))

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Ints, Floats, Bools]:
        """Rows of the original sample, with a new z and status for each."""
        position = self._passed.searchsorted(rng.integers(self._passed[-1], size=size), "right")
        window = self._window[position]
        response = self._trend[position] + self._response.draw(rng, window)
        censoring = self._censoring_trend[position] + self._censoring.draw(rng, window)
        return self._order[position], np.minimum(response, censoring), response <= censoring
