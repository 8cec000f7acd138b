"""A fit's parameters in named blocks. Nothing else knows where a block lies among them."""

from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

from censreg._types import Floats

Block = Literal["mean", "scale", "shape", "pilot", "random", "latent"]
_EMPTY = np.zeros(0)


class Parameters(NamedTuple):
    """In the sample's coordinates. A block that a model lacks is empty.

    Each block runs along its last axis, so that one value can also hold many resamples.

    Attributes
    ----------
    mean
        The coefficients of the mean.
    scale, shape
        Those of the log of a parametric model's scale, and of its shape.
    pilot
        The Buckley-James coefficients from which a method set out. They are no part of the model.
    random
        The entries of the root of the random effects' covariance. See `groups.Layout`. With
        measurement errors, it is the intrinsic scatter: the SD of each row's own effect.
    latent
        Those of the distribution of the true covariates. They are no part of the response's model.
    drawn
        In a draw for known groups: a standard normal deviate for each of their effects.
    """

    mean: Floats
    scale: Floats = _EMPTY
    shape: Floats = _EMPTY
    pilot: Floats = _EMPTY
    random: Floats = _EMPTY
    latent: Floats = _EMPTY
    drawn: Floats = _EMPTY

    @property
    def flat(self) -> Floats:
        """All the blocks in one vector."""
        return np.concatenate(self, axis=-1)

    @property
    def free(self) -> int:
        """The number of the model's parameters, as an information criterion counts them."""
        return len(self.flat) - len(self.pilot) - len(self.latent)

    def _slices(self) -> list[slice]:
        ends = accumulate((block.shape[-1] for block in self), initial=0)
        return [slice(start, stop) for start, stop in pairwise(ends)]

    def positions(self, block: Block) -> slice:
        """Where a block lies in `flat`."""
        return self._slices()[self._fields.index(block)]

    def like(self, flat: Floats) -> "Parameters":
        """Other values in the same blocks."""
        return Parameters(*(flat[..., each] for each in self._slices()))

    def axes_without(self, block: Block) -> Floats:
        """The directions, as columns, that leave one block as it is."""
        return np.delete(np.eye(len(self.flat)), self.positions(block), axis=1)

    def placed(self, block: Block, A: Floats) -> Floats:
        """Combinations of one block, a row each, as combinations of all the parameters."""
        wide = np.zeros((len(A), len(self.flat)))
        wide[:, self.positions(block)] = A
        return wide
