"""Read `y ~ x + strata(g)`, in which both variables may be censored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from censreg._core.response import Response
from censreg._design.response.ends import Ends, Survey, check_finite, read_end
from censreg._design.response.one_value import OneValue
from censreg._design.response.qualifiers import refuse_censored
from censreg._design.response.surv import read_surv
from censreg._design.response.transform import direction
from censreg._design.response.two_ends import TwoEnds
from censreg._design.rows.incomplete import check_losses, complete_rows
from censreg._design.rows.limited import reader_of
from censreg._design.terms.budget import check_expressions, check_magnitudes
from censreg._design.terms.expansion import expand_terms
from censreg._design.terms.matrix import learn_variable
from censreg._errors import CensregError, check_choice, listing, warn
from censreg._kendall.pairs import excluded_ends
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node, name_node, parse_formula
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value, as_number
from censreg._types import Bools, Floats, Ints

MAX_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Variable:
    """One side of the formula, on the complete rows."""

    name: str
    known: Response
    increasing: bool = True  # whether it rises with its original units
    levels: tuple[str, ...] = ()  # of a factor, which is coded 0 and 1
    dated: bool = False
    inclusive: Bools | None = None  # the rows that may equal their limit

    @property
    def excluded(self) -> Ints:
        return excluded_ends(self.known.ends, self.increasing, self.inclusive)

    @property
    def n_censored(self) -> int:
        """The rows without an exact value."""
        return int(np.sum(~self.known.event))


@dataclass(frozen=True, eq=False)
class Bivariate:
    """Two variables, and each row's stratum."""

    formula: str
    y: Variable
    x: Variable
    stratum: Ints
    strata_name: str  # or "" without strata
    n_dropped: int
    notes: tuple[str, ...]


def read_bivariate(
    formula: str, data: Any, namespace: Mapping[str, Any], missing: str
) -> Bivariate:
    """Evaluate `formula` on the complete rows of `data`, in the two passes of `build_design`."""
    check_choice("missing", missing, ("drop", "raise"))
    table, memory = DataTable(data), Memory()
    if (rows := len(table.index)) > MAX_ROWS:
        raise CensregError(
            f"The data has {rows:,} rows, and the limit for Kendall's test is {MAX_ROWS:,}. Use "
            "a random sample of them, or censreg.fit."
        )
    probe = Interpreter(table, memory, "probe", namespace)
    left, right = parse_formula(formula, '"Surv(conc) ~ date"', probe.spelling)
    calls: dict[str, Node] = {}
    response = _named(left, calls)
    if not calls:
        read_surv(left, probe)  # refuses it, as fit does
    term, strata = _right_side(_named(right, calls), list(table.keys), left.names())
    check_expressions([left, right], rows)
    y = _Censored.of(response, calls, probe)
    x = _Censored.of(term, calls, probe) if calls.keys() & term.names() else _Plain(term)

    surveys = [y.survey(probe), x.survey(probe)]
    inputs = [*surveys[0].inputs, *surveys[1].inputs, *map(probe.column, strata)]
    every = np.ones(rows, dtype=bool)
    keep = complete_rows(inputs, every, table.index, missing)
    found = (check_losses(survey, inputs, every, keep, table.index) for survey in surveys)
    losses = list(dict.fromkeys(filter(None, found)))
    for loss in losses:
        warn(loss)

    memory.learned.clear()
    memory.summaries.clear()
    scope = Interpreter(table.take(keep), memory, "fit")
    first, second = y.read(scope), x.read(scope)
    check_magnitudes(first.name, first.known.ends, [(second.name, second.known.ends)])
    # Not as a factor, whose levels are limited: matched pairs make a stratum of every two rows.
    groups = [np.zeros(keep.sum()), *(scope.checked(g, scope.column(g)).data for g in strata)]
    stratum = np.unique(np.column_stack(groups), axis=0, return_inverse=True)[1].ravel()
    for written, name in memory.spellings.items():
        if name in table.values:
            scope.notes[f"{written} is read as the column {name}."] = None
    notes = (*scope.notes, *surveys[0].notes, *surveys[1].notes, *losses, *table.remarks.values())
    names = " and ".join(node.text for node in strata)
    return Bivariate(formula, first, second, stratum, names, int(np.sum(~keep)), notes)


def _named(node: Node, calls: dict[str, Node]) -> Node:
    """`node` with a name in place of each `Surv()`, which goes into `calls` under that name."""
    if node.is_call("Surv"):
        calls[node.text] = node
        return name_node(node.text)
    if not any(part.is_call("Surv") for part in node.walk()):
        return node
    return replace(node, args=tuple(_named(arg, calls) for arg in node.args))


def _right_side(right: Node, columns: list[str], taken: list[str]) -> tuple[Node, list[Node]]:
    """The one variable, and the arguments of `strata()`."""
    terms = expand_terms(right, columns, taken)
    if len(terms.variables) != 1 or terms.offsets or terms.random or not terms.intercept:
        raise CensregError(
            f"Kendall's test takes one variable after the ~, and perhaps strata(), not "
            f"{right.text}. Write ~ x + strata(g) to compare rows within groups, or use "
            "censreg.fit for a model with several terms."
        )
    for call in terms.strata:
        censored = any(name.startswith("Surv(") for name in call.names())
        if not call.args or any(call.keywords) or censored:
            raise CensregError(f"{call.text} must hold plain columns alone, as in strata(season).")
    return terms.variables[0], list(dict.fromkeys(a for call in terms.strata for a in call.args))


