"""Calibrated empirical-likelihood statistics, with the untested coefficients profiled out."""

from abc import ABC, abstractmethod

import numpy as np

from censreg._core.least_squares import apply
from censreg._core.sample import Sample
from censreg._errors import CensregError
from censreg._estimators.estimate import Equations, Estimate
from censreg._inference import owen
from censreg._inference.hypotheses import Constraints, quadratic_form
from censreg._types import Floats

# The scores evaluated at once hold about this many numbers.
_BATCH = 400_000
# The distance from a hypothesis, in standard deviations of a score, at which fading stops.
_FADED = 8.0


class Likelihood(ABC):
    """The statistic c * l for linear constraints.

    `known` holds the ``(rows, r)`` values of functions of the covariates whose population mean
    is zero, and `known_covariance` the covariance of their sum. `covariance` approximates that
    of `coef`, to steer searches.
    """

    coef: Floats
    covariance: Floats
    level: float

    def __init__(self, sample: Sample, known: Floats, known_covariance: Floats) -> None:
        self.sample, self.known, self._known_covariance = sample, known, known_covariance
        self._batch = max(1, _BATCH // sample.basis.size)

    @abstractmethod
    def _profile(self, null: Constraints, b: Floats) -> Floats: ...

    def statistics(self, null: Constraints, b: Floats) -> Floats:
        """The statistic of ``null.A @ coef = b`` for each row of `b`; NaN where a solver fails."""
        parts = [b[at : at + self._batch] for at in range(0, len(b), self._batch)]
        return np.concatenate([self._profile(null, part) for part in parts])

    def _nearest(self, A: Floats, b: Floats, covariance: Floats) -> Floats:
        """The coefficients that meet each constraint with the smallest Wald statistic."""
        pull = np.linalg.solve(A @ covariance @ A.T, A @ covariance)
        return self.coef + (b - A @ self.coef) @ pull

    def _with_known(self, scores: Floats) -> Floats:
        if not self.known.size:
            return scores
        known = np.broadcast_to(self.known, (len(scores), *self.known.shape))
        return np.concatenate([known, scores], axis=2)

    def _calibration(self, true_form: Floats, naive_form: Floats) -> Floats:
        """The factor c. In truth the known moments are uncorrelated with the scores."""
        if self.known.size:
            true_form = true_form + quadratic_form(self._known_covariance, self.known.sum(axis=0))
        return true_form / np.maximum(naive_form, 1e-300)


class ScoreLikelihood(Likelihood):
    """From an estimator's least-squares scores, calibrated by its bootstrap covariance."""

    def __init__(
        self,
        sample: Sample,
        estimate: Estimate,
        covariance: Floats,
        known: Floats,
        known_covariance: Floats,
    ) -> None:
        super().__init__(sample, known, known_covariance)
        self.coef, self.covariance = estimate.coef, covariance
        self.level = np.log(len(sample)) / 2
        basis = sample.basis
        self._weighted = basis if estimate.weights is None else basis * estimate.weights[:, None]
        bread = np.linalg.inv(self._weighted.T @ basis)
        response = estimate.synthetic if estimate.scored is None else estimate.scored
        # Residuals from the response's own least squares: the scores vanish at the estimate.
        self._residuals = response - basis @ (bread @ (response @ self._weighted))
        self._influence = (self._weighted * self._residuals[:, None]) @ bread
        self._sandwich = owen.cross(np.column_stack([known, self._influence]))

    def _scores(self, coef: Floats, level: Floats) -> Floats:
        residuals = self._residuals - (coef - self.coef) @ self.sample.basis.T
        return owen.adjusted(self._with_known(residuals[:, :, None] * self._weighted), level)

    def _profile(self, null: Constraints, b: Floats) -> Floats:
        A, r = null.A, self.known.shape[1]
        gap = A @ self.coef - b
        pick = np.zeros((r + len(A), r + A.shape[1]))
        pick[:r, :r], pick[r:, r:] = np.eye(r), A
        moments = np.column_stack([np.tile(self.known.sum(axis=0), (len(b), 1)), gap])
        naive_form = quadratic_form(pick @ self._sandwich @ pick.T, moments)
        factor = self._calibration(quadratic_form(A @ self.covariance @ A.T, gap), naive_form)
        factor /= owen.inflation(self._influence @ A.T, self.level)
        if np.isnan(factor).any():
            return np.full(len(b), np.nan)
        start = self._nearest(A, b, self._sandwich[r:, r:])
        # A fixed adjustment would cap the ratio, and with a small factor nothing could be rejected.
        distance = np.sqrt(np.maximum(naive_form, 0.0) / len(self.sample))
        level = self.level * np.exp(-np.minimum(distance, _FADED))
        return factor * self._minimum(start, null.free_directions(), level)

    def _minimum(self, coef: Floats, free: Floats, level: Floats) -> Floats:
        """Minimise the ratio along the `free` directions, by Newton steps that are halved."""
        ratio = owen.solve(self._scores(coef, level))
        best, multiplier = ratio.statistic, ratio.multiplier
        active = np.flatnonzero(~np.isnan(best)) if free.size else np.arange(0)
        length = np.ones(len(coef))
        reach = np.linalg.norm(coef - self.coef, axis=1) / 2 + self._residuals.std()
        for _ in range(200):
            if not len(active):
                break
            step, gain = self._newton(coef[active], multiplier[active], free, level[active])
            going = gain * length[active] > 1e-9 * (1 + best[active])
            active, step = active[going], step[going]
            # Where the ratio nears its ceiling it is flat, and Newton's steps are far too long.
            step /= np.maximum(np.linalg.norm(step, axis=1) / reach[active], 1.0)[:, None]
            trial = coef[active] + length[active, None] * step
            ratio = owen.solve(self._scores(trial, level[active]))
            better = ratio.statistic < best[active]
            moved = active[better]
            coef[moved], multiplier[moved] = trial[better], ratio.multiplier[better]
            best[moved] = ratio.statistic[better]
            length[active] = np.where(better, np.minimum(2 * length[active], 1), length[active] / 4)
        best[active] = np.nan
        return best

    def _newton(
        self, coef: Floats, multiplier: Floats, free: Floats, level: Floats
    ) -> tuple[Floats, Floats]:
        """The Newton step of the ratio, and the fall that it promises."""
        r, rows = self.known.shape[1], len(self.sample)
        scores, along = self._scores(coef, level), self.sample.basis @ free
        share = 1 / (1 + scores @ multiplier[:, :, None])
        # How each denominator moves with the free coefficients, relative to itself.
        moves = -(multiplier[:, r:] @ self._weighted.T)[:, :, None] * along
        moves = owen.adjusted(moves, level) * share
        net = share[:, :-1] - share[:, -1:] * level[:, None, None] / rows
        scores *= share
        mixed = -scores.swapaxes(1, 2) @ moves
        mixed[:, r:] -= self._weighted.T @ (net * along)
        size = np.linalg.norm(scores, axis=1)[:, :, None]
        inner = np.linalg.pinv(owen.cross(scores) / size / size.swapaxes(1, 2), hermitian=True)
        mixed /= size
        values, axes = np.linalg.eigh(mixed.swapaxes(1, 2) @ inner @ mixed - owen.cross(moves))
        gradient = apply(axes.swapaxes(1, 2), moves.sum(axis=1))
        step = -gradient / np.maximum(np.abs(values), 1e-300)
        return apply(axes, step) @ free.T, -(step * gradient).sum(axis=1)


class EquationLikelihood(Likelihood):
    """From estimating equations that bring their own covariance (Fang, Li, Lu and Qin 2013).

    The equations are step functions of the slopes, and do not involve the intercept.
    """

    def __init__(
        self,
        sample: Sample,
        estimate: Estimate,
        equations: Equations,
        known: Floats,
        known_covariance: Floats,
    ) -> None:
        super().__init__(sample, known, known_covariance)
        self.coef, self._equations = estimate.coef, equations
        self.level = np.log(len(sample)) / 2 / sample.event.mean()
        p = len(self.coef)
        # Differences across a few standard errors see the equations' trend, not their steps.
        reach = 2 * np.std(estimate.synthetic - sample.basis @ self.coef) + 1e-300
        moves = reach * np.eye(p)[1:]
        totals = [self._total(self.coef + move)[0] for move in np.concatenate([moves, -moves])]
        self._slope = (np.array(totals[: p - 1]) - totals[p - 1 :]).T / (2 * reach)
        inverse = np.linalg.pinv(self._slope)
        self.covariance = np.zeros((p, p))
        self.covariance[1:, 1:] = inverse @ self._total(self.coef)[1] @ inverse.T
        self._singular = np.isnan(quadratic_form(self.covariance[1:, 1:], np.ones(p - 1)))

    def _total(self, coef: Floats) -> tuple[Floats, Floats]:
        scores, covariance = self._equations(self.sample, coef[None])
        return scores[0].sum(axis=0), covariance[0]

    def _at(self, coef: Floats) -> Floats:
        if len(coef) > self._batch:
            return np.concatenate([self._at(half) for half in np.array_split(coef, 2)])
        scores, covariance = self._equations(self.sample, coef)
        true_form = quadratic_form(covariance, scores.sum(axis=1))
        scores = self._with_known(scores)
        naive_form = quadratic_form(owen.cross(scores), scores.sum(axis=1))
        ratio = owen.solve(owen.adjusted(scores, self.level))
        return self._calibration(true_form, naive_form) * ratio.statistic

    def _profile(self, null: Constraints, b: Floats) -> Floats:
        if np.abs(null.A[:, 0]).max() > 1e-12:
            raise CensregError(
                "The Buckley-James likelihood is about the slopes: its equations do not involve "
                "the intercept. Test the intercept with wald_test()."
            )
        if self._singular:
            return np.full(len(b), np.nan)
        starts, free = self._nearest(null.A, b, self.covariance), null.free_directions(first=1)
        if not free.size:
            return self._at(starts)
        # Directions of one standard error each, along which the estimates are uncorrelated.
        precision = free.T @ np.linalg.solve(self.covariance[1:, 1:], free)
        free = free @ np.linalg.inv(np.linalg.cholesky(precision)).T
        return np.array([self._minimum(start, free) for start in starts])

    def _minimum(self, coef: Floats, free: Floats) -> float:
        """Follow the equations' trend by Gauss-Newton steps, then search among their steps."""
        moves, trend = np.column_stack([np.zeros(free.shape[1]), free.T]), self._slope @ free
        visited = [coef]
        for _ in range(5):
            total, covariance = self._total(visited[-1])
            pull = trend.T @ np.linalg.pinv(covariance, hermitian=True)
            visited.append(visited[-1] - np.linalg.pinv(pull @ trend) @ pull @ total @ moves)
        values = self._at(np.array(visited))
        if np.isnan(values).all():
            return np.nan
        coef, best = visited[np.nanargmin(values)], np.nanmin(values)

        # The steps shrink as the sample grows, and with them the need for this costly search.
        moves, reach = np.concatenate([moves, -moves]), 0.4
        for _ in range(min(40, 4_000_000 // (len(moves) * self.sample.basis.size))):
            values = self._at(coef + reach * moves)
            if (values < best * (1 - 1e-9)).any():
                coef, best = coef + reach * moves[np.nanargmin(values)], np.nanmin(values)
            elif (reach := reach / 2) < 0.02:
                break
        return float(best)
