"""The distribution that a model predicts for some rows, and its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from censreg._core.distributions.turnbull import Turnbull
from censreg._core.parameters import Parameters
from censreg._core.predictive.gaps import ExtremeModel, unfilled_visits
from censreg._core.predictive.models import (
    Covariates,
    Distributions,
    PredictiveModel,
    ResidualModel,
    RowScale,
)
from censreg._core.sample import Sample
from censreg._design import Rows, Specification
from censreg._errors import CensregError, listing, warn
from censreg._fitted.fitted import Fitted, with_data
from censreg._fitted.model import Model
from censreg._fitted.predictions.predicted import Predicted, hazards, read_limits, warn_missing
from censreg._fitted.predictions.units import Units
from censreg._fitted.random import check_groups
from censreg._options import check_alpha, check_flag
from censreg._types import Bools, Floats

_MOST_DRAWN = 100_000_000


# Maps a model, its distributions in some rows, and their chance of exceeding `given`, to a table.
_Table = Callable[[PredictiveModel, Distributions, Floats | None], Floats]


def _resampled(
    predictive: Callable[[Sample, Parameters], PredictiveModel],
    table: Callable[[PredictiveModel], Floats],
    sample: Sample,
    parameters: Parameters,
) -> Floats:
    return table(predictive(sample, parameters)).ravel()


def _as_fitted(
    units: Units, covariates: Covariates, table: _Table, predictive: PredictiveModel
) -> Floats:
    distributions = predictive.at(covariates)
    return table(predictive, distributions, units.alive(distributions))


def extreme_models(predictive: PredictiveModel, visits: Floats | None) -> list[ExtremeModel]:
    """The earliest distribution that intervals allow, and the latest."""
    assert isinstance(predictive, ResidualModel)
    return [ExtremeModel(predictive, earliest, visits) for earliest in (True, False)]


def _extremes(
    visits: Floats | None,
    units: Units,
    covariates: Covariates,
    table: _Table,
    predictive: PredictiveModel,
) -> Floats:
    """The table under each extreme. S(y) / S(given) is extreme if the other gives S(given)."""
    early, late = (each.at(covariates) for each in extreme_models(predictive, visits))
    pairs = (early, late), (late, early)
    return np.concatenate([table(predictive, own, units.alive(other)) for own, other in pairs])


def _quantiles(
    units: Units,
    q: Floats,
    close: bool,
    _: PredictiveModel,
    distributions: Distributions,
    alive: Floats | None,
) -> Floats:
    """A quantile that a resample does not reach counts as infinite, so the ends stay honest."""
    found = units.quantiles(distributions, q, close, alive)
    bounds = units.quantiles(distributions, np.append(q, 1 - 1e-9), True, alive)
    upwards = bounds[:, :-1] >= bounds[:, -1:]
    return np.where(np.isnan(found), np.where(upwards, np.inf, -np.inf), found)


def _survival(
    units: Units,
    y: Floats,
    closed: Bools,
    _: PredictiveModel,
    distributions: Distributions,
    alive: Floats | None,
) -> Floats:
    return units.survival(distributions, y, closed, alive)


def _hazards(
    units: Units,
    t: Floats,
    design: Specification,
    _: PredictiveModel,
    distributions: Distributions,
    alive: Floats | None,
) -> Floats:
    return np.nan_to_num(hazards(design, units, distributions, t))


def _restricted_means(
    units: Units,
    tau: Floats,
    lower: float,
    predictive: PredictiveModel,
    distributions: Distributions,
    alive: Floats | None,
) -> Floats:
    return units.restricted_means(distributions, predictive.levels, lower, tau, alive, rough=True)


def has_gaps(model: Model) -> bool:
    """Whether the model says only how much probability lies in each of some intervals."""
    predictive = model.predictive
    return isinstance(predictive, ResidualModel) and isinstance(predictive.errors, Turnbull)


def _scale(model: Model) -> RowScale | None:
    return model.predictive.scale if isinstance(model.predictive, ResidualModel) else None


def warn_of_outside(model: Model, rows: Covariates, usable: Bools, tolerated: float = 0) -> None:
    """Warn if over the `tolerated` share of the rows would need an extrapolated spread."""
    if (scale := _scale(model)) and (far := scale.outside(rows) & usable).sum() > tolerated * len(
        far
    ):
        warn(
            f"{far.sum():,} of {len(far):,} rows lie outside the data's range of "
            f"{listing(scale.variables)}. They get the spread at the nearer end."
        )


def rows_for(
    model: Model, newdata: object, interval: bool, given: bool = False, groups: bool = False
) -> Rows:
    """A resample may find a spread where the fit found none, and then needs its columns."""
    check_groups(model, groups)
    if newdata is None:
        own = with_data(model, "A prediction without newdata").design
        return replace(own.rows, group=own.cluster) if groups else own.rows
    design = model.design
    needed = interval or bool(_scale(model) or design.spread_columns or design.recipe.random)
    rows = design.new_rows(newdata, need_smooth=needed, given=given)
    return replace(rows, group=design.group_codes(newdata)) if groups else rows


@dataclass(frozen=True, eq=False)
class Request:
    """Some rows to predict, with intervals unless `alpha` is None."""

    model: Model
    X: Floats
    covariates: Covariates
    predicted: Predicted
    alpha: float | None

    @classmethod
    def of(
        cls,
        model: Model,
        newdata: object,
        original: bool,
        interval: bool,
        alpha: float,
        given: object = None,
        groups: bool = False,
    ) -> "Request":
        check_flag("interval", interval)
        check_alpha(alpha)
        rows, design = rows_for(model, newdata, interval, True, groups), model.design
        covariates = model.covariates(rows)
        covariates, usable = covariates.filled(), covariates.complete
        warn_missing(~usable, rows)
        warn_of_outside(model, covariates, usable)
        units = Units.of_rows(design, rows, original)
        predicted = Predicted(design, model.predictive.at(covariates), units, usable, rows.index)
        if given is not None:
            predicted = predicted.given(given)
        return cls(model, np.nan_to_num(rows.X), covariates, predicted, alpha if interval else None)

    def quantiles(self, q: object, close_tail: bool) -> pd.DataFrame:
        table = self.predicted.quantiles(q, close_tail)
        return self._ended(table, _quantiles, close_tail)

    def survival(self, y: object) -> pd.DataFrame:
        table = self.predicted.survival(y)
        closed = self.predicted.closed_at(table.columns.to_numpy()) & (not has_gaps(self.model))
        found = self._ended(table, _survival, closed).clip(0.0, 1.0)
        if self.alpha is not None:  # past the data, nothing bounds it on the other side
            found.loc[closed.ravel(), "upper" if self.predicted.units.rising else "lower"] = np.nan
        return found

    def hazard(self, t: object) -> pd.DataFrame:
        return self._ended(self.predicted.hazard(t), _hazards, self.predicted.design).clip(0.0)

    def restricted_means(self, tau: object, lower: object) -> pd.DataFrame:
        floor, limits = read_limits(self.predicted.design, lower, tau)
        table = self.predicted.restricted_means(self.model.predictive.levels, floor, limits)
        return self._ended(table, _restricted_means, floor)

    def _intervals(self, fitted: Fitted, each: _Table, values: Floats, alpha: float) -> Floats:
        """The ends for each of the `values`. Where the model has gaps, they span both extremes."""
        predictive = fitted.predictive_of
        rows = np.repeat(self.covariates.basis, values.shape[1], axis=0)
        asked = self.predicted.units, self.covariates, each
        if not has_gaps(fitted):
            statistic = partial(_resampled, predictive, partial(_as_fitted, *asked))
            source = fitted.source_for(self.covariates.group is not None)
            return source.intervals_of(statistic, values.ravel(), alpha, rows)
        visits = unfilled_visits(fitted.sample, fitted.mean)
        statistic = partial(_resampled, predictive, partial(_extremes, visits, *asked))
        bounds = statistic(fitted.sample, fitted.estimate.parameters)
        ends = fitted.source.intervals_of(statistic, bounds, alpha, np.tile(rows, (2, 1)))
        early, late = np.split(ends, 2)
        # The earliest distribution gives the lower ends, unless the units asked for fall as it
        # rises.
        lower, upper = (early, late) if self.predicted.units.rising else (late, early)
        return np.column_stack([lower[:, 0], upper[:, 1]])

    def _ended(self, table: pd.DataFrame, of: Callable[..., Floats], *more: object) -> pd.DataFrame:
        """One row for each cell of `table`, with ends from resamples that refit the whole model."""
        if self.alpha is None:
            return table
        fitted = with_data(self.model, "An interval for any prediction but the mean")
        values = table.to_numpy()
        if values.size * max(fitted.source.plan.n_boot, 1000) > _MOST_DRAWN:
            raise CensregError(
                f"Intervals for {values.size:,} predictions need too much memory. Give fewer rows "
                "in newdata, or fewer levels."
            )
        ends = np.zeros((*values.shape, 2))
        if values.size:
            each = partial(of, self.predicted.units, table.columns.to_numpy(), *more)
            ends = self._intervals(fitted, each, values, self.alpha).reshape(len(values), -1)
            # A wholly censored group has no interval: its estimate lies at the very end.
            known = np.repeat(~np.isnan(values) & (self.predicted.units.beyond == 0), 2, axis=1)
            self.predicted.checked(np.where(known, ends, 0.0), "one end of the interval", False)
            ends = fitted.blanked(self.X, np.where(known, ends, np.nan))
        index = table.index.to_flat_index()
        cells = pd.MultiIndex.from_arrays(
            [index.repeat(table.shape[1]), np.tile(table.columns, len(index))],
            names=[index.name, table.columns.name],
        )
        columns = np.column_stack([values.ravel(), ends.reshape(-1, 2)])
        return pd.DataFrame(columns, cells, ["fit", "lower", "upper"])
