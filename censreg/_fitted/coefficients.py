"""Tables of linear combinations of the coefficients, and of tests of them."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from censreg._core.parameters import Block
from censreg._errors import CensregError, listing
from censreg._fitted.fitted import Fitted
from censreg._fitted.model import Model
from censreg._inference import forking
from censreg._inference.hypotheses import Constraints, HypothesisTest, slopes
from censreg._inference.intervals import check_interval
from censreg._inference.replicates import one_thread
from censreg._inference.sources import OfFit, Statistic
from censreg._options import check_flag
from censreg._progress import waiting
from censreg._types import Floats

K = TypeVar("K")

COLUMNS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
# Unless asked, the coefficients get EL tests of their own while rows * p^2 is at most this.
_EL_WORK = 5_000_000


def tabulated(
    estimate: Floats, error: Floats, pvalues: Floats, ends: Floats, null: float = 0.0
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (estimate - null) / error
    return pd.DataFrame(np.column_stack([estimate, error, z, pvalues, ends]), None, COLUMNS)


def pvalues_of(
    model: Model, A: Floats, errors: Floats, kind: str, null: Floats | float = 0.0
) -> Floats:
    """Those that go with the intervals of ``A @ params``; NaN where the standard error is."""
    return np.where(np.isnan(errors), np.nan, model.uncertainty.pvalues(A @ model.T, kind, null))


def tidy(
    model: Model, alpha: float, kind: str, A: Floats | None = None, shift: Floats | float = 0.0
) -> pd.DataFrame:
    """Estimates and their uncertainty: of the coefficients, or of ``A @ params + shift``."""
    check_interval(alpha, kind)
    A = np.eye(len(model.T)) if A is None else A
    error = pvalues = np.full(len(A), np.nan)
    ends = np.full((len(A), 2), np.nan)
    if model.known:
        error, ends = model.errors_of(A), model.intervals_of(A, alpha, kind)
        pvalues = pvalues_of(model, A, error, kind, -shift)
    return tabulated(A @ model.params + shift, error, pvalues, ends + np.reshape(shift, (-1, 1)))


def of_statistic(
    fitted: Fitted,
    statistic: Statistic | OfFit,
    estimate: Floats,
    alpha: float = 0.05,
    known_groups: bool = False,
) -> pd.DataFrame:
    """As `tidy`, for any function of a sample and its parameters."""
    statistic = statistic if isinstance(statistic, Statistic) else Statistic(statistic)
    error = pvalues = np.full(len(estimate), np.nan)
    ends = np.full((len(estimate), 2), np.nan)
    if fitted.known and len(estimate):
        error, pvalues, ends = fitted.source_for(known_groups).of_statistic(
            statistic, estimate, alpha
        )
    return tabulated(estimate, error, pvalues, ends, statistic.null)


def blanked(model: Model, A: Floats, table: pd.DataFrame) -> pd.DataFrame:
    """Without the uncertainty of the rows whose combination `A` has noise that nothing shows."""
    if model.known:
        table[COLUMNS[1:]] = model.blanked(A, table[COLUMNS[1:]].to_numpy(copy=True))
    return table


def block_table(
    model: Model, block: Block, alpha: float, kind: str, factor: float = 1.0
) -> pd.DataFrame | None:
    """A parametric model's scale or shape, times a `factor`, by name. None if it has none."""
    names, M = model.coordinates(block)
    if not names:
        return None
    A, uncertainty = factor * M, model.uncertainty
    ends = uncertainty.intervals(A, alpha, kind, block)
    pvalues, errors = uncertainty.pvalues(A, kind, 0.0, block), uncertainty.errors(A, block)
    table = tabulated(A @ getattr(model.parameters, block), errors, pvalues, ends)
    return table.set_axis(list(names))


def spread_table(model: Model, alpha: float, kind: str) -> pd.DataFrame | None:
    """The log of a parametric model's scale. Where spread= models the shape, what that implies."""
    shape = model.errors.dist.shape if model.errors else None
    if shape and shape.log_scale and model.design.spread_columns:
        return block_table(model, "shape", alpha, kind, shape.log_scale)
    return block_table(model, "scale", alpha, kind)


