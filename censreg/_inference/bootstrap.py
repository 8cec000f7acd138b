"""The resampled parameters of a fit, and other statistics of the same resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.li_datta import LiDatta
from censreg._errors import warn
from censreg._estimators.estimate import Estimate, Refit
from censreg._inference import resamples
from censreg._inference.gauss_newton import CurveRefit
from censreg._inference.intervals import Ends, Expansion
from censreg._inference.leverage import Influence, Shortfall
from censreg._inference.replicates import Replicates, one_thread, successful
from censreg._inference.sources import OfFit, Source, Statistic
from censreg._inference.uncertainty import Resampled
from censreg._types import Floats

SCHEMES = ("pairs", "weights", "li-datta")
_JACKKNIFE_GROUPS = 200
# Sets of random weights from which their shortfall is found, to within about 0.02.
_SHORTFALL_DRAWS = 200


def _retuned(estimator: Callable[[Sample], Estimate], sample: Sample) -> Parameters:
    return estimator(sample).parameters


def _flat(refit: Refit, sample: Sample) -> Floats:
    return refit(sample).flat


def _of_refitted(statistic: OfFit, blocks: Parameters, sample: Sample, flat: Floats) -> Floats:
    """A resample of a curve goes on its own tangent."""
    parameters = blocks.like(flat)
    return statistic(sample.tangent(parameters.mean), parameters)


def _erratic(draws: Floats) -> bool:
    """Whether a standard deviation is over twice what the middle 90% of its draws imply."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    middle = (high - low) / (2 * ndtri(0.95))
    return bool(np.any((draws.std(axis=0) > 2 * middle) & (middle > 1e-6 * np.abs(high))))


