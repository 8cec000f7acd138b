"""Whether the residuals' spread varies along an index, and a smooth estimate of how."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from censreg._core.kernels import POWERS, plain_kernel
from censreg._core.product_limit import Residuals
from censreg._types import Bools, Floats

_GRID = 49


@dataclass(frozen=True)
class SpreadTest:
    """A score test of a constant scale against a quadratic trend in the residuals' size."""

    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    @property
    def varying(self) -> bool:
        return self.pvalue < 0.05


def sizes(residuals: Floats, event: Bools, counts: Floats | None = None) -> Floats:
    """|residual| for an event, and E[|error| given error > residual] for a censored row."""
    return np.abs(residuals) + Residuals.of(residuals, event, counts).shortfall(absolute=True)


def spread_test(residuals: Floats, event: Bools, index: Floats, z: Floats) -> SpreadTest:
    """Test one sample's residuals. `z` tells real residuals from the rounding of a perfect fit."""
    size = sizes(residuals[None], event)[0]
    size -= size.mean()
    if np.ptp(index) <= 1e-12 * np.abs(index).max() or np.ptp(size) <= 1e-12 * np.abs(z).max():
        return SpreadTest(0.0, 0)
    c = (index - index.mean()) / index.std()
    U = np.stack([c * size, (c * c - 1) * size])
    values, vectors = np.linalg.eigh(U @ U.T)
    kept = values > 1e-12 * values[-1]
    along = (U.sum(axis=1) @ vectors)[kept]
    return SpreadTest(float(along**2 @ (1 / values[kept])), int(kept.sum()))


@dataclass(frozen=True)
class SpreadCurve:
    """For each sample, a scale function on an even grid from `lo` to `hi`."""

    lo: Floats
    hi: Floats
    values: Floats

    def __call__(self, index: Floats) -> Floats:
        """The ``(samples, rows)`` scales, held constant beyond either end."""
        cell, share = _cells(index, self.lo, self.hi)
        below = self.values.take(cell)
        return below + share * (self.values.take(cell + 1) - below)

    def raised(self, power: float) -> "SpreadCurve":
        return SpreadCurve(self.lo, self.hi, self.values**power)


def _cells(index: Floats, lo: Floats, hi: Floats) -> tuple[np.ndarray, Floats]:
    """Each row's grid cell in the flattened stack, and how far across the cell it lies."""
    position = np.clip((index - lo) * ((_GRID - 1) / np.where(hi > lo, hi - lo, 1.0)), 0, _GRID - 1)
    cell = np.minimum(position.astype(np.intp), _GRID - 2)
    return cell + _GRID * np.arange(len(index))[:, None], position - cell


def smooth_spread(index: Floats, size: Floats, counts: Floats | None = None) -> SpreadCurve:
    """Binned local linear regression of the residuals' `size` on `index`, kept above zero.

    Both the bandwidth and the floor shrink slowly as the sample grows.
    """
    counts = np.ones(index.shape) if counts is None else counts
    shrink = min(1.0, (index.shape[1] / 100) ** -0.2)
    lo = np.where(counts > 0, index, np.inf).min(axis=1, keepdims=True)
    hi = np.where(counts > 0, index, -np.inf).max(axis=1, keepdims=True)
    cell, share = _cells(index, lo, hi)

    def binned(values: Floats) -> Floats:
        length = len(index) * _GRID
        upper = np.bincount(cell.ravel(), (values * share).ravel(), length)
        total = np.bincount(cell.ravel(), values.ravel(), length) - upper
        total[1:] += upper[:-1]
        return np.asarray(total, dtype=float).reshape(-1, _GRID)

    rows, total = binned(counts), binned(counts * size)
    mean = total.sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True)
    grid = np.linspace(0, 1 / (0.7 * shrink), _GRID)
    u = np.subtract.outer(grid, grid)
    kernel = plain_kernel(u, POWERS["biweight"])
    # A trace of the overall mean, and of a flat slope, settles windows that hold too few rows.
    s0, s1, s2 = rows @ kernel + 1e-6, rows @ (kernel * u), rows @ (kernel * u * u) + 1e-3
    t0, t1 = total @ kernel + 1e-6 * mean, total @ (kernel * u)
    values = np.maximum((s2 * t0 - s1 * t1) / (s0 * s2 - s1 * s1), 0.15 * shrink * mean)
    return SpreadCurve(lo, hi, np.where(mean > 0, values / np.where(mean > 0, mean, 1.0), 1.0))


def fit_spread(residuals: Floats, event: Bools, index: Floats) -> SpreadCurve:
    """The scale function of one sample's residuals, refined with its own standardisation."""
    scale: Floats = np.ones((1, len(index)))
    for _ in range(4):
        curve = smooth_spread(index[None], scale * sizes(residuals / scale, event))
        scale = curve(index[None])
    return curve
