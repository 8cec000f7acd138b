"""Rules for E[f(u)], with u standard normal in q dimensions, and f one group's likelihood.

Each gives the ``(groups, q, k)`` nodes u, and the logs of their weights times φ(u).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from censreg._types import Floats, Ints


class Rule(NamedTuple):
    """Gauss-Hermite `nodes` along each axis; or with so many `across` an edge, along the others."""

    nodes: int
    across: int = 0

    def size(self, q: int) -> int:
        return self.nodes ** (q - 1) * (self.across or self.nodes)


RULES = (
    *(Rule(nodes) for nodes in (1, 3, 5, 7, 11, 15, 21, 31, 45, 65, 101, 151, 251)),
    *(Rule(nodes, 4 * nodes + 4) for nodes in (3, 5, 7, 11, 15, 21, 31, 45, 65)),
)
# No rule has more nodes than this in all, for one, two and three effects.
_MOST_NODES = 300, 5000, 10_000
# Across an edge, the nodes reach this far from the mode.
_REACH = 6.5


def ladder(q: int, edged: bool) -> list[int]:
    """The positions in `RULES` of those of one kind, from the smallest up."""
    own = (k for k, rule in enumerate(RULES) if bool(rule.across) == edged)
    return [k for k in own if RULES[k].size(q) <= _MOST_NODES[q - 1]]


@cache
def _grid(nodes: int, q: int) -> tuple[Floats, Floats]:
    """Nodes t, and the logs of w exp(t² / 2)."""
    line, weights = roots_hermitenorm(nodes)
    logs = np.log(weights / weights.sum()) + line**2 / 2
    at = np.indices([nodes] * q).reshape(q, nodes**q).T
    return line[at], logs[at].sum(axis=1)


def about_modes(rule: Rule, mode: Floats, C: Floats) -> tuple[Floats, Floats]:
    """Adaptive Gauss-Hermite (Liu and Pierce 1994): u = mode + C t, for a triangular C."""
    t, logs = _grid(rule.nodes, mode.shape[1])
    u = mode[:, :, None] + C @ t.T
    return u, logs + np.log(np.einsum("gaa->ga", C)).sum(axis=1)[:, None] - (u * u).sum(axis=1) / 2


def about_edges(
    rule: Rule, mode: Floats, A: Floats, room: Floats, member: Ints
) -> tuple[Floats, Floats]:
    """For groups whose rows are all censored on one side, and are so if A u < `room`.

    Both are in units of the errors' scale. If A is large, the likelihood falls from 1 to 0 at a
    sharp edge, which no polynomial follows. So along the direction v that crosses it, the nodes are
    edge + width * sinh(s), for evenly spaced s.
    """
    first, (size, q) = np.flatnonzero(np.diff(member, prepend=-1)), mode.shape
    axes, length = np.linalg.qr(np.add.reduceat(A, first)[:, :, None], mode="complete")
    v, others = axes[:, :, 0] * np.copysign(1.0, length[:, 0]), axes[:, :, 1:]
    (t, logs), centre = _grid(rule.nodes, q - 1), (v * mode).sum(axis=1, keepdims=True)
    lines = (mode - v * centre)[:, :, None] + others @ t.T

    rate = np.maximum((A * v[member]).sum(axis=1, keepdims=True), 1e-8)
    edges = (room[:, None] - np.einsum("ia,iak->ik", A, lines[member])) / rate
    edge = np.minimum.reduceat(edges, first).clip(centre - _REACH, centre + _REACH)[:, :, None]
    width = 1 / np.maximum.reduceat(rate, first).clip(min=1.0)[:, :, None]
    low, high = (np.arcsinh((centre[:, :, None] + end - edge) / width) for end in (-_REACH, _REACH))
    s = low + (high - low) * np.linspace(0, 1, rule.across)
    steps = width * np.cosh(s) * (high - low) / (rule.across - 1) / np.sqrt(2 * np.pi)
    u = lines[..., None] + v[:, :, None, None] * (edge + width * np.sinh(s))[:, None]
    logs = logs[:, None] + np.log(steps) - (u * u).sum(axis=1) / 2
    return u.reshape(size, q, -1), logs.reshape(size, -1)
