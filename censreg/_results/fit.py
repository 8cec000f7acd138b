"""The result of `censreg.fit`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._estimators.parts import Convergence
from censreg._fitted import coefficients
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import Model, needs_data
from censreg._inference.intervals import check_interval
from censreg._options import check_flag
from censreg._plots.fit import PlotOptions, plot
from censreg._report import tables
from censreg._report.findings import Findings, SavedFindings
from censreg._report.summary import Summary
from censreg._results.blocks import Blocks
from censreg._results.effects import Effects
from censreg._results.inference import Inference
from censreg._results.predictions import Predictions
from censreg._saved import file
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GLANCED = ("method", "nobs", "n_censored", "n_dropped", "concordance", "scale", "bandwidth")


class FitResult(Blocks, Inference, Predictions, Effects):
    """A fitted censored regression, as `censreg.fit` or `censreg.load` returns it.

    It is immutable, and everything is on the scale of the response as the formula writes it. The
    bootstrap runs once, when first needed. To keep a model, use `save`. A pickle is only for
    passing a fit between processes that run one version of censreg, and it holds the data, with
    numeric columns that the formula does not use. The constructor is private.
    """

    def __init__(self, model: Model, findings: Findings | SavedFindings) -> None:
        super().__init__(model.design, _model=model, _findings=findings)
        for text in findings.at_once:
            warn(text)

    def __repr__(self) -> str:
        params = listing((f"{name} = {value:.4g}" for name, value in self.params.items()), most=4)
        return f"<{self._described(self.method)}; {params}>"

    def _by_row(self, name: str, values: Callable[[Fitted], Floats]) -> pd.Series:
        fitted = self._with_data("A value for each row of the fit")
        return pd.Series(values(fitted), fitted.design.rows.index.copy(), name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._by_column(self._model.params, "estimate")

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row used."""
        return self._by_row("fitted", lambda fit: fit.for_user(fit.mean))

    @property
    def resid(self) -> pd.Series:
        """The recorded response minus the fitted mean: only a bound on a censored row."""
        return self._by_row(
            "resid", lambda fit: fit.design.response.values - fit.for_user(fit.mean)
        )

    @property
    def synthetic(self) -> pd.Series:
        """The responses, with the censored ones replaced as the method replaces them."""
        return self._by_row("synthetic", lambda fit: fit.for_user(fit.estimate.synthetic))

    @property
    def method(self) -> str:
        """The estimator's short name."""
        return self._model.method.name

    @property
    def bandwidth(self) -> float | None:
        """The bandwidth used, or None if the method takes none."""
        return self._findings.overview.bandwidth

    @property
    def scale(self) -> str | None:
        """The estimate's spread, "constant" or "varying"; None if the method needs none."""
        return self._findings.overview.scale

    @property
    def convergence(self) -> Convergence | None:
        """How the Buckley-James iteration, or pilot, ended; None if the estimate rests on none."""
        return self._findings.overview.convergence

    @property
    def cautions(self) -> tuple[str, ...]:
        """The summary's warnings about this fit. Some concern the bootstrap, so that runs."""
        return tuple(caution.text for caution in self._findings.cautions)

    @property
    def concordance(self) -> float:
        """Harrell's C: the share of the pairs of rows of known order that the fit orders alike."""
        return self._findings.concordance

    def check(self) -> pd.DataFrame:
        """Test the fit's assumptions: for each term, the curve of the mean and a constant spread.

        These are score tests that assume no distribution, and allow for clusters and weights. A
        term that the fit chose for its spread is tested given those chosen before it. A term has
        no row where there is nothing to test: for the mean if its values are already fitted one by
        one, as a factor's are, and for the spread if ``spread=`` names it.

        Returns
        -------
        DataFrame
            ``term``, ``check`` ("mean" or "spread"), ``statistic``, ``df`` and ``p_value``. The
            p-values do not allow for their number; the `cautions` do. A term with too many
            columns for the events has NaN.

        Raises
        ------
        CensregError
            If there is no covariate, or the data say too little for any such test.

        See Also
        --------
        plot : ``plot("check")`` shows both along a covariate.

        References
        ----------
        Neyman (1959). Optimal asymptotic tests of composite statistical hypotheses. In Probability
        and Statistics: The Harald Cramér Volume, 213-234.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> table = censreg.fit("Surv(log(time), delta) ~ age + factor(stage)", larynx).check()
        >>> table[["term", "check", "df"]]
                    term   check  df
        0            age    mean   2
        1            age  spread   1
        2  factor(stage)  spread   3
        3  fitted values  spread   1
        """
        return self._findings.check_table()

    def tidy(
        self, alpha: float = 0.05, method: str = "expanded", *, exponentiate: bool = False
    ) -> pd.DataFrame:
        """The coefficient table as data, in the manner of R's broom.

        Parameters
        ----------
        alpha, method
            As for `conf_int`.
        exponentiate : bool
            Whether to give the estimates and intervals of a logged response as ratios, in the
            base of its logarithm. The standard error and the test stay those of the logarithm,
            as ``attrs["std_error_scale"]`` then says.

        Returns
        -------
        DataFrame
            ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and
            ``conf_high``. With ``n_boot=0`` the last five are NaN, unless the fit is parametric.
            ``statistic`` is the estimate over its standard error. ``p_value`` is the smallest α at
            which the interval leaves out 0. Smooth terms are in `smooth_terms` instead.

        Warns
        -----
        CensregWarning
            For each of the `cautions` that undermines the slopes.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.tidy()["term"].tolist()
        ['Intercept', 'age']
        """
        base = coefficients.ratio_base(self._model, exponentiate)
        table = coefficients.coefficient_table(self._model, alpha, method)
        self._warn_of_slopes()
        return coefficients.as_ratios(table, base)

    def glance(self) -> pd.DataFrame:
        """One row of facts about the fit, in the manner of R's broom.

        Returns
        -------
        DataFrame
            The method and the counts of rows; ``concordance``; the Wald ``statistic``, ``df`` and
            ``p_value`` of all slopes; and what else the method has. What it lacks is NaN.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.glance()["nobs"].item()
        90
        """
        row = {name: getattr(self, name) for name in _GLANCED} | {"n_cautions": len(self.cautions)}
        try:
            test = self.wald_test()
            row |= {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue}
        except CensregError:  # there is no slope, or no standard error
            row |= dict.fromkeys(["statistic", "df", "p_value"])
        row |= {name: getattr(self, name, None) for name in ("llf", "aic", "bic")}
        return pd.DataFrame([{name: np.nan if v is None else v for name, v in row.items()}])

    def summary(
        self,
        alpha: float = 0.05,
        method: str = "expanded",
        *,
        exponentiate: bool = False,
        el: bool | None = None,
    ) -> Summary:
        """Report the fit, with bootstrap and empirical-likelihood inference.

        Parameters
        ----------
        alpha, method
            As for `conf_int`.
        exponentiate : bool
            As for `tidy`.
        el : bool, optional
            Whether each coefficient gets an empirical-likelihood test. By default it does, unless
            the model is so large that this would be slow; the summary then says so.

        Returns
        -------
        Summary
            Print it, or export it with ``to_markdown()``, ``to_html()`` or ``to_latex()``.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> print(fit.summary())  # doctest: +ELLIPSIS
        Censored regression: Buckley-James (method bj)
        ...
        """
        check_interval(alpha, method)
        if el is not None:
            check_flag("el", el)
        base = coefficients.ratio_base(self._model, exponentiate)
        return tables.summarise(self._model, self._findings, alpha, method, base, el)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a JSON file, which `censreg.load` opens in this or any later release.

        The file holds no row of the data. Any bootstrap runs first, with the summary's tests. A
        file of that name is replaced, but only once the new one is whole.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> import tempfile
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/model.json")
        """
        file.save(path, self._model, self._findings)

    def plot(
        self,
        kind: str = "fit",
        ax: Axes | None = None,
        *,
        term: str | Sequence[str] | None = None,
        alpha: float = 0.05,
        by: str | None = None,
        until: float | None = None,
    ) -> Axes:
        """Draw the fit or a diagnostic. This needs matplotlib.

        Parameters
        ----------
        kind : str
            ``"fit"``: the data, synthetic responses, fitted curve and bootstrap band. With
            ``s()``, a new figure has a panel for each smooth, and the first is returned.
            ``"coefficients"``: the estimates with their intervals. ``"survival"``: the fitted
            curves over Kaplan-Meier. ``"quantiles"``: a quantile fit's coefficient against q.
            ``"hazard"``: a parametric fit's hazards, in the groups of ``"survival"``.
            ``"calibration"``: Kaplan-Meier against the predictions, in fifths of the fitted values.
            ``"average"``: `avg_predictions` of survival with bands, for each level of `term`.
            ``"check"``: the residuals' mean and size along a covariate, as `check` tests them.
            ``"residuals"``: residuals against fitted values. ``"distribution"``: the residuals'
            product-limit curve, and any assumed distribution.
            ``"location"`` and ``"scale"``: m(x) and sigma(x).
            ``"bandwidth"``: the criterion. ``"path"``: the Buckley-James iterates.
            ``"bootstrap"``: a coefficient's resampled values. ``"profile"``: its
            empirical-likelihood statistic. ``"region"``: the likelihood region of two.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str or list of str, optional
            For ``"fit"``, the covariate whose partial effect is drawn, with the others at their
            median or commonest value; or a smooth, such as ``"s(age)"``, which has a rug in place
            of the data. For ``"check"``, the covariate, by default the one that departs most.
            Otherwise the coefficient, or two. By default, the first.
        alpha : float
            One minus the level of bands and regions.
        by : str, optional
            A covariate that makes groups, or ``"fitted"`` for quarters of the fitted values. For
            ``"fit"`` it is by default one that interacts with `term`, and for ``"survival"`` the
            fitted values.
        until : float, optional
            For a parametric fit's ``"survival"`` and ``"hazard"``: the time at which to end. Any
            part beyond the data is shaded.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        check, avg_predictions

        Examples
        --------
        >>> import censreg
        >>> from matplotlib.figure import Figure
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ factor(stage)", larynx, "tobit", n_boot=0)
        >>> len(fit.plot("average", Figure().subplots(), term="stage").lines)
        4
        """
        if not isinstance(self._findings, Findings):
            raise needs_data("A plot")
        return plot(self._findings.diagnostics, kind, ax, PlotOptions(term, by, alpha, until))
