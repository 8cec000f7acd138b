"""The arrays of a fit, and the means to make the same arrays from new data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from censreg._design.matrix import Encoding, Pieces, model_matrix, replay_variable
from censreg._design.raw_powers import in_raw_powers
from censreg._design.terms import Terms
from censreg._errors import CensregError
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node
from censreg._rlang.table import Table
from censreg._rlang.values import rows_phrase
from censreg._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """The right-hand side on n rows."""

    X: Floats  # (n, p)
    offset: Floats  # (n,), zeros if the formula has none
    index: pd.Index  # the caller's labels
    covariate: Floats | None
    smooth: Floats | None


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to evaluate the right-hand side again."""

    terms: Terms
    encodings: tuple[Encoding, ...]
    covariate: Node | None
    smooth: Node | None
    memory: Memory

    def rows(self, X: Floats, scope: Scope, with_smooth: bool) -> Rows:
        """Join the model matrix to the other columns, all checked to be free of infinities."""
        index = scope.table.index
        interacts = any(len(product) > 1 for product in self.terms.products)
        if interacts and np.isinf(X).any():
            overflow = np.asarray(np.isinf(X).any(axis=1))
            raise CensregError(
                f"An interaction is too large to hold in {rows_phrase(index, overflow)}. "
                "Rescale its variables."
            )
        offset = np.zeros(len(index))
        for node in self.terms.offsets:
            offset += scope.numbers(node)
        covariate, smooth = (
            None if node is None else scope.numbers(node).copy()
            for node in (self.covariate, self.smooth if with_smooth else None)
        )
        return Rows(X, offset, index, covariate, smooth)


@dataclass(frozen=True, eq=False)
class Design:
    """A formula evaluated on the complete rows of the data. It shares no memory with them."""

    formula: str
    response_name: str
    side: str  # "right" or "left"
    y: Floats  # on the user's scale: not mirrored, and with the offset still in it
    event: Bools
    rows: Rows
    columns: tuple[str, ...]
    terms: dict[str, tuple[int, ...]]  # the positions of each term's columns
    variables: tuple[str, ...]  # the data columns that the right-hand side uses
    covariate_name: str | None
    smooth_name: str | None
    cluster: Ints | None  # codes from 0
    n_dropped: int
    notes: tuple[str, ...]
    frame: pd.DataFrame  # the `variables`, then any other column that `smooth` uses
    _recipe: Recipe = field(repr=False)
    _table: Table = field(repr=False)
    _pieces: tuple[Pieces, ...] = field(repr=False)
    _powers: Mapping[int, Floats] = field(repr=False)

    def new_rows(self, newdata: Any, *, need_smooth: bool = False) -> Rows:
        """The right-hand side on `newdata`, with the bases and levels of the fit.

        No row is dropped: a missing variable or offset makes its whole row of X NaN.
        """
        recipe = self._recipe
        scope = Interpreter(Table(newdata, "new data"), recipe.memory.copy(), "replay")
        values = [
            replay_variable(node, encoding, scope)
            for node, encoding in zip(recipe.terms.variables, recipe.encodings, strict=True)
        ]
        X = model_matrix(recipe.terms, values, recipe.encodings, len(scope.table.index))[0]
        rows = recipe.rows(X, scope, need_smooth)
        X[np.logical_or.reduce([np.isnan(rows.offset), *(value.na for value in values)])] = np.nan
        return rows

    def evaluate(self, expression: str) -> Floats:
        """A column, or a numeric expression of columns, on the rows of the fit."""
        scope = Interpreter(self._table.copy(), self._recipe.memory.copy(), "fit")
        return scope.numbers(scope.parse(expression, "An expression")).copy()

    def raw_powers(self) -> tuple[tuple[str, ...], Floats] | None:
        """Names, and the matrix M such that M @ beta gives the same fit in powers of x.

        None if the formula has no orthogonal polynomial, or lacks the lower-order terms
        (such as the intercept) that its powers would need.
        """
        return in_raw_powers(self._recipe.terms.variables, self._pieces, self._powers)
