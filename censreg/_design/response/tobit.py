"""Tobit's spelling, `Surv(y, left=, right=)`: a value at or beyond a limit is censored there."""

from dataclasses import replace

import numpy as np

from censreg._design.response.ends import Ends, Survey, check_finite, check_scales, read_end
from censreg._design.response.qualifiers import (
    inclusive,
    marked_in,
    rise_of,
    says_not_found,
    standing_for,
)
from censreg._design.response.surv import Surv
from censreg._design.response.transform import find_transform
from censreg._errors import CensregError, warn
from censreg._rlang.scope import Scope
from censreg._rlang.values import Value, rows_phrase
from censreg._types import Bools, Ints

# Each side, with the sign of the direction in which it is open.
_SIDES = {"left": -1.0, "right": 1.0}


class _Placing:
    """The values, each side's `limits`, and the rows that lie `at` one or `beyond` it."""

    def __init__(self, surv: Surv, scope: Scope) -> None:
        self._surv, marked = surv, marked_in(surv.time, scope)
        self.scope = scope = standing_for(marked, marked.numbers.data, scope) if marked else scope
        scope.column(surv.time)
        self.time = time = read_end(surv.time, scope)
        # The side of each limit that the column itself marks.
        self.marks: Ints = np.zeros(time.na.size, dtype=np.intp)
        self.own_inclusive = inclusive(marked.text) if marked else np.zeros_like(time.na)
        self.unfound = np.zeros_like(time.na)
        if marked:
            self.marks = self._marks(marked.text, marked.beyond, ~np.isnan(marked.far))
            self.time = replace(time, na=time.na & (self.marks == 0))
        self.limits, self.at, self.beyond = {}, {}, {}
        for side, sign in _SIDES.items():
            limit, at = np.full(time.na.size, sign * np.inf), np.zeros_like(time.na)
            if node := getattr(surv, side):
                limit = read_end(node, scope).data
                slack = scope.rounding(surv.time) + scope.rounding(node)
                with np.errstate(invalid="ignore"):
                    at = np.abs(time.data - limit) <= slack + 1e-12 * np.abs(limit)
                at = (at | (self.marks == sign) & time.na) & np.isfinite(limit)
            self.limits[side], self.at[side] = limit, at
            self.beyond[side] = (at | (sign * time.data > sign * limit)) & (self.marks != -sign)

    def _marks(self, text: Value, beyond: Ints, ranges: Bools) -> Ints:
        surv, index, worded = self._surv, self.scope.table.index, self.time.na & (beyond != 0)
        marks = beyond * rise_of(surv.time, [text.name], beyond != 0, text.name, self.scope)
        if bool(surv.left) != bool(surv.right):  # "ND" is beyond the one limit that is given
            self.unfound = says_not_found(text)
            marks[self.unfound] = -1 if surv.left else 1
        elif (unsure := says_not_found(text, qpcr=True)).any():
            raise CensregError(
                f"{text.name} holds {text.shown(unsure)} in {rows_phrase(index, unsure)}, which "
                'does not say on which side those rows lie. Write them as limits, such as ">40".'
            )
        unplaced = worded & np.where(marks < 0, surv.left is None, surv.right is None)
        if (wrong := ranges | unplaced).any():
            raise CensregError(
                f"{text.name} holds {text.shown(wrong)} in {rows_phrase(index, wrong)}, which "
                "left= and right= do not place. Give the limit on that side, or write "
                f"Surv({surv.time.code}) to go by the column's own limits."
            )
        return marks

    @property
    def censored(self) -> Bools:
        return self.beyond["left"] | self.beyond["right"] | (self.marks != 0)


def survey(surv: Surv, scope: Scope) -> Survey:
    """A row that lacks its value or a limit is incomplete."""
    found = _Placing(surv, scope)
    inputs = [found.time, *(read_end(node, scope) for node in (surv.left, surv.right) if node)]
    return Survey(inputs, np.where(found.time.na, np.nan, ~found.censored))


def ends(surv: Surv, scope: Scope) -> Ends:
    """Evaluate the response on complete rows."""
    found = _Placing(surv, scope)
    y, (left, right), (below, above) = found.time.data, found.limits.values(), found.beyond.values()
    if (wrong := ~(left < right)).any():
        raise CensregError(
            f"In Surv(), left= must be a number below right=, but in "
            f"{rows_phrase(scope.table.index, wrong)} they are {left[wrong][0]:g} and "
            f"{right[wrong][0]:g}. Write -Inf or Inf where there is no limit."
        )
    check_finite(surv.time, found.time, ~below & ~above, found.scope)
    for side, rows in found.beyond.items():
        if node := getattr(surv, side):
            # Numbers at the limit show that it is on their scale.
            if not (found.at[side] & ~np.isnan(y)).any():
                check_scales(surv.time, node, found.scope, strict=True)
            note = f"{side}={node.text} censors {rows.sum():,} of the rows"
            if beyond := np.sum(rows & ~found.at[side]):
                note += f"; {beyond:,} of those lie beyond it, and are censored at it"
            if unfound := found.unfound.sum():
                way = "below" if side == "left" else "above"
                note += f'; {unfound:,} are a word such as "ND", which is read as {way} it'
                if side == "right" and rows.sum() > unfound:  # a ceiling that numbers show already
                    warn(f"{note}. If they lie below a detection limit, give that as left= too.")
            scope.notes[f"{note}."] = None
    if not found.censored.any():
        warn(
            f"No value of {surv.time.text} is at or beyond the limits in Surv(), so no row is "
            "censored. Check that the limits are in its units."
        )
    lower = np.select([below | (found.marks < 0), above], [-np.inf, right], y)
    upper = np.select([above | (found.marks > 0), below], [np.inf, left], y)
    transform = find_transform(surv.time, found.scope)
    return Ends(
        lower, upper, transform, None, (below | above) & (found.marks == 0) | found.own_inclusive
    )
