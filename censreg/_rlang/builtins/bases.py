"""Polynomials, splines and scaling, learned from the rows of the fit. The numbers are R's.

`poly` is formulaic's, on x moved to [-1, 1]: for x near 1e9 it would lose orthogonality. Its `bs`
(1.2.2) is slower than SciPy's, and has other knots than R's if the boundary lies inside the data.
Its `scale` gives NaN beside a missing value, and divides by zero for a constant.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from censreg._errors import listing
from censreg._rlang.builtins.signature import Arguments, Builtin
from censreg._rlang.sizes import MAX_COLUMNS, MAX_DEGREE, check_matrix
from censreg._rlang.values import Value, combine
from censreg._types import Floats


def _learn_polynomials(args: Arguments, degree: int, x: Value) -> tuple[Floats, dict[str, Any]]:
    """The range of x, and formulaic's state for polynomials in x moved to [-1, 1]."""
    if np.unique(x.data[:1000]).size <= degree and (count := np.unique(x.data).size) <= degree:
        raise args.error(
            f"the degree must be less than the number of distinct values of {x.name}, which is "
            f"{count}. Lower the degree."
        )
    check_matrix(args.node.text, x.data.size, degree)
    ends, state = np.array([x.data.min(), x.data.max()]), dict[str, Any]()
    matrix = _polynomials(x.data, ends, degree, state)
    if not np.linalg.norm(matrix.T @ matrix - np.eye(degree)) + np.abs(matrix.mean(0)).max() < 1e-3:
        raise args.error(f"too few values of {x.name} are clearly distinct. Lower the degree.")
    return ends, state


def _polynomials(x: Floats, ends: Floats, degree: int, state: dict[str, Any]) -> Floats:
    from formulaic.transforms import poly

    return np.asarray(poly((x - ends.mean()) / np.ptp(ends / 2), degree, _state=state))


def _basis(x: Value, matrix: Floats) -> Value:
    labels = tuple(str(k + 1) for k in range(matrix.shape[1]))
    return Value("basis", matrix, x.na, x.index, labels)


def _poly(raw: bool, args: Arguments, x: Value) -> Value:
    if args.rest or ("degree" in args.given and args.value("degree").index is not None):
        raise args.error(
            "poly() takes one variable, then the degree, then raw=TRUE by name. For two "
            "variables, write poly(a, 2) * poly(b, 2)."
        )
    degree = args.whole("degree", 1 + raw, 1, MAX_DEGREE)
    check_matrix(args.node.text, x.data.size, degree)
    if args.flag("raw", raw):
        return _basis(x, np.array([x.data**k for k in range(1, degree + 1)]).T)
    ends, state = args.scope.learn_from(args.node, x, partial(_learn_polynomials, args, degree))
    nodes = ends.mean() + np.ptp(ends / 2) * chebyshev.chebpts1(degree + 1)
    powers = np.zeros((degree + 1, degree))
    for k, column in enumerate(_polynomials(nodes, ends, degree, state).T):
        found = Chebyshev.fit(nodes, column, k + 1).convert(kind=Polynomial).coef
        powers[: found.size, k] = found
    return replace(_basis(x, _polynomials(x.data, ends, degree, state)), powers=powers)


def _learn_knots(args: Arguments, degree: int, fewest: int, x: Value) -> Floats:
    """All the knots of a spline that has `fewest` columns when it has no interior knot."""
    ends = np.array([x.data.min(), x.data.max()])
    if "Boundary.knots" in args.given:
        ends = np.sort(args.numbers("Boundary.knots"))
    if ends.size != 2 or not np.isfinite(ends).all() or ends[0] == ends[1]:
        raise args.error(f"{x.name} must vary, between two finite boundary knots.")
    if "knots" in args.given:
        inner = np.sort(args.numbers("knots"))
    else:
        count = args.whole("df", fewest, fewest, MAX_COLUMNS) - fewest
        inside = x.data[(x.data >= ends[0]) & (x.data <= ends[1])]
        inner = np.quantile(inside if inside.size else ends, np.linspace(0, 1, count + 2)[1:-1])
    if np.any((inner <= ends[0]) | (inner >= ends[1])):
        raise args.error(
            f"the knots ({listing(inner)}) must lie strictly between {ends[0]:g} and "
            f"{ends[1]:g}. Lower df, or choose knots= inside that range."
        )
    return np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])


