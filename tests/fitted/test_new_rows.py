"""New rows are read by the rules of the fit's rows, and an average says whose it is.

The data are simulated.
"""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm
from simulated import LINE, cut_off, quiet, sample, words

import censreg
from censreg import CensregError, CensregWarning
from censreg._fitted.averages import tables


@pytest.mark.parametrize(("fitted", "new"), [(0, 1), (1, 0), (1, 1)])
def test_a_status_is_read_by_its_own_codes(fitted, new):
    data, test = sample(1), sample(2)
    expected = censreg.fit(LINE, data, "bj").score(test)
    fit = censreg.fit(LINE, data.assign(d=data.d + fitted), "bj")
    assert fit.score(test.assign(d=test.d + new)) == expected
    with pytest.raises(CensregError, match="must be 0/1"):
        fit.score(test.assign(d=3 * test.d))


def test_a_status_of_1_alone_keeps_the_meaning_that_it_had_in_the_fit():
    data = sample(1)
    with pytest.raises(CensregError, match="all are censored"):
        censreg.fit(LINE, data.assign(d=data.d + 1), "bj").score(data.assign(d=1))


@pytest.fixture(params=["Surv(x, seen, type='left')", "Surv(text)", "Surv(x, left=-0.3)"])
def limited(request):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    data = pd.DataFrame({"x": x.clip(-0.3), "seen": x > -0.3, "y": x + rng.normal(size=200)})
    data["text"] = np.where(data.seen, x.astype(str), "<-0.3")
    return data, censreg.fit(f"Surv(y) ~ {request.param}", data, "bj", n_boot=0)


def test_a_covariate_s_limits_in_new_rows_are_never_values(limited):
    data, fit = limited
    for ask in (fit.predict, lambda rows: fit.predict_quantile(rows)[0.5]):
        with pytest.warns(CensregWarning, match="only a limit of Surv"):
            assert ask(data).isna().equals(~data.seen)
    with pytest.warns(CensregWarning, match="only a limit of Surv"):
        assert fit.score(data) == fit.score(data[data.seen])
    assert fit.predict({"x": 1, "text": 1}).item() == pytest.approx(fit.params.sum())


@pytest.mark.parametrize("given", [lambda _: None, lambda rows: rows, lambda rows: dict(rows)])
def test_an_average_names_the_measured_rows_as_its_population(limited, given):
    data, fit = limited
    with pytest.warns(CensregWarning, match="leaves out.*only a limit of Surv"):
        mean = fit.avg_predictions(newdata=given(data)).estimate.item()
    assert mean == pytest.approx(data.y[data.seen].mean())  # as least squares passes through it


def test_an_average_says_that_it_lacks_the_incomplete_rows():
    fit = censreg.fit(LINE, sample(1).assign(x=lambda rows: rows.x.mask(rows.index < 7)), n_boot=0)
    with pytest.warns(CensregWarning, match="93 of the 100 rows: it leaves out 7 with a missing"):
        fit.avg_predictions()


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    g, x = np.arange(200) // 10, rng.normal(size=200)
    y = np.where(np.isin(g, [0, 7]), 0, np.maximum(0, 1 + x + rng.normal(size=200)))
    data = pd.DataFrame({"g": g, "x": x, "y": y})
    fits = (
        censreg.fit("Surv(y, left=0) ~ x + factor(g)", rows, "tobit", n_boot=0)
        for rows in (data, data[~data.g.isin([0, 7])])
    )
    return data, *fits


def test_wholly_censored_groups_count_with_an_effect_of_0(panel):
    data, fit, rest = panel
    sigma = np.exp(rest.spread_params.estimate.item())
    expected = rest.params["x"] * norm.cdf(rest.fittedvalues / sigma).sum() / 200  # Tobit's slope
    for newdata in (None, data):
        slope = fit.avg_slopes("x", type="restricted_mean", lower=0, newdata=newdata)
        assert slope.estimate.item() == pytest.approx(expected, rel=1e-4)
    assert fit.avg_slopes("x").estimate.item() == pytest.approx(rest.params["x"])
    assert "20 more censored ones left out" in words(fit.summary())
    with pytest.warns(CensregWarning, match="180 of the 200 rows.*20 with an infinite mean"):
        assert fit.avg_predictions().estimate.item() == pytest.approx(rest.fittedvalues.mean())


