"""Where names get their values, and the memory of what new data must reuse."""

import copy
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from censreg._calendar import day_comes_first
from censreg._errors import CensregError
from censreg._rlang.python_names import ABSENT, CapturedObject, resolve
from censreg._rlang.sizes import MAX_ROWS, check_constants
from censreg._rlang.syntax import Node, name_node, parse_expression
from censreg._rlang.table import DataTable
from censreg._rlang.units import Quantity
from censreg._rlang.values import Value, as_number, constant, rows_phrase
from censreg._rlang.vectors import is_vector, read_scalar, read_vector
from censreg._types import Bools, Floats, Ints

T = TypeVar("T")

# A number in single precision lies within this share of the one that was written.
_SINGLE = 2.0**-24
_CONSTANTS = {"pi": np.pi, "T": True, "F": False}
_NO_VALUE = {
    "log": "A logarithm needs values above zero.",
    "sqrt": "A square root needs values of zero or more.",
    "cut": "Widen the breaks, or set include.lowest=TRUE.",
    "factor": "List every value in levels=.",
}


def is_near(a: Floats, b: Floats) -> Bools:
    """Whether single precision could explain the difference."""
    return np.abs(a - b) < 1e-5 * (1 + np.abs(a))


def read_constant(item: Any, name: str) -> Value | None:
    """One of the caller's objects as a value, or None if it is no scalar, set or vector."""
    if isinstance(item, Value):
        return item
    if (scalar := read_scalar(item, name)) is not None:
        return scalar
    if isinstance(item, set | frozenset) or is_vector(item):
        return read_vector(list(item), name, None)[0]
    return None


@dataclass
class Memory:
    """What a fit took from its caller and learned from its rows.

    A function that is None is the built-in one. `codings` are learned before rows are dropped, each
    on a topic. A `sealed` memory came from a file, so no name in it may reach anything of Python's.
    """

    objects: dict[str, CapturedObject] = field(default_factory=dict)
    options: dict[str, CapturedObject] = field(default_factory=dict)
    functions: dict[str, CapturedObject | None] = field(default_factory=dict)
    learned: dict[Node, Any] = field(default_factory=dict)
    summaries: dict[Node, Value] = field(default_factory=dict)  # such as mean(x)
    codings: dict[tuple[Node, str], Any] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)  # karno, for the column KARNO
    owner: str = field(default_factory=lambda: uuid.uuid4().hex)
    sealed: bool = False

    def copy(self) -> "Memory":
        """A memory that can learn more without changing this one."""
        return Memory(**{name: copy.copy(part) for name, part in vars(self).items()})

    def keep(self, item: Any) -> CapturedObject:
        """A private copy of one of the caller's objects. The copies share their classes."""
        return CapturedObject(item, self.owner)


