"""The flags of the command line, and which of them go together."""

import argparse
from pathlib import Path
from typing import NoReturn

import censreg
from censreg._describe import SIDES
from censreg._errors import CensregError
from censreg._estimators.table import METHODS
from censreg._inference.intervals import KINDS

BUNDLED = {name.removeprefix("load_"): name for name in censreg.datasets.__all__}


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


def make_parser() -> tuple[_Arguments, list[str], list[str]]:
    """The parser, and the names of the options that go to `fit` and to `read_table`."""
    parser = _Arguments(
        prog="censreg",
        description="Fit a regression to a censored response and print its summary.",
        epilog='Example: censreg "Surv(log(time), delta) ~ poly(age, 2)" larynx',
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "formula",
        nargs="?",
        metavar="FORMULA",
        help="as in R; it is run as code, so it must be trusted",
    )
    add(
        "data",
        nargs="?",
        metavar="DATA",
        help=f"a file, - for standard input, or one of {', '.join(BUNDLED)}",
    )
    add("--format", choices=["text", "json", "csv", "latex", "html", "markdown"], default="text")
    add("--plot", metavar="FILE", help="also save a plot of the fit (.png, .pdf, .svg)")
    add("--save", metavar="FILE", help="also save the model, as JSON")
    add("--load", metavar="FILE", help="use a saved model, in place of FORMULA and DATA")
    add("--predict", metavar="FILE", help="print predictions for these rows, and not the summary")
    add("--groups", action="store_true", help="with --predict: known groups get their own effects")
    add("--alpha", type=float, default=0.05, help="one minus the intervals' level (0.05)")
    add("--interval", choices=KINDS, default=KINDS[0], help="the kind of interval (expanded)")
    add("--exponentiate", action="store_true", help="give ratios, for a logged response")
    add("--anova", action="store_true", help="print the tests of terms, and not the coefficients")
    add("--kendall", action="store_true", help="run Kendall's test, and not a regression")
    add("--describe", action="store_true", help="give means and quantiles, and not a regression")
    add("--side", choices=SIDES, help="with --describe: which limits of the mean to give (both)")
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
        add("--y-error", metavar="COLUMN", help="the known SD of the response's error"),
        add("--error-corr", metavar="COLUMN", help="its correlation with the error of me()"),
        add("--q", type=float, help="the level of a quantile fit (0.5), or to --describe"),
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


def check_combination(
    parser: _Arguments, args: argparse.Namespace, fitting: list[str], reading: list[str]
) -> None:
    def refuse(names: list[str], reason: str) -> None:
        for name in names:
            if getattr(args, name) != parser.get_default(name):
                flag = name.upper() if name in ("formula", "data") else f"--{name}"
                raise CensregError(f"{flag.replace('_', '-')} {reason}")

    refuse(["kendall"] * args.describe, "does not go with --describe. Run them one by one.")
    refuse([] if args.describe else ["side"], "is for the limits of a mean. Add --describe.")
    if tool := "--kendall" * args.kendall or "--describe" * args.describe:
        others = ["interval", "exponentiate", "anova", "el", "save", "load", "predict"]
        allowed = ["missing", "q" * args.describe]
        names = [name for name in [*fitting, *others] if name not in allowed]
        refuse(names, f"is for a regression. Leave it out, or else {tool}.")
    if args.load:
        reason = "does not go with --load, whose model is fitted already."
        refuse(["formula", "data", *fitting], f"{reason} For new rows, add --predict FILE.")
        refuse([] if args.predict else reading, "is for a file of data. Add --predict FILE.")
    elif lacking := [name.upper() for name in ("formula", "data") if getattr(args, name) is None]:
        parser.error(f"the following arguments are required: {', '.join(lacking)}")
    refuse([] if args.predict else ["groups"], "is for predictions. Add --predict FILE.")
    if args.predict:
        refuse(["anova", "el", "exponentiate"], "is for the coefficients, and not for --predict.")
        if args.format not in ("text", "csv", "json"):
            raise CensregError("--predict writes CSV, or with --format json, JSON.")
    sources = [Path(each) for each in (args.data, args.predict) if each and Path(each).exists()]
    if args.save and Path(args.save).exists() and any(map(Path(args.save).samefile, sources)):
        raise CensregError(f"--save would write over the data in {args.save}. Choose another name.")
