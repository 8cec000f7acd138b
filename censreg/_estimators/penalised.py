"""Fitting a likelihood together with the strengths of its penalties."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from censreg._core.likelihood.maximum import Point
from censreg._core.parameters import Parameters
from censreg._core.penalty import Shrinkage
from censreg._core.sample import Sample

# The strengths have settled when no term's degrees of freedom move by more than this. Any strengths
# give a sound fit, so if they swing between two maxima the last round stands.
_SETTLED, _ROUNDS = 0.005, 25


def tuned(
    sample: Sample, point: Point, climb: Callable[[Sample, Parameters], Point]
) -> tuple[Sample, Parameters, Shrinkage]:
    """Choose the strengths at a `point`, and `climb` under them, in turn.

    Returns the sample with its new penalty, and parameters near the maximum under that.
    """
    lost = np.array(np.inf)
    for _ in range(_ROUNDS):
        assert sample.penalty
        penalty, shrinkage = sample.penalty.chosen(
            point.parameters, point.gradient, point.information, sample.size
        )
        sample = replace(sample, penalty=penalty)
        if np.abs(shrinkage.lost - lost).max() < _SETTLED:
            break
        point, lost = climb(sample, point.parameters), shrinkage.lost
    return sample, point.parameters, shrinkage
