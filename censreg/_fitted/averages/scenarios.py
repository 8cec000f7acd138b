"""What is averaged: the rows, their groups, and the values that their covariates are set to."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, compress, pairwise, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censreg._design import Design, Rows
from censreg._design.prepare import counts_of
from censreg._errors import CensregError, check_choice, listing, warn
from censreg._fitted import typical
from censreg._fitted.contrasts import factor_named
from censreg._fitted.fitted import Fitted
from censreg._fitted.random import check_groups
from censreg._options import numbers
from censreg._rlang.differences import FIRST_STEP, differences
from censreg._rlang.table import DataTable
from censreg._rlang.values import as_number
from censreg._rlang.vectors import to_series
from censreg._types import Bools, Floats, Ints

Variables = str | Sequence[str] | Mapping[str, Any] | None

# Other ways to compare levels, as in marginaleffects: the pairs of positions among so many.
_PAIRINGS: dict[str, Callable[[int], Iterable[tuple[int, int]]]] = {
    "reference": lambda levels: ((0, k) for k in range(1, levels)),
    "sequential": lambda levels: pairwise(range(levels)),
    "pairwise": lambda levels: combinations(range(levels), 2),
}


@dataclass(frozen=True, eq=False)
class Population:
    """The rows to average over. If they are the fit's `own`, each resample weights them anew.

    `known` holds each row's group of the random effects, if the averages are for those groups.
    """

    frame: pd.DataFrame
    weights: Floats
    group: Ints
    groups: pd.DataFrame  # the values of by= in each group
    own: bool
    known: Ints | None = None

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        newdata: object,
        by: object,
        set_: Sequence[str],
        whole: bool,
        groups: bool = False,
    ) -> "Population":
        """`set_` are the covariates that new data need not have.

        Wholly censored groups count only if `whole`, as when what is averaged is finite in them.
        Whenever the rows are not all those that the user gave, a warning says so.
        """
        design, names = fitted.design, _names("by", by)
        check_groups(fitted, groups)
        known = design.cluster if groups else None
        own = newdata is None and not (whole and design.whole)
        if newdata is None:
            _warn_of_own_rows(design, whole)
            frame, weights = (design.frame, fitted.sample.weights) if own else design.whole[:2]  # type: ignore[index]
            keys = {name: _own_column(design, frame, name) for name in names}
            labels = pd.DataFrame(keys, index=range(len(weights)))
        else:
            table = DataTable(newdata, "new data")
            frame = _new_frame(design, table, set_)
            keep = _usable(fitted, frame, whole)
            keys = {name: to_series(table.raw(name)).array for name in names}
            labels = pd.DataFrame(keys, index=range(len(frame)))[keep]
            frame, weights = frame[keep], np.ones(keep.sum())
            known = design.group_codes(newdata)[keep] if groups else None
        group = np.zeros(len(weights), dtype=np.intp)
        if names:
            group = labels.groupby(names, observed=True, dropna=False).ngroup().to_numpy()
        values = labels.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
        return cls(frame, weights, group, values, own, known)

    def numbers(self, name: str) -> Floats:
        return as_number(DataTable(self.frame, "new data").column(name)).data


def _names(option: str, value: object) -> list[str]:
    names = [] if value is None else [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple | Mapping) or not all(isinstance(n, str) for n in names):
        raise CensregError(f"{option} must be a column's name or a list of names, not {value!r}.")
    return list(dict.fromkeys(names))


def _warn_of_own_rows(design: Design, whole: bool) -> None:
    used, lost = counts_of(design).sum(), {"a missing value": float(design.n_dropped)}
    if design.whole and not whole:
        lost["an infinite mean"] = design.whole.size - used
    elif design.whole:
        used = design.whole.size
    if design.unmeasured:
        lost[f"only a limit of {design.unmeasured.names}"] = design.unmeasured.counts.sum()
    if reasons := [f"{rows:,.0f} with {why}" for why, rows in lost.items() if rows]:
        warn(
            f"The average is over {used:,.0f} of the {used + sum(lost.values()):,.0f} rows: it "
            f"leaves out {' and '.join(reasons)}. For another population, give it as newdata=."
        )


def _usable(fitted: Fitted, frame: pd.DataFrame, whole: bool) -> Bools:
    rows = fitted.design.new_rows(frame, given=True)
    mean = rows.predicted(fitted.params)
    if not (keep := ~np.isnan(mean) if whole else np.isfinite(mean)).any():
        raise CensregError("newdata has no complete row to average over.")
    if not keep.all():
        why = rows.lack + " or an infinite mean" * bool(np.isinf(mean[~keep]).any())
        warn(f"The average leaves out rows with {why}: {listing(frame.index[~keep])}.")
    return keep


def _own_column(design: Design, frame: pd.DataFrame, name: str) -> Any:
    if name in frame:
        return frame[name].array
    if (random := design.recipe.random) and name == random.factor:
        return random.index[design.cluster].array
    with suppress(CensregError):
        if frame is design.frame:
            return design.evaluate(name)
    raise CensregError(
        f"by={name!r} is not a covariate of this model, which has {listing(design.frame)}. "
        "To group by another column, pass the data as newdata=."
    )


def _new_frame(design: Design, table: DataTable, set_: Sequence[str]) -> pd.DataFrame:
    frame = table.source
    if not isinstance(frame, pd.DataFrame):
        wanted = {found for name in design.columns_read for found in table.spelt_like(name)}
        frame = pd.DataFrame({n: to_series(table.raw(n)).array for n in wanted}, table.index)
    first = np.zeros(len(frame), dtype=np.intp)
    absent = [name for name in set_ if name not in table]
    # Dates count days, as in the fit's own rows, so that they can take a step.
    days = [name for name in design.frame if name in table and table.column(name).dated]
    return frame.assign(
        **{name: typical.typical(design, name).take(first) for name in absent},
        **{
            name: as_number(table.column(name)).data
            for name in days
            if design.frame[name].dtype.kind == "f"
        },
    )


@dataclass(frozen=True, eq=False)
class Scenario:
    """The rows with some columns changed. Each row's prediction is multiplied by `factor`."""

    changes: Mapping[str, Any]
    factor: Floats | None = None

    def of_first_row(self) -> "Scenario":
        return Scenario({name: x[:1] if np.ndim(x) else x for name, x in self.changes.items()})


