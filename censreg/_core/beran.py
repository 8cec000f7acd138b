"""Beran's conditional product-limit estimator, for many windows at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.cells import Cells
from censreg._core.distribution import Distribution
from censreg._core.kernels import EDGE, boundary_kernel, plain_kernel
from censreg._core.product_limit import Steps, risk_order, tie_width
from censreg._core.sorting import ascending
from censreg._types import Bools, Floats, Ints

# One event, as in Heuchenne and Van Keilegom (2007), is too little to estimate a scale from.
_EVENTS_PER_WINDOW = 5
# A chunk of windows holds about this many weights, to stay in cache...
_CHUNK = 40_000
# ...and setting one up costs about as much as this many.
_OVERHEAD = 8_000


@dataclass(frozen=True)
class Windows:
    """Where to estimate: one entry for each curve, in ascending order of `centre`.

    `sample` is the row of the stack. `room` is the distance to the nearer end of the covariate's
    range, negative if that is the upper end.
    """

    sample: Ints
    centre: Floats
    width: Floats
    room: Floats


class Beran:
    """A stack of samples, prepared for smoothing on `x`, which must ascend.

    With `cells`, the estimates come from those weighted rows, which stand in for the sample's own.
    """

    def __init__(
        self,
        x: Floats,
        z: Floats,
        event: Bools,
        counts: Floats | None = None,
        cells: Cells | None = None,
    ) -> None:
        self.x, self.counts = x, counts
        present = np.ones((1, len(x)), dtype=bool) if counts is None else counts > 0
        self._lo, self._hi = x[present.argmax(axis=1)], x[::-1][present[:, ::-1].argmax(axis=1)]
        x, z, event, counts = cells or (x, z, event, counts)
        self._x, self._counts = x, counts
        order = risk_order(z, event)
        self._rank = np.empty_like(order)
        self._rank[order] = np.arange(len(x))
        self._z, self._event, self._tie = z, event, tie_width(z)
        self._event_x = x[event]
        repeats = (np.ones((1, len(x))) if counts is None else counts)[:, event].astype(np.intp)
        # Every sample's events, end to end, and the position there of each distinct event.
        self._listed = np.repeat(np.tile(self._event_x, len(repeats)), repeats.ravel())
        self._position = np.append(0, np.cumsum(repeats))

    def distance_to_event(self, sample: Ints, centre: Floats, most: int) -> Floats:
        """The distance to the k-th nearest event, k = min(`most`, the sample's events)."""
        size = len(self._event_x)
        start, stop = self._position[sample * size], self._position[(sample + 1) * size]
        near = self._position[sample * size + np.searchsorted(self._event_x, centre)]
        near = near[:, None] + np.arange(-most, most)
        distance = np.abs(self._listed.take(near, mode="clip") - centre[:, None])
        distance[(near < start[:, None]) | (near >= stop[:, None])] = np.inf
        distance.sort(axis=1)
        return distance[np.arange(len(centre)), np.minimum(most, stop - start) - 1]

    def windows(self, sample: Ints, centre: Floats, bandwidth: float | Floats) -> Windows:
        """Windows no wider than the data need, and wide enough to hold five events."""
        lo, hi = self._lo[sample], self._hi[sample]
        centre = np.clip(centre, lo, hi)
        below, above = centre - lo, hi - centre
        width = np.minimum(bandwidth, np.maximum(below, above))
        width = np.maximum(width, 1.05 * self.distance_to_event(sample, centre, _EVENTS_PER_WINDOW))
        width[width == 0] = 1.0  # a constant covariate: any window holds every row
        return Windows(sample, centre, width, np.where(below <= above, below, -above))

    def curves(
        self, windows: Windows, power: int, boundary: bool = False
    ) -> Iterator[tuple[slice, Distribution, Distribution]]:
        """Yield ``(which windows, plain curves, boundary-corrected curves)``, chunk by chunk."""
        held = None
        for chunk, span in self._chunks(windows):
            if span != held:
                held, rows = span, span.start + ascending(self._rank[span])
                x, steps = self._x[rows], Steps(self._z[rows], self._event[rows], self._tie)
            room, width = windows.room[chunk], windows.width[chunk]
            u = np.subtract.outer(windows.centre[chunk], x)
            u *= np.copysign(1 / width, room)[:, None]
            weights, counts = plain_kernel(u, power), None
            if self._counts is not None:
                counts = self._counts.take(rows, axis=1).take(windows.sample[chunk], axis=0)
                weights *= counts
            plain = corrected = steps.curves(weights)
            q = np.abs(room) / width
            if boundary and len(near := np.flatnonzero(q < 1 - EDGE)):
                pick = slice(None) if len(near) == len(q) else near
                weights = boundary_kernel(u[pick], q[pick, None], power)
                if counts is not None:
                    weights *= counts[pick]
                corrected = _prefer(steps.curves(weights, signed=True), near, plain)
            yield chunk, plain, corrected

    def _chunks(self, windows: Windows) -> Iterator[tuple[slice, slice]]:
        """Group neighbouring windows, with the rows that they reach, wasting little work."""
        reach = windows.width * (1 + 2 * EDGE)
        first = np.searchsorted(self._x, windows.centre - reach)
        stop = np.searchsorted(self._x, windows.centre + reach, side="right")
        start = 0
        while start < len(first):
            ahead = slice(start, start + 1 + _CHUNK // (stop[start] - first[start]))
            lo, hi = np.minimum.accumulate(first[ahead]), np.maximum.accumulate(stop[ahead])
            work = (hi - lo) * np.arange(1, len(lo) + 1) + _OVERHEAD
            best = int(np.argmin(work / np.cumsum(stop[ahead] - first[ahead])))
            yield slice(start, start + best + 1), slice(lo[best], hi[best])
            start += best + 1


def _prefer(corrected: Distribution, where: Ints, plain: Distribution) -> Distribution:
    """Put corrected curves in place of plain ones, unless they lose over half of the mass.

    Without this fallback, negative weights leave some windows with no estimate at all.
    """
    kept = corrected.mass >= 0.5 * plain.mass[where] - 1e-12
    cdf = plain.cdf.copy()
    cdf[where[kept]] = corrected.cdf[kept]
    return replace(plain, cdf=cdf)
