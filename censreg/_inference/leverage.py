"""What a few rows or clusters decide, and so what resampling them cannot show.

A unit is a cluster, or without clusters a row. All of this is about least squares on the sample's
design, which stands in for the method.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample
from censreg._types import Bools, Floats, Ints

# A leverage above this is 1, but for rounding.
_WHOLE = 1 - 1e-9
# A combination is rare if it rests on at most this many units, and this share of them. A normal
# covariate's slope rests on a third, which the expanded interval already allows for.
_RARE_UNITS, _RARE_SHARE = 10, 0.2
# A unit with less leverage than this adds next to nothing to a rare combination.
_SLIGHT = 0.005
# A saved model keeps the exact sums of up to this many columns, which are 40,920 numbers.
_QUARTIC_COLUMNS = 30
# In pooling, no direction counts for more than one that misses this share of its variance.
_LEAST_MISSED = 0.05
# Products of rows and combinations are formed in batches of about this many.
_BATCH = 2_000_000


def _members(cluster: Ints, chosen: Bools) -> dict[int, Ints]:
    """The rows of each `chosen` cluster."""
    rows = np.flatnonzero(chosen[cluster])
    rows = rows[np.argsort(cluster[rows], kind="stable")]
    units, starts = np.unique(cluster[rows], return_index=True)
    return dict(zip(units.tolist(), np.split(rows, starts)[1:], strict=True))


class FullLeverage(NamedTuple):
    """The ``(k, p)`` directions of the coefficients that move one unit alone, and those `units`.

    The fit follows that unit whatever its weight, as with a level of one row, or a fixed effect for
    each cluster. So no resample or sandwich shows its noise.
    """

    directions: Floats
    units: Ints

    @classmethod
    def of(cls, sample: Sample, cluster: Ints | None) -> "FullLeverage":
        basis = sample.basis @ sample.gram.inverse if sample.ridge.size else sample.basis
        leverage = np.einsum("ij,ij->i", basis, basis) * sample.weights
        if cluster is None:
            alone = np.flatnonzero(leverage / sample.counts > _WHOLE)
            return cls(basis[alone] * np.sqrt(sample.weights[alone, None]), alone)
        found, units = [np.zeros((0, basis.shape[1]))], []
        for unit, rows in _members(cluster, np.bincount(cluster, leverage) > _WHOLE).items():
            block = basis[rows] * np.sqrt(sample.weights[rows, None])
            _, values, directions = np.linalg.svd(block, full_matrices=False)
            if values[0] ** 2 > _WHOLE:
                found.append(directions[values**2 > _WHOLE])
                units.append(unit)
        return cls(np.concatenate(found), np.array(units, dtype=np.intp))

    def moves(self, A: Floats) -> Bools:
        """Which combinations change along those directions."""
        changes = np.abs(A @ self.directions.T)
        return (changes > 1e-6 * np.linalg.norm(A, axis=1, keepdims=True)).any(axis=1)


def _totals(values: Floats, cluster: Ints) -> Floats:
    """The sums of each column of `values` within clusters."""
    return np.column_stack([np.bincount(cluster, column) for column in values.T])


class Influence(NamedTuple):
    """What each unit adds to the variance of a combination a: Σ(row · a)² over its `rows`.

    Only units with some leverage are kept. `starts` are their first rows, and `copies` how many
    units each stands for. a'·`total`·a is the sum over all units, of which there are `units`.
    """

    rows: Floats
    starts: Ints
    copies: Floats
    total: Floats
    units: float

    @classmethod
    def of(cls, sample: Sample, cluster: Ints | None) -> "Influence":
        """Smooths are left out: where rows are few, their penalty already widens the band."""
        counts, rows = sample.counts, sample.basis * (sample.weights / sample.counts)[:, None]
        if sample.penalty and sample.ridge.size:
            rows = rows @ sample.penalty.ordinary @ sample.penalty.ordinary.T
        total = gram(rows, counts)
        leverage = np.einsum("ij,ij->i", rows @ np.linalg.pinv(total), rows)
        if cluster is None:
            kept = np.flatnonzero(leverage > _SLIGHT)
            return cls(rows[kept], np.arange(len(kept)), counts[kept], total, sample.size)
        rows *= np.sqrt(counts)[:, None]
        members = _members(cluster, np.bincount(cluster, leverage * counts) > _SLIGHT)
        blocks = [np.linalg.qr(rows[each], mode="r") for each in members.values()]
        starts = np.cumsum([0, *map(len, blocks)])[:-1]
        return cls(
            np.vstack([rows[:0], *blocks]), starts, np.ones(len(blocks)), total, cluster.max() + 1
        )

    def rare_df(self, A: Floats) -> Floats:
        """The degrees of freedom of each combination that rests on few units; otherwise infinity.

        If unit i adds cᵢ to its variance, it rests on m = (Σcᵢ)² / Σcᵢ² units, and has m - 1
        degrees of freedom (Satterthwaite). For the effect of a rare level, m is about its size.
        """
        return _rare_df(self.sizes(A), self.units)

    def sizes(self, A: Floats) -> Floats:
        """The m of each combination."""
        sizes = np.full(len(A), np.inf)
        if not len(self.rows):
            return sizes
        for part in np.array_split(np.arange(len(A)), 1 + len(A) * len(self.rows) // _BATCH):
            with np.errstate(invalid="ignore", divide="ignore"):  # a combination may be 0
                a = _of_unit_variance(A[part], self.total)
                shares = np.add.reduceat((self.rows @ a.T) ** 2, self.starts)
                sizes[part] = 1 / (self.copies @ shares**2)
        return sizes


def _of_unit_variance(A: Floats, total: Floats) -> Floats:
    return A / np.sqrt((A @ total * A).sum(axis=1, keepdims=True))


def _rare_df(sizes: Floats, units: float) -> Floats:
    rare = sizes <= min(_RARE_UNITS, _RARE_SHARE * units) + 1e-9
    return np.where(rare, np.maximum(sizes - 1, 1.0), np.inf)


def _pairs(A: Floats) -> Floats:
    """The products a_i·a_j for i <= j, of each row."""
    i, j = np.triu_indices(A.shape[1])
    return A[:, i] * A[:, j]


def _monomials(p: int) -> tuple[Ints, Ints]:
    """For each two `_pairs`, the number of their product among those of degree four in order.

    Also, for each such product, the position of the first two pairs that give it.
    """
    pairs = np.transpose(np.triu_indices(p))
    both = np.hstack([pairs.repeat(len(pairs), axis=0), np.tile(pairs, (len(pairs), 1))])
    keys = np.sort(both, axis=1) @ p ** np.arange(3, -1, -1)
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, first


@dataclass(frozen=True, eq=False)
class InfluenceSums:
    """An `Influence` without its rows, for a saved model.

    Σcᵢ² is a polynomial of degree four in the combination, with the coefficients `quartic`. For
    many columns those would be too many. Then the `named` combinations keep their `sizes`, and for
    any other Σcᵢ² <= Σhᵢcᵢ = a'·`bound`·a, where hᵢ is the unit's leverage. So an interval is never
    narrower than the fit's.
    """

    total: Floats
    units: float
    quartic: Floats
    bound: Floats
    named: Floats
    sizes: Floats

    @classmethod
    def of(cls, influence: Influence, named: Floats) -> "InfluenceSums | None":
        """None if no combination can be rare."""
        rows, starts, copies, total, units = influence
        if not len(rows):
            return None
        leverage = np.add.reduceat((rows @ np.linalg.pinv(total) * rows).sum(axis=1), starts)
        if np.isinf(_rare_df(1 / leverage.max(), units)):
            return None
        bound = gram(rows, np.repeat(copies * leverage, np.diff(starts, append=len(rows))))
        quartic = np.zeros(0)
        if (p := len(total)) <= _QUARTIC_COLUMNS:
            each = np.add.reduceat(_pairs(rows), starts) * (2 - np.eye(p))[np.triu_indices(p)]
            quartic = np.bincount(_monomials(p)[0], gram(each, copies).ravel()).astype(float)
        return cls(total, units, quartic, bound, named, influence.sizes(named))

    @cached_property
    def _form(self) -> Floats:
        """The `quartic` as a quadratic form in `_pairs`."""
        size = len(self.total) * (len(self.total) + 1) // 2
        form = np.bincount(_monomials(len(self.total))[1], self.quartic, size * size)
        return form.reshape(size, size).astype(float)

    def rare_df(self, A: Floats) -> Floats:
        sizes = np.empty(len(A))
        for part in np.array_split(np.arange(len(A)), 1 + A.size * A.shape[1] // _BATCH):
            with np.errstate(invalid="ignore", divide="ignore"):  # a combination may be 0
                a = _of_unit_variance(A[part], self.total)
                a, form = (_pairs(a), self._form) if self.quartic.size else (a, self.bound)
                sizes[part] = 1 / np.maximum((a @ form * a).sum(axis=1), 0.0)
        known = {row.tobytes(): m for row, m in zip(self.named + 0.0, self.sizes, strict=True)}
        exact = [known.get(row.tobytes(), m) for row, m in zip(A + 0.0, sizes, strict=True)]
        return _rare_df(np.array(exact), self.units)


def _within_correlation(sample: Sample, cluster: Ints, residuals: Floats) -> float:
    """The mean product of two residuals of one cluster, over the mean square."""
    counts = sample.counts
    sums, sizes = np.bincount(cluster, counts * residuals), np.bincount(cluster, counts)
    squares, pairs = counts @ residuals**2, sizes @ (sizes - 1)
    if not squares * pairs:
        return 0.0
    return float(np.clip((sums @ sums - squares) / pairs * sample.size / squares, 0.0, 0.99))


class Shortfall(NamedTuple):
    """The share of the variance that random weights miss, along each of p directions.

    They show only (m - 1) / (m + 1) of the variance of a mean of m rows. The columns of `axes` are
    the directions, as combinations of the coefficients with variance 1.
    """

    missed: Floats
    axes: Floats

    @classmethod
    def of(
        cls, sample: Sample, cluster: Ints | None, residuals: Floats, factors: Iterable[Floats]
    ) -> "Shortfall":
        """From the `factors` by which some resamples multiply each row's weight.

        Let the errors have the covariance Σ, with one correlation ρ within clusters. The estimate
        L·y has the variance LΣL', and the resamples L*·y show the mean of (L* - L)Σ(L* - L)'.
        Smooths are left out, as their penalty steadies them.
        """
        basis = sample.basis
        span: Floats = np.eye(basis.shape[1])
        if sample.penalty and sample.penalty.ordinary.size:
            basis = basis @ (span := sample.penalty.ordinary)
        identity = np.eye(span.shape[1])
        rho, totals = 0.0, basis[:0]
        if cluster is not None:
            rho = _within_correlation(sample, cluster, residuals)
            totals = _totals(basis * sample.weights[:, None], cluster)
        # The c copies of a row have weights of their own, unless they share their cluster's.
        scatter = 2 * sample.counts / (sample.counts + 1) if cluster is None else 1.0
        first = np.zeros(0, np.intp) if cluster is None else np.unique(cluster, True)[1]
        shown, number = np.zeros_like(identity), 0
        for factor in factors:
            weights = sample.weights * factor
            inverse = np.linalg.inv(gram(basis, weights))
            own = inverse @ gram(basis, weights * factor * scatter) @ inverse - identity
            shared = (totals * factor[first, None]) @ inverse - totals
            shown, number = shown + (1 - rho) * own + rho * shared.T @ shared, number + 1
        shares, axes = eigh(shown / number, (1 - rho) * identity + rho * totals.T @ totals)
        return cls(np.clip(1 - shares, 0.0, 1.0), span @ axes)

    def noise(self, draws: Floats, rng: np.random.Generator) -> Floats:
        """Normal noise that makes up what the ``(B, p)`` `draws` miss. Failed ones are NaN.

        Its size is pooled from the draws' variance in all directions. Each counts by its degrees
        of freedom, m - 1 ∝ shown / missed, so those that many units decide set it.
        """
        variances = np.nanvar(draws @ self.axes, axis=0, ddof=1)
        weights = 1 / np.maximum(self.missed, _LEAST_MISSED)
        pooled = weights @ variances / max(weights @ (1 - self.missed), _LEAST_MISSED)
        # The symmetric root does not depend on how the axes of equal shares happen to fall.
        inverse = np.linalg.pinv(self.axes)
        values, vectors = np.linalg.eigh((inverse.T * self.missed) @ inverse)
        root = (vectors * np.sqrt(pooled * np.maximum(values, 0.0))) @ vectors.T
        return rng.standard_normal(draws.shape) @ root
