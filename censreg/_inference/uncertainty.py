"""Standard errors and intervals, from the bootstrap or from a likelihood's information."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from censreg._core.sample import Sample
from censreg._errors import warn
from censreg._estimators.parts import MaximumLikelihood
from censreg._inference import intervals
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.hypotheses import covariance_of_sum
from censreg._inference.intervals import Ends, Expansion
from censreg._inference.leverage import FullLeverage, Influence
from censreg._progress import waiting
from censreg._types import Bools, Floats, Ints

_NORMAL_DRAWS = 4000
# The largest |z| of a likelihood's contrasts is found from about this many numbers.
_SIMULTANEOUS_NUMBERS = 1_000_000
# The draws of combinations are held in batches of about this many numbers.
_BATCH = 2_000_000
# At a tail probability of 1/2, the ratio of Student's quantile to the normal one is 0/0.
_NEAR_HALF = 0.499
# The delta method takes its differences this many standard errors from the estimate.
_DELTA_STEP = 0.01


class Statistic(NamedTuple):
    """Any k functions of a fit.

    Attributes
    ----------
    values
        Maps a sample and its parameters to the k values. It must pickle.
    tangent : (k, p) or None
        For each value, the combination of the coefficients on which it chiefly depends.
    null
        The value that is tested.
    bounds
        If the data only bound the values: as `values`, followed by the k least and the k greatest.
    row_variance
        What the choice of rows adds at fixed parameters. Resamples show that by themselves, so only
        the delta method needs it.
    if_erratic
        A warning for when a few resamples decide a standard error.
    """

    values: Callable[[Sample, Floats], Floats]
    tangent: Floats | None = None
    null: float = 0.0
    bounds: Callable[[Sample, Floats], Floats] | None = None
    row_variance: Floats | float = 0.0
    if_erratic: str = ""


def _combined(A: Floats, parameters: Floats) -> Floats:
    return A @ parameters[:, : A.shape[1]].T


def _erratic(draws: Floats) -> bool:
    """Whether a standard deviation is over twice what the middle 90% of its draws imply."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    middle = (high - low) / (2 * ndtri(0.95))
    return bool(np.any((draws.std(axis=0) > 2 * middle) & (middle > 1e-6 * np.abs(high))))


