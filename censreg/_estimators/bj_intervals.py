"""Buckley-James for two limits and intervals, on Turnbull's estimate of the errors.

Imputing and refitting in turn can take thousands of steps here, so Newton's method finds the
coefficients at which they would stand still.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv, dsyev

from censreg._core.distributions.histogram import Histogram, ResidualEnds, bell, impute, maximise
from censreg._core.distributions.product_limit import tie_width
from censreg._core.distributions.turnbull import reach
from censreg._core.numerics.least_squares import inverse_gram
from censreg._core.parameters import Parameters
from censreg._core.regression.buckley_james import averaged_at_cap
from censreg._core.sample import Sample
from censreg._estimators.bj import MAX_ITER
from censreg._estimators.estimate import Always, Estimate, MeanOnly, Scores
from censreg._estimators.parts import Convergence, Iteration, ScaleModel
from censreg._options import check_count, check_positive
from censreg._types import Bools, Floats

# Tolerances for the last step, in standard errors. What remains after it is far less.
_STRICT, _EARLY, _FINEST = 1e-8, 0.05, 1e-11
_STIFF = 1e-5  # the finest that a ridge leaves
# Factors between scales. Cells are laid again until theirs is the same. A resample needs its own
# if it has another, as it does without an outlier.
_SAME_SCALE, _OTHER_SCALE, _RUNAWAY = 1.1, 2.0, 1e3
_MAX_ROUNDS, _ROUND_STEPS = 30, 10
# An end this many ranges away from the responses stands for an open one, as 9999 may.
_FAR = 10
# The coefficients wait while the distribution alone can add more than this to the log-likelihood.
_NEAR = 0.5
# The coefficients stay still in a direction that is seen less than this share of one row.
_UNSEEN = 0.2


class _End(NamedTuple):
    """`path` starts where the steps did. `errors` is the histogram of the residuals at its end."""

    path: list[Floats]
    errors: Histogram
    converged: bool


def _residuals(sample: Sample, coef: Floats) -> Floats:
    return np.ascontiguousarray(sample.response.ends - sample.mean(coef))


def _rows(sample: Sample, coef: Floats, size: float) -> ResidualEnds:
    columns, shares = np.ascontiguousarray(sample.basis.T), sample.weights / sample.weights.sum()
    return ResidualEnds(_residuals(sample, coef), size * shares, columns, columns @ shares)


def _solve(sample: Sample, start: Floats, errors: Histogram, tol: float, max_iter: int) -> _End:
    """Move the coefficients and the histogram together, until no trend is left in the residuals."""
    first = _rows(sample, start, errors.size)
    _, weights, columns, means = first
    level, radius = errors.size * np.outer(means, means), errors.scale * errors.size**0.5
    ridge = sample.ridge * errors.size / sample.size if sample.ridge.size else 0 * level
    move = step = scores = np.zeros_like(start)
    path, converged, near = [start], False, _NEAR
    while not converged and len(path) <= max_iter:
        rows = first._replace(ends=first.ends - (move @ columns - means @ move))
        found = maximise(errors, rows, near)
        imputed, by_coef, by_logs, seen = impute(found, rows)
        before = scores
        scores = columns @ (weights * imputed) - level @ move + by_logs @ found.change
        scores -= ridge @ start + ridge @ move
        overshot = scores @ step < -0.5 * (before @ step)
        radius = np.linalg.norm(step) / 2 if overshot else 1.2 * radius
        slope = level + ridge - by_coef - by_logs @ found.drift
        step = _step(slope, scores, errors.size * (seen + ridge), radius)
        errors, move = found.errors.moved(found.change + found.drift @ step), move + step
        length = float(np.linalg.norm(step)) / errors.scale
        converged, near = max(length, found.gain) <= tol, min(near, max(length**2 / 10, _FINEST))
        path.append(start + move)
    return _End(path, errors._replace(knots=errors.knots - means @ move), converged)


def _step(slope: Floats, scores: Floats, seen: Floats, radius: float) -> Floats:
    """Newton's step, damped to about `radius` at most, and never against the scores' own flow."""
    values, directions = dsyev(seen)[:2]
    kept = directions.T[values > _UNSEEN]
    slope, scores = kept @ slope @ kept.T, kept @ scores
    if not scores.any():
        return np.zeros(len(directions))
    lowest = dgeev(slope, compute_vl=0, compute_vr=0)[0].min()
    damping = np.sqrt(scores @ scores) / radius - 2 * min(0.0, lowest)
    return dgesv(slope + damping * np.eye(len(slope)), scores)[2] @ kept


def _search(sample: Sample, start: Floats, tol: float, max_iter: int) -> tuple[_End, bool]:
    """Lay cells to suit the errors and fit roughly, in turn. Then fit finely on the last cells.

    Also say whether a scale was found: it may run away, or jump to and fro.
    """
    path, ends, rough = [start], _residuals(sample, start), min(tol**0.5, _EARLY)
    telling = _telling(sample)
    first = np.average(np.abs(np.where(telling, ends, 0)), weights=telling * sample.weights)
    centre, scale = 0.0, float(first)
    for number in range(_MAX_ROUNDS):
        steps = min(_ROUND_STEPS, max_iter + 1 - len(path))
        end = _solve(sample, path[-1], bell(ends, sample.size, centre, scale), rough, steps)
        path, ends = path + end.path[1:], _residuals(sample, end.path[-1])
        centre, scale = end.errors.moments(ends)
        if scale > _RUNAWAY * first or _threaded(ends):
            found = False
            break
        suited = number and end.converged and end.errors.suits(scale, _SAME_SCALE)
        if found := suited or scale < _FINEST * first or len(path) > max_iter:
            break
    else:
        found = end.errors.suits(scale, _OTHER_SCALE)
    end = _solve(sample, path[-1], end.errors, tol, max_iter + 1 - len(path))
    return end._replace(path=path + end.path[1:]), bool(found)


def _telling(sample: Sample) -> Bools:
    """The ends to start from: the finite ones, less any that is far beyond what must be reached."""
    least, most, tie = reach(*sample.response.ends)
    if not np.isfinite(most - least):
        return np.isfinite(sample.response.ends)
    inside = np.abs(sample.response.ends - (least + most) / 2) <= _FAR * (most - least)
    return np.where(
        inside.any(axis=0) & (most - least > tie), inside, np.isfinite(sample.response.ends)
    )


def _threaded(ends: Floats) -> bool:
    """Whether one error lies inside every row's interval, so that no spread can be seen."""
    return bool(ends[0].max() < ends[1].min())


