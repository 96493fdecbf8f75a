"""Compiling and launching the CUDA kernels.

CuPy passes a raw kernel whatever it is given. So the launcher reads each kernel's parameters from
its source, and checks the type, the layout and the device of every array. A struct is filled from
the attributes of a Python object, and passed by value.
"""

import functools
import operator
import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.errors import DeviceError
from dyn_dask.parallel import gpu
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.gpu import GpuArray

# A fused multiply-add would round otherwise than the CPU does.
OPTIONS = ("--std=c++17", "--fmad=false")
WARP, _BLOCK = 32, 128
# Enough to fill a multiprocessor. Kernels loop over whatever is left.
_BLOCKS_PER_MULTIPROCESSOR = 16

_DTYPES = {"u8": "u1", "short": "i2", "int": "i4", "i64": "i8", "u64": "u8", "double": "f8"}
_SPAN = "Qq"  # Its address and its length.
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_TYPEDEF = re.compile(r"^typedef (\w+) (\w+);", re.MULTILINE)
_STRUCT = re.compile(r"^struct (\w+) \{$(.*?)^\};", re.MULTILINE | re.DOTALL)
_KERNEL = re.compile(r"^KERNEL (\w+)\((.*?)\)", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(r"([\w<>]+) (\w+)")


class _Field(NamedTuple):
    """A number or a span within a parameter."""

    where: str
    get: Callable[[Any], Any] | None
    format: str
    dtype: np.dtype[Any] | None  # Of a span's items, unless any will do.


class _Parameter(NamedTuple):
    fields: list[_Field]
    layout: struct.Struct
    dtype: np.dtype[Any]


def source_of(path: Path, seen: set[Path] | None = None) -> str:
    """A file with its headers pasted in, since CuPy's disk cache would miss an edit to one."""
    seen = set() if seen is None else seen
    if path.resolve() in seen:
        return ""
    seen.add(path.resolve())
    text = path.read_text().replace("#pragma once", "")
    return _INCLUDE.sub(lambda include: source_of(path.parent / include[1], seen), text)


class Kernels:
    """The kernels of a `.cu` file. It is compiled when the first is launched."""

    def __init__(self, path: Path) -> None:
        self._name, self._source = path.name, source_of(path)
        code = re.sub(r"//.*", "", self._source)
        self._dtypes = {name: np.dtype(dtype) for name, dtype in _DTYPES.items()}
        self._dtypes |= {new: self._dtypes[old] for old, new in _TYPEDEF.findall(code)}
        self._fields = {name: _DECLARATION.findall(body) for name, body in _STRUCT.findall(code)}
        self.parameters = {
            name: [self._parameter(name, *found) for found in _DECLARATION.findall(text)]
            for name, text in _KERNEL.findall(code)
        }
        self._functions: dict[str, Any] = {}

    def each(self, items: int, name: str, *args: Any) -> None:
        """Launch a kernel with a thread for each of about so many items, unless there are none."""
        if items:
            device = gpu.cupy().cuda.runtime.getDevice()
            parameters = zip(self.parameters[name], args, strict=True)
            packed = tuple(_packed(parameter, value, device) for parameter, value in parameters)
            blocks = min(-(-int(items) // _BLOCK), _most_blocks(device))
            self._function(name)((blocks,), (_BLOCK,), packed)

    def each_warp(self, items: int, name: str, *args: Any) -> None:
        """The same, with a warp for each item."""
        self.each(int(items) * WARP, name, *args)

    def _function(self, name: str) -> Any:
        if name not in self._functions:
            try:
                self._functions[name] = self._module.get_function(name)
            except (RuntimeError, gpu.cupy().cuda.compiler.CompileException) as error:
                raise DeviceError(
                    f"{self._name} cannot be compiled for this GPU ({error}); {gpu.INSTALL}"
                ) from error
        return self._functions[name]

    @functools.cached_property
    def _module(self) -> Any:
        return gpu.cupy().RawModule(code=self._source, options=OPTIONS)

    def __deepcopy__(self, _: object) -> "Kernels":
        return self

    def _parameter(self, kernel: str, kind: str, name: str) -> _Parameter:
        fields = list(self._flattened(kind, "", f"{kernel}: {name}"))
        layout = struct.Struct("=" + "".join(field.format for field in fields))
        record = np.dtype([("words", np.int64, (layout.size // 8,))])
        return _Parameter(fields, layout, self._dtypes.get(kind, record))

    def _flattened(self, kind: str, path: str, where: str) -> Iterator[_Field]:
        if kind in self._fields:
            for field_kind, field in self._fields[kind]:
                yield from self._flattened(field_kind, f"{path}.{field}", where)
            return
        get = operator.attrgetter(path[1:]) if path else None
        if kind.startswith("Span<"):
            yield _Field(where + path, get, _SPAN, self._dtypes.get(kind[5:-1]))
        else:
            yield _Field(where + path, get, {"i64": "q", "double": "d"}[kind], None)


def _packed(parameter: _Parameter, argument: Any, device: int) -> Any:
    """A scalar, or an array of one record, which is how CuPy takes a struct."""
    values, device_array = [], gpu.cupy().ndarray
    for where, get, format, dtype in parameter.fields:
        value = get(argument) if get else argument
        if format != _SPAN:
            values.append(value)
        elif not isinstance(value, device_array):
            raise TypeError(f"{where} is a {type(value).__name__}, and not on the device")
        elif dtype is not None and value.dtype != dtype:
            raise TypeError(f"{where} holds {value.dtype}, and not {dtype}")
        elif value.ndim != 1 or not value.flags.c_contiguous:
            raise TypeError(f"{where} is not contiguous")
        elif value.nbytes and value.device.id != device:
            raise DeviceError(
                f"the graph is on GPU {value.device.id}, but this thread uses GPU {device}; "
                "make the graph's GPU current (cupy.cuda.Device)"
            )
        else:
            values += value.data.ptr, value.nbytes if dtype is None else value.size
    packed = np.frombuffer(bytearray(parameter.layout.pack(*values)), parameter.dtype)
    return packed if parameter.dtype.names else packed[0]


@functools.cache
def _most_blocks(device: int) -> int:
    attributes = gpu.cupy().cuda.Device(device).attributes
    return attributes["MultiProcessorCount"] * _BLOCKS_PER_MULTIPROCESSOR


_ARRAYS = Kernels(Path(__file__).with_name("arrays.cu"))


def gather(array: GpuArray, places: GpuArray) -> Array:
    """Some items of an array, on the host."""
    items = gpu.empty(len(places), array.dtype)
    _ARRAYS.each(items.nbytes, "gather", array, places, items, array.dtype.itemsize)
    return gpu.download(items)


class Patch:
    """New items for distinct places of an array. It can be taken back without any more memory."""

    def __init__(self, array: GpuArray, places: Array, items: Array | float) -> None:
        self._places = gpu.upload(places, np.int32)
        self._items = gpu.upload(np.broadcast_to(items, len(places)), array.dtype)
        self.swap(array)

    def swap(self, array: GpuArray) -> None:
        args = array, self._places, self._items, array.dtype.itemsize
        _ARRAYS.each(self._items.nbytes, "exchange", *args)
