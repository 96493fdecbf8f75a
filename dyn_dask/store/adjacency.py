"""What kernels do with one vertex's edges: walk them, find one, add one, remove one.

Order within a block means nothing, so a removal moves the last edge into the gap. Each operation
takes constant amortised time: a short block is scanned, and a hub asks its index.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import LANES, first_match, prefetch, stretch
from dyn_dask.parallel.jit import helper, rare_helper, slicing_helper
from dyn_dask.store import hubs
from dyn_dask.store.pool import (
    CAPACITIES,
    HUB,
    NO_BLOCK,
    Adjacency,
    allocate,
    release,
    rung_for,
)

NO_SLOT = -1
# How many vertices ahead of the one in hand `prefetch_neighbors` is best called.
VERTICES_AHEAD = 4
# A block moves to a smaller one once it is this many times too large. Less would save memory,
# and make a wavering degree move it back and forth.
_SHRINK_AT = 4
# How many slots `prefetch_onward` looks ahead.
_ONWARD = 64


@helper
def slots(adjacency: Adjacency, v: int) -> range:
    """Where v's edges lie in `adjacency.neighbor` and `adjacency.weight`."""
    block = adjacency.block[v]
    return range(block.start, block.start + block.degree)


@slicing_helper
def neighbors(adjacency: Adjacency, v: int) -> Array:
    block = adjacency.block[v]
    return stretch(adjacency.neighbor, block.start, block.degree)


@helper
def prefetch_blocks(adjacency: Adjacency, vertices: Array, weighted: bool) -> None:
    """Start loading the edges of a few vertices, so that their cache misses overlap."""
    for v in vertices:
        prefetch(adjacency.block, v)
    for v in vertices:
        block = adjacency.block[v]
        prefetch(adjacency.neighbor, block.start)
        prefetch(adjacency.neighbor, block.start + block.degree)
        if weighted:
            prefetch(adjacency.weight, block.start)
            prefetch(adjacency.weight, block.start + block.degree)


@helper
def prefetch_neighbors(adjacency: Adjacency, v: int, state: Array) -> None:
    """Start loading what `state` holds for v's neighbours, or for the first of a hub's."""
    block = adjacency.block[v]
    for slot in range(block.start, block.start + min(block.degree, 32)):
        prefetch(state, adjacency.neighbor[slot])


@helper
def prefetch_onward(adjacency: Adjacency, slot: int, count: int, state: Array) -> None:
    """For a pass in the order of the vertices, which is mostly that of their blocks.

    It starts loading what `state` holds for the neighbours in later slots, whoever's they are.
    """
    if slot + _ONWARD + count <= len(adjacency.neighbor):
        for i in range(count):
            prefetch(state, adjacency.neighbor[slot + _ONWARD + i])


@helper
def prefetch_search(adjacency: Adjacency, u: int, v: int) -> None:
    """Start loading what `find` and `append` touch. The record of u's block should be here."""
    block = adjacency.block[u]
    end = block.start + block.degree
    prefetch(adjacency.weight, end)
    if block.capacity > HUB:
        prefetch(adjacency.neighbor, end)
        hubs.prefetch_entry(adjacency, u, v)
    else:
        last = block.start + (block.degree | LANES - 1)  # A scan waits for its unused lanes too.
        prefetch(adjacency.neighbor, last)
        prefetch(adjacency.neighbor, block.start)
        prefetch(adjacency.neighbor, min(last, block.start + LANES))
        for slot in range(block.start + 2 * LANES, last, LANES):
            prefetch(adjacency.neighbor, slot)


@helper
def prefetch_write(adjacency: Adjacency, u: int, v: int, removes: bool) -> None:
    """Start loading the rest of what a write touches. `prefetch_search` came well before."""
    block = adjacency.block[u]
    if block.capacity > HUB and block.degree:
        hubs.prefetch_places(adjacency, u, v)
        if removes:
            hubs.prefetch_entry(adjacency, u, adjacency.neighbor[block.start + block.degree - 1])
    elif removes:
        prefetch(adjacency.weight, _scan(adjacency, u, v))


@helper
def find(adjacency: Adjacency, u: int, v: int) -> int:
    """The slot of u's edge to v, or NO_SLOT."""
    block, row = adjacency.block[u], neighbors(adjacency, u)
    if block.capacity > HUB and block.degree:  # The first edge builds the index.
        index = hubs.index_of(adjacency, u)
        place = index[hubs.probe(index, row, v)]
        return NO_SLOT if place == hubs.VACANT else block.start + place
    return _scan(adjacency, u, v)


@helper
def _scan(adjacency: Adjacency, u: int, v: int) -> int:
    block, row = adjacency.block[u], neighbors(adjacency, u)
    for first in range(0, len(row), LANES):
        place = first_match(row, first, len(row) - first, v)
        if place < LANES:
            return block.start + first + place
    return NO_SLOT


@helper
def append(adjacency: Adjacency, u: int, v: int, weight: float) -> bool:
    """Give u an edge to v, which it lacks. False if the pool is full."""
    block = adjacency.block[u]
    if block.degree == block.capacity and not _move(adjacency, u, block.degree + 1):
        return False
    if block.capacity > HUB:
        index, row = hubs.index_of(adjacency, u), neighbors(adjacency, u)
        if block.degree == 0:
            hubs.rebuild(index, row)
        index[hubs.probe(index, row, v)] = block.degree
    adjacency.neighbor[block.start + block.degree] = v
    adjacency.weight[block.start + block.degree] = weight
    block.degree += 1
    return True


@helper
def remove(adjacency: Adjacency, u: int, slot: int) -> None:
    block = adjacency.block[u]
    last = block.start + block.degree - 1
    if block.capacity > HUB:
        index, row = hubs.index_of(adjacency, u), neighbors(adjacency, u)
        hubs.vacate(index, row, hubs.entry_of(index, row, slot - block.start))
        if slot != last:
            index[hubs.entry_of(index, row, block.degree - 1)] = slot - block.start
    adjacency.neighbor[slot] = adjacency.neighbor[last]
    adjacency.weight[slot] = adjacency.weight[last]
    block.degree -= 1
    if block.degree * _SHRINK_AT < block.capacity:
        _move(adjacency, u, 2 * block.degree)


@helper
def copy_edges(source: Adjacency, start: int, target: Adjacency, v: int, degree: int) -> None:
    """Fill v's block in `target` with the `degree` edges that lie in `source` from `start`."""
    block = target.block[v]
    for i in range(degree):
        target.neighbor[block.start + i] = source.neighbor[start + i]
        target.weight[block.start + i] = source.weight[start + i]
    block.degree = degree
    if block.capacity > HUB:
        hubs.rebuild(hubs.index_of(target, v), neighbors(target, v))


@rare_helper
def _move(adjacency: Adjacency, v: int, room: int) -> bool:
    """Move v's edges to a block with `room` slots or more. False if the pool is full."""
    block = adjacency.block[v]
    old_start, old_capacity = block.start, np.int64(block.capacity)
    rung = rung_for(room)
    start = allocate(adjacency, rung) if room else 0
    if start == NO_BLOCK:
        return False
    block.start, block.capacity = start, CAPACITIES[rung]
    copy_edges(adjacency, old_start, adjacency, v, block.degree)
    if old_capacity:
        release(adjacency, old_start, rung_for(old_capacity))  # type: ignore[arg-type]
    return True