@dataclass(frozen=True)
class _Censored:
    """A `Surv()`, perhaps inside a transform, where `name` stands for it."""

    node: Node
    name: str
    reader: OneValue | TwoEnds

    @classmethod
    def of(cls, node: Node, calls: Mapping[str, Node], probe: Scope) -> "_Censored":
        name, *others = (name for name in node.names() if name in calls)
        if others:
            raise CensregError(
                f"{node.text} combines two censored values, which does not give a limit. Write "
                "one Surv() on each side of the ~."
            )
        surv = read_surv(calls[name], probe)
        if surv.entry is not None:
            raise CensregError(
                f"{name} has delayed entry, for which Kendall's test does not allow. Use "
                'censreg.fit with method="rank". For an interval, add type="interval2".'
            )
        reader = reader_of(surv)
        return cls(node, name, reader)

    def survey(self, probe: Scope) -> Survey:
        survey = self.reader.survey(probe)
        if self.node.kind == "name":
            return survey
        probe.table.add(self.name, np.ones(len(probe.table.index)))
        return survey._replace(inputs=[*survey.inputs, probe.column(self.node)])

    def read(self, scope: Scope) -> Variable:
        ends = self.reader.ends(scope)
        ends.check(scope)
        if self.node.kind == "name":
            found = Variable(ends.transform.name, ends.response(), ends.transform.increasing)
        else:
            found = self._transformed(ends, scope)
        return replace(found, inclusive=ends.inclusive)

    def _transformed(self, ends: Ends, scope: Scope) -> Variable:
        """Apply the transform to both ends. An open end stays open."""
        both, censored = np.stack([ends.lower, ends.upper]), ends.lower < ends.upper
        is_open = np.isinf(both)
        bounded = censored & ~is_open.any(axis=0)
        signs = set()
        for k, end in enumerate(np.where(is_open, both[::-1], both)):
            inner = self._standing_for(end, scope)
            value = read_end(self.node, inner)
            check_finite(self.node, value, ~(bounded & np.isinf(value.data)), inner)
            signs.add(direction(self.node, self.name, censored, inner) if censored.any() else 1)
            both[k] = value.data
        if signs not in ({1}, {-1}):
            raise CensregError(
                f"{self.node.text} is not known to rise or fall steadily with {self.name}, so a "
                "limit on one may be none on the other. Use a simpler transform, such as log()."
            )
        sign = signs.pop()
        lower, upper = np.where(is_open, [[-sign * np.inf], [sign * np.inf]], both)[::sign]
        moved = Ends(lower, upper, replace(ends.transform, name=self.node.text))
        moved.check(scope)
        return Variable(self.node.text, moved.response(), ends.transform.increasing == (sign > 0))

    def _standing_for(self, values: Floats, scope: Scope) -> Scope:
        column = Value("number", values, np.isnan(values), scope.table.index)
        return replace(scope, overrides={self.name: column}, results={})


@dataclass(frozen=True)
class _Plain:
    """A number, a date, or a factor of two levels."""

    node: Node

    def survey(self, probe: Scope) -> Survey:
        try:
            value = probe.column(self.node)
        except CensregError:
            self._refuse_limits(probe)  # the likelier cause, if there is one
            raise
        return Survey([value], np.full(value.na.size, np.nan))

    def read(self, scope: Scope) -> Variable:
        name = self.node.text
        if self.node.kind == "name":
            self._refuse_limits(scope)
        column = scope.checked(self.node, scope.column(self.node))
        if column.kind != "basis" and np.ptp(column.data) == 0:
            raise constant_error(name)
        value, encoding = learn_variable(self.node, scope)
        levels = encoding.levels if encoding.categorical else ()
        if len(levels) > 2:
            raise CensregError(
                f"{name} has {len(levels)} levels ({listing(levels, 4)}), and Kendall's test needs "
                "an order. Keep two levels, or give the order as numbers. To compare them all, "
                "use censreg.fit and its anova()."
            )
        numbers = (value if levels else as_number(value)).data.astype(float)
        dated = column.dated and not levels
        return Variable(name, Response.between(numbers, numbers), levels=levels, dated=dated)

    def _refuse_limits(self, scope: Scope) -> None:
        for name in filter(scope.table.values.__contains__, self.node.names()):
            try:
                refuse_censored(scope.table.column(name))
            except CensregError:
                raise CensregError(
                    f"{name} holds limits among its numbers. Write Surv({self.node.code}) to read "
                    "them as censored values."
                ) from None


def constant_error(name: str) -> CensregError:
    """The error for a variable that is the same in every row."""
    return CensregError(
        f"{name} is constant: it is the same in every complete row, so it puts no pair in order. "
        "Choose a variable that varies."
    )
