"""The options that give one value a row: cluster=, weights= and freq_weights=."""

from typing import Any

import numpy as np
import pandas as pd

from censreg._design.terms.budget import LARGEST
from censreg._errors import CensregError
from censreg._rlang.scope import Scope
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value, as_number, from_labels
from censreg._rlang.vectors import UNREADABLE, is_vector, read_vector, to_series
from censreg._types import Bools, Floats

_NEGLIGIBLE = 1e-9  # of all the other rows together, beside the heaviest


def _check_vector(option: str, vector: Any, table: DataTable, what: str) -> None:
    if not is_vector(vector) or len(vector) != len(table.index):
        given = f"{len(vector):,} values" if is_vector(vector) else f"a {type(vector).__name__}"
        raise CensregError(
            f"{option} must be a column's name, or one {what} for each of the "
            f"{len(table.index):,} rows of the data, not {given}."
        )
    table.check_aligned(option, vector)


def read_cluster(cluster: Any, table: DataTable) -> Value:
    """The cluster of each row, from a column's name or a vector."""
    name = cluster if isinstance(cluster, str) else "cluster="
    vector = table.raw(cluster) if isinstance(cluster, str) else cluster
    _check_vector("cluster=", vector, table, "label")
    try:
        series = to_series(vector.to_flat_index() if isinstance(vector, pd.MultiIndex) else vector)
        # Sorted, so that the codes do not depend on the order of the rows.
        codes, found = pd.factorize(series, sort=True)
    except UNREADABLE as error:
        raise CensregError(f"{name} must hold one number or label per row.") from error
    if found.dtype.kind not in "biufmM":  # labels are trimmed, and a blank one is missing
        labels = (x.strip() if isinstance(x, str) else repr(x) for x in found.tolist())
        codes = from_labels("factor", codes, labels, None).data
    return Value("factor", codes, codes < 0, table.index, name=name)


def read_weights(option: str, weights: Any, scope: Scope) -> Value:
    """The weight of each row, from a column's name, an expression or a vector."""
    if isinstance(weights, str):
        value = scope.column(scope.parse(weights, option))
    else:
        _check_vector(option, weights, scope.table, "number")
        value = read_vector(weights, option, scope.table.index)[0]
    if value.dated:
        raise CensregError(f"{option} must be numbers, but {value.name} holds dates.")
    return as_number(value)


def kept_weights(option: str, weights: Value, keep: Bools) -> Floats:
    """The weights of the rows of the fit, checked."""
    data = weights.data
    if (bad := keep & ~(np.isfinite(data) & (data > 0))).any():
        raise CensregError(
            f"{option} must be finite and not negative, but holds {weights.located(bad)}. "
            "Correct those weights. A weight of 0 leaves its row out."
        )
    if (
        option == "freq_weights="
        and (bad := keep & ((data != np.floor(data)) | (data > 2**53))).any()
    ):
        raise CensregError(
            f"freq_weights= counts rows, so it must be whole numbers, but holds "
            f"{weights.located(bad)}. For sampling or propensity weights, use weights=."
        )
    if option == "weights=":
        shares = data[keep] / data[keep].max()
        if shares.min() < 1 / LARGEST or (len(shares) > 1 and shares.sum() < 1 + _NEGLIGIBLE):
            raise CensregError(
                f"weights= runs from {data[keep].min():.3g} to {data[keep].max():.3g}, so the "
                "smaller weights are lost in rounding. Correct them, or make them 0 to leave "
                "their rows out."
            )
    return data[keep]