def coefficient_table(model: Model, alpha: float, kind: str) -> pd.DataFrame:
    """`tidy` with the ``term`` first, and without the coefficients of smooths."""
    shown = model.design.ordinary
    table = tidy(model, alpha, kind, np.eye(len(model.T))[shown])
    table.insert(0, "term", [model.design.columns[j] for j in shown])
    return table


def smooth_table(model: Model) -> pd.DataFrame:
    assert model.shrinkage
    rows = {}
    for smooth, lost in zip(model.design.smooths, model.shrinkage.lost, strict=False):
        rows[smooth.name] = [max(len(smooth.columns) - lost, 0.0), np.nan, np.nan]
        if model.known:
            with suppress(CensregError):  # the summary's cautions give the cause
                test = model.wald_test(smooth.name)
                rows[smooth.name][1:] = test.statistic, test.pvalue
    return pd.DataFrame.from_dict(rows, "index", columns=["edf", "statistic", "p_value"])


def testable_slopes(model: Model) -> list[int]:
    """The positions of the slopes, less those of smooths, and the fixed effects of clusters."""
    leverage, by_design, _ = model.unknowable
    absorbed = leverage.moves(model.T) & by_design
    ordinary = set(model.design.ordinary)
    return [j for j in slopes(model.design) if j in ordinary and not absorbed[j]]


def ratio_base(model: Model, exponentiate: bool) -> float | None:
    """The base of the response's logarithm, if ratios are asked for."""
    check_flag("exponentiate", exponentiate)
    base = model.design.transform.log_base
    if exponentiate and model.design.equation:
        raise CensregError(
            "exponentiate=True gives ratios for the slopes of a linear model, but a curve's "
            'parameters need not be logarithms. For one that is, use contrast("exp(name)").'
        )
    if exponentiate and base is None:
        raise CensregError(
            f"exponentiate=True gives ratios, but the response {model.design.response_name} is "
            "not a logarithm. Write it with log(), log2() or log10() outermost."
        )
    return base if exponentiate else None


def as_ratios(table: pd.DataFrame, base: float | None) -> pd.DataFrame:
    """The standard error and the test stay those of the logarithm, as `attrs` then says."""
    if base is not None:
        with np.errstate(over="ignore"):
            table["estimate"] = base ** table["estimate"].to_numpy()
            ends = base ** table[COLUMNS[-2:]].to_numpy()
        table[COLUMNS[-2:]] = ends if base > 1 else ends[:, ::-1]
        table.attrs["std_error_scale"] = "log"
    return table


def in_logs(table: pd.DataFrame) -> pd.DataFrame:
    """For the logs of some SDs, which may be 0."""
    with np.errstate(divide="ignore"):
        logs = {name: np.log(table[name]) for name in ("estimate", *COLUMNS[-2:])}
    return table.assign(std_error=table["std_error"] / table["estimate"], **logs)


def each_test(
    fitted: Fitted,
    test: Callable[[Constraints], HypothesisTest],
    nulls: Mapping[K, Floats],
    n_jobs: int = 1,
) -> tuple[dict[K, HypothesisTest], list[str]]:
    """Test that each ``A @ params`` is 0. Also return why the first test to fail did."""

    def tried(key: K) -> tuple[K, HypothesisTest | str]:
        A, text = nulls[key], "all slopes = 0" if key is None else f"{key} = 0"
        try:
            return key, test(Constraints.of(A @ fitted.T, np.zeros(len(A)), text))
        except CensregError as error:
            return key, str(error)

    found = dict.fromkeys(nulls)
    with one_thread(), waiting("Tests", fitted.source.plan.progress, len(nulls)) as advance:
        for key, result in forking.mapped_if_slow(tried, list(nulls), n_jobs):
            found[key] = result
            advance(1)
    tests = {key: each for key, each in found.items() if isinstance(each, HypothesisTest)}
    return tests, [each for each in found.values() if isinstance(each, str)][:1]


