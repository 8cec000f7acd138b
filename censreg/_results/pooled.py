"""Fits to multiply imputed data, combined by Rubin's rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from censreg._errors import CensregError, listing, warn
from censreg._fitted import coefficients
from censreg._fitted.model import Model
from censreg._inference.uncertainty import symmetric_ends
from censreg._options import check_alpha, check_positive
from censreg._report import numbers, tables
from censreg._report.summary import Summary, TextTable
from censreg._results.fit import FitResult
from censreg._types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class PooledResult:
    """Pooled coefficients, as `censreg.pool` returns them. The constructor is private."""

    _fits: list[FitResult]
    _estimate: Floats
    _within: Floats
    _between: Floats  # times 1 + 1 / m
    _complete_df: Floats

    def __repr__(self) -> str:
        return f"<PooledResult of {len(self._fits)} fits: {self._fits[0].formula}>"

    @property
    def _model(self) -> Model:
        return self._fits[0]._model

    @property
    def params(self) -> pd.Series:
        """The mean of the fits' coefficients, apart from those of smooth terms."""
        return self._table(0.05).set_index("term")["estimate"].rename_axis(None)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, which include the variation between the imputations."""
        return self._table(0.05).set_index("term")["std_error"].rename_axis(None)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The summary's warnings. Those of the fits are given once, with their number."""
        found, kinds = [], dict[str, list[str]]()
        if not self._between.any():
            found.append("The fits are all the same. Check that each has its own imputed data.")
        if any(fit.n_dropped for fit in self._fits) or len({x.nobs for x in self._fits}) > 1:
            found.append(
                "Some fits drop rows, or differ in their rows. Impute every missing value."
            )
        for text in (text for fit in self._fits for text in fit.cautions):
            kinds.setdefault("".join(filter(str.isalpha, text)), []).append(text)
        m = len(self._fits)
        return (*found, *(f"In {len(x)} of the {m} fits: {x[0]}" for x in kinds.values()))

    def _table(self, alpha: float) -> pd.DataFrame:
        """With λ the share of the variance that is between imputations, Barnard and Rubin's df."""
        check_alpha(alpha)
        total, complete, design = (
            self._within + self._between,
            self._complete_df,
            self._model.design,
        )
        share, error = self._between / total, np.sqrt(total)
        observed = (1 - share) * complete * (1 - 2 / (complete + 3))
        with np.errstate(divide="ignore"):
            df = 1 / (share**2 / (len(self._fits) - 1) + 1 / observed)
        pvalues = 2 * stdtr(df, -np.abs(self._estimate / error))
        ends = symmetric_ends(self._estimate, error, df)(alpha)
        table = coefficients.tabulated(self._estimate, error, pvalues, ends)
        table.insert(0, "term", [design.columns[j] for j in design.ordinary])
        return table.assign(df=df, fmi=share + (1 - share) * 2 / (df + 3))

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """The pooled coefficients as data.

        Parameters
        ----------
        alpha, exponentiate
            As for `FitResult.tidy`.

        Returns
        -------
        DataFrame
            The columns of `FitResult.tidy`; the ``df`` of Student's t; and ``fmi``, the fraction
            of the information that is missing.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> sets = [larynx.assign(age=larynx.age.mask(larynx.index < 9, x)) for x in (55, 65, 75)]
        >>> fits = [censreg.fit("Surv(log(time), delta) ~ age", x, "tobit", n_boot=0) for x in sets]
        >>> censreg.pool(fits).tidy().columns[-2:].tolist()
        ['df', 'fmi']
        """
        base = coefficients.ratio_base(self._model, exponentiate)
        for fit in self._fits:
            if texts := [each.text for each in fit._findings.cautions if each.slopes]:
                warn(texts[0])
                break
        return coefficients.as_ratios(self._table(alpha), base)

    def summary(self, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
        """Report the pooled coefficients.

        Parameters
        ----------
        alpha, exponentiate
            As for `FitResult.summary`.

        Returns
        -------
        Summary

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> sets = [larynx.assign(age=larynx.age.mask(larynx.index < 9, x)) for x in (55, 65, 75)]
        >>> fits = [censreg.fit("Surv(log(time), delta) ~ age", x, "tobit", n_boot=0) for x in sets]
        >>> print(censreg.pool(fits).summary())  # doctest: +ELLIPSIS
        Censored regression: 3 fits to imputed data, pooled by Rubin's rules
        ...
        """
        model, first, table = self._model, self._fits[0], self._table(alpha)
        base = coefficients.ratio_base(model, exponentiate)
        cells = tables.cells(table["term"], table, alpha, True, base, table["df"].to_numpy())
        missing = ["FMI", *map(numbers.pvalue, table["fmi"])]
        header, *rows = ([*row, x] for row, x in zip(cells, missing, strict=True))
        beneath = ["FMI is the fraction of the information that is missing."]
        title = (
            f"Censored regression: {len(self._fits)} fits to imputed data, pooled by Rubin's rules"
        )
        method = first.method + (f", {model.errors.name}" if model.errors else "")
        facts = {"Formula": first.formula, "Method": method, "Rows": f"{first.nobs:,}"}
        found = TextTable(header, rows, tables.ratio_caption(model) if base else "", beneath)
        notes = ["Smooth terms are not pooled."] * bool(model.design.smooths)
        return Summary(title, facts, [found], notes, self.cautions)


def _same(a: Any, b: Any) -> bool:
    """Whether two learned states differ only by rounding."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, tuple | list) and isinstance(b, tuple | list):
        return len(a) == len(b) and all(map(_same, a, b))
    a, b = np.asarray(a), np.asarray(b)
    if a.shape == b.shape and a.dtype.kind == b.dtype.kind == "f":
        return np.allclose(a, b, 1e-8, 1e-10 * np.abs(a[np.isfinite(a)]).max(initial=0), True)
    return np.array_equal(a, b)


def _learned(model: Model) -> dict[str, Any]:
    """What the coefficients depend on, beside the formula: by the text that learned it."""
    recipe, found = model.design.recipe, {}
    for node in (part for root in recipe.nodes() for part in root.walk()):
        if node in recipe.memory.learned:
            found[node.text] = recipe.memory.learned[node]
        elif node in recipe.memory.summaries:
            found[node.text] = recipe.memory.summaries[node].data
    pairs = zip(recipe.mean.terms.variables, recipe.mean.encodings, strict=True)
    return found | {f"the levels of {node.text}": code.levels for node, code in pairs}


def _kind(fit: FitResult) -> dict[str, Any]:
    model, facts = fit._model, fit._findings.heading.facts
    design, errors, recipe = model.design, model.errors, model.design.recipe
    return {
        "response": design.response_name,
        "terms": (design.columns, [node.key for node in recipe.mean.terms.offsets]),
        "curve": design.equation and design.equation.node.key,
        "method": (model.method.name, model.level),
        "distribution": errors and (errors.name, errors.df),
        "weights or clusters": facts.keys() & {"Weights", "Clusters"},
        "model of the spread": design.spread_columns,
        "random effects": recipe.random and (recipe.random.columns, recipe.random.names),
    }


def pool(fits: Iterable[FitResult], *, df: float | None = None) -> PooledResult:
    """Combine fits of one model to multiply imputed data, as R's mice does.

    Parameters
    ----------
    fits : list of FitResult
        One for each imputed data set, each with standard errors.
    df : float, optional
        The degrees of freedom that complete data would have. By default they are the rows, or any
        clusters, less the parameters.

    Returns
    -------
    PooledResult

    Raises
    ------
    CensregError
        If the fits differ in their model, or in what a term such as ``poly()``, ``ns()`` or
        ``scale()`` learned from the data, so that their coefficients do not mean the same.

    References
    ----------
    Barnard and Rubin (1999). Small-sample degrees of freedom with multiple imputation. Biometrika
    86, 948-955.

    Examples
    --------
    >>> import censreg
    >>> larynx = censreg.datasets.load_larynx()
    >>> sets = [larynx.assign(age=larynx.age.mask(larynx.index < 9, x)) for x in (55, 65, 75)]
    >>> fits = [censreg.fit("Surv(log(time), delta) ~ age", x, "tobit", n_boot=0) for x in sets]
    >>> censreg.pool(fits).params.index.tolist()
    ['Intercept', 'age']
    """
    fits = list(fits) if isinstance(fits, Iterable) else []
    if len(fits) < 2 or not all(isinstance(fit, FitResult) for fit in fits):
        raise CensregError("pool takes a list of two or more results of censreg.fit.")
    first, learned = fits[0]._model, _learned(fits[0]._model)
    kind = _kind(fits[0])
    for k, fit in enumerate(fits[1:], 2):
        if other := [name for name, x in _kind(fit).items() if x != kind[name]]:
            raise CensregError(
                f"Fits 1 and {k} differ in their {listing(other)}. Fit one model to every imputed "
                "data set, in which each factor has the same levels."
            )
        if other := [
            name for name, x in _learned(fit._model).items() if not _same(x, learned.get(name))
        ]:
            raise CensregError(
                f"Fits 1 and {k} learned {other[0]} from different data, so their coefficients do "
                "not mean the same. Use terms with fixed constants, as ns(x, knots=c(40, 60), "
                "Boundary.knots=c(20, 80)), poly(x, 2, raw=TRUE) or I((x - 50) / 10)."
            )
    if not all(fit._model.known for fit in fits):
        raise CensregError("Pooling needs standard errors. Fit again without n_boot=0.")
    A = np.eye(len(first.T))[first.design.ordinary]
    estimates = np.array([A @ fit._model.params for fit in fits])
    within = np.mean([fit._model.errors_of(A) ** 2 for fit in fits], axis=0)
    between = (1 + 1 / len(fits)) * (estimates - estimates[0]).var(axis=0, ddof=1)
    if df is not None and df != np.inf:
        check_positive("df", df)
    units = fits[0]._findings.overview.clusters or fits[0].nobs
    complete = np.full(len(A), max(units - round(first.edf), 1) if df is None else df)
    own = first.uncertainty.t_df(A @ first.T, "expanded") if df is None else None
    return PooledResult(
        fits, estimates.mean(axis=0), within, between, complete if own is None else own
    )
