"""The state behind a linear fit, with what is derived from it on demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censreg._core.conditional import ShiftedLaws
from censreg._core.distribution import Distribution
from censreg._core.product_limit import kaplan_meier
from censreg._core.sample import Sample
from censreg._core.spread import SpreadCurve, SpreadTest, fit_spread, spread_test
from censreg._design import Design, Rows
from censreg._errors import CensregError, listing, warn
from censreg._estimators import Method
from censreg._estimators.estimate import Estimate
from censreg._inference.auxiliary import Auxiliary, known_moments
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.el import Profile, el_test, failure
from censreg._inference.hypotheses import Hypothesis, HypothesisTest, constraints, wald_test
from censreg._inference.intervals import intervals
from censreg._inference.likelihood import EquationLikelihood, Likelihood, ScoreLikelihood
from censreg._prepare import index_name, own_index, sign_of
from censreg._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Fitted:
    """`T` turns the sample's coefficients into the user's."""

    design: Design
    sample: Sample
    T: Floats
    method: Method
    estimate: Estimate
    bootstrap: Bootstrap

    @property
    def params(self) -> Floats:
        return self.T @ self.estimate.coef

    @cached_property
    def mean(self) -> Floats:
        """The fitted values on the sample's scale: mirrored, and without an offset."""
        return self.sample.basis @ self.estimate.coef

    @property
    def perfect(self) -> bool:
        """Whether the events' residuals are only rounding error."""
        z = self.sample.z
        return bool(np.abs(z - self.mean)[self.sample.event].max() <= 1e-11 * np.abs(z).max())

    def for_user(self, values: Floats) -> Floats:
        """Responses of the sample's rows, on the user's scale."""
        return sign_of(self.design) * values + self.design.rows.offset

    def named(self, text: str) -> str:
        return text.replace("{index}", index_name(self.design))

    # The bootstrap

    @cached_property
    def lone_rows(self) -> Ints:
        """Rows that the fit must pass through, as the only row of a factor level is."""
        basis = self.sample.basis
        return np.flatnonzero(np.einsum("ij,ij->i", basis, basis) > 1 - 1e-9)

    def _rests_on_one_row(self, A: Floats) -> Bools:
        """Which combinations move with a lone row, whose noise no resample can show."""
        weights = np.abs(A @ self.sample.basis[self.lone_rows].T)
        return (weights > 1e-6 * np.linalg.norm(A, axis=1, keepdims=True)).any(axis=1)

    @property
    def lone_caution(self) -> str:
        names = np.array(self.design.columns)[self._rests_on_one_row(self.T)]
        return (
            f"There is no standard error, interval or test for {listing(names)}: the fit must pass "
            f"through row {listing(self.design.rows.index[self.lone_rows])}, as when a factor "
            "level has a single row. Merge that level with another, or leave the row out."
        )

    def _blanked(self, combinations: Floats, values: Floats) -> Floats:
        if (lone := self._rests_on_one_row(combinations @ self.T)).any():
            warn(self.lone_caution)
            values[lone] = np.nan
        return values

    def errors_of(self, combinations: Floats) -> Floats:
        """The bootstrap standard errors of combinations of the user's coefficients."""
        errors = (combinations @ self.T @ self.bootstrap.draws.T).std(axis=1, ddof=1)
        return self._blanked(combinations, errors)

    def intervals_of(self, combinations: Floats, alpha: float, kind: str) -> Floats:
        ends = intervals(self.bootstrap, self.estimate.coef, combinations @ self.T, alpha, kind)
        return self._blanked(combinations, ends)

    def wald_test(self, hypothesis: Hypothesis) -> HypothesisTest:
        null = constraints(hypothesis, self.design, self.T)
        if self._rests_on_one_row(null.A).any():
            raise CensregError(self.lone_caution)
        return wald_test(self.estimate.coef, self.bootstrap.covariance, null)

    # Empirical likelihood

    @property
    def likelihood_needs_bootstrap(self) -> bool:
        """Equations with a covariance of their own take the rows to be independent."""
        return self.estimate.equations is None or self.design.cluster is not None

    def _likelihood(self, auxiliary: Auxiliary) -> Likelihood:
        if self.perfect:
            raise failure("this fit")
        if len(self.lone_rows):
            raise CensregError(
                "There is no empirical-likelihood test while a single row decides a coefficient, "
                "as when a factor level has one row. Merge that level, or use wald_test()."
            )
        known, equations = known_moments(auxiliary, self.design), self.estimate.equations
        if equations is None or self.likelihood_needs_bootstrap:
            return ScoreLikelihood(self.sample, self.estimate, self.bootstrap.covariance, *known)
        if len(self.T) == 1:
            raise CensregError(
                "This model has no slope to test. Use wald_test() for the intercept."
            )
        return EquationLikelihood(self.sample, self.estimate, equations, *known)

    @cached_property
    def _plain_likelihood(self) -> Likelihood:
        return self._likelihood(None)

    def likelihood(self, auxiliary: Auxiliary = None) -> Likelihood:
        return self._plain_likelihood if auxiliary is None else self._likelihood(auxiliary)

    def el_test(self, hypothesis: Hypothesis, auxiliary: Auxiliary = None) -> HypothesisTest:
        null = constraints(hypothesis, self.design, self.T)
        return el_test(self.likelihood(auxiliary), null)

    def profile(self, column: int, auxiliary: Auxiliary = None) -> Profile:
        return Profile.of(self.likelihood(auxiliary), self.T[column], self.design.columns[column])

    # The distribution of the errors

    @cached_property
    def spread(self) -> SpreadTest:
        sample = self.sample
        return self.estimate.spread or spread_test(
            sample.z - self.mean, sample.event, sample.index(self.mean), sample.z
        )

    @cached_property
    def spread_curve(self) -> SpreadCurve | None:
        """The scale of the fit's own residuals, or None if it is constant.

        A smoother's own scale would not do: it also holds the trend across its window.
        """
        model, sample = self.estimate.scale, self.sample
        if model == "varying" or (model is None and self.spread.varying):
            return fit_spread(sample.z - self.mean, sample.event, sample.index(self.mean))
        return None

    def scale_at(self, index: Floats) -> Floats:
        curve = self.spread_curve
        return np.ones(len(index)) if curve is None else curve(index[None])[0]

    @cached_property
    def errors(self) -> Distribution:
        """The product-limit estimate of the standardised residuals."""
        scale = self.scale_at(self.sample.index(self.mean))
        return kaplan_meier((self.sample.z - self.mean) / scale, self.sample.event)

    def rows(self, newdata: object, *, spread: bool = False) -> Rows:
        if newdata is None:
            return self.design.rows
        return self.design.new_rows(newdata, need_smooth=spread and self.spread_curve is not None)

    def laws(self, rows: Rows) -> ShiftedLaws:
        """The distribution of the mirrored response in each row; NaN where a value is missing."""
        sign, scale = sign_of(self.design), np.ones(len(rows.X))
        mean = sign * (rows.X @ self.params)
        if (curve := self.spread_curve) is not None:
            index = own_index(self.design, rows)
            index = mean if index is None else index
            slack = 1e-9 * (curve.hi - curve.lo).item()
            outside = (index < curve.lo.item() - slack) | (index > curve.hi.item() + slack)
            if outside.any():
                warn(
                    f"{outside.sum():,} of {len(index):,} rows lie outside the data's range of "
                    f"{index_name(self.design)}. They get the spread at the nearer end."
                )
            scale = np.where(np.isnan(index), np.nan, self.scale_at(np.nan_to_num(index)))
        return ShiftedLaws(self.errors, mean + sign * rows.offset + 0 * scale, scale)
