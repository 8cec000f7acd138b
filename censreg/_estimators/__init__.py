"""The estimators, and the table that dispatches to them."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from censreg._errors import CensregError, check_choice, listing, suggestion
from censreg._estimators import adaptive, akritas, bj, hvk, inverse_weights
from censreg._estimators.estimate import Estimate


@dataclass(frozen=True)
class Method:
    """An estimator. Its options are the keyword-only arguments of `fit`, and perhaps `smooth`."""

    name: str
    title: str
    fit: Callable[..., Estimate]
    one_covariate: bool = False
    takes_smooth: bool = False

    def check_options(self, options: Mapping[str, object]) -> None:
        parameters = inspect.signature(self.fit).parameters.values()
        known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        known += ["smooth"] * self.takes_smooth
        for name in options:
            if name not in known:
                takes = f"Its options are {listing(known)}" if known else "It takes no options"
                raise CensregError(
                    f"method={self.name!r} has no option {name!r}. {takes}."
                    + suggestion(name, known)
                )


METHODS = {
    method.name: method
    for method in [
        Method("hvk", "Heuchenne-Van Keilegom", hvk.fit, takes_smooth=True),
        Method("bj", "Buckley-James", bj.fit),
        Method("akritas", "Akritas", akritas.fit, one_covariate=True),
        Method("vka", "Van Keilegom-Akritas", hvk.fit_vka, one_covariate=True),
        Method("adaptive", "Adaptive Buckley-James", adaptive.fit, takes_smooth=True),
        Method("ksv", "Koul-Susarla-Van Ryzin", inverse_weights.fit_ksv),
        Method("stute", "Stute", inverse_weights.fit_stute),
    ]
}
_ALIASES = {"buckley-james": "bj"}


def find_method(name: str) -> Method:
    check_choice("method", name, [*METHODS, *_ALIASES])
    return METHODS[_ALIASES.get(name, name)]
