"""Astronomers' formats. astropy writes the files, apart from one in a journal's own layout."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time

import censreg

FORMATS = ["fits", "ascii.ecsv", "ascii.ipac", "votable", "ascii.mrt"]
JOURNAL = """Title: Simulated luminosities
Authors: None
Table: Fluxes
================================================================================
Byte-by-byte Description of file: datafile1.txt
--------------------------------------------------------------------------------
   Bytes Format Units  Label  Explanations
--------------------------------------------------------------------------------
   1-  6 A6     ---    Name   Source name
   8- 12 F5.2   [W]    logUV  Log luminosity
      14 A1     ---  l_logX   Limit flag on logX
  15- 19 F5.2   [W]    logX   Log luminosity
  21- 24 F4.2   [W]  e_logX   ? Uncertainty in logX
--------------------------------------------------------------------------------
Q 0001 29.40  25.61 0.10
Q 0002 29.80 <25.90
Q 0003 30.10  26.02 0.12
Q 0004 30.30  26.85 0.08
Q 0005 30.60 >26.20
Q 0006 30.90  26.58 0.15
"""


@pytest.fixture
def table():
    limit = np.arange(12) % 4 == 1
    columns = {"name": [f"Q {k}" for k in range(12)], "x": np.arange(12) / 4}
    columns["y"] = np.round(columns["x"] + np.sin(np.arange(12)), 2)
    columns["l_y"] = MaskedColumn(np.where(limit, "<", "x"), mask=~limit)
    columns["e_y"] = MaskedColumn(np.full(12, 0.25), mask=limit)
    columns["count"] = MaskedColumn(np.arange(12), mask=np.arange(12) == 2)
    return Table(columns)


def fitted(data):
    return censreg.fit("Surv(y, flag=l_y) ~ x + count", data, y_error="e_y")


@pytest.mark.parametrize("form", FORMATS)
def test_each_format(form, table, tmp_path, monkeypatch):
    table["count"] = table["count"] ** 2
    table.write(path := tmp_path / "table.dat", format=form)
    found = censreg.read_table(path)
    expected = table.to_pandas()
    assert found["name"].tolist() == expected["name"].tolist()
    assert found["l_y"].isna().tolist() == expected["l_y"].isna().tolist()
    numbers = ["x", "y", "e_y", "count"]
    np.testing.assert_allclose(found[numbers], expected[numbers].astype(float))
    assert (fitted(found).n_censored, fitted(found).n_dropped) == (3, 1)
    assert fitted(found).params.tolist() == pytest.approx(fitted(table).params.tolist())
    pd.testing.assert_frame_equal(
        censreg.read_table(io.BytesIO(gzip.compress(path.read_bytes()))), found
    )
    if form != "fits":
        text = "\ufeff" + path.read_text().replace("\n", "\r\n")
        pd.testing.assert_frame_equal(censreg.read_table(io.StringIO(text, newline="")), found)
    monkeypatch.setitem(sys.modules, "astropy", None)
    with pytest.raises(censreg.CensregError, match=r'needs astropy. Run pip install "\.\[astro\]"'):
        censreg.read_table(path)


def test_a_journals_table():
    found = censreg.read_table(io.StringIO((JOURNAL + "  \n\n").replace("\n", "\r"), newline=""))
    assert found["logX"].tolist() == [25.61, 25.90, 26.02, 26.85, 26.20, 26.58]
    fit = censreg.fit("Surv(logX, flag=l_logX) ~ logUV", found, y_error="e_logX")
    assert "4 observed, 1 left-censored, 1 right-censored" in str(fit.summary())
    with pytest.raises(censreg.CensregError, match="ReadMe"):
        censreg.read_table(io.StringIO(JOURNAL[: JOURNAL.index("Q 0001")] + "(End)\n"))


def test_fits_files_of_several_tables_or_none(table, tmp_path):
    path, image = tmp_path / "all.fits", fits.PrimaryHDU(np.zeros((2, 2)))
    spectra = Table({"id": [2**60 + 1, 2**60 + 2], "flux": np.ones((2, 3))})
    parts = [fits.BinTableHDU(table, name="SOURCES"), fits.BinTableHDU(spectra, name="SPECTRA")]
    fits.HDUList([image, *parts]).writeto(path)
    with pytest.warns(censreg.CensregWarning, match="Read table 'SOURCES' .* not 'SPECTRA'"):
        assert len(censreg.read_table(path)) == 12
    with pytest.warns(censreg.CensregWarning, match="left out: 'flux'"):
        assert censreg.read_table(path, table="SPECTRA")["id"].tolist() == [2**60 + 1, 2**60 + 2]
    with pytest.raises(censreg.CensregError, match="Cannot read"):
        censreg.read_table(io.BytesIO(path.read_bytes()[: 3 * 2880 + 100]))
    image.writeto(path, overwrite=True)
    with pytest.raises(censreg.CensregError, match="only images"):
        censreg.read_table(path)


def test_an_undefined_logical_is_missing():
    Table({"seen": [True, True, False]}).write(file := io.BytesIO(), format="fits")
    found = censreg.read_table(io.BytesIO(file.getvalue().replace(b"TTF", b"T\0F")))
    assert found["seen"].tolist() == [True, pd.NA, False]


def test_a_votable_cannot_reach_outside_itself(tmp_path):
    stream = f'<DATA><BINARY><STREAM href="{(tmp_path / "other").as_uri()}"/></BINARY></DATA>'
    text = f"<VOTABLE><RESOURCE><TABLE>{stream}</TABLE></RESOURCE></VOTABLE>"
    with pytest.raises(censreg.CensregError, match="never fetched"):
        censreg.read_table(io.StringIO(text))


def test_quantities_and_times(table):
    rich = QTable(table)
    rich["x"], rich["e_y"] = rich["x"] * units.km, np.ma.filled(table["e_y"], np.nan) * units.dex
    rich["count"] = Time("2020-01-01") + np.arange(12) ** 2 * units.day
    table["count"] = np.arange(12) ** 2
    assert fitted(rich).params[1:].tolist() == pytest.approx(fitted(table).params[1:].tolist())


def test_tables_with_bars_are_not_taken_for_ipac():
    text = "| a | b |\n|---|---|\n| 1 | 2 |\n\nSource: simulated\n"
    with pytest.warns(censreg.CensregWarning):
        assert censreg.read_table(io.StringIO(text)).to_numpy().tolist() == [[1, 2]]
