"""Gehan's loss over all pairs of rows, in the time of one sort, and the search for its minimum.

    loss = sum_i sum_j w_i w_j delta_i rho(e_j - e_i),        e = Z - x' beta,

where rho(u) is max(u, 0), slightly smoothed. Late entry subtracts rho(entry_j - x_j' beta - e_i).
"""

import numpy as np

from censreg._core.distributions.product_limit import mend_order
from censreg._core.numerics.compiled import compiled
from censreg._core.numerics.least_squares import Unbounded
from censreg._core.sample import Sample
from censreg._types import Floats, Ints

_MAX_STEPS = 2000
_MAX_TRIALS = 60


@compiled
def _pulls(values: Floats, risk: Floats, deaths: Floats, order: Ints, width: float) -> Floats:
    """The derivatives, by each value, of the sum of deaths[i] risk[j] rho(values[j] - values[i]).

    rho(u) = max(u, 0) + width exp(-|u| / width) / 2, so that the sums over the points on either
    side of one follow from those of its neighbour.
    """
    points = len(order)
    table, pulls = np.empty((points, 4), np.float64), np.empty(points, np.float64)
    for k in range(points):
        i = np.uint64(order[k])
        table[k, 0], table[k, 1], table[k, 2] = values[i], risk[i], deaths[i]
    last, died, near_deaths, near_risk = table[0, 0], 0.0, 0.0, 0.0
    for k in range(points):
        decay, last = np.exp(-abs(table[k, 0] - last) / width), table[k, 0]
        near_deaths, near_risk = near_deaths * decay, near_risk * decay
        table[k, 0] = decay
        table[k, 3] = table[k, 1] * (died - near_deaths / 2) - table[k, 2] * near_risk / 2
        died += table[k, 2]
        near_deaths, near_risk = near_deaths + table[k, 2], near_risk + table[k, 1]
    later, near_deaths, near_risk = 0.0, 0.0, 0.0
    for k in range(points - 1, -1, -1):
        above = table[k, 1] * near_deaths / 2 - table[k, 2] * (later - near_risk / 2)
        pulls[np.uint64(order[k])] = table[k, 3] + above
        later += table[k, 1]
        near_deaths = (near_deaths + table[k, 2]) * table[k, 0]
        near_risk = (near_risk + table[k, 1]) * table[k, 0]
    return pulls


class Gehan:
    """The loss, smoothed by `width`, of a move from `coef` along the columns of `axes`.

    An entry counts as a further point, which takes its row's weight out of the risk set. Where the
    loss is flat, a slight `ridge` picks the point that is nearest to `coef`.
    """

    def __init__(
        self, sample: Sample, coef: Floats, axes: Floats, width: float, ridge: float
    ) -> None:
        fitted, weights = sample.mean(coef), sample.weights / sample.weights.sum()
        self._axes, self._columns = axes, axes.T @ sample.basis.T
        self._width, self._ridge = width, ridge
        self._values, self._risk, self._deaths = sample.z - fitted, weights, weights * sample.event
        if (entry := sample.response.entry) is not None:
            late = np.flatnonzero(entry > -np.inf)
            self._columns = np.hstack([self._columns, self._columns[:, late]])
            self._values = np.concatenate([self._values, (entry - fitted)[late]])
            self._risk = np.concatenate([weights, -weights[late]])
            self._deaths = np.concatenate([self._deaths, np.zeros(len(late))])
        self._order = np.arange(len(self._values))
        self._untied = np.ones(len(self._values), dtype=bool)

    def gradient(self, move: Floats) -> Floats:
        values = self._values - move.dot(self._columns)
        mend_order(values, self._untied, self._order)
        pulls = _pulls(values, self._risk, self._deaths, self._order, self._width)
        return self._ridge * move - self._columns.dot(pulls)

    def minimise(self, inverse: Floats, tol: float, stride: float) -> Floats:
        """Descend by BFGS from a guess at the `inverse` Hessian, until a step is under `tol`.

        No step begins longer than `stride`, because with delayed entry the loss is not convex, and
        a long step could pass the nearest minimum.
        """
        move = np.zeros(len(inverse))
        gradient = self.gradient(move)
        for _ in range(_MAX_STEPS):
            step = -inverse.dot(gradient)
            length = step.dot(step) ** 0.5
            if length <= tol:
                return move + step
            step, after = self._search(move, step * min(1, stride / length), gradient)
            change, move, gradient = after - gradient, move + step, after
            bend, image = step.dot(change), inverse.dot(change)
            if not bend > 0:  # only rounding is left
                return move
            half = np.outer(step / bend, (1 + change.dot(image) / bend) / 2 * step - image)
            inverse = inverse + half + half.T
        raise Unbounded(self._axes @ move)

    def _search(self, move: Floats, step: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """A multiple of `step` at which the slope has nearly vanished, and the gradient there."""
        first = step.dot(gradient)
        low, high, falling, rising, length = 0.0, np.inf, first, 0.0, 1.0
        for _ in range(_MAX_TRIALS):
            gradient = self.gradient(move + length * step)
            slope = step.dot(gradient)
            if 0.7 * first <= slope <= -0.4 * first:
                break
            if slope < 0:
                low, falling = length, slope
            else:
                high, rising = length, slope
            share = min(max(falling / (falling - rising), 0.1), 0.9)
            length = 3 * length if high == np.inf else low + share * (high - low)
        return length * step, gradient
