"""Li and Datta's (2001) resampling: responses and censoring times from Beran estimates."""

import numpy as np

from censreg._core.beran import Beran, Windows
from censreg._core.kernels import POWERS
from censreg._core.nodes import Nodes, density
from censreg._core.product_limit import tie_width
from censreg._types import Bools, Floats, Ints


class _Inverse:
    """The inverse distribution functions of all windows, in one searchable table."""

    def __init__(self, beran: Beran, windows: Windows, left_over: float) -> None:
        keys, values = [], []
        for chunk, curves, _ in beran.curves(windows, POWERS["biweight"]):
            heights = np.column_stack([curves.cdf, np.full(len(curves.cdf), 1.5)])
            keys.append((heights + 2 * np.arange(chunk.start, chunk.stop)[:, None]).ravel())
            values.append(np.tile(np.append(curves.values, left_over), len(heights)))
        self._keys, self._values = np.concatenate(keys), np.concatenate(values)

    def draw(self, rng: np.random.Generator, window: Ints) -> Floats:
        return self._values[self._keys.searchsorted(2 * window + rng.random(len(window)), "right")]


def _following(z: Floats, trend: Floats) -> float:
    """How far censoring values `z` follow the response's trend: 0 for a fixed limit, at most 1."""
    if len(z) < 2 or np.ptp(trend) == 0:
        return 1.0
    centred = trend - trend.mean()
    return float(np.clip(centred @ (z - z[0]) / (centred @ centred), 0.0, 1.0))


class LiDatta:
    """Draws samples that resemble ``(x, z, event)``.

    A window would count a trend as noise. So responses are drawn around the response's `trend`,
    and censoring times around as much of it as they follow. Mass that an estimate leaves over
    means an infinite response, or the largest censoring time.
    """

    def __init__(self, x: Floats, z: Floats, event: Bools, trend: Floats) -> None:
        self._order = np.argsort(x, kind="stable")
        x, z, event, trend = x[self._order], z[self._order], event[self._order], trend[self._order]
        self._trend, self._censoring_trend = trend, trend * _following(z[~event], trend[~event])
        self.bandwidth = bandwidth = 0.3 * (x[-1] - x[0]) * min(1.0, (len(x) / 100) ** -0.2)
        nodes = Nodes(x, bandwidth, density(len(x), exact=False, coarse=True) * 2)
        self._window = np.repeat(np.arange(len(nodes.points)), np.diff(nodes.territories()))
        beran = Beran(x, z - trend, event)
        windows = beran.windows(np.zeros(len(nodes.points), np.intp), nodes.points, bandwidth)
        self._response = _Inverse(beran, windows, np.inf)
        # Events precede censorings in a tie, also when the censorings are what is estimated.
        later = z - self._censoring_trend + 3 * tie_width(z) * ~event
        self._censoring = _Inverse(Beran(x, later, ~event), windows, float(later.max()))

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Ints, Floats, Bools]:
        """Rows of the original sample, with a new z and status for each."""
        position = rng.integers(len(self._order), size=size)
        window = self._window[position]
        response = self._trend[position] + self._response.draw(rng, window)
        censoring = self._censoring_trend[position] + self._censoring.draw(rng, window)
        return self._order[position], np.minimum(response, censoring), response <= censoring
