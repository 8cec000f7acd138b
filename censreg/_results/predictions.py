"""The predictions of a `FitResult`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._errors import warn
from censreg._fitted import random
from censreg._fitted.predictions.predicted import check_density, warn_missing, with_interval
from censreg._fitted.predictions.request import Request, rows_for
from censreg._options import check_flag
from censreg._results.base import ModelResult


class Predictions(ModelResult):
    def _at(
        self,
        newdata: object,
        original: bool,
        interval: bool,
        alpha: float,
        given: object,
        groups: bool,
    ) -> Request:
        request = Request.of(self._model, newdata, original, interval, alpha, given, groups)
        if text := self._findings.of_distributions:
            warn(text)
        return request

    def predict(
        self,
        newdata: object = None,
        interval: bool = False,
        *,
        alpha: float = 0.05,
        method: str = "expanded",
        groups: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predict the mean response, on the scale that the formula writes.

        For ``method="quantile"`` it is the fitted quantile, and for ``"parametric"`` the location,
        as in R's survreg. Its exponential is not the mean of an unlogged response: for that, see
        `predict_restricted_mean`.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates. By default, the rows used in the fit.
        interval : bool
            Whether to add a bootstrap confidence interval for the mean. For the range of a new
            response, see `predict_quantile`.
        alpha, method
            As for `conf_int`.
        groups : bool
            With random effects: whether the fit's groups get their own effects, given their data.
            By default every row is in a new group.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``fit``, ``lower`` and ``upper``

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.predict({"age": [50, 70]}).round(2).tolist()
        [1.64, 1.26]
        """
        check_flag("interval", interval)
        model = self._model
        random.check_groups(model, groups)
        if newdata is None or groups:
            rows = rows_for(model, newdata, False, True, groups)
        else:
            rows = self._design.new_rows(newdata, given=True)
        mean = rows.predicted(model.params) + (random.own_means(model, rows) if groups else 0.0)
        warn_missing(np.isnan(mean), rows)
        if text := self._findings.of_means:
            warn(text)
        if not interval:
            return pd.Series(mean, index=rows.index, name="fit")
        if groups:
            ends = random.own_intervals(model, rows, mean, alpha, method)
            return with_interval(mean, ends, rows.index)
        ends, known = np.full((len(mean), 2), np.nan), np.flatnonzero(np.isfinite(mean))
        ends[known] = self._model.intervals_of_mean(rows.mean.take(known), alpha, method)
        return with_interval(mean, ends, rows.index)

    def predict_quantile(
        self,
        newdata: object = None,
        q: ArrayLike = 0.5,
        *,
        close_tail: bool = False,
        interval: bool = False,
        alpha: float = 0.05,
        original_scale: bool = False,
        given: ArrayLike | None = None,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Predict quantiles of the response, from the fit's distribution of the errors.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates. By default, the rows used in the fit.
        q : float or list of float
            Levels between 0 and 1.
        close_tail : bool
            A quantile that the data do not reach is NaN, with a warning. If True, it is the most
            extreme residual instead, which is only a bound.
        interval : bool
            Whether to add confidence intervals, from resamples that refit the errors' distribution
            too.
            That runs on each call, so ask for all rows and levels at once.
        alpha : float
            One minus the confidence level.
        original_scale : bool
            Whether to return the units inside the response's transform, such as days.
        given : float or list of float, optional
            A value that the response is known to exceed, such as a unit's age, in the units of the
            result: one for all rows, or one for each. Subtract it for the remaining life.
        groups : bool
            As for `predict`. A new group's effects are integrated over.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each level. With `interval`, one
            row for each row and level, with ``fit``, ``lower`` and ``upper``.

        See Also
        --------
        predict_survival, predict_restricted_mean

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx)
        >>> fit.predict_quantile({"age": [50, 70]}, [0.25, 0.5]).shape
        (2, 2)
        """
        return self._at(newdata, original_scale, interval, alpha, given, groups).quantiles(
            q, close_tail
        )

    def predict_survival(
        self,
        newdata: object,
        y: ArrayLike,
        *,
        interval: bool = False,
        alpha: float = 0.05,
        original_scale: bool = False,
        given: ArrayLike | None = None,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Predict P(response > y), from the fit's distribution of the errors.

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariates. None means the rows used in the fit.
        y : float or list of float
            On the formula's scale: for ``Surv(log(time), ...)``, five years is ``log(5)``.
        interval, alpha
            As for `predict_quantile`.
        original_scale : bool
            Whether y is in the units inside the response's transform, so that five years is 5.
        given : float or list of float, optional
            For P(response > y | response > given). It is in the units of y, and counts from the
            same origin: one value for all rows, or one for each.
        groups : bool
            As for `predict`.

        Returns
        -------
        DataFrame
            Shaped as for `predict_quantile`.

        See Also
        --------
        avg_predictions : The same, averaged over the rows.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "parametric")
        >>> fit.predict_survival({"age": 60}, 5, given=2, original_scale=True).round(2)[5].tolist()
        [0.7]
        """
        return self._at(newdata, original_scale, interval, alpha, given, groups).survival(y)

    def predict_hazard(
        self,
        newdata: object,
        t: ArrayLike,
        *,
        interval: bool = False,
        alpha: float = 0.05,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Predict the hazard of a parametric fit: the density at t, over P(T > t).

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariates. None means the rows used in the fit.
        t : float or list of float
            In the units inside the response's transform, such as days. The hazard is per such unit.
        interval, alpha
            As for `predict_quantile`.
        groups : bool
            As for `predict`. A new group's hazard is that of the population of groups.

        Returns
        -------
        DataFrame
            Shaped as for `predict_quantile`.

        Warns
        -----
        CensregWarning
            If t lies beyond the data.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ 1", larynx, "tobit", dist="exponential")
        >>> fit.predict_hazard(larynx[:1], [1, 5]).round(3).to_numpy().tolist()
        [[0.132, 0.132]]
        """
        check_density(self._model, "A hazard")
        return self._at(newdata, True, interval, alpha, None, groups).hazard(t)

    def predict_restricted_mean(
        self,
        newdata: object,
        tau: ArrayLike | None = None,
        *,
        lower: float | None = None,
        given: ArrayLike | None = None,
        interval: bool = False,
        alpha: float = 0.05,
        groups: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predict E[max(lower, min(T, tau))], T being the response inside its transform.

        With neither limit it is the mean of T, such as a concentration in its own units.

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariates. None means the rows used in the fit.
        tau : float or list of float, optional
            The horizon, in the units of T, such as days.
        lower : float, optional
            The floor, in those units. ``lower=0`` gives Tobit's observed outcome, E[max(0, T)].
        given : float or list of float, optional
            A value that T is known to exceed, in those units: one for all rows, or one for each.
            Subtract it from the result for the mean remaining life.
        interval, alpha
            As for `predict_quantile`.
        groups : bool
            As for `predict`.

        Returns
        -------
        Series for one `tau` without `interval`; otherwise a DataFrame, as for `predict_quantile`

        Warns
        -----
        CensregWarning
            If the data do not reach a limit, so that the mean is only a bound, or rests on the
            tail of an assumed distribution.

        See Also
        --------
        avg_predictions : The same, averaged over the rows.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "parametric")
        >>> fit.predict_restricted_mean({"age": [50, 70]}, tau=5).round(1).tolist()
        [3.9, 3.4]
        """
        table = self._at(newdata, True, interval, alpha, given, groups).restricted_means(tau, lower)
        several = tau is not None and np.ndim(tau)
        return table if interval or several else table.iloc[:, 0].rename("fit")
