"""The profile-likelihood interval of a standard deviation, which may begin at 0."""

import numpy as np
from scipy.special import ndtri

from censreg._core.likelihood.maximum import Likelihood, Point
from censreg._types import Floats

# Each maximum is found to this many standard errors, and the signed root to the second. A last step
# of Newton's then leaves about their squares.
_INNER, _OUTER = 0.1, 0.03
_STEPS = 40


def profile_interval(likelihood: Likelihood, position: int, alpha: float) -> Floats:
    """Where √(2 (l̂ - l(ψ))) = z, with l(ψ) the maximum over all but the parameter at `position`.

    The `likelihood` has its origin at its maximum, where that parameter ψ is not negative.
    """
    top, z = likelihood.at_origin(), -ndtri(alpha / 2)
    estimate, free = (
        top.parameters.flat[position],
        np.delete(np.eye(len(top.gradient)), position, 1),
    )

    def local(point: Point) -> tuple[Floats, Floats, float, float]:
        """By the quadratic at a point: the step to the ridge, the path along it, l and l'."""
        inverse = likelihood.inverse(point, free)
        step, path = inverse @ point.gradient, -inverse @ point.information[position]
        path[position] = 1.0
        return (
            step,
            path,
            point.llf + float(step @ point.gradient) / 2,
            float(path @ point.gradient),
        )

    _, first_path, highest, _ = local(top)
    reach = max(estimate, likelihood.unit(top.parameters, position))
    width = min(z / np.sqrt(abs(first_path @ top.information @ first_path) + 1e-300), reach)

    def end(sign: int) -> float:
        inside, outside, value = estimate, sign * np.inf, max(estimate + sign * width, 0.0)
        here, path = top.parameters.flat, first_path
        for _ in range(_STEPS):
            start = top.parameters.like(here + path * (value - here[position]))
            point = likelihood.highest(free, _INNER, start)
            step, path, height, slope = local(point)
            here, root = point.parameters.flat + step, np.sqrt(2 * max(highest - height, 0.0))
            inside, outside = (value, outside) if root <= z else (inside, value)
            if inside == 0 and sign < 0:
                return 0.0
            onward = value + (root - z) * root / slope if slope * sign < 0 else sign * np.inf
            if np.isinf(outside):  # so go no further than 0, or than thrice as far
                onward = float(np.clip(onward, 0.0, 3 * value))
            elif not min(inside, outside) < onward < max(inside, outside):
                onward = (inside + outside) / 2
            if abs(root - z) < _OUTER and abs(onward - value) < 5 * _OUTER * abs(value - estimate):
                return onward
            value = onward
        return value if np.isfinite(outside) else np.inf

    return np.array([end(-1) if estimate else 0.0, end(1)])