def _normal(estimate: Floats, errors: Floats) -> Ends:
    return lambda alpha: estimate[:, None] + intervals.either_side(-ndtri(alpha / 2) * errors)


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
        return None if bootstrap.plan.n_boot else bootstrap.estimate.likelihood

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
        """The resampled parameters, or without a bootstrap draws from their normal distribution."""
        if not self.information:
            return self.bootstrap.draws
        rng, centre = np.random.default_rng(self.bootstrap.plan.seed), self._parameters
        return rng.multivariate_normal(centre, self.covariance, _NORMAL_DRAWS, "ignore")

    @property
    def _parameters(self) -> Floats:
        return self.bootstrap.estimate.parameters

    @cached_property
    def lone(self) -> FullLeverage:
        """What one row or cluster decides alone."""
        sample = self.bootstrap.sample
        # A likelihood's own covariance knows a row's noise without having to see it.
        if self.information and self.independent:
            return FullLeverage(sample.basis[:0], np.arange(0))
        return FullLeverage.of(sample, self.bootstrap.cluster)

    def errors(self, A: Floats) -> Floats:
        size = A.shape[1]
        return np.sqrt(np.maximum((A @ self.covariance[:size, :size] * A).sum(axis=1), 0.0))

    @cached_property
    def _expansion(self) -> Expansion:
        if self.information:
            return Expansion(np.inf, 1.0)
        sample, cluster = self.bootstrap.sample, self.bootstrap.cluster
        # Effects of single clusters use up none of the degrees of freedom between clusters.
        p = sample.basis.shape[1] - (0 if cluster is None else len(self.lone.directions))
        expansion = Expansion.of(sample, cluster, p)
        # Weighted resamples have had their shortfall made up, which is what the factor is for.
        return expansion._replace(factor=1.0) if self.bootstrap.scheme == "weights" else expansion

    @cached_property
    def _influence(self) -> Influence:
        return Influence.of(self.bootstrap.sample, self.bootstrap.cluster)

    def _own_df(self, A: Floats) -> Floats:
        """The degrees of freedom of combinations that rest on few units; otherwise infinity."""
        if self.information or self.bootstrap.scheme == "li-datta":  # both borrow from all rows
            return np.full(len(A), np.inf)
        df = self._influence.rare_df(A)
        # Random weights take only the share (m - 1) / (m + 1) of the variance from the m units.
        return df * (1 + 2 / df) ** 2 if self.bootstrap.scheme == "weights" else df

    def is_normal(self, kind: str) -> bool:
        """Whether the intervals are the estimate ± z standard errors, as without a bootstrap."""
        return kind == "normal" or bool(self.information)

    def _ends(self, values: Callable[[Floats], Floats], A: Floats, kind: str) -> Ends:
        """`values` maps sets of parameters, a set a row, to k rows of values whose tangent is A."""
        estimate, draws = values(self._parameters[None])[:, 0], values(self.draws)
        if kind == "expanded":
            return intervals.expanded(draws, self._expansion, self._own_df(A))
        if kind == "bca":
            return intervals.bca(estimate, draws, values(self.bootstrap.jackknife))
        return intervals.basic(estimate, draws) if kind == "basic" else intervals.percentile(draws)

    def _linear_ends(self, A: Floats, kind: str) -> Ends:
        return self._ends(partial(_combined, A), A, kind)

    def _batches(self, A: Floats) -> list[Ints]:
        return np.array_split(np.arange(len(A)), 1 + len(A) * len(self.draws) // _BATCH)

    def intervals(self, A: Floats, alpha: float, kind: str) -> Floats:
        """The ``(k, 2)`` ends."""
        intervals.check_interval(alpha, kind)
        if self.is_normal(kind):
            return _normal(A @ self._parameters[: A.shape[1]], self.errors(A))(alpha)
        intervals.check_enough(len(self.draws), alpha)
        ends = np.concatenate([self._linear_ends(A[k], kind)(alpha) for k in self._batches(A)])
        return intervals.audited(A @ self._parameters[: A.shape[1]], ends, alpha)

    def outside(self, A: Floats) -> Bools:
        """Which combinations lie outside their default 95% intervals."""
        ends = self._linear_ends(A, "expanded")(0.05)
        return intervals.outside(A @ self._parameters[: A.shape[1]], ends)

    def pvalues(self, A: Floats, kind: str, null: Floats | float = 0.0) -> Floats:
        """The smallest α at which each of those intervals leaves out its `null` value."""
        null = np.broadcast_to(null, len(A))
        if self.is_normal(kind):
            with np.errstate(divide="ignore", invalid="ignore"):
                z = (A @ self._parameters[: A.shape[1]] - null) / self.errors(A)
            return 2 * ndtr(-np.abs(z))
        batches = ((self._linear_ends(A[k], kind), null[k]) for k in self._batches(A))
        return np.concatenate([intervals.dual_pvalues(*batch) for batch in batches])

    def simultaneous(
        self, A: Floats, estimate: Floats, alpha: float, draws: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Intervals that hold together, from the draws' largest |z|, and their p-values.

        Each is widened as its expanded interval is. Values that are not linear in the parameters
        bring their own ``(k, B)`` `draws`, and `A` is their tangent.
        """
        errors = self.errors(A) if draws is None else draws.std(axis=1, ddof=1)
        if draws is None and self.information:  # a property of the covariance, not of the seed
            count = max(_SIMULTANEOUS_NUMBERS // max(A.shape), _NORMAL_DRAWS)
            rng, centre = np.random.default_rng(0), self._parameters
            draws = _combined(A, rng.multivariate_normal(centre, self.covariance, count, "ignore"))
        draws = _combined(A, self.draws) if draws is None else draws
        intervals.check_enough(len(self.draws), alpha)
        critical, expansion = intervals.largest_deviate(draws, errors), self._expansion
        df = np.minimum(self._own_df(A), expansion.df)

        def ends(level: Floats | float) -> Floats:
            tail = np.minimum(level / 2, _NEAR_HALF)
            widening = expansion.factor * stdtrit(df, tail) / ndtri(tail)
            return estimate[:, None] + intervals.either_side(critical(level) * widening * errors)

        return ends(alpha), intervals.dual_pvalues(ends, np.zeros(len(A)))

    def of_function(
        self, values: Callable[[Floats], Floats], A: Floats, alpha: float, kind: str
    ) -> tuple[Floats, Floats, Floats]:
        """As `of_statistic`, for `values` that need no more of a resample than its parameters."""
        errors = self.errors(A) if self.information else values(self.draws).std(axis=1, ddof=1)
        estimate = values(self._parameters[None])[:, 0]
        if self.is_normal(kind):
            ends = _normal(estimate, errors)
        else:
            intervals.check_enough(len(self.draws), alpha)
            ends = self._ends(values, A, kind)
        pvalues = intervals.dual_pvalues(ends, np.zeros(len(A)))
        return errors, pvalues, intervals.audited(estimate, ends(alpha), alpha)

    def intervals_of(
        self,
        statistic: Callable[[Sample, Floats], Floats],
        estimate: Floats,
        alpha: float,
        A: Floats | None = None,
    ) -> Floats:
        """Expanded intervals for any statistic of a sample and its parameters.

        `A` has, for each of its values, the combination on which that chiefly depends. An end
        among infinite draws is NaN.
        """
        ends = self._ends_of(self._draws_of(statistic, estimate, alpha), A)(alpha)
        return intervals.audited(estimate, np.where(np.isfinite(ends), ends, np.nan), alpha)

    def of_statistic(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Floats, Floats]:
        """Standard errors, and p-values with the intervals that they go with.

        Without a bootstrap, they come from the delta method.
        """
        if self.information:
            errors = np.sqrt(self._delta_variance(statistic.values) + statistic.row_variance)
            ends = _normal(estimate, errors)
        else:
            with np.errstate(invalid="ignore"):  # a draw may be infinite
                errors, ends = self._resampled(statistic, estimate, alpha)
        pvalues = intervals.dual_pvalues(ends, np.full(len(estimate), statistic.null))
        return errors, pvalues, intervals.audited(estimate, ends(alpha), alpha)

    def _resampled(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Ends]:
        if statistic.bounds is None:
            draws = self._draws_of(statistic.values, estimate, alpha)
            if statistic.if_erratic and _erratic(draws):
                warn(statistic.if_erratic)
            return draws.std(axis=0, ddof=1), self._ends_of(draws, statistic.tangent)
        found = statistic.bounds(self.bootstrap.sample, self._parameters)
        draws, *bounds = np.split(self._draws_of(statistic.bounds, found, alpha), 3, axis=1)
        low, high = (self._ends_of(each, statistic.tangent) for each in bounds)
        return draws.std(axis=0, ddof=1), lambda a: np.column_stack([low(a)[:, 0], high(a)[:, 1]])

    def _delta_variance(self, values: Callable[[Sample, Floats], Floats]) -> Floats:
        """g' V g, as the sum of the squared derivatives along the principal axes of V."""
        sample, centre = self.bootstrap.sample, self._parameters
        size = np.sqrt(self.covariance.diagonal()) + 1e-150
        variances, axes = np.linalg.eigh(self.covariance / size / size[:, None])
        steps = _DELTA_STEP * (size[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))).T
        changes = [values(sample, centre + step) - values(sample, centre - step) for step in steps]
        return np.square(changes).sum(axis=0) / (2 * _DELTA_STEP) ** 2

    def _draws_of(
        self, statistic: Callable[[Sample, Floats], Floats], estimate: Floats, alpha: float
    ) -> Floats:
        if self.information:
            with waiting("Intervals", self.bootstrap.plan.progress):
                draws = np.array([statistic(self.bootstrap.sample, each) for each in self.draws])
        else:
            draws = self.bootstrap.of(statistic, estimate)
        intervals.check_enough(len(draws), alpha)
        return draws

    def _ends_of(self, draws: Floats, A: Floats | None) -> Ends:
        df = np.full(draws.shape[1], np.inf) if A is None else self._own_df(A)
        return intervals.expanded(draws.T, self._expansion, df)
