"""Value labels, dates and durations keep their meaning, and no argument goes unused in silence.

The right rows are read off the data by hand. Codes compare as they do with R's haven.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from test_hints import build, complaint, suggested

import censreg
from censreg import CensregError, CensregWarning
from censreg._design import build_design

T, F, INF = True, False, np.inf


def labelled(values, labels):
    """A frame as read_table gives it."""
    frame = pd.DataFrame({"t": [3, 1, 4, 2], "s": values})
    frame.attrs["value_labels"] = {"s": labels}
    return frame


@pytest.mark.parametrize(
    "labels",
    [
        *(
            {1: a, 2: b}
            for a, b in [("Relapse", "Remission"), ("Failed", "Running"), ("tot", "lebt")]
        ),
        *({1: a, 2: b} for a, b in [("Not working", "Working"), ("Relapse", "Death")]),
        *({1: a, 2: b} for a, b in [("Broke", "Failure-free"), ("Withdrawn", "Completed")]),
        {0: "Dead", 1: "Alive without relapse"},
        {0: "gestorben", 1: "lebt"},
    ],
)
@pytest.mark.parametrize("keep_codes", [None, False])
def test_labels_that_do_not_confirm_the_direction(labels, keep_codes, tmp_path):
    low, high = labels
    frame = labelled([low, high, low, high], labels)
    writer = pytest.importorskip("pyreadstat").write_dta
    writer(frame, tmp_path / "a", variable_value_labels={"s": labels})
    data = censreg.read_table(tmp_path / "a", labels=keep_codes).query("t > 0")
    assert labels[low] in complaint("Surv(t, s) ~ 1", data)
    for status in (f"s == {low}", f"s == '{labels[low]}'", f"as.numeric(s) == {low}"):
        assert build(f"Surv(t, {status}) ~ 1", data).response.event.tolist() == [T, F, T, F]


@pytest.mark.parametrize(
    "labels",
    [
        {1: "Remission", 2: "Relapse"},
        {1: "Censored", 2: "Discharged"},
        {1: "Event-free", 2: "Died of cancer"},
        {0: "No", 1: "Yes"},
        {0: "<LOD", 1: "Detected"},
    ],
)
def test_labels_that_confirm_it(labels):
    low, high = labels
    data = labelled([high, low, high, low], labels)
    assert build("Surv(t, s) ~ 1", data).response.event.tolist() == [T, F, T, F]


@pytest.mark.parametrize(
    "status", ["s == 1", "as.integer(s) == 1", "s %in% c(1, 3)", "s < 2 & s > 0"]
)
def test_a_labelled_factor_compares_by_its_codes(status):
    levels = pd.Categorical(["Dead", "Alive", "Dead", "Other"], ["Alive", "Dead", "Other"])
    data = labelled(levels, {0: "Alive", 1: "Dead", 2: "Other"})
    assert build(f"Surv(t, {status}) ~ 1", data).response.event.tolist() == [T, F, T, F]
    design = build("Surv(t) ~ as.numeric(outcome)", data.rename(columns={"s": "outcome"}))
    assert design.rows.X[:, 1].tolist() == [1, 0, 1, 2]
    assert design.new_rows({"outcome": ["Other", "Alive"]}).X[:, 1].tolist() == [2, 0]


@pytest.fixture
def dated(larynx):
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(20 * larynx["age"], unit="D")
    wait = pd.to_timedelta((larynx["time"] * 365).round(), unit="D")
    return larynx.assign(start=start, wait=wait, end=start + wait, text=start.dt.strftime("%d%m%Y"))


@pytest.mark.parametrize("response", ["wait", "log(end - start)", "pmin(wait, 3000)"])
@pytest.mark.parametrize(
    "hundred",
    [pd.to_timedelta([100], unit="D"), np.timedelta64(2400, "h"), timedelta(100)]
    + [[pd.Timedelta(days=100)]],
)
def test_a_duration_as_an_argument_counts_days(response, hundred, dated):
    fit = censreg.fit(f"Surv({response}, delta) ~ age", dated, "bj", n_boot=0)
    given, plain = (
        [
            fit.predict_survival({"age": [60]}, x, original_scale=True),
            fit.predict_restricted_mean(dated[:1], x),
        ]
        for x in (hundred, 100)
    )
    np.testing.assert_array_equal([np.ravel(x) for x in given], [np.ravel(x) for x in plain])


@pytest.mark.parametrize(
    ("response", "y", "words"),
    [
        ("wait / 365", timedelta(100), "not known to count days"),
        ("log(wait)", timedelta(100), "original_scale=True"),
        ("wait", date(2020, 1, 1), "is a date"),
        ("wait", [1, np.timedelta64(5, "h"), 2.5], "must be a number"),
    ],
)
def test_a_duration_where_days_are_not_the_unit(response, y, words, dated):
    fit = censreg.fit(f"Surv({response}, delta) ~ age", dated, "bj", n_boot=0)
    with pytest.raises((CensregError, CensregWarning), match=words):
        fit.predict_survival({"age": [60]}, y)


@pytest.mark.parametrize("hours", [np.timedelta64(48, "h"), timedelta(hours=48)])
def test_a_duration_as_a_variable(hours, dated):
    design = build_design("Surv(wait + gap) ~ 1", dated, namespace={"gap": hours})
    assert design.response.values.tolist() == (dated["wait"].dt.days + 2).tolist()


@pytest.mark.parametrize(
    ("term", "new"),
    [
        ("start", {"start": [2020]}),
        ("ns(start, 2)", {"start": [20200131]}),
        ("as.Date(text, format='%d%m%Y')", {"text": [2020]}),
        ("start", {"start": [timedelta(5)]}),
        ("age", {"age": ["2020-01-31"]}),
        ("wait", {"wait": [date(2020, 1, 31)]}),
    ],
)
def test_new_data_of_another_kind(term, new, dated):
    with pytest.raises(CensregError, match="in the new data, but"):
        build(f"Surv(time) ~ {term}", dated).new_rows(new)


def test_a_year_in_place_of_a_date(dated):
    assert "looks like a year" in complaint("Surv(time) ~ I(start > 2018)", dated)
    design = build("Surv(t) ~ day", {"t": [1, 2], "day": ["1968-01-01", "1980-01-01"]})
    with pytest.warns(CensregWarning, match="write the date '1975-01-01'"):
        design.new_rows({"day": [1975]})
    assert design.new_rows({"day": [365]}).X[0, 1] == 365


@pytest.mark.parametrize(
    "months", [["2020-05", "2020-12"], ["05/2020", "12/2020"], ["May 2020", "Dec 2020"]]
)
def test_months_get_the_hint_for_a_format(months):
    data = {"end": months, "start": ["2020-04-01", "2020-11-01"]}
    (hint,) = suggested(complaint("Surv(end - start) ~ 1", data), "as.Date")
    assert build(f"Surv({hint} - start) ~ 1", data).response.values.tolist() == [30, 30]


def test_a_computed_blank_flag_is_measured():
    design = build("Surv(y, flag=ifelse(c < 0, '<', '')) ~ 1", {"y": [1, 2], "c": [-1, 0]})
    assert (design.response.ends[0].tolist(), design.response.ends[1].tolist()) == (
        [-INF, 2],
        [1, 2],
    )


@pytest.mark.parametrize("name", ["cens", "s"])
def test_the_hint_for_two_limits(name):
    data = {"y": [1, 2, 3], name: [-1, 0, 1]}
    (hint,) = suggested(complaint(f"Surv(y, {name}) ~ 1", data))
    design = build(f"{hint} ~ 1", data)
    assert (design.response.ends[0].tolist(), design.response.ends[1].tolist()) == (
        [-INF, 2, 3],
        [1, 2, INF],
    )


@pytest.mark.parametrize(
    ("formula", "unused"),
    [
        ("Surv(y, hi, e, type='interval') ~ 1", "hi"),
        ("Surv(y, e, limit=2) ~ 1", "limit=2"),
        ("Surv(y, type='left') ~ 1", 'type="left"'),
        ("Surv(y) ~ ns(hi, df=3, knots=3)", "df="),
        ("Surv(y) ~ as.Date(day, origin='1900-01-01')", "origin="),
    ],
)
def test_an_unused_argument_is_reported(formula, unused):
    data = {"y": [1, 2, 3], "hi": [2, 3, 4], "e": [1, 0, 1], "day": [date(2020, 1, 1)] * 3}
    assert f"{unused} is not used" in complaint(formula, data)


def test_the_index_serves_as_cluster_and_is_named_elsewhere():
    data = pd.DataFrame({"y": [1, 2, 3], "id": ["b", "a", "b"], "k": [1, 2, 3]}).set_index(
        ["id", "k"]
    )
    design = build_design("Surv(y) ~ 1", data, namespace={}, cluster="id")
    assert design.cluster.tolist() == [1, 0, 1]
    assert "'k' is in the index" in complaint("Surv(y) ~ k", data)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("x | firm", "write ~ x + factor(firm)."),
        ("x + z | firm + a^b", "write ~ x + z + factor(firm) + interaction(a, b)."),
        ("x + 1 | firm", "Random effects go in brackets"),
    ],
)
def test_a_bar(terms, words):
    assert words in complaint(f"Surv(y) ~ {terms}", {"y": [1]})