def second_tests(
    fitted: Fitted, nulls: Mapping[K, Floats]
) -> tuple[str, dict[K, HypothesisTest], list[str]]:
    """The tests to set beside Wald's, "EL" or for a likelihood "LR", and why any are absent."""
    tests, estimate = fitted.tests, fitted.estimate
    if estimate.likelihood:
        return "LR", *each_test(fitted, tests.likelihood_ratio, nulls)
    if estimate.scores is None or not nulls:
        return "", {}, []
    if not tests.has_equations and not fitted.source.plan.n_boot:
        return "EL", {}, ["This fit's empirical-likelihood tests need the bootstrap, which is off."]
    return "EL", *each_test(fitted, tests.empirical, nulls, fitted.source.plan.n_jobs)


class SlopeTests(NamedTuple):
    """As from `second_tests`: under None for all the slopes, and by EL for each under its name."""

    name: str
    tests: dict[str | None, HypothesisTest]
    remarks: list[str]


def el_is_costly(fitted: Fitted) -> bool:
    """Whether an EL test of each coefficient would be slow."""
    large = fitted.sample.basis.size * len(fitted.T) > _EL_WORK
    return large and fitted.estimate.scores is not None and len(testable_slopes(fitted)) > 1


def has_overall_test(model: Model) -> bool:
    """A curve with all its parameters 0 is no hypothesis, and smooths have tests of their own."""
    return not (model.design.equation or model.design.smooths)


def slope_tests(fitted: Fitted, el: bool | None) -> SlopeTests:
    tested, identity = testable_slopes(fitted), np.eye(len(fitted.T))
    costly = el is None and el_is_costly(fitted)
    nulls: dict[str | None, Floats] = {}
    if tested and has_overall_test(fitted):
        nulls[None] = identity[tested]
    if fitted.estimate.scores is not None and el is not False and not costly:
        nulls |= {fitted.design.columns[j]: identity[[j]] for j in tested}
    name, tests, remarks = second_tests(fitted, nulls)
    if name == "EL" and None in tests and None in _below_a_part(tests, nulls):
        del tests[None]  # the summary then gives Wald's
    if costly and name == "EL" and tests:
        remarks.append(
            "The EL tests of single coefficients are left out for cost; el=True adds them."
        )
    return SlopeTests(name, tests, remarks)


def _below_a_part(tests: Mapping[K, HypothesisTest], nulls: Mapping[K, Floats]) -> list[K]:
    """The hypotheses whose statistic is less than that of another which they contain."""

    def contains(whole: Floats, part: Floats) -> bool:
        inside = np.linalg.lstsq(whole.T, part.T, None)[0].T @ whole
        return np.allclose(inside, part, atol=1e-8 * np.abs(part).max())

    return [
        key
        for key, test in tests.items()
        if any(
            other.statistic > test.statistic * (1 + 1e-6) and contains(nulls[key], nulls[name])
            for name, other in tests.items()
            if other.df < test.df
        )
    ]


def term_table(fitted: Fitted) -> tuple[pd.DataFrame, list[str]]:
    """The tests of each term and variable, and why any are absent."""
    nulls = fitted.design.term_tests()
    if not nulls:
        raise CensregError("This model has no term to test. Use wald_test() for the intercept.")
    tested = slopes(fitted.design)
    if all(len(A) < len(tested) for A in nulls.values()):
        nulls["All slopes"] = np.eye(len(fitted.T))[tested]

    def columns(prefix: str, tests: Mapping[str, HypothesisTest]) -> dict[str, list[float]]:
        return {
            prefix + column: [getattr(tests.get(key), name, np.nan) for key in nulls]
            for column, name in {"statistic": "statistic", "p_value": "pvalue"}.items()
        }

    wald, remarks = each_test(fitted, fitted.wald_test, nulls)
    name, second, more = second_tests(fitted, nulls)
    if name == "EL" and (short := _below_a_part(second, nulls)):
        second = {key: test for key, test in second.items() if key not in short}
        more.append(
            f"The EL test of {listing(short)} is not shown: it falls below that of one of its own "
            "parts, as when its statistic nears a ceiling. Go by the Wald test."
        )
    table = columns("", wald) | (columns(f"{name.lower()}_", second) if name else {})
    frame = pd.DataFrame(table, pd.Index(list(nulls), name="term"))
    frame.insert(1, "df", [wald[key].df if key in wald else len(A) for key, A in nulls.items()])
    return frame, remarks + more
