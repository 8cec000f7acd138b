"""Random effects in the user's terms: their covariance, its tests, and the known groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from censreg._core.predictive.mixed import MixedModel
from censreg._design import Rows
from censreg._design.rows.random import RandomDesign
from censreg._errors import CensregError
from censreg._fitted.coefficients import tabulated
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import Model
from censreg._inference.hypotheses import BoundaryTest, bare
from censreg._inference.intervals import check_interval
from censreg._inference.replicates import one_thread
from censreg._inference.uncertainty import symmetric_ends
from censreg._options import check_flag
from censreg._progress import waiting
from censreg._types import Floats

# A correlation within this of -1 or 1 is on its boundary.
_PERFECT = 1e-6


def mixed(model: Model, what: str) -> tuple[RandomDesign, MixedModel]:
    if not (design := model.design.recipe.random):
        raise CensregError(
            f"{what} needs random effects, and this model has none. Add them to the formula, as in "
            "~ x + (1 | id)."
        )
    assert isinstance(model.predictive, MixedModel)
    return design, model.predictive


def check_groups(model: Model, groups: bool) -> None:
    check_flag("groups", groups)
    if groups:
        mixed(model, "groups=True")


def effects_table(model: Model) -> pd.DataFrame:
    design, found = mixed(model, "random_effects")
    means = model.design.outline.sign * found.effects.mean + 0.0
    return pd.DataFrame(means, design.index, list(design.names))


def sds_and_correlations(model: Model, random: Floats | None = None) -> pd.Series:
    """At the fit, or at other values of the block. A correlation is NaN beside an SD of 0."""
    design, found = mixed(model, "random_params")
    root = found.layout.root(model.parameters.random if random is None else random)
    sds, names = np.linalg.norm(root, axis=1), design.names
    values = {f"sd({name})": sd for name, sd in zip(names, sds, strict=True)}
    for a, b in zip(*np.triu(design.free.T, 1).nonzero(), strict=True):
        value = root[a] @ root[b] / sds[a] / sds[b] if sds[a] and sds[b] else np.nan
        values[f"cor({names[a]}, {names[b]})"] = np.clip(value, -1.0, 1.0)
    return pd.Series(values)


def on_boundary(model: Model) -> pd.Series:
    """Those of `sds_and_correlations` that are 0, or -1 or 1."""
    values = sds_and_correlations(model)
    is_sd = np.arange(len(values)) < len(mixed(model, "")[0].names)
    return values[np.where(is_sd, values == 0, values.abs() > 1 - _PERFECT)]


def covariance_table(fitted: Fitted, alpha: float) -> pd.DataFrame:
    """SDs with profile intervals, and then correlations with those of Fisher's z."""
    likelihood, part = fitted.estimate.likelihood, fitted.estimate.random
    assert likelihood
    assert part
    values, random = sds_and_correlations(fitted), fitted.parameters.random
    at, step = fitted.parameters.positions("random"), 1e-6 * np.abs(random).max() or 1.0
    up, down = (
        np.column_stack([sds_and_correlations(fitted, random + h * x) for x in np.eye(len(random))])
        for h in (step, -step)
    )
    slopes, estimate = (up - down) / (2 * step), values.to_numpy()
    errors = np.sqrt(np.abs((slopes @ likelihood.covariance[at, at] * slopes).sum(axis=1)))
    errors[values.index.isin(on_boundary(fitted).index) | np.isnan(estimate)] = np.nan
    with np.errstate(all="ignore"):
        ends = np.tanh(symmetric_ends(np.arctanh(estimate), errors / (1 - estimate**2))(alpha))
    effects = len(mixed(fitted, "")[0].names)
    with one_thread(), waiting("Intervals", fitted.source.plan.progress):
        ends[:effects] = [part.interval(j, alpha) for j in range(effects)]
    table = tabulated(estimate, errors, np.full(len(errors), np.nan), ends)
    return table.assign(statistic=np.nan).set_axis(values.index)


def intraclass(fitted: Fitted) -> float:
    """The effects' share of the variance, summed over the rows; NaN if the errors have none."""
    found, sample = mixed(fitted, "")[1], fitted.sample
    assert sample.groups
    between = ((sample.groups.Z @ found.layout.root(fitted.parameters.random)) ** 2).sum(axis=1)
    log_scale, shape = found.errors.predictors(fitted.parameters, sample.spread)
    within = found.errors.family(shape).variance * np.exp(2 * log_scale)
    return float(sample.weights @ between / (sample.weights @ (between + within)))


def named_effects(model: Model, hypothesis: object) -> list[int] | None:
    """The positions of the effects that a hypothesis names, or None if it is about coefficients."""
    if not (design := model.design.recipe.random):
        return None
    every = tuple(range(len(design.names)))
    known = {} if design.factor in model.design.terms else {design.factor: every}
    known |= {design.text: every, **design.parts}
    known |= {f"sd({name})": (j,) for j, name in enumerate(design.names)}
    places = {bare(text): positions for text, positions in known.items()}
    texts = hypothesis if isinstance(hypothesis, list | tuple) else [hypothesis]
    keys = [bare(text).removesuffix("=0") for text in texts if isinstance(text, str)]
    if not any(key in places or "|" in key or key.startswith(("sd(", "cor(")) for key in keys):
        return None
    if len(keys) < len(texts) or not places.keys() >= set(keys):
        raise CensregError(
            f"To test random effects, name only those, from {', '.join(map(repr, known))}. For "
            "another hypothesis about them, fit the smaller model, and pass that to lr_test."
        )
    return sorted({j for key in keys for j in places[key]})


def variance_test(fitted: Fitted, dropped: Sequence[int]) -> BoundaryTest:
    design, part, likelihood = (
        mixed(fitted, "")[0],
        fitted.estimate.random,
        fitted.estimate.likelihood,
    )
    assert likelihood
    assert part
    kept = [j for j in range(len(design.names)) if j not in dropped]
    with one_thread(), waiting("Tests", fitted.source.plan.progress):
        statistic = 2 * (likelihood.llf - likelihood.charge - part.with_effects(kept))
    df = int(design.free.sum() - design.free[np.ix_(kept, kept)].sum())
    return BoundaryTest.of(statistic, df, ", ".join(f"sd({design.names[j]}) = 0" for j in dropped))


def own_means(model: Model, rows: Rows) -> Floats:
    """What their groups' own effects add to the means of these rows."""
    assert rows.random is not None
    assert rows.group is not None
    return model.design.outline.sign * mixed(model, "")[1].known(rows.random, rows.group).mean


def own_intervals(model: Model, rows: Rows, mean: Floats, alpha: float, kind: str) -> Floats:
    """For the `mean` in known groups. Its variance is the coefficients' and the effects' own."""
    assert rows.random is not None
    assert rows.group is not None
    check_interval(alpha, kind)
    _, root, slope = mixed(model, "")[1].known(rows.random, rows.group)
    A, uncertainty = rows.X @ model.T + model.design.outline.sign * slope, model.uncertainty
    errors = np.hypot(uncertainty.errors(A), np.linalg.norm(root, axis=1))
    return symmetric_ends(mean, errors, uncertainty.t_df(A, kind))(alpha)
