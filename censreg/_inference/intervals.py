"""Bootstrap intervals (Efron and Tibshirani 1993; Hesterberg 2015)."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from censreg._core.sample import Sample
from censreg._errors import CensregError, check_choice, warn
from censreg._options import check_alpha
from censreg._types import Floats, Ints

KINDS = ("expanded", "percentile", "normal", "basic", "bca")


def check_interval(alpha: float, kind: str) -> None:
    check_choice("method", kind, KINDS)
    check_alpha(alpha)


def check_enough(resamples: int, alpha: float) -> None:
    if resamples * alpha < 1 - 1e-9:
        warn(
            f"{resamples:,} resamples are too few to find the ends of a {100 * (1 - alpha):g}% "
            f'interval, which may be too narrow. Raise n_boot, or use method="normal".'
        )


def expanded_deviate(sample: Sample, cluster: Ints | None, alpha: float) -> float:
    """Where the expanded interval ends, as a normal deviate: Student's t times sqrt(n / (n - p)).

    Unequal sampling weights count as fewer rows, by Kish's rule.
    """
    used, p = sample.informative, sample.basis.shape[1]
    squares = sample.weights**2 / sample.counts
    rows = sample.weights.sum() ** 2 / squares.sum()
    events = (sample.weights @ used) ** 2 / (squares @ used)
    if cluster is not None:
        rows, events = (min(each, cluster.max() + 1) for each in (rows, events))
    return float(-stdtrit(max(events - p, 1), alpha / 2) * np.sqrt(rows / max(rows - p, 1)))


def expanded(draws: Floats, deviate: float) -> Floats:
    """The ``(k, 2)`` quantiles of ``(k, B)`` draws at the positions (B + 1) * Phi(-+ deviate).

    Where the draws are too few to hold those, their range is stretched as a normal law's would be.
    An end among infinite draws is NaN.
    """
    reached = min(deviate, -ndtri(1 / (draws.shape[1] + 1)))
    with np.errstate(invalid="ignore"):
        low, centre, high = np.quantile(draws, ndtr([-reached, 0, reached]), 1, method="weibull")
        ends = np.column_stack([low, high])
        if reached < deviate:
            ends = centre[:, None] + (ends - centre[:, None]) * deviate / reached
    return np.where(np.isfinite(ends), ends, np.nan)


def classical(
    estimate: Floats, draws: Floats, alpha: float, kind: str, jackknife: Callable[[], Floats]
) -> Floats:
    """The ``(k, 2)`` "percentile", "basic" or "bca" intervals from ``(k, B)`` draws."""
    estimate, levels = estimate[:, None], np.array([alpha / 2, 1 - alpha / 2])
    if kind == "bca":
        moved = _bca_levels(estimate, draws, jackknife(), levels)
        pairs = [np.quantile(row, level) for row, level in zip(draws, moved, strict=True)]
        return np.reshape(pairs, (-1, 2))
    ends = np.quantile(draws, levels, axis=1).T
    return ends if kind == "percentile" else 2 * estimate - ends[:, ::-1]


def _bca_levels(estimate: Floats, draws: Floats, jackknife: Floats, levels: Floats) -> Floats:
    below = ((draws < estimate).mean(axis=1) + (draws <= estimate).mean(axis=1))[:, None] / 2
    if ((below == 0) | (below == 1)).any():
        raise CensregError(
            "Every resample lies on one side of the estimate, so the BCa interval does not exist. "
            'Raise n_boot, or use method="normal".'
        )
    influence = jackknife.mean(axis=1, keepdims=True) - jackknife
    size = (influence**2).sum(axis=1, keepdims=True) ** 1.5
    acceleration = (influence**3).sum(axis=1, keepdims=True) / (6 * np.where(size > 0, size, 1.0))
    bias = ndtri(below)
    shifted = bias + ndtri(levels)
    return ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-12))
