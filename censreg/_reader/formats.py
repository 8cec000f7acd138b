"""Telling a file's format from its first bytes, and taking it out of its wrappers."""

import importlib
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, NamedTuple

from censreg._errors import CensregError, listing
from censreg._reader.astro import astro_kind
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import reading
from censreg._reader.sizes import check_bytes

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@\(#\)",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb".{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
    "R": rb"RD[XAB][23]\r?\n[XAB]\r?\n|[XB]\n(\0{3}[\2\3]|[\2\3]\0{3})"
    rb"|A\s+[23]\s+\d{6}\s+(131840|197888)\s",
    "Parquet": rb"PAR1\x15",
}
_UNSUPPORTED = {
    rb"%PDF-": "a PDF document. Copy the table into a CSV file",
    rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html|table\b|\?xml)": (
        "HTML or XML. Open it in a spreadsheet program, and save it as xlsx or CSV"
    ),
    rb"\*\*COMPRESSED\*\*": "from SAS's PROC CPORT. Export it with the XPORT engine, or as CSV",
    rb".{40}ASCII SPSS PORT": "an SPSS portable file. Save it as .sav",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar(\0|  \0)": (
        "a zstd, 7z, rar or tar archive. Unpack it first"
    ),
}
_MOST_WRAPPERS = 3


class Unwrapped(NamedTuple):
    """The innermost file."""

    content: bytes | str
    name: str
    kind: str  # "text", "xlsx", "ods" or a key of _SIGNATURES or ASTRO
    table: Choice  # None if it has served to choose a file in an archive


def unwrap(content: bytes | str, name: str, table: Choice) -> Unwrapped:
    """Decompress until the content is a table in some format."""
    if isinstance(content, str):
        if not astro_kind(content):
            return Unwrapped(content, name, "text", table)
        content = content.encode(errors="replace")
    for _ in range(_MOST_WRAPPERS + 1):
        kind = _kind(content, name)
        with reading(name, f"a compressed file or workbook ({kind})"):
            if kind in ("gzip", "bz2", "lzma"):  # a Python may be built without the last two
                content = _inflate(name, importlib.import_module(kind).open, content)
            elif kind != "zip":
                return Unwrapped(content, name, kind, table)
            elif workbook := _workbook_kind(content, name):
                return Unwrapped(content, name, workbook, table)
            else:
                content, name, table = _member(content, name, table)
    raise CensregError(f"Cannot read {name}: it is compressed many times over. Unpack it first.")


def _kind(content: bytes, name: str) -> str:
    start = content[:300]
    binary = next((k for k, mark in _SIGNATURES.items() if re.match(mark, start, re.DOTALL)), None)
    if not binary and (kind := astro_kind(content)):
        return kind
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise CensregError(f"Cannot read {name}: it is {description}.")
    return binary or "text"


def _inflate(name: str, opener: Callable[[IO[bytes]], IO[bytes]], content: bytes) -> bytes:
    """Unpack twice: the first time only to count, since a header's word is no proof of size."""
    with opener(io.BytesIO(content)) as stream:
        for _ in iter(partial(stream.read, 1 << 20), b""):
            check_bytes(name, stream.tell())
    with opener(io.BytesIO(content)) as stream:
        return stream.read()


def _workbook_kind(content: bytes, name: str) -> str | None:
    """Which workbook the archive is, if it is one."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = set(archive.namelist())
    if "[Content_Types].xml" not in parts and not {"mimetype", "content.xml"} <= parts:
        return None
    # zipfile unpacks no more than a part declares.
    check_bytes(name, sum(part.file_size for part in archive.infolist()))
    return "xlsx" if "[Content_Types].xml" in parts else "ods"


def _member(content: bytes, name: str, table: Choice) -> tuple[bytes, str, Choice]:
    """The only file in a zip archive, or the one that `table` chooses."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = [x for x in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX/|\.[^./])", x)]
    if not files:
        raise CensregError(f"There is no table in {name}: it is an empty archive.")
    file = files[0]
    if len(files) > 1 and table is None:
        raise CensregError(
            f"The archive {name} holds {listing(map(repr, files))}. Give table to choose one, as "
            f"in table={file!r}."
        )
    if len(files) > 1 or table == file:
        file, table = files[choose("table", table, files, name)], None
    name = f"{file!r} in {name}"
    check_bytes(name, archive.getinfo(file).file_size)
    return _inflate(name, lambda stream: zipfile.ZipFile(stream).open(file), content), name, table
