"""Akritas (1994): least squares on the means of nearest-neighbour product-limit estimates.

Every response is replaced by the mean of F(. | X_i), the paper's (2.4), with its tail closed.
"""

from functools import partial

import numpy as np

from censreg._core import constants
from censreg._core.numerics.least_squares import least_squares
from censreg._core.parameters import Parameters
from censreg._core.regression.buckley_james import impute
from censreg._core.sample import Sample
from censreg._core.smoothing.beran import Points
from censreg._core.smoothing.nodes import density
from censreg._core.smoothing.rank_windows import RankWindows
from censreg._estimators.estimate import Always, Estimate, MeanOnly, Scores
from censreg._estimators.parts import Window
from censreg._options import check_flag, check_fraction
from censreg._types import Floats


def window_fraction(bandwidth: float | None, rows: float) -> float:
    """The half-width of a window, as a fraction of the sample."""
    if bandwidth is None:
        return constants.NEIGHBOUR_SHARE * rows**-constants.BANDWIDTH_RATE
    return check_fraction(bandwidth)


def _window_means(sample: Sample, fraction: float, nodes: float) -> Floats:
    points = Points.of(sample)
    windows, means = RankWindows(points.ascending(), fraction, nodes), np.empty(len(sample))
    found = np.concatenate([curves.mean() for _, curves in windows.curves()])
    means[points.x.argsort()] = np.interp(windows.ranks, windows.nodes, found)
    return means


def _refit(fraction: float, nodes: float, sample: Sample) -> Floats:
    return least_squares(sample.basis, _window_means(sample, fraction, nodes), sample.weights)


def fit(sample: Sample, *, bandwidth: float | None = None, exact: bool = False) -> Estimate:
    """The estimate whose windows reach the fraction `bandwidth` of the sample on either side."""
    check_flag("exact", exact)
    fraction = window_fraction(bandwidth, sample.size)
    synthetic = _window_means(sample, fraction, density(sample.size, exact))
    coef = least_squares(sample.basis, synthetic, sample.weights)
    refit = partial(_refit, fraction, density(sample.size, exact, coarse=True))
    # Window means scatter far less than the data, so their likelihood would saturate.
    scores = Scores(impute(sample, coef))
    return Estimate(
        Parameters(coef), synthetic, Always(MeanOnly(refit)), scores, window=Window(fraction)
    )
