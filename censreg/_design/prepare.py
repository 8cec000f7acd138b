"""From a design to the sample that estimators see, with the checks on the way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from censreg._core.groups import Groups, Layout
from censreg._core.mean import Mean, SampleCurve
from censreg._core.measurement import Measurement
from censreg._core.numerics.least_squares import Dependent, gram, orthonormalise
from censreg._core.penalty import Penalty, Roughness
from censreg._core.predictive.models import Covariates
from censreg._core.sample import Sample
from censreg._core.spread.score_tests import whitening
from censreg._design import spread_terms
from censreg._design.design import Design, Rows, Specification
from censreg._design.terms.equation import Equation
from censreg._errors import CensregError, listing
from censreg._types import Floats

# The least singular value of a Jacobian with columns of length 1. Differences are not much finer.
_UNIDENTIFIED = 1e-8


def counts_of(design: Design) -> Floats:
    """How many rows each stands for."""
    counts = design.freq_weights
    return np.ones(len(design.response)) if counts is None else np.array(counts, dtype=float)


def weights_of(design: Design) -> Floats:
    """The counts times the sampling weights, scaled to the same total."""
    counts = counts_of(design)
    if design.weights is None:
        return counts
    weights = counts * (design.weights / design.weights.max())
    return weights * (counts.sum() / weights.sum())


def own_index(design: Specification, rows: Rows) -> Floats | None:
    """The values along which curves are smoothed in these rows, or None for the fitted values."""
    if design.smooth_name is not None:
        return rows.smooth
    # A curve's covariate is often spaced by ratios, as doses are, so its fitted values serve
    # better. They are given here, since those of a tangent lack its offset.
    if design.equation:
        return rows.mean(design.equation.point)
    if rows.covariate is None and design.outline.two_groups:
        return rows.X[:, -1]
    return rows.covariate if design.variables else np.zeros(len(rows.X))


def spread_design(design: Specification, rows: Rows) -> Floats | None:
    """The columns of spread=, or of a factor that smooth= names. The intercept is first."""
    if not design.smooth_levels or rows.smooth is None:
        return rows.spread
    columns = rows.smooth[:, None] == np.arange(len(design.smooth_levels))
    columns[:, 0] = True
    return np.where(np.isnan(rows.smooth[:, None]), np.nan, columns)


def spread_names(design: Specification) -> Sequence[str]:
    """The names of the columns of `spread_design`."""
    levels = [f"{design.smooth_name}[T.{level}]" for level in design.smooth_levels[1:]]
    return ["Intercept", *levels] if levels else design.spread_columns


def index_name(design: Design) -> str:
    covariate = None if design.equation else design.covariate_name
    return design.smooth_name or covariate or "the fitted values"


class Prepared(NamedTuple):
    """A sample. `T` and `S` turn its coefficients of the mean and the spread into the user's."""

    sample: Sample
    T: Floats
    S: Floats


def covariates_of(design: Specification, rows: Rows, T: Floats, S: Floats) -> Covariates:
    """Any rows, in the sample's coordinates."""
    spread = spread_design(design, rows)
    mean = Mean(rows.X @ T * design.outline.sign, curve=_curve(design, rows, T))
    spread = None if spread is None else spread @ S
    return Covariates(mean, own_index(design, rows), spread, rows.random, rows.group)


def _curve(design: Specification, rows: Rows, T: Floats) -> SampleCurve | None:
    sign = design.outline.sign
    return None if rows.curve is None else SampleCurve(rows.curve, T, sign, rows.offset)


def _check_identified(equation: Equation, jacobian: Floats, weights: Floats) -> None:
    """Refuse a tangent along which some parameters can move without moving the curve."""
    names, at = np.array(equation.names), equation.described(equation.point)
    sizes = np.abs(jacobian).max(axis=0)
    if (flat := ~(sizes > 1e-100) | np.isinf(sizes)).any():
        raise CensregError(
            f"The data cannot identify {listing(names[flat])}: at {at}, the curve does not vary "
            "smoothly with that in any row. Try another start=, or put a number in its place."
        )
    columns = jacobian / sizes * np.sqrt(weights)[:, None]
    triangle = np.linalg.qr(columns / np.linalg.norm(columns, axis=0), mode="r")
    _, values, directions = np.linalg.svd(triangle)
    if len(still := directions[np.sum(values > _UNIDENTIFIED) :]):
        tied = names[np.abs(still).max(axis=0) > 0.01]
        raise CensregError(
            f"The data cannot identify {listing(tied)}: at {at}, a change in one can be undone "
            "by the others, so the search does not settle. Put a number in place of one, or try "
            "another start= or a simpler curve."
        )


def _basis(
    X: Floats, columns: Sequence[str], weights: Floats, intercept: bool
) -> tuple[Floats, Floats]:
    try:
        return orthonormalise(X, weights, intercept)
    except Dependent as error:
        name, partners = columns[error.args[0]], [repr(columns[k]) for k in error.args[1]]
    if not partners:
        raise CensregError(
            f"The column {name!r} is constant in the rows used, so its effect cannot be "
            "estimated. Remove it from the formula."
        )
    raise CensregError(
        f"The column {name!r} is collinear with {listing(partners)}, so their effects cannot be "
        "told apart. Remove one of them from the formula; for high powers, use poly()."
    )


