"""The spread that `hvk` or `adaptive` has fitted, in the user's terms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from censreg._core.parameters import Parameters
from censreg._core.sample import Sample, SpreadTerm
from censreg._core.spread.fitting import Spread
from censreg._design.prepare import spread_design, spread_names
from censreg._design.spread_terms import whole_terms
from censreg._fitted import coefficients
from censreg._fitted.fitted import Fitted
from censreg._types import Floats


@dataclass(frozen=True, eq=False)
class UserSpread:
    """`gamma` is that of log sigma on the user's columns: the mean's, then those of spread=."""

    fitted: Fitted
    spread: Spread

    @property
    def _transform(self) -> Floats:
        fitted, p = self.fitted, len(self.fitted.T)
        M = np.zeros((self.spread.gamma.shape[1],) * 2)
        M[:p, :p] = fitted.design.response.sign * fitted.T
        M[p:, p:] = fitted.S
        return M

    @property
    def gamma(self) -> Floats:
        return self._transform @ self.spread.gamma.sum(axis=0)

    @property
    def names(self) -> list[str]:
        """The line of a smooth goes by the name of its covariate."""
        design = self.fitted.design
        plain = (x for x in design.smooths if not x.cyclic and "by" not in x.arguments)
        lines = {each.columns[0]: each.arguments["x"].text for each in plain}
        return [*(lines.get(j, x) for j, x in enumerate(design.columns)), *spread_names(design)]

    def column(self, j: int) -> Floats:
        design, p = self.fitted.design, len(self.fitted.T)
        return design.rows.X[:, j] if j < p else spread_design(design, design.rows)[:, j - p]  # type: ignore[index]

    def positions(self, term: SpreadTerm) -> list[int]:
        """Those of a log-linear term's columns."""
        design, p = self.fitted.design, len(self.fitted.T)
        if self.fitted.sample.spread is None:
            return whole_terms(design)[term.name]
        own = design.spread_terms().get(term.name, range(1, len(self.fitted.S)))
        return [p + j for j in own]

    def table(self, of_resample: Callable[[Sample, Parameters], Spread]) -> pd.DataFrame:
        """The columns of `tidy`, by term. A curve is given by its least-squares slope."""
        terms = [each.term for each in self.spread.terms]
        rows = sorted({j for term in terms if not term.smooth for j in self.positions(term)})
        curved = [term.variable for term in terms if term.smooth]
        values = partial(
            _values, self._transform[rows], self.fitted.index_sign * np.ones(len(curved))
        )
        estimate = values(self.fitted.sample, self.spread)
        table = coefficients.of_statistic(
            self.fitted, partial(_drawn, values, of_resample), estimate
        )
        return table.set_axis(pd.Index([*(self.names[j] for j in rows), *curved], dtype=object))


def _values(M: Floats, signs: Floats, sample: Sample, spread: Spread) -> Floats:
    slope = 0.0
    if len(signs) and spread.smooth:
        index, w = sample.index(sample.mean(spread.ranked_by)), sample.weights
        index = index - np.average(index, weights=w)
        slope = float((w * index) @ spread.log_parts(sample)[1] / ((w * index) @ index + 1e-300))
    return np.append(M @ spread.gamma.sum(axis=0), signs * slope)


def _drawn(
    values: Callable[[Sample, Spread], Floats],
    of_resample: Callable[[Sample, Parameters], Spread],
    sample: Sample,
    parameters: Parameters,
) -> Floats:
    return values(sample, of_resample(sample, parameters))
