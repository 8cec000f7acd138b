"""What each method accepts. Refusals come from here, and tests hold the docs and flags to it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from censreg._errors import CensregError, check_choice, listing, suggestion
from censreg._estimators import (
    adaptive,
    akritas,
    bj,
    bj_intervals,
    hvk,
    inverse_weights,
    measured,
    mixed,
    parametric,
    published,
    quantile,
    rank,
)
from censreg._estimators.estimate import Estimate

# The kinds of response, each with its name in messages and its default method.
RESPONSES = {
    "one-sided": ("censoring on one side", "hvk"),
    "interval": ("intervals, or limits on both sides", "bj"),
    "entry": ("delayed entry", "rank"),
}
# What a likelihood can add to the model, each with the nearest thing that other methods can do.
EXTENSIONS = {
    "random effects": "leave them out and pass the groups as cluster=",
    "measurement errors": "leave them out, which flattens the slope of a noisy covariate",
}
# The `tolerated_limit` of a method that cannot borrow the tail beyond a limit from other rows.
_NO_BORROWED_TAIL = 0.1
_FREE_CENSORING = "censoring that does not depend on the covariates, and that hides no tail"


@dataclass(frozen=True)
class Method:
    """An estimator. Every one takes both kinds of weights.

    Attributes
    ----------
    fits
        For each kind of response that it takes, the function from a sample to an estimate. Their
        keyword-only arguments are its options.
    columns
        Its further options, which name columns of the data.
    nonlinear
        Whether it takes a mean that is nonlinear in its parameters.
    smooths
        Whether it takes s().
    one_spread
        Whether a spread that it does not model biases its slopes under censoring.
    one_shape
        Whether it predicts one shape of distribution, shifted and scaled, in every row.
    sticks_to_ties
        Whether its estimates stick to the lattice of a rounded response.
    check_response
        Given the options, the response's name and the base of its logarithm, refuses any misfit.
    assumes
        What else it takes for granted, for a line of the summary.
    tolerated_limit
        The share of rows censored at one fixed limit above which, when it works on the response
        itself and not on a pilot's residuals, it is badly biased.
    drops_censored_groups
        Whether the groups of a fixed effect that are wholly censored are left out.
    extended
        Its function for each of the `EXTENSIONS` that it takes.
    """

    name: str
    title: str
    fits: Mapping[str, Callable[..., Estimate]]
    columns: tuple[str, ...] = ()
    one_covariate: bool = False
    tolerated_limit: float = 1.0
    nonlinear: bool = False
    smooths: bool = False
    one_spread: bool = True
    one_shape: bool = True
    sticks_to_ties: bool = False
    assumes: str = ""
    check_response: Callable[[Mapping[str, object], str, float | None], None] | None = None
    drops_censored_groups: bool = False
    extended: Mapping[str, Callable[..., Estimate]] = field(default_factory=dict)

    @property
    def options(self) -> list[str]:
        parameters = (
            p for fit in self.fits.values() for p in inspect.signature(fit).parameters.values()
        )
        named = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        return list(dict.fromkeys([*named, *self.columns]))

    def check_options(self, options: Iterable[str]) -> None:
        known = self.options
        for name in options:
            if name not in known:
                takes = f"Its options are {listing(known)}" if known else "It takes no options"
                owners = methods_with(lambda each, name=name: name in each.options)  # type: ignore[misc]
                hint = f" {name} is for {owners}." if owners else suggestion(name, known)
                raise CensregError(f"method={self.name!r} has no option {name!r}. {takes}.{hint}")

    def estimator(self, response: str, extension: str = "") -> Callable[..., Estimate]:
        if extension and extension not in self.extended:
            raise CensregError(
                f"method={self.name!r} cannot take {extension}. Use "
                f"{methods_with(lambda each: extension in each.extended)}, or "
                f"{EXTENSIONS[extension]}."
            )
        if extension:
            return self.extended[extension]
        if response not in self.fits:
            raise CensregError(
                f"method={self.name!r} cannot take {RESPONSES[response][0]}. Use "
                f"{methods_with(lambda each: response in each.fits)}."
            )
        return self.fits[response]


METHODS = {
    method.name: method
    for method in [
        Method(
            "hvk",
            "Heuchenne-Van Keilegom",
            {"one-sided": hvk.fit},
            columns=("smooth", "spread"),
            nonlinear=True,
            smooths=True,
            tolerated_limit=0.4,
        ),
        Method(
            "bj",
            "Buckley-James",
            {"one-sided": bj.fit, "interval": bj_intervals.fit},
            nonlinear=True,
            smooths=True,
        ),
        Method(
            "akritas",
            "Akritas",
            {"one-sided": akritas.fit},
            one_covariate=True,
            tolerated_limit=_NO_BORROWED_TAIL,
            one_spread=False,
        ),
        Method(
            "vka",
            "Van Keilegom-Akritas",
            {"one-sided": published.fit_vka},
            one_covariate=True,
            tolerated_limit=0.25,
        ),
        Method(
            "adaptive",
            "Adaptive Buckley-James",
            {"one-sided": adaptive.fit},
            columns=("smooth", "spread"),
            nonlinear=True,
            smooths=True,
        ),
        Method(
            "ksv",
            "Koul-Susarla-Van Ryzin",
            {"one-sided": inverse_weights.fit_ksv},
            assumes=f"{_FREE_CENSORING}. Its slopes depend on the origin of the response",
            tolerated_limit=_NO_BORROWED_TAIL,
            one_spread=False,
        ),
        Method(
            "stute",
            "Stute",
            {"one-sided": inverse_weights.fit_stute},
            assumes=_FREE_CENSORING,
            tolerated_limit=_NO_BORROWED_TAIL,
            one_spread=False,
        ),
        Method(
            "parametric",
            "Maximum likelihood",
            dict.fromkeys(RESPONSES, parametric.fit),
            columns=("spread",),
            nonlinear=True,
            smooths=True,
            drops_censored_groups=True,
            check_response=parametric.check_response,
            extended={"random effects": mixed.fit, "measurement errors": measured.fit},
        ),
        Method(
            "rank",
            "Gehan rank",
            dict.fromkeys(["one-sided", "entry"], rank.fit),
            sticks_to_ties=True,
        ),
        Method(
            "quantile",
            "Peng-Huang quantile",
            {"one-sided": quantile.fit},
            one_spread=False,
            one_shape=False,
            sticks_to_ties=True,
        ),
    ]
}
_ALIASES = {"buckley-james": "bj", "tobit": "parametric"}


def methods_with(ability: Callable[[Method], bool]) -> str:
    """The methods that have it, for a message; "" if none has."""
    names = [f'"{name}"' for name, method in METHODS.items() if ability(method)]
    return "method=" + " or ".join(names) if names else ""


def find_method(name: str) -> Method:
    check_choice("method", name, [*METHODS, *_ALIASES])
    return METHODS[_ALIASES.get(name, name)]
