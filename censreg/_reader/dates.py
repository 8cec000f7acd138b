"""Columns of dates: from text to datetime64, and back."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from censreg._errors import CensregError, warn

ORDERS = ["dmy", "mdy"]

_WAYS = [*ORDERS, "ymd"]
_MONTHS = "january february march april may june july august september october november december"
_NUMBER_OF = {name[:n]: k for k, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:[-/. ] ?|(?=[a-z]))(\d\d?|[a-z]{3,9})(?:[-/., ] ?|(?<=[a-z]))"
    r"(\d{4}|\d\d?)(?:[t ](\d\d?:\d\d[\d:.]*(?: ?(?:z|[+-][\d:]+))?))?",
    re.ASCII,
)


def parse_dates(name: str, column: pd.Series, order: bool | str) -> pd.Series:
    """The column as datetime64 if it holds dates. `order` settles what the cells leave open."""
    if not pd.api.types.is_string_dtype(column.dtype):
        return column
    codes, cells = pd.factorize(column)
    parts = [_DATE.fullmatch(cell.lower()) for cell in cells]
    if 2 * sum(map(bool, parts)) <= len(parts):
        return column
    # A date that reads in one order only, such as an ISO date, needs no option.
    readings = [{w: day for w in _WAYS if part and (day := _read(part, w))} for part in parts]
    local = [x for x in readings if "ymd" not in x]
    ways = [way for way in ORDERS if order in (way, True) and all(way in x for x in local)]
    if not ways and local:
        way = max(ORDERS, key=lambda w: (w == order, sum(w in x for x in local)))
        odd = next(c for c, x in zip(cells, readings, strict=True) if not x.keys() & {way, "ymd"})
        warn(
            f"Column {name!r} was left as text: {odd!r} is not a date in the order {way!r} with a "
            "year of four digits. Mend such cells, or name them in na_values."
        )
        return column
    for cell, x in zip(cells, readings, strict=True):
        if len(ways) > 1 and x.get("dmy") != x.get("mdy"):
            raise CensregError(
                f"In column {name!r}, {cell!r} may have the day or the month first. "
                "Give dates='dmy' or dates='mdy'."
            )
    stamps = [x.get("ymd") or x[ways[0]] for x in readings]
    return pd.Series(np.array([*stamps, None], "datetime64[us]")[codes], column.index)


def _read(parts: re.Match[str], way: str) -> datetime | None:
    """The date in this order. A month's name, where there is one, decides the order itself."""
    *fields, clock = parts.groups()
    if way != "ymd" and not (fields[0] + fields[1]).isdecimal():
        way = "dmy" if fields[0].isdecimal() else "mdy"
    year, month, day = (fields[way.index(letter)] for letter in "ymd")
    with suppress(ValueError, OverflowError):
        date = f"{year}-{int(_NUMBER_OF.get(month, month)):02}-{int(day):02}"
        if len(year) == 4:
            clock = re.sub(r"^(?=\d:)", "0", clock or "00:00").replace(" ", "").upper()
            stamp = datetime.fromisoformat(f"{date}T{clock}")
            return stamp.astimezone(UTC).replace(tzinfo=None) if stamp.tzinfo else stamp
    return None


def spell_dates(stamps: np.ndarray) -> np.ndarray:
    """ISO spellings of a datetime64 array, no longer than the column needs."""
    known = stamps[~np.isnat(stamps)]
    unit = next((u for u in ("D", "s") if (known.astype(f"M8[{u}]") == known).all()), "us")
    spelled = np.char.replace(stamps.astype(f"M8[{unit}]").astype(str), "T", " ")
    return np.where(np.isnat(stamps), "", spelled).astype(object)
