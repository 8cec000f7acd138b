"""Standard errors and intervals, from a normal distribution or from resampled parameters.

These are plain values, which need no data. `sources.py` and `bootstrap.py` make them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from censreg._core.parameters import Block, Parameters
from censreg._errors import warn
from censreg._inference import intervals
from censreg._inference.between import BetweenWithin
from censreg._inference.intervals import Ends, Expansion
from censreg._inference.leverage import Influence, InfluenceSums
from censreg._types import Bools, Floats, Ints

_NORMAL_DRAWS = 4000
# The largest |z| of normal contrasts is found from about this many numbers.
_SIMULTANEOUS_NUMBERS = 1_000_000
# The draws of combinations are held in batches of about this many numbers.
_BATCH = 2_000_000
# At a tail probability of 1/2, the ratio of Student's quantile to the normal one is 0/0.
_NEAR_HALF = 0.499

# Maps B sets of parameters to ``(k, B)`` values.
Values = Callable[[Parameters], Floats]


def _combined(A: Floats, block: Block, draws: Parameters) -> Floats:
    return A @ getattr(draws, block).T


def symmetric_ends(estimate: Floats, errors: Floats, df: Floats | None = None) -> Ends:
    """The estimate ± z standard errors, or with `df` ± t."""
    quantile = ndtri if df is None else partial(stdtrit, df)
    return lambda alpha: estimate[:, None] + intervals.either_side(-quantile(alpha / 2) * errors)


def _warn_if_replaced(kind: str) -> None:
    """Warn that a symmetric interval stands in for the one asked for. "expanded" is the default."""
    if kind not in ("expanded", "normal"):
        warn(
            f'method="{kind}" needs resamples, and this fit has none, so these are Wald intervals. '
            'Refit with n_boot=1000 and bootstrap="pairs", or leave method= out.'
        )


class Uncertainty(ABC):
    """About combinations `A` of a block of the `parameters`, by default the mean.

    Here each interval is the estimate ± z or t standard errors, whatever `kind` is asked for.
    """

    parameters: Parameters
    covariance: Floats  # of all the parameters
    expansion: Expansion

    @property
    @abstractmethod
    def draws(self) -> Parameters: ...

    @abstractmethod
    def _error_of(self, values: Values, A: Floats) -> Floats: ...

    def is_normal(self, kind: str) -> bool:
        return True

    def own_df(self, A: Floats) -> Floats:
        """The degrees of freedom of combinations that rest on few units; otherwise infinity."""
        return np.full(len(A), np.inf)

    def t_df(self, A: Floats, kind: str, block: Block = "mean") -> Floats | None:
        """Those of Student's t, if that takes the place of z."""
        return None

    def covariance_of(self, block: Block = "mean") -> Floats:
        at = self.parameters.positions(block)
        return self.covariance[at, at]

    def _estimate(self, A: Floats, block: Block) -> Floats:
        return A @ getattr(self.parameters, block)

    def errors(self, A: Floats, block: Block = "mean") -> Floats:
        return np.sqrt(np.maximum((A @ self.covariance_of(block) * A).sum(axis=1), 0.0))

    def intervals(self, A: Floats, alpha: float, kind: str, block: Block = "mean") -> Floats:
        """The ``(k, 2)`` ends."""
        intervals.check_interval(alpha, kind)
        _warn_if_replaced(kind)
        df = self.t_df(A, kind, block)
        return symmetric_ends(self._estimate(A, block), self.errors(A, block), df)(alpha)

    def pvalues(
        self, A: Floats, kind: str, null: Floats | float = 0.0, block: Block = "mean"
    ) -> Floats:
        """The smallest α at which each of those intervals leaves out its `null` value."""
        with np.errstate(divide="ignore", invalid="ignore"):
            z = (self._estimate(A, block) - null) / self.errors(A, block)
        df = self.t_df(A, kind, block)
        return 2 * (ndtr(-np.abs(z)) if df is None else stdtr(df, -np.abs(z)))

    def _joint_draws(self, A: Floats) -> Parameters:
        return self.draws

    def simultaneous(
        self, A: Floats, estimate: Floats, alpha: float, functions: Values | None = None
    ) -> tuple[Floats, Floats]:
        """Intervals that hold together, from the draws' largest |z|, and their p-values.

        Each is widened as its expanded interval is. For `functions`, `A` is their tangent.
        """
        draws = (functions or partial(_combined, A, "mean"))(self._joint_draws(A))
        errors = self._error_of(functions, A) if functions else self.errors(A)
        intervals.check_enough(len(self.draws.mean), alpha)
        critical, expansion = intervals.largest_deviate(draws, errors), self.expansion
        df = np.minimum(self.own_df(A), expansion.df)

        def ends(level: Floats | float) -> Floats:
            tail = np.minimum(level / 2, _NEAR_HALF)
            widening = expansion.factor * stdtrit(df, tail) / ndtri(tail)
            return estimate[:, None] + intervals.either_side(critical(level) * widening * errors)

        return ends(alpha), intervals.dual_pvalues(ends, np.zeros(len(A)))

    def _at_fit(self, values: Values) -> Floats:
        return values(self.parameters.like(self.parameters.flat[None]))[:, 0]

    def _ends_of(self, values: Values, A: Floats, alpha: float, kind: str) -> Ends:
        _warn_if_replaced(kind)
        return symmetric_ends(self._at_fit(values), self._error_of(values, A), self.t_df(A, kind))

    def of_function(
        self, values: Values, A: Floats, alpha: float, kind: str
    ) -> tuple[Floats, Floats, Floats]:
        """Standard errors, p-values and intervals for `values` whose tangent is `A`."""
        ends = self._ends_of(values, A, alpha, kind)
        pvalues = intervals.dual_pvalues(ends, np.zeros(len(A)))
        found = intervals.audited(self._at_fit(values), ends(alpha), alpha)
        return self._error_of(values, A), pvalues, found


