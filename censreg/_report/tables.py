"""The summary of a linear fit, and its table of terms."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from censreg._fitted import coefficients, lone
from censreg._fitted.fitted import Fitted
from censreg._inference.hypotheses import HypothesisTest, slopes
from censreg._report import facts, numbers
from censreg._report.summary import Summary, TextTable

_TESTS = {"EL": "Empirical-likelihood (EL)", "LR": "Likelihood-ratio", "Wald": "Wald"}
# An EL test has missed a strong effect if |z| is above the first, and its p above the second.
_STRONG_Z, _WEAK_P = 3.5, 0.02
_BOUNDED = "With few events an EL statistic is bounded, so it can miss a strong effect."


def _cells(
    names: Iterable[str], table: pd.DataFrame, alpha: float, with_z: bool, base: float | None = None
) -> list[list[str]]:
    """The header and rows of a `tidy` table; without standard errors, the estimates alone.

    p follows the interval that it goes with. z is shown only where p comes from it.
    """
    table = coefficients.as_ratios(table.copy(), base)
    values = table[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy()
    precision = values[:, 1] * (abs(np.log(base)) * values[:, 0] if base else 1)
    precision = np.fmin(precision, values[:, 2]) if base else precision  # a tiny lower end shows
    estimate, error, lower, upper = zip(*numbers.with_precision(values, precision), strict=True)
    columns = [["", *names], ["Ratio" if base else "Estimate", *estimate]]
    if table["std_error"].notna().any():
        if not base:  # a ratio has no standard error on its own scale
            columns.append(["SE", *error])
        columns.append([numbers.percent(alpha / 2), *lower])
        columns.append([numbers.percent(1 - alpha / 2), *upper])
        if with_z:
            columns.append(["z", *map(numbers.statistic, table["statistic"])])
        columns.append(["p", *map(numbers.pvalue, table["p_value"])])
    return [list(row) for row in zip(*columns, strict=True)]


def _ratio_caption(fitted: Fitted) -> str:
    """What the ratios compare. Where the spread may vary, that differs from method to method."""
    design, estimate = fitted.design, fitted.estimate
    level, likelihood = estimate.quantile, estimate.likelihood
    if level:
        what = f"{numbers.percent(level.q)} quantiles"
    elif not likelihood:
        what = "geometric means"
    elif not design.spread_columns:
        what = "any quantile"
    elif likelihood.dist == "extreme":
        what = "63% quantiles"  # the location of log T is where P(T <= t) = 1 - 1/e
    else:
        what = "medians"
    baseline = "; the intercept's row is a typical value at baseline"
    caption = f"Ratios of {design.transform.shifted_name} ({what})"
    return f"{caption}{baseline}:" if fitted.sample.intercept else f"{caption}:"


def _overall(fitted: Fitted, name: str, test: HypothesisTest) -> str:
    every = len(coefficients.testable_slopes(fitted)) == len(slopes(fitted.design))
    return (
        f"{_TESTS[name]} test that all {'' if every else 'other '}slopes are 0: "
        f"chi2 = {test.statistic:.2f} on {test.df} df, p {numbers.stated(test.pvalue)}"
    )


def _el_table(
    fitted: Fitted, table: pd.DataFrame, tests: dict[str | None, HypothesisTest], beneath: list[str]
) -> TextTable:
    """The EL tests stand apart, so that a coefficient's row has one p-value."""
    rows, missed = [], False
    for j in coefficients.testable_slopes(fitted):
        test = tests.get(column := fitted.design.columns[j])
        statistic, pvalue = (test.statistic, test.pvalue) if test else (np.nan, np.nan)
        rows.append([column, numbers.statistic(statistic), numbers.pvalue(pvalue)])
        missed |= abs(table["statistic"][j]) > _STRONG_Z and pvalue > _WEAK_P
    if missed:
        beneath = [*beneath, _BOUNDED]
    caption = "Report the p above. These empirical-likelihood (EL) tests are a cross-check:"
    return TextTable(
        ["", "EL chi2", "EL p"], rows, caption if fitted.uncertainty.known else "", beneath
    )


