"""What a saved model holds. These tags and fields, with those of the formula, are the format.

Every released file must open. So a tag or a field keeps its name and its meaning, whatever the code
comes to call it, and a new field has a default for the files that lack it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd

from censreg._core.distributions.steps import Distribution
from censreg._core.distributions.turnbull import Turnbull
from censreg._core.groups import Layout
from censreg._core.likelihood.mixed import GroupEffects
from censreg._core.likelihood.model import ErrorModel
from censreg._core.likelihood.transformed import Knots
from censreg._core.parameters import Parameters
from censreg._core.penalty import Shrinkage
from censreg._core.predictive.mixed import MixedModel
from censreg._core.predictive.models import PredictiveModel, ResidualModel, RowScale
from censreg._core.predictive.parametric import ParametricModel
from censreg._core.predictive.quantile import QuantileModel
from censreg._core.regression.quantile_process import Process
from censreg._design import Specification
from censreg._diagnostics.departures import Caution
from censreg._errors import CensregError
from censreg._estimators.parts import Convergence
from censreg._estimators.table import Method, find_method
from censreg._fitted.coefficients import SlopeTests, el_is_costly
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import Model, Unknowable, needs_data
from censreg._inference.between import BetweenWithin
from censreg._inference.hypotheses import HypothesisTest
from censreg._inference.intervals import Expansion
from censreg._inference.leverage import FullLeverage, Influence, InfluenceSums
from censreg._inference.replicates import no_bootstrap
from censreg._inference.uncertainty import Normal, Resampled, Uncertainty
from censreg._report.findings import Findings, Heading, Overview, SavedFindings, Variances
from censreg._saved.codec import CONTAINERS, Record, attributes
from censreg._saved.formula import formula_records, specification
from censreg._types import Floats

T = TypeVar("T")


@dataclass(eq=False)
class SavedModel(Model):
    """In place of the `distribution` there may be the reason that the fit had none."""

    design: Specification
    method: Method
    parameters: Parameters
    T: Floats
    S: Floats
    errors: ErrorModel | None
    level: float | None
    noise: Uncertainty | None
    distribution: PredictiveModel | str
    without_errors: Unknowable
    least_error: float
    shrinkage: Shrinkage | None = None

    def __post_init__(self) -> None:
        self.known = self.noise is not None

    @property
    def uncertainty(self) -> Uncertainty:
        if self.noise is None:
            raise no_bootstrap()
        return self.noise

    @property
    def predictive(self) -> PredictiveModel:
        if isinstance(self.distribution, str):
            raise CensregError(self.distribution)
        return self.distribution

    @property
    def unknowable(self) -> Unknowable:
        return self.without_errors

    @property
    def resolution(self) -> float:
        return self.least_error


def _or_reason(compute: Callable[[], T]) -> T | str:
    try:
        return compute()
    except CensregError as error:
        return str(error)


def _no_jackknife() -> NoReturn:
    raise needs_data("A BCa interval")


def _resampled(**fields: Any) -> Resampled:
    return Resampled(**fields, jackknife=_no_jackknife)


def _without_rows(fitted: Fitted) -> Uncertainty:
    """The jackknife would show what each row adds, and an `Influence` holds rows."""
    found = fitted.uncertainty
    if not (isinstance(found, Resampled) and isinstance(found.influence, Influence)):
        return found
    powers = fitted.design.raw_powers()
    named = np.vstack([fitted.T, *([powers[1] @ fitted.T] if powers else [])])
    sums = InfluenceSums.of(found.influence, named)
    return Resampled(
        found.parameters, found.values, found.expansion, sums, found.weighted, _no_jackknife
    )


def saved_model(fitted: Fitted) -> SavedModel:
    return SavedModel(
        specification(fitted.design),
        fitted.method,
        fitted.parameters,
        fitted.T,
        fitted.S,
        fitted.errors,
        fitted.level,
        _without_rows(fitted) if fitted.known else None,
        _or_reason(lambda: fitted.predictive),
        fitted.unknowable,
        fitted.resolution,
        fitted.shrinkage,
    )


def saved_findings(fitted: Fitted, findings: Findings) -> SavedFindings:
    tests = {el: findings.slope_tests(el) for el in (None, False)}
    return SavedFindings(
        findings.overview,
        findings.concordance,
        findings.heading,
        findings.at_once,
        findings.cautions,
        findings.of_means,
        findings.of_distributions,
        tests if el_is_costly(fitted) else tests | {True: tests[None]},
        _or_reason(findings.term_table),
        _or_reason(findings.check_table),
        findings.spread_table(),
        {alpha: found for alpha in (0.1, 0.05, 0.01) if (found := findings.variances(alpha))},
    )


def _table_fields(table: pd.DataFrame) -> dict[str, Any]:
    index = None if isinstance(table.index, pd.RangeIndex) else table.index.tolist()
    return {"columns": table.to_dict("list"), "index": index, "label": table.index.name}


def _table(columns: dict[str, list[Any]], index: list[Any] | None, label: str) -> pd.DataFrame:
    table = pd.DataFrame(columns, index).rename_axis(label)
    return table if len(table) else table.astype(float)


def _steps(cls: type[Distribution]) -> Callable[..., Distribution]:
    """No prediction needs the numbers at risk, which would tell the censored rows apart."""
    return lambda **fields: cls(**fields, at_risk=np.full(fields["cdf"].shape, np.nan))


_MODEL = {
    "model": attributes(
        SavedModel,
        "design method parameters T S errors level noise distribution without_errors least_error "
        "shrinkage",
    ),
    "shrinkage": attributes(Shrinkage, "covariance bias lost"),
    "method": attributes(Method, "name", find_method),
    "parameters": attributes(Parameters, "mean scale shape pilot random latent"),
    "errors": attributes(ErrorModel, "name df mirrored knots"),
    "knots": attributes(Knots, "values anchor weights"),
    "normal": attributes(Normal, "parameters covariance seed df"),
    "between within": attributes(BetweenWithin, "total between groups rows"),
    "resampled": attributes(
        Resampled, "parameters values expansion influence weighted", _resampled
    ),
    "expansion": attributes(Expansion, "df factor"),
    "influence": attributes(InfluenceSums, "total units quartic bound named sizes"),
    "unknowable": attributes(Unknowable, "leverage by_design explanation"),
    "leverage": attributes(
        FullLeverage, "directions", lambda directions: FullLeverage(directions, np.arange(0))
    ),
    "parametric": attributes(ParametricModel, "errors parameters"),
    "mixed": attributes(MixedModel, "errors parameters layout effects point"),
    "layout": attributes(Layout, "free R"),
    "group effects": attributes(GroupEffects, "mean root slope"),
    "residual": attributes(ResidualModel, "errors origin point scale"),
    "row scale": attributes(RowScale, "variables gamma ranked_by curve ends limits centre"),
    "product limit": attributes(Distribution, "values cdf top", _steps(Distribution)),
    "turnbull": attributes(Turnbull, "values cdf top below ends", _steps(Turnbull)),
    "quantile": attributes(QuantileModel, "process level"),
    "process": attributes(Process, "levels coef"),
}
_FINDINGS = {
    "findings": attributes(
        SavedFindings,
        "overview concordance heading at_once cautions of_means of_distributions tests terms "
        "checks spread profiled",
    ),
    "overview": attributes(
        Overview,
        "bandwidth scale convergence llf response n_boot seed notes plain clusters original",
    ),
    "variances": attributes(Variances, "table caption beneath"),
    "convergence": attributes(Convergence, "status n_iter period"),
    "heading": attributes(Heading, "title facts source notes noise"),
    "caution": attributes(Caution, "text slopes at_once cause"),
    "slope tests": attributes(SlopeTests, "name tests remarks"),
    "test": attributes(HypothesisTest, "statistic df method hypothesis"),
    "table": Record(pd.DataFrame, _table_fields, _table),
}


def records(spellings: Mapping[str, str], given: Mapping[str, object]) -> dict[str, Record]:
    return CONTAINERS | formula_records(spellings, given) | _MODEL | _FINDINGS
