"""Turnbull's estimate made smooth: a histogram that maximises his likelihood less its roughness.

    sum_i w_i log P(lower_i < error <= upper_i) - logs' penalty logs / 2

The penalty sums the squared third differences of the logs of the cells' masses.

Under it, imputation is continuous in the coefficients, and one pass over the rows gives the
derivatives that Newton's method needs.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from censreg._core import constants
from censreg._core.numerics.compiled import compiled
from censreg._types import Floats, Ints

# The cells cover |u| <= _SPAN, and _MARGIN beyond the values that some error must reach.
_SPAN, _MARGIN = 3.5, 1.0
# The log of a mass moves no further in one step.
_LONGEST = 3.0
_MAX_STEPS = 200


class ResidualEnds(NamedTuple):
    """The ``(2, rows)`` ends of residuals, and how they move with the coefficients.

    Their derivative is minus the ``(p, rows)`` `columns`, centred at their `means`, because the
    histogram's own location stands for the intercept.
    """

    ends: Floats
    weights: Floats
    columns: Floats
    means: Floats


class Histogram(NamedTuple):
    """A distribution that is even between `knots`. `logs` are the logs of its masses.

    `penalty` is a quadratic form in them, and suits rows whose weights sum to `size`.
    """

    knots: Floats
    logs: Floats
    penalty: Floats
    scale: float
    size: float

    def moved(self, change: Floats) -> "Histogram":
        return self._replace(logs=self.logs + change / max(1.0, np.abs(change).max() / _LONGEST))

    def suits(self, scale: float, factor: float) -> bool:
        """Whether the cells were laid for this `scale`, to within a `factor`."""
        return self.scale / factor < scale < self.scale * factor

    def moments(self, ends: Floats) -> tuple[float, float]:
        """The mean and the scale, with closed tails. A normal's scale is its standard deviation."""
        bottom, top = ends.ravel()[_extremes(ends.ravel())]
        points, masses = (
            ((self.knots[1:] + self.knots[:-1]) / 2).clip(bottom, top),
            np.exp(self.logs),
        )
        centre = float(masses @ points / masses.sum())
        return centre, np.sqrt(np.pi / 2) * (masses @ np.abs(points - centre)) / masses.sum()


def bell(ends: Floats, size: float, centre: float, scale: float) -> Histogram:
    """Cells for residuals with these `ends`, with nearly normal masses to start from."""
    bend = constants.HISTOGRAM_BEND
    width, unit = constants.HISTOGRAM_CELL * size**-0.2, bend * scale
    reach = bend * np.arcsinh(np.array([centre - ends[1].min(), ends[0].max() - centre]) / unit)
    below, above = np.ceil(np.maximum(reach + _MARGIN, _SPAN) / width)
    u = width * np.arange(-below, above + 1)
    masses = np.exp(-((u[1:] - width / 2) ** 2) / 2) + 1 / size
    third = np.diff(np.eye(len(masses)), 3, axis=0)
    penalty = constants.HISTOGRAM_STIFFNESS / width**5 * third.T @ third
    knots = centre + unit * np.sinh(u / bend)
    return Histogram(knots, np.log(masses / masses.sum()), penalty, scale, size)


class HistogramFit(NamedTuple):
    """`errors` near the maximum. One more `change` of the logs would `gain` this much.

    `drift` is the ``(cells, p)`` derivative of the best logs in the coefficients. `cell` holds
    the cell of each end.
    """

    errors: Histogram
    change: Floats
    gain: float
    drift: Floats
    cell: Ints


def maximise(errors: Histogram, rows: ResidualEnds, gain: float) -> HistogramFit:
    """Take Newton's steps from `errors`, until one would add less than `gain` to the likelihood.

    Subtracting size * sum(masses), as a Lagrange term, makes the masses sum to about 1. A barrier
    keeps each far above the rounding of that sum.
    """
    knots, _, penalty, _, size = errors
    cell, place = _locate(rows.ends.ravel(), knots)
    prior, best, trial = constants.HISTOGRAM_PRIOR / len(penalty), -np.inf, errors
    for _ in range(_MAX_STEPS):
        masses, pull = np.exp(trial.logs), penalty @ trial.logs
        value, expected, curvature, drift = _likelihood(cell, place, knots, masses, *rows[1:])
        charge, barrier = size * masses, prior**2 / size / masses
        value += (prior - pull / 2) @ trial.logs - (charge + barrier).sum()
        if best > -np.inf and not value >= best:
            trial = trial._replace(logs=(errors.logs + trial.logs) / 2)
            continue
        errors, best, excess = trial, value - 1e-9 * size, charge - expected
        sides = np.column_stack([prior + barrier - excess - pull, drift])
        curvature += penalty
        solved, failed = dposv(curvature + np.diag(excess + barrier), sides)[1:]
        if failed:  # the likelihood is not concave in the logs, far from its maximum
            solved = np.linalg.solve(curvature + np.diag(np.abs(excess) + barrier + prior), sides)
        change = solved[:, 0]
        found = HistogramFit(errors, change, float(change @ sides[:, 0]) / 2, solved[:, 1:], cell)
        if found.gain <= gain and np.abs(change).max() <= _LONGEST:
            break
        trial = errors.moved(change)
    return found


