"""Saying why the effects that one row or cluster decides have no standard error."""

import numpy as np

from censreg._design import Design
from censreg._errors import listing
from censreg._inference.leverage import FullLeverage
from censreg._types import Floats


def by_design(design: Design, lone: FullLeverage) -> bool:
    """Whether every cluster has a fixed effect. That is a sound model, and no cause for warning."""
    return design.cluster is not None and len(lone.units) == design.cluster.max() + 1


def is_fault(design: Design, lone: FullLeverage) -> bool:
    return len(lone.units) > 0 and not by_design(design, lone)


def explanation(design: Design, lone: FullLeverage, T: Floats) -> str:
    if by_design(design, lone):
        return (
            "The clusters' own effects have no standard error or test, nor has a prediction that "
            "includes one: each rests on a single cluster."
        )
    names = listing(np.array(design.columns)[lone.moves(T)], 3)
    if design.cluster is None:
        rows = listing(design.rows.index[lone.units], 3)
        cause = f"the fit must pass through row {rows}, as when a factor level has a single row"
    else:
        cause = "one cluster decides that alone, as when a factor level occurs in no other"
    return (
        f"There is no standard error, interval or test for {names}: {cause}. Merge that level "
        "with another."
    )
