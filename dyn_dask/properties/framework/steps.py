"""How a property's shards talk: each runs the same generator, and a `yield` is an exchange.

    inbox = yield {shard: message, ...}

The inbox lists the messages that were sent to this shard in that round, in the order of their
senders. It is None if no shard sent anything to any, which every shard learns in the same round.
So all shards take the same branches and end together, with no coordinator. Messages may be shared
between shards and are read-only.
"""

from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dyn_dask.parallel.arrays import Array, copied
from dyn_dask.parallel.jit import clock
from dyn_dask.store.base import BaseStore

Result = TypeVar("Result")

# Destinations besides a shard's number.
EVERYONE, OTHERS = -1, -2
# What an exchange between shards costs, however little it carries.
EXCHANGE_SECONDS = 0.0005

Outbox = dict[int, Any]
Steps = Generator[Outbox, list[Any] | None, Result]
# What one shard sends in a round, and what one receives, for each of the steps that share it.
Outboxes = dict[str, Outbox]
Inboxes = dict[str, list[Any]]


def by_shard(shards: Array, *columns: Array) -> dict[int, tuple[Array, ...]]:
    """The rows of some columns, by the shard that each is for. They keep their order."""
    if len(shards) == 0:
        return {}
    if shards[0] == shards[-1] and (shards == shards[0]).all():
        return {int(shards[0]): tuple(map(copied, columns))}
    order, counts = shards.astype(np.int16).argsort(kind="stable"), np.bincount(shards)
    columns, ends = tuple(column.take(order, 0) for column in columns), counts.cumsum().tolist()
    return {
        shard: tuple(column[end - count : end] for column in columns)
        for shard, (count, end) in enumerate(zip(counts.tolist(), ends, strict=True))
        if count
    }


def route(shards: Array, *columns: Array) -> Steps[tuple[Array, ...] | None]:
    """Send each row to its shard. Returns the rows for this one, or None if no shard sent any."""
    inbox = yield by_shard(shards, *columns)
    if inbox is None:
        return None
    return tuple(np.concatenate([c[:0], *(m[i] for m in inbox)]) for i, c in enumerate(columns))


def all_gather(store: BaseStore, value: Any) -> Steps[list[Any]]:
    """Every shard's `value`, in the order of the shards."""
    return [value] if store.shards == 1 else (yield {EVERYONE: value}) or []


def all_sum(store: BaseStore, value: Any) -> Steps[Any]:
    """The sum of every shard's number or array. It is the same on all, to the last bit."""
    return value if store.shards == 1 else sum((yield {EVERYONE: value}) or [])


def together(store: BaseStore, *steps: Steps[Any]) -> Steps[list[Any]]:
    """Run several steps side by side, so that they share their exchanges. Gives their results."""
    if store.shards == 1:
        results = []
        for each in steps:
            results.append((yield from each))
        return results
    rounds = Rounds({str(number): each for number, each in enumerate(steps)})
    outboxes = rounds.advance({})
    while rounds.running:
        # Every shard has to learn which of them sent anything, even if not to it.
        outbox: Outbox = {EVERYONE: {name: [] for name in outboxes}} if outboxes else {}
        for name, box in outboxes.items():
            for to, message in box.items():
                outbox.setdefault(to, {}).setdefault(name, []).append(message)
        outboxes = rounds.advance(merged((yield outbox) or ()))
    return [rounds.finished[str(number)].value for number in range(len(steps))]


def timed(store: BaseStore, start: Callable[[], Steps[Result]]) -> Steps[tuple[Result, float]]:
    """The result of some steps, and the seconds that they cost. Making them may be most of that."""
    started, steps = clock(), start()
    seconds, inbox = clock() - started, None
    while True:
        started = clock()
        try:
            outbox = steps.send(inbox)
        except StopIteration as end:
            return end.value, seconds + clock() - started
        seconds += clock() - started + EXCHANGE_SECONDS * (store.shards > 1)
        inbox = yield outbox


def at_once(value: Result) -> Steps[Result]:
    """Steps that exchange nothing."""
    yield from ()
    return value


def addressed(outboxes: Outboxes, sender: int, receiver: int) -> Inboxes:
    """The part of some outboxes that is for `receiver`. Steps that sent only elsewhere get []."""
    wanted = (receiver, EVERYONE) if sender == receiver else (receiver, EVERYONE, OTHERS)
    return {name: [box[to] for to in wanted if to in box] for name, box in outboxes.items()}


def merged(deliveries: Iterable[Inboxes]) -> Inboxes:
    whole: Inboxes = {}
    for inboxes in deliveries:
        for name, messages in inboxes.items():
            whole.setdefault(name, []).extend(messages)
    return whole


class Finished(NamedTuple):
    value: Any
    seconds: float  # Spent on this shard, without the waits between rounds.
    exchanges: int


def run_local(steps: Steps[Any]) -> Finished:
    """Run steps to their end on a graph's only shard, which gets its own mail."""
    started, inbox, exchanges = clock(), None, 0
    try:
        while True:
            outbox = steps.send(inbox)
            inbox = addressed({"": outbox}, 0, 0)[""] if outbox else None
            exchanges += 1
    except StopIteration as end:
        return Finished(end.value, clock() - started, exchanges)


class Rounds:
    """Advances several steps on one shard side by side, so that they share their exchanges."""

    def __init__(self, steps: dict[str, Steps[Any]]) -> None:
        self.running = steps
        self.finished: dict[str, Finished] = {}
        self._seconds: dict[str, float] = {}
        self._exchanges = 0

    def advance(self, inboxes: Inboxes) -> Outboxes:
        """Run each of the steps, in order, up to its next exchange."""
        outboxes: Outboxes = {}
        for name, steps in list(self.running.items()):
            started = clock() - self._seconds.get(name, 0.0)
            try:
                outbox = steps.send(inboxes.get(name))
            except StopIteration as end:
                seconds = clock() - started
                self.finished[name] = Finished(end.value, seconds, self._exchanges)
                del self.running[name]
            else:
                self._seconds[name] = clock() - started
                if outbox:
                    outboxes[name] = outbox
        self._exchanges += 1
        return outboxes
