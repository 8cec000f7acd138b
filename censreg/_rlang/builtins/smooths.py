"""s(x): a cubic regression spline, natural or cyclic, as in mgcv (Wood 2017, section 5.3).

Its columns are centred. The first is a line, unless it is cyclic. The others are scaled so that the
integral of the squared second derivative is the sum of their squared coefficients.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from censreg._errors import listing, warn
from censreg._rlang.builtins.signature import Arguments, Builtin
from censreg._rlang.sizes import check_matrix
from censreg._rlang.values import Value, as_factor, as_logical, spells_numbers, with_levels
from censreg._types import Floats, Ints

KNOTS, MOST_KNOTS = 10, 200
# The topic under which a design says that the first level of by= has its curve in another term.
REFERENCE = "reference"
# Whole numbers that run from 0 or 1 through this many values are taken for quarters, weekdays,
# months, hours or weeks, whose last is followed by the first.
_CALENDARS = (4, 7, 12, 24, 52, 53)


def _splines(knots: Floats, values: Floats, cyclic: bool, x: Floats, nu: int = 0) -> Floats:
    """Those with these `values` at the knots. Beyond them they repeat, or go on as lines."""
    from scipy.interpolate import CubicSpline

    t, u = ((each - knots[0]) / np.ptp(knots) for each in (knots, x))
    if cyclic:
        return CubicSpline(t, np.vstack([values, values[:1]]), bc_type="periodic")(u, nu)
    spline, nearest = CubicSpline(t, values, bc_type="natural"), u.clip(0, 1)
    matrix, beyond = spline(nearest, nu), nearest != u
    matrix[beyond] += (u - nearest)[beyond, None] * spline(nearest[beyond], 1)
    return matrix


def _columns(knots: Floats, cyclic: bool, x: Floats, counts: Floats) -> Floats:
    """Each column's values at the `knots`, from the least rough to the roughest."""
    identity, half = np.eye(len(knots) - cyclic), np.diff(knots) / 2
    # Two Gauss-Legendre nodes in each piece integrate the square of a line exactly.
    nodes = (knots[:-1] + half * (1 + np.array([[-1], [1]]) / np.sqrt(3))).ravel()
    weights = np.tile(half / np.ptp(knots), 2)
    root = np.sqrt(weights)[:, None] * _splines(knots, identity, cyclic, nodes, 2)
    _, sizes, axes = np.linalg.svd(root, full_matrices=False)
    values = (axes * np.sign(axes[:, :1] + 1e-9))[len(knots) - 3 :: -1].T
    values = values / sizes[len(knots) - 3 :: -1]
    values = values if cyclic else np.column_stack([knots - knots[0], values])
    return values - counts @ _splines(knots, values, cyclic, x) / counts.sum()


def _period(args: Arguments, distinct: Floats) -> float:
    if "period" in args.given:
        if not 0 < (period := args.number("period", 0)) < np.inf:
            raise args.error("period must be a positive number, such as 12 for months.")
        return period
    whole = not (distinct % 1).any() and np.ptp(distinct) < max(_CALENDARS)
    calendar = whole and distinct[0] in (0, 1) and np.ptp(distinct) + 1 in _CALENDARS
    period = float(np.ptp(distinct) + calendar)
    note = (
        f"{args.node.text} repeats every {period:.6g}, so that {distinct[0] + period:.6g} is the "
        f"same point as {distinct[0]:.6g}. For another length of the cycle, add period=."
    )
    if whole and not calendar and args.node.key:  # a check's own copy has no key
        warn(note)
    args.scope.notes[note] = None
    return period


def _knots(args: Arguments, name: str, x: Floats, k: int, cycle: tuple[float, ...]) -> Floats:
    """At even quantiles of the distinct values. A `cycle` has its start and its period."""
    if cycle:
        turns = np.append((x - cycle[0]) / cycle[1], 0.0).round(9) % 1
        x = cycle[0] + cycle[1] * np.append(turns.round(9), 1.0)
    if len(distinct := np.unique(x)) < 3 + bool(cycle):
        raise args.error(
            f"{name} has under 3 distinct values, which is too few for a curve. Use it as an "
            "ordinary term."
        )
    if len(distinct) < k and "k" in args.given:
        note = f"{args.node.text} has only {len(distinct)} knots: one for each value of {name}."
        args.scope.notes[note] = None
    return np.quantile(distinct, np.linspace(0, 1, min(k, len(distinct))))


