"""How a property's shards talk: each runs the same generator, and a `yield` is an exchange.

    inbox = yield {shard: message, ...}

The inbox lists the messages that were sent to this shard in that round, in the order of their
senders. It is None if no shard sent anything to any, which every shard learns in the same round.
So all shards take the same branches and end together, with no coordinator. Messages may be shared
between shards and are read-only.
"""

import time
from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.store.store import Store

Result = TypeVar("Result")

# Destinations besides a shard's number.
EVERYONE, OTHERS = -1, -2

Outbox = dict[int, Any]
Steps = Generator[Outbox, list[Any] | None, Result]
# What one shard sends in a round, and what one receives, for each of the steps that share it.
Post = dict[str, Outbox]
Delivery = dict[str, list[Any]]


def to_others(rows: Array) -> Outbox:
    return {OTHERS: rows} if len(rows) else {}


def to_owners(store: Store, vertices: Array, rows: Array) -> Outbox:
    """Each row, addressed to the owner of its vertex."""
    owners = store.graph.owner[vertices]
    return {int(shard): rows[owners == shard] for shard in np.flatnonzero(np.bincount(owners))}


def from_all(value: Any) -> Steps[list[Any]]:
    """Every shard's `value`, in the order of the shards."""
    return (yield {EVERYONE: value}) or []


def at_once(value: Result) -> Steps[Result]:
    """Steps that exchange nothing."""
    yield from ()
    return value


def addressed(post: Post, sender: int, receiver: int) -> Delivery:
    """The part of a post that is for `receiver`. Steps that sent only elsewhere get []."""
    wanted = (receiver, EVERYONE) if sender == receiver else (receiver, EVERYONE, OTHERS)
    return {name: [box[to] for to in wanted if to in box] for name, box in post.items()}


def merged(deliveries: Iterable[Delivery]) -> Delivery:
    whole: Delivery = {}
    for delivery in deliveries:
        for name, messages in delivery.items():
            whole.setdefault(name, []).extend(messages)
    return whole


class Finished(NamedTuple):
    value: Any
    seconds: float  # Spent on this shard, without the waits between rounds.
    exchanges: int


class Rounds:
    """Advances several steps on one shard side by side, so that they share their exchanges."""

    def __init__(self, steps: dict[str, Steps[Any]]) -> None:
        self.running = steps
        self.finished: dict[str, Finished] = {}
        self._seconds: dict[str, float] = {}
        self._exchanges = 0

    def advance(self, delivery: Delivery) -> Post:
        """Run each of the steps, in order, up to its next exchange."""
        post: Post = {}
        for name, steps in list(self.running.items()):
            started = time.perf_counter() - self._seconds.get(name, 0.0)
            try:
                outbox = steps.send(delivery.get(name))
            except StopIteration as end:
                seconds = time.perf_counter() - started
                self.finished[name] = Finished(end.value, seconds, self._exchanges)
                del self.running[name]
            else:
                self._seconds[name] = time.perf_counter() - started
                if outbox:
                    post[name] = outbox
        self._exchanges += 1
        return post
