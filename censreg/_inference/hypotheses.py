"""Linear hypotheses about the coefficients, and the Wald test of one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from censreg._design import Specification
from censreg._errors import CensregError, listing, suggestion
from censreg._inference.constraints import linear_constraints
from censreg._options import numbers
from censreg._types import Floats, Ints

Hypothesis = None | str | Sequence[str] | Mapping[str, float | Sequence[float]]


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a chi-squared test.

    Attributes
    ----------
    statistic : float
    df : int
        Degrees of freedom.
    pvalue : float
    method : str
        Which test this is.
    hypothesis : str
        The null hypothesis, in words.
    """

    statistic: float
    df: int
    method: str
    hypothesis: str

    @property
    def pvalue(self) -> float:
        """The chi-squared tail probability of the statistic."""
        return float(chdtrc(self.df, self.statistic))

    def __repr__(self) -> str:
        pvalue = f"= {self.pvalue:.3g}" if self.pvalue >= 1e-16 else "< 1e-16"
        return (
            f"{self.method} test of {self.hypothesis}: "
            f"chi2 = {self.statistic:.2f} on {self.df} df, p {pvalue}"
        )


class BoundaryTest(HypothesisTest):
    """A likelihood-ratio test that some variances are 0, which is the least that they can be.

    Its statistic is an even mixture of chi-squared on `df` and on `df` - 1 (Stram and Lee 1994).
    For several variances at once, that gives a p-value which is too large, if anything.
    """

    @classmethod
    def of(cls, statistic: float, df: int, text: str) -> "BoundaryTest":
        """What is under the error of a quadrature counts as 0."""
        return cls(float(statistic) * (statistic > 1e-4), df, "Boundary likelihood-ratio", text)

    @property
    def pvalue(self) -> float:
        fewer = chdtrc(self.df - 1, self.statistic) if self.df > 1 else self.statistic == 0
        return (super().pvalue + float(fewer)) / 2


@dataclass(frozen=True)
class Constraints:
    """``A @ coef = b`` in the coordinates of the sample's basis, with orthonormal rows."""

    A: Floats
    b: Floats
    text: str

    @classmethod
    def of(cls, A: Floats, b: Floats, text: str) -> "Constraints":
        """Make independent rows orthonormal. `b` may be a stack of right-hand sides."""
        Q, R = np.linalg.qr(A.T)
        return cls(Q.T, np.linalg.solve(R.T, b.T).T, text)

    def free_directions(self, first: int = 0) -> Floats:
        """Orthonormal columns that span what the constraints leave free, from coordinate `first`.

        Gram-Schmidt, unlike an SVD, gives the same directions when a covariate changes units.
        """
        found = self.A[:, first:]
        for unit in np.eye(found.shape[1]):
            for _ in range(2):
                unit = unit - found @ unit @ found
            if (size := np.linalg.norm(unit)) > 1e-4:
                found = np.vstack([found, unit / size])
        return found[len(self.A) :].T


def constraints(hypothesis: Hypothesis, design: Specification, T: Floats) -> Constraints:
    """Read a hypothesis about the user's coefficients, ``T @ coef``."""
    A, b, text = _read(hypothesis, design)
    independent = np.linalg.matrix_rank(_unit_rows(A)) == len(A)
    kept = list(range(len(A) * independent))
    for row in range(len(kept), len(A)):
        if np.linalg.matrix_rank(_unit_rows(A[[*kept, row]])) > len(kept):
            kept.append(row)
    if not kept:
        raise CensregError(f"The hypothesis {text!r} restricts no coefficient.")
    implied = A @ np.linalg.lstsq(A[kept], b[kept], rcond=None)[0]
    if not np.allclose(implied, b, rtol=1e-8, atol=1e-8 * np.abs(b).max()):
        raise CensregError(f"The constraints {text!r} contradict each other. Remove one.")
    return Constraints.of(A[kept] @ T, b[kept], text)


def _unit_rows(A: Floats) -> Floats:
    return A / np.maximum(np.abs(A).max(axis=1, keepdims=True), 1e-300)


def slopes(design: Specification) -> list[int]:
    """The positions of all coefficients but the intercept."""
    return [j for j in range(len(design.columns)) if j not in design.terms.get("Intercept", ())]


