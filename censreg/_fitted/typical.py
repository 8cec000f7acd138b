"""Rows in which some covariates take given values, and the others typical ones."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from censreg._design import Design, Rows
from censreg._design.prepare import counts_of
from censreg._errors import CensregError, listing, suggestion


def check_variable(design: Design, option: str, name: object) -> str:
    if not isinstance(name, str) or name not in design.frame:
        known = list(design.frame.columns)
        raise CensregError(
            f"{option}={name!r} is not a covariate of this model. Choose from "
            f"{listing(known)}.{suggestion(name, known)}"
        )
    return name


def typical(design: Design, name: str) -> Any:
    """The median of a numeric column, or the commonest value of another, as an array of one."""
    column, weights = design.frame[name], counts_of(design)
    weights = weights if design.weights is None else weights * design.weights
    codes, values = pd.factorize(column, sort=True)
    totals = np.bincount(codes[codes >= 0], weights[codes >= 0])
    if column.dtype.kind in "fiumM":
        return values.array.take([np.searchsorted(np.cumsum(totals), totals.sum() / 2, "right")])
    return values.array.take([totals.argmax()])


def varied(design: Design, given: Mapping[str, Any], whole: bool = False) -> Rows:
    """The rows with the `given` columns, which are of one length. `whole` is `need_smooth`."""
    index = np.zeros(len(next(iter(given.values()))), dtype=np.intp)
    others = {name: typical(design, name).take(index) for name in design.frame if name not in given}
    return design.new_rows(pd.DataFrame(others | dict(given)), need_smooth=whole)


def shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def held_fixed(design: Design, free: Iterable[str]) -> str:
    """The typical values of the covariates that are not `free`, in words."""
    held = [name for name in design.variables if name not in free]
    return ", ".join(f"{name} = {shown(typical(design, name)[0])}" for name in held)


def distinct(design: Design, name: str) -> Any:
    """A covariate's values in order, as an array."""
    return design.frame[name].dropna().drop_duplicates().sort_values().array


def partners(design: Design, name: str) -> list[str]:
    """The covariates on which the effect of this one depends, found by varying each of them."""

    def ends(each: str) -> Any:
        values = distinct(design, each)
        return values.take(np.linspace(0, len(values) - 1, min(len(values), 4)).astype(np.intp))

    found, own = [], ends(name)
    for other in design.variables:
        if other != name:
            values = ends(other)
            i, j = np.indices((len(own), len(values))).reshape(2, -1)
            X = varied(design, {name: own.take(i), other: values.take(j)}).X
            X = X.reshape(len(own), len(values), -1)
            mixed = X - X[:1] - X[:, :1] + X[:1, :1]
            if (np.abs(mixed) > 1e-9 * np.abs(X).max(axis=(0, 1))).any():
                found.append(other)
    return found
