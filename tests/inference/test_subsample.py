"""Resampling part of a large simulated sample."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from simulated import LINE, quiet, sample

import censreg

pytestmark = quiet


def drawn(fit):
    return fit._model.bootstrap.pairs.drawn


@pytest.mark.parametrize("options", [{}, {"cluster": "pair"}])
def test_rescaled_errors_are_those_of_the_sandwich(options):
    data = sample(1, 20_000, varying=True)
    X = np.column_stack([np.ones(20_000), data.x])
    influence = np.linalg.pinv(X) * (data.y - X @ np.linalg.pinv(X) @ data.y).to_numpy()
    doubled = pd.concat([data.assign(pair=data.index)] * 2)
    fit = censreg.fit("Surv(y) ~ x", doubled, "bj", n_boot=500, **options)
    expected = np.linalg.norm(influence, axis=1) / (1 if options else 2**0.5)
    assert_allclose(fit.bse, expected, rtol=0.1)  # three times the Monte Carlo error
    assert_allclose(fit.boot_params.mean(), fit.params)
    assert "rescaled" in str(fit.summary())


def test_a_rare_level_needs_more_rows_and_an_option_draws_all():
    data = sample(2, 50_000).assign(rare=np.arange(50_000) < 120)
    assert drawn(censreg.fit(LINE, data, "bj")) == 10_000
    events = data.d[data.rare].sum()
    assert drawn(censreg.fit(LINE + " + rare", data, "bj")) * events / 50_000 >= 25
    assert drawn(censreg.fit(LINE, data, "bj", full_bootstrap=True)) == 50_000


def test_the_default_and_its_predictions_in_part():
    data = sample(3, 30_000, varying=True)
    part, whole = (
        censreg.fit(LINE, data, n_boot=100, full_bootstrap=flag) for flag in (False, True)
    )
    assert_allclose(part.bse, whole.bse, rtol=0.3)  # three times the Monte Carlo error
    median = part.predict_quantile({"x": [0.5]}, interval=True).iloc[0]
    assert median["lower"] < median["fit"] < median["upper"] < median["lower"] + 0.05


def test_a_wide_model_leaves_out_the_tests_of_single_coefficients():
    rng = np.random.default_rng(0)
    data = (
        pd.DataFrame(rng.normal(size=(2000, 60))).add_prefix("x").join(sample(4, 2000)[["z", "d"]])
    )
    text = str(censreg.fit("Surv(z, d) ~ .", data, "bj", n_boot=0).summary())
    assert "left out for cost" in text
    assert "on 60 df" in text
    small = censreg.fit(LINE, sample(4), "bj", n_boot=0)
    assert ["EL p" in str(small.summary(el=el)) for el in (None, False)] == [True, False]
