"""A model with its data: running its estimator, and all that is worked out from the rows."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from censreg._core.numerics.least_squares import Singular, Unbounded
from censreg._core.parameters import Parameters
from censreg._core.predictive.models import PredictiveModel, ResidualModel
from censreg._core.sample import Sample
from censreg._core.spread.fitting import Spread
from censreg._core.spread.selection import Selection
from censreg._design import Design
from censreg._design.prepare import Prepared
from censreg._errors import CensregError, listing
from censreg._estimators.estimate import Estimate
from censreg._estimators.measured import TooNoisy
from censreg._estimators.table import Method
from censreg._fitted import residuals
from censreg._fitted.model import Model, Unknowable, coordinates, needs_data
from censreg._inference.bootstrap import Bootstrap
from censreg._inference.empirical.auxiliary import Auxiliary
from censreg._inference.empirical.profile import Profile
from censreg._inference.replicates import no_bootstrap
from censreg._inference.sources import KnownGroups, Source
from censreg._inference.testing import Tests
from censreg._inference.uncertainty import Uncertainty
from censreg._types import Floats

SpreadOf = Callable[[Sample, Parameters], Spread]

_BROKE_DOWN = (
    "The fit has no finite estimate: its arithmetic broke down, as when there are few distinct "
    "rows, or some weights are tiny beside the others. Leave out rows of negligible weight, use "
    "fewer terms, or try another method."
)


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
        raise CensregError(
            f"There is no finite estimate for {listing(_blamed(design, data, error.args[0]))}: the "
            "fit improves for ever, as when a group has no events, or the observed responses lie "
            "exactly on the fit. Merge such a group with another, or use fewer terms."
        ) from None
    except TooNoisy as error:
        raise CensregError(
            f"The errors in {design.noisy[error.args[0]]} are as large as its whole spread, or "
            "larger, so the data say nothing of its slope. Check that they are SDs, in the units "
            "of the covariate as it is written."
        ) from None
    except Singular:
        raise CensregError(
            "The events do not determine every coefficient, as when a factor level has none. "
            "Merge that level with another, or use fewer terms."
        ) from None


def _blamed(design: Design, data: Prepared, direction: Parameters | Floats) -> list[str]:
    """The parameters that move along a `direction`, of the mean or of all the blocks."""
    direction = direction if isinstance(direction, Parameters) else Parameters(direction)
    if len(direction.random) and not direction.mean.any() and not len(direction.scale):
        return ["the scatter"]
    moves: dict[str, float] = {}
    for block in ("mean", "scale", "shape"):
        names, M = coordinates(design, data.T, data.S, direction, block)
        if block != "mean":
            varies = names == design.spread_columns
            names = tuple(f"the {block}'s {name}" if varies else f"the {block}" for name in names)
        sizes = np.abs(M @ getattr(direction, block)) * np.linalg.norm(np.linalg.inv(M), axis=0)
        moves |= dict(zip(names, sizes, strict=True))
    return [name for name, size in moves.items() if size > 0.05 * max(moves.values())]


def _residual_model(spread_of: SpreadOf, sample: Sample, parameters: Parameters) -> PredictiveModel:
    return ResidualModel.of(sample, spread_of(sample, parameters))


def _spread_about(rule: Selection, sample: Sample, parameters: Parameters) -> Spread:
    return rule.refit(sample, Spread.constant(sample, parameters.mean), np.arange(len(sample)))


class Fitted(Model):
    design: Design

    def __init__(self, design: Design, data: Prepared, method: Method, source: Source) -> None:
        self.design, self.method, self.source = design, method, source
        self.sample, self.T, self.S = data
        self.estimate = estimate = source.estimate
        self.parameters, self.known = estimate.parameters, source.known
        self.errors = estimate.likelihood.errors if estimate.likelihood else None
        self.level = estimate.quantile.q if estimate.quantile else None
        self.shrinkage, self.tests = estimate.shrinkage, Tests(design, source)

    @property
    def uncertainty(self) -> Uncertainty:
        return self.source.uncertainty

    @property
    def bootstrap(self) -> Bootstrap:
        if not isinstance(self.source, Bootstrap):
            raise no_bootstrap()
        return self.source

    def source_for(self, known_groups: bool) -> Source:
        whole = self.source
        given = whole.sample, whole.estimate, whole.plan, whole.cluster
        return KnownGroups(*given, whole) if known_groups else whole

    @cached_property
    def resolution(self) -> float:
        return 0.0 if self.tests.perfect else 1e-10 * float(np.ptp(self.sample.z))

    @cached_property
    def unknowable(self) -> Unknowable:
        design, leverage = self.design, self.source.full_leverage
        if design.cluster is not None and len(leverage.units) == design.cluster.max() + 1:
            text = (
                "The clusters' own effects have no standard error or test, nor has a prediction "
                "that includes one: each rests on a single cluster."
            )
            return Unknowable(leverage, True, text)
        names = listing(np.array(design.columns)[leverage.moves(self.T)], 3)
        if design.cluster is None:
            rows = listing(design.rows.index[leverage.units], 3)
            cause = f"the fit must pass through row {rows}, as when a factor level has a single row"
        else:
            cause = "one cluster decides that alone, as when a factor level occurs in no other"
        text = (
            f"There is no standard error, interval or test for {names}: {cause}. Merge that level "
            "with another."
        )
        return Unknowable(leverage, False, text if names else "")

    @cached_property
    def _spread(self) -> tuple[Spread, SpreadOf]:
        """The spread of the residuals' distribution, and the function that gives a resample's.

        A method that fits none of its own gets one about its estimate, unless it is constant.
        """
        sample, estimate = self.sample, self.estimate
        model = estimate.scale_model
        if model and model.spread and model.of_resample:
            return model.spread, model.of_resample
        scale = "auto" if model is None else "varying" if model.power else "constant"
        if estimate.predictive or sample.response.kind != "one-sided":
            scale = "constant"
        rule = Selection.of(sample, scale, relocate=False)
        spread = rule.fit(sample, Spread.constant(sample, estimate.coef), np.arange(len(sample)))
        return spread, partial(_spread_about, rule)

    @property
    def spread(self) -> Spread:
        return self._spread[0]

    @property
    def predictive_of(self) -> Callable[[Sample, Parameters], PredictiveModel]:
        return self.estimate.predictive or partial(_residual_model, self._spread[1])

    @cached_property
    def predictive(self) -> PredictiveModel:
        if self.estimate.predictive:
            return self.estimate.predictive(self.sample, self.parameters)
        return ResidualModel.of(self.sample, self.spread)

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
        if not len(plain := self.parameters.pilot) or not self.known:
            return None
        return self.T @ plain, self.uncertainty.errors(self.T, "pilot")

    def profile(self, column: int, auxiliary: Auxiliary = None) -> Profile:
        likelihood = self.tests.likelihood(self.T[[column]], auxiliary)
        return Profile.of(likelihood, self.T[column], self.design.columns[column])


def with_data(model: Model, what: str) -> Fitted:
    """The `model`, unless it is a saved one. Then `what` is refused."""
    if not isinstance(model, Fitted):
        raise needs_data(what)
    return model
