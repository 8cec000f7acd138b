"""Files that could be misread without a word. All the data are simulated."""

from datetime import datetime
from pathlib import Path

import pyarrow as arrow
import pytest
from pyarrow import parquet

import censreg
from censreg import CensregWarning


def cells(column):
    return column.astype(object).where(column.notna(), None).tolist()


def test_r_s_deferred_strings():
    """The expected values are those that R prints."""
    table = censreg.read_table(Path(__file__).with_name("files") / "deferred.rds")
    assert cells(table.whole) == ["1", None, "100000", "-7", "0", "2", "3"]
    assert cells(table.real) == ["0.3", None, "1e+05", "123456.7", "NaN", "1e-04", "-Inf"]


def test_parquet_s_old_times_reach_any_year(tmp_path):
    times = [datetime(9999, 12, 31), datetime(1500, 1, 1), datetime(2020, 5, 6, 7, 8, 9)]
    path = tmp_path / "old.parquet"
    parquet.write_table(arrow.table({"end": times}), path, use_deprecated_int96_timestamps=True)
    days = [str(each)[:10] for each in censreg.read_table(path).end]
    assert days == ["9999-12-31", "1500-01-01", "2020-05-06"]


@pytest.mark.parametrize("empty", ["", ",,"])
@pytest.mark.parametrize("pad", ["", ",,", ",north,", ",,\n,,"])
@pytest.mark.parametrize("rows", [3, 1500])
def test_titled_blocks_under_one_header_are_several_tables(empty, pad, rows, tmp_path):
    def block(title, y):
        return "\n".join([title + pad, "well,x,y", *(f"w{k},{k},{y}" for k in range(rows))])

    path = tmp_path / "blocks.csv"
    path.write_text(f"{block('Site A', 1.5)}\n{empty}\n{block('Site B', 2.5)}\n")
    with pytest.warns(CensregWarning, match="table="):
        assert censreg.read_table(path).y.tolist() == [1.5] * rows
    assert censreg.read_table(path, table=2).y.tolist() == [2.5] * rows


def test_a_sparse_row_after_an_empty_one_is_no_title(tmp_path):
    (path := tmp_path / "one.csv").write_text(
        "id,g,v\nA,u,1\nB,v,2\n,,\nC,,\nD,u,ND\nE,v,3\nF,u,4\n"
    )
    assert censreg.read_table(path).id.tolist() == [*"ABCDEF"]


def test_files_joined_end_to_end_stay_one_table(tmp_path):
    (path := tmp_path / "joined.csv").write_text("x,y\n1,2\n3,4\n5,6\n,\nx,y\n7,8\n9,1\n2,3\n")
    assert censreg.read_table(path).x.tolist() == [1, 3, 5, 7, 9, 2]


@pytest.mark.parametrize("sep", [",", " ", "\t"])
@pytest.mark.parametrize("copies", [1, 700])
def test_a_quoted_na_speaks_only_for_its_own_column(sep, copies, tmp_path):
    rows = ['"NA","CA",1.5', '"ZA",NA,2.5', '"DE","NY",3.5'] * copies
    path = tmp_path / "codes.txt"
    path.write_text("\n".join(['"country","state","y"', *rows]).replace(",", sep))
    with pytest.warns(CensregWarning, match="'country' has 'NA' among codes"):
        table = censreg.read_table(path)
    assert (cells(table.country)[:2], cells(table.state)[:2]) == (["NA", "ZA"], ["CA", None])
