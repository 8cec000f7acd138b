"""Several fits side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from censreg._errors import CensregError
from censreg._fitted import coefficients, random
from censreg._plots import comparison
from censreg._report import numbers
from censreg._report.summary import Summary, TextTable
from censreg._results.fit import FitResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Comparison(Summary):
    """A `Summary` of several fits, as `censreg.compare` returns it. The constructor is private."""

    _fits: dict[str, FitResult] = field(default_factory=dict)
    _alpha: float = 0.05

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients, with one column for each fit."""
        return pd.concat({name: fit.params for name, fit in self._fits.items()}, axis=1, sort=False)

    def tidy(self) -> pd.DataFrame:
        """The coefficients of all the fits in one table, with a row per fit and coefficient.

        Returns
        -------
        DataFrame
            The columns of `FitResult.tidy`, after a column ``fit`` that names the fit.

        See Also
        --------
        params : The estimates alone, with one column for each fit.

        Examples
        --------
        The two slopes differ in sign, but neither is far from zero beside its standard error:

        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ log(age)"
        >>> fits = [censreg.fit(formula, larynx, m, n_boot=100) for m in ("bj", "stute")]
        >>> table = censreg.compare(*fits).tidy()
        >>> table[["fit", "term", "estimate", "std_error"]].round(1)
             fit       term  estimate  std_error
        0     bj  Intercept       5.6        4.1
        1     bj   log(age)      -1.0        1.0
        2  stute  Intercept      -2.2        6.4
        3  stute   log(age)       0.8        1.5
        """
        return _stacked({name: fit.tidy(self._alpha) for name, fit in self._fits.items()})

    def plot(self, kind: str = "fit", ax: Axes | None = None, *, term: str | None = None) -> Axes:
        """Draw the fits together. This needs matplotlib.

        Parameters
        ----------
        kind : {"fit", "intervals"}
            ``"fit"`` draws the fitted curves over the first fit's data. ``"intervals"`` draws the
            coefficients' bootstrap intervals side by side.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        term : str, optional
            For ``"fit"``, the covariate on the horizontal axis; by default the first. For
            ``"intervals"``, the term or coefficient to show; by default every slope.

        Returns
        -------
        matplotlib Axes

        See Also
        --------
        censreg.FitResult.plot : Draw one fit, or its diagnostics.

        Examples
        --------
        >>> import matplotlib.pyplot as plt
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ log(age)"
        >>> fits = [censreg.fit(formula, larynx, m, n_boot=0) for m in ("bj", "stute")]
        >>> ax = censreg.compare(*fits, names=["Buckley-James", "Stute"]).plot()
        >>> ax.get_legend_handles_labels()[1]
        ['observed', 'right-censored', 'Buckley-James', 'Stute']
        >>> plt.close(ax.figure)
        """
        fits = {name: fit._model for name, fit in self._fits.items()}
        return comparison.plot(fits, kind, ax, term, self._alpha)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["fit", None]).reset_index("fit").reset_index(drop=True)


def _likelihood_rows(fits: Sequence[FitResult]) -> list[list[str]]:
    """The SDs and correlations of any random effects, sigma, the log-likelihood and the AIC."""
    columns = [
        dict(random.sds_and_correlations(fit._model).items()) if fit._design.recipe.random else {}
        for fit in fits
    ]
    rows = [
        [str(name), *(numbers.significant(each[name]) if name in each else "" for each in columns)]
        for name in dict.fromkeys(name for each in columns for name in each)
    ]
    for name, label, form in (
        ("sigma", "Sigma", ".3g"),
        ("llf", "Log-likelihood", ".2f"),
        ("aic", "AIC", ".2f"),
    ):
        rows.append(
            [label, *(format(getattr(x, name), form) if hasattr(x, name) else "" for x in fits)]
        )
    return rows


def _nested_tests(named: dict[str, FitResult]) -> Iterator[str]:
    """For each two neighbours of which one is the other with terms or effects left out."""
    for (first, a), (second, b) in pairwise(named.items()):
        with suppress(CensregError):
            yield f"{first} against {second}. {a.lr_test(b)}"
    if any(len(fit._model.parameters.latent) for fit in named.values()):
        yield (
            "Beside me(), a covariate with no effect can lower the AIC, by telling of the true "
            "values. For its effect, go by its test."
        )


