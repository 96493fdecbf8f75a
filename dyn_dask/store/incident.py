"""`incident_edges`: one loop over a vertex's edges in both directions, for kernels.

    for neighbor, weight, inward in incident_edges(graph, v): ...

numba's generators allocate, which kernels may not. So this is an iterator of its own, over the two
stretches of the pools. The compiler keeps it in registers, and drops the parts that go unused.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import intrinsic, models, register_model

from dyn_dask.parallel.intrinsics import stretch
from dyn_dask.parallel.jit import helper
from dyn_dask.store.adjacency import NO_SLOT, find
from dyn_dask.store.kernels import Topology

Edge = tuple[int, float, bool]

_ITEM = types.Tuple((types.int32, types.float64, types.boolean))
_STRETCH = {
    "neighbor": types.CPointer(types.int32),
    "weight": types.CPointer(types.float64),
    "left": types.intp,
}


@helper
def incident_edges(graph: Topology, v: int) -> Iterable[Edge]:
    """The edges out of v, and on a directed graph then those into it, which are `inward`."""
    out, into = graph.outgoing.block[v], graph.incoming.block[v]
    inward = np.int64(into.degree) if graph.directed else 0
    return _chain(
        stretch(graph.outgoing.neighbor, out.start, out.degree),
        stretch(graph.outgoing.weight, out.start, out.degree),
        stretch(graph.incoming.neighbor, into.start, inward),
        stretch(graph.incoming.weight, into.start, inward),
    )


@helper
def degree(graph: Topology, v: int) -> int:
    """The number of `incident_edges`."""
    return graph.outgoing.block[v].degree + graph.directed * graph.incoming.block[v].degree


@helper
def is_new_neighbor(graph: Topology, v: int, neighbor: int, inward: bool) -> bool:
    """False for a loop, and for the second of two opposite edges."""
    return neighbor != v and not (inward and find(graph.outgoing, v, neighbor) != NO_SLOT)


class _EdgeIterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("edge_iterator", _ITEM)


class _EdgeChain(types.SimpleIterableType):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("edge_chain", _EdgeIterator())


@register_model(_EdgeChain)
class _ChainModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        following = [(f"next_{name}", field) for name, field in _STRETCH.items()]
        super().__init__(manager, kind, [*_STRETCH.items(), *following, ("inward", types.intp)])


@register_model(_EdgeIterator)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("rest", types.CPointer(_EdgeChain()))])


@intrinsic
def _chain(_: Any, neighbors: Any, weights: Any, more_neighbors: Any, more_weights: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args, args, strict=True)
        a, b, c, d = (context.make_array(kind)(context, builder, value) for kind, value in arrays)
        chain = context.make_helper(builder, _EdgeChain())
        chain.neighbor, chain.weight, chain.left = a.data, b.data, a.nitems
        chain.next_neighbor, chain.next_weight, chain.next_left = c.data, d.data, c.nitems
        return chain._getvalue()

    return _EdgeChain()(neighbors, weights, more_neighbors, more_weights), emit


@lower_builtin("getiter", _EdgeChain)
def _start(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, _EdgeIterator())
    iterator.rest = cgutils.alloca_once_value(builder, args[0])
    return iterator._getvalue()


@lower_builtin("iternext", _EdgeIterator)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    address = context.make_helper(builder, _EdgeIterator(), args[0]).rest
    rest = context.make_helper(builder, _EdgeChain(), ref=address)
    zero, one = (context.get_constant(types.intp, number) for number in (0, 1))
    with builder.if_then(builder.icmp_signed("==", rest.left, zero), likely=False):
        rest.neighbor, rest.weight, rest.left = rest.next_neighbor, rest.next_weight, rest.next_left
        rest.next_left, rest.inward = zero, one
    valid = builder.icmp_signed("!=", rest.left, zero)
    result.set_valid(valid)
    with builder.if_then(valid, likely=True):
        inward = builder.icmp_signed("!=", rest.inward, zero)
        edge = builder.load(rest.neighbor), builder.load(rest.weight), inward
        result.yield_(context.make_tuple(builder, _ITEM, edge))
        rest.neighbor = builder.gep(rest.neighbor, [one])
        rest.weight, rest.left = builder.gep(rest.weight, [one]), builder.sub(rest.left, one)
