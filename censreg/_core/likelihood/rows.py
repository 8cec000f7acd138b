"""Each row's log-likelihood, and its derivatives by the location, the log scale and the shape.

With u(y) = (y - location) / scale, an exact row contributes f(u) / scale, and any other
F(u(upper)) - F(u(lower)). Delayed entry divides that by 1 - F(u(entry)).
"""

from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.families import Family
from censreg._core.likelihood.model import ErrorModel
from censreg._core.response import Response
from censreg._types import Floats, Ints

# An interval narrower than this many scales has the probability density times width.
_NARROW = 1e-6
# No tail has a closed derivative by its shape, so those come from differences of this step. They
# are right to about six digits.
_SHAPE_STEP = 1e-3


class Terms(NamedTuple):
    """The `value` of each row, and its derivatives: ``first[i]``, and ``second[i][j]`` for j <= i.

    They are by the location, the log of the scale and, if there is one, the shape.
    """

    value: Floats
    first: list[Floats]
    second: list[list[Floats]]


class RowLikelihood:
    """For a `response` whose errors have about this least `scale`.

    The locations are one for each row, or a table with a column for each of some nodes.
    """

    def __init__(self, response: Response, errors: ErrorModel, scale: float) -> None:
        self.response, self._errors, self._scale = response, errors, scale
        low, high = response.ends
        width = high - low
        exact = width <= _NARROW * scale
        self.exact, self.narrow = np.flatnonzero(exact), np.flatnonzero(exact & (width > 0))
        self.log_width = np.log(width[self.narrow])
        self.between = np.flatnonzero(~exact & (width < np.inf))
        self.middle = (low[self.exact] + high[self.exact]) / 2
        self.low, self.high = low[self.between], high[self.between]
        # The tails: which rows, from where, on which side, and the sign (-1 for entry).
        tails = [(high == np.inf, low, 1, 1), (low == -np.inf, high, -1, 1)]
        if (entry := response.entry) is not None:
            tails.append((entry > -np.inf, entry, 1, -1))
        self.tails = [
            (rows, end[rows], side, sign)
            for chosen, end, side, sign in tails
            if len(rows := np.flatnonzero(chosen & np.isfinite(end)))
        ]

    def take(self, rows: Ints) -> "RowLikelihood":
        return RowLikelihood(self.response.take(rows), self._errors, self._scale)

    def __call__(self, location: Floats, log_scale: Floats, shape: Floats) -> Terms:
        errors, h = self._errors, _SHAPE_STEP
        here = self._terms(errors.family(shape), location, log_scale)
        if (own := errors.dist.shape) is None:
            return here
        up, down = (
            self._terms(errors.family(shape + step), location, log_scale + own.log_scale * step)
            for step in (h, -h)
        )
        mixed = [(a - b) / (2 * h) for a, b in zip(up.first, down.first, strict=True)]
        here.first.append((up.value - down.value) / (2 * h))
        here.second.append([*mixed, (up.value - 2 * here.value + down.value) / h**2])
        return here

    def _terms(self, family: Family, location: Floats, log_scale: Floats) -> Terms:
        # With m the location in units of the scale and s the log of the scale, the table holds the
        # value, minus its derivatives by m and s, and then those by mm, ms and ss.
        column, table = (-1, 1)[: location.ndim], np.zeros((6, *location.shape))
        inverse = np.broadcast_to(np.exp(-log_scale), (len(location), *np.shape(log_scale)[1:]))

        def standard(at: Ints, end: Floats) -> Floats:
            return (end.reshape(column) - location[at]) * inverse[at]

        # The value, its first two derivatives by the standardised end, and that end.
        def add(at: Ints, u: Floats, value: Floats, first: Floats, second: Floats) -> None:
            mixed = u * second + first
            for k, part in enumerate((value, first, u * first, second, mixed, u * mixed)):
                table[k][at] += part

        u = standard(self.exact, self.middle)
        add(self.exact, u, *family.take(self.exact).log_density(u))
        table[0][self.exact] += np.log(inverse[self.exact])
        table[0][self.narrow] += self.log_width.reshape(column)
        table[2][self.exact] += 1
        for at, end, side, sign in self.tails:
            u, own = standard(at, end), (family if side > 0 else family.mirror).take(at)
            value, first, second = own.log_tail(side * u)
            add(at, u, sign * value, sign * side * first, sign * second)
        if len(at := self.between):
            low, high, own = standard(at, self.low), standard(at, self.high), family.take(at)
            value = own.log_between(low, high)
            for u, sign in ((low, -1), (high, 1)):
                density, slope, _ = own.log_density(u)
                first = sign * np.exp(density - value)
                add(at, u, value / 2, first, first * slope)
            by_m, by_s = table[1][at], table[2][at]
            table[3:, at] -= by_m * by_m, by_m * by_s, by_s * by_s
        value, m, s, mm, ms, ss = table
        return Terms(value, [-m * inverse, -s], [[mm * inverse * inverse], [ms * inverse, ss]])
