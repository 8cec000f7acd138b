"""Standard errors and intervals, from the bootstrap or from a likelihood's information."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from censreg._core.sample import Sample
from censreg._estimators.findings import MaximumLikelihood
from censreg._inference import intervals
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.hypotheses import covariance_of_sum
from censreg._progress import waiting
from censreg._types import Bools, Floats, Ints

_NORMAL_DRAWS = 4000


@dataclass(eq=False)
class Uncertainty:
    """About linear combinations `A` of a fit's parameters, in the sample's coordinates.

    A combination that is shorter than the parameters concerns the first of them.
    """

    bootstrap: Bootstrap

    @property
    def information(self) -> MaximumLikelihood | None:
        """The likelihood, if it stands in for a bootstrap that is off."""
        bootstrap = self.bootstrap
        return None if bootstrap.plan.n_boot else bootstrap.estimate.finding(MaximumLikelihood)

    @property
    def known(self) -> bool:
        return bool(self.bootstrap.plan.n_boot or self.information)

    @property
    def independent(self) -> bool:
        """Whether the rows count as they stand, with no clusters and no sampling weights."""
        return self.bootstrap.cluster is None and not self.bootstrap.sample.weighted

    @cached_property
    def covariance(self) -> Floats:
        if not (likelihood := self.information):
            return np.atleast_2d(np.cov(self.draws, rowvar=False))
        if self.independent:
            return likelihood.covariance
        sample = self.bootstrap.sample
        scores = likelihood.scores() * (sample.weights / sample.counts)[:, None]
        middle = covariance_of_sum(scores, sample.counts, self.bootstrap.cluster)
        return likelihood.covariance @ middle @ likelihood.covariance

    @cached_property
    def draws(self) -> Floats:
        """The resampled parameters, or without a bootstrap draws from their normal law."""
        if not self.information:
            return self.bootstrap.draws
        rng, centre = np.random.default_rng(self.bootstrap.plan.seed), self._parameters
        return rng.multivariate_normal(centre, self.covariance, _NORMAL_DRAWS, "ignore")

    @property
    def _parameters(self) -> Floats:
        return self.bootstrap.estimate.parameters

    @cached_property
    def lone_rows(self) -> Ints:
        """Rows that the fit must pass through, as the only row of a factor level is."""
        sample = self.bootstrap.sample
        leverage = np.einsum("ij,ij->i", sample.basis, sample.basis) * sample.weights
        # A likelihood's own covariance knows a row's noise without having to see it.
        exempt = bool(self.information) and self.independent
        return np.flatnonzero((leverage / sample.counts > 1 - 1e-9) & (not exempt))

    def rests_on_one_row(self, A: Floats) -> Bools:
        """Which combinations move with a lone row, whose noise no resample can show."""
        rows = self.bootstrap.sample.basis[self.lone_rows]
        weights = np.abs(A[:, : rows.shape[1]] @ rows.T)
        return (weights > 1e-6 * np.linalg.norm(A, axis=1, keepdims=True)).any(axis=1)

    def errors(self, A: Floats) -> Floats:
        size = A.shape[1]
        return np.sqrt(np.maximum((A @ self.covariance[:size, :size] * A).sum(axis=1), 0.0))

    def deviate(self, alpha: float) -> float:
        """The normal deviate at which a default interval ends."""
        if self.information:
            return float(-ndtri(alpha / 2))
        return intervals.expanded_deviate(self.bootstrap.sample, self.bootstrap.cluster, alpha)

    def intervals(self, A: Floats, alpha: float, kind: str) -> Floats:
        """The ``(k, 2)`` ends. Without a bootstrap every kind is the normal one."""
        intervals.check_interval(alpha, kind)
        size = A.shape[1]
        if kind == "normal" or self.information:
            half = -ndtri(alpha / 2) * np.outer(self.errors(A), [-1, 1])
            return (A @ self._parameters[:size])[:, None] + half
        intervals.check_enough(len(self.draws), alpha)

        def ends(part: Floats) -> Floats:
            def jackknife() -> Floats:
                return part @ self.bootstrap.jackknife[:, :size].T

            draws = part @ self.draws[:, :size].T
            if kind == "expanded":
                return intervals.expanded(draws, self.deviate(alpha))
            return intervals.classical(
                part @ self._parameters[:size], draws, alpha, kind, jackknife
            )

        parts = np.array_split(A, 1 + len(A) * len(self.draws) // 2_000_000)
        return np.concatenate([ends(part) for part in parts])

    def simultaneous(self, A: Floats, estimate: Floats, alpha: float) -> tuple[Floats, Floats]:
        """Intervals that hold together, and p-values to match, from the draws' largest |z|."""
        size, errors = A.shape[1], self.errors(A)
        draws = self.draws[:, :size] @ A.T
        intervals.check_enough(len(draws), alpha)
        largest = (np.abs(draws - draws.mean(axis=0)) / errors).max(axis=1)
        observed = np.abs(estimate) / errors
        largest *= self.deviate(alpha) / -ndtri(alpha / 2)
        critical = np.quantile(largest, 1 - alpha, method="weibull")
        pvalues = (1 + (largest[:, None] >= observed).sum(axis=0)) / (1 + len(largest))
        # Beyond what the draws can resolve, Bonferroni's bound is the smaller.
        beyond = observed > largest.max()
        bound = 2 * len(A) * ndtr(-observed * -ndtri(alpha / 2) / self.deviate(alpha))
        pvalues = np.where(beyond, np.minimum(pvalues, bound), pvalues)
        return estimate[:, None] + critical * np.outer(errors, [-1, 1]), pvalues

    def intervals_of(
        self, statistic: Callable[[Sample, Floats], Floats], estimate: Floats, alpha: float
    ) -> Floats:
        """Expanded intervals for any statistic of a sample and its parameters."""
        if self.information:
            with waiting("Intervals", self.bootstrap.plan.progress):
                draws = np.array([statistic(self.bootstrap.sample, each) for each in self.draws])
        else:
            draws = self.bootstrap.of(statistic, estimate)
        intervals.check_enough(len(draws), alpha)
        return intervals.expanded(draws.T, self.deviate(alpha))
