"""The standard errors, intervals and tests of a `FitResult`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing, warn
from censreg._fitted import coefficients, random
from censreg._fitted.contrasts import contrast_table, read_contrasts
from censreg._fitted.nested import nested_test
from censreg._inference.empirical.auxiliary import Auxiliary
from censreg._inference.hypotheses import Hypothesis, HypothesisTest, chosen_positions
from censreg._inference.replicates import no_bootstrap, one_thread
from censreg._inference.uncertainty import Resampled
from censreg._options import check_alpha, check_flag
from censreg._progress import waiting
from censreg._results.base import ModelResult
from censreg._results.terms import TermTable
from censreg._types import Floats


class Inference(ModelResult):
    def _by_column(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=list(self._design.columns), name=name, copy=True)

    def _warn_of_slopes(self) -> None:
        for caution in self._findings.cautions:
            if caution.slopes:
                warn(caution.text)

    @property
    def boot_params(self) -> pd.DataFrame:
        """The coefficients of each resample that did not fail."""
        if not isinstance(uncertainty := self._model.uncertainty, Resampled):
            raise no_bootstrap()
        draws = uncertainty.draws.mean @ self._model.T.T
        return pd.DataFrame(draws, columns=list(self._design.columns))

    @property
    def bse(self) -> pd.Series:
        """The standard errors: the bootstrap's, or without it a parametric fit's own."""
        return self._by_column(self._model.errors_of(np.eye(len(self._model.T))), "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """For each coefficient, the smallest α at which `conf_int` leaves out 0.

        For those of another kind of interval, see `tidy`: ``method="normal"`` gives Wald's.
        """
        identity, errors = np.eye(len(self._model.T)), self.bse.to_numpy()
        pvalues = coefficients.pvalues_of(self._model, identity, errors, "expanded")
        return self._by_column(pvalues, "p_value")

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients, from the same source as `bse`.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.cov_params().shape
        (2, 2)
        """
        known, T, names = self.bse.notna().to_numpy(), self._model.T, list(self._design.columns)
        covariance = T @ self._model.uncertainty.covariance_of() @ T.T
        return pd.DataFrame(covariance, names, names).where(np.outer(known, known))

    def conf_int(self, alpha: float = 0.05, method: str = "expanded") -> pd.DataFrame:
        """Bootstrap confidence intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        method : {"expanded", "percentile", "normal", "basic", "bca"}
            The kind of interval. The default is the percentile interval, widened for the size of
            the sample (Hesterberg 2015).

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` for each coefficient.

        See Also
        --------
        el_conf_int : Intervals by empirical likelihood.

        References
        ----------
        Hesterberg (2015). What teachers should know about the bootstrap: resampling in the
        undergraduate statistics curriculum. The American Statistician 69, 371-386.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.conf_int(alpha=0.1).loc["age"].round(2).tolist()
        [-0.05, 0.01]
        """
        ends = self._model.intervals_of(np.eye(len(self._model.T)), alpha, method)
        return pd.DataFrame(ends, index=list(self._design.columns), columns=["lower", "upper"])

    def wald_test(self, hypothesis: Hypothesis = None) -> HypothesisTest:
        """Test a linear hypothesis by Wald's chi-squared, with the covariance of `cov_params`.

        For one coefficient its p-value is that of ``tidy(method="normal")``, not that of `pvalues`.

        Parameters
        ----------
        hypothesis : dict, str or list of str, optional
            Values, as ``{"age": 0}``; a term, whose coefficients are all 0; constraints, as
            ``"x1 - x2 = 0"``; or a list of terms and constraints. By default every slope is 0.

        Returns
        -------
        HypothesisTest

        See Also
        --------
        el_test, lr_test, anova

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age + factor(stage)", larynx, "bj")
        >>> fit.wald_test("factor(stage)").df
        3
        """
        return self._model.wald_test(hypothesis)

    def el_test(self, hypothesis: Hypothesis = None, auxiliary: Auxiliary = None) -> HypothesisTest:
        """Test a linear hypothesis by empirical likelihood, with the rest profiled out.

        For a fit that is Buckley-James this is the test of Fang, Li, Lu and Qin (2013), which
        needs no bootstrap. Other methods calibrate their own scores by the bootstrap.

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

        See Also
        --------
        el_conf_int, wald_test

        References
        ----------
        Fang, Li, Lu and Qin (2013). An empirical likelihood method for semiparametric linear
        regression with right censored data. Computational and Mathematical Methods in Medicine.

        Examples
        --------
        >>> import censreg
        >>> stanford = censreg.datasets.load_stanford()
        >>> fit = censreg.fit("Surv(log10(time), status) ~ age", stanford, "bj", n_boot=0)
        >>> fit.el_test("age").df, fit.el_test("age", auxiliary={"age": 47}).df
        (1, 2)
        """
        fitted = self._with_data("el_test")
        with one_thread(), waiting("Likelihood", fitted.source.plan.progress):
            return fitted.tests.empirical(fitted.null(hypothesis), auxiliary)

    def lr_test(self, hypothesis: Hypothesis | Inference = None) -> HypothesisTest:
        """Test a hypothesis by the likelihood ratio of a parametric fit.

        Parameters
        ----------
        hypothesis : dict, str, list of str or FitResult, optional
            As for `wald_test`. Or random effects, as ``"(1 | id)"`` or ``"sd(time)"``. Or a fit to
            the same rows with some terms or effects left out. Where a variance is tested, the
            p-value allows for 0 being its boundary.

        Returns
        -------
        HypothesisTest

        See Also
        --------
        wald_test, anova

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age + factor(stage)", larynx, "tobit")
        >>> fit.lr_test("factor(stage)").df
        3
        """
        if isinstance(hypothesis, Inference):
            return self._against(hypothesis)
        fitted = self._with_data("lr_test")
        if effects := random.named_effects(fitted, hypothesis):
            return random.variance_test(fitted, effects)
        with one_thread(), waiting("Likelihood", fitted.source.plan.progress):
            return fitted.tests.likelihood_ratio(fitted.null(hypothesis))

    def _against(self, other: Inference) -> HypothesisTest:
        small, large = sorted([self, other], key=lambda fit: fit._model.parameters.free)
        first, second = small._findings.overview, large._findings.overview
        if first.llf is None or second.llf is None or not (first.plain and second.plain):
            raise CensregError(
                'A likelihood ratio needs two fits by method="parametric", without cluster= or '
                "weights=. Use wald_test()."
            )
        if first.response != second.response or small.nobs != large.nobs:
            raise CensregError(
                "The two fits differ in their rows or response. If one drops rows with missing "
                "values, fit both to the complete ones."
            )
        return nested_test(small._model, large._model, second.llf - first.llf)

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

        See Also
        --------
        el_test, conf_int

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age", larynx, "bj")
        >>> fit.el_conf_int().loc["age"].round(2).tolist()
        [-0.05, 0.01]
        """
        check_alpha(alpha)
        fitted = self._with_data("el_conf_int")
        ends, chosen = {}, chosen_positions(terms, self._design)
        with (
            one_thread(),
            waiting("Intervals", fitted.source.plan.progress, len(chosen)) as done,
        ):
            for j in chosen:
                name, pieces = self._design.columns[j], fitted.profile(j, auxiliary).accepted(alpha)
                ends[name] = pieces.ravel()[[0, -1]] if len(pieces) else [np.nan, np.nan]
                if fault := _irregularity(pieces):
                    level = f"{100 * (1 - alpha):g}%"
                    warn(f"The {level} empirical-likelihood set for {name} is {fault}.")
                done(1)
        return pd.DataFrame.from_dict(ends, orient="index", columns=["lower", "upper"])

    def anova(self) -> TermTable:
        """Test each term, everything that involves each variable, and each curve's non-linearity.

        Each test allows for all the other terms, as those of R's ``rms::anova`` do.

        Returns
        -------
        DataFrame
            Indexed by term: Wald's ``statistic``, ``df`` and ``p_value``, with ``el_statistic``
            and ``el_p_value`` beside them, or for a parametric fit ``lr_statistic`` and
            ``lr_p_value``. It prints like a summary, and its ``summary()`` exports it.

        See Also
        --------
        wald_test, el_test, lr_test, check

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age + factor(stage)", larynx, "bj")
        >>> fit.anova()["df"].to_dict()
        {'age': 1, 'factor(stage)': 3, 'All slopes': 4}
        """
        self._warn_of_slopes()
        if self._model.unknowable.is_fault:
            warn(self._model.unknowable.explanation)
        return TermTable.of(self._model, *self._findings.term_table())

    def contrast(
        self,
        a: object,
        b: object = None,
        *,
        alpha: float = 0.05,
        method: str = "expanded",
        exponentiate: bool = False,
        simultaneous: bool | None = None,
    ) -> pd.DataFrame:
        """Estimate differences between predictions, or functions of the coefficients.

        Parameters
        ----------
        a, b
            Two sets of covariate values, for the fitted value at `a` less that at `b`; a covariate
            that both leave out is held at its median or commonest value. Or `a` alone: an
            expression such as ``"x1 - x2"``, or a list of them; a matrix with one column for each
            coefficient; or a factor's name, for all pairs of its levels. An expression may be any
            smooth function, such as ``"log(2) / k"``, which is evaluated in each resample.
        alpha, method
            As for `conf_int`.
        exponentiate : bool
            As for `tidy`.
        simultaneous : bool, optional
            Whether the intervals and p-values hold for all rows together, by the largest ``|z|`` in
            each resample, whatever the `method`. By default they do for all pairs, and not
            otherwise.

        Returns
        -------
        DataFrame
            One row for each contrast, with the columns of `tidy`.

        See Also
        --------
        avg_comparisons : Differences in survival or restricted mean, averaged over the rows.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> fit = censreg.fit("Surv(log(time), delta) ~ age + factor(stage)", larynx, "bj")
        >>> fit.contrast({"age": 70}, {"age": 60})[["term", "estimate"]].round(3)
                     term  estimate
        0  age = 70 vs 60    -0.169
        >>> fit.contrast("100 * (exp(10 * age) - 1)")["estimate"].round(1).tolist()  # in percent
        [-15.6]
        """
        model, base = self._model, coefficients.ratio_base(self._model, exponentiate)
        asked = read_contrasts(model, a, b, "/" if base else "-")
        together = asked.pairs if simultaneous is None else simultaneous
        check_flag("simultaneous", together)
        self._warn_of_slopes()
        table = contrast_table(model, asked, alpha, method, together)
        table.insert(0, "term", asked.names)
        return coefficients.as_ratios(table, base)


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
