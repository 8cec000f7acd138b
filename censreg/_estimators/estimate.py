"""What every estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from censreg._core.location_scale import Smoothing
from censreg._core.sample import Sample
from censreg._core.spread import SpreadTest
from censreg._types import Floats

# The `tolerated_limit` of a method that cannot borrow the tail beyond a limit from other rows.
NO_BORROWED_TAIL = 0.1

Refit = Callable[[Sample, Floats], Floats]
Equations = Callable[[Sample, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Convergence:
    """How a Buckley-James iteration ended.

    Attributes
    ----------
    status : {"converged", "cycle", "max_iter"}
        At a fixed point; in a cycle, whose mean is the estimate; or at the cap, where the mean
        of the last iterates is.
    n_iter : int
        The number of steps taken.
    period : int or None
        The length of the cycle: 1 at a fixed point, None at the cap.
    """

    status: str
    n_iter: int
    period: int | None

    def __str__(self) -> str:
        if self.status == "converged":
            return f"converged in {self.n_iter} steps"
        if self.status == "cycle":
            return f"cycle of {self.period} after {self.n_iter} steps; its mean is reported"
        return f"stopped at max_iter={self.n_iter}; the mean of the last steps is reported"


@dataclass(frozen=True)
class Curves:
    """The location and scale that a smoother used, at ascending values of its index."""

    index: Floats
    location: Floats
    scale: Floats


@dataclass(frozen=True)
class Estimate:
    """One fit, in the coordinates of the sample's basis.

    Attributes
    ----------
    coef : (p,)
    synthetic, weights : (rows,)
        The response and weights (None for equal ones) of the final least squares.
    refit
        Maps a sample and a stack of counts to coefficients, keeping this fit's tuning.
    scored : (rows,) or None
        The response behind the empirical-likelihood scores, if not `synthetic`.
    equations
        For a method whose likelihood needs no bootstrap: maps a sample and ``(k, p)``
        coefficients to the ``(k, rows, p - 1)`` scores of the slopes and their covariances.
    scale
        The scale model, "constant" or "varying", if the method has one.
    tolerated_limit
        The share of rows censored at one fixed limit above which the estimate is badly biased.
    spread
        The test for a varying scale, if the method ran it.
    path, criterion, curves
        For diagnostics: the iterates; the bandwidths tried with their criterion; the smoother.
    facts
        Labelled lines for the summary's heading. Here and in `notes`, "{index}" stands for the
        name of what was smoothed on.
    notes, cautions
        Sentences for the summary: what the method assumes, and reasons to distrust this fit.
    """

    coef: Floats
    synthetic: Floats
    refit: Refit
    weights: Floats | None = None
    scored: Floats | None = None
    equations: Equations | None = None
    bandwidth: float | None = None
    smoothing: Smoothing | None = None
    scale: str | None = None
    tolerated_limit: float = 1.0
    spread: SpreadTest | None = None
    convergence: Convergence | None = None
    path: Floats | None = None
    criterion: tuple[Floats, Floats] | None = None
    curves: Curves | None = None
    facts: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
