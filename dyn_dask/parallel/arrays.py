"""Arrays that grow in amortised constant time, and the hash that scatters keys over them."""

import contextlib
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dyn_dask.parallel.intrinsics import AHEAD
from dyn_dask.parallel.jit import helper

Array = NDArray[Any]

# Room kept behind a growing array. Pages that were never written take no memory.
HEADROOM = 1.5
# From this size NumPy asks for huge pages.
_LARGE_BYTES = 1 << 22
HUGE_PAGE = 1 << 21
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
# The items that `commonest` looks at.
_VOTERS = 64


class _Pages(mmap.mmap):
    """Zeroed memory that belongs to one array."""


def grown(array: Array, length: int, fill: Any = None) -> Array:
    """`array` extended to `length` with `fill`, or with zeros, which are not written.

    The result is the front of a longer buffer, and the next call extends it in place. So only
    the result may be used from here on.
    """
    if length <= len(array):
        return array
    buffer = array.base
    if not (
        isinstance(buffer, np.ndarray)
        and (buffer.flags.owndata or isinstance(buffer.base, _Pages))
        and buffer.dtype == array.dtype
        and len(buffer) >= length
    ):
        buffer = _zeros(length, array.dtype)
        buffer[: len(array)] = array
    if fill is not None and array.dtype.names:  # NumPy would copy it field by field.
        whole = f"V{array.itemsize}"
        buffer[len(array) : length].view(whole)[:] = fill.view(whole)
    elif fill is not None:
        buffer[len(array) : length] = fill
    return buffer[:length]


def resized(array: Array, length: int, fill: Any = None) -> Array:
    """`grown`, or else the front of `array`. What is cut off has to hold `fill`, or zeros."""
    return array[:length] if length < len(array) else grown(array, length, fill)


def untouched(length: int, dtype: DTypeLike) -> Array:
    """An empty array that takes memory only as it is written, which one from the heap may not."""
    size = length * np.dtype(dtype).itemsize
    return np.empty(length, dtype) if size < _LARGE_BYTES else _mapped(length, dtype, size, size)


def seldom_touched(length: int, dtype: DTypeLike) -> Array:
    """Zeros in small pages. The first write to a huge page can hold a batch up for milliseconds."""
    size = length * np.dtype(dtype).itemsize
    return np.zeros(length, dtype) if size < _LARGE_BYTES else _mapped(length, dtype, size, 0)


def _zeros(used: int, dtype: np.dtype[Any]) -> Array:
    """With headroom. What is `used` gets huge pages, wherever it fills half of one.

    So much takes longer to touch in small pages. Linux aligns a mapping of whole huge pages.
    """
    length = int(used * HEADROOM) + 16
    size, huge = length * dtype.itemsize, used * dtype.itemsize + HUGE_PAGE // 2
    if huge < HUGE_PAGE or dtype.hasobject:  # NumPy frees objects only in memory of its own.
        return np.zeros(length, dtype)
    return _mapped(length, dtype, size + -size % HUGE_PAGE, huge - huge % HUGE_PAGE)


def _mapped(length: int, dtype: DTypeLike, size: int, huge: int) -> Array:
    try:
        pages = _Pages(-1, size, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"there is no room for {size:,} bytes") from error
    with contextlib.suppress(AttributeError, OSError):  # Only Linux has them.
        pages.madvise(mmap.MADV_HUGEPAGE, 0, huge)
    return np.ndarray(length, dtype, pages)


def joined(*parts: Array) -> Array:
    """Records one after the other. NumPy copies them field by field, but bytes in bulk."""
    filled = [part for part in parts if len(part)]
    if len(filled) < 2:
        return (filled or parts)[0]
    return np.concatenate([part.view(np.uint8) for part in filled]).view(parts[0].dtype)


def copied(array: Array) -> Array:
    """A contiguous copy, in bulk even if it is of records."""
    if array.dtype.names and array.flags.c_contiguous:
        return array.view(np.uint8).copy().view(array.dtype)
    return array.copy()


def sorted_distinct(*parts: Array) -> Array:
    """What `np.unique` gives for the parts together, but sooner."""
    values = np.concatenate(parts)
    values.sort()
    first = np.empty(len(values), np.bool_)
    first[:1], first[1:] = True, values[1:] != values[:-1]
    return values[first]


def for_kernels(array: Array) -> Array:
    """The array in the layout that kernels are compiled for. One from outside may be read-only."""
    return array if array.flags.carray else array.copy()


@helper
def scatter(key: int, slots: int) -> int:
    """A place in `range(slots)`, for up to 2^32 slots, that depends on every bit of `key`."""
    mixed = np.uint64(key) * _GOLDEN_RATIO
    mixed = (mixed ^ (mixed >> _HALF)) * _GOLDEN_RATIO
    return np.int64((mixed >> _HALF) * np.uint64(slots) >> _HALF)  # type: ignore[return-value]


@helper
def spread(number: int, slots: int) -> int:
    """As `scatter`, by Fibonacci hashing. It is quicker, and consecutive numbers seldom collide.

    Numbers with some strides do, so it is not for those that users choose.
    """
    mixed = np.uint64(number) * _GOLDEN_RATIO
    return np.int64((mixed >> _HALF) * np.uint64(slots) >> _HALF)  # type: ignore[return-value]


@helper
def priority(v: int) -> int:
    """A rank for breaking ties between vertices. It looks random, and all shards agree on it."""
    return scatter(v, 1 << 31) << 31 | v


@helper
def commonest(items: Array) -> int:
    """The value of most items in a sample, by Boyer and Moore's vote. If there is none, any."""
    leading, lead = -1, 0
    for sample in range(_VOTERS if len(items) else 0):
        vote = items[scatter(sample, len(items))]
        leading = leading if lead else vote
        lead += 1 if vote == leading else -1
    return leading


@helper
def either(condition: bool, first: int, second: int) -> int:
    """`first if condition else second`, without a branch that might be mispredicted."""
    return second ^ (first ^ second) & -condition


@helper
def ahead(items: Array, i: int, distance: int = AHEAD) -> Any:
    """The item that a loop at `i` should prefetch for: one further on, or else the last."""
    return items[min(i + distance, len(items) - 1)]


@helper
def next_slot(slot: int, slots: int) -> int:
    """The slot that linear probing tries after `slot`."""
    return slot + 1 if slot + 1 < slots else 0


@helper
def wraps_past(home: int, hole: int, slot: int) -> bool:
    """Whether probing from `home` crosses `hole` before it reaches `slot`.

    Deletion from a linear-probing table moves every such entry back into the hole, so the
    tables need no tombstones.
    """
    if hole < slot:
        return home <= hole or home > slot
    return slot < home <= hole