def test_wholly_censored_groups_can_be_predicted(panel):
    data, fit, rest = panel
    new = {"x": 0, "g": [0, 7, 8]}
    assert fit.predict(new).tolist() == [-np.inf, -np.inf, rest.predict({"x": 0, "g": 8}).item()]
    assert fit.predict_restricted_mean(new, lower=0).tolist()[:2] == [0, 0]
    assert fit.predict_survival(new, 0)[0].tolist()[:2] == [0, 0]
    assert fit.predict_quantile(new)[0.5].tolist()[:2] == [-np.inf, -np.inf]
    assert fit.predict(new, True).lower.isna().tolist() == [True, True, False]
    assert fit.score(data) > rest.concordance
    with pytest.raises(CensregError, match="did not see"):
        fit.predict({"x": 0, "g": 99})
    with pytest.raises(CensregError, match="no finite effect"):
        fit.contrast({"g": 7}, {"g": 8})


@pytest.mark.parametrize("name", ["term", "y", "tau", "estimate", "contrast"])
def test_a_covariate_may_have_the_name_of_a_table_s_column(name):
    data = sample(1).drop(columns="y")
    plain = censreg.fit("Surv(z, d) ~ x + g", data, "parametric", n_boot=0)
    named = censreg.fit(
        f"Surv(z, d) ~ x + {name}", data.rename(columns={"g": name}), "parametric", n_boot=0
    )
    for asked in ({"type": "survival", "y": 2}, {"type": "restricted_mean", "tau": 2}):
        for ask in (
            lambda fit, g, asked=asked: fit.avg_predictions(g, **asked),
            lambda fit, g, asked=asked: fit.avg_comparisons("x", by=g, **asked),
        ):
            table = ask(named, name)
            assert table.columns.is_unique
            assert table.to_numpy().tolist() == ask(plain, "g").to_numpy().tolist()


def test_all_pairs_of_levels():
    fit = censreg.fit("Surv(z, d) ~ x + g", sample(1), "parametric", n_boot=0)
    table, (b, c) = fit.avg_comparisons({"g": "pairwise"}), fit.params.iloc[2:]
    assert table.contrast.tolist() == ["b - a", "c - a", "c - b"]
    assert_allclose(table.estimate, [b, c, c - b])
    assert fit.avg_comparisons({"g": "sequential"}).contrast.tolist() == ["b - a", "c - b"]
    with pytest.raises(CensregError, match="pairwise"):
        fit.avg_comparisons({"g": "pairs"})


def test_many_times_go_in_blocks_and_too_many_predictions_are_refused(monkeypatch):
    fit = censreg.fit("Surv(z, d) ~ x + g", sample(1), "parametric", n_boot=0)
    asked = {"type": "survival", "y": np.linspace(1, 3, 7), "by": "g"}
    whole = fit.avg_predictions({"x": [0.2, 0.8]}, **asked)
    monkeypatch.setattr(tables, "_BATCH", 250)
    pd.testing.assert_frame_equal(fit.avg_predictions({"x": [0.2, 0.8]}, **asked), whole)
    with pytest.raises(CensregError, match="182,500,000 predictions.*avg_predictions"):
        fit.predict_survival({"x": np.zeros(100_000), "g": "a"}, np.linspace(1, 3, 1825))


@pytest.mark.parametrize("limit", [2.6, np.inf])
@pytest.mark.parametrize("formula", [LINE, "Surv(y, left=1.2) ~ x"])
def test_survival_beyond_the_data_is_not_known_to_be_0(formula, limit):
    fit = censreg.fit(formula, cut_off(sample(2), limit), "bj", n_boot=50)
    with pytest.warns(CensregWarning, match="do not reach y = 50"):
        table = fit.avg_predictions(type="survival", y=[1.5, 50])
    assert table.estimate.isna().tolist() == table.conf_high.isna().tolist() == [False, True]


@quiet
def test_an_interval_spans_the_censored_tail():
    data = cut_off(sample(1, 400), 1.4)
    fit = censreg.fit(LINE, data, "bj", n_boot=100)
    table = fit.avg_predictions(type="survival", y=2.8)
    assert table.conf_low.item() < (data.y > 2.8).mean() < table.conf_high.item()
    assert np.isnan(fit.predict_survival({"x": 0}, 50, interval=True).upper.item())


@quiet
def test_the_survival_plot_draws_a_wholly_censored_group_from_the_origin():
    data = sample(1).assign(
        time=lambda rows: np.exp(rows.z), d=lambda rows: rows.d & (rows.g > "a")
    )
    fit = censreg.fit("Surv(log(time), d) ~ x + g", data, "bj", n_boot=0)
    lines = fit.plot("survival", Figure().subplots(), by="g").lines
    assert [tuple(line.get_xydata()[0]) for line in lines] == [(0, 1)] * 6
    assert lines[0].get_xydata()[-1] == pytest.approx([data.time[data.g == "a"].max(), 1])
