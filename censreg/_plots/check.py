"""The residuals' mean and size in groups along a covariate: a picture of `FitResult.check`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from censreg._design.spread_terms import FITTED
from censreg._diagnostics.checks import Checks
from censreg._fitted import typical
from censreg._inference.hypotheses import covariance_of_sum
from censreg._plots import canvas
from censreg._plots.canvas import BLUE, GREY, VERMILION, Term
from censreg._report import numbers
from censreg._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A covariate with more values is cut into at most this many groups, of at least this many events.
_MOST_GROUPS, _LEAST_EVENTS = 10, 12


def _variables(checks: Checks) -> dict[str, frozenset[str]]:
    """The covariates of each term that is checked."""
    design = checks.fitted.design
    groups = {" + ".join(labels): names for names, labels in design.term_groups().items()}
    return {each.term: groups.get(each.term, frozenset([each.term])) for each in checks.all}


def _chosen(checks: Checks, term: Term) -> str:
    design, variables = checks.fitted.design, _variables(checks)
    if term is None:
        ranked = sorted(checks.all, key=lambda each: each.pvalue if each.test else 1.0)
        terms = [each.term for each in (*checks.clear("mean"), *ranked)]
        found = (name for each in terms for name in sorted(variables[each]))
        return next(
            (name for name in found if name in (*design.frame, FITTED)), design.variables[0]
        )
    if term in ("fitted", FITTED) and term not in design.frame:
        return FITTED
    if isinstance(term, str) and len(names := variables.get(term, frozenset())) == 1:
        (term,) = names
    return typical.check_variable(design, "term", term)


def _groups(column: pd.Series, weights: Floats, events: float) -> tuple[Ints, Floats, list[str]]:
    """Each row's group, and the groups' places on the axis, and their labels if not numbers."""
    codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    if column.dtype.kind not in "fiu":
        return codes, np.arange(len(values), dtype=float), [*map(str, values)]
    if len(values) > _MOST_GROUPS:
        count, mass = np.clip(events // _LEAST_EVENTS, 3, _MOST_GROUPS), np.bincount(codes, weights)
        cuts = (count * (mass.cumsum() - mass / 2) / mass.sum()).astype(np.intp)
        codes = np.unique(cuts, return_inverse=True)[1][codes]
    return codes, np.bincount(codes, weights * column) / np.bincount(codes, weights), []


def draw(checks: Checks, ax: "Axes", term: Term, alpha: float) -> "Axes":
    fitted, (g, a), name = checks.fitted, checks.residuals(), _chosen(checks, term)
    design, sample, w = fitted.design, fitted.sample, fitted.sample.weights
    mean = pd.Series(fitted.for_user(fitted.mean).round(9))
    codes, x, labels = _groups(mean if name == FITTED else design.frame[name], w, sample.events)
    total, scale = np.bincount(codes, w), checks.spread.scale
    scale = scale / np.average(scale, weights=w)

    def averages(values: Floats) -> tuple[Floats, Floats]:
        means = np.bincount(codes, w * values) / total
        scores = np.zeros((len(codes), len(x)))
        scores[np.arange(len(codes)), codes] = (values - means[codes]) * w / sample.counts
        variance = covariance_of_sum(scores, sample.counts, design.cluster).diagonal()
        return means, -ndtri(alpha / 2) * np.sqrt(variance) / total

    variables = _variables(checks)
    own = [each for each in checks.all if variables[each.term] == {name}]
    tests = {each.kind: f" (p {numbers.stated(each.pvalue)})" for each in reversed(own)}
    ax.axhline(0, color=GREY, lw=1)
    ax.plot(x, averages(scale)[0], "_--", color=GREY, lw=1, label="size that the fit assumes")
    sizes, level = averages(scale * (1 + a)), averages(design.response.sign * scale * g)
    ax.errorbar(x, *sizes, fmt="s", color=VERMILION, label=f"size{tests.get('spread', '')}")
    ax.errorbar(x, *level, fmt="o", color=BLUE, label=f"mean{tests.get('mean', '')}")
    if labels:
        ax.set_xticks(x, labels, parse_math=False)
    title = (
        f"Groups' averages, with {numbers.percent(1 - alpha)} intervals. Censored residuals are "
        "imputed, which draws the averages towards the fit."
    )
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) / 5, high)  # room for the legend
    return canvas.finish(ax, name, "residuals, in units of their mean size", title)
