"""R's .rds and .rda files, parsed by rdata. Nothing in them is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from censreg._errors import CensregError
from censreg._reader.choice import Choice, choose
from censreg._reader.rparser import parse_r
from censreg._reader.sizes import check_cells
from censreg._reader.times import Count
from censreg._reader.typed import Dataset, TypedColumn, timed
from censreg._types import Floats

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
# As in lubridate, a year is 365.25 days, and a month a twelfth of that.
_PERIOD = {"minute": 60, "hour": 3600, "day": 86400, "month": 2629800, "year": 31557600}
_TIMES = {
    "Date": Count("D", "1970-01-01"),
    "POSIXct": Count("s", "1970-01-01"),
    **dict.fromkeys(("yearmon", "yearqtr"), Count("M", "0000-01-01")),
    **dict.fromkeys(("difftime", "Period", "Duration", "Interval", "ITime"), Count("s", None)),
}
# The classes that leave a number as it is stored.
_PLAIN = {
    *("numeric", "double", "integer", "logical", "AsIs", "ts", "table", "array", "matrix"),
    *("labelled", "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "impute", "avector"),
    *("units", "pseries", "pillar_num", "pillar_vctr"),
}


def read_r(content: bytes, name: str, table: Choice, encoding: str | None) -> Dataset:
    """A data frame: the file's one object, or one in its workspace or list."""
    parsed = parse_r(content)
    objects = _Objects(encoding or parsed.extra.encoding or "utf-8", forced=bool(encoding))
    frames = list(objects.frames("data", parsed.object))
    if not frames:
        raise CensregError(
            f"There is no data frame in {name}. In R, use saveRDS(as.data.frame(x), file)."
        )
    return objects.dataset(frames[choose("table", table, [x for x, _ in frames], name)][1])


class _Objects:
    """Takes from the parsed objects only what a data frame needs, so that others do no harm."""

    def __init__(self, encoding: str, forced: bool) -> None:
        self.encoding, self.forced = encoding, forced

    def text(self, item: Any) -> str | None:
        """One string. R marks those in Latin-1 and UTF-8, and the rest are as the file says."""
        if item.value is None:
            return None
        marked = "latin-1" if item.info.gp & 4 else "utf-8" if item.info.gp & 8 else self.encoding
        native = not self.forced and marked.upper() in ("ANSI_X3.4-1968", "US-ASCII")
        return item.value.decode("utf-8" if native else marked)

    def pairs(self, node: Any) -> dict[str | None, Any]:
        """The named items of a pairlist, such as attributes or a workspace."""
        items = {}
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag and (node.tag.referenced_object or node.tag)
            items[symbol and self.text(symbol.value)], node = node.value
        return items

    def vector(self, node: Any) -> Any:
        """The bare values of an atomic vector; None for anything else."""
        kind = node and node.info.type.name
        if kind == "STR":
            return np.array([self.text(item) for item in node.value], dtype=object)
        if kind in ("INT", "LGL") and np.ma.is_masked(node.value):
            return np.where(node.value.mask, None, node.value.data)
        return np.asarray(node.value) if kind in ("INT", "LGL", "REAL") else None

    def attribute(self, node: Any, key: str) -> list[Any]:
        values = self.vector(self.pairs(node.attributes).get(key))
        return [] if values is None else values.tolist()

    def frames(self, title: str | None, node: Any) -> Iterator[tuple[str, Any]]:
        """The data frames at or under `node`, with their names."""
        if "data.frame" in (classes := self.attribute(node, "class")):
            yield str(title), node
        elif node.info.type.name == "LIST":
            for key, item in self.pairs(node).items():
                yield from self.frames(key, item)
        elif node.info.type.name == "VEC" and not classes:
            keys = self.attribute(node, "names") or [""] * len(node.value)
            for k, (key, item) in enumerate(zip(keys, node.value, strict=True), 1):
                yield from self.frames(key or f"{title}[[{k}]]", item)

    def dataset(self, frame: Any) -> Dataset:
        rows = self.attribute(frame, "row.names")
        counted = rows[:1] == [None]  # R writes 1:n as (NA, -n)
        n = abs(rows[1]) if counted else len(rows)
        check_cells(n * len(frame.value))
        names = self.attribute(frame, "names")
        variables = [self.variable(x or "", y, n) for x, y in zip(names, frame.value, strict=True)]
        counted = counted or list(map(str, rows)) == list(map(str, range(1, n + 1)))
        return Dataset(variables, None if counted else pd.Index(rows))

    def variable(self, name: str, node: Any, n: int) -> TypedColumn:
        values, classes = self.vector(node), self.attribute(node, "class")
        if values is None or len(values) != n:
            return TypedColumn(name, None)
        if "factor" in classes:
            levels = np.array([*self.attribute(node, "levels"), None], dtype=object)
            cells = levels[np.nan_to_num(values.astype(float)).astype(int) - 1]
            known = pd.Index(levels).dropna().unique()
            return TypedColumn(name, pd.Categorical(cells, known, ordered="ordered" in classes))
        if "integer64" in classes:
            whole = values.view(np.int64)
            return TypedColumn(name, np.where(whole == np.iinfo(np.int64).min, None, whole))
        if node.info.type.name != "STR" and not _PLAIN.issuperset(classes):
            return self.quantity(name, node, classes, values.astype(float))
        # The package haven keeps the labels and missing codes of other packages as attributes.
        column = pd.Series(values)
        absent = column.isin(self.attribute(node, "na_values"))
        if span := self.attribute(node, "na_range"):
            absent |= column.astype(float).between(*span)
        labels = self.pairs(node.attributes).get("labels")
        words = self.attribute(labels, "names") if labels else []
        meanings = dict(zip(self.attribute(node, "labels"), words, strict=False))
        return TypedColumn(name, column.mask(absent) if absent.any() else column, meanings)

    def quantity(self, name: str, node: Any, classes: list[str], numbers: Floats) -> TypedColumn:
        """Numbers to which a class gives a meaning, if it is a known one."""
        numbers = np.where(np.isfinite(numbers), numbers, np.nan)  # R's NA makes arithmetic warn
        if "Period" in classes:  # lubridate keeps the larger units apart from the seconds
            for part, seconds in _PERIOD.items():
                counts = np.array(self.attribute(node, part), dtype=float)
                numbers = numbers + seconds * np.where(np.isfinite(counts), counts, np.nan)
        elif "difftime" in classes:
            numbers = numbers * _SECONDS[self.attribute(node, "units")[0]]
        elif {"yearmon", "yearqtr"} & set(classes):  # zoo counts years, and their fractions
            numbers = np.round(12 * numbers)
        if count := next((_TIMES[x] for x in classes if x in _TIMES), None):
            return timed(name, numbers, count)
        unknown = next(x for x in classes if x not in _PLAIN)
        return TypedColumn(name, None, holds=f"the R class {unknown!r}")
