"""Least squares in an orthonormal basis, which keeps calendar years cubed accurate."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dposv

from censreg._types import Floats

_BLOCK = 32_768
# From this many columns it pays to tell BLAS that a product is symmetric.
_WIDE = 30


class Singular(ArithmeticError):
    """These rows do not determine the coefficients, as when a resample lacks a factor level."""


class Unbounded(Singular):
    """The fit improves for ever along ``args[0]``, the coefficients or `Parameters`."""


class Dependent(ArithmeticError):
    """The column ``args[0]`` is a combination of the columns ``args[1]``, or constant if none."""


def orthonormalise(X: Floats, weights: Floats, intercept: bool) -> tuple[Floats, Floats]:
    """Return ``(basis, T)``: T is upper triangular, and ``X @ T`` orthonormal under `weights`.

    With an `intercept`, which is the first column, the other columns are centred first.
    """
    centre = np.zeros(X.shape[1])
    if intercept:
        centre[1:] = weights @ X[:, 1:] / weights.sum()
    centred = np.subtract(X, centre, order="F")
    size = np.maximum(centred.max(axis=0), -centred.min(axis=0))
    rounding = 1e-14 * (np.abs(centre) + size)
    if len(flat := np.flatnonzero(size <= rounding)):
        raise Dependent(int(flat[0]), [])
    centred /= size
    R = _triangle(centred, np.sqrt(weights)[:, None])
    pivots = np.abs(np.diag(R))
    noise = 1e-10 * np.linalg.norm(R, axis=0) + np.sqrt(weights.sum()) * rounding / size
    if len(dependent := np.flatnonzero(pivots <= noise)):
        j = int(dependent[0])
        parts = np.abs(np.linalg.solve(R[:j, :j], R[:j, j]))
        raise Dependent(j, np.flatnonzero(parts > 1e-6 * parts.max()).tolist())
    inverse = np.linalg.inv(R * np.sign(np.diag(R))[:, None])
    T = inverse / size[:, None]
    T[0] -= centre @ T
    return dtrmm(1.0, inverse, centred, side=1, overwrite_b=True), T


def _triangle(X: Floats, factors: Floats) -> Floats:
    """The R of a QR factorisation of ``factors * X``, from blocks of rows that fit the cache."""
    block = max(4096, 8 * X.shape[1])
    blocks = (slice(start, start + block) for start in range(0, len(X), block))
    parts = [np.linalg.qr(factors[rows] * X[rows], mode="r") for rows in blocks]
    return np.asarray(parts[0] if len(parts) == 1 else np.linalg.qr(np.vstack(parts), mode="r"))


def gram(basis: Floats, weights: Floats) -> Floats:
    """The weighted cross-products of a well-conditioned basis, or of each in a stack.

    For a stack, `weights` may have a row for each.
    """
    if (rows := basis.shape[-2]) > _BLOCK:
        blocks = (slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK))
        return np.sum([gram(basis[..., each, :], weights[..., each]) for each in blocks], axis=0)
    if basis.ndim == 2 and basis.shape[1] >= _WIDE and weights.min() >= 0:
        scaled = basis.T * np.sqrt(weights)
        return scaled @ scaled.T
    return (basis.swapaxes(-1, -2) * weights[..., None, :]) @ basis


class Gram(NamedTuple):
    """A Gram matrix L L', as its `inverse`, and a `root` whose lower triangle is L."""

    root: Floats
    inverse: Floats

    @classmethod
    def of(cls, basis: Floats, weights: Floats, ridge: Floats | None = None) -> "Gram":
        """Any `ridge` is added. Raises `Singular` if the weights leave no inverse."""
        products = gram(basis, weights)
        if ridge is not None and ridge.size:
            products += ridge
        root, inverse, failed = dposv(products, _identity(len(products)))
        # The largest entry of a positive definite matrix is on its diagonal, as a pivot's inverse.
        if failed or not np.maximum.reduce(inverse, None) * products[0, 0] < 1e11:
            raise Singular
        return cls(root.T, inverse.T)


def inverse_gram(basis: Floats, weights: Floats, ridge: Floats | None = None) -> Floats:
    return Gram.of(basis, weights, ridge).inverse


_identity = cache(np.eye)


def least_squares(basis: Floats, response: Floats, weights: Floats) -> Floats:
    return inverse_gram(basis, weights).dot((weights * response).dot(basis))


def check_spanned(columns: Floats, weights: Floats) -> None:
    """Raise `Unbounded` if some combination of the `columns` is 0 in every row with weight."""
    values, directions = np.linalg.eigh(gram(columns, weights))
    if len(values) and values[0] <= 1e-11 * values[-1]:
        raise Unbounded(directions[:, 0])
