"""Beran's conditional product-limit estimator, for many windows at once.

    1 - F(y | x) = product over events with Z_i <= y of (1 - W_i / sum of W_j over Z_j >= Z_i),

where W_i = w_i K((x - X_i) / h). This is (5) of Heuchenne and Van Keilegom (2007).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import mend_order, risk_order, step_starts
from censreg._core.distributions.steps import Distribution
from censreg._core.numerics.compiled import AS_NUMBER, compiled, inner, summing
from censreg._core.numerics.sorting import count_below, interpolate
from censreg._core.sample import Sample
from censreg._core.smoothing.kernels import EDGE, boundary_kernel, plain_kernel
from censreg._core.smoothing.nodes import nodes
from censreg._types import Bools, Floats

# A chunk of windows has at most about this many weights...
_CHUNK = 1_000_000
# ...and setting one up costs about as much as this many more rows in each window.
_SLACK = 1000


class Points(NamedTuple):
    """Rows to smooth on x, with the `counts` and `weights` of a `Sample`."""

    x: Floats
    z: Floats
    event: Bools
    counts: Floats
    weights: Floats

    @classmethod
    def of(cls, sample: Sample) -> "Points":
        """The response against the sample's one covariate."""
        return cls(sample.index(sample.z), sample.z, sample.event, sample.counts, sample.weights)

    def ascending(self) -> "Points":
        order = self.x.argsort()
        return Points._make([column[order] for column in self])


class Windows(NamedTuple):
    """Where to estimate: one entry for each curve, in ascending order of `centre`.

    `room` is the distance to the nearer end of the covariate's range, negative if that is the
    upper end.
    """

    centre: Floats
    width: Floats
    room: Floats


