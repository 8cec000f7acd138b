"""The result of `censreg.fit`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._errors import listing, warn
from censreg._estimators.estimate import Convergence
from censreg._inference.auxiliary import Auxiliary
from censreg._inference.hypotheses import Hypothesis, HypothesisTest, chosen_positions
from censreg._options import check_alpha, check_flag
from censreg._prepare import sign_of
from censreg._report.summary import Summary
from censreg._results import cautions, prediction, tables
from censreg._results.base import Result
from censreg._results.fitted import Fitted
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FitResult(Result):
    """A fitted censored regression, as `censreg.fit` returns it.

    It is immutable, and everything is on the scale of the response as the formula writes it. The
    bootstrap runs once, when first needed. A pickle is for passing a fit between processes that
    run one version of censreg, not for storing it. The constructor is private.
    """

    _fitted: Fitted

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted.design, _fitted=fitted)

    def __repr__(self) -> str:
        params = listing((f"{name} = {value:.4g}" for name, value in self.params.items()), most=4)
        return f"<{self._described(self.method)}; {params}>"

    def _by_column(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=list(self._design.columns), name=name, copy=True)

    def _by_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._design.rows.index.copy(), name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._by_column(self._fitted.params, "estimate")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row used."""
        return self._by_row(self._fitted.for_user(self._fitted.mean), "fitted")

    @property
    def resid(self) -> pd.Series:
        """The recorded response minus the fitted mean: only a bound on a censored row."""
        return self._by_row(self._design.y - self._fitted.for_user(self._fitted.mean), "resid")

    @property
    def synthetic(self) -> pd.Series:
        """The responses to which the method finally applies least squares."""
        return self._by_row(self._fitted.for_user(self._fitted.estimate.synthetic), "synthetic")

    @property
    def method(self) -> str:
        """The estimator's short name."""
        return self._fitted.method.name

    @property
    def bandwidth(self) -> float | None:
        """The bandwidth used, or None if the method takes none."""
        return self._fitted.estimate.bandwidth

    @property
    def scale(self) -> str | None:
        """The scale model, "constant" or "varying", or None if the method has none."""
        return self._fitted.estimate.scale

    @property
    def convergence(self) -> Convergence | None:
        """How the Buckley-James iteration, or pilot, ended; None if the estimate rests on none."""
        return self._fitted.estimate.convergence

    @property
    def cautions(self) -> tuple[str, ...]:
        """The summary's warnings about this fit. Asking for them runs no bootstrap."""
        return tuple(cautions.of_fit(self._fitted))

    @property
    def boot_params(self) -> pd.DataFrame:
        """The coefficients of each resample that did not fail."""
        draws = self._fitted.bootstrap.draws @ self._fitted.T.T
        return pd.DataFrame(draws, columns=list(self._design.columns))

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors."""
        return self._by_column(self._fitted.errors_of(np.eye(len(self._fitted.T))), "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of estimate / standard error, under the normal distribution."""
        return self._by_column(
            tables.z_test(self._fitted.params, self.bse.to_numpy())[1], "p_value"
        )

    def cov_params(self) -> pd.DataFrame:
        """The bootstrap covariance matrix of the coefficients."""
        known = self.bse.notna().to_numpy()
        return self.boot_params.cov().where(np.outer(known, known))

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Bootstrap confidence intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"percentile", "normal", "basic", "bca"}
            The kind of interval.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` for each coefficient.
        """
        ends = self._fitted.intervals_of(np.eye(len(self._fitted.T)), alpha, method)
        return pd.DataFrame(ends, index=list(self._design.columns), columns=["lower", "upper"])

    def wald_test(self, hypothesis: Hypothesis = None) -> HypothesisTest:
        """Test a linear hypothesis with the bootstrap covariance.

        Parameters
        ----------
        hypothesis : dict, str or list of str, optional
            Values, as ``{"age": 0}``; a term, whose coefficients are all 0; constraints, as
            ``"x1 - x2 = 0"``; or a list of terms and constraints. By default every slope is 0.

        Returns
        -------
        HypothesisTest
        """
        return self._fitted.wald_test(hypothesis)

    def el_test(self, hypothesis: Hypothesis = None, auxiliary: Auxiliary = None) -> HypothesisTest:
        """Test a linear hypothesis by empirical likelihood, with the rest profiled out.

        For ``method="bj"`` this is the test of Fang, Li, Lu and Qin (2013), which needs no
        bootstrap. Other methods calibrate their own scores by the bootstrap.

        Parameters
        ----------
        hypothesis : dict, str or list of str, optional
            As for `wald_test`.
        auxiliary : dict, callable or list of these, optional
            Known population moments of the covariates: means, as ``{"age": 47}``, or functions of
            a DataFrame whose population mean is 0. Each adds a degree of freedom, because it is
            tested together with the hypothesis.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import censreg
        >>> stanford = censreg.datasets.load_stanford()
        >>> fit = censreg.fit("Surv(log10(time), status) ~ age", stanford, "bj", n_boot=0)
        >>> fit.el_test("age").df, fit.el_test("age", auxiliary={"age": 47}).df
        (1, 2)
        """
        return self._fitted.el_test(hypothesis, auxiliary)

    def el_conf_int(
        self,
        alpha: float = 0.05,
        *,
        terms: str | Sequence[str] | None = None,
        auxiliary: Auxiliary = None,
    ) -> pd.DataFrame:
        """Confidence intervals from the values that `el_test` accepts.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        terms : str or list of str, optional
            Terms or coefficients. By default, every slope.
        auxiliary : optional
            As for `el_test`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` for each coefficient.

        Warns
        -----
        CensregWarning
            If a set is unbounded (an end is infinite), empty (both are NaN), or not an interval
            (the ends enclose all of its pieces, which the warning lists).
        """
        check_alpha(alpha)
        ends = {}
        for j in chosen_positions(terms, self._design):
            name, pieces = (
                self._design.columns[j],
                self._fitted.profile(j, auxiliary).accepted(alpha),
            )
            ends[name] = pieces.ravel()[[0, -1]] if len(pieces) else [np.nan, np.nan]
            if fault := _irregularity(pieces):
                warn(f"The {100 * (1 - alpha):g}% empirical-likelihood set for {name} is {fault}.")
        return pd.DataFrame.from_dict(ends, orient="index", columns=["lower", "upper"])

    def predict(
        self,
        newdata: object = None,
        interval: bool = False,
        *,
        alpha: float = 0.05,
        method: str = "percentile",
    ) -> pd.Series | pd.DataFrame:
        """Predict the mean response.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates. By default, the rows used in the fit.
        interval : bool
            Whether to add a bootstrap confidence interval for the mean. For the range of a new
            response, see `predict_quantile`.
        alpha, method
            As for `conf_int`.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``fit``, ``lower`` and ``upper``
        """
        check_flag("interval", interval)
        rows = self._fitted.rows(newdata)
        mean = rows.X @ self._fitted.params + rows.offset
        missing = np.isnan(mean)
        prediction.warn_missing(missing, rows.index)
        if not interval:
            return pd.Series(mean, index=rows.index, name="fit")
        ends = np.full((len(mean), 2), np.nan)
        ends[~missing] = self._fitted.intervals_of(rows.X[~missing], alpha, method)
        return prediction.with_interval(mean, ends + rows.offset[:, None], rows.index)

    def _laws(self, newdata: object) -> prediction.Predicted:
        rows = self._fitted.rows(newdata, spread=True)
        laws = self._fitted.laws(rows)
        prediction.warn_missing(missing := np.isnan(laws.location), rows.index)
        return prediction.Predicted(laws, ~missing, rows.index, sign_of(self._design))

    def predict_quantile(
        self, newdata: object = None, q: ArrayLike = 0.5, *, close_tail: bool = False
    ) -> pd.DataFrame:
        """Predict quantiles of the response, from the fit's residuals and scale function.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates. By default, the rows used in the fit.
        q : float or list of float
            Levels between 0 and 1.
        close_tail : bool
            A quantile that the data do not reach is NaN, with a warning. If True, it is the most
            extreme residual instead, which is only a bound.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each level.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx)
        >>> fit.predict_quantile({"age": [50, 70]}, [0.25, 0.5]).shape
        (2, 2)
        """
        return self._laws(newdata).quantiles(q, close_tail)

    def predict_survival(self, newdata: object, y: ArrayLike) -> pd.DataFrame:
        """Predict P(response > y), from the fit's residuals and scale function.

        Parameters
        ----------
        newdata : DataFrame or dict, or None
            The covariates. None means the rows used in the fit.
        y : float or list of float
            On the formula's scale: for ``Surv(log(time), ...)``, five years is ``log(5)``.

        Returns
        -------
        DataFrame
            One row for each row of `newdata`, and one column for each y.
        """
        return self._laws(newdata).survival(y)

    def tidy(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """The coefficient table as data, in the manner of R's broom.

        Parameters
        ----------
        alpha, method
            As for `conf_int`.

        Returns
        -------
        DataFrame
            ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and
            ``conf_high``. With ``n_boot=0`` the last five are NaN.
        """
        table = tables.tidy(self._fitted, alpha, method)
        table.insert(0, "term", self._design.columns)
        return table

    def summary(self, alpha: float = 0.05, method: str = "percentile") -> Summary:
        """Report the fit, with bootstrap and empirical-likelihood inference.

        Parameters
        ----------
        alpha, method
            As for `conf_int`.

        Returns
        -------
        Summary
            Print it, or export it with ``to_markdown()``, ``to_html()`` or ``to_latex()``.
        """
        return tables.summarise(self._fitted, alpha, method)

    def plot(
        self,
        kind: str = "fit",
        ax: "Axes | None" = None,
        *,
        term: str | Sequence[str] | None = None,
        alpha: float = 0.05,
    ) -> "Axes":
        """Draw the fit or a diagnostic. This needs matplotlib.

        Parameters
        ----------
        kind : str
            ``"fit"``: the data, synthetic responses, fitted curve and bootstrap band.
            ``"residuals"``: residuals against fitted values. ``"distribution"``: the residuals'
            product-limit curve. ``"location"`` and ``"scale"``: m(x) and sigma(x).
            ``"bandwidth"``: the criterion. ``"path"``: the Buckley-James iterates.
            ``"bootstrap"``: a coefficient's resampled values. ``"profile"``: its
            empirical-likelihood statistic. ``"region"``: the likelihood region of two.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str or list of str, optional
            For ``"fit"``, the covariate whose partial effect is drawn, with the others at their
            median or commonest value. Otherwise the coefficient, or two. By default, the first.
        alpha : float
            One minus the level of bands and regions.

        Returns
        -------
        matplotlib Axes
        """
        from censreg._plots import linear

        return linear.plot(self._fitted, kind, ax, term, alpha)


def _irregularity(pieces: Floats) -> str:
    """What keeps an accepted set from being a bounded interval, or "" if nothing does."""
    if not len(pieces):
        return "empty, so its ends are NaN. Check any auxiliary moments against the data"
    faults = []
    if len(pieces) > 1:
        listed = listing(f"[{low:.4g}, {high:.4g}]" for low, high in pieces)
        faults.append(f"not an interval: it is made of {listed}, which the ends given enclose")
    if np.isinf(pieces).any():
        faults.append("unbounded: there are too few events for this level. Try conf_int()")
    return "; it is ".join(faults)
