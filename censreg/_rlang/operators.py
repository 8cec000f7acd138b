"""Arithmetic, comparison and logic, with R's rules for missing values."""

from dataclasses import replace

import numpy as np

from censreg._errors import CensregError, listing, suggestion, warn
from censreg._labels import as_written, canonical, near_twins
from censreg._rlang.codebooks import in_like_terms
from censreg._rlang.scope import Scope, is_near
from censreg._rlang.sizes import MAX_SEQUENCE, check_constants
from censreg._rlang.syntax import Node
from censreg._rlang.units import Quantity
from censreg._rlang.values import (
    Value,
    as_logical,
    as_number,
    as_text,
    check_conformable,
    combine,
    common_index,
    counting_days,
    spells_numbers,
)

ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISON = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def operate(node: Node, scope: Scope) -> Value:
    """Apply the operator `node`."""
    symbol = node.head
    left = scope.evaluate(node.args[0])
    if len(node.args) == 1:
        if symbol == "!":
            return combine("logical", 1 - as_logical(left).data, left)
        return combine("number", as_number(left).data * (-1 if symbol == "-" else 1), left)
    if symbol == "%in%":
        return _member(node, left, scope.option(node.args[1]), scope)
    right = scope.evaluate(node.args[1])
    if symbol == ":":
        return _sequence(node, as_number(left), as_number(right))
    check_conformable(node.text, left, right)
    if symbol in ARITHMETIC:
        data = ARITHMETIC[symbol](as_number(left).data, as_number(right).data)
        result = combine("number", data, left, right)
        if symbol == "-" and right.dated:
            return replace(result, duration=True)
        shifted = symbol in ("+", "-") and not (left.dated or right.dated)
        return counting_days(result, left, right) if shifted else result
    if symbol in ("&", "|"):
        return _logic(as_logical(left), as_logical(right), decisive=float(symbol == "|"))
    left, right = in_like_terms(left, right)
    if symbol not in ("==", "!="):
        _check_ordered(node, left, right)
        _check_dates(node, left, right, scope)
        left, right = as_number(left), as_number(right)
    a, b = _comparable(node, left, right, scope)
    data = np.where(np.isnan(a) | np.isnan(b), np.nan, COMPARISON[symbol](a, b))
    return combine("logical", data, left, right)


def _logic(left: Value, right: Value, decisive: float) -> Value:
    """Three-valued logic: FALSE & NA is FALSE, and TRUE | NA is TRUE."""
    decided = (left.data == decisive) | (right.data == decisive)
    data = np.where(decided, decisive, (left.data + right.data) / 2)
    return Value("logical", data, (left.na | right.na) & ~decided, common_index(left, right))


def _check_ordered(node: Node, *values: Value) -> None:
    for value in values:
        named = value.kind == "factor" or (value.kind == "text" and value.index is None)
        if named and not (spells_numbers(value) or value.dated):
            raise CensregError(
                f"{node.text} needs numbers on both sides, but {value.name} is not numeric. "
                "To pick out levels, use == or %in%."
            )


def _check_dates(node: Node, left: Value, right: Value, scope: Scope) -> None:
    for text, other in ((left, right), (right, left)):
        if (
            text.labelled
            and text.dated
            and other.kind == "number"
            and text.index is None
            and scope.stage == "probe"
            and not other.na.all()
        ):
            raise CensregError(
                f"{node.text} compares a date with {other.name}, which holds plain numbers. If "
                f"they are days since 1970, write as.Date({text.code})."
            )
        constant = other.kind == "number" and other.index is None and scope.stage == "probe"
        if constant and text.index is not None and (units := Quantity.of(text)):
            units.check_not_years(node.text, other.data)


def _comparable(
    node: Node, left: Value, right: Value, scope: Scope
) -> tuple[np.ndarray, np.ndarray]:
    """Floats for the two sides that are equal where the sides are."""
    _check_dates(node, left, right, scope)
    if left.counts_days and right.counts_days:
        left, right = as_number(left), as_number(right)
    if left.labelled != right.labelled:
        text, other = (left, right) if left.labelled else (right, left)
        if other.kind == "logical":
            return as_logical(left).data, as_logical(right).data
        if other.na.all() or (text.kind == "factor" and not spells_numbers(text)):
            left, right = as_text(left), as_text(right)
    if not (left.labelled and right.labelled):
        a, b = as_number(left).data, as_number(right).data
        a = as_written(a, b.ravel()) if right.index is None else a
        b = as_written(b, a.ravel()) if left.index is None else b
        if node.head in COMPARISON and (is_near(a, b) & (a != b)).any():
            a = np.where(np.abs(a - b) <= sum(map(scope.rounding, node.args)), b, a)
        return a, b
    if scope.stage == "probe":
        _check_labels(node, left, right)
        _check_labels(node, right, left)
    position = {level: i for i, level in enumerate(map(canonical, left.levels + right.levels))}
    a, b = (
        side.per_level([position[canonical(level)] for level in side.levels])
        for side in (left, right)
    )
    return a, b


def _check_labels(node: Node, column: Value, wanted: Value) -> None:
    # With a misspelt label, status != "Alive" would make an event of every row.
    if column.index is not None and wanted.index is None:
        if "" in wanted.levels:
            raise CensregError(
                f"In {node.text}, a blank cell counts as missing. Test it by is.na({column.code})."
            )
        held, asked = set(map(canonical, column.levels)), set(map(canonical, wanted.levels))
        absent = [level for level in wanted.levels if canonical(level) not in held]
        for twins in near_twins(column.levels):
            if 0 < sum(canonical(twin) in asked for twin in twins) < len(twins):
                warn(
                    f"{node.text} tells apart {listing(map(repr, twins))}, which are all in "
                    f"{column.name}. If they mean the same, list them all after %in%."
                )
        if absent:
            warn(
                f"In {node.text}, {column.name} is never {listing(map(repr, absent))}: it holds "
                f"{listing(map(repr, column.levels))}.{suggestion(absent[0], column.levels)}"
            )


def _member(node: Node, left: Value, right: Value, scope: Scope) -> Value:
    if right.index is not None:
        raise CensregError(
            f"The right of %in% in {node.text} must list values, as in c(1, 2). "
            "To compare two columns, use ==."
        )
    a, b = _comparable(node, *in_like_terms(left, right), scope)
    data = np.where(left.na, right.na.any(), np.where(np.isnan(a), np.nan, np.isin(a, b)))
    if left.na.any() and not right.na.any():
        scope.notes[f"{node.text} is FALSE where {left.name} is missing, as in R."] = None
    return replace(combine("logical", data), index=left.index)


def _sequence(node: Node, first: Value, last: Value) -> Value:
    if any(end.index is not None or end.data.size != 1 for end in (first, last)):
        raise CensregError(
            f"Inside a function, {node.text} is a range, and needs two numbers. "
            "For a product, write *."
        )
    span = last.data.item() - first.data.item()
    check_constants(f"The range {node.text}", abs(span) + 1, MAX_SEQUENCE)
    return combine("number", first.data.item() + np.sign(span) * np.arange(int(abs(span)) + 1))
