"""censreg.describe, beside NADA (see tools.R) and hand calculations."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from censreg import CensregError
from censreg._cli import main

NADA = json.loads(Path(__file__).with_name("tools.json").read_text())["samples"]
LEFT = 'Surv(y, !censored, type="left") ~ 1'


def described(values, **options):
    return censreg.describe("Surv(y) ~ 1", {"y": [*map(str, values)]}, **options).tidy()


def test_ammonium_matches_nada():
    """The values of NADA's censtats."""
    table = censreg.describe("Surv(nh4) ~ 1", censreg.datasets.load_ammonium()).tidy()
    expected = [
        [0.009, 0.0202652, 0.0310631],
        [0.009, 0.0191049, 0.0315084],
        [0.00896441, 0.0196622, 0.0383834],
    ]
    assert_allclose(table[["median", "mean", "sd"]], expected, rtol=1e-5)
    assert table.loc[0, ["n", "n_censored", "min_limit", "max_limit"]].tolist() == [
        102,
        46,
        0.006,
        0.018,
    ]


@pytest.mark.parametrize("sample", NADA)
def test_simulated_samples_match_nada(sample):
    table = censreg.describe(LEFT, {key: sample[key] for key in ("y", "censored")}).tidy()
    for column in "median", "mean", "sd":
        expected = [np.nan if x == "NA" else x for x in sample[column]]
        assert_allclose(table[column], expected, rtol=1e-5)


def test_without_censoring_it_gives_the_plain_statistics():
    """A symmetric sample has Student's interval."""
    values = np.array([3.0, 4, 6, 7, 8, 10, 11])
    table = described(values, q=[0.5, 0.9]).set_index("method")
    ends = stats.ttest_1samp(values, 0).confidence_interval()
    for method in "km", "ros":
        found = table.loc[method, ["mean", "sd", "median", "conf_low", "conf_high"]]
        assert_allclose(found.astype(float), [7, values.std(ddof=1), 7, *ends])
    fitted = stats.lognorm(np.log(values).std(), scale=stats.gmean(values))
    found = table.loc["mle", ["mean", "sd", "q90"]].astype(float)
    assert_allclose(found, [fitted.mean(), fitted.std(), fitted.ppf(0.9)])


def test_a_one_sided_limit_is_an_end_of_the_wider_interval():
    values = ["<1", "<2", 1.5, 2.5, 3, 7, 12]
    upper, both = described(values, side="upper"), described(values, alpha=0.1)
    assert_allclose(upper["conf_high"], both["conf_high"])
    assert (upper["conf_low"] == -np.inf).all()
    assert_allclose(described(values, side="lower")["conf_low"], both["conf_low"])


@pytest.mark.parametrize(
    ("n", "share", "best"),
    [(40, 0.1, ["km"]), (40, 0.6, ["ros"]), (90, 0.6, ["mle"]), (90, 0.85, [])],
)
def test_it_recommends_by_size_and_censoring(n, share, best):
    y, limit = np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n)), np.exp(stats.norm.ppf(share))
    table = censreg.describe(
        LEFT, {"y": y.clip(limit), "censored": y < limit}, q=[0.5, 0.95]
    ).tidy()
    assert table["method"][table["recommended"]].tolist() == best
    assert table["mean"].notna().all() if best else table["mean"].isna().all()
    assert np.isnan(table["median"][0]) == (share > 0.5)
    assert table["q95"][0] == pytest.approx(np.quantile(y, 0.95, method="inverted_cdf"))


def test_groups_are_described_apart_and_each_gap_is_explained():
    groups = {
        "none": ["<1"] * 4,
        "one": ["2"],
        "signed": ["-1", "0", "2", "5"],
        "binned": ["<1", "1-2", "2-4", "3", "5", ">8"],
        "open": ["1", "2", "3", ">4", ">4"],
    }
    data = pd.DataFrame(
        [(k, y) for k, ys in groups.items() for y in ys] + [(None, "1")], columns=["g", "y"]
    )
    found = censreg.describe("Surv(y) ~ g", data)
    has_mean = found.tidy().dropna(subset="mean").groupby("g")["method"].agg(list).to_dict()
    assert has_mean == {"binned": ["mle"], "open": ["mle"], "signed": ["km"]}
    text = " ".join(str(found.summary()).split())
    for words in (
        "1 dropped",
        "'none', 'one', under 3",
        "not above 0",
        "only the likelihood",
        "no bound",
    ):
        assert words in text
    assert len(found.plot(ax=Figure().subplots()).lines) == 5


def test_an_estimate_that_the_data_contradict_is_not_recommended():
    """With each non-detect at its limit the first mean is 3.95, and ROS gives 5.16."""
    apart = described(["<1"] * 5 + ["<2"] * 5 + [5, 6, 7] * 4)
    assert apart["method"][apart["recommended"]].tolist() == ["km"]
    wide = described(["<1"] * 70 + [*np.geomspace(1, 400, 25).round(1)])
    assert wide["sd"][2] > 10 * wide["sd"][0]
    assert not wide["recommended"][2]
    assert not described([1, 2, ">2", 3, 4, 9])["recommended"].any()


def test_two_factors_and_the_plots():
    rain = censreg.datasets.load_ammonium()
    rain = rain.assign(year=rain["start"].str[:4].astype(int), early=rain["start"].str[5:7] < "07")
    found = censreg.describe("Surv(nh4) ~ year + early", rain)
    counts = found.tidy().query("method == 'km'")["n"]
    assert counts.tolist() == rain.groupby(["year", "early"]).size().tolist()
    whole = censreg.describe("Surv(nh4) ~ 1", rain)
    curve = whole.plot(ax=Figure().subplots()).lines[0].get_xydata()
    assert_allclose(curve[0], [rain["value"].max(), 1])
    points = whole.plot("probability", Figure().subplots()).lines[0]
    assert_allclose(points.get_ydata(), np.sort(rain["value"][rain["detected"] == 1]))


def test_the_command_line(capsys):
    assert main(["Surv(nh4) ~ 1", "ammonium", "--describe", "--side", "upper"]) == 0
    assert "Upper 95%" in capsys.readouterr().out
    assert main(["Surv(nh4) ~ 1", "ammonium", "--describe", "--format", "csv", "--q", "0.9"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["mean"][0] == pytest.approx(0.0202652, rel=1e-5)
    assert "q90" in table
    assert main(["Surv(nh4) ~ 1", "ammonium", "--describe", "--n-boot", "9"]) == 2


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(log(nh4)) ~ 1", {}, "as it stands"),
        ("Surv(nh4) ~ strata(detected)", {}, "a variable and its groups"),
        ("Surv(nh4) ~ poly(value, 2)", {}, "makes no groups"),
        ("Surv(nh4) ~ site", {}, "no column 'site'"),
        ("Surv(nh4) ~ 1", {"side": "left"}, "side"),
        ("Surv(nh4) ~ 1", {"q": 50}, "q"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CensregError, match=message):
        censreg.describe(formula, censreg.datasets.load_ammonium(), **options)
