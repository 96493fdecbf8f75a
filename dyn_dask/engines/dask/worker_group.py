"""`WorkerGroup`: the client's side of a job, which it sends to the shards as a Dask graph.

A job of many rounds is one task per shard and a tally, and the tasks run the rounds among
themselves. Where the workers cannot connect, each round is a task per shard instead. Nobody knows
beforehand how many rounds a job takes, so such a graph holds several, and a shard that has finished
passes through the spare ones.
"""

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef
from distributed import Client, Future

from dyn_dask.engines.dask import actor, direct_rounds
from dyn_dask.engines.dask.actor import Address, Program, ShardActor
from dyn_dask.engines.dask.exchange.handshake import Secret
from dyn_dask.engines.dask.exchange.settings import ExchangeSettings
from dyn_dask.engines.dask.footprint import MemoryFootprint
from dyn_dask.engines.dask.keeping_workers import HOLDER, KeepShardWorkers
from dyn_dask.engines.dask.scheduler_memory import ForgetJobs
from dyn_dask.engines.dask.task_graph import Anchors, TaskGraph
from dyn_dask.engines.dask.watchdog import StalledError, Watchdog
from dyn_dask.errors import ClusterError, ShardLostError, note

# With rounds as tasks and up to this many shards, each fetches the others' whole outboxes. With
# more, that moves too many bytes, and a task for each pair of shards picks out the mail.
_FEW_SHARDS = 4
_MAX_ROUNDS_PER_GRAPH = 32
# Data goes within a job's graph, through the scheduler, if as much for each shard stays under this.
_INLINE_BYTES = 1 << 21
_DELIVERY = "deliver-to-shard"


class Prepared(NamedTuple):
    """An argument of a program that a task of its own works out, as `function(actor, *args)`."""

    name: str
    function: Callable[..., Any]
    args: tuple[Any, ...]


