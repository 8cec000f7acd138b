"""The command line: ``censreg FORMULA DATA``."""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

import censreg
from censreg._cli import render
from censreg._cli.arguments import BUNDLED, check_combination
from censreg._cli.arguments import make_parser as _parser
from censreg._errors import CensregError, CensregWarning, warn
from censreg._progress import FIRST_USE, before_compiling


def _read(source: str, options: dict[str, Any]) -> pd.DataFrame:
    if source in BUNDLED and not Path(source).is_file():
        for name in options:
            warn(f"--{name.replace('_', '-')} is not used: {source} is a bundled set, not a file.")
        return getattr(censreg.datasets, BUNDLED[source])()
    if source == "-" and sys.stdin is None:
        raise CensregError("Standard input is closed. Pipe the data in, or name a file.")
    return censreg.read_table(sys.stdin.buffer if source == "-" else source, **options)


def _save_plot(draw: Callable[[], Any], path: str) -> None:
    os.environ.setdefault("MPLBACKEND", "agg")
    figure = draw().figure
    try:
        figure.savefig(path, dpi=150, format=Path(path).suffix[1:] or "png")
    except Exception as error:  # each of matplotlib's back ends fails in its own way
        raise CensregError(f"The plot cannot be saved as {path}: {error}") from error


def _fit(
    args: argparse.Namespace, read: Callable[[str], pd.DataFrame], options: dict[str, Any]
) -> censreg.FitResult:
    if args.load:
        return censreg.load(args.load)
    return censreg.fit(args.formula, read(args.data), **options)


def _run(argv: Sequence[str] | None) -> tuple[str, str]:
    parser, fitting, reading = _parser()
    args = parser.parse_intermixed_args(argv)
    check_combination(parser, args, fitting, reading)
    if args.format == "text":  # which a person is waiting to read
        before_compiling(partial(_say, "note", FIRST_USE, sys.__stderr__))

    def given(names: list[str]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(args, name)) is not None}

    read = partial(_read, options=given(reading))
    if args.kendall:
        test = censreg.kendall(args.formula, read(args.data), **given(fitting))
        output, draw = render.kendall(test, args), partial(test.plot)
    elif args.describe:
        options = given(fitting) | given(["alpha", "side"])
        found = censreg.describe(args.formula, read(args.data), **options)
        output, draw = render.description(found, args), partial(found.plot)
    else:
        fit = _fit(args, read, given(fitting))
        if args.predict:
            output = render.predictions(fit, read(args.predict), args)
        else:
            output = render.regression(fit, args)
        if args.save:
            fit.save(args.save)
        draw = partial(fit.plot, alpha=args.alpha)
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