def _spline(natural: bool, args: Arguments, x: Value) -> Value:
    from scipy.interpolate import BSpline

    degree = 3 if natural else args.whole("degree", 3, 1, MAX_DEGREE)
    intercept = args.flag("intercept", False) or args.flag("include_intercept", False)
    fewest = (1 if natural else degree) + intercept
    knots = args.scope.learn_from(args.node, x, partial(_learn_knots, args, degree, fewest))
    count = knots.size - degree - 1
    check_matrix(args.node.text, x.data.size, count)
    weights = np.eye(count)[:, 0 if intercept else 1 :]
    if not natural:
        return _basis(x, BSpline(knots, weights, degree)(x.data))
    # Keep the combinations that have no curvature at the ends, and continue them as lines.
    curvature = BSpline(knots, weights, degree)(knots[[0, -1]], nu=2) + 0.0  # no negative zero
    free = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    spline = BSpline(knots, weights @ free, degree)
    nearest = np.clip(x.data, knots[0], knots[-1])
    matrix = spline(nearest)
    beyond = nearest != x.data
    matrix[beyond] += (x.data - nearest)[beyond, None] * spline(nearest[beyond], nu=1)
    return _basis(x, matrix)


def _harrell_knots(x: Floats, count: int) -> Floats:
    """The default knots of rms: evenly spaced quantiles that keep clear of the extremes."""
    values, tally = np.unique(x, return_counts=True)
    if values.size <= count + 2:
        return values[1:-1]
    # An end that alone holds 5% of the rows, such as a dose of 0, has a knot next to it.
    heavy = tally >= 0.05 * x.size
    low, high = heavy[[0, -1]] & ~heavy[1:-1].any()
    between = slice(2 * low, values.size - 2 * high)
    rest = np.repeat(values[between], tally[between])
    free, tail = count - low - high, 0.1 if count == 3 else 0.05 if count < 7 else 0.025
    knots = np.quantile(rest, np.linspace(tail if free > 2 else 0.5, 1 - tail, free))
    if 5 <= rest.size < 100:  # the fifth smallest and fifth largest
        knots[0] = knots[0] if low else rest[4]
        knots[-1] = knots[-1] if high else rest[-5]
    return np.unique([*knots, *values[[1, -2]][[low, high]]])


def _restricted_spline(args: Arguments, x: Value) -> Value:
    """x, then truncated cubics that are linear beyond the outer knots and in the units of x."""
    if "parms" in args.given and args.numbers("parms").size > 1:
        knots = np.unique(args.numbers("parms"))
    else:
        count = args.whole("parms", 5, 3, MAX_COLUMNS)
        knots = args.scope.learn_from(args.node, x, lambda x: _harrell_knots(x.data, count))
        if knots.size < count:
            args.scope.notes[f"Ties leave {args.node.text} only {knots.size} knots."] = None
    if knots.size < 3:
        raise args.error(
            f"3 distinct knots are needed, and there are {knots.size}. Give them, as in "
            "rcs(x, c(1, 2, 5)), or use a polynomial or a factor."
        )
    check_matrix(args.node.text, x.data.size, knots.size)
    cubes = np.maximum(x.data[:, None] - knots, 0) ** 3 / np.ptp(knots) ** 2
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    curved = cubes[:, :-2] - share * cubes[:, [-2]] + (share - 1) * cubes[:, [-1]]
    return _basis(x, np.column_stack([x.data, curved]))


def _cubic_spline(name: str, args: Arguments, x: Value) -> Value:
    """formulaic's cr, cs or cc."""
    from formulaic.transforms import TRANSFORMS

    options: dict[str, Any] = {}
    for key in args.given.keys() & {"lower_bound", "upper_bound"}:
        options[key] = args.number(key, 0)
    for key in args.given.keys() & {"constraints", "extrapolation"}:
        options[key] = args.text(key)
    if "df" in args.given:
        options["df"] = args.whole("df", 1, 1, MAX_COLUMNS)
    if "knots" in args.given:
        options["knots"] = args.numbers("knots")
    width = options.get("df") or len(options.get("knots", ()))

    def run(data: Floats, state: dict[str, Any]) -> tuple[Floats, dict[str, Any]]:
        check_matrix(args.node.text, data.size, width)
        try:
            columns = TRANSFORMS[name](data, **options, _state=state)  # type: ignore[operator]
        except ValueError as error:
            raise args.error(
                f"the spline needs a knot inside the range of {x.name}, from df= or "
                f"knots=, and options that formulaic takes. It says: {error}"
            ) from None
        return np.array(list(columns.values())).T, state

    state = args.scope.learn_from(args.node, x, lambda x: run(x.data, {})[1])
    matrix = run(np.where(x.na, state["lower_bound"], x.data), state)[0]
    if matrix.shape[1] == 1 and "constraints" not in options:
        raise args.error("the spline is a constant. Give it a df of 2 or more.")
    matrix[x.na] = np.nan
    return replace(_basis(x, matrix), spans_intercept="constraints" not in options)


