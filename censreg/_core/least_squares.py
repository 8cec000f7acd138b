"""Least squares in an orthonormal basis, which keeps calendar years cubed accurate."""

from collections.abc import Sequence

import numpy as np

from censreg._errors import CensregError, listing
from censreg._types import Floats


def orthonormalise(X: Floats, columns: Sequence[str], intercept: bool) -> tuple[Floats, Floats]:
    """Return ``(basis, T)``, with ``basis = X @ T`` orthonormal and T upper triangular.

    With an `intercept`, which is the first column, the other columns are centred first.
    """
    centre = np.zeros(X.shape[1])
    if intercept:
        centre[1:] = X[:, 1:].mean(axis=0)
    centred = X - centre
    size = np.maximum(centred.max(axis=0), -centred.min(axis=0))
    rounding = 1e-14 * (np.abs(centre) + size)
    if len(flat := np.flatnonzero(size <= rounding)):
        raise CensregError(
            f"The column {columns[flat[0]]!r} is constant in the rows used, so its effect cannot "
            "be estimated. Remove it from the formula."
        )
    centred /= size
    R = _triangle(centred)
    pivots = np.abs(np.diag(R))
    noise = 1e-10 * np.linalg.norm(R, axis=0) + np.sqrt(len(X)) * rounding / size
    if len(dependent := np.flatnonzero(pivots <= noise)):
        j = int(dependent[0])
        parts = np.abs(np.linalg.solve(R[:j, :j], R[:j, j]))
        partners = listing(repr(columns[k]) for k in range(j) if parts[k] > 1e-6 * parts.max())
        raise CensregError(
            f"The column {columns[j]!r} is collinear with {partners}, so their effects cannot be "
            "told apart. Remove one of them from the formula; for high powers, use poly()."
        )
    inverse = np.linalg.inv(R * np.sign(np.diag(R))[:, None])
    T = inverse / size[:, None]
    T[0] -= centre @ T
    return centred @ inverse, T


def _triangle(X: Floats) -> Floats:
    """The R of a QR factorisation, from blocks of rows that fit the cache."""
    block = max(4096, 8 * X.shape[1])
    parts = [np.linalg.qr(X[start : start + block], mode="r") for start in range(0, len(X), block)]
    return np.asarray(parts[0] if len(parts) == 1 else np.linalg.qr(np.vstack(parts), mode="r"))


def gram(basis: Floats, weights: Floats) -> Floats:
    """The ``(samples, p, p)`` weighted cross-products of a well-conditioned basis."""
    rows, p = basis.shape
    if len(weights) > p and rows * p * p < 2_000_000:
        pairs = (basis[:, :, None] * basis[:, None, :]).reshape(rows, p * p)
        return (weights @ pairs).reshape(-1, p, p)
    return np.stack([(basis.T * row) @ basis for row in weights])


def inverse_gram(basis: Floats, weights: Floats) -> Floats:
    """The inverse of each `gram` matrix, or NaN where the weights leave it singular."""
    values, vectors = np.linalg.eigh(gram(basis, weights))
    values[values[:, 0] <= 1e-12 * values[:, -1]] = np.nan
    return (vectors / values[:, None, :]) @ vectors.transpose(0, 2, 1)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix of a stack by its own vector."""
    return np.einsum("bij,bj->bi", matrices, vectors)


def least_squares(basis: Floats, response: Floats, weights: Floats | None = None) -> Floats:
    """The ``(samples, p)`` coefficients of a ``(samples, rows)`` response; NaN if singular."""
    if weights is None:
        return np.linalg.solve(basis.T @ basis, (response @ basis).T).T
    return apply(inverse_gram(basis, weights), (weights * response) @ basis)
