"""What intervals leave open: the earliest and the latest distribution that they allow.

Turnbull's estimate says how much probability lies in each innermost interval, and nothing of where
in it. Put at the left ends it gives the earliest distribution, and at the right ends the latest.
"""

from dataclasses import dataclass, replace

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.distributions.turnbull import Turnbull
from censreg._core.predictive.models import Covariates, ResidualModel, ShiftedDistributions
from censreg._core.sample import Sample
from censreg._types import Bools, Floats

# The earliest and latest values lie this share of an interval's width inside its ends.
_INSIDE = 1e-6
# Visits are common if there are this many rows for each, and most rows are not exact.
_ROWS_EACH = 4
# Fitted values fill a gap if they leave no hole wider than this share of it.
_HOLE = 0.1


def unfilled_visits(sample: Sample, fitted: Floats) -> Floats | None:
    """The visits that the rows share, unless the `fitted` values fill the gaps between them.

    A covariate fills a gap by moving some rows' visits across it, which is also what identifies the
    slopes. Failing that, as with two arms, the slopes are only bounded, and one group's visits say
    nothing of the time between another's.
    """
    ends = sample.response.ends
    ends = np.unique(ends[np.isfinite(ends)])
    visits = ends[np.diff(ends, prepend=-np.inf) > tie_width(ends)]
    if len(visits) * _ROWS_EACH > sample.size or sample.counts @ sample.event > sample.size / 2:
        return None
    gap = np.median(np.diff(visits)) if len(visits) > 1 else np.inf
    filled = np.minimum(np.diff(np.sort(fitted)), _HOLE * gap).sum()
    return None if filled >= gap else visits


def _moved(values: Floats, visits: Floats | None, *, up: bool) -> Floats:
    """Each value at the nearest visit at or above it, or at or below it; infinite if none is."""
    if visits is None:
        return values
    tie, padded = tie_width(visits), np.concatenate([[-np.inf], visits, [np.inf]])
    if up:
        return padded[np.searchsorted(visits, values - tie) + 1]
    return padded[np.searchsorted(visits, values + tie)]


@dataclass(frozen=True)
class ExtremeDistributions:
    """The `earliest` or the latest, for some rows. `below` is the mass of an open lower tail."""

    shifted: ShiftedDistributions
    below: float
    earliest: bool
    visits: Floats | None

    def quantiles(self, q: Floats, close: bool) -> Floats:
        """In an open tail the bound on that side is infinite, unless `close`."""
        errors, found = self.shifted.errors, self.shifted.quantiles(q, True)
        moved = _moved(found, self.visits, up=not self.earliest)
        if close:
            return np.where(np.isfinite(moved), moved, found)
        unreached = np.isnan(errors.quantile(q, close=False))
        if self.earliest:
            return np.where(unreached & (q <= errors.mass), -np.inf, moved)
        return np.where(unreached & (q > errors.mass), np.inf, moved)

    def cdf(self, y: Floats, strict: bool) -> Floats:
        at = _moved(y, self.visits, up=self.earliest)
        found = self.shifted.cdf(at, strict)
        if strict and self.visits is not None:  # what lies at a visit short of y is under y
            found = np.where(at < y - tie_width(self.visits), self.shifted.cdf(at, False), found)
        if self.earliest:
            found = np.where(self.beyond(at, strict), 1.0, np.maximum(found, self.below))
        return np.where(np.isinf(y), y > 0, found)

    def beyond(self, y: Floats, strict: bool) -> Bools:
        return self.shifted.beyond(y, strict=True)


@dataclass(frozen=True)
class ExtremeModel:
    """The `earliest` or the latest version of `predictive` that the unfilled `visits` allow."""

    predictive: ResidualModel
    earliest: bool
    visits: Floats | None

    @property
    def levels(self) -> Floats:
        return self.predictive.levels

    def at(self, covariates: Covariates) -> ExtremeDistributions:
        errors = self.predictive.errors
        assert isinstance(errors, Turnbull)
        shifted = replace(self.predictive.at(covariates), errors=self._errors(errors))
        return ExtremeDistributions(shifted, errors.below, self.earliest, self.visits)

    def _errors(self, errors: Turnbull) -> Turnbull:
        left, right = errors.ends
        values = left + (_INSIDE if self.earliest else 1 - _INSIDE) * (right - left)
        return replace(errors, values=values, top=np.maximum(errors.top, values[-1]))