def _scale(ddof: int | None, args: Arguments) -> Value:
    """Subtract the mean and, unless `ddof` is None, divide by the standard deviation."""
    x = args.column()
    switch = "rescale" if "rescale" in args.given else "scale"
    lost = args.whole("ddof", ddof or 0, 0, 1)

    def setting(name: str, estimate: float, neutral: float) -> float:
        if name in args.given and args.option(name).kind != "logical":
            return args.number(name, neutral)
        return estimate if args.flag(name, True) else neutral

    def learn(x: Value) -> tuple[float, float]:
        known = x.data[np.isfinite(x.data)]
        centre = setting("center", _mean(known), 0.0)
        squares = float(np.sum((known - centre) ** 2))
        deviation = np.sqrt(squares / max(known.size - lost, 1))
        spread = 1.0 if ddof is None else setting(switch, deviation, 1.0)
        if spread == 0 and args.scope.stage != "probe":
            raise args.error(f"{x.name} is constant, or its scale is zero. Remove the term.")
        return centre, spread

    centre, spread = args.scope.learn_from(args.node, x, learn)
    return combine("number", (x.data - centre) / spread, x)


def _mean(x: Floats) -> float:
    """The mean, exact for a constant so that rounding does not pass for variation."""
    return float(x[0] + np.mean(x - x[0])) if x.size else np.nan


def _after_mask(make: Callable[[Arguments, Value], Value], args: Arguments) -> Value:
    """Apply `make`, except while the incomplete rows are being found: they are those of x."""
    x = args.column(complete=True)
    if args.scope.stage != "probe":
        return make(args, x)
    if "knots" in args.given and args.node.is_call("ns", "bs"):
        args.unused("df", because="knots= is given")
    for name, node in args.given.items():
        if name != "x":
            args.scope.option(node)  # takes the caller's variables while they are within reach
    return replace(x, width=_least_width(args))


def _least_width(args: Arguments) -> int:
    """A lower bound on the columns of a basis, from its options alone."""
    if "knots" in args.given:
        return max(args.scope.option(args.given["knots"]).na.size, 1)
    for name in ("df", "parms", "degree"):
        if name in args.given:
            value = args.scope.option(args.given[name])
            if value.index is None and value.kind == "number" and value.na.size:
                width = value.na.size if value.na.size > 1 else value.data.item()
                # A number out of range is refused in its own words when the basis is made.
                most = MAX_DEGREE if name == "degree" else MAX_COLUMNS
                return int(width) - (name == "parms") if 2 <= width <= most else 1
    return 1


BASES: dict[str, Builtin] = {
    "poly": (partial(_after_mask, partial(_poly, False)), ("x", "degree", "...", "raw")),
    "pol": (partial(_after_mask, partial(_poly, True)), ("x", "degree")),
    "rcs": (partial(_after_mask, _restricted_spline), ("x", "parms")),
    **{
        name: (
            partial(_after_mask, partial(_cubic_spline, name)),
            ("x", "df", "knots", "lower_bound", "upper_bound", "constraints", "extrapolation"),
        )
        for name in ("cr", "cs", "cc")
    },
    "bs": (
        partial(_after_mask, partial(_spline, False)),
        ("x", "df", "knots", "degree", "intercept", "Boundary.knots", "include_intercept"),
    ),
    "ns": (
        partial(_after_mask, partial(_spline, True)),
        ("x", "df", "knots", "intercept", "Boundary.knots"),
    ),
}
SCALINGS: dict[str, Builtin] = {
    "scale": (partial(_scale, 1), ("x", "center", "scale", "ddof")),
    "standardize": (partial(_scale, 0), ("x", "center", "rescale", "ddof")),
    "center": (partial(_scale, None), ("x",)),
}
