"""An error plus an independent normal one: what a new group's rows scatter by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from censreg._core.likelihood.families import Family
from censreg._types import Floats

# The normal part is summed over an even grid out to this many SDs, with steps of at most this many
# SDs and scales of the other part. For these smooth functions that is right to seven digits.
_REACH, _STEP = 8.5, 0.5
_BATCH = 200_000


@dataclass(frozen=True, eq=False)
class Blurred(Family):
    """U = a ε + b N, with a² + b² = 1. `b` is one for each row, or one for all."""

    errors: Family
    b: Floats

    @property
    def mirror(self) -> Family:
        return Blurred(self.errors.mirror, self.b)

    def take(self, rows: Any) -> Family:
        return self if self.b.size == 1 else Blurred(self.errors, self.b[rows])

    @property
    def _a(self) -> Floats:
        return np.sqrt(1 - self.b**2)

    def _mean(self, function: Callable[[Floats], Floats], u: Floats) -> Floats:
        """E[function((u - b N) / a)]."""
        ratio = self.b / self._a
        half = int(_REACH / _STEP * ratio.max(initial=1.0))
        grid, centre = np.linspace(-_REACH, _REACH, 2 * half + 1), u / self._a
        parts = np.array_split(grid, min(len(grid), 1 + len(grid) * centre.size // _BATCH))
        with np.errstate(all="ignore"):
            total = sum(
                np.tensordot(np.exp(-t * t / 2), function(centre - t.reshape(shape) * ratio), 1)
                for t in parts
                for shape in [(-1,) + (1,) * centre.ndim]
            )
        return total / np.exp(-grid * grid / 2).sum()

    def _density(self, u: Floats) -> Floats:
        return self._mean(lambda e: np.exp(self.errors.log_density(e)[0]), u) / self._a

    def log_density(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """No likelihood uses this family, so it gives no derivatives."""
        with np.errstate(divide="ignore"):
            value = np.log(self._density(u))
        return value, *np.full((2, *value.shape), np.nan)  # type: ignore[return-value]

    def log_survival(self, u: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._mean(lambda e: np.exp(self.errors.log_survival(e)), u).clip(max=1))

    def quantile(self, q: Floats) -> Floats:
        """Newton's steps on the log of the lower tail, within bounds that the two parts give."""
        low, high = (
            self._a * self.errors.quantile(p) + self.b * ndtri(p) for p in (q / 2, np.sqrt(q))
        )
        u = (low + high) / 2
        with np.errstate(all="ignore"):
            for _ in range(100):
                log_cdf = self.mirror.log_survival(-u)
                gap = log_cdf - np.log(q)
                low, high = np.where(gap < 0, u, low), np.where(gap < 0, high, u)
                onward = u - gap * np.exp(log_cdf) / self._density(u)
                u = np.where((onward >= low) & (onward <= high), onward, (low + high) / 2)
                if not (np.abs(gap) > 1e-8 * (1 - q) + 1e-14).any():
                    break
        return u

    def excess(self, u: Floats) -> Floats:
        return self._a * self._mean(self.errors.excess, u)

    def mean_above(self, u: Floats) -> Floats:
        return u + self.excess(u) / np.exp(self.log_survival(u))

    def exp_below(self, r: Floats, u: Floats) -> Floats:
        """The factor exp(r b N) moves the mean of N to r b."""
        tilted = self._mean(lambda e: self.errors.exp_below(r * self._a, e), u - r * self.b**2)
        return np.exp((r * self.b) ** 2 / 2) * tilted
