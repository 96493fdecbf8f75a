"""What a shard's actor does for each of the engine's calls. All of this runs on the workers."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from dyn_dask.engines.dask.actor import Address, Program, ShardActor, actor_at
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.properties.framework.state import UpdateBudget
from dyn_dask.properties.framework.steps import Rounds, Steps
from dyn_dask.store.edits import (
    Columns,
    Edges,
    OrderedEvents,
    VertexChanges,
    concatenate,
    in_order,
    take,
)


def run_steps(
    actor: ShardActor, start: Callable[..., dict[str, Steps[Any]]], *args: Any
) -> Program:
    rounds = Rounds(start(actor.shard, *args))
    outboxes = rounds.advance({})
    while rounds.running:
        outboxes = rounds.advance((yield outboxes))
    return rounds.finished


def apply_batch(
    actor: ShardActor,
    batch: int,
    vertices: VertexChanges,
    owners: Array,
    budgets: dict[str, UpdateBudget],
    events: OrderedEvents,
) -> Program:
    """Deal a slice of the batch to the shards that it concerns, and apply what comes back."""
    store = actor.shard.store
    actor.shard.begin(batch, _vertex_changes(vertices))
    store.place(vertices.added, owners)
    if len(vertices.cleared):
        events = concatenate([events, store.dropped_edges()])
    inboxes = yield {STORE: by_owner(events, store.owners, store.shards)}
    *columns, position = map(for_kernels, in_order(inboxes[STORE]))
    return (yield from run_steps(actor, Shard.apply, Edges(*columns), position, budgets))


def undo_batch(actor: ShardActor, batch: int, vertices: VertexChanges, owners: Array) -> None:
    actor.shard.undo(batch, _vertex_changes(vertices))
    actor.shard.store.place(vertices.added, owners)  # So that all shards agree on them.


def on_shard(actor: ShardActor, method: Callable[..., Any], *args: Any) -> Any:
    return method(actor.shard, *args)


def copy_from(actor: ShardActor, epoch: str) -> None:
    original = actor_at(Address(epoch, actor.address.shard))
    actor.shard = copy.deepcopy(original.shard)


def by_owner(edges: Columns, owner: Array, shards: int) -> dict[int, Columns]:
    """For each shard, the edges with an end that it owns, in their order."""
    if shards == 1:
        return {0: edges}
    tails, heads = owner[edges[0]], owner[edges[1]]
    return {s: take(edges, np.flatnonzero((tails == s) | (heads == s))) for s in range(shards)}


def _vertex_changes(vertices: VertexChanges) -> VertexChanges:
    return VertexChanges(vertices.size, *map(for_kernels, vertices[1:]))