def _sides(sample: Sample) -> Floats:
    """1 for a row that is open above, -1 for one open below, and otherwise 0."""
    return np.isinf(sample.response.ends[1]) - 1.0 * np.isinf(sample.response.ends[0])


def _unexplained(sample: Sample, values: Floats) -> Floats:
    """What least squares on the design and a constant leaves of `values`."""
    root = np.sqrt(sample.weights)
    design = np.column_stack([sample.basis, np.full(len(sample), sample.size**-0.5)])
    values = values - np.average(values, weights=sample.weights)
    return values - design @ np.linalg.lstsq(design * root[:, None], values * root, 1e-9)[0]


def _only_binary(sample: Sample, ends: Floats) -> bool:
    """Whether the rows say no more than a binary response would. `ends` may be residuals.

    An end outside the range that errors must reach says nothing. If no row has two others, each
    was in effect inspected once. Then the scale rests on later inspections finding more rows
    below them, and that effect must reach two standard errors.
    """
    least, most, tie = reach(*ends)
    if ((ends[0] >= least - tie) & (ends[1] <= most + tie)).any():
        return False
    below = ends[0] + ends[1] < least + most
    times = np.where(below, sample.response.ends[1], sample.response.ends[0])
    free = _unexplained(sample, times)
    terms = sample.weights * free * _unexplained(sample, 1.0 * below)
    told = terms.sum() > 2 * np.sqrt(terms @ (terms / sample.counts))
    return bool(np.abs(free).max() <= tie_width(times) or not told)


