"""Akritas (1994): least squares on the means of nearest-neighbour product-limit estimates."""

from functools import partial

import numpy as np

from censreg._core.least_squares import least_squares
from censreg._core.nodes import density
from censreg._core.rank_windows import RankWindows
from censreg._core.sample import Sample
from censreg._core.sorting import ascending
from censreg._estimators.bj import impute
from censreg._estimators.estimate import NO_BORROWED_TAIL, Estimate
from censreg._options import check_flag, check_fraction
from censreg._types import Floats


def window_fraction(bandwidth: float | None, rows: int) -> float:
    """The half-width of a window, as a fraction of the sample."""
    return 0.25 * rows**-0.3 if bandwidth is None else check_fraction(bandwidth)


def _window_means(sample: Sample, counts: Floats | None, fraction: float, nodes: float) -> Floats:
    x = sample.index(sample.z)
    order = ascending(x)
    counts = None if counts is None else counts[:, order]
    windows = RankWindows(x[order], sample.z[order], sample.event[order], counts, fraction, nodes)
    means = np.zeros((1 if counts is None else len(counts), len(windows.nodes.points)))
    for chunk, curves in windows.curves():
        means[windows.sample[chunk], windows.node[chunk]] = curves.mean()
    synthetic = np.empty((len(means), len(sample)))
    synthetic[:, order] = windows.nodes.to_rows(means)
    return synthetic


def _refit(sample: Sample, counts: Floats, *, fraction: float, nodes: float) -> Floats:
    return least_squares(sample.basis, _window_means(sample, counts, fraction, nodes), counts)


def fit(sample: Sample, *, bandwidth: float | None = None, exact: bool = False) -> Estimate:
    """The estimate whose windows reach the fraction `bandwidth` of the sample on either side."""
    check_flag("exact", exact)
    fraction = window_fraction(bandwidth, len(sample))
    synthetic = _window_means(sample, None, fraction, density(len(sample), exact))
    coef = least_squares(sample.basis, synthetic)
    return Estimate(
        coef[0],
        synthetic[0],
        partial(_refit, fraction=fraction, nodes=density(len(sample), exact, coarse=True)),
        # Window means scatter far less than the data, so their likelihood would saturate.
        scored=impute(sample, coef)[0],
        bandwidth=fraction,
        tolerated_limit=NO_BORROWED_TAIL,
        facts={"Bandwidth": f"{fraction:.4g} of the sample on either side, ranked by {{index}}"},
    )
