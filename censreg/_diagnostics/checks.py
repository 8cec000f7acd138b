"""A fit's tests of its own assumptions: of the curve of the mean, and of the spread."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample, SpreadTerm
from censreg._core.spread.fitting import SETTLED, Chosen, Spread, relocated
from censreg._core.spread.score_tests import ScoreTest, whitening
from censreg._core.spread.selection import Selection
from censreg._core.spread.term_tests import Sandwich, TermTests, testable
from censreg._design import spread_terms
from censreg._diagnostics import sparse
from censreg._diagnostics.bends import bends
from censreg._errors import CensregError
from censreg._estimators import adaptive, bj
from censreg._fitted.fitted import Fitted
from censreg._inference.hypotheses import covariance_of_sum
from censreg._inference.replicates import one_thread
from censreg._progress import waiting
from censreg._types import Floats

# A departure is clear if its p-value, times the number of tests, is below this. Under a sound
# model, with tails that are a little heavier than chi-squared, under 5% of fits then show one.
_CLEAR = 0.02
# The mean is tested allowing for terms of the spread with a p-value below this, times their number.
_SUSPECT = 0.05
# Under intervals or delayed entry, such a term is fitted by this many of Newton's steps.
_NEWTON_STEPS = 2
# What a check's own fits may raise. A summary or a prediction must outlive them.
BREAKDOWNS = (ArithmeticError, ValueError, MemoryError)
_BROKE_DOWN = (
    "The checks of the mean and the spread broke down on these data, so neither was tested. See "
    'plot("residuals") instead.'
)


class Check(NamedTuple):
    """One test, and the size of any clear departure, by one step of Newton's method.

    Attributes
    ----------
    test
        None if there are too few events for it.
    size
        Over the rows, the root mean square of the missing curve, in mean sizes of the errors; or
        that of the missing part of the log of the scale.
    shift
        How far allowing for a term of the spread would move the slopes, in standard errors.
    chosen
        Whether the fit has taken this term into its spread.
    better
        For the mean, a term to try.
    """

    term: str
    kind: Literal["mean", "spread"]
    test: ScoreTest | None
    size: float = 0.0
    shift: float = 0.0
    chosen: bool = False
    better: str = ""

    @property
    def pvalue(self) -> float:
        return np.nan if self.test is None else self.test.pvalue


def _level_among(tests: int) -> float:
    """The p-value under which a departure is clear."""
    return _CLEAR / max(tests, 1)


def _chosen(
    sample: Sample, start: Spread, given: Sequence[SpreadTerm], candidates: Sequence[SpreadTerm]
) -> Spread:
    rule = replace(Selection.of(sample), given=tuple(given), candidates=tuple(candidates))
    return rule.fit(sample, start, np.arange(len(sample)))


def _with_columns(sample: Sample, extra: Floats) -> tuple[Sample, Floats]:
    """A sample whose mean spans the `extra` columns too, which are orthogonal to its own.

    Also the matrix that makes those from its new columns, so that they need not be kept.
    """
    products, p, penalty = gram(extra, sample.weights), sample.basis.shape[1], sample.penalty
    W = whitening(products)
    basis = np.empty((len(sample), p + W.shape[1]), order="F")
    np.matmul(W.T, extra.T, out=basis.T[p:])
    basis[:, :p] = sample.basis
    if penalty and penalty.ridge.size:
        penalty = penalty._replace(ridge=np.pad(penalty.ridge, (0, W.shape[1])))
    return replace(sample, mean=Mean(basis), penalty=penalty), W.T @ products


@dataclass(eq=False)
class Checks:
    """The tests concern the model, not the estimator: they stand on a distribution-free fit."""

    fitted: Fitted

    def __post_init__(self) -> None:
        self._design = self.fitted.design

    @cached_property
    def _sample(self) -> Sample:
        return spread_terms.with_variables(self._design, self.fitted.sample)

    @cached_property
    def refusal(self) -> str | None:
        """Why the tests would not be sound, if so."""
        fitted, sample = self.fitted, self._sample
        if not self._design.variables:
            return "This model has no covariate, so there is no term to check."
        if fitted.tests.perfect:
            return "The fit passes through every observed response, so there is nothing to check."
        if not testable(1, sample.events):
            return f"With only {sample.events:.0f} events, no test of the mean or spread is sound."
        if fitted.estimate.unidentified or sparse.only_bounds(sample, fitted.mean):
            return (
                "With so few distinct limits and covariates, the data do not fix the distribution "
                'of the errors, so the mean and the spread cannot be tested. See plot("survival").'
            )
        return None

    def table(self) -> pd.DataFrame:
        if reason := self.refusal or self.failure:
            raise CensregError(reason)
        rows = [
            (each.term, each.kind, *(each.test or (np.nan, 0)), each.pvalue) for each in self.all
        ]
        return pd.DataFrame(rows, columns=["term", "check", "statistic", "df", "p_value"])

    @cached_property
    def _found(self) -> list[Check] | None:
        try:
            bar = waiting("Checks", self.fitted.source.plan.progress)
            with one_thread(), bar, np.errstate(all="ignore"):
                return [] if self.refusal else list(self._checks())
        except BREAKDOWNS:
            return None

    def _checks(self) -> Iterator[Check]:
        of_spread = list(self._of_spread())
        yield from (*self._of_mean(of_spread), *of_spread)

    @property
    def all(self) -> list[Check]:
        """Those of the mean come first."""
        return self._found or []

    @property
    def failure(self) -> str | None:
        return _BROKE_DOWN if self._found is None else None

    def clear(self, kind: str) -> list[Check]:
        """The clear departures of one kind, the clearest first."""
        found = [each for each in self.all if each.kind == kind and each.pvalue < self._level]
        return sorted(found, key=lambda each: -each.test.evidence() if each.test else 0)

    def left_by(self, spread: Spread, checks: Sequence[Check]) -> list[Check]:
        """Those of these `checks` that are still clear under another `spread`."""
        names = {each.term for each in checks}
        found = self._spread_checks(spread, [term for term in self._terms if term.name in names])
        try:
            return [each for each in found if each.pvalue < self._level]
        except BREAKDOWNS:
            return list(checks)

    def residuals(self) -> Floats:
        """Each row's expected g and a, less their means, under the fit's spread."""
        if reason := self.refusal or self.failure:
            raise CensregError(reason)
        return self._tests(self.spread).moments.residuals

    @cached_property
    def _level(self) -> float:
        return _level_among(sum(each.test is not None for each in self.all))

    @property
    def _one_sided(self) -> bool:
        return self._sample.response.kind == "one-sided"

    @cached_property
    def _constant(self) -> Spread:
        """A constant spread about the Buckley-James fit."""
        sample, estimate = self._sample, self.fitted.estimate
        if len(estimate.parameters.pilot):
            coef = estimate.parameters.pilot
        elif estimate.buckley_james:
            coef = estimate.coef
        else:
            coef = bj.pilot(sample, tol=bj.EARLY).coef
        allowed = adaptive.guards(sample, coef, np.arange(len(sample)), "auto")[1]
        return Spread.constant(sample, coef, 1 - allowed)

    def _fitted_with(self, terms: Sequence[SpreadTerm]) -> Spread:
        return _chosen(self._sample, self._constant, terms, ())

    def _beside_curves(
        self, wider: Sample, terms: Sequence[SpreadTerm], more: Sequence[SpreadTerm]
    ) -> Spread:
        """The spread with these `terms` and any of `more`, fitted under the `wider` mean.

        Otherwise a curve would be taken for a spread, which would then hide it.
        """
        sample, start = self._sample, self._constant
        # A free location could take up a curve too, so it is kept for tails that are mostly unseen.
        start = start if start.scale_coef_weight > 0.5 else replace(start, scale_coef_weight=0.0)
        rows = [len(start.coef)] * (wider.basis.shape[1] - len(start.coef))

        def widened(term: SpreadTerm) -> SpreadTerm:
            return term._replace(directions=np.insert(term.directions, rows, 0.0, axis=0))

        plain = Spread.constant(wider, bj.pilot(wider, tol=bj.EARLY).coef, start.scale_coef_weight)
        found = _chosen(wider, plain, [*map(widened, terms)], [*map(widened, more)])
        if not found.terms:
            return start
        own = {term.name: term for term in (*more, *terms)}
        chosen = tuple(Chosen(own[each.term.name]) for each in found.terms)
        spread = replace(start, terms=chosen, scale=found.scale)
        return relocated(sample, spread, np.arange(len(sample)), SETTLED)

    def _own(self, term: SpreadTerm) -> SpreadTerm:
        """A term of the fit, in the columns of the checks' sample. For a curve those are more."""
        same = (each for each in self._sample.candidates if each.name == term.name)
        return next(same)._replace(bounded=term.bounded) if term.smooth else term

    @cached_property
    def spread(self) -> Spread:
        """The location and spread that the fit assumes."""
        sample, estimate = self._sample, self.fitted.estimate
        model = estimate.scale_model
        if model and model.spread and model.spread.terms:
            terms = (each._replace(term=self._own(each.term)) for each in model.spread.terms)
            return replace(model.spread, terms=tuple(terms))
        if self._one_sided:
            smoothed = model and model.power
            given = Selection.of(self.fitted.sample, "varying").given if smoothed else sample.given
            return self._fitted_with([*map(self._own, given)])
        spread = Spread.constant(sample, estimate.coef)
        if estimate.likelihood is None or (columns := self.fitted.sample.spread) is None:
            return spread
        log_scale = estimate.likelihood.errors.predictors(estimate.parameters, columns)[0]
        log_scale -= np.average(log_scale, weights=sample.weights)
        return replace(spread, terms=tuple(map(Chosen, sample.given)), scale=np.exp(log_scale))

    def _tests(self, spread: Spread, extra: Floats | None = None) -> TermTests:
        sample, cluster = self._sample, self._design.cluster

        def of_clusters(scores: Floats) -> Floats:
            return covariance_of_sum(scores, np.ones(len(scores)), cluster)

        order, clustered = np.arange(len(sample)), None if cluster is None else of_clusters
        return TermTests.of(sample, spread, order, extra, Sandwich(clustered))

    @cached_property
    def _terms(self) -> list[SpreadTerm]:
        return spread_terms.checked(self._design, self._sample, self.fitted.T)

    def _of_spread(self) -> Iterator[Check]:
        """A chosen term is tested given those before it, and any other given all that are in."""
        terms, found = self.spread.terms, {}
        for number, each in enumerate(terms):
            if np.isfinite(each.evidence):
                before = self._fitted_with([each.term for each in terms[:number]])
                for check in self._spread_checks(before, [each.term]):
                    found[check.term] = check._replace(chosen=True)
        found = {each.term: each for each in self._spread_checks(self.spread, self._terms)} | found
        yield from (found[term.name] for term in self._terms if term.name in found)

    def _spread_checks(self, spread: Spread, tested: Sequence[SpreadTerm]) -> Iterator[Check]:
        tests, known = self._tests(spread), [each.term for each in spread.terms]
        rows, events = self._sample.size, self._sample.events
        results = tests.spread(tested, known)
        level = _level_among(sum(t.df > 0 and testable(t.df, events) for t in results))
        for term, test in zip(tested, results, strict=True):
            if test.df and not testable(test.df, events):
                yield Check(term.name, "spread", None)
            elif test.df:
                size = shift = 0.0
                if test.pvalue < level:
                    size, shift = tests.departure(tests.of_spread(term.directions), known)
                yield Check(term.name, "spread", test, size / np.sqrt(rows), shift)

    def _of_mean(self, of_spread: Sequence[Check]) -> Iterator[Check]:
        """Under censoring a varying spread looks like a curve, so it is allowed for first."""
        sample, spread = self._sample, self.spread
        if not (found := list(bends(self._design, sample, self.fitted.method.smooths))):
            return
        extra = np.vstack([curve.columns.T for curve in found]).T
        ends = np.cumsum([0, *(curve.columns.shape[1] for curve in found)])
        names, known = [(c.term, c.better) for c in found], [each.term for each in spread.terms]
        del found  # each is a copy of the curves
        wider, curves = _with_columns(sample, extra)
        extra = wider.basis[:, sample.basis.shape[1] :]
        left = {each.term: each.pvalue for each in of_spread if each.test}
        more = [term for term in self._terms if term.name in left]
        suspect = left and min(left.values()) * len(left) < _SUSPECT
        if self._one_sided and (suspect or known):
            given = [each.term for each in spread.terms if np.isinf(each.evidence)]
            spread = self._beside_curves(wider, given, more)
            known = [each.term for each in spread.terms]
        elif suspect:
            known.append(min(more, key=lambda term: left[term.name]))
            for _ in range(_NEWTON_STEPS):
                spread = self._tests(spread).stepped(sample, spread, known)
        tests = self._tests(spread, extra)
        sets = [tests.of_mean(curves[:, start:stop]) for start, stop in pairwise(ends)]
        results = tests.moments.tests(sets, tests.estimated(known))
        level = _level_among(sum(test.df > 0 for test in results))
        for (term, better), columns, test in zip(names, sets, results, strict=True):
            size = tests.departure(columns, known)[0] if test.pvalue < level else 0.0
            size /= np.sqrt(sample.size) * tests.moments.size
            yield Check(term, "mean", test if test.df else None, size, better=better)
