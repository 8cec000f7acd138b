"""The arrays of a fit, and the means to make the same arrays from new data."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from censreg._core.mean import Curve, Mean
from censreg._core.response import Response, Side
from censreg._design.response.transform import Transform
from censreg._design.rows.limited import Limited, Unmeasured
from censreg._design.rows.measured import KnownErrors
from censreg._design.rows.random import RandomDesign
from censreg._design.terms.combinations import in_raw_powers, term_tests
from censreg._design.terms.equation import Equation
from censreg._design.terms.matrix import Block, Encoding, replay_variable
from censreg._design.terms.smooths import Smooth, smooths_of
from censreg._errors import CensregError
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node, name_node
from censreg._rlang.table import DataTable
from censreg._rlang.values import as_factor, crossing
from censreg._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """The right-hand side on n rows. For a `curve`, `X` and `offset` are its tangent."""

    X: Floats  # (n, p)
    offset: Floats  # (n,), zeros if the formula has none
    index: pd.Index  # the caller's labels
    covariate: Floats | None
    smooth: Floats | None  # for a factor, the positions in `Design.smooth_levels`
    spread: Floats | None = None  # (n, k), with the intercept first
    curve: Curve | None = None
    beyond: Ints | None = None  # -1 or 1 where the mean is -inf or inf, if it is in any row
    lack: str = "a missing value"  # why a row of `X` is NaN
    random: Floats | None = None  # (n, q), the columns of the random effects
    group: Ints | None = None  # if known groups were asked for: each row's, or -1 for a new one

    def predicted(self, params: Floats) -> Floats:
        """The mean, which is infinite in the groups that are `beyond`."""
        if self.beyond is None:
            return self.mean(params)
        return self.mean(params) + np.array([0.0, np.inf, -np.inf])[self.beyond]

    @property
    def mean(self) -> Mean:
        """In the user's coefficients."""
        return Mean(self.X, self.offset, self.curve)

    def at(self, point: Floats) -> "Rows":
        """With the tangent of the curve at these parameters."""
        tangent = self.mean.tangent(point)
        assert tangent.offset is not None
        return replace(self, X=tangent.jacobian, offset=tangent.offset)


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to evaluate the right-hand side again."""

    mean: Block
    spread: Block | None
    covariate: Node | None
    smooth: tuple[Node, Encoding] | None
    memory: Memory
    equation: Equation | None = None  # a curve, for which `mean` has no terms
    limited: tuple[Limited, ...] = ()
    random: RandomDesign | None = None
    errors: tuple[str, str] | None = None  # with known errors, as `KnownErrors.given`

    @property
    def blocks(self) -> list[Block]:
        random = self.random.blocks if self.random else ()
        return [block for block in (self.mean, self.spread, *random) if block]

    def nodes(self) -> list[Node]:
        """The expressions that new rows are put into."""
        nodes = [
            node for each in self.blocks for node in (*each.terms.variables, *each.terms.offsets)
        ]
        others = (
            self.covariate,
            self.smooth and self.smooth[0],
            self.equation and self.equation.node,
        )
        return nodes + [node for node in others if node]

    def rows(
        self,
        X: Floats,
        spread: Floats | None,
        scope: Scope,
        with_smooth: bool,
    ) -> Rows:
        """Join the matrices to the other columns, all checked to be free of infinities."""
        offset = np.zeros(len(X))
        for node in self.mean.terms.offsets:
            offset += scope.numbers(node)
        covariate = None if self.covariate is None else scope.numbers(self.covariate).copy()
        smooth = None
        if self.smooth is not None and with_smooth:
            value = replay_variable(*self.smooth, scope)
            smooth = np.where(value.na, np.nan, value.data)
        rows = Rows(X, offset, scope.table.index, covariate, smooth, spread)
        if self.random and with_smooth:
            rows = replace(rows, random=self.random.matrix(scope))
        if self.equation is None:
            return rows
        curve, beyond = self.equation.on(scope)
        rows = replace(rows, curve=curve, beyond=beyond if beyond.any() else None)
        return rows.at(self.equation.point)


class Whole(NamedTuple):
    """The covariates, weights and number of the rows, before those of an infinite mean left.

    `signs` holds those of the infinite means.
    """

    frame: pd.DataFrame
    weights: Floats
    size: float
    signs: frozenset[int]


class Outline(NamedTuple):
    """What predictions and tables need to know of the rows of a fit.

    Attributes
    ----------
    side, sign
        Those of the `Response`.
    values, ends : (2,)
        The least and the greatest of its values, and of its finite ends.
    open
        Whether some row is open below, and whether some row is open above.
    two_groups
        Whether the model is that of two groups' means, however they are coded.
    """

    nobs: int
    n_censored: int
    side: Side
    sign: float
    values: Floats
    ends: Floats
    open: tuple[bool, bool]
    two_groups: bool

    @classmethod
    def of(cls, response: Response, counts: Floats | None, rows: Rows, variables: int) -> "Outline":
        counts, ends = np.ones(len(response)) if counts is None else counts, response.ends
        finite, column = ends[np.isfinite(ends)], rows.X[:, -1]
        two = rows.curve is None and rows.X.shape[1] == 2 and variables == 1
        return cls(
            int(counts.sum()),
            int(counts @ ~response.event),
            response.side,
            response.sign,
            np.array([response.values.min(), response.values.max()]),
            np.array([finite.min(), finite.max()]),
            (bool(np.isinf(ends[0]).any()), bool(np.isinf(ends[1]).any())),
            two and bool(((column == column.min()) | (column == column.max())).all()),
        )


@dataclass(frozen=True, eq=False)
class Specification:
    """A formula with what it learned from the data. It holds no row, and can be saved."""

    formula: str
    response_name: str
    transform: Transform
    outline: Outline
    columns: tuple[str, ...]
    terms: dict[str, tuple[int, ...]]  # the positions of each term's columns
    variables: tuple[str, ...]  # the data columns that the right-hand side uses
    covariate_name: str | None
    smooth_name: str | None
    smooth_levels: tuple[str, ...]  # () unless smooth= is a factor
    spread_columns: tuple[str, ...]
    n_dropped: int  # incomplete rows
    recipe: Recipe = field(repr=False)

    @property
    def equation(self) -> Equation | None:
        """The curve, if the mean is not linear in its parameters."""
        return self.recipe.equation

    @property
    def extension(self) -> str:
        """What the model has that only a likelihood can fit, as the table of methods names it."""
        recipe = self.recipe
        return "measurement errors" if recipe.errors else "random effects" if recipe.random else ""

    @property
    def smooths(self) -> list[Smooth]:
        return list(smooths_of(self.recipe.mean))

    @property
    def ordinary(self) -> list[int]:
        """The positions of the coefficients that belong to no smooth. Tables show only these."""
        hidden = {j for each in self.smooths for j in each.columns}
        return [j for j in range(len(self.columns)) if j not in hidden]

    def new_rows(self, newdata: Any, *, need_smooth: bool = False, given: bool = False) -> Rows:
        """The right-hand side on `newdata`, with the bases and levels of the fit.

        No row is dropped: a missing variable or offset makes its whole row of X NaN. So does a
        covariate's limit, in rows that are `given` as data. `need_smooth` asks for `smooth`,
        `spread` and `random` too.
        """
        recipe = self.recipe
        table = DataTable(newdata, "new data")
        table.alias(recipe.memory.spellings)
        limited = [each.node.text for each in recipe.limited if given and each.blank(table)]
        scope = Interpreter(table, recipe.memory.copy(), "replay")
        X, beyond = recipe.mean.replay(scope)
        spread = recipe.spread.replay(scope, beyond)[0] if recipe.spread and need_smooth else None
        rows = recipe.rows(X, spread, scope, need_smooth)
        rows.X[np.isnan(rows.offset)] = np.nan
        lack = " or ".join([rows.lack, *(f"only a limit of {name}" for name in limited)])
        return replace(rows, beyond=beyond if beyond.any() else rows.beyond, lack=lack)

    def group_codes(self, newdata: Any) -> Ints:
        """Each row's position among the groups of the random effects, or -1."""
        assert self.recipe.random
        table = DataTable(newdata, "new data")
        table.alias(self.recipe.memory.spellings)
        return self.recipe.random.codes(table)

    def raw_powers(self) -> tuple[tuple[str, ...], Floats] | None:
        """Names, and the matrix M such that M @ beta gives the same fit in powers of x.

        None if the formula has no orthogonal polynomial, or lacks the lower-order terms
        (such as the intercept) that its powers would need.
        """
        mean = self.recipe.mean
        return in_raw_powers(mean.terms.variables, mean.pieces, mean.powers)


