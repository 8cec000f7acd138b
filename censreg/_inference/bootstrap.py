"""The resampled parameters of a fit, and other statistics of the same resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from censreg._core.beran import Points
from censreg._core.li_datta import LiDatta
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate, Refit
from censreg._inference import resamples
from censreg._inference.replicates import Plan, Replicates, one_thread
from censreg._types import Floats, Ints

SCHEMES = ("pairs", "li-datta")
_JACKKNIFE_GROUPS = 200


def _retuned(estimator: Callable[[Sample], Estimate], sample: Sample) -> Floats:
    return estimator(sample).parameters


@dataclass(eq=False)
class Bootstrap:
    """Nothing runs until it is asked for.

    With `retune`, each resample repeats the whole fit, with its choice of form and bandwidth.
    Unless `full`, a large sample is resampled only in part.
    """

    sample: Sample
    estimate: Estimate
    plan: Plan
    scheme: str
    cluster: Ints | None
    retune: Callable[[Sample], Estimate] | None
    full: bool

    @cached_property
    def pairs(self) -> resamples.Pairs:
        whole = self.full or self.retune is not None
        share = 1.0 if whole else resamples.sufficient_share(self.sample, self.cluster)
        return resamples.Pairs(self.sample, self.cluster, share)

    @cached_property
    def _refit(self) -> Refit:
        with one_thread():
            return partial(_retuned, self.retune) if self.retune else self.estimate.refitter()

    @cached_property
    def _scheme(self) -> resamples.Scheme:
        if self.scheme == "pairs":
            return self.pairs
        sample, fitted = self.sample, self.sample.basis @ self.estimate.coef
        source = LiDatta(Points.of(sample)._replace(x=sample.index(fitted)), fitted)
        return resamples.Redrawn(sample, source, self.pairs.drawn)

    def _replicates(
        self, statistic: Callable[..., Floats], size: int, given: Floats | None
    ) -> Replicates:
        task = partial(resamples.evaluated, self._scheme, statistic, size, given)
        # Handing a large sample to another process must be repaid by a block of many resamples.
        return Replicates(task, self.plan, len(self.sample) if self.pairs.share == 1 else 1000)

    @cached_property
    def _parameters(self) -> Replicates:
        return self._replicates(self._refit, len(self.estimate.parameters), None)

    def _rescaled(self, values: Floats, estimate: Floats) -> Floats:
        """Resamples of m in n units scatter sqrt(n / m) times too widely, about their own mean."""
        if self.pairs.share == 1:
            return values
        finite = np.isfinite(values)
        centre = np.where(finite, values, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        shrink = np.sqrt(self.pairs.drawn / self.pairs.units)
        return np.nan_to_num(estimate) + shrink * (values - centre)

    @cached_property
    def draws(self) -> Floats:
        """The ``(successful resamples, parameters)`` estimates, with a warning if many failed."""
        return self._rescaled(self._parameters.successful(), self.estimate.parameters)

    @property
    def succeeded(self) -> Floats:
        """The successful resamples' own parameters, with no warning."""
        values = self._parameters.all()
        return values[~np.isnan(values[:, 0])]

    def of(self, statistic: Callable[[Sample, Floats], Floats], estimate: Floats) -> Floats:
        """A statistic of each resample and its parameters, whose value in the fit is `estimate`."""
        values = self._replicates(statistic, len(estimate), self._parameters.all()).successful()
        return self._rescaled(values, estimate)

    @cached_property
    def jackknife(self) -> Floats:
        """The parameters without each row or cluster in turn; without random groups if many."""
        groups = min(self.pairs.units, _JACKKNIFE_GROUPS)
        scheme = resamples.LeaveOut(self.sample, self.cluster, groups, self.plan.seed)
        task = partial(
            resamples.evaluated, scheme, self._refit, len(self.estimate.parameters), None
        )
        plan = replace(self.plan, n_boot=groups)
        values = Replicates(task, plan, len(self.sample), "Jackknife").all()
        return values[~np.isnan(values[:, 0])]
