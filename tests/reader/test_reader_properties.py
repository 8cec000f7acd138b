"""What holds for every table and every file, on seeded simulated ones."""

import csv
import gzip
import io
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from censreg import CensregError, CensregWarning, _reader, read_table

# A label starts with letters, so that it cannot be a number, a missing value, a unit or a comment.
LABELS = st.text("ab é漢,;|\"'#<1.", max_size=6).map(lambda rest: f"xyz{rest}".strip())
KINDS = [
    st.integers(-90, 90),
    # Sixteenths with an odd numerator have four decimals, so none reads as thousands.
    st.integers(-(10**6), 10**6).map(lambda k: (2 * k + 1) / 16),
    LABELS,
    st.integers(1, 50).map(lambda k: f"<{k}.5"),
]


@st.composite
def tables(draw):
    n = draw(st.integers(2, 6))
    kinds = [KINDS[1], *draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4))]
    cells = [draw(st.lists(kind, min_size=n, max_size=n)) for kind in kinds]
    frame = pd.DataFrame(dict(zip(["time", "age", "dose", "größe", "site"], cells, strict=False)))
    if n > 2 and draw(st.booleans()):
        frame[frame.columns[-1]] = frame[frame.columns[-1]].mask(frame.index == 1)
    return frame


def as_r_writes(frame, sep):
    def spell(x):
        return '"' + x.replace('"', '\\"') + '"' if isinstance(x, str) else str(x)

    rows = [[str(i), *row] for i, row in enumerate(frame.astype(object).to_numpy(), 1)]
    return "".join(sep.join(map(spell, row)) + "\n" for row in [list(frame), *rows])


def as_markdown(frame):
    rows = [list(frame), ["---"] * frame.shape[1], *frame.astype(object).to_numpy()]
    return "".join(f"| {' | '.join(str(x).replace('|', '&#124;') for x in r)} |\n" for r in rows)


def as_stored(frame, writer, needs, **options):
    for module in needs:
        pytest.importorskip(module)
    stream = io.BytesIO()
    getattr(frame, writer)(stream, **options)
    return stream.getvalue()


DIALECTS = {
    "csv": lambda x: x.to_csv(index=False),
    "csv with row numbers": lambda x: x.to_csv(lineterminator="\r\n", na_rep="NA"),
    "all quoted": lambda x: x.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "tsv in utf-16": lambda x: x.to_csv(index=False, sep="\t").encode("utf-16"),
    "semicolons": lambda x: x.to_csv(index=False, sep=";", decimal=","),
    "pipes": lambda x: x.to_csv(index=False, sep="|"),
    "gzip": lambda x: gzip.compress(x.to_csv(index=False).encode()),
    "write.table": lambda x: as_r_writes(x, " "),
    "write.table with tabs": lambda x: as_r_writes(x, "\t"),
    "markdown": as_markdown,
    "xlsx": lambda x: as_stored(x, "to_excel", ["openpyxl"], engine="openpyxl"),
    "ods": lambda x: as_stored(x, "to_excel", ["odf", "python_calamine"], engine="odf"),
    "stata": lambda x: as_stored(x, "to_stata", ["pyreadstat"], write_index=False, version=118),
    "parquet": lambda x: as_stored(x, "to_parquet", ["pyarrow"]),
}


