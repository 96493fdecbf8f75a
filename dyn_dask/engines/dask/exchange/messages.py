"""Messages as bytes: a msgpack description, and then the memory of the arrays. Nothing is pickled.

A message is made of numbers, text, None, arrays of numbers or records, and lists, dicts and tuples
of those. A named tuple arrives as its own class, which must be one that this package has loaded.
"""

import functools
import math
import sys
from enum import IntEnum
from typing import Any

import msgpack
import numpy as np

_ALIGNMENT = 16
_LENGTH_BYTES = 8
_PLAIN = {type(None), bool, int, float, str}
_NUMBER_KINDS = "biuf"


class _Tag(IntEnum):
    LIST, TUPLE, DICT, NAMED, ARRAY, SCALAR = range(6)


def encode(message: Any) -> list[bytes | memoryview]:
    """Pieces to send one after the other. Those of arrays are not copies."""
    arrays: list[memoryview] = []
    description = msgpack.packb(_describe(message, arrays))
    pieces: list[bytes | memoryview] = []
    for piece in (len(description).to_bytes(_LENGTH_BYTES, "little") + description, *arrays):
        pieces += piece, bytes(-len(piece) % _ALIGNMENT)
    return pieces


def decode(data: bytearray) -> Any:
    """The message in the joined pieces. Its arrays are views of `data`."""
    end = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")
    description = msgpack.unpackb(data[_LENGTH_BYTES:end], use_list=False)
    return _Builder(data, end).build(description)


def _describe(value: Any, arrays: list[memoryview]) -> Any:
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray | np.generic):
        layout = _layout(value.dtype)
        arrays.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return _Tag.ARRAY if isinstance(value, np.ndarray) else _Tag.SCALAR, layout, value.shape
    if isinstance(value, str):
        return str(value)
    if isinstance(value, dict):
        return _Tag.DICT, [_describe(item, arrays) for pair in value.items() for item in pair]
    if not isinstance(value, list | tuple):
        raise TypeError(f"a {type(value).__name__} cannot be sent to another shard")
    items, kind = [_describe(item, arrays) for item in value], type(value)
    if kind in (list, tuple):
        return _Tag.LIST if kind is list else _Tag.TUPLE, items
    return _Tag.NAMED, items, kind.__module__, kind.__name__


class _Builder:
    def __init__(self, data: bytearray, position: int) -> None:
        self._data, self._position = data, position

    def build(self, description: Any) -> Any:
        if type(description) is not tuple:
            return description
        tag, content, *rest = description
        if tag >= _Tag.ARRAY:
            array = self._next_array(_dtype(content), rest[0])
            return array if tag == _Tag.ARRAY else array[()]
        items = list(map(self.build, content))
        if tag == _Tag.DICT:
            return dict(zip(items[::2], items[1::2], strict=True))
        if tag == _Tag.NAMED:
            return tuple.__new__(_named_tuple(*rest), items)
        return items if tag == _Tag.LIST else tuple(items)

    def _next_array(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Any:
        start = self._position + -self._position % _ALIGNMENT
        self._position = start + math.prod(shape) * dtype.itemsize
        return np.ndarray(shape, dtype, self._data, start)


def _layout(dtype: np.dtype[Any]) -> Any:
    if dtype.kind in _NUMBER_KINDS:
        return dtype.str
    if dtype.fields is None:
        raise TypeError(f"an array of {dtype} cannot be sent to another shard")
    fields = tuple((name, _layout(field[0]), field[1]) for name, field in dtype.fields.items())
    return fields, dtype.itemsize, dtype.isalignedstruct


@functools.lru_cache(256)
def _dtype(layout: Any) -> np.dtype[Any]:
    if isinstance(layout, str):
        if np.dtype(layout).kind not in _NUMBER_KINDS:
            raise ValueError(f"a message holds an array of {layout}")
        return np.dtype(layout)
    fields, itemsize, aligned = layout
    names, formats, offsets = zip(*fields, strict=True)
    record: Any = {"names": names, "formats": list(map(_dtype, formats)), "offsets": offsets}
    return np.dtype(record | {"itemsize": itemsize}, align=aligned)


def _named_tuple(module: str, name: str) -> type[tuple[Any, ...]]:
    kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
    if not (module.startswith("dyn_dask.") and isinstance(kind, type) and issubclass(kind, tuple)):
        raise ValueError(f"a message holds a {module}.{name}")
    return kind
