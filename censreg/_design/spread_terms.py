"""The terms that the spread may follow, as directions in a sample's coordinates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from censreg._core.numerics.least_squares import gram
from censreg._core.sample import BEND, Sample, SpreadTerm
from censreg._core.spread.score_tests import whitening
from censreg._design.design import Design
from censreg._types import Floats

FITTED = "fitted values"
# A number shows itself within this many rows, which spares a pass over the rest.
_FIRST_ROWS = 1000


def _term(name: str, sample: Sample, columns: Floats, of_spread: bool = False) -> SpreadTerm:
    """The span of some `columns`, less the constant. They are in terms of one of the two bases."""
    basis = sample.spread if of_spread and sample.spread is not None else sample.basis
    if of_spread or sample.intercept:
        columns = np.vstack([np.zeros(columns.shape[1]), columns[1:]])
    axes = np.linalg.qr(columns / np.linalg.norm(columns, axis=0))[0]
    if not (of_spread or sample.intercept):
        means = sample.weights.dot(basis) @ axes / np.sqrt(sample.weights.sum())
        axes = axes @ whitening(np.eye(len(means)) - np.outer(means, means))
    directions, start = np.zeros((_width(sample), axes.shape[1])), 0
    if of_spread:
        start = sample.basis.shape[1]
    directions[start : start + len(axes)] = axes
    return SpreadTerm(name, directions)


def _width(sample: Sample) -> int:
    return sample.basis.shape[1] + (0 if sample.spread is None else sample.spread.shape[1]) + 2


def whole_terms(design: Design) -> dict[str, list[int]]:
    """The columns of each term, taken so that their span does not depend on the coding.

    Terms of the same variables count as one, and an interaction brings its main effects. A smooth
    brings only its line, or if it is cyclic its two smoothest columns.
    """
    groups = design.term_groups()
    wiggles = {j for each in design.smooths for j in each.columns[1 + each.cyclic :]}
    columns = {
        names: [j for label in labels for j in design.terms[label] if j not in wiggles]
        for names, labels in groups.items()
    }
    return {
        " + ".join(labels): [j for used, own in columns.items() if used <= names for j in own]
        for names, labels in groups.items()
    }


def _is_factor(X: Floats, columns: Sequence[int]) -> bool:
    """Whether these `columns` give each of their distinct rows a level of its own."""
    if len(X) > _FIRST_ROWS and not _is_factor(X[:_FIRST_ROWS], columns):
        return False
    mixed = np.zeros(len(X))
    for k, j in enumerate(columns):
        mixed += X[:, j] / (np.ptp(X[:, j]) or 1.0) * np.log(k + 2.5)
    return len(pd.unique(mixed.round(9))) <= len(columns) + 1


def terms_of_mean(design: Design, sample: Sample, T: Floats) -> list[SpreadTerm]:
    """`T` maps the sample's coefficients to the user's."""
    inverse = np.linalg.inv(T)
    terms = (
        _term(name, sample, inverse[:, j])._replace(bounded=not _is_factor(design.rows.X, j))
        for name, j in whole_terms(design).items()
    )
    return [term for term in terms if term.directions.size]


def terms_of_spread(
    sample: Sample, S: Floats, terms: Mapping[str, Sequence[int]]
) -> list[SpreadTerm]:
    """`terms` gives the positions of each one's columns, and `S` maps coefficients as `T` does."""
    inverse = np.linalg.inv(S)
    return [_term(name, sample, inverse[:, list(j)], True) for name, j in terms.items()]


def terms_of_index(sample: Sample, name: str) -> list[SpreadTerm]:
    """A bend and a trend along the index."""
    axes = np.eye(_width(sample))
    return [
        SpreadTerm(name + BEND, axes[:, -1:], smooth=True, bounded=True),
        SpreadTerm(name, axes[:, -2:-1], smooth=True, bounded=True),
    ]


def candidates(design: Design, sample: Sample, T: Floats) -> list[SpreadTerm]:
    """Those from which a fit chooses. The last is the one that scale="varying" insists on."""
    if design.smooth_name is not None:
        return terms_of_index(sample, design.smooth_name)
    if design.equation:
        return terms_of_index(sample, FITTED) if design.variables else []
    terms = terms_of_mean(design, sample, T)
    if design.covariate_name is not None and not design.outline.two_groups:
        return terms_of_index(sample, design.covariate_name)
    return terms + terms_of_index(sample, FITTED)[1:] if len(terms) > 1 else terms


def checked(design: Design, sample: Sample, T: Floats) -> list[SpreadTerm]:
    """Those that a check of the spread tests: the model's own terms, and then any others."""
    terms = {term.name: term for term in terms_of_mean(design, sample, T)}
    others = sample.candidates or candidates(design, sample, T)
    return list((terms | {term.name: term for term in reversed(others)}).values())


def with_variables(design: Design, sample: Sample) -> Sample:
    """For a check of the spread: a sample of a curve, whose candidates include its covariates.

    A linear model has their columns in its basis. A curve has not, so they go into `spread`.
    """
    if not design.equation or sample.spread is not None:
        return sample
    blocks = {name: _centred(design.frame[name], sample.weights) for name in design.variables}
    sample = replace(sample, spread=np.hstack([np.ones((len(sample), 1)), *blocks.values()]))
    axes, stop, terms = np.eye(_width(sample)), sample.basis.shape[1] + 1, []
    for name, block in blocks.items():
        own = axes[:, stop : (stop := stop + block.shape[1])]
        if block.size and name != design.smooth_name:
            number = not _is_factor(block, range(block.shape[1]))
            terms.append(SpreadTerm(name, own, bounded=number))
    along = terms_of_index(sample, design.smooth_name or FITTED)
    return replace(sample, candidates=(*along, *reversed(terms)))


def _centred(column: pd.Series, weights: Floats) -> Floats:
    """Orthonormal columns for a number or a factor, less the constant."""
    values = column.to_frame() if column.dtype.kind == "f" else pd.get_dummies(column)
    X = np.nan_to_num(values.to_numpy(float), posinf=0.0, neginf=0.0)
    X = X - weights @ X / weights.sum()
    X /= np.sqrt(weights @ X**2) + 1e-300
    return X @ whitening(gram(X, weights))
