"""Several fits side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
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

# A longer name than this gives way to a number.
_LONGEST = 40


@dataclass(frozen=True, repr=False)
class Comparison(Summary):
    """A `Summary` of several fits, as `censreg.compare` returns it. The constructor is private."""

    _fits: dict[str, FitResult] = field(default_factory=dict)
    _alpha: float = 0.05
    _exponentiate: bool = False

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
        options = {"alpha": self._alpha, "exponentiate": self._exponentiate}
        return _stacked({name: fit.tidy(**options) for name, fit in self._fits.items()})  # type: ignore[arg-type]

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


def _traits(fit: FitResult) -> list[list[str]]:
    """What may set a fit apart from another of its method, the most telling first."""
    model, design, facts = fit._model, fit._design, fit._findings.heading.facts
    errors, effects = model.errors, design.recipe.random
    return [
        [errors.name + (f"({errors.df:g})" if errors.df else "")] if errors else [],
        [f"q = {model.level:g}"] if model.level else [],
        [f"+ {x}" for x in (*design.terms, *([effects.text] if effects else []))],
        [f"spread ~ {x}" for x in list(design.recipe.spread.positions)[1:]]
        if design.recipe.spread
        else [],
        [design.response_name],
        [
            word
            for key, word in (("Clusters", "clustered"), ("Weights", "weighted"))
            if key in facts
        ],
        [f"{fit.nobs:,} rows"],
        [facts["Form"].split(",")[0]] if "Form" in facts else [],
    ]


def _names(fits: Sequence[FitResult]) -> list[str]:
    """Each fit's method, and as many of its traits as it takes to tell it from the others."""
    traits, names = [_traits(fit) for fit in fits], [""] * len(fits)
    for method in {fit.method for fit in fits}:
        own = [k for k, fit in enumerate(fits) if fit.method == method]
        found: list[list[str]] = [[] for _ in own]
        for kind in zip(*(traits[k] for k in own), strict=True):
            more = [
                [*old, *(x for x in new if not all(x in each for each in kind))]
                for old, new in zip(found, kind, strict=True)
            ]
            found = more if len({*map(tuple, more)}) > len({*map(tuple, found)}) else found
        for k, words in zip(own, found, strict=True):
            text, alone = ", ".join(words).replace(", +", " +"), words[:1] == traits[k][0] != []
            text = "" if len(text) > _LONGEST else text
            names[k] = (
                text if text and alone else f"{method}, {text}".replace(", +", " +").rstrip(", ")
            )
    uses = Counter(names)
    return [f"{name} ({k})" if uses[name] > 1 else name for k, name in enumerate(names, 1)]


