"""The labelled lines above a summary's table, and the notes below it."""

from functools import partial

import numpy as np

from censreg._core.sample import SpreadTerm
from censreg._core.spread.fitting import Spread
from censreg._design import Design
from censreg._design.prepare import counts_of, index_name
from censreg._design.response.status import ONE_TWO
from censreg._diagnostics import sparse
from censreg._estimators.parts import Names
from censreg._fitted import residuals
from censreg._fitted.coefficients import testable_slopes
from censreg._fitted.fitted import Fitted
from censreg._fitted.spread import UserSpread
from censreg._fitted.typical import shown
from censreg._report import measured, random
from censreg._report.numbers import significant
from censreg._types import Floats

_COPIES = (
    "freq_weights= says that each row was seen that many times, with the very same response. If "
    "the numbers are a survey's weights, pass them as weights=, or the fit will be far too sure."
)
_BOUNDED = (
    "With few groups and common cuts, the data only bound the slopes. The fit takes the errors to "
    "be smooth between the cuts, and the slopes' intervals do not allow for that choice."
)
# The residuals' SD is given as a bound unless this share of them is seen.
_WHOLE = 0.95
# A step is named as the cause of a move from this share of it.
_MAINLY = 0.75


def data_facts(design: Design) -> dict[str, str]:
    counts, (lower, upper) = counts_of(design), design.response.ends
    kinds = {
        "left": np.isneginf(lower),
        "right": np.isposinf(upper),
        "interval": np.isfinite(upper - lower) & ~design.response.event,
    }
    censored = [
        f"{counts @ rows:,.0f} {kind}-censored"
        for kind, rows in kinds.items()
        if rows.any() or (kind == design.response.side != "interval")
    ]
    share = 1 - counts @ design.response.event / counts.sum()
    in_all = " in all" if len(censored) > 1 else ""
    why = " for missing values" if design.n_dropped else ""
    facts = {
        "Formula": design.formula,
        "Rows": f"{counts.sum():,.0f} used: {counts @ design.response.event:,.0f} observed, "
        f"{', '.join(censored)} ({share:.0%}{in_all}); {design.n_dropped:,} dropped{why}",
    }
    if design.unmeasured:
        facts["Rows"] += (
            f"; {design.unmeasured.counts.sum():,.0f} left out for a covariate's limits"
        )
    if design.whole:
        left_out = design.whole.size - counts.sum()
        facts["Rows"] += f"; {left_out:,.0f} more censored ones left out, as their mean is infinite"
    if coding := [note for note in design.notes if note.endswith(ONE_TWO)]:
        facts["Status"] = coding[0].removesuffix(".")
    if design.cluster is not None and not design.recipe.random:
        name = f"of {design.cluster_name}" if design.cluster_name else "given as an array"
        facts["Clusters"] = f"{design.cluster.max() + 1:,} {name}"
    weights = [f"frequencies of {len(counts):,} rows"] if design.freq_weights is not None else []
    if design.weights is not None:
        relative = design.weights / design.weights.max()
        effective = (counts @ relative) ** 2 / (counts @ relative**2)
        weights.append(f"sampling weights, worth {effective:,.0f} equal rows")
    return facts | ({"Weights": "; ".join(weights)} if weights else {})


def _is_buckley_james(fitted: Fitted) -> bool:
    """Whether another method has come down to that."""
    same = fitted.estimate.buckley_james
    return bool(same and same.reason)


def title(fitted: Fitted) -> str:
    """Whose estimator ran."""
    method, estimate = fitted.method, fitted.estimate
    name, form = method.title, estimate.form
    if form and not fitted.design.variables and not fitted.design.smooth_name:
        return "Censored regression: the mean of the Kaplan-Meier estimate"
    if _is_buckley_james(fitted):
        return "Censored regression: Buckley-James"
    if form and form.guarded:
        name = f"censreg's guarded form of {name}"
    elif form and fitted.design.equation:
        name = f"censreg's extension of {name} to curves"
    elif form and not fitted.sample.direct:
        name = f"censreg's extension of {name} to several covariates"
    name += f" with {fitted.design.extension}" * bool(fitted.design.extension)
    return f"Censored regression: {name} (method {method.name})"


def _residual_fact(seen: residuals.ObservedShare) -> str:
    if seen.share < residuals.SHORT:
        return "unknown, since censoring hides the tail"
    if seen.share < _WHOLE:
        return f"at least {significant(seen.sd)}, since censoring hides part of the tail"
    return significant(seen.sd)


def method_facts(fitted: Fitted) -> dict[str, str]:
    design, estimate = fitted.design, fitted.estimate
    along = "the fitted values" if design.smooth_levels else index_name(design)
    names = Names(design.response_name, along, design.spread_text, partial(terms_of, fitted))
    facts = {"Groups": random.groups_fact(fitted)} if estimate.random else {}
    facts |= measured.facts(fitted) if estimate.measured else {}
    facts |= estimate.describe(names)
    if equation := design.equation:
        facts = {"Start": equation.described(equation.start)} | facts
    if _is_buckley_james(fitted) and estimate.form and estimate.form.reason == "guarded":
        del facts["Form"]  # no residual was smoothed
    if estimate.form and not design.variables and not design.smooth_name:
        facts = {}  # with no covariate, none of the method's steps has anything to do
    if fitted.method.one_shape and not (estimate.likelihood or estimate.unidentified):
        facts["Residual SD"] = _residual_fact(fitted.seen)
    if (entry := design.response.entry) is not None:
        facts["Entry"] = f"delayed in {fitted.sample.counts @ np.isfinite(entry):,.0f} rows"
        if not estimate.predictive:
            facts["Entry"] += (
                "; the intercept and predictions are conditional on outliving the first"
            )
    if fitted.method.assumes:
        facts["Assumes"] = fitted.method.assumes
    return facts


