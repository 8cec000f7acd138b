"""Owen's (1990) empirical likelihood ratio for a mean of zero, for a stack of score sets."""

from dataclasses import dataclass

import numpy as np

from censreg._core.numerics.least_squares import gram
from censreg._inference.hypotheses import quadratic_form
from censreg._types import Floats

_MAX_STEPS = 100


@dataclass(frozen=True)
class Ratio:
    """-2 log of each likelihood ratio, NaN where there is none, and the Lagrange multipliers."""

    statistic: Floats
    multiplier: Floats


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix of a stack by its own vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def adjusted(scores: Floats, counts: Floats, level: float | Floats) -> Floats:
    """Append the pseudo-score of Chen, Variyath and Abraham (2008), `-level` times the mean.

    Zero then lies inside the scores' convex hull, so the ratio always exists. Each set may have a
    `level` of its own.
    """
    pseudo = np.reshape(level, (-1, 1)) * (counts @ scores) / -counts.sum()
    return np.concatenate([scores.swapaxes(1, 2), pseudo[:, :, None]], axis=2).swapaxes(1, 2)


def inflation(scores: Floats, counts: Floats, level: float) -> float:
    """The part of the ratio's Bartlett factor that an adjustment at `level` leaves uncorrected.

    The factor is 1 + b / rows, with b half the kurtosis, and the adjustment corrects b = 2 * level.
    Skewness, which lowers b, is left out, because the kurtosis of a sample already runs low.
    `scores` is ``(rows, dimensions)``, with mean zero.
    """
    rows, dimensions = counts.sum(), scores.shape[1]
    kurtosis = rows * counts @ quadratic_form(gram(scores, counts), scores) ** 2 / dimensions
    return float(1 + np.maximum(kurtosis / 2 - 2 * level, 0.0) / rows)


def solve(scores: Floats, counts: Floats, start: Floats | None = None) -> Ratio:
    """Maximise the concave dual, the sum of log(1 + multiplier . score), by damped Newton steps.

    `scores` is ``(sets, rows, dimensions)``, and each row stands `counts` times. A set fails if its
    scores are collinear, or if zero is not inside their convex hull. `start` holds guesses at the
    multipliers.
    """
    sets, rows, dimensions = scores.shape
    statistic, multiplier = np.full(sets, np.nan), np.zeros((sets, dimensions))
    columns, denominator = np.ascontiguousarray(scores.swapaxes(1, 2)), np.ones((sets, rows))
    active, dual = np.arange(sets), np.zeros(sets)
    if start is not None:
        change = (start[:, None] @ columns)[:, 0]
        length = 0.999 / np.maximum(-change.min(axis=1, keepdims=True), 0.999)
        length[np.log1p(length * change) @ counts < 0] = 0.0
        multiplier, denominator = length * start, 1 + length * change
        dual = np.log(denominator) @ counts
    for number in range(_MAX_STEPS):
        share = counts / denominator
        gradient = (columns @ share[:, :, None])[:, :, 0]
        hessian = gram(columns.swapaxes(1, 2), share / denominator)
        size = np.sqrt(np.einsum("kii->ki", hessian)) + 1e-150
        hessian = hessian / size[:, :, None] / size[:, None, :] + 1e-14 * np.eye(dimensions)
        inverse = np.linalg.inv(hessian)
        sound = np.abs(inverse).max(axis=(1, 2)) < (np.inf if number else 1e11)
        step = apply(inverse, gradient / size) / size * sound[:, None]
        gain = (step * gradient).sum(axis=1)
        change = (step[:, None] @ columns)[:, 0] / denominator

        # No denominator may lose more than nine tenths of itself, and the dual must rise.
        length = 0.9 / np.maximum(-change.min(axis=1), 0.9)
        for _ in range(30):
            rise = np.log1p(length[:, None] * change) @ counts
            short = (rise < 0.05 * length * gain) & (gain > 1e-3)
            if not short.any():
                break
            length[short] /= 2
        denominator *= 1 + length[:, None] * change
        dual += rise
        multiplier[active] += length[:, None] * step

        # Newton's method squares the error, so what remains after this step is below 1e-10.
        done = sound & (gain < 1e-5) & (length == 1)
        statistic[active[done]] = 2 * np.maximum(dual[done], 0.0)
        going = sound & ~done & (denominator.max(axis=1) < 1e30)
        if not going.any():
            break
        if not going.all():
            active, dual = active[going], dual[going]
            columns, denominator = columns[going], denominator[going]
    return Ratio(statistic, multiplier)
