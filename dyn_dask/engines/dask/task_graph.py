"""The Dask graph of one job, whose tasks are each pinned to the worker of a shard."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef
from distributed import Client, Future

from dyn_dask.engines.dask import actor
from dyn_dask.engines.dask.actor import Address
from dyn_dask.engines.dask.scheduler_memory import JOB_ANNOTATION

Key = tuple[str, int, int, int]

# A name gets an anchor once this many jobs have used it.
_JOBS_BEFORE_ANCHOR = 16


class Anchors:
    """For each name of tasks that recurs, one idle task that is never released.

    Dask groups tasks by name. Whenever a group has become empty and is used again, the scheduler
    makes a new one, and keeps the old one's statistics for ever: 6 KB for each batch.
    """

    def __init__(self) -> None:
        self.uses: Counter[str] = Counter()
        self.futures: list[Future[Any]] = []
        self.delivered: set[str] = set()  # The names of the data that the next job will use.

    def due(self, names: set[str]) -> list[str]:
        names, self.delivered = names | self.delivered, set()
        self.uses.update(names)
        return [name for name in names if self.uses[name] == _JOBS_BEFORE_ANCHOR]


class TaskGraph:
    """The tasks that have yet to be submitted. Their names show on the dashboard."""

    def __init__(
        self, client: Client, workers: Sequence[str], epoch: str, job: int, anchors: Anchors
    ) -> None:
        self._anchors = anchors
        self._client, self._workers, self._epoch, self._job = client, workers, epoch, job
        self._tasks: dict[Key, Task] = {}
        self._pins: dict[Key, list[str]] = {}

    def add(
        self, name: str, number: int, shard: int, function: Callable[..., Any], *args: Any
    ) -> Key:
        key = (f"{name}-{self._epoch}", self._job, number, shard)
        self._tasks[key] = Task(key, function, *args)
        self._pins[key] = [self._workers[shard]]
        return key

    def add_on_actor(
        self, name: str, number: int, shard: int, task: Callable[..., Any], *args: Any
    ) -> Key:
        """Add `task(address, job, *args)`."""
        return self.add(name, number, shard, task, Address(self._epoch, shard), self._job, *args)

    def add_round(self, name: str, number: int, before: list[Key], routed: bool) -> list[Key]:
        """A task for each shard. If `routed`, one for each pair of them picks out the mail."""
        keys = []
        for receiver in range(len(before)):
            mail = list(before)
            for sender, key in enumerate(before):
                if routed and sender != receiver:
                    pair = number * len(before) + receiver
                    route = actor.route, TaskRef(key), receiver
                    mail[sender] = self.add("route-mail", pair, sender, *route)
            args = number, *map(TaskRef, mail)
            keys.append(self.add_on_actor(name, number, receiver, actor.advance, *args))
        return keys

    def add_tally(self, number: int, keys: list[Key]) -> Key:
        return self.add("tally", number, 0, actor.tally, *map(TaskRef, keys))

    def submit(self, keys: list[Key]) -> list[Future[Any]]:
        due = self._anchors.due({key[0].rpartition("-")[0] for key in self._tasks})
        anchors = [self.add(name, -1, 0, int) for name in due]
        annotations = {"workers": self._pins.get, JOB_ANNOTATION: True}
        layer = MaterializedLayer(self._tasks, annotations=annotations)
        self._tasks, self._pins = {}, {}
        graph = HighLevelGraph({"job": layer}, {"job": set()})
        futures = self._client.get(graph, keys + anchors, sync=False)
        self._anchors.futures += futures[len(keys) :]
        return futures[: len(keys)]
