"""The groups of a model with random effects, and the form of the effects' covariance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from censreg._core.numerics.least_squares import orthonormalise
from censreg._types import Bools, Floats, Ints


class Layout(NamedTuple):
    """A group's effects are R L u, with u standard normal.

    L is lower triangular, and its `free` entries, column by column, are the parameters. They form a
    block for each set of correlated effects. R makes each block's columns orthonormal.
    """

    free: Bools
    R: Floats

    @classmethod
    def of(cls, Z: Floats, free: Bools, weights: Floats) -> "Layout":
        R = np.zeros(free.shape)
        for block in np.unique(free | free.T, axis=0):
            R[np.ix_(block, block)] = orthonormalise(Z[:, block], weights / weights.sum(), False)[1]
        return cls(free, R)

    def L(self, random: Floats) -> Floats:
        L = np.zeros(self.free.shape)
        L.T[self.free.T] = random
        return L

    def packed(self, L: Floats) -> Floats:
        return L.T[self.free.T]

    def root(self, random: Floats) -> Floats:
        """R L. Times its transpose, it is the covariance of the effects."""
        return self.R @ self.L(random)

    def led_by(self, effect: int, random: Floats) -> tuple["Layout", Floats, int]:
        """The same covariance, turned so that one parameter alone gives this effect's SD.

        Returns the layout, the parameters, and the position of that one among them.
        """
        block = np.flatnonzero((self.free | self.free.T)[effect])
        turn, first = np.eye(len(self.R)), block[0]
        led = np.column_stack([self.R[effect, block], np.eye(len(block))])
        turn[np.ix_(block, block)] = np.linalg.qr(led)[0]
        L = turn.T @ self.L(random)
        L[np.ix_(block, block)] = np.linalg.qr(L[np.ix_(block, block)].T)[1].T
        L[:, first] *= np.copysign(1.0, L[first, first])
        return self._replace(R=self.R @ turn), self.packed(L), int(self.free[:, :first].sum())


class Groups(NamedTuple):
    """Each row's group, and its ``(rows, q)`` columns `Z` of the effects, in the user's units.

    `counts` are the rows' own. In a resample, a row's weight over its count is its group's weight.
    """

    codes: Ints
    Z: Floats
    counts: Floats
    layout: Layout

    def take(self, rows: Ints) -> "Groups":
        return Groups(self.codes[rows], self.Z[rows], self.counts[rows], self.layout)

    def with_effects(self, kept: Sequence[int]) -> "Groups":
        Z, free = self.Z[:, kept], self.layout.free[np.ix_(kept, kept)]
        return self._replace(Z=Z, layout=Layout.of(Z, free, self.counts))

    def products(self, columns: Floats | None = None) -> Floats:
        """For each group, the orthonormal Z' times itself, or times some other `columns`."""
        Z = self.Z @ self.layout.R
        columns = Z if columns is None else columns
        sums = [[np.bincount(self.codes, self.counts * z * x) for x in columns.T] for z in Z.T]
        return np.transpose(sums, (2, 0, 1))

    def is_identified(self, with_scale: bool) -> bool:
        """Whether the groups' covariances Z Σ Z' + σ² I determine Σ, and σ if it is free.

        They do if the matrices that the entries of Σ and σ² multiply are linearly independent.
        """
        M, (a, b), eye = self.products(), self.layout.free.nonzero(), np.eye(len(self.layout.R))
        E = eye[a, :, None] * eye[b, None]
        EM = (E + E.transpose(0, 2, 1))[:, None] @ M
        inner, traces = np.einsum("jgab,kgba->jk", EM, EM), np.einsum("jgaa->j", EM)
        size = np.sqrt(inner.diagonal())
        inner -= with_scale * np.outer(traces, traces) / self.counts.sum()
        return bool(np.linalg.eigvalsh(inner / size / size[:, None])[0] > 1e-13)
