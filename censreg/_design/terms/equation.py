"""A right-hand side that is arithmetic in the parameters that start= names, as in R's nls."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from censreg._design.response.qualifiers import refuse_censored
from censreg._errors import CensregError, listing, suggestion
from censreg._numerals import parse_numerals
from censreg._rlang.derivatives import Expression
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node
from censreg._rlang.values import Value, as_number, rows_phrase
from censreg._types import Floats, Ints

_EXAMPLE = 'start={"a": 2, "k": 0.5}'
# An equation solver's answer for a row depends on the others by up to this share of the curve.
_SOLVER_NOISE = 1e-4


def read_start(start: object) -> dict[str, float]:
    """The parameters' names and first values; none if the formula is an ordinary one."""
    if start is None:
        return {}
    if not isinstance(start, Mapping | pd.Series) or not len(start):
        raise CensregError(f"start= must name each parameter with a first guess, as in {_EXAMPLE}.")
    for name, value in start.items():
        number = isinstance(value, Real) and not isinstance(value, bool)
        if not (isinstance(name, str) and number and np.isfinite(value)):
            raise CensregError(
                f"start= gives {name!r} the value {value!r}. Give each name one finite number, as "
                f"in {_EXAMPLE}."
            )
    return {str(name): float(value) for name, value in start.items()}


@contextmanager
def hint_of_parameters(right: Node, probe: Scope, start: Mapping[str, float]) -> Iterator[None]:
    """If reading `right` fails and some of its names are unknown, add that they may be these."""
    try:
        yield
    except CensregError as error:
        if not (unknown := [name for name in probe.unknown_names(right) if name not in start]):
            raise
        which = "is a parameter" if len(unknown) == 1 else "are parameters"
        raise CensregError(
            f"{error} If {listing(unknown)} {which} of a curve, give a first guess in start=."
        ) from None


@dataclass(frozen=True, eq=False)
class Equation:
    """A curve, its `start`, and the `point` at which a design holds its tangent.

    If the fit left out rows in which the curve is infinite, such new rows take the finite value
    `stand_in` while they are computed.
    """

    node: Node
    expression: Expression
    start: Floats
    point: Floats
    stand_in: float | None = None

    @classmethod
    def read(cls, left: Node, right: Node, start: dict[str, float], probe: Scope) -> "Equation":
        used = right.names()
        for name in start:
            if name in probe.table:
                raise CensregError(
                    f"{name} is both a column of the data and a parameter in start=. Rename the "
                    "parameter, or if the column is meant, leave it out of start=."
                )
            if name in left.names():
                raise CensregError(
                    f"The parameter {name} is in the response {left.text}. Parameters belong on "
                    "the right of the ~."
                )
            if name not in used:
                raise CensregError(
                    f"start= names {name}, which is not in the curve {right.text}."
                    f"{suggestion(name, probe.unknown_names(right))} Put it in the curve, or "
                    "leave it out of start=."
                )
        if any(node.is_call("strata") for node in right.walk()):
            raise CensregError(
                'A curve is arithmetic, so it takes no strata(). Pass spread="~ g" for a scale in '
                "each group."
            )
        bars = (node for node in right.walk() if node.is_operator("|"))
        if any(node.args[0].key == "1" or node.args[0].is_operator("+") for node in bars):
            raise CensregError(
                "A curve with start= takes no random effects. Pass the groups as cluster=, or "
                "write the mean with poly() or ns()."
            )
        values = np.array([*start.values()])
        return cls(right, Expression.of(right, list(start), probe), values, values)

    @property
    def text(self) -> str:
        return self.node.text

    @property
    def names(self) -> tuple[str, ...]:
        return self.expression.parameters

    def described(self, params: Floats) -> str:
        return listing(f"{name} = {x:.4g}" for name, x in zip(self.names, params, strict=True))

    def note_constants(self, scope: Scope) -> None:
        """A parameter left out of start= would be fixed in silence by a variable of its name."""
        for name in (name for node in self.expression.inputs for name in node.names()):
            kept = scope.memory.objects.get(name)
            if kept and name != "pi" and isinstance(value := kept.item, Real):
                note = (
                    f"{name} is not in start=, so it is held at your variable's value, {value:g}."
                )
                scope.notes[note] = None

    def unchecked(self, scope: Scope) -> Expression:
        """The curve on the rows of `scope`. It is NaN in those with a missing input."""
        values = [_input(node, scope) for node in self.expression.inputs]
        missing = np.zeros(len(scope.table.index), dtype=bool)
        for value in values:
            missing |= value.na
        columns = tuple(np.array(value.data) for value in values)
        return replace(self.expression, columns=columns, blank=np.where(missing, np.nan, 0.0))

    def on(self, scope: Scope) -> tuple[Expression, Ints]:
        """The same, checked to be finite and smooth in the other rows; and where it was infinite.

        That is allowed only with a `stand_in`.
        """
        missing = np.isnan((curve := self.unchecked(scope)).blank)
        beyond = np.zeros(len(missing), np.intp)
        if self.stand_in is not None and np.isinf(values := curve(self.point)).any():
            beyond = np.where(np.isinf(values), np.sign(values), 0).astype(np.intp)
            curve = replace(curve, held=np.where(beyond, self.stand_in, np.nan))
        mean, jacobian = curve.with_jacobian(self.point)
        at, way_out = f"at the start ({self.described(self.point)})", "Choose another start=."
        if scope.stage == "replay":
            at, way_out = f"at the fit ({self.described(self.point)})", "Leave those rows out."
        if (bad := ~np.isfinite(mean) & ~missing).any():
            raise CensregError(
                f"The curve {self.text} is not finite {at}, in "
                f"{rows_phrase(scope.table.index, bad)}. Look there for a division by 0, an "
                f"overflow, or the log or root of a number that is not positive. {way_out}"
            )
        if (steep := ~np.isfinite(jacobian) & ~missing[:, None]).any():
            rows = rows_phrase(scope.table.index, steep.sum(axis=1) > 0)
            raise CensregError(
                f"The slope of the curve by {listing(np.array(self.names)[steep.any(axis=0)])} is "
                f"not finite {at}, in {rows}. {way_out}"
            )
        if scope.stage == "fit":
            self._check_row_by_row(curve, mean)
        return curve, beyond

    def _check_row_by_row(self, curve: Expression, mean: Floats) -> None:
        rows = np.arange(len(mean) // 3, len(mean) // 2 + 1)
        noise = _SOLVER_NOISE * np.ptp(mean)
        if not np.allclose(curve.take(rows)(self.point), mean[rows], 1e-9, noise):
            raise CensregError(
                f"The value of {self.text} in one row depends on the other rows, so it cannot be "
                "resampled. Compute what your function takes from them before the fit."
            )


def _input(node: Node, scope: Scope) -> Value:
    """It may be infinite, as log(dose) is at 0, where the curve is finite all the same."""
    value = scope.evaluate(node)
    if value.index is None and value.na.size != 1:
        scope.column(node)  # which refuses it
    refuse_censored(value)
    if value.labelled and not value.dated and np.isnan(parse_numerals(value.levels)).all():
        raise CensregError(
            f"{node.text} holds labels, and a curve is arithmetic. To let a parameter differ by "
            f"group, write as in (k + dk * ({node.code} == {value.levels[-1]!r}))."
        )
    return as_number(value)