def _coefficient_rows(
    named: dict[str, FitResult], alpha: float, exponentiate: bool
) -> Iterator[list[str]]:
    """Each estimate, with its SE unless it is a ratio, and beneath it its interval."""
    tables = {}
    for name, fit in named.items():
        table = coefficients.coefficient_table(fit._model, alpha, "expanded")
        base = coefficients.ratio_base(fit._model, exponentiate)
        size = abs(np.log(base)) * base ** table["estimate"] if base else 1.0
        tables[name] = coefficients.as_ratios(table, base).assign(
            precision=size * table["std_error"]
        )
    for term, part in _stacked(tables).groupby("term", sort=False):
        values = part[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy(copy=True)
        values[:, 1] = part["precision"]
        top, beneath = dict.fromkeys(named, ""), dict.fromkeys(named, "")
        for name, cells in zip(
            part["fit"], numbers.with_precision(values, values[:, 1]), strict=True
        ):
            top[name], error, low, high = cells
            if error != "NA":
                top[name] += f" ({error})" * (not exponentiate)
                beneath[name] = f"[{low}, {high}]"
        yield [str(term), *top.values()]
        if any(beneath.values()):
            yield ["", *beneath.values()]


def _same_original(fits: Sequence[FitResult]) -> bool:
    """Whether the responses are the same, but for their transforms."""
    digests = [fit._findings.overview.original for fit in fits]
    sums = [each[0] for each in digests if each]
    alike = len({(fit.nobs, fit.n_censored) for fit in fits}) == 1
    return alike and len(sums) == len(fits) and np.allclose(sums, sums[0], 1e-9, 0)


def _other_rows(fits: Sequence[FitResult]) -> list[list[str]]:
    """Any smooths, random effects and likelihoods, and the numbers of rows.

    The likelihoods are in the response's own units, if the fits share those.
    """
    columns, own = [], _same_original(fits)
    for fit in fits:
        cells, design, original = {}, fit._design, fit._findings.overview.original
        for term, edf, _, p in fit.smooth_terms.to_numpy() if design.smooths else ():
            cells[0, term] = f"edf {edf:.2f}" + (
                f", p {numbers.stated(p)}" if fit._model.known else ""
            )
        if design.recipe.random:
            found = random.sds_and_correlations(fit._model)
            cells |= {(1, str(name)): numbers.significant(x) for name, x in found.items()}
        if hasattr(fit, "sigma"):
            cells[2, "Sigma"] = numbers.significant(fit.sigma)
        if hasattr(fit, "llf"):
            gain = original[1] if own and original else 0.0
            cells |= {
                (3, "Log-likelihood"): f"{fit.llf + gain:.2f}",
                (3, "AIC"): f"{fit.aic - 2 * gain:.2f}",
            }
        columns.append(
            cells | {(4, "Rows"): f"{fit.nobs:,}", (4, "Censored"): f"{fit.n_censored:,}"}
        )
    keys = sorted(dict.fromkeys(key for each in columns for key in each), key=lambda key: key[0])
    return [[key[1], *(each.get(key, "") for each in columns)] for key in keys]


def _shared(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Each text once, after the names of the fits that have it."""
    distinct = dict.fromkeys(text for each in texts.values() for text in each)
    return [f"{' and '.join(x for x in texts if text in texts[x])}: {text}" for text in distinct]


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
    *fits: FitResult,
    names: Sequence[str] | None = None,
    alpha: float = 0.05,
    exponentiate: bool = False,
) -> Comparison:
    """Put fits side by side, with their standard errors and intervals.

    Parametric fits get an AIC in the response's own units, inside any transform, so that a normal
    and a lognormal fit can be ranked. With random effects or measurement errors, neighbours that
    are nested are tested.

    Parameters
    ----------
    *fits : FitResult
        Results of `censreg.fit`.
    names : list of str, optional
        A column heading for each fit. By default it is the method, and whatever else sets the fit
        apart, such as its distribution or an added term.
    alpha : float
        One minus the confidence level of the intervals.
    exponentiate : bool
        Whether to give ratios, for logged responses.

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
    names = _names(fits) if names is None else names
    if isinstance(names, str) or not len(names) == len(set(names)) == len(fits):
        raise CensregError(
            f"names must be a list of {len(fits)} different names, one for each fit."
        )
    named = dict(zip(map(str, names), fits, strict=True))

    rows = [*_coefficient_rows(named, alpha, exponentiate), *_other_rows(fits)]
    facts = {"Formula": fits[0].formula}
    if len({fit.formula for fit in fits}) > 1:
        facts = {"Formulas": "; ".join(_shared({k: [fit.formula] for k, fit in named.items()}))}
    level, caption = numbers.percent(1 - alpha), "Ratios." * exponentiate
    if any(fit._model.known for fit in fits):
        caption = f"{'Ratios' if exponentiate else 'Estimates (SE)'}, with {level} intervals."
    same, transform = _same_original(fits), fits[0]._design.transform
    if same and any(hasattr(x, "llf") and not x._design.transform.identity for x in fits):
        caption += f" The log-likelihood and the AIC are in the units of {transform.original_name}."
    found = _shared({name: fit.cautions for name, fit in named.items()})
    likelihoods = [fit for fit in fits if hasattr(fit, "llf") and fit._findings.overview.original]
    if len({fit._findings.overview.response for fit in fits}) == 1:
        if len(likelihoods) > 1 and not _same_original(likelihoods):
            found.insert(
                0,
                "The fits differ in their weights, status or entry, so AICs cannot be compared.",
            )
    else:
        if same:
            caption += " The coefficients are on different scales."
        else:
            ranked = ", so their AICs cannot be compared" * (
                sum(hasattr(x, "llf") for x in fits) > 1
            )
            found.insert(
                0, f"The fits differ in their rows or response, not only in their model{ranked}."
            )
    tests = [*_nested_tests(named)] if any(fit._design.extension for fit in fits) else []
    table = TextTable(["", *named], rows, caption.strip(), tests)
    title = "Censored regressions compared"
    return Comparison(title, facts, [table], (), found, named, alpha, exponentiate)
