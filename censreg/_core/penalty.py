"""Penalties on roughness, and the choice of their strengths by the marginal likelihood.

Each takes ½ λ |R θ|² from the log-likelihood. That is a normal prior on R θ, and λ maximises
Laplace's approximation to the likelihood with θ integrated out (Wood, Pya and Säfken 2016).
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, null_space

from censreg._core.parameters import Block, Parameters
from censreg._types import Floats

NO_RIDGE = np.empty((0, 0))
# No direction is penalised by more than this many times its information. It is then as good as
# held at 0, and the arithmetic keeps its digits.
_STIFFEST = 1e6
# The logs of the λ that are tried, from that of the largest eigenvalue of the information.
_LOGS = np.arange(14, -45, -0.1)
_SWEEPS = 3
# A test takes one more direction once its effective degrees of freedom pass a whole number by this.
_ROUNDED_UP = 0.05


class Roughness(NamedTuple):
    """R has these `rows`, which are combinations of a `block`. λ is no less than `least`.

    `strengths` are each row's λ, over the size of the sample, so that a part of the sample is
    shrunk as the whole is.
    """

    block: Block
    rows: Floats
    strengths: Floats | float = 0.0
    least: float = 0.0

    def root(self, size: float) -> Floats:
        return np.sqrt(size * np.reshape(self.strengths, (-1, 1))) * self.rows


class Shrinkage(NamedTuple):
    """What the penalties have done to a fit, whose penalised information is H.

    Attributes
    ----------
    covariance, bias : (p, p)
        For the mean: H⁻¹, and H⁻¹ S H⁻¹, which is the part of it that is the bias of smoothing.
    lost
        For each `Roughness`, the degrees of freedom that it takes away: tr(H⁻¹ S).
    """

    covariance: Floats
    bias: Floats
    lost: Floats

    def seen(self, A: Floats) -> Floats:
        """The combinations of these combinations that the penalties leave room to test.

        If direction k keeps the share f of its estimate, they are the Σ (2f - f²) least shrunk, as
        in Wood (2013), with that number rounded up.
        """
        shrunk, axes = eigh(A @ self.bias @ A.T, A @ self.covariance @ A.T)
        count = np.ceil(np.sum(1 - shrunk.clip(0, 1) ** 2) - _ROUNDED_UP)
        return axes.T[: max(int(count), 1)]


class Penalty(NamedTuple):
    """Some `terms`. Like their strengths, `wiggles` and `ridge` are over the sample's size.

    Attributes
    ----------
    wiggles
        The degrees of freedom that the mean spends on what is penalised. To integrate those out
        adds as many times log σ to the log-likelihood, so that σ is not too small.
    ridge : (p, p)
        σ² λ R'R, summed over the mean's terms, which least squares adds to its Gram matrix.
    ordinary : (p, k)
        Orthonormal directions of the mean's coefficients, in which every smooth stays 0.
    """

    terms: tuple[Roughness, ...]
    wiggles: float = 0.0
    ridge: Floats = NO_RIDGE
    ordinary: Floats = NO_RIDGE

    def root(self, parameters: Parameters, size: float) -> Floats:
        """Every √λ R, as combinations of all the `parameters`."""
        return np.vstack([parameters.placed(each.block, each.root(size)) for each in self.terms])

    def of_mean(self) -> Floats:
        """The rows that are combinations of the mean's coefficients."""
        return np.vstack([each.rows for each in self.terms if each.block == "mean"])

    def chosen(
        self, parameters: Parameters, gradient: Floats, information: Floats, size: float
    ) -> tuple["Penalty", Shrinkage]:
        """The best for a log-likelihood that is quadratic, with these penalised derivatives.

        Unless a shape is penalised, only the mean is integrated out.
        """
        mean, every = parameters.positions("mean"), np.arange(len(gradient))
        used = every[mean] if all(each.block == "mean" for each in self.terms) else every
        root, H = self.root(parameters, size)[:, used], information[np.ix_(used, used)]
        linear, plain = gradient[used] + H @ parameters.flat[used], H - root.T @ root
        # In the coordinates φ = (R θ, the rest), with rows of length 1, each penalty is diagonal.
        R = np.vstack([parameters.placed(each.block, each.rows)[:, used] for each in self.terms])
        squares = (R * R).sum(axis=1)
        R = R / np.sqrt(squares)[:, None]
        back = np.linalg.inv(np.vstack([R, null_space(R).T]))
        stiffest = _STIFFEST * np.abs((R @ plain * R).sum(axis=1))
        linear, plain = linear @ back, back.T @ plain @ back
        plain += 1e-12 * np.diag(np.abs(plain.diagonal()))  # for a level without events
        ends = accumulate((len(each.rows) for each in self.terms), initial=0)
        parts = [np.arange(*pair) for pair in pairwise(ends)]
        diagonal = np.pad((root * root).sum(axis=1), (0, len(used) - len(R)))
        for _ in range(_SWEEPS if len(parts) > 1 else 1):
            for each, at in zip(self.terms, parts, strict=True):
                diagonal[at] = 0.0
                best = _best(plain + np.diag(diagonal), linear, at, squares[at], each.least)
                diagonal[at] = np.minimum(best * squares[at], stiffest[at].max())
        inverse = np.linalg.inv(plain + np.diag(diagonal))
        lost = np.array([diagonal[at] @ inverse.diagonal()[at] for at in parts])
        terms = tuple(
            each._replace(strengths=diagonal[at] / squares[at] / size)
            for each, at in zip(self.terms, parts, strict=True)
        )
        own = [j for j, each in enumerate(terms) if each.block == "mean"]
        wiggles = sum(len(parts[j]) - lost[j] for j in own)
        half = back[mean] @ inverse
        spread = [half[:, parts[j]] * np.sqrt(diagonal[parts[j]]) for j in own]
        bias = np.hstack([half[:, :0], *spread])
        shrinkage = Shrinkage(half @ back[mean].T, bias @ bias.T, lost)
        return self._replace(terms=terms, wiggles=wiggles / size), shrinkage


def _best(H: Floats, linear: Floats, at: np.ndarray, squares: Floats, least: float) -> float:
    """The λ for the coordinates `at`, over its whole range, with the other penalties held in H.

    With the rest integrated out, let them have the information d and the score t at 0, along
    their own axes. The log marginal likelihood is then ½ Σ (t² / (d + λ) - log(1 + d / λ)).
    """
    rest, size = np.delete(np.arange(len(H)), at), np.sqrt(squares)
    taken = np.linalg.solve(H[np.ix_(rest, rest)], H[np.ix_(rest, at)]).T
    d, axes = np.linalg.eigh(
        (H[np.ix_(at, at)] - taken @ H[np.ix_(rest, at)]) / np.outer(size, size)
    )
    t, top = (linear[at] - taken @ linear[rest]) / size @ axes, np.abs(d).max()
    d, t, tried = d[d > 1e-14 * top], t[d > 1e-14 * top], top * np.exp(_LOGS)[:, None]
    values = (t * t / (d + tried) - np.log1p(d / tried)).sum(axis=1)
    log = _LOGS[k := int(values.argmax())]
    if 0 < k < len(values) - 1:  # the top of the parabola through three values
        a, b, c = values[k - 1 : k + 2]
        log += (_LOGS[1] - _LOGS[0]) * (a - c) / (2 * (a - 2 * b + c))
    return max(float(top * np.exp(log)), least)
