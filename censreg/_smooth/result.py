"""The result of `censreg.smooth`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._design import Design
from censreg._errors import warn
from censreg._fitted.predictions.predicted import Predicted, warn_missing, with_interval
from censreg._fitted.predictions.units import Units
from censreg._options import check_flag
from censreg._report.summary import Summary
from censreg._results.base import Result
from censreg._smooth.locations import TRIM, Functional, Location, functional_of
from censreg._smooth.report import plot, summarise
from censreg._smooth.smoother import Smoother
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SmoothResult(Result):
    """A nonparametric estimate of the response's distribution, as `censreg.smooth` returns it.

    Predictions are on the scale of the formula's response: log days for ``Surv(log(days), d)``.
    Outside the observed range of the covariate they are NaN, with a warning. The result cannot be
    modified, and its constructor is private.
    """

    _design: Design
    _smoother: Smoother

    def __init__(self, smoother: Smoother) -> None:
        super().__init__(smoother.design, _smoother=smoother)

    def __repr__(self) -> str:
        return f"<{self._described(self.method)}; bandwidth {self.bandwidth:.4g}>"

    @property
    def method(self) -> str:
        """The estimator: "location-scale" or "beran"."""
        return self._smoother.method

    @property
    def bandwidth(self) -> float:
        """The bandwidth, in the units of the covariate."""
        return self._smoother.smoothing.bandwidth

    def _at(self, newdata: object, original: bool = False) -> tuple[Floats, Predicted]:
        design, known = self._design, self._smoother.x
        rows = design.rows if newdata is None else design.new_rows(newdata, given=True)
        x = np.asarray(rows.covariate)
        warn_missing(np.isnan(x), rows)
        slack = 1e-9 * (known[-1] - known[0])
        outside = (x < known[0] - slack) | (x > known[-1] + slack)
        if outside.any():
            warn(
                f"{outside.sum():,} of {len(x):,} rows lie outside the data's range of "
                f"{design.covariate_name}, {known[0]:.6g} to {known[-1]:.6g}. A smoother cannot "
                "extrapolate, so they are NaN; a model from censreg.fit can."
            )
        usable = ~outside & ~np.isnan(x)
        x = np.where(usable, x, known[0])
        distributions = self._smoother.model.at(x)
        units = Units.of(design, rows.offset, original)
        return x, Predicted(design, distributions, units, usable, rows.index)

    def _functional(self, location: Location, trim: float, close_tail: bool) -> Functional:
        check_flag("close_tail", close_tail)
        return replace(functional_of(location, self._design.response.sign, trim), close=close_tail)

    def predict(
        self,
        newdata: object = None,
        location: Location = "mean",
        *,
        interval: bool = False,
        alpha: float = 0.05,
        trim: float = TRIM,
        close_tail: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predict the mean, the median or another measure of the response's location.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariate. By default, the rows used in the fit.
        location : {"mean", "median", "trimmed-mean"}, float, LFunctional or callable
            What to predict. A number between 0 and 1 asks for that quantile. A function is used
            as the `score` of an `LFunctional`.
        interval : bool
            Whether to add pointwise confidence intervals, by the percentile bootstrap. The rows
            are resampled on each call. The intervals do not allow for the bias from smoothing.
        alpha : float
            One minus the confidence level.
        trim : float
            The fraction that the trimmed mean cuts from each end.
        close_tail : bool
            Heavy censoring can leave a quantile inestimable, as when a Kaplan-Meier curve never
            falls to one half. By default that quantile is NaN, with a warning. If True, the most
            extreme censored value is treated as observed, so the result is only a bound. Means
            are always computed in this second way.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``fit``, ``lower`` and ``upper``

        See Also
        --------
        predict_quantile : Several quantiles at once.
        predict_scale : The spread around a location.
        censreg.LFunctional : Define a location of your own.

        Examples
        --------
        The median log survival time at ages 55 and 75, with 95% confidence intervals:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15, n_boot=100)
        >>> curve.predict({"age": [55, 75]}, "median", interval=True).round(1)
           fit  lower  upper
        0  1.8    1.3    3.2
        1  1.5    0.3    2.4
        """
        check_flag("interval", interval)
        functional = self._functional(location, trim, close_tail)
        x, at = self._at(newdata)
        values = at.checked(self._smoother.locations(x, [functional]), "this location")[:, 0]
        if not interval:
            return pd.Series(values, index=at.index, name="fit")
        ends = self._smoother.intervals(x, [functional], alpha)[:, 0]
        return with_interval(values, at.checked(ends, "one end of the interval"), at.index)

    def predict_scale(
        self,
        newdata: object = None,
        location: Location = "mean",
        *,
        trim: float = TRIM,
        close_tail: bool = False,
    ) -> pd.Series:
        """Predict the spread of the response around its mean, median or other location.

        For the mean it is the standard deviation; for the median, half the mean absolute
        deviation (Heuchenne and Van Keilegom 2005, Remark 3.5).

        Parameters
        ----------
        newdata, location, trim, close_tail
            As for `predict`.

        Returns
        -------
        Series

        See Also
        --------
        predict : The location itself.

        Examples
        --------
        The standard deviation of log survival time changes little with age:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15)
        >>> curve.predict_scale({"age": [55, 65, 75]}).round(1).tolist()
        [1.0, 1.2, 1.1]
        """
        functional, (x, at) = self._functional(location, trim, close_tail), self._at(newdata)
        values = at.checked(self._smoother.model.at(x).spreads(functional.scale), "this location")
        return pd.Series(values[:, 0], index=at.index, name="scale")

    def predict_quantile(
        self,
        newdata: object = None,
        q: ArrayLike = 0.5,
        *,
        close_tail: bool = False,
        original_scale: bool = False,
    ) -> pd.DataFrame:
        """Predict quantiles of the response.

        Parameters
        ----------
        newdata, close_tail
            As for `predict`.
        q : float or list of float
            Levels between 0 and 1.
        original_scale : bool
            Whether to undo the formula's transformation, and return days for ``log(days)``.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each level.

        See Also
        --------
        predict : One quantile, with a confidence interval.
        predict_survival : The probability of exceeding a given value.

        Examples
        --------
        The years by which a quarter and a half of the patients have died, at ages 55 and 75:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15)
        >>> curve.predict_quantile({"age": [55, 75]}, q=[0.25, 0.5], original_scale=True).round(1)
        q  0.25  0.50
        0   2.3   6.2
        1   1.5   4.5
        """
        return self._at(newdata, original_scale)[1].quantiles(q, close_tail)

    def predict_survival(
        self, newdata: object, y: ArrayLike, *, original_scale: bool = False
    ) -> pd.DataFrame:
        """Predict P(response > y).

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariate. None means the rows used in the fit.
        y : float or list of float
            The values to exceed. By default they are on the scale of the formula's response.
        original_scale : bool
            Whether y is in untransformed units: days when the response is ``log(days)``.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each y.

        See Also
        --------
        predict_quantile : The value that goes with a given probability.

        Examples
        --------
        The probability of surviving one year and five years, at ages 55 and 75:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15)
        >>> curve.predict_survival({"age": [55, 75]}, y=[1, 5], original_scale=True).round(2)
        y   1.0   5.0
        0  0.91  0.59
        1  0.83  0.46
        """
        return self._at(newdata, original_scale)[1].survival(y)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the fit, with its estimates at five quantiles of the covariate.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the bootstrap intervals for the mean.

        Returns
        -------
        Summary

        See Also
        --------
        plot : The same estimates as curves.

        Examples
        --------
        ``n_boot=0`` leaves out the confidence intervals.

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15, n_boot=0)
        >>> print(curve.summary())  # doctest: +ELLIPSIS
        Nonparametric censored regression: Heuchenne-Van Keilegom (method location-scale)
        ...
        The distribution of log(time):
        age      Mean    1st quartile    Median    3rd quartile     SD
        -----  ------  --------------  --------  --------------  -----
        49      1.443           0.765     1.723           2.283  0.975
        57      1.563           0.839     1.862           2.460  1.041
        65      1.643           0.808     1.987           2.676  1.199
        72      1.373           0.552     1.711           2.388  1.179
        78      0.978           0.220     1.291           1.916  1.089
        """
        return summarise(self._smoother, alpha)

    def plot(
        self,
        kind: str = "fit",
        ax: Axes | None = None,
        *,
        location: Location = "mean",
        q: ArrayLike = (0.25, 0.5, 0.75),
        alpha: float = 0.05,
    ) -> Axes:
        """Draw the smoother. This needs matplotlib.

        Parameters
        ----------
        kind : str
            ``"fit"``: the data and a location, with its bootstrap band. ``"quantiles"``: the
            same for several quantiles. ``"scale"``: the spread against the covariate.
            ``"bandwidth"``: the bootstrap estimate of the integrated mean squared error at each
            bandwidth tried.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        location, alpha
            As for `predict`.
        q : float or list of float
            The levels for ``kind="quantiles"``. A curve has a gap wherever censoring leaves that
            quantile inestimable.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        predict : The numbers behind the curve and its band.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> curve = censreg.smooth("Surv(log(time), delta) ~ age", larynx, bandwidth=15, n_boot=50)
        >>> ax = curve.plot()
        >>> ax.get_legend_handles_labels()[1]
        ['observed', 'right-censored', 'mean, with 95% band']
        >>> plt.close(ax.figure)
        """
        return plot(self._smoother, kind, ax, location, q, alpha)
