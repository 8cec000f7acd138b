"""A result as the text that the command line prints."""

import argparse
import json
from dataclasses import asdict
from typing import Any

import pandas as pd

import censreg
from censreg._errors import warn
from censreg._fitted.coefficients import block_table, spread_table
from censreg._kendall.report import notes


def _dropped(rows: int) -> list[str]:
    return [f"Rows dropped for missing values: {rows:,}."] if rows else []


def _as_table(
    fit: censreg.FitResult, args: argparse.Namespace
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The terms, or the coefficients with their tests; and the overall test. Remarks are warned."""
    for remark in [*_dropped(fit.n_dropped), *fit._findings.overview.notes, *fit.cautions]:
        warn(remark)
    if args.anova:
        return fit.anova().reset_index(), {}
    table = fit.tidy(args.alpha, args.interval, exponentiate=args.exponentiate)
    name, tests, remarks = fit._findings.slope_tests(args.el)
    for remark in remarks if tests else ():
        warn(remark)
    for column, value in {"el_statistic": "statistic", "el_p_value": "pvalue"}.items():
        table[column] = [getattr(tests.get(term), value, None) for term in table["term"]]
    table = table.assign(**table.attrs)  # type: ignore[misc]
    overall: dict[str, Any] = {"el_test": None}
    if test := tests.get(None):
        found = {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue}
        overall[f"{name.lower()}_test"] = found
    return table, overall


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    finite = table.where(~table.isin([float("inf"), -float("inf")]))
    return finite.astype(object).where(finite.notna(), None).to_dict("records")


def _csv(table: pd.DataFrame) -> str:
    """A spreadsheet would run a name that begins like a formula, so that gets an apostrophe."""
    return table.replace(r"^(?=[=+\-@\t\r])", "'", regex=True).to_csv(
        index=False, lineterminator="\n"
    )


def _formatted(summary: censreg.Summary, form: str) -> str:
    return f"{summary}\n" if form == "text" else getattr(summary, f"to_{form}")()


def regression(fit: censreg.FitResult, args: argparse.Namespace) -> str:
    if args.anova and (args.exponentiate or args.el is not None):
        warn("--exponentiate, --el and --no-el concern the coefficients, which --anova leaves out.")
    if args.format not in ("csv", "json"):
        options = {"exponentiate": args.exponentiate, "el": args.el}
        summary = (
            fit.anova().summary()
            if args.anova
            else fit.summary(args.alpha, args.interval, **options)
        )
        return _formatted(summary, args.format)
    table, overall = _as_table(fit, args)
    if args.format == "csv":
        if fit._design.smooths and not args.anova:
            table = pd.concat([table, fit.smooth_terms])
        return _csv(table)
    overview = fit._findings.overview
    facts = ["formula", "method", "nobs", "n_censored", "n_dropped", "bandwidth", "scale"]
    if hasattr(fit, "llf"):
        facts += ["llf", "aic", "bic"]
        level = args.alpha, args.interval
        blocks = {"spread": pd.DataFrame(spread_table(fit._model, *level))}
        if (shape := block_table(fit._model, "shape", *level)) is not None:
            blocks["shape"] = shape
        if variances := fit._findings.variances(args.alpha):
            blocks["random" if fit._design.recipe.random else "scatter"] = variances.table
        overall |= {name: _records(x.reset_index(names="term")) for name, x in blocks.items()}
    if fit._design.smooths:
        overall["smooth_terms"] = _records(fit.smooth_terms)
    report = {name: getattr(fit, name) for name in facts} | {
        "convergence": fit.convergence and asdict(fit.convergence),
        "n_boot": overview.n_boot,
        "seed": overview.seed,
        "alpha": args.alpha,
        "exponentiated": args.exponentiate and not args.anova,
        "terms" if args.anova else "coefficients": _records(table),
        **overall,
        "cautions": fit.cautions,
    }
    return json.dumps(report, indent=2) + "\n"


def kendall(test: censreg.KendallResult, args: argparse.Namespace) -> str:
    if args.format not in ("csv", "json"):
        return _formatted(test.summary(args.alpha), args.format)
    for remark in [*_dropped(test.n_dropped), *notes(test._found), *test.cautions]:
        warn(remark)
    table = test.tidy(args.alpha)
    if args.format == "csv":
        return table.to_csv(index=False, lineterminator="\n")
    facts = {name: getattr(test, name) for name in ("formula", "nobs", "n_censored", "n_dropped")}
    report = facts | {"alpha": args.alpha, **_records(table)[0], "cautions": test.cautions}
    return json.dumps(report, indent=2) + "\n"


def description(found: censreg.Description, args: argparse.Namespace) -> str:
    if args.format not in ("csv", "json"):
        return _formatted(found.summary(), args.format)
    for remark in [*_dropped(found._reading.n_dropped), *found._remarks]:
        warn(remark)
    if args.format == "csv":
        return _csv(found.tidy())
    return json.dumps(_records(found.tidy()), indent=2) + "\n"


def predictions(fit: censreg.FitResult, rows: pd.DataFrame, args: argparse.Namespace) -> str:
    """One line for each of the `rows`, with an interval if the fit has any."""
    found = fit.predict(
        rows, fit._model.known, alpha=args.alpha, method=args.interval, groups=args.groups
    )
    if args.format == "json":
        return json.dumps(_records(pd.DataFrame(found)), indent=2) + "\n"
    return pd.DataFrame(found).to_csv(index=False, lineterminator="\n")
