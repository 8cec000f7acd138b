"""What an estimator sees of the data."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from censreg._core import constants
from censreg._core.groups import Groups
from censreg._core.mean import Curve, Mean
from censreg._core.measurement import Measurement
from censreg._core.numerics.least_squares import Gram, Singular
from censreg._core.penalty import NO_RIDGE, Penalty
from censreg._core.response import Response
from censreg._types import Bools, Floats, Ints

# What the name of a bend along an index ends with.
BEND = " (non-linear)"


class SpreadTerm(NamedTuple):
    """Something that the spread may follow.

    `directions` make its columns from those of `basis` and `spread`, followed by a trend and a
    bend along the index. One that uses those two is `smooth`: it enters as a curve. One that
    follows numbers is `bounded`, unless the user asked for it. A factor's levels need no bound,
    since each shows its own spread.
    """

    name: str
    directions: Floats
    smooth: bool = False
    bounded: bool = False

    @property
    def variable(self) -> str:
        """The name of what it follows."""
        return self.name.removesuffix(BEND)


@dataclass(slots=True, eq=False)
class Sample:
    """A weighted sample. If it is censored on one side only, that is the right.

    Attributes
    ----------
    mean
        Its Jacobian, the `basis`, is stored by columns, and is orthonormal under the weights of the
        full sample. Resamples keep its columns, so that their coefficients keep their meaning.
    response
        Less any offset.
    counts : (rows,)
        How many rows each stands for: at least 1.
    weights : (rows,)
        `counts` times the sampling weights, which have mean 1. Without those, the same array.
    intercept
        Whether the first column of `basis` is constant.
    covariate : (rows,) or None
        The index along which curves are smoothed. None means the fitted values.
    direct
        Whether `covariate` alone determines the design, so that z can be smoothed on it.
    levels
        If `covariate` holds the codes of a factor, the number of its levels; otherwise 0.
    spread : (rows, k) or None
        The design of a model for the log of the scale, orthonormal like `basis`.
    given
        The terms of the spread that the user has named.
    candidates
        The terms of the spread from which a fit may choose.
    rows : (rows,) or None
        In a part of a sample, the positions of its rows in the whole.
    curve, point
        For a mean that is nonlinear in its coefficients: that mean, and the coefficients at which
        `mean` is its tangent. The tangent's offset is taken out of both it and the `response`.
    groups, measurement, penalty
        Those of any random effects, any known errors, and any smooth terms or flexible errors.
    size
        The number of rows that the sample stands for.
    ranking, known_gram
        Where `index.Ranked.of` keeps its last result, and `gram` its own.
    """

    mean: Mean
    response: Response
    counts: Floats
    weights: Floats
    intercept: bool
    covariate: Floats | None = None
    direct: bool = False
    levels: int = 0
    spread: Floats | None = None
    given: tuple[SpreadTerm, ...] = ()
    candidates: tuple[SpreadTerm, ...] = ()
    rows: Ints | None = None
    curve: Curve | None = None
    point: Floats | None = None
    groups: Groups | None = None
    measurement: Measurement | None = None
    penalty: Penalty | None = None
    size: float = field(init=False)
    ranking: tuple[bytes, Any] | None = field(init=False, default=None)
    known_gram: Gram | None = field(init=False, default=None)
    _events: float | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.size = float(np.add.reduce(self.counts))

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def basis(self) -> Floats:
        return self.mean.jacobian

    @property
    def ridge(self) -> Floats:
        """What smooth terms add to the Gram matrix of every least-squares step. It may be empty."""
        return self.size * self.penalty.ridge if self.penalty else NO_RIDGE

    @property
    def gram(self) -> Gram:
        """That of the basis with the ridge, computed once. Raises `Singular`."""
        if self.known_gram is None:
            self.known_gram = Gram.of(self.basis, self.weights, self.ridge)
        return self.known_gram

    @property
    def unpenalised(self) -> int:
        """The number of the mean's coefficients that the rows alone must determine."""
        penalised = len(self.penalty.of_mean()) if self.penalty and self.ridge.size else 0
        return self.basis.shape[1] - penalised

    def least_squares(self, values: Floats) -> Floats:
        return self.gram.inverse.dot((self.weights * values).dot(self.basis))

    @property
    def z(self) -> Floats:
        """The papers' Z = min(Y, C)."""
        return self.response.values

    @property
    def event(self) -> Bools:
        return self.response.event

    @property
    def events(self) -> float:
        """The number of informative rows that the sample stands for."""
        if self._events is None:
            self._events = float(self.counts.dot(self.response.informative))
        return self._events

    @property
    def weighted(self) -> bool:
        """Whether there are sampling weights."""
        return not np.allclose(self.weights, self.counts, rtol=1e-12, atol=0)

    def take(self, rows: Ints, counts: Floats | None = None) -> "Sample":
        """The sample made of these rows, with their own counts or with new ones."""
        if self.weights is self.counts:
            weights = counts = self.counts[rows] if counts is None else counts
        elif counts is None:
            weights, counts = self.weights[rows], self.counts[rows]
        else:
            weights = self.weights[rows] / self.counts[rows] * counts
        return Sample(
            self.mean.take(rows),
            self.response.take(rows),
            counts,
            weights,
            self.intercept,
            None if self.covariate is None else self.covariate[rows],
            self.direct,
            self.levels,
            None if self.spread is None else self.spread[rows],
            self.given,
            self.candidates,
            rows if self.rows is None else self.rows[rows],
            None if self.curve is None else self.curve.take(rows),
            self.point,
            self.groups and self.groups.take(rows),
            self.measurement and self.measurement.take(rows),
            self.penalty,
        )

    def tangent(self, point: Floats) -> "Sample":
        """The fit's sample or a resample, on the tangent at these coefficients.

        The `curve` keeps the fit's offset, so the result is not to be moved again.
        """
        if self.curve is None:
            return self
        values, jacobian = self.curve.with_jacobian(point)
        if not np.isfinite(offset := values - jacobian.dot(point)).all():
            raise Singular
        response = self.response.residuals(offset)
        return replace(self, mean=Mean(jacobian), response=response, point=point)

    def residuals(self, coef: Floats, scale: Floats | float = 1.0) -> Response:
        return self.response.residuals(self.mean(coef), scale)

    def index(self, fitted: Floats) -> Floats:
        """The values along which curves are smoothed."""
        return fitted if self.covariate is None else self.covariate


