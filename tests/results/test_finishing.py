"""Pooling, hazards, comparisons and tables for a paper."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import censreg
from censreg import CensregError, CensregWarning

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
MICE = json.loads(Path(__file__).with_name("tools.json").read_text())  # see tools.R
IMPUTED = [pd.DataFrame(MICE["data"]).assign(x=x) for x in MICE["filled"]]
GBSG, AT = censreg.datasets.load_gbsg(), {"nodes": [3], "hormone": ["yes"]}


def trial(dist, response="log(time)", terms="nodes + hormone", **options):
    formula = f"Surv({response}, status) ~ {terms}"
    return censreg.fit(formula, GBSG, "parametric", dist=dist, **{"n_boot": 0, **options})


def imputed(terms, method="parametric", **options):
    return [
        censreg.fit(f"Surv(log(t), seen) ~ {terms}", x, method, n_boot=0, **options)
        for x in IMPUTED
    ]


def test_pooling_matches_mice():
    pooled = censreg.pool(imputed("x + z", dist="weibull"))
    table = pooled.tidy()
    for column in "estimate", "std_error", "df", "p_value", "conf_low", "conf_high", "fmi":
        assert_allclose(table[column], MICE["pooled"][column.replace("_", ".")], 1e-4, 1e-7)
    assert_allclose(pooled.tidy(exponentiate=True)["conf_low"], np.exp(table["conf_low"]))
    assert "FMI" in pooled.summary().to_latex(details=False)


@pytest.mark.parametrize(
    "term", ["poly(x, 2)", "ns(x, df=2)", "scale(x)", "I(x - mean(x))", "s(x)"]
)
def test_bases_learned_from_imputed_values_are_not_pooled(term):
    with pytest.raises(CensregError, match="from different data"):
        censreg.pool(imputed(term))
    assert censreg.pool(imputed(term.replace("x", "z") + " + x")).bse.notna().all()


def test_other_refusals_and_cautions_of_pool():
    plain = imputed("x")
    for fits, message in [
        (plain[:1], "two or more"),
        ([plain[0], imputed("z")[1]], "differ in their terms"),
        ([plain[0], imputed("x", dist="t")[1]], "differ in their distribution"),
        (imputed("x", "bj"), "needs standard errors"),
    ]:
        with pytest.raises(CensregError, match=message):
            censreg.pool(fits)
    same = censreg.pool([plain[0]] * 3)
    assert_allclose(same.bse, plain[0].bse)
    assert "all the same" in same.cautions[0]


def test_the_hazard_matches_flexsurv():
    found = trial("gengamma").predict_hazard(AT, [365, 1825], interval=True)
    assert_allclose(found["fit"], [0.000227192, 0.000314853], rtol=1e-4)
    assert (found["lower"] < found["fit"]).all()
    assert (found["upper"] < 2 * found["fit"]).all()


@pytest.mark.parametrize(
    ("formula", "dist"),
    [
        ("Surv(log10(time + 1), status) ~ nodes", "weibull"),
        ("Surv(sqrt(time), status) ~ nodes + offset(nodes / 9)", "t"),
        ('Surv(-log(time), status, type="left") ~ nodes', "extreme"),
        ('Surv(log(time), status, type="left") ~ nodes', "flexible"),
        ("Surv(log(time), status) ~ nodes + (1 | age)", "weibull"),
    ],
)
def test_the_hazard_is_minus_the_slope_of_log_survival(formula, dist):
    fit, t = censreg.fit(formula, GBSG, "parametric", dist=dist, n_boot=0), np.array([200.0, 1500])
    before, after = (
        fit.predict_survival(AT, t + h, original_scale=True).to_numpy() for h in (-0.01, 0.01)
    )
    assert_allclose(fit.predict_hazard(AT, t), np.log(before / after) / 0.02, rtol=1e-4)


def test_hazards_and_survival_past_the_data_are_marked():
    fit = trial("weibull", terms="hormone")
    with pytest.warns(CensregWarning, match="beyond the data"):
        hazard = fit.predict_hazard(AT, 6000).iloc[0, 0]
    survival = fit.predict_survival(AT, 6000, original_scale=True).iloc[0, 0]
    for kind, expected in ("hazard", hazard), ("survival", survival):
        ax = fit.plot(kind, Figure().subplots(), by="hormone", until=6000)
        assert_allclose(ax.lines[-1].get_xydata()[-1], [6000, expected])
        assert "beyond the data" in ax.get_legend_handles_labels()[1]
    steps = censreg.fit("Surv(log(time), status) ~ hormone", GBSG, "bj")
    for call in lambda: steps.predict_hazard(AT, 1), lambda: steps.plot("survival", until=6000):
        with pytest.raises(CensregError, match="needs a density"):
            call()


def row(comparison, label):
    (line,) = [x for x in comparison.to_markdown().splitlines() if x.startswith(f"| {label} ")]
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_compare_gives_aics_in_the_responses_own_units():
    """flexsurv's AICs. The base of the logarithm then makes no difference."""
    fits = [trial(dist) for dist in ("weibull", "gamma", "lognormal", "gengamma")]
    found = censreg.compare(*fits, trial("lognormal", "log10(time)"), trial("normal", "time"))
    expected = [5216.245, 5205.889, 5175.652, 5170.828, 5175.652, trial("normal", "time").aic]
    assert_allclose([*map(float, row(found, "AIC"))], expected, atol=0.006)
    assert "in the units of time" in str(found)
    assert "differ in their weights" in str(
        censreg.compare(fits[0], trial("weibull", weights="age"))
    )
    assert "cannot be compared" in " ".join(
        str(censreg.compare(fits[0], trial("normal", "time / 7"))).split()
    )