class WorkerGroup:
    """Some workers, each with the actor that holds one shard."""

    def __init__(
        self, client: Client, workers: Sequence[str], settings: ExchangeSettings | None = None
    ) -> None:
        self.client, self.workers = client, list(workers)
        self.settings = settings or ExchangeSettings.configured()
        self.watchdog = Watchdog(client, self.workers, self.settings.timeout)
        self.epoch = uuid.uuid4().hex
        # Whether the shards run their rounds among themselves. None until that has been tried.
        self.connected: bool | None = None
        self._jobs, self._anchors = itertools.count(1), Anchors()
        self._deliveries = itertools.count()
        self._weights: list[Future[Any]] = []
        self._rounds_taken: dict[str, int] = {}
        with self.watchdog.watching():
            client.register_plugin(KeepShardWorkers())
            client.register_plugin(ForgetJobs())
            self._leases = self._actors(ShardActor, f"{HOLDER}-{self.epoch}")
            self.watchdog.wait(self._leases)

    def __len__(self) -> int:
        return len(self.workers)

    def call(
        self, name: str, function: Callable[..., Any], calls: Sequence[tuple[int, tuple[Any, ...]]]
    ) -> list[Any]:
        """`function(actor, *args)` for each `(shard, args)`. `name` shows on the dashboard."""
        graph, workers = self._new_job(), [self.workers[shard] for shard, _ in calls]
        keys = [
            graph.add_on_actor(name, number, shard, actor.call, function, *args)
            for number, (shard, args) in enumerate(calls)
        ]
        with self.watchdog.watching():
            return self.watchdog.wait(graph.submit(keys), workers) if keys else []

    def call_all(self, name: str, function: Callable[..., Any], *args: Any) -> list[Any]:
        return self.call(name, function, [(shard, args) for shard in range(len(self))])

    def hold(self, name: str, function: Callable[..., Any], *args: Any) -> list[Future[Any]]:
        """Futures of what `call_all` would return. They are done, and stay on their workers."""
        graph, shards = self._new_job(), range(len(self))
        keys = [graph.add_on_actor(name, 0, s, actor.hold, function, *args) for s in shards]
        signs = [graph.add("tally", 1, s, actor.confirm_held, TaskRef(keys[s])) for s in shards]
        with self.watchdog.watching():
            futures = graph.submit(keys + signs)
            self.watchdog.wait(futures[len(self) :])
        return futures[: len(self)]

    def run(
        self,
        name: str,
        program: Callable[..., Program],
        args: Sequence[tuple[Any, ...]],
        *,
        bulky: bool = False,
    ) -> list[Any]:
        """The outcome of `program(actor, *args[shard])` on every shard.

        A `bulky` program begins by dealing out many edges.
        """
        if self.connected is None:
            self.connected = self._connect()
        graph, keys = self._new_job(), []
        task = direct_rounds.run_rounds if self.connected else actor.start
        for shard, given in enumerate(args):
            ready = (_ready(graph, shard, argument) for argument in given)
            keys.append(graph.add_on_actor(name, 0, shard, task, program, *ready))
        try:
            with self.watchdog.watching():
                if self.connected:
                    return self._run_directly(graph, keys)
                return self._run_rounds_as_tasks(name, graph, keys, bulky)
        except StalledError:
            self.connected = None
            raise

    def send(self, shard: int, data: Any, nbytes: int) -> Any:
        """What to pass to a task on `shard` so that it receives `data`."""
        if nbytes * max(4, len(self)) <= _INLINE_BYTES:
            return data
        self._anchors.delivered.add(_DELIVERY)
        key = f"{_DELIVERY}-{self.epoch}", next(self._deliveries), shard
        return self.watchdog.deliver(key, data, self.workers[shard])

    def send_all(self, shard: int, args: Iterable[Any]) -> tuple[Any, ...]:
        """`send` for each of some arguments that is an array, or a dict of them."""
        return tuple(self.send(shard, argument, _bytes_of(argument)) for argument in args)

    def weigh(self) -> None:
        """Bring Dask's account of the shards' memory up to date. Nothing waits for it."""
        self._weights = self._actors(MemoryFootprint, f"weigh-shard-{uuid.uuid4().hex}")

    def answering_shards(self) -> list[int]:
        return list(map(self.workers.index, self.watchdog.answering()))

    def dismiss(self) -> None:
        """Free the shards now, if their workers can be reached, and else whenever Dask does."""
        if self._leases and self.client.status == "running":
            with contextlib.suppress(ClusterError, OSError):
                calls = [(shard, ()) for shard in self.answering_shards()]
                self.call("close-shard", ShardActor.clear, calls)
        self._leases, self._weights, self._anchors = [], [], Anchors()

    def _new_job(self) -> TaskGraph:
        return TaskGraph(self.client, self.workers, self.epoch, next(self._jobs), self._anchors)

    def _connect(self) -> bool:
        """Try to connect every pair of shards."""
        if len(self) == 1 or not self.settings.direct:
            return len(self) == 1
        terms = len(self), Secret(), self.settings
        contacts = self.call_all("listen-for-shards", direct_rounds.listen, *terms)
        if None in contacts:
            return False
        faults = [contact for contact in contacts if isinstance(contact, str)]
        faults = faults or self.call_all("connect-shards", direct_rounds.connect, contacts)
        if not any(faults):
            self.call_all("connect-shards", direct_rounds.start_heartbeats)
            return True
        probe = direct_rounds.fall_back, self.workers, self.settings.timeout
        for near, far in zip(self.workers, self.call_all("connect-shards", *probe), strict=True):
            if far:
                raise StalledError(f"worker {near} cannot reach worker {far}")
        note(
            f"the workers cannot connect to each other ({next(filter(None, faults))}), so each "
            "round is a Dask task, which is far slower; open some ports between them and name "
            "them in dyn-dask.exchange.ports, or set dyn-dask.exchange.direct to false"
        )
        return False

    def _run_directly(self, graph: TaskGraph, keys: list[Any]) -> list[Any]:
        total = graph.add("tally", 1, 0, direct_rounds.tally, TaskRef(keys[0]))
        tally, *tasks = graph.submit([total, *keys])
        if (outcomes := self.watchdog.wait([tally])[0]) is None:
            self.watchdog.wait(tasks)  # One of them has the error.
            raise ShardLostError("Dask ran the tasks of a job out of order")
        return outcomes

    def _run_rounds_as_tasks(
        self, name: str, graph: TaskGraph, keys: list[Any], bulky: bool
    ) -> list[Any]:
        number, stop, more = 1, self._rounds_taken.get(name, 2), 2
        while True:
            for i in range(number, stop):
                routed = len(self) > _FEW_SHARDS or (bulky and i == 1)
                keys = graph.add_round("exchange-frontiers", i, keys, routed)
            tally, *_held = graph.submit([graph.add_tally(stop, keys), *keys])
            if (result := self.watchdog.wait([tally])[0]) is not None:
                outcomes, taken = result
                self._rounds_taken[name] = min(taken, _MAX_ROUNDS_PER_GRAPH)
                return outcomes
            number, stop, more = stop, stop + more, min(more * 3 // 2, _MAX_ROUNDS_PER_GRAPH)

    def _actors(self, kind: type, name: str) -> list[Future[Any]]:
        """One beside each shard. Dask refuses to retire a worker that holds an actor."""
        return [
            self.client.submit(
                kind,
                Address(self.epoch, shard),
                key=f"{name}-{shard}",
                workers=[worker],
                actor=True,
            )
            for shard, worker in enumerate(self.workers)
        ]


def _bytes_of(argument: Any) -> int:
    arrays = argument.values() if isinstance(argument, dict) else [argument]
    return sum(array.nbytes for array in arrays if type(array) is np.ndarray)


def _ready(graph: TaskGraph, shard: int, argument: Any) -> Any:
    if not isinstance(argument, Prepared):
        return argument
    name, function, args = argument
    return TaskRef(graph.add_on_actor(name, 0, shard, actor.call, function, *args))
