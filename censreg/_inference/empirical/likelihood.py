"""Calibrated empirical-likelihood statistics, with the untested coefficients profiled out."""

from abc import ABC, abstractmethod

import numpy as np

from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample
from censreg._estimators.estimate import Scores
from censreg._inference.empirical import owen
from censreg._inference.empirical.owen import apply
from censreg._inference.hypotheses import Constraints, quadratic_form
from censreg._types import Floats

# The scores evaluated at once hold about this many numbers.
_BATCH = 400_000
# The distance from a hypothesis, in standard deviations of a score, at which fading stops.
_FADED = 8.0


class EmpiricalLikelihood(ABC):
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
        self._known_total = sample.counts @ known
        self._counts = np.append(sample.counts, 1.0)  # with the adjustment's own row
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
            true_form = true_form + quadratic_form(self._known_covariance, self._known_total)
        return true_form / np.maximum(naive_form, 1e-300)


class ScoreLikelihood(EmpiricalLikelihood):
    """From an estimator's least-squares scores, calibrated by its bootstrap covariance."""

    def __init__(
        self,
        sample: Sample,
        coef: Floats,
        scores: Scores,
        covariance: Floats,
        known: Floats,
        known_covariance: Floats,
    ) -> None:
        super().__init__(sample, known, known_covariance)
        self.coef, self.covariance, self._by_factor = coef, covariance, scores.by_factor
        self.level = np.log(sample.size) / 2
        basis, weights = sample.basis, sample.weights * scores.weights
        self._weighted = basis * (weights / sample.counts)[:, None]
        self._bread = bread = np.linalg.inv(gram(basis, weights))
        # Residuals from the response's own least squares: the scores vanish at the estimate.
        self._residuals = scores.response - basis @ (bread @ (weights * scores.response @ basis))
        influence = self._influence(np.eye(len(coef)))
        self._sandwich = gram(np.column_stack([known, influence]), sample.counts)

    def _influence(self, A: Floats) -> Floats:
        """That of each row on ``A @ coef``."""
        return self._weighted @ (self._bread @ A.T) * self._residuals[:, None]

    def _scores(self, coef: Floats, level: Floats) -> Floats:
        residuals = self._residuals - (coef - self.coef) @ self.sample.basis.T
        scores = (residuals[:, None] * self._weighted.T).swapaxes(1, 2)
        return owen.adjusted(self._with_known(scores), self.sample.counts, level)

    def _profile(self, null: Constraints, b: Floats) -> Floats:
        A, r = null.A, self.known.shape[1]
        gap, sandwich = A @ self.coef - b, self._sandwich[r:, r:]
        true_form = quadratic_form(A @ self.covariance @ A.T, gap)
        if not self._by_factor:
            # The ratio flattens far from the estimate, where no factor would restore it. So the
            # hypothesis is moved to as many of the scores' standard errors as it has true ones.
            naive_form = np.maximum(quadratic_form(A @ sandwich @ A.T, gap), 1e-300)
            gap = gap * np.sqrt(true_form / naive_form)[:, None]
        pick = np.zeros((r + len(A), r + A.shape[1]))
        pick[:r, :r], pick[r:, r:] = np.eye(r), A
        moments = np.column_stack([np.tile(self._known_total, (len(b), 1)), gap])
        naive_form = quadratic_form(pick @ self._sandwich @ pick.T, moments)
        factor = self._calibration(true_form, naive_form)
        factor /= owen.inflation(self._influence(A), self.sample.counts, self.level)
        if np.isnan(factor).any():
            return np.full(len(b), np.nan)
        start = self._nearest(A, A @ self.coef - gap, sandwich)
        # A fixed adjustment would cap the ratio, so that nothing might be rejected.
        distance = np.sqrt(np.maximum(naive_form, 0.0) / self.sample.size)
        level = self.level * np.exp(-np.minimum(distance, _FADED))
        return factor * self._minimum(start, null.free_directions(), level)

    def _minimum(self, coef: Floats, free: Floats, level: Floats) -> Floats:
        """Minimise the ratio along the `free` directions, by Newton steps that are halved."""
        ratio = owen.solve(self._scores(coef, level), self._counts)
        best, multiplier = ratio.statistic, ratio.multiplier
        active = np.flatnonzero(~np.isnan(best)) if free.size else np.arange(0)
        length = np.ones(len(coef))
        reach = np.linalg.norm(coef - self.coef, axis=1) / 2 + self._residuals.std()
        for _ in range(200):
            if not len(active):
                break
            step, gain = self._newton(coef[active], multiplier[active], free, level[active])
            going = gain * length[active] > 1e-7 * (1 + best[active])
            active, step = active[going], step[going]
            # Where the ratio nears its ceiling it is flat, and Newton's steps are far too long.
            step /= np.maximum(np.hypot.reduce(step, axis=1, initial=0) / reach[active], 1.0)[
                :, None
            ]
            trial = coef[active] + length[active, None] * step
            if not len(active):
                break
            ratio = owen.solve(self._scores(trial, level[active]), self._counts, multiplier[active])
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
        r, counts = self.known.shape[1], self._counts
        scores, along = self._scores(coef, level), self.sample.basis @ free
        share = 1 / (1 + scores @ multiplier[:, :, None])
        # How each denominator moves with the free coefficients, relative to itself.
        moves = -(multiplier[:, r:] @ self._weighted.T)[:, :, None] * along
        moves = owen.adjusted(moves, counts[:-1], level) * share
        net = share[:, :-1] - share[:, -1:] * level[:, None, None] / self.sample.size
        scores *= share
        mixed = -(scores.swapaxes(1, 2) * counts) @ moves
        mixed[:, r:] -= (self._weighted.T * counts[:-1]) @ (net * along)
        products = gram(scores, counts)
        size = np.sqrt(np.einsum("kii->ki", products))[:, :, None]
        inner = np.linalg.pinv(products / size / size.swapaxes(1, 2), hermitian=True)
        mixed /= size
        values, axes = np.linalg.eigh(mixed.swapaxes(1, 2) @ inner @ mixed - gram(moves, counts))
        gradient = apply(axes.swapaxes(1, 2), counts @ moves)
        step = -gradient / np.maximum(np.abs(values), 1e-300)
        return apply(axes, step) @ free.T, -(step * gradient).sum(axis=1)
