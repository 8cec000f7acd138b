"""The resampled parameters of a fit, and other statistics of the same resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from censreg._core.sample import Sample
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.li_datta import LiDatta
from censreg._estimators.estimate import Estimate, Refit
from censreg._inference import resamples
from censreg._inference.gauss_newton import CurveRefit
from censreg._inference.leverage import Shortfall
from censreg._inference.replicates import Plan, Replicates, one_thread, successful
from censreg._types import Floats, Ints

SCHEMES = ("pairs", "weights", "li-datta")
_JACKKNIFE_GROUPS = 200
# Sets of random weights from which their shortfall is found, to within about 0.02.
_SHORTFALL_DRAWS = 200


def _retuned(estimator: Callable[[Sample], Estimate], sample: Sample) -> Floats:
    return estimator(sample).parameters


@dataclass(eq=False)
class Bootstrap:
    """Nothing runs until it is asked for.

    With `retune`, each resample repeats the whole fit, with its choice of form and bandwidth.
    Unless `full`, a large sample is resampled only in part. `asked` is the user's scheme, if any.
    """

    sample: Sample
    estimate: Estimate
    plan: Plan
    asked: str | None
    cluster: Ints | None
    retune: Callable[[Sample], Estimate] | None
    full: bool

    @cached_property
    def scheme(self) -> str:
        """The one asked for. By default pairs, unless too many of those fail."""
        return self.asked or ("weights" if self._first_run.fail_often() else "pairs")

    @cached_property
    def pairs(self) -> resamples.Pairs:
        whole = self.full or self.retune is not None or self.asked == "weights"
        share = 1.0 if whole else resamples.sufficient_share(self.sample, self.cluster)
        return resamples.Pairs(self.sample, self.cluster, share)

    def _in_part(self, scheme: str) -> bool:
        return scheme != "weights" and self.pairs.share < 1

    @cached_property
    def _refit(self) -> Refit:
        with one_thread():
            refit = partial(_retuned, self.retune) if self.retune else self.estimate.refitter()
        return CurveRefit.around(refit, self.sample, self.estimate)

    def _resamples(self, scheme: str) -> resamples.Scheme:
        if scheme == "pairs":
            return self.pairs
        if scheme == "weights":
            return resamples.Reweighted(self.sample, self.cluster)
        sample, fitted = self.sample, self.sample.mean(self.estimate.coef)
        source = LiDatta(Points.of(sample)._replace(x=sample.index(fitted)), fitted)
        return resamples.Redrawn(sample, source, self.pairs.drawn)

    def _replicates(
        self, scheme: str, statistic: Callable[..., Floats], size: int, given: Floats | None = None
    ) -> Replicates:
        task = partial(resamples.evaluated, self._resamples(scheme), statistic, size, given)
        # Handing a large sample to another process must be repaid by a block of many resamples.
        return Replicates(task, self.plan, 1000 if self._in_part(scheme) else len(self.sample))

    @cached_property
    def _first_run(self) -> Replicates:
        return self._replicates(self.asked or "pairs", self._refit, len(self.estimate.parameters))

    @cached_property
    def _run(self) -> Replicates:
        if self.scheme == (self.asked or "pairs"):
            return self._first_run
        return self._replicates(self.scheme, self._refit, len(self.estimate.parameters))

    @cached_property
    def _parameters(self) -> Floats:
        """Those of every resample, NaN if it failed, with the noise that random weights miss."""
        values, sample, p = self._run.all(), self.sample, len(self.estimate.coef)
        if self.scheme == "weights" and np.isfinite(values[:, 0]).sum() > 1:
            rng = np.random.default_rng(self.plan.seed)
            weights = resamples.Reweighted(sample, self.cluster)
            factors = (weights.factors(rng) for _ in range(_SHORTFALL_DRAWS))
            residuals = self.estimate.synthetic - sample.mean(self.estimate.coef)
            with one_thread():
                shortfall = Shortfall.of(sample, self.cluster, residuals, factors)
                values[:, :p] += shortfall.noise(values[:, :p], rng)
        return values

    def _rescaled(self, values: Floats, estimate: Floats) -> Floats:
        """Resamples of m in n units scatter sqrt(n / m) times too widely, about their own mean."""
        if not self._in_part(self.scheme):
            return values
        finite = np.isfinite(values)
        centre = np.where(finite, values, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        shrink = np.sqrt(self.pairs.drawn / self.pairs.units)
        return np.where(np.isfinite(estimate), estimate, centre) + shrink * (values - centre)

    @cached_property
    def draws(self) -> Floats:
        """The ``(successful resamples, parameters)`` estimates, with a warning if many failed."""
        return self._rescaled(successful(self._parameters), self.estimate.parameters)

    @property
    def succeeded(self) -> Floats:
        """The successful resamples' own parameters, with no warning."""
        return self._parameters[~np.isnan(self._parameters[:, 0])]

    def of(self, statistic: Callable[[Sample, Floats], Floats], estimate: Floats) -> Floats:
        """A statistic of each resample and its parameters, whose value in the fit is `estimate`."""
        values = self._replicates(self.scheme, statistic, len(estimate), self._parameters).all()
        return self._rescaled(successful(values), estimate)

    @cached_property
    def jackknife(self) -> Floats:
        """The parameters without each row or cluster in turn; without random groups if many."""
        groups = min(self.pairs.units, _JACKKNIFE_GROUPS)
        fade = self.scheme == "weights"
        scheme = resamples.LeaveOut(self.sample, self.cluster, groups, self.plan.seed, fade)
        task = partial(
            resamples.evaluated, scheme, self._refit, len(self.estimate.parameters), None
        )
        plan = replace(self.plan, n_boot=groups)
        values = Replicates(task, plan, len(self.sample), "Jackknife").all()
        return values[~np.isnan(values[:, 0])]
