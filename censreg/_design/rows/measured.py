"""Known errors of measurement: me(x, error) in the formula, and y_error= and error_corr=."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from censreg._design.rows.limited import as_measured
from censreg._design.rows.options import read_weights
from censreg._design.terms.expansion import Terms
from censreg._errors import CensregError
from censreg._rlang.builtins.signature import match_arguments
from censreg._rlang.scope import Scope
from censreg._rlang.syntax import Node, substituted
from censreg._rlang.values import Value, as_number
from censreg._types import Bools, Floats


class KnownErrors(NamedTuple):
    """The SDs of the errors: `x` by the name of each me(), and `y`. `corr` is of the two.

    `given` has the text of y_error= and of error_corr=, or "".
    """

    x: dict[str, Floats]
    y: Floats
    corr: Floats
    given: tuple[str, str]


def read_me(right: Node, probe: Scope) -> tuple[Node, dict[Node, Node]]:
    """`right` with plain values for each me(), and the error of each of those."""
    calls = [] if callable(probe.resolve("me")) else [x for x in right.walk() if x.is_call("me")]
    plain, errors = {}, {}
    for call in calls:
        given, _ = match_arguments(call, ("x", "error"))
        if len(given) < 2:
            raise CensregError(
                f"{call.text} needs a covariate and the SD of its error, as in me(x, x_err)."
            )
        if any(each.is_call("Surv", "me") for arg in call.args for each in arg.walk()):
            raise CensregError(
                f"In {call.text}, a covariate cannot have both limits and errors. Keep one of them."
            )
        plain[call] = as_measured(call, given["x"])
        errors[plain[call]] = given["error"]
    return substituted(right, plain), errors


def check_linear(errors: Mapping[Node, Node], terms: Terms) -> None:
    """The likelihood is for a line in each true covariate."""
    for node in errors:
        others = [
            each for each in (*terms.variables, *terms.offsets, *terms.random) if each != node
        ]
        inside = [each.text for each in others if node in each.walk()]
        if inside or node not in terms.variables:
            raise CensregError(
                f"{node.text} cannot stand inside {inside[0] if inside else 'a curve'}. Transform "
                "the covariate and its error first, as in me(log10(x), x_err / x / log(10))."
            )
        position, own = terms.variables.index(node), set(node.names())
        if crossed := [each for each in terms.products if position in each and len(each) > 1]:
            raise CensregError(
                f"{node.text} cannot be in an interaction, as in {terms.label(crossed[0])}. For a "
                "slope in each group, fit the groups one by one."
            )
        if again := [each.text for each in others if own <= set(each.names())]:
            raise CensregError(
                f"{again[0]} shares the error of {node.text}, and the fit would ignore that. A "
                "covariate with errors can enter only once, as a line."
            )


def _option(option: str, given: Any, probe: Scope) -> Value:
    if isinstance(given, Real) and not isinstance(given, bool):
        return read_weights(option, np.full(len(probe.table.index), float(given)), probe)
    if isinstance(given, str):
        return as_number(probe.broadcast(probe.parse(given, option)))
    return read_weights(option, given, probe)


class ErrorColumns(NamedTuple):
    """As `KnownErrors`, on all the rows. `excused` are the limits whose error is missing."""

    x: dict[str, Value]
    y: Value
    corr: Value
    given: tuple[str, str]
    excused: Bools

    @classmethod
    def read(
        cls, errors: Mapping[Node, Node], y_error: Any, corr: Any, censored: Bools, probe: Scope
    ) -> "ErrorColumns | None":
        if corr is not None and (len(errors) != 1 or y_error is None):
            raise CensregError(
                "error_corr= correlates the errors of the response and of one covariate. So it "
                "needs y_error=, and exactly one me() in the formula."
            )
        if not errors and y_error is None:
            return None
        x = {node.text: as_number(probe.broadcast(error)) for node, error in errors.items()}
        y, rho = (
            _option(option, 0 if value is None else value, probe)
            for option, value in (("y_error=", y_error), ("error_corr=", corr))
        )
        texts = [
            "" if v is None else str(v) if isinstance(v, str | Real) else "the values given"
            for v in (y_error, corr)
        ]
        excused = y.na & censored
        y = replace(y, data=np.where(excused, 0.0, y.data), na=y.na & ~excused)
        moot = rho.na & (y.data == 0)
        rho = replace(rho, data=np.where(moot, 0.0, rho.data), na=rho.na & ~moot)
        return cls(x, y, rho, (texts[0], texts[1]), excused)

    @property
    def inputs(self) -> list[Value]:
        return [*self.x.values(), self.y, self.corr]

    def notes(self, keep: Bools) -> list[str]:
        if not (rows := np.sum(self.excused & keep)):
            return []
        return [f"The error is missing for {rows:,} of the limits, and counts as 0 there."]

    def kept(self, keep: Bools) -> KnownErrors:
        for name, value in [*self.x.items(), ("y_error=", self.y)]:
            if (bad := keep & ~((value.data >= 0) & (value.data < np.inf))).any():
                raise CensregError(
                    f"The error in {name} is an SD, so it must be finite and not negative, but it "
                    f"is {value.located(bad)}. If that is a code such as -99, make it missing. For "
                    "a lower error bar, take its absolute value."
                )
        if (bad := keep & ~(np.abs(self.corr.data) <= 1)).any():
            raise CensregError(
                f"error_corr= must lie between -1 and 1, but is {self.corr.located(bad)}. For a "
                "covariance, divide it by the two errors."
            )
        x = {name: value.data[keep] for name, value in self.x.items()}
        return KnownErrors(x, self.y.data[keep], self.corr.data[keep], self.given)
