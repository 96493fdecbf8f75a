"""The index of a hub: a linear-probing table from a neighbour to its place in the hub's block."""

from dyn_dask.parallel.arrays import Array, next_slot, scatter, wraps_past
from dyn_dask.parallel.intrinsics import as_int32, prefetch, stretch
from dyn_dask.parallel.jit import helper, rare_helper, slicing_helper
from dyn_dask.store.pool import Adjacency

VACANT = -1


@slicing_helper
def index_of(adjacency: Adjacency, hub: int) -> Array:
    block = adjacency.block[hub]
    end = block.start + block.capacity
    return as_int32(stretch(adjacency.weight, end, block.capacity * 3 // 4))


@helper
def prefetch_entry(adjacency: Adjacency, hub: int, neighbor: int) -> None:
    index = index_of(adjacency, hub)
    prefetch(index, scatter(neighbor, len(index)))


@helper
def prefetch_places(adjacency: Adjacency, hub: int, neighbor: int) -> None:
    """Start loading the slots that a probe will compare. Its first entry should be here."""
    index, start = index_of(adjacency, hub), adjacency.block[hub].start
    entry = scatter(neighbor, len(index))
    prefetch(adjacency.weight, start + index[entry])
    while index[entry] != VACANT:
        prefetch(adjacency.neighbor, start + index[entry])
        entry = next_slot(entry, len(index))


@helper
def probe(index: Array, neighbors: Array, neighbor: int) -> int:
    """The entry that points at `neighbor`, or else the vacant one where it belongs."""
    entry = scatter(neighbor, len(index))
    while index[entry] != VACANT and neighbors[index[entry]] != neighbor:
        entry = next_slot(entry, len(index))
    return entry


@helper
def entry_of(index: Array, neighbors: Array, place: int) -> int:
    """The entry that points at a place. Unlike `probe`, it reads no other neighbour."""
    entry = scatter(neighbors[place], len(index))
    while index[entry] != place:
        entry = next_slot(entry, len(index))
    return entry


@rare_helper
def vacate(index: Array, neighbors: Array, hole: int) -> None:
    entry = next_slot(hole, len(index))
    while index[entry] != VACANT:
        if wraps_past(scatter(neighbors[index[entry]], len(index)), hole, entry):
            index[hole] = index[entry]
            hole = entry
        entry = next_slot(entry, len(index))
    index[hole] = VACANT


@rare_helper
def rebuild(index: Array, neighbors: Array) -> None:
    for entry in range(len(index)):
        index[entry] = VACANT
    for place in range(len(neighbors)):
        index[probe(index, neighbors, neighbors[place])] = place
