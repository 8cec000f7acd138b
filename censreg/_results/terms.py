"""The table that `FitResult.anova` returns."""

from __future__ import annotations

import pandas as pd

from censreg._fitted.model import Model
from censreg._report.summary import Summary
from censreg._report.tables import term_cells


class TermTable(pd.DataFrame):
    """A DataFrame of tests that prints like a summary. Its subsets and copies print as usual."""

    _metadata = ["_heading", "_remarks"]

    @classmethod
    def of(cls, model: Model, frame: pd.DataFrame, remarks: list[str]) -> TermTable:
        """The tests of a model's terms. Users reach this through `FitResult.anova`.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ age + C(stage)"
        >>> fit = censreg.fit(formula, larynx, "parametric", dist="weibull", n_boot=0)
        >>> fit.anova()["lr_statistic"].round().to_dict()
        {'age': 2.0, 'C(stage)': 17.0, 'All slopes': 19.0}
        """
        table = cls(frame)
        table._heading = {"Formula": model.design.formula, "Method": model.method.name}
        table._remarks = remarks
        return table

    def summary(self) -> Summary:
        """The table as a report, which exports to Markdown, HTML and LaTeX.

        Returns
        -------
        Summary

        See Also
        --------
        censreg.FitResult.anova : Compute the table.

        Examples
        --------
        >>> import censreg
        >>> larynx = censreg.datasets.load_larynx()
        >>> formula = "Surv(log(time), delta) ~ age + C(stage)"
        >>> fit = censreg.fit(formula, larynx, "parametric", dist="weibull", n_boot=0)
        >>> print(fit.anova().summary().to_markdown())  # doctest: +ELLIPSIS
        **Tests of terms, each allowing for all the others**
        ...
        |            |   df |   Wald chi2 |   Wald p |   LR chi2 |   LR p |
        |:-----------|-----:|------------:|---------:|----------:|-------:|
        | age        |    1 |        1.87 |    0.172 |      1.97 |  0.160 |
        | C(stage)   |    3 |       19.42 |   <0.001 |     16.53 | <0.001 |
        | All slopes |    4 |       22.41 |   <0.001 |     19.37 | <0.001 |
        <BLANKLINE>
        """
        title = "Tests of terms, each allowing for all the others"
        return Summary(title, self._heading, [term_cells(self, self._remarks)])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()
