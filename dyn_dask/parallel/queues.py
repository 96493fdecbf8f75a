"""Queues that a whole team appends to, and the frontier that is built from one.

A member stages what it appends and moves it to the shared array in bulk, with one atomic add.
Queues cannot grow inside a kernel: their users append a vertex at most once, and size them by the
number of vertices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from dyn_dask.parallel.arrays import HEADROOM, Array, untouched
from dyn_dask.parallel.intrinsics import fetch_add
from dyn_dask.parallel.jit import helper, rare_helper, slicing_helper
from dyn_dask.parallel.team import Thread, barrier

# The most vertices that a member claims at once: their prefetched lines must fit its cache.
CHUNK = 128
# Items staged between atomic adds.
_STAGE = 256
# Counters are this far apart, so that each has its own cache line.
_LINE = 8
# Places in `Frontier.progress`.
_SIZE, _CLAIMED = 0, _LINE


class Queue(NamedTuple):
    items: Array
    staged: Array
    counts: Array  # The length of the queue, then of each member's stage.

    @classmethod
    def empty(cls, dtype: DTypeLike, threads: int) -> "Queue":
        counts = np.zeros((threads + 1) * _LINE, np.int64)
        return cls(np.empty(0, dtype), np.empty(threads * _STAGE, dtype), counts)

    def with_room(self, room: int) -> "Queue":
        """This queue, able to hold `room` items."""
        if room <= len(self.items):
            return self
        items = untouched(max(room, int(len(self.items) * HEADROOM)), self.items.dtype)
        items[: self.counts[0]] = self.contents()
        return self._replace(items=items)

    def contents(self) -> Array:
        return self.items[: self.counts.item(0)]

    def clear(self) -> None:
        self.counts[0] = 0

    def discard(self) -> None:
        """Empty the queue and the stages."""
        self.counts.fill(0)

    def salvage(self) -> Array:
        """Empty the queue and return its items, with those that a failed kernel left staged."""
        stages = self.staged.reshape(-1, _STAGE)
        parts = [stage[:n] for stage, n in zip(stages, self.counts[_LINE::_LINE], strict=True)]
        items = np.concatenate([self.contents(), *parts])
        self.counts[:] = 0
        return items


class Frontier(NamedTuple):
    """The vertices of this round, and those that wait for the next."""

    current: Array
    waiting: Queue
    progress: Array

    @classmethod
    def empty(cls, threads: int) -> "Frontier":
        progress = np.zeros(2 * _LINE, np.int64)
        return cls(np.empty(0, np.int32), Queue.empty(np.int32, threads), progress)

    def with_room(self, room: int) -> "Frontier":
        waiting = self.waiting.with_room(room)
        if waiting is self.waiting:
            return self
        return Frontier(untouched(len(waiting.items), np.int32), waiting, self.progress)


@helper
def length(queue: Queue) -> int:
    return queue.counts[0]


@helper
def reserve(thread: Thread, queue: Queue) -> int:
    """The place in `queue.staged` where this member is to write its next item."""
    counter = (thread.rank + 1) * _LINE
    if queue.counts[counter] == _STAGE:
        flush(thread, queue)
    queue.counts[counter] += 1
    return thread.rank * _STAGE + queue.counts[counter] - 1


@helper
def push(thread: Thread, queue: Queue, item: Any) -> None:
    queue.staged[reserve(thread, queue)] = item


@helper
def flush(thread: Thread, queue: Queue) -> None:
    """Publish what this member has staged. A kernel does so before it returns."""
    counter = (thread.rank + 1) * _LINE
    count = queue.counts[counter]
    if count:
        start = fetch_add(queue.counts, 0, count)
        _copy(queue.staged, thread.rank * _STAGE, queue.items, start, count)
        queue.counts[counter] = 0


@helper
def flush_all(queue: Queue) -> None:
    """Publish what the members of a team that failed have left staged."""
    for rank in range(len(queue.counts) // _LINE - 1):
        count = queue.counts[(rank + 1) * _LINE]
        _copy(queue.staged, rank * _STAGE, queue.items, queue.counts[0], count)
        queue.counts[0] += count
        queue.counts[(rank + 1) * _LINE] = 0


@rare_helper
def _copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    for i in range(count):
        target[at + i] = source[start + i]


@helper
def next_round(thread: Thread, frontier: Frontier, stop: bool) -> int:
    """Make the waiting vertices current, and return how many they are. All members call this.

    It returns 0 and leaves them waiting if they suit a team of another size, or if the first
    member says `stop`.
    """
    flush(thread, frontier.waiting)
    barrier(thread)
    if thread.rank == 0:
        size = length(frontier.waiting)
        if stop or not thread.fewest <= size < thread.most:
            size = 0
        _copy(frontier.waiting.items, 0, frontier.current, 0, size)
        frontier.waiting.counts[0] -= size
        frontier.progress[_SIZE] = size
        frontier.progress[_CLAIMED] = 0
    barrier(thread)
    return frontier.progress[_SIZE]


@slicing_helper
def current(frontier: Frontier) -> Array:
    return frontier.current[: frontier.progress[_SIZE]]


@slicing_helper
def claim(thread: Thread, frontier: Frontier) -> Array:
    """Some current vertices that no other member has taken; none once the round is done."""
    size = frontier.progress[_SIZE]
    count = CHUNK if thread.size == 1 else min(CHUNK, 1 + size // (4 * thread.size))
    start = min(size, fetch_add(frontier.progress, _CLAIMED, count))
    return frontier.current[start : min(size, start + count)]


@helper
def take_back(thread: Thread, frontier: Frontier, into: Array) -> int:
    """Move vertices that this member has staged for the next round `into` its hands. How many."""
    counter = (thread.rank + 1) * _LINE
    count = min(frontier.waiting.counts[counter], len(into))
    frontier.waiting.counts[counter] -= count
    start = thread.rank * _STAGE + frontier.waiting.counts[counter]
    _copy(frontier.waiting.staged, start, into, 0, count)
    return count
