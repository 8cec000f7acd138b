"""Covariates with limits, which Surv() marks on the right-hand side.

The fit uses the rows in which they were measured. To choose rows by x does not bias a regression on
x, as long as the censoring of x is independent of the error.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._design.response.ends import Ends, Survey
from censreg._design.response.one_value import OneValue
from censreg._design.response.qualifiers import read_marks
from censreg._design.response.surv import Surv, read_surv
from censreg._design.response.two_ends import TwoEnds
from censreg._errors import CensregError, listing
from censreg._rlang.interpreter import Interpreter
from censreg._rlang.scope import Memory, Scope
from censreg._rlang.syntax import Node, parse_expression, substituted
from censreg._rlang.table import DataTable
from censreg._rlang.values import Value, as_number
from censreg._types import Bools, Floats


def reader_of(surv: Surv) -> OneValue | TwoEnds:
    return OneValue(surv) if surv.end is None else TwoEnds(surv.time, surv.end, surv.status)


class Limited(NamedTuple):
    """How the fit read one covariate's `node`, from these `columns`, for new rows."""

    node: Node
    surv: Surv
    memory: Memory
    columns: tuple[str, ...]

    def blank(self, table: DataTable) -> bool:
        """Make the covariate missing where it is only a limit, and say whether it is in any row.

        Without the column of a status or of the limits, the values count as measured, unless they
        are written as limits.
        """
        names = [name for name in self.surv.time.names() if name in self.columns and name in table]
        if not names:
            return False
        surv = self.surv if all(name in table for name in self.columns) else Surv(self.surv.time)
        survey = _survey(surv, Interpreter(table, self.memory.copy(), "probe"))
        for name in names:
            column = table.column(name)
            value = marked.numbers if (marked := read_marks(column)) else as_number(column)
            lost = value.na | (survey.observed != 1)
            table.values[name] = replace(value, data=np.where(lost, np.nan, value.data), na=lost)
        return bool((survey.observed == 0).any())


class CovariateLimits(NamedTuple):
    """One covariate: its Surv() as a plain `node`, and the rows in which it is `unmeasured`.

    `inputs` are missing in the incomplete rows. `ends` are NaN where no limit is given.
    """

    node: Node
    unmeasured: Bools
    inputs: list[Value]
    ends: Ends
    notes: tuple[str, ...] = ()
    rule: Limited | None = None


def _survey(surv: Surv, scope: Scope) -> Survey:
    marks = [read_marks(scope.table.column(n)) for n in surv.time.names() if n in scope.table]
    # The fit has no use for the limits, so "ND" or a flag may come without its number.
    worded = surv.flag or any(m and (m.numbers.na & (m.beyond != 0)).any() for m in marks)
    lenient = replace(surv, limit=parse_expression("NA")) if worded and not surv.limit else surv
    return reader_of(lenient).survey(scope)


def as_measured(call: Node, value: Node) -> Node:
    """A `call` of Surv() or me() that gives the plain `value` inside it."""
    return replace(call, head="as.measured", args=(value,), keywords=(None,))


def _read(node: Node, probe: Scope) -> CovariateLimits:
    scope = Interpreter(probe.table, Memory(), "probe", probe.namespace)
    survey = _survey(surv := read_surv(node, scope), scope)
    given = ~np.logical_or.reduce([value.na for value in survey.inputs])
    unmeasured, (lower, upper) = survey.observed == 0, np.full((2, len(given)), np.nan)
    if not given.any():
        raise CensregError(f"{node.text} has no value in any row. Leave it out of the formula.")
    ends = reader_of(surv).ends(own := Interpreter(scope.table.take(given), scope.memory, "fit"))
    ends.check(own)
    lower[given], upper[given] = ends.lower, ends.upper
    unmeasured |= lower < upper
    plain = as_measured(node, surv.time)
    inputs = [replace(value, na=value.na & ~unmeasured) for value in survey.inputs]
    rule = Limited(node, surv, scope.memory, tuple(scope.columns_used))
    return CovariateLimits(
        plain, unmeasured, inputs, Ends(lower, upper, ends.transform), (*own.notes,), rule
    )


def read_limits(right: Node, probe: Scope) -> tuple[Node, list[CovariateLimits]]:
    """`right` with plain values for each Surv(), and their limits.

    A column of text such as "<0.5" is replaced in the table by its numbers.
    """
    found = {node: _read(node, probe) for node in right.walk() if node.is_call("Surv")}
    for name in {name for each in found.values() for name in each.node.names()}:
        if name in probe.table and (marked := read_marks(probe.table.column(name))):
            probe.table.values[name] = marked.numbers
    return substituted(right, {node: each.node for node, each in found.items()}), [*found.values()]


def excused(value: Value, node: Node, limits: list[CovariateLimits]) -> Value:
    """The `value` of `node`, which is not missing where it is known to be beyond a limit."""
    for each in limits:
        if not set(each.node.names()).isdisjoint(node.names()):
            value = replace(value, na=value.na & ~each.unmeasured)
    return value


@dataclass(frozen=True, eq=False)
class Unmeasured:
    """The complete rows that a fit leaves out, because a covariate has only a limit in them."""

    limits: tuple[CovariateLimits, ...]
    counts: Floats
    table: DataTable
    response: OneValue | TwoEnds

    @classmethod
    def among(
        cls,
        keep: Bools,
        limits: list[CovariateLimits],
        counts: Floats | None,
        table: DataTable,
        response: OneValue | TwoEnds,
    ) -> tuple["Unmeasured | None", Bools]:
        """Those among the rows to `keep`, if there are any, and the rows that are then left."""
        rows = keep & np.logical_or.reduce([each.unmeasured for each in limits])
        if not rows.any():
            return None, keep
        own = (
            CovariateLimits(
                node, out[rows], [], Ends(ends.lower[rows], ends.upper[rows], ends.transform)
            )
            for node, out, _, ends, *_ in limits
            if out[rows].any()
        )
        counts = np.ones(rows.sum()) if counts is None else counts[rows]
        found = cls(tuple(own), counts, table.take(rows), response)
        if rows.sum() == keep.sum():
            raise CensregError(
                f"In all {rows.sum():,} complete rows, {found.names} is only a limit or an "
                "interval, and a fit needs rows where it was measured. Group its values into "
                "bands, or leave it out."
            )
        return found, keep & ~rows

    @property
    def names(self) -> str:
        return listing(each.node.text for each in self.limits).replace("), S", ") or S")

    @property
    def note(self) -> str:
        return (
            f"The fit leaves out {self.counts.sum():,.0f} of the rows, where {self.names} was not "
            "measured. That causes no bias if its censoring is independent of the errors."
        )
