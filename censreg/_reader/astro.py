"""Astronomers' formats, through astropy."""

import io
import re
from typing import Any

import numpy as np

from censreg._errors import CensregError, warnings_ignored
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import require
from censreg._reader.source import decode
from censreg._reader.typed import Dataset, TypedColumn
from censreg._rlang.vectors import UNREADABLE, count_axes, to_series

# How each starts, within its first `_START` bytes. An IPAC table has bars in its header alone,
# where a line of types may follow the names.
ASTRO = {
    "FITS": rb"SIMPLE  = +[TF]",
    "VOTable": rb"\s*(<[?!][^>]*>\s*|<!--.*?-->\s*)*+<(\w+:)?VOTABLE\b",
    "ECSV": rb"\s*# %ECSV",
    "IPAC": rb"(\\[^\n]*\n|\s*?\n)*+ *\|[^\n]*\|[ \t]*\n( *(\|[ -]*(%s)[ -]*)+\|\s|\s*+[^|\n]+$)"
    % rb"int(eger)?|long|double|float|real|char|date|[ildfrc](?=(?:[^\n]*\n){1,3}[^|\n]+$)",
    "CDS": rb".*?^ *Byte-by-byte Description of",
}
_START = 200_000
_TEXT_READERS = {"ECSV": "ecsv", "IPAC": "ipac", "CDS": "cds"}


def astro_kind(content: bytes | str) -> str | None:
    start = content[:_START]
    start = (start.encode(errors="replace") if isinstance(start, str) else start).removeprefix(
        b"\xef\xbb\xbf"
    )
    start = re.sub(rb"\r\n?", b"\n", start)
    flags = re.DOTALL | re.MULTILINE | re.IGNORECASE
    return next((kind for kind, mark in ASTRO.items() if re.match(mark, start, flags)), None)


def read_astro(
    content: bytes, name: str, kind: str, table: Choice, encoding: str | None
) -> Dataset:
    """The columns of one table. Masked cells are missing."""
    require("astropy", kind, "astro")
    pedantry = require("astropy.utils.exceptions", kind, "astro").AstropyWarning
    with warnings_ignored(category=pedantry):  # of units, and of other departures from a standard
        if kind == "FITS":
            found = _fits(content, name, table)
        elif kind == "VOTable":
            found = _votable(content, name, table)
        else:
            choose("table", table, ["data"], name)
            found = _text(decode(content, name, encoding), name, kind)
        return Dataset([_column(title, found[title]) for title in found.colnames])


def _chosen(tables: list[Any], titles: list[str], name: str, table: Choice) -> Any:
    if not tables:
        raise CensregError(f"There is no table in {name}: it holds only images or headers.")
    return tables[choose("table", table, [x or str(k) for k, x in enumerate(titles, 1)], name)]


def _fits(content: bytes, name: str, table: Choice) -> Any:
    from astropy.io import fits
    from astropy.table import MaskedColumn, Table

    units = fits.open(io.BytesIO(content), disable_image_compression=True)
    tables = [
        x
        for x in units
        if isinstance(x, fits.BinTableHDU | fits.TableHDU) and "ZIMAGE" not in x.header
    ]
    unit = _chosen(tables, [each.name for each in tables], name, table)
    found = Table.read(unit)
    for title in (x for x in found.colnames if found[x].dtype == bool):
        # astropy reads a logical that is undefined, which is stored as 0, as False.
        found[title] = MaskedColumn(found[title], mask=np.asarray(unit.data)[title] == 0)
    return found


def _votable(content: bytes, name: str, table: Choice) -> Any:
    from astropy.io import votable

    if re.search(rb"<!ENTITY|<(\w+:)?STREAM\b[^>]*\bhref", content):
        raise CensregError(
            f"Cannot read {name}: it points to data outside itself, which are never fetched. Save "
            "it with the data inside."
        )
    tables = list(votable.parse(io.BytesIO(content), verify="ignore").iter_tables())
    chosen = _chosen(tables, [each.name for each in tables], name, table)
    return chosen.to_table(use_names_over_ids=True)


def _text(text: str, name: str, kind: str) -> Any:
    from astropy.io import ascii

    if kind == "CDS" and re.search(r"^\(End\)|^File Summary:", text, re.MULTILINE):
        raise CensregError(
            f"{name} is a catalogue's ReadMe, which describes data in other files. Read one with "
            "astropy's Table.read(file, readme=..., format='ascii.cds'), and pass that to fit."
        )
    # A quoted cell of ECSV may hold a blank line. In the others, one would become a row.
    lines = [line for line in text.split("\n") if line.strip() or kind == "ECSV"]
    return ascii.read(lines, format=_TEXT_READERS[kind], guess=False)


def _column(title: str, column: Any) -> TypedColumn:
    if count_axes(column) != 1:
        return TypedColumn(title, None)
    try:
        values = to_series(column)
    except UNREADABLE:
        return TypedColumn(title, None, holds=f"the type {type(column).__name__}")
    nested = values.dtype == object and any(map(count_axes, values))
    return TypedColumn(title, None if nested else values)
