"""Workbooks, all of simulated data."""

import io
import sys
import tracemalloc
import zipfile
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from censreg import CensregError, CensregWarning
from censreg._reader import read_table, sizes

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
        with pytest.raises(CensregError, match="'Sheet', 'a', 'b'.*position"):
            read_table(workbook(**sheets), sheet=sheet)


def test_limit_shown_by_the_number_format():
    book = workbook([("A2", '"<"0.0'), ("A3", "[<1]0.00;0.0")], a=[["x"], [0.5], [0.75]])
    assert read_table(book)["x"].tolist() == ["<0.5", "0.75"]


def test_refusals():
    with pytest.raises(CensregError, match="B2 holds a formula without its result"):
        read_table(workbook(a=[["x", "y"], [1, "=A2*2"]]))
    assert read_table(workbook(a=[["=TODAY()"], ["x"], [1]]), skip=1)["x"].tolist() == [1]
    with pytest.raises(CensregError, match="empty"):
        read_table(workbook())
    with pytest.raises(CensregError, match="damaged"):
        read_table(io.BytesIO(workbook().read(200)))


def test_without_openpyxl(monkeypatch):
    book = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CensregError, match=r"\[xlsx\].*pip install openpyxl"):
        read_table(book)


def old_workbook(rows, number_format="General"):
    xlwt = pytest.importorskip("xlwt")
    pytest.importorskip("xlrd")
    book, stream = xlwt.Workbook(), io.BytesIO()
    page = book.add_sheet("a")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            shown = "DD/MM/YYYY" if isinstance(value, date) else number_format
            page.write(i, j, value, xlwt.easyxf(num_format_str=shown))
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def open_document(rows):
    """An ods file whose one sheet has these rows of XML."""
    pytest.importorskip("python_calamine")
    prefix = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{x}="{prefix}:{x}:1.0"' for x in ["office", "table", "text"])
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return io.BytesIO(stream.getvalue())


def ods_row(value, shown, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}"><table:table-cell '
        f'office:value-type="float" office:value="{value}" table:number-columns-repeated="{times}">'
        f"<text:p>{shown}</text:p></table:table-cell></table:table-row>"
    )


# What a cell shows follows the rules for number formats in ECMA-376, part 1, 18.8.31.
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [
        (0.5, '[Red]"<"0.0', "<0.5"),
        (0.5, '[<=0.5]"<"0.0;0.0', "<0.5"),
        (0.7, '[<=0.5]"<"0.0;0.0', 0.7),
        (0.5, '0.0"+"', "0.5+"),
        (-0.5, '0.0;"<"0.0', "<0.5"),
        (0.5, '0.0;"<"0.0', 0.5),
        (-0.5, '[<0]"<"0.0;0.0', "<0.5"),
        (-0.5, '0.0;"<"-0.0', "<-0.5"),
        (-0.5, '"<"0.0;-0.0', -0.5),
        (0, '"<0.5"', "<0.5"),
        (0, '0.0;-0.0;"<0.5"', "<0.5"),
        (0.2, '[<0.5]"<0.5";[>100]">100";0.0', "<0.5"),
        (120, '[<0.5]"<0.5";[>100]">100";0.0', ">100"),
        (7, '[<0.5]"<0.5";[>100]">100";0.0', 7),
        (0, '0.0;-0.0;"ND"', "ND"),
        (0.125, r'_(\<\ 0.000" mg/L"_)', "<0.125"),
        (1500, '">="#,##0', ">=1500"),
        (0.5, '"≤"General', "≤0.5"),
        (0.5, '"<"0.0E+00', "<0.5"),
        (0.5, "0.0E+00", 0.5),
        (0.5, "+0.0;-0.0", 0.5),
        (0, '0.0;-0.0;"-"', 0),
        (0.5, '"<"0.0" (x; z)"', "<0.5"),
    ],
)
def test_number_formats(kind, value, number_format, expected):
    rows = [["x"], [value]]
    book = workbook([("A2", number_format)], a=rows)
    book = book if kind == "xlsx" else old_workbook(rows, number_format)
    assert read_table(book)["x"].tolist() == [expected]


