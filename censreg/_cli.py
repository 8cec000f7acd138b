"""The command line: ``censreg FORMULA DATA``."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

import censreg
from censreg._errors import CensregError, CensregWarning, warn
from censreg._estimators import METHODS
from censreg._results import tables

_BUNDLED = {name.removeprefix("load_"): name for name in censreg.datasets.__all__}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CensregError(f"{message}. See censreg --help.")


def _bandwidths(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("give a number, or several with commas between") from None
    return values if len(values) > 1 else values[0]


def _parser() -> tuple[_Parser, list[str], list[str]]:
    """The parser, and the names of the options that go to `fit` and to `read_table`."""
    parser = _Parser(
        prog="censreg",
        description="Fit a regression to a censored response and print its summary.",
        epilog='Example: censreg "Surv(log(time), delta) ~ poly(age, 2)" larynx',
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("formula", metavar="FORMULA", help="as in R; it is run as code, so it must be trusted")
    add(
        "data",
        metavar="DATA",
        help=f"a file, - for standard input, or one of {', '.join(_BUNDLED)}",
    )
    add("--format", choices=["text", "json", "csv", "latex", "html", "markdown"], default="text")
    add("--plot", metavar="FILE", help="also save a plot of the fit (.png, .pdf, .svg)")
    add("--alpha", type=float, default=0.05, help="one minus the intervals' level (0.05)")
    add("--interval", default="percentile", help="percentile (default), normal, basic or bca")
    add("--version", action="version", version=f"censreg {censreg.__version__}")

    switch = argparse.BooleanOptionalAction
    add = parser.add_argument_group("the fit, as in censreg.fit").add_argument
    fitting = [
        add("--method", help=f"{', '.join(METHODS)}; the first is the default"),
        add("--cluster", metavar="COLUMN", help="resample these groups whole"),
        add("--missing", help="drop (default) or raise"),
        add("--n-boot", type=int, metavar="N", help="resamples (1000); 0 for none"),
        add("--bootstrap", help="pairs (default) or li-datta"),
        add("--reselect", action=switch, help="tune each resample anew"),
        add("--seed", type=int, help="of the bootstrap (0)"),
        add("--n-jobs", type=int, metavar="N", help="cores for the bootstrap (1)"),
        add("--bandwidth", type=_bandwidths, metavar="H[,H...]", help="a value, or a grid"),
        add("--scale", help="auto (default), constant or varying"),
        add("--kernel", help="biweight (default), epanechnikov, uniform or triweight"),
        add("--boundary", action=switch, help="use boundary kernels (default)"),
        add("--exact", action=switch, help="smooth at every row"),
        add("--smooth", metavar="COLUMN", help="on which the spread depends"),
        add("--max-iter", type=int, metavar="N", help="Buckley-James steps (500)"),
        add("--tol", type=float, help="Buckley-James tolerance, in standard errors"),
    ]
    add = parser.add_argument_group("the file, as in censreg.read_table").add_argument
    reading = [
        add("--sep", type=lambda text: text.replace("\\t", "\t"), help="the separator"),
        add("--decimal", help="the decimal mark"),
        add("--encoding", help="such as cp1252"),
        add("--header", action=switch, help="whether the first row holds names"),
        add("--skip", type=int, metavar="N", help="lines to skip at the top"),
        add("--sheet", help="the name of a workbook's sheet"),
        add("--na-values", action="append", metavar="TEXT", help="means missing; may be repeated"),
    ]
    return parser, [each.dest for each in fitting], [each.dest for each in reading]


def _read(source: str, options: dict[str, Any]) -> pd.DataFrame:
    if source in _BUNDLED and not Path(source).is_file():
        return getattr(censreg.datasets, _BUNDLED[source])()
    return censreg.read_table(sys.stdin.buffer if source == "-" else source, **options)


def _as_table(fit: censreg.FitResult, alpha: float, kind: str) -> tuple[pd.DataFrame, dict | None]:
    """The coefficients with their likelihood tests, and the overall test. Remarks are warned."""
    table, (tests, remarks) = fit.tidy(alpha, kind), tables.el_tests(fit._fitted)
    table["el_statistic"] = [tests[j].statistic if j in tests else None for j in table.index]
    table["el_p_value"] = [tests[j].pvalue if j in tests else None for j in table.index]
    dropped = [f"Rows dropped for missing values: {fit.n_dropped:,}."] * (fit.n_dropped > 0)
    for remark in [*dropped, *fit._design.notes, *fit.cautions, *remarks[: bool(tests)]]:
        warn(remark)
    if (test := tests.get(None)) is None:
        return table, None
    return table, {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue}


def _render(fit: censreg.FitResult, form: str, alpha: float, kind: str) -> str:
    if form not in ("csv", "json"):
        summary = fit.summary(alpha, kind)
        return f"{summary}\n" if form == "text" else getattr(summary, f"to_{form}")()
    table, overall = _as_table(fit, alpha, kind)
    if form == "csv":
        # A spreadsheet would run a name that begins like a formula.
        table["term"] = table["term"].str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
        return table.to_csv(index=False, lineterminator="\n")
    plan = fit._fitted.bootstrap.plan
    facts = ["formula", "method", "nobs", "n_censored", "n_dropped", "bandwidth", "scale"]
    finite = table.replace([float("inf"), -float("inf")], float("nan"))
    report = {name: getattr(fit, name) for name in facts} | {
        "convergence": fit.convergence and asdict(fit.convergence),
        "n_boot": plan.n_boot,
        "seed": plan.seed,
        "alpha": alpha,
        "coefficients": finite.astype(object).where(finite.notna(), None).to_dict("records"),
        "el_test": overall,
        "cautions": fit.cautions,
    }
    return json.dumps(report, indent=2) + "\n"


def _save_plot(fit: censreg.FitResult, path: str, alpha: float) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    figure: Any = fit.plot(alpha=alpha).figure
    try:
        figure.savefig(path, dpi=150, format=Path(path).suffix[1:] or "png")
    except (OSError, ValueError) as error:
        raise CensregError(f"The plot cannot be saved as {path}: {error}") from error


def _run(argv: Sequence[str] | None) -> str:
    parser, fitting, reading = _parser()
    args = parser.parse_args(argv)

    def given(names: list[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(args, name)) is not None}

    fit = censreg.fit(args.formula, _read(args.data, given(reading)), **given(fitting))
    output = _render(fit, args.format, args.alpha, args.interval)
    if args.plot:
        _save_plot(fit, args.plot, args.alpha)
    return output


def _say(level: str, message: object) -> None:
    print(f"censreg: {level}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. A user's mistake is one line on standard error, and exit status 2."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CensregWarning)
            output = _run(argv)
    except CensregError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(each.message) for each in caught):
        _say("warning", message)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(output, end="", flush=True)
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
