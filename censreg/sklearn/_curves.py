"""Survival curves as scikit-survival's scorers take them: one function for each row."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from censreg._types import Floats


@dataclass(eq=False)
class Curves:
    """Scorers ask each row in turn for the same times, so all rows' last values are kept."""

    predict: Callable[[Floats], Floats]
    times: Floats
    _last: tuple[bytes, Floats] | None = field(default=None, init=False)

    def at(self, times: Floats) -> Floats:
        if self._last is None or self._last[0] != times.tobytes():
            self._last = times.tobytes(), self.predict(times)
        return self._last[1]


@dataclass(frozen=True, eq=False)
class SurvivalFunction:
    """Maps times to P(response > time). `x` has the times of the fit, and `y` the values there."""

    _curves: Curves = field(repr=False)
    _row: int

    def __call__(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=float)
        return self._curves.at(times.ravel())[self._row].reshape(times.shape).copy()[()]

    @property
    def x(self) -> Floats:
        return self._curves.times

    @property
    def y(self) -> Floats:
        return self(self.x)
