"""What is found from a fit's data and reported as it is. A saved model keeps these findings."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from censreg._diagnostics.cautions import Cautions
from censreg._diagnostics.concordance import concordance
from censreg._diagnostics.departures import Caution
from censreg._errors import CensregError, listing
from censreg._estimators.parts import Convergence
from censreg._fitted import coefficients
from censreg._fitted.coefficients import SlopeTests
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import needs_data
from censreg._fitted.random import covariance_table
from censreg._fitted.spread import UserSpread
from censreg._inference.bootstrap import Bootstrap
from censreg._report import facts, measured, random


class Overview(NamedTuple):
    """As the attributes of a `FitResult`, and the arguments of `fit`.

    `response` is a digest, to tell if two fits share one. `notes` say how the data were read.
    A `plain` fit has no sampling weights or clusters, so its likelihood ratios are chi-squared.
    `original` is for the response inside its transform: the sum of its ends, as a digest, and the
    log of the Jacobian, which `llf` gains in those units.
    """

    bandwidth: float | None
    scale: str | None
    convergence: Convergence | None
    llf: float | None
    response: str
    n_boot: int
    seed: int
    notes: tuple[str, ...]
    plain: bool = False
    clusters: int = 0
    original: tuple[float, float] | None = None


class Heading(NamedTuple):
    """The words around a summary's tables. `noise`, the residuals' size, sets some digits."""

    title: str
    facts: dict[str, str]
    source: str
    notes: list[str]
    noise: float


class Variances(NamedTuple):
    """The SDs that have profile intervals, with any correlations, and the words around them."""

    table: pd.DataFrame
    caption: str
    beneath: list[str]


class Findings:
    """Each is computed when it is first asked for."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self.diagnostics = fitted, Cautions(fitted)
        self._variances: dict[float, Variances] = {}

    @cached_property
    def overview(self) -> Overview:
        estimate, design = self._fitted.estimate, self._fitted.design
        bandwidth = estimate.window.fraction if estimate.window else None
        model, likelihood = estimate.scale_model, estimate.likelihood
        varies = design.spread_columns if likelihood else model and model.power
        values = (np.sort(design.response.values) + 0.0).astype("<f8")
        return Overview(
            estimate.smoothed.smoothing.bandwidth if estimate.smoothed else bandwidth,
            ("varying" if varies else "constant") if likelihood or model else None,
            estimate.iteration.convergence if estimate.iteration else None,
            float(likelihood.llf) if likelihood else None,
            hashlib.sha256(values.tobytes()).hexdigest()[:16],
            self._fitted.source.plan.n_boot,
            self._fitted.source.plan.seed,
            design.notes,
            self._fitted.source.independent,
            0 if design.cluster is None else int(design.cluster.max()) + 1,
            self._original() if design.transform.invertible else None,
        )

    def _original(self) -> tuple[float, float]:
        design, w = self._fitted.design, self._fitted.sample.weights
        transform, ends, exact = design.transform, design.response.ends, design.response.event
        ends = ends if (entry := design.response.entry) is None else np.vstack([ends, entry])
        original = np.where(np.isfinite(ends), transform.inverse(ends), 0.0)
        return float(original.sum(axis=0) @ w), float(
            w[exact] @ transform.log_slope(original[0, exact])
        )

    @cached_property
    def concordance(self) -> float:
        fitted, design = self._fitted, self._fitted.design
        return concordance(fitted.sample, design.response.sign * design.rows.offset, fitted.mean)

    @property
    def heading(self) -> Heading:
        fitted = self._fitted
        return Heading(
            facts.title(fitted),
            facts.data_facts(fitted.design) | facts.method_facts(fitted),
            fitted.source.describe(),
            facts.notes(fitted),
            max(float(np.std(fitted.sample.z - fitted.mean)), 1e-300),
        )

    @property
    def at_once(self) -> list[str]:
        return [caution.text for caution in self.diagnostics.early if caution.at_once]

    @cached_property
    def cautions(self) -> list[Caution]:
        """Those of the fit, and then those of its bootstrap, which runs if it has not."""
        diagnostics, source = self.diagnostics, self._fitted.source
        if not isinstance(source, Bootstrap):
            return diagnostics.of_fit
        if not self._fitted.estimate.likelihood:  # whose checks may need the standard errors
            source.run(meanwhile=lambda: diagnostics.of_fit)
        return [*diagnostics.of_fit, *diagnostics.of_resamples(source)]

    @property
    def of_means(self) -> str:
        """The warning for predicted means, or ""."""
        return self.diagnostics.departures.of_mean

    @property
    def of_distributions(self) -> str:
        """The warning for predicted quantiles, survival and restricted means, or ""."""
        return self.diagnostics.departures.of_distribution

    def slope_tests(self, el: bool | None) -> SlopeTests:
        return coefficients.slope_tests(self._fitted, el)

    def term_table(self) -> tuple[pd.DataFrame, list[str]]:
        return coefficients.term_table(self._fitted)

    def check_table(self) -> pd.DataFrame:
        return self.diagnostics.checks.table()

    def spread_table(self) -> pd.DataFrame | None:
        """That of a spread which was fitted with no assumed distribution."""
        model = self._fitted.estimate.scale_model
        if model and model.spread and model.of_resample:
            return UserSpread(self._fitted, model.spread).table(model.of_resample)
        return None

    def variances(self, alpha: float) -> Variances | None:
        fitted = self._fitted
        if alpha not in self._variances and (design := fitted.design.recipe.random):
            caption = f"Random effects of {design.factor}, with profile intervals for the SDs:"
            table = covariance_table(fitted, alpha)
            self._variances[alpha] = Variances(table, caption, list(random.remarks(fitted)))
        if alpha not in self._variances and fitted.estimate.measured:
            caption = "The SD about the true relation, with its profile interval:"
            self._variances[alpha] = Variances(measured.scatter_table(fitted, alpha), caption, [])
        return self._variances.get(alpha)


class SavedFindings(NamedTuple):
    """The same, as they were kept. In place of a table there may be the reason that it has none."""

    overview: Overview
    concordance: float
    heading: Heading
    at_once: list[str]
    cautions: list[Caution]
    of_means: str
    of_distributions: str
    tests: dict[bool | None, SlopeTests]
    terms: tuple[pd.DataFrame, list[str]] | str
    checks: pd.DataFrame | str
    spread: pd.DataFrame | None
    profiled: dict[float, Variances] | None = None

    def variances(self, alpha: float) -> Variances | None:
        if self.profiled and alpha not in self.profiled:
            raise needs_data(f"A profile interval at an alpha other than {listing(self.profiled)}")
        return self.profiled[alpha] if self.profiled else None

    def slope_tests(self, el: bool | None) -> SlopeTests:
        if el not in self.tests:
            raise needs_data("An EL test of each coefficient of so large a model")
        return self.tests[el]

    def term_table(self) -> tuple[pd.DataFrame, list[str]]:
        if isinstance(self.terms, str):
            raise CensregError(self.terms)
        return self.terms[0].copy(), self.terms[1]

    def check_table(self) -> pd.DataFrame:
        if isinstance(self.checks, str):
            raise CensregError(self.checks)
        return self.checks.copy()

    def spread_table(self) -> pd.DataFrame | None:
        return None if self.spread is None else self.spread.copy()
