"""What a summary says of measurement errors, and of the intrinsic scatter."""

import numpy as np
import pandas as pd

from censreg._fitted.coefficients import tabulated
from censreg._fitted.fitted import Fitted
from censreg._inference.replicates import one_thread
from censreg._progress import waiting
from censreg._report.numbers import significant


def facts(fitted: Fitted) -> dict[str, str]:
    design, part = fitted.design, fitted.estimate.measured
    assert design.errors
    assert part
    y_error, corr = design.errors.given
    sizes = {design.response_name: design.errors.y} if y_error else {}
    stated = {name: e[e > 0] if e.any() else e for name, e in (sizes | design.errors.x).items()}
    medians = (f"{significant(float(np.median(e)))} in {name}" for name, e in stated.items())
    found = {"Known errors": f"normal, with a median SD of {', '.join(medians)}"}
    found["Known errors"] += f"; correlated by {corr}" * bool(corr)
    if len(part.reliability):
        shape = f"a mixture of {part.components} normals" if part.components > 1 else "normal"
        shares = ", ".join(f"{each:.0%}" for each in 1 - part.reliability)
        found["True x"] = f"{shape}, by BIC; errors make up {shares} of the measured variance"
    return found


def scatter_table(fitted: Fitted, alpha: float) -> pd.DataFrame:
    likelihood, part, sigma = (
        fitted.estimate.likelihood,
        fitted.estimate.measured,
        fitted.parameters.random,
    )
    assert likelihood
    assert part
    at = fitted.parameters.positions("random")
    error = np.where(sigma > 0, np.sqrt(likelihood.covariance[at, at][0]), np.nan)
    with one_thread(), waiting("Intervals", fitted.source.plan.progress):
        table = tabulated(sigma, error, np.full(1, np.nan), part.interval(alpha)[None])
    return table.assign(statistic=np.nan).set_axis(["Intrinsic scatter"])


def notes(fitted: Fitted) -> list[str]:
    if fitted.parameters.random[0]:
        return []
    return [
        "The intrinsic scatter is estimated as 0: the known errors explain all the scatter about "
        "the fit. Report the upper end of its interval."
    ]
