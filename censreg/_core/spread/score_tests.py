"""Score tests of the mean and of the spread that assume no distribution of the errors.

With e the standardised residuals and c the median of the part of them that is seen, let
g(e) = e - c, clipped, and a(e) = |g(e)|. A column of the mean is scored against g, and a column of
the log of the scale against a. What has been estimated is then projected out of those scores, as
in Neyman's C(alpha) test. That is what lets the test see through heavy censoring, where a and g
are nearly the same function, and fitting the mean removes most of the score of the spread.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from censreg._types import Floats, Ints

# A direction with less than this share of the largest variance, or of its own before the
# projection, is rounding.
NEGLIGIBLE = 1e-8


class Columns(NamedTuple):
    """Some ``(rows, k)`` `blocks` side by side, over each row's `scale`, never held all at once."""

    blocks: Sequence[Floats]
    scale: Floats | None = None

    @property
    def width(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    def take(self, rows: Ints) -> Floats:
        """The ``(width, len(rows))`` values in these rows."""
        values = np.vstack([block.T.take(rows, axis=1) for block in self.blocks])
        return values if self.scale is None else values / self.scale[rows]

    def part(self, rows: Ints) -> "Columns":
        return Columns([self.take(rows).T])

    def totals(self, weights: Floats) -> Floats:
        weights = weights if self.scale is None else weights / self.scale
        return np.concatenate([weights.dot(block) for block in self.blocks])


class ScoreTest(NamedTuple):
    """A chi-squared statistic. With no degree of freedom there was nothing to test."""

    statistic: float
    df: int

    @property
    def pvalue(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    def evidence(self) -> float:
        """The statistic on 1 df that has the same p-value."""
        if self.df <= 1:
            return self.statistic
        return min(self.statistic, float(chdtri(1, self.pvalue)))


class Standardisers(NamedTuple):
    """For several tests at once, the matrix `R` that makes the scores U standard normal.

    `owners` gives the test of each row of R. A row that adds nothing to its test's `dfs` is zero.
    """

    R: Floats
    owners: Ints
    dfs: Ints

    def statistics(self, scores: Floats) -> Floats:
        return np.bincount(self.owners, self.R.dot(scores) ** 2, len(self.dfs)).astype(float)

    def tests(self, scores: Floats) -> list[ScoreTest]:
        return [*map(ScoreTest, self.statistics(scores).tolist(), self.dfs.tolist())]


class ScoreMoments(NamedTuple):
    """The scores U of m columns, first those of the mean and then those of the spread.

    Attributes
    ----------
    total : (m,)
    derivative : (m, m)
        Of the expected scores (rows), in the true coefficients of the columns.
    variance : (m, m)
    size
        The errors' mean distance from their centre, which is the unit of g.
    residuals : (2, rows)
        What multiplies each row's columns of the mean, and of the spread, in its score.
    sandwich : (m, m) or None
        The variance from the rows' own scores, which allows for clusters and sampling weights.
    """

    total: Floats
    derivative: Floats
    variance: Floats
    size: float
    residuals: Floats
    sandwich: Floats | None = None

    def response_to(self, estimated: Floats) -> Floats:
        """The matrix from scores to the coefficients of the `estimated` combinations of columns."""
        inner = estimated.T @ self.derivative @ estimated
        return np.linalg.pinv(inner, NEGLIGIBLE) @ estimated.T

    def projected(self, kept: Floats, estimated: Floats) -> Floats:
        """The matrix from all scores to U_t - D_tn D_nn^-1 U_n, for the `kept` combinations t."""
        return kept.T - kept.T @ self.derivative @ estimated @ self.response_to(estimated)

    def standardisers(self, tested: Sequence[Floats], estimated: Floats) -> Standardisers:
        """Those of some ``(m, k)`` sets of combinations t, given the `estimated` combinations n.

        The projected score is U_t - D_tn D_nn^-1 U_n. With a `sandwich`, its variance is multiplied
        by the mean design effect, if that is over 1, as Rao and Scott do.
        """
        sets = np.hstack([estimated[:, :0], *tested])
        widths = np.array([each.shape[1] for each in tested], dtype=np.intp)
        owners, dfs = np.repeat(np.arange(len(widths)), widths), np.zeros_like(widths)
        least = NEGLIGIBLE * np.bincount(owners, (self.variance @ sets * sets).sum(axis=0))
        R = self.projected(sets, estimated)
        products = R @ self.variance
        for width in set(widths.tolist()) - {0}:  # the sets of one width are solved together
            alike = np.flatnonzero(widths == width)
            rows = np.flatnonzero(widths[owners] == width).reshape(-1, width)
            values, axes = np.linalg.eigh(products[rows] @ R[rows].transpose(0, 2, 1))
            kept = (values > least[alike, None]) & (least[alike, None] > 0)
            axes /= np.sqrt(np.where(kept, values, np.inf))[:, None]
            R[rows], dfs[alike] = axes.transpose(0, 2, 1) @ R[rows], kept.sum(axis=1)
        if self.sandwich is not None:
            traces = np.bincount(owners, (R @ self.sandwich * R).sum(axis=1), len(dfs))
            R /= np.sqrt(np.maximum(traces / np.maximum(dfs, 1), 1.0))[owners, None]
        return Standardisers(R, owners, dfs)

    def tests(self, tested: Sequence[Floats], estimated: Floats) -> list[ScoreTest]:
        return self.standardisers(tested, estimated).tests(self.total)


def whitening(products: Floats) -> Floats:
    """W that makes columns of about unit length orthonormal, less any that are redundant."""
    values, axes = np.linalg.eigh(products)
    return axes[:, values > NEGLIGIBLE] / np.sqrt(values[values > NEGLIGIBLE])
