"""The public functions for regression: a fit from a formula and data, or from a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from censreg._design import Design, build_design, caller_namespace
from censreg._design.censored_groups import without_censored_groups
from censreg._design.prepare import prepare
from censreg._errors import CensregError, check_choice, warn
from censreg._estimators.parametric import with_smooths
from censreg._estimators.table import RESPONSES, Method, find_method
from censreg._fitted.curve import fit_curve
from censreg._fitted.fitted import Fitted, estimated
from censreg._fitted.refusals import check_model
from censreg._inference.bootstrap import SCHEMES, Bootstrap
from censreg._inference.replicates import Plan, one_thread
from censreg._inference.sources import Source, without_bootstrap
from censreg._options import Bandwidth, check_flag
from censreg._progress import waiting
from censreg._report.findings import Findings
from censreg._results.fit import FitResult
from censreg._saved import file

_N_BOOT = 1000


def fit(
    formula: str,
    data: object,
    method: str | None = None,
    *,
    start: Mapping[str, float] | None = None,
    cluster: object = None,
    weights: object = None,
    freq_weights: object = None,
    missing: str = "drop",
    n_boot: int = _N_BOOT,
    bootstrap: str | None = None,
    reselect: bool = False,
    full_bootstrap: bool = False,
    seed: int | None = 0,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    spread: str | None = None,
    smooth: str | None = None,
    scale: str | None = None,
    pilot: bool | str | None = None,
    bandwidth: Bandwidth = None,
    kernel: str | None = None,
    boundary: bool | None = None,
    exact: bool | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    dist: str | None = None,
    df: float | None = None,
    q: float | None = None,
    y_error: object = None,
    error_corr: object = None,
    **options: Any,
) -> FitResult:
    """Fit Y = x'beta + sigma(x) * error to a censored response, whatever the errors' distribution.

    Only the estimate is computed here. The bootstrap runs once, when first needed.

    Parameters
    ----------
    formula : str
        As in R: ``"Surv(log(time), status) ~ poly(age, 2)"``, or for upper limits
        ``'Surv(y, detected, type="left") ~ x'``. On the right, ``s(x)`` is a smooth curve,
        ``Surv(x)`` marks a covariate with limits, ``me(x, x_err)`` one with known errors, and
        ``(1 + time | id)`` adds random effects. A formula is code: use only one that you trust.
    data : DataFrame or dict of arrays
        From pandas or Polars, or an astropy Table. It is never changed.
    method : str, optional
        By default "hvk"; for intervals or two limits "bj"; and for delayed entry "rank"; and for
        random effects or measurement errors "parametric".

        - "hvk": least squares on locally imputed responses, with a spread that may vary.
        - "adaptive": Buckley-James, weighted by a fitted spread. Most precise if that varies.
        - "bj" or "buckley-james": least squares with imputation, for a constant spread.
        - "parametric" or "tobit": maximum likelihood, for errors that follow `dist`.
        - "rank": Gehan's rank estimator, which resists outliers in the response.
        - "quantile": the regression of one quantile, which assumes nothing of the spread.
        - "akritas": least squares under a nearest-neighbour joint distribution; one covariate.
        - "vka": least squares under a location-scale joint distribution; one covariate.
        - "ksv": least squares on responses divided by their chance of being observed.
        - "stute": least squares on the observed rows, with Kaplan-Meier weights.
    start : dict, optional
        A first guess at each parameter of a curve. The right side is then arithmetic, as in R's
        ``nls``: ``"Surv(y, d) ~ top * x / (half + x)"`` with ``start={"top": 10, "half": 2}``.
    cluster : str or array, optional
        A column whose groups are resampled whole.
    weights : str or array, optional
        Sampling or propensity weights. Their unit does not matter, and resamples draw rows.
    freq_weights : str or array, optional
        How many rows each stands for.
    missing : {"drop", "raise"}
        What to do about incomplete rows. The summary counts those dropped.
    n_boot : int
        The number of resamples; 0 turns the bootstrap off.
    bootstrap : {"pairs", "weights", "li-datta"}, optional
        Resample rows or clusters; give them random positive weights; or draw new responses and
        censoring times from Beran estimates. By default "pairs", unless over 5% of those resamples
        fail, as with rare levels or fixed effects; then "weights". With random effects or
        measurement errors, standard errors come from the likelihood unless this is given.
    reselect : bool
        Whether each resample chooses its own form and bandwidth.
    full_bootstrap : bool
        Whether each resample draws all the rows. By default, from 20,000 rows, it draws only as
        many as it needs, and the spread of the estimates is rescaled.
    seed : int or None
        The same seed gives the same numbers at any `n_jobs`. None draws one; the summary shows it.
    n_jobs : int
        Cores for the bootstrap, and on Linux for the EL tests; -1 for all. With 1, any
        ``joblib.parallel_config`` decides.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal or in a notebook.

    Other Parameters
    ----------------
    spread : str, optional
        For ``hvk``, ``adaptive`` and ``parametric``: a model for the log of the scale, as
        ``"~ g + x"``. By default the first two choose its terms, and ``parametric`` has none.
    smooth : str, optional
        For ``hvk`` and ``adaptive``: the one column or factor with which the spread may vary, along
        any smooth curve.
    scale : {"auto", "constant", "varying"}, optional
        For ``hvk``, ``adaptive`` and ``vka``. By default tests decide. "varying" corrects the mean
        in full, even where the tail is not seen.
    pilot : {"auto", True, False}, optional
        For ``hvk``. False is the published estimator, and True its guarded form, which starts from
        a pilot fit. By default the published form stands only where the two agree, or if
        `bandwidth` or `scale` is given.
    bandwidth : float or list of float, optional
        For ``hvk`` and ``vka``: in the units of the smoothing covariate, or a grid to choose from.
        For ``akritas``: one fraction of the sample. By default it is chosen.
    kernel : {"biweight", "epanechnikov", "uniform", "triweight"}, optional
        For ``hvk`` and ``vka``.
    boundary : bool, optional
        For ``hvk`` and ``vka``: whether to correct the smoother near the ends of the data. By
        default it is corrected, except for a curve.
    exact : bool, optional
        For ``hvk``, ``vka`` and ``akritas``: whether to smooth at every row, also above 250 rows.
        The time then grows almost as n^2.
    max_iter : int, optional
        For ``bj``: the cap on the steps, by default 500.
    tol : float, optional
        For ``bj``: in standard errors, by default 1e-8, or 0.005 above 1,000 rows.
    dist : str, optional
        For ``parametric``: "normal" (the default), "logistic", "extreme" or "t"; or for a logged
        response "lognormal", "loglogistic", "weibull", "exponential", "gamma" or "gengamma".
        "flexible" assumes none: it is a smooth distribution, pulled towards the normal.
    df : float, optional
        For ``dist="t"``, by default 4.
    q : float, optional
        For ``quantile``: the level, by default 0.5.
    y_error : str, float or array, optional
        The known SD of each response's error, on the scale that the formula writes: a column, an
        expression or a number. A limit's may be missing, and then counts as 0.
    error_corr : str, float or array, optional
        The correlation of that error with the error of the one ``me()``.
    **options
        Any other name is refused, with the nearest that is known.

    Returns
    -------
    FitResult

    Raises
    ------
    CensregError
        For input that cannot be fitted, with the cause and the way out.

    See Also
    --------
    smooth : The response's distribution given one covariate, assuming no curve.
    kendall : A test of association or trend that needs no model.
    compare : Several fits side by side.

    References
    ----------
    Buckley and James (1979). Linear regression with censored data. Biometrika 66, 429-436.

    Heuchenne and Van Keilegom (2007). Polynomial regression with censored data based on
    preliminary nonparametric estimation. Annals of the Institute of Statistical Mathematics.

    The manual's page on methods cites the others.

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
    plan = Plan.checked(n_boot, seed, n_jobs, progress)
    if bootstrap is not None:
        check_choice("bootstrap", bootstrap, SCHEMES)
    check_flag("reselect", reselect)
    check_flag("full_bootstrap", full_bootstrap)
    options |= _given(scale=scale, pilot=pilot, bandwidth=bandwidth, kernel=kernel, exact=exact)
    options |= _given(boundary=boundary, max_iter=max_iter, tol=tol, dist=dist, df=df, q=q)
    columns = _given(smooth=smooth, spread=spread)
    named = [*options, *columns]
    if method is not None:
        find_method(method).check_options(named)
    columns |= _given(cluster=cluster, weights=weights, freq_weights=freq_weights, start=start)
    columns |= _given(y_error=y_error, error_corr=error_corr)
    namespace = caller_namespace()
    with one_thread(), waiting("Fitting", progress):
        build = partial(
            build_design, formula, data, namespace=namespace, missing=missing, **columns
        )
        design = build()
        kind = design.response.kind
        usual = RESPONSES["entry" if design.response.has_entry else kind][1]
        chosen = find_method(method or ("parametric" if design.extension else usual))
        chosen.check_options(named)
        if design.equation and "boundary" in chosen.options:
            # A curve's residuals have no trend to correct at the ends, and where its rows are
            # unevenly spread, the negative weights of boundary kernels bias the fit.
            options.setdefault("boundary", False)
        estimator = partial(chosen.estimator(kind, design.extension), **options)
        check_model(design, chosen, options, bootstrap)
        estimator = partial(with_smooths, estimator) if design.smooths else estimator
        if design.equation:
            design, prepared, estimate = fit_curve(estimator, design, build)
        else:
            if chosen.drops_censored_groups and not design.extension:
                design = without_censored_groups(design)
            prepared = prepare(design)
            estimate = estimated(estimator, design, prepared)
    if estimate.penalty:
        prepared = prepared._replace(sample=replace(prepared.sample, penalty=estimate.penalty))
    plan = _plan_for(design, chosen, plan, bootstrap, reselect, full_bootstrap)
    given = prepared.sample, estimate, plan, design.cluster
    if plan.n_boot:
        source: Source = Bootstrap(
            *given, bootstrap, estimator if reselect else None, full_bootstrap
        )
    else:
        source = without_bootstrap(*given)
    fitted = Fitted(design, prepared, chosen, source)
    return FitResult(fitted, Findings(fitted))


