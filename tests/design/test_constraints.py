"""Linear constraints. The expected rows are read off each text by hand."""

import pytest

from censreg import CensregError
from censreg._inference.constraints import linear_constraints

COLUMNS = ("a", "ab", "a:ab", "log(age)", "poly(age, 2)[1]", "C(stage)[T.2]", "I(x^2 - 1)", "my x")


def row(weights):
    return [weights.get(name, 0) for name in COLUMNS]


@pytest.mark.parametrize(
    ("text", "weights", "constant"),
    [
        ("a - ab = 0", {"a": 1, "ab": -1}, 0),
        ("a=ab", {"a": 1, "ab": -1}, 0),
        ("a == 1e-3", {"a": 1}, 0.001),
        ("a", {"a": 1}, 0),
        ("2*a + a:ab = 1", {"a": 2, "a:ab": 1}, 1),
        ("-(a + ab)/2 + 1 = .5*a - 3", {"a": -1, "ab": -0.5}, -4),
        ("log( age ) = -0.97", {"log(age)": 1}, -0.97),
        ("poly(age,2)[1] = C(stage)[T.2]*3", {"poly(age, 2)[1]": 1, "C(stage)[T.2]": -3}, 0),
        ("I(x^2-1) + my x = 2", {"I(x^2 - 1)": 1, "my x": 1}, 2),
        ("`my x` = `poly(age,2)[1]`", {"my x": 1, "poly(age, 2)[1]": -1}, 0),
    ],
)
def test_one_constraint(text, weights, constant):
    A, b = linear_constraints(text, COLUMNS)
    assert (A.tolist(), b.tolist()) == ([row(weights)], [constant])


@pytest.mark.parametrize(
    "text", ["a = ab, ab = 2", "a = ab; ab = 2", "a = ab = 2", ["a = ab", "ab = 2"]]
)
def test_several_constraints(text):
    A, b = linear_constraints(text, COLUMNS)
    assert (A.tolist(), b.tolist()) == ([row({"a": 1, "ab": -1}), row({"ab": 1})], [0, 2])


def test_a_name_that_reads_as_arithmetic_needs_backticks():
    columns = ["a", "b", "a-b", "2"]
    assert linear_constraints("a-b = 2", columns)[0].tolist() == [[1, -1, 0, 0]]
    assert linear_constraints("`a-b` = `2`", columns)[0].tolist() == [[0, 0, 1, -1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(ag) = 0", r"'log\(ag\)' is not a coefficient.*'log\(age\)'"),
        ("abc = 0", "'abc' is not a coefficient"),
        ("`my y` = 0", "'my y' is not a coefficient"),
        ("a * ab = 0", "not linear"),
        ("1 / a = 2", "not linear"),
        ("a^2 = 1", "linear equation"),
        ("a > 0", "linear equation"),
        ("a = ", "Cannot read"),
        ("2 a = 1", "Cannot read"),
        ("a * * 2 = 1", "Cannot read"),
        ("a - a = 0", "not zero"),
        ("a / 0 = 1", "finite"),
        ("a = 0, 2*a = 1", "repeat or contradict"),
        ("", "No constraint"),
        ([1, 0], "must be text"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(CensregError, match=message):
        linear_constraints(text, COLUMNS)
