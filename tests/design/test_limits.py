"""The spellings of limits, their precision, and a reversed status. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from simulated import quiet

import censreg
from censreg import CensregError, CensregWarning
from censreg.sklearn import CensoredRegressor

INF = np.inf


def ends(response, y, **more):
    y = [*y, "3", "4", "7"]
    data = {"y": y, "x": np.arange(len(y)) ** 0.5, **more}
    fit = censreg.fit(f"{response} ~ 1", data, "bj", n_boot=0)
    return tuple(fit._design.response.ends[:, 0])


@pytest.mark.parametrize(
    ("response", "cell", "expected"),
    [
        *(("Surv(y)", cell, (-INF, 0.5)) for cell in ("ND<0.5", "ND (<0.5)", "ND(0.5)", "=<0.5")),
        *(("Surv(y)", cell, (-INF, 0.5)) for cell in ("0.5 U", "BLQ<(0.5)", "<LOD (0.5)")),
        *(("Surv(y)", cell, (2, 2)) for cell in ("= 2", "==2", "2 J")),
        ("Surv(y)", "ALQ>9", (9, INF)),
        *(("Surv(y, limit=1)", cell, (-INF, 1)) for cell in ("<BLQ", "< ND", "BLQ")),
        *(("Surv(y, right=40)", cell, (40, INF)) for cell in ("Undetermined", "ND", "No Ct")),
        ("Surv(-y, left=-40)", "Undetermined", (-INF, -40)),
        *(("Surv(y, left=1, right=40)", cell, (-INF, 1)) for cell in ("BLQ", "ND")),
        ("Surv(y, left=1)", "<2", (-INF, 2)),
        ("Surv(y, left=1)", "<0.5", (-INF, 1)),
        ("Surv(y, left=3)", ">9", (9, INF)),
    ],
)
@quiet
def test_spellings(response, cell, expected):
    assert ends(response, [cell]) == expected


def test_a_flag_of_two_equals_signs():
    assert ends("Surv(y, flag=f)", ["2"], f=["==", "<", "==", "=="]) == (2, 2)


@pytest.mark.parametrize(
    ("response", "cell", "cause"),
    [
        ("Surv(y)", "trace", "beyond a limit with that limit"),
        ("Surv(y)", "U2", "is text"),
        ("Surv(y)", "Undetermined", "Dropping such rows would bias"),
        ("Surv(y, right=40)", "BLQ", "do not place"),
        ("Surv(y, left=1, right=40)", "Undetermined", "which side"),
    ],
)
def test_no_refusal_advises_making_a_non_detect_missing(response, cell, cause):
    with pytest.raises(CensregError, match=cause) as caught:
        ends(response, [cell])
    assert "missing" not in str(caught.value)


def test_a_non_detect_beside_a_ceiling_that_numbers_reach():
    with pytest.warns(CensregWarning, match="read as above it.*give that as left="):
        ends("Surv(y, right=7)", ["ND"])


def test_events_at_yearly_visits_are_not_limits():
    rng = np.random.default_rng(0)
    x, visit, dropout = (
        rng.normal(size=200),
        np.ceil(rng.exponential(2, 200)),
        rng.uniform(0, 8, 200),
    )
    data = {"x": x, "t": np.minimum(visit, dropout), "d": visit <= dropout}
    assert (
        censreg.fit("Surv(log(t), d) ~ x", data, "tobit", n_boot=0).nobs == 200
    )  # with no warning


def test_a_limit_above_every_measured_value():
    with pytest.warns(CensregWarning, match=r"so is every measured value.*Surv\(y, right=40\)"):
        ends("Surv(y, limit=40)", ["Undetermined"])


@pytest.mark.parametrize(
    "response",
    [
        "Surv(log(y), left=log(0.1))",
        "Surv(log10(1000 * y), left=2)",
        "Surv(-log(y), right=-log(0.1))",
        "Surv(log(y), left=log(lod))",
        "Surv(log(y), y > lod, type='left')",
        "Surv(log(y), log(y) > log(0.1), type='left')",
        "Surv(log(double), left=log(single_lod))",
    ],
)
def test_a_limit_in_single_precision_is_found_before_the_transform(response):
    y = np.array([0.1, 0.1, 0.1000001, 0.3, 0.7, 2.5])
    data = {"y": y.astype(np.float32), "double": y, "lod": 0.1, "single_lod": np.float32([0.1] * 6)}
    fit = censreg.fit(f"{response} ~ 1", data, "bj", n_boot=0)
    assert_array_equal(fit._design.response.event, y > 0.1)


@pytest.mark.parametrize(
    ("response", "first", "score"),
    [
        ("Surv(y)", "<1", 10 * 10),
        ("Surv(y)", "<=1", 0),
        ("Surv(y)", "≤1", 0),
        ("log(Surv(y))", "<=1", 0),
        ("Surv(y)", ">=1", -10 * 10 + 10 * 10),
    ],
)
@quiet
def test_an_inclusive_limit_may_tie(response, first, score):
    other = "0.5" if first == ">=1" else "5"
    data = {"y": [first] * 10 + [other] * 10 + ["1"] * 10 + [other] * 10, "g": np.arange(40) // 20}
    assert censreg.kendall(f"{response} ~ g", data)._found.pairs.score == score


@pytest.fixture
def wells():
    """`mark` is true where y is only a limit."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=80)
    y, limit = np.exp(x + rng.normal(size=80)).round(2), rng.choice([0.3, 0.5, 1.0], 80)
    return pd.DataFrame({"x": x, "y": np.maximum(y, limit), "mark": y < limit})


