"""The left-hand side: `Surv(time, event, type=)`, and the codings of a status."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._design.limits_in_text import Marked, censored_side, read_marks
from censreg._errors import CensregError, check_choice, listing
from censreg._rlang.builtins.signature import match_arguments
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import (
    Value,
    as_number,
    label_of,
    rows_phrase,
    spelt_truths,
)
from censreg._types import Bools, Floats

_SAYS_CENSORED = re.compile(r"(is[._ ]?)?(censored|(upper|lower)[._ ]?limit)", re.IGNORECASE)


class Outcome(NamedTuple):
    """The response on the rows of the fit."""

    y: Floats
    event: Bools
    side: str


@dataclass(frozen=True)
class Response:
    """The arguments of `Surv()`."""

    time: Node
    status: Node | None
    side: str | None

    def inputs(self, scope: Scope) -> list[Value]:
        """The columns whose missing values make a row incomplete."""
        time = self._time(scope, self._marked(scope))[0]
        return [time] if self.status is None else [time, _status(self.status, scope)]

    def outcome(self, scope: Scope) -> Outcome:
        """Evaluate the response on complete rows."""
        marked = self._marked(scope)
        time, inner = self._time(scope, marked)
        y = inner.checked(self.time, time).data
        event = np.ones(y.size, dtype=bool)
        if self.status is not None:
            event = scope.checked(self.status, _status(self.status, scope)).data == 1
        side = None if marked is None else censored_side(marked, self.time, inner)
        if marked is None or side is None:
            return Outcome(y, event, self.side or "right")

        name, exact = marked.text.name, marked.beyond == 0
        if self.side not in (None, side):
            raise CensregError(
                f"The limits in {name} make {self.time.text} {side}-censored, but the formula "
                f'says type="{self.side}". Leave type= out.'
            )
        if self.status is not None and (event != exact).any():
            raise CensregError(
                f"The limits in {name} and the status {self.status.text} disagree in "
                f"{rows_phrase(scope.table.index, event != exact)}. Correct them, or write "
                f"Surv({self.time.text}) to go by the limits alone."
            )
        count, example = int(np.sum(~exact)), marked.text.levels[marked.text.data[~exact][0]]
        note = f"Limits in {name}, such as {example!r}, mark {count:,} of the rows {side}-censored."
        scope.notes[note] = None
        return Outcome(y, exact, side)

    def _marked(self, scope: Scope) -> Marked | None:
        columns = [scope.find(name) for name in _arithmetic_names(self.time)]
        found = [m for x in columns if isinstance(x, Value) and (m := read_marks(x)) is not None]
        if len(found) > 1:
            raise CensregError(
                f"{self.time.text} combines limits from {listing(m.text.name for m in found)}, "
                "which does not give a limit. Only one column may hold them."
            )
        return found[0] if found else None

    def _time(self, scope: Scope, marked: Marked | None) -> tuple[Value, Scope]:
        if marked is not None:
            scope = replace(scope, overrides={marked.text.name: marked.numbers}, results={})
        time = scope.column(self.time)
        if time.kind == "date":
            raise CensregError(
                f"The response {time.name} is a date. Subtract the starting date, as in "
                "Surv(end - start, status)."
            )
        if time.kind == "logical":
            raise CensregError(
                f"The response {time.name} is true or false, not a number. The status comes "
                "second: Surv(time, status)."
            )
        return as_number(time), scope


def _arithmetic_names(node: Node) -> list[str]:
    """The names in `node`, less those only compared with text, whose labels are not limits."""
    if node.is_operator("==", "!=", "%in%"):
        return []
    if node.kind == "name":
        return [node.head]
    return list(dict.fromkeys(name for arg in node.args for name in _arithmetic_names(arg)))


def read_response(node: Node, scope: Scope) -> Response:
    """Take apart the left-hand side of a formula."""
    while node.kind == "group":
        node = node.args[0]
    if not node.is_call("Surv"):
        if any(part.is_call("Surv") for part in node.walk()):
            raise CensregError(
                f"The response {node.text} must be Surv(...) alone. Put a transform inside, as in "
                "Surv(log(time), status)."
            )
        raise CensregError(
            f"The response must say what is censored. Write Surv({node.text}, status), or "
            f'Surv({node.text}) if the values hold their limits ("<0.5") or none is censored.'
        )
    given, _ = match_arguments(node, ("time", "time2", "event", "type"))
    if "time" not in given:
        raise CensregError(f"{node.text} has no time. Write Surv(time, status).")
    side = _side(given["type"], scope) if "type" in given else None
    both = "time2" in given and "event" in given
    if both and isinstance(given["event"].head, str) and given["event"].kind == "literal":
        raise CensregError(f"In {node.text}, name the type: type={given['event'].text}.")
    if both or side in ("interval", "interval2", "counting"):
        raise CensregError(
            f"{node.text} describes interval censoring or (start, stop] data, which are not "
            'supported. The response is Surv(time, status), with type="right" or "left".'
        )
    if side is not None:
        check_choice("type", side, ("right", "left"))
    return Response(given["time"], given.get("event") or given.get("time2"), side)


def _side(node: Node, scope: Scope) -> str:
    if node.kind == "name" and node.head in ("left", "right") and node.head not in scope.namespace:
        raise CensregError(f'The type needs quotes: type="{node.head}".')
    value = scope.evaluate(node)
    single = value.kind == "text" and value.index is None and len(value.levels) == 1
    return value.levels[0] if single else node.text


def _status(node: Node, scope: Scope) -> Value:
    """The status as 1 for observed and 0 for censored."""
    value = scope.evaluate(node)
    if value.index is None and node.kind == "literal" and not value.labelled:
        n = len(scope.table.index)
        data, na = np.full(n, value.data), np.full(n, value.na)
        value = replace(value, data=data, na=na, index=scope.table.index)
    else:
        value = scope.column(node)
    data = spelt_truths(value) if value.labelled else as_number(value).data
    # The coding is read from all the rows: a 1/2 status whose 2s are all dropped is not 0/1.
    key = replace(node, key=f"status:{node.key}")
    if scope.learn_from_all_rows(key, lambda: _is_one_two(value, data)):
        data = data - 1
        scope.notes[f"{node.text} is coded 1 = censored and 2 = observed, as in R."] = None
    elif node.kind == "name" and _SAYS_CENSORED.fullmatch(node.head):
        note = f"A true {node.text} counts as observed; if it means censored, write !{node.text}."
        scope.notes[note] = None
    return Value("logical", data, value.na, value.index, name=node.text)


def _is_one_two(value: Value, data: Floats) -> bool:
    """Whether the status is coded 1/2, not 0/1. Any other coding is refused."""
    known = data[~value.undefined() if value.labelled else ~np.isnan(data)]
    ones = known == 1
    if np.all(ones | (known == 0)):
        return False
    if ones.any() and np.all(ones | (known == 2)):
        return True
    if value.labelled:
        found = [repr(value.levels[i]) for i in np.flatnonzero(value.present())]
    else:
        found = [label_of(x) for x in np.unique(known)]
    example = f"{value.name} == {found[-1]}"
    raise CensregError(
        f"The status {value.name} holds {listing(found)}. It must be 0/1, TRUE/FALSE or yes/no "
        "(1, TRUE and yes mean observed), or 1/2 (2 means observed). Say which value means "
        f"observed, as in Surv(time, {example})."
    )
