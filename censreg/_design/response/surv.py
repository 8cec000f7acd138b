"""The arguments of `Surv()`: which were given, and whether they make sense together."""

from dataclasses import dataclass

from censreg._errors import CensregError, check_choice
from censreg._rlang.builtins.signature import match_arguments
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node

_ARGUMENTS = ("time", "time2", "event", "type", "flag", "limit", "left", "right")
_USAGE = {
    "interval2": "two ends and nothing else",
    "interval": "two ends and a code from 0 to 3",
    "counting": "an entry time, an exit time and a status",
}


@dataclass(frozen=True)
class Surv:
    """A call of `Surv()`, with each argument under the name of its role."""

    time: Node  # the value, the exit time, or the first end of an interval
    status: Node | None = None
    type: str | None = None  # "right", "left", "interval" or "interval2", if it is written
    end: Node | None = None  # the second end of an interval
    entry: Node | None = None
    flag: Node | None = None
    limit: Node | None = None
    left: Node | None = None  # Tobit's limits
    right: Node | None = None

    def rewritten(self, **changes: str | None) -> str:
        """The call with other code for some roles, or none, as a hint that can be pasted in."""
        roles = ("entry", "time", "end", "status", "flag", "limit")
        parts = {role: node.code for role in roles if (node := getattr(self, role)) is not None}
        given = {**parts, "type": self.type and f'"{self.type}"', **changes}
        return "Surv({})".format(
            ", ".join(
                f"{role}={given[role]}" if role in ("flag", "limit", "type") else str(given[role])
                for role in (*roles, "type")
                if given.get(role)
            )
        )


def read_surv(node: Node, scope: Scope) -> Surv:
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
            f"The response must say what is censored. Write Surv({node.code}, status), or "
            f'Surv({node.code}) if the values hold their limits ("<0.5") or none is censored.'
        )
    given, _ = match_arguments(node, _ARGUMENTS)
    if "time" not in given:
        raise CensregError(f"{node.text} has no time. Write Surv(time, status).")
    if given.keys() & {"left", "right"}:
        if given.keys() - {"time", "left", "right"}:
            raise CensregError(
                f"In {node.text}, left= and right= say which rows are censored, so they take the "
                "value alone, as in Surv(y, left=0). Leave out either them or the other arguments."
            )
        return Surv(given["time"], left=given.get("left"), right=given.get("right"))
    time, flag, limit = given["time"], given.get("flag"), given.get("limit")
    rest = [given[name] for name in ("time2", "event") if name in given]
    if len(rest) == 2 and rest[1].kind == "literal" and isinstance(rest[1].head, str):
        raise CensregError(f"In {node.text}, name the type: type={rest[1].text}.")
    kind = _type(given["type"], scope) if "type" in given else None
    if kind is None and len(rest) == 2:
        kind = "counting"
    if kind not in _USAGE:
        if len(rest) == 2:
            raise CensregError(
                f'{node.text} has three columns, but type="{kind}" takes a value and a status. '
                "For delayed entry, which needs right censoring, leave type= out."
            )
        return Surv(time, rest[0] if rest else None, kind, flag=flag, limit=limit)
    if len(rest) != 1 + (kind != "interval2") or flag or limit:
        other = ' For two ends alone, write type="interval2".' * (
            len(rest) == 1 and kind == "interval"
        )
        raise CensregError(f'In {node.text}, type="{kind}" takes {_USAGE[kind]}.{other}')
    if kind == "counting":
        return Surv(rest[0], rest[1], entry=time)
    return Surv(time, rest[1] if kind == "interval" else None, kind, end=rest[0])


def _type(node: Node, scope: Scope) -> str:
    types = ("right", "left", *_USAGE)
    if node.kind == "name" and node.text in types and node.text not in scope.namespace:
        raise CensregError(f'The type needs quotes: type="{node.text}".')
    value = scope.evaluate(node)
    single = value.kind == "text" and value.index is None and len(value.levels) == 1
    kind = value.levels[0] if single else node.text
    check_choice("type", kind, types)
    return kind
