"""The GPU: finding it, and its memory. Only this module imports CuPy, and only when it is called.

All device memory is taken by `empty`, so that is the one place where it can run out.
"""

import functools
import importlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from dyn_dask.errors import DeviceError
from dyn_dask.parallel.arrays import HEADROOM, Array

GpuArray = Any  # A cupy.ndarray of one dimension.

# The compute capabilities that the kernels are compiled for in the tests.
OLDEST, NEWEST = 75, 120
INSTALL = "install dyn-dask with the extra gpu-cu12 or gpu-cu13, whichever CUDA your driver has"


def need(module: str, package: str) -> Any:
    """A module of the GPU extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        reason = " ".join(str(error).split())
        raise DeviceError(f"{package} cannot be imported ({reason:.300}); {INSTALL}") from None


@functools.cache
def cupy() -> Any:
    """CuPy, once it is known that there is a GPU for it."""
    module = need("cupy", "CuPy")
    runtime = module.cuda.runtime
    try:
        if runtime.driverGetVersion() == 0:
            raise DeviceError("there is no NVIDIA driver; install one, or use the CPU")
        runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if "InsufficientDriver" in str(error):
            raise DeviceError(
                f"the NVIDIA driver is too old for this CuPy ({error}); update it, or {INSTALL}"
            ) from None
        raise DeviceError(
            f"no GPU can be used ({error}); check nvidia-smi and CUDA_VISIBLE_DEVICES"
        ) from None
    return module


def check() -> None:
    """Raise `DeviceError` unless this thread's GPU can be used."""
    try:
        capability = int(cupy().cuda.Device().compute_capability)
        download(upload(np.zeros(1)))  # Makes a context, which can fail by itself.
    except RuntimeError as error:
        raise DeviceError(f"the GPU cannot be used ({error}); check nvidia-smi") from None
    if capability < OLDEST:
        raise DeviceError(
            f"the GPU has compute capability {capability / 10}, and {OLDEST / 10} is needed; "
            "use a newer one, or the CPU"
        )


def empty(count: int, dtype: DTypeLike) -> GpuArray:
    try:
        return cupy().empty(int(count), dtype)
    except MemoryError as error:
        raise DeviceError(
            f"the GPU is out of memory ({error}); use smaller batches, more GPUs, or the CPU"
        ) from None


def full(count: int, dtype: DTypeLike, value: float = 0) -> GpuArray:
    array = empty(count, dtype)
    array.fill(value)
    return array


def upload(values: Array, dtype: DTypeLike | None = None, room: int = 0) -> GpuArray:
    """A copy on the device, followed by unset items up to `room`."""
    values = np.ascontiguousarray(values, dtype)
    array = empty(max(len(values), room), values.dtype)
    if len(values):
        array[: len(values)].set(values)
    return array


def download(array: GpuArray, size: int | None = None, fill: float = 0) -> Array:
    """A copy on the host, cut or filled to `size`."""
    values = array[:size].get()
    if size is None or size == len(values):
        return values
    return np.concatenate([values, np.full(size - len(values), fill, values.dtype)])


def joined(first: GpuArray, second: GpuArray) -> GpuArray:
    if not (len(first) and len(second)):
        return first if len(first) else second
    array = empty(len(first) + len(second), first.dtype)
    array[: len(first)], array[len(first) :] = first, second
    return array


class PerVertex:
    """Device arrays with an item for each vertex, and some to spare, as attributes."""

    def __init__(self, **layout: tuple[DTypeLike, float]) -> None:
        """Each keyword names an array, and gives its type and the value of a new item."""
        self._layout = layout
        for name, (dtype, _) in layout.items():
            setattr(self, name, empty(0, dtype))

    def reserve(self, count: int) -> None:
        """Make room for `count` vertices. If memory runs out, no item is lost."""
        for name, (dtype, fill) in self._layout.items():
            old = getattr(self, name)
            if len(old) < count:
                new = full(max(count, int(len(old) * HEADROOM)), dtype, fill)
                new[: len(old)] = old
                setattr(self, name, new)

    def reset(self, *names: str) -> None:
        for name in names:
            getattr(self, name).fill(self._layout[name][1])
