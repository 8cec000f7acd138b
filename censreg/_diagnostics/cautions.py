"""Reasons to distrust a linear fit, each with the better choice."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from censreg._core import constants
from censreg._design.prepare import index_name
from censreg._diagnostics import sparse
from censreg._diagnostics.checks import Checks
from censreg._diagnostics.departures import UNSEEN, Caution, Departures, other_method
from censreg._diagnostics.likelihood_checks import LikelihoodChecks
from censreg._errors import listing
from censreg._estimators import bj
from censreg._estimators.parts import WIDE_CYCLE
from censreg._fitted.coefficients import testable_slopes
from censreg._fitted.fitted import Fitted
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.intervals import outside_caution
from censreg._inference.replicates import failure_caution
from censreg._inference.sources import Information
from censreg._types import Floats

_FEW_CLUSTERS, _FEW_GROUPS = 15, 8
# A quadrature has not settled if its last nodes still moved the log-likelihood by this much.
_UNSETTLED = 0.1
# With less of a covariate's variance true, its slope rests on the stated errors being right.
_RELIABLE = 0.5
# Resamples are wild if their standard deviation is this many times what their quartiles imply.
_WILD, _WILD_FROM = 1.5, 100
# A standard error needs explaining from this many times that of Buckley-James.
_WIDER = 1.5
# With a larger share of resamples at its bound, a shape has no end to its 95% interval.
_RUNAWAY_SHAPES = 0.025
# Flexible errors can have a spike from this many degrees of freedom. Their slopes are in doubt
# this many standard errors from Buckley-James's.
_SPIKED, _APART = 5, 3
_SHAPE = "a shape that does not fit"
_SHAPE_UNSURE = (
    "So the SEs and intervals of the shape, the scale and the intercept mean little. Compare "
    "dist='weibull' and 'lognormal'."
)


@dataclass(eq=False)
class Cautions:
    fitted: Fitted

    def __post_init__(self) -> None:
        fitted = self.fitted
        self._design, self._sample = fitted.design, fitted.sample
        self.checks = (LikelihoodChecks if fitted.design.extension else Checks)(fitted)
        self.departures = Departures(fitted, self.checks)

    @cached_property
    def _groups(self) -> list[Caution]:
        found = sparse.empty_groups(self._design, self._sample)
        # To follow a curve beyond a limit is the point of fitting it, so that gets only a note.
        curve = self._design.equation
        return [
            Caution(text, at_once=factor, cause="" if factor else "an end without events")
            for text, factor in found
            if factor or not curve
        ]

    @cached_property
    def early(self) -> list[Caution]:
        """Those that cost little to find."""
        return [*self._estimation(), *self._known_errors(), *self._unmeasured(), *self._groups]

    @cached_property
    def of_fit(self) -> list[Caution]:
        """Those that need no resample."""
        later = (
            self._rows(),
            self.departures.of_slopes,
            self._flexible(),
            self._tail(),
            self._sparse(),
        )
        first: dict[str, Caution] = {}
        for caution in chain(self.early, *later, self._open_shape, self._unchecked()):
            first.setdefault(caution.cause or caution.text, caution)
        return list(first.values())

    def _other(self, **advice: str) -> str:
        return other_method(self.fitted, **advice)

    def _estimation(self) -> Iterator[Caution]:
        steps = self.fitted.estimate.iteration
        form = self.fitted.estimate.form
        own = "max_iter" in self.fitted.method.options
        if steps and steps.cycle_width > WIDE_CYCLE:
            capped = steps.convergence.status == "max_iter" and own
            yield Caution(
                f"The Buckley-James iteration did not settle: its last steps lie up to "
                f"{steps.cycle_width:.2g} standard errors from their mean. "
                f"{'Raise max_iter, or compare' if capped else 'Compare'} "
                f"{self._other(rank='', parametric='')}.",
                at_once=own or bool(self.fitted.estimate.buckley_james),
            )
        if form and form.reason == "tuned" and form.gap > 1:
            yield Caution(
                "With bandwidth= or scale=, this is the published form of the method. Here it lies "
                f"{form.gap:.1f} standard errors from the default, guarded fit, as happens when "
                "events are sparse in places. Add pilot=True."
            )
        level, sample = self.fitted.estimate.quantile, self._sample
        # The bound is about the standard error of the level that the data reach.
        if (
            level
            and level.room < np.sqrt(level.q * (1 - level.q) / sample.events)
            and not sample.event.all()
        ):
            yield Caution(
                f"q={level.q:g} is within {level.room:.2g} of the last level that the data reach, "
                "where estimates are unsteady and may be biased. Choose a level further inside."
            )
        if (random := self.fitted.estimate.random) and random.unsettled > _UNSETTLED:
            yield Caution(
                "The integral over the random effects did not settle: with the most nodes, the "
                f"log-likelihood still moved by {random.unsettled:.2g}. So the estimates are only "
                "approximate. Use fewer effects, or normal errors.",
                at_once=True,
            )
        if self.fitted.estimate.unidentified:
            yield Caution(
                "The data cannot identify the scale of the response, as when every row has the "
                "same single inspection time, or one line passes through every interval. Only the "
                "signs and ratios of the slopes mean anything. With one inspection time, fit a "
                "binary regression instead.",
                at_once=True,
            )

    def _known_errors(self) -> Iterator[Caution]:
        measured, errors = self.fitted.estimate.measured, self._design.errors
        if not (measured and errors):
            return
        if (measured.reliability < _RELIABLE).any():
            j = measured.reliability.argmin()
            yield Caution(
                f"The errors in {self._design.noisy[j]} are nearly as large as its spread: they "
                f"make up {1 - measured.reliability[j]:.0%} of its variance. Its slope then rests "
                "on their being stated rightly, and its interval may mislead. See how it moves if "
                "they are a tenth smaller.",
                at_once=True,
            )
        seen, scatter = self._sample.event, self.fitted.parameters.random[0]
        if seen.any() and (errors.y[~seen] == 0).any() and np.median(errors.y[seen]) > scatter:
            yield Caution(
                "Limits with no error are taken as nearly certain, since the scatter is less than "
                "the detections' errors. If the limits are as noisy as those, this biases the fit. "
                "Give them errors in y_error=, and compare."
            )

    def _unmeasured(self) -> Iterator[Caution]:
        unmeasured, used = self._design.unmeasured, self._sample.size
        if unmeasured and (rows := unmeasured.counts.sum()) > used:
            yield Caution(
                f"Most of the data is left out: {unmeasured.names} was not measured in "
                f"{rows:,.0f} of {rows + used:,.0f} rows. The fit describes only the range in "
                "which it was, and says nothing of the rest.",
                slopes=False,
                at_once=True,
            )

    def _rows(self) -> Iterator[Caution]:
        fitted, cluster = self.fitted, self._design.cluster
        if fitted.tests.perfect:
            yield Caution(
                "The fit passes through every observed response, so its standard errors and tests "
                "mean nothing. Check that the response is not also a covariate, or use fewer terms."
            )
        elif fitted.unknowable.is_fault:
            yield Caution(
                fitted.unknowable.explanation, slopes=False
            )  # which has a warning of its own
        likelihood = fitted.estimate.likelihood
        spiked = likelihood and likelihood.shape_edf > _SPIKED
        if (fitted.method.sticks_to_ties or spiked) and sparse.coarse(self._sample):
            other = self._other(bj="", parametric="") or "another dist"
            yield Caution(
                "The response takes so few values that this method sticks to their lattice, and "
                "neither its slopes nor their intervals can be trusted. Give rounded values as "
                f'intervals, with type="interval2", or use {other}.',
                cause=_SHAPE,
            )
        clusters = np.inf if cluster is None else cluster.max() + 1
        if isinstance(fitted.source, Information):
            if clusters < _FEW_GROUPS:
                yield Caution(
                    f"With only {clusters} groups, the effects' SDs tend to be too small, and so "
                    "do the SEs of terms that vary between groups. If the groups are few by "
                    "design, put them in the formula as a factor instead.",
                    slopes=False,
                )
        elif clusters < _FEW_CLUSTERS:
            yield Caution(
                f"With only {clusters} clusters, standard errors and tests are unreliable. If the "
                "clusters are few by design, put them in the formula as a factor, without cluster=."
            )

    def _flexible(self) -> Iterator[Caution]:
        """If all rows' errors have one shape, Buckley-James estimates the same slopes."""
        fitted, sample, tested = self.fitted, self._sample, testable_slopes(self.fitted)
        if not (fitted.errors and fitted.errors.knots and tested):
            return
        if not isinstance(fitted.source, Bootstrap) and sample.events < constants.EVENTS_FOR_SHAPE:
            yield Caution(
                "With so few events, the standard errors of a flexible fit are too small unless "
                "they come from the bootstrap. Leave n_boot= out."
            )
        if sample.response.kind != "one-sided" or sample.spread is not None:
            return
        pilot, T = bj.pilot(sample, tol=bj.EARLY), fitted.T[tested]
        gaps = np.abs(T @ (pilot.coef - fitted.parameters.mean)) / np.linalg.norm(T, axis=1)
        if gaps.max() > _APART * pilot.error and not self.departures.of_slopes:
            j = tested[gaps.argmax()]
            yield Caution(
                f"The slope of {self._design.columns[j]} is {fitted.params[j]:.3g}, but by "
                f"Buckley-James {fitted.T[j] @ pilot.coef:.3g}. So the errors' shape differs "
                "between rows, and this fit follows their peak. Use the default method.",
                cause=_SHAPE,
            )

    def _unchecked(self) -> Iterator[Caution]:
        if self.checks.failure:
            yield Caution(self.checks.failure, slopes=False)

    def _sparse(self) -> Iterator[Caution]:
        fitted, design, sample = self.fitted, self._design, self._sample
        if self.fitted.estimate.quantile:
            return
        smoothed = self.fitted.estimate.smoothed
        tolerated = fitted.method.tolerated_limit
        local = (
            tolerated < 1 and not (smoothed and smoothed.of_residuals) and bool(design.variables)
        )
        better = "pilot=True" if self.fitted.estimate.form else self._other(adaptive="", bj="")
        if local and (share := sparse.beyond_events(sample)) > tolerated:
            yield Caution(
                f"{share:.0%} of the rows are censored at or beyond the most extreme observed "
                f"response, as at a fixed limit. This estimate is then biased. Use {better}."
            )
        numeric = (design.covariate_name or design.smooth_name) and not sample.levels
        if sample.covariate is not None and numeric and not (self._groups or design.equation):
            advice = f" Use {better}, which borrows the errors of other rows." if local else ""
            for text in sparse.poor_region(sample, sample.covariate, index_name(design), advice):
                yield Caution(text, slopes=local, cause="" if local else UNSEEN)

    def _tail(self) -> Iterator[Caution]:
        """Say once what share of the distribution is seen, if that is little."""
        fitted, sample = self.fitted, self._sample
        unidentified = fitted.estimate.unidentified
        if unidentified or not fitted.method.one_shape:
            return
        if not (text := sparse.hidden_tail(sample, fitted.seen)):
            return
        if self._design.variables:
            doubt = "; the mean's may differ if the spread varies"
            text += f" The slopes describe that part{'' if self.departures.of_slopes else doubt}."
        advice = f"; {other} does not" if (other := self._other(quantile="")) else ""
        text += f" Predicted means rest on the unseen tail{advice}."
        yield Caution(text, slopes=False, cause=UNSEEN)

    @cached_property
    def _open_shape(self) -> list[Caution]:
        likelihood = self.fitted.estimate.likelihood
        if not (likelihood and likelihood.shape_is_open()):
            return []
        text = "The data do not bound the shape: one that runs off to infinity fits nearly as well."
        return [Caution(f"{text} {_SHAPE_UNSURE}", slopes=False)]

    def _runaway_shapes(self, shapes: Floats) -> Iterator[Caution]:
        shape = self.fitted.errors.dist.shape if self.fitted.errors else None
        if shape and len(shapes) and not self._open_shape:
            share = np.mean(np.abs(shapes) >= shape.bound)
            if share > _RUNAWAY_SHAPES:
                text = f"The shape runs off to infinity in {share:.0%} of the resamples."
                yield Caution(f"{text} {_SHAPE_UNSURE}", slopes=False)

    def of_resamples(self, bootstrap: Bootstrap) -> Iterator[Caution]:
        fitted, total = self.fitted, bootstrap.plan.n_boot
        tested = testable_slopes(fitted)
        draws = bootstrap.succeeded.mean @ fitted.T[tested].T
        if text := failure_caution(total - len(draws), total):
            yield Caution(text, slopes=False)  # which has a warning of its own
        yield from self._runaway_shapes(bootstrap.succeeded.shape)
        if len(draws) < _WILD_FROM or fitted.tests.perfect:
            return
        names = np.array(self._design.columns)
        if (outside := bootstrap.uncertainty.outside(fitted.T)).any():
            text = outside_caution(f"The estimate of {listing(names[outside], 2)}")
            yield Caution(text, slopes=False)  # which has a warning of its own too
            return
        errors = draws.std(axis=0)
        usual = np.ptp(np.quantile(draws, [0.25, 0.75], axis=0), axis=0) / 1.349
        wild = (errors > _WILD * usual) & (usual > 1e-6 * errors)
        if self._groups:  # a group without events is the cause of the rest, and has been named
            return
        ratios = np.zeros(len(tested))
        if plain := fitted.buckley_james():
            ratios = fitted.uncertainty.errors(fitted.T[tested]) / (plain[1][tested] + 1e-300)
        if (wider := ratios > _WIDER).any():
            if not self.departures.of_slopes:  # which would name the cause
                yield Caution(
                    f"The SE of {listing(names[tested][wider], 2)} is up to {ratios.max():.1f} "
                    "times that of Buckley-James. The estimate rests on how the errors differ "
                    "between rows, which censoring leaves in doubt. Compare "
                    f"{self._other(quantile='', bj='')}.",
                    slopes=False,
                )
        elif wild.any():
            yield Caution(
                f"The resamples of {listing(names[tested][wild], 2)} are wild: their SD is up to "
                f"{(errors[wild] / usual[wild]).max():.1f} times what their middle half implies, "
                "as when a few rows decide an effect. Trust the interval and its p more than the "
                "SE and other tests."
            )
