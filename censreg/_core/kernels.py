"""Kernels of the family (1 - u^2)^power, and their boundary versions.

The product-limit estimator ignores the scale of its weights, so no kernel is normalised.
"""

import numpy as np

from censreg._types import Floats

POWERS = {"biweight": 2, "epanechnikov": 1, "uniform": 0, "triweight": 3}

# A row this near the edge of a window is on the edge. The estimator ignores the scale of its
# weights, so a weight that is only rounding error could otherwise decide a whole tail.
EDGE = 1e-9


def _raised(base: Floats, power: int) -> Floats:
    """The positive part of `base` to a small whole power, overwriting `base`."""
    if power == 0:
        return (base > -2 * EDGE).astype(float)
    np.maximum(base, 0.0, out=base)
    if power == 3:
        return base * base * base
    return base if power == 1 else np.multiply(base, base, out=base)


def plain_kernel(u: Floats, power: int) -> Floats:
    """Weights on -1 < u < 1; the uniform kernel includes both ends."""
    base = u * u
    return _raised(np.subtract(1.0 - EDGE, base, out=base), power)


def boundary_kernel(u: Floats, q: Floats, power: int) -> Floats:
    """Müller and Wang's (1994) weights on -1 < u < q, which have first moment zero.

    They are a beta density times the straight line that moves its mean to zero. At q = 1 this
    is the plain kernel.
    """
    a, b = power + 1, max(power, 1)
    mean = (1 + q) * a / (a + b) - 1
    slope = mean / ((1 + q) ** 2 * a * b / ((a + b) ** 2 * (a + b + 1)))
    weights = u * -slope
    weights += 1 + slope * mean
    weights *= _raised(u + (1.0 - EDGE), power)
    weights *= _raised((q - EDGE) - u, b - 1)
    return weights
