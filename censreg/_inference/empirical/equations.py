"""The empirical likelihood of Buckley and James's equations (Fang, Li, Lu and Qin 2013)."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from censreg._core.distributions.product_limit import at_risk, mend_order, tie_width
from censreg._core.numerics.compiled import compiled
from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample
from censreg._errors import CensregError
from censreg._inference.empirical import owen
from censreg._inference.empirical.likelihood import EmpiricalLikelihood
from censreg._inference.hypotheses import Constraints, quadratic_form
from censreg._types import Bools, Floats, Ints

# The steps of the equations are searched while one round of that costs at most this many products.
# They shrink as the sample grows, and with them the need for the search.
_SEARCHED = 50_000
_NO_INTERCEPT = (
    "The Buckley-James likelihood is about the slopes: its equations do not involve the intercept. "
    "Test the intercept with wald_test()."
)


@compiled
def _pass(
    x: Floats, residuals: Floats, event: Bools, counts: Floats, order: Ints
) -> tuple[Floats, Floats, Floats]:
    """The imputed residuals, and a and b such that the covariance is (x * a) @ x.T - b @ b.T."""
    tie, rows = mend_order(residuals, event, order), len(order)
    imputed, a = np.empty(rows, np.float64), np.empty(rows, np.float64)
    b, sums = np.empty((len(x), rows), np.float64), np.empty(len(x), np.float64)
    for j in range(len(x)):
        sums[j] = 0.0
    risk, later, squares, total, steps = 0.0, residuals[order[-1]], 0.0, 0.0, 0
    for i in range(rows - 1, -1, -1):
        row, before = order[i], order[i - 1]
        value, count = residuals[row], counts[row]
        imputed[row], a[row] = value if event[row] else later, total
        for j in range(len(x)):
            sums[j] += count * x[j, row]
        if event[row] and risk > 0:
            # The k-th copy of a row sees k of its twins ahead of it, which shrink its excess.
            copies, exact = 0.0, count if count < 1000 else 1000.0
            for k in range(int(exact)):
                copies += (risk / (risk + k)) ** 2
            copies += risk * risk * (1 / (risk + exact - 0.5) - 1 / (risk + count - 0.5))
            squares += copies * (later - value) ** 2
        risk += count
        if event[row]:
            later += count / risk * (value - later)
            if i == 0 or not event[before] or value - residuals[before] > tie:
                jump = squares / (risk - 1 if risk > 2 else 1.0)
                for j in range(len(x)):
                    b[j, steps] = sums[j] * np.sqrt(jump / risk)
                total, squares, steps = total + jump, 0.0, steps + 1
    for i in range(rows):
        a[i] = counts[i] * (total - a[i])
    return imputed, a, b[:, :steps]


class EquationLikelihood(EmpiricalLikelihood):
    """From equations that bring their own covariance, and so need no bootstrap.

    They are step functions of the slopes, and do not involve the intercept.
    """

    def __init__(
        self, sample: Sample, coef: Floats, known: Floats, known_covariance: Floats
    ) -> None:
        if len(coef) == 1:
            raise CensregError(_NO_INTERCEPT)
        super().__init__(sample, known, known_covariance)
        self.coef, self.level = coef, np.log(sample.size) / 2 * sample.size / sample.events
        self._x = sample.basis.T[1:]
        self._order = np.arange(len(sample))

    def _equations(self, coef: Floats) -> tuple[Floats, Floats]:
        """The imputed residuals, and the covariance of the slopes' scores: (6) and (13).

        Unlike the paper's, the residuals are centred, without which the test would depend on the
        origin of the response; and the at-risk covariance of x has the divisor (at risk - 1). Tied
        events share one risk set.
        """
        sample, x = self.sample, self._x
        residuals = sample.z - sample.mean(coef)
        imputed, a, b = _pass(x, residuals, sample.event, sample.counts, self._order.copy())
        imputed -= imputed.dot(sample.counts) / sample.size
        return imputed, (x * a).dot(x.T) - b @ b.T

    def _total(self, coef: Floats) -> tuple[Floats, Floats]:
        imputed, covariance = self._equations(coef)
        return self._x.dot(imputed * self.sample.counts), covariance

    @cached_property
    def _slope(self) -> Floats:
        """Differences across a few standard errors see the equations' trend, not their steps."""
        imputed, p = self._equations(self.coef)[0], len(self.coef)
        reach = 2 * np.sqrt(np.average(imputed**2, weights=self.sample.counts)) + 1e-300
        moves = reach * np.eye(p)[1:]
        totals = [self._total(self.coef + move)[0] for move in np.concatenate([moves, -moves])]
        return (np.array(totals[: p - 1]) - totals[p - 1 :]).T / (2 * reach)

    @cached_property
    def covariance(self) -> Floats:  # type: ignore[override]
        inverse, covariance = np.linalg.pinv(self._slope), np.zeros((len(self.coef),) * 2)
        covariance[1:, 1:] = inverse @ self._total(self.coef)[1] @ inverse.T
        return covariance

    def _at(self, coef: Floats) -> Floats:
        if len(coef) > self._batch:
            return np.concatenate([self._at(half) for half in np.array_split(coef, 2)])
        imputed, covariance = map(np.array, zip(*map(self._equations, coef), strict=True))
        scores, counts = (imputed[:, None] * self._x).swapaxes(1, 2), self.sample.counts
        true_form = quadratic_form(covariance, counts @ scores)
        scores = self._with_known(scores)
        naive_form = quadratic_form(gram(scores, counts), counts @ scores)
        ratio = owen.solve(owen.adjusted(scores, counts, self.level), self._counts)
        return self._calibration(true_form, naive_form) * ratio.statistic

    def _profile(self, null: Constraints, b: Floats) -> Floats:
        coef, statistics = self._least(null, b)
        df = len(null.A) + self.known.shape[1]
        for k in np.flatnonzero(statistics > _kept_below(df)):
            statistics[k] = _corrected(statistics[k], *self._score_test(coef[k]), df)
        return statistics

    def _score_test(self, coef: Floats) -> tuple[float, float]:
        """The scores' own statistic, and their skewness in the direction of their departure."""
        sample, (imputed, covariance) = self.sample, self._equations(coef)
        total, residuals = self._x @ (imputed * sample.counts), sample.z - sample.mean(coef)
        direction = np.linalg.lstsq(covariance, total, None)[0]
        statistic = self._calibration(total @ direction, np.ones(()))
        return float(statistic), _skewness(sample, direction @ self._x, residuals, imputed)

    def _least(self, null: Constraints, b: Floats) -> tuple[Floats, Floats]:
        """For each row of `b`, the coefficients with the least statistic, and that statistic."""
        if np.abs(null.A[:, 0]).max() > 1e-12:
            raise CensregError(_NO_INTERCEPT)
        if len(null.A) == len(self._x):
            coef = b @ null.A + self.coef[0] * np.eye(len(self.coef))[0]
            return coef, self._at(coef)
        if np.isnan(quadratic_form(self.covariance[1:, 1:], np.ones(len(self._x)))):
            return np.tile(self.coef, (len(b), 1)), np.full(len(b), np.nan)
        starts, free = self._nearest(null.A, b, self.covariance), null.free_directions(first=1)
        # Directions of one standard error each, along which the estimates are uncorrelated.
        precision = free.T @ np.linalg.solve(self.covariance[1:, 1:], free)
        free = free @ np.linalg.inv(np.linalg.cholesky(precision)).T
        moves = np.column_stack([np.zeros(free.shape[1]), free.T])
        visited = np.array([self._followed(start, moves) for start in starts])
        values = self._at(np.concatenate(visited)).reshape(len(starts), -1)
        best = np.argmin(np.nan_to_num(values, nan=np.inf), axis=1)
        each = np.arange(len(starts)), best
        return self._searched(visited[each], values[each], np.concatenate([moves, -moves]))

    def _followed(self, coef: Floats, moves: Floats) -> Floats:
        """The two best of some Gauss-Newton steps along the equations' trend."""
        trend, visited, forms = self._slope @ moves[:, 1:].T, [], []
        for _ in range(6):
            total, covariance = self._total(coef)
            covariance += 1e-12 * covariance.trace() * np.eye(len(total)) + 1e-300
            pull = np.linalg.solve(covariance, np.column_stack([trend, total]))
            visited.append(coef)
            forms.append(total @ pull[:, -1])
            coef = coef - np.linalg.solve(trend.T @ pull[:, :-1], trend.T @ pull[:, -1]) @ moves
        return np.array(visited)[np.argsort(forms)[:2]]

    def _searched(self, coef: Floats, best: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """Look for lower values among the steps around each of `coef`."""
        reach = np.where(np.isnan(best), 0.0, 0.4)
        for _ in range(40 * (len(moves) * self.sample.basis.size <= _SEARCHED)):
            if not len(active := np.flatnonzero(reach >= 0.02)):
                break
            trials = coef[active, None] + reach[active, None, None] * moves
            values = np.nan_to_num(self._at(np.concatenate(trials)), nan=np.inf)
            values = values.reshape(len(active), -1)
            better = values.min(axis=1) < best[active] * (1 - 1e-9)
            coef[active[better]] = trials[better, values.argmin(axis=1)[better]]
            best[active[better]] = values.min(axis=1)[better]
            reach[active[~better]] /= 2
        return coef, best


# The statistic's far tail, where a covariate is skewed. It is T²·ℓ/S, with T the score over its
# martingale standard error, ℓ Owen's ratio, and S its quadratic approximation. A few extreme
# covariates lengthen its tail twice. They give T the skewness γ of the martingale's jumps. And when
# they make T large, they also make ℓ exceed S.

# Tests at this level or above decide as they would without the correction. There the short tail
# nearly makes up for the long one, and correcting the long one alone would cost power.
_KEPT_LEVEL = 0.05
# Past that level the statistic's root keeps at least this share of its growth, so that it rises
# steadily until the corrected root overtakes it.
_LEAST_GROWTH = 0.25
# With a symmetric covariate, γ and √(ℓ/S) - 1 stay within about this, which is not corrected.
_CHANCE = 0.05


def _skewness(sample: Sample, x: Floats, residuals: Floats, imputed: Floats) -> float:
    """γ for the score Σ x·imputed, where `imputed` are the `residuals` after imputation.

    At each event the score jumps by (x - mean x)·(residual - mean residual), with the means over
    the rows at risk. Any of those rows might have brought the x.
    """
    order = np.argsort(residuals)
    counts, events = sample.counts, np.flatnonzero(sample.event)
    first = np.searchsorted(residuals[order], residuals[events] - tie_width(residuals))
    sums = at_risk((counts * np.array([np.ones(len(x)), x, x**2, x**3, imputed]))[:, order])
    m1, m2, m3, later = sums[1:, first] / sums[0, first]
    jumps = imputed[events] - later
    variance = counts[events] @ (jumps**2 * (m2 - m1**2))
    third = counts[events] @ (jumps**3 * (m3 - 3 * m1 * m2 + 2 * m1**3))
    return float(third / variance**1.5) if variance > 0 else 0.0


def _kept_below(df: int) -> float:
    """The statistic up to which nothing is corrected."""
    return float(chdtri(df, _KEPT_LEVEL))


def _corrected(statistic: float, score: float, gamma: float, df: int) -> float:
    """The `statistic`, if above `_kept_below`, with its tail shortened. `score` is T².

    Its root is capped near T, and then turned into the normal z for which it is z + γ·(z² - 1)/6
    (Cornish and Fisher).
    """
    root, kept = np.sqrt([statistic, _kept_below(df)])
    bend = max(gamma - _CHANCE, 0.0) / 6
    shifted = min(root, (1 + _CHANCE) * np.sqrt(score)) + bend
    z = 2 * shifted / (1 + np.sqrt(1 + 4 * bend * shifted))
    return float(max(z, kept + _LEAST_GROWTH * (root - kept)) ** 2)
