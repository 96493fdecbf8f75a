"""What a resident does for each of the engine's calls. All of this runs on the workers."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from dyn_dask.engines.dask.resident import Address, Program, Resident, resident_at
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.properties.steps import Rounds, Steps
from dyn_dask.properties.template import Order
from dyn_dask.store.edits import Columns, Edges, Events, VertexChanges, concatenate, in_order, take


def run_steps(
    resident: Resident, start: Callable[..., dict[str, Steps[Any]]], *args: Any
) -> Program:
    rounds = Rounds(start(resident.shard, *args))
    post = rounds.advance({})
    while rounds.running:
        post = rounds.advance((yield post))
    return rounds.finished


def apply_batch(
    resident: Resident,
    batch: int,
    vertices: VertexChanges,
    owners: Array,
    orders: dict[str, Order],
    events: Events,
) -> Program:
    """Deal a slice of the batch to the shards that it concerns, and apply what comes back."""
    store = resident.shard.store
    resident.shard.begin(batch, _vertex_changes(vertices))
    store.place(vertices.added, owners)
    if len(vertices.cleared):
        events = concatenate([events, store.dropped_edges()])
    delivery = yield {STORE: by_owner(events, store.owners, store.shards)}
    *columns, position = map(for_kernels, in_order(delivery[STORE]))
    return (yield from run_steps(resident, Shard.apply, Edges(*columns), position, orders))


def undo_batch(resident: Resident, batch: int, vertices: VertexChanges, owners: Array) -> None:
    resident.shard.undo(batch, _vertex_changes(vertices))
    resident.shard.store.place(vertices.added, owners)  # So that all shards agree on them.


def on_shard(resident: Resident, method: Callable[..., Any], *args: Any) -> Any:
    return method(resident.shard, *args)


def copy_from(resident: Resident, epoch: str) -> None:
    original = resident_at(Address(epoch, resident.address.shard))
    resident.shard = copy.deepcopy(original.shard)


def by_owner(edges: Columns, owner: Array, shards: int) -> dict[int, Columns]:
    """For each shard, the edges with an end that it owns, in their order."""
    if shards == 1:
        return {0: edges}
    tails, heads = owner[edges[0]], owner[edges[1]]
    return {s: take(edges, np.flatnonzero((tails == s) | (heads == s))) for s in range(shards)}


def _vertex_changes(vertices: VertexChanges) -> VertexChanges:
    return VertexChanges(vertices.size, *map(for_kernels, vertices[1:]))
