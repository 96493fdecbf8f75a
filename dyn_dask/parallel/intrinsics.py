"""Machine operations that numba lacks: atomics, prefetch, vectors, stack arrays and yielding."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_BYTE, _INT = ir.IntType(8), ir.IntType(32)
# How many items ahead of the one in hand a loop prefetches. More hides more of the memory's
# latency, until the lines are evicted before their use.
AHEAD = 16
# The items that `first_match` compares at once.
LANES = 16
# The terms that `gathered_sum` adds.
GATHERED = 8
# The items that `copy_first` writes.
COPIED = 4

if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
# Calling by name keeps this process's addresses out of the disk cache.
binding.add_symbol("dyn_dask_yield", ctypes.cast(_yield, ctypes.c_void_p).value)


def _element(context: Any, builder: Any, signature: Any, args: Any, *, check: bool = True) -> Any:
    """The address of `args[0][args[1]]`."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return cgutils.get_item_pointer(
        context,
        builder,
        signature.args[0],
        array,
        [index],
        boundscheck=check and context.enable_boundscheck,
    )


def _lock_field(builder: Any, record_type: Any, record: Any) -> Any:
    return cgutils.get_record_member(builder, record, record_type.offset("lock"), _BYTE)


def _array_at(context: Any, builder: Any, array_type: Any, address: Any, length: Any) -> Any:
    item = context.get_data_type(array_type.dtype)
    size = context.get_constant(types.intp, context.get_abi_sizeof(item))
    array = context.make_array(array_type)(context, builder)
    data = builder.bitcast(address, item.as_pointer())
    populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


def _spread(builder: Any, number: Any, lanes: int) -> Any:
    zeros = ir.VectorType(_INT, lanes)(None)
    return builder.shuffle_vector(builder.insert_element(zeros, number, _INT(0)), zeros, zeros)


def _first_items(builder: Any, address: Any, count: Any, lanes: int) -> tuple[Any, Any]:
    """A vector of up to `count` int32, padded with zeros; and which lanes are not padding."""
    vector = ir.VectorType(_INT, lanes)
    address = builder.bitcast(address, vector.as_pointer())
    within = builder.icmp_signed("<", vector(list(range(lanes))), _spread(builder, count, lanes))
    kind = ir.FunctionType(vector, [address.type, _INT, within.type, vector])
    read = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{lanes}i32.p0")
    return builder.call(read, [address, _INT(4), within, vector(None)]), within


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _element(context, builder, signature, args, check=False)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep, data = _INT(0), _INT(3), _INT(1)
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), read, keep, data])

    return types.void(array, index), emit


@intrinsic
def first_match(_: Any, array: Any, start: Any, count: Any, value: Any) -> Any:
    """How far from `start` an int32 first stands among `count` items, or LANES if not that near."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _element(context, builder, signature, args)
        items, within = _first_items(builder, address, args[2], LANES)
        equal = builder.icmp_signed("==", items, _spread(builder, args[3], LANES))
        equal = builder.and_(within, equal)
        bits = builder.bitcast(equal, ir.IntType(LANES))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), cgutils.intp_t)

    return types.intp(array, start, types.int32, types.int32), emit


@intrinsic
def gathered_sum(_: Any, indices: Any, start: Any, count: Any, values: Any) -> Any:
    """The sum of float64 `values` at `count` int32 indices from `start`, or at the first GATHERED.

    It has no branch, where a loop of varying length would be mispredicted.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _element(context, builder, signature, args)
        items, within = _first_items(builder, address, args[2], GATHERED)
        terms = zeros = ir.VectorType(ir.DoubleType(), GATHERED)(None)
        for lane in map(_INT, range(GATHERED)):
            place = args[3], builder.extract_element(items, lane)
            term = _element(context, builder, types.void(values, types.uint32), place)
            terms = builder.insert_element(terms, builder.load(term), lane)
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), zeros.type])
        name = f"llvm.vector.reduce.fadd.v{GATHERED}f64"
        add = cgutils.get_or_insert_function(builder.module, kind, name)
        operands = ir.DoubleType()(-0.0), builder.select(within, terms, zeros)
        return builder.call(add, operands, fastmath=("reassoc",))

    return types.float64(indices, start, types.int32, values), emit


@intrinsic
def copy_first(_: Any, source: Any, start: Any, count: Any, target: Any, at: Any) -> Any:
    """Write COPIED int32 from `target[at]` on: up to `count` from `source[start]`, then zeros."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _element(context, builder, signature, args, check=False)
        items, _ = _first_items(builder, address, args[2], COPIED)
        place, last = types.void(target, types.intp), builder.add(args[4], args[4].type(COPIED - 1))
        _element(context, builder, place, (args[3], last))  # For the check of bounds alone.
        address = _element(context, builder, place, args[3:])
        builder.store(items, builder.bitcast(address, items.type.as_pointer()), align=4)

    return types.void(source, types.intp, types.int32, target, types.intp), emit


@intrinsic
def fetch_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to the integer `array[index]` atomically, and return what it held."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _element(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "seq_cst")

    return array.dtype(array, index, array.dtype), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read the integer `array[index]`, and see all that its writer did before writing it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _element(context, builder, signature, args)
        return builder.load_atomic(address, "acquire", array.dtype.bitwidth // 8)

    return array.dtype(array, index), emit


@intrinsic
def try_lock(_: Any, record: Any) -> Any:
    """Take the record's one-byte `lock` field if it is free, and say whether it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        held = builder.atomic_rmw(
            "xchg", _lock_field(builder, record, args[0]), _BYTE(1), "acquire"
        )
        return builder.icmp_unsigned("==", held, _BYTE(0))

    return types.boolean(record), emit


@intrinsic
def unlock(_: Any, record: Any) -> Any:
    """Release the record's `lock` field."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(_BYTE(0), _lock_field(builder, record, args[0]), "release", 1)

    return types.void(record), emit


@intrinsic
def yield_core(_: Any) -> Any:
    """Let another thread have this core."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(_INT, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "dyn_dask_yield"), [])

    return types.void(), emit


@intrinsic(prefer_literal=True)
def stack_array(_: Any, length: Any, dtype: Any) -> Any:
    """An uninitialised array of constant length, which lives until the caller returns."""
    if not isinstance(length, types.IntegerLiteral):
        return None
    array_type = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.get_data_type(array_type.dtype)
        address = cgutils.alloca_once(builder, item, size=length.literal_value)
        count = context.get_constant(types.intp, length.literal_value)
        return _array_at(context, builder, array_type, address, count)

    return array_type(length, dtype), emit


@intrinsic
def stretch(_: Any, array: Any, start: Any, count: Any) -> Any:
    """`array[start : start + count]` of a contiguous array that has them all. It clips nothing."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _element(context, builder, signature, args, check=False)
        if context.enable_boundscheck:
            length = context.make_array(array)(context, builder, args[0]).nitems
            end, beyond = builder.add(args[1], args[2]), builder.add(length, length.type(1))
            cgutils.do_boundscheck(context, builder, end, beyond)
        return _array_at(context, builder, array, address, args[2])

    return array(array, types.intp, types.intp), emit


@intrinsic
def as_int32(_: Any, array: Any) -> Any:
    """The memory of a contiguous array of 8-byte items, seen as twice as many int32."""
    array_type = types.Array(types.int32, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        length = builder.add(source.nitems, source.nitems)
        return _array_at(context, builder, array_type, source.data, length)

    return array_type(array), emit
