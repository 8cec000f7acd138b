"""A response given by two ends: R's type="interval2" and type="interval"."""

from dataclasses import dataclass, replace

import numpy as np

from censreg._design.response.ends import Ends, Survey, check_finite, check_scales, read_end
from censreg._design.response.transform import find_transform, shared_transform
from censreg._errors import CensregError, warn
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value, as_number, rows_phrase
from censreg._types import Bools, Floats


@dataclass(frozen=True)
class TwoEnds:
    """Two ends, and perhaps R's code: 0 above the first, 1 at it, 2 below it, 3 between both."""

    first: Node
    second: Node
    code: Node | None

    def survey(self, scope: Scope) -> Survey:
        """A row that lacks both ends, or an end that its code needs, is incomplete."""
        a, b = read_end(self.first, scope), read_end(self.second, scope)
        if self.code is not None:
            code = _read_code(self.code, scope)
            needed = replace(b, na=b.na & (code.data == 3))
            return Survey([a, needed, code], np.where(code.na, np.nan, code.data == 1))
        both = replace(a, na=a.na & b.na, name=f"both {a.name} and {b.name}")
        note = f"Neither end of the response is given in {rows_phrase(scope.table.index, both.na)}."
        notes = (note,) if both.na.any() else ()
        return Survey([both], np.where(both.na, np.nan, a.data == b.data), notes)

    def ends(self, scope: Scope) -> Ends:
        """Evaluate the response on complete rows."""
        every = np.ones(len(scope.table.index), dtype=bool)
        a = _end(self.first, every, scope)
        if self.code is None:
            b = _end(self.second, every, scope)
        else:
            code = scope.checked(self.code, _read_code(self.code, scope)).data
            self._check_used(a, code, scope)
            b = np.select([code == 0, code == 3], [np.nan, _end(self.second, code == 3, scope)], a)
            a = np.where(code == 2, np.nan, a)
        nodes = [node for node in (self.first, self.second) if scope.varying(node)] or [self.first]
        transform = shared_transform(*(find_transform(nodes[i], scope) for i in (0, -1)))
        check_scales(self.first, self.second, scope)
        # Both Surv(-lo, -hi) and Surv(-hi, -lo) are in use, and the rows show which this is.
        if not transform.increasing and np.sum(a > b) > np.sum(a < b):
            a, b = b, a
            scope.notes[
                f"The ends of {transform.name} are swapped, as its transform decreases."
            ] = None
        elif not transform.increasing and not np.any(a < b) and np.isnan(a + b).any():
            warn(
                f"The transform in {transform.name} decreases, and no row shows which end is the "
                f"lower. As in R, it is taken to be {self.first.text}. To be sure, write an open "
                "end as Inf or -Inf in the data."
            )
        return Ends(np.where(np.isnan(a), -np.inf, a), np.where(np.isnan(b), np.inf, b), transform)

    def _check_used(self, first: Floats, code: Floats, scope: Scope) -> None:
        """Warn if no code asks for the second end, though some rows have one."""
        if (code == 3).any():
            return
        second = read_end(self.second, scope).data
        if (dropped := np.isfinite(second) & (second > first)).any():
            warn(
                f"{self.second.text} is not used, as in R, because no row has the code 3, though "
                f"it is above {self.first.text} in {rows_phrase(scope.table.index, dropped)}. The "
                "code 1 means exactly at the first end. Give the code 3 to each row whose value "
                'lies between its ends, or give the two ends alone with type="interval2".'
            )


def _end(node: Node, rows: Bools, scope: Scope) -> Floats:
    """One end, which is infinite or NaN where it is open."""
    value = read_end(node, scope)
    is_open = value.na | np.isinf(value.data)
    for name in scope.varying(node):  # log(-Inf) is NaN
        is_open |= np.isinf(scope.variable(name).data)
    check_finite(node, value, rows & ~is_open, scope)
    return value.data


def _read_code(node: Node, scope: Scope) -> Value:
    code = as_number(scope.broadcast(node))
    if (wrong := ~np.isin(code.data, (0, 1, 2, 3)) & ~np.isnan(code.data)).any():
        raise CensregError(
            f'With type="interval", {code.name} must be 0 (right-censored), 1 (exact), '
            f"2 (left-censored) or 3 (between the ends), but it holds {code.located(wrong)}."
        )
    return code
