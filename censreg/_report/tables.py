"""The summary of a fit, and its table of terms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from censreg._core.parameters import Block
from censreg._errors import CensregError
from censreg._fitted import coefficients
from censreg._fitted.coefficients import SlopeTests
from censreg._fitted.model import Model
from censreg._inference.hypotheses import Constraints, HypothesisTest, slopes
from censreg._inference.uncertainty import Resampled
from censreg._report import numbers
from censreg._report.findings import Findings, SavedFindings
from censreg._report.summary import Summary, TextTable
from censreg._types import Floats

_TESTS = {"EL": "Empirical-likelihood (EL)", "LR": "Likelihood-ratio", "Wald": "Wald"}
# An EL test has missed a strong effect if |z| is above the first, and its p above the second.
_STRONG_Z, _WEAK_P = 3.5, 0.02
_BOUNDED = "With few events an EL statistic is bounded, so it can miss a strong effect."


def cells(
    names: Iterable[str],
    table: pd.DataFrame,
    alpha: float,
    with_z: bool,
    base: float | None = None,
    df: Floats | None = None,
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
            columns.append(
                ["z" if df is None else "t", *map(numbers.statistic, table["statistic"])]
            )
        if df is not None:
            columns.append(["df", *(f"{each:.0f}" for each in df)])
        columns.append(["p", *map(numbers.pvalue, table["p_value"])])
    return [list(row) for row in zip(*columns, strict=True)]


def _with_z(model: Model, kind: str) -> bool:
    return model.known and model.uncertainty.is_normal(kind)


def _df(model: Model, A: Floats, kind: str) -> Floats | None:
    return model.uncertainty.t_df(A, kind) if model.known else None


def ratio_caption(model: Model) -> str:
    """What the ratios compare. Where the spread may vary, that differs from method to method."""
    design, errors = model.design, model.errors
    if model.level:
        what = f"{numbers.percent(model.level)} quantiles"
    elif not errors or errors.knots:
        what = "geometric means"
    elif not design.spread_columns:
        what = "any quantile"
    elif errors.dist.fixed_scale:
        what = "means"
    else:  # the quantile at which the error is 0, such as 1 - 1/e for a Weibull time
        family = replace(errors, mirrored=False).family(model.parameters.shape)
        level = round(1 - np.exp(family.log_survival(np.zeros(1)))[0], 2)
        what = "medians" if level == 0.5 else f"{level:.0%} quantiles"
    what += ", within a group" * bool(design.recipe.random)
    baseline = "; the intercept's row is a typical value at baseline"
    caption = f"Ratios of {design.transform.shifted_name} ({what})"
    return f"{caption}{baseline}:" if "Intercept" in design.terms else f"{caption}:"


def _overall(model: Model, name: str, test: HypothesisTest) -> str:
    every = len(coefficients.testable_slopes(model)) == len(slopes(model.design))
    return (
        f"{_TESTS[name]} test that all {'' if every else 'other '}slopes are 0: "
        f"chi2 = {test.statistic:.2f} on {test.df} df, p {numbers.stated(test.pvalue)}"
    )


def _el_table(
    model: Model, table: pd.DataFrame, tests: dict[str | None, HypothesisTest], beneath: list[str]
) -> TextTable:
    """The EL tests stand apart, so that a coefficient's row has one p-value."""
    rows, missed = [], False
    for j in coefficients.testable_slopes(model):
        test = tests.get(column := model.design.columns[j])
        statistic, pvalue = (test.statistic, test.pvalue) if test else (np.nan, np.nan)
        rows.append([column, numbers.statistic(statistic), numbers.pvalue(pvalue)])
        missed |= abs(table["statistic"][j]) > _STRONG_Z and pvalue > _WEAK_P
    if missed:
        beneath = [*beneath, _BOUNDED]
    caption = "Report the p above. These empirical-likelihood (EL) tests are a cross-check:"
    return TextTable(["", "EL chi2", "EL p"], rows, caption * model.known, beneath, model.known)


def _coefficients(
    model: Model,
    table: pd.DataFrame,
    second: SlopeTests,
    alpha: float,
    kind: str,
    base: float | None,
) -> list[TextTable]:
    design, (name, tests, beneath) = model.design, second
    df = _df(model, model.T[design.ordinary], kind)
    header, *rows = cells(table["term"], table, alpha, _with_z(model, kind), base, df)
    overall, tested = tests.get(None), coefficients.testable_slopes(model)
    if not coefficients.has_overall_test(model):
        overall, tested = None, []
    # A single slope has its test in its own row.
    if (name != "EL" or tests) and not overall and model.known and len(tested) > 1:
        null = Constraints.of(model.T[tested], np.zeros(len(tested)), "all slopes = 0")
        try:
            name, overall, beneath = "Wald", model.wald_test(null), []
        except CensregError as error:
            beneath = [str(error)]
    elif name == "LR" and not overall:
        beneath = []  # the reason that there is no likelihood ratio is for lr_test() to give
    if overall:
        beneath = [_overall(model, name, overall), *beneath]
    why = [model.unknowable.explanation] if model.known and model.unknowable.by_design else []
    caption = ratio_caption(model) if base else ""
    if tests.keys() - {None}:
        return [TextTable(header, rows, caption, why), _el_table(model, table, tests, beneath)]
    return [TextTable(header, rows, caption, why + beneath)]


