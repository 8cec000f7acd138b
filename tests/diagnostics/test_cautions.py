"""Cautions are true, reach a script when they matter, and give advice that can be taken."""

import re

import numpy as np
import pytest
from simulated import EVERY_METHOD, LINE, cut_off, quiet, sample

import censreg
from censreg import CensregWarning

SHORT = cut_off(sample(2, 600, varying=True), 1.9)


@pytest.mark.parametrize(("values", "named"), [((0, 1), "1"), ((0, 5, 20), "20")])
def test_a_numeric_value_without_events(values, named):
    data = sample(1, 120).assign(dose=np.resize(values, 120))
    data["d"] &= data.dose < max(values)
    fit = censreg.fit(LINE + " + dose", data, "bj", n_boot=0)
    with pytest.warns(CensregWarning) as caught:
        fit.tidy()
    assert any(f"dose has no events at the value {named}:" in str(w.message) for w in caught)


def test_a_level_without_events_is_named_at_once():
    data = sample(1).assign(d=lambda rows: rows.d & (rows.g != "b"))
    with pytest.warns(CensregWarning, match="g has no events at level 'b'"):
        fit = censreg.fit(LINE + " + g", data, n_boot=0)
    assert sum("no events" in caution for caution in fit.cautions) == 1


def test_a_spread_that_is_left_uncorrected():
    fit = censreg.fit(LINE, SHORT, n_boot=0)
    with pytest.warns(CensregWarning, match='spread varies with x.*"quantile"'):
        fit.tidy()
    assert censreg.fit(LINE, sample(2, 300, varying=True), n_boot=100).cautions == ()


def test_without_censoring_a_varying_spread_biases_nothing():
    data = sample(2, 300, varying=True)
    assert censreg.fit("Surv(y) ~ x", data, "bj", n_boot=0).cautions == ()


def test_wild_resamples_are_among_the_cautions():
    data = sample(3, 40)
    data.loc[0, ["x", "z", "d"]] = 30, 0, True  # resamples have this row, or a slope near 2
    data.loc[1, ["x", "z", "d"]] = 31, 0, True
    fit = censreg.fit(LINE, data, "bj", n_boot=300)
    assert any("resamples of x are wild" in caution for caution in fit.cautions)
    with pytest.warns(CensregWarning) as caught:
        fit.tidy()
    assert any("wild" in str(each.message) for each in caught)


def test_heavy_censoring_alone_does_not_disturb_a_script():
    fit = censreg.fit(LINE, sample(2, 400, limit=1.0), "bj", n_boot=0)
    assert any("very heavy" in caution for caution in fit.cautions)
    assert len(fit.tidy()) == 2  # a warning would be an error here


@quiet
@pytest.mark.parametrize("method", EVERY_METHOD)
def test_advice_is_never_the_method_in_use_nor_to_drop_rows(method):
    fit = censreg.fit(
        LINE, SHORT, method, n_boot=0, **({"q": 0.05} if method == "quantile" else {})
    )
    assert fit.cautions or method == "quantile"
    for caution in fit.cautions:
        assert f'"{method}"' not in caution
        assert not re.search(r"\b(drop|leave)\b", caution, re.IGNORECASE)
        assert caution in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("method", ["bj", "parametric"])
def test_a_spread_that_varies_between_two_limits(method):
    y = sample(4, 1000, varying=True).y
    data = {"lo": y.clip(upper=3.5).where(y > 1.3), "hi": y.clip(lower=1.3).where(y < 3.5)}
    data["x"] = sample(4, 1000).x
    fit = censreg.fit('Surv(lo, hi, type="interval2") ~ x', data, method, n_boot=0)
    (text,) = [each for each in fit.cautions if "spread varies with x" in each]
    assert text.endswith("with spread=.")


@quiet
@pytest.mark.parametrize("method", ["rank", "quantile"])
def test_a_rounded_response_is_not_taken_for_certainty(method):
    data = sample(5, 1000).assign(z=lambda rows: np.round(5 + rows.y - 1 - 2 * rows.x))
    fit = censreg.fit("Surv(z) ~ g", data, method, n_boot=50)
    assert any("lattice" in caution for caution in fit.cautions)
    if method == "quantile":  # whose every resample has the median 5 in each group
        assert fit.tidy().iloc[:, 2:].isna().all(axis=None)
        with pytest.raises(censreg.CensregError, match="same estimate"):
            fit.wald_test()


def test_survey_weights_given_as_frequencies_get_a_note():
    fit = censreg.fit(LINE, sample(6), "bj", freq_weights=np.full(100, 50), n_boot=0)
    assert "pass them as weights=" in " ".join(str(fit.summary()).split())
