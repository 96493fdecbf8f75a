"""Keeping the scheduler's memory flat while it runs one small Dask graph for every batch.

Dask expects a few large graphs. It notes the kind of each in a span, for as long as the scheduler
lives, and it caches the names of the last 100,000 keys. Together that is 2 kB for every batch.
"""

from typing import Any

from dask.utils import key_split
from distributed import Scheduler, SchedulerPlugin

# The annotation by which the scheduler knows the tasks of a job.
JOB_ANNOTATION = "dyn-dask-job"
_JOBS_PER_CLEARING = 32


class ForgetJobs(SchedulerPlugin):
    name = "dyn-dask-forget-jobs"
    idempotent = True

    def __init__(self) -> None:
        self._jobs = 0

    def update_graph(
        self, scheduler: Scheduler, *, annotations: dict[str, dict[Any, Any]], **_: Any
    ) -> None:
        if not (keys := annotations.get(JOB_ANNOTATION)):
            return
        self._jobs += 1
        if self._jobs % _JOBS_PER_CLEARING == 0:
            key_split.cache_clear()
        if spans := scheduler.extensions.get("spans"):
            for span_id in {scheduler.tasks[key].group.span_id for key in keys}:
                # The scheduler has just added the last of these, for this job.
                del (spans.spans[span_id].metadata or {}).get("collections", [])[-1:]
