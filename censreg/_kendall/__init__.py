"""The public function for Kendall's test."""

from censreg._kendall.association import Association
from censreg._kendall.result import KendallResult
from censreg._kendall.variables import read_bivariate
from censreg._progress import waiting
from censreg._rlang.python_names import caller_namespace


def kendall(formula: str, data: object, *, missing: str = "drop") -> KendallResult:
    """Kendall's tau and its test, with limits or intervals in either variable.

    A pair of rows counts only if its order is certain in both variables. With S the concordant
    pairs less the discordant ones, tau = S / (all pairs). The test refers ``(|S| - 1) / sd(S)`` to
    the normal distribution, where sd(S) is exact over the permutations of y against x.

    Where x is not censored, the result also has the Akritas-Theil-Sen line, whose slope b makes S
    zero between y - b x and x. Where x is censored that line is biased, so there is none.

    Parameters
    ----------
    formula : str
        ``"Surv(y) ~ x"``, where x is a number, a date, another ``Surv()``, or a factor of two
        levels, which gives Gehan's test. ``Surv()`` takes the forms that it does in `fit`, except
        delayed entry, and a transform may stand inside or around it. ``+ strata(season)`` compares
        rows only within each stratum, which is the seasonal Kendall test.
    data : DataFrame or dict of arrays
        At most 100,000 rows.
    missing : {"drop", "raise"}
        What to do with incomplete rows. The summary counts those that are dropped.

    Returns
    -------
    KendallResult

    See Also
    --------
    fit : Regression on several covariates, and a slope when a covariate has limits.

    References
    ----------
    Akritas, M. G., Murphy, S. A. and LaValley, M. P. (1995). The Theil-Sen estimator with doubly
    censored data and applications to astronomy. Journal of the American Statistical Association
    90, 170-177.

    R's NADA package, ``cenken``: https://search.r-project.org/CRAN/refmans/NADA/html/cenken.html

    Examples
    --------
    >>> import censreg
    >>> wells = {"zinc": ["<1", "2", "<3", "4", "6"], "copper": ["<1", "<1", "2", "5", "3"]}
    >>> both = censreg.kendall("Surv(zinc) ~ Surv(copper)", wells)
    >>> both.tau, both.slope
    (0.5, None)

    The seasonal test of a trend, with each month as a season:

    >>> rain = censreg.datasets.load_ammonium()
    >>> rain["month"] = rain["start"].str[5:7]
    >>> trend = censreg.kendall("Surv(log(nh4)) ~ start + strata(month)", rain)
    >>> round(trend.tau, 2), round(trend.pvalue, 2)
    (0.07, 0.33)
    """
    pairs = read_bivariate(formula, data, caller_namespace(), missing)
    with waiting("Testing", None):
        return KendallResult(Association(pairs))
