"""Owen's (1990) empirical likelihood ratio for a mean of zero, for a stack of score sets."""

from dataclasses import dataclass

import numpy as np

from censreg._core.least_squares import apply
from censreg._inference.hypotheses import quadratic_form
from censreg._types import Floats

_MAX_STEPS = 100


@dataclass(frozen=True)
class Ratio:
    """-2 log of each likelihood ratio, NaN where there is none, and the Lagrange multipliers."""

    statistic: Floats
    multiplier: Floats


def adjusted(scores: Floats, level: float | Floats) -> Floats:
    """Append the pseudo-score of Chen, Variyath and Abraham (2008), `-level` times the mean.

    Zero then lies inside the scores' convex hull, so the ratio always exists. Each set may have a
    `level` of its own.
    """
    pseudo = -np.reshape(level, (-1, 1, 1)) * scores.mean(axis=1, keepdims=True)
    return np.concatenate([scores, pseudo], axis=1)


def cross(scores: Floats) -> Floats:
    return scores.swapaxes(-1, -2) @ scores


def inflation(scores: Floats, level: float) -> float:
    """The part of the ratio's Bartlett factor that an adjustment at `level` leaves uncorrected.

    The factor is 1 + b / rows, with b half the kurtosis, and the adjustment corrects b = 2 * level.
    Skewness, which lowers b, is left out, because the kurtosis of a sample already runs low.
    `scores` is ``(rows, dimensions)``, with mean zero.
    """
    rows, dimensions = scores.shape
    kurtosis = rows * (quadratic_form(cross(scores), scores) ** 2).sum() / dimensions
    return float(1 + np.maximum(kurtosis / 2 - 2 * level, 0.0) / rows)


def solve(scores: Floats) -> Ratio:
    """Maximise the concave dual, the sum of log(1 + multiplier . score), by damped Newton steps.

    `scores` is ``(sets, rows, dimensions)``. A set fails if its scores are collinear, or if zero
    is not inside their convex hull.
    """
    sets, rows, dimensions = scores.shape
    statistic, multiplier = np.full(sets, np.nan), np.zeros((sets, dimensions))
    active = np.flatnonzero(~np.isnan(quadratic_form(cross(scores), scores.sum(axis=1))))
    scores, denominator = scores[active], np.ones((len(active), rows))
    dual = np.zeros(len(active))
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        weighted = scores / denominator[:, :, None]
        gradient = np.ones(rows) @ weighted
        size = np.sqrt(np.einsum("kii->ki", hessian := cross(weighted)))
        hessian = hessian / size[:, :, None] / size[:, None, :] + 1e-14 * np.eye(dimensions)
        step = apply(np.linalg.inv(hessian), gradient / size) / size
        gain = (step * gradient).sum(axis=1)
        change = (weighted @ step[:, :, None])[:, :, 0]

        # No denominator may lose more than nine tenths of itself, and the dual must rise.
        length = 0.9 / np.maximum(-change.min(axis=1), 0.9)
        for _ in range(30):
            rise = np.log1p(length[:, None] * change).sum(axis=1)
            short = (rise < 0.05 * length * gain) & (gain > 1e-3)
            if not short.any():
                break
            length[short] /= 2
        denominator *= 1 + length[:, None] * change
        dual += rise
        multiplier[active] += length[:, None] * step

        done = gain < 1e-9
        statistic[active[done]] = 2 * np.maximum(dual[done], 0.0)
        going = ~done & (denominator.max(axis=1) < 1e30)
        if not going.all():
            active, dual = active[going], dual[going]
            scores, denominator = scores[going], denominator[going]
    return Ratio(statistic, multiplier)
