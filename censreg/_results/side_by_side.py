"""The table that sets several fits side by side: their names, its rows, and its warnings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from censreg._errors import CensregError
from censreg._fitted import coefficients, random
from censreg._report import numbers
from censreg._report.summary import TextTable
from censreg._results.fit import FitResult

# A longer name than this gives way to a number.
_LONGEST = 40
_UNRANKED = "The AICs cannot be compared: the fits differ in their weights, rows, units or entry."


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["fit", None]).reset_index("fit").reset_index(drop=True)


def _traits(fit: FitResult) -> list[list[str]]:
    """What may set a fit apart from another of its method, the most telling first."""
    model, design, facts = fit._model, fit._design, fit._findings.heading.facts
    errors, effects, spread = model.errors, design.recipe.random, design.recipe.spread
    options = {"Clusters": "clustered", "Weights": "weighted"}
    return [
        [errors.name + (f"({errors.df:g})" if errors.df else "")] if errors else [],
        [f"q = {model.level:g}"] if model.level else [],
        [f"+ {x}" for x in (*design.terms, *([effects.text] if effects else []))],
        [f"spread ~ {x}" for x in (spread.positions if spread else ()) if x != "Intercept"],
        [design.response_name],
        [word for key, word in options.items() if key in facts],
        [f"{fit.nobs:,} rows"],
        [facts["Form"].split(",")[0]] if "Form" in facts else [],
    ]


def names_of(fits: Sequence[FitResult]) -> list[str]:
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
            by_distribution = traits[k][0] and words[:1] == traits[k][0]
            name = ", ".join(words if by_distribution else [method, *words]).replace(", +", " +")
            names[k] = name if len(name) <= _LONGEST else method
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
    for term, part in stacked(tables).groupby("term", sort=False):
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


def _differ(fits: Sequence[FitResult]) -> bool:
    return len({fit._findings.overview.response for fit in fits}) > 1


def _same_original(fits: Sequence[FitResult]) -> bool:
    """Whether the responses are the same, but for their transforms."""
    digests = [fit._findings.overview.original for fit in fits]
    sums = [each[0] for each in digests if each]
    alike = len({(fit.nobs, fit.n_censored) for fit in fits}) == 1
    return alike and len(sums) == len(fits) and np.allclose(sums, sums[0], 1e-9, 0)


def _other_rows(fits: Sequence[FitResult], in_own_units: bool) -> list[list[str]]:
    """Any smooths, random effects and likelihoods, and the numbers of rows, in that order."""
    columns = []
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
            gain = original[1] if in_own_units and original else 0.0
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


def contents(
    named: dict[str, FitResult], alpha: float, exponentiate: bool
) -> tuple[dict[str, str], TextTable, list[str]]:
    """The facts above the table, the table, and the warnings beneath it."""
    fits = list(named.values())
    facts = {"Formula": fits[0].formula}
    if len({fit.formula for fit in fits}) > 1:
        facts = {"Formulas": "; ".join(_shared({k: [fit.formula] for k, fit in named.items()}))}
    caption = "Ratios." * exponentiate
    if any(fit._model.known for fit in fits):
        what = "Ratios" if exponentiate else "Estimates (SE)"
        caption = f"{what}, with {numbers.percent(1 - alpha)} intervals."

    likelihoods, cautions = [fit for fit in fits if hasattr(fit, "llf")], []
    if in_own_units := _same_original(likelihoods):
        transforms = [fit._design.transform for fit in likelihoods]
        if not all(each.identity for each in transforms):
            name = transforms[0].original_name
            caption += f" The log-likelihood and the AIC are in the units of {name}."
    elif len(likelihoods) > 1 and (
        _differ(likelihoods) or all(fit._findings.overview.original for fit in likelihoods)
    ):
        cautions.append(_UNRANKED)
    if _differ(fits) and _same_original(fits):
        caption += " The coefficients are on different scales."
    elif _differ(fits):
        cautions.insert(0, "The fits differ in their rows or response, not only in their model.")
    cautions += _shared({name: fit.cautions for name, fit in named.items()})

    rows = [*_coefficient_rows(named, alpha, exponentiate), *_other_rows(fits, in_own_units)]
    tests = [*_nested_tests(named)] if any(fit._design.extension for fit in fits) else []
    return facts, TextTable(["", *named], rows, caption.strip(), tests), cautions