def stream(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize("dialect", DIALECTS)
@given(frame=tables())
def test_a_table_reads_back_equal(dialect, frame):
    if dialect == "ods":
        pytest.importorskip("pandas", "2.2")  # which is the first to write valid text cells
    assert_frame_equal(read_table(stream(DIALECTS[dialect](frame))), frame, check_exact=True)


def outcome(content, **options):
    """The table or the error's message, and the warnings. Anything else fails the test."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CensregWarning)
        try:
            result = read_table(stream(content), **options)
        except CensregError as error:
            result = str(error)
    return result, [str(x.message) for x in caught if x.category is CensregWarning]


PIECES = [*',,;\t| \n\n\n\r"\\#<+-.0129ae', "NA", "---", "5s", "1e999", "2020-01-31", "é", "sep="]
OPTIONS = [{}, {"header": True}, {"header": False}, {"skip": 1}, {"sep": " "}, {"dates": True}]


@settings(max_examples=300)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    st.sampled_from(OPTIONS),
)
def test_any_bytes_give_a_table_or_a_refusal(content, options):
    result, _ = outcome(content, **options)
    assert "\n" not in result if isinstance(result, str) else len(result) > 0


@pytest.mark.parametrize("kind", ["gzip", "xlsx", "ods", "stata", "parquet", "rds"])
def test_damaged_files_give_a_table_or_a_refusal(kind):
    if kind == "rds":
        sound = gzip.decompress((Path(__file__).with_name("files") / "trial.rds").read_bytes())
    else:
        sound = DIALECTS[kind](pd.DataFrame({"x": [1.5, 2.5], "arm": ["a", "b"]}))
    rng = np.random.default_rng(0)
    for _ in range(25):
        content = bytearray(sound)
        content[rng.integers(len(content))] = rng.integers(256)
        result, _ = outcome(bytes(content))
        assert "\n" not in result if isinstance(result, str) else len(result) > 0


def long_table():
    rng, n = np.random.default_rng(0), 2100
    columns = {
        "time": rng.lognormal(size=n),
        "status": rng.integers(0, 2, n),
        "age": np.where(rng.random(n) < 0.1, np.nan, rng.normal(60, 10, n).round(3)),
        "arm": rng.choice(["a", "b, c", ""], n),
        "lead": rng.choice(["<0.5", "1.25", "7"], n),
    }
    return pd.DataFrame(columns).replace("", np.nan)


LONG = long_table()


@pytest.fixture(params=["pyarrow", "numpy"])
def loader(request, monkeypatch):
    if request.param == "pyarrow":
        pytest.importorskip("pyarrow")
    else:
        monkeypatch.setattr(_reader.bulk, "_with_arrow", lambda *_: None)


@pytest.mark.usefixtures("loader")
@pytest.mark.parametrize("dialect", list(DIALECTS)[:7])
def test_regular_tables_go_the_quick_way(dialect, monkeypatch):
    monkeypatch.delattr(_reader, "split_text")  # the careful way
    assert_frame_equal(read_table(stream(DIALECTS[dialect](LONG))), LONG, check_exact=True)


def test_quick_way_needs_no_pyarrow(monkeypatch):
    monkeypatch.delattr(_reader, "split_text")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    numbers = LONG[["time", "status"]]
    assert_frame_equal(read_table(stream("time,status\n" + BODY)), numbers, check_exact=True)


BODY = LONG[["time", "status"]].to_csv(index=False, header=False)
ODD_CELLS = ["", "NA", "nan", "nan(1)", "-", "ND", "<1", "3.7", "-999", "inf", "0x10", "1_0", "+2"]
ODD_CELLS += ["9007199254740993", "9" * 30, '"1,234"', '"1,5"', " 1 ", ' "a,b"', '"a\nb"', '"', "٣"]
ODD_ROWS = ["", ",,", "# 1,2,a", "#1,2,a", "---,---,---", "x,n,arm", "Total,3,", "1,2", "1,2,a,b"]
ODD_ROWS += [r'1.5,2,"5\" pipe"', "NA,NA,NA", "1.5,1," + "a" * 140_000]
ODD_ROWS += [row.format(cell) for cell in ODD_CELLS for row in ["{},1,a", "0.5,{},a", "0.5,1,{}"]]


@pytest.mark.usefixtures("loader")
@pytest.mark.parametrize("place", [0, 30, 45])
def test_quick_way_agrees_with_the_careful_one(place, monkeypatch):
    monkeypatch.setattr(_reader.bulk, "_HEAD", 20)
    monkeypatch.setattr(_reader.bulk, "SAMPLE", 5)
    rows = [f"{row},a" for row in BODY.split()[:45]]
    texts = ["\n".join(["x,n,arm", *rows[:place], odd, *rows[place:]]) for odd in ODD_ROWS]
    quick = list(map(outcome, texts))
    monkeypatch.setattr(_reader, "read_bulk", lambda *_: None)
    for odd, text, (result, notes) in zip(ODD_ROWS, texts, quick, strict=True):
        expected, expected_notes = outcome(text)
        assert (type(result), notes) == (type(expected), expected_notes), odd
        if isinstance(expected, str):
            assert result == expected
        else:
            assert_frame_equal(result, expected, check_exact=True, obj=odd)
