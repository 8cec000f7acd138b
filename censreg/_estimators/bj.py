"""Buckley and James (1979): impute from the residuals' product-limit estimate, refit, repeat."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from censreg._core.least_squares import apply, gram, inverse_gram, least_squares
from censreg._core.product_limit import Residuals, at_risk
from censreg._core.sample import Sample
from censreg._core.spread import SpreadTest, spread_test
from censreg._estimators.estimate import Convergence, Estimate, Refit
from censreg._options import check_count, check_positive
from censreg._types import Floats, Ints

MAX_ITER = 500
# Tolerances, in standard errors. Resamples and large samples stop well within 2% of one.
_STRICT, _EARLY = 1e-8, 5e-3
_STRICT_ROWS = 1000
_AVERAGED_AT_CAP = 30
_WIDE_CYCLE = 0.25


@dataclass(frozen=True)
class Iteration:
    """Where a stack ended. `period` is 0 at the cap; `path` is ``(steps + 1, samples, p)``."""

    coef: Floats
    period: Ints
    path: Floats
    unit: float


def impute(sample: Sample, coef: Floats, counts: Floats | None = None) -> Floats:
    """The ``(samples, rows)`` responses, each censored one replaced by its conditional mean."""
    residuals = sample.z - coef @ sample.basis.T
    synthetic = Residuals.of(residuals, sample.event, counts).shortfall()
    synthetic += sample.z
    return synthetic


def iterate(
    sample: Sample,
    counts: Floats | None,
    start: Floats,
    *,
    tol: float,
    max_iter: int,
    unit: float | None = None,
) -> Iteration:
    """Step every sample of a stack until it returns to an earlier iterate, then drop it.

    `unit` is the residuals' standard deviation, estimated as we go if None. The basis is
    orthonormal, so this is also the standard error of any coefficient without censoring.
    """
    basis, p = sample.basis, len(start)
    inverse = inverse_gram(basis, np.ones((1, len(sample))) if counts is None else counts)
    # A step closes at least the fraction 1 - rate of the distance that remains.
    rate = np.linalg.eigvalsh(gram(basis, ~sample.event[None] * 1.0))[0, -1]
    tol *= np.clip((1 - rate) / max(rate, 0.5), 0.02, 1.0)
    rounding = 1e-13 * np.linalg.norm(sample.z)

    coef, period = np.full((len(inverse), p), np.nan), np.zeros(len(inverse), dtype=np.intp)
    path = np.tile(start, (16, len(inverse), 1))
    active = np.flatnonzero(~np.isnan(inverse[:, 0, 0]))
    step, spread = 0, unit or 0.0
    while len(active) and step < max_iter:
        weights = None if counts is None else counts[active]
        synthetic = impute(sample, path[step, active], weights)
        new = apply(
            inverse[active], (synthetic if weights is None else synthetic * weights) @ basis
        )
        step += 1
        if step == len(path):
            path = np.concatenate([path, path])
        path[step, active] = new
        if unit is None:
            spread = float(np.std(synthetic - new @ basis.T))
        distance = np.linalg.norm(path[step - 1 :: -1, active] - new, axis=2)
        near = max(tol * spread, rounding)
        done = distance.min(axis=0) <= near
        if done.any():
            # An approach that alternates sides repeats after two periods before it does after one.
            lag = 1 + (distance[:, done] <= max(near, min(100 * near, 1e-5 * spread))).argmax(
                axis=0
            )
            last = path[step : step - lag.max() : -1, active[done]]
            inside = np.arange(len(last))[:, None] < lag
            coef[active[done]] = (last * inside[:, :, None]).sum(axis=0) / lag[:, None]
            period[active[done]] = lag
            active = active[~done]
    coef[active] = path[step + 1 - _averaged(step) : step + 1, active].mean(axis=0)
    return Iteration(coef, period, path[: step + 1], spread)


def _averaged(steps: int) -> int:
    return int(np.clip(steps // 2, 1, _AVERAGED_AT_CAP))


def _refit(sample: Sample, counts: Floats, *, start: Floats, unit: float, max_iter: int) -> Floats:
    return iterate(sample, counts, start, tol=_EARLY, max_iter=max_iter, unit=unit).coef


@dataclass(frozen=True)
class Pilot:
    """A Buckley-James fit, as other methods use it. `wander` is in standard errors."""

    coef: Floats
    fitted: Floats
    refit: Refit
    convergence: Convergence
    path: Floats
    wander: float

    def test_spread(self, sample: Sample) -> SpreadTest:
        index = sample.index(self.fitted)
        return spread_test(sample.z - self.fitted, sample.event, index, sample.z)

    @property
    def cautions(self) -> tuple[str, ...]:
        if self.wander <= _WIDE_CYCLE:
            return ()
        more = "a larger max_iter or " if self.convergence.status == "max_iter" else ""
        return (
            f"The Buckley-James iteration did not settle: its last steps lie up to "
            f'{self.wander:.2g} standard errors from their mean. Try {more}method="hvk".',
        )


def pilot(sample: Sample, max_iter: int = MAX_ITER, tol: float | None = None) -> Pilot:
    """Iterate from least squares on the censored responses."""
    if tol is None:
        tol = _STRICT if len(sample) <= _STRICT_ROWS else _EARLY
    start = least_squares(sample.basis, sample.z[None])[0]
    end = iterate(sample, None, start, tol=tol, max_iter=max_iter)
    coef, period, path = end.coef[0], int(end.period[0]), end.path[:, 0]
    steps = len(path) - 1
    status = {0: "max_iter", 1: "converged"}.get(period, "cycle")
    wander = 0.0
    if status != "converged" and end.unit > 0:
        last = path[-(period or _averaged(steps) + 1) :]
        error = end.unit / np.sqrt(sample.event.mean())
        wander = float(np.linalg.norm(last - coef, axis=1).max() / error)
    refit = partial(_refit, start=coef, unit=end.unit, max_iter=max_iter)
    convergence = Convergence(status, steps, period or None)
    return Pilot(coef, sample.basis @ coef, refit, convergence, path, wander)


def fit(sample: Sample, *, max_iter: int = MAX_ITER, tol: float | None = None) -> Estimate:
    """The Buckley-James estimate; `tol` is in standard errors."""
    check_count("max_iter", max_iter, least=1)
    if tol is not None:
        check_positive("tol", tol)
    end = pilot(sample, max_iter, tol)
    return Estimate(
        end.coef,
        impute(sample, end.coef[None])[0],
        end.refit,
        equations=equations if sample.intercept else None,
        scale="constant",
        convergence=end.convergence,
        path=end.path,
        facts={"Iteration": str(end.convergence)},
        cautions=end.cautions,
    )


def equations(sample: Sample, coef: Floats) -> tuple[Floats, Floats]:
    """The slopes' scores and their covariance, (6) and (13) of Fang, Li, Lu and Qin (2013).

    The scores stand in the rows' own order. Unlike the paper's, the imputed residuals are
    centred, without which the test would depend on the origin of the response; and the at-risk
    covariance of x has the divisor (at risk - 1). Tied events share one risk set.
    """
    x = sample.basis[:, 1:]
    raw = sample.z - coef @ sample.basis.T
    residuals = Residuals.of(raw, sample.event)
    imputed = raw + residuals.shortfall()
    imputed -= imputed.mean(axis=1, keepdims=True)

    risk = residuals.risk
    squares = residuals.excess(residuals.values) ** 2 * residuals.event
    jumps = residuals.pooled(squares) / np.maximum(risk - 1, 1)
    ordered = x.T.take(residuals.order, axis=1).transpose(1, 0, 2)
    sums = at_risk(ordered)
    covariance = (ordered * np.cumsum(jumps, axis=1)[:, None]) @ ordered.transpose(0, 2, 1)
    covariance -= (sums * (jumps / risk)[:, None]) @ sums.transpose(0, 2, 1)
    return imputed[:, :, None] * x, covariance
