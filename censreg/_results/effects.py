"""The averaged predictions and effects of a `FitResult`, and its score on other rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censreg._design import caller_namespace
from censreg._design.new_response import new_response
from censreg._diagnostics.concordance import concordance_of
from censreg._errors import CensregError, check_choice, listing, warn
from censreg._fitted.averages import scenarios
from censreg._fitted.averages.outcomes import Outcome
from censreg._fitted.averages.scenarios import Effect, Population, Variables
from censreg._fitted.averages.tables import Averager
from censreg._results.base import ModelResult


class Effects(ModelResult):
    def _averaged(
        self,
        rows: Population,
        effects: list[Effect],
        outcome: Outcome,
        alpha: float,
        ratio: bool = False,
    ) -> pd.DataFrame:
        table = Averager(self._with_data("An average"), rows, outcome, ratio).table(effects, alpha)
        findings = self._findings
        if rows.own and outcome.type != "mean" and self._with_data("").design.noisy:
            warn(
                "This average takes the measured covariates for the true ones, which spread less. "
                "Give true values as newdata=."
            )
        if text := findings.of_means if outcome.type == "mean" else findings.of_distributions:
            warn(text)
        return table

    def avg_predictions(
        self,
        variables: Variables = None,
        *,
        type: str = "mean",
        y: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        lower: float | None = None,
        newdata: object = None,
        by: str | Sequence[str] | None = None,
        alpha: float = 0.05,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Average the predictions over the rows, with some covariates set to each of their values.

        The other covariates keep each row's own values. This is standardisation, or g-computation.

        Parameters
        ----------
        variables : str, list of str or dict, optional
            The covariates to set in every row: to each level, or for a number to its extremes and
            quartiles. A dict gives the values, as ``{"age": [50, 70]}``.
        type : {"mean", "survival", "restricted_mean"}
            What `predict`, `predict_survival` or `predict_restricted_mean` gives. The mean is on
            the formula's scale. The other two are in the response's own units, such as days.
        y : float or list of float, optional
            For "survival", the values at which to find P(T > y).
        tau, lower : optional
            For "restricted_mean", the limits in E[max(lower, min(T, tau))].
        newdata : DataFrame or dict, optional
            The rows to average over, which are taken as fixed and count equally. By default they
            are the fit's rows, with their weights, and the intervals allow for their sampling.
        by : str or list of str, optional
            Columns whose groups are averaged separately.
        alpha : float
            One minus the confidence level.
        groups : bool
            With random effects: whether the averages are for the fit's own groups, given their
            data. By default they are for new groups, whose effects are integrated over.

        Returns
        -------
        DataFrame
            The `variables`, `by`, and ``y`` or ``tau``; then the columns of `tidy` from
            ``estimate`` on.

        Warns
        -----
        CensregWarning
            If the data do not reach `y` or a limit, or depart from what the fit assumes.

        See Also
        --------
        avg_comparisons, avg_slopes

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ age + factor(stage)"
        >>> fit = censreg.fit(formula, larynx, "parametric", dist="weibull", n_boot=0)
        >>> fit.avg_predictions("stage", type="survival", y=5)["estimate"].round(2).tolist()
        [0.66, 0.61, 0.45, 0.1]
        """
        fitted = self._with_data("avg_predictions")
        design, outcome = fitted.design, Outcome.read(fitted.design, type, y, tau, lower)
        asked = scenarios.read_variables(design, variables, every=False)
        rows = Population.of(fitted, newdata, by, list(asked), outcome.is_finite(design), groups)
        return self._averaged(rows, scenarios.predictions(design, asked), outcome, alpha)

    def avg_comparisons(
        self,
        variables: Variables = None,
        *,
        type: str = "mean",
        comparison: str = "difference",
        y: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        lower: float | None = None,
        newdata: object = None,
        by: str | Sequence[str] | None = None,
        alpha: float = 0.05,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Compare the average predictions at two values of a covariate, such as a trial's arms.

        Parameters
        ----------
        variables : str, list of str or dict, optional
            The covariates to vary, one at a time; by default all. Each level is compared with the
            first, and a number rises by 1 from each row's own value. ``{"age": 10}`` gives another
            step, and ``{"age": [50, 70]}`` values to compare with the first of them.
            ``{"arm": "pairwise"}`` compares all pairs of levels, and "sequential" neighbours.
        type : {"mean", "survival", "restricted_mean"}
            As for `avg_predictions`.
        comparison : {"difference", "ratio"}
            Of the two averages. A ratio is tested against 1.
        y, tau, lower, newdata, by, alpha, groups
            As for `avg_predictions`.

        Returns
        -------
        DataFrame
            ``term`` and ``contrast``, and then as for `avg_predictions`.

        See Also
        --------
        avg_predictions, avg_slopes, contrast

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ age + factor(stage)"
        >>> fit = censreg.fit(formula, larynx, "parametric", dist="weibull", n_boot=0)
        >>> table = fit.avg_comparisons({"stage": [1, 4]}, type="restricted_mean", tau=5)
        >>> table[["term", "contrast", "estimate"]].round(1)
            term contrast  estimate
        0  stage    4 - 1      -2.1
        """
        fitted = self._with_data("avg_comparisons")
        design, ratio = fitted.design, comparison == "ratio"
        check_choice("comparison", comparison, ["difference", "ratio"])
        outcome = Outcome.read(design, type, y, tau, lower)
        if (
            ratio
            and type == "mean"
            and design.transform.invertible
            and not design.transform.identity
        ):
            raise CensregError(
                f"A ratio of the means of {design.response_name} is not one of "
                f"{design.transform.original_name}. Use type='restricted_mean', or for a logarithm "
                "contrast(..., exponentiate=True)."
            )
        asked = scenarios.read_variables(design, variables, every=True)
        set_ = [name for name, value in asked.items() if scenarios.is_set(design, name, value)]
        whole = outcome.is_finite(design, difference=not ratio)
        rows = Population.of(fitted, newdata, by, set_ if len(asked) == 1 else [], whole, groups)
        effects = [
            effect
            for name, value in asked.items()
            for effect in scenarios.comparisons(design, rows, name, value, "/" if ratio else "-")
        ]
        return self._averaged(rows, effects, outcome, alpha, ratio)

    def avg_slopes(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        type: str = "mean",
        y: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        lower: float | None = None,
        newdata: object = None,
        by: str | Sequence[str] | None = None,
        alpha: float = 0.05,
        groups: bool = False,
    ) -> pd.DataFrame:
        """Average the derivative of the prediction by a covariate: its marginal effect.

        The derivative goes through every term that uses the covariate, and through the spread.
        For Tobit's effect on the observed outcome, give ``type="restricted_mean", lower=0``.

        Parameters
        ----------
        variables : str or list of str, optional
            By default, every covariate. A factor, or a number with two values, gets the
            differences of `avg_comparisons`.
        type, y, tau, lower, newdata, by, alpha, groups
            As for `avg_predictions`.

        Returns
        -------
        DataFrame
            As for `avg_comparisons`.

        See Also
        --------
        avg_predictions, avg_comparisons

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "parametric", n_boot=0)
        >>> fit.avg_slopes("age", type="restricted_mean", tau=5)["estimate"].round(2).tolist()
        [-0.02]
        """
        fitted = self._with_data("avg_slopes")
        design, outcome = fitted.design, Outcome.read(fitted.design, type, y, tau, lower)
        asked = scenarios.read_variables(design, variables, every=True)
        if any(value is not None for value in asked.values()):
            raise CensregError(
                "avg_slopes takes only the covariates' names. For slopes at other values, put "
                "those in newdata=."
            )
        rows = Population.of(fitted, newdata, by, [], outcome.is_finite(design, True), groups)
        effects = [effect for name in asked for effect in scenarios.slopes(fitted, rows, name)]
        return self._averaged(rows, effects, outcome, alpha)

    def score(self, newdata: object) -> float:
        """Find Harrell's concordance on other rows, such as those held out of the fit.

        Parameters
        ----------
        newdata : DataFrame or dict
            The covariates, and the columns of the response. Its rows count equally.

        Returns
        -------
        float
            The share of the pairs of rows of known order that the fit orders alike. Chance is 0.5.

        See Also
        --------
        concordance : The same on the rows of the fit, which flatters it.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age + stage", larynx[::2], "bj")
        >>> round(fit.score(larynx[1::2]), 2)
        0.67
        """
        rows = self._design.new_rows(newdata, given=True)
        predicted = rows.predicted(self._model.params)
        if rows.beyond is not None:  # only the order counts, and ranks are finite
            predicted = pd.Series(predicted).rank().to_numpy()
        wanted, namespace = ~np.isnan(predicted), caller_namespace()
        response, keep = new_response(self._design, newdata, wanted, namespace)
        if not keep.all():
            warn(f"The score leaves out rows with {rows.lack}: {listing(rows.index[~keep])}.")
        if np.isnan(found := concordance_of(response, predicted[keep])):
            raise CensregError(
                "No two rows of newdata have a known order, as when all are censored, so there is "
                "no concordance. Give more rows."
            )
        return float(found)
