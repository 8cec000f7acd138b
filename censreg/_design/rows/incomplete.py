"""Choose the rows of the fit, and speak up when dropping the others would bias it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from censreg._design.response.ends import Survey
from censreg._errors import CensregError, listing
from censreg._rlang.values import Value, rows_phrase
from censreg._types import Bools

_WAY_OUT = (
    "Fill in those values, such as the time of last follow-up of a survivor, or leave that column "
    "out."
)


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


def check_losses(
    survey: Survey, inputs: Sequence[Value], wanted: Bools, keep: Bools, index: pd.Index
) -> str | None:
    """A warning, if the rows dropped are most of the observed or most of the censored ones."""
    dropped = wanted & ~keep
    unsorted = dropped & (False if survey.unsorted is None else survey.unsorted)

    def why(rows: Bools) -> str:
        gaps = _gaps(inputs, rows).items()
        return "; ".join(f"{name} is missing in {rows_phrase(index, na)}" for name, na in gaps)

    observed, censored = survey.observed == 1, survey.observed == 0
    lost = (dropped & observed) | unsorted
    if survey.unsorted is not None and censored[keep].all() and lost.any():
        raise CensregError(
            f"All {keep.sum():,} complete rows are censored, and the other {dropped.sum():,} were "
            f"dropped: {why(dropped)}. {survey.way_out or _WAY_OUT}"
        )
    if survey.way_out and unsorted.any():
        return f"{unsorted.sum():,} of the rows are dropped: {why(unsorted)}. {survey.way_out}"
    for kind, rows in (("observed", observed), ("censored", censored)):
        left, lost = np.sum(rows & keep), rows & dropped
        if lost.sum() > max(left, 1):
            return (
                f"Dropping incomplete rows removes {lost.sum():,} of the {lost.sum() + left:,} "
                f"{kind} ones, which may bias the fit: {why(lost)}. {_WAY_OUT}"
            )
        if unsorted.sum() > max(left, 1):
            return (
                f"{unsorted.sum():,} rows without a status are dropped, and only {left:,} {kind} "
                f"ones are left: {why(unsorted)}. If a blank has a meaning, fill it in, or test "
                "for it with is.na()."
            )
    return None


def _gaps(inputs: Sequence[Value], rows: Bools) -> dict[str, Bools]:
    """Where each input is missing among these rows, if it is."""
    gaps: dict[str, Bools] = {}
    for value in inputs:
        if (na := value.na & rows).any():
            gaps[value.name] = gaps.get(value.name, False) | na
    return gaps
