"""The summary and the plots of a nonparametric fit."""

from typing import TYPE_CHECKING

import numpy as np

from censreg._core.distributions.product_limit import kaplan_meier
from censreg._core.predictive.conditional import LocationScaleModel
from censreg._diagnostics import sparse
from censreg._errors import check_choice
from censreg._estimators.parts import describe_bandwidth
from censreg._fitted.residuals import ObservedShare
from censreg._options import check_alpha, probabilities
from censreg._plots import canvas
from censreg._report import facts, numbers
from censreg._report.numbers import percent
from censreg._report.summary import Summary, TextTable
from censreg._smooth.locations import Location, functional_of, name_of
from censreg._smooth.smoother import Smoother

_TITLES = {"location-scale": "Heuchenne-Van Keilegom", "beran": "Beran"}


def summarise(smoother: Smoother, alpha: float) -> Summary:
    check_alpha(alpha)
    design, plan, model = smoother.design, smoother.plan, smoother.model
    counts = smoother.sample.counts
    ranks = np.array([0.1, 0.25, 0.5, 0.75, 0.9]) * (counts.sum() - 1)
    x = np.unique(smoother.x[np.cumsum(counts).searchsorted(ranks.round(), "right")])
    locations: list[Location] = ["mean", 0.25, 0.5, 0.75]
    functionals = [functional_of(each, design.response.sign) for each in locations]
    deviation = smoother.model.at(x).spreads(functionals[0].scale)
    table = np.hstack([smoother.locations(x, functionals), deviation])
    name = str(design.covariate_name)
    header = [name, "Mean", "1st quartile", "Median", "3rd quartile", "SD"]
    fact = "none (n_boot=0)"
    if plan.n_boot:
        ends = smoother.intervals(x, functionals[:1], alpha)[:, 0]
        table = np.hstack([table[:, :1], ends, table[:, 1:]])
        header[2:2] = map(numbers.percent, [alpha / 2, 1 - alpha / 2])
        fact = f"{plan.n_boot:,} pairs resamples, seed {plan.seed}; percentile intervals"
    cells = numbers.with_precision(table, deviation[:, 0])
    rows = [[f"{point:.6g}", *row] for point, row in zip(x, cells, strict=True)]
    beneath = ["NA marks a quantile that the data do not reach."] if np.isnan(table).any() else []

    how = f"best of {len(smoother.criterion[0])} by bootstrap IMSE; " if smoother.criterion else ""
    heading = {"Bandwidth": describe_bandwidth(smoother.smoothing, how=how)}
    if isinstance(model, LocationScaleModel):
        heading["Scale model"] = "varying" if smoother.smoothing.varying else "constant"
        mass = float(model.errors.mass[0])
    else:
        sample = smoother.sample
        mass = float(kaplan_meier(sample.z, sample.event, sample.weights).mass[0])
    hidden = (1 - mass, 0.0) if smoother.sample.response.mirrored else (0.0, 1 - mass)
    found = []
    if text := sparse.hidden_tail(smoother.sample, ObservedShare(*hidden, np.nan)):
        found.append(f"{text} Means rest on the unseen tail, so report quantiles inside that part.")
    found += sparse.poor_region(smoother.sample, smoother.x, name)
    return Summary(
        f"Nonparametric censored regression: {_TITLES[smoother.method]} (method {smoother.method})",
        facts.data_facts(design) | heading | {"Bootstrap": fact},
        [TextTable(header, rows, f"The distribution of {design.response_name}:", beneath)],
        design.notes,
        found,
    )


if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    smoother: Smoother, kind: str, ax: "Axes | None", location: Location, q: object, alpha: float
) -> "Axes":
    check_choice("kind", kind, ["fit", "quantiles", "scale", "bandwidth"])
    design, ax = smoother.design, canvas.axes(ax)
    name = str(design.covariate_name)
    if kind == "bandwidth":
        canvas.criterion(ax, smoother.criterion, smoother.smoothing.bandwidth)
        return canvas.finish(ax, f"bandwidth on {name}", "bootstrap IMSE")

    locations = probabilities("q", q).tolist() if kind == "quantiles" else [location]
    functionals = [functional_of(each, design.response.sign) for each in locations]
    x = np.linspace(smoother.x[0], smoother.x[-1], 150)
    if kind == "scale":
        ax.plot(x, smoother.model.at(x).spreads(functionals[0].scale), color=canvas.BLUE)
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
        return canvas.finish(ax, name, f"scale of {design.response_name}")

    rows = canvas.shown_rows(len(design.response))
    canvas.points(ax, design, np.asarray(design.rows.covariate)[rows], 0.0, rows)
    curves = smoother.locations(x, functionals)
    bands = smoother.intervals(x, functionals, alpha) if smoother.plan.n_boot else None
    for k, each in enumerate(locations):
        label, style = name_of(each), canvas.style(k)
        if bands is not None:
            ax.fill_between(x, *bands[:, k].T, color=style["color"], alpha=0.15, lw=0)
            label += f", with {percent(1 - alpha)} band"
        if np.isnan(curves[:, k]).all():
            label = f"{name_of(each)}: not reached"
        ax.plot(x, curves[:, k], lw=2, label=label, **style)
    return canvas.finish(ax, name, design.response_name)