@dataclass(eq=False)
class Bootstrap(Source):
    """With `retune`, each resample repeats the whole fit, with its choice of form and bandwidth.

    Unless `full`, a large sample is resampled only in part. `asked` is the user's scheme, if any.
    """

    asked: str | None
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

    @property
    def _size(self) -> int:
        return len(self.estimate.parameters.flat)

    def _in_part(self, scheme: str) -> bool:
        return scheme != "weights" and self.pairs.share < 1

    @cached_property
    def _refit(self) -> Callable[[Sample], Floats]:
        with one_thread():
            refit = partial(_retuned, self.retune) if self.retune else self.estimate.refitter()
        return partial(_flat, CurveRefit.around(refit, self.sample, self.estimate))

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
        return self._replicates(self.asked or "pairs", self._refit, self._size)

    def run(self, meanwhile: Callable[[], object]) -> None:
        """Resample now. With other cores at that, this one first does what it would do later."""
        self._first_run.all(meanwhile)

    @cached_property
    def _run(self) -> Replicates:
        if self.scheme == (self.asked or "pairs"):
            return self._first_run
        return self._replicates(self.scheme, self._refit, self._size)

    @cached_property
    def _parameters(self) -> Floats:
        """Those of every resample, NaN if it failed, with the noise that resampling misses.

        That is some of the variance under random weights, and the bias of any smooth terms.
        """
        values, sample = self._run.all(), self.sample
        if self.scheme == "weights" and np.isfinite(values[:, 0]).sum() > 1:
            rng = np.random.default_rng(self.plan.seed)
            weights = resamples.Reweighted(sample, self.cluster)
            factors = (weights.factors(rng) for _ in range(_SHORTFALL_DRAWS))
            residuals = self.estimate.synthetic - sample.mean(self.estimate.coef)
            with one_thread():
                shortfall = Shortfall.of(sample, self.cluster, residuals, factors)
                means = self.estimate.parameters.like(values).mean
                means += shortfall.noise(means, rng)
        if self.estimate.shrinkage and sample.ridge.size:
            rng, bias = np.random.default_rng([self.plan.seed, 2]), self.estimate.shrinkage.bias
            share = self.pairs.drawn / self.pairs.units if self._in_part(self.scheme) else 1.0
            variances, axes = np.linalg.eigh(bias / share)
            means = self.estimate.parameters.like(values).mean
            means += rng.standard_normal(means.shape) @ (axes * np.abs(variances) ** 0.5) @ axes.T
        return values

    def _rescaled(self, values: Floats, estimate: Floats) -> Floats:
        """Resamples of m in n units scatter sqrt(n / m) times too widely, about their own mean."""
        if not self._in_part(self.scheme):
            return values
        finite = np.isfinite(values)
        centre = np.where(finite, values, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)
        shrink = np.sqrt(self.pairs.drawn / self.pairs.units)
        return np.where(np.isfinite(estimate), estimate, centre) + shrink * (values - centre)

    @property
    def succeeded(self) -> Parameters:
        """The successful resamples' own parameters, with no warning."""
        return self.estimate.parameters.like(self._parameters[~np.isnan(self._parameters[:, 0])])

    @property
    def failed(self) -> int:
        return int(np.isnan(self._parameters[:, 0]).sum())

    @cached_property
    def uncertainty(self) -> Resampled:
        """With a warning if many resamples failed."""
        sample, cluster, parameters = self.sample, self.cluster, self.estimate.parameters
        values = self._rescaled(successful(self._parameters), parameters.flat)
        # Effects of single clusters use up none of the degrees of freedom between clusters.
        absorbed = 0 if cluster is None else len(self.full_leverage.directions)
        edf = 1.0 * len(parameters.mean)
        edf -= np.sum(sample.gram.inverse * sample.ridge) if sample.ridge.size else 0
        expansion = Expansion.of(sample, cluster, edf - absorbed)
        # Weighted resamples have had their shortfall made up, which is what the factor is for.
        if weighted := self.scheme == "weights":
            expansion = expansion._replace(factor=1.0)
        influence = None if self.scheme == "li-datta" else Influence.of(sample, cluster)
        return Resampled(parameters, values, expansion, influence, weighted, self.jackknife)

    def describe(self) -> str:
        pairs, unit = self.pairs, "rows" if self.cluster is None else "clusters"
        scheme = "Li-Datta resamples" if self.scheme == "li-datta" else "pairs resamples"
        if self.scheme == "weights":
            scheme = f"sets of random weights on {pairs.units:,} {unit}"
            scheme += "" if self.asked else " (since over 5% of ordinary resamples fail)"
        elif pairs.share < 1:
            scheme += f" of {pairs.drawn:,} of the {pairs.units:,} {unit}, rescaled"
            scheme += " (full_bootstrap=True draws all)"
        elif self.cluster is not None:
            scheme = f"resamples of {pairs.units:,} clusters"
        return (
            f"{self.plan.n_boot:,} {scheme}{', each tuned anew' if self.retune else ''}, seed "
            f"{self.plan.seed}; {self.failed:,} failed"
        )

    def _draws_of(self, statistic: OfFit, estimate: Floats) -> Floats:
        """A statistic of each resample and its parameters, whose value in the fit is `estimate`."""
        refitted = partial(_of_refitted, statistic, self.estimate.parameters)
        values = self._replicates(self.scheme, refitted, len(estimate), self._parameters).all()
        return self._rescaled(successful(values), estimate)

    def _errors_and_ends(
        self, statistic: Statistic, estimate: Floats, alpha: float
    ) -> tuple[Floats, Ends]:
        with np.errstate(invalid="ignore"):  # a draw may be infinite
            if statistic.bounds is None:
                draws = self._checked_draws(statistic.values, estimate, alpha)
                if statistic.if_erratic and _erratic(draws):
                    warn(statistic.if_erratic)
                return draws.std(axis=0, ddof=1), self._expanded(draws, statistic.tangent)
            found = statistic.bounds(self.sample, self.estimate.parameters)
            draws, *bounds = np.hsplit(self._checked_draws(statistic.bounds, found, alpha), 3)
            low, high = (self._expanded(each, statistic.tangent) for each in bounds)
            errors = draws.std(axis=0, ddof=1)
        return errors, lambda level: np.column_stack([low(level)[:, 0], high(level)[:, 1]])

    def jackknife(self) -> Floats:
        return self._left_out

    @cached_property
    def _left_out(self) -> Floats:
        """The parameters without each row or cluster in turn; without random groups if many."""
        groups = min(self.pairs.units, _JACKKNIFE_GROUPS)
        fade = self.scheme == "weights"
        scheme = resamples.LeaveOut(self.sample, self.cluster, groups, self.plan.seed, fade)
        task = partial(resamples.evaluated, scheme, self._refit, self._size, None)
        plan = replace(self.plan, n_boot=groups)
        values = Replicates(task, plan, len(self.sample), "Jackknife").all()
        return values[~np.isnan(values[:, 0])]
