"""Kendall's score for rows known only between two ends, and its variance under independence.

Let a_ij be 1 if x_i is certainly below x_j, -1 if certainly above, and else 0, and b_ij the same
for y. The score is S = sum over i < j of a_ij b_ij, within strata. No pair is ever stored.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from censreg._core.numerics.compiled import compiled
from censreg._types import Bools, Floats, Ints


class Order(NamedTuple):
    """The ranks of each row's ends. Row i is certainly below row j if high[i] < low[j].

    Every rank in one stratum is below every rank in the next.
    """

    low: Ints
    high: Ints

    def neighbours(self, stratum: Ints) -> tuple[Floats, Floats]:
        """How many rows of its stratum are certainly below each row, and certainly above it."""
        sizes = np.bincount(stratum)
        stop = np.cumsum(sizes)
        below = np.searchsorted(np.sort(self.high), self.low) - (stop - sizes)[stratum]
        above = stop[stratum] - np.searchsorted(np.sort(self.low), self.high, "right")
        return below.astype(float), above.astype(float)


def excluded_ends(ends: Floats, increasing: bool = True, inclusive: Bools | None = None) -> Ints:
    """1 at each lower end that the value cannot equal, -1 at each such upper end, and else 0.

    A value lies strictly beyond a limit, so "<1" is below a measured 1, unless the limit is
    `inclusive`. An interval is (lower, upper] in the original units, which a transform that is not
    `increasing` turns round.
    """
    censored, bounded = ends[0] < ends[1], np.isfinite(ends).all(axis=0)
    censored &= True if inclusive is None else ~inclusive
    lower, upper = censored & (~bounded | increasing), censored & (~bounded | (not increasing))
    return np.stack([1 * lower, -1 * upper])


def rank_ends(ends: Floats, tiebreak: Ints, stratum: Ints) -> Order:
    """Rank the ``(2, rows)`` ends by stratum, then by value, then by `tiebreak`."""
    keys = (tiebreak.ravel(), ends.ravel(), np.tile(stratum, 2))
    order = np.lexsort(keys)
    new = np.logical_or.reduce([key[order[1:]] != key[order[:-1]] for key in keys])
    ranks = np.empty(ends.size, dtype=np.intp)
    ranks[order] = np.append(0, np.cumsum(new))
    return Order(*ranks.reshape(2, -1))


@compiled
def _count_below(x_high: Ints, y_high: Ints, x_low: Ints, y_low: Ints) -> int:
    """The number of (i, j) with x_high[i] < x_low[j] and y_high[i] < y_low[j].

    Both x are ascending, and the ranks of y are under 2n. A Fenwick tree counts the y_high so far.
    """
    rows, total, i = len(x_low), 0, 0
    tree = np.zeros(2 * rows + 1, np.intp)
    for j in range(rows):
        while i < rows and x_high[i] < x_low[j]:
            at = y_high[i] + 1
            while at < len(tree):
                tree[at] += 1
                at += at & -at
            i += 1
        at = y_low[j]
        while at > 0:
            total += tree[at]
            at -= at & -at
    return total


@dataclass(frozen=True, eq=False)
class PairCounts:
    """The pairs of rows within strata, which are numbered from 0 without a gap."""

    x: Order
    y: Order
    stratum: Ints

    @property
    def total(self) -> int:
        """The number of pairs, certain or not."""
        sizes = np.bincount(self.stratum)
        return int(sizes @ (sizes - 1)) // 2

    def _rising(self, y: Order) -> int:
        first, second = np.argsort(self.x.high), np.argsort(self.x.low)
        return _count_below(self.x.high[first], y.high[first], self.x.low[second], y.low[second])

    @cached_property
    def concordant(self) -> int:
        """The pairs in which x and y certainly move the same way."""
        rows = len(self.stratum)
        across_strata = rows * (rows - 1) // 2 - self.total  # which all rise, in both ranks
        return self._rising(self.y) - across_strata

    @cached_property
    def discordant(self) -> int:
        """The pairs in which x and y certainly move opposite ways."""
        top = 2 * len(self.stratum) - 1
        return self._rising(Order(top - self.y.high, top - self.y.low))

    @property
    def score(self) -> int:
        """Kendall's S."""
        return self.concordant - self.discordant

    def _sums(self, order: Order) -> Floats:
        """By stratum: the sum of a_ij^2, and of the squares and fourth powers of sum_j a_ij."""
        below, above = order.neighbours(self.stratum)
        squares = (above - below) ** 2
        terms = (below + above, squares, squares**2)
        return np.array([np.bincount(self.stratum, each) for each in terms], dtype=float)

    @cached_property
    def variances(self) -> Floats:
        """For each stratum, the exact variance of S over all permutations of y against x.

        With A = sum_ij a_ij^2 and R = sum_i (sum_j a_ij)^2, and B and Q the same for y,

            Var S = A B / (2 n (n - 1)) + (R - A) (Q - B) / (n (n - 1) (n - 2)).

        Without censoring this is the usual variance with its correction for ties.
        """
        n = np.bincount(self.stratum).astype(float)
        (a, r, _), (b, q, _) = self._sums(self.x), self._sums(self.y)
        twos, threes = np.maximum(n * (n - 1), 1), np.maximum(n * (n - 1) * (n - 2), 1)
        return a * b / (2 * twos) + (r - a) * (q - b) / threes

    @property
    def z(self) -> float:
        """(|S| - 1) / sd(S), with the sign of S. The 1 corrects for continuity."""
        if abs(self.score) <= 1:
            return 0.0
        return float((self.score - np.sign(self.score)) / np.sqrt(self.variances.sum()))

    @property
    def tau_b(self) -> float:
        """S over the geometric mean of the numbers of pairs that x orders and that y orders."""
        ordered = [self._sums(order)[0].sum() / 2 for order in (self.x, self.y)]
        return float(self.score / np.sqrt(ordered[0] * ordered[1]))

    @property
    def effective_count(self) -> float:
        """How many terms of like size S is a sum of, which says how near to normal it is.

        A variable spreads its order over m = (sum r_i^2)^2 / sum r_i^4 rows, where r_i is
        sum_j a_ij, and a stratum has m_x m_y / n terms. For two rare events that is the expected
        count of a 2 x 2 table. Strata combine as Satterthwaite's degrees of freedom do.
        """
        used = self.variances > 0
        n, variances = np.bincount(self.stratum)[used], self.variances[used]
        m_x, m_y = (r2[used] ** 2 / r4[used] for _, r2, r4 in map(self._sums, (self.x, self.y)))
        return float(variances.sum() ** 2 / np.sum(variances**2 * n / (m_x * m_y)))
