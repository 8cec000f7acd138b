"""Workbooks, all of simulated data."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from censreg import CensregError, CensregWarning
from censreg._reader import read_table

openpyxl = pytest.importorskip("openpyxl")


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()  # its own first sheet stays empty
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for cell, number_format in formats:
            page[cell].number_format = number_format
    stream = io.BytesIO()
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def test_untidy_sheet():
    rows = [
        ["Simulated wells"],
        [],
        [None, " depth ", "n", "dry", "lead"],
        [None, 1.234, 1, True, "<0,5"],
        ["# a comment"],
        [None, "2,5", "n/a", False, 1.125],
        [None, 0.1, 3, True],
    ]
    expected = {
        "depth": [1.234, 2.5, 0.1],
        "n": [1, np.nan, 3],
        "dry": [True, False, True],
        "lead": ["<0.5", "1.125", np.nan],
    }
    for options in [{}, {"skip": 2}]:
        frame = read_table(workbook(wells=rows), **options)
        assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)


def test_choice_of_sheet():
    sheets = {"a": [["x"], [1]], "b": [["x"], [2]]}
    with pytest.warns(CensregWarning, match="sheet 'a' .* not 'b'"):
        assert read_table(workbook(**sheets))["x"].tolist() == [1]
    for sheet in ["b", 3, "3"]:
        assert read_table(workbook(**sheets), sheet=sheet)["x"].tolist() == [2]
    for sheet in ["c", 0]:
        with pytest.raises(CensregError, match="'Sheet', 'a', 'b', or a position counted from 1"):
            read_table(workbook(**sheets), sheet=sheet)


def test_limit_shown_by_the_number_format():
    book = workbook([("A2", '"<"0.0'), ("A3", "[<1]0.00;0.0")], a=[["x"], [0.5], [0.75]])
    assert read_table(book)["x"].tolist() == ["<0.5", "0.75"]


def test_refusals():
    with pytest.raises(CensregError, match="B2 holds a formula without its result"):
        read_table(workbook(a=[["x", "y"], [1, "=A2*2"]]))
    with pytest.raises(CensregError, match="empty"):
        read_table(workbook())
    with pytest.raises(CensregError, match="damaged"):
        read_table(io.BytesIO(workbook().read(200)))


def test_without_openpyxl(monkeypatch):
    book = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CensregError, match=r"\[xlsx\].*pip install openpyxl"):
        read_table(book)
