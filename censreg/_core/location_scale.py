"""The location m(x) and scale sigma(x) of Heuchenne and Van Keilegom (2005, 2007)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.beran import Beran
from censreg._core.distribution import Distribution
from censreg._core.nodes import Nodes, density
from censreg._types import Floats

_SCALE_FLOOR = 0.2
# Curves are kept between the two passes up to this many numbers, and computed twice beyond it.
_KEPT = 3_500_000


@dataclass(frozen=True)
class Smoothing:
    """How to smooth. `power` is the kernel's, and `density` counts nodes per bandwidth."""

    bandwidth: float
    power: int
    boundary: bool
    varying: bool
    density: float

    def coarse(self, rows: int, exact: bool) -> "Smoothing":
        """The same smoothing, at the density that suits resamples."""
        return replace(self, density=density(rows, exact, coarse=True))


@dataclass(frozen=True)
class LocationScale:
    """`location` and `scale` are ``(samples, nodes)``."""

    nodes: Nodes
    location: Floats
    scale: Floats


def location_scale(
    beran: Beran, smoothing: Smoothing, bandwidths: Floats | None = None
) -> LocationScale:
    """The mean and standard deviation of the part of F(.|x) that every window reaches.

    The scale always comes from the plain kernel, because it collapses under the boundary kernel.
    `bandwidths` gives each sample of the stack one of its own.
    """
    nodes = Nodes(beran.x, smoothing.bandwidth, smoothing.density)
    weights = nodes.weights(beran.counts)
    node, sample = np.nonzero(weights.T)
    bandwidth = smoothing.bandwidth if bandwidths is None else bandwidths[sample]
    windows = beran.windows(sample, nodes.points[node], bandwidth)

    def curves() -> Iterator[tuple[slice, Distribution, Distribution]]:
        return beran.curves(windows, smoothing.power, smoothing.boundary)

    def by_sample(values: Floats, fill: float) -> Floats:
        table = np.full(weights.shape, fill)
        table[sample, node] = values
        return table

    plain_mass, mass = np.empty((2, len(node)))
    kept, size = [], 0
    for chunk, plain, corrected in curves():
        plain_mass[chunk], mass[chunk] = plain.mass, corrected.mass
        size += plain.cdf.size
        if size <= _KEPT:
            kept.append((chunk, plain, corrected))
    plain_fraction = by_sample(plain_mass, 1.0).min(axis=1)
    fraction = by_sample(mass, 1.0).min(axis=1)

    location, spread = np.zeros((2, len(node)))
    for chunk, plain, corrected in kept if size <= _KEPT else curves():
        location[chunk] = corrected.lower_moments(fraction[sample[chunk]])[0]
        if smoothing.varying:
            spread[chunk] = plain.lower_moments(plain_fraction[sample[chunk]])[1]
    scale = by_sample(spread, 0.0)
    typical = ((scale * weights).sum(axis=1) / weights.sum(axis=1))[:, None]
    scale = np.where(typical > 0, np.maximum(scale, _SCALE_FLOOR * typical), 1.0)
    # Nodes that a resample leaves out get a harmless location: their rows count for nothing.
    return LocationScale(nodes, by_sample(location, location.mean()), scale)
