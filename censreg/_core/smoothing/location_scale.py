"""The location m(x) and scale sigma(x) of Heuchenne and Van Keilegom (2005, 2007).

    m(x) = integral of Q(s | x) ds / b,        sigma(x)^2 = integral of Q(s | x)^2 ds / b - m(x)^2,

over 0 < s < b, where Q is the quantile function of Beran's estimate and b the least height that any
window's curve reaches. This is (6) of the 2007 paper, with the score function of its Remark 4.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.smoothing.beran import Beran
from censreg._core.smoothing.nodes import density
from censreg._types import Floats

# Curves are kept between the two passes up to this many numbers, and computed twice beyond it.
_KEPT = 500_000


@dataclass(frozen=True)
class Smoothing:
    """How to smooth. `exponent` is the kernel's, and `density` counts nodes per bandwidth.

    A `boundary` correction of the location follows the local trend, or is the `published` one.
    Each window holds at least this `share` of the events.
    """

    bandwidth: float
    exponent: int
    boundary: bool
    varying: bool
    density: float
    published: bool = False
    share: float = 0.0

    def coarse(self, rows: float, exact: bool) -> "Smoothing":
        """The same smoothing, at the density that suits resamples."""
        return replace(self, density=density(rows, exact, coarse=True))


class LocationScale(NamedTuple):
    """A `location` and a `scale` at each of the ascending `nodes`."""

    nodes: Floats
    location: Floats
    scale: Floats

    def location_at(self, x: Floats) -> Floats:
        return np.interp(x, self.nodes, self.location)

    def scale_at(self, x: Floats) -> Floats:
        return np.interp(x, self.nodes, self.scale)


def location_scale(beran: Beran, smoothing: Smoothing) -> LocationScale:
    """The mean and standard deviation of the part of F(.|x) that every window reaches.

    The scale always comes from the plain kernel, because it collapses under the boundary kernel.
    """
    nodes = beran.nodes(smoothing.bandwidth, smoothing.density)
    windows = beran.windows(nodes, smoothing.bandwidth, smoothing.share)
    where = windows, smoothing.exponent, smoothing.boundary and smoothing.published
    kept, size, fraction, plain_fraction = [], 0, 1.0, 1.0
    for chunk, plain, corrected in beran.curves(*where):
        fraction = min(fraction, corrected.mass.min())
        if smoothing.varying:
            plain_fraction = min(plain_fraction, plain.mass.min())
        if (size := size + plain.cdf.size) <= _KEPT:
            kept.append((chunk, plain, corrected))

    location, scale = np.empty(len(nodes)), np.ones(len(nodes))
    for chunk, plain, corrected in kept if size <= _KEPT else beran.curves(*where):
        location[chunk] = corrected.lower_moments(fraction)[0]
        if smoothing.varying:
            scale[chunk] = plain.lower_moments(plain_fraction)[1]
    if smoothing.boundary and not smoothing.published:
        location[:] = beran.along_trend(location, windows, smoothing.exponent)
    if smoothing.varying:
        x, weights = beran.points.x, beran.points.weights
        typical = np.interp(x, nodes, scale).dot(weights) / weights.sum()
        scale[:] = np.maximum(scale, constants.SCALE_FLOOR * typical if typical > 0 else 1.0)
    return LocationScale(nodes, location, scale)