@pytest.mark.parametrize(
    ("value", "number_format"),
    [(0.5, '0.0"<"'), (0.5, '"ca. <"0.0'), (0, "<0.5"), (0.5, '0.0" ND"'), ("0.5", '"<"@')],
)
def test_unclear_limits_are_refused(value, number_format):
    with pytest.raises(CensregError, match=r"format .* as a limit"):
        read_table(workbook([("A2", number_format)], a=[["x"], [value]]))


def test_conditional_formats_are_pointed_out():
    book, stream = openpyxl.load_workbook(workbook(a=[["x"], [0.5]])), io.BytesIO()
    shown = openpyxl.styles.numbers.NumberFormat(200, '"<"0.0')
    style = openpyxl.styles.differential.DifferentialStyle(numFmt=shown)
    rule = openpyxl.formatting.Rule("expression", dxf=style, formula=["A2<1"])
    book["a"].conditional_formatting.add("A2", rule)
    book.save(stream)
    with pytest.warns(CensregWarning, match="Conditional formatting"):
        assert read_table(io.BytesIO(stream.getvalue()))["x"].tolist() == [0.5]


@pytest.mark.parametrize("note", [None, "checked"])
def test_far_cell_costs_nothing(note):
    rows = [["x", "y"], *([i, i / 2] for i in range(300))]
    rows[4] += [None] * 16381 + [note]
    book = workbook([("XFD5", "0.0")], a=rows)
    tracemalloc.start()
    frame = read_table(book)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert frame["y"].tolist() == [i / 2 for i in range(300)]
    assert frame.shape == (300, 3 if note else 2)
    assert peak < 300 * 16384 * 8 / 4  # a quarter of one pointer for each cell of the rectangle


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_every_kind_of_workbook(kind):
    rows = [
        ["n", "lead", "dry", "day", "seen"],
        [1, "<0.5", True, date(2020, 1, 5), datetime(2020, 1, 5)],
        [2, 1.125, False, date(1999, 12, 31), datetime(2020, 2, 1, 13, 30)],
    ]
    if kind == "ods":
        pytest.importorskip("odf")
        pytest.importorskip("python_calamine")
        pytest.importorskip("pandas", "2.2")  # which is the first to write valid text cells
        book = io.BytesIO()
        pd.DataFrame(rows[1:], columns=rows[0]).to_excel(book, engine="odf", index=False)
    else:
        book = workbook(a=rows) if kind == "xlsx" else old_workbook(rows)
    assert read_table(io.BytesIO(book.getvalue())).to_dict("list") == {
        "n": [1, 2],
        "lead": ["<0.5", "1.125"],
        "dry": [True, False],
        "day": ["2020-01-05", "1999-12-31"],
        "seen": ["2020-01-05 00:00:00", "2020-02-01 13:30:00"],
    }
    frame = read_table(io.BytesIO(book.getvalue()), dates=True)
    assert frame["seen"].tolist() == [rows[1][4], rows[2][4]]
    assert frame["n"].dtype == np.int64


def test_ods_limit_shown_by_a_format_is_refused():
    assert read_table(open_document(ods_row(0.5, "0.50")))["V1"].tolist() == [0.5]
    with pytest.raises(CensregError, match="row 2 is shown as '<0.5'.* as xlsx"):
        read_table(open_document(ods_row(1, "1") + ods_row(0.5, "&lt;0.5")))
    with pytest.raises(CensregError, match="shown as '#DIV/0!'"):
        read_table(open_document(ods_row(0, "#DIV/0!")))


def test_workbook_sizes(monkeypatch):
    with pytest.raises(CensregError, match="limit of 100,000,000 cells"):
        read_table(open_document(ods_row(1, "1", times=16000)))
    book = workbook(a=[["x"], *[[1]] * 2000])
    monkeypatch.setattr(sizes, "MAX_BYTES", 2 * len(book.getvalue()))
    with pytest.raises(CensregError, match="unpacked, is over the limit"):
        read_table(book)


def test_xlsx_needs_only_openpyxl(monkeypatch):
    for module in ["python_calamine", "xlrd", "pyreadstat", "rdata"]:
        monkeypatch.setitem(sys.modules, module, None)
    assert read_table(workbook(a=[["x"], [1.5]]))["x"].tolist() == [1.5]
