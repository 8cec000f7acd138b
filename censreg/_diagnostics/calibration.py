"""A fit's predictions beside Kaplan-Meier's or Turnbull's estimate, in fifths of the fitted values.

A gap between the two is not yet a fault of the fit: where censoring follows the covariates, the
estimate of a whole fifth is biased too. So whether a gap is *clear* is judged row by row, from

    r_i(y) = P(Y_i <= y | what was seen of row i) - P(Y_i <= y),

both under the fit. If the fit is right its mean is 0, however the censoring goes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.predictive.models import Covariates, PredictiveModel
from censreg._core.response import Response
from censreg._core.sample import Sample, thinned
from censreg._design import Design
from censreg._fitted.fitted import Fitted
from censreg._inference.hypotheses import covariance_of_sum
from censreg._types import Floats, Ints

FIFTHS = "lowest", "second", "middle", "fourth", "highest"
# A gap is large from this difference in probability, and clear from this many standard errors.
# A right model passes 4 at any of its hundred points in under 1% of samples.
_LARGE, _CLEAR = 0.1, 4.0
# The curves are compared at these quantiles of the values that a fifth records.
_LEVELS = np.linspace(0.05, 0.95, 19)
# A fifth is thinned to at most twice this many rows, among which a large gap is always clear.
_MOST_ROWS = 2000
# Under delayed entry a curve starts when this many rows are at risk. Among fewer, one event takes
# over a tenth of all that follows.
LEAST_AT_RISK = 10


class Fifth(NamedTuple):
    """P(Y <= y) in the fifth of this `number`, on the sample's scale but with any offset.

    Under delayed entry it is given Y > `start`. `deviates` holds the mean of r over its standard
    error, at each `y`.
    """

    number: int
    start: float
    y: Floats
    predicted: Floats
    observed: Floats
    deviates: Floats

    @property
    def gaps(self) -> Floats:
        """The size of each gap that is clear and large, and otherwise 0."""
        gaps = self.observed - self.predicted
        return np.abs(gaps) * (np.abs(gaps) >= _LARGE) * (self.deviates * np.sign(gaps) >= _CLEAR)


def estimator_name(design: Design) -> str:
    return "Turnbull's estimate" if design.response.side == "interval" else "Kaplan-Meier"


def start_of(response: Response, counts: Floats) -> float:
    """Where a curve starts: -inf, unless the first rows enter late.

    It is the first entry that brings the risk set to `LEAST_AT_RISK`, or to its largest.
    """
    if response.entry is None:
        return -np.inf
    times = np.concatenate([response.values, response.entry])
    order = np.argsort(times, kind="stable")  # at a tie, rows leave before others enter
    risk = np.cumsum(np.concatenate([-counts, counts])[order])
    return float(times[order[np.argmax(risk >= min(LEAST_AT_RISK, risk.max()))]])


def _numbers(values: Floats, weights: Floats) -> Ints:
    """Each row's fifth, by its mid-rank, so that equal values stay together."""
    order = np.argsort(values)
    codes = np.append(0, np.cumsum(np.diff(values[order]) > tie_width(values)))
    totals, numbers = np.bincount(codes, weights[order]), np.empty(len(values), np.intp)
    numbers[order] = (5 * (totals.cumsum() - totals / 2) / totals.sum() + 1e-9)[codes]
    return numbers.clip(max=4)


def _compared(
    number: int, rows: Sample, offset: Floats, predictive: PredictiveModel, cluster: Ints | None
) -> Fifth:
    w, response = rows.weights, rows.response.residuals(-offset)
    start, (lower, upper) = start_of(response, rows.counts), response.ends[:, :, None]
    recorded = np.isfinite(response.ends) & (response.ends > start)
    values, counts = response.ends[recorded], np.broadcast_to(w, recorded.shape)[recorded]
    order = values.argsort()
    places = (counts[order].cumsum() / counts.sum()).searchsorted(_LEVELS - 1e-9)
    y = np.unique(values[order][places]) if len(values) else values
    distributions = predictive.at(Covariates.of(rows))

    def cdf(at: Floats | float) -> Floats:
        at = at - offset[:, None]
        finite = np.isfinite(at)
        return np.where(finite, distributions.cdf(np.where(finite, at, 0.0), False), at > 0)

    def between(low: Floats | float, high: Floats | float) -> Floats:
        """Each row's P(Y <= y | low < Y <= high); NaN if the fit leaves no probability there."""
        below, above = cdf(low), cdf(high)
        share = (np.clip(heights, below, above) - below) / (above - below)
        return np.where(y >= high, 1.0, np.where(y <= low, 0.0, share))

    heights, entry = cdf(y), -np.inf if response.entry is None else response.entry[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        after, prior = between(lower, upper), between(entry, np.inf)
        r, each = np.nan_to_num(after - prior), w / rows.counts
        # The rows' own variance allows for clusters; the fit's is the surer where events are few.
        own = covariance_of_sum(r * each[:, None], rows.counts, cluster).diagonal()
        expected = (w * each) @ np.nan_to_num(prior * (1 - prior) - after * (1 - after))
        deviates = w @ r / np.sqrt(np.maximum(own, expected))
        before = np.average(cdf(start), 0, w)
        predicted = (np.average(heights, 0, w) - before) / (1 - before)
    later = np.flatnonzero(response.values > start)
    observed = response.take(later).distribution(w[later]).cdf_at(y)[0] if len(y) else y
    return Fifth(number, start, y, predicted, observed, np.nan_to_num(deviates))


def fifths(fitted: Fitted, predictive: PredictiveModel) -> Iterator[Fifth]:
    """From the lowest fitted values up. There are fewer than five if many of those are equal."""
    sample, design = fitted.sample, fitted.design
    offset = design.response.sign * design.rows.offset
    numbers = _numbers(fitted.for_user(fitted.mean), sample.weights)
    for number in np.unique(numbers).tolist():
        rows: Ints = np.flatnonzero(numbers == number)
        counts = sample.counts[rows]
        if len(rows) >= 2 * _MOST_ROWS:
            order = np.lexsort((fitted.mean[rows], sample.event[rows], sample.z[rows]))
            step = int(counts.sum() // _MOST_ROWS)
            rows, counts = thinned(rows[order], sample.counts, step)
        cluster = None if design.cluster is None else design.cluster[rows]
        yield _compared(number, sample.take(rows, counts), offset[rows], predictive, cluster)
