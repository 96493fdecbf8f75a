"""What a shard's actor does for each of the engine's calls. All of this runs on the workers."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.engines.dask.actor import Address, Program, ShardActor, actor_at
from dyn_dask.engines.shard import STORE, Shard
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.properties.framework.state import UpdateBudget
from dyn_dask.properties.framework.steps import Outboxes, Rounds, Steps
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import (
    Columns,
    Edges,
    OrderedEvents,
    VertexChanges,
    in_order,
    take,
)

_DROPPED = "edges of removed vertices"


def run_steps(
    actor: ShardActor, start: Callable[..., dict[str, Steps[Any]]], *args: Any
) -> Program:
    rounds = Rounds(start(actor.shard, *args))
    outboxes = rounds.advance({})
    while rounds.running:
        outboxes = rounds.advance((yield outboxes))
    return rounds.finished


class BatchHeader(NamedTuple):
    """What every shard is told of a batch."""

    number: int
    vertices: VertexChanges
    owners: Array  # Of the added vertices.


def split_batch(
    actor: ShardActor, header: BatchHeader, events: OrderedEvents
) -> dict[int, OrderedEvents]:
    """A slice of a batch, by the shards that it concerns."""
    store = _begin(actor.shard, header)
    return by_owner(events, store.owners, store.shards)


def apply_batch(
    actor: ShardActor,
    header: BatchHeader,
    budgets: dict[str, UpdateBudget],
    pieces: dict[int, OrderedEvents],
) -> Program:
    """Deal out the pieces that were split here, and apply those that come back."""
    store = _begin(actor.shard, header)
    outboxes: Outboxes = {STORE: pieces}
    if len(header.vertices.cleared):
        outboxes[_DROPPED] = by_owner(store.dropped_edges(), store.owners, store.shards)
    inboxes = yield outboxes
    *columns, position = map(for_kernels, in_order(inboxes[STORE] + inboxes.get(_DROPPED, [])))
    return (yield from run_steps(actor, Shard.apply, Edges(*columns), position, budgets))


def tidy(actor: ShardActor, failed: BatchHeader | None, untracked: list[str]) -> None:
    """Drop some properties, and undo a batch however far it came here."""
    for name in untracked:
        actor.shard.untrack(name)
    if failed:
        _begin(actor.shard, failed)  # So that all shards agree on the ids and their owners.
        actor.shard.undo(failed.number, _vertex_changes(failed.vertices))


def salvage(
    actor: ShardActor, failed: BatchHeader | None, untracked: list[str], names: list[str]
) -> tuple[int, dict[str, Rows]]:
    tidy(actor, failed, untracked)
    return actor.shard.store.size, {name: actor.shard.snapshot(name) for name in names}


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


def _begin(shard: Shard, header: BatchHeader) -> BaseStore:
    if shard.open_batch != header.number:
        shard.begin(header.number, _vertex_changes(header.vertices))
    shard.store.place(header.vertices.added, header.owners)
    return shard.store


def _vertex_changes(vertices: VertexChanges) -> VertexChanges:
    return VertexChanges(vertices.size, *map(for_kernels, vertices[1:]))
