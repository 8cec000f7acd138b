"""The mean, SD and quantiles of one censored sample, in three ways (Helsel 2011)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from censreg._core.distributions.steps import Distribution
from censreg._core.likelihood.model import ErrorModel
from censreg._core.mean import Mean
from censreg._core.response import Response
from censreg._core.sample import Sample
from censreg._estimators.parametric import maximum
from censreg._types import Floats


class Statistics(NamedTuple):
    """The `mean`, with its standard error and its ends at some `tails`, then the rest."""

    mean: float
    std_error: float
    ends: Floats
    sd: float
    quantiles: Floats


def _from_moments(
    values: Floats, masses: Floats, n: int, error: float | None, tails: Floats, quantiles: Floats
) -> Statistics:
    """Hall's (1992) limits for a mean, which allow for its skewness.

    With a = skewness / √n, t + a t² / 3 + a² t³ / 27 + a / 6 is taken to follow Student's t.
    """
    mean = float(masses @ values)
    second, third = (masses @ (values - mean) ** k for k in (2, 3))
    error = float(np.sqrt(second / (n - 1))) if error is None else error
    a, t = third / second**1.5 / np.sqrt(n), stdtrit(n - 1, 1 - tails)
    root = np.cbrt(1 + a * (t - a / 6))
    ends = mean - error * 3 * (t - a / 6) / (root * root + root + 1)
    return Statistics(mean, error, ends, error * np.sqrt(n), quantiles)


def product_limit(response: Response) -> Distribution:
    """That of the response, or under left censoring of minus the response."""
    return response.not_left().distribution(np.ones(len(response)))


def kaplan_meier(response: Response, q: Floats, tails: Floats) -> Statistics:
    """An open tail is put at its limit. As in NADA, the SD is √n times the mean's SE.

    Its variance is Σ A² d / (r (r - d)), for d events of r at risk and the area A beyond them.
    """
    curve, sign, events = product_limit(response), response.sign, response.event.sum()
    (points,), (masses,) = curve.masses()
    survival, risk = 1 - np.append(0.0, curve.cdf[0]), curve.at_risk[0]
    areas = np.cumsum((survival[1:] * np.diff(points))[::-1])[::-1]
    odds = np.divide(masses[:-1], survival[1:], out=np.zeros(len(risk)), where=survival[1:] > 1e-12)
    error = np.sqrt(areas**2 @ (odds / risk) * events / max(events - 1, 1))
    # At a step of just q, the quantile is the lower value, whichever side is censored.
    quantiles = sign * curve.quantile(q if sign > 0 else 1 - q + 2e-10, close=False)[0]
    return _from_moments(sign * points, masses, len(response), error, tails, quantiles)


class OrderStatistics(NamedTuple):
    """The normal `scores` of the rows that are `seen`, and then of the others; and their `line`."""

    seen: Floats
    scores: Floats
    line: Floats

    @classmethod
    def of(cls, response: Response) -> "OrderStatistics":
        """Hirsch and Stedinger's (1987) positions, for limits on the left.

        With A values seen from one limit up to the next, and B rows known to lie below it, the
        chance of lying below it is the product of B / (A + B) over it and all higher limits.
        """
        logs = np.log(response.values)
        seen = np.sort(logs[response.event])
        limits, hidden = np.unique(logs[~response.event], return_counts=True)
        limits, hidden = limits[limits <= seen[-1]], hidden[limits <= seen[-1]]
        starts = np.concatenate([[0], seen.searchsorted(limits), [len(seen)]])
        A, B = np.diff(starts), starts[:-1] + np.append(0, np.cumsum(hidden))
        below = np.append(np.cumprod((B / np.maximum(A + B, 1))[::-1])[::-1], 1.0)

        def between(low: Floats, high: Floats, counts: np.ndarray) -> Floats:
            rank = np.arange(1, counts.sum() + 1) - np.repeat(counts.cumsum() - counts, counts)
            return np.repeat(low, counts) + rank * np.repeat((high - low) / (counts + 1), counts)

        positions = between(below[:-1], below[1:], A), between(0 * limits, below[1:-1], hidden)
        scores = ndtri(np.concatenate(positions))
        return cls(np.exp(seen), scores, np.polyfit(scores[: len(seen)], seen, 1))


def order_statistics(response: Response, q: Floats, tails: Floats) -> Statistics:
    """The values that are seen, together with those that the line gives to the others."""
    seen, scores, line = OrderStatistics.of(response)
    values = np.append(seen, np.exp(np.polyval(line, scores[len(seen) :])))
    masses = np.full(len(values), 1 / len(values))
    return _from_moments(values, masses, len(values), None, tails, np.quantile(values, q))


def lognormal(response: Response, q: Floats, tails: Floats) -> Statistics:
    """The mean is exp(μ + σ² / 2).

    Its limits join those of μ and of σ² / 2, with their correlation (Zou and Donner 2008).
    """
    with np.errstate(divide="ignore"):
        logs = Response.between(*np.log(response.ends.clip(0))).not_left()
    n, ones = len(logs), np.ones(len(logs))
    sample = Sample(Mean(ones[:, None] / np.sqrt(n)), logs, ones, ones, True)
    top, units = maximum(sample, ErrorModel("normal")), np.array([logs.sign / np.sqrt(n), 1.0])
    mu, log_sigma = units * top.parameters.flat
    covariance = np.linalg.inv(top.information) * np.outer(units, units)
    errors, half = np.sqrt(covariance.diagonal()), np.exp(2 * log_sigma) / 2
    t, mean = stdtrit(sample.events - 1, tails), np.exp(mu + half)
    a, b = np.abs(t) * errors[0], half * np.abs(np.expm1(2 * t * errors[1]))
    reach = np.sqrt(a * a + b * b + 2 * covariance[0, 1] / errors.prod() * a * b)
    slopes = np.array([1, 2 * half])
    return Statistics(
        mean,
        mean * np.sqrt(slopes @ covariance @ slopes),
        mean * np.exp(np.sign(t) * reach),
        mean * np.sqrt(np.expm1(2 * half)),
        np.exp(mu + np.exp(log_sigma) * ndtri(q)),
    )
