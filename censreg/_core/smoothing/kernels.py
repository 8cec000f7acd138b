"""Kernels of the family (1 - u^2)^exponent, and their boundary versions.

The product-limit estimator ignores the scale of its weights, so no kernel is normalised.
"""

from censreg._core.numerics.compiled import inner

EXPONENTS = {"biweight": 2, "epanechnikov": 1, "uniform": 0, "triweight": 3}

# A row this near the edge of a window is on the edge. The estimator ignores the scale of its
# weights, so a weight that is only rounding error could otherwise decide a whole tail.
EDGE = 1e-9


@inner
def _raised(base: float, exponent: int) -> float:
    """The positive part of `base` to a small whole exponent."""
    if exponent == 0:
        return 1.0 if base > -2 * EDGE else 0.0
    base = base if base > 0 else 0.0
    return base * (base if exponent > 1 else 1.0) * (base if exponent > 2 else 1.0)


@inner
def plain_kernel(u: float, exponent: int) -> float:
    """The weight on -1 < u < 1; the uniform kernel includes both ends."""
    return _raised(1.0 - EDGE - u * u, exponent)


@inner
def boundary_kernel(u: float, q: float, exponent: int) -> float:
    """Müller and Wang's (1994) weight on -1 < u < q, which has first moment zero.

    It is a beta density times the straight line that moves its mean to zero. At q = 1 this is
    the plain kernel.
    """
    a, b = exponent + 1, exponent + (exponent == 0)
    mean = (1 + q) * a / (a + b) - 1
    slope = mean / ((1 + q) * (1 + q) * a * b / ((a + b) * (a + b) * (a + b + 1)))
    line = u * -slope + (1 + slope * mean)
    return line * _raised(u + (1.0 - EDGE), exponent) * _raised((q - EDGE) - u, b - 1)
