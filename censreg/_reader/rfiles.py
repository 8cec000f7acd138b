"""R's .rds and .rda files, parsed by rdata. Nothing in them is run."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from censreg._errors import CensregError
from censreg._reader.choice import Choice, choose
from censreg._reader.libraries import require
from censreg._reader.sizes import check_cells
from censreg._reader.typed import Dataset, Variable

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def read_r(content: bytes, name: str, table: Choice, encoding: str | None) -> Dataset:
    """A data frame: the file's one object, or one in its workspace or list."""
    parser = require("rdata", "R data").parser
    cells = 0

    def sequence(state: Any) -> tuple[Any, np.ndarray]:
        """R stores 1:n as three numbers."""
        nonlocal cells
        length, start, step = map(int, state.value)
        cells += abs(length)
        check_cells(cells)
        return replace(state.info, type=parser.RObjectType.INT), start + step * np.arange(length)

    compact = dict.fromkeys([b"compact_intseq", b"compact_realseq"], sequence)
    with warnings.catch_warnings(action="ignore"):  # its notes on the file's extension
        parsed = parser.parse_data(
            content, altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **compact}
        )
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
            symbol = node.tag.referenced_object or node.tag
            items[self.text(symbol.value)], node = node.value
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

    def variable(self, name: str, node: Any, n: int) -> Variable:
        values, classes = self.vector(node), self.attribute(node, "class")
        if values is None or len(values) != n:
            return Variable(name, None)
        if "factor" in classes:
            levels = np.array([*self.attribute(node, "levels"), None], dtype=object)
            cells = levels[np.nan_to_num(values.astype(float)).astype(int) - 1]
            known = pd.Index(levels).dropna().unique()
            return Variable(name, pd.Categorical(cells, known, ordered="ordered" in classes))
        if "integer64" in classes:
            whole = values.view(np.int64)
            return Variable(name, np.where(whole == np.iinfo(np.int64).min, None, whole))
        if {"Date", "POSIXct", "difftime"} & set(classes):
            units = self.attribute(node, "units") or ["days" if "Date" in classes else "secs"]
            counts = values.astype(float)
            counts[~np.isfinite(counts)] = np.nan  # R's NA is a NaN that makes arithmetic warn
            micro = np.round(counts * _SECONDS[units[0]] * 1e6)
            return Variable(name, micro.astype("m8[us]" if "difftime" in classes else "M8[us]"))
        # The package haven keeps the labels and missing codes of other packages as attributes.
        column = pd.Series(values)
        absent = column.isin(self.attribute(node, "na_values"))
        if span := self.attribute(node, "na_range"):
            absent |= column.astype(float).between(*span)
        labels = self.pairs(node.attributes).get("labels")
        words = self.attribute(labels, "names") if labels else []
        meanings = dict(zip(self.attribute(node, "labels"), words, strict=False))
        return Variable(name, column.mask(absent) if absent.any() else column, meanings)