def _coefficients(
    fitted: Fitted, alpha: float, kind: str, base: float | None, el: bool | None
) -> list[TextTable]:
    design, uncertainty = fitted.design, fitted.uncertainty
    table = coefficients.tidy(fitted, alpha, kind)
    header, *rows = _cells(design.columns, table, alpha, uncertainty.is_normal(kind), base)
    name, tests, beneath = coefficients.slope_tests(fitted, el)
    overall, tested = tests.get(None), coefficients.testable_slopes(fitted)
    if design.equation:  # that all of a curve's parameters are 0 is no hypothesis of interest
        overall, tested = None, []
    # A single slope has its test in its own row.
    if (name != "EL" or tests) and not overall and uncertainty.known and len(tested) > 1:
        nulls = {None: np.eye(len(fitted.T))[tested]}
        wald, beneath = coefficients.each_test(fitted, fitted.wald_test, nulls)
        overall, name = wald.get(None), "Wald"
    elif name == "LR" and not overall:
        beneath = []  # the reason that there is no likelihood ratio is for lr_test() to give
    if overall:
        beneath.insert(0, _overall(fitted, name, overall))
    absorbed = uncertainty.known and lone.by_design(design, uncertainty.lone)
    why = [fitted.lone_caution] if absorbed else []
    caption = _ratio_caption(fitted) if base else ""
    if tests.keys() - {None}:
        return [TextTable(header, rows, caption, why), _el_table(fitted, table, tests, beneath)]
    return [TextTable(header, rows, caption, why + beneath)]


def _raw_polynomial(fitted: Fitted, alpha: float, kind: str) -> list[TextTable]:
    if (powers := fitted.design.raw_powers()) is None:
        return []
    names, M = powers
    table = coefficients.tidy(fitted, alpha, kind, M)
    header, *rows = _cells(names, table, alpha, fitted.uncertainty.is_normal(kind))
    # Large powers cancel each other, so they need enough digits to give the same curve back.
    terms = np.abs(table["estimate"]) * np.linalg.norm(np.linalg.inv(M @ fitted.T), axis=0)
    noise = max(float(np.std(fitted.sample.z - fitted.mean)), 1e-300)
    digits = int(np.clip(np.log10(max(terms.max(), noise) / noise) + 3, 4, 15))
    for row, value in zip(rows, table["estimate"], strict=True):
        row[1] = f"{value:.{digits}g}"
    return [TextTable(header, rows, "The same fit in raw powers:")]


def _spread(fitted: Fitted, alpha: float, kind: str) -> list[TextTable]:
    if (table := coefficients.spread_table(fitted, alpha, kind)) is None:
        return []
    header, *rows = _cells(table.index, table, alpha, fitted.uncertainty.is_normal(kind))
    return [TextTable(header, rows, "The log of the scale:")]


def summarise(
    fitted: Fitted,
    cautions: Sequence[str],
    alpha: float,
    kind: str,
    base: float | None,
    el: bool | None,
) -> Summary:
    tables = [*_coefficients(fitted, alpha, kind, base, el), *_spread(fitted, alpha, kind)]
    heading = facts.data_facts(fitted.design) | facts.method_facts(fitted)
    return Summary(
        facts.title(fitted),
        heading | {"Bootstrap": facts.bootstrap_fact(fitted, kind)},
        tables if base else tables + _raw_polynomial(fitted, alpha, kind),
        facts.notes(fitted),
        cautions,
    )


def term_cells(table: pd.DataFrame, beneath: Sequence[str]) -> TextTable:
    """A table of terms, with whichever tests it has."""
    columns = {"df": [str(df) for df in table["df"]]}
    for prefix, name in {"": "Wald", "el_": "EL", "lr_": "LR"}.items():
        if f"{prefix}statistic" in table and table[f"{prefix}statistic"].notna().any():
            columns[f"{name} chi2"] = [*map(numbers.statistic, table[f"{prefix}statistic"])]
            columns[f"{name} p"] = [*map(numbers.pvalue, table[f"{prefix}p_value"])]
    rows = [list(row) for row in zip(map(str, table.index), *columns.values(), strict=True)]
    return TextTable(["", *columns], rows, beneath=beneath)