@dataclass
class Scope(ABC):
    """Where the names of a formula get their values.

    A fit evaluates twice. The "probe" stage sees all the rows, only to find the incomplete ones.
    The "fit" stage sees the others, and learns. The "replay" stage is for new data.
    """

    table: DataTable
    memory: Memory
    stage: Literal["probe", "fit", "replay"]
    namespace: Mapping[str, Any] = field(default_factory=dict)
    counts: Ints | None = None  # how many rows each stands for, in all that is learned
    overrides: Mapping[str, Value] = field(default_factory=dict)
    columns_used: dict[str, None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    results: dict[Node, Value] = field(default_factory=dict)  # of calls, to make each one once
    constants: int = 0  # the length of all the vectors made so far

    @abstractmethod
    def apply(self, node: Node) -> Value:
        """The result of an operator or a call."""

    def evaluate(self, node: Node) -> Value:
        """The value of `node`, which may hold missing and undefined entries."""
        if node.kind == "group":
            return self.evaluate(node.args[0])
        if node.kind == "name":
            value = self.variable(node.head)
        elif node.kind == "literal":
            if node.head is None:
                raise CensregError(f"{node.text} is not a value. For a missing one, write NA.")
            value = constant(node.head)
        elif node in self.memory.summaries:
            value = self.memory.summaries[node]
        elif node in self.results:
            value = self.results[node]
        else:
            with np.errstate(all="ignore"):
                value = self.apply(node)
            if node.kind == "call":
                self.results[node] = value
                if value.index is None:
                    self.memory.summaries[node] = value
        if value.index is None and value.na.size > 1:
            self.constants += value.na.size
            check_constants("The formula", self.constants, MAX_ROWS)
        return replace(value, name=node.text, code=node.code)

    def column(self, node: Node) -> Value:
        """The value of `node`, which must have one entry per row."""
        value = self.evaluate(node)
        if value.index is not None:
            return value
        size = "one value" if value.na.size == 1 else f"{value.na.size:,} values"
        problem = f"has {size}, not one for each of the {len(self.table.index):,} rows."
        if node.kind == "name":
            raise self.table.unknown(node.head, f" The variable of that name {problem}")
        raise CensregError(f"{node.text} {problem} Write it in terms of the columns.")

    def broadcast(self, node: Node) -> Value:
        """Like `column`, where one constant serves for every row."""
        value, index = self.evaluate(node), self.table.index
        if value.index is not None or value.na.size != 1:
            return self.column(node)
        data, na = (np.repeat(part, len(index)) for part in (value.data, value.na))
        return replace(value, data=data, na=na, index=index)

    def varying(self, node: Node) -> list[str]:
        """The columns with which an evaluated `node` varies: not the z of x - mean(z)."""
        if node.kind == "name":
            return [node.head] if node.head in self.columns_used else []
        parts = () if node in self.memory.summaries else node.args
        return list(dict.fromkeys(name for part in parts for name in self.varying(part)))

    def numbers(self, node: Node) -> Floats:
        """The numeric column `node`, checked to be finite where it is not missing."""
        return self.checked(node, as_number(self.column(node))).data

    def rounding(self, node: Node) -> Floats:
        """How far `node` may be off, if its columns come from a file in single precision."""
        values, nudged = as_number(self.evaluate(node)).data, dict(self.overrides)
        with np.errstate(all="ignore"):
            for name in self.varying(node):
                if (column := self.variable(name)).kind == "number":
                    single = (column.data.astype(np.float32) == column.data) & (
                        column.data % 1 != 0
                    )
                    nudged[name] = replace(column, data=column.data * (1 + _SINGLE * single))
            other = replace(self, overrides=nudged, results={})
            moved = np.abs(as_number(other.evaluate(node)).data - values)
            # A larger move is a jump in the expression.
            return np.where(is_near(moved + values, values), 1.01 * moved, 0.0)

    def resolve(self, name: str) -> Any:
        """The caller's object of that name, or `ABSENT`."""
        return ABSENT if self.memory.sealed else resolve(name, self.namespace)

    def option(self, node: Node) -> Value:
        """The value of an option such as knots=, where a caller's vector is never a column."""
        if node.kind == "name" and node.head not in self.memory.options and self.stage == "probe":
            item = ABSENT if node.head in self.table.keys else self.resolve(node.head)
            if is_vector(item):
                self.memory.options[node.head] = self.memory.keep(item)
        if node.kind == "name" and node.head in self.memory.options:
            item = self.memory.options[node.head].item
            return item if isinstance(item, Value) else read_vector(item, node.text, None)[0]
        return self.evaluate(node)

    def find(self, name: str) -> Any:
        """A column as a `Value`, or else the caller's object of that name."""
        if name in self.memory.objects:
            return self.memory.objects[name].item
        if name not in self.table:
            item = ABSENT if self.stage == "replay" else self.resolve(name)
            if item is ABSENT and name in _CONSTANTS and self.stage != "replay":
                item = _CONSTANTS[name]
            if item is ABSENT:
                raise self.table.unknown(name)
            if not is_vector(item) or len(item) != len(self.table.index):
                self.memory.objects[name] = self.memory.keep(item)
                return item
            self.table.check_aligned(name, item)
            self.table.add(name, item)
        self.columns_used[name] = None
        return self.overrides.get(name) or self.table.column(name)

    def unknown_names(self, node: Node) -> list[str]:
        """The names in `node` that are neither columns nor the caller's variables."""
        names = (name for name in node.names() if name not in (".", *_CONSTANTS))
        return [name for name in names if name not in self.table and not self._is_callers(name)]

    def _is_callers(self, name: str) -> bool:
        item = self.resolve(name)
        return not (item is ABSENT or callable(item) or isinstance(item, ModuleType))

    def variable(self, name: str) -> Value:
        """The column or constant called `name`."""
        item = self.find(name)
        if (value := read_constant(item, name)) is not None:
            return value if value.index is None else self._as_in_fit(name, value)
        raise self.table.unknown(name, f" The variable of that name is a {type(item).__name__}.")

    def _as_in_fit(self, name: str, column: Value) -> Value:
        """A column, read in the way that it was on all the rows of the fit's data."""
        node = name_node(name)
        if column.labelled and column.dated:
            order = self.learn_from_all_rows(node, lambda: day_comes_first(column.levels))
            if order is not None:
                first = "day" if order else "month"
                self.notes[f"The dates in {name} have the {first} first."] = None
            column = replace(column, day_first=order)
        book = self.learn_from_all_rows(node, lambda: column.codebook, "codebook")
        self.check_units(node, column)
        return column if column.codebook is book else replace(column, codebook=book)

    def check_units(self, node: Node, value: Value) -> None:
        """Remember whether `node` is a number, a date or a duration, and hold new data to that."""
        units = self.learn_from_all_rows(node, lambda: Quantity.of(value), "units")
        if self.stage == "replay" and units is not None:
            units.check(node.text, value)

    def spelling(self, name: str) -> str:
        """The column that `name` means: itself, or else the only one that differs just in case."""
        if name in self.table or name in _CONSTANTS or name in self.memory.objects:
            return name
        if self._is_callers(name) or len(alike := self.table.spelt_like(name)) != 1:
            return name
        return self.memory.spellings.setdefault(name, alike[0])

    def learn(self, node: Node, compute: Callable[[], T]) -> T:
        """What `compute` gave for `node` on the rows of the fit."""
        if node not in self.memory.learned:
            if self.memory.sealed:  # to learn from new rows would give wrong numbers in silence
                raise CensregError(f"The saved model lacks what {node.text} learned. Fit it again.")
            self.memory.learned[node] = compute()
        return self.memory.learned[node]

    def learn_from(self, node: Node, x: Value, compute: Callable[[Value], T]) -> T:
        """Like `learn`, for what depends on how often each value of `x` occurs."""
        return self.learn(node, lambda: compute(self.repeated(node, x)))

    def repeated(self, node: Node, x: Value) -> Value:
        """`x` with each row as often as it counts."""
        if self.counts is None or x.index is None:
            return x
        rows = self.repeats(node)
        return replace(x, data=x.data[rows], na=x.na[rows], index=pd.RangeIndex(rows.size))

    def repeats(self, node: Node) -> Ints:
        """The position of each row, as often as it counts."""
        counts = np.ones(len(self.table.index), int) if self.counts is None else self.counts
        if (total := counts.sum(dtype=float)) > MAX_ROWS:
            raise CensregError(
                f"{node.text} learns from the rows as if they were repeated, which makes "
                f"{total:,.0f}, and the limit is {MAX_ROWS:,}. Give its knots or constants as "
                "numbers, or use raw powers."
            )
        return np.repeat(np.arange(counts.size), counts)

    def learn_from_all_rows(self, node: Node, compute: Callable[[], T], topic: str = "") -> T:
        """Like `learn`, for a coding whose meaning must not depend on which rows are dropped."""
        if (key := (node, topic)) not in self.memory.codings:
            self.memory.codings[key] = compute()
        return self.memory.codings[key]

    def relearn(self, node: Node, coding: object, topic: str) -> None:
        """Put `coding` in place of what `learn_from_all_rows` has found."""
        self.memory.codings[node, topic] = coding

    def parse(self, text: object, what: str) -> Node:
        """A column's name, whatever its characters, or else an expression."""
        if not isinstance(text, str):
            raise CensregError(
                f"{what} must be a column's name or an expression in quotes, not a "
                f"{type(text).__name__}."
            )
        if (name := self.spelling(text)) in self.table:
            return name_node(name, text)
        return parse_expression(text, self.spelling)

    def checked(self, node: Node, value: Value, *, complete: bool = True) -> Value:
        """`value`, unless it holds an infinity, or a NaN that a transform has made.

        On the rows of the fit, a value that must be `complete` may not be missing either.
        """
        if self.stage != "probe":
            bad = value.undefined()
            if self.stage == "replay" or not complete:
                bad &= ~value.na
            if bad.any():
                raise self._undefined(node, bad)
        return value

    def _undefined(self, node: Node, bad: Bools) -> CensregError:
        """Trace undefined entries to the innermost expression that has them."""
        sources = []
        for arg in node.args:
            if self.columns_used.keys().isdisjoint(arg.names()) or arg in self.memory.summaries:
                continue
            source = self.evaluate(arg)
            if source.index is not None:
                if (inherited := bad & source.undefined() & ~source.na).any():
                    return self._undefined(arg, inherited)
                sources.append(f"{arg.text} is {source.shown(bad)}")
        rows = rows_phrase(self.table.index, bad)
        way_out = f"Correct or remove {'that row' if bad.sum() == 1 else 'those rows'}"
        if node.kind == "name":
            state = "missing" if self.evaluate(node).na[bad].any() else "infinite"
            return CensregError(f"{node.text} is {state} in {rows}. {way_out}.")
        function = str(node.head).rpartition(".")[2].rstrip("0123456789")
        where = f", where {' and '.join(sources)}" if sources else ""
        reason = f" {_NO_VALUE[function]}" if function in _NO_VALUE else ""
        return CensregError(
            f"{node.text} has no finite value in {rows}{where}.{reason} {way_out}, or change "
            "the expression."
        )
