"""The quick way through a long, regular table: a library cuts the rows and reads plain numbers.

The rules are applied to the first rows and the last. Whatever could make the other rows differ
from those sends the whole text the careful way, so the result is always the same.
"""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from censreg._errors import CensregError, CensregWarning
from censreg._reader.cells import MISSING, is_word
from censreg._reader.columns import Cells, plain_type
from censreg._reader.grid import SAMPLE, Grid
from censreg._reader.layout import Table, find_table
from censreg._reader.split import LONGEST_CELL, is_comment
from censreg._reader.tables import pick_table
from censreg._reader.text import Text, split_text

_HEAD = 1000
_MOST_PASSES = 8


def read_bulk(
    text: Text, header: bool | None, find_start: bool, decimal: str | None
) -> tuple[Grid, Table] | None:
    """The table, or None if it is short or not regular."""
    lines, sep = text.lines, text.dialect.sep
    if len(lines) < text.skip + 2 * _HEAD or sep not in ",;\t|" or text.dialect.markdown:
        return None
    ends = text._replace(lines=[*lines[: text.skip + _HEAD], lines[-1]])
    # Old versions of NumPy only warn when they cut 3.7 to an integer.
    with warnings.catch_warnings(action="error"):
        try:
            grid = pick_table(split_text(ends), ends.lines, None, "")
            head = find_table(grid, header, find_start)
        except (CensregError, CensregWarning):
            return None
        body = lines[head.first_line - 1 :]
        start = sum(len(line) + 1 for line in lines[: head.first_line - 1])
        sample = grid.rows[grid.lines.index(head.first_line) :]
        # Among the ends alone, a column that counts the rows jumps to the last.
        counter = head.row_names is not None and head.row_names.dtype.kind == "i"
        if (
            len(sample) != len(ends.lines) - head.first_line + 1
            or len(sample) < 2 * SAMPLE
            or set(map(len, sample)) != {len(head.columns) + counter}
            or not (head.row_names is None or counter)
            or not _cuts_alike(text, body, start)
        ):
            return None
        mark = decimal or ("," if sep == ";" and "," in "".join(ends.lines[-2:]) else ".")
        types = [np.int64] * counter + [
            plain_type(column.cells, mark) if is_word(name) else object
            for name, column in head.columns.items()
        ]
        loaded = _with_arrow(text.whole[start:], sep, mark, types)
        if loaded is None:  # NumPy knows only the decimal point
            types = [object if mark == "," and x is np.float64 else x for x in types]
            loaded = _with_numpy(body, sep, types)
    if loaded is None:
        return None
    if counter:
        count = loaded[0].numbers
        if count is None or count[0] not in (0, 1) or (np.diff(count) != 1).any():
            return None
    # With a number in it, no row is empty, a rule, a note or the header again.
    numbers = [~np.isnan(column.numbers) for column in loaded if column.numbers is not None]
    if not numbers or len(numbers[0]) != len(body) or not np.any(numbers, axis=0).all():
        return None
    columns = {
        name: column if column.numbers is None else column._replace(cells=top.cells)
        for (name, top), column in zip(head.columns.items(), loaded[counter:], strict=True)
    }
    return grid, head._replace(columns=columns, row_names=None)


def _cuts_alike(text: Text, body: list[str], start: int) -> bool:
    """Whether the libraries will cut these lines as the csv module does, and none is a comment."""
    whole = text.whole

    def holds(sign: str) -> bool:  # one character is much quicker to find than two
        return all(whole.find(part, max(start - 1, 0)) >= 0 for part in [*sign, sign])

    if holds('\\"') or holds(text.dialect.sep + ' "') or holds('\n "') or holds('  "'):
        return False
    if holds("#") and any(is_comment(line) for line in body if "#" in line):
        return False
    step = LONGEST_CELL // 2  # a longer line would fill one of these stretches
    return all(whole.find("\n", at, at + step) >= 0 for at in range(start, len(whole) - step, step))


def _with_arrow(body: str, sep: str, mark: str, types: list[type]) -> list[Cells] | None:
    """The columns, if pyarrow is installed and each is of its type. It is the quicker reader."""
    with suppress(ImportError, ValueError):
        import pyarrow as arrow
        from pyarrow import csv

        if any(x in body and "0" + x in body for x in "xX"):  # it would read 0x10 as 16
            return None
        kinds = {
            str(j): arrow.string() if kind is object else arrow.from_numpy_dtype(kind)
            for j, kind in enumerate(types)
        }
        table = csv.read_csv(
            arrow.BufferReader(body.encode()),
            csv.ReadOptions(column_names=list(kinds), use_threads=False),
            csv.ParseOptions(delimiter=sep, newlines_in_values='"' in body),
            csv.ConvertOptions(column_types=kinds, null_values=list(MISSING), decimal_point=mark),
        )
        columns = []
        for column, kind in zip(table.columns, types, strict=True):
            if kind is object:
                coded = column.dictionary_encode().combine_chunks()
                columns.append(_text(coded.dictionary.to_numpy(False), coded.indices.to_numpy()))
                continue
            numbers = np.array(column.to_numpy())
            if _may_be_rounded(numbers) or np.isnan(numbers).sum() > column.null_count:
                return None
            columns.append(Cells(numbers[:0], numbers=numbers))
        return columns
    return None


def _with_numpy(body: list[str], sep: str, types: list[type]) -> list[Cells] | None:
    """The columns. One that turns out not to be of its type is read again, as text."""
    for _ in range(_MOST_PASSES):
        try:
            dtype = [(str(j), kind) for j, kind in enumerate(types)]
            arrays = np.loadtxt(body, dtype, None, sep, quotechar='"', unpack=True, ndmin=1)
        except (ValueError, Warning) as error:
            if not (place := re.search(r"column (\d+)\.$", str(error))):
                return None
            unfit = [int(place[1]) - 1]
        else:
            if not (unfit := [j for j, x in enumerate(arrays) if _may_be_rounded(x)]):
                return [
                    _text(*pd.factorize(x)[::-1]) if x.dtype == object else Cells(x[:0], numbers=x)
                    for x in arrays
                ]
        types = [object if j in unfit else kind for j, kind in enumerate(types)]
    return None


def _may_be_rounded(array: np.ndarray) -> bool:
    """Only its text tells whether a float this large was a whole number, and lost digits."""
    return array.dtype == float and bool((np.abs(array) >= 2**53).any())


def _text(distinct: np.ndarray, codes: np.ndarray) -> Cells:
    return Cells(np.fromiter(map(str.strip, distinct), object, len(distinct)), codes)
