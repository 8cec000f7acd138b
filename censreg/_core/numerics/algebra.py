"""The linear algebra of the compiled loops. Numba's own takes seconds to compile.

`multiply` and `subtract` take four rows at a time, which makes them about as fast as BLAS.
"""

import numpy as np

from censreg._core.numerics.compiled import compiled, inner, summing
from censreg._types import Floats


@summing
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@summing
def multiply(matrix: Floats, vector: Floats) -> Floats:
    """matrix @ vector."""
    product, rest = np.empty(len(matrix), np.float64), len(matrix) % 4
    for j in range(rest):
        product[j] = dot(matrix[j], vector)
    for j in range(rest, len(matrix), 4):
        a = b = c = d = 0.0
        for i in range(len(vector)):
            a, b = a + matrix[j, i] * vector[i], b + matrix[j + 1, i] * vector[i]
            c, d = c + matrix[j + 2, i] * vector[i], d + matrix[j + 3, i] * vector[i]
        product[j], product[j + 1], product[j + 2], product[j + 3] = a, b, c, d
    return product


@summing
def combine(coef: Floats, matrix: Floats, product: Floats) -> None:
    """product[:] = coef @ matrix, over the first len(coef) rows of the matrix."""
    for i in range(len(product)):
        product[i] = 0.0
    for j in range(len(coef)):
        factor = coef[j]
        for i in range(len(product)):
            product[i] += factor * matrix[j, i]


@summing
def subtract(values: Floats, coef: Floats, matrix: Floats) -> None:
    """values -= coef @ matrix, over the first len(coef) rows of the matrix."""
    for j in range(len(coef) % 4):
        a = coef[j]
        for i in range(len(values)):
            values[i] -= a * matrix[j, i]
    for j in range(len(coef) % 4, len(coef), 4):
        a, b, c, d = coef[j], coef[j + 1], coef[j + 2], coef[j + 3]
        for i in range(len(values)):
            first = a * matrix[j, i] + b * matrix[j + 1, i]
            values[i] -= first + c * matrix[j + 2, i] + d * matrix[j + 3, i]


@inner
def standardised(z: Floats, coef: Floats, columns: Floats, scale: Floats) -> Floats:
    """(z - coef @ columns) / scale. An empty `scale` is 1."""
    residuals = np.empty(len(z), np.float64)
    for i in range(len(z)):
        residuals[i] = z[i]
    subtract(residuals, coef, columns)
    for i in range(len(scale)):
        residuals[i] /= scale[i]
    return residuals


@summing
def gram_schmidt(V: Floats, directions: Floats, weights: Floats, least: float) -> None:
    """Make the rows of `V` centred and orthonormal, and combine those of `directions` alike.

    A row that is left with a sum of squares of under `least` becomes 0.
    """
    weighted, total = np.empty(len(weights), np.float64), total_of(weights)
    for j in range(len(V)):
        mean = dot(weights, V[j]) / total
        for i in range(len(weights)):
            V[j, i] -= mean
            weighted[i] = weights[i] * V[j, i]
        shared = multiply(V[:j], weighted)
        subtract(V[j], shared, V)
        subtract(directions[j], shared, directions)
        squares = dot(weighted, V[j])
        factor = 1 / np.sqrt(squares) if squares > least else 0.0
        for i in range(len(weights)):
            V[j, i] *= factor
        for i in range(directions.shape[1]):
            directions[j, i] *= factor


@compiled
def cholesky_row(root: Floats, j: int) -> None:
    """Turn row `j` of a matrix's lower triangle into that of L, where L L' is the matrix.

    The rows above must be L's already. The row is NaN if the matrix is not definite.
    """
    for k in range(j + 1):
        rest = root[j, k] - dot(root[j, :k], root[k, :k])
        root[j, k] = np.sqrt(rest) if k == j else rest / root[k, k]


@compiled
def cholesky_solve(root: Floats, b: Floats) -> None:
    """Replace `b` by (L L')^-1 b, where L is the lower triangle of `root`."""
    for j in range(len(b)):
        b[j] = (b[j] - dot(root[j, :j], b[:j])) / root[j, j]
    for j in range(len(b) - 1, -1, -1):
        b[j] = solved = b[j] / root[j, j]
        for k in range(j):
            b[k] -= root[j, k] * solved
