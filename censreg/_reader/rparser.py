"""rdata's parser, taught to pass over the objects that a workspace holds beside its data.

The codes and layouts are those of "Serialization Formats" in the manual R Internals.
"""

import importlib
import math
import re
import struct
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from censreg._errors import warnings_ignored
from censreg._reader.libraries import require
from censreg._reader.sizes import check_cells

_PAIRLIST, _CALL, _BYTECODE, _WEAK_REFERENCE = 2, 6, 21, 23
_WITH_ATTRIBUTES, _REPEAT, _DEFINITION = (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
# Types that rdata lacks, each with one that is stored alike: raw bytes as a string, a weak
# reference as an S4 object, packages as namespaces, and markers as the global environment.
_STORED_LIKE = {24: 9, _WEAK_REFERENCE: 25, 247: 249, 248: 249, 250: 253, 252: 253}


def parse_r(content: bytes) -> Any:
    """The tree of objects in an R file."""
    parser = require("rdata", "R data").parser
    cells = 0

    def sequence(state: Any) -> tuple[Any, np.ndarray]:
        """R stores 1:n as three numbers."""
        nonlocal cells
        length, start, step = map(int, state.value)
        cells += abs(length)
        check_cells(cells)
        return replace(state.info, type=parser.RObjectType.INT), start + step * np.arange(length)

    def opaque(state: Any) -> tuple[Any, None]:
        return replace(state.info, type=parser.RObjectType.S4, attributes=False, tag=False), None

    compact: dict[bytes, Any] = defaultdict(lambda: opaque, parser.DEFAULT_ALTREP_MAP)
    compact |= dict.fromkeys([b"compact_intseq", b"compact_realseq"], sequence)
    compact[b"deferred_string"] = partial(_deferred_strings, compact[b"deferred_string"])
    compact[b"wrap_list"] = compact[b"wrap_real"]
    with warnings_ignored("rdata"):  # its notes on the file's extension
        start, private = re.match(rb"(RDX[23]\n)?X\n", content), _private_parser()
        if start and private:  # R's default format
            lenient = type("Parser", (_Lenient, private), {})
            with suppress(AttributeError, TypeError):  # rdata has changed it
                body = memoryview(content)[start.end() :]
                reader = lenient(body, expand_altrep=True, altrep_constructor_dict=compact)
                parsed = reader.parse_all()
                reader.check_complete()
                return parsed
        return parser.parse_data(content, altrep_constructor_dict=compact)


def _private_parser() -> type | None:
    """Without it, the public parser reads every file but those with functions and the like."""
    try:
        return getattr(importlib.import_module("rdata.parser._xdr"), "ParserXDR", None)
    except ImportError:
        return None


def _deferred_strings(expand: Callable[[Any], Any], state: Any) -> tuple[Any, list[Any]]:
    """R stores as.character(x) as the numbers x. rdata spells NA as "nan", and 100000L as 1e+05."""
    numbers, scipen = state.value
    info, (blank,) = expand(replace(state, value=(replace(numbers, value=np.zeros(1)), scipen)))
    spell = str if numbers.info.type.name == "INT" else partial(_as_character, int(scipen.value[0]))
    texts = (None if x is None else spell(x) for x in np.ma.asarray(numbers.value).tolist())
    return info, [replace(blank, value=text and text.encode()) for text in texts]


def _as_character(scipen: int, x: float) -> str | None:
    """To 15 digits, and in fixed notation unless that is over `scipen` characters longer."""
    if math.isnan(x):  # R's NA is the NaN whose low word is 1954
        return None if struct.pack(">d", x)[4:] == (1954).to_bytes(4) else "NaN"
    if math.isinf(x):
        return "Inf" if x > 0 else "-Inf"
    x = float(f"{x:.15g}") + 0.0
    fixed, scientific = (
        np.format_float_positional(x, trim="-"),
        np.format_float_scientific(x, trim="-"),
    )
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


class _Lenient:
    """Goes before rdata's parser among the bases of a class."""

    _flags: int | None = None  # read here, and to be read again by rdata

    def parse_int(self) -> int:
        flags, self._flags = self._flags, None
        return super().parse_int() if flags is None else flags  # type: ignore[misc]

    def parse_R_object(self, references: list[Any] | None = None, *_: Any, **__: Any) -> Any:
        references = [] if references is None else references
        links = []  # a loop along a pairlist, since a long one is too deep for recursion
        while (flags := self.parse_int()) & 0xFF == _PAIRLIST:
            attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
            tag = self.parse_R_object(references) if flags & _HAS_TAG else None
            links.append((attributes, tag, self.parse_R_object(references)))
        kind = flags & 0xFF
        if kind == _WEAK_REFERENCE:
            references.append(None)
        self._flags = flags - kind + _STORED_LIKE.get(kind, kind)
        node = super().parse_R_object(references)  # type: ignore[misc]
        for attributes, tag, head in reversed(links):
            info = replace(node.info, type=type(node.info.type)(_PAIRLIST))
            node = replace(node, info=info, value=(head, node), attributes=attributes, tag=tag)
        return node

    def _parse_bytecode(self, references: list[Any], *_: Any) -> None:
        """Read past compiled code. Its symbols still count, since later objects refer to them."""
        self.parse_int()  # the number of parts that repeat
        self._skip_code(references)

    def _skip_code(self, references: list[Any]) -> None:
        self.parse_R_object(references)
        parts = self.parse_int()
        while parts > 0:
            parts, kind = parts - 1, self.parse_int()
            if kind == _DEFINITION:
                _, kind = self.parse_int(), self.parse_int()
            if kind == _BYTECODE:
                self._skip_code(references)
            elif kind == _REPEAT:
                self.parse_int()
            else:
                if kind in _WITH_ATTRIBUTES:
                    self.parse_R_object(references)
                self.parse_R_object(references)  # a constant, or the tag of a link
                if kind in (_PAIRLIST, _CALL, *_WITH_ATTRIBUTES):
                    parts += 2  # its head and its tail
