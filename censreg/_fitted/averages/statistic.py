"""Predictions averaged over rows, and their differences, ratios and slopes.

Each resample refits the model, predicts every row under every scenario, and keeps only the
averages. Over the fit's own rows it averages with its own weights, so their sampling counts too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from censreg._core.parameters import Parameters
from censreg._core.predictive.models import PredictiveModel
from censreg._core.sample import Sample
from censreg._fitted.averages.outcomes import RowOutcomes
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.request import extreme_models
from censreg._inference.hypotheses import covariance_of_sum
from censreg._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Averages:
    """Effects as functions of a sample and its parameters: by effect, then group, then y or tau.

    `scenario` and `base` hold each effect's positions among the stacked scenarios.
    """

    rows: RowOutcomes
    predictive: Callable[[Sample, Parameters], PredictiveModel] | None
    weights: Floats
    group: Ints
    own: bool
    factors: Floats  # (scenarios, rows, 1)
    scenario: Ints
    base: Ints | None
    ratio: bool
    visits: Floats | None = None
    rough: bool = False

    @cached_property
    def _members(self) -> csr_array:
        rows = len(self.group)
        return csr_array((np.ones(rows), (self.group, np.arange(rows))))

    def shares(self, sample: Sample | None = None) -> Floats:
        """Each row's share of its group. A group that a resample lacks keeps the fit's shares."""
        weights = self.weights
        if sample is not None and self.own:
            drawn = sample.weights
            if sample.rows is not None:
                drawn = np.bincount(sample.rows, drawn, len(weights)).astype(float, copy=False)
            weights = np.where(np.bincount(self.group, drawn)[self.group] > 0, drawn, weights)
        return weights / np.bincount(self.group, weights)[self.group]

    def by_scenario(self, values: Floats) -> Floats:
        """The stacked rows as ``(scenarios, rows, k)``, times their factors."""
        return values.reshape(*self.factors.shape[:2], -1) * self.factors

    def means(self, values: Floats, shares: Floats) -> Floats:
        """From ``(scenarios, rows, k)`` to ``(scenarios, groups, k)``."""
        if not self.group.any():
            return (shares @ values)[:, None]
        return np.array([self._members @ (each * shares[:, None]) for each in values])

    def compared(self, means: Floats, base: Floats | None = None) -> Floats:
        """The effects. The means of their bases may come from another `base` table."""
        if self.base is None:
            return means[self.scenario]
        against = (means if base is None else base)[self.base]
        with np.errstate(all="ignore"):
            return (np.divide if self.ratio else np.subtract)(means[self.scenario], against)

    def outcomes(self, sample: Sample, parameters: Parameters) -> Floats:
        if self.predictive is None:
            return self.by_scenario(self.rows.of_coefficients(parameters.mean))
        return self.by_scenario(self.rows.of_model(self.predictive(sample, parameters), self.rough))

    def __call__(self, sample: Sample, parameters: Parameters) -> Floats:
        means = self.means(self.outcomes(sample, parameters), self.shares(sample))
        return self.compared(means).ravel()

    def shifted(self, A: Floats, sample: Sample, parameters: Parameters) -> Floats:
        """The one effect, plus each of these combinations of the coefficients."""
        return np.add.outer(A @ parameters.mean, self(sample, parameters)).ravel()

    def bounds(self, sample: Sample, parameters: Parameters) -> Floats:
        """The effects, then the least and the greatest that the gaps between visits allow.

        If nothing fills the gaps, one scenario may be at its earliest and its base at its latest.
        """
        assert self.predictive is not None
        model, shares = self.predictive(sample, parameters), self.shares(sample)
        left_open = replace(self.rows, closed=False)
        tables = [self.rows.of_model(model, self.rough)]
        tables += [
            left_open.of_model(each, self.rough) for each in extreme_models(model, self.visits)
        ]
        middle, early, late = (self.means(self.by_scenario(each), shares) for each in tables)
        bases = (early, late) if self.visits is None else (late, early)
        found = [
            self.compared(*pair) for pair in ((middle, middle), (early, bases[0]), (late, bases[1]))
        ]
        return np.ravel([found[0], np.min(found, axis=0), np.max(found, axis=0)])

    def tail_bounds(self, sample: Sample, parameters: Parameters) -> Floats:
        """As `bounds`, for survival in a censored tail, which may be closed or left open."""
        assert self.predictive is not None
        model, shares = self.predictive(sample, parameters), self.shares(sample)
        closed, left_open = (
            self.means(self.by_scenario(rows.of_model(model, self.rough)), shares)
            for rows in (self.rows, replace(self.rows, closed=False))
        )
        found = [self.compared(a, b) for a in (closed, left_open) for b in (closed, left_open)]
        return np.ravel([found[0], np.min(found, axis=0), np.max(found, axis=0)])

    def row_variance(self, values: Floats, fitted: Fitted) -> Floats:
        """The variance from drawing other rows, each of which adds share * (value - mean)."""
        shares = self.shares()
        means = self.means(values, shares)
        moves = (values - means[:, self.group]) * shares[:, None]
        moves, against = moves[self.scenario], 0.0 if self.base is None else moves[self.base]
        if self.ratio:  # d(b / a) = (db - da b / a) / a
            moves -= against * self.compared(means)[:, self.group]
            moves /= means[self.base][:, self.group]
        else:
            moves -= against
        counts, cluster = fitted.sample.counts, fitted.design.cluster
        variance = np.empty((len(moves), *means.shape[1:]))
        for k in range(variance.shape[1]):
            rows = np.flatnonzero(self.group == k)
            units = None if cluster is None else cluster[rows]
            for j, each in enumerate(moves[:, rows] / counts[rows, None]):
                variance[j, k] = covariance_of_sum(each, counts[rows], units).diagonal()
        return variance.ravel()