def test_compare_names_each_fit_by_what_sets_it_apart():
    def names(*fits):
        return censreg.compare(*fits).params.columns.tolist()

    weibull, bj = (
        trial("weibull"),
        censreg.fit("Surv(log(time), status) ~ nodes", GBSG, "bj", n_boot=0),
    )
    assert names(bj, weibull, trial("lognormal")) == ["bj", "weibull", "lognormal"]
    assert names(weibull, trial("weibull", terms="nodes")) == ["parametric + hormone", "parametric"]
    assert names(weibull, trial("weibull", cluster="age")) == [
        "parametric",
        "parametric, clustered",
    ]
    assert names(bj, bj) == ["bj (1)", "bj (2)"]


def test_ratios_have_no_se_beside_them():
    fit = trial("weibull")
    found = censreg.compare(fit, trial("lognormal"), exponentiate=True)
    assert float(row(found, "nodes")[0]) == pytest.approx(np.exp(fit.params["nodes"]), abs=1e-4)
    assert found.tidy()["estimate"][1] == pytest.approx(np.exp(fit.params["nodes"]))
    assert fit.tidy(exponentiate=True).attrs == {"std_error_scale": "log"}


def test_a_summary_names_the_weibull_shape_and_the_clusters():
    fit = trial("weibull", "log10(time)", cluster="age")
    assert f"Weibull shape: {1 / trial('weibull').sigma:.4g} (95%" in str(fit.summary())
    assert f"Clusters   {GBSG['age'].nunique()} of age" in str(fit.summary())


@pytest.mark.parametrize(
    ("form", "escaped"),
    [
        ("latex", r"-5\% \textless{}b\textgreater{} \$x\_1\$"),
        ("html", "-5% &lt;b&gt; $x_1$"),
        ("markdown", r"-5% &lt;b> \$x\_1\$"),
    ],
)
def test_a_table_for_a_paper(form, escaped):
    summary = censreg.fit(
        "Surv(log(time), status) ~ nodes + hormone", GBSG, "bj", n_boot=50
    ).summary()
    export = getattr(summary, f"to_{form}")
    with pytest.warns(CensregWarning, match="formula's curve"):
        text = export(labels={"hormone[T.yes]": "-5% <b> $x_1$"}, details=False)
    assert escaped in text
    for detail in "hormone", "Formula", "EL", "Warning", "Buckley":
        assert detail not in text
        assert detail in export()
    with pytest.raises(CensregError, match="heads no row"):
        export(labels={"node": "Nodes"})
