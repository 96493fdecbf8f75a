"""Keeping an adaptive cluster from closing the workers that hold shards, which look idle to it."""

from distributed import Scheduler, SchedulerPlugin
from distributed.scheduler import WorkerState

HOLDER = "hold-shard"  # The keys of the shards' actors begin with this.


class KeepShardWorkers(SchedulerPlugin):
    name = "dyn-dask-keep-shard-workers"
    idempotent = True

    def valid_workers_downscaling(
        self, scheduler: Scheduler, workers: list[WorkerState]
    ) -> list[WorkerState]:
        return [w for w in workers if not any(str(t.key).startswith(HOLDER) for t in w.actors)]
