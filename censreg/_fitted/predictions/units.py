"""Quantiles, survival and restricted means in the user's units, with no check or warning."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from censreg._core.predictive.models import Distributions, ShiftedDistributions
from censreg._core.predictive.parametric import ParametricDistributions
from censreg._design import Rows, Specification
from censreg._design.response.transform import Transform
from censreg._fitted.predictions import restricted
from censreg._options import check_flag
from censreg._types import Bools, Floats, Ints

# Levels are integrated over in batches of about this many quantiles.
_BATCH = 2_000_000
# Below this, P(Y > given) is too near to rounding to divide by.
LEAST_ALIVE = 1e-8
# The nodes of quadrature and interpolation: in a fit, and in a resample, which needs few digits.
_FINE, _ROUGH = 48, 9


class _Form(NamedTuple):
    """T, or if `logged` log(T + shift), is (y - origin) / unit for the response y as written."""

    logged: bool = False
    shift: float = 0.0
    origin: float = 0.0
    unit: float = 1.0

    @classmethod
    def of(cls, transform: Transform) -> "_Form | None":
        curves = [step.name for step in transform.steps or () if step.name not in ("+", "*")]
        if curves not in ([], ["log"], ["log1p"]):
            return None
        shift = transform.shift + (curves == ["log1p"])
        origin, one = transform.forward(np.array([1, np.e] if curves else [0, 1]) - shift)
        return cls(bool(curves), shift, origin, one - origin)


@dataclass(frozen=True)
class Units:
    """Between a sample's scale and the user's: the response as written, or its original units.

    If there is a `given` for each row, the methods condition on Y > given, and take its
    probability as `alive`. A row that is `beyond`, by -1 or 1, lies at that end of the response as
    it is written, whatever its distribution.
    """

    sign: float
    offset: Floats
    forward: Callable[[Floats], Floats] = np.asarray
    inverse: Callable[[Floats], Floats] = np.asarray
    rising: bool = True
    form: _Form | None = _Form()
    given: Floats | None = None
    beyond: Ints = field(default_factory=lambda: np.zeros((1, 1), np.intp))

    @classmethod
    def of(cls, design: Specification, offset: Floats, original: bool) -> "Units":
        check_flag("original_scale", original)
        sign, transform = design.outline.sign, design.transform
        units = cls(sign, offset[:, None], rising=sign > 0)
        if not original:
            return units
        transform.inverse(np.zeros(0))  # refuses a transform that has no known inverse
        units = replace(units, forward=transform.forward, inverse=transform.inverse)
        return replace(units, rising=transform.increasing == (sign > 0), form=_Form.of(transform))

    @classmethod
    def of_rows(cls, design: Specification, rows: Rows, original: bool) -> "Units":
        units = cls.of(design, np.nan_to_num(rows.offset), original)
        return units if rows.beyond is None else replace(units, beyond=rows.beyond[:, None])

    def _or_end(self, values: Floats, of_end: Callable[[Floats], Floats]) -> Floats:
        """`values`, but in a row that is `beyond`, a function of the end at which it lies."""
        if not self.beyond.any():
            return values
        ends = self.inverse(np.where(self.beyond > 0, np.inf, -np.inf))
        return np.where(self.beyond != 0, of_end(ends), values)

    @classmethod
    def for_display(cls, design: Specification) -> tuple["Units", str]:
        """The original units where they are known, with no offset, and the response's name."""
        original = design.transform.invertible
        name = design.transform.original_name if original else design.response_name
        return cls.of(design, np.zeros(1), original), "response" if name[0] == "[" else name

    @property
    def original(self) -> bool:
        return self.forward is not np.asarray

    @cached_property
    def _range(self) -> Floats:
        return np.sort(self.inverse(np.array([-np.inf, np.inf])))

    def within(self, y: Floats | float) -> Floats:
        """y, or the nearest value that the response can take: under a logarithm, 0 for -1."""
        return np.clip(y, *self._range)

    def in_sample(self, y: Floats) -> Floats:
        values = self.sign * self.forward(y)
        return values - self.sign * self.offset if self.offset.any() else values

    def from_sample(self, values: Floats) -> Floats:
        return self.inverse(self.sign * values + self.offset)

    def _cut(self, limit: Floats | float) -> Floats:
        """A limit on the sample's scale, where it is infinite if it cuts nothing off."""
        limit, (least, most) = np.atleast_1d(limit), self._range
        up = np.inf if self.rising else -np.inf
        inside = self.in_sample(self.within(limit))
        return np.where(limit <= least, -up, np.where(limit >= most, up, inside))

    def alive(self, distributions: Distributions) -> Floats | None:
        """P(Y > given). A censored lower tail is closed, so that it counts in full."""
        if self.given is None:
            return None
        given = self.within(self.given)
        closed = not self.rising and distributions.beyond(self.in_sample(given), strict=True)
        return np.maximum(self.survival(distributions, given, closed), LEAST_ALIVE)

    def quantiles(
        self, distributions: Distributions, q: Floats, close: bool, alive: Floats | None = None
    ) -> Floats:
        """Given survival, the quantile q is where S(y) = (1 - q) S(given)."""
        if alive is None or self.given is None:
            found = self.from_sample(distributions.quantiles(q if self.rising else 1 - q, close))
            return self._or_end(found, np.asarray)
        levels = 1 - (1 - q) * alive
        found = self.quantiles(distributions, levels, close).reshape(levels.shape)
        return np.maximum(found, self.given)

    def survival(
        self,
        distributions: Distributions,
        y: Floats,
        closed: Bools | bool,
        alive: Floats | None = None,
    ) -> Floats:
        """P(Y > y), with the tail left open except where it is `closed`."""
        height = np.where(closed, 1.0, distributions.cdf(self.in_sample(y), strict=not self.rising))
        survival = self._or_end(1 - height if self.rising else height, lambda end: 1.0 * (end > y))
        if alive is None or self.given is None:
            return survival
        return np.where(y <= self.given, 1.0, np.minimum(survival / alive, 1.0))

    def log_parts(self, distributions: Distributions, y: Floats) -> tuple[Floats, Floats]:
        """The logs of the density at y on the sample's scale, and of P(Y > y)."""
        assert isinstance(distributions, ParametricDistributions)
        family, scale = distributions.by_row, distributions.scale[:, None]
        u = (self.in_sample(y) - distributions.location[:, None]) / scale
        with np.errstate(all="ignore"):
            above = family.log_survival(u) if self.rising else family.mirror.log_survival(-u)
            return family.log_density(u)[0] - np.log(scale), above

    def unseen(self, distributions: Distributions, lower: Floats | float, tau: Floats) -> Floats:
        """The probability in a censored tail that starts before the limit on its side."""
        if self.given is not None:
            lower = np.maximum(lower, self.given)
        low, high = (self._cut(each) for each in ((lower, tau) if self.rising else (tau, lower)))
        if isinstance(distributions, ParametricDistributions):
            return np.zeros(np.broadcast_shapes(self.offset.shape, low.shape, high.shape))
        above = distributions.beyond(high, strict=True) * (1 - distributions.cdf(high, False))
        lowest, closed = (distributions.quantiles(np.array([1e-9]), each) for each in (False, True))
        return above + (np.isnan(lowest) & (low < closed)) * distributions.cdf(closed, False)

    def restricted_means(
        self,
        distributions: Distributions,
        levels: Floats,
        lower: Floats | float,
        tau: Floats,
        alive: Floats | None = None,
        *,
        rough: bool = False,
    ) -> Floats:
        """E[max(lower, min(Y, tau))] under the closed tail. A resample may be `rough`.

        Given survival, with c = max(lower, given), it is c + E[clip(Y, c, tau) - c] / S(given).
        """
        if alive is not None and self.given is not None:
            floor = np.minimum(np.maximum(lower, self.within(self.given)), tau)
            means = self.restricted_means(distributions, levels, floor, tau)
            start = np.where(np.isfinite(floor), floor, 0.0)
            return np.clip(start + (means - start) / alive, floor, tau)
        shape = (len(self.offset), len(tau))
        if not shape[0]:
            return np.zeros(shape)
        floor, top = np.atleast_1d(self.within(lower)), self.within(tau)
        nodes = _ROUGH if rough else _FINE
        with np.errstate(all="ignore"):
            if isinstance(distributions, ParametricDistributions):
                means = self._of_family(distributions, floor, top, nodes)
            elif isinstance(distributions, ShiftedDistributions) and self.form:
                means = self._of_steps(distributions, self.form, floor, top, nodes)
            else:
                means = self._over_levels(distributions, levels, floor, top)
        return np.clip(self._or_end(np.broadcast_to(means, shape), np.asarray), lower, tau)

    def _limits(
        self, location: Floats, scale: Floats, lower: Floats, tau: Floats
    ) -> restricted.Limits:
        """With errors that are mirrored, if need be, to rise with Y."""
        signed = scale[:, None] if self.rising else -scale[:, None]
        a, b = ((self._cut(each) - location[:, None]) / signed for each in (lower, tau))
        return restricted.Limits(lower, tau, a, b)

    def _in_form(
        self, form: _Form, location: Floats, scale: Floats, limits: restricted.Limits
    ) -> tuple[Floats, Floats, restricted.Limits]:
        """The location and scale of T + shift, or of its logarithm, and its limits."""
        centre = (self.sign * location[:, None] + self.offset - form.origin) / form.unit
        shifted = limits._replace(lower=limits.lower + form.shift, tau=limits.tau + form.shift)
        return centre, scale[:, None] / abs(form.unit), shifted

    def _of_family(
        self, found: ParametricDistributions, lower: Floats, tau: Floats, nodes: int
    ) -> Floats:
        family, location, scale = found.by_row, found.location, found.scale
        family, signed = (family, scale) if self.rising else (family.mirror, -scale)
        limits = self._limits(location, scale, lower, tau)
        means = np.full((len(location), len(tau)), np.nan)
        if form := self.form:
            closed_form = restricted.exponential if form.logged else restricted.linear
            means[:] = closed_form(family, *self._in_form(form, location, scale, limits))
            means -= form.shift
        if (rows := np.isnan(means).any(axis=1)).any():
            centre, spread = location[rows, None], signed[rows, None]
            part = replace(self, offset=self.offset[rows])
            rest = restricted.Limits(*(np.broadcast_to(x, means.shape)[rows] for x in limits))
            means[rows] = restricted.by_quadrature(
                family.take(rows), lambda u: part.from_sample(centre + spread * u), rest, nodes
            )
        return means

    def _of_steps(
        self, found: ShiftedDistributions, form: _Form, lower: Floats, tau: Floats, nodes: int
    ) -> Floats:
        (points,), (masses,) = found.errors.masses()
        points, masses = points[masses > 1e-12], masses[masses > 1e-12]
        if not self.rising:
            points, masses = -points[::-1], masses[::-1]
        steps = restricted.Steps(points, masses / masses.sum())
        limits = self._limits(found.location, found.scale, lower, tau)
        asked = self._in_form(form, found.location, found.scale, limits)
        if form.logged:
            return steps.exponential(*asked, nodes) - form.shift
        return steps.linear(*asked)

    def _over_levels(
        self, distributions: Distributions, levels: Floats, lower: Floats, tau: Floats
    ) -> Floats:
        """The integral of the clipped quantiles, which are constant between the `levels`."""
        edges = np.unique(levels if self.rising else 1 - levels)
        q, mass = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        q, mass = q[mass > 1e-9], mass[mass > 1e-9]
        means = np.zeros((len(self.offset), len(tau)))
        floors = np.broadcast_to(lower, means.shape)
        batches = min(len(q), 1 + len(q) * len(means) // _BATCH)
        for part in np.array_split(np.arange(len(q)), batches):
            closed = self.quantiles(distributions, q[part], True)
            for k, limit in enumerate(tau):
                means[:, k] += np.clip(closed, floors[:, [k]], limit) @ mass[part]
        return means / mass.sum()