class Imputed(NamedTuple):
    """Each row's expected error, and the derivatives of their weighted products with the columns.

    `seen` is the Gram matrix, with each row weighted by how closely its error follows its ends.
    """

    errors: Floats
    by_coef: Floats
    by_logs: Floats
    seen: Floats


def impute(found: HistogramFit, rows: ResidualEnds) -> Imputed:
    """E[error | lower < error <= upper], with the tails closed at the extreme finite ends."""
    ends, weights, columns, means = rows
    knots, masses = found.errors.knots, np.exp(found.errors.logs)
    extremes = _extremes(ends.ravel())
    errors, follows, by_tails, by_logs = _imputation(
        ends, found.cell, knots, masses, weights, columns, *ends.ravel()[extremes]
    )
    following = columns * (weights * follows)
    seen = following @ columns.T
    by_coef = np.outer(following.sum(axis=1), means) - seen
    by_coef -= by_tails @ (columns.T[extremes % len(weights)] - means)
    return Imputed(errors, by_coef, by_logs, seen)


@compiled
def _extremes(values: Floats) -> Ints:
    """Where the lowest and the highest finite values are."""
    where, bottom, top = np.zeros(2, np.intp), np.inf, -np.inf
    for i in range(len(values)):
        if (values[i] < bottom) & (values[i] > -np.inf):
            where[0], bottom = i, values[i]
        if (values[i] > top) & (values[i] < np.inf):
            where[1], top = i, values[i]
    return where


@compiled
def _locate(values: Floats, knots: Floats) -> tuple[Ints, Floats]:
    """The cell of each value, and its place counted in cells. One outside goes to the edge."""
    cell, place, count = np.zeros(len(values), np.intp), np.zeros(len(values)), len(knots) - 1
    while count > 1:  # halving for every value in turn is quicker than finishing one search
        half = count // 2
        for i in range(len(values)):
            cell[i] += half * (knots[np.uint64(cell[i] + half)] <= values[i])
        count -= half
    for i in range(len(values)):
        k = cell[i]
        place[i] = k + min(max((values[i] - knots[k]) / (knots[k + 1] - knots[k]), 0.0), 1.0)
    return cell, place


