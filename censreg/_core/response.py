"""The response of some rows, from `Surv()` to the estimators."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from censreg._core.distributions.product_limit import kaplan_meier
from censreg._core.distributions.steps import Distribution
from censreg._core.distributions.turnbull import turnbull
from censreg._types import Bools, Floats, Ints

Side = Literal["right", "left", "interval"]
Kind = Literal["one-sided", "interval", "entry"]


@dataclass(slots=True, eq=False)
class Response:
    """What is known of each row's response.

    Attributes
    ----------
    values : (rows,)
        The exact value, the one finite end, or the midpoint.
    event : (rows,)
        Whether the value is exact.
    side
        That on which the other rows are open, or "interval" if one side cannot describe them.
    bounds : (2, rows) or None
        For intervals, the lower and upper ends. An infinite end is open.
    entry : (rows,) or None
        The response at which each row came under observation; None if no row enters late.
    has_entry
        Whether `Surv()` has a time of entry at all.
    mirrored
        Whether the user's response is minus this one.
    """

    values: Floats
    event: Bools
    side: Side = "right"
    bounds: Floats | None = None
    entry: Floats | None = None
    has_entry: bool = False
    mirrored: bool = False

    @classmethod
    def between(cls, lower: Floats, upper: Floats, exact_side: Side = "right") -> "Response":
        """From each row's ends. If all rows are exact, they are taken to be of `exact_side`."""
        values, censored = np.where(np.isinf(lower), upper, lower), lower < upper
        inside = np.flatnonzero((values < upper) & np.isfinite(upper))
        values[inside] = values[inside] / 2 + upper[inside] / 2
        if not censored.any():
            return cls(values, ~censored, exact_side)
        if np.array_equal(censored, np.isinf(upper)):
            return cls(values, ~censored, "right")
        if np.array_equal(censored, np.isinf(lower)):
            return cls(values, ~censored, "left")
        return cls(values, ~censored, "interval", np.stack([lower, upper]))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def kind(self) -> Kind:
        """As the table of methods names it."""
        if self.entry is not None:
            return "entry"
        return "one-sided" if self.bounds is None else "interval"

    @property
    def sign(self) -> float:
        """Between the user's response and an estimator's, which is never left-censored."""
        return -1.0 if self.mirrored or self.side == "left" else 1.0

    @property
    def ends(self) -> Floats:
        """The ``(2, rows)`` lower and upper ends, which are equal in an exact row."""
        if self.bounds is not None:
            return self.bounds
        if self.side == "left":
            return np.stack([np.where(self.event, self.values, -np.inf), self.values])
        return np.stack([self.values, np.where(self.event, self.values, np.inf)])

    @property
    def informative(self) -> Bools:
        """The rows that count towards degrees of freedom: the events, or among intervals all."""
        return self.event if self.bounds is None else np.ones(len(self), dtype=bool)

    @property
    def closed(self) -> list[Bools]:
        """For each side on which rows can be open, those that are not. They serve as events."""
        return [self.event] if self.bounds is None else list(np.isfinite(self.bounds))

    def take(self, rows: Ints) -> "Response":
        bounds = None if self.bounds is None else self.bounds.take(rows, axis=1)
        entry = None if self.entry is None else self.entry[rows]
        known = self.values[rows], self.event[rows]
        return Response(*known, self.side, bounds, entry, self.has_entry, self.mirrored)

    def residuals(self, location: Floats, scale: Floats | float = 1.0) -> "Response":
        """(response - location) / scale, with every end and entry moved alike."""
        bounds, entry = (
            None if each is None else (each - location) / scale
            for each in (self.bounds, self.entry)
        )
        return replace(self, values=(self.values - location) / scale, bounds=bounds, entry=entry)

    def not_left(self) -> "Response":
        """Left censoring is right censoring of minus the response."""
        if self.side != "left":
            return self
        return replace(self, values=-self.values, side="right", mirrored=True)

    def distribution(self, weights: Floats, *, steady: bool = False) -> Distribution:
        """The product-limit or Turnbull estimate, unless left-censored. See `kaplan_meier`."""
        if self.bounds is not None:
            return turnbull(self.bounds[0], self.bounds[1], weights)
        return kaplan_meier(self.values, self.event, weights, self.entry, steady=steady)
