"""Refuse a design that would be too large to hold, or whose squares would overflow a float."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from censreg._design.terms.expansion import Terms
from censreg._design.terms.matrix import Encoding, count_columns
from censreg._errors import CensregError
from censreg._rlang.scope import Scope
from censreg._rlang.sizes import MAX_CELLS, MAX_LEVELS, check_matrix
from censreg._rlang.syntax import Node
from censreg._types import Bools, Floats


def check_expressions(nodes: Sequence[Node], n: int) -> None:
    """Each variable, and each call on a column inside one, is held as a column of n rows."""
    calls = {part for node in nodes for part in node.walk() if part.kind == "call" and part.names()}
    if (count := len(calls.union(nodes))) * n > MAX_CELLS:
        raise CensregError(
            f"The formula would compute {count:,} columns of {n:,} rows, and the limit is "
            f"{MAX_CELLS:,} cells. Use fewer rows or terms."
        )


def check_widths(sides: Sequence[Terms], probe: Scope, keep: Bools) -> None:
    """Add up the columns of the matrices, from the levels that occur and the bases' options."""
    n = int(keep.sum())
    widths = (
        count_columns(terms, [_outline(node, probe, keep) for node in terms.variables])
        for terms in sides
    )
    check_matrix("The formula", n, sum(widths))
    # A basis is built even where it is not a term, as in is.na(bs(x, df=1000)).
    made = [value.width for node, value in probe.results.items() if not node.is_call("I")]
    check_matrix("The formula", n, sum(width for width in made if width > 1))


def check_rows(*matrices: Floats | None) -> None:
    """Rows that count many times still determine only one coefficient each."""
    for rows, columns in (matrix.shape for matrix in matrices if matrix is not None):
        if rows < columns:
            raise CensregError(
                f"The model has {columns} coefficients, but the distinct rows number only {rows}. "
                "Use fewer terms."
            )


def _outline(node: Node, probe: Scope, keep: Bools) -> Encoding:
    """An encoding with the width that the variable will have, but not its labels."""
    value = probe.column(node)
    if value.kind == "factor" or (value.kind == "text" and not value.dated):
        count = len(pd.unique(value.data[keep]))
        if count > MAX_LEVELS:  # refused when it is read, with the reason
            return Encoding("number")
        return Encoding("factor", ("",) * count, spans_intercept=True)
    return Encoding("basis", ("",) * value.width)


LARGEST = 1e100


def _size(name: str, values: Floats) -> float:
    """The largest finite value in absolute terms, or 1 if all are zero."""
    size = float(np.abs(values).max(initial=0, where=np.isfinite(values))) or 1.0
    if not 1 / LARGEST <= size <= LARGEST:
        raise CensregError(
            f"The values of {name} are of the order of {size:.0e}, too "
            f"{'large' if size > 1 else 'small'} to compute with. Change their unit, or take "
            "logarithms."
        )
    return size


def check_magnitudes(name: str, response: Floats, columns: Iterable[tuple[str, Floats]]) -> None:
    """Check the response, each column, and their ratio, which is the size of a coefficient."""
    size = _size(name, response)
    for column, values in columns:
        _size(f"{name} per unit of {column}", np.array(size / _size(column, values)))
