"""The score tests of a sample's terms, about a fitted location and spread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.distributions.product_limit import mend_order
from censreg._core.numerics.algebra import dot, standardised
from censreg._core.numerics.compiled import compiled
from censreg._core.numerics.least_squares import gram
from censreg._core.response import Response
from censreg._core.sample import Sample, SpreadTerm, representatives
from censreg._core.spread import interval_scores, martingale
from censreg._core.spread.fitting import Spread, linear_columns
from censreg._core.spread.index import Ranked, trend_and_bend
from censreg._core.spread.score_tests import Columns, ScoreMoments, ScoreTest, Standardisers
from censreg._types import Bools, Floats, Ints

# No step changes the log of a row's scale by more than this.
_LONGEST = 0.7
_NO_INDEX = np.empty(0)


class Sandwich(NamedTuple):
    """The variance of the scores' sum from each row's own. Rows are independent, or `clustered`."""

    clustered: Callable[[Floats], Floats] | None = None

    def covariance(self, counts: Floats) -> Callable[[Floats], Floats]:
        return self.clustered or partial(gram, weights=1 / counts)


def testable(df: int, events: float) -> bool:
    """Whether there are events enough for a statistic on `df` to be nearly chi-squared."""
    return events >= max(constants.LEAST_EVENTS, df * df)


def index_columns(sample: Sample, coef: Floats, rows: float) -> Floats:
    """A trend and a bend along the index, of the size of a basis that is orthonormal on `rows`."""
    return trend_and_bend(Ranked.of(sample, coef).position, sample.weights, rows).T


def _free_location(sample: Sample, spread: Spread) -> Floats:
    """The directions of the mean's coefficients. The errors' own location is the constant."""
    totals = sample.weights.dot(sample.basis)
    constant = sample.intercept or totals.dot(totals) >= (1 - 1e-9) * sample.weights.sum()
    if spread.scale_coef_weight or not constant:
        return np.eye(len(totals))
    totals = (sample.weights / spread.scale).dot(sample.basis)
    return np.linalg.qr(totals[:, None], "complete")[0][:, 1:]


def statistics(
    sample: Sample, spread: Spread, order: Ints, rows: float, curves: bool, tests: Standardisers
) -> Floats:
    """Those of some `tests` of the whole sample, which has these `rows`, on a resample's scores.

    Unless `curves` are to be tested, the scores of the index are not needed.
    """
    known = sample.z, sample.event, sample.weights, order, constants.SIZE_CAP
    columns = sample.basis.T, linear_columns(sample.basis, sample.spread).T
    position = Ranked.of(sample, spread.coef).position if curves else _NO_INDEX
    origin, (R, owners, dfs) = spread.origin(sample), tests
    return _statistics(*known, *columns, origin, spread.scale, position, rows, R, owners, len(dfs))


@compiled
def _statistics(
    z: Floats,
    event: Bools,
    weights: Floats,
    order: Ints,
    cap: float,
    basis: Floats,
    linear: Floats,
    origin: Floats,
    scale: Floats,
    position: Floats,
    rows: float,
    R: Floats,
    owners: Ints,
    tests: int,
) -> Floats:
    errors = standardised(z, origin, basis, scale)
    scores = martingale.row_scores(errors, event, weights, order, cap)
    g, a, found = scores[0], scores[1], np.empty(len(basis) + len(linear) + 2, np.float64)
    for i in range(len(g)):
        g[i] /= scale[i]
    for j in range(len(basis)):
        found[j] = dot(basis[j], g)
    for j in range(len(linear)):
        found[len(basis) + j] = dot(linear[j], a)
    found[-2] = found[-1] = 0.0
    if len(position):
        index = trend_and_bend(position, weights, rows)
        found[-2], found[-1] = dot(index[0], a), dot(index[1], a)
    squares = np.empty(tests, np.float64)
    for k in range(tests):
        squares[k] = 0.0
    for j in range(len(R)):
        normal = dot(R[j], found)
        squares[owners[j]] += normal * normal
    return squares


def _moments(
    sample: Sample,
    errors: Response,
    columns: tuple[Columns, Columns],
    order: Ints,
    sandwich: Sandwich | None,
) -> ScoreMoments:
    weights, counts = sample.weights, sample.counts
    covariance = sandwich.covariance if sandwich else lambda counts: None
    if errors.kind == "interval":
        return interval_scores.moments(errors.ends, weights, counts, columns, covariance(counts))
    known = errors.values, errors.event, weights
    if (
        len(errors) < constants.LARGE_ROWS
        or errors.entry is not None
        or (sandwich and sandwich.clustered)
    ):
        return martingale.moments(*known, counts, columns, order, errors.entry, covariance(counts))

    # The scores come from every row, and the rest, to within about 1%, from a part.
    mend_order(errors.values, errors.event, order)
    blocks = (*columns[0].blocks, *columns[1].blocks)
    rows, counts = representatives(sample, order, blocks, constants.LARGE_ROWS // 4)
    kept = errors.values[rows], errors.event[rows], (weights / sample.counts)[rows] * counts, counts
    part = columns[0].part(rows), columns[1].part(rows)
    found = martingale.moments(*kept, part, np.arange(len(rows)), None, covariance(counts))
    scores = martingale.row_scores(*known, order, constants.SIZE_CAP)
    total = np.concatenate([columns[0].totals(scores[0]), columns[1].totals(scores[1])])
    return found._replace(total=total, residuals=scores / weights)


@dataclass(frozen=True, eq=False)
class TermTests:
    """The `moments` of the scores of these columns, in order:

    - of the mean: the design's, and any `extra` ones, all over sigma;
    - of the spread: those to which a `SpreadTerm` refers.

    `location` holds the combinations that the fit of the mean has estimated.
    """

    moments: ScoreMoments
    location: Floats
    p: int
    spread_columns: int

    @classmethod
    def of(
        cls,
        sample: Sample,
        spread: Spread,
        order: Ints,
        extra: Floats | None = None,
        sandwich: Sandwich | None = None,
    ) -> "TermTests":
        """`order` is a guess at the residuals' risk order."""
        errors = sample.residuals(spread.origin(sample), spread.scale)
        index = index_columns(sample, spread.coef, sample.size)
        of_mean = sample.basis, extra
        of_spread = sample.basis, sample.spread, index
        mean, scale = (
            [np.asfortranarray(block) for block in blocks if block is not None]
            for blocks in (of_mean, of_spread)
        )
        columns = Columns(mean, spread.scale), Columns(scale)
        moments = _moments(sample, errors, columns, order, sandwich)
        free = _free_location(sample, spread)
        return cls(
            moments,
            np.pad(free, ((0, len(moments.total) - len(free)), (0, 0))),
            len(free),
            columns[1].width,
        )

    def without_rows(self) -> "TermTests":
        """For keeping: the residuals are all that grows with the rows."""
        return replace(self, moments=self.moments._replace(residuals=np.zeros((2, 0))))

    def of_spread(self, directions: Floats) -> Floats:
        """Combinations of the spread's columns, as those of all."""
        full = np.zeros((len(self.location), directions.shape[1]))
        full[-len(directions) :] = directions
        return full

    def of_mean(self, directions: Floats) -> Floats:
        """Combinations of the `extra` columns, as those of all."""
        full = np.zeros((len(self.location), directions.shape[1]))
        full[self.p : self.p + len(directions)] = directions
        return full

    def estimated(self, known: Sequence[SpreadTerm]) -> Floats:
        """The mean, and the `known` terms of the spread. A curve has both a trend and a bend."""
        parts = [np.eye(2) if term.smooth else term.directions for term in known]
        return np.hstack([self.location, *map(self.of_spread, parts)])

    @cached_property
    def _net_of_location(self) -> tuple[Floats, ScoreMoments]:
        """The matrix that projects the mean out of the spread's scores, and their moments then.

        Every test of the spread starts with that, which in a wide model is most of its cost.
        """
        whole, columns = self.moments, np.eye(len(self.location))[:, -self.spread_columns :]
        net = whole.projected(columns, self.location)
        sandwich = None if whole.sandwich is None else net @ whole.sandwich @ net.T
        derivative, variance = net @ whole.derivative @ columns, net @ whole.variance @ net.T
        return net, whole._replace(
            total=net @ whole.total, derivative=derivative, variance=variance, sandwich=sandwich
        )

    def standardisers(
        self, tested: Sequence[SpreadTerm], known: Sequence[SpreadTerm]
    ) -> Standardisers:
        """As `ScoreMoments.standardisers`, for terms of the spread."""
        net, moments = self._net_of_location
        estimated = self.estimated(known)[-len(net) :, self.location.shape[1] :]
        R, owners, dfs = moments.standardisers([term.directions for term in tested], estimated)
        return Standardisers(R @ net, owners, dfs)

    def spread(self, tested: Sequence[SpreadTerm], known: Sequence[SpreadTerm]) -> list[ScoreTest]:
        return self.standardisers(tested, known).tests(self.moments.total)

    def departure(self, tested: Floats, known: Sequence[SpreadTerm]) -> tuple[float, float]:
        """What one step of Newton's method makes of some `tested` combinations.

        That is the length of their coefficients, and how far they move those of the mean, in
        standard errors.
        """
        moments, estimated, free = self.moments, self.estimated(known), self.location.shape[1]
        without = moments.response_to(estimated)[:free]
        step = moments.response_to(np.hstack([estimated, tested])) @ moments.total
        move = step[:free] - without @ moments.total
        spread = without @ (moments.variance if moments.sandwich is None else moments.sandwich)
        distance = move @ np.linalg.lstsq(spread @ without.T, move, 1e-10)[0]
        return float(np.linalg.norm(step[estimated.shape[1] :])), float(np.sqrt(abs(distance)))

    def stepped(self, sample: Sample, spread: Spread, known: Sequence[SpreadTerm]) -> Spread:
        """The location and scale of `spread`, after a Newton step in the mean and `known` terms."""
        estimated = self.estimated(known)
        move = estimated @ self.moments.response_to(estimated) @ self.moments.total
        index = index_columns(sample, spread.coef, sample.size)
        columns = np.hstack([linear_columns(sample.basis, sample.spread), index])
        change = columns @ move[-columns.shape[1] :]
        change -= np.average(change, weights=sample.weights)
        share = min(1.0, _LONGEST / (np.abs(change).max() + 1e-300))
        coef = spread.coef + share * move[: self.p]
        return replace(spread, coef=coef, scale=spread.scale * np.exp(share * change))
