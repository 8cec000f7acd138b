"""The distribution of the response under a parametric model."""

from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.families import Family
from censreg._core.likelihood.model import ErrorModel
from censreg._core.parameters import Parameters
from censreg._core.predictive.models import Covariates
from censreg._types import Bools, Floats


class ParametricDistributions(NamedTuple):
    """location + scale * error, for each of some rows."""

    family: Family
    location: Floats
    scale: Floats

    @property
    def by_row(self) -> Family:
        """The family, for tables that have a row for each of these."""
        return self.family.take(np.s_[:, None])

    def quantiles(self, q: Floats, close: bool) -> Floats:
        return self.location[:, None] + self.scale[:, None] * self.by_row.quantile(q)

    def cdf(self, y: Floats, strict: bool) -> Floats:
        below = (self.location[:, None] - y) / self.scale[:, None]
        return np.exp(self.by_row.mirror.log_survival(below))

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return np.zeros((len(self.location), np.shape(y)[-1]), dtype=bool)


class ParametricModel(NamedTuple):
    errors: ErrorModel
    parameters: Parameters

    @property
    def levels(self) -> Floats:
        """They crowd towards both ends, where the quantiles are steep."""
        even = np.linspace(0, 1, 2001)
        return even**3 / (even**3 + (1 - even) ** 3)

    def at(self, covariates: Covariates) -> ParametricDistributions:
        log_scale, shape = self.errors.predictors(self.parameters, covariates.spread)
        location = covariates.mean(self.parameters.mean)
        scale = np.broadcast_to(np.exp(log_scale), len(location))
        return ParametricDistributions(self.errors.family(shape), location, scale)
