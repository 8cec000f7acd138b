"""The right-hand side: R's operators on terms, its spellings, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from censreg import CensregError, CensregWarning
from censreg._design import build_design

DATA = pd.DataFrame(
    {
        "t": [3.0, 1.0, 4.0, 1.5, 9.0, 2.0],
        "d": [1, 1, 1, 1, 0, 1],
        "x": [1, 2, 3, 4, 5, 6],
        "z": [0.5, -1.0, 2.0, 0.0, 1.0, -2.0],
        "w": [2.0, 7.0, 1.0, 8.0, 2.0, 8.0],
        "g": ["b", "a", "C", "a", "b", "C"],
        "k": [10, 2, 2, 10, 30, 30],
    }
)
X, Z = DATA.x.to_numpy(), DATA.z.to_numpy()


def design(terms, data=DATA, **options):
    return build_design(f"Surv(t, d) ~ {terms}", data, namespace={}, **options)


# Source: attr(terms(y ~ ...), "term.labels") in R 4.2.
@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("1", "Intercept"),
        ("x * z", "Intercept x z x:z"),
        ("z:x + x", "Intercept x z:x"),
        ("(x + z + w)^2", "Intercept x z w x:z x:w z:w"),
        ("(x + z)**2", "Intercept x z x:z"),
        ("(x + z) * (w + k)", "Intercept x z w k x:w x:k z:w z:k"),
        ("x * z * w - x:z:w", "Intercept x z w x:z x:w z:w"),
        ("x / z", "Intercept x x:z"),
        ("(x + z) / w", "Intercept x z x:z:w"),
        ("x + z %in% x", "Intercept x x:z"),
        ("x + x", "Intercept x"),
        ("log(x) + log( x )", "Intercept log(x)"),
        ("x - 1", "x"),
        ("-1 + x", "x"),
        ("0 + x", "x"),
        ("x - 1 + 1", "Intercept x"),
        (".", "Intercept x z w g k"),
        (". - g - t", "Intercept x z w k"),
        ("x +\n  z  # a comment", "Intercept x z"),
    ],
)
def test_terms_expand_as_in_r(terms, expected):
    assert list(design(terms).terms) == expected.split()


# Source: by hand, with the precedence in R's ?Syntax.
@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(x^2)", [1, 4, 9, 16, 25, 36]),
        ("I(x**2)", [1, 4, 9, 16, 25, 36]),
        ("{x**2}", [1, 4, 9, 16, 25, 36]),
        ("I(-x^2)", [-1, -4, -9, -16, -25, -36]),
        ("I(2 * x^2 + 1)", [3, 9, 19, 33, 51, 73]),
        ("I(x * 2^3^2)", 512 * X),
        ("I(x^-1)", 1 / X),
        ("I(x^30)", [float(x**30) for x in range(1, 7)]),
        ("I(-x %% 4)", [3, 2, 1, 0, 3, 2]),
        ("I(2 * x %/% 2)", [0, 2, 2, 4, 4, 6]),
        ("I(x > 2 & z > 0 | x == 1)", [1, 0, 1, 0, 1, 0]),
        ("I(!x == 2)", [1, 0, 1, 1, 1, 1]),
        ("(x > 4)", [0, 0, 0, 0, 1, 1]),
        ("I(x %in% 2:3)", [0, 1, 1, 0, 0, 0]),
        ("I(g %in% c('a', 'C'))", [0, 1, 1, 1, 0, 1]),
        ("I(g != 'a')", [1, 0, 1, 0, 1, 1]),
        ("I((x > 2) + (x > 4) + TRUE - False)", [1, 1, 2, 2, 3, 3]),
        ("sqrt(x)", X**0.5),
        ("log(x, 2)", np.log(X) / np.log(2)),
        ("log(base = 3, x)", np.log(X) / np.log(3)),
        ("np.log(x)", np.log(X)),
        ("np.maximum(z, 0)", [0.5, 0, 2, 0, 1, 0]),
        ("exp10(x)", [1e1, 1e2, 1e3, 1e4, 1e5, 1e6]),
        ("plogis(z)", 1 / (1 + np.exp(-Z))),
        ("sin(pi * x / 2)", [1, 0, -1, 0, 1, 0]),
        ("ifelse(z > 0, log(z), -1)", [np.log(0.5), -1, np.log(2), -1, 0, -1]),
        ("pmin(x, w, 4)", [1, 2, 1, 4, 2, 4]),
        ("round(x / 4, 1)", [0.2, 0.5, 0.8, 1, 1.2, 1.5]),
        ("I(x - mean(x))", X - 3.5),
        ("I(x / sd(x))", X / 3.5**0.5),
        ("as.numeric(x > 4)", [0, 0, 0, 0, 1, 1]),
        ("as.numeric(factor(g))", [2, 1, 3, 1, 2, 3]),
        ("as.numeric(as.character(factor(k)))", DATA.k),
        ("as.integer(-x / 4)", [0, 0, 0, -1, -1, -1]),
        ("cut(x, seq(0, 6, by = 2), labels = FALSE)", [1, 1, 2, 2, 3, 3]),
    ],
)
def test_expressions(term, expected):
    assert_allclose(design(term).rows.X[:, 1], expected, atol=1e-12)


# Source: colnames(model.matrix(...)) in R 4.2 with an English locale, in formulaic's style.
@pytest.mark.parametrize(
    ("term", "labels"),
    [
        ("g", "T.b T.C"),
        ("factor(k)", "T.10 T.30"),
        ("as.factor(k)", "T.10 T.30"),
        ("C(k)", "T.10 T.30"),
        ("C(k, Treatment(10))", "T.2 T.30"),
        ("C(k, levels=(30, 10, 2))", "T.10 T.2"),
        ("factor(k, levels = c(30, 10, 2, 99))", "T.10 T.2"),
        ("factor(k, labels = c('lo', 'mid', 'hi'))", "T.mid T.hi"),
        ("relevel(g, ref = 'C')", "T.a T.b"),
        ("relevel(factor(g), 2)", "T.a T.C"),
        ("relevel(factor(k), '30')", "T.2 T.10"),
        ("cut(x, c(0, 2, 4, Inf))", "T.(2,4] T.(4,Inf]"),
        ("cut(x, c(1, 3, 6), right = FALSE, include.lowest = TRUE)", "T.[3,6]"),
        ("cut(x, 2)", "T.(3.5,6]"),
        ("ifelse(x > 3, 'old', 'young')", "T.young"),
        ("I(x > 3)", "T.True"),
    ],
)
def test_levels(term, labels):
    assert design(term).columns[1:] == tuple(f"{term}[{label}]" for label in labels.split())


def test_interaction_with_a_factor_by_hand():
    result = design("g * x")
    b, c = (DATA.g == "b").to_numpy(), (DATA.g == "C").to_numpy()
    assert result.columns == ("Intercept", "g[T.b]", "g[T.C]", "x", "g[T.b]:x", "g[T.C]:x")
    assert result.terms == {"Intercept": (0,), "g": (1, 2), "x": (3,), "g:x": (4, 5)}
    assert_array_equal(result.rows.X, np.column_stack([np.ones(6), b, c, X, b * X, c * X]))
    assert result.variables == ("g", "x")


def test_factor_without_intercept_has_every_level():
    result = design("0 + g")
    assert result.columns == ("g[a]", "g[b]", "g[C]")
    assert_array_equal(result.rows.X, np.eye(3)[[1, 0, 2, 0, 1, 2]])


# Source: contr.sum(3), contr.helmert(3) and contr.poly(3) in R.
@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        ("contr.sum", [[1, 0], [0, 1], [-1, -1]]),
        ("contr.helmert", [[-1, -1], [1, -1], [0, 2]]),
        ("contr.poly", [[-0.7071068, 0.4082483], [0, -0.8164966], [0.7071068, 0.4082483]]),
    ],
)
def test_contrasts(name, matrix):
    rows = design(f"C(g, {name})").new_rows({"g": ["a", "b", "C"]})
    assert_allclose(rows.X[:, 1:], matrix, atol=1e-7)


def test_awkward_names():
    data = DATA.rename(columns={"x": "ph.ecog", "z": "my z", "w": "v0:v1[a]"})
    result = design("ph.ecog + `my z` + exp(`my z`) + Q('v0:v1[a]')", data)
    assert result.columns == ("Intercept", "ph.ecog", "my z", "exp(`my z`)", "v0:v1[a]")
    assert_allclose(result.rows.X[:, 1:], np.column_stack([X, Z, np.exp(Z), DATA.w]))


def test_dot_leaves_out_the_response_and_the_cluster():
    result = build_design("Surv(log(t / w), d == 1) ~ .", DATA, namespace={}, cluster="g")
    assert result.columns == ("Intercept", "x", "z", "k")


def test_offsets_add_up_and_stay_out_of_the_response():
    result = design("x + offset(z) + offset(2 * w)")
    assert result.columns == ("Intercept", "x")
    assert_array_equal(result.rows.offset, Z + 2 * DATA.w)
    assert_array_equal(result.response.values, DATA.t)
    assert result.new_rows({"x": 1, "z": 2, "w": 3}).offset.tolist() == [8]


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ("x", "x"),
        ("poly(x, 2)", "x"),
        ("x + I(x^2)", "x"),
        ("bs(x, df=4)", "x"),
        ("x + log(x)", "x"),
        ("x + I((x - mean(x))^2)", "x"),
        ("x + offset(z)", "x"),
        ("log(x)", "log(x)"),
        ("poly(log(x), 2)", "log(x)"),
        ("log(x) + I(log(x)^2)", "log(x)"),
        ("log(x / w)", "log(x / w)"),
        ("1", None),
        ("x + z", None),
        ("x:z", None),
        ("x + g", None),
        ("factor(k)", None),
        ("x + I(x > 3)", None),
    ],
)
def test_smoothing_covariate(terms, name):
    result = design(terms)
    expected = {"x": X, "log(x)": np.log(X), "log(x / w)": np.log(X / DATA.w), None: None}
    assert result.covariate_name == name
    assert_array_equal(result.rows.covariate, expected[name])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + x^2", r"I\(x\^2\), or poly\(x, 2\)"),
        ("x + x**2", r"I\(x\*\*2\), or poly\(x, 2\)"),
        ("log(x)^2", r"I\(log\(x\)\^2\)"),
        ("(x - 1)^2", r"I\(\(x - 1\)\^2\)"),
        ("(x + z)^0.5", "not a power"),
        ("x + x*x", r"I\(x\*x\)"),
        ("x / 10", r"I\(x / 10\)"),
        ("x + 2", "2 cannot be a term"),
        ("x - z", r"removes z.*I\(a - b\)"),
        (". - (g + ww)", "removes ww.*Did you mean 'w'"),
        ("z + x > 3", r"inside I\(\)"),
        ("x * strata(g)", "only be added"),
        ("x + cluster(g)", "cluster="),
        ("x * offset(z)", "constant|only be added"),
        ("x - offset(z)", "only be added"),
        ("0", "nothing to estimate"),
        ("lg(x)", r"lg\(\) is not known. Did you mean 'log'"),
        ("ordered(g)", "contr.poly"),
        ("I(x - x.mean())", r"mean\(x\)"),
        ("log(x, bas = 2)", "Did you mean 'base'"),
        ("log()", "x is missing"),
        ("sqrt(x, 2)", "too many arguments"),
        ("max(x, 2)", "pmax"),
        ("mean(x)", "one value, not one for each of the 6 rows"),
        ("I(x == c(1, 2))", "%in%"),
        ("I(1 < x < 3)", "chained"),
        ("I(x:z)", r"write \*"),
        ("I(factor(g) > 'a')", "not numeric"),
        ("I(g == '')", r"is.na\(g\)"),
        ("log(poly(x, 2))", "several columns"),
        ("as.numeric(factor(k))", r"as.numeric\(as.character"),
        ("relevel(factor(k), ref = 2)", "Put the level in quotes"),
        ("relevel(g, 'c')", "Did you mean 'C'"),
        ("factor(k, levels = c(2, 10))", "rows 4, 5, where k is 30"),
        ("factor(k, labels = c('a', 'b'))", "2 labels for the 3 levels"),
        ("cut(x, c(1, 3, 6))", "row 0, where x is 1.*include.lowest"),
        ("C(g, contr.treatment(2))", "relevel"),
        ("I(x > 0)", "is constant"),
        ("DATA$x", "Name the column alone"),
        ("x z", "backticks"),
        ("log(x", r"A \) is missing"),
        ("x +", "ends too soon"),
        ("x ~ z", "one ~"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(CensregError, match=message):
        design(terms)


def test_a_label_that_never_occurs_is_warned_of():
    with pytest.warns(CensregWarning, match="g is never 'A'.*Did you mean 'a'"):
        design("I(x * (g != 'A'))")


def test_two_coefficients_cannot_share_a_name():
    with pytest.raises(CensregError, match="Two coefficients.*'Intercept'"):
        design("Intercept", DATA.assign(Intercept=X))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("factor(id)", "100,000 levels, and the limit is 1,000"),
        ("name", "100,000 levels, and the limit is 1,000"),
        ("factor(id %% 900) * factor(id %% 7)", "6,300 columns, and the limit is 2,000"),
        ("poly(id, 1e6)", "from 1 to 25"),
        ("bs(id, df = 1e6)", "from 3 to 2,000"),
        ("(" + "+".join(f"a{i}" for i in range(40)) + ")^10", "limit of 2,000 terms"),
        (":".join(f"a{i}" for i in range(1500)), "at most 8 variables"),
        ("+".join(["id"] * 5000), "more than 2,000 terms"),
        ("(" * 500 + "id" + ")" * 500, "more than 100 deep"),
        ("I(" + "+".join(["id"] * 500) + ")", "more than 100 operations deep"),
        ("id" + " " * 50_000, "the limit is 50,000"),
    ],
    ids=lambda text: text[:30],
)
def test_size_limits(terms, message):
    ids = np.arange(100_000)
    data = {"t": 1.0 + ids, "d": np.ones(ids.size), "id": ids}
    if terms == "name":
        data["name"] = [f"patient {i}" for i in ids]
    with pytest.raises(CensregError, match=message):
        design(terms, data)


def test_limits_on_rows_and_cells():
    with pytest.raises(CensregError, match="the limit is 50,000,000"):
        design("1", {"t": np.broadcast_to(1.0, 60_000_000)})
    ids = np.arange(300_000)
    with pytest.raises(CensregError, match="the limit is 250,000,000 cells"):
        design("factor(id)", {"t": 1.0 + ids, "d": np.ones(ids.size), "id": ids % 1000})


def test_the_deepest_expression_allowed_evaluates():
    assert_array_equal(design("abs(" * 98 + "z" + ")" * 98).rows.X[:, 1], np.abs(Z))
