"""Tables of averaged predictions and effects, with their checks and warnings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from censreg._core.predictive.gaps import unfilled_visits
from censreg._design import Rows
from censreg._errors import CensregError, listing, warn
from censreg._fitted import coefficients
from censreg._fitted.averages.outcomes import Outcome, row_outcomes
from censreg._fitted.averages.scenarios import Effect, Population, Scenario, stacked
from censreg._fitted.averages.statistic import Averages
from censreg._fitted.fitted import Fitted
from censreg._fitted.predictions.predicted import NO_MEAN, Predicted, narrower_limits
from censreg._fitted.predictions.request import has_gaps, rows_for, warn_of_outside
from censreg._inference.sources import Statistic
from censreg._options import check_alpha
from censreg._types import Bools, Floats

# Scenarios are taken in batches whose design holds about this many numbers.
_BATCH = 5_000_000
# An average is warned of if this much of its probability is unseen, or this share of its rows
# need an extrapolated spread. A few such rows are usual, and hardly move it.
_UNSEEN, _OUTSIDE = 0.02, 0.1
# A table has at most this many rows.
_MOST_AVERAGES = 1_000_000
_ERRATIC = (
    "A few resamples lie far from the rest, and inflate the standard error; the interval is less "
    "affected. The usual cause is a tail, or a spread, that rests on few observed rows. Narrow "
    "the limits, or fit a simpler spread."
)


@dataclass(eq=False)
class Averager:
    """Tabulates effects on one outcome, over one population."""

    fitted: Fitted
    population: Population
    outcome: Outcome
    ratio: bool = False
    _warned: set[str] = field(default_factory=set)

    def table(self, effects: Sequence[Effect], alpha: float) -> pd.DataFrame:
        """The effects' labels, by=, and y or tau; then the columns of `tidy`."""
        check_alpha(alpha)
        settings = pd.DataFrame([each.labels for each in effects], range(len(effects)))
        groups, at = self.population.groups, pd.DataFrame(self.outcome.labels, range(len(self._at)))
        compared = effects[0].base is not None
        if not compared and (twice := set(settings) & set(groups)):
            raise CensregError(
                f"{listing(twice)} is in both variables and by. variables sets it in every row, "
                "and by groups the rows by the value that they have. Keep one of them."
            )
        # A covariate that has the name of one of the table's own columns gets an underscore.
        taken = {*coefficients.COLUMNS, *at, *(settings if compared else ())}
        renamed = {name: f"{name}_" for name in taken}
        parts = [settings if compared else settings.rename(columns=renamed)]
        parts += [groups.rename(columns=renamed), at]
        if (size := math.prod(shape := [len(each) for each in parts])) > _MOST_AVERAGES:
            raise CensregError(
                f"That is {size:,} averages, and one call gives at most {_MOST_AVERAGES:,}. Ask "
                "for fewer values or groups at a time."
            )
        cells = np.indices(shape).reshape(3, -1)
        labels = [each.iloc[k].reset_index(drop=True) for each, k in zip(parts, cells, strict=True)]
        return pd.concat([*labels, self._of_effects(effects, alpha)], axis=1)

    def _of_effects(self, effects: Sequence[Effect], alpha: float) -> pd.DataFrame:
        """An effect that is the same in every row is a combination of the coefficients."""
        design, groups = self.fitted.design, len(self.population.groups)
        linear = self.outcome.type == "mean" and self.population.known is None and not self.ratio
        additive = design.additive() if linear else set()
        shifts = np.array([each.is_shift(design, additive) for each in effects])
        if effects[0].base is None:
            return (self._shifted if shifts.all() else self._in_blocks)(effects, alpha)
        same, rest = (list(compress(effects, x)) for x in (shifts, ~shifts))
        tables = [self._in_blocks(rest, alpha)] if rest else []
        if same:
            A = self._in_one_row([x.scenario for x in same], [x.base for x in same if x.base])
            tables.append(coefficients.tidy(self.fitted, alpha, "expanded", A.repeat(groups, 0)))
        order = np.argsort(shifts.repeat(groups * len(self._at)), kind="stable").argsort()
        return pd.concat(tables).iloc[order].reset_index(drop=True)

    def _in_one_row(self, scenarios: list[Scenario], bases: list[Scenario]) -> Floats:
        """What each scenario adds to the design of the first row, beyond its base."""
        both = [each.of_first_row() for each in (*scenarios, *bases)]
        first = replace(self.population, frame=self.population.frame[:1])
        X = self.fitted.design.new_rows(stacked(first, both)).X
        factors = [[1.0] if each.factor is None else each.factor[:1] for each in scenarios]
        return np.subtract(*np.split(X, 2)) * factors

    def _shifted(self, effects: Sequence[Effect], alpha: float) -> pd.DataFrame:
        """Predictions that differ from the first by a combination of the coefficients."""
        fitted, scenarios = self.fitted, [each.scenario for each in effects]
        A, p = self._in_one_row(scenarios, scenarios[:1] * len(effects)), len(fitted.T)
        averages, rows, _ = self._averages([effects[0]])
        moved, unshown = (
            (A[:, None] + x).reshape(-1, p) for x in self._combinations(averages, rows)
        )
        statistic = Statistic(partial(averages.shifted, A @ fitted.T), moved @ fitted.T)
        if self.population.own:
            values = averages.outcomes(fitted.sample, fitted.parameters)
            statistic = statistic._replace(
                row_variance=lambda: np.tile(averages.row_variance(values, fitted), len(A))
            )
        estimate = statistic.values(fitted.sample, fitted.parameters)
        table = coefficients.of_statistic(fitted, statistic, estimate, alpha)
        return coefficients.blanked(fitted, unshown, table)

    def _in_blocks(self, effects: Sequence[Effect], alpha: float) -> pd.DataFrame:
        """The estimates for so many of the values of y or tau at a time as memory can hold."""
        blocks = -(-len(self._at) * len(self.population.weights) // _BATCH)
        tables = []
        for places in np.array_split(np.arange(len(self._at)), min(blocks, len(self._at))):
            part = replace(self, outcome=self.outcome._replace(at=self._at[places]))
            table = pd.concat([part._estimates(batch, alpha) for batch in part._batches(effects)])
            first = np.arange(len(table) // len(places))[:, None] * len(self._at)
            tables.append(table.set_axis((first + places).ravel()))
        return pd.concat(tables).sort_index().reset_index(drop=True)

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(message)

    @property
    def _at(self) -> Floats:
        return self.outcome.at

    def _batches(self, effects: Sequence[Effect]) -> Iterator[list[Effect]]:
        """Slopes are kept apart from the other effects, since they may need smoothing."""
        width = len(self.fitted.T) + 10 * len(self._at)
        most = max(_BATCH // (len(self.population.weights) * width), 1)
        batch: list[Effect] = []
        for effect in effects:
            if batch and (len(batch) == most or effect.is_slope != batch[0].is_slope):
                yield batch
                batch = []
            batch.append(effect)
        yield batch

    def _averages(self, effects: list[Effect]) -> tuple[Averages, Rows, Predicted | None]:
        population, fitted = self.population, self.fitted
        used = (each for effect in effects for each in (effect.scenario, effect.base) if each)
        place = {each: k for k, each in enumerate(dict.fromkeys(used))}
        frame, known = stacked(population, list(place)), population.known
        plain = self.outcome.type == "mean" and known is None
        rows = (
            fitted.design.new_rows(frame)
            if plain
            else rows_for(fitted, frame, bool(fitted.source.plan.n_boot))
        )
        rows = rows if known is None else replace(rows, group=np.tile(known, len(place)))
        outcomes, predicted = row_outcomes(fitted, self.outcome, rows, effects[0].is_slope)
        ones = np.ones(len(population.weights))
        averages = Averages(
            outcomes,
            None if plain else fitted.predictive_of,
            population.weights,
            population.group,
            population.own,
            np.array([ones if each.factor is None else each.factor for each in place])[..., None],
            np.array([place[each.scenario] for each in effects]),
            np.array([place[each.base] for each in effects if each.base])
            if effects[0].base
            else None,
            self.ratio,
        )
        return averages, rows, predicted

    def _estimates(self, effects: list[Effect], alpha: float) -> pd.DataFrame:
        fitted = self.fitted
        averages, rows, predicted = self._averages(effects)
        if predicted is None:
            values = averages.outcomes(fitted.sample, fitted.estimate.parameters)
        else:
            values = averages.by_scenario(averages.rows.of_model(fitted.predictive, False))
        if not np.isfinite(values).all():
            raise CensregError(NO_MEAN)
        means = averages.means(values, averages.shares())
        if self.ratio and not (means > 0).all():
            raise CensregError(
                "A ratio needs positive averages, but one here is "
                f"{means.min():.3g}. Use comparison='difference'."
            )
        past = self._past_the_data(averages, values)
        unseen = predicted is not None and self._warn_of_reach(averages, predicted)
        moved, unshown = self._combinations(averages, rows)
        statistic = Statistic(replace(averages, rough=True), moved @ fitted.T, float(self.ratio))
        if predicted is not None:
            statistic = statistic._replace(if_erratic=_ERRATIC)
        if predicted is not None and has_gaps(fitted) and not effects[0].is_slope:
            visits = unfilled_visits(fitted.sample, fitted.mean)
            statistic = statistic._replace(
                bounds=replace(averages, visits=visits, rough=True).bounds
            )
        elif unseen and self.outcome.type == "survival" and not effects[0].is_slope:
            statistic = statistic._replace(bounds=replace(averages, rough=True).tail_bounds)
        if self.population.own:
            statistic = statistic._replace(
                row_variance=partial(averages.row_variance, values, fitted)
            )
        table = coefficients.of_statistic(
            fitted, statistic, averages.compared(means).ravel(), alpha, rows.group is not None
        )
        table = coefficients.blanked(fitted, unshown, self._within_range(table, effects))
        table.loc[past] = np.nan
        return table

    def _past_the_data(self, averages: Averages, values: Floats) -> Bools:
        """The averages of survival at a y that lies beyond the data in every row."""
        beyond = np.zeros(values.shape, dtype=bool)
        if self.outcome.type == "survival" and not averages.rows.slopes:
            closed = np.broadcast_to(averages.rows.closed, (averages.factors.size, len(self._at)))
            beyond = closed.reshape(values.shape)
            beyond = beyond | (values == 0) & (self.fitted.estimate.likelihood is None)
        lost = averages.means(beyond, averages.shares()) > 1 - 1e-9
        lost = lost[averages.scenario] | (False if averages.base is None else lost[averages.base])
        if lost.any() and (lost := lost & np.isfinite(averages.rows.units.forward(self._at))).any():
            listed = listing(f"{y:g}" for y in self._at[lost.any(axis=(0, 1))])
            self._warn_once(
                "reach",
                f"The data do not reach y = {listed}, so the average there is NaN. Choose a y "
                "inside the data.",
            )
        return lost.ravel()

    def _within_range(self, table: pd.DataFrame, effects: list[Effect]) -> pd.DataFrame:
        ends = ["conf_low", "conf_high"]
        if self.fitted.known and not np.isfinite(table["std_error"]).all():
            warn("The effect is infinite in some resamples, so it has no standard error.")
            table.loc[~np.isfinite(table[ends]).all(axis=1), ["p_value", *ends]] = np.nan
        if self.outcome.type == "survival" and not effects[0].base:
            table[ends] = table[ends].clip(0.0, 1.0)
        return table

    def _combinations(self, averages: Averages, rows: Rows) -> tuple[Floats, Floats]:
        """The combination of the coefficients behind each estimate, and its part beyond the rows.

        Drawing other rows or clusters shows the noise of their own effects, in any group that has
        more than one. So only the second part can lack a standard error.
        """
        fitted, linear = self.fitted, replace(averages, ratio=False)
        shares, X = averages.shares(), averages.by_scenario(rows.X)
        moved = unshown = linear.compared(averages.means(X, shares))
        if averages.base is None and averages.own:
            cluster = fitted.design.cluster
            units = pd.Series(np.arange(len(shares)) if cluster is None else cluster)
            several = units.groupby(averages.group).nunique().to_numpy()[:, None] > 1
            unshown = moved - several * averages.means(fitted.design.rows.X[None], shares)
            unshown[np.abs(unshown) < 1e-9 * np.abs(X).max(axis=(0, 1))] = 0.0
        p, k = X.shape[-1], len(self._at)
        return moved.reshape(-1, p).repeat(k, axis=0), unshown.reshape(-1, p).repeat(k, axis=0)

    def _warn_of_reach(self, averages: Averages, predicted: Predicted) -> bool:
        """Also say whether much of an average is unseen."""
        design, (type, at, lower), shares = self.fitted.design, self.outcome, averages.shares()
        if "reach" not in self._warned:
            warn_of_outside(self.fitted, averages.rows.covariates, predicted.usable, _OUTSIDE)
        unseen = predicted.units.unseen(
            predicted.distributions, at if type == "survival" else lower, at
        )
        if type == "survival":
            unseen = unseen * np.isfinite(predicted.units.forward(at))
        worst = averages.means(unseen.reshape(-1, len(shares), len(at)), shares).max(axis=(0, 1))
        if worst.max() > _UNSEEN:
            way_out = "Choose a y inside the data."
            if type == "restricted_mean":
                way_out = narrower_limits(design)
            self._warn_once(
                "reach",
                f"The data do not reach far enough: up to {worst.max():.0%} of the probability "
                "behind an average lies in a censored tail, which is put at its most extreme "
                f"value. So that average is only a bound, and effects may be biased. {way_out}",
            )
        if type == "restricted_mean":
            every = np.tile(shares, len(averages.factors))
            predicted.warn_of_extrapolation(at, every / every.sum())
        return bool(worst.max() > _UNSEEN)
