"""Propagation to a fixpoint: visit vertices until none has cause to change, on all shards.

A property writes one helper, `visit(thread, graph, context, v)`. It brings v up to date with its
neighbours, and if v has changed, calls `mark_changed` for it and `activate` for the neighbours that
this may concern. Values must move one way only, so that the order of the visits does not matter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels, grown
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.queues import Frontier, Queue, current, flush, next_round, push
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.framework.edge_map import Direction, helper_for, vertex_map
from dyn_dask.properties.framework.ghosts import send_to_owners, sync_ghosts
from dyn_dask.properties.framework.journal import CpuColumn, Journal
from dyn_dask.properties.framework.state import UNLIMITED
from dyn_dask.properties.framework.steps import Steps, all_sum, together
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.store import Store

# The bits of `Worklist.flags`: whether a vertex is in the frontier, and whether on the border.
_WAITING, _ON_BORDER = 1, 2


class Worklist(NamedTuple):
    frontier: Frontier
    # What other shards have to hear of: own vertices that changed, and ghosts to be visited.
    border: Queue
    flags: Array


@helper
def activate(thread: Thread, graph: Topology, work: Worklist, v: int) -> None:
    """Have v visited in the next round, or by its owner after the next exchange."""
    if not owns(graph, v):
        mark_changed(thread, graph, work, v)
    elif not work.flags[v] & _WAITING:
        work.flags[v] |= _WAITING
        push(thread, work.frontier.waiting, v)


@helper
def mark_changed(thread: Thread, graph: Topology, work: Worklist, v: int) -> None:
    if len(graph.owner) and not work.flags[v] & _ON_BORDER:
        work.flags[v] |= _ON_BORDER
        push(thread, work.border, v)


def until_stable(visit: Callable[..., None]) -> Callable[..., int]:
    """The helper that a kernel for `Propagation.run` calls, with the journal that `visit` writes.

    It returns the number of rounds, and stops early once the journal is longer than `most`.
    """

    def take(thread: Thread, graph: Topology, context: Any, v: int) -> None:
        context.work.flags[v] &= _ON_BORDER
        visit(thread, graph, context, v)

    visit_all = vertex_map(helper_for(visit, take), Direction.BOTH)

    def drain(thread: Thread, graph: Topology, context: Any, journal: Journal, most: int) -> int:
        rounds, work = 0, context.work
        while next_round(thread, work.frontier, journal.length[0] > most):
            visit_all(thread, graph, current(work.frontier), journal.value, context)
            rounds += 1
        flush(thread, work.border)
        return rounds

    return helper_for(visit, drain)


class Propagation:
    """One thread on each shard does the visiting. The ghosts of the `columns` are kept current."""

    def __init__(self, store: Store, *columns: CpuColumn) -> None:
        self._store, self._columns, self._team = store, columns, Team(1)
        self._idle: Worklist | None = None  # One that was left half done is not used again.

    def run(
        self,
        drain: Callable[..., int],
        make_context: Callable[[Worklist], Any],
        seeds: Array,
        most: int = UNLIMITED,
    ) -> Steps[int | None]:
        """Returns the rounds, or None if over `most` vertices changed and it gave up.

        `drain(thread, graph, context, most)` is a kernel. The `seeds` are visited first.
        """
        store, team, work, rounds = self._store, self._team, self._take_worklist(), 0
        context = make_context(work)
        while True:
            team.alone(_seed, store.graph, work, for_kernels(seeds.astype(np.int32, copy=False)))
            rounds += team.alone(drain, store.graph, context, most)
            gave_up, arrival = bool(work.frontier.waiting.counts[0]), None
            if store.shards > 1:
                border = work.border.salvage()
                work.flags[border] = 0
                _, arrival, gave_up = yield from together(
                    store,
                    sync_ghosts(store, border, *self._columns),
                    send_to_owners(store, border[~store.owned(border)]),
                    all_sum(store, gave_up),
                )
            if gave_up:
                return None
            if arrival is None:
                self._idle = work
                return rounds
            (seeds,) = arrival

    def _take_worklist(self) -> Worklist:
        work, self._idle, store = self._idle, None, self._store
        if work is None:
            work = Worklist(Frontier.empty(1), Queue.empty(np.int32, 1), np.zeros(0, np.uint8))
        border = work.border.with_room(store.size if store.shards > 1 else 0)
        return Worklist(work.frontier.with_room(store.size), border, grown(work.flags, store.size))


@kernel
def _seed(thread: Thread, graph: Topology, work: Worklist, seeds: Array) -> None:
    for v in seeds:
        activate(thread, graph, work, v)
    flush(thread, work.frontier.waiting)