def _moved(fitted: Fitted) -> list[str]:
    """Say why a slope lies over a standard error from that of Buckley-James."""
    if not (plain := fitted.buckley_james()) or not (tested := testable_slopes(fitted)):
        return []
    coef, errors = plain
    distance = np.abs(fitted.params - coef)[tested] / (errors[tested] + 1e-300)
    if not distance.max() > 1 or fitted.tests.perfect:
        return []
    j, model = tested[distance.argmax()], fitted.estimate.scale_model
    weighted = fitted.T[j] @ model.coef if model and model.coef is not None else coef[j]
    by_spread = (weighted - coef[j]) / (fitted.params[j] - coef[j])
    cause = "Correcting for the spread"
    if by_spread < 1 - _MAINLY:
        cause = "Smoothing the residuals"
    elif by_spread < _MAINLY:
        cause += " and smoothing the residuals"
    count = int((distance > 1).sum())
    which = f"{count} slopes by over 1 SE, most of all " if count > 1 else "the slope of "
    which = which.replace("slope", "estimate") if fitted.design.equation else which
    return [
        f"{cause} moved {which}{fitted.design.columns[j]}: from Buckley-James's "
        f"{significant(coef[j])} to {significant(fitted.params[j])}, or by "
        f"{distance.max():.1f} of its SEs."
    ]


def notes(fitted: Fitted) -> list[str]:
    """What is special about these data or this fit. What always holds of a method is not here."""
    sample = fitted.sample
    own = (note for note in fitted.design.notes if not note.endswith(ONE_TWO))
    found = [*own, *_moved(fitted), *(random.notes(fitted) if sample.groups else ())]
    found += measured.notes(fitted) if sample.measurement else []
    if (design := fitted.design).equation:
        found += sparse.beyond_the_limit(design, sample)
    iterated = fitted.estimate.iteration
    if iterated and fitted.design.variables and sparse.only_bounds(sample, fitted.mean):
        found.append(_BOUNDED)
    z = sample.z[sample.event]
    if sample.counts.mean() >= 5 and len(np.unique(z)) > max(len(z) / 2, 30):
        found.append(_COPIES)
    return found


# A curve is called rising or falling if its ends span this share of its range.
_MONOTONE = 0.8
# A term is not worth a phrase under this ratio.
_LEAST_RATIO = 1.05


def _times(log_ratio: float) -> str:
    ratio = np.exp(log_ratio)
    text = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio > 1 else f"{ratio:.2g}"
    return f"{text} times as wide"


def _middle(values: Floats, weights: Floats) -> np.ndarray:
    """The rows from the 5% to the 95% quantile of `values`, in their order."""
    order = np.argsort(values)
    passed = np.cumsum(weights[order]) / weights.sum()
    return order[np.searchsorted(passed, 0.05) : np.searchsorted(passed, 0.95) + 1]


def _along(name: str, log_scale: Floats) -> tuple[float, str]:
    """The log of a ratio, and its phrase, for a `log_scale` in the order of the number `name`."""
    rise, extent = log_scale[-1] - log_scale[0], float(np.ptp(log_scale))
    if abs(rise) < _MONOTONE * extent:
        return extent, f"up to {_times(extent)} along {name}"
    wide, narrow = ("high", "low") if rise > 0 else ("low", "high")
    return rise, f"{_times(abs(rise))} at {wide} as at {narrow} {name}"


def _curve(user: UserSpread, term: SpreadTerm) -> tuple[float, str]:
    sample = user.fitted.sample
    index = user.fitted.index_sign * sample.index(sample.mean(user.spread.ranked_by))
    return _along(term.variable, user.spread.log_parts(sample)[1][_middle(index, sample.weights)])


def _linear(user: UserSpread, term: SpreadTerm) -> tuple[float, str]:
    own, gamma, sample = user.positions(term), user.gamma, user.fitted.sample
    part = np.sum([gamma[j] * user.column(j) for j in own], axis=0)
    widest = np.ptp(user.spread.log_parts(sample)[1]) if term.bounded else np.inf
    rise = min(np.ptp(part[_middle(part, sample.weights)]) or np.ptp(part), widest)
    if len(own) > 1:
        return rise, f"up to {_times(rise)} across {term.name}"
    column, name = user.column(own[0]), user.names[own[0]]
    low, high, rise = column.min(), column.max(), np.copysign(rise, gamma[own[0]])
    if ((column == low) | (column == high)).all():
        value = "" if (low, high) == (0, 1) else f" = {shown(float(high))}"
        return rise, f"{_times(rise)} with {name}{value}"
    return _along(name, np.array([0.0, rise]))


def terms_of(fitted: Fitted, spread: Spread) -> list[str]:
    """A phrase for each term that matters. Low and high are a number's 5% and 95% quantiles."""
    user = UserSpread(fitted, spread)
    found = ((_curve if each.term.smooth else _linear)(user, each.term) for each in spread.terms)
    return [phrase for rise, phrase in found if abs(rise) >= np.log(_LEAST_RATIO)]
