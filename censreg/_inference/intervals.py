"""The four kinds of bootstrap interval (Efron and Tibshirani 1993)."""

import numpy as np
from scipy.special import ndtr, ndtri

from censreg._errors import CensregError, check_choice, warn
from censreg._inference.bootstrap import Bootstrap
from censreg._options import check_alpha
from censreg._types import Floats

KINDS = ("percentile", "normal", "basic", "bca")


def intervals(
    bootstrap: Bootstrap, coef: Floats, combinations: Floats, alpha: float, kind: str
) -> Floats:
    """The ``(k, 2)`` intervals of the ``(k, p)`` linear `combinations` of the coefficients."""
    check_choice("method", kind, KINDS)
    check_alpha(alpha)
    resamples = len(bootstrap.draws)
    if kind != "normal" and resamples * alpha < 1 - 1e-9:
        warn(
            f"{resamples:,} resamples are too few to find the ends of a {100 * (1 - alpha):g}% "
            f'interval, which will be too narrow. Raise n_boot, or use method="normal".'
        )
    parts = np.array_split(combinations, 1 + len(combinations) * resamples // 2_000_000)
    levels = np.array([alpha / 2, 1 - alpha / 2])
    return np.concatenate([_intervals(bootstrap, coef, part, levels, kind) for part in parts])


def _intervals(
    bootstrap: Bootstrap, coef: Floats, combinations: Floats, levels: Floats, kind: str
) -> Floats:
    estimate, draws = (combinations @ coef)[:, None], combinations @ bootstrap.draws.T
    if kind == "normal":
        return estimate + draws.std(axis=1, ddof=1, keepdims=True) * ndtri(levels)
    if kind == "bca":
        moved = _bca_levels(estimate, draws, combinations @ bootstrap.jackknife.T, levels)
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
