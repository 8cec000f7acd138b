"""The Buckley-James iteration with scikit-learn's elastic net in place of least squares."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path

from censreg import Convergence
from censreg._core.distributions.product_limit import shortfall
from censreg._core.regression.buckley_james import averaged_at_cap
from censreg._errors import CensregError, warnings_ignored
from censreg._types import Floats
from censreg.sklearn._response import Target

# On wide data the solver's tolerance is this share of the iteration's, so that its error is
# smaller than a step.
_SOLVER_SHARE = 1e-2
# Its passes over the columns in one step. The next step goes on from where it stopped.
_SOLVER_PASSES = 1000
# The solver has failed if its duality gap is above this share of the variance of y. Below it, the
# fitted values are within about a thousandth of y's standard deviation of the optimum.
_LARGEST_GAP = 1e-6
# Differences below this share of a size are rounding.
_ROUNDING = 1e-13
# An approach that alternates sides repeats after two periods before it does after one. So a
# shorter lag is the period if it comes within this many standard errors, as in bj.
_SAME_POINT = 1e-5


class PenalisedFit(NamedTuple):
    """A penalised fit.

    `unsettled` is how far its last steps lie from their mean, in standard errors. `solved` says
    whether the elastic net reached its optimum in the last one.
    """

    coef: Floats
    intercept: float
    convergence: Convergence
    unsettled: float
    solved: bool


class PenalisedProblem:
    """One sample, censored on one side and made ready for any number of penalties."""

    def __init__(self, X: Floats, target: Target) -> None:
        if not (used := target.weights > 0).all():
            X, target = X[used], target.take(used)
        if target.response.side == "interval":
            raise CensregError(
                "A penalised fit takes censoring on one side, but y has intervals or limits on "
                "both sides. Use CensoredRegressor. If a lower end of 0 means that a value is "
                "below a limit, write it as -inf."
            )
        target.require_events()
        self.sign, self.event = target.response.sign, target.response.event
        self.z = self.sign * target.response.values
        self.weights = target.weights / target.weights.sum()
        self.means = self.weights @ X
        constant = np.ptp(X, axis=0) <= _ROUNDING * np.abs(self.means)
        # With A = sqrt(w) (X - means), the weighted problem has no weights and no intercept.
        self.root = np.sqrt(self.weights)
        self.A = np.asfortranarray(self.root[:, None] * np.where(constant, 0.0, X - self.means))
        # With A = QR, |b - A coef|^2 = |Q'b - R coef|^2 + a constant, which has fewer rows.
        self.Q: Floats | None = None
        self.R: Floats = self.A
        if len(X) > X.shape[1]:
            self.Q, self.R = np.linalg.qr(self.A)

    @cached_property
    def _svd(self) -> tuple[Floats, Floats, Floats]:
        return np.linalg.svd(self.R, full_matrices=False)

    def impute(self, fitted: Floats) -> Floats:
        """y* = z for an event, and fitted + E[e | e > z - fitted] under Kaplan-Meier otherwise."""
        return self.z + shortfall(self.z - fitted, self.event, self.weights)

    def _centred(self, y: Floats) -> Floats:
        return self.root * (y - self.weights @ y)

    def largest_alpha(self, l1_ratio: float) -> float:
        """The smallest penalty at which coef = 0 is a solution: max |x_j' W y*| / l1_ratio."""
        imputed = self.impute(np.zeros(len(self.z)))
        return float(np.abs(self._centred(imputed) @ self.A).max() / l1_ratio)

    def _elastic_net(
        self, y: Floats, start: Floats, alpha: float, l1_ratio: float, tol: float
    ) -> tuple[Floats, bool]:
        """Minimise sum w (y - fitted)^2 / 2 + alpha (l1 |coef|_1 + (1 - l1) |coef|^2 / 2).

        The solver sees only the columns in use, and those whose gradient exceeds alpha * l1. The
        others are 0 at the optimum, which saves most of the time on wide data. The flag says
        whether it reached the optimum.
        """
        b = self._centred(y) if self.Q is None else self._centred(y) @ self.Q
        if alpha == 0:
            norms = np.linalg.norm(self.R, axis=0)
            norms[norms == 0] = 1.0
            return np.linalg.lstsq(self.R / norms, b, rcond=_ROUNDING)[0] / norms, True
        if l1_ratio == 0:  # ridge regression, on which coordinate descent is slow
            U, d, Vt = self._svd
            return (b @ U * d / (d**2 + alpha)) @ Vt, True
        coef, working, gap = start.copy(), start != 0, None
        while True:
            gradient = (b - self.R[:, working] @ coef[working]) @ self.R
            entering = (np.abs(gradient) > alpha * l1_ratio) & ~working
            working |= entering
            if not working.any():
                return coef, True
            if gap is not None and not entering.any():
                variance = np.sum(self._centred(y) ** 2)
                return coef, bool(gap <= max(tol, _LARGEST_GAP) * variance)
            _, found, gaps = enet_path(
                np.asfortranarray(self.R[:, working]),
                b,
                l1_ratio=l1_ratio,
                alphas=[alpha / len(b)],  # the solver divides the squares by its number of rows
                coef_init=coef[working],
                precompute=False,
                check_input=False,
                tol=tol,
                max_iter=_SOLVER_PASSES,
            )
            coef[working], gap = found[:, 0], gaps[0] * len(b)

    def solve(
        self, alpha: float, l1_ratio: float, tol: float, max_iter: int, start: Floats | None = None
    ) -> PenalisedFit:
        """Impute and refit until the fitted values return to within `tol` of earlier ones.

        As in `bj`, `tol` is in standard errors, the first fit is to the censored responses unless
        there is a `start`, and the estimate is the mean over a cycle or over the last steps.
        """
        rows = len(self.z)
        if alpha == 0 and self.A.shape[1] >= self.event.sum():
            raise CensregError(
                f"With alpha=0, X's {self.A.shape[1]:,} columns are too many for "
                f"{self.event.sum():,} events. Use a positive alpha."
            )
        # The solver stops on its duality gap. On tall data, near least squares, that is the square
        # of its error in the fitted values, and a standard error is about 1 / sqrt(rows) of those.
        solver_tol = tol * _SOLVER_SHARE if self.Q is None else tol**2 / rows
        penalty = alpha, l1_ratio, solver_tol
        floor = _ROUNDING * np.linalg.norm(self.root * self.z)
        coefs: list[Floats] = []
        levels, period = [], 0
        with warnings_ignored(category=ConvergenceWarning):  # only the last step matters
            if start is None:
                coef, _ = self._elastic_net(self.z, np.zeros(self.A.shape[1]), *penalty)
            else:
                coef = self.sign * start
            path = [self._fitted(coef)]
            while not period and len(coefs) < max_iter:
                imputed = self.impute(path[-1] / self.root)
                coef, solved = self._elastic_net(imputed, coef, *penalty)
                fitted = self._fitted(coef)
                error = np.linalg.norm(self._centred(imputed) - fitted) / np.sqrt(rows)
                period = _period(fitted, path, max(tol * error, floor), _SAME_POINT * error)
                path.append(fitted)
                coefs.append(coef)
                levels.append(self.weights @ imputed)
        count = period or averaged_at_cap(len(coefs))
        coef = np.mean(coefs[-count:], axis=0)
        intercept = np.mean(levels[-count:]) - self.means @ coef
        # The distance from the estimate for each coefficient, over sd(e*) / sqrt(events).
        last = np.array(path[-(period or count + 1) :])
        distance = np.linalg.norm(last - self._fitted(coef), axis=1).max()
        distance /= np.sqrt(np.clip(np.count_nonzero(coef), 1, rows))
        unsettled = distance * np.sqrt(self.weights @ self.event) / error if error > floor else 0.0
        status = {0: "max_iter", 1: "converged"}.get(period, "cycle")
        convergence = Convergence(status, len(coefs), period or None)
        coef = self.sign * coef + 0.0  # adding 0 turns -0 into 0
        return PenalisedFit(coef, float(self.sign * intercept), convergence, unsettled, solved)

    def _fitted(self, coef: Floats) -> Floats:
        """The centred fitted values, times the roots of the weights."""
        used = np.flatnonzero(coef)
        return self.A @ coef if 2 * len(used) > len(coef) else self.A[:, used] @ coef[used]


def _period(fitted: Floats, path: list[Floats], near: float, same: float) -> int:
    """How many steps ago the `path` was at `fitted`, or 0 if it never was."""
    distances = np.linalg.norm(np.array(path[::-1]) - fitted, axis=1)
    if distances.min() > near:
        return 0
    return int(np.argmax(distances <= max(near, same))) + 1
