"""The public function for the response's distribution given one covariate."""

from __future__ import annotations

from censreg._design import build_design, caller_namespace
from censreg._errors import CensregError, check_choice
from censreg._estimators.published import KernelOptions
from censreg._inference.replicates import Plan
from censreg._options import Bandwidth
from censreg._progress import waiting
from censreg._smooth.locations import Location
from censreg._smooth.result import SmoothResult
from censreg._smooth.smoother import MODELS, fit_smoother


def smooth(
    formula: str,
    data: object,
    method: str = "location-scale",
    *,
    bandwidth: Bandwidth = None,
    kernel: str = "biweight",
    boundary: bool | None = None,
    scale: str | None = None,
    location: Location | None = None,
    exact: bool = False,
    weights: object = None,
    freq_weights: object = None,
    missing: str = "drop",
    n_boot: int = 1000,
    seed: int | None = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> SmoothResult:
    """Estimate the distribution of a censored response given one covariate, assuming no curve.

    Parameters
    ----------
    formula : str
        With one numeric covariate, perhaps transformed: ``"Surv(time, status) ~ log(age)"``.
    data : DataFrame or dict of arrays
    method : {"location-scale", "beran"}
        Heuchenne and Van Keilegom (2005), where all rows share the shape of the errors'
        distribution; or Beran (1981), which assumes nothing but reaches less far into the tail.
    bandwidth : float or list of float, optional
        In the covariate's units, or a grid to choose from by bootstrap IMSE, as by default.
    kernel : {"biweight", "epanechnikov", "uniform", "triweight"}
    boundary : bool, optional
        Whether to use boundary kernels. By default "location-scale" does and "beran" does not.
    scale : {"varying", "constant"}, optional
        For "location-scale", whether the spread varies with the covariate, as by default.
    location : optional
        What the bandwidth is chosen for; see `SmoothResult.predict`. By default, the part of the
        distribution that the data reach.
    exact, weights, freq_weights, missing, n_boot, seed, n_jobs, progress
        As for `fit`. `n_boot` is for intervals: the choice of bandwidth draws its own resamples.

    Returns
    -------
    SmoothResult

    See Also
    --------
    fit : A formula for the mean, with any number of covariates.

    References
    ----------
    Beran (1981). Nonparametric regression with randomly censored survival data. Technical report,
    University of California, Berkeley.

    Heuchenne and Van Keilegom (2005). Estimation in nonparametric location-scale regression models
    with censored data. Technical report 0530, Interuniversity Attraction Pole network.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> curve = censreg.smooth(
    ...     "Surv(time, delta) ~ age", larynx, "beran", bandwidth=15, kernel="epanechnikov"
    ... )
    >>> curve.predict_survival({"age": [55, 75]}, y=5).round(3)[5.0].tolist()
    [0.565, 0.547]
    """
    check_choice("method", method, MODELS)
    shared_errors = method == "location-scale"
    if scale is not None and not shared_errors:
        raise CensregError("method='beran' has no scale model. Leave scale= out.")
    scale = "varying" if scale is None else scale
    check_choice("scale", scale, ["varying", "constant"])
    boundary = shared_errors if boundary is None else boundary
    tuning = KernelOptions.checked(bandwidth, kernel, boundary, exact)
    plan = Plan.checked(n_boot, seed, n_jobs, progress)
    design = build_design(
        formula,
        data,
        namespace=caller_namespace(),
        missing=missing,
        weights=weights,
        freq_weights=freq_weights,
    )
    with waiting("Fitting", progress):
        smoother = fit_smoother(design, method, tuning, scale == "varying", location, plan)
    return SmoothResult(smoother)
