"""Censored quantile regression: Peng and Huang (2008), solved without a grid."""

from dataclasses import dataclass

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.numerics.least_squares import Singular, check_spanned, least_squares
from censreg._core.parameters import Parameters
from censreg._core.predictive.quantile import BLOCK, QuantileModel
from censreg._core.regression.quantile_process import SLACK, Process, quantile_process
from censreg._core.sample import Sample
from censreg._errors import CensregError
from censreg._estimators.estimate import Always, Estimate
from censreg._estimators.parts import Quantile
from censreg._options import probabilities
from censreg._types import Floats

# The process is kept at the multiples of one over this.
_MARKS = 1000
_IMPUTING_LEVELS = (np.arange(50) + 0.5) / 50


@dataclass(frozen=True, eq=False)
class _QuantileFit:
    level: float
    upward: Floats
    whole: Process

    def _process(self, sample: Sample, marks: Floats) -> Process:
        """A resample's process. Where that ends before the `marks`, it runs parallel to the whole.

        To drop such a resample, or to stop at its end, would lose the highest estimates.
        """
        check_spanned(sample.basis, sample.weights * sample.event)
        whole = self.whole
        own = quantile_process(sample, self.upward, whole.coef[whole.steps(self.level)], marks)
        if own.reach <= SLACK:
            raise Singular
        if own.reach >= min(marks[-1], whole.reach) - SLACK:
            return own
        first = int(whole.steps(own.reach))
        coef = own.coef[-1] + whole.coef[first:] - whole.coef[first]
        levels = np.append(own.levels, np.maximum(whole.levels[first:], own.reach))
        return Process(levels, np.vstack([own.coef, coef]))

    def refit(self, sample: Sample) -> Parameters:
        process = self._process(sample, np.array([self.level]))
        return Parameters(process.coef[process.steps(self.level)])

    def predictive(self, sample: Sample, parameters: Parameters) -> QuantileModel:
        return QuantileModel(self._process(sample, _marks(self.level)), self.level)


def _marks(level: float) -> Floats:
    return np.union1d(np.arange(1, _MARKS + 1) / _MARKS, level)


def _upward(sample: Sample) -> Floats:
    """Coefficients that raise every fitted value, so that the process can start below the data."""
    upward = least_squares(sample.basis, np.ones(len(sample)), sample.weights)
    norms = np.linalg.norm(sample.basis, axis=1)
    rows = sample.basis[norms > 0] / norms[norms > 0, None]
    if (rows @ upward).min() <= 1e-6 * np.linalg.norm(upward):
        from scipy.optimize import nnls

        # The point of the rows' convex hull that is nearest to 0.
        shares = nnls(np.vstack([rows.T, np.ones(len(rows))]), np.eye(len(upward) + 1)[-1])[0]
        upward = shares @ rows
        if np.linalg.norm(upward) < 1e-6:
            raise CensregError(
                "method='quantile' needs an intercept here: with covariates of both signs, lines "
                "through the origin cannot be the quantiles at every level."
            )
    return upward


def _refusal(q: float, reach: float, mirrored: bool) -> CensregError:
    digits = 3 if reach >= 0.001 else 6
    reach = np.floor((reach + SLACK / 2) * 10**digits) / 10**digits
    if not reach:
        return CensregError(
            f"The data do not reach q={q:g}, or any other level: too few values are observed for "
            "this many terms. Drop a term, or use method='parametric'."
        )
    end, limit = ("lowest", 1 - reach) if mirrored else ("highest", reach)
    return CensregError(
        f"The data do not reach q={q:g}: too much is censored. The {end} level that they reach is "
        f"q={limit:g}, and estimates close to it are unsteady."
    )


def _imputed(sample: Sample, predictive: QuantileModel) -> Floats:
    """For a censored row, the mean of its fitted quantiles above it, with the tail closed."""
    process, values = predictive.process, sample.z.copy()
    coef = process.coef[np.minimum(process.steps(_IMPUTING_LEVELS), len(process.coef) - 1)]
    censored, tie = np.flatnonzero(~sample.event), tie_width(sample.z)
    for rows in np.array_split(censored, 1 + len(censored) // BLOCK):
        excess = sample.basis[rows] @ coef.T - sample.z[rows, None]
        values[rows] += (excess * (excess > tie)).sum(1) / np.maximum((excess > tie).sum(1), 1)
    return values


def fit(sample: Sample, *, q: float = 0.5) -> Estimate:
    """The coefficients of the response's quantile at the level `q`."""
    if np.ndim(q) or isinstance(q, str):
        raise CensregError(f"q must be one number, such as 0.5 for the median, not {q!r}.")
    q = float(probabilities("q", q)[0])
    level, upward = 1 - q if sample.response.mirrored else q, _upward(sample)
    check_spanned(sample.basis, sample.weights * sample.event)
    origin = least_squares(sample.basis, sample.z, sample.weights)
    whole = quantile_process(sample, upward, origin, _marks(level))
    if whole.reach < max(level - SLACK, SLACK):
        raise _refusal(q, whole.reach, sample.response.mirrored)
    model = _QuantileFit(level, upward, whole)
    synthetic = _imputed(sample, QuantileModel(whole, level))
    coef = whole.coef[whole.steps(level)]
    return Estimate(
        Parameters(coef),
        synthetic,
        Always(model.refit),
        None,
        model.predictive,
        quantile=Quantile(q, whole.reach - level),
    )
