"""Heuchenne and Van Keilegom's method: the choice between its published and its guarded form."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from censreg._core import constants
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._errors import CensregError
from censreg._estimators import adaptive, bj, guarded, published
from censreg._estimators.estimate import Estimate, Refit
from censreg._estimators.parts import Form
from censreg._options import Bandwidth


def _as(estimate: Estimate, form: Form) -> Estimate:
    return replace(estimate, form=form)


def fit(
    sample: Sample,
    *,
    bandwidth: Bandwidth = None,
    scale: str = "auto",
    kernel: str = "biweight",
    boundary: bool = True,
    exact: bool = False,
    pilot: bool | str = "auto",
) -> Estimate:
    adaptive.check_scale(sample, scale)
    options = published.KernelOptions.checked(bandwidth, kernel, boundary, exact)
    by_terms = sample.spread is not None
    if isinstance(pilot, bool | np.bool_) and not pilot:
        if by_terms:
            raise CensregError(
                "The published form of hvk smooths the spread along one number, so with "
                "pilot=False it takes no spread= or strata(), and smooth= cannot name a factor. "
                "Leave pilot= out."
            )
        return _as(published.fit(sample, options, scale, None), Form("asked"))
    if not isinstance(pilot, bool | np.bool_) and not (isinstance(pilot, str) and pilot == "auto"):
        raise CensregError(f'pilot must be True, False or "auto", not {pilot!r}.')

    start, tuned = bj.pilot(sample), bandwidth is not None or scale != "auto"
    if pilot != "auto" or by_terms:
        return _as(guarded.fit(adaptive.AdaptiveFit.of(start, scale), options), Form("guarded"))
    first = adaptive.AdaptiveFit.of(start, "auto")
    safe = guarded.fit(first, replace(options, grid=None))
    one_covariate = sample.direct and any(term.smooth for term in sample.candidates)
    comparable = one_covariate and not first.spread.terms and sample.size <= constants.COMPARED_ROWS
    if not (tuned or comparable):
        return _as(safe, Form("guarded"))
    as_published = published.fit(sample, options, scale if tuned else "constant", start)
    slopes = (as_published.coef - safe.coef)[int(sample.intercept) :]
    gap = float(np.linalg.norm(slopes) / max(start.error, 1e6 * bj.rounding(sample), 1e-300))
    if tuned:
        return _as(as_published, Form("tuned", gap))
    if gap > constants.PUBLISHED_GAP * first.trust:
        return _as(safe, Form("far", gap))
    refitter = partial(_beside_pilot, as_published.refitter, start)
    return _as(first.completed(as_published, refitter), Form("near", gap))


def _beside_pilot(refitter: Callable[[], Refit], pilot: bj.Pilot) -> Refit:
    return partial(_with_pilot, refitter(), pilot.refit)


def _with_pilot(refit: Refit, pilot: bj.BuckleyJamesRefit, sample: Sample) -> Parameters:
    return refit(sample)._replace(pilot=pilot(sample))
