"""The client's side: jobs as Dask graphs of pinned tasks, one task per shard and round.

Nobody knows beforehand how many rounds a job takes, and asking after each would double their cost.
So a graph holds several rounds, and a shard that has finished passes through the spare ones.
Messages go from worker to worker. The client fetches one small tally per graph.
"""

import contextlib
import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from dyn_dask.engines.dask import actor
from dyn_dask.engines.dask.actor import Address, Program, ShardActor
from dyn_dask.engines.dask.footprint import MemoryFootprint
from dyn_dask.errors import ClusterError, ShardLostError

Key = tuple[str, int, int, int]

# While it waits, the client checks this often that its workers are alive. A task that is pinned
# to a dead one would wait for ever.
_POLL_SECONDS = 1.0
# With up to this many shards, each fetches the others' whole outboxes. With more, that moves too
# many bytes, and a task for each pair of shards picks out the mail.
_FEW_SHARDS = 4
# Data larger than this goes straight to its worker, and not through the scheduler in the graph.
_INLINE_BYTES = 1 << 19
_MAX_ROUNDS_PER_GRAPH = 32


class WorkerGroup:
    """Some workers, each with the actor that holds one shard."""

    def __init__(self, client: Client, workers: Sequence[str]) -> None:
        self.client, self.workers = client, list(workers)
        self.epoch = uuid.uuid4().hex
        self._jobs = itertools.count(1)
        self._weights: list[Future[Any]] = []
        self._rounds_taken: dict[Any, int] = {}
        with self._watched():
            self._leases = self._actors(ShardActor, f"hold-shard-{self.epoch}")
            for lease in self._leases:
                self._wait(lease)

    def __len__(self) -> int:
        return len(self.workers)

    def call(
        self, name: str, function: Callable[..., Any], calls: Sequence[tuple[int, tuple[Any, ...]]]
    ) -> list[Any]:
        """`function(actor, *args)` for each `(shard, args)`. `name` shows on the dashboard."""
        plan = _TaskGraph(self, next(self._jobs))
        keys = [plan.add_call(name, i, s, function, args) for i, (s, args) in enumerate(calls)]
        with self._watched():
            return [self._wait(future) for future in plan.submit(keys)]

    def call_all(self, name: str, function: Callable[..., Any], *args: Any) -> list[Any]:
        return self.call(name, function, [(shard, args) for shard in range(len(self))])

    def hold(self, name: str, function: Callable[..., Any], *args: Any) -> list[Future[Any]]:
        """Futures of what `call_all` would return. They are done, and stay on their workers."""
        plan, shards = _TaskGraph(self, next(self._jobs)), range(len(self))
        keys = [plan.add_call(name, 0, s, function, args) for s in shards]
        signs = [plan.add("tally", 1, s, id, TaskRef(keys[s])) for s in shards]
        with self._watched():
            futures = plan.submit(keys + signs)
            for sign in futures[len(self) :]:
                self._wait(sign)
        return futures[: len(self)]

    def run(
        self,
        names: Sequence[str],
        program: Callable[..., Program],
        args: Sequence[tuple[Any, ...]],
        *,
        bulky: bool = False,
    ) -> list[Any]:
        """The outcome of `program(actor, *args[shard])` on every shard.

        `names` are those of the first rounds, and the last serves for the rest. A `bulky` program
        begins by dealing out edges.
        """
        plan, shards = _TaskGraph(self, next(self._jobs)), range(len(self))
        keys = [
            plan.add(names[0], 0, s, actor.start, plan.address(s), plan.job, program, *args[s])
            for s in shards
        ]
        number, stop = 1, self._rounds_taken.get(names[0], min(len(names), 2))
        more = 2
        with self._watched():
            while True:
                for i in range(number, stop):
                    routed = len(self) > _FEW_SHARDS or (bulky and i == 1 and len(self) > 1)
                    keys = plan.add_round(names[min(i, len(names) - 1)], i, keys, routed)
                total = plan.add("tally", stop, 0, actor.tally, *map(TaskRef, keys))
                tally, *_held = plan.submit([total, *keys])
                if (result := self._wait(tally)) is not None:
                    outcomes, taken = result
                    self._rounds_taken[names[0]] = min(taken, _MAX_ROUNDS_PER_GRAPH)
                    return outcomes
                number, stop, more = stop, stop + more, min(more * 3 // 2, _MAX_ROUNDS_PER_GRAPH)

    def send(self, shard: int, data: Any, nbytes: int) -> Any:
        """What to pass to a task on `shard` so that it receives `data`."""
        if nbytes <= _INLINE_BYTES:
            return data
        with self._watched():
            return self.client.scatter([data], workers=[self.workers[shard]], hash=False)[0]

    def weigh(self) -> None:
        """Bring Dask's account of the shards' memory up to date. Nothing waits for it."""
        self._weights = self._actors(MemoryFootprint, f"weigh-shard-{uuid.uuid4().hex}")

    def dismiss(self) -> None:
        """Free the shards now, if their workers can be reached, and else whenever Dask does."""
        if self._leases and self.client.status == "running":
            with contextlib.suppress(ClusterError, OSError):
                there = self.client.nthreads()
                calls = [(s, ()) for s, worker in enumerate(self.workers) if worker in there]
                self.call("close-shard", ShardActor.clear, calls)
        self._leases, self._weights = [], []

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

    def _wait(self, future: Future[Any]) -> Any:
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    future.result()
            self._check_workers()

    def _check_workers(self) -> None:
        if self.client.status != "running":
            raise ClusterError(
                "the Dask client is closed or has lost its scheduler, and with it the graph; "
                "load it again"
            )
        if gone := set(self.workers) - set(self.client.nthreads()):
            raise ShardLostError(f"worker {min(gone)} is gone, and with it a shard of the graph")

    @contextlib.contextmanager
    def _watched(self) -> Iterator[None]:
        """Turn Dask's many ways of saying that the cluster broke into one."""
        if self.client.status != "running":
            self._check_workers()
        try:
            yield
        except (CancelledError, ClosedClientError, KilledWorker, OSError) as error:
            with contextlib.suppress(OSError):
                self._check_workers()
            raise ShardLostError(f"the cluster failed: {error or type(error).__name__}") from error


class _TaskGraph:
    """The tasks of one job that have yet to be submitted."""

    def __init__(self, group: WorkerGroup, job: int) -> None:
        self.group, self.job = group, job
        self._tasks: dict[Key, Task] = {}
        self._pins: dict[Key, list[str]] = {}

    def address(self, shard: int) -> Address:
        return Address(self.group.epoch, shard)

    def add(
        self, name: str, number: int, shard: int, function: Callable[..., Any], *args: Any
    ) -> Key:
        key = (f"{name}-{self.group.epoch}", self.job, number, shard)
        self._tasks[key] = Task(key, function, *args)
        self._pins[key] = [self.group.workers[shard]]
        return key

    def add_call(
        self, name: str, number: int, shard: int, function: Callable[..., Any], args: Sequence[Any]
    ) -> Key:
        call = actor.call, self.address(shard), self.job, function
        return self.add(name, number, shard, *call, *args)

    def add_round(self, name: str, number: int, before: list[Key], routed: bool) -> list[Key]:
        keys = []
        for receiver in range(len(before)):
            mail = list(before)
            for sender, key in enumerate(before):
                if routed and sender != receiver:
                    pair = number * len(before) + receiver
                    mail[sender] = self.add(
                        "route-mail", pair, sender, actor.route, TaskRef(key), receiver
                    )
            args = self.address(receiver), self.job, number, *map(TaskRef, mail)
            keys.append(self.add(name, number, receiver, actor.advance, *args))
        return keys

    def submit(self, keys: list[Key]) -> list[Future[Any]]:
        layer = MaterializedLayer(self._tasks, annotations={"workers": self._pins.get})
        self._tasks, self._pins = {}, {}
        graph = HighLevelGraph({"job": layer}, {"job": set()})
        return self.group.client.get(graph, keys, sync=False)
