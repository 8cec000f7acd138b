"""Text files as people write them. All the data here are simulated."""

import io
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from censreg import CensregError, CensregWarning
from censreg._reader import read_table

NAN = np.nan
CLEAN = "time,delta,age\n0.6,1,77\n1.3,0,53\n12.25,1,45\n"
HEADER, BODY = "time,delta,age\n", "0.6,1,77\n1.3,0,53\n12.25,1,45\n"
EXPECTED = pd.DataFrame({"time": [0.6, 1.3, 12.25], "delta": [1, 0, 1], "age": [77, 53, 45]})
ALIGNED = " time  delta  age\n  0.6      1   77\n  1.3      0   53\n12.25      1   45\n"


def read(content, warning=None, **options):
    """Read text or bytes. Any warning but the one expected is an error."""
    stream = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    with pytest.warns(CensregWarning, match=warning) if warning else nullcontext():
        return read_table(stream, **options)


def column(cells, warning=None, sep="\t", **options):
    """Read the cells as one column of a table."""
    text = f"i{sep}x\n" + "".join(f"{i}{sep}{cell}\n" for i, cell in enumerate(cells))
    return read(text, warning, **options)["x"]


def check(frame, **columns):
    assert_frame_equal(frame, pd.DataFrame(columns), check_exact=True)


SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs": HEADER.replace(",", "\t") + BODY.replace(",", "\t\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '"0,6",1,77\n"1,3",0,53\n"12,25",1,45\n',
    "aligned": ALIGNED,
    "aligned decimal commas": ALIGNED.replace(".", ","),
    "aligned title": "Table 1. Simulated patients, 2020\n" + ALIGNED,
    "aligned title of three words": "Some simulated patients\n\n" + ALIGNED,
    "aligned rule": ALIGNED.replace("age\n", "age\n-----  -----  ---\n"),
    "aligned comment": ALIGNED.replace("77", "77  # checked twice"),
    "padded": CLEAN.replace(",", " ,\u00a0 "),
    "quoted": re.sub(r"[\w.]+", r'"\g<0>"', CLEAN),
    "title": "Simulated patients\n" + CLEAN,
    "title with a comma": "Simulated patients, 2020\n\n" + CLEAN,
    "padded title": "Simulated patients,,\nYear,2020,\n,,\n" + CLEAN,
    "group names": "Values,,\n" + CLEAN,
    "comments": '# a, "b\n' + CLEAN.replace("77\n", "77\n  # more, later\n") + "# end\n",
    "commented header": "# simulated\n# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("77\n", "77\n\n   \n,,\n") + ",,\n\n",
    "dashes for units": HEADER + "-,-,-\n" + BODY,
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing separator in header": "time,delta,age,\n" + BODY,
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "fence": f"```csv\n{CLEAN}```\n",
    "markdown": "|time|delta|age|\n|---|--:|---|\n|0.6|1|77|\n|1.3|0|53|\n|12.25|1|45|\n",
    "joined files": CLEAN.replace("53\n", "53\n\ufeff" + HEADER),
    "exponents": CLEAN.replace("0.6", "6E-01"),
    "full-width digits": CLEAN.replace("0.6", "０．６"),
    "write.csv": '"","time","delta","age"\n"1",0.6,1,77\n"2",1.3,0,53\n"3",12.25,1,45\n',
    "write.csv2": '"";"time";"delta";"age"\n"1";0,6;1;77\n"2";1,3;0;53\n"3";12,25;1;45\n',
    "write.table": '"time" "delta" "age"\n"1" 0.6 1 77\n"2" 1.3 0 53\n"3" 12.25 1 45\n',
    "printed by R": "   time delta age\n1  0.60     1  77\n2  1.30     0  53\n3 12.25     1  45\n",
    "to_csv": EXPECTED.to_csv(),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(name):
    assert_frame_equal(read(SAME[name]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (HEADER + "years,-,years\n" + BODY, "Line 2 .* units"),
        (HEADER + "(a),(0/1),(yr)\n" + BODY, "Line 2 .* units"),
        (CLEAN + "Source: simulated\n", "left out: line 5"),
        (CLEAN + "Total,2,175\n", "left out: line 5"),
        (ALIGNED + "Note: all 3 rows are simulated\n", "left out: line 5"),
        (CLEAN + "#9.5,1,60\n", "comments: line 5"),
        ("Some simulated patients\n" + ALIGNED, "Line 1 .* title"),
        ("time delta age\n1 0.6 1 77\n2 1.3 0 53\n3 12.25 1 45\n", "row names"),
    ],
)
def test_what_could_be_data_is_left_out_aloud(text, warning):
    assert_frame_equal(read(text, warning), EXPECTED)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        ("\n \n# only this\n", {}, "empty"),
        (CLEAN, {"skip": 9}, "empty after skip=9"),
        (HEADER, {}, "no data"),
        (CLEAN.replace("53", "5\x003"), {}, "control character on line 3"),
        (bytes(range(256)), {}, "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "xls workbook: it is damaged"),
        (b"\x1f\x8b\x08", {}, "compressed"),
        (CLEAN + "2.5,60\n", {}, "Line 5 .* 2 cells, but the table has 3"),
        (CLEAN + "2,5,1,60\n", {}, "Line 5 .* 4 cells"),
        (HEADER + "2.5,60\n" + BODY, {}, "Line 2 .* 2 cells"),
        ("2.5,60\n" + BODY, {}, "Line 1 .* 2 cells"),
        (CLEAN.replace(",", " ") + "2.5 60\n", {}, "Line 5 .* 2 cells"),
        (CLEAN + "2.5,1,60\n" * 400 + "7\n", {}, "Line 405 .* 1 cell,"),
        ("time,delta\n" + BODY, {}, "header has 2 names"),
        (CLEAN.replace("53", '"53'), {}, "Line 3 opens a quote"),
        ("id,2019,2020\n" + BODY, {}, "header=True or header=False"),
        ("A,NA,NA\nB,1,2\nC,3,4\n", {}, "Line 1 .* header or data"),
        ("31,3 a\n29,25 b\n", {}, "sep=',' or decimal=','"),
        ("Year,2020\nid,x\nA,1.5\nB,2.5\n", {}, "Line 2 .* Give skip=1"),
        ("1,5\n2,7\n", {}, "sep=',' or decimal=','"),
        ("x;y\n1,234;1\n987;2\n", {}, "may mean 1234 or 1.234"),
        ("x;y\n1.234;1\n987;2\n", {}, "may mean 1.234 or 1234"),
        ("é,x\n1,2\n".encode("cp1252"), {"encoding": "utf-8"}, "as utf-8"),
        (CLEAN, {"encoding": "klingon"}, "encoding='klingon'"),
        (CLEAN, {"sep": "ab"}, "one character"),
        (CLEAN, {"decimal": ";"}, "decimal=';'"),
        (CLEAN, {"header": 0}, "True, False or None"),
        (CLEAN, {"skip": -1}, "0 or more"),
        (CLEAN, {"sheet": 1}, "not an xlsx"),
    ],
)
def test_refusals_are_one_line(content, options, message):
    with pytest.raises(CensregError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_paths_and_streams(tmp_path):
    file = tmp_path / "données (2).CSV"
    file.write_text(CLEAN)
    for source in [file, str(file), io.StringIO("\ufeff" + CLEAN)]:
        assert_frame_equal(read_table(source), EXPECTED)
    for source, message in [
        (tmp_path / "donnees (2).csv", "does not exist. Did you mean 'données"),
        (tmp_path / "no" / "such.csv", "does not exist"),
        (tmp_path, "directory"),
        (file.as_uri(), "URL"),
        (EXPECTED, "not DataFrame"),
        (io.TextIOWrapper(io.BytesIO(b"\xe9,x"), encoding="utf-8"), "mode 'rb'"),
    ]:
        with pytest.raises(CensregError, match=message):
            read_table(source)


@pytest.mark.parametrize(
    ("encoding", "name", "levels"),
    [
        ("cp1252", "Größe (µg)", ["café", "naïve"]),
        ("cp1251", "Возраст пациента", ["мужчина", "женщина"]),
        ("cp932", "患者の年齢", ["おとこ", "おんな"]),
    ],
)
def test_code_pages(encoding, name, levels):
    content = f"{name},group\n1,{levels[0]}\n2,{levels[1]}\n".encode(encoding)
    check(read(content, f"read as {encoding}"), **{name: [1, 2]}, group=levels)
    check(read(content, encoding=encoding), **{name: [1, 2]}, group=levels)


@pytest.mark.parametrize("text", [BODY, BODY.replace(",", " ").replace(".", ",")])
def test_no_header(text):
    assert_frame_equal(read(text), EXPECTED.set_axis(["V1", "V2", "V3"], axis=1))


def test_stray_byte_in_utf8():
    content = "x,site\n1,Zürich\n2,Malmö\n3,Köln\n".encode() + b"4,Sal\xe9\n"
    assert read(content, "some cp1252")["site"].tolist() == ["Zürich", "Malmö", "Köln", "Salé"]


def test_title_without_a_header():
    check(read("Simulated\n1.5,2,3\n", "taken for a title"), V1=[1.5], V2=[2], V3=[3])


def test_options_override_detection():
    assert list(read("id,2019,2020\n" + BODY, header=True)) == ["id", "2019", "2020"]
    assert read(CLEAN, header=False)["V1"].tolist() == ["time", "0.6", "1.3", "12.25"]
    assert_frame_equal(read('1,2,3\n\n"open\n' + CLEAN, skip=3), EXPECTED)
    for sep, written in [("&", "&"), ("tab", "\t"), (r"\t", "\t"), ("space", "  ")]:
        assert_frame_equal(read(CLEAN.replace(",", written), sep=sep), EXPECTED)
    check(read("1,5\n2,7\n", sep=","), V1=[1, 2], V2=[5, 7])
    check(read("31,3 a\n29,25 b\n", decimal=","), V1=[31.3, 29.25], V2=["a", "b"])
    check(read("1,5\n2,7\n", decimal=","), V1=[1.5, 2.7])
    assert column(["1,234", "987"], decimal=".").tolist() == [1234, 987]
    assert column(["1,234", "987"], decimal=",").tolist() == [1.234, 987]


def test_one_column():
    check(read("lead level\n0,5\n1,25\n"), **{"lead level": [0.5, 1.25]})
    check(read("lead\nND\n< 0.5\n1.25\n"), lead=["ND", "< 0.5", "1.25"])


def test_first_row_of_words_is_data():
    check(read("id,lead\nA,ND\nB,1.5\nC,2\n"), id=["A", "B", "C"], lead=["ND", "1.5", "2"])
    check(read("a,b\nNA,NA\n1.5,2\n"), a=[NAN, 1.5], b=[NAN, 2])
    check(read("id,x\nA,-\nB,1.5\n"), id=["A", "B"], x=[NAN, 1.5])
    check(read("a,b\nx,y\nz,w\n"), a=["x", "z"], b=["y", "w"])


def test_row_names_become_the_index():
    frame = read('"x" "y"\n"well A" 1.5 "a \\"b\\""\n"well B" 2.5 "c d"\n')
    expected = pd.DataFrame({"x": [1.5, 2.5], "y": ['a "b"', "c d"]}, index=["well A", "well B"])
    assert_frame_equal(frame, expected)
    assert read('"","x"\n"4",1.5\n"9",2.5\n').index.tolist() == [4, 9]
    check(read(",x\n0.5,1\n0.7,2\n"), V1=[0.5, 0.7], x=[1, 2])


def test_repeated_names():
    assert list(read("x,x,x.1\n1,2,3\n", "repeats 'x'")) == ["x", "x.2", "x.1"]


def test_hash_in_the_data():
    check(read("id,x\n#1,2.5\n#2,3.5\n"), id=["#1", "#2"], x=[2.5, 3.5])
    check(read("#,x\n1,2.5\n2,3.5\n"), **{"#": [1, 2]}, x=[2.5, 3.5])
    check(read("x,y\n#N/A,1\n2.5,2\n"), x=[NAN, 2.5], y=[1, 2])
    check(read("x,y\n#DIV/0!,1\n2.5,2\n", "#DIV/0!"), x=[NAN, 2.5], y=[1, 2])


def test_quotes_across_lines():
    check(read('x,note\n1,"a\n# b\n\nc"\n2,d\n'), x=[1, 2], note=["a\n# b\n\nc", "d"])
    read('x,y,note\n1,2,fine\n3,4,"\n5,6,"\n7,8,fine\n', "line 3 joins 2 lines")


def test_rows_may_lack_their_closing_remark():
    check(read("x,note\n1,a\n2\n3,b\n", "line 3"), x=[1, 2, 3], note=["a", NAN, "b"])
    frame = read("x,y,note\n1,2\n3,4\n5,6,late\n", "line 2, 3")
    check(frame, x=[1, 3, 5], y=[2, 4, 6], note=[NAN, NAN, "late"])


def test_aligned_text_with_blanks_in_cells():
    text = "Star name   Teff     Be\nSIM 12      5320   0.50\nSIM 345             1.1\n"
    check(read(text), **{"Star name": ["SIM 12", "SIM 345"]}, Teff=[5320, NAN], Be=[0.5, 1.1])
    for head in ["id       x", "   id    x"]:
        check(read(head + "\nSIM 1  1.5\nSIM 2  2.5\n"), id=["SIM 1", "SIM 2"], x=[1.5, 2.5])
    check(read("x y\n< 0.5 1\n2.5 2\n"), x=["< 0.5", "2.5"], y=[1, 2])


def test_journal_table_with_tabs():
    text = (
        "SIM 01\t01 02 03.4\t\\ldots\t-21.5\t<20.10\n"
        "SIM 02\t05 06 07.8\t1.125\t-22.5\t21.25\n"
        "# columns 4 and 5 are logarithms\n"
    )
    check(
        read(text),
        V1=["SIM 01", "SIM 02"],
        V2=["01 02 03.4", "05 06 07.8"],
        V3=[NAN, 1.125],
        V4=[-21.5, -22.5],
        V5=["<20.10", "21.25"],
    )


def test_latex_names_are_kept():
    names = ["Name", r"log $L_{10\AA}$", r"$S_\mathrm{x}$ $[\mathrm{W\ m^{-2}]$", "err?"]
    frame = read(",".join(names) + "\r\nSIM1+2,40.5,1.5,\r\nSIM3-4,41.5,2.5,7")
    assert list(frame) == names
    np.testing.assert_array_equal(frame["err?"], [NAN, 7])


@pytest.mark.parametrize(
    "gap", ["", "NA", "n/a", "N.A.", "NaN", "null", ".", "-", "—", "?", "...", r"\nodata", "<NA>"]
)
def test_missing_numbers(gap):
    np.testing.assert_array_equal(column([gap, "1.5", "2"]), [NAN, 1.5, 2])


def test_levels_are_not_taken_for_missing():
    assert column(["None", "Mild", "-", "?"]).tolist() == ["None", "Mild", "-", "?"]
    assert column(["US", "NA", "DE"], "kept as a code").tolist() == ["US", "NA", "DE"]
    assert column(["None", "1", "2"], "'None' among its numbers").isna().tolist() == [1, 0, 0]
    for cells in [["male", "NA", "female"], ['"US"', "NA", '"DE"'], ["YES", "NA", "NO"]]:
        assert column(cells).isna().tolist() == [False, True, False]
    assert column(["US", "NA", "DE"], na_values="NA").isna().tolist() == [False, True, False]


def test_sentinels():
    assert column(["1.5", "-999", "2"], "na_values=-999").tolist() == [1.5, -999, 2]
    assert column(["10", "999", "700"]).tolist() == [10, 999, 700]
    for codes in [-999, "-999", ["x", -999.0]]:
        np.testing.assert_array_equal(
            column(["1", "-999.00", "NA"], na_values=codes), [1, NAN, NAN]
        )
    assert column(["<1", "-999,0", "2"], na_values=-999).isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["−1.5", "–2", "1e−3", "+4", "-Inf"], [-1.5, -2, 0.001, 4, -np.inf]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234,567", "12"], [1234567, 12]),
        (["1 234,5", "2\u202f000", "3'000"], [1234.5, 2000, 3000]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["<0.5", "≤0.5", ">100", "12+", "3"], ["<0.5", "≤0.5", ">100", "12+", "3"]),
        (["< 0,5", "1,5+", "−2,25"], ["< 0.5", "1.5+", "-2.25"]),
        (["1,5", "ND", "2,5"], ["1.5", "ND", "2.5"]),
        (["1.5", "2,5", "1.234"], ["1.5", "2,5", "1.234"]),
        (["1", "2", "10²"], ["1", "2", "10²"]),
        (["1", "2", "1_000"], ["1", "2", "1_000"]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["12345678901234567890123", "1"], ["12345678901234567890123", "1"]),
        (["TRUE", "false"], [True, False]),
        (["TRUE", "NA"], [True, pd.NA]),
    ],
)
def test_spellings(cells, expected):
    assert column(cells).tolist() == expected


def test_other_columns_settle_the_decimal_mark():
    assert column(["1.234", "987"], "among whole hundreds").tolist() == [1.234, 987]
    check(read("x;y\n1,234;0,5\n"), x=[1.234], y=[0.5])
    check(read("x;y\n1.234;0,5\n", "read as 1234"), x=[1234], y=[0.5])
    check(read('x,y\n"1,234",0.5\n'), x=[1234], y=[0.5])
    check(read('x,y\n1.234,"0,5"\n'), x=[1.234], y=[0.5])


@pytest.mark.parametrize("mark", ".,")
def test_floats_round_trip(mark):
    rng = np.random.default_rng(1)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, size=2000)
    cells = [repr(value).replace(".", mark) for value in values.tolist()]
    np.testing.assert_array_equal(column(cells, sep=";"), values)


@pytest.mark.parametrize(
    ("content", "cell"),
    [("conc;site\n" + "0,5-1,0;a\n" * 9, "0.5-1.0"), ("site;conc\n" + "a;1,5 to 2,5\n" * 9, "1.5")],
)
def test_a_table_whose_only_numbers_are_ranges(content, cell):
    frame = read(content)
    assert frame["site"].tolist() == ["a"] * 9
    assert frame["conc"].str.startswith(cell).all()
