"""Values as JSON, and back. Only what a table lists can be made, so reading runs no one's code.

A tuple is a JSON array. Anything else that JSON lacks is an object, whose key "@" names its kind.
"""

import math
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

TAG = "@"
_DTYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}
# A longer array is stored as little-endian doubles in base 64, which is far quicker to read.
_MOST_LISTED = 500


class Record(NamedTuple):
    """One kind of value: its class, its `fields` by name, and what will `make` it from them."""

    cls: type
    fields: Callable[[Any], dict[str, Any]]
    make: Callable[..., Any]


def attributes(cls: type, names: str, make: Callable[..., Any] | None = None) -> Record:
    """The record whose fields are these attributes."""
    return Record(cls, lambda value: {x: getattr(value, x) for x in names.split()}, make or cls)


def _array_fields(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind not in _DTYPES:
        raise TypeError(f"an array of {array.dtype} cannot be saved")
    packed = array.dtype.kind == "f" and array.size > _MOST_LISTED
    flat = array.ravel()
    values = b64encode(flat.astype("<f8").tobytes()).decode() if packed else tuple(flat.tolist())
    return {"dtype": _DTYPES[array.dtype.kind], "shape": array.shape, "values": values}


def _array(dtype: str, shape: tuple[int, ...], values: tuple[float, ...] | str) -> np.ndarray:
    flat = np.frombuffer(b64decode(values), "<f8") if isinstance(values, str) else values
    return np.array(flat, _DTYPES[dtype[0]]).reshape(shape)


CONTAINERS = {
    "float": Record(float, lambda x: {"value": repr(x)}, lambda value: float(value)),
    "list": Record(list, lambda x: {"items": tuple(x)}, lambda items: list(items)),
    "set": Record(set, lambda x: {"items": tuple(sorted(x, key=repr))}, lambda items: set(items)),
    "map": Record(dict, lambda x: {"items": tuple(x.items())}, lambda items: dict(items)),
    "array": Record(np.ndarray, _array_fields, _array),
}


def encode(value: Any, records: Mapping[str, Record]) -> Any:
    """Raises TypeError for a value that the `records` do not cover."""
    tags = {record.cls: tag for tag, record in records.items()}

    def encoded(value: Any) -> Any:
        value = value.item() if isinstance(value, np.floating | np.integer | np.bool_) else value
        value = str(value) if isinstance(value, np.str_) else value
        cls = type(value)
        if value is None or cls in (bool, int, str) or (cls is float and math.isfinite(value)):
            return value
        if cls is tuple:
            return [encoded(item) for item in value]
        if cls not in tags:
            raise TypeError(f"a {cls.__name__} cannot be saved")
        fields = records[tags[cls]].fields(value)
        return {TAG: tags[cls]} | {name: encoded(field) for name, field in fields.items()}

    return encoded(value)


def decode(data: Any, records: Mapping[str, Record]) -> Any:
    if isinstance(data, list):
        return tuple(decode(item, records) for item in data)
    if isinstance(data, dict):
        fields = {name: decode(field, records) for name, field in data.items() if name != TAG}
        return records[data[TAG]].make(**fields)
    return data
