"""The curves that a model's numeric covariates might follow, beyond what its formula allows."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from censreg._core.numerics.least_squares import gram
from censreg._core.sample import Sample
from censreg._design.design import Design
from censreg._types import Floats

# A curve has this many columns more than its term. A covariate with no more values than such a
# curve would fit gets a column for each.
_MORE = 2
# A smooth is tested against one with twice its knots, and at least this many more.
_FINER = 10
# A column counts as spanned by the design if less than this share of its variance lies outside.
_SPANNED = 1e-6


class Bend(NamedTuple):
    """The `columns` that the `term` lacks, orthonormal to the design, and a `better` term."""

    term: str
    columns: Floats
    better: str


def _covariates(design: Design) -> Iterator[tuple[str, str, frozenset[str], Floats, int]]:
    """Each term's name; its covariate as written, its variables and its values; and its width."""
    groups = design.term_groups()
    covered = {name for each in design.smooths for name in each.arguments["x"].names()}
    for names, labels in groups.items():
        own = [j for label in labels for j in design.terms[label]]
        if len(own) == 1 and not design.is_interaction(labels[0]):
            covered |= names
            yield labels[0], labels[0], names, design.rows.X[:, own[0]], 1
    for name in design.variables:
        if name not in covered and design.frame[name].dtype.kind == "f":
            labels = groups.get(frozenset([name]), [])
            width = sum(len(design.terms[label]) for label in labels)
            width = len(design.columns) - 1 if design.equation else width
            text, values = name, design.frame[name].to_numpy()
            if design.covariate_name and design.rows.covariate is not None:
                text, values = design.covariate_name, design.rows.covariate
            yield " + ".join(labels) or name, text, frozenset([name]), values, max(width, 1)


def _distinct(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values, and a measure of each one's weight. Equal weights sort faster."""
    if np.ptp(weights):
        values, codes = np.unique(x, return_inverse=True)
        return values, 1.0 * np.bincount(codes, weights)
    values, counts = np.unique(x, return_counts=True)
    return values, 1.0 * counts


def _natural_spline(x: Floats, values: Floats, mass: Floats, knots: int) -> Floats:
    """A line, and cubics that are lines beyond knots at even quantiles from 5% to 95%."""
    levels = (mass.cumsum() - mass / 2) / mass.sum()
    t = np.interp(np.linspace(max(levels[0], 0.05), min(levels[-1], 0.95), knots), levels, values)
    u, t = (x - t[0]) / (t[-1] - t[0]), (t - t[0]) / (t[-1] - t[0])
    cubes = np.maximum(u - t[:, None], 0)
    cubes *= cubes * cubes
    pieces = (cubes[:-1] - cubes[-1]) / (1 - t[:-1, None])
    return np.vstack([u, pieces[:-1] - pieces[-1]]).T


def _outside(columns: Floats, sample: Sample, most: int = _MORE) -> Floats:
    """The directions in the span of `columns` that lie furthest from the design and a constant."""
    w = sample.weights
    columns = columns - w @ columns / w.sum()
    values, axes = np.linalg.eigh(gram(columns, w))
    kept = values > 1e-12 * values[-1]
    columns = columns @ (axes[:, kept] / np.sqrt(values[kept]))
    columns -= sample.basis @ (sample.basis.T @ (w[:, None] * columns))
    if not sample.intercept:
        constant = 1 - sample.basis @ (w @ sample.basis)
        if (length := w @ constant**2) > _SPANNED * w.sum():
            columns -= np.outer(constant, (w * constant) @ columns / length)
    shares, axes = (part[..., -most:] for part in np.linalg.eigh(gram(columns, w)))
    return columns @ (axes[:, shares > _SPANNED] / np.sqrt(shares[shares > _SPANNED]))


def _finer(design: Design, sample: Sample) -> Iterator[Bend]:
    """For each s(), what twice the knots would add, or as much of that as the events can test."""
    for node, group in groupby(design.smooths, lambda each: each.node):
        curves = list(group)
        k = max(each.knots for each in curves)
        more = max(min(max(k, _FINER), int(sample.events**0.5) // len(curves)), 1)
        columns = design.with_knots(curves[0], k + more)
        if (added := columns.shape[1] - len(design.terms[node.text])) > 0:
            yield Bend(node.text, _outside(columns, sample, added), f"k={k + max(k, _FINER)}")


def bends(design: Design, sample: Sample, smooths: bool) -> Iterator[Bend]:
    """One for each numeric covariate whose values the design does not already fit one by one.

    The better term is s(), if the method takes `smooths` and the covariate is in no interaction.
    """
    crossed = {
        name
        for names, labels in design.term_groups().items()
        for name in names
        if any(map(design.is_interaction, labels))
    }
    for term, text, names, x, width in _covariates(design):
        (values, mass), knots = _distinct(x, sample.weights), width + _MORE + 1
        if len(values) <= 2 or np.isnan(values[-1]):
            continue
        if len(values) <= knots:
            columns, better = 1.0 * (x[:, None] == values), f"poly({text}, {width + 1})"
        else:
            columns, better = _natural_spline(x, values, mass, knots), f"s({text})"
            if not smooths or design.errors or names & crossed:
                better = f"ns({text}, df={knots - 1})"
            elif knots > _FINER:
                better = f"s({text}, k={2 * knots})"
        if (columns := _outside(columns, sample)).size:
            yield Bend(term, columns, "another curve" if design.equation else better)
    yield from (each for each in _finer(design, sample) if each.columns.size)
