"""Averaged survival curves, with bands."""

from typing import TYPE_CHECKING

import numpy as np

from censreg._diagnostics.cautions import Cautions
from censreg._errors import CensregError, warn
from censreg._fitted import typical
from censreg._fitted.averages import scenarios
from censreg._fitted.averages.outcomes import Outcome
from censreg._fitted.averages.tables import Averager
from censreg._fitted.predictions.units import Units
from censreg._plots import canvas
from censreg._report.numbers import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _MOST_CURVES = 40, 12


def draw(cautions: Cautions, ax: "Axes", term: canvas.Term, by: str | None, alpha: float) -> "Axes":
    """A curve for each value that `term` is set to, within each group of `by`."""
    fitted, design = cautions.fitted, cautions.fitted.design
    if term is None and by is None:
        term = [name for name in design.variables if scenarios.has_levels(design, name)][:1]
    asked = scenarios.read_variables(design, term, every=False)
    population = scenarios.Population.of(fitted, None, by, [], whole=True)
    effects = scenarios.predictions(design, asked)
    if (curves := len(effects) * len(population.groups)) > _MOST_CURVES:
        raise CensregError(
            f"That makes {curves:,} curves, too many to draw. See avg_predictions()."
        )
    if text := cautions.departures.of_distribution:
        warn(text)
    # The last few values are left out, because the data say little of most rows there.
    seen = design.response.values[design.response.informative]
    first, last = np.sort(design.transform.inverse(np.quantile(seen, [0.02, 0.98])))
    y = np.linspace(first, last, _POINTS)
    table = Averager(cautions.fitted, population, Outcome("survival", y)).table(effects, alpha)
    names = [*asked, *population.groups]
    for k in range(curves):
        curve, style = table.iloc[k * _POINTS : (k + 1) * _POINTS], canvas.style(k)
        label = ", ".join(
            f"{name} = {typical.shown(curve.iloc[0, j])}" for j, name in enumerate(names)
        )
        ax.plot(y, curve["estimate"], label=canvas.label(label), **style)
        ends = curve["conf_low"], curve["conf_high"]
        ax.fill_between(y, *ends, color=style["color"], alpha=0.15, lw=0)
    name = Units.for_display(design)[1]
    title = "Averaged over the rows"
    if fitted.known:
        title += f", with {percent(1 - alpha)} pointwise bands"
    return canvas.finish(ax, name, f"P({name} > value)", title)
