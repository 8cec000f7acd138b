"""Kelly's (2007) likelihood of a line with known errors in x and y, and an intrinsic scatter σ.

The true covariates are a mixture of normals N(μ, T), where μ is linear in the exact covariates.
They are measured as w, with errors of variance S, whose covariance with the error of y is c. In one
component, with b the slopes, P = (T + S)⁻¹ and h = c - S b:

    w is N(μ, T + S), and given w, y is N(m, v), with
    m = x'β + h'P (w - μ),  v = σ² + var(error of y) + b'S b - 2 b'c - h'P h.

So a censored row needs only Φ.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from censreg._core.likelihood.maximum import Likelihood, Point, posterior_of
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.rows import RowLikelihood
from censreg._core.measurement import Measurement
from censreg._core.numerics.least_squares import gram
from censreg._core.parameters import Parameters
from censreg._core.sample import Sample
from censreg._types import Floats

# No component has less than this share of the variance. Otherwise one could close in on a single
# row that has no error, and the likelihood would be infinite.
_LEAST = 1e-3
# The slopes of the logits have a normal prior with this SD. Otherwise, if an exact covariate parts
# the components completely, they would run off to infinity.
_LOGIT_SD = 5
# The longest step along one direction, in standard deviations of the covariates or the response.
_STRIDE = 0.4
# A batch has about this many rows times components times parameters.
_BATCH = 50_000


class Mixture(NamedTuple):
    """The block `latent`: each component's `mean` and root `L` of T, and the `slopes` of all.

    The `logits` of the components' shares, against the first, are linear in `Measurement.leading`.
    Each field may have one more axis in front.
    """

    mean: Floats  # (K, d)
    L: Floats  # (K, d, d)
    slopes: Floats  # (d, r)
    logits: Floats  # (K, leading columns)

    @classmethod
    def of(cls, latent: Floats, known: Measurement) -> "Mixture":
        d, r, m = (each.shape[1] for each in (known.w, known.exact, known.leading))
        (a, b), front = np.tril_indices(d), latent.shape[:-1]
        K = (latent.shape[-1] - r * d + m) // (d + len(a) + m)
        mean, lower, slopes, rest = np.split(latent, np.cumsum([K * d, K * len(a), r * d]), -1)
        L, logits = np.zeros((*front, K, d, d)), np.zeros((*front, K, m))
        L[..., a, b] = lower.reshape(*front, K, len(a))
        logits[..., 1:, :] = rest.reshape(*front, K - 1, m)
        return cls(mean.reshape(*front, K, d), L, slopes.reshape(*front, d, r), logits)

    @property
    def packed(self) -> Floats:
        a, b = np.tril_indices(self.mean.shape[1])
        parts = self.mean, self.L[:, a, b], self.slopes, self.logits[1:]
        return np.concatenate([each.ravel() for each in parts])

    @property
    def T(self) -> Floats:
        return self.L @ self.L.swapaxes(1, 2) + _LEAST * np.eye(self.mean.shape[1])

    def means(self, known: Measurement) -> Floats:
        return self.mean[..., None] + (self.slopes @ known.exact.T)[..., None, :, :]


class _Batch(NamedTuple):
    basis: Floats
    weights: Floats
    known: Measurement
    likelihood: RowLikelihood


class _Part(NamedTuple):
    """One factor of each row's likelihood in each component: its log, and that log's derivatives.

    `by_T` is that by T, and `first` those by all the parameters at a fixed T. The Hessian is the
    sum of left · right' over the `pairs`, which is then made symmetric.
    """

    logs: Floats
    by_T: Floats
    first: Floats
    pairs: list[tuple[Floats, Floats]]


def _times(P: Floats, A: Floats) -> Floats:
    return np.einsum("kabi,...kbi->...kai", P, A)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("kai,...kai->...ki", a, b)


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None]


class MeasuredLikelihood(Likelihood):
    """The block `random` holds σ. Without it, this is the likelihood of the covariates alone.

    The axes of an array are components (k), any covariates (a, b), and rows (i). A name that starts
    with d holds derivatives by all the parameters, along one more axis in front.
    """

    _steps = 30

    def __init__(self, sample: Sample, origin: Parameters) -> None:
        assert sample.measurement
        self._known, residuals = sample.measurement, sample.z - sample.mean(origin.mean)
        self._unit = np.sqrt(np.mean(residuals**2 + self._known.y_variance))
        super().__init__(sample, ErrorModel("normal"), origin)
        self._d = origin.like(np.eye(len(origin.flat)))
        self._dmixture = Mixture.of(self._d.latent, self._known)

    @cached_property
    def _batches(self) -> list[_Batch]:
        sample, dmean = self._sample, self._dmixture.mean
        count = 1 + len(sample) * max(dmean.size, len(dmean)) // _BATCH
        return [
            _Batch(sample.basis[x], sample.weights[x], self._known.take(x), self._rows.take(x))
            for x in np.array_split(np.arange(len(sample)), min(count, len(sample)))
        ]

    def _of_batch(self, parameters: Parameters, batch: _Batch) -> tuple[float, Floats, Floats]:
        """Its log-likelihood, each row's weighted score, and its Hessian."""
        known, mixture, dmixture = (
            batch.known,
            Mixture.of(parameters.latent, batch.known),
            self._dmixture,
        )
        dT = dmixture.L @ mixture.L.swapaxes(1, 2)
        dT = dT + dT.swapaxes(2, 3)
        V = mixture.T[:, None] + known.x_variance[:, :, None] * np.eye(known.w.shape[1])
        P = np.moveaxis(1 / V if V.shape[-1] == 1 else np.linalg.inv(V), 1, -1)
        log_det = np.log(V[..., 0, 0] if V.shape[-1] == 1 else np.linalg.det(V))
        gap, dmean = known.w.T - mixture.means(known), dmixture.means(known)
        r = _times(P, gap)
        A = -dmean - dT @ r  # dr = P A
        dr = _times(P, A)

        logits, dlogits = (each.logits @ known.leading.T for each in (mixture, dmixture))
        log_total, shares = posterior_of(logits.T)
        dlogits -= np.einsum("ik,pki->pi", shares, dlogits)[:, None]
        logs = logits - log_total - (_dot(r, gap) + log_det) / 2
        parts = [_Part(logs, (_outer(r, r) - P) / 2, dlogits + _dot(r, dmean), [(-A, dr)])]
        if len(parameters.random):
            parts.append(self._response(parameters, batch, P, r, dr, dT, dmean))
        logs, by_T, first = (
            reduce(np.add, each) for each in zip(*(x[:3] for x in parts), strict=True)
        )
        first += np.einsum("kabi,pkab->pki", by_T, dT)

        # Louis's identity: the components' mean Hessian, and the variance of their scores.
        llf, posterior = posterior_of(logs.T)
        scores, chance = np.einsum("ik,pki->pi", posterior, first), posterior.T * batch.weights
        first -= scores[:, None]
        sums = [(x, y, chance) for part in parts for x, y in part.pairs]
        sums += [(first, first, chance), (dlogits, dlogits, -shares.T * batch.weights)]
        size, hessian = len(first), np.zeros((len(first), len(first)))
        for left, right, weights in sums:
            weighted = left * (weights[:, None] if left.ndim == 4 else weights)
            hessian += weighted.reshape(size, -1) @ right.reshape(size, -1).T
        PP = np.einsum("kabi,kcdi,ki->kabcd", P, P, chance)
        hessian += np.einsum("kabcd,pkbc,qkda->pq", PP, dT, dT) / 2
        by_T = np.einsum("kabi,ki->kab", by_T, chance)
        hessian += 2 * np.einsum("kab,pkac,qkbc->pq", by_T, dmixture.L, dmixture.L)
        return float(batch.weights @ llf), (scores * batch.weights).T, (hessian + hessian.T) / 2

    def _response(
        self,
        parameters: Parameters,
        batch: _Batch,
        P: Floats,
        r: Floats,
        dr: Floats,
        dT: Floats,
        dmean: Floats,
    ) -> _Part:
        """That of y given w. Here r = P (w - μ), and g = P h."""
        X, _, known, likelihood = batch
        S, c, sigma = known.x_variance.T, known.covariance.T, parameters.random[0]
        b, db = known.slopes @ (parameters.mean + self._origin.mean), self._d.mean @ known.slopes.T
        h, dh, dsigma = c - S * b[:, None], -S * db[:, None, :, None], self._d.random[:, :, None]
        g = np.einsum("kabi,bi->kai", P, h)
        m = X @ parameters.mean + (h * r).sum(axis=1)
        v = (known.y_variance - b @ (h + c) - (h * g).sum(axis=1)).clip(0)
        v += sigma**2 + (1e-8 * self._unit) ** 2
        value, first, second = likelihood(m.T, np.log(v.T) / 2, np.zeros(0))
        by_m, by_s, mm, ms, ss = (each.T for each in (*first, *second[0], *second[1]))
        by_v, mv, vv = by_s / (2 * v), ms / (2 * v), (ss - 2 * by_s) / (4 * v * v)

        # Those of m and v: at a fixed T, and then in all.
        dm = (self._d.mean @ X.T)[:, None] + _dot(r, dh) - _dot(g, dmean)
        dv = 2 * (sigma * dsigma - (db @ h)[:, None] - _dot(g, dh))
        fixed, dTg = by_m * dm + by_v * dv, dT @ g
        by_T = (
            by_v[:, None, None] * _outer(g, g)
            - by_m[:, None, None] * (_outer(g, r) + _outer(r, g)) / 2
        )
        dm -= _dot(r, dTg)
        dv += _dot(g, dTg)
        B = dh - dTg  # dg = P B
        pairs = [
            (dm, mm * dm + 2 * mv * dv),
            (dv, vv * dv),
            (B, 2 * by_m[:, None] * dr - 2 * by_v[:, None] * _times(P, B)),
            (np.broadcast_to(dsigma, dv.shape), 2 * by_v * dsigma),
            (np.broadcast_to(db[:, None, :, None], B.shape), -2 * by_v[:, None] * dh),
        ]
        return _Part(value.T, by_T, fixed, pairs)

    def _each(self, parameters: Parameters) -> Iterator[tuple[float, Floats, Floats]]:
        return (self._of_batch(parameters, batch) for batch in self._batches)

    def _at(self, parameters: Parameters) -> Point:
        found = [(llf, scores.sum(axis=0), each) for llf, scores, each in self._each(parameters)]
        llf, gradient, hessian = (np.sum(each, axis=0) for each in zip(*found, strict=True))
        precision = self._dmixture.logits[:, :, 1:].sum(axis=(1, 2)) / _LOGIT_SD**2
        pull = precision * parameters.flat
        llf = float(llf - pull @ parameters.flat / 2) if np.isfinite(hessian).all() else -np.inf
        return Point(parameters, llf, gradient - pull, np.diag(precision) - hessian)

    def scores_and_information(self) -> tuple[Floats, Floats]:
        """The derivatives of each row's log-likelihood, and the information, at the origin."""
        with np.errstate(all="ignore"):
            _, scores, hessians = zip(*self._each(self._start), strict=True)
        return np.vstack(scores) / np.sqrt(self._sample.counts)[:, None], -np.sum(hessians, axis=0)

    def _scale(self, parameters: Parameters) -> Floats:
        return np.array([self._unit])

    def _newton(self, point: Point, free: Floats) -> Floats:
        """A mixture's likelihood is nearly flat in some directions, so each step is capped."""
        axes = self._axes(point.parameters, free)
        values, vectors = np.linalg.eigh(axes.T @ point.information @ axes)
        slopes, most = point.gradient @ axes @ vectors, _STRIDE * np.sqrt(self._sample.size)
        return axes @ vectors @ (slopes / np.hypot(values, np.abs(slopes) / most + 1e-14))

    def _largest_change(self, step: Parameters) -> float:
        return float(np.abs(np.append(step.random / self._unit, step.latent)).max(initial=0))

    def _metric(self, parameters: Parameters) -> list[Floats]:
        sample, precision = self._sample, self._unit**-2.0
        own = np.append(np.full(len(parameters.random), precision), np.ones(len(parameters.latent)))
        return [gram(sample.basis, sample.weights * precision), np.diag(own * sample.size)]

    def _lifted(self, parameters: Parameters) -> Parameters:
        sigma, least = parameters.random, self._unit / 10
        return parameters._replace(random=np.where(np.abs(sigma) < least / 100, least, sigma))

    def regular(self, parameters: Parameters) -> Floats:
        """Only the coefficients must be determined. A mixture's components often are not."""
        return np.eye(len(parameters.flat))[:, parameters.positions("mean")]
