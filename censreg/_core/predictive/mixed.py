"""The distribution of the response with random effects: in a new group, or in a known one."""

from typing import NamedTuple

import numpy as np

from censreg._core.groups import Layout
from censreg._core.likelihood.blurred import Blurred
from censreg._core.likelihood.families import Normal
from censreg._core.likelihood.mixed import GroupEffects
from censreg._core.likelihood.model import ErrorModel
from censreg._core.parameters import Parameters
from censreg._core.predictive.models import Covariates
from censreg._core.predictive.parametric import ParametricDistributions, ParametricModel
from censreg._types import Floats, Ints


class MixedModel(NamedTuple):
    """The `effects` are those at the coefficients `point`, and are taken to be normal."""

    errors: ErrorModel
    parameters: Parameters
    layout: Layout
    effects: GroupEffects
    point: Floats

    @property
    def levels(self) -> Floats:
        return ParametricModel(self.errors, self.parameters).levels

    def known(self, Z: Floats, group: Ints) -> GroupEffects:
        """z'b in each row, as a `mean` with its `root` and `slope`. All are 0 in a new group."""
        Z = np.where(group[:, None] >= 0, Z, 0.0)
        return GroupEffects(*(np.einsum("ia,ia...->i...", Z, x[group]) for x in self.effects))

    def at(self, covariates: Covariates) -> ParametricDistributions:
        """The effects are integrated over, but for known groups whose own have been `drawn`."""
        parameters, Z, group = self.parameters, covariates.random, covariates.group
        assert Z is not None
        family, location, scale = ParametricModel(self.errors, parameters).at(covariates)
        root = Z @ self.layout.root(parameters.random)
        if group is not None:
            mean, own, slope = self.known(Z, group)
            location = location + mean + slope @ (parameters.mean - self.point)
            if len(parameters.drawn):
                drawn = parameters.drawn.reshape(self.effects.mean.shape)[group]
                location, own = location + (own * drawn).sum(axis=1), 0 * own
            root = np.where(group[:, None] >= 0, own, root)
        sd = np.linalg.norm(root, axis=1)
        total = np.hypot(scale, sd)
        if not isinstance(family, Normal) and sd.any():
            share = sd / total
            family = Blurred(family, share if np.ptp(share) else share[:1])
        return ParametricDistributions(family, location, total)
