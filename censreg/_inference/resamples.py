"""The ways to draw resamples: rows or clusters, random weights, Li-Datta's, the jackknife's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from censreg._core.numerics.least_squares import Singular, inverse_gram
from censreg._core.sample import Sample
from censreg._core.smoothing.li_datta import LiDatta
from censreg._errors import CensregError
from censreg._types import Floats, Ints

# Maps a generator and the resamples' numbers to those resamples.
Scheme = Callable[[np.random.Generator, range], Iterator[Sample]]

# What a resample of part of the data must hold: rows; events, and events for each coefficient;
# clusters; and copies of the unit with the highest leverage, as events of the rarest level are.
_ROWS, _EVENTS, _EVENTS_EACH, _CLUSTERS, _COPIES = 10_000, 2000, 100, 500, 25
# Up to this many rows, it is quicker to draw a whole block before fitting any of it.
_DRAWN_AHEAD = 5000
# The share of its weight that the jackknife leaves a group which the fit cannot do without.
_FADED = 0.1


def sufficient_share(sample: Sample, cluster: Ints | None) -> float:
    """The share of the rows or clusters that a resample needs; 1 if that is over a half."""
    if len(sample) < 2 * _ROWS:
        return 1.0
    needs = [
        _ROWS / sample.size,
        max(_EVENTS, _EVENTS_EACH * sample.basis.shape[1]) / sample.events,
    ]
    needs.append(0.0 if cluster is None else _CLUSTERS / (cluster.max() + 1))
    if max(needs) > 0.5:
        return 1.0
    designs = [sample.basis] if sample.spread is None else [sample.basis, sample.spread]
    for design, ridge in zip(designs, (sample.ridge, None), strict=False):
        for weights in (sample.weights, sample.weights * sample.response.informative):
            try:
                inverse = inverse_gram(design, weights, ridge)
            except Singular:
                return 1.0
            leverage = np.einsum("ij,ij->i", design @ inverse, design) * weights
            each = leverage / sample.counts if cluster is None else np.bincount(cluster, leverage)
            needs.append(_COPIES * each.max())
    return float(max(needs)) if max(needs) <= 0.5 else 1.0


@dataclass(frozen=True, eq=False)
class Pairs:
    """Draws the `share` of the rows, or of the clusters, with replacement."""

    sample: Sample
    cluster: Ints | None = None
    share: float = 1.0

    @property
    def units(self) -> int:
        return int(self.sample.size if self.cluster is None else self.cluster.max() + 1)

    @property
    def drawn(self) -> int:
        return int(np.ceil(self.share * self.units))

    def __call__(self, rng: np.random.Generator, block: range) -> Iterator[Sample]:
        resamples = self._each(rng, block)
        return iter([*resamples]) if len(self.sample) <= _DRAWN_AHEAD else resamples

    def _each(self, rng: np.random.Generator, block: range) -> Iterator[Sample]:
        sample, units, drawn = self.sample, self.units, self.drawn
        repeated = self.cluster is None and units > len(sample)
        if repeated:
            draws = rng.multinomial(drawn, sample.counts / units, len(block))
        else:
            draws = rng.integers(units, size=(len(block), drawn))
        times: Floats | Ints
        for draw in draws:
            if drawn < units and self.cluster is None and not repeated:
                rows, times = np.unique(draw, return_counts=True)
            else:
                times = draw if repeated else np.bincount(draw, minlength=units)
                times = times if self.cluster is None else times[self.cluster] * sample.counts
                rows = (times > 0).nonzero()[0]
                times = times[rows]
            yield sample.take(rows, times.astype(float))


@dataclass(frozen=True, eq=False)
class Reweighted:
    """Keeps every row, and gives each row or cluster an exponential weight (Rubin 1981).

    The weights scatter as the counts of an ordinary resample do, but none is 0.
    """

    sample: Sample
    cluster: Ints | None

    def factors(self, rng: np.random.Generator) -> Floats:
        """What each row's weight is multiplied by. The total weight stays the same."""
        sample, cluster = self.sample, self.cluster
        if cluster is None:
            drawn = rng.standard_gamma(sample.counts) / sample.counts
        else:
            drawn = rng.standard_exponential(cluster.max() + 1)[cluster]
        return drawn * (sample.size / (drawn @ sample.weights))

    def __call__(self, rng: np.random.Generator, block: range) -> Iterator[Sample]:
        for _ in block:
            yield replace(self.sample, weights=self.sample.weights * self.factors(rng))


@dataclass(frozen=True, eq=False)
class Redrawn:
    """Draws `size` rows, and gives each a new response and status from `source`."""

    sample: Sample
    source: LiDatta
    drawn: int

    def __call__(self, rng: np.random.Generator, block: range) -> Iterator[Sample]:
        for _ in block:
            rows, z, event = self.source.draw(rng, self.drawn)
            resample = self.sample.take(rows, np.ones(len(rows)))
            yield replace(resample, response=replace(resample.response, values=z, event=event))


@dataclass(frozen=True, eq=False)
class LeaveOut:
    """Leaves out each of some random `groups` of rows or clusters in turn.

    With `fade`, it lowers their weight instead, so that no level is lost.
    """

    sample: Sample
    cluster: Ints | None
    groups: int
    seed: int
    fade: bool = False

    def __call__(self, rng: np.random.Generator, block: range) -> Iterator[Sample]:
        counts, groups = self.sample.counts, self.groups
        unit = np.arange(len(counts)) if self.cluster is None else self.cluster
        order = np.random.default_rng(self.seed).permutation(int(unit.max()) + 1).argsort()
        # The units stand in a random order, and are dealt to the groups in turn.
        sizes = counts if self.cluster is None else np.ones(len(order))
        passed = np.append(0.0, np.cumsum(sizes[order]))
        for group in block:
            dealt = np.diff((passed + groups - 1 - group) // groups)[order.argsort()][unit]
            left = counts - dealt if self.cluster is None else counts * (1 - dealt)
            if self.fade:
                weights = self.sample.weights * (_FADED + (1 - _FADED) * left / counts)
                yield replace(self.sample, weights=weights * (self.sample.size / weights.sum()))
            else:
                yield self.sample.take(np.flatnonzero(left), left[left > 0])


def evaluated(
    scheme: Scheme,
    statistic: Callable[..., Floats],
    size: int,
    given: Floats | None,
    rng: np.random.Generator,
    block: range,
) -> Floats:
    """The `size` values of a statistic on each resample of a block; NaN where it has none.

    With `given`, the statistic also gets that resample's row of it, unless the row is NaN.
    """
    values = np.full((len(block), size), np.nan)
    for number, row, sample in zip(block, values, scheme(rng, block), strict=True):
        try:
            if given is not None:
                if not np.isnan(given[number, 0]):
                    row[:] = statistic(sample, given[number])
            elif sample.events >= sample.unpenalised:
                row[:] = statistic(sample)
        except (Singular, CensregError):
            continue
    return values