@dataclass(frozen=True, eq=False)
class _IntervalRefit:
    """Fits a resample from the whole sample's estimate, on its cells if they suit."""

    start: Floats
    errors: Histogram
    max_iter: int

    def __call__(self, sample: Sample) -> Floats:
        inverse_gram(sample.basis, sample.weights, sample.ridge)
        end = _solve(sample, self.start, self.errors, _EARLY, min(_ROUND_STEPS, self.max_iter))
        scale = end.errors.moments(_residuals(sample, end.path[-1]))[1]
        if scale and not (end.converged and self.errors.suits(scale, _OTHER_SCALE)):
            end = _search(sample, end.path[-1], _EARLY, self.max_iter)[0]
        return end.path[-1]


@dataclass(frozen=True)
class _Nudged:
    """Least squares, with each open row put `unit` beyond its end."""

    unit: float

    def response(self, sample: Sample) -> Floats:
        return sample.z + self.unit * _sides(sample)

    def __call__(self, sample: Sample) -> Floats:
        return sample.least_squares(self.response(sample))


def _estimate(
    coef: Floats,
    synthetic: Floats,
    refit: Callable[[Sample], Floats],
    iteration: Iteration,
    identified: bool,
) -> Estimate:
    return Estimate(
        Parameters(coef),
        synthetic,
        Always(MeanOnly(refit)),
        Scores(synthetic),
        unidentified=not identified,
        scale_model=ScaleModel(0.0, assumed=True),
        iteration=iteration,
    )


def _without_scale(sample: Sample, start: Floats) -> Estimate:
    """The fit where every end lies on one plane. Unless some rows are exact, any scale would do."""
    exact, z = bool(sample.event.any()), sample.z - sample.z[0]
    spread = np.average(np.abs(z - np.average(z, weights=sample.weights)), weights=sample.weights)
    refit = _Nudged(0.0 if exact else float(spread) or 1.0)
    coef = refit(sample)
    iteration = Iteration(Convergence("converged", 1, 1), np.array([start, coef]), 0.0)
    return _estimate(coef, refit.response(sample), refit, iteration, exact)


def fit(sample: Sample, *, max_iter: int = MAX_ITER, tol: float | None = None) -> Estimate:
    """The Buckley-James estimate from `sample.response.ends`; `tol` is in standard errors."""
    check_count("max_iter", max_iter, least=1)
    if tol is not None:
        check_positive("tol", tol)
    middles = sample.response.ends.mean(axis=0, where=_telling(sample))
    start = sample.least_squares(middles)
    single = (sample.event | (_sides(sample) != 0)).all()
    if single and np.abs(_unexplained(sample, sample.z)).max() <= tie_width(sample.z):
        return _without_scale(sample, start)

    tol = max(tol or _STRICT, _STIFF if sample.ridge.size else _FINEST)
    end, scaled = _search(sample, start, tol, int(max_iter))
    path, steps = np.array(end.path), len(end.path) - 1
    averaged = 1 if end.converged else averaged_at_cap(steps)
    coef = path[-averaged:].mean(axis=0)
    rows = _rows(sample, coef, sample.size)
    found = maximise(end.errors, rows, _FINEST)
    synthetic = np.clip(sample.mean(coef) + impute(found, rows).errors, *sample.response.ends)
    refit = _IntervalRefit(coef, found.errors, int(max_iter))
    if end.converged:
        coef = sample.least_squares(synthetic)
        iteration = Iteration(Convergence("converged", steps, 1), path, 0.0)
    else:
        cycle_width = np.linalg.norm(path[-averaged - 1 :] - coef, axis=1).max() / end.errors.scale
        iteration = Iteration(Convergence("max_iter", steps, None), path, float(cycle_width))
    binary = _only_binary(sample, sample.response.ends) or _only_binary(sample, rows.ends)
    return _estimate(coef, synthetic, refit, iteration, scaled and not binary)
