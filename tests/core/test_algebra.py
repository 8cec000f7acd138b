"""The compiled linear algebra and the fixed point. Expected values are NumPy's, or identities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from censreg._core.numerics import algebra
from censreg._core.numerics.fixed_point import fixed_point
from censreg._core.numerics.least_squares import Singular
from censreg._core.spread.index import trend_and_bend


@pytest.mark.parametrize("rows", range(10))
def test_products_of_any_number_of_rows(rows):
    rng = np.random.default_rng(rows)
    matrix, vector, coef = rng.normal(size=(9, 7)), rng.normal(size=7), rng.normal(size=rows)
    assert_allclose(algebra.multiply(matrix[:rows], vector), matrix[:rows] @ vector)
    product = np.full(7, np.nan)
    algebra.combine(coef, matrix, product)
    assert_allclose(product, coef @ matrix[:rows])
    expected = vector - coef @ matrix[:rows]
    algebra.subtract(vector, coef, matrix)
    assert_allclose(vector, expected)


def test_cholesky():
    rng = np.random.default_rng(0)
    X, b = rng.normal(size=(20, 5)), rng.normal(size=5)
    root, solved = X.T @ X, b.copy()
    for j in range(5):
        algebra.cholesky_row(root, j)
    algebra.cholesky_solve(root, solved)
    assert_allclose(np.tril(root), np.linalg.cholesky(X.T @ X))
    assert_allclose(X.T @ X @ solved, b)


def test_gram_schmidt_passes_over_a_redundant_row():
    rng = np.random.default_rng(0)
    X, w = rng.normal(size=(4, 30)), rng.uniform(0.5, 2, 30)
    X[2] = 3 + X[0] - X[1]
    V, directions = X.copy(), np.eye(4)
    algebra.gram_schmidt(V, directions, w, 1e-8)
    assert_allclose((V * w) @ V.T, np.diag([1, 1, 0, 1]), atol=1e-12)
    assert_allclose(V, directions @ (X - np.average(X, 1, w)[:, None]), atol=1e-12)


@pytest.mark.parametrize(("values", "kept"), [(1, [0, 0]), (2, [1, 0]), (30, [1, 1])])
def test_the_trend_and_bend_are_orthogonal_polynomials(values, kept):
    position = (np.arange(30) % values / 30) ** 2
    w = np.random.default_rng(0).uniform(0.5, 2, 30)
    columns = np.vstack([np.ones(30), trend_and_bend(position, w, 1.0)])
    assert_allclose((columns * w) @ columns.T / w.sum(), np.diag([1, *kept]), atol=1e-9)
    powers = np.vander(position, 3)
    assert_allclose(powers @ np.linalg.lstsq(powers, columns.T)[0], columns.T, atol=1e-9)


def test_a_map_that_creeps_reaches_its_fixed_point():
    def step(x):  # a round closes 0.2% of the gap, as under heavy censoring
        x += 0.002 * (20 - x)

    assert fixed_point(step, np.zeros(1), 0.001, 10.0) == pytest.approx([20], abs=0.5)


def test_a_map_that_is_not_finite_has_no_fixed_point():
    with pytest.raises(Singular):
        fixed_point(lambda x: x.fill(np.nan), np.zeros(2), 0.01, 10.0)
