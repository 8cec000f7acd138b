"""Intervals and tests that must agree with each other. The simulated data are those of `sample`."""

import pandas as pd
import pytest
from scipy.stats import studentized_range
from simulated import quiet, sample, words

import censreg

pytestmark = quiet


@pytest.mark.parametrize("n_boot", [0, 100])
def test_a_simultaneous_interval_is_never_narrower_than_the_plain_one(n_boot):
    data = sample(1).assign(two=lambda rows: rows.w > 0.5)
    fit = censreg.fit("Surv(z, d) ~ x + g + two", data, "parametric", n_boot=n_boot)
    pd.testing.assert_frame_equal(fit.contrast("two"), fit.contrast("two", simultaneous=False))
    together, alone = (fit.contrast("g", simultaneous=each) for each in (True, False))
    assert (together.conf_low <= alone.conf_low).all()
    assert (together.conf_high >= alone.conf_high).all()
    assert (together.p_value >= alone.p_value).all()


def test_without_a_bootstrap_it_is_tukey_s_at_any_seed():
    data = sample(1, 99).assign(g=[*"abc"] * 33)
    first, second = (
        censreg.fit("Surv(y) ~ g", data, "parametric", n_boot=0, seed=seed).contrast("g")
        for seed in (1, 2)
    )
    pd.testing.assert_frame_equal(first, second)
    critical = (first.conf_high - first.estimate) / first.std_error
    assert critical.tolist() == pytest.approx(
        [studentized_range.ppf(0.95, 3, 1e6) / 2**0.5] * 3, 5e-3
    )


def test_an_el_test_is_not_shown_below_that_of_its_own_part():
    gbsg = censreg.datasets.load_gbsg()
    fit = censreg.fit("Surv(log(time), status) ~ ns(progesterone, df=3)", gbsg, n_boot=50)
    table = fit.anova()
    assert table.el_statistic.isna().tolist() == [True, False]
    assert fit.el_test().statistic < table.el_statistic.iloc[1] < table.statistic.iloc[0]
    assert "is not shown" in words(table)
