"""One thing under two spellings: names, levels and numbers. Expected values are by hand."""

import time

import numpy as np
import pandas as pd
import pytest

from censreg import CensregError, CensregWarning
from censreg._design import build_design

DATA = pd.DataFrame({"TIME": [3, 1, 4], "KARNO": [60, 70, 90], "Id": [1, 2, 3]})
COMPOSED, DECOMPOSED = "\u00e9", "e\u0301"


def design(terms, x):
    return build_design(f"Surv(t) ~ {terms}", {"t": np.ones(len(x)), "x": x}, namespace={})


def test_a_name_in_another_case_is_found_and_noted():
    result = build_design("Surv(time) ~ karno + .", DATA, namespace={"time": time}, cluster="ID")
    assert (result.columns, result.variables) == (("Intercept", "karno"), ("KARNO",))
    assert "karno is read as the column KARNO." in result.notes
    for name in ("karno", "KARNO"):
        assert result.new_rows({name: 5}).X.tolist() == [[1, 5]]


def test_the_callers_variable_comes_before_a_column_in_another_case():
    result = build_design("Surv(TIME) ~ I(KARNO - id)", DATA, namespace={"id": 60})
    assert result.rows.X[:, 1].tolist() == [0, 10, 30]


def test_two_columns_that_match_are_not_chosen_between():
    with pytest.raises(CensregError, match="no column 'karno'"):
        build_design("Surv(TIME) ~ karno", DATA.assign(Karno=1), namespace={})


def test_a_name_with_its_accent_coded_otherwise():
    data = {"t": [1, 2], f"dur{COMPOSED}e": [3, 4]}
    result = build_design(f"Surv(t) ~ dur{DECOMPOSED}e", data, namespace={})
    assert result.rows.X[:, 1].tolist() == [3, 4]


@pytest.mark.parametrize("wrap", [list, pd.Categorical])
@pytest.mark.parametrize(("plain", "other"), [(COMPOSED, DECOMPOSED), ("B1", "Ｂ１"), ("ガ", "ｶﾞ")])
def test_levels_that_look_alike_are_one(wrap, plain, other):
    x = wrap([other, "A", plain])
    assert design("x", x).columns == ("Intercept", f"x[T.{plain}]")
    for terms in ("x", f"I(x == '{other}')", f"factor(x, levels=c('A', '{other}'))"):
        result = design(terms, x)
        assert result.rows.X[:, 1].tolist() == [1, 0, 1]
        assert result.new_rows({"x": other}).X.tolist() == [[1, 1]]
    assert design(f"relevel(x, '{other}')", x).rows.X[:, 1].tolist() == [0, 1, 0]


def test_a_level_keeps_its_only_spelling_and_superscripts_stay_apart():
    assert design("0 + x", ["a10²", "a102", "Ｂ"]).columns == ("x[a102]", "x[a10²]", "x[Ｂ]")


@pytest.mark.parametrize("twin", ["Male", "male."])
def test_levels_that_nearly_match_are_warned_of(twin):
    x = ["male", twin, "female"]
    with pytest.warns(CensregWarning, match=f"'male' and '{twin}'"):
        assert len(design("x", x).columns) == 3
    with pytest.warns(CensregWarning, match=f"tells apart 'male', '{twin}'"):
        design("I(x == 'male')", x)
    assert len(design(f"factor(x, levels=c('male', '{twin}', 'female'))", x).columns) == 3


@pytest.mark.parametrize(
    "term", ["factor(x)", "I(x == 0.1)", "I(x %in% 0.1)", "cut(x, c(0, .07, .1))"]
)
def test_a_number_in_single_precision_is_the_number_as_written(term):
    result = design(term, np.array([0.05, 0.1], dtype="float32"))
    for new in ({"x": [0.05, 0.1]}, result.frame):
        assert result.new_rows(new).X[:, 1].tolist() == result.rows.X[:, 1].tolist() == [0, 1]


def test_rounding_is_rs():
    # Source: round(x, 1) and round(x, 2) in R 4.2.
    found = design("round(x, 1)", [0.15, 0.35, 0.45, 0.65, -0.15]).rows.X[:, 1]
    assert found.tolist() == [0.1, 0.3, 0.4, 0.7, -0.1]
    found = design("round(x, 2)", [1.005, 2.675, 0.125, 0.285, 5.015]).rows.X[:, 1]
    assert found.tolist() == [1, 2.67, 0.12, 0.28, 5.02]


def test_relevel_drops_the_contrasts():
    # Source: model.matrix(~ relevel(C(x, contr.sum), "b")) in R.
    X = design("relevel(C(x, contr.sum), 'b')", list("abc")).rows.X
    assert X.tolist() == [[1, 1, 0], [1, 0, 0], [1, 0, 1]]


def test_polynomial_contrasts_are_orthonormal_or_refused():
    X = design("C(x, contr.poly)", np.arange(40)).rows.X[:, 1:]
    assert np.abs(X.T @ X - np.eye(39)).max() < 1e-6
    for count in (90, 400):
        with pytest.raises(CensregError, match="accurate only up to 40"):
            design("C(x, contr.poly)", np.arange(count))


def test_a_knot_that_ties_put_on_the_boundary_is_refused():
    with pytest.raises(CensregError, match="strictly between 0 and 6. Lower df"):
        design("ns(x, df=3)", np.r_[[0] * 6, 1:7])
