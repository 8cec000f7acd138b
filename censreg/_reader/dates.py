"""Columns of dates: from text to datetime64, and back."""

import numpy as np
import pandas as pd

from censreg._calendar import looks_like_dates, read_dates
from censreg._errors import CensregError, warn

ORDERS = ["dmy", "mdy"]


def parse_dates(name: str, column: pd.Series, order: bool | str) -> pd.Series:
    """The column as datetime64 if it holds dates. `order` settles what the cells leave open."""
    if not pd.api.types.is_string_dtype(column.dtype):
        return column
    codes, distinct = pd.factorize(column)
    cells = distinct.tolist()
    if not looks_like_dates(cells):
        return column
    days = read_dates(cells, None if order is True else order == "dmy")
    if days is None and read_dates(cells, True) is not None:
        swappable = next(cell for cell in cells if read_dates([cell]) is None)
        raise CensregError(
            f"In column {name!r}, {swappable!r} may have the day or the month first. "
            "Give dates='dmy' or dates='mdy'."
        )
    if days is None or np.isnan(days).any():
        unread = (read_dates([x], True) is None for x in cells) if days is None else np.isnan(days)
        odd = next(cell for cell, fault in zip(cells, unread, strict=True) if fault)
        warn(
            f"Column {name!r} was left as text: {odd!r} is not a date in the order of the others, "
            "with a year of four digits. Mend such cells, or name them in na_values."
        )
        return column
    milliseconds = np.append(np.round(days * 86_400e3), np.nan).astype("datetime64[ms]")
    return pd.Series(milliseconds.astype("datetime64[us]")[codes], column.index)


def spell_dates(stamps: np.ndarray) -> np.ndarray:
    """ISO spellings of a datetime64 array, no longer than the column needs."""
    known = stamps[~np.isnat(stamps)]
    unit = next((u for u in ("D", "s") if (known.astype(f"M8[{u}]") == known).all()), "us")
    spelled = np.char.replace(stamps.astype(f"M8[{unit}]").astype(str), "T", " ")
    return np.where(np.isnat(stamps), "", spelled).astype(object)
