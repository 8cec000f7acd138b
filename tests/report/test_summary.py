"""What a summary says, its warnings, and its exports."""

import re

import numpy as np
import pytest
from simulated import LARYNX, LINE, METHODS, cut_off, quiet, sample

import censreg
from censreg import CensregError
from censreg._report.summary import TextTable


def words(summary):
    return " ".join(str(summary).split())


def test_the_larynx_summary(larynx):
    larynx.loc[0, "age"] = np.nan
    fit = censreg.fit("Surv(log(time), delta) ~ poly(age, 2)", larynx, seed=7)
    text = words(fit.summary())
    for part in [
        fit.formula,
        "Heuchenne-Van Keilegom",
        "89 used: 49 observed, 40 right-censored (45%); 1 dropped",
        f"Bandwidth {fit.bandwidth:.4g} on age",
        "Scale model constant",
        "1,000 pairs resamples, seed 7",
        "Estimate SE 2.5% 97.5% p ---",
        "are a cross-check: EL chi2 EL p",
        f"chi2 = {fit.el_test().statistic:.2f} on 2 df",
    ]:
        assert part in text


def test_raw_powers_are_the_raw_fit(larynx):
    lines = str(censreg.fit("Surv(log(time), delta) ~ poly(age, 2)", larynx).summary()).splitlines()
    raw = censreg.fit("Surv(log(time), delta) ~ age + I(age^2)", larynx)
    shown = np.array([line.split()[1:3] for line in lines[-3:]], dtype=float)
    np.testing.assert_allclose(shown[:, 0], raw.params, rtol=1e-3)
    np.testing.assert_allclose(shown[:, 1], raw.bse, rtol=1e-2)


@quiet
@pytest.mark.parametrize("size", [1e-9, 1, 1e12])
def test_text_is_at_most_100_columns_wide(size):
    name = "a very long name " * 8 + "indeed"
    data = sample(1).rename(columns={"x": name}).assign(z=lambda rows: size * rows.z)
    fit = censreg.fit(f"Surv(z, d) ~ poly(`{name}`, 2) + g", data, "bj", n_boot=50)
    for summary in (fit.summary(), censreg.compare(*[fit] * 12)):
        assert max(map(len, str(summary).splitlines())) <= 100


@pytest.mark.parametrize("method", [name for name in METHODS if name != "ksv"])
@pytest.mark.parametrize("terms", ["log(age)", "poly(age, 2)"])
def test_no_warning_on_larynx(larynx, method, terms):
    assert censreg.fit(f"Surv(log(time), delta) ~ {terms}", larynx, method).cautions == ()


@quiet
@pytest.mark.parametrize(
    ("data", "method", "cause", "advice"),
    [
        (sample(2, 200, limit=0.8), "hvk", "Censoring is very heavy", "quantile"),
        (cut_off(sample(2, 200), 2.1), "vka", "almost no events for x", "adaptive"),
        (cut_off(sample(2), 0.8 + 2 * sample(2).x), "bj", "distribution is seen", "quantile"),
        (cut_off(sample(2, 200), 2.0), "vka", "as at a fixed limit", "adaptive"),
        (cut_off(sample(2, 200), 2.6), "stute", "as at a fixed limit", "adaptive"),
        (cut_off(sample(2, 200), 2.6), "akritas", "as at a fixed limit", "adaptive"),
        (sample(2, 300, varying=True), "bj", "The spread varies with x", "adaptive"),
        (sample(2).assign(z=lambda rows: rows.x, d=1), "bj", "passes through every", "fewer"),
    ],
)
def test_warnings_name_the_better_choice(data, method, cause, advice):
    fit = censreg.fit(LINE, data, method, n_boot=0)
    assert any(cause in caution and advice in caution for caution in fit.cautions)
    assert cause in words(fit.summary())


@pytest.mark.parametrize(
    ("formula", "method", "note"),
    [
        ("Surv(z, d + 1) ~ x", "bj", "as in R"),
        (LINE, "stute", "censoring that does not depend on the covariates"),
        (LINE, "ksv", "origin of the response"),
    ],
)
def test_notes(formula, method, note):
    assert note in words(censreg.fit(formula, sample(3), method, n_boot=0).summary())


def test_names_stay_text_in_every_export():
    data = sample(4).rename(columns={"x": "a_b%"}).replace({"b": "<b>&", "c": "c$x|y$", "a": "0"})
    summary = censreg.fit("Surv(z, d) ~ `a_b%` + g", data, "bj", n_boot=0).summary()
    assert "&lt;b&gt;&amp;" in summary.to_html()
    assert "<b>" not in summary.to_html() + summary.to_markdown()
    assert summary._repr_html_() == summary.to_html()
    for escaped in (r"a\_b\%", r"\textless{}b\textgreater{}\&", r"\$x\textbar{}y\$"):
        assert escaped in summary.to_latex()
    assert r"\$x\|y\$" in summary.to_markdown()


def test_compare(larynx):
    fits = [censreg.fit(LARYNX, larynx, name, n_boot=50) for name in ("hvk", "bj")]
    fits.append(censreg.fit(LARYNX + " + factor(stage)", larynx[1:], "bj", n_boot=0))
    table = censreg.compare(*fits)
    assert list(table.params) == ["hvk", "bj", "bj + factor(stage)"]
    assert table.params["hvk"].dropna().tolist() == fits[0].params.tolist()
    assert table.tidy()["fit"].value_counts().tolist() == [5, 2, 2]
    assert "differ in their rows" in words(table)
    with pytest.raises(CensregError, match=r"compare\(\*fits\)"):
        censreg.compare(fits)


def test_wide_and_combining_characters_stay_in_line():
    # Source: Unicode's East Asian Width gives these ideographs two columns; an accent takes none.
    rows = [["東京都", "1.5"], ["e\u0301te\u0301", "22.5"], ["plain", "3.5"], ["京" * 70, "4.5"]]
    text = str(censreg.Summary("", {}, [TextTable(["term", "estimate"], rows)]))
    narrow = re.sub("[東京都]", "xx", text).replace("\u0301", "")
    (width,) = {len(line) for line in narrow.splitlines() if line.endswith(".5")}
    assert width <= 100
