"""The command line: ``censreg FORMULA DATA``."""

import argparse
import atexit
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TextIO

import pandas as pd

import censreg
from censreg._errors import CensregError, CensregWarning, warn
from censreg._estimators.table import METHODS
from censreg._fitted.coefficients import spread_table
from censreg._inference.intervals import KINDS
from censreg._kendall.report import notes
from censreg._progress import FIRST_USE, before_compiling

_BUNDLED = {name.removeprefix("load_"): name for name in censreg.datasets.__all__}


class _Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CensregError(f"{message}. See censreg --help.")


def _bandwidths(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("give a number, or several with commas between") from None
    return values if len(values) > 1 else values[0]


def _start(text: str) -> dict[str, float]:
    parts = [part.split("=") for part in text.split(",")]
    try:
        start = {name.strip(): float(value) for name, value in parts}
    except ValueError:
        start = {}
    if len(start) < len(parts):
        raise argparse.ArgumentTypeError("give each parameter one first guess, as in a=2,k=0.5")
    return start


def _parser() -> tuple[_Arguments, list[str], list[str]]:
    """The parser, and the names of the options that go to `fit` and to `read_table`."""
    parser = _Arguments(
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
    add("--interval", choices=KINDS, default=KINDS[0], help="the kind of interval (expanded)")
    add("--exponentiate", action="store_true", help="give ratios, for a logged response")
    add("--anova", action="store_true", help="print the tests of terms, and not the coefficients")
    add("--kendall", action="store_true", help="run Kendall's test, and not a regression")
    switch = argparse.BooleanOptionalAction
    add("--el", action=switch, help="an EL test for each coefficient (unless it would be slow)")
    add("--version", action="version", version=f"censreg {censreg.__version__}")

    add = parser.add_argument_group("the fit, as in censreg.fit").add_argument
    fitting = [
        add("--method", help=f"{', '.join(METHODS)}, tobit; by default hvk where it applies"),
        add("--start", type=_start, metavar="A=1[,B=2...]", help="the parameters of a curve"),
        add("--cluster", metavar="COLUMN", help="resample these groups whole"),
        add("--weights", metavar="COLUMN", help="sampling weights"),
        add("--freq-weights", metavar="COLUMN", help="how many rows each stands for"),
        add("--missing", help="drop (default) or raise"),
        add("--n-boot", type=int, metavar="N", help="resamples (1000); 0 for none"),
        add("--bootstrap", help="pairs, weights or li-datta; by default pairs if it can"),
        add("--reselect", action=switch, help="tune each resample anew"),
        add("--full-bootstrap", action=switch, help="resample all the rows of large data"),
        add("--seed", type=int, help="of the bootstrap (0)"),
        add("--n-jobs", type=int, metavar="N", help="cores for the bootstrap (1)"),
        add("--bandwidth", type=_bandwidths, metavar="H[,H...]", help="a value, or a grid"),
        add("--scale", help="auto (default), constant or varying"),
        add("--pilot", action=switch, help="the guarded or the published form of hvk"),
        add("--kernel", help="biweight (default), epanechnikov, uniform or triweight"),
        add("--boundary", action=switch, help="use boundary kernels (default)"),
        add("--exact", action=switch, help="smooth at every row"),
        add("--smooth", metavar="COLUMN", help="on which the spread depends"),
        add("--max-iter", type=int, metavar="N", help="Buckley-James steps (500)"),
        add("--tol", type=float, help="Buckley-James tolerance, in standard errors"),
        add("--dist", help="normal (default), logistic, extreme, t, lognormal, weibull, ..."),
        add("--df", type=float, help="of the t distribution (4)"),
        add("--spread", metavar="FORMULA", help="a model for the log of the scale"),
        add("--q", type=float, help="the level of a quantile fit (0.5)"),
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
        add("--table", help="the name or position of one of several tables"),
        add("--labels", action=switch, help="whether value labels become levels"),
        add("--dates", choices=["dmy", "mdy"], help="which comes first in 01/02/2024"),
    ]
    return parser, [each.dest for each in fitting], [each.dest for each in reading]


def _read(source: str, options: dict[str, Any]) -> pd.DataFrame:
    if source in _BUNDLED and not Path(source).is_file():
        for name in options:
            warn(f"--{name.replace('_', '-')} is not used: {source} is a bundled set, not a file.")
        return getattr(censreg.datasets, _BUNDLED[source])()
    if source == "-" and sys.stdin is None:
        raise CensregError("Standard input is closed. Pipe the data in, or name a file.")
    return censreg.read_table(sys.stdin.buffer if source == "-" else source, **options)


def _dropped(rows: int) -> list[str]:
    return [f"Rows dropped for missing values: {rows:,}."] if rows else []


def _as_table(
    fit: censreg.FitResult, args: argparse.Namespace
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The terms, or the coefficients with their tests; and the overall test. Remarks are warned."""
    for remark in [*_dropped(fit.n_dropped), *fit._with_data("").design.notes, *fit.cautions]:
        warn(remark)
    if args.anova:
        return fit.anova().reset_index(), {}
    table = fit.tidy(args.alpha, args.interval, exponentiate=args.exponentiate)
    name, tests, remarks = fit._findings.slope_tests(args.el)
    for remark in remarks if tests else ():
        warn(remark)
    for column, value in {"el_statistic": "statistic", "el_p_value": "pvalue"}.items():
        table[column] = [getattr(tests.get(term), value, None) for term in table["term"]]
    overall: dict[str, Any] = {"el_test": None}
    if test := tests.get(None):
        found = {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue}
        overall[f"{name.lower()}_test"] = found
    return table, overall


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    finite = table.where(~table.isin([float("inf"), -float("inf")]))
    return finite.astype(object).where(finite.notna(), None).to_dict("records")


def _formatted(summary: censreg.Summary, form: str) -> str:
    return f"{summary}\n" if form == "text" else getattr(summary, f"to_{form}")()


def _render(fit: censreg.FitResult, args: argparse.Namespace) -> str:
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
        # A spreadsheet would run a name that begins like a formula.
        table["term"] = table["term"].str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True)
        return table.to_csv(index=False, lineterminator="\n")
    plan = fit._with_data("").source.plan
    facts = ["formula", "method", "nobs", "n_censored", "n_dropped", "bandwidth", "scale"]
    if hasattr(fit, "llf"):
        facts += ["llf", "aic", "bic"]
        spread = pd.DataFrame(spread_table(fit._model, args.alpha, args.interval))
        overall["spread"] = _records(spread.reset_index(names="term"))
    report = {name: getattr(fit, name) for name in facts} | {
        "convergence": fit.convergence and asdict(fit.convergence),
        "n_boot": plan.n_boot,
        "seed": plan.seed,
        "alpha": args.alpha,
        "exponentiated": args.exponentiate and not args.anova,
        "terms" if args.anova else "coefficients": _records(table),
        **overall,
        "cautions": fit.cautions,
    }
    return json.dumps(report, indent=2) + "\n"


def _render_kendall(test: censreg.KendallResult, args: argparse.Namespace) -> str:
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


def _refuse_with_kendall(parser: _Arguments, args: argparse.Namespace, fitting: list[str]) -> None:
    for name in [*fitting, "interval", "exponentiate", "anova", "el"]:
        if name != "missing" and getattr(args, name) != parser.get_default(name):
            flag = name.replace("_", "-")
            raise CensregError(f"--{flag} is for a regression. Leave it out, or else --kendall.")


def _save_plot(draw: Callable[[], Any], path: str) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    figure = draw().figure
    try:
        figure.savefig(path, dpi=150, format=Path(path).suffix[1:] or "png")
    except Exception as error:  # each of matplotlib's back ends fails in its own way
        raise CensregError(f"The plot cannot be saved as {path}: {error}") from error


def _run(argv: Sequence[str] | None) -> tuple[str, str]:
    parser, fitting, reading = _parser()
    args = parser.parse_args(argv)
    if args.format == "text":  # which a person is waiting to read
        before_compiling(partial(_say, "note", FIRST_USE, sys.__stderr__))

    def given(names: list[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(args, name)) is not None}

    if args.kendall:
        _refuse_with_kendall(parser, args, fitting)
        test = censreg.kendall(args.formula, _read(args.data, given(reading)), **given(fitting))
        output, draw = _render_kendall(test, args), partial(test.plot)
    else:
        fit = censreg.fit(args.formula, _read(args.data, given(reading)), **given(fitting))
        output, draw = _render(fit, args), partial(fit.plot, alpha=args.alpha)
    if args.plot:
        _save_plot(draw, args.plot)
    return output, args.format


def _say(level: str, message: object, stream: TextIO | None = None) -> None:
    if stream := stream or sys.stderr:
        with suppress(OSError):
            print(f"censreg: {level}: {' '.join(str(message).splitlines())}", file=stream)


def _write(output: str, form: str) -> None:
    """Print `output`. What goes to a file is UTF-8, whatever the console's code page."""
    if sys.stdout is None:
        raise CensregError("Standard output is closed, so the result cannot be printed.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        try:
            output.encode(sys.stdout.encoding if form == "text" else "ascii")
        except UnicodeError:
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        print(output, end="", flush=True)
    except OSError as error:
        # Python would try again to flush at exit.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # which only means that the reader saw enough
            raise CensregError(f"The result cannot be written: {error.strerror}.") from error


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. A user's mistake is one line on standard error, and exit status 2."""
    if argv is None:
        atexit.register(gc.freeze)  # Python's last sweep of Numba's objects would take a while
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CensregWarning)
            output, form = _run(argv)
        for message in dict.fromkeys(str(each.message) for each in caught):
            _say("warning", message)
        _write(output, form)
    except CensregError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
