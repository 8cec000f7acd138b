"""The caller's classes, and columns of unusual types. Expected values are by hand."""

import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from censreg import CensregError
from censreg._design import build_design

COLUMNS = {"t": [3.0, 1.0, 4.0], "x": [1.0, 2.0, 3.0]}
SCRIPT = """
import enum
SHIFT = 10
class Mode(enum.Enum):
    ADD = 1
class Shifter:
    label = "first"
    def __call__(self, x, mode):
        return x + SHIFT if mode is Mode.ADD else x
shift, mode = Shifter(), Mode.ADD
"""


def design(terms, data, **options):
    return build_design(f"Surv(t) ~ {terms}", data, namespace={}, **options)


def test_a_fit_leaves_the_classes_of_a_script_alone():
    script = {"__name__": "__main__"}
    exec(SCRIPT, script)
    before = dict(vars(script["Shifter"]))
    result = build_design("Surv(t) ~ shift(x, mode)", COLUMNS, namespace=script)
    stored = pickle.dumps(result)
    script["SHIFT"], script["Shifter"].label = 20, "second"
    for each in (result, pickle.loads(stored)):
        assert each.new_rows({"x": 1}).X.tolist() == [[1, 11]]
    assert (script["shift"](1, script["mode"]), script["Shifter"].label) == (21, "second")
    assert script["Shifter"].__call__ is before["__call__"]


WIDE = pl.DataFrame(COLUMNS).with_columns(odd=pl.Series([1, None, 2**100], dtype=pl.Int128))
CLOCK = pa.table({**COLUMNS, "odd": pa.array([1, 2, 3], pa.time64("ns"))})
VIEW_TYPE = getattr(pa, "string_view", pa.large_string)()  # pyarrow 15 has no views
VIEW = pa.table({**COLUMNS, "odd": pa.array(["a", None, "b"], VIEW_TYPE)})


def in_pandas(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize("data", [WIDE, CLOCK, VIEW, in_pandas(CLOCK), in_pandas(VIEW)])
def test_an_unused_column_cannot_stop_a_fit(data):
    assert design("x", data).rows.X[:, 1].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("data", "expected"), [(WIDE, [1, 2.0**100]), (VIEW, [0, 1]), (in_pandas(VIEW), [0, 1])]
)
def test_unusual_columns_with_a_null(data, expected):
    result = design("odd", data, cluster="odd")
    assert (result.rows.X[:, 1].tolist(), result.cluster.tolist()) == (expected, [0, 1])


@pytest.mark.parametrize(("terms", "cluster"), [("odd", None), ("x", "odd")])
def test_a_column_that_cannot_be_converted_is_named(terms, cluster):
    with pytest.raises(CensregError, match="odd (cannot be read|must hold one number)"):
        design(terms, CLOCK, cluster=cluster)
