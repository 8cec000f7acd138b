"""The tests of a fit that need its data: likelihood-ratio and empirical-likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import subspace_angles

from censreg._core import constants
from censreg._design import Design
from censreg._errors import CensregError
from censreg._inference.empirical.auxiliary import Auxiliary, known_moments
from censreg._inference.empirical.equations import EquationLikelihood
from censreg._inference.empirical.likelihood import EmpiricalLikelihood, ScoreLikelihood
from censreg._inference.empirical.profile import el_test, failure
from censreg._inference.hypotheses import Constraints, HypothesisTest
from censreg._inference.sources import Source


@dataclass(eq=False)
class Tests:
    design: Design
    source: Source

    def __post_init__(self) -> None:
        self._sample, self._estimate = self.source.sample, self.source.estimate

    @property
    def perfect(self) -> bool:
        """Whether the events' residuals are only rounding error."""
        sample = self._sample
        misses = np.abs(sample.z - sample.mean(self._estimate.coef))[sample.response.informative]
        return bool(misses.max() <= 1e-11 * np.abs(sample.z).max())

    def likelihood_ratio(self, null: Constraints) -> HypothesisTest:
        if not (found := self._estimate.likelihood):
            raise CensregError(
                'Only method="parametric" has a likelihood. Use wald_test() or el_test().'
            )
        if not self.source.independent:
            raise CensregError(
                "With clusters or sampling weights a likelihood ratio is not chi-squared. Use "
                "wald_test(), which allows for them."
            )
        if found.errors.knots and self._sample.events < constants.EVENTS_FOR_SHAPE:
            raise CensregError(
                "With so few events, the likelihood ratio of a flexible fit rejects too often. Use "
                "wald_test(), with the bootstrap."
            )
        if self._sample.ridge.size and self._holds_a_smooth(null.A):
            raise CensregError(
                "The likelihood ratio of a smooth term is not chi-squared. Use wald_test(), which "
                "allows for its penalty."
            )
        statistic = max(2 * (found.llf - found.charge - found.constrained(null.A, null.b)), 0.0)
        return HypothesisTest(statistic, len(null.A), "Likelihood-ratio", null.text)

    def _holds_a_smooth(self, A: np.ndarray) -> bool:
        """Whether the hypothesis fixes any combination that is penalised."""
        assert self._sample.penalty
        return bool(subspace_angles(A.T, self._sample.penalty.of_mean().T).min() < 1e-6)

    @property
    def has_equations(self) -> bool:
        """Whether the fit is Buckley-James, on rows for which that has a test of its own."""
        buckley_james = self._estimate.buckley_james is not None
        return buckley_james and self._sample.intercept and self.source.independent

    @property
    def tests_intercept(self) -> bool:
        """Buckley-James does not, though a method that only came down to it does."""
        found = self._estimate.buckley_james
        return not self.has_equations or bool(found and found.reason)

    def _likelihood(self, auxiliary: Auxiliary, intercept: bool) -> EmpiricalLikelihood:
        sample, coef, scores = self._sample, self._estimate.coef, self._estimate.scores
        if self.design.smooths:
            raise CensregError("A fit with s() has no empirical-likelihood test. Use wald_test().")
        if scores is None:
            raise CensregError(
                "This method has no empirical-likelihood test, because it does not solve "
                "least-squares equations. Use wald_test(), or for a parametric fit lr_test()."
            )
        if self.perfect:
            raise failure("this fit")
        if len(self.source.full_leverage.units) and self.source.cluster is None:
            raise CensregError(
                "There is no empirical-likelihood test while a single row decides a coefficient, "
                "as when a factor level has one row. Merge that level, or use wald_test()."
            )
        known = known_moments(auxiliary, self.design, sample)
        if intercept or not self.has_equations:
            covariance = self.source.uncertainty.covariance_of()
            return ScoreLikelihood(sample, coef, scores, covariance, *known)
        return EquationLikelihood(sample, coef, *known)

    @cached_property
    def _plain(self) -> EmpiricalLikelihood:
        return self._likelihood(None, False)

    def likelihood(self, A: np.ndarray, auxiliary: Auxiliary = None) -> EmpiricalLikelihood:
        """The empirical likelihood for hypotheses about the combinations `A`.

        Buckley and James's equations say nothing of the intercept. A method that has only come
        down to them goes on testing it by its scores.
        """
        if self.source.cluster is not None and self.source.full_leverage.moves(A).any():
            raise CensregError(
                "There is no test of an effect that one cluster decides alone, as its own fixed "
                "effect is. Name the terms to test."
            )
        found = self._estimate.buckley_james
        intercept = bool(
            found and found.reason and (np.abs(A[:, 0]) > 1e-12 * np.abs(A).max()).any()
        )
        if auxiliary is None and not intercept:
            return self._plain
        return self._likelihood(auxiliary, intercept)

    def empirical(self, null: Constraints, auxiliary: Auxiliary = None) -> HypothesisTest:
        return el_test(self.likelihood(null.A, auxiliary), null)
