"""How much of the errors' distribution a fit's residuals show, and how wide it is."""

from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.steps import Distribution
from censreg._core.distributions.turnbull import turnbull
from censreg._core.sample import Sample
from censreg._types import Floats

# With less of the distribution seen than this, the mean rests on a tail that nobody saw.
SHORT = constants.MASS_FROM


class ObservedShare(NamedTuple):
    """The shares of the errors that censoring hides at either end, in the user's direction.

    `sd` is their standard deviation with those tails closed, and so a lower bound.
    """

    below: float
    above: float
    sd: float

    @property
    def share(self) -> float:
        return max(1 - self.below - self.above, 0.0)


def _hidden(curve: Distribution, rows: float) -> float:
    """The upper tail that a curve leaves open, steadied as the guards' curves are."""
    survival, risk = np.append(1.0, 1 - curve.cdf[0]), curve.at_risk[0]
    hazard = 1 - survival[1:] / np.maximum(survival[:-1], 1e-300)
    steadied = 1 - np.prod(1 - hazard * risk / (risk + constants.STEADYING_ROWS))
    return float(max(1 - steadied * (rows + constants.STEADYING_ROWS) / rows, survival[-1], 0.0))


def seen(sample: Sample, mean: Floats) -> ObservedShare:
    """From the product-limit or Turnbull estimate of the residuals from `mean`."""
    w, rows, residuals = sample.weights, sample.size, sample.response.residuals(mean)
    curve, (lower, upper) = residuals.distribution(w, steady=True), residuals.ends
    above = _hidden(curve, rows) if np.isinf(upper).any() else 0.0
    below = _hidden(turnbull(-upper, -lower, w), rows) if np.isinf(lower).any() else 0.0
    (points,), (masses,) = curve.masses()
    variance = masses @ (points - masses @ points) ** 2
    sd = float(np.sqrt(variance * rows / max(rows - sample.basis.shape[1], 1)))
    return (
        ObservedShare(above, below, sd)
        if sample.response.mirrored
        else ObservedShare(below, above, sd)
    )
