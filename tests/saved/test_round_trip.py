"""A loaded model gives what the fit gave. The fit itself is the source of each expected value."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from models import MODELS, fitted
from simulated import quiet

import censreg

pytestmark = quiet


@pytest.fixture
def reloaded(tmp_path):
    def reloaded(fit, **options):
        fit.save(tmp_path / "model.json")
        return censreg.load(tmp_path / "model.json", **options)

    return reloaded


def outcome(ask, fit):
    """The answer or the refusal, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = ask(fit)
        except censreg.CensregError as error:
            answer = str(error)
    return answer, {str(each.message) for each in caught}


def assert_same(ask, fit, model):
    (expected, warned), (found, again) = outcome(ask, fit), outcome(ask, model)
    assert again == warned
    if isinstance(expected, pd.Series | pd.DataFrame):
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-10)
    else:
        assert found == expected


@pytest.mark.parametrize("name", MODELS)
def test_every_method(name, reloaded):
    fit, data = fitted(name)
    model, new = reloaded(fit), data.iloc[::9]
    middle = float(fit.fittedvalues.median())
    for ask in [
        repr,
        lambda fit: str(fit.summary()),
        lambda fit: fit.summary(0.1, "normal", exponentiate=True, el=False).to_latex(),
        lambda fit: str(fit.summary(el=True)),
        lambda fit: fit.tidy(0.1, "percentile"),
        lambda fit: fit.glance(),
        lambda fit: fit.cov_params(),
        lambda fit: fit.boot_params,
        lambda fit: str(fit.anova()),
        lambda fit: fit.check(),
        lambda fit: fit.spread_params,
        lambda fit: fit.shape_params,
        lambda fit: fit.wald_test(),
        lambda fit: fit.contrast(np.ones((1, len(fit.params)))),
        lambda fit: fit.predict(new, interval=True),
        lambda fit: fit.predict_quantile(new, [0.1, 0.5], original_scale=True),
        lambda fit: fit.predict_survival(new, [middle, middle + 1], given=middle - 1),
        lambda fit: fit.predict_restricted_mean(new, [5, 500]),
        lambda fit: str(censreg.compare(fit, fitted(name)[0])),
    ]:
        assert_same(ask, fit, model)


@pytest.fixture(scope="module")
def mixed_bag():
    """Simulated, with a column of each kind."""
    rng, n = np.random.default_rng(0), 150
    x, days = rng.uniform(1, 9, n), rng.integers(1, 900, n)
    frame = {"X": x, "g": rng.choice(list("abc"), n), "on": rng.random(n) < 0.5}
    frame |= {"day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")}
    frame |= {"dose level": rng.integers(1, 4, n), "seen": x > 2, "d": rng.random(n) < 0.8}
    frame |= {"marked": np.where(x > 2, x.round(2).astype(str), "<2"), "secret_id": 7654321 + days}
    return pd.DataFrame(frame).assign(y=x + rng.normal(size=n), rare=np.arange(n) < 4)


@pytest.mark.parametrize(
    "terms",
    [
        "poly(x, 3) * g",
        "ns(log(x), df=3) + bs(`dose level`, degree=1) + on",
        "rcs(X, 4) + C(g, contr.sum)",
        "cr(X, df=4, constraints='center') + relevel(factor(g), 'b')",
        "scale(X) + I((X - mean(X))^2) + offset(X / 10)",
        "cut(X, 3) + day + rare",
        "ns(X, knots=knots) + I(g %in% chosen) + I(day > since) + I(X^power) + I(g %in% series)",
        "np.sin(X * pi) + as.numeric(factor(g))",
        "poly(Surv(x, seen, type='left'), 2) + g",
        "log(Surv(marked))",
        "poly(X, # it's a comment\n 2) + factor(g,\n labels=c('#1', '#2', '#3'))",
        "X + strata(g)",
    ],
)
def test_what_a_formula_learned(terms, mixed_bag, reloaded):
    knots, chosen, since, power = np.array([3.0, 6.0]), {"a"}, pd.Timestamp("2021-01-01"), 3  # noqa: F841
    series = pd.Series(["b"])  # noqa: F841
    fit = censreg.fit(f"Surv(y, d) ~ {terms}", mixed_bag, "tobit", n_boot=60)
    model, new = reloaded(reloaded(fit)), mixed_bag.query("g != 'a' and X < 6").iloc[:9]
    assert np.isfinite(model.predict(new)).any()
    assert_same(lambda fit: fit.predict(new, interval=True), fit, model)
    assert_same(lambda fit: fit.predict_quantile(new), fit, model)
    assert_same(lambda fit: fit.predict(new.assign(g="z", day=2020)), fit, model)
    assert_same(lambda fit: str(fit.summary()), fit, pickle.loads(pickle.dumps(model)))


