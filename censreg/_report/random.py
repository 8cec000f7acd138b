"""What a summary says of random effects."""

from collections.abc import Iterator

import numpy as np

from censreg._fitted import random
from censreg._fitted.fitted import Fitted
from censreg._report import numbers


def groups_fact(fitted: Fitted) -> str:
    design, sample = random.mixed(fitted, "")[0], fitted.sample
    assert sample.groups
    codes = sample.groups.codes
    sizes = np.bincount(codes, sample.counts)
    closed = np.min([np.bincount(codes, side) for side in sample.response.closed], axis=0)
    each = " to ".join(f"{size:,.0f}" for size in np.unique([sizes.min(), sizes.max()]))
    hidden = f"; {np.sum(closed == 0):,} wholly censored" * bool((closed == 0).any())
    return f"{len(sizes):,} of {design.factor}, with {each} rows each{hidden}"


def remarks(fitted: Fitted) -> Iterator[str]:
    """The lines beneath the table of the effects' covariance."""
    design = random.mixed(fitted, "")[0]
    if not np.isnan(share := random.intraclass(fitted)):
        alike = design.names == ("Intercept",) and not fitted.design.spread_columns
        yield f"Intraclass correlation{'' if alike else ', on average over the rows'}: {share:.3f}"
    test = random.variance_test(fitted, range(len(design.names)))
    yield (
        f"Likelihood-ratio test of no random effects: chi2 = {test.statistic:.2f}, "
        f"p {numbers.stated(test.pvalue)}, allowing for the boundary"
    )


def notes(fitted: Fitted) -> Iterator[str]:
    if len(found := random.on_boundary(fitted)):
        at = " and ".join(f"{name} is estimated as {value:.0f}" for name, value in found.items())
        cause = "the groups differ in that no more than their errors explain"
        if (found != 0).all():
            cause = "the data show fewer independent effects than the model has"
        yield f"{at}, on the boundary: {cause}. The fit stands, and fewer effects would do as well."
