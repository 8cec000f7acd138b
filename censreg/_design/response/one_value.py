"""A response given by one value a row, with a status, qualifiers or an entry time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from censreg._design.response import tobit
from censreg._design.response.ends import Ends, Survey, check_finite, check_scales, read_end
from censreg._design.response.qualifiers import (
    Marked,
    inclusive,
    marked_in,
    read_flags,
    rise_of,
    standing_for,
)
from censreg._design.response.status import blank_flags, read_status, warn_if_reversed
from censreg._design.response.surv import Surv
from censreg._design.response.transform import find_transform
from censreg._errors import CensregError, listing, warn
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value, rows_phrase
from censreg._types import Bools, Floats, Ints


class _Reading(NamedTuple):
    """The values, and what their marks and flags say of them."""

    time: Value  # on the response's scale, with limit= filled in
    beyond: Ints  # before the transform: -1 where the truth is below the value, 1 where above
    censored: Bools  # these rows, and the brackets
    filled: Bools  # the rows that take limit=
    marked: Marked | None
    scope: Scope  # in which a marked column stands for its numbers


@dataclass(frozen=True)
class OneValue:
    """Every `Surv()` but those of two ends."""

    surv: Surv

    def survey(self, scope: Scope) -> Survey:
        """A row that lacks its value, its status or its entry time is incomplete."""
        if self.surv.left or self.surv.right:
            return tobit.survey(self.surv, scope)
        surv, reading = self.surv, self._read(scope)
        inputs = [reading.time, *([] if surv.entry is None else [read_end(surv.entry, scope)])]
        if surv.status is not None:
            status = read_status(surv, surv.status, scope)
            unsorted = status.na & ~reading.time.na
            way_out = blank_flags(surv, unsorted, scope)
            return Survey([*inputs, status], status.data, (), unsorted, way_out)
        unknown = reading.time.na & ~reading.censored
        return Survey(inputs, np.where(unknown, np.nan, ~reading.censored))

    def ends(self, scope: Scope) -> Ends:
        """Evaluate the response on complete rows."""
        if self.surv.left or self.surv.right:
            return tobit.ends(self.surv, scope)
        surv, reading = self.surv, self._read(scope)
        y, inner = reading.time.data, reading.scope
        bracket = reading.censored & (reading.beyond == 0)
        check_finite(surv.time, reading.time, ~reading.filled & ~(bracket & np.isinf(y)), inner)
        if surv.limit is not None:
            check_finite(surv.limit, reading.time, reading.filled, scope)
        event = ~reading.censored
        if surv.status is not None:
            event = scope.checked(surv.status, read_status(surv, surv.status, scope)).data == 1
            warn_if_reversed(surv, y, event, scope)
        self._check_used(reading)
        transform = find_transform(surv.time, inner)
        if reading.censored.any() or surv.flag is not None:
            ends = Ends(*self._limits(reading, bracket), transform, None, self._inclusive(reading))
            self._check_agreement(ends, event, reading)
            self._check_side(ends, reading.filled)
        elif surv.type == "left":
            ends = Ends(np.where(event, y, -np.inf), y.copy(), transform)
        else:
            ends = Ends(y.copy(), np.where(event, y, np.inf), transform)
        return (
            ends
            if surv.entry is None
            else replace(ends, entry=self._entry(surv.entry, ends, inner))
        )

    def _inclusive(self, reading: _Reading) -> Bools:
        texts = [reading.marked.text] if reading.marked else []
        texts += [reading.scope.column(self.surv.flag)] if self.surv.flag else []
        return np.logical_or.reduce([inclusive(text) for text in texts])

    def _check_side(self, ends: Ends, filled: Bools) -> None:
        """Warn if every measured value lies beyond limit=, as when qPCR's "ND" is read as below."""
        exact, limit = ends.lower[ends.lower == ends.upper], self.surv.limit
        if limit is None or not filled.any() or len(exact) < 3:
            return
        below, above = (
            ends.upper[filled].min() > exact.max(),
            ends.lower[filled].max() < exact.min(),
        )
        if (below or above) and np.isinf((ends.lower if below else ends.upper)[filled]).all():
            side, other, option = (
                ("below", "above", "right") if below else ("above", "below", "left")
            )
            warn(
                f"The marked rows are read as {side} limit={limit.text}, but so is every measured "
                f"value. If they lie {other} it, as an undetermined Ct does, write "
                f"Surv({self.surv.time.code}, {option}={limit.code})."
            )

    def _check_used(self, reading: _Reading) -> None:
        """Warn of a limit= or a type= that has nothing to act on."""
        surv = self.surv
        if surv.flag is not None or reading.censored.any():
            return
        if surv.limit is not None:
            warn(
                f"limit={surv.limit.text} is not used. It only gives a number to rows that a word "
                'such as "ND", or flag=, marks as beyond a limit, and there are none. Mark the '
                "censored rows with a status or flag=, or leave limit= out."
            )
        elif surv.type == "left" and surv.status is None:
            warn(
                f'type="left" is not used, because no row of {surv.time.text} is marked as '
                "censored. Give a status, in which 1 or TRUE means measured, or leave type= out."
            )

    def _read(self, scope: Scope) -> _Reading:
        surv, marked = self.surv, marked_in(self.surv.time, scope)
        inner = scope if marked is None else standing_for(marked, marked.numbers.data, scope)
        inner.column(surv.time)
        time = read_end(surv.time, inner)
        beyond = np.zeros(time.na.size, dtype=int) if marked is None else marked.beyond
        bracket = np.zeros_like(time.na) if marked is None else ~np.isnan(marked.far)
        lacking = (beyond != 0) & (False if marked is None else marked.numbers.na)
        if surv.flag is not None:
            flagged, measured = read_flags(scope.column(surv.flag))
            clash = (flagged * beyond < 0) | (measured & (beyond != 0)) | (bracket & (flagged != 0))
            if clash.any():
                raise CensregError(
                    f"The limits in {surv.time.text} and the flags in {surv.flag.text} disagree "
                    f"in {rows_phrase(scope.table.index, clash)}. Correct one of them."
                )
            lacking |= (flagged != 0) & (beyond == 0) & time.na
            beyond = np.where(flagged != 0, flagged, beyond)
        if surv.limit is not None:
            time = self._fill(surv.limit, time, beyond != 0, lacking, inner)
        elif lacking.any():
            rows = rows_phrase(scope.table.index, lacking)
            words = marked is not None and not marked.text.na[lacking].any()
            found = (
                f"holds {marked.text.shown(lacking)}"
                if marked and words
                else "is flagged but blank"
            )
            raise CensregError(
                f"{marked.text.name if marked else surv.time.text} {found} in {rows}: a value "
                "beyond a limit that is not given. Dropping such rows would bias the fit. Add "
                "limit= to Surv(): the limit's column or number, transformed like the response."
            )
        return _Reading(time, beyond, (beyond != 0) | bracket, lacking, marked, inner)

    def _fill(self, node: Node, time: Value, limited: Bools, lacking: Bools, scope: Scope) -> Value:
        """`time` with the limit `node` in the rows that lack a number."""
        surv, limit, index = self.surv, read_end(node, scope), scope.table.index
        check_scales(surv.time, node, scope, strict=True)
        if scope.stage == "probe" and surv.flag is None and time.na.any() and not lacking.any():
            flag = f"ifelse(is.na({surv.time.code}), '<', '=')"
            raise CensregError(
                f"{surv.time.text} is blank in {rows_phrase(index, time.na)}, and nothing says "
                "whether those rows are missing or beyond the limit. Remove them if they are "
                f"missing. If they are below it, write {surv.rewritten(flag=flag)}."
            )
        other = limited & ~lacking & ~limit.na & ~np.isclose(time.data, limit.data, 1e-6, 0)
        if scope.stage == "fit" and surv.flag is not None and other.any():
            warn(
                f"{surv.time.text} is flagged in {rows_phrase(index, other)}, and differs there "
                f"from limit={node.text}. The value is taken as the limit. If it is only a "
                "stand-in, such as 0 or half the limit, make it blank."
            )
        data, na = np.where(lacking, limit.data, time.data), np.where(lacking, limit.na, time.na)
        name = f"{time.name} or its limit" if (lacking & limit.na).any() else time.name
        return replace(time, data=data, na=na, name=name)

    def _limits(self, reading: _Reading, bracket: Bools) -> tuple[Floats, Floats]:
        """The lower and upper ends that the marks and flags give, after the transform."""
        node, y, marked, scope = self.surv.time, reading.time.data, reading.marked, reading.scope
        names = scope.varying(node) if marked is None else [marked.text.name]
        sign = rise_of(node, names, reading.censored, self._source(reading), scope)
        far = y
        if marked is not None and bracket.any():
            other = standing_for(marked, np.where(bracket, marked.far, marked.numbers.data), scope)
            value = read_end(node, other)
            check_finite(node, value, bracket & ~np.isinf(value.data), other)
            far = np.where(bracket, value.data, y)
        lower, upper = (y, far) if sign > 0 else (far, y)
        side = reading.beyond * sign
        return np.where(side < 0, -np.inf, lower), np.where(side > 0, np.inf, upper)

    def _source(self, reading: _Reading) -> str:
        if self.surv.flag is not None:
            return self.surv.flag.text
        return reading.marked.text.name if reading.marked else ""

    def _check_agreement(self, ends: Ends, event: Bools, reading: _Reading) -> None:
        """Refuse a type or a status that the limits contradict, and note what they mark."""
        surv, name, side, scope = self.surv, self._source(reading), ends.side(), reading.scope
        if side is not None and surv.type not in (None, side):
            raise CensregError(
                f"The limits in {name} make {surv.time.text} {side}-censored, but the formula "
                f'says type="{surv.type}". Leave type= out.'
            )
        if surv.status is not None and (wrong := event == reading.censored).any():
            alone = f", or write {surv.rewritten(status=None)} to go by the limits alone"
            raise CensregError(
                f"The limits in {name} and the status {surv.status.text} disagree in "
                f"{rows_phrase(scope.table.index, wrong)}. Correct them"
                f"{'' if surv.entry else alone}."
            )
        left, right = np.isinf(ends.lower), np.isinf(ends.upper)
        kinds = {"left": left, "right": right, "interval": reading.censored & ~left & ~right}
        counts = [
            f"{rows.sum():,} of the rows {kind}-censored"
            for kind, rows in kinds.items()
            if rows.any()
        ]
        if counts:
            scope.notes[f"Limits in {name} mark {listing(counts)}."] = None

    def _entry(self, node: Node, ends: Ends, scope: Scope) -> Floats | None:
        entry, index = read_end(node, scope), scope.table.index
        check_finite(node, entry, ~np.isinf(entry.data), scope)
        if ends.side() not in (None, "right"):
            raise CensregError(
                f"Delayed entry needs right censoring, but {self.surv.time.text} is "
                f"{ends.side()}-censored. Leave {node.text} out."
            )
        check_scales(self.surv.time, node, scope)
        if (late := entry.data >= ends.lower).any():
            raise CensregError(
                f"The entry time {node.text} is not before the exit time {self.surv.time.text} in "
                f"{rows_phrase(index, late)}, so they were never at risk. Correct or remove those "
                "rows. The order is entry, exit, status."
            )
        return None if np.isinf(entry.data).all() else entry.data.copy()