def check_events(design: Design, counts: Floats) -> None:
    p, interval = len(design.columns), design.response.side == "interval"
    events = int(counts @ design.response.informative)
    if not events:
        raise CensregError(
            f"All {int(counts.sum()):,} rows are censored, so there is nothing to fit. "
            "Check the status in Surv(): 1 or TRUE must mark an observed response."
        )
    if events < p:
        what = "rows" if interval else "events (observed responses)"
        raise CensregError(
            f"The model has {p} coefficients, but the {what} number only {events}. Use fewer "
            f"terms{' or a smaller k=' * bool(design.smooths)}, or check that 1 or TRUE marks an "
            "observed response."
        )


def _groups(design: Design, counts: Floats) -> Groups | None:
    if not (random := design.recipe.random):
        return None
    assert design.cluster is not None
    Z = design.rows.random
    assert Z is not None
    if len(random.labels) < 2:
        raise CensregError(f"{random.text} needs several groups, but {random.factor} has only one.")
    _basis(Z, random.names, counts, False)  # which names any that is redundant
    return Groups(design.cluster, Z, counts, Layout.of(Z, random.free, counts))


def _measurement(design: Design, weights: Floats, T: Floats) -> Measurement | None:
    if not (errors := design.errors):
        return None
    noisy, shares = [design.columns.index(name) for name in design.noisy], weights / weights.sum()
    X = design.rows.X - shares @ design.rows.X
    exact = np.delete(X, noisy, axis=1)[:, np.ptp(np.delete(X, noisy, axis=1), axis=0) > 0]
    exact /= np.sqrt(shares @ exact**2)
    exact = exact @ whitening(gram(exact, shares))
    fit = (exact.T * shares) @ X[:, noisy]
    w, exact = X[:, noisy] - exact @ fit, exact @ np.linalg.qr(fit, mode="complete")[0]
    size = np.sqrt(shares @ w**2) + 1e-150
    sds = np.reshape([errors.x[name] for name in design.noisy], (len(noisy), len(w))).T / size
    covariance = sds * (design.response.sign * errors.corr * errors.y)[:, None]
    return Measurement(w / size, sds**2, errors.y**2, covariance, exact, T[noisy] * size[:, None])


def prepare(design: Design) -> Prepared:
    rows, sign, equation = design.rows, design.response.sign, design.equation
    intercept = "Intercept" in design.terms and not equation
    counts = counts_of(design)
    weights = counts if design.weights is None else weights_of(design)
    check_events(design, counts)
    if equation:
        _check_identified(equation, rows.X, weights)
    basis, T = _basis(rows.X, design.columns, weights, intercept)
    if rows.smooth is not None and np.ptp(rows.smooth) == 0:
        raise CensregError(f"smooth={design.smooth_name!r} is constant. Name a column that varies.")
    response = design.response.residuals(rows.offset).not_left()
    sample = Sample(
        Mean(basis), response, counts, weights, intercept, groups=_groups(design, counts)
    )
    sample.measurement = _measurement(design, weights, T)
    if smooths := design.smooths:
        terms = tuple(Roughness("mean", T[each.penalised]) for each in smooths)
        own = np.delete(T, design.ordinary, axis=0)
        sample.penalty = Penalty(terms, ordinary=np.linalg.qr(own.T, "complete")[0][:, len(own) :])
    if equation:
        sample.curve = _curve(design, rows, sign * T)
        sample.point = sign * solve_triangular(T, equation.point)
    S: Floats = np.eye(1)
    if (index := own_index(design, rows)) is not None:
        sample.covariate, sample.levels = np.array(index, dtype=float), len(design.smooth_levels)
        same = rows.smooth is None or np.array_equal(rows.smooth, rows.covariate)  # type: ignore[arg-type]
        numeric = design.covariate_name is not None or not design.variables
        sample.direct = same and numeric and not (sample.levels or equation)
    if (spread := spread_design(design, rows)) is None:
        sample.candidates = tuple(spread_terms.candidates(design, sample, T))
        return Prepared(sample, sign * T, S)
    sample.spread, S = _basis(spread, spread_names(design), weights, True)
    if design.smooth_name is None:
        sample.given = tuple(spread_terms.terms_of_spread(sample, S, design.spread_terms()))
    else:
        factor = {design.smooth_name: range(1, len(S))}
        sample.candidates = tuple(spread_terms.terms_of_spread(sample, S, factor))
    return Prepared(sample, sign * T, S)


def require_one_covariate(design: Design, who: str) -> None:
    if design.covariate_name is None:
        found = f"uses {listing(design.variables)}" if design.variables else "has none"
        factor = " as a factor" if len(design.variables) == 1 else ""
        raise CensregError(
            f"{who} takes one numeric covariate, but the formula {found}{factor}. For several "
            'covariates or a factor, use censreg.fit with method="hvk", "adaptive" or "bj".'
        )


def sorted_by_covariate(design: Design, who: str) -> Sample:
    """The sample of a one-covariate smoother, in an order that does not depend on the user's."""
    if design.extension or design.smooths:
        raise CensregError(f"{who} takes no {design.extension or 's()'}. Use censreg.fit.")
    require_one_covariate(design, who)
    if design.rows.offset.any():
        raise CensregError(f"{who} takes no offset(). Subtract it inside Surv() instead.")
    if design.response.kind != "one-sided" or design.spread_text:
        raise CensregError(
            f"{who} takes a response censored on one side, without delayed entry or strata. For "
            "a flexible curve here, use censreg.fit with s(x)."
        )
    sample = prepare(design).sample
    x = sample.index(sample.z)
    order = np.argsort(x)
    if (np.diff(x[order]) == 0).any():
        order = np.lexsort((sample.weights, sample.event, sample.z, x))
    return sample.take(order)
