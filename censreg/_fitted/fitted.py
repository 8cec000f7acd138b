"""A linear fit: running its estimator, and reading the outcome in the user's coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import Singular, Unbounded
from censreg._core.sample import Sample
from censreg._design import Design
from censreg._design.prepare import Prepared
from censreg._errors import CensregError, listing, warn
from censreg._estimators.estimate import Estimate
from censreg._estimators.table import Method
from censreg._fitted import lone, residuals
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.empirical.auxiliary import Auxiliary
from censreg._inference.empirical.profile import Profile
from censreg._inference.hypotheses import Constraints, Hypothesis, HypothesisTest, constraints
from censreg._inference.intervals import check_interval
from censreg._inference.testing import Tests
from censreg._inference.uncertainty import Uncertainty
from censreg._types import Bools, Floats

_STUCK = (
    "Every resample gives the same estimate, as when the response takes few values, so it has no "
    'standard error, interval or test. Give rounded values as intervals, with type="interval2".'
)
_BROKE_DOWN = (
    "The fit has no finite estimate: its arithmetic broke down, as when there are few distinct "
    "rows, or some weights are tiny beside the others. Leave out rows of negligible weight, use "
    "fewer terms, or try another method."
)
# A curve's resampled values are held for this many rows at a time.
_BATCH_ROWS = 2000


def _values(mean: Mean, T: Floats, parameters: Floats) -> Floats:
    return np.column_stack([mean(T @ each[: len(T)]) for each in parameters])


def estimated(estimator: Callable[[Sample], Estimate], design: Design, data: Prepared) -> Estimate:
    """Run the estimator, and name the terms to blame if it finds no estimate."""
    try:
        with np.errstate(all="ignore"):  # what overflows is refused below
            estimate = estimator(data.sample)
        if not np.isfinite(estimate.coef).all():
            raise np.linalg.LinAlgError
        return estimate
    except np.linalg.LinAlgError:
        raise CensregError(_BROKE_DOWN) from None
    except Unbounded as error:
        direction, p = error.args[0], len(data.T)
        direction = np.pad(direction, (0, p + len(data.S) - len(direction)))
        moves = np.append(data.T @ direction[:p], data.S @ direction[p:])
        sizes = np.linalg.norm(np.linalg.inv(data.T), axis=0)
        moves = np.abs(moves) * np.append(sizes, np.linalg.norm(np.linalg.inv(data.S), axis=0))
        names = [*design.columns, *(f"the scale's {name}" for name in design.spread_columns)]
        blamed = np.array([*names, "the scale"][: len(moves)])[moves > 0.05 * moves.max()]
        raise CensregError(
            f"There is no finite estimate for {listing(blamed)}: the "
            "fit improves for ever, as when a group has no events, or the observed responses lie "
            "exactly on the fit. Merge such a group with another, or use fewer terms."
        ) from None
    except Singular:
        raise CensregError(
            "The events do not determine every coefficient, as when a factor level has none. "
            "Merge that level with another, or use fewer terms."
        ) from None


@dataclass(eq=False)
class Fitted:
    """`combinations` are always of the user's coefficients."""

    design: Design
    data: Prepared
    method: Method
    bootstrap: Bootstrap

    def __post_init__(self) -> None:
        self.sample, self.T, self.estimate = self.data.sample, self.data.T, self.bootstrap.estimate
        self.params: Floats = self.T @ self.estimate.coef
        self._extent = float(np.ptp(self.sample.z))
        self.uncertainty = Uncertainty(self.bootstrap)
        self.tests = Tests(self.design, self.uncertainty)

    @cached_property
    def mean(self) -> Floats:
        """The fitted values on the sample's scale: mirrored, and without an offset."""
        return (self.sample.curve or self.sample.mean)(self.estimate.coef)

    def for_user(self, values: Floats) -> Floats:
        """Responses of the sample's rows, on the user's scale."""
        return self.design.response.sign * values + self.design.rows.offset

    @property
    def index_sign(self) -> float:
        """Fitted values, as an index, are mirrored along with a left-censored response."""
        return self.design.response.sign if self.sample.covariate is None else 1.0

    @cached_property
    def seen(self) -> residuals.ObservedShare:
        return residuals.seen(self.sample, self.mean)

    def buckley_james(self) -> tuple[Floats, Floats] | None:
        """Its coefficients and standard errors, if the method and its resamples set out from it."""
        if (plain := self.estimate.pilot_coef) is None or not self.uncertainty.known:
            return None
        A = np.hstack([np.zeros_like(self.T), self.T])
        return self.T @ plain, self.uncertainty.errors(A)

    @property
    def lone_caution(self) -> str:
        return lone.explanation(self.design, self.uncertainty.lone, self.T)

    def blanked(self, combinations: Floats, values: Floats) -> Floats:
        """`values`, with NaN for the combinations whose noise no resample can show."""
        if (alone := self.uncertainty.lone.moves(combinations @ self.T)).any():
            if alone.all() or not lone.by_design(self.design, self.uncertainty.lone):
                warn(self.lone_caution)
            values[alone] = np.nan
        if (stuck := self._stuck(combinations @ self.T) & ~alone).any():
            warn(_STUCK)
            values[stuck] = np.nan
        return values

    def _stuck(self, A: Floats) -> Bools:
        """Which combinations have a standard error that is only rounding, in an imperfect fit."""
        stuck = self.uncertainty.errors(A) < 1e-10 * np.linalg.norm(A, axis=1) * self._extent
        return stuck & (not stuck.any() or not self.tests.perfect)

    def errors_of(self, combinations: Floats) -> Floats:
        return self.blanked(combinations, self.uncertainty.errors(combinations @ self.T))

    def intervals_of(self, combinations: Floats, alpha: float, kind: str = "expanded") -> Floats:
        ends = self.uncertainty.intervals(combinations @ self.T, alpha, kind)
        return self.blanked(combinations, ends)

    def intervals_of_mean(self, mean: Mean, alpha: float, kind: str = "expanded") -> Floats:
        """For a `mean` in the user's coefficients. Each resample gives a curve's true value."""
        if mean.curve is None or self.uncertainty.is_normal(kind) or not len(mean.jacobian):
            offset = 0.0 if mean.offset is None else mean.offset[:, None]
            return self.intervals_of(mean.jacobian, alpha, kind) + offset
        check_interval(alpha, kind)
        ends, rows = [], np.arange(len(mean.jacobian))
        for part in map(mean.take, np.array_split(rows, 1 + len(rows) // _BATCH_ROWS)):
            values, A = partial(_values, part, self.T), part.jacobian @ self.T
            ends.append(self.uncertainty.of_function(values, A, alpha, kind)[2])
        return self.blanked(mean.jacobian, np.concatenate(ends))

    def null(self, hypothesis: Hypothesis | Constraints) -> Constraints:
        if isinstance(hypothesis, Constraints):
            return hypothesis
        return constraints(hypothesis, self.design, self.T)

    def wald_test(self, hypothesis: Hypothesis | Constraints) -> HypothesisTest:
        null = self.null(hypothesis)
        if self.uncertainty.lone.moves(null.A).any():
            raise CensregError(f"{self.lone_caution} Other terms can be tested by name.")
        if self._stuck(null.A).any():
            raise CensregError(_STUCK)
        return self.tests.wald(null)

    def profile(self, column: int, auxiliary: Auxiliary = None) -> Profile:
        likelihood = self.tests.likelihood(self.T[[column]], auxiliary)
        return Profile.of(likelihood, self.T[column], self.design.columns[column])
