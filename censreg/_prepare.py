"""From a design to the right-censored sample that estimators see, with the checks on the way."""

import numpy as np

from censreg._core.least_squares import orthonormalise
from censreg._core.sample import Sample
from censreg._core.sorting import ascending
from censreg._design import Design, Rows
from censreg._errors import CensregError, listing
from censreg._types import Floats


def sign_of(design: Design) -> float:
    """Left censoring is right censoring of minus the response."""
    return -1.0 if design.side == "left" else 1.0


def own_index(design: Design, rows: Rows) -> Floats | None:
    """What the spread may depend on in these rows, or None for the fitted values."""
    if not design.variables and design.smooth_name is None:
        return np.zeros(len(rows.X))
    return rows.covariate if design.smooth_name is None else rows.smooth


def index_name(design: Design) -> str:
    return design.smooth_name or design.covariate_name or "the fitted values"


def prepare(design: Design) -> tuple[Sample, Floats]:
    """The sample, and the matrix that turns its coefficients into the user's."""
    rows, sign, p = design.rows, sign_of(design), len(design.columns)
    events = int(design.event.sum())
    if not events:
        raise CensregError(
            f"All {len(design.y):,} rows are censored, so there is nothing to fit. Check the "
            "status in Surv(): 1 or TRUE must mark an observed response."
        )
    if events < p:
        raise CensregError(
            f"The model has {p} coefficients, but the events (observed responses) number only "
            f"{events}. Use fewer terms, or check that 1 or TRUE marks an observed response."
        )
    intercept = "Intercept" in design.terms
    basis, T = orthonormalise(rows.X, design.columns, intercept)
    index = own_index(design, rows)
    if rows.smooth is not None and np.ptp(rows.smooth) == 0:
        raise CensregError(f"smooth={design.smooth_name!r} is constant. Name a column that varies.")
    direct = index is not None and (
        rows.smooth is None
        or (rows.covariate is not None and (rows.smooth == rows.covariate).all())
    )
    z = sign * (design.y - rows.offset)
    return Sample(basis, z, design.event, intercept, index, bool(direct)), sign * T


def require_one_covariate(design: Design, who: str) -> None:
    if design.covariate_name is None:
        found = f"uses {listing(design.variables)}" if design.variables else "has none"
        factor = " as a factor" if len(design.variables) == 1 else ""
        raise CensregError(
            f"{who} takes one numeric covariate, but the formula {found}{factor}. For several "
            'covariates or a factor, use censreg.fit with method="hvk", "adaptive" or "bj".'
        )


def sorted_by_covariate(design: Design, who: str) -> Sample:
    """The sample of a one-covariate smoother, in an order that does not depend on the user's."""
    require_one_covariate(design, who)
    if design.rows.offset.any():
        raise CensregError(f"{who} takes no offset(). Subtract it inside Surv() instead.")
    sample = prepare(design)[0]
    x = sample.index(sample.z)
    order = ascending(x)
    if (np.diff(x[order]) == 0).any():
        order = np.lexsort((sample.event, sample.z, x))
    return sample.take(order)