def _raw_polynomial(model: Model, noise: float, alpha: float, kind: str) -> list[TextTable]:
    if (powers := model.design.raw_powers()) is None:
        return []
    names, M = (np.asarray(each)[model.design.ordinary] for each in powers)
    table = coefficients.tidy(model, alpha, kind, M)
    df = _df(model, M @ model.T, kind)
    header, *rows = cells(names, table, alpha, _with_z(model, kind), df=df)
    # Large powers cancel each other, so they need enough digits to give the same curve back.
    sizes = np.linalg.norm(np.linalg.inv(powers[1] @ model.T), axis=0)
    terms = np.abs(table["estimate"]) * sizes[model.design.ordinary]
    digits = int(np.clip(np.log10(max(terms.max(), noise) / noise) + 3, 4, 15))
    for row, value in zip(rows, table["estimate"], strict=True):
        row[1] = f"{value:.{digits}g}"
    return [TextTable(header, rows, "The same fit in raw powers:", detail=True)]


def _smooths(model: Model) -> TextTable:
    rows = [
        [str(name), f"{edf:.2f}", numbers.statistic(statistic), numbers.pvalue(pvalue)]
        for name, edf, statistic, pvalue in coefficients.smooth_table(model).itertuples()
    ]
    caption = "Smooth terms, with their effective degrees of freedom (1 is a line)"
    if not model.known:
        return TextTable(["", "edf"], [row[:2] for row in rows], f"{caption}:")
    return TextTable(["", "edf", "chi2", "p"], rows, f"{caption} and tests of no effect:")


def _other_blocks(model: Model, alpha: float, kind: str) -> Iterator[TextTable]:
    """A parametric model's scale and shape."""
    # spread= models a shape through its log.
    captions: dict[Block, str] = {"scale": "The log of the scale:", "shape": "The shape:"}
    if model.design.spread_columns and not len(model.parameters.scale):
        captions["shape"] = "The log of the shape:"
    for block, caption in captions.items():
        if (table := coefficients.block_table(model, block, alpha, kind)) is not None:
            header, *rows = cells(table.index, table, alpha, _with_z(model, kind))
            beneath = _weibull(model, table, alpha) if block == "scale" else []
            yield TextTable(header, rows, caption, beneath, block == "scale" and len(rows) == 1)


def _weibull(model: Model, log_scale: pd.DataFrame, alpha: float) -> list[str]:
    """The shape is 1 / σ, for σ on the scale of the natural logarithm."""
    base = model.design.transform.log_base
    if not (base and model.errors and model.errors.name == "weibull"):
        return []
    if model.design.spread_columns:
        return ["The log of the Weibull shape has minus these slopes."]
    logs = log_scale[["estimate", "conf_high", "conf_low"]].to_numpy()[0]
    shape, low, high = np.exp(-logs) / abs(np.log(base))
    level = numbers.percent(1 - alpha)
    return [f"Weibull shape: {shape:.4g} ({level} interval {low:.4g} to {high:.4g})"]


def summarise(
    model: Model,
    findings: Findings | SavedFindings,
    alpha: float,
    kind: str,
    base: float | None,
    el: bool | None,
) -> Summary:
    cautions = findings.cautions  # any bootstrap runs here
    table = coefficients.coefficient_table(model, alpha, kind)
    second, heading = findings.slope_tests(el), findings.heading
    tables = _coefficients(model, table, second, alpha, kind, base) if len(table) else []
    tables += [_smooths(model)] if model.design.smooths else []
    if variances := findings.variances(alpha):
        values = variances.table[["estimate", "std_error", "conf_low", "conf_high"]].to_numpy()
        shown = numbers.with_precision(
            values, np.fmin(values[:, 1], np.nan_to_num(np.ptp(values[:, 2:], 1), posinf=1))
        )
        rows = [[name, *row] for name, row in zip(variances.table.index, shown, strict=True)]
        header = ["", "Estimate", "SE", *map(numbers.percent, (alpha / 2, 1 - alpha / 2))]
        tables.append(TextTable(header, rows, variances.caption, variances.beneath))
    tables += _other_blocks(model, alpha, kind)
    tables += [] if base else _raw_polynomial(model, heading.noise, alpha, kind)
    source = heading.source
    if model.known and isinstance(model.uncertainty, Resampled):
        source += f"; {kind}{' percentile' if kind == 'expanded' else ''} intervals"
    lines = heading.facts | {"Bootstrap": source}
    return Summary(heading.title, lines, tables, heading.notes, [each.text for each in cautions])


def term_cells(table: pd.DataFrame, beneath: Sequence[str]) -> TextTable:
    """A table of terms, with whichever tests it has."""
    columns = {"df": [str(df) for df in table["df"]]}
    for prefix, name in {"": "Wald", "el_": "EL", "lr_": "LR"}.items():
        if f"{prefix}statistic" in table and table[f"{prefix}statistic"].notna().any():
            columns[f"{name} chi2"] = [*map(numbers.statistic, table[f"{prefix}statistic"])]
            columns[f"{name} p"] = [*map(numbers.pvalue, table[f"{prefix}p_value"])]
    rows = [list(row) for row in zip(map(str, table.index), *columns.values(), strict=True)]
    return TextTable(["", *columns], rows, beneath=beneath)