class Effect(NamedTuple):
    """The average under one scenario, perhaps compared with that under a `base`."""

    labels: dict[str, object]
    scenario: Scenario
    base: Scenario | None = None

    @property
    def is_slope(self) -> bool:
        return self.scenario.factor is not None

    def is_shift(self, design: Design, additive: set[str]) -> bool:
        """Whether it moves every row's mean alike, by setting or stepping `additive` columns."""
        changes = self.scenario.changes
        alike = (np.ndim(x) == 0 or design.is_plain(name) for name, x in changes.items())
        return bool(changes) and changes.keys() <= additive and all(alike)


def read_variables(design: Design, variables: Variables, *, every: bool) -> dict[str, Any]:
    """Each covariate named, with what is asked of it or None. If `every`, by default all are."""
    names = _names("variables", list(design.frame) if variables is None and every else variables)
    if every and not names:
        raise CensregError("There is no covariate to vary. For an average, use avg_predictions().")
    asked = variables if isinstance(variables, Mapping) else {}
    return {typical.check_variable(design, "variables", name): asked.get(name) for name in names}


def has_levels(design: Design, name: str) -> bool:
    """Whether a covariate is a factor, is used as one, or has only two values."""
    column = design.frame[name]
    return column.dtype.kind != "f" or column.nunique() <= 2 or bool(factor_named(design, name))


def is_set(design: Design, name: str, asked: object) -> bool:
    """Whether a comparison sets the covariate to some values, and takes no step from its own."""
    return pd.api.types.is_list_like(asked) or isinstance(asked, str) or has_levels(design, name)


def _values(design: Design, name: str, asked: object) -> list[Any]:
    """By default a factor's levels in the formula's order, or a number's extremes and quartiles."""
    if asked is not None:
        values = list(asked) if pd.api.types.is_list_like(asked) else [asked]  # type: ignore[call-overload]
        if not values or pd.isna(values).any():
            raise CensregError(f"Give {name} at least one value, and no missing one.")
        return values
    if (factor := factor_named(design, name)) and factor.variable == name:
        return list(design.frame[name].array.take(np.unique(factor.codes, return_index=True)[1]))
    if has_levels(design, name):
        return list(typical.distinct(design, name))
    return np.unique(np.nanquantile(design.frame[name], np.linspace(0, 1, 5))).tolist()


