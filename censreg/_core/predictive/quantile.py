"""The distribution of the response under a quantile regression."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from censreg._core.distributions.steps import past
from censreg._core.predictive.models import Covariates
from censreg._core.regression.quantile_process import Process
from censreg._types import Bools, Floats, Ints

# Every level is evaluated for this many rows at a time.
BLOCK = 1024


class QuantileDistributions(NamedTuple):
    """The fitted quantiles of some rows, kept from crossing outwards from the step `anchor`."""

    process: Process
    anchor: int
    basis: Floats

    def _curves(self) -> Iterator[tuple[slice, Floats]]:
        for start in range(0, len(self.basis), BLOCK):
            rows = slice(start, start + BLOCK)
            curves = self.basis[rows] @ self.process.coef.T
            up, down = curves[:, self.anchor :], curves[:, self.anchor :: -1]
            up[:], down[:] = np.maximum.accumulate(up, axis=1), np.minimum.accumulate(down, axis=1)
            yield rows, curves

    def quantiles(self, q: Floats, close: bool) -> Floats:
        table = np.empty((len(self.basis), q.shape[-1]))
        steps = np.broadcast_to(self.process.steps(q), table.shape)
        last = len(self.process.levels) - 1
        for rows, curves in self._curves():
            table[rows] = np.take_along_axis(curves, np.minimum(steps[rows], last), axis=1)
        return table if close else np.where(steps > last, np.nan, table)

    def _passed(self, y: Floats, strict: bool) -> Ints:
        """How many steps lie at or below y, or below it. Rounding does not decide a tie."""
        y = np.broadcast_to(y, (len(self.basis), np.shape(y)[-1]))
        count = np.empty(y.shape, dtype=np.intp)
        for rows, curves in self._curves():
            tie = 1e-9 * (curves[:, -1:] - curves[:, :1]) + 1e-14 * np.abs(curves[:, :1])
            curves += tie if strict else -tie
            for k, column in enumerate(y[rows].T):
                count[rows, k] = past(column[:, None], curves, strict).sum(axis=1)
        return count

    def cdf(self, y: Floats, strict: bool) -> Floats:
        return np.append(0.0, self.process.levels)[self._passed(y, strict)]

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return self._passed(y, strict) == len(self.process.levels)


class QuantileModel(NamedTuple):
    """The whole `process`, with the `level` that was fitted."""

    process: Process
    level: float

    @property
    def levels(self) -> Floats:
        return np.concatenate([[0.0], self.process.levels, [1.0]])

    def coefficients(self, q: Floats) -> Floats:
        """The ``(len(q), p)`` coefficients at the sample's levels q; NaN where not reached."""
        return self.process.at(q)

    def at(self, covariates: Covariates) -> QuantileDistributions:
        return QuantileDistributions(
            self.process, int(self.process.steps(self.level)), covariates.basis
        )
