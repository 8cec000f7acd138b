"""The summary of a linear fit, and its table of terms."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from censreg._fitted import coefficients
from censreg._fitted.linear import Fitted
from censreg._inference.hypotheses import slopes
from censreg._report import facts, numbers
from censreg._report.summary import Summary, Table

_TESTS = {"EL": "Empirical-likelihood (EL)", "LR": "Likelihood-ratio"}


def _cells(
    names: Iterable[str], table: pd.DataFrame, alpha: float, base: float | None = None
) -> list[list[str]]:
    """The header and rows of a `tidy` table; without standard errors, the estimates alone."""
    table = coefficients.as_ratios(table.copy(), base)
    values = table[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy()
    precision = values[:, 1] * (abs(np.log(base)) * values[:, 0] if base else 1)
    precision = np.fmin(precision, values[:, 2]) if base else precision  # a tiny lower end shows
    shown = numbers.with_precision(values, precision)
    header = ["", "Ratio" if base else "Estimate"]
    if table["std_error"].isna().all():
        return [header, *([name, row[0]] for name, row in zip(names, shown, strict=True))]
    kept = 1 if base else 2  # a ratio has no standard error on its own scale
    cells = [
        [*header, "SE"][: kept + 1] + ["z", "p", *map(numbers.percent, [alpha / 2, 1 - alpha / 2])]
    ]
    for name, row, z, p in zip(names, shown, table["statistic"], table["p_value"], strict=True):
        cells.append([name, *row[:kept], numbers.statistic(z), numbers.pvalue(p), *row[2:]])
    return cells


def _coefficients(
    fitted: Fitted, alpha: float, kind: str, base: float | None, el: bool | None
) -> Table:
    design = fitted.design
    table = coefficients.tidy(fitted, alpha, kind)
    header, *rows = _cells(design.columns, table, alpha, base)
    name, tests, beneath = coefficients.slope_tests(fitted, el)
    if tests.keys() - {None}:
        header += ["EL chi2", "EL p"]
        for j, row in enumerate(rows):
            test, absent = tests.get(design.columns[j]), ["NA" * (j in slopes(design))] * 2
            row += (
                [numbers.statistic(test.statistic), numbers.pvalue(test.pvalue)] if test else absent
            )
        z = dict(zip(design.columns, table["statistic"].abs(), strict=True))
        if any(z[column] > 3.5 and test.pvalue > 0.02 for column, test in tests.items() if column):
            beneath.append(
                "With few events an EL statistic is bounded, so it can miss a strong effect."
            )
    overall, title = tests.get(None), _TESTS.get(name)
    if name != "EL" and not overall and fitted.uncertainty.known and slopes(design):
        nulls = {None: np.eye(len(fitted.T))[slopes(design)]}
        wald, beneath = coefficients.each_test(fitted, fitted.wald_test, nulls)
        overall, title = wald.get(None), "Wald"
    if overall:
        pvalue = numbers.pvalue(overall.pvalue)
        pvalue = f"< {pvalue[1:]}" if pvalue.startswith("<") else f"= {pvalue}"
        test_text = f"chi2 = {overall.statistic:.2f} on {overall.df} df, p {pvalue}"
        beneath.insert(0, f"{title} test that all slopes are 0: {test_text}")
    caption = f"Ratios of {design.transform.shifted_name}"
    caption += (
        "; the intercept's row is a typical value at baseline, not a mean:"
        if fitted.sample.intercept
        else ":"
    )
    return Table(header, rows, caption * bool(base), beneath)


def _raw_polynomial(fitted: Fitted, alpha: float, kind: str) -> list[Table]:
    if (powers := fitted.design.raw_powers()) is None:
        return []
    names, M = powers
    table = coefficients.tidy(fitted, alpha, kind, M)
    header, *rows = _cells(names, table, alpha)
    # Large powers cancel each other, so they need enough digits to give the same curve back.
    terms = np.abs(table["estimate"]) * np.linalg.norm(np.linalg.inv(M @ fitted.T), axis=0)
    noise = max(float(np.std(fitted.sample.z - fitted.mean)), 1e-300)
    digits = int(np.clip(np.log10(max(terms.max(), noise) / noise) + 3, 4, 15))
    for row, value in zip(rows, table["estimate"], strict=True):
        row[1] = f"{value:.{digits}g}"
    return [Table(header, rows, "The same fit in raw powers:")]


def _spread(fitted: Fitted, alpha: float, kind: str) -> list[Table]:
    if (table := coefficients.spread_table(fitted, alpha, kind)) is None:
        return []
    header, *rows = _cells(table.index, table, alpha)
    return [Table(header, rows, "The log of the scale:")]


def summarise(
    fitted: Fitted,
    cautions: Sequence[str],
    alpha: float,
    kind: str,
    base: float | None,
    el: bool | None,
) -> Summary:
    tables = [_coefficients(fitted, alpha, kind, base, el), *_spread(fitted, alpha, kind)]
    heading = facts.data_facts(fitted.design) | facts.method_facts(fitted)
    return Summary(
        f"Censored regression: {fitted.method.title} (method {fitted.method.name})",
        heading | {"Bootstrap": facts.bootstrap_fact(fitted, kind)},
        tables if base else tables + _raw_polynomial(fitted, alpha, kind),
        facts.notes(fitted),
        cautions,
    )


def term_cells(table: pd.DataFrame, beneath: Sequence[str]) -> Table:
    """A table of terms, with whichever tests it has."""
    columns = {"df": [str(df) for df in table["df"]]}
    for prefix, name in {"": "Wald", "el_": "EL", "lr_": "LR"}.items():
        if f"{prefix}statistic" in table and table[f"{prefix}statistic"].notna().any():
            columns[f"{name} chi2"] = [*map(numbers.statistic, table[f"{prefix}statistic"])]
            columns[f"{name} p"] = [*map(numbers.pvalue, table[f"{prefix}p_value"])]
    rows = [list(row) for row in zip(map(str, table.index), *columns.values(), strict=True)]
    return Table(["", *columns], rows, beneath=beneath)
