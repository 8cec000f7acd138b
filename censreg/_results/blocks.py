"""The parameters of a `FitResult` other than its coefficients, and its likelihood."""

from __future__ import annotations

import numpy as np
import pandas as pd

from censreg._core.likelihood.model import DISTRIBUTIONS
from censreg._errors import CensregError
from censreg._estimators.table import methods_with
from censreg._fitted import coefficients, random
from censreg._results.base import ModelResult

_NO_EFFECTS = "This fit has no random effects. They are written as in ~ x + (1 | id)."


class _Absent(CensregError, AttributeError):
    """Also an AttributeError, so that ``hasattr(fit, "llf")`` can ask."""


class Blocks(ModelResult):
    def _not_parametric(self, what: str) -> _Absent:
        return _Absent(
            f"method={self._model.method.name!r} assumes no distribution, so it has no {what}. "
            'Only method="parametric" has one.'
        )

    @property
    def llf(self) -> float:
        """The log-likelihood of a parametric fit, for the response as the formula writes it."""
        if (llf := self._findings.overview.llf) is None:
            raise self._not_parametric("likelihood")
        return llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. It counts every parameter, and penalised ones by their edf."""
        return -2 * self.llf + 2 * self._model.edf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` as the size of the sample."""
        return -2 * self.llf + float(np.log(self.nobs)) * self._model.edf

    @property
    def sigma(self) -> float:
        """The scale of a parametric fit's errors, which for normal errors is their SD.

        It is 1 for ``dist="exponential"`` and ``"gamma"``, which fix it. With measurement errors it
        is the intrinsic scatter.
        """
        if self._model.errors is None:
            raise self._not_parametric("parameter of scale")
        if self._design.spread_columns:
            raise _Absent(
                "The spread differs between rows in this fit, so it has no one sigma. See "
                "spread_params."
            )
        if self._design.recipe.errors:
            return float(self._model.parameters.random[0])
        return float(np.exp(self._model.parameters.scale.sum()))

    @property
    def spread_params(self) -> pd.DataFrame:
        """The coefficients of the log of the scale, with the columns of `tidy`.

        For ``hvk`` and ``adaptive`` they are those of the terms that were given or chosen, so a
        constant spread has no row. A curve along one covariate, or along the fitted values, is
        given by its average slope. Each resample chooses its terms again, so the intervals allow
        for the choice.

        For ``dist="gamma"`` with ``spread=``, they are those of the log of the coefficient of
        variation, which is minus half the log of the shape. With measurement errors, it is the
        log of the intrinsic scatter, and of its profile interval.
        """
        table = self._findings.spread_table()
        if self._design.recipe.errors and (scatter := self._findings.variances(0.05)):
            table = coefficients.in_logs(scatter.table).set_axis(["Log(scale)"])
        if table is None:
            table = coefficients.spread_table(self._model, 0.05, "expanded")
        if table is None:
            raise _Absent(
                "This fit has no terms for the spread. They come with "
                f"{methods_with(lambda each: 'spread' in each.options)}, but not with hvk's "
                "published form, or a dist whose scale is fixed."
            )
        return table.reset_index(names="term")

    @property
    def shape_params(self) -> pd.DataFrame:
        """The shape of a parametric fit's errors, with the columns of `tidy`.

        For ``dist="gengamma"`` it is Q, where 0 is the lognormal and 1 the Weibull. For ``"gamma"``
        it is the log of the shape, where 0 is the exponential. ``spread=`` gives that terms.
        """
        if (table := coefficients.block_table(self._model, "shape", 0.05, "expanded")) is None:
            shaped = (repr(name) for name, dist in DISTRIBUTIONS.items() if dist.shape)
            raise _Absent(
                'This fit has no parameter of shape. One comes with method="parametric" and '
                f"dist={' or '.join(shaped)}. A Weibull's shape is 1 / sigma."
            )
        return table.reset_index(names="term")

    @property
    def smooth_terms(self) -> pd.DataFrame:
        """For each ``s()``, or level of its ``by=``: ``term``, ``edf``, ``statistic``, ``p_value``.

        ``edf`` is the effective degrees of freedom, which is 1 for a line. The test is that of
        `wald_test`, that the curve is flat. It is NaN if the fit has no standard errors.
        """
        if not self._design.smooths:
            raise _Absent("This fit has no smooth terms. They are written as in ~ s(x).")
        return coefficients.smooth_table(self._model).reset_index(names="term")

    @property
    def random_params(self) -> pd.DataFrame:
        """The SDs of the random effects, and then any correlations, with the columns of `tidy`.

        An SD has a 95% profile-likelihood interval, which may begin at 0. ``statistic`` and
        ``p_value`` are NaN, since z is no test of an SD: use `lr_test`.
        """
        if not (self._design.recipe.random and (variances := self._findings.variances(0.05))):
            raise _Absent(_NO_EFFECTS)
        return variances.table.reset_index(names="term")

    @property
    def random_effects(self) -> pd.DataFrame:
        """The mean of each group's effects, given its data: a row for each group."""
        if not self._design.recipe.random:
            raise _Absent(_NO_EFFECTS)
        return random.effects_table(self._model)
