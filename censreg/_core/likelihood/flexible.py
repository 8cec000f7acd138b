"""The likelihood of flexible errors. See `transformed.py` for their distribution.

Each finite end of a row has u = μ + r, with r = (end - location) · s / scale, where μ and s are the
mean and the SD of U. An exact row contributes φ(h(u)) h'(u) s / scale, and any other a difference
of Φ(h(u)).
"""

import numpy as np

from censreg._core.likelihood.families import Normal
from censreg._core.likelihood.maximum import Likelihood, Point
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.transformed import Moments
from censreg._core.numerics.least_squares import gram, least_squares
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._types import Floats

_NORMAL = Normal()


class FlexibleLikelihood(Likelihood):
    def __init__(self, sample: Sample, errors: ErrorModel, origin: Parameters) -> None:
        super().__init__(sample, errors, origin)
        assert errors.knots
        self._knots, rows = errors.knots, self._rows
        self._known: dict[bytes, Moments] = {}
        # The ends, in order: of exact rows, the lower and the upper of intervals, then of tails.
        ends = [(rows.exact, rows.middle, 0, 1)]
        ends += [(rows.between, rows.low, 1, 1), (rows.between, rows.high, -1, 1), *rows.tails]
        self._row, self._end = (np.concatenate([each[j] for each in ends]) for j in (0, 1))
        sizes = [len(each[0]) for each in ends]
        self._side, self._sign = np.repeat([each[2:] for each in ends], sizes, axis=0).T
        self._w = sample.weights[self._row] * self._sign
        self._X, self._V = (design[self._row] for design in self._designs[:2])
        # The coefficients that give 1 in every row. Without an intercept, those of the mean are 0.
        self._of_mean, self._of_scale = (
            least_squares(design, np.ones(len(sample)), sample.weights)
            for design in self._designs[:2]
        )
        self._of_mean *= np.allclose(sample.basis @ self._of_mean, 1)

    def _moments(self, shape: Floats) -> Moments:
        if (key := shape.tobytes()) not in self._known:
            self._known[key] = self._knots.moments(shape)
        return self._known[key]

    def _derivatives(self, parameters: Parameters) -> tuple[float, Floats, Floats]:
        """The log-likelihood, each end's part in its row's score, and the Hessian.

        The Hessian is that along the paths of `_moved`, on which log s has no second derivative.
        At the maximum, the path makes no difference.
        """
        X, V, w, side, rows = self._X, self._V, self._w, self._side, self._rows
        c, (mean, log_sd), (by_mean, by_sd), bend = self._moments(parameters.shape)
        n, m = len(rows.exact), len(rows.between)
        exact, low, high = slice(n), slice(n, n + m), slice(n + m, n + 2 * m)
        inverse = np.exp(log_sd - V @ parameters.scale)
        r = (self._end - X @ parameters.mean) * inverse
        integrals, B, B1, B2 = self._knots.basis(r + mean, 3)
        h, h1, h2, h3 = self._knots.anchor + integrals @ c, B @ c, B1 @ c, B2[exact] @ c

        # Each row's log-likelihood, and its derivatives g and gg by the h of each end.
        density = _NORMAL.log_density(h)[0]
        value = np.concatenate([density[exact], _NORMAL.log_survival((side * h)[n:])])
        if m:
            value[low] = value[high] = _NORMAL.log_between(h[low], h[high])
        g = -side * np.exp(density - value)
        gg = -h * g - g * g
        g[exact], gg[exact], value[high] = -h[exact], -1.0, 0.0
        value[exact] += np.log(h1 * inverse)[exact]

        # The gradients: W of log(scale / s), R of r, D of u, J of h, and K of log h'.
        C, shape = c[:, None] * self._knots.differences, parameters.positions("shape")
        W = np.zeros((len(r), parameters.free))
        W[:, parameters.positions("scale")], W[:, shape] = V, -by_sd
        R = -r[:, None] * W
        R[:, parameters.positions("mean")] = -inverse[:, None] * X
        D = R.copy()
        D[:, shape] += by_mean
        J, K, over = h1[:, None] * D, h2[exact, None] * D[exact], 1 / h1[exact, None]
        J[:, shape] += integrals @ C
        K[:, shape] += B[exact] @ C
        K *= over
        scores = g[:, None] * J
        scores[exact] += K - W[exact]

        # The derivatives of the log-likelihood by u, by u twice, by c, and by u and c.
        by_u, by_uu, by_c, by_uc = g * h1, g * h2, g[:, None] * integrals, g[:, None] * B
        by_u[exact] += h2[exact] * over[:, 0]
        by_uu[exact] += h3 * over[:, 0]
        by_c[exact] += B[exact] * over
        by_uc[exact] += B1[exact] * over
        half = -(R.T * (w * by_u)) @ W - (scores[low].T * w[low]) @ scores[high]
        half[:, shape] += (D.T * w) @ by_uc @ C
        hessian = half + half.T + gram(J, w * gg) + gram(D, w * by_uu)
        hessian -= gram(K, w[exact]) + gram(W, w * by_u * r)
        hessian[shape, shape] += gram(self._knots.differences, c * (w @ by_c))
        undone = inverse * (X @ self._of_mean) / self._typical(parameters, log_sd)
        hessian[shape, shape] += (w * by_u) @ (1 - undone) * bend
        widths = self._sample.weights[rows.narrow] @ rows.log_width
        return float(w @ value + widths), scores, hessian

    def _at(self, parameters: Parameters) -> Point:
        llf, scores, hessian = self._derivatives(parameters)
        llf = llf if np.isfinite(hessian).all() else -np.inf
        return Point(parameters, llf, self._w @ scores, -hessian)

    def _penalised(self, parameters: Parameters) -> Point:
        """Smooth terms tilt the scale of U, and not the SD, which a far tail could inflate."""
        point, found = super()._penalised(parameters), self._moments(parameters.shape)
        tilt = self._tilt[parameters.positions("scale")] @ self._of_scale
        point.gradient[parameters.positions("shape")] -= tilt * found.gradients[1]
        charge = tilt * found.values[1]
        return point._replace(llf=point.llf - charge, charge=point.charge + charge)

    def scores(self) -> Floats:
        found = np.zeros((len(self._sample), self._start.free))
        with np.errstate(all="ignore"):
            np.add.at(found, self._row, self._sign[:, None] * self._derivatives(self._start)[1])
        return found

    def _metric(self, parameters: Parameters) -> list[Floats]:
        """Each part of the shape has about one row's information, at the least."""
        return [*super()._metric(parameters)[:2], np.eye(len(parameters.shape))]

    def _moved(self, parameters: Parameters, step: Floats) -> Parameters:
        """The location and the scale of U move in a line, since the data fix those most closely."""
        moved, before = super()._moved(parameters, step), self._moments(parameters.shape)
        after, line = self._moments(moved.shape).values, moved.shape - parameters.shape
        mean, log_sd = after - before.values - before.gradients @ line
        moved = moved._replace(scale=moved.scale + log_sd * self._of_scale)
        return moved._replace(
            mean=moved.mean + mean / self._typical(moved, after[1]) * self._of_mean
        )

    def _typical(self, parameters: Parameters, log_sd: float) -> float:
        """s / scale, at the geometric mean of the scale."""
        return float(np.exp(log_sd - parameters.scale @ self._of_scale / np.sum(self._of_scale**2)))
