"""What every spelling of a response comes to: a lower and an upper end for each row."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._core.response import Response, Side
from censreg._design.response.transform import Transform, curves, multiplier
from censreg._errors import CensregError, warn
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value, as_number, rows_phrase
from censreg._types import Bools, Floats


class Survey(NamedTuple):
    """The response on all the rows, before the incomplete ones are dropped."""

    inputs: list[Value]  # a row is incomplete if one of these is missing in it
    observed: Floats  # 1 for an exact value, 0 for a censored one, NaN if that is not known
    notes: tuple[str, ...] = ()
    unsorted: Bools | None = None  # with a status: the rows that lack it, but have a value
    way_out: str = ""  # if a better spelling would keep those


@dataclass(frozen=True, eq=False)
class Ends:
    """The response on the rows of the fit. Equal ends are exact, and an infinite one is open."""

    lower: Floats
    upper: Floats
    transform: Transform
    entry: Floats | None = None
    inclusive: Bools | None = None  # the rows whose value may equal their limit, as with "<="

    def check(self, scope: Scope) -> None:
        """Refuse the rows that are no interval, or that say nothing."""
        name, index = self.transform.name, scope.table.index
        if (empty := np.isinf(self.lower) & np.isinf(self.upper)).any():
            raise CensregError(
                f"{name} is open at both ends in {rows_phrase(index, empty)}, which says nothing "
                "about the response. Give one finite end, or remove those rows."
            )
        if (wrong := self.lower > self.upper).any():
            first = wrong.argmax()
            raise CensregError(
                f"The ends of {name} are reversed in {rows_phrase(index, wrong)}: "
                f"{self.lower[first]:g} is above {self.upper[first]:g}. The lower end comes first."
            )

    def response(self, exact_side: Side = "right", has_entry: bool = False) -> Response:
        found = Response.between(self.lower, self.upper, exact_side)
        return replace(found, entry=self.entry, has_entry=has_entry)

    def side(self) -> Side | None:
        """The side that the rows need; None if all are exact."""
        return self.response().side if (self.lower < self.upper).any() else None


def read_end(node: Node, scope: Scope) -> Value:
    """A time, a limit or an end of an interval, as a column of numbers."""
    value = scope.broadcast(node)
    if value.dated:
        raise CensregError(
            f"The response {value.name} is a date. Subtract the starting date, as in "
            "Surv(end - start, status)."
        )
    if value.kind == "logical":
        raise CensregError(
            f"The response {value.name} is true or false, not a number. The status comes "
            "second: Surv(time, status)."
        )
    return as_number(value)


def check_finite(node: Node, value: Value, rows: Bools, scope: Scope) -> None:
    """Refuse a value that is not finite in one of these rows."""
    scope.checked(node, replace(value, data=np.where(rows, value.data, 0.0)))


def check_scales(node: Node, other: Node, scope: Scope, *, strict: bool = False) -> None:
    """Warn if only one of two comparable expressions is logged, rescaled or the like.

    If `strict`, unlike functions are an error. Unlike factors may be a needed change of unit.
    """
    if node.is_call("I") or other.is_call("I"):
        return
    curved = curves(node, scope) != curves(other, scope)
    plain = other if curves(node, scope) else node
    if not (curved or _rescaled(node, other, scope)) or scope.evaluate(plain).undefined().all():
        return  # NA or Inf is open on any scale
    doubt = (
        f"{node.text} and {other.text} must be on one scale, but are not transformed alike. "
        f"Transform both in the same way, or put {plain.text} inside I() if it is right as it is."
    )
    if strict and curved:
        raise CensregError(doubt)
    if scope.stage == "fit":
        warn(doubt)


def _rescaled(node: Node, other: Node, scope: Scope) -> bool:
    """Whether two different columns get different factors. 0.9 * y and 1.1 * y make an interval."""
    first, second = set(scope.varying(node)), set(scope.varying(other))
    if not first or not second or first == second:
        return False
    a, b = multiplier(node, scope), multiplier(other, scope)
    return a is not None and b is not None and not np.isclose(a, b, atol=0)