class Beran:
    """`points`, which must ascend in x, prepared for smoothing.

    With `cells`, which are nearby rows merged for speed, the estimates come from those instead.
    """

    def __init__(self, points: Points, cells: Points | None = None) -> None:
        self.points, self._rows = points, cells or points
        self._order = np.arange(len(self._rows.x))
        self._tie = mend_order(self._rows.z, self._rows.event, self._order)

    def nodes(self, bandwidth: float, density: float) -> Floats:
        return nodes(self.points.x, self.points.counts, bandwidth, density)

    def windows(self, centre: Floats, bandwidth: float, share: float = 0.0) -> Windows:
        """The bandwidth, cut to reach just the farther end.

        It is then raised to hold five events, or this `share` of them if that is more.
        """
        x, rows = self.points.x, self._rows
        reach = window_reach(rows.counts.dot(rows.event), share)
        table = window_table(rows.x, rows.event, rows.counts, centre, bandwidth, x[0], x[-1], reach)
        return Windows(table[0], table[1], table[2])

    def curves(
        self, windows: Windows, exponent: int, boundary: bool = False
    ) -> Iterator[tuple[slice, Distribution, Distribution]]:
        """Yield ``(which windows, plain curves, boundary-corrected curves)``, chunk by chunk."""
        x, z, event, _, weights = self._rows
        for chunk, span in self._chunks(windows):
            rows = self._order
            if span.stop - span.start < len(x):
                rows = np.arange(span.stop - span.start)
                mend_order(z[span], event[span], rows)
                rows += span.start
            values, observed = z[rows], event[rows]
            first = step_starts(values, observed, self._tie)
            steps = values[first]
            where = windows.centre[chunk], windows.width[chunk], windows.room[chunk]
            kernel = exponent, boundary, constants.BOUNDARY_HEIGHT
            tables, top = curve_tables(
                x[rows], values, observed, first, weights[rows], *where, len(steps), kernel
            )
            risk = tables[0]
            yield chunk, *(Distribution(steps, tables[k], risk, top) for k in (1, -1))  # type: ignore[misc]

    def along_trend(self, location: Floats, windows: Windows, exponent: int) -> Floats:
        """The `location` of each window, corrected for the boundary."""
        return along_trend(self._rows.x, self._rows.weights, *windows[:2], exponent, location)

    def _chunks(self, windows: Windows) -> Iterator[tuple[slice, slice]]:
        """Group neighbouring windows, with the rows that they reach, wasting little work."""
        x = self._rows.x
        if len(x) <= _SLACK:
            yield slice(0, len(windows.centre)), slice(0, len(x))
            return
        reach = windows.width * (1 + 2 * EDGE)
        first = np.searchsorted(x, windows.centre - reach)
        stop = np.searchsorted(x, windows.centre + reach, side="right")
        start = 0
        while start < len(first):
            ahead = slice(start, start + 1 + _CHUNK // (stop[start] - first[start] + _SLACK))
            lo, hi = np.minimum.accumulate(first[ahead]), np.maximum.accumulate(stop[ahead])
            count = np.arange(1, len(lo) + 1)
            work = (hi - lo) * (count + 4) + 10 * _SLACK  # sorting costs about four windows
            best = int(np.argmin(work / np.cumsum(stop[ahead] - first[ahead])))
            yield slice(start, start + best + 1), slice(lo[best], hi[best])
            start += best + 1


def window_reach(events: float, share: float) -> tuple[float, float]:
    """The events that a window must hold, and the factor by which it reaches beyond the last."""
    return float(max(constants.WINDOW_EVENTS, share * events)), 1 + constants.WINDOW_MARGIN


@compiled
def window_table(
    x: Floats,
    event: Bools,
    repeats: Floats,
    centres: Floats,
    bandwidth: float,
    lo: float,
    hi: float,
    reach: tuple[float, float],
) -> Floats:
    events, counts, found = np.empty(len(x), np.float64), np.empty(len(x), np.float64), 0
    for i in range(len(x)):
        events[found], counts[found] = x[i], repeats[i]
        found += event[i]
    least, margin = reach
    # The events from `left` to before `right` are the fewest from there that hold enough.
    table, left, right, held = np.empty((3, len(centres)), np.float64), 0, 0, 0.0
    while held < least and right < found:
        held, right = held + counts[right], right + 1
    for k in range(len(centres)):
        centre = lo if centres[k] < lo else hi if centres[k] > hi else centres[k]
        distance = max(centre - events[left], events[right - 1] - centre) if found else 0.0
        while held >= least:  # slide up, for as long as that brings the farthest event no further
            end, rest = right, held - counts[left]
            while rest < least and end < found:
                rest, end = rest + counts[end], end + 1
            if rest < least or events[end - 1] - centre > distance:
                break
            left, right, held = left + 1, end, rest
            distance = max(centre - events[left], events[right - 1] - centre)
        lower = centre - lo <= hi - centre
        width = hi - centre if lower else centre - lo
        width = bandwidth if bandwidth < width else width
        width = margin * distance if margin * distance > width else width
        table[0, k] = centre
        table[1, k] = width if width > 0 else 1.0  # a constant x: any window holds every row
        table[2, k] = centre - lo if lower else -(hi - centre)
    return table


@summing
def along_trend(
    x: Floats, weights: Floats, nodes: Floats, width: Floats, exponent: int, location: Floats
) -> Floats:
    """m(x) + (x - centroid) * slope, since a window estimates the location at its mean of X.

    The published boundary kernels take the rows to be evenly spread. Where rows thin out towards
    an end their weights cancel, and the curve spikes. This needs no negative weight.
    """
    centroid, moved = np.empty(len(nodes), np.float64), np.empty(len(nodes), np.float64)
    for k in range(len(nodes)):
        total, moment, reach = 0.0, 0.0, width[k] * (1 + 2 * EDGE)
        unit = 1 / width[k]
        for i in range(count_below(x, nodes[k] - reach), count_below(x, nodes[k] + reach)):
            gap = x[np.uint64(i)] - nodes[k]
            weight = plain_kernel(gap * unit, exponent) * weights[np.uint64(i)]
            total, moment = total + weight, moment + weight * gap
        centroid[k] = nodes[k] + moment / total
    for k in range(len(nodes)):
        low, high, gap = nodes[k] - width[k], nodes[k] + width[k], nodes[k] - centroid[k]
        rise = interpolate(high, nodes, location) - interpolate(low, nodes, location)
        run = interpolate(high, nodes, centroid) - interpolate(low, nodes, centroid)
        # The slope is rise / run, damped so that the correction is at most twice the rise.
        moved[k] = location[k] + gap * rise * run / (run * run + gap * gap / 16 + 1e-300)
    return moved


@inner
def _curve(weights: Floats, event: Bools, first: Bools, cdf: Floats, at_risk: Floats) -> None:
    """Fill in one curve. Negative weights can make it leave [0, 1] or fall, which is undone."""
    step, risk, deaths = len(cdf) - 1, 0.0, 0.0
    # First the weight of the rows, and of the events, from each step on.
    for i in range(len(weights) - 1, -1, -1):
        row = np.uint64(i)
        risk += weights[row]
        deaths += weights[row] * AS_NUMBER[np.intp(event[row])]
        cdf[np.uint64(step)], at_risk[np.uint64(step)] = deaths, risk
        step -= first[row]
        if step < 0:
            break
    for j in range(len(cdf) - 1):
        cdf[j] -= cdf[j + 1]
    for j in range(len(cdf)):
        cdf[j] = 1 - (cdf[j] / at_risk[j] if at_risk[j] > 0 else 0.0)
    survival = least = 1.0
    for j in range(len(cdf)):
        survival *= cdf[j]
        least = survival if survival < least else least
        cdf[j] = 1 - least if least > 0 else 1.0


@compiled
def curve_tables(
    x: Floats,
    z: Floats,
    event: Bools,
    first: Bools,
    weights: Floats,
    centre: Floats,
    width: Floats,
    room: Floats,
    steps: int,
    kernel: tuple[int, bool, float],
) -> tuple[Floats, Floats]:
    """The weights at risk, the plain curves and any corrected ones; and each window's largest z.

    The rows are in risk order. A corrected curve that reaches under half the plain one's height is
    replaced by it. Without this, negative weights leave some windows with no estimate at all.
    """
    exponent, boundary, least = kernel
    tables = np.empty((2 + boundary, len(centre), steps), np.float64)
    top, signed_risk = np.empty(len(centre), np.float64), np.empty(steps, np.float64)
    local = np.empty(len(x), np.float64)
    for k in range(len(centre)):
        middle, unit, q = centre[k], np.copysign(1 / width[k], room[k]), abs(room[k]) / width[k]
        for i in range(len(x)):
            local[i] = plain_kernel((middle - x[i]) * unit, exponent) * weights[i]
        plain, corrected, last = tables[1, k], tables[-1, k], len(x) - 1
        _curve(local, event, first, plain, tables[0, k])
        while last > 0 and local[last] == 0:
            last -= 1
        top[k] = z[last]
        near = boundary and q < 1 - EDGE
        if near:
            for i in range(len(x)):
                local[i] = boundary_kernel((middle - x[i]) * unit, q, exponent) * weights[i]
            _curve(local, event, first, corrected, signed_risk)
        if boundary and not (near and corrected[-1] >= least * plain[-1] - 1e-12):
            for j in range(steps):
                corrected[j] = plain[j]
    return tables, top


_FROM_ROWS = 30_000
_STRIPS = 512
_GROUPS_PER_STRIP = 24


def merged(points: Points, bandwidth: float) -> Points | None:
    """Rows that are near in both x and z and share a status, each set at its means.

    Strips of x are narrow in value and in rank, and keep ties together. Within one, neighbours
    in z form the groups, so the cells follow the local spread whatever the trend. x ascends, in
    the result too. A sample that is small, or small for this `bandwidth`, gives None.

    Such cells serve to compare bandwidths quickly. They blur the tails, which can move an estimate
    by a sizeable part of a standard error, so no reported estimate comes from them.
    """
    x, z, event, counts, weights = points
    rows, extent = len(x), x[-1] - x[0]
    if rows <= _FROM_ROWS or not 0 < extent < bandwidth * 4 * _STRIPS:
        return None
    by_value = np.linspace(x[0], x[-1], max(_STRIPS, int(2 * extent / bandwidth)), endpoint=False)
    starts = np.unique(np.searchsorted(x, np.append(by_value, x[:: rows // _STRIPS])))
    sizes = np.diff(starts, append=rows)
    strip = np.repeat(np.arange(len(starts), dtype=np.uint16), sizes)
    order = risk_order(z, event)
    order = order[np.argsort(strip[order], kind="stable")]

    together = np.clip(sizes // _GROUPS_PER_STRIP, 1, rows // (_STRIPS * _GROUPS_PER_STRIP))
    place = np.arange(rows) - np.repeat(starts, sizes)
    group = np.cumsum(place % np.repeat(together, sizes) == 0)
    cell = np.empty(rows, dtype=np.intp)
    cell[order] = 2 * group + event[order]

    total = np.bincount(cell, weights)
    used = np.flatnonzero(total)
    cell_x, cell_z = (np.bincount(cell, weights * each)[used] / total[used] for each in (x, z))
    cell_x, members = np.clip(cell_x, x[0], x[-1]), np.bincount(cell, counts)[used]
    return Points(cell_x, cell_z, used % 2 == 1, 1.0 * members, 1.0 * total[used]).ascending()
