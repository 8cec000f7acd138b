"""Choose the rows of the fit, and speak up when dropping the others would bias it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from censreg._errors import CensregError, listing
from censreg._rlang.values import Value, rows_phrase
from censreg._types import Bools


def complete_rows(inputs: Sequence[Value], wanted: Bools, index: pd.Index, missing: str) -> Bools:
    """Those of the `wanted` rows in which no input is missing."""
    if len(index) == 0:
        raise CensregError("The data has no rows. Check how it was read or filtered.")
    if not wanted.any():
        raise CensregError(f"All {len(index):,} rows have a weight of 0. Check the weights.")
    gaps = _gaps(inputs, wanted)
    if gaps and missing == "raise":
        where = "; ".join(f"{name} in {rows_phrase(index, na)}" for name, na in gaps.items())
        raise CensregError(
            f'Values are missing: {where}. Fill them in, or pass missing="drop" to leave those '
            "rows out."
        )
    keep = wanted & ~np.logical_or.reduce(list(gaps.values()))
    if not keep.any():
        counts = listing(f"{name} in {na.sum():,}" for name, na in gaps.items())
        raise CensregError(
            f"None of the {wanted.sum():,} rows is complete. Values are missing from {counts}. "
            "Leave the emptiest of these out of the formula."
        )
    return keep


def _gaps(inputs: Sequence[Value], rows: Bools) -> dict[str, Bools]:
    """Where each input is missing among these rows, if it is."""
    gaps: dict[str, Bools] = {}
    for value in inputs:
        if (na := value.na & rows).any():
            gaps[value.name] = gaps.get(value.name, False) | na
    return gaps
