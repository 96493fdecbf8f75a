"""The jit defaults.

Kernels never enter one of numba's threading layers. They release the GIL and a `Team` runs them
on plain threads, so neither the workqueue layer's abort under two callers nor GNU OpenMP's death
after a fork can happen, and one compiled body serves one thread or many.

Kernels are compiled without numba's runtime. They cannot allocate, so every array is NumPy's
(which asks for huge pages), and handing a tuple of arrays to a helper costs no reference count
for threads to fight over.
"""

import contextlib
import importlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from dyn_dask.parallel.compiler import Compiler, widening
from dyn_dask.parallel.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_ANY_CODE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_DEFAULTS = {**_ANY_CODE, "pipeline_class": Compiler}
_INLINED = {"forceinline": True, "no_cpython_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined into them."""
    return cast(Function, widening(numba.njit(**_INLINED, **_DEFAULTS)(function)))


def foreign_helper(function: Function) -> Function:
    """A helper that a user may have written. In it a negative index counts from the end."""
    return cast(Function, numba.njit(**_INLINED, **_ANY_CODE)(function))


def slicing_helper(function: Function) -> Function:
    """A helper that returns part of an array, which numba allows only if it is pasted in place."""
    return cast(Function, numba.njit(inline="always", **_DEFAULTS)(function))


def rare_helper(function: Function) -> Function:
    """Compile a helper that is off the hot path, and is not worth inlining."""
    return cast(Function, widening(numba.njit(no_cpython_wrapper=True, **_DEFAULTS)(function)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    A kernel that calls another holds a copy of its machine code, and takes longer to compile.
    """
    dispatcher = widening(numba.njit(nogil=True, **_DEFAULTS)(function))
    keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


class _Compiling(threading.local):
    seconds = 0.0


_compiling = _Compiling()


def clock() -> float:
    """Seconds on a clock that stands still while this thread compiles or loads a team's kernel."""
    return time.perf_counter() - _compiling.seconds


class EntryPoints(dict[Callable[..., Any], Callable[..., Any]]):
    """Each kernel's machine code, for the types that it was first given.

    numba takes longer to work out the types of a few named tuples than a small batch takes in all
    its kernels. An entry point skips that, and checks nothing. So when bounds checks are on, every
    call checks that the types are still the same.
    """

    def add(self, kernel: Any, *args: Any) -> Callable[..., Any]:
        if (key := (kernel, _kind(args))) not in _entries:
            started, known = time.perf_counter(), kernel.overloads.get(_signature(args))
            _entries[key] = known.entry_point if known else kernel.compile(_signature(args))
            _compiling.seconds += time.perf_counter() - started
        entry = _entries[key]
        for used in _recordings:
            used[kernel.__module__, kernel.__name__, _signature(args)] = None
        signature = _signature(args) if numba.config.BOUNDSCHECK else None

        def checked(*args: Any) -> Any:
            if _signature(args) != signature:
                raise TypeError(f"{kernel.__name__} was given other types than {signature}")
            return entry(*args)

        self[kernel] = checked if numba.config.BOUNDSCHECK else entry
        return self[kernel]


_entries: dict[Any, Callable[..., Any]] = {}  # Of all teams. numba is slow to hash a signature.
_signatures: dict[Any, tuple[Any, ...]] = {}
# A kernel's module and name, and the types that it was given.
KernelUse = tuple[str, str, tuple[Any, ...]]
_recordings: list[dict[KernelUse, None]] = []


@contextlib.contextmanager
def recording(used: dict[KernelUse, None]) -> Iterator[None]:
    """Add to `used` each kernel that some team runs for the first time."""
    try:
        _recordings.append(used)
        yield
    finally:
        _recordings[:] = [other for other in _recordings if other is not used]


def load_kernels(used: Iterable[KernelUse]) -> None:
    for module, name, signature in used:
        if module.startswith("dyn_dask."):
            getattr(importlib.import_module(module), name).compile(signature)


def _signature(args: tuple[Any, ...]) -> tuple[Any, ...]:
    if (kinds := _kind(args)) not in _signatures:
        _signatures[kinds] = tuple(map(numba.typeof, args))
    return _signatures[kinds]


def _kind(value: Any) -> Any:
    """All that decides a value's numba type, and far quicker to find."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return type(value), *(map(_kind, value) if isinstance(value, tuple) else ())


@contextlib.contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever this process compiles code that the disk cache lacks."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