@dataclass(eq=False)
class Normal(Uncertainty):
    """A normal distribution, from which draws are made with this `seed`."""

    parameters: Parameters
    covariance: Floats
    seed: int
    df: BetweenWithin | None = None

    expansion = Expansion(np.inf, 1.0)

    def own_df(self, A: Floats) -> Floats:
        return self.df(A) if self.df else super().own_df(A)

    def t_df(self, A: Floats, kind: str, block: Block = "mean") -> Floats | None:
        return self.df(A) if self.df and kind != "normal" and block == "mean" else None

    def _drawn(self, seed: int, count: int) -> Parameters:
        rng, centre = np.random.default_rng(seed), self.parameters
        return centre.like(rng.multivariate_normal(centre.flat, self.covariance, count, "ignore"))

    @cached_property
    def draws(self) -> Parameters:
        return self._drawn(self.seed, _NORMAL_DRAWS)

    def _error_of(self, values: Values, A: Floats) -> Floats:
        return self.errors(A)

    def _joint_draws(self, A: Floats) -> Parameters:
        """Their largest |z| is a property of the covariance, and not of the seed."""
        return self._drawn(0, max(_SIMULTANEOUS_NUMBERS // max(A.shape), _NORMAL_DRAWS))

    def simultaneous(
        self, A: Floats, estimate: Floats, alpha: float, functions: Values | None = None
    ) -> tuple[Floats, Floats]:
        """By the delta method, a function is its tangent."""
        return super().simultaneous(A, estimate, alpha)


@dataclass(eq=False)
class Resampled(Uncertainty):
    """The ``(B, parameters)`` `values` of the resamples that did not fail.

    Attributes
    ----------
    influence
        Of single units. None if each resample borrows from all of them.
    weighted
        Whether the resamples are random weights.
    jackknife
        Computes the parameters without each unit, or group of units.
    """

    parameters: Parameters
    values: Floats
    expansion: Expansion
    influence: Influence | InfluenceSums | None
    weighted: bool
    jackknife: Callable[[], Floats]

    def __post_init__(self) -> None:
        self.covariance = np.atleast_2d(np.cov(self.values, rowvar=False))

    @property
    def draws(self) -> Parameters:
        return self.parameters.like(self.values)

    def _error_of(self, values: Values, A: Floats) -> Floats:
        return values(self.draws).std(axis=1, ddof=1)

    def is_normal(self, kind: str) -> bool:
        return kind == "normal"

    def own_df(self, A: Floats) -> Floats:
        if self.influence is None:
            return super().own_df(A)
        df = self.influence.rare_df(A)
        # Random weights take only the share (m - 1) / (m + 1) of the variance from the m units.
        return df * (1 + 2 / df) ** 2 if self.weighted else df

    def _ends(self, values: Values, df: Floats, kind: str) -> Ends:
        estimate, draws = self._at_fit(values), values(self.draws)
        if kind == "expanded":
            return intervals.expanded(draws, self.expansion, df)
        if kind == "bca":
            return intervals.bca(estimate, draws, values(self.parameters.like(self.jackknife())))
        return intervals.basic(estimate, draws) if kind == "basic" else intervals.percentile(draws)

    def _ends_of(self, values: Values, A: Floats, alpha: float, kind: str) -> Ends:
        if self.is_normal(kind):
            return super()._ends_of(values, A, alpha, kind)
        intervals.check_enough(len(self.values), alpha)
        return self._ends(values, self.own_df(A), kind)

    def _linear_ends(self, A: Floats, kind: str, block: Block) -> Ends:
        df = self.own_df(A) if block == "mean" else super().own_df(A)
        return self._ends(partial(_combined, A, block), df, kind)

    def _batches(self, A: Floats) -> list[Ints]:
        return np.array_split(np.arange(len(A)), 1 + len(A) * len(self.values) // _BATCH)

    def intervals(self, A: Floats, alpha: float, kind: str, block: Block = "mean") -> Floats:
        if self.is_normal(kind):
            return super().intervals(A, alpha, kind, block)
        intervals.check_interval(alpha, kind)
        intervals.check_enough(len(self.values), alpha)
        ends = [self._linear_ends(A[k], kind, block)(alpha) for k in self._batches(A)]
        return intervals.audited(self._estimate(A, block), np.concatenate(ends), alpha)

    def outside(self, A: Floats) -> Bools:
        """Which combinations lie outside their default 95% intervals."""
        ends = self._linear_ends(A, "expanded", "mean")(0.05)
        return intervals.outside(self._estimate(A, "mean"), ends)

    def pvalues(
        self, A: Floats, kind: str, null: Floats | float = 0.0, block: Block = "mean"
    ) -> Floats:
        if self.is_normal(kind):
            return super().pvalues(A, kind, null, block)
        null = np.broadcast_to(null, len(A))
        batches = ((self._linear_ends(A[k], kind, block), null[k]) for k in self._batches(A))
        return np.concatenate([intervals.dual_pvalues(*batch) for batch in batches])