def test_own_functions_must_be_given(mixed_bag, reloaded):
    class Settings:
        half = 3

    def saturated(x, settings):
        return x / (x + settings.half)

    def only_left(y):
        return y

    settings = Settings()
    fit = censreg.fit("Surv(only_left(y), d) ~ saturated(X, settings)", mixed_bag, "bj", n_boot=0)
    with pytest.raises(censreg.CensregError, match=r"uses saturated, settings, .* functions=\{"):
        reloaded(fit)
    model = reloaded(fit, functions={"saturated": saturated, "settings": settings})
    assert_same(lambda fit: fit.predict({"X": [1, 20]}), fit, model)


def test_own_function_in_a_curve(mixed_bag, reloaded):
    def line(x, a, b):
        return a + b * x

    fit = censreg.fit(
        "Surv(y, d) ~ line(X, a, b)", mixed_bag, "tobit", start={"a": 0, "b": 1}, n_boot=50
    )
    model = reloaded(fit, functions={"line": line})
    assert_same(lambda fit: fit.predict({"X": [1, 20]}, interval=True), fit, model)


@pytest.mark.parametrize("method", ["hvk", "parametric", "quantile"])
def test_no_row_and_no_unused_column_is_kept(method, mixed_bag, tmp_path, monkeypatch):
    monkeypatch.setattr("censreg._saved.codec._MOST_LISTED", np.inf)  # so that every number shows
    censreg.fit("Surv(y, d) ~ X + g", mixed_bag, method, n_boot=50).save(tmp_path / "m.json")
    text = (tmp_path / "m.json").read_text()
    assert "secret_id" not in text
    assert not any(str(each) in text.replace(".", "x").split(",") for each in mixed_bag.secret_id)
    kept = [x for x in mixed_bag.X if repr(x)[:12] in text]
    assert sorted(kept) == [mixed_bag.X.min(), mixed_bag.X.max()]


@pytest.mark.parametrize("n_boot", [0, 50])
def test_a_parametric_file_does_not_grow(n_boot, tmp_path):
    sizes = []
    for n in (300, 9000):
        x, e = np.random.default_rng(0).normal(size=(2, n))
        fit = censreg.fit(
            "Surv(y, left=0) ~ x", {"x": x, "y": (x + e).clip(0)}, "tobit", n_boot=n_boot
        )
        fit.save(tmp_path / "m.json")
        sizes.append((tmp_path / "m.json").stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.resid,
        lambda fit: fit.predict(),
        lambda fit: fit.plot(),
        lambda fit: censreg.compare(fit, fit).plot(),
        lambda fit: fit.el_test(),
        lambda fit: fit.el_conf_int(),
        lambda fit: fit.lr_test(),
        lambda fit: fit.conf_int(method="bca"),
        lambda fit: fit.avg_slopes(),
        lambda fit: fit.avg_predictions(),
        lambda fit: fit.avg_comparisons("stage"),
        lambda fit: fit.predict_quantile({"age": 50, "stage": 1}, interval=True),
    ],
)
def test_what_needs_the_data_says_so(ask, reloaded):
    with pytest.raises(censreg.CensregError, match="needs the data"):
        ask(reloaded(fitted("bj")[0]))