def positions(name: str, design: Specification) -> list[int]:
    """The positions of a term's coefficients, or of one coefficient."""
    known = {column: (j,) for j, column in enumerate(design.columns)} | design.terms
    known |= {each.name: tuple(each.columns) for each in design.smooths}
    if name in known:
        return list(known[name])
    for text, found in known.items():
        if bare(text) == bare(name):
            return list(found)
    raise CensregError(
        f"{name!r} is no term or coefficient of this model, which has "
        f"{listing(map(repr, known))}.{suggestion(name, known)}"
    )


def chosen_positions(terms: str | Sequence[str] | None, design: Specification) -> list[int]:
    """The positions of the named terms or coefficients; by default the slopes, if there are any."""
    if terms is None:
        return sorted({*slopes(design)} & {*design.ordinary}) or [0]
    names = terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    return [j for name in names for j in positions(name, design)]


def bare(name: str) -> str:
    return "".join(str(name).replace("`", "").split())


def _read(hypothesis: Hypothesis, design: Specification) -> tuple[Floats, Floats, str]:
    identity = np.eye(len(design.columns))
    if hypothesis is None:
        if not (tested := slopes(design)):
            raise CensregError('This model has no slope. Name a hypothesis: {"Intercept": 0}.')
        return identity[tested], np.zeros(len(tested)), "all slopes = 0"
    if isinstance(hypothesis, Mapping | pd.Series):
        parts = [_fixed(name, value, design) for name, value in hypothesis.items()]
    else:
        several = isinstance(hypothesis, list | tuple | pd.Index)
        parts = [_written(text, design) for text in (hypothesis if several else [hypothesis])]
    if not parts:
        raise CensregError("The hypothesis is empty. Leave it out to test that every slope is 0.")
    rows, values, texts = zip(*parts, strict=True)
    return np.concatenate(rows), np.concatenate(values), ", ".join(texts)


def _fixed(name: str, value: object, design: Specification) -> tuple[Floats, Floats, str]:
    tested, values = positions(name, design), numbers(f"The value for {name!r}", value)
    if len(values) not in (1, len(tested)) or np.isinf(values).any():
        raise CensregError(f"Give {name!r} one finite value for each of its {len(tested)} columns.")
    text = f"{name} = {listing(f'{each:g}' for each in values)}"
    return np.eye(len(design.columns))[tested], np.broadcast_to(values, len(tested)), text


def _written(text: object, design: Specification) -> tuple[Floats, Floats, str]:
    if not isinstance(text, str):
        raise CensregError(
            f'{text!r} is no hypothesis. Give a term ("age"), values ({{"age": 0}}), constraints '
            '("x1 - x2 = 0"), or a list of terms and constraints.'
        )
    try:
        return _fixed(text, 0.0, design)
    except CensregError:
        if "=" not in text:
            raise
    return *linear_constraints(text, design.columns), text


def quadratic_form(covariance: Floats, vectors: Floats) -> Floats:
    """v' covariance^-1 v along the last axis, or NaN where the covariance is singular."""
    variance = np.einsum("...ii->...i", covariance)
    size = np.sqrt(np.where(variance > 0, variance, np.inf))
    values, axes = np.linalg.eigh(covariance / size[..., None] / size[..., None, :])
    scaled = vectors / size
    along = scaled @ axes if axes.ndim == 2 else (scaled[..., None, :] @ axes)[..., 0, :]
    return np.einsum(
        "...j,...j,...j->...", along, along, 1 / np.where(values > 1e-11, values, np.nan)
    )


def covariance_of_sum(scores: Floats, counts: Floats, cluster: Ints | None) -> Floats:
    """For ``(rows, k)`` `scores` of mean zero that are independent between rows, or clusters."""
    if cluster is None:
        return (scores.T * counts) @ scores
    totals = np.zeros((cluster.max() + 1, scores.shape[1]))
    np.add.at(totals, cluster, scores * counts[:, None])
    return totals.T @ totals


def wald_test(coef: Floats, covariance: Floats, null: Constraints) -> HypothesisTest:
    statistic = float(quadratic_form(null.A @ covariance @ null.A.T, null.A @ coef - null.b))
    if np.isnan(statistic):
        raise CensregError(
            f"The covariance is singular, so {null.text} cannot be tested. There must "
            "be more resamples, and more clusters, than coefficients under test."
        )
    return HypothesisTest(statistic, len(null.A), "Wald", null.text)
