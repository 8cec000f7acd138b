"""The bootstrap by weights: rare levels, and fixed effects clustered on their own unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import EVERY_METHOD, LINE, quiet, sample

import censreg
from censreg import CensregError, CensregWarning
from censreg._inference.leverage import Shortfall
from censreg._inference.resamples import Reweighted

PANEL = "Surv(z, d) ~ x + factor(g)"


def panel(groups=20, size=6, limit=np.inf):
    rng, g = np.random.default_rng(1), np.repeat(np.arange(groups), size)
    x = rng.normal(size=len(g))
    y = rng.normal(size=groups)[g] + (1 + 0.5 * rng.normal(size=groups))[g] * x
    y += rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "x": x, "z": np.minimum(y, limit), "d": y <= limit})


def within_error(data):
    """Arellano's (1987) clustered standard error of the within estimator."""
    x, y = (data[name] - data.groupby("g")[name].transform("mean") for name in ("x", "z"))
    scores = x * (y - x * (x @ y) / (x @ x))
    return np.linalg.norm(scores.groupby(data["g"]).sum()) / (x @ x)


def rare(rows, n=100):
    return sample(2, n).assign(g=np.arange(n) < rows)


@pytest.mark.parametrize(
    ("options", "rtol"), [({"method": "bj"}, 0.1), ({"method": "parametric", "n_boot": 0}, 1e-6)]
)
def test_fixed_effects_clustered_on_their_unit(options, rtol):
    fit = censreg.fit(PANEL, panel(), cluster="g", **options)
    assert_allclose(fit.bse["x"], within_error(panel()), rtol)
    table = fit.tidy(method="normal" if "n_boot" in options else "bca").set_index("term")
    assert table.drop(columns="estimate").dropna(how="all").index.tolist() == ["x"]
    # The groups cost no degrees of freedom: t on 19 is 2.09.
    assert np.ptp(fit.conf_int().loc["x"]) / 2 / fit.bse["x"] == pytest.approx(2, abs=0.25)
    assert not fit.cautions
    assert "each rests on a single cluster" in " ".join(str(fit.summary()).split())
    assert fit.anova()["p_value"].notna().tolist() == [True, False, False]
    with pytest.warns(CensregWarning, match="single cluster"):
        assert fit.predict(panel()[:2], interval=True)["lower"].isna().all()


def test_a_level_in_one_cluster_has_no_standard_error():
    data = panel().assign(odd=lambda rows: rows.g == 3)
    fit = censreg.fit("Surv(z, d) ~ x + odd", data, "bj", cluster="g", n_boot=100)
    with pytest.warns(CensregWarning, match="one cluster decides"):
        assert fit.bse.isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("rows", "asked", "said"),
    [
        (2, None, "random weights on 100 rows (since over 5% of ordinary resamples fail)"),
        (2, "pairs", "pairs resamples"),  # a resample misses both rows with the chance 0.13
        (6, None, "pairs resamples"),  # and all six with 0.002
        (6, "weights", "random weights on 100 rows, seed 0; 0 failed"),
    ],
)
@quiet
def test_weights_stand_in_only_where_pairs_fail(rows, asked, said):
    fit = censreg.fit("Surv(y) ~ x + g", rare(rows), "bj", n_boot=200, bootstrap=asked)
    assert said in " ".join(str(fit.summary()).split())


@quiet
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_method_responds_to_the_weights(method):
    # Each standard error has a noise of 6% from 150 resamples.
    pairs, weights = (
        censreg.fit(LINE, sample(3, 120), method, n_boot=150, bootstrap=each).bse
        for each in ("pairs", "weights")
    )
    assert_allclose(weights, pairs, rtol=0.3)


def test_frequencies_count_as_rows_of_their_own():
    data = sample(4, 40).assign(times=5)
    fit = censreg.fit("Surv(y) ~ 1", data, "bj", freq_weights="times", bootstrap="weights")
    assert_allclose(fit.bse, data.y.std(ddof=0) / np.sqrt(200), rtol=0.07)


@pytest.mark.parametrize("rows", [2, 5])
def test_the_shortfall_is_rubins(rows):
    # Rubin (1981): Dirichlet weights give a mean of m rows the variance s² (m - 1) / (m (m + 1)).
    drawn = censreg.fit("Surv(y) ~ g", rare(rows), "bj")._model.sample
    rng, scheme = np.random.default_rng(0), Reweighted(drawn, None)
    found = Shortfall.of(drawn, None, drawn.z, (scheme.factors(rng) for _ in range(2000)))
    assert_allclose(found.missed, [2 / (rows + 1), 2 / (101 - rows)], atol=0.02)


def test_two_rows_that_agree_by_chance_do_not_make_their_level_certain():
    # Two thirds of the variance σ²/2 of their mean is pooled from the other rows.
    data = rare(2).assign(y=lambda rows: rows.y.mask(rows.g, 1.0))
    error = censreg.fit("Surv(y) ~ g", data, "bj").bse.iloc[1]
    assert error == pytest.approx(data.y[2:].std() * np.sqrt(1 / 3 + 1 / 98), rel=0.12)


def test_a_rare_level_under_pairs_gets_students_interval():
    data = rare(5)
    fit = censreg.fit("Surv(y) ~ g", data, "bj")
    welch = stats.ttest_ind(data.y[:5], data.y[5:], equal_var=False).confidence_interval()
    assert np.ptp(fit.conf_int().iloc[1]) == pytest.approx(np.ptp(welch), rel=0.15)


@pytest.mark.parametrize("response", ["Surv(z, d)", 'Surv(-z, d, type="left")'])
def test_wholly_censored_groups_are_left_out(response):
    data = panel(limit=2.5)
    data.loc[data.g.isin([0, 7]), ["z", "d"]] = [2.5, False]  # 0 is the reference level
    formula, options = f"{response} ~ x + factor(g)", {"n_boot": 0, "cluster": "g"}
    found = censreg.fit(formula, data, "parametric", **options)
    expected = censreg.fit(formula, data[~data.g.isin([0, 7])], "parametric", **options)
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    pd.testing.assert_series_equal(found.predict(data[-3:]), expected.predict(data[-3:]))
    assert "2 of the 20 groups of factor(g) are left out" in str(found.summary())


def test_an_arm_without_events_is_not_left_out():
    data = panel(3, 30).assign(d=lambda rows: rows.g > 0)
    with pytest.raises(CensregError, match="no finite estimate"):
        censreg.fit(PANEL, data, "parametric")


@quiet
def test_a_likelihood_fails_where_a_level_loses_its_events():
    # The level has 20 rows and one event, which a resample misses with the chance (1 - 1/n)^n.
    data = rare(20, 400).assign(d=lambda rows: (rows.d & ~rows.g) | (rows.index == 0))
    fit = censreg.fit("Surv(z, d) ~ g", data, "parametric", n_boot=200, bootstrap="pairs")
    assert len(fit.boot_params) / 200 == pytest.approx(1 - 1 / np.e, abs=0.1)
