"""Where a fit's uncertainty comes from: one class for each source. See also `bootstrap.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate
from censreg._inference import intervals
from censreg._inference.between import BetweenWithin
from censreg._inference.hypotheses import covariance_of_sum
from censreg._inference.intervals import Ends
from censreg._inference.leverage import FullLeverage
from censreg._inference.replicates import Plan, no_bootstrap
from censreg._inference.uncertainty import Normal, Uncertainty, symmetric_ends
from censreg._progress import waiting
from censreg._types import Floats, Ints

# The delta method takes its differences this many standard errors from the estimate.
_DELTA_STEP = 0.01
_GROUP_DRAWS = 2000

OfFit = Callable[[Sample, Parameters], Floats]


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
        Computes what the choice of rows adds at fixed parameters. Resamples show that by
        themselves, so only the delta method asks.
    if_erratic
        A warning for when a few resamples decide a standard error.
    """

    values: OfFit
    tangent: Floats | None = None
    null: float = 0.0
    bounds: OfFit | None = None
    row_variance: Callable[[], Floats] | None = None
    if_erratic: str = ""


@dataclass(eq=False)
class Source(ABC):
    """Nothing is computed until it is asked for."""

    sample: Sample
    estimate: Estimate
    plan: Plan
    cluster: Ints | None

    known: ClassVar[bool] = True

    @property
    def independent(self) -> bool:
        """Whether the rows count as they stand, with no sampling weights or unmodelled clusters."""
        return (self.cluster is None or bool(self.sample.groups)) and not self.sample.weighted

    @cached_property
    def full_leverage(self) -> FullLeverage:
        return FullLeverage.of(self.sample, self.cluster)

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty: ...

    @abstractmethod
    def describe(self) -> str:
        """For the summary's line on the bootstrap."""

    def _draws(self) -> Iterator[Parameters]:
        return (Parameters(*each) for each in zip(*self.uncertainty.draws, strict=True))

    def _draws_of(self, statistic: OfFit, estimate: Floats) -> Floats:
        with waiting("Intervals", self.plan.progress):
            return np.array([statistic(self.sample, each) for each in self._draws()])

    def _checked_draws(self, statistic: OfFit, estimate: Floats, alpha: float) -> Floats:
        intervals.check_enough(len(draws := self._draws_of(statistic, estimate)), alpha)
        return draws

    def _expanded(self, draws: Floats, A: Floats | None) -> Ends:
        df = np.full(draws.shape[1], np.inf) if A is None else self.uncertainty.own_df(A)
        return intervals.expanded(draws.T, self.uncertainty.expansion, df)

    def intervals_of(
        self, statistic: OfFit, estimate: Floats, alpha: float, A: Floats | None = None
    ) -> Floats:
        """Expanded intervals for any statistic of a sample and its parameters.

        `A` has, for each of its values, the combination on which that chiefly depends. An end
        among infinite draws is NaN.
        """
        ends = self._expanded(self._checked_draws(statistic, estimate, alpha), A)(alpha)
        return intervals.audited(estimate, np.where(np.isfinite(ends), ends, np.nan), alpha)

    def of_statistic(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Floats, Floats]:
        """Standard errors, and p-values with the intervals that they go with."""
        errors, ends = self._errors_and_ends(statistic, estimate, alpha)
        pvalues = intervals.dual_pvalues(ends, np.full(len(estimate), statistic.null))
        return errors, pvalues, intervals.audited(estimate, ends(alpha), alpha)

    def _errors_and_ends(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Ends]:
        """By the delta method: g' V g is the sum of the squared slopes along the axes of V."""
        centre, covariance = self.estimate.parameters, self.uncertainty.covariance
        size = np.sqrt(covariance.diagonal()) + 1e-150
        variances, axes = np.linalg.eigh(covariance / size / size[:, None])
        steps = _DELTA_STEP * (size[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))).T

        def moved(step: Floats) -> Floats:
            return statistic.values(self.sample, centre.like(centre.flat + step))

        variance = np.square([moved(step) - moved(-step) for step in steps]).sum(axis=0)
        variance /= (2 * _DELTA_STEP) ** 2
        errors = np.sqrt(variance + (statistic.row_variance() if statistic.row_variance else 0.0))
        A = statistic.tangent
        df = None if A is None else self.uncertainty.t_df(A, "expanded")
        return errors, symmetric_ends(estimate, errors, df)


class NoSource(Source):
    """A method without a likelihood, and with the bootstrap off."""

    known = False

    @property
    def uncertainty(self) -> Uncertainty:
        raise no_bootstrap()

    def describe(self) -> str:
        return "none (n_boot=0)"


class Information(Source):
    """The inverse of a likelihood's observed information."""

    @cached_property
    def full_leverage(self) -> FullLeverage:
        """None matters: a likelihood knows a row's noise without having to see it."""
        return FullLeverage(self.sample.basis[:0], np.arange(0))

    @cached_property
    def uncertainty(self) -> Uncertainty:
        assert self.estimate.likelihood
        estimate = self.estimate
        df = BetweenWithin.of(self.sample, estimate) if self.sample.groups else None
        return Normal(estimate.parameters, self.estimate.likelihood.covariance, self.plan.seed, df)

    def describe(self) -> str:
        why = "" if len(self.estimate.parameters.random) else " (n_boot=0)"
        return f"none{why}; standard errors from the information matrix"


class Sandwich(Source):
    """A likelihood's covariance that allows for clusters and sampling weights."""

    @cached_property
    def uncertainty(self) -> Uncertainty:
        assert self.estimate.likelihood
        assert self.estimate.likelihood.scores
        sample, bread = self.sample, self.estimate.likelihood.covariance
        scores = self.estimate.likelihood.scores() * (sample.weights / sample.counts)[:, None]
        middle = covariance_of_sum(scores, sample.counts, self.cluster)
        if sample.penalty:  # whose bias counts too
            root = sample.penalty.root(self.estimate.parameters, sample.size)
            middle += root.T @ root
        return Normal(self.estimate.parameters, bread @ middle @ bread, self.plan.seed)

    def describe(self) -> str:
        return "none (n_boot=0); standard errors from a sandwich"


@dataclass(eq=False)
class KnownGroups(Source):
    """For the groups of a fit, as they are: each draw of the `whole` also draws their effects."""

    whole: Source

    @property
    def uncertainty(self) -> Uncertainty:
        return self.whole.uncertainty

    def describe(self) -> str:
        return self.whole.describe()

    def _draws(self) -> Iterator[Parameters]:
        assert self.sample.groups
        size = (self.sample.groups.codes.max() + 1) * self.sample.groups.Z.shape[1]
        rng = np.random.default_rng([self.plan.seed, 1])
        for each in islice(super()._draws(), _GROUP_DRAWS):
            yield each._replace(drawn=rng.standard_normal(size))

    def _errors_and_ends(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Ends]:
        draws = self._checked_draws(statistic.values, estimate, alpha)
        return draws.std(axis=0, ddof=1), self._expanded(draws, statistic.tangent)


def without_bootstrap(
    sample: Sample, estimate: Estimate, plan: Plan, cluster: Ints | None
) -> Source:
    if estimate.likelihood is None:
        return NoSource(sample, estimate, plan, cluster)
    information = Information(sample, estimate, plan, cluster)
    return information if information.independent else Sandwich(sample, estimate, plan, cluster)
