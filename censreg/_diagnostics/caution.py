"""One warning about a fit, and the advice that such warnings share."""

from typing import NamedTuple

from censreg._estimators.table import METHODS
from censreg._fitted.linear import Fitted


class Caution(NamedTuple):
    """A warning of the summary, of at most three lines.

    One that undermines the `slopes` is also warned of by `tidy`; one `at_once`, already by `fit`.
    Of several that have one `cause`, only the first is given.
    """

    text: str
    slopes: bool = True
    at_once: bool = False
    cause: str = ""


def other_method(fitted: Fitted, **advice: str) -> str:
    """The first of these methods that can serve and is not in use, with its `advice`; or ""."""
    usable = (
        f'method="{name}"{advice[name]}'
        for name in advice
        if METHODS[name].fits != fitted.method.fits
        and fitted.sample.response.kind in METHODS[name].fits
        and (METHODS[name].nonlinear or not fitted.design.equation)
    )
    return next(usable, "")