def thinned(order: Ints, counts: Floats, step: int) -> tuple[Ints, Floats]:
    """Every `step`-th of the counted rows, taken in `order`: the rows, and how often each is."""
    taken = np.diff((np.cumsum(counts[order]) + (step - 1 - step // 2)) // step, prepend=0.0)
    return order[taken > 0], taken[taken > 0]


def representatives(
    sample: Sample, order: Ints, columns: Iterable[Floats], size: int
) -> tuple[Ints, Floats]:
    """From `size` to three times as many rows, taken evenly in `order`, and the count of each.

    A row's chance follows its weight, or its share of the events, or its leverage in some
    orthonormal `columns`, whichever is most. So rare events and rare levels all stay.
    """
    w, chance = sample.weights, np.zeros(len(sample))
    leverage = sum(np.einsum("ij,ij->i", block, block) for block in columns)
    for part in (w, w * sample.event, w * leverage):
        chance = np.maximum(chance, np.minimum(part * (size / part.sum()), 1.0))
    rows = order[np.diff(np.floor(chance[order].cumsum() + 0.5), prepend=0.0) > 0]
    return rows, sample.counts[rows] / chance[rows]


def steering_part(sample: Sample, order: Ints, columns: Floats) -> tuple[Sample, float]:
    """The rows whose derivatives steer resamples, and how many times wider their errors are.

    They are all the rows, unless the sample is large.
    """
    if len(sample) < constants.LARGE_ROWS:
        return sample, 1.0
    part = sample.take(*representatives(sample, order, [columns], constants.LARGE_ROWS // 10))
    return part, (len(sample) / len(part)) ** 0.5
