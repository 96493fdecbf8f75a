"""Keeping Dask from closing the workers that hold shards, which look idle to it.

An adaptive cluster is not offered them. A worker whose lifetime ends asks the scheduler to retire
it, and closes whatever the answer. So that answer is held back until its shards have left, and
meanwhile the worker is listed as leaving. Each graph looks at that list between batches.
"""

import asyncio
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin
from distributed.scheduler import WorkerState

HOLDER = "hold-shard"  # The keys of the shards' actors begin with this.
_LEAVING = "dyn-dask-leaving-workers"
_POLL_SECONDS = 0.2


class KeepShardWorkers(SchedulerPlugin):
    name = "dyn-dask-keep-shard-workers"
    idempotent = True

    async def start(self, scheduler: Scheduler) -> None:
        retire = scheduler.handlers["retire_workers"]

        async def retire_workers(**request: Any) -> Any:
            return await _retire_when_free(scheduler, retire, **request)

        scheduler.handlers["retire_workers"] = retire_workers

    def valid_workers_downscaling(
        self, scheduler: Scheduler, workers: list[WorkerState]
    ) -> list[WorkerState]:
        return [worker for worker in workers if not _holds_shard(worker)]


def leaving_workers(client: Client) -> set[str]:
    return set(client.get_metadata([_LEAVING], ()))


def _holds_shard(worker: WorkerState | None) -> bool:
    return worker is not None and any(str(task.key).startswith(HOLDER) for task in worker.actors)


async def _retire_when_free(scheduler: Scheduler, retire: Any, **request: Any) -> Any:
    if str(request.get("stimulus_id")).startswith("worker-close-gracefully"):
        (address,) = request["workers"]
        leaving: Any = scheduler.task_metadata.setdefault(_LEAVING, [])
        leaving.append(address)
        try:
            while _holds_shard(scheduler.workers.get(address)):
                await asyncio.sleep(_POLL_SECONDS)
            return await retire(**request)
        finally:
            leaving.remove(address)
    return await retire(**request)