def compare(
    *fits: FitResult, names: Sequence[str] | None = None, alpha: float = 0.05
) -> Comparison:
    """Put fits side by side, with their bootstrap standard errors, intervals and p-values.

    With random effects or measurement errors, the table also has the SDs and the likelihoods, and
    tests of neighbours that are nested.

    Parameters
    ----------
    *fits : FitResult
        Results of `censreg.fit`.
    names : list of str, optional
        A column heading for each fit. By default, the name of its method.
    alpha : float
        One minus the confidence level of the intervals.

    Returns
    -------
    Comparison
        A table to print, export or plot.

    See Also
    --------
    Comparison.tidy : The same numbers as a DataFrame.
    Comparison.plot : Draw the fits together.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> formula = "Surv(log(time), delta) ~ log(age)"
    >>> fits = [censreg.fit(formula, larynx, method, n_boot=0) for method in ("hvk", "bj")]
    >>> censreg.compare(*fits).params.round(2)
                hvk    bj
    Intercept  5.53  5.64
    log(age)  -1.01 -1.03
    """
    if not fits or not all(isinstance(fit, FitResult) for fit in fits):
        raise CensregError(
            "compare takes results of censreg.fit: compare(a, b), or compare(*fits)."
        )
    if names is None:
        uses = Counter(fit.method for fit in fits)
        names = [
            f"{fit.method} ({k})" if uses[fit.method] > 1 else fit.method
            for k, fit in enumerate(fits, 1)
        ]
    if isinstance(names, str) or not len(names) == len(set(names)) == len(fits):
        raise CensregError(
            f"names must be a list of {len(fits)} different names, one for each fit."
        )
    named = dict(zip(map(str, names), fits, strict=True))

    rows, columns = [], ["estimate", "std_error", "conf_low", "conf_high"]
    tables = {
        name: coefficients.coefficient_table(fit._model, alpha, "expanded")
        for name, fit in named.items()
    }
    for term, part in _stacked(tables).groupby("term", sort=False):
        values = part[columns].to_numpy()
        cells = zip(numbers.with_precision(values, values[:, 1]), part["p_value"], strict=True)
        shown = dict(zip(part["fit"], ([*row, numbers.pvalue(p)] for row, p in cells), strict=True))
        ends = [f"- {numbers.percent(level)}" for level in (alpha / 2, 1 - alpha / 2)]
        labels = [term] if np.isnan(values[:, 1]).all() else [term, "- SE", *ends, "- p"]
        for k, label in enumerate(labels):
            rows.append([label, *(shown[name][k] if name in shown else "" for name in named)])
    smooths = [fit.smooth_terms.set_index("term") if fit._design.smooths else None for fit in fits]
    for term in dict.fromkeys(x for each in smooths if each is not None for x in each.index):
        own = [
            each.loc[term] if each is not None and term in each.index else None for each in smooths
        ]
        rows.append([f"{term}: edf", *("" if x is None else f"{x['edf']:.2f}" for x in own)])
        rows.append(["- p", *("" if x is None else numbers.pvalue(x["p_value"]) for x in own)])
    extended = any(fit._design.extension for fit in fits)
    rows += _likelihood_rows(fits) if extended else []
    rows.append(["Rows", *(f"{fit.nobs:,}" for fit in fits)])
    rows.append(["Censored", *(f"{fit.n_censored:,}" for fit in fits)])

    facts = {"Formula": fits[0].formula}
    if len({fit.formula for fit in fits}) > 1:
        facts = {"Formulas": "; ".join(f"{name}: {fit.formula}" for name, fit in named.items())}
    found = [f"{name}: {text}" for name, fit in named.items() for text in fit.cautions]
    if len({fit._findings.overview.response for fit in fits}) > 1:
        found.insert(0, "The fits differ in their rows or response, not only in their model.")
    table = TextTable(["", *named], rows, beneath=[*_nested_tests(named)] if extended else ())
    return Comparison("Censored regressions compared", facts, [table], (), found, named, alpha)
