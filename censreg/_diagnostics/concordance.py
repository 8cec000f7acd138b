"""Harrell's concordance, in time of order n log n."""

import numpy as np

from censreg._core.distributions.product_limit import tie_width
from censreg._core.mean import Mean
from censreg._core.numerics.compiled import compiled
from censreg._core.response import Response
from censreg._core.sample import Sample
from censreg._types import Floats, Ints


@compiled
def _counted(rank: Ints, weights: Floats, asks: Ints, ranks: int) -> tuple[float, float]:
    """Sweep a Fenwick tree: an entry adds its weight at its rank, or asks what lies above it."""
    tree, agreeing, pairs, total = np.zeros(ranks + 1), 0.0, 0.0, 0.0
    for i in range(len(rank)):
        if asks[i]:
            below = 0.0  # a tie in the prediction counts a half
            for k in (rank[i], rank[i] + 1):
                while k > 0:
                    below, k = below + tree[k] / 2, k & (k - 1)
            agreeing, pairs = agreeing + weights[i] * (total - below), pairs + weights[i] * total
        else:
            k, total = rank[i] + 1, total + weights[i]
            while k <= ranks:
                tree[k], k = tree[k] + weights[i], k + (k & -k)
    return agreeing, pairs


def concordance(sample: Sample, offset: Floats, predicted: Floats) -> float:
    """Of the pairs of rows whose order is known, the share that `predicted` puts in that order.

    It is on the sample's scale, and like the responses takes the `offset` in.
    """
    if not np.isfinite(predicted).all():
        return np.nan
    (lower, upper), predicted = sample.response.ends + offset, predicted + offset
    tie, order = tie_width(sample.z + offset), np.argsort(predicted)
    rank = np.zeros(len(order), dtype=np.intp)  # never negative, or the sweep would not end
    rank[order[1:]] = np.cumsum(np.diff(predicted[order]) > tie_width(predicted))
    # From the top down, a row joins those known to be later at its lower end, asks about them at
    # its upper end, and leaves at its entry. Two equal exact values have no order.
    moves = [(lower + tie * np.where(sample.event, -1, 1), 1.0, 0), (upper, 1.0, 1)]
    if (entry := sample.response.entry) is not None:
        moves.append((entry + offset + tie / 2, -1.0, 0))
    order = np.argsort(-np.concatenate([at for at, _, _ in moves]))
    weights = np.concatenate([sign * sample.weights for _, sign, _ in moves])
    asks = np.repeat([ask for _, _, ask in moves], len(rank))
    agreeing, pairs = _counted(rank[order % len(rank)], weights[order], asks[order], len(rank))
    return agreeing / pairs if pairs > 0 else np.nan


def concordance_of(response: Response, predicted: Floats) -> float:
    """The same for unweighted rows on the user's scale."""
    ones, basis = np.ones(len(response)), np.zeros((len(response), 0))
    sample = Sample(Mean(basis), response.not_left(), ones, ones, False)
    return concordance(sample, 0 * ones, response.sign * predicted)
