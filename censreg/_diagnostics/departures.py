"""Cautions about departures from a fit's assumptions that are both clear and large."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from censreg._core.sample import BEND
from censreg._design.spread_terms import FITTED
from censreg._diagnostics import calibration, sparse
from censreg._diagnostics.checks import BREAKDOWNS, Check, Checks
from censreg._errors import listing
from censreg._estimators.table import METHODS
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.units import Units
from censreg._fitted.typical import shown

UNSEEN = "an unseen tail"
# A missing curve matters from this many mean sizes of the errors, or a tenth of a normal's SD.
_CURVE = 0.125
# A smooth has used up its knots if its penalty takes away less than this share of them.
_SPARE = 0.1
# A spread matters from this SD of its log over the rows: 1.2-fold between two equal groups...
_SPREAD = 0.09
# ...and to the slopes, if allowing for it would move them by this many standard errors.
_SHIFT = 0.5
# Slopes that use less of the spread than this have left it uncorrected.
_CORRECTED = 0.75
_TRANSFORM = "another transform of the response"


class Caution(NamedTuple):
    """A warning of the summary, of at most three lines.

    One that undermines the `slopes` is also warned of by `tidy`; one `at_once`, already by `fit`.
    Of several that have one `cause`, only the first is given.
    """

    text: str
    slopes: bool = True
    at_once: bool = False
    cause: str = ""


def other_method(fitted: Fitted, **advice: str) -> str:
    """The first of these methods that can serve and is not in use, with its `advice`; or ""."""
    usable = (
        f'method="{name}"{advice[name]}'
        for name in advice
        if METHODS[name].fits != fitted.method.fits
        and fitted.sample.response.kind in METHODS[name].fits
        and (METHODS[name].nonlinear or not fitted.design.equation)
        and (METHODS[name].smooths or not fitted.design.smooths)
        and not fitted.design.extension
    )
    return next(usable, "")


def _p(check: Check) -> str:
    return "p < 1e-15" if check.pvalue < 1e-15 else f"p = {check.pvalue:.2g}"


def _variable(check: Check) -> str:
    name = check.term.removesuffix(BEND)
    return f"the {name}" if name == FITTED else name


@dataclass(eq=False)
class Departures:
    """A wrong curve distorts the spread too, so it is named in its place."""

    fitted: Fitted
    checks: Checks

    @cached_property
    def curve(self) -> str | None:
        """A smooth that has used up its knots is named even for a small departure."""
        smooths, shrinkage = self.fitted.design.smooths, self.fitted.shrinkage
        pairs = zip(smooths, shrinkage.lost if shrinkage else (), strict=False)
        full = {each.node.text for each, lost in pairs if lost < _SPARE * len(each.penalised)}
        found = [x for x in self.checks.clear("mean") if x.size >= _CURVE or x.term in full]
        if not found:
            return None
        worst, more = found[0], listing((each.term for each in found[1:]), 2)
        if worst.term in {each.node.text for each in smooths}:
            return (
                f"k looks too small in {worst.term}: the response bends more than its knots allow "
                f"({_p(worst)}), so the curve and its band may mislead. Try {worst.better}."
                + f" The curve in {more} is in doubt too."
                * bool(more)
            )
        return (
            f"The response does not follow the formula's curve in {worst.term} ({_p(worst)})"
            f"{f', nor in {more}' if more else ''}, so slopes and predictions may mislead. Try "
            f'{worst.better} in its place, and see plot("check").'
        )

    @cached_property
    def _spread(self) -> list[Check]:
        found = [] if self.curve else self.checks.clear("spread")
        return [each for each in found if each.size >= _SPREAD]

    @property
    def _way_out(self) -> str:
        """How to allow for a term of the spread."""
        fitted = self.fitted
        if "spread" in fitted.method.options and not self._published:
            model = fitted.estimate.scale_model
            if fitted.design.spread_text:
                return "Add terms to spread=."
            if fitted.design.smooth_name:
                return "Without smooth=, the fit chooses the terms of the spread."
            if model and model.asked == "constant":
                return "Without scale=, the fit chooses the terms of the spread."
            return "Name its terms with spread=."
        if self._published and "pilot" in fitted.method.options:
            return "Add pilot=True, which chooses the terms of the spread."
        named = " with spread=" if fitted.design.equation else ""  # a curve's fit chooses no term
        return f"Use {other_method(fitted, adaptive=named, parametric=' with spread=')}."

    @property
    def _published(self) -> bool:
        smoothed = self.fitted.estimate.smoothed
        form = self.fitted.estimate.form
        return bool(smoothed) and not (form and form.guarded)

    @cached_property
    def of_slopes(self) -> list[Caution]:
        """At most one: a curve, or else a spread, or else a gap of no known cause."""
        if self.curve:
            return [Caution(self.curve)]
        fitted = self.fitted
        if not fitted.method.one_spread or fitted.sample.event.all():
            return []
        if caution := self._biasing_spread:
            return [caution]
        # The censored rows were filled in from these predictions.
        return [Caution(self._with_gap(None))] if self._gap and fitted.design.variables else []

    @cached_property
    def _biasing_spread(self) -> Caution | None:
        fitted = self.fitted
        model = fitted.estimate.scale_model
        for check in self._spread:
            if check.shift < _SHIFT or (check.chosen and model and model.power >= _CORRECTED):
                continue
            text = f"The spread varies with {_variable(check)} ({_p(check)}), but"
            if check.chosen:
                return self._unseen(text)
            text += " this fit does not allow for that, so the slopes may be biased."
            return Caution(f"{text} {self._way_out}")
        if model and fitted.sample.given and model.power < _CORRECTED:
            logs = np.log(self.fitted.spread.scale)
            if np.average(logs**2, weights=fitted.sample.weights) >= _SPREAD**2:
                return self._unseen("The spread is modelled as asked, but")
        return None

    def _unseen(self, spread: str) -> Caution:
        """This stands for every caution about the unseen tail, so it says how much is seen."""
        fitted = self.fitted
        model, seen = fitted.estimate.scale_model, sparse.hidden_tail(fitted.sample, fitted.seen)
        other = other_method(fitted, quantile=" with a q that is seen", parametric=" with spread=")
        text = (
            f"{seen or ''} {spread} too little of the tail is seen to correct the mean"
            f"{' fully' if model and model.power else ''} for it, so the slopes may be biased. "
            f"Compare {other}."
        )
        return Caution(text.lstrip(), cause=UNSEEN)

    @cached_property
    def _unused_spread(self) -> str | None:
        fitted = self.fitted
        left = [check for check in self._spread if fitted.method.one_shape and not check.chosen]
        if left and not fitted.estimate.predictive and self.fitted.spread.terms:
            left = self.checks.left_by(self.fitted.spread, left)
        if not left:
            return None
        return (
            f"The spread varies with {_variable(left[0])} ({_p(left[0])}), but these predictions "
            f"do not allow for that. {self._way_out}"
        )

    @cached_property
    def _gap(self) -> str | None:
        """A sentence on the largest clear gap between the predictions and the data."""
        fitted, design = self.fitted, self.fitted.design
        if design.extension:  # dropout, or errors of measurement, would rightly leave a gap
            return None
        try:
            found = list(calibration.fifths(fitted, self.fitted.predictive))
        except BREAKDOWNS:
            return None  # the summary's note on the checks, or the prediction's own error, tells
        fifth = max(found, key=lambda each: each.gaps.max(initial=0))
        if not fifth.gaps.any():
            return None
        k, (units, name) = fifth.gaps.argmax(), Units.for_display(design)
        y = shown(float(f"{units.from_sample(fifth.y[k]).item():.4g}"))
        event = f"{name} {'>' if units.rising else '<'} {y}"
        if np.isfinite(fifth.start):
            event += f" | {name} > {units.from_sample(np.array(fifth.start)).item():.4g}"
        where = f" in the {calibration.FIFTHS[fifth.number]} fifth of the fitted values,"
        return (
            f"The predictions miss the data:{where * (len(found) > 1)} they give P({event}) = "
            f"{1 - fifth.predicted[k]:.2f}, and {calibration.estimator_name(design)} gives "
            f'{1 - fifth.observed[k]:.2f}, as plot("calibration") shows.'
        )

    def _with_gap(self, cause: str | None) -> str:
        """One message: any gap, and then its `cause` or a next step; "" if there is neither."""
        if not self._gap or (cause and cause.startswith(self._gap)):
            return cause or ""
        fitted = self.fitted
        if fitted.estimate.likelihood:
            other = other_method(fitted, hvk="", bj="", rank="")
            other = other and f"{other}, which assumes no distribution"
        else:
            other = other_method(fitted, quantile=", which lets the errors' shape vary")
        return f"{self._gap} {cause or f'Try {other or _TRANSFORM}.'}"

    @cached_property
    def of_mean(self) -> str:
        """The warning for predicted means. Without censoring, those need no distribution."""
        cause = self.of_slopes[0].text if self.of_slopes else ""
        return cause if self.fitted.sample.event.all() else self._with_gap(cause)

    @cached_property
    def of_distribution(self) -> str:
        """The warning for predicted quantiles, survival and restricted means."""
        return self._with_gap(self.curve or self._unused_spread)
