"""Heuchenne and Van Keilegom's method: the choice between its published and its guarded form."""

from dataclasses import replace

import numpy as np

from censreg._core.sample import Sample
from censreg._errors import CensregError, check_choice
from censreg._estimators import bj, guarded, paper
from censreg._estimators.adaptive import SCALES
from censreg._estimators.estimate import Estimate
from censreg._estimators.findings import Form, ScaleModel
from censreg._options import Bandwidth

# The published form stands if it lies within this many standard errors of the guarded one, times
# the trust...
_NEAR = 0.5
# ...in a sample up to this size. Beyond it, that would not repay a second search for a bandwidth.
_COMPARED_ROWS = 30_000


def _as(estimate: Estimate, form: Form) -> Estimate:
    return replace(estimate, findings=(form, *estimate.findings))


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
    check_choice("scale", scale, SCALES)
    tuning = paper.Tuning.checked(bandwidth, kernel, boundary, exact)
    if isinstance(pilot, bool | np.bool_) and not pilot:
        if sample.levels:
            raise CensregError(
                "The published form of hvk smooths on numbers, so with pilot=False smooth= cannot "
                "name a factor. Leave pilot= out."
            )
        return _as(paper.fit(sample, tuning, scale, None), Form(False, "asked"))
    if not isinstance(pilot, bool | np.bool_) and not (isinstance(pilot, str) and pilot == "auto"):
        raise CensregError(f'pilot must be True, False or "auto", not {pilot!r}.')

    start, tuned = bj.pilot(sample), bandwidth is not None or scale != "auto"
    if pilot != "auto" or sample.levels:
        reason = Form(True, "several" if pilot == "auto" else "asked")
        return _as(guarded.fit(sample, tuning, scale, start), reason)
    safe = guarded.fit(sample, replace(tuning, grid=None), "auto", start)
    model = safe.finding(ScaleModel)
    assert model is not None
    if not tuned:
        if not sample.direct:
            return _as(safe, Form(True, "several"))
        if model.test and model.test.varying:
            return _as(safe, Form(True, "varying"))
        if sample.size > _COMPARED_ROWS:
            return _as(safe, Form(True, "large"))
    published = paper.fit(sample, tuning, scale, start)
    slopes = (published.coef - safe.coef)[int(sample.intercept) :]
    gap = float(np.linalg.norm(slopes) / max(start.error, 1e6 * bj.rounding(sample), 1e-300))
    if tuned or gap <= _NEAR * model.trust:
        return _as(published, Form(False, "tuned" if tuned else "near", gap))
    return _as(safe, Form(True, "far", gap))
