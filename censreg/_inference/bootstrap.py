"""The resampling schemes of a linear fit: pairs, clusters, Li-Datta, and the jackknife."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from censreg._core.least_squares import inverse_gram
from censreg._core.li_datta import LiDatta
from censreg._core.sample import Sample
from censreg._estimators.estimate import Estimate, Refit
from censreg._inference.replicates import Plan, Replicates, Task
from censreg._types import Floats, Ints

SCHEMES = ("pairs", "li-datta")
_JACKKNIFE_GROUPS = 200


def draw_counts(
    rng: np.random.Generator, resamples: int, rows: int, cluster: Ints | None
) -> Floats:
    """How often each row stands in each resample of rows, or of whole clusters."""
    units = rows if cluster is None else int(cluster.max()) + 1
    drawn = rng.integers(units, size=(resamples, units)) + units * np.arange(resamples)[:, None]
    counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)
    return counts if cluster is None else counts[:, cluster]


def resampled(
    statistic: Callable[[Sample], Floats],
    size: int,
    sample: Sample,
    rng: np.random.Generator,
    block: range,
) -> Floats:
    """The `size` values of any statistic on pairs resamples, which keep the order of the rows."""
    values = np.full((len(block), size), np.nan)
    for row, counts in zip(values, draw_counts(rng, len(block), len(sample), None), strict=True):
        if counts @ sample.event:
            row[:] = statistic(sample.repeat(counts))
    return values


def _retuned(estimator: Callable[[Sample], Estimate], sample: Sample, counts: Floats) -> Floats:
    return np.array([estimator(sample.repeat(row)).coef for row in counts])


def _screened(refit: Refit, sample: Sample, counts: Floats) -> Floats:
    """Refit the resamples that the original fit would have accepted; the rest are NaN."""
    p = sample.basis.shape[1]
    usable = (counts @ sample.event >= p) & ~np.isnan(inverse_gram(sample.basis, counts)[:, 0, 0])
    coef = np.full((len(counts), p), np.nan)
    if usable.any():
        coef[usable] = refit(sample, counts[usable])
    return coef


def _pairs(
    refit: Refit, sample: Sample, cluster: Ints | None, rng: np.random.Generator, block: range
) -> Floats:
    return _screened(refit, sample, draw_counts(rng, len(block), len(sample), cluster))


def _li_datta(
    refit: Refit, sample: Sample, source: LiDatta, rng: np.random.Generator, block: range
) -> Floats:
    coef = []
    for _ in block:
        rows, z, event = source.draw(rng, len(sample))
        drawn = replace(sample.take(rows), z=z, event=event)
        coef.append(_screened(refit, drawn, np.ones((1, len(sample)))))
    return np.concatenate(coef)


def _leave_out(refit: Refit, sample: Sample, group: Ints, _: object, block: range) -> Floats:
    return _screened(refit, sample, np.not_equal.outer(np.array(block), group).astype(float))


class Bootstrap:
    """The resampled coefficients of one fit. Nothing runs until they are asked for.

    With `retune`, each resample repeats the whole fit, with its choice of bandwidth and scale.
    """

    def __init__(
        self,
        sample: Sample,
        estimate: Estimate,
        plan: Plan,
        scheme: str,
        cluster: Ints | None,
        retune: Callable[[Sample], Estimate] | None,
    ) -> None:
        self._sample, self._coef = sample, estimate.coef
        self._refit: Refit = estimate.refit if retune is None else partial(_retuned, retune)
        self.plan, self.scheme, self.cluster = plan, scheme, cluster
        self.reselect = retune is not None

    @cached_property
    def _replicates(self) -> Replicates:
        sample = self._sample
        task: Task = partial(_pairs, self._refit, sample, self.cluster)
        if self.scheme == "li-datta":
            fitted = sample.basis @ self._coef
            source = LiDatta(sample.index(fitted), sample.z, sample.event, fitted)
            task = partial(_li_datta, self._refit, sample, source)
        return Replicates(task, self.plan, len(sample))

    @cached_property
    def draws(self) -> Floats:
        """The ``(successful resamples, p)`` coefficients."""
        return self._replicates.successful()

    @property
    def failed(self) -> int:
        return self.plan.n_boot - len(self.draws)

    @cached_property
    def covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.draws, rowvar=False))

    @cached_property
    def jackknife(self) -> Floats:
        """The coefficients without each row or cluster in turn; without random groups if many."""
        unit = np.arange(len(self._sample)) if self.cluster is None else self.cluster
        units = int(unit.max()) + 1
        groups = min(units, _JACKKNIFE_GROUPS)
        group = (np.random.default_rng(self.plan.seed).permutation(units) % groups)[unit]
        task = partial(_leave_out, self._refit, self._sample, group)
        values = Replicates(task, replace(self.plan, n_boot=groups), len(unit), "Jackknife").all()
        return values[~np.isnan(values[:, 0])]
