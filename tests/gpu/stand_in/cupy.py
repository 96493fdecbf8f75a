"""A strict stand-in for the little of CuPy that the product uses. Kernels are built with g++.

As on a GPU, device arrays do not mix with host arrays, and new memory holds rubbish. Unlike on one,
a wrong argument or an index out of bounds is an error and not a wrong result.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

EMULATED = True
THREADS = 2
_HEADER = Path(__file__).with_name("emulation.h")
_FLAGS = ["-std=c++17", "-O1", "-g", "-ffp-contract=off", "-shared", "-fPIC", "-pthread"]

traffic = Counter()  # Bytes "up" and "down", and "threads" launched.
allocations_left = None  # Memory runs out after so many more.


class OutOfMemoryError(MemoryError):
    pass


class ndarray:
    device = SimpleNamespace(id=0)

    def __init__(self, array):
        self._array = array
        self.dtype, self.ndim, self.flags = array.dtype, array.ndim, array.flags
        self.size, self.nbytes = array.size, array.nbytes
        self.data = SimpleNamespace(ptr=array.ctypes.data)

    def __len__(self):
        return len(self._array)

    def __getitem__(self, key):
        if not isinstance(key, slice):
            raise TypeError("the stand-in takes only slices")
        return ndarray(self._array[key])

    def __setitem__(self, key, value):
        if not isinstance(value, ndarray):
            raise TypeError("a device array was assigned something from the host")
        np.copyto(self[key]._array, value._array, casting="no")

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __reduce__(self):
        raise TypeError("a device array was about to leave its process")

    def __deepcopy__(self, _):
        return ndarray(self._array.copy())

    def fill(self, value):
        self._array.fill(value)

    def get(self):
        traffic["down"] += self.nbytes
        return self._array.copy()

    def set(self, values):
        same = type(values) is np.ndarray and values.dtype == self.dtype
        if not (same and values.shape == self._array.shape and self.flags.c_contiguous):
            raise TypeError("set takes a host array of the same type and shape")
        traffic["up"] += self.nbytes
        self._array[:] = values


def empty(count, dtype):
    global allocations_left
    if allocations_left is not None and count:
        if allocations_left == 0:
            raise OutOfMemoryError(f"Out of memory allocating {count} items")
        allocations_left -= 1
    return ndarray(np.full(count * np.dtype(dtype).itemsize, 0xA5, np.uint8).view(dtype))


class RawModule:
    def __init__(self, *, code, options):
        assert type(options) is tuple
        for name in re.findall(r"^KERNEL (\w+)", code, re.MULTILINE):
            code += (
                f'extern "C" int launch_{name}(unsigned g, unsigned b, unsigned t, char* a, '
                f"long long* s, int n) {{ return launch({name}, g, b, t, a, s, n); }}\n"
            )
        flags = [*_FLAGS, "-Wl,-Bsymbolic", *os.environ.get("STAND_IN_FLAGS", "").split()]
        digest = hashlib.sha256(repr((code, flags, _HEADER.read_text())).encode()).hexdigest()
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dyn-dask"
        folder.mkdir(parents=True, exist_ok=True)
        library = folder / f"emulated-{digest[:16]}.so"
        if not library.exists():
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                command = ["g++", *flags, "-include", _HEADER, "-xc++", "-", "-o", f"{scratch}/so"]
                plain = {name: v for name, v in os.environ.items() if name != "LD_PRELOAD"}
                subprocess.run(command, input=code.encode(), env=plain, check=True)
                Path(scratch, "so").replace(library)
        self._library = ctypes.CDLL(library)

    def get_function(self, name):
        function = getattr(self._library, f"launch_{name}")

        def launch(grid, block, args):
            (blocks,), (threads,) = grid, block
            if not (blocks > 0 and 0 < threads <= 1024):
                raise RuntimeError("CUDA_ERROR_INVALID_VALUE")
            if not all(isinstance(a, np.generic | np.ndarray) and a.size == 1 for a in args):
                raise TypeError("Only numpy.ndarrays of size one can be passed by value")
            traffic["threads"] += blocks * threads
            sizes = (ctypes.c_longlong * len(args))(*(a.nbytes for a in args))
            packed = b"".join(a.tobytes() for a in args)
            if outcome := function(blocks, threads, THREADS, packed, sizes, len(args)):
                raise (TypeError, IndexError)[outcome - 1](f"in the kernel {name}")

        return launch


class CUDARuntimeError(RuntimeError):
    pass


class Device:
    compute_capability = "80"

    def __init__(self, number=0):
        self.attributes = {"MultiProcessorCount": 1}


cuda = SimpleNamespace(
    Device=Device,
    compiler=SimpleNamespace(CompileException=subprocess.CalledProcessError),
    runtime=SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: 13000,
        getDevice=lambda: 0,
        getDeviceCount=lambda: 2,
    ),
)