def _learn(args: Arguments, x: Value, by: Value | None, k: int, cyclic: bool) -> dict[str, Any]:
    """For each level of `by`, any knots and columns. Each is centred over all the rows."""
    if np.ptp(x.data) == 0:
        raise args.error(f"{x.name} is constant. Remove the term.")
    counts = np.ones(len(x.data)) if args.scope.counts is None else 1.0 * args.scope.counts
    cycle = (x.data.min(), _period(args, np.unique(x.data))) if cyclic else ()
    common = _knots(args, x.name, x.data, k, cycle)
    if by is None:
        return {"": (common, _columns(common, cyclic, x.data, counts))}
    if len((by := as_factor(by)).levels) < 2:
        raise args.error(f"{by.name} is constant. Leave by= out.")
    skipped = args.scope.learn_from_all_rows(args.node, bool, REFERENCE)
    curves: dict[str, Any] = dict.fromkeys(by.levels)
    check_matrix(args.node.text, x.data.size, len(by.levels) * k)
    for code, level in list(enumerate(by.levels))[skipped:]:
        own = x.data[by.data == code]
        matrix = _splines(common, np.eye(len(common) - cyclic), cyclic, np.unique(own))
        # A level shares the knots, unless its own values leave some of them undetermined.
        shares = np.linalg.matrix_rank(matrix, 0.01) == matrix.shape[1]
        name = f"{x.name}, where {by.name} is {level!r},"
        knots = common if shares else _knots(args, name, own, k, cycle)
        curves[level] = knots, _columns(knots, cyclic, x.data, counts)
    return curves


def _by(args: Arguments) -> Value | None:
    if "by" not in args.given:
        return None
    by = args.scope.checked(args.given["by"], args.scope.column(args.given["by"]))
    if args.scope.stage != "replay" and not (by.labelled or by.kind == "logical"):
        raise args.error(
            f"by= must be a factor, and {by.name} holds numbers. For a curve at each of its "
            f"values, write by=factor({by.code})."
        )
    return by


def _codes(args: Arguments, by: Value, levels: tuple[str, ...]) -> Ints:
    """New rows may give TRUE as 1."""
    numbered = not by.labelled and np.isin(by.data[~by.na], (0, 1)).all()
    factor = with_levels(as_logical(by) if numbered and "1" not in levels else by, levels)
    if (unseen := factor.undefined() & ~by.na).any():
        raise args.error(f"{by.name} has a level that the fit did not see: {by.located(unseen)}.")
    return factor.data


def _smooth(args: Arguments) -> Value:
    if args.rest:
        others = listing(f"s({each.text})" for each in args.rest if each.kind != "literal")
        raise args.error(
            "s() takes one covariate, and then its options by name, as in s(x, k=6)."
            + f" For several curves, add {others}." * bool(others)
        )
    if "bs" in args.given and args.text("bs") == "re":
        raise args.error("random effects are written as in lme4: (1 | id).")
    if (value := args.value()).labelled and not (value.dated or spells_numbers(value)):
        raise args.error(
            f"{value.name} is not a number. For a factor, write s(x, by={value.code})."
        )
    if args.given.keys() & {"df", "fx", "sp"}:
        raise args.error("the data choose the smoothness. For a fixed one, use ns(x, df=4).")
    x, by = args.column(complete=True), _by(args)
    if (basis := args.text("bs") if "bs" in args.given else "cr") not in ("cr", "cc"):
        raise args.error(f'bs must be "cr", or "cc" for a curve that repeats, not {basis!r}.')
    if not (cyclic := basis == "cc") and "period" in args.given:
        raise args.error('period= is for a curve that repeats. Add bs="cc".')
    na = x.na if by is None else x.na | by.na
    if args.scope.stage == "probe":
        for name in args.given.keys() & {"k", "period"}:
            args.scope.option(args.given[name])  # takes the caller's variables while in reach
        return replace(x, na=na, data=np.where(na, np.nan, x.data))
    k = args.whole("k", KNOTS, 3 + cyclic, MOST_KNOTS)
    check_matrix(args.node.text, x.data.size, k)
    curves = args.scope.learn(args.node, partial(_learn, args, x, by, k, cyclic))
    codes = np.zeros(len(na)) if by is None else _codes(args, by, tuple(curves))
    blocks, labels, smooths = [], [], []
    for code, (level, curve) in enumerate(curves.items()):
        if curve:
            blocks.append(_splines(curve[0], curve[1], cyclic, x.data) * (codes == code)[:, None])
            own = ["linear"] * (not cyclic) + [str(j) for j in range(1, len(curve[0]) - 1)]
            labels += [f"{level}.{each}" if level else each for each in own]
            smooths.append((level, len(curve[0]), cyclic))
    matrix = np.where(na[:, None], np.nan, np.hstack(blocks))
    return Value("basis", matrix, na, x.index, tuple(labels), smooths=tuple(smooths))


SMOOTH: dict[str, Builtin] = {
    "s": (_smooth, ("x", "...", "k", "bs", "by", "period", "df", "fx", "sp"))
}
