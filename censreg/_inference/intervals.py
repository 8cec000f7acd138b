"""Bootstrap intervals (Efron and Tibshirani 1993; Hesterberg 2015), and their p-values.

Each kind of interval is a function from α to its ends. The p-value comes from inverting that very
function, so the two cannot disagree.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from censreg._core.sample import Sample
from censreg._errors import CensregError, check_choice, warn
from censreg._options import check_alpha
from censreg._types import Bools, Floats, Ints

KINDS = ("expanded", "percentile", "normal", "basic", "bca")
# No p-value is sought below this. Student's quantiles on 1 df would overflow soon after.
_SMALLEST_P = 1e-150
# Halvings of the range of log α, which leave p with about 13 correct digits.
_HALVINGS = 52
# An interval of a level under 80% is so narrow that it may well leave out its estimate.
_WIDE_ENOUGH = 0.2

# Maps α, one for each of k intervals or one for all, to their ``(k, 2)`` ends.
Ends = Callable[[Floats | float], Floats]


def check_interval(alpha: float, kind: str) -> None:
    check_choice("method", kind, KINDS)
    check_alpha(alpha)


def check_enough(resamples: int, alpha: float) -> None:
    if resamples * alpha < 1 - 1e-9:
        warn(
            f"{resamples:,} resamples are too few to find the ends of a {100 * (1 - alpha):g}% "
            f'interval, which may be too narrow. Raise n_boot, or use method="normal".'
        )


def outside_caution(what: str) -> str:
    return (
        f"{what} lies outside its own interval: nearly all resamples fall to one side of it, as "
        "when a few rows sway the fit. Trust neither until another method agrees."
    )


def outside(estimate: Floats, ends: Floats) -> Bools:
    """Which estimates lie beyond one of their ``(k, 2)`` `ends`, by more than rounding."""
    with np.errstate(invalid="ignore"):
        rounding = 1e-6 * (ends[:, 1] - ends[:, 0]) + 1e-12 * np.fmax.reduce(
            np.abs(estimate), initial=0
        )
        return (estimate < ends[:, 0] - rounding) | (estimate > ends[:, 1] + rounding)


def audited(estimate: Floats, ends: Floats, alpha: float) -> Floats:
    """The `ends`, with a warning if they leave out their `estimate`."""
    if alpha <= _WIDE_ENOUGH and (count := outside(estimate, ends).sum()):
        warn(outside_caution("An estimate" if count == 1 else f"Each of {count:,} estimates"))
    return ends


def dual_pvalues(ends: Ends, null: Floats) -> Floats:
    """The smallest α at which each interval leaves out its `null` value; 1 if it never does."""
    low, high = np.full(len(null), np.log(_SMALLEST_P)), np.zeros(len(null))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        lower, upper = ends(np.exp(middle)).T
        outside = (null < lower) | (null > upper)
        low, high = np.where(outside, low, middle), np.where(outside, middle, high)
    return np.exp(high)


def either_side(half: Floats | float) -> Floats:
    """-half and +half, as two columns."""
    return np.outer(half, [-1.0, 1.0])


class Expansion(NamedTuple):
    """Hesterberg's allowance for a small sample: Student's t on `df`, times a `factor`."""

    df: float
    factor: float

    @classmethod
    def of(cls, sample: Sample, cluster: Ints | None, p: float) -> "Expansion":
        """events - p degrees of freedom, and the factor sqrt(n / (n - p)).

        Unequal sampling weights count as fewer rows, by Kish's rule.
        """
        used, squares = sample.response.informative, sample.weights**2 / sample.counts
        rows = sample.weights.sum() ** 2 / squares.sum()
        events = (sample.weights @ used) ** 2 / (squares @ used)
        if cluster is not None:
            rows, events = (min(each, cluster.max() + 1) for each in (rows, events))
        return cls(max(float(events - p), 1.0), float(np.sqrt(rows / max(rows - p, 1))))

    def deviate(self, alpha: Floats | float) -> Floats:
        """Where the expanded interval ends, as a normal deviate."""
        return -stdtrit(self.df, alpha / 2) * self.factor


class Quantiles:
    """The quantile functions of ``(k, B)`` draws, read at normal deviates z.

    The level Φ(z) has the position (B + 1)·Φ(z) among the draws if `weibull`, and otherwise NumPy's
    1 + (B - 1)·Φ(z). Beyond the deviate r that the draws can resolve, Q continues as a normal
    distribution's would: Q(z) = Q(0) + (Q(r) - Q(0))·z / r.
    """

    def __init__(self, draws: Floats, *, weibull: bool) -> None:
        self._sorted, self._weibull, size = np.sort(draws, axis=1), weibull, draws.shape[1]
        self._reach = -ndtri(1 / (size + 1) if weibull else 1 / (2 * size))
        self.median = self._within(np.zeros((1, 1)))

    def _within(self, deviates: Floats) -> Floats:
        last, level = self._sorted.shape[1] - 1, ndtr(deviates)
        position = np.clip((last + 2) * level - 1, 0, last) if self._weibull else last * level
        below, above = (
            np.take_along_axis(self._sorted, rounded(position).astype(np.intp), axis=1)
            for rounded in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            return below + (position % 1) * (above - below)

    def __call__(self, deviates: Floats) -> Floats:
        """`deviates` has k rows, or one for all."""
        found = self._within(np.clip(deviates, -self._reach, self._reach))
        return self.stretched(found, np.maximum(np.abs(deviates) / self._reach, 1.0))

    def stretched(self, values: Floats, factor: Floats) -> Floats:
        """`values`, `factor` times as far from the median where that is further."""
        with np.errstate(invalid="ignore"):
            return np.where(factor > 1, self.median + (values - self.median) * factor, values)


def expanded(draws: Floats, expansion: Expansion, df: Floats) -> Ends:
    """Hesterberg's intervals from ``(k, B)`` draws.

    One whose own `df` are fewer than the sample's is stretched by the ratio of the two t's. Going
    further into the tails would not do: the resamples of a few rows have none.
    """
    quantiles = Quantiles(draws, weibull=True)

    def ends(alpha: Floats | float) -> Floats:
        found = quantiles(either_side(expansion.deviate(alpha)))
        own, common = (stdtrit(each, alpha / 2) for each in (df, expansion.df))
        with np.errstate(invalid="ignore", divide="ignore"):  # at α = 1 both are 0
            return quantiles.stretched(found, (own / common)[:, None])

    return ends


def percentile(draws: Floats) -> Ends:
    quantiles = Quantiles(draws, weibull=False)
    return lambda alpha: quantiles(either_side(-ndtri(alpha / 2)))


def basic(estimate: Floats, draws: Floats) -> Ends:
    ends = percentile(draws)
    return lambda alpha: 2 * estimate[:, None] - ends(alpha)[:, ::-1]


def bca(estimate: Floats, draws: Floats, jackknife: Floats) -> Ends:
    """The quantiles at b + (b + z) / (1 - a·(b + z)), for the bias b and the acceleration a."""
    below = ((draws < estimate[:, None]).mean(1) + (draws <= estimate[:, None]).mean(1)) / 2
    if ((below == 0) | (below == 1)).any():
        raise CensregError(
            "Every resample lies on one side of the estimate, so the BCa interval does not exist. "
            'Raise n_boot, or use method="normal".'
        )
    influence = jackknife.mean(axis=1, keepdims=True) - jackknife
    size = (influence**2).sum(axis=1, keepdims=True) ** 1.5
    acceleration = (influence**3).sum(axis=1, keepdims=True) / (6 * np.where(size > 0, size, 1.0))
    bias, quantiles = ndtri(below)[:, None], Quantiles(draws, weibull=False)

    def ends(alpha: Floats | float) -> Floats:
        shifted = bias + either_side(-ndtri(alpha / 2))
        with np.errstate(divide="ignore"):  # past the formula's pole the end is infinite
            return quantiles(bias + shifted / np.maximum(1 - acceleration * shifted, 0.0))

    return ends


def largest_deviate(draws: Floats, errors: Floats) -> Callable[[Floats | float], Floats]:
    """For each α, the upper quantile of the largest |z| among the rows of ``(k, B)`` draws.

    Beyond the draws it grows as Bonferroni's critical value does.
    """
    centred = draws - draws.mean(axis=1, keepdims=True)
    largest = np.sort((np.abs(centred) / errors[:, None]).max(axis=0))
    levels, tails = np.arange(len(largest) + 1) / (len(largest) + 1), 2 * len(draws)

    def critical(alpha: Floats | float) -> Floats:
        beyond = np.maximum(ndtri(levels[1] / tails) - ndtri(alpha / tails), 0.0)
        return np.interp(1 - alpha, levels, np.append(0.0, largest)) + beyond

    return critical
