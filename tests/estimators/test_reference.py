"""Values from R and from the papers. reference.json names the source of each of its entries."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import LARYNX

import censreg
from censreg._core.distributions.product_limit import kaplan_meier
from censreg._inference.empirical import owen

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def check(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("case", REFERENCE["fits"], ids=lambda case: str(case["options"]))
def test_coefficients(case, request):
    data = request.getfixturevalue(case["data"])
    check(censreg.fit(case["formula"], data, **case["options"]).params, case["params"])


def test_kaplan_meier(larynx):
    case = REFERENCE["kaplan_meier"]
    curve = kaplan_meier(larynx["time"].to_numpy(), larynx["delta"].to_numpy() == 1)
    check(1 - curve.cdf_at(np.array(case["at"]))[0], case["survival"])


def test_beran(larynx):
    case = REFERENCE["beran"]
    options = {name: case[name] for name in ("kernel", "bandwidth", "boundary")}
    fit = censreg.smooth("Surv(time, delta) ~ age", larynx, "beran", **options)
    ages = {"age": [float(age) for age in case["survival"]]}
    check(fit.predict_survival(ages, case["at"]), list(case["survival"].values()))


def test_beran_with_equal_weights_is_kaplan_meier(larynx):
    case = REFERENCE["kaplan_meier"]
    fit = censreg.smooth("Surv(time, delta) ~ age", larynx, "beran", kernel="uniform", bandwidth=99)
    check(fit.predict_survival({"age": [41, 60, 86]}, case["at"]), [case["survival"]] * 3)


def test_owen(larynx):
    scores = larynx[["age", "time"]].to_numpy() - REFERENCE["owen"]["null"]
    check(owen.solve(scores[None], np.ones(90)).statistic, REFERENCE["owen"]["statistic"])


@pytest.mark.parametrize("method", ["hvk", "bj"])
def test_orthogonal_polynomial(larynx, method):
    fit = censreg.fit("Surv(log(time)) ~ poly(age, 2)", larynx, method)
    check(fit.params, REFERENCE["orthogonal_poly"]["params"])


def test_larynx_as_in_heuchenne_and_van_keilegom_2007(larynx):
    convergence = censreg.fit(LARYNX, larynx, "buckley-james").convergence
    assert (convergence.status, convergence.period) == ("cycle", 3)
    fit = censreg.fit(LARYNX, larynx)
    assert fit.params["log(age)"] == pytest.approx(-0.97, abs=0.05)
    assert fit.bse["log(age)"] ** 2 == pytest.approx(1.05, rel=0.25)
    assert (fit.nobs, fit.n_censored, fit.n_dropped, fit.scale) == (90, 40, 0, "constant")


def test_li_datta_variance_as_in_heuchenne_and_van_keilegom_2007(larynx):
    fit = censreg.fit(LARYNX, larynx, bootstrap="li-datta")
    assert fit.bse["log(age)"] ** 2 == pytest.approx(1.05, rel=0.25)


@pytest.mark.parametrize(("method", "slope"), [("ksv", 0.055), ("bj", -0.028)])
def test_stanford_as_in_fang_li_lu_and_qin_2013(stanford, method, slope):
    fit = censreg.fit("Surv(log10(time), status) ~ age", stanford, method)
    assert fit.params["age"] == pytest.approx(slope, abs=5e-4)


def test_the_quasars_are_simulated_with_the_published_design():
    with pytest.warns(censreg.CensregWarning, match="simulated"):
        quasars = censreg.datasets.load_quasar()
    assert list(quasars) == ["luv", "lx", "detected"]
    assert (len(quasars), (quasars["detected"] == 0).sum()) == (137, 69)
