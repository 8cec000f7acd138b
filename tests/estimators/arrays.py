"""Samples made straight from arrays, and R's values for them from companions.R."""

import json
from pathlib import Path

import numpy as np

from censreg._core.mean import Mean
from censreg._core.numerics.least_squares import orthonormalise
from censreg._core.response import Response
from censreg._core.sample import Sample

FROM_R = json.loads(Path(__file__).with_name("companions.json").read_text())


def sample_of(X, z, event, counts=None, weights=None, **fields):
    """A sample, and the matrix that takes its coefficients to those of the columns of X."""
    X = np.asarray(X, dtype=float)
    counts = np.ones(len(X)) if counts is None else np.asarray(counts, dtype=float)
    weights = counts if weights is None else counts * weights / np.average(weights, weights=counts)
    intercept = bool((X[:, 0] == 1).all())
    basis, T = orthonormalise(X, weights, intercept)
    z, event = np.array(z, dtype=float), np.array(event, dtype=bool)
    known = {name: fields.pop(name) for name in ("bounds", "entry", "mirrored") if name in fields}
    response = Response(z, event, "interval" if "bounds" in known else "right", **known)
    return Sample(Mean(basis), response, counts, weights, intercept, **fields), T


def with_intercept(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def larynx_arrays(larynx):
    X = with_intercept(larynx["age"], larynx["stage"])
    return X, np.log(larynx["time"].to_numpy()), larynx["delta"].to_numpy() == 1


def coefficients(estimator, *arrays, options=None, **fields):
    sample, T = sample_of(*arrays, **fields)
    return T @ estimator.fit(sample, **options or {}).coef


def resample(sample, rng):
    counts = np.bincount(rng.integers(len(sample), size=len(sample))).astype(float)
    return sample.take(np.flatnonzero(counts), counts[counts > 0])


def tied(rng, rows=48):
    """A simulated balanced design with whole-numbered responses, where many fits are as good."""
    a, b = np.arange(rows) % 2, np.arange(rows) // 2 % 3
    y, c = np.round(a + b + 2 * rng.normal(size=rows)), np.round(rng.normal(5, 2, rows))
    return with_intercept(a, b == 1, b == 2), np.minimum(y, c), y <= c


def check_invariances(estimator, X, z, event, rng, atol, **options):
    """Row order, units, and counts against repeated rows. X has an intercept."""

    def fit(*arrays, **fields):
        return coefficients(estimator, *arrays, options=options, **fields)

    def check(found, expected):
        np.testing.assert_allclose(found, expected, rtol=0, atol=atol)

    plain, order, first = fit(X, z, event), rng.permutation(len(z)), np.eye(X.shape[1])[0]
    check(fit(X[order], z[order], event[order]), plain)
    check(fit(X, 1e-6 * z, event) * 1e6, plain)
    check(fit(X, z + 1e4, event) - 1e4 * first, plain)
    change = np.eye(X.shape[1])
    change[:2, 1] = 2000, -3
    check(change @ fit(X @ change, z, event), plain)
    counts = rng.integers(1, 4, len(z))
    rows = np.repeat(np.arange(len(z)), counts)
    check(fit(X, z, event, counts), fit(X[rows], z[rows], event[rows]))
