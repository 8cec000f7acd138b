"""The public function for the joint distribution of a covariate and the response."""

from __future__ import annotations

from typing import Any

from censreg._design import build_design, caller_namespace
from censreg._design.prepare import sorted_by_covariate
from censreg._errors import check_choice
from censreg._estimators.table import find_method
from censreg._inference.replicates import Plan
from censreg._joint.estimators import fit_joint
from censreg._joint.result import JointResult
from censreg._progress import waiting


def joint(
    formula: str,
    data: object,
    method: str = "akritas",
    *,
    missing: str = "drop",
    n_boot: int = 1000,
    seed: int | None = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    **options: Any,
) -> JointResult:
    """Estimate the joint distribution of one covariate and a censored response.

    Parameters
    ----------
    formula : str
        With one numeric covariate, as ``"Surv(time, status) ~ age"``.
    data : DataFrame or dict of arrays
    method : {"akritas", "vka"}
        The nearest-neighbour estimator of Akritas (1994), or the location-scale estimator of Van
        Keilegom and Akritas (2000).
    missing, n_boot, seed, n_jobs, progress
        As for `fit`. Only "vka" uses the bootstrap, for its standard error.
    **options
        Those of the same method in `fit`, which also chooses the bandwidth in the same way.

    Returns
    -------
    JointResult

    See Also
    --------
    smooth : The response's distribution given the covariate.

    References
    ----------
    Akritas (1994). Nearest neighbor estimation of a bivariate distribution under random censoring.
    The Annals of Statistics 22, 1299-1327.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> both = censreg.joint("Surv(time, delta) ~ age", larynx)
    >>> round(both.survival(65, 0) * 90)  # every time is positive, so this counts those over 65
    44
    """
    check_choice("method", method, ["akritas", "vka"])
    find_method(method).check_options(options)
    plan = Plan.checked(n_boot, seed, n_jobs, progress)
    design = build_design(formula, data, namespace=caller_namespace(), missing=missing)
    sample = sorted_by_covariate(design, "censreg.joint")
    with waiting("Fitting", progress):
        return JointResult(design, _joint=fit_joint(sample, method, options, plan))
