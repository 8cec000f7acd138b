"""What goes into the summary of a linear fit."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from censreg._design import Design
from censreg._errors import CensregError
from censreg._inference.hypotheses import HypothesisTest, slopes
from censreg._options import check_alpha
from censreg._report import numbers
from censreg._report.summary import Summary, Table
from censreg._results import cautions
from censreg._results.fitted import Fitted
from censreg._types import Floats


def data_facts(design: Design) -> dict[str, str]:
    rows, events = len(design.y), int(design.event.sum())
    return {
        "Formula": design.formula,
        "Rows": f"{rows:,} used: {events:,} observed, {rows - events:,} {design.side}-censored "
        f"({1 - events / rows:.0%}); {design.n_dropped:,} dropped"
        + " for missing values"
        * (design.n_dropped > 0),
    }


def z_test(estimate: Floats, error: Floats) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore", invalid="ignore"):
        z = estimate / error
    return z, 2 * ndtr(-np.abs(z))


def tidy(fitted: Fitted, alpha: float, kind: str, basis: Floats | None = None) -> pd.DataFrame:
    """Estimates and bootstrap columns, of the coefficients or of the combinations in `basis`."""
    check_alpha(alpha)
    basis = np.eye(len(fitted.T)) if basis is None else basis
    estimate = basis @ fitted.params
    error, ends = np.full(len(basis), np.nan), np.full((len(basis), 2), np.nan)
    if fitted.bootstrap.plan.n_boot:
        error, ends = fitted.errors_of(basis), fitted.intervals_of(basis, alpha, kind)
    names = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    return pd.DataFrame(
        np.column_stack([estimate, error, *z_test(estimate, error), ends]), None, names
    )


def _bootstrap_fact(fitted: Fitted, kind: str) -> str:
    bootstrap = fitted.bootstrap
    if not bootstrap.plan.n_boot:
        return "none (n_boot=0)"
    scheme = {"pairs": "pairs resamples", "li-datta": "Li-Datta resamples"}[bootstrap.scheme]
    if bootstrap.cluster is not None:
        scheme = f"resamples of {bootstrap.cluster.max() + 1:,} clusters"
    return (
        f"{bootstrap.plan.n_boot:,} {scheme}{', each tuned anew' * bootstrap.reselect}, seed "
        f"{bootstrap.plan.seed}; {bootstrap.failed:,} failed; {kind} intervals"
    )


def _coefficient_cells(
    names: tuple[str, ...], table: pd.DataFrame, alpha: float
) -> list[list[str]]:
    """The header and rows of a `tidy` table; without a bootstrap, the estimates alone."""
    values = table[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy()
    shown = numbers.with_precision(values, values[:, 1])
    if table["std_error"].isna().all():
        return [["", "Estimate"], *([name, row[0]] for name, row in zip(names, shown, strict=True))]
    ends = map(numbers.percent, [alpha / 2, 1 - alpha / 2])
    cells = [["", "Estimate", "SE", "z", "p", *ends]]
    for name, row, z, p in zip(names, shown, table["statistic"], table["p_value"], strict=True):
        cells.append([name, *row[:2], numbers.statistic(z), numbers.pvalue(p), *row[2:]])
    return cells


def el_tests(fitted: Fitted) -> tuple[dict[int | None, HypothesisTest], list[str]]:
    """The tests of each slope, and under None of all; and what to say of those that are absent."""
    tested, columns = slopes(fitted.design), fitted.design.columns
    if not tested:
        return {}, []
    if fitted.likelihood_needs_bootstrap and not fitted.bootstrap.plan.n_boot:
        return {}, ["This fit's empirical-likelihood tests need the bootstrap, which is off."]
    tests: dict[int | None, HypothesisTest] = {}
    failures = []
    for j in [*tested, None]:
        try:
            tests[j] = fitted.el_test(None if j is None else {columns[j]: 0})
        except CensregError as error:
            failures.append(str(error))
    return tests, failures[:1]


def _coefficients(fitted: Fitted, alpha: float, kind: str) -> Table:
    header, *rows = _coefficient_cells(fitted.design.columns, tidy(fitted, alpha, kind), alpha)
    tests, beneath = el_tests(fitted)
    if tests:
        header += ["EL chi2", "EL p"]
        for j, row in enumerate(rows):
            absent = ["NA" * (j in slopes(fitted.design))] * 2
            test = tests.get(j)
            row += (
                [numbers.statistic(test.statistic), numbers.pvalue(test.pvalue)] if test else absent
            )
    if overall := tests.get(None):
        pvalue = numbers.pvalue(overall.pvalue)
        pvalue = f"< {pvalue[1:]}" if pvalue.startswith("<") else f"= {pvalue}"
        beneath.insert(
            0,
            "Empirical-likelihood (EL) test that all slopes are 0: "
            f"chi2 = {overall.statistic:.2f} on {overall.df} df, p {pvalue}",
        )
    return Table(header, rows, beneath=beneath)


def _raw_polynomial(fitted: Fitted, alpha: float, kind: str) -> list[Table]:
    if (powers := fitted.design.raw_powers()) is None:
        return []
    names, M = powers
    table = tidy(fitted, alpha, kind, M)
    header, *rows = _coefficient_cells(names, table, alpha)
    # Large powers cancel each other, so they need enough digits to give the same curve back.
    terms = np.abs(table["estimate"]) * np.linalg.norm(np.linalg.inv(M @ fitted.T), axis=0)
    noise = max(float(np.std(fitted.sample.z - fitted.mean)), 1e-300)
    digits = int(np.clip(np.log10(max(terms.max(), noise) / noise) + 3, 4, 15))
    for row, value in zip(rows, table["estimate"], strict=True):
        row[1] = f"{value:.{digits}g}"
    return [Table(header, rows, "The same fit in raw powers:")]


def summarise(fitted: Fitted, alpha: float, kind: str) -> Summary:
    design, estimate, method = fitted.design, fitted.estimate, fitted.method
    tables = [_coefficients(fitted, alpha, kind), *_raw_polynomial(fitted, alpha, kind)]
    facts = data_facts(design) | {
        label: fitted.named(text) for label, text in estimate.facts.items()
    }
    return Summary(
        f"Censored regression: {method.title} (method {method.name})",
        facts | {"Bootstrap": _bootstrap_fact(fitted, kind)},
        tables,
        [*design.notes, *map(fitted.named, estimate.notes)],
        [*cautions.of_fit(fitted), *cautions.of_bootstrap(fitted)],
    )
