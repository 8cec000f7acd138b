"""The moments of the scores under censoring on one side, with or without delayed entry.

At each value t_j at which events occur, let C_j be the columns' sum of squares about their mean
among the rows at risk, and h_j = g(t_j) - E[g | error > t_j]. With L the cumulative hazard of the
errors, l its density, and M_i the counting process of row i less its compensator,

    U                     =  sum_i w_i v_i * integral(h dM_i)
    Cov(U, U')            =  sum_j h_j h'_j C_j dL(t_j)
    dE[U] / d(location)   = -sum_j h_j C_j d[l](t_j)
    dE[U] / d(log scale)  = -sum_j h_j C_j d[t l](t_j)

With g(e) = e, U is the left side of Buckley and James's equations.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import at_risk, mend_order, step_starts, tail_means
from censreg._core.numerics.algebra import dot, total_of
from censreg._core.numerics.compiled import AS_NUMBER, compiled, summing
from censreg._core.spread.score_tests import Columns, ScoreMoments
from censreg._types import Bools, Floats, Ints

# The moments are summed over this many steps at a time.
_RUN = 4096


@summing
def _clip(
    errors: Floats, event: Bools, weights: Floats, order: Ints, cap: float, g: Floats
) -> float:
    """Fill `g` with the errors about the median of the seen part, in mean sizes up to `cap`."""
    mass, risk = np.empty(len(order), np.float64), 0.0
    for i in range(len(order) - 1, -1, -1):
        row = np.uint64(order[np.uint64(i)])
        risk += weights[row]
        g[np.uint64(i)] = AS_NUMBER[np.intp(event[row])] * weights[row] / risk
    survival = 1.0
    for i in range(len(order)):  # from the hazards in risk order to each row's mass
        mass[np.uint64(order[i])] = g[i] * survival
        survival *= 1 - g[i]
    middle, passed = 0, mass[order[0]]
    while passed < (1 - survival) / 2 - 1e-9 and middle < len(order) - 1:
        middle += 1
        passed += mass[np.uint64(order[np.uint64(middle)])]
    centre = errors[order[middle]]
    mean = survival * abs(errors[order[-1]] - centre)
    for i in range(len(order)):
        mean += mass[i] * abs(errors[i] - centre)
    for i in range(len(order)):
        g[i] = min(max((errors[i] - centre) / mean, -cap), cap) if mean > 0 else 0.0
    return mean


@compiled
def sizes(errors: Floats, event: Bools, weights: Floats, order: Ints) -> Floats:
    """a* over its mean: the size of each error, or its expectation if the row is censored.

    `order` is mended to the errors' risk order. Unlike a test's, these sizes are not clipped: the
    fit of the mean is not, and under heavy censoring the two must cancel.
    """
    mend_order(errors, event, order)
    a = np.empty(len(errors), np.float64)
    varies = _clip(errors, event, weights, order, np.inf, a) > 0
    for i in range(len(a)):
        a[i] = abs(a[i]) if varies else 1.0
    return tail_means(a, event, weights, order)


@compiled
def row_scores(errors: Floats, event: Bools, weights: Floats, order: Ints, cap: float) -> Floats:
    """The ``(2, rows)`` w times the integral of h dM, which is g* or a* less its mean."""
    mend_order(errors, event, order)
    g, found = np.empty(len(errors), np.float64), np.empty((2, len(errors)), np.float64)
    _clip(errors, event, weights, order, cap, g)
    for kind in range(2):
        imputed = tail_means(g, event, weights, order)
        mean = dot(weights, imputed) / total_of(weights)
        for i in range(len(g)):
            found[kind, i], g[i] = weights[i] * (imputed[i] - mean), abs(g[i])
    return found


@compiled
def _contrast(g: Floats, top: float, hazard: Floats, h: Floats) -> None:
    """Fill `h` with g - E[g | a later step]. The tail is closed where g is `top`."""
    later = top
    for j in range(len(hazard) - 1, -1, -1):
        h[j] = g[j] - later
        later += hazard[j] * h[j]


class _Steps(NamedTuple):
    """Rows in risk order, where a late entry is one more row, with minus the weight.

    `rows` gives the sample's row for each, `unit` is that of `g`, `first` holds the place at which
    each step begins, and `passed` the number of steps at which each row is at risk.
    """

    rows: Ints
    values: Floats
    event: Bools
    weights: Floats
    g: Floats
    unit: float
    first: Ints
    passed: Ints

    @classmethod
    def of(
        cls, errors: Floats, event: Bools, weights: Floats, order: Ints, entry: Floats | None
    ) -> "_Steps":
        tie, g = mend_order(errors, event, order), np.empty(len(errors))
        # Any centre and unit will do, and a few early entrants would make them unsteady.
        unit, rows = _clip(errors, event, weights, order, constants.SIZE_CAP, g) or 1.0, order
        if entry is not None:
            late = np.flatnonzero(np.isfinite(entry))
            rows = np.append(np.arange(len(errors)), late)
            errors, weights = np.append(errors, entry[late]), np.append(weights, -weights[late])
            event, order = np.append(event, np.zeros(len(late), bool)), np.arange(len(rows))
            tie, g = mend_order(errors, event, order), g[rows]
            rows = rows[order]
        values, event = errors[order], event[order]
        starts = step_starts(values, event, tie)
        first, passed = starts.nonzero()[0], starts.cumsum()
        return cls(rows, values, event, weights[order], g[order], unit, first, passed)

    def summed(self, each_step: Floats) -> Floats:
        """For each row, the sum over the steps at which it is at risk. Steps are the last axis."""
        sums = np.zeros((*each_step.shape[:-1], len(self.first) + 1))
        each_step.cumsum(axis=-1, out=sums[..., 1:])
        return sums.take(self.passed, axis=-1)

    def runs(
        self, columns: tuple[Columns, Columns], risk: Floats
    ) -> Iterator[tuple[slice, slice, list[Floats], list[Floats]]]:
        """Each run of rows, its steps, its values of the `columns`, and their means at risk.

        Taken a run at a time, a long sample needs no copies of its columns.
        """
        starts, seen = np.append(self.first, len(self.rows)), self.weights * (self.passed > 0)
        later = [each.totals(np.asarray(np.bincount(self.rows, seen), float)) for each in columns]
        for start in range(0, len(self.first), _RUN):
            j = slice(start, min(start + _RUN, len(self.first)))
            i = slice(starts[j.start], starts[j.stop])
            v, means = [each.take(self.rows[i]) for each in columns], []
            for each, rest in zip(v, later, strict=True):
                within = at_risk(each * self.weights[i])
                rest -= within[:, 0]
                within = within.take(starts[j] - i.start, axis=1)
                means.append((within + rest[:, None]) / risk[j])
            yield i, j, v, means

    def hazard_density(self, deaths: Floats, risk: Floats) -> Floats:
        """Events over exposure in a window about each step. `risk` is that at each row."""
        t, events, values = self.values[self.first], deaths.sum(), self.values
        size = self.unit * deaths.dot(np.abs(self.g[self.first])) / events or self.unit
        width = constants.HAZARD_WINDOW * size * events ** (-1 / 3)
        ends = t + np.array([[-width], [width]])
        values = np.concatenate([[values[0] - width], values])
        exposure = np.concatenate([[0.0], ((values[1:] - values[:-1]) * risk).cumsum()])
        low, high = np.interp(ends, values, exposure)
        before, after = np.concatenate([[0.0], deaths.cumsum()])[t.searchsorted(ends)]
        return (after - before) / np.maximum(high - low, 1e-300)


def moments(
    errors: Floats,
    event: Bools,
    weights: Floats,
    counts: Floats,
    columns: tuple[Columns, Columns],
    order: Ints,
    entry: Floats | None = None,
    covariance: Callable[[Floats], Floats] | None = None,
) -> ScoreMoments:
    """For standardised `errors`, and the `columns` of the mean and of the spread.

    `order` is a guess at the risk order. `covariance` maps each row's scores to that of their sum,
    for a `sandwich`.
    """
    steps = _Steps.of(errors, event, weights, order, entry)
    first, w, g = steps.first, steps.weights, steps.g
    risk, deaths = at_risk(w), np.add.reduceat(w * steps.event, first)
    density = steps.hazard_density(deaths, risk)
    risk = np.maximum(risk[first], deaths)
    hazard, h = deaths / risk, np.empty((2, len(first)))
    _contrast(g[first], g[-1], hazard, h[0])
    _contrast(np.abs(g[first]), abs(g[-1]), hazard, h[1])
    changes = np.array([density, steps.values[first] * density])
    changes[:, 1:] -= changes[:, :-1].copy()
    # Tied events are drawn from their risk set without replacement, as in the log-rank test.
    one = deaths / np.add.reduceat(counts[steps.rows] * steps.event, first)
    draws = hazard * (risk - deaths) / np.maximum(risk - one, 1e-9 * risk)

    pairs = (0, 0), (0, 1), (1, 0), (1, 1), (0, 0), (0, 1), (1, 1)
    own = h.take(steps.passed - 1, axis=1) * steps.event
    residuals = own - steps.summed(h * hazard)
    by_row = np.array([np.bincount(steps.rows, r * np.sign(w)) for r in residuals], dtype=float)
    total = np.concatenate([columns[a].totals(weights * by_row[a]) for a in (0, 1)])
    sums = [np.zeros((columns[a].width, columns[b].width)) for a, b in pairs]
    scores = np.zeros((len(total) if covariance else 0, len(w)))
    kind = np.repeat([0, 1], [each.width for each in columns])
    kappa_so_far, drift_so_far = np.zeros((len(pairs), 1)), np.zeros((len(total), 1))
    for i, j, v, means in steps.runs(columns, risk):
        # sum_j k_j C_j = sum_i w_i v_i v_i' (its k while at risk) - sum_j k_j R_j m_j m_j'
        kappa = np.array(
            [-h[a, j] * changes[b, j] for a, b in pairs[:4]]
            + [h[a, j] * h[b, j] * draws[j] for a, b in pairs[4:]]
        )
        step = steps.passed[i] - 1 - j.start
        kappa_so_far = kappa_so_far[:, -1:] + kappa.cumsum(axis=1)
        for k, (a, b) in enumerate(pairs):
            sums[k] += (v[a] * (kappa_so_far[k, step] * w[i])).dot(v[b].T)
            sums[k] -= (means[a] * (kappa[k] * risk[j])).dot(means[b].T)
        if covariance:
            # Lin and Wei's (1989) influence of each row: integral((v_i - m) h dM_i).
            m = np.vstack(means)
            drift_so_far = drift_so_far[:, -1:] + (m * h[kind, j] * hazard[j]).cumsum(axis=1)
            influence = np.vstack(v) * residuals[kind, i] - m.take(step, axis=1) * own[kind, i]
            scores[:, i] = w[i] * (influence + drift_so_far.take(step, axis=1))
    variance = _blocks(sums[4], sums[5], sums[5].T, sums[6])
    found = ScoreMoments(total, _blocks(*sums[:4]), variance, steps.unit, by_row)
    if covariance is None:
        return found
    for each in scores:  # into the sample's order, and a late entry into its own row
        each[: len(errors)] = np.bincount(steps.rows, each, len(errors))
    return found._replace(sandwich=covariance(scores[:, : len(errors)].T))


def _blocks(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    return np.concatenate([np.concatenate([a, b], axis=1), np.concatenate([c, d], axis=1)])
