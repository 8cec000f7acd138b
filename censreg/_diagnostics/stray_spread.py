"""Whether the spread follows a term, beyond the one index along which a fit can correct it."""

import numpy as np
from scipy.special import chdtrc

from censreg._core import spread
from censreg._fitted.linear import Fitted
from censreg._inference.hypotheses import slopes
from censreg._types import Floats

_LEVEL = 0.01
# The least change in the residuals' size that matters, for each standard deviation of a column.
_MATTERS = 0.05


def stray_spread(fitted: Fitted) -> tuple[str, float] | None:
    """The term along which the residuals' size changes most clearly, with Bonferroni's p-value."""
    sample, design = fitted.sample, fitted.design
    if sample.direct or sample.entry is not None or not (tested := slopes(design)):
        return None
    size: Floats
    if sample.bounds is None and fitted.spread.varying:
        scale = spread.fit_spread(sample, fitted.mean)
        size = spread.sizes(sample, fitted.mean, np.arange(len(sample)), scale) / scale
    else:
        size = fitted.sizes
    share = sample.weights / sample.weights.sum()
    if not (typical := share @ size) > 0:
        return None
    size, squared, statistics = size / typical - 1, share**2 / sample.counts, []
    for j in tested:
        column = design.rows.X[:, j] - share @ design.rows.X[:, j]
        trend, square = share @ (column * size), column**2
        # A small group's own variance is often far too low, so the pooled one is a floor.
        variance = max(squared @ (square * size**2), (squared @ square) * (share @ size**2))
        matters = trend**2 > _MATTERS**2 * (share @ square) > 0
        statistics.append(trend**2 / variance if matters else 0.0)
    pvalue, worst = len(tested) * chdtrc(1, max(statistics)), tested[np.argmax(statistics)]
    term = next(name for name, columns in design.terms.items() if worst in columns)
    return (term, float(pvalue)) if pvalue < _LEVEL else None