@dataclass(frozen=True, eq=False)
class Design(Specification):
    """A formula evaluated on the complete rows of the data. It shares no memory with them."""

    response: Response  # on the user's scale: not mirrored, and with the offset still in it
    weights: Floats | None
    freq_weights: Floats | None
    rows: Rows
    spread_text: str | None
    cluster: Ints | None  # codes from 0; with random effects, their groups
    n_zero_weight: int
    notes: tuple[str, ...]
    frame: pd.DataFrame  # the `variables`, then those of the spread and the random effects
    _table: DataTable = field(repr=False)
    unmeasured: Unmeasured | None = field(default=None, repr=False)
    whole: Whole | None = field(default=None, repr=False)
    errors: KnownErrors | None = field(default=None, repr=False)
    cluster_name: str | None = None

    def at(self, point: Floats) -> "Design":
        """The design of a curve, with the tangent at these parameters."""
        assert self.equation
        assert self.rows.curve
        stand_in = float(np.median(self.rows.curve(point))) if self.whole else None
        recipe = replace(
            self.recipe, equation=replace(self.equation, point=point, stand_in=stand_in)
        )
        return replace(self, rows=self.rows.at(point), recipe=recipe)

    @property
    def noisy(self) -> list[str]:
        """The me() whose errors are not all 0."""
        return [name for name, sds in self.errors.x.items() if sds.any()] if self.errors else []

    @property
    def columns_read(self) -> list[str]:
        """Those of `frame`, and those that say where a covariate is only a limit."""
        return [*self.frame, *(name for each in self.recipe.limited for name in each.columns)]

    def left_out_interacts(self) -> bool:
        """Whether a slope may be another in the rows of an infinite mean."""
        mean = self.recipe.mean
        products = (product for product in mean.terms.products if len(product) > 1)
        return bool(self.equation) or any(
            mean.encodings[i].left_out for product in products for i in product
        )

    def is_plain(self, name: str) -> bool:
        """Whether the formula uses a column only as it stands, and so is linear in it."""
        nodes = self.recipe.nodes()
        return not self.equation and not any(name in x.names() for x in nodes if x.kind != "name")

    def additive(self) -> set[str]:
        """The columns that share no term with another, and so shift every row's mean alike."""
        shared = [names for names in self.term_groups() if len(names) > 1]
        shared += [frozenset(node.names()) for node in self.recipe.mean.terms.offsets]
        return set() if self.equation or self.whole else set(self.variables).difference(*shared)

    def _scope(self) -> Scope:
        counts = None if self.freq_weights is None else self.freq_weights.astype(np.int64)
        return Interpreter(self._table.copy(), self.recipe.memory.copy(), "fit", counts=counts)

    def scope_on(self, table: DataTable) -> Scope:
        """For other rows of the fit's own data."""
        return Interpreter(table.copy(), self.recipe.memory.copy(), "fit")

    def factor_columns(self) -> set[str]:
        """The columns from which the formula makes factors."""
        return {name for node in self.recipe.mean.factors() for name in node.names()}

    def evaluate(self, expression: str) -> Floats:
        """A column, or a numeric expression of columns, on the rows of the fit."""
        scope = self._scope()
        return scope.numbers(self._parsed(expression, scope)).copy()

    def _parsed(self, text: str, scope: Scope) -> Node:
        """The covariate's name may hold a Surv(), which has been read already."""
        covariate = self.recipe.covariate
        return (
            covariate
            if covariate and text == covariate.text
            else scope.parse(text, "An expression")
        )

    def is_date(self, text: str) -> bool:
        """Whether a column or an expression is a date, and so counts days since 1970."""
        scope = self._scope()
        return scope.column(self._parsed(text, scope)).dated

    def with_knots(self, smooth: Smooth, k: int) -> Floats:
        return smooth.with_knots(k, self._scope())

    def term_tests(self) -> dict[str, Floats]:
        """For each row of a table of terms, the matrix A of the hypothesis A @ beta = 0."""
        if self.equation:
            raise CensregError(
                "A curve has parameters and no terms, so it has no table of terms. Test one or "
                f"several by name, as in wald_test({self.columns[-1]!r})."
            )
        return term_tests(self.recipe.mean, self._scope())

    def term_groups(self) -> dict[frozenset[str], list[str]]:
        """The labels of the terms, by the set of the data's columns that they use."""
        terms, groups = self.recipe.mean.terms, defaultdict(list)
        used = [set(node.names()) & set(self.variables) or {node.text} for node in terms.variables]
        for product in terms.products:
            groups[frozenset().union(*(used[i] for i in product))].append(terms.label(product))
        return dict(groups)

    def is_interaction(self, label: str) -> bool:
        terms = self.recipe.mean.terms
        return any(len(product) > 1 and terms.label(product) == label for product in terms.products)

    def spread_terms(self) -> dict[str, tuple[int, ...]]:
        """The positions of each term's columns in the model that the user gave for the spread."""
        block = self.recipe.spread
        return {} if block is None else dict(list(block.positions.items())[1:])

    def groups(self) -> Iterator[tuple[str, Ints, tuple[str, ...]]]:
        """The name, codes and levels of each factor, then of each interaction of factors only."""
        mean, scope = self.recipe.mean, self._scope()
        for name in self.variables if self.equation else ():
            if self.frame[name].dtype.kind != "f" or self.frame[name].nunique() == 2:
                factor = as_factor(scope.evaluate(name_node(name)))
                yield name, factor.data, factor.levels
        factors = {
            i: mean.value(i, scope) for i, code in enumerate(mean.encodings) if code.categorical
        }
        for i, factor in factors.items():
            yield mean.terms.variables[i].text, factor.data, factor.levels
        for product in mean.terms.products:
            if len(product) > 1 and factors.keys() >= set(product):
                cells = crossing([factors[i] for i in product])
                yield mean.terms.label(product), cells.data, cells.levels