def load(
    path: str | os.PathLike[str], *, functions: Mapping[str, object] | None = None
) -> FitResult:
    """Open a model that `FitResult.save` wrote. No code in the file is ever run.

    It gives the fit's tables and Wald tests, its predictions for new rows, and intervals for
    `predict`. What needs the data, such as a plot, raises an error that says so.

    Parameters
    ----------
    path : str or path
    functions : dict, optional
        Any functions of your own that the formula calls, by their names there. Give the same ones
        as the fit had: the file cannot tell if they differ.

    Returns
    -------
    FitResult

    Raises
    ------
    CensregError
        If the file is damaged, is of a newer format, is over 256 MB, or nests over 64 deep.

    Examples
    --------
    >>> import tempfile
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj").save(f"{folder}/model.json")
    ...     model = censreg.load(f"{folder}/model.json")
    >>> model.predict({"age": [50, 70]}).round(2).tolist()
    [1.64, 1.26]
    """
    if not isinstance(functions, Mapping | None):
        raise CensregError('functions= must name each one, as in functions={"dose": dose}.')
    return FitResult(*file.load(path, functions or {}))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _plan_for(
    design: Design, method: Method, plan: Plan, scheme: str | None, reselect: bool, full: bool
) -> Plan:
    """It has no bootstrap if the likelihood stands in for that. Unused options get a warning."""
    if design.extension and scheme is None:
        if plan.n_boot not in (0, _N_BOOT) or reselect or full:
            warn(
                f"With {design.extension}, standard errors come from the likelihood, so the "
                'options of the bootstrap are unused. To run it, add bootstrap="pairs".'
            )
        return replace(plan, n_boot=0)
    asked = {"bootstrap=": scheme, "reselect=": reselect, "full_bootstrap=": full}
    if not plan.n_boot and (unused := [name for name, value in asked.items() if value]):
        warn(f"n_boot=0 turns the bootstrap off, which leaves {' and '.join(unused)} unused.")
    elif reselect and not {"bandwidth", "scale"} & set(method.options):
        warn(f"reselect= is unused: method={method.name!r} has no form or bandwidth to choose.")
    return plan
