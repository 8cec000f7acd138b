"""Censored regression quantiles at every level, as one walk from vertex to vertex.

Peng and Huang (2008) ask that the events below the plane x'b(q) balance the hazard which the rows
above it have run. Without a grid, that is the walk of Huang (2010). The plane rests on p rows. As q
rises, the weight of each resting event passes to one side; when all has passed, the plane leaves
that row and turns until it meets another. It stays on a censored row only while the balance needs
a part of that row at risk.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.linalg.lapack import dgesv

from censreg._core.distributions.product_limit import tie_width
from censreg._core.numerics.algebra import combine, dot
from censreg._core.numerics.compiled import compiled, summing
from censreg._core.numerics.least_squares import Singular
from censreg._core.sample import Sample
from censreg._types import Bools, Floats, Ints

# A level within this distance of a step has reached it. It covers the shaking of the weights.
SLACK = 1e-6
# The walk looks at this many rows at once, and otherwise at the nearest of every `_FAN`.
_FEW, _FAN = 1200, 8
_STRIDE, _BURST = 16, 2000
_DONE, _PAUSED, _OUTSIDE = 0, 1, 2
# A step of `_walk` is compiled into it, which saves both compiling an entry from Python and a call.
_step = register_jitable(error_model="numpy", fastmath=False, forceinline=True)


class Process(NamedTuple):
    """Step functions: ``coef[k]`` holds up to ``levels[k]``, and the last level is the reach."""

    levels: Floats
    coef: Floats

    @property
    def reach(self) -> float:
        return float(self.levels[-1])

    def steps(self, q: Floats | float) -> Ints:
        """The step that holds at each level, or one past the last."""
        return np.asarray(self.levels.searchsorted(q - SLACK))

    def at(self, q: Floats) -> Floats:
        """The coefficients at each level; NaN beyond the reach."""
        return np.vstack([self.coef, np.full(self.coef.shape[1], np.nan)])[self.steps(q)]


class _Rows(NamedTuple):
    """The sample's rows, and then p weightless ones on which the plane rests at first.

    Attributes
    ----------
    table : (rows + p, p + 3)
        Each row's x, scaled to length 1; its response, with ties broken and as it is; its weight.
    side : (rows + p,)
        1 above the plane, -1 below it, and 0 for the rows on which it rests.
    """

    table: Floats
    event: Bools
    side: Floats


class _Plane(NamedTuple):
    """The plane x'`coef`, which passes through the p `resting` rows.

    Attributes
    ----------
    edges : (p, p)
        ``edges[j]`` lifts the plane at the j-th resting row by 1, and keeps it at the others.
    above : (p,)
        The weighted sum of x over the rows above the plane.
    at_risk : (p,)
        The weight of each resting row that is still at risk.
    """

    coef: Floats
    resting: Ints
    edges: Floats
    above: Floats
    at_risk: Floats


class _Record(NamedTuple):
    """What the walk has found so far.

    Attributes
    ----------
    marks
        The levels to record, and then infinity.
    path : (marks, p + 1)
        The coefficients at a mark, and the level up to which they hold. The last line is for the
        latest plane that rested on events alone.
    state : (2,)
        The level, and the next mark.
    """

    marks: Floats
    path: Floats
    state: Floats


class _Near(NamedTuple):
    """A copy of the `rows` near the plane, laid out for speed. The first `events` are events.

    Attributes
    ----------
    lines : (p + 5, rows)
        The columns of x; then each row's weight, its side, its residual, the rate at which the
        turning plane nears it, and the step at which they meet.
    place : (p,)
        Where each resting row is among these, or -1.
    """

    rows: Ints
    events: int
    lines: Floats
    place: Ints


@summing
def _residuals(table: Floats, rows: Ints, plane: Floats) -> Floats:
    residuals, p = np.empty(len(rows), np.float64), len(plane)
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        total = table[row, p]
        for j in range(p):
            total -= table[row, j] * plane[j]
        residuals[i] = total
    return residuals


@compiled
def _nearer(table: Floats, side: Floats, rows: Ints, plane: Floats, limit: float) -> Ints:
    """The `rows` on which the plane rests, and those within `limit` of it."""
    residuals, kept, count = _residuals(table, rows, plane), np.empty(len(rows), np.intp), 0
    for i in range(len(rows)):
        kept[np.uint64(count)] = rows[i]
        count += (abs(residuals[i]) < limit) | (side[np.uint64(rows[i])] == 0)
    return kept[:count]


@compiled
def _earliest(times: Floats) -> int:
    """Positive numbers are ordered as their bits are, and integers are compared several at once."""
    bits, first = times.view(np.int64), 0
    least = bits[0]
    for i in range(len(bits)):
        least = min(least, bits[i])
    for i in range(len(bits)):
        first = max(first, i * (bits[i] == least))
    return first


@summing
def _meeting(local: Floats, events: int, slope: float, room: float) -> tuple[int, int]:
    """The row on which a rising plane next rests, and how many censored rows it passes first.

    It goes straight to the first event, if that is within `room` and the rows before it do not
    use up the `slope`. `local` is `_Near.lines`, whose last line this fills.
    """
    size, line = local.shape[1], len(local) - 5
    for i in range(size):
        time = local[line + 2, i] / local[line + 3, i]
        time = time if time > 0 else 0.0
        local[line + 4, i] = time if local[line + 1, i] * local[line + 3, i] > 1e-10 else np.inf
    if events:
        met = _earliest(local[line + 4, :events])
        step, passed = local[line + 4, met], 0
        for k in range(size - events):
            at = np.uint64(events + k)
            before = local[line + 4, at] < step
            slope -= local[line, at] * abs(local[line + 3, at]) * before
            passed += before
        if step < room and (slope > 0 or not passed):
            return met, passed
    return _earliest(local[line + 4]), 0


@_step
def _gather(data: _Rows, plane: _Plane, rows: Ints) -> _Near:
    table, p, events = data.table, len(plane.coef), 0
    lines, place = np.empty((p + 5, len(rows)), np.float64), np.empty(p, np.intp)
    residuals = _residuals(table, rows, plane.coef)
    for j in range(p):
        place[j] = -1
    for i in range(len(rows)):
        row = rows[i]
        lines[p, i], lines[p + 1, i] = table[row, p + 2], data.side[row]
        lines[p + 2, i] = residuals[i]
        events += data.event[row]
        for j in range(p):
            lines[j, i] = table[row, j]
            if row == plane.resting[j]:
                place[j] = i
    return _Near(rows, events, lines, place)


@_step
def _leaving(data: _Rows, plane: _Plane, pull: Floats) -> tuple[int, float, float]:
    """Which resting row is left first, the factor by which 1 - q has shrunk by then, and the slope.

    The slope is positive if the plane rises there. The row is -1 if none is ever left. `pull` is
    filled with the weighted sum of x above the plane, in terms of the resting rows' x.
    """
    p, leaving, shrink, slope = len(pull), -1, 0.0, 0.0
    for j in range(p):
        row, edge = plane.resting[j], plane.edges[j]
        pull[j] = dot(edge, plane.above)
        excess = pull[j] if pull[j] > 0 else min(pull[j] + data.table[row, p + 2], 0.0)
        if excess * excess > 1e-24 * dot(edge, edge):
            factor = min(excess / (pull[j] + plane.at_risk[j]), 1.0) if data.event[row] else 2.0
            if factor > shrink:
                leaving, shrink, slope = j, factor, excess
    return leaving, shrink, slope


@_step
def _spend(data: _Rows, plane: _Plane, pull: Floats, shrink: float) -> None:
    """Take from the resting rows the weight that leaves the risk set as 1 - q shrinks."""
    p = len(pull)
    for j in range(p):
        left = shrink * (pull[j] + plane.at_risk[j]) - pull[j]
        plane.at_risk[j] = min(max(left, 0.0), data.table[plane.resting[j], p + 2])


@_step
def _note(data: _Rows, plane: _Plane, record: _Record, shrink: float, exact: Floats) -> bool:
    """Raise the level, record the plane, and say whether the walk is complete.

    The coefficients come from the resting rows' `exact` responses, whose ties are not broken.
    """
    (marks, path, state), p, all_events = record, len(exact), True
    for j in range(p):
        row = plane.resting[j]
        all_events, exact[j] = all_events and data.event[row], data.table[row, p + 1]
    state[0] = level = 1 - (1 - state[0]) * shrink
    mark = int(state[1])
    if all_events:
        combine(exact, plane.edges, path[-1, :p])
        path[-1, p] = level
    if marks[mark] <= level:
        combine(exact, plane.edges, path[mark, :p])
        path[mark, p] = level
        while marks[int(state[1])] <= level:
            state[1] += 1
    return all_events and state[1] == len(marks) - 1


@_step
def _cross(data: _Rows, plane: _Plane, near: _Near, step: float, passed: int) -> None:
    """Move the residuals by a `step`, in which the plane has `passed` some censored rows."""
    lines, p, i = near.lines, len(plane.coef), near.events
    weights, sides, residuals = lines[p], lines[p + 1], lines[p + 2]
    rates, steps = lines[p + 3], lines[p + 4]
    while passed and i < len(steps):
        if steps[np.uint64(i)] < step:
            for j in range(p):
                plane.above[j] -= sides[i] * weights[i] * lines[j, i]
            sides[i], passed = -sides[i], passed - 1
            data.side[near.rows[i]] = sides[i]
        i += 1
    for i in range(len(residuals)):
        residuals[i] -= step * rates[i]


@_step
def _exchange(data: _Rows, plane: _Plane, near: _Near, leaving: int, met: int, sign: float) -> None:
    """Rest on the near row `met` in place of the `leaving` one, where the plane moved by `sign`."""
    table, side, p = data.table, data.side, len(plane.coef)
    old, new = plane.resting[leaving], near.rows[met]
    plane.at_risk[leaving] = table[new, p + 2] * (side[new] > 0)
    for j in range(p):
        plane.above[j] += table[old, j] * table[old, p + 2] * (sign < 0)
        plane.above[j] -= table[new, j] * plane.at_risk[leaving]
    if near.place[leaving] >= 0:
        near.lines[p + 1, near.place[leaving]] = -sign
    side[old], side[new], near.lines[p + 1, met] = -sign, 0.0, 0.0
    plane.resting[leaving], near.place[leaving] = new, met


@_step
def _pivot(edges: Floats, leaving: int, x: Floats, direction: Floats, rate: float) -> None:
    """Update the `edges` for the new resting row `x`, which `direction` lifts at this `rate`."""
    for j in range(len(edges)):
        direction[j] /= rate
    for k in range(len(edges)):
        lift = dot(edges[k], x) - (k == leaving)
        for j in range(len(edges)):
            edges[k, j] -= lift * direction[j]


@compiled
def _walk(data: _Rows, plane: _Plane, record: _Record, rows: Ints, radius: float) -> int:
    """Walk among `rows` until the last mark, or until the plane would move beyond `radius`."""
    near, edges, p = _gather(data, plane, rows), plane.edges, len(plane.coef)
    rates, steps, work = near.lines[p + 3], near.lines[p + 4], np.empty((4, p), np.float64)
    moved, pull, direction, exact = work[0], work[1], work[2], work[3]
    for j in range(p):
        moved[j] = 0.0
    for _ in range(_BURST):
        leaving, shrink, slope = _leaving(data, plane, pull)
        if shrink < 1 - 1e-13:
            _spend(data, plane, pull, shrink)
            if _note(data, plane, record, shrink, exact) or leaving < 0:
                return _DONE
        sign = 1.0 if slope > 0 else -1.0
        plane.at_risk[leaving] = data.table[plane.resting[leaving], p + 2] * (sign < 0)
        length = sign * np.sqrt(dot(edges[leaving], edges[leaving]))
        for j in range(p):
            direction[j] = edges[leaving, j] / length
        combine(direction, near.lines, rates)
        room = radius - np.sqrt(dot(moved, moved))
        met, passed = _meeting(near.lines, near.events, slope / length, room)
        if steps[met] >= room:
            return _OUTSIDE
        for j in range(p):
            plane.coef[j] += steps[met] * direction[j]
            moved[j] += steps[met] * direction[j]
        _cross(data, plane, near, steps[met], passed)
        _exchange(data, plane, near, leaving, met, sign)
        _pivot(edges, leaving, data.table[rows[met]], direction, rates[met])
    return _PAUSED


def _shaken(sample: Sample) -> Floats:
    """The weights, changed in their seventh digit to choose among planes that fit equally well.

    The change follows from each row's values, so that the rows' order cannot matter.
    """
    weights = sample.weights / sample.weights.sum()
    z = sample.z - weights @ sample.z
    z /= weights @ np.abs(z) + 1e-300
    x = sample.basis @ np.sqrt(sample.size * np.arange(2, 2 + sample.basis.shape[1]))
    return weights * (1 + 1e-7 * np.sin(7 * z + 1) + 1e-9 * np.sin(x + z))


class _Walk:
    """A walk, which begins with the plane below every row."""

    def __init__(self, sample: Sample, upward: Floats, origin: Floats, marks: Floats) -> None:
        (rows, p), tie = sample.basis.shape, tie_width(sample.z)
        norms = np.sqrt(np.einsum("ij,ij->i", sample.basis, sample.basis))
        self.rows = np.concatenate(
            [np.flatnonzero((norms > 0) & (sample.event == e)) for e in (1, 0)]
        )
        weights, z = _shaken(sample) * norms, sample.z - sample.basis @ origin
        # Censored rows come after the events that they tie with. Other ties may fall any way.
        untied = z + tie * (10 * ~sample.event + np.random.default_rng(0).random(rows) / 100)
        table = np.zeros((rows + p, p + 3))
        for k, column in enumerate([*sample.basis.T, untied, z]):
            np.divide(column, norms, out=table[:rows, k], where=norms > 0)
        table[:rows, p + 2] = weights / weights.sum()
        lowest = (untied[self.rows] / (sample.basis @ upward)[self.rows]).min()
        plane = upward * (lowest - 1e-3 * abs(lowest))
        table[rows:, :p], table[rows:, p], table[rows:, p + 1] = np.eye(p), plane, plane
        event = np.concatenate([sample.event, np.zeros(p, dtype=bool)])
        self.data = _Rows(table, event, np.repeat([1.0, 0.0], [rows, p]))
        above = table[:, p + 2] @ table[:, :p]
        self.plane = _Plane(plane, rows + np.arange(p), np.eye(p), above, np.zeros(p))
        marks = np.append(marks - SLACK, np.inf)
        self.record = _Record(marks, np.zeros((len(marks), p + 1)), np.zeros(2))
        self._bursts, self._identity = 1000 + rows * p, np.eye(p)

    def _burst(self, rows: Ints, radius: float) -> int:
        self._bursts -= 1
        if self._bursts < 0:
            raise Singular
        # The edges are found afresh, so that the rounding in their updates does not build up.
        resting, edges = self.plane.resting, self.plane.edges
        edges[:] = dgesv(self.data.table[resting, : len(resting)], self._identity)[2].T
        return _walk(self.data, self.plane, self.record, rows, radius)

    def among(self, rows: Ints, radius: float) -> int:
        """Walk on, given that no other rows lie within `radius` of the plane."""
        (table, _, side), plane, fan = self.data, self.plane.coef, _FAN
        centre, status = plane.copy(), _PAUSED
        while status != _DONE:
            room, before = radius - math.dist(plane, centre), plane.tolist()
            if room < radius / 4:
                return _OUTSIDE
            if len(rows) <= _FEW or fan == 1:
                if (status := self._burst(rows, room)) == _OUTSIDE:
                    return _OUTSIDE
            else:
                some = np.abs(_residuals(table, rows[::_STRIDE].copy(), plane))
                some.partition(len(some) // fan)
                near = some[len(some) // fan]
                inner = _nearer(table, side, rows, plane, near)
                status = self.among(inner, min(near, room))
            fan = max(fan // 2, 1) if plane.tolist() == before else _FAN
        return _DONE


def quantile_process(sample: Sample, upward: Floats, origin: Floats, marks: Floats) -> Process:
    """The steps that hold at the ascending levels `marks`, as far as the data reach.

    They reach as far as the plane still comes to rest on events alone. `upward` are coefficients
    whose fitted values are all positive, and `origin` are some whose residuals are small.
    """
    walk = _Walk(sample, upward, origin, marks)
    walk.among(walk.rows, np.inf)
    path = walk.record.path
    levels = path[:, -1]
    kept = np.append((levels[:-1] > 0) & (levels[:-1] < levels[-1]), True)
    return Process(levels[kept], origin + path[kept, :-1])
