"""A column of values and limits, such as "<0.5", inside the expression of a response."""

from dataclasses import replace

from censreg._design.qualifiers import Marked, read_marks
from censreg._design.transform import direction
from censreg._errors import CensregError, listing
from censreg._rlang.interpreter import builtin_name
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value
from censreg._types import Bools, Floats


def rise_of(time: Node, names: list[str], censored: Bools, source: str, scope: Scope) -> int:
    """1 if `time` rises with these columns, whose limits `source` marks, and -1 if it falls."""
    signs = {direction(time, name, censored, scope) for name in names}
    if censored.any() and signs not in ({1}, {-1}):
        raise CensregError(
            f"{source} marks limits, but {time.text} is not known to rise or fall steadily with "
            f"{' and '.join(names)}, so a limit on one may be none on the other. Use a simpler "
            "transform, or give the numbers and a status."
        )
    return signs.pop()


def marked_in(time: Node, scope: Scope) -> Marked | None:
    columns = [scope.find(name) for name in _arithmetic_names(time)]
    found = [m for x in columns if isinstance(x, Value) and (m := read_marks(x)) is not None]
    # Where ifelse() or the caller's function is given the column, "ND" is left for it to handle.
    handlers = [
        x for x in time.walk() if x.kind == "call" and builtin_name(x, scope) in (None, "ifelse")
    ]
    handled = {name for node in handlers for name in node.names()}
    found = [m for m in found if m.text.name not in handled or not m.only_words()]
    if len(found) > 1:
        raise CensregError(
            f"{time.text} combines limits from {listing(m.text.name for m in found)}, "
            "which does not give a limit. Only one column may hold them."
        )
    return found[0] if found else None


def standing_for(marked: Marked, numbers: Floats, scope: Scope) -> Scope:
    column = replace(marked.numbers, data=numbers)
    return replace(scope, overrides={marked.text.name: column}, results={})


def _arithmetic_names(node: Node) -> list[str]:
    """The names in `node`, less those only read as text, whose labels are not limits."""
    if node.is_operator("==", "!=", "%in%") or node.is_call("as.Date", "is.na"):
        return []
    if node.kind == "name":
        return [node.head]
    return list(dict.fromkeys(name for arg in node.args for name in _arithmetic_names(arg)))
