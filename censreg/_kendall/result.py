"""The result of `censreg.kendall`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from censreg._kendall.association import Association
from censreg._kendall.report import draw, slope_name, summarise
from censreg._options import check_alpha
from censreg._report import numbers
from censreg._report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class KendallResult:
    """Kendall's tau, its test and its line, as `censreg.kendall` returns them.

    It is immutable, and the constructor is private.

    Examples
    --------
    >>> import censreg
    >>> censreg.kendall("Surv(time, delta) ~ stage", censreg.datasets.load_larynx())
    <KendallResult: Surv(time, delta) ~ stage (90 rows); tau = -0.237, p < 0.001>
    """

    _found: Association

    def __repr__(self) -> str:
        test = f"tau = {self.tau:z.3f}, p {numbers.stated(self.pvalue)}"
        return f"<KendallResult: {self.formula} ({self.nobs:,} rows); {test}>"

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._found.data.formula

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._found.data.stratum)

    @property
    def n_censored(self) -> int:
        """The number of rows used in which the response is censored."""
        return self._found.data.y.n_censored

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing value."""
        return self._found.data.n_dropped

    @property
    def tau(self) -> float:
        """Kendall's tau-a: `score` over the number of all pairs within strata, as in NADA."""
        return self._found.tau

    @property
    def tau_b(self) -> float:
        """Kendall's tau-b, whose divisor leaves out tied and uncertain pairs, as in SciPy."""
        return self._found.pairs.tau_b

    @property
    def score(self) -> int:
        """Kendall's S: the certainly concordant pairs, less the certainly discordant ones."""
        return self._found.pairs.score

    @property
    def statistic(self) -> float:
        """The test's z, with a correction for continuity."""
        return self._found.pairs.z

    @property
    def pvalue(self) -> float:
        """The two-sided p-value of the test of independence."""
        return self._found.pvalue

    @property
    def slope(self) -> float | None:
        """The Akritas-Theil-Sen slope, which is per day if x is a date.

        It is None if x is censored, and NaN if the data bound it on one side only.
        """
        return self._found.slope

    @property
    def intercept(self) -> float | None:
        """The median of y - slope * x, over all strata.

        It is None if x is censored, and NaN if censoring hides the median or the slope.
        """
        return self._found.intercept

    @property
    def cautions(self) -> list[str]:
        """The warnings that the summary prints."""
        return list(self._found.cautions)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The interval for the slope: all b for which the test accepts y - b x as unrelated to x.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            One row, with ``lower`` and ``upper``. An end is infinite if the data give no bound.

        Raises
        ------
        CensregError
            If x is censored.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> censreg.kendall("Surv(log(time), delta) ~ stage", larynx).conf_int().round(2)
               lower  upper
        stage  -0.86  -0.29
        """
        index = [slope_name(self._found.data.x)]
        return pd.DataFrame([self._found.interval(alpha)], index, ["lower", "upper"])

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """The test and the line as one row, to stack with those of other sites or analytes.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the slope's interval.

        Returns
        -------
        DataFrame
            ``tau``, ``tau_b``, ``score``, ``statistic``, ``p_value``, ``slope``, ``conf_low``,
            ``conf_high`` and ``intercept``. The last four are NaN if x is censored.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> table = censreg.kendall("Surv(log(time), delta) ~ stage", larynx).tidy()
        >>> table[["tau", "slope"]].round(2)
            tau  slope
        0 -0.24  -0.58
        """
        check_alpha(alpha)
        test = {name: getattr(self, name) for name in ("tau", "tau_b", "score", "statistic")}
        line = dict.fromkeys(["slope", "conf_low", "conf_high", "intercept"], np.nan)
        if self.slope is not None and self.intercept is not None:
            values = [self.slope, *self._found.interval(alpha), self.intercept]
            line = dict(zip(line, values, strict=True))
        return pd.DataFrame([test | {"p_value": self.pvalue} | line])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The counts of rows and pairs, the test, and the line.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the slope's interval.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> summary = censreg.kendall("Surv(time, delta) ~ I(stage > 2)", larynx).summary()
        >>> print(str(summary).splitlines()[0])
        Gehan's test
        """
        return summarise(self._found, alpha)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the rows, with limits as arrowheads and intervals as bars, and the line.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import censreg
        >>> from matplotlib.figure import Figure
        >>> trend = censreg.kendall("Surv(log(nh4)) ~ start", censreg.datasets.load_ammonium())
        >>> trend.plot(ax=Figure().subplots()).get_ylabel()
        'log(nh4)'
        """
        return draw(self._found, ax)
