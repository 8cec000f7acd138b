"""The entry points: a formula and data in, a result out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from censreg._core.kernels import POWERS
from censreg._core.location_scale import Smoothing
from censreg._core.nodes import density
from censreg._design import build_design, caller_namespace
from censreg._errors import CensregError, check_choice, warn
from censreg._estimators import find_method, hvk
from censreg._estimators.akritas import window_fraction
from censreg._estimators.joint import LocationScaleJoint, NearestNeighbours
from censreg._inference import imse
from censreg._inference.bootstrap import SCHEMES, Bootstrap
from censreg._inference.replicates import Plan
from censreg._options import Bandwidth, check_flag
from censreg._prepare import prepare, require_one_covariate, sign_of, sorted_by_covariate
from censreg._results.fitted import Fitted
from censreg._results.joint import Evaluator, JointResult, bootstrap_error
from censreg._results.linear import FitResult
from censreg._results.locations import Location, functional_of
from censreg._results.smooth import MODELS, Smoother, SmoothResult


def fit(
    formula: str,
    data: object,
    method: str = "hvk",
    *,
    cluster: object = None,
    missing: str = "drop",
    n_boot: int = 1000,
    bootstrap: str = "pairs",
    reselect: bool = False,
    seed: int | None = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    **options: Any,
) -> FitResult:
    """Fit Y = x'beta + sigma(x) * error to a censored response, whatever the errors' distribution.

    Only the estimate is computed here. The bootstrap runs once, when first needed.

    Parameters
    ----------
    formula : str
        As in R: ``"Surv(log(time), status) ~ poly(age, 2)"``, or for upper limits
        ``'Surv(y, detected, type="left") ~ x'``. A formula is code: use only one that you trust.
    data : DataFrame or dict of arrays
        From pandas or Polars. It is never changed.
    method : {"hvk", "adaptive", "bj", "akritas", "vka", "ksv", "stute"}
        The estimator; ``"buckley-james"`` also means ``"bj"``.
    cluster : str or array, optional
        A column whose groups are resampled whole.
    missing : {"drop", "raise"}
        What to do about incomplete rows. The summary counts those dropped.
    n_boot : int
        The number of resamples; 0 turns the bootstrap off.
    bootstrap : {"pairs", "li-datta"}
        Resample rows, or draw new responses and censoring times from Beran estimates.
    reselect : bool
        Whether each resample chooses its own bandwidth and scale model.
    seed : int or None
        The same seed gives the same numbers at any `n_jobs`. None draws one; the summary shows it.
    n_jobs : int
        Cores for the bootstrap, -1 for all. With 1, any ``joblib.parallel_config`` decides.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal or in a notebook.
    **options
        bandwidth : float or list of float (``hvk``, ``vka``, ``akritas``)
            In the units of the smoothing covariate, or a grid to choose from; for ``akritas``, one
            fraction of the sample. By default it is chosen.
        scale : {"auto", "constant", "varying"} (``hvk``, ``vka``)
            The model for sigma(x). By default a test decides.
        kernel : {"biweight", "epanechnikov", "uniform", "triweight"} (``hvk``, ``vka``)
        boundary : bool (``hvk``, ``vka``)
            Whether to use boundary kernels, as by default.
        exact : bool (``hvk``, ``vka``, ``akritas``)
            Whether to smooth at every row, also above 250 rows. The time grows almost as n^2.
        smooth : str (``hvk``, ``adaptive``)
            With several covariates, the column on which the spread depends. By default it depends
            on the fitted values.
        max_iter : int, tol : float (``bj``)
            The cap on the steps (500), and the tolerance in standard errors (1e-8, or 0.005 above
            1,000 rows).

    Returns
    -------
    FitResult

    Raises
    ------
    CensregError
        For input that cannot be fitted, with the cause and the way out.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> fit = censreg.fit("Surv(log(time), delta) ~ log(age)", larynx, method="bj")
    >>> fit.params.round(3).to_dict()
    {'Intercept': 5.636, 'log(age)': -1.028}
    >>> fit.convergence.status, fit.convergence.period
    ('cycle', 3)
    """
    chosen = find_method(method)
    chosen.check_options(options)
    plan = Plan.checked(n_boot, seed, n_jobs, progress)
    check_choice("bootstrap", bootstrap, SCHEMES)
    check_flag("reselect", reselect)
    if cluster is not None and bootstrap != "pairs":
        raise CensregError(
            'The Li-Datta bootstrap draws rows independently. With cluster=, use bootstrap="pairs".'
        )
    index = options.pop("smooth", None)
    design = build_design(
        formula, data, namespace=caller_namespace(), missing=missing, cluster=cluster, smooth=index
    )
    if chosen.one_covariate:
        require_one_covariate(design, f"method={chosen.name!r}")
    if design.cluster is not None and not design.cluster.any():
        raise CensregError("All rows are in one cluster, so none can be resampled. Check cluster=.")
    sample, T = prepare(design)
    estimator = partial(chosen.fit, **options)
    estimate = estimator(sample)
    for caution in estimate.cautions:
        warn(caution)
    resampling = Bootstrap(
        sample, estimate, plan, bootstrap, design.cluster, estimator if reselect else None
    )
    return FitResult(Fitted(design, sample, T, chosen, estimate, resampling))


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
    exact, missing, n_boot, seed, n_jobs, progress
        As for `fit`. `n_boot` is for intervals: the choice of bandwidth draws its own resamples.

    Returns
    -------
    SmoothResult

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
    grid = hvk.checked_grid(bandwidth, kernel, boundary, exact)
    plan = Plan.checked(n_boot, seed, n_jobs, progress)
    design = build_design(formula, data, namespace=caller_namespace(), missing=missing)
    sample = sorted_by_covariate(design, "censreg.smooth")
    if len(design.columns) > 1 + sample.intercept:
        raise CensregError(
            f"censreg.smooth finds the curve's shape itself. Write ~ {design.covariate_name} alone."
        )
    targets = [] if location is None else [functional_of(location, sign_of(design))]

    x = sample.index(sample.z)
    grid = imse.default_grid(x) if grid is None else grid
    nodes = density(len(x), exact)
    smoothing = Smoothing(float(grid[0]), POWERS[kernel], boundary, scale == "varying", nodes)
    criterion, how = None, ""
    if len(grid) > 1:
        columns = x, sample.z, sample.event
        targets = targets or imse.default_targets(*columns)
        errors = imse.bootstrap_imse(MODELS[method], columns, smoothing, grid, targets, plan)
        smoothing = replace(smoothing, bandwidth=float(grid[np.argmin(errors)]))
        criterion, how = (grid, errors), f"best of {len(grid)} by bootstrap IMSE; "
    facts = {"Bandwidth": f"{smoothing.bandwidth:.4g} ({how}{hvk.kernel_text(kernel, boundary)})"}
    if shared_errors:
        facts["Scale model"] = scale
    return SmoothResult(Smoother(design, sample, method, smoothing, plan, exact, criterion, facts))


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
    columns, exact = (sample.index(sample.z), sample.z, sample.event), options.get("exact", False)
    check_flag("exact", exact)
    estimate: NearestNeighbours | LocationScaleJoint
    error: Evaluator
    if method == "akritas":
        width = window_fraction(options.get("bandwidth"), len(sample))
        estimate = NearestNeighbours(*columns, width, density(len(sample), exact))
        error = estimate.standard_error
    else:
        smoothing = hvk.fit_vka(sample, **options).smoothing
        assert smoothing is not None
        width, estimate = smoothing.bandwidth, LocationScaleJoint(*columns, smoothing)
        error = partial(bootstrap_error, sample, smoothing.coarse(len(sample), exact), plan)
    return JointResult(design, _method=method, _bandwidth=width, _estimate=estimate, _error=error)
