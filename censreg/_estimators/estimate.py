"""What every estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

from censreg._core.parameters import Parameters
from censreg._core.penalty import Penalty, Shrinkage
from censreg._core.predictive.models import PredictiveModel
from censreg._core.sample import Sample
from censreg._estimators.parts import (
    BuckleyJames,
    Form,
    Iteration,
    MaximumLikelihood,
    MeasurementErrors,
    Names,
    Part,
    Quantile,
    RandomEffects,
    ScaleModel,
    Smoothed,
    Window,
)
from censreg._types import Floats

# Fits a resample, or raises `Singular`.
Refit = Callable[[Sample], Parameters]


class Scores(NamedTuple):
    """Least-squares scores for an empirical likelihood that the bootstrap calibrates.

    `response` and `weights` (on top of the sample's) are those of the least squares. With
    `by_factor` the calibration scales the statistic, and otherwise the hypothesis's distance.
    """

    response: Floats
    weights: Floats | float = 1.0
    by_factor: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """One fit, in the coordinates of the sample's basis.

    Attributes
    ----------
    parameters
        A `Refit` gives the same blocks.
    synthetic : (rows,)
        The responses, with the censored ones replaced.
    refitter
        Prepares the function that fits a resample with this fit's tuning.
    scores
        None if the method has no empirical likelihood.
    predictive
        Maps a sample and its parameters to the response's distribution.
        None means that of the residuals.
    unidentified
        Whether the intervals' ends vary too little to fix the scale of the response.
    penalty, shrinkage
        The sample's penalty with the strengths that were chosen, which a resample must carry, and
        what it has done.
    form, smoothed, window, scale_model, buckley_james, iteration, quantile, likelihood, random,
    measured
        The parts that only some methods have. See `parts.py`.
    """

    parameters: Parameters
    synthetic: Floats
    refitter: Callable[[], Refit]
    scores: Scores | None
    predictive: Callable[[Sample, Parameters], PredictiveModel] | None = None
    unidentified: bool = False
    penalty: Penalty | None = None
    shrinkage: Shrinkage | None = None
    form: Form | None = None
    smoothed: Smoothed | None = None
    window: Window | None = None
    scale_model: ScaleModel | None = None
    buckley_james: BuckleyJames | None = None
    iteration: Iteration | None = None
    quantile: Quantile | None = None
    likelihood: MaximumLikelihood | None = None
    random: RandomEffects | None = None
    measured: MeasurementErrors | None = None

    @property
    def coef(self) -> Floats:
        return self.parameters.mean

    def describe(self, names: Names) -> dict[str, str]:
        """The summary's lines about the method, from each part in turn."""
        parts = (getattr(self, each.name) for each in fields(self))
        lines = (part.describe(names, self.parameters) for part in parts if isinstance(part, Part))
        return {label: text for each in lines for label, text in each.items()}


@dataclass(frozen=True)
class MeanOnly:
    """The `Refit` of a method that estimates nothing but the mean's coefficients."""

    coef: Callable[[Sample], Floats]

    def __call__(self, sample: Sample) -> Parameters:
        return Parameters(self.coef(sample))


@dataclass(frozen=True)
class Always:
    """The `refitter` of a method that has nothing to prepare."""

    refit: Refit

    def __call__(self) -> Refit:
        return self.refit
