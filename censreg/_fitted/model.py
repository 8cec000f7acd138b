"""A fitted model without its data: all that its tables and its predictions for new rows need."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.model import ErrorModel
from censreg._core.mean import Mean
from censreg._core.parameters import Block, Parameters
from censreg._core.penalty import Shrinkage
from censreg._core.predictive.models import Covariates, PredictiveModel
from censreg._design import Rows, Specification
from censreg._design.prepare import covariates_of
from censreg._errors import CensregError, warn
from censreg._estimators.table import Method
from censreg._inference.hypotheses import (
    Constraints,
    Hypothesis,
    HypothesisTest,
    constraints,
    wald_test,
)
from censreg._inference.intervals import check_interval
from censreg._inference.leverage import FullLeverage
from censreg._inference.uncertainty import Uncertainty
from censreg._types import Bools, Floats

_STUCK = (
    "Every resample gives the same estimate, as when the response takes few values, so it has no "
    'standard error, interval or test. Give rounded values as intervals, with type="interval2".'
)
# A curve's resampled values are held for this many rows at a time.
_BATCH_ROWS = 2000


def needs_data(what: str) -> CensregError:
    return CensregError(
        f"{what} needs the data, which a saved model does not hold. Fit the model again with "
        "censreg.fit. A loaded one gives its tables, Wald tests, and predictions for new rows."
    )


class Unknowable(NamedTuple):
    """The effects that one row or cluster decides alone, and so have no standard error.

    They are `by_design` if every cluster has a fixed effect. That is a sound model, and no cause
    for a warning.
    """

    leverage: FullLeverage
    by_design: bool
    explanation: str

    @property
    def is_fault(self) -> bool:
        return len(self.leverage.directions) > 0 and not self.by_design


def _values(mean: Mean, T: Floats, draws: Parameters) -> Floats:
    return np.column_stack([mean(T @ each) for each in draws.mean])


class Model(ABC):
    """`combinations` are always of the user's coefficients.

    Attributes
    ----------
    T, S
        They turn coefficients of the sample's two designs, for the mean and the spread, into the
        user's.
    errors
        Their assumed distribution, if any.
    level
        That of a quantile regression.
    shrinkage
        That of any penalty.
    known
        Whether there is an `uncertainty`.
    """

    design: Specification
    method: Method
    parameters: Parameters
    T: Floats
    S: Floats
    errors: ErrorModel | None
    level: float | None
    shrinkage: Shrinkage | None
    known: bool

    @property
    @abstractmethod
    def uncertainty(self) -> Uncertainty: ...

    @property
    @abstractmethod
    def predictive(self) -> PredictiveModel: ...

    @property
    @abstractmethod
    def unknowable(self) -> Unknowable: ...

    @property
    @abstractmethod
    def resolution(self) -> float:
        """A standard error under this, in the sample's coordinates, is only rounding."""

    @cached_property
    def params(self) -> Floats:
        return self.T @ self.parameters.mean

    @property
    def edf(self) -> float:
        """The number of parameters, less what any penalty takes away."""
        return self.parameters.free - (float(self.shrinkage.lost.sum()) if self.shrinkage else 0)

    def coordinates(self, block: Block) -> tuple[tuple[str, ...], Floats]:
        """The user's names for a block, and the matrix that turns it into their values."""
        return coordinates(self.design, self.T, self.S, self.parameters, block, self.errors)

    def covariates(self, rows: Rows) -> Covariates:
        return covariates_of(self.design, rows, self.T, self.S)

    def blanked(self, combinations: Floats, values: Floats) -> Floats:
        """`values`, with NaN for the combinations whose noise no resample can show."""
        leverage, by_design, explanation = self.unknowable
        if (alone := leverage.moves(combinations @ self.T)).any():
            if alone.all() or not by_design:
                warn(explanation)
            values[alone] = np.nan
        if (stuck := self._stuck(combinations @ self.T) & ~alone).any():
            warn(_STUCK)
            values[stuck] = np.nan
        return values

    def _stuck(self, A: Floats) -> Bools:
        return self.uncertainty.errors(A) < self.resolution * np.linalg.norm(A, axis=1)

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
        if self.unknowable.leverage.moves(null.A).any():
            raise CensregError(f"{self.unknowable.explanation} Other terms can be tested by name.")
        if self.shrinkage and self.design.smooths:
            seen = self.shrinkage.seen(null.A)
            null = Constraints.of(seen @ null.A, seen @ null.b, null.text)
        if self._stuck(null.A).any():
            raise CensregError(_STUCK)
        return wald_test(self.parameters.mean, self.uncertainty.covariance_of(), null)


def coordinates(
    design: Specification,
    T: Floats,
    S: Floats,
    parameters: Parameters,
    block: Block,
    errors: ErrorModel | None = None,
) -> tuple[tuple[str, ...], Floats]:
    """As `Model.coordinates`. spread= models the scale, or where there is none the shape."""
    if not len(getattr(parameters, block)) or (block == "shape" and errors and errors.knots):
        return (), np.zeros((0, 0))
    if block in ("mean", "pilot"):
        return design.columns, T
    if design.spread_columns and (block == "scale" or not len(parameters.scale)):
        return design.spread_columns, S
    shape = errors.dist.shape if errors and block == "shape" else None
    return (shape.name if shape else f"Log({block})",), np.eye(1)
