"""Fitting a mean that is nonlinear in its parameters, by any estimator of a linear one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from censreg._core.likelihood.maximum import Likelihood
from censreg._core.likelihood.model import ErrorModel
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._design import Design
from censreg._design.prepare import Prepared, check_events, counts_of, prepare, weights_of
from censreg._design.terms.equation import Equation
from censreg._errors import CensregError, listing, warnings_ignored
from censreg._estimators.estimate import Estimate
from censreg._fitted.fitted import estimated
from censreg._inference.gauss_newton import Unsettled, error_size, settle
from censreg._types import Floats

# Tolerances in standard errors. Large samples stop early, as the linear estimators do.
_STRICT, _EARLY, _STRICT_ROWS = 1e-7, 0.01, 1000
_MAX_STEPS = 100


def _pilot(design: Design, start: Floats) -> Floats:
    """Least squares, in which a limit counts only if the curve is on its wrong side.

    Limits taken as values could bend the curve into a shape from which there is no way back.
    """
    from scipy.optimize import least_squares

    curve, root = design.rows.curve, np.sqrt(weights_of(design))
    assert curve is not None
    z, (lower, upper) = design.response.values, design.response.ends
    low, high = np.where(np.isinf(lower), -np.inf, 0), np.where(np.isinf(upper), np.inf, 0)
    # In these units, parameters of any size are alike. One that starts at or near 0 has none of its
    # own, and takes that which would move the curve onto the data.
    size = np.linalg.norm(root * (curve(start) - z)) or 1.0
    slopes = np.linalg.norm(root[:, None] * design.rows.X, axis=0)
    sized = (start != 0) & ((slopes == 0) | (np.abs(start) * slopes > 1e-6 * size))
    units = np.where(sized, np.abs(start), size / np.where(slopes > 0, slopes, size))

    def misses(x: Floats) -> Floats:
        gap = curve(start + units * x) - z
        return (gap - gap.clip(low, high)) * root / size

    def jacobian(x: Floats) -> Floats:
        values, columns = curve.with_jacobian(start + units * x)
        counted = (values - z <= low) | (values - z >= high)
        return np.nan_to_num(columns * units * (counted * root / size)[:, None], posinf=0, neginf=0)

    found = least_squares(misses, 0 * start, jacobian, ftol=1e-12, xtol=1e-12, gtol=1e-15)
    return start + units * found.x


class _Tangents:
    """Fits tangents of the curve, each in its own basis, and keeps the last of them.

    Their points are given in the basis of the `first`.
    """

    def __init__(self, estimator: Callable[[Sample], Estimate], design: Design) -> None:
        self._estimator, self._design, self.first = estimator, design, prepare(design)

    def __call__(self, point: Floats) -> tuple[Parameters, Floats]:
        self._point, self._design = point, self._design.at(self.first.T @ point)
        self._data = data = prepare(self._design)
        self._estimate = estimated(self._estimator, self._design, data)
        step = self._estimate.coef - self._own(point)
        coef = point + np.linalg.solve(self.first.T, data.T @ step)
        return Parameters(coef), data.sample.mean(step)

    def _own(self, coef: Floats) -> Floats:
        """`coef` in the basis of the last tangent."""
        T, point = self._data.T, self._data.sample.point
        assert point is not None
        return point + np.linalg.solve(T, self.first.T @ (coef - self._point))

    def ending_at(self, coef: Floats) -> tuple[Design, Prepared, Estimate]:
        parameters = self._estimate.parameters._replace(mean=self._own(coef))
        estimate = replace(self._estimate, parameters=parameters)
        return self._design, self._data, with_curvature(estimate, self._data)


def fit_curve(
    estimator: Callable[[Sample], Estimate], design: Design, build: Callable[..., Design]
) -> tuple[Design, Prepared, Estimate]:
    """The design and the sample on the tangent at the fit, and the estimate there.

    Rows that were left out, as the curve was infinite at the start, come back if it is finite at
    the fit. `build` makes the design again from another start.
    """
    found = _from_start(estimator, design)
    if design.whole:
        start = dict(zip(design.columns, found[1].T @ found[2].coef, strict=True))
        with warnings_ignored():
            again = build(start=start)
        if len(again.response) > len(design.response):
            return fit_curve(estimator, again, build)
    return found


def _from_start(
    estimator: Callable[[Sample], Estimate], design: Design
) -> tuple[Design, Prepared, Estimate]:
    equation = design.equation
    assert equation is not None
    check_events(design, counts_of(design))
    with np.errstate(all="ignore"):  # the search tries parameters at which the curve overflows
        tangents = _Tangents(estimator, design.at(_pilot(design, equation.start)))
        sample, T = tangents.first.sample, tangents.first.T
        curve, point = sample.curve, sample.point
        assert curve is not None
        assert point is not None
        tol = _STRICT if sample.size <= _STRICT_ROWS else _EARLY
        unit = error_size(sample, sample.z - sample.mean(point))
        try:
            end = settle(tangents, curve, sample.weights, point, unit, tol, _MAX_STEPS)
        except Unsettled as error:
            raise _unsettled(equation, T, *error.args) from None
        return tangents.ending_at(end.mean)


def _unsettled(equation: Equation, T: Floats, coef: Floats, step: Floats) -> CensregError:
    moves = np.abs(T @ step) / np.linalg.norm(T, axis=1)
    moving = np.array(equation.names)[~(moves < moves.max() / 3)]
    return CensregError(
        f"The search for the curve did not settle: after {_MAX_STEPS} steps {listing(moving)} "
        f"still moved, at {equation.described(T @ coef)}. The data may not show that part of the "
        "curve. Try another start=, a number in place of a parameter, or a simpler curve."
    )


# The step of a difference, in standard errors.
_DIFFERENCE = 1e-4
# A curvature that multiplies the information by more than this is that of a kink, as of pmin().
_KINK = 10


def with_curvature(estimate: Estimate, data: Prepared) -> Estimate:
    """The estimate with the curve's own likelihood, if it has one.

    With s the derivative of a row's log-likelihood by its mean m, the tangent's information lacks
    the term -sum(w s d2m / dcoef2).
    """
    found, sample, mean = estimate.likelihood, data.sample, estimate.parameters.positions("mean")
    if not (found and found.scores and sample.curve):
        return estimate
    basis, covariance = sample.basis, found.covariance
    size = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    information = np.linalg.inv(covariance / size) / size
    s = (found.scores()[:, mean] * basis).sum(axis=1) / ((basis * basis).sum(axis=1) + 1e-300)
    for j, move in enumerate(np.diag(_DIFFERENCE / np.sqrt(information.diagonal()[mean]))):
        up, down = (sample.curve.with_jacobian(estimate.coef + h)[1] for h in (move, -move))
        information[mean, mean][j] -= (sample.weights * s) @ (up - down) / (2 * move[j])
    information = np.nan_to_num((information + information.T) / 2 * size)
    ratios = np.linalg.eigvals(information @ (covariance / size)).real
    if ratios.min() > 0 and ratios.max() < _KINK:
        covariance = np.linalg.inv(information) * size
    constrained = partial(_constrained, data, found.errors, estimate.parameters, covariance)
    return replace(
        estimate, likelihood=found._replace(covariance=covariance, constrained=constrained)
    )


def _constrained(
    data: Prepared,
    errors: ErrorModel,
    parameters: Parameters,
    covariance: Floats,
    A: Floats,
    b: Floats,
) -> float:
    """The highest log-likelihood of the curve with ``A @ coef = b``.

    The search starts from the nearest such point in standard errors, and from the one at which the
    user's other parameters stay as they are.
    """
    from scipy.optimize import minimize

    sample, (held, p) = data.sample, A.shape
    mean = parameters.positions("mean")
    coef, C = parameters.mean, covariance[mean, mean]
    free = np.linalg.svd(A)[2][held:].T
    free = free @ np.linalg.inv(np.linalg.cholesky(free.T @ np.linalg.solve(C, free))).T

    def loss(start: Floats, x: Floats) -> float:
        """Minus the log-likelihood, with the other blocks profiled out."""
        assert sample.curve is not None
        if not np.isfinite(values := sample.curve(start + free @ x)).all():
            return np.inf
        residuals = replace(sample, response=sample.response.residuals(values))
        likelihood = Likelihood(residuals, errors, parameters._replace(mean=np.zeros(p)))
        return -likelihood.highest(parameters.axes_without("mean")).llf

    best, zero = np.inf, np.zeros(p - held)
    apart = np.linalg.inv(data.T) * np.sqrt((data.T @ C * data.T).sum(axis=1))
    for metric in (C, apart @ apart.T):
        start = coef + metric @ A.T @ np.linalg.solve(A @ metric @ A.T, b - A @ coef)
        best = min(best, first := loss(start, zero))
        if first < np.inf and held < p:
            with np.errstate(all="ignore"):
                best = min(best, minimize(partial(loss, start), zero, options={"eps": 1e-6}).fun)
    if not best < np.inf:
        raise CensregError(
            "The curve is not finite under this hypothesis, so it has no likelihood there. Test "
            "other values, or use wald_test()."
        )
    return -best