@pytest.mark.parametrize("entry", [censreg.fit, censreg.smooth, censreg.joint, censreg.kendall])
def test_a_reversed_status_is_noticed_from_the_data(entry, wells):
    with pytest.warns(CensregWarning) as caught:
        entry('Surv(y, mark, type="left") ~ x', wells)
    (text,) = [str(each.message) for each in caught if "reverse" in str(each.message)]
    assert "observed rows share 3 values" in text
    assert 'Surv(y, !mark, type="left")' in text
    entry('Surv(y, !mark, type="left") ~ x', wells)
    assert censreg.kendall('Surv(y, mark == TRUE, type="left") ~ x', wells).nobs == 80


def test_a_reversed_status_of_a_covariate_or_in_scikit_learn(wells):
    with pytest.warns(CensregWarning, match="data suggest the reverse|Most of the data"):
        censreg.fit('Surv(x) ~ Surv(y, mark, type="left")', wells)
    y = np.rec.fromarrays([wells.mark, -wells.y], names="flag,time")
    both = np.column_stack([np.where(wells.mark, wells.y, -INF), wells.y])
    for target in (y, both):
        with pytest.warns(CensregWarning, match="data suggest the reverse"):
            CensoredRegressor("bj").fit(wells[["x"]], target)
    y = np.rec.fromarrays([~wells.mark, -wells.y], names="censored,time")
    with pytest.warns(CensregWarning, match="name suggests the reverse"):
        CensoredRegressor("bj").fit(wells[["x"]], y)


@pytest.mark.parametrize("name", ["ycen", "is_ul", "BLQFL"])
def test_more_names_of_a_reversed_status(name, wells):
    data = wells.assign(y=wells.y + wells.index / 1e4, **{name: wells.mark})
    with pytest.warns(CensregWarning, match="name suggests the reverse"):
        censreg.kendall(f'Surv(y, {name}, type="left") ~ x', data)


@quiet
@pytest.mark.parametrize(
    ("memory", "trend", "least", "most"), [(0.7, 0, 30, 40), (0, 0, 0, 4), (0, 6, 0, 8)]
)
def test_kendall_cautions_of_a_correlated_series(memory, trend, least, most):
    rng, cautioned = np.random.default_rng(0), 0
    for _ in range(40):
        y = rng.normal(size=60)
        for t in range(1, 60):
            y[t] += memory * y[t - 1]
        y += trend * np.tanh(np.linspace(-6, 6, 60)) / 2
        data = pd.DataFrame({"t": np.arange(60), "y": y}).sample(frac=1, random_state=0)
        cautions = censreg.kendall("Surv(y, left=-0.7) ~ t", data).cautions
        cautioned += any("are correlated" in text for text in cautions)
    assert least <= cautioned <= most
