"""What an average is of: the mean, survival or restricted mean of each of some rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._core.predictive.models import Covariates, PredictiveModel
from censreg._core.predictive.parametric import ParametricDistributions
from censreg._design import Design, Rows
from censreg._errors import CensregError, check_choice
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.predicted import Predicted, check_response_units, read_limits
from censreg._fitted.predictions.units import Units
from censreg._options import numbers
from censreg._types import Bools, Floats

_OPTIONS = {"mean": (), "survival": ("y",), "restricted_mean": ("tau", "lower")}
# A step curve is smoothed over this many standard deviations, times events^(-1/3), to each side.
# That is narrower than is best for a density, so that the bias is small beside the interval.
_WINDOW = 1.5


class Outcome(NamedTuple):
    """The `type` of prediction, `at` each y or tau."""

    type: str
    at: Floats
    lower: float = -np.inf

    @classmethod
    def read(cls, design: Design, type: str, y: object, tau: object, lower: object) -> "Outcome":
        check_choice("type", type, _OPTIONS)
        for name, value in {"y": y, "tau": tau, "lower": lower}.items():
            if value is not None and name not in _OPTIONS[type]:
                owner = next(each for each, options in _OPTIONS.items() if name in options)
                raise CensregError(f"{name}= belongs to type={owner!r}, but type is {type!r}.")
        if type == "mean":
            return cls(type, np.zeros(1))
        if type == "restricted_mean":
            floor, limits = read_limits(design, lower, tau)
            return cls(type, limits, floor)
        if y is None:
            raise CensregError("type='survival' needs y=, the values at which to find P(T > y).")
        values = numbers("y", y)
        check_response_units(design, "y", y, original=True)
        return cls(type, values)

    def is_finite(self, design: Design, difference: bool = False) -> bool:
        """Whether it, or a `difference` within a row, is finite where the mean is not."""
        if self.type == "survival" or not design.whole:
            return True
        if self.type == "mean":
            return difference and not design.left_out_interacts()
        ends = design.transform.inverse(np.array([*design.whole.signs]) * np.inf)
        return bool(np.isfinite(np.clip(ends[:, None], self.lower, self.at)).all())

    @property
    def labels(self) -> dict[str, Floats]:
        """The column that tells the rows of a result apart."""
        return dict.fromkeys(_OPTIONS[self.type][:1], self.at)


@dataclass(frozen=True, eq=False)
class RowOutcomes:
    """Gives the ``(rows, k)`` outcomes of some rows, under the fit or under a resample.

    Survival is 0 or 1 where the fit's tail is `closed`. With a `window`, it is averaged over that
    distance to each side of y, which gives a step curve a slope.
    """

    outcome: Outcome
    covariates: Covariates
    units: Units
    slopes: bool = False
    closed: Bools | bool = False
    window: float = 0.0
    falling: bool = False

    def of_coefficients(self, coef: Floats) -> Floats:
        return self.units.sign * self.covariates.mean(coef)[:, None] + self.units.offset

    def of_model(self, model: PredictiveModel, rough: bool) -> Floats:
        distributions, (type, at, lower) = model.at(self.covariates), self.outcome
        if type == "mean":  # of known groups
            assert isinstance(distributions, ParametricDistributions)
            return self.units.from_sample(distributions.location[:, None])
        if type == "survival" and not self.window:
            return self.units.survival(distributions, at, self.closed)
        means = self.units.restricted_means
        if type == "restricted_mean":
            return means(distributions, model.levels, lower, at, rough=rough)
        low, high = at - self.window, at + self.window
        survival = (means(distributions, model.levels, low, high) - low) / (2 * self.window)
        return 1 - survival if self.falling else survival


def row_outcomes(
    fitted: Fitted, outcome: Outcome, rows: Rows, slopes: bool
) -> tuple[RowOutcomes, Predicted | None]:
    """Also the fit's own distributions in those rows, if the outcome needs them."""
    design, covariates = fitted.design, fitted.covariates(rows)
    if not (usable := covariates.complete).all():
        raise CensregError(
            "Some rows have no prediction to average: a column of the spread is missing in them, "
            "or the formula has no value at what was asked for. Give other rows or values."
        )
    written = Units.of_rows(design, rows, False)
    if outcome.type == "mean":
        return RowOutcomes(outcome, covariates, written), None
    units = Units.of_rows(design, rows, True)
    predicted = Predicted(design, fitted.predictive.at(covariates), units, usable, rows.index)
    if outcome.type == "restricted_mean":
        return RowOutcomes(outcome, covariates, units, slopes), predicted
    if not slopes or fitted.estimate.likelihood:
        return RowOutcomes(
            outcome, covariates, units, slopes, predicted.closed_at(outcome.at)
        ), predicted
    if not np.isfinite(at := units.forward(outcome.at)).all():
        raise CensregError(f"A slope of survival needs y where {design.response_name} is finite.")
    found = RowOutcomes(
        outcome._replace(at=at), covariates, written, slopes, window=_window(fitted)
    )
    return replace(found, falling=not design.transform.increasing), predicted


def _window(fitted: Fitted) -> float:
    """The standard deviation is that of a normal distribution with the residuals' quartiles."""
    sample = fitted.sample
    errors = sample.residuals(fitted.estimate.coef).distribution(sample.weights, steady=True)
    low, high = errors.quantile(errors.mass * np.array([0.25, 0.75]), close=True)[0]
    spread = (high - low) / 1.349 or np.std(sample.z)
    return float(_WINDOW * spread * sample.events ** (-1 / 3))
