"""Empirical-likelihood tests, and the confidence sets that come from inverting them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from censreg._errors import CensregError
from censreg._inference.empirical.likelihood import EmpiricalLikelihood
from censreg._inference.hypotheses import Constraints, HypothesisTest
from censreg._types import Floats

# Where a confidence set is sought, in standard errors on either side of the estimate. A side is
# left once the statistic is far above its critical value; a set that reaches the end is unbounded.
_SCAN: list[list[float]] = [[0.5, 1, 1.5, 2, 2.5, 3, 4], [5, 6], [8, 12], [20, 40], [100, 1000]]
_FAR_ABOVE = 2.5
# The ends are found to within about this many standard errors.
_PRECISION = 1e-3


def failure(text: str) -> CensregError:
    return CensregError(
        f"The empirical-likelihood solver failed for {text}: the scores are collinear or too few, "
        "as when the fit is perfect. Use wald_test(), or fit fewer coefficients."
    )


def el_test(likelihood: EmpiricalLikelihood, null: Constraints) -> HypothesisTest:
    statistic = float(likelihood.statistics(null, null.b[None])[0])
    if not np.isfinite(statistic):
        raise failure(null.text)
    known = likelihood.known.shape[1]
    text = null.text + (" and the known moments" if known else "")
    return HypothesisTest(statistic, len(null.A) + known, "Empirical-likelihood", text)


def joint_statistics(
    likelihood: EmpiricalLikelihood,
    combinations: Floats,
    values: Floats,
    text: str = "these coefficients",
) -> Floats:
    """The statistic of ``combinations @ coef = v`` for each row v of `values`."""
    null = Constraints.of(combinations, values, text)
    found = likelihood.statistics(null, null.b)
    if np.isnan(found).any():
        raise failure(text)
    return found


@dataclass(frozen=True)
class Profile:
    """The statistic as a function of one linear combination of the coefficients."""

    statistic: Callable[[Floats], Floats]
    estimate: float
    error: float
    df: int

    @classmethod
    def of(cls, likelihood: EmpiricalLikelihood, combination: Floats, name: str) -> "Profile":
        def statistic(values: Floats) -> Floats:
            return joint_statistics(likelihood, combination[None], values[:, None], name)

        error = np.sqrt(np.maximum(combination @ likelihood.covariance @ combination, 0.0))
        df = 1 + likelihood.known.shape[1]
        return cls(statistic, float(combination @ likelihood.coef), float(error), df)

    def critical(self, alpha: float) -> float:
        return float(chdtri(self.df, alpha))

    def accepted(self, alpha: float) -> Floats:
        """The ``(pieces, 2)`` intervals of values that the test accepts, in ascending order."""
        critical = self.critical(alpha)
        values = np.array([self.estimate])
        found, sides = self.statistic(values), np.array([-1.0, 1.0])
        for stage in _SCAN:
            if len(sides):
                further = self.estimate + self.error * np.outer(sides, stage)
                statistics = self.statistic(further.ravel()).reshape(further.shape)
                values, found = np.append(values, further), np.append(found, statistics)
                sides = sides[statistics[:, -1] < _FAR_ABOVE * critical]
        values, found = np.sort(values), found[np.argsort(values)]
        inside = found <= critical
        edges = np.flatnonzero(inside[1:] != inside[:-1])
        roots = np.sqrt(found) - np.sqrt(critical)
        crossings = [self._crossing(values[[k, k + 1]], roots[[k, k + 1]], critical) for k in edges]
        ends = [[-np.inf] * int(inside[0]), crossings, [np.inf] * int(inside[-1])]
        return np.concatenate(ends).reshape(-1, 2)

    def _crossing(self, ends: Floats, gaps: Floats, critical: float) -> float:
        """Where the statistic's root, which is nearly straight, passes that of `critical`.

        Interpolation finds a smooth crossing, and halving then finds a step.
        """
        for number in range(30):
            share = gaps[0] / (gaps[0] - gaps[1]) if number < 4 else 0.5
            middle = ends[0] + share * (ends[1] - ends[0])
            if ends[1] - ends[0] < _PRECISION * self.error:
                break
            gap = np.sqrt(self.statistic(np.array([middle]))[0]) - np.sqrt(critical)
            if abs(gap) < _PRECISION:
                break
            side = int((gap <= 0) == (gaps[1] <= 0))
            ends[side], gaps[side] = middle, gap
        return float(middle)