def predictions(design: Design, asked: Mapping[str, Any]) -> list[Effect]:
    """One for each combination of the values."""
    grid = product(*(_values(design, name, values) for name, values in asked.items()))
    settings = [dict(zip(asked, values, strict=True)) for values in grid]
    return [Effect(each, Scenario(each)) for each in settings]


def comparisons(design: Design, rows: Population, name: str, asked: Any, sign: str) -> list[Effect]:
    """Each value against the first, or for a number a step up from each row's own value."""
    if not is_set(design, name, asked):
        step = 1.0 if asked is None else float(numbers(f"The step of {name}", asked)[0])
        x, labels = rows.numbers(name), {"term": name, "contrast": f"{step:+g}"}
        return [Effect(dict(labels), Scenario({name: x + step}), Scenario({name: x}))]
    pairing = "reference"
    if isinstance(asked, str):
        check_choice(f"variables[{name!r}]", pairing := asked, _PAIRINGS)
    values = _values(design, name, None if isinstance(asked, str) else asked)
    if len(values) < 2:
        raise CensregError(
            f"A comparison needs two values of {name}, as in {{{name!r}: [reference, other]}}."
        )
    shown, each = [*map(typical.shown, values)], [Scenario({name: value}) for value in values]
    return [
        Effect({"term": name, "contrast": f"{shown[j]} {sign} {shown[i]}"}, each[j], each[i])
        for i, j in _PAIRINGS[pairing](len(values))
    ]


def slopes(fitted: Fitted, rows: Population, name: str) -> list[Effect]:
    """A central difference, or a one-sided one at the ends of the data. Levels are compared."""
    design = fitted.design
    if has_levels(design, name):
        return comparisons(design, rows, name, None, "-")
    x, known = rows.numbers(name), design.frame[name]
    step = np.full(len(x), FIRST_STEP * known.std())
    least, most = np.fmin(x, known.min()), np.fmax(x, known.max())
    low, high = np.maximum(x - step, least), np.minimum(x + step, most)
    if not design.is_plain(name):
        columns = _columns_at(fitted, rows, name)
        found = differences(columns, x, step, (least, most))
        flat = rows.own and name in design.variables and not found.slopes.any()
        if flat or not found.converged[~np.isnan(x)].all():
            raise CensregError(
                f"The formula jumps along {name}, as with cut() or a comparison, or is infinitely "
                "steep, as sqrt() is at 0. So there is no slope. Use avg_comparisons()."
            )
        low, high = found.low, found.high
    up = Scenario({name: high}, np.nan_to_num(1 / (high - low)))
    return [Effect({"term": name, "contrast": "dY/dX"}, up, replace(up, changes={name: low}))]


def _columns_at(fitted: Fitted, rows: Population, name: str) -> Callable[[Floats, Ints], Floats]:
    """All that a prediction takes from some rows at other values of `name`, in like units."""
    design = fitted.design
    whole = all(column in rows.frame for column in design.frame)

    def columns(found: Rows) -> Floats:
        parts = [found.mean(fitted.params)] if design.equation else [found.X, found.offset]
        parts += [
            each
            for each in (found.spread, found.smooth, found.random)
            if whole and each is not None
        ]
        return np.column_stack(parts)

    extents = np.ptp(columns(design.rows), axis=0)

    def at(values: Floats, positions: Ints) -> Floats:
        frame = rows.frame.iloc[positions].assign(**{name: values})
        found = columns(design.new_rows(frame, need_smooth=whole))
        return np.nan_to_num(found / np.where(extents > 0, extents, 1.0))

    return at


def stacked(rows: Population, scenarios: Sequence[Scenario]) -> pd.DataFrame:
    """The rows under each scenario in turn.

    It goes column by column, since a frame for each scenario would cost scenarios times columns.
    """
    frame, places, columns = rows.frame, np.arange(len(rows.frame)), {}
    for name in dict.fromkeys(name for each in scenarios for name in each.changes):
        changed = np.array([name in each.changes for each in scenarios])
        values = (each.changes[name] for each in compress(scenarios, changed))
        parts = [pd.Series(value, index=frame.index) for value in values]
        parts += [] if changed.all() else [frame[name]]
        part = np.where(changed, changed.cumsum() - 1, len(parts) - 1)
        columns[name] = pd.concat(parts).array[(part[:, None] * len(frame) + places).ravel()]
    return frame.iloc[np.tile(places, len(scenarios))].assign(**columns)