@compiled
def _likelihood(
    cell: Ints,
    place: Floats,
    knots: Floats,
    masses: Floats,
    weights: Floats,
    columns: Floats,
    means: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood; each cell's expected weight; and how those vary.

    In the logs, their derivative is their diagonal matrix less `curvature`. In the coefficients
    it is `drift`. A row narrower than a cell is widened to one, so that it crosses knots smoothly.
    """
    rows, cells, p = len(weights), len(masses), len(means)
    cdf, value = np.zeros(cells + 1), 0.0
    for k in range(cells):
        cdf[k + 1] = cdf[k] + masses[k]
    # A row's chance involves the heights at four knots, so derivatives are first taken in those.
    first, second = np.zeros(cells + 1), np.zeros((cells + 1, cells + 1))
    mixed = np.zeros((cells + 1, p))
    for i in range(rows):
        a, b, j, k = place[i], place[rows + i], cell[i], cell[rows + i]
        da = (0 < a < cells) / (knots[j + 1] - knots[j])
        db = (0 < b < cells) / (knots[k + 1] - knots[k])
        if b - a < 1:
            a = min(max((a + b - 1) / 2, 0.0), cells - 1.0)
            j = min(int(a), cells - 2)
            b, k = a + 1, j + 1
            da = db = (0 < a < cells - 1) * (da + db) / 2
        a, b = a - j, b - k
        inverse = 1 / (cdf[k] - cdf[j] + b * masses[k] - a * masses[j])
        value -= weights[i] * np.log(inverse)
        share, rate = weights[i] * inverse, (db * masses[k] - da * masses[j]) * inverse
        at, parts, moves = (j, j + 1, k, k + 1), (a - 1, -a, 1 - b, b), (da, -da, -db, db)
        for r in range(4):
            knot, part = np.uint64(at[r]), share * parts[r]
            first[knot] += part
            for s in range(4):
                second[knot, np.uint64(at[s])] += part * inverse * parts[s]
            moved = part * rate - share * moves[r]
            for c in range(p):
                mixed[knot, c] += moved * (columns[c, i] - means[c])
    # A cell's mass is part of the height at every later knot.
    expected, curvature, drift = np.zeros(cells), np.zeros((cells, cells)), np.zeros((cells, p))
    for k in range(cells - 1, -1, -1):
        expected[k], later = masses[k] * first[k + 1], 0.0
        first[k] += first[k + 1]
        for c in range(p):
            drift[k, c] = masses[k] * mixed[k + 1, c]
            mixed[k, c] += mixed[k + 1, c]
        for j in range(cells - 1, -1, -1):
            later += second[k + 1, j + 1]
            second[k, j + 1] += second[k + 1, j + 1]
            curvature[k, j] = masses[k] * masses[j] * later
    return value, expected, curvature, drift


@compiled
def _integral(a: float, b: float, bottom: float, top: float) -> float:
    """The integral from a to b of the error, held between `bottom` and `top`."""
    c, d = min(max(a, bottom), top), min(max(b, bottom), top)
    return (d - c) * (c + d) / 2 + c * (c - a) + d * (b - d)


@compiled
def _imputation(
    ends: Floats,
    cell: Ints,
    knots: Floats,
    masses: Floats,
    weights: Floats,
    columns: Floats,
    bottom: float,
    top: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The expected errors, and the rate at which each follows a shift of its own row.

    Also the derivatives of their products with the columns, in `bottom` and `top` and in the logs.
    """
    rows, cells, p = len(weights), len(masses), len(columns)
    cdf, moment = np.zeros(cells + 1), np.zeros(cells + 1)
    density, middle, under, over = np.zeros(cells), np.zeros(cells), 0.0, 0.0
    for k in range(cells):
        width = knots[k + 1] - knots[k]
        density[k] = masses[k] / width
        middle[k] = _integral(knots[k], knots[k + 1], bottom, top) / width
        cdf[k + 1], moment[k + 1] = cdf[k] + masses[k], moment[k] + masses[k] * middle[k]
        under += density[k] * min(max(bottom - knots[k], 0.0), width)
        over += density[k] * min(max(knots[k + 1] - top, 0.0), width)
    imputed, follows = np.zeros(rows), np.zeros(rows)
    by_tails, by_logs = np.zeros((p, 2)), np.zeros((p, cells))
    # What a row adds to the cells that it covers whole is noted where they begin and end.
    shares, means = np.zeros((p, cells)), np.zeros((p, cells))
    for i in range(rows):
        lo, hi, j, k = ends[0, i], ends[1, i], cell[i], cell[rows + i]
        a, b, whole = max(lo, knots[0]), min(hi, knots[-1]), min(j + 1, k)
        if b <= a:  # exact, or beyond every cell
            imputed[i], follows[i] = min(max(knots[cells // 2], lo), hi), 1.0
            continue
        c, d = (b, b) if j == k else (knots[j + 1], knots[k])
        low, low_sum = density[j] * (c - a), density[j] * _integral(a, c, bottom, top)
        high, high_sum = density[k] * (b - d), density[k] * _integral(d, b, bottom, top)
        inverse = 1 / (low + high + (cdf[k] - cdf[whole]))
        imputed[i] = mean = (low_sum + high_sum + (moment[k] - moment[whole])) * inverse
        edges = (a == lo) * density[j] * (mean - a) + (b == hi) * density[k] * (b - mean)
        follows[i] = edges * inverse
        for e in range(p):
            share = weights[i] * inverse * columns[e, i]
            by_logs[e, j] += share * (low_sum - mean * low)
            by_logs[e, k] += share * (high_sum - mean * high)
            by_tails[e, 0] += share * under * (lo < bottom)
            by_tails[e, 1] += share * over * (hi > top)
            if whole < k:
                shares[e, whole] += share
                shares[e, k] -= share
                means[e, whole] += share * mean
                means[e, k] -= share * mean
    for e in range(p):
        share = mean = 0.0
        for k in range(cells):
            share, mean = share + shares[e, k], mean + means[e, k]
            by_logs[e, k] += masses[k] * (middle[k] * share - mean)
    return imputed, follows, by_tails, by_logs
