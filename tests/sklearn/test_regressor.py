"""`CensoredRegressor` against `censreg.fit`, and its score against a count of pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulated import quiet, sample

import censreg
from censreg import CensregError, CensregWarning
from censreg.sklearn import CensoredRegressor

DATA = sample(2)
X = DATA[["x", "w"]]
ENDS = {
    "Surv(z, d)": np.c_[DATA.z, np.where(DATA.d, DATA.z, np.inf)],
    'Surv(-z, d, type="left")': np.c_[np.where(DATA.d, -DATA.z, -np.inf), -DATA.z],
    'Surv(y - w, y + x, type="interval2")': np.c_[DATA.y - DATA.w, DATA.y + DATA.x],
}
Y = ENDS["Surv(z, d)"]


@quiet
@pytest.mark.parametrize("response", ENDS)
@pytest.mark.parametrize(("method", "options"), [(None, {}), ("parametric", {"spread": "~ w"})])
def test_it_is_the_fit_of_the_formula(response, method, options):
    weights = DATA.w + 0.5
    fit = censreg.fit(f"{response} ~ x + w", DATA, method, weights=weights, **options)
    model = CensoredRegressor(method, options=options).fit(X, ENDS[response], weights)
    assert_allclose([model.intercept_, *model.coef_], fit.params)
    assert_allclose(model.predict(X), fit.predict(X))
    assert_allclose(model.predict_quantile(X, [0.3, 0.6]), fit.predict_quantile(X, [0.3, 0.6]))
    middle = fit.fittedvalues.mean()
    assert_allclose(model.predict_survival(X, middle), fit.predict_survival(X, middle).iloc[:, 0])
    assert model.score(X, ENDS[response], weights) == pytest.approx(fit.concordance)


def test_whole_weights_are_frequencies():
    counts = np.arange(100) % 4
    fit = censreg.fit("Surv(z, d) ~ x + w", DATA, freq_weights=counts)
    model = CensoredRegressor().fit(X, Y, counts)
    assert_allclose(model.coef_, fit.params[1:])
    assert model.result_.nobs == 150


def test_the_score_is_harrells_count_of_pairs():
    tied = sample(3, tied=True)
    z, d, w = tied.z.to_numpy(), tied.d.to_numpy(), tied.w.to_numpy()
    y = np.c_[z, np.where(d, z, np.inf)]
    model = CensoredRegressor("bj").fit(tied[["x"]], y)
    predicted = model.predict(tied[["x"]])
    # Row i is known to come before row j. An event precedes a censoring at the same time.
    before = d[:, None] & ((z[:, None] < z) | ((z[:, None] == z) & ~d))
    agrees = (1 + np.sign(predicted - predicted[:, None])) / 2
    expected = np.average(agrees, weights=before * np.outer(w, w))
    assert model.score(tied[["x"]], y, w) == pytest.approx(expected)


def test_rows_without_a_known_order_have_no_score():
    model = CensoredRegressor("bj").fit(X, Y)
    with pytest.raises(CensregError, match="no events in the y to be scored"):
        model.score(X[~DATA.d], Y[~DATA.d])
    with pytest.raises(CensregError, match="No two rows"):
        model.score(X[:2], [[3, 5], [4, 6]])


def test_aliased_columns_are_left_out_with_a_warning():
    wider = X.assign(same=0.1, total=X.x + X.w)[["same", "x", "w", "total"]]
    with pytest.warns(CensregWarning, match="coef_ is 0: 'same', 'total'"):
        model = CensoredRegressor().fit(wider, Y)
    fit = censreg.fit("Surv(z, d) ~ x + w", DATA)
    assert model.aliased_.tolist() == [True, False, False, True]
    assert_allclose(model.coef_, [0, fit.params["x"], fit.params["w"], 0])
    assert_allclose(model.predict_quantile(wider), fit.predict_quantile(X)[0.5])


def test_more_columns_than_rows_need_a_penalty():
    with pytest.raises(CensregError, match="Use CensoredElasticNetCV"):
        CensoredRegressor().fit(np.random.default_rng(0).normal(size=(100, 120)), Y)


def test_a_wrong_curve_is_warned_of_by_quantiles_and_not_by_the_score():
    y = DATA.y + 20 * (DATA.x - 0.3) ** 2
    model = CensoredRegressor("bj").fit(X, y)
    assert model.score(X, y) > 0.5  # the suite turns a CensregWarning into an error
    with pytest.warns(CensregWarning, match="curve in x"):
        model.predict_quantile(X)


def test_advice_that_can_be_followed_in_scikit_learn():
    X, y = np.arange(20.0)[:, None], np.arange(1.0, 21) ** 0.5
    with pytest.raises(censreg.CensregError, match='log_time=True.*"dist": "extreme"'):
        CensoredRegressor("parametric", options={"dist": "weibull"}).fit(X, y)
    with pytest.raises(censreg.CensregError, match=r"X\[0\].*too large.*Change their unit"):
        CensoredRegressor().fit(X * 1e200, y)
