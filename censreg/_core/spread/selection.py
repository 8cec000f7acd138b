"""Choosing the terms of the spread, by forward selection on their score tests."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from censreg._core import constants
from censreg._core.numerics.least_squares import Singular
from censreg._core.sample import Sample, SpreadTerm, steering_part
from censreg._core.spread.fitting import ROUGH, SETTLED, Chosen, Spread, fit_spread, linear_columns
from censreg._core.spread.newton import Guide
from censreg._core.spread.score_tests import ScoreTest, Standardisers
from censreg._core.spread.term_tests import TermTests, statistics, testable
from censreg._types import Floats, Ints

# Resamples of a wide model choose ever new sets of terms, so only this much is kept for them.
_KEPT_NUMBERS = 4_000_000
# Among more candidates than this, few resamples share a set of terms, and a guide to one that the
# whole sample did not choose would not repay its cost.
_GUIDED_CANDIDATES = 16


@dataclass(eq=False)
class Selection:
    """The rule that gives a sample its spread, and then each resample of it.

    `fit` runs first. A resample chooses afresh from its own scores, but takes their derivatives
    and variance from the whole sample.

    Attributes
    ----------
    given, candidates
        The terms that are always in, and those from which to choose.
    rows
        The whole sample's size.
    design_effect
        Kish's, by which sampling weights swell a statistic.
    relocate
        Whether the location is fitted along with the spread.
    """

    given: tuple[SpreadTerm, ...]
    candidates: tuple[SpreadTerm, ...]
    rows: float
    design_effect: float
    relocate: bool
    _tests: dict[tuple[str, ...], TermTests] = field(default_factory=dict)  # by the terms in
    _last: TermTests | None = None
    _evidence: dict[str, float] = field(default_factory=dict)
    _source: tuple[Sample, Spread, float] | None = None
    _guides: dict[tuple[str, ...], Guide | None] = field(default_factory=dict)
    _kept: dict[tuple[str, ...], Standardisers] = field(default_factory=dict)

    @classmethod
    def of(cls, sample: Sample, scale: str = "auto", relocate: bool = True) -> "Selection":
        """`scale` is "constant" for no term, or "varying" to insist on one."""
        given, w = sample.given, sample.weights
        candidates = tuple(
            term for term in sample.candidates if testable(term.directions.shape[1], sample.events)
        )
        if scale == "constant":
            given, candidates = (), ()
        elif scale == "varying" and not given:
            given = tuple(term._replace(bounded=False) for term in sample.candidates[-1:])
        design_effect = float(w.dot(w / sample.counts) / w.sum())
        return cls(given, candidates, sample.size, design_effect, relocate)

    def fit(self, sample: Sample, start: Spread, order: Ints) -> Spread:
        """`start` is a constant spread, and `order` a guess at its residuals' risk order."""
        if self.relocate and sample.events >= constants.SMOOTH_EVENTS * sample.unpenalised:
            self._source = _guiding(sample, start, order)
        spread = self._search(sample, start, order, None)
        self._evidence = {each.term.name: each.evidence for each in spread.terms}
        return spread

    def refit(self, resample: Sample, start: Spread, order: Ints, power: float = 1.0) -> Spread:
        """The result will be raised to this `power`, which shrinks its rounding too."""
        return self._search(resample, start, order, ROUGH / power)

    @cached_property
    def unguided(self) -> "Selection":
        """The same rule, for where the spread itself is reported.

        What Newton's steps leave undone lies towards the whole sample's spread. The mean hardly
        feels that, but it could take a quarter off the standard error of a spread at its bound.
        """
        return replace(self, _source=None, _guides={})

    def _search(self, sample: Sample, spread: Spread, order: Ints, rough: float | None) -> Spread:
        if self.given:
            terms = tuple(map(Chosen, self.given))
            spread = self._fitted(sample, spread, terms, order, rough)
        used, cut = spread, constants.ENTRY_CUT + 2 * math.log(len(self.candidates) or 1)
        for _ in range(constants.MOST_SPREAD_TERMS):
            if not (left := self._left(spread)):
                break
            if rough:
                tests, curves = self._standardisers(spread, left), any(each.smooth for each in left)
                found = statistics(sample, spread, order, self.rows, curves, tests)
            else:
                whole = TermTests.of(sample, spread, order).without_rows()
                self._tests[spread.names] = self._last = whole
                tests = self._standardisers(spread, left)
                found = tests.statistics(whole.moments.total)
            best, most = self._clearest(sample, left, found, tests.dfs, cut)
            if not most > cut:
                break
            share = min((1 - cut / most) / (1 - 1 / constants.FULL_EVIDENCE), 1.0)
            terms = (*spread.terms, Chosen(best, most))
            spread = self._fitted(sample, spread, terms, order, rough and rough / share)
            used = spread if share == 1 else spread.partly(sample, share, used)
        return used

    def _fitted(
        self,
        sample: Sample,
        start: Spread,
        terms: tuple[Chosen, ...],
        order: Ints,
        rough: float | None,
    ) -> Spread:
        """By Newton's steps if a guide serves, and otherwise by the rounds."""
        guided = rough or len(sample) >= constants.LARGE_ROWS
        guide = self._guide(terms, not rough) if guided else None
        found = guide.followed(sample, start, terms, order, rough or SETTLED) if guide else None
        return found or fit_spread(sample, start, terms, order, rough or SETTLED, self.relocate)

    def _guide(self, terms: tuple[Chosen, ...], chosen: bool = False) -> Guide | None:
        """It depends on the whole sample alone, or `n_jobs` would move the results.

        `chosen` says that the whole sample is now fitting these terms.
        """
        if (names := tuple(each.term.name for each in terms)) not in self._guides:
            guide, chosen = None, chosen or {*names} <= {*self._evidence}
            if self._source and (chosen or len(self.candidates) <= _GUIDED_CANDIDATES):
                sample, start, coarser = self._source
                if len(terms) > max(len(self.given), 1) and (before := self._guide(terms[:-1])):
                    start = before.spread
                with suppress(Singular):
                    guide = Guide.of(sample, start, terms, coarser)
            self._guides[names] = guide
        return self._guides[names]

    def _left(self, spread: Spread) -> list[SpreadTerm]:
        """A curve is the first term and the last."""
        if not (taken := spread.names):
            return list(self.candidates)
        if spread.smooth:
            return []
        return [term for term in self.candidates if not (term.smooth or term.name in taken)]

    def _standardisers(self, spread: Spread, left: list[SpreadTerm]) -> Standardisers:
        if (found := self._kept.get(key := spread.names)) is None:
            tests = self._tests.get(key, self._last)
            assert tests is not None
            found = tests.standardisers(left, [each.term for each in spread.terms])
            if len(self._kept) * found.R.size < _KEPT_NUMBERS:
                self._kept[key] = found
        return found

    def _clearest(
        self, sample: Sample, left: list[SpreadTerm], found: Floats, dfs: Ints, cut: float
    ) -> tuple[SpreadTerm, float]:
        """The term with the most evidence, and that. Under the `cut`, it may be an upper bound."""
        share, best, most = sample.size / self.rows, left[0], -math.inf
        # Part of the rows shows the whole sample's evidence only in part. The rest is carried over.
        rest = (1 - share**0.5) * (share < constants.WHOLE_SHARE)
        for term, statistic, df in zip(left, found.tolist(), dfs.tolist(), strict=True):
            evidence = statistic / (share * self.design_effect)
            carried = rest * self._evidence.get(term.name, 0.0) ** 0.5 if rest and df else 0.0
            if carried or evidence > cut:
                evidence = (ScoreTest(evidence, df).evidence() ** 0.5 + carried) ** 2
            if evidence > most:
                best, most = term, evidence
        return best, most


def _guiding(sample: Sample, start: Spread, order: Ints) -> tuple[Sample, Spread, float]:
    """The rows from which guides are made, their start, and how many times coarser they are.

    In a large sample a part of the rows makes the guides, which then serve the whole sample too.
    """
    part, coarser = steering_part(sample, order, linear_columns(sample.basis, sample.spread))
    return part, replace(start, scale=np.ones(len(part))), coarser
