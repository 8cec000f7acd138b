"""The partial effect of one covariate, with the others held at typical values."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from censreg._design import Design, Rows
from censreg._errors import CensregError, listing, suggestion
from censreg._plots import canvas
from censreg._results.fitted import Fitted
from censreg._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _variable(design: Design, term: object) -> str:
    if not design.variables:
        raise CensregError('This model has no covariate to plot against. Try kind="distribution".')
    if term is None or term == design.covariate_name:
        return design.variables[0]
    if term not in design.variables:
        raise CensregError(
            f"term={term!r} is not a covariate of this model. Choose from "
            f"{listing(design.variables)}.{suggestion(term, design.variables)}"
        )
    return str(term)


def _typical_row(column: pd.Series) -> int:
    """The position of the median of a numeric column, or of the commonest value of another."""
    if column.dtype.kind in "fiumM":
        return int(np.argsort(column.to_numpy())[len(column) // 2])
    codes = pd.factorize(column, sort=True)[0]
    return int(np.argmax(codes == np.bincount(codes).argmax()))


@dataclass(frozen=True)
class Effect:
    """A covariate's `values` and their design `grid`, drawn at `x`.

    `levels` names them if it is a factor."""

    fitted: Fitted
    variable: str
    values: Any
    grid: Rows
    x: Floats
    levels: list[Any] | None

    @classmethod
    def of(cls, fitted: Fitted, term: object) -> "Effect":
        design = fitted.design
        variable = _variable(design, term)
        column = design.frame[variable]
        if column.dtype.kind in "fiu" and (design.covariate_name or column.nunique() > 2):
            values = np.linspace(column.min(), column.max(), 101)
            try:
                grid = _varied(design, variable, values)
                x = values if grid.covariate is None else grid.covariate
                return cls(fitted, variable, values, grid, x, None)
            except CensregError:
                pass  # numbers that the formula uses as a factor's levels
        levels = column.drop_duplicates().sort_values()
        grid = _varied(design, variable, levels.array)
        return cls(fitted, variable, levels.array, grid, np.arange(len(levels)) * 1.0, list(levels))

    def curve_of(self, fitted: Fitted) -> Floats:
        """The means of this fit, or of another, over the covariate's values."""
        grid = _varied(fitted.design, self.variable, self.values)
        return grid.X @ fitted.params + grid.offset

    def draw_data(self, ax: "Axes", *, synthetic: bool) -> None:
        """Draw the rows, each moved to where it would lie if its other covariates were typical."""
        fitted, design = self.fitted, self.fitted.design
        rows = canvas.shown_rows(len(design.y))
        column = design.frame[self.variable].iloc[rows]
        typical = _varied(design, self.variable, column.array)
        shift = typical.X @ fitted.params + typical.offset - fitted.for_user(fitted.mean)[rows]
        if self.levels is None:
            x = column.to_numpy(float) if typical.covariate is None else typical.covariate
        else:
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
            x = pd.Index(self.levels).get_indexer(column) + jitter
            names = [f"{each:.15g}" if isinstance(each, float) else each for each in self.levels]
            ax.set_xticks(self.x, list(map(str, names)), parse_math=False)
        canvas.points(ax, design, x, design.y[rows] + shift, rows)
        replaced = (fitted.estimate.synthetic != fitted.sample.z)[rows]
        if synthetic and replaced.any():
            y = fitted.for_user(fitted.estimate.synthetic)[rows] + shift
            x, y = x[replaced], y[replaced]
            ax.scatter(x, y, 18, canvas.GREEN, marker="+", lw=0.9, label="synthetic")

    def finish(self, ax: "Axes") -> "Axes":
        design = self.fitted.design
        held = ", other covariates held fixed" * (len(design.variables) > 1)
        return canvas.finish(
            ax, design.covariate_name or self.variable, design.response_name + held
        )


def _varied(design: Design, variable: str, values: Any) -> Rows:
    frame = design.frame
    columns = {
        name: frame[name].array.take(np.full(len(values), _typical_row(frame[name])))
        for name in frame.columns
    }
    return design.new_rows(pd.DataFrame(columns | {variable: values}))
