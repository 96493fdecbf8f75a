"""Many GPUs. The Dask engine serves them as it is, with a shard on each worker's GPU."""

from typing import Any

from dyn_dask.engines.dask.actor import ShardActor
from dyn_dask.engines.dask.worker_group import WorkerGroup
from dyn_dask.errors import DeviceError
from dyn_dask.parallel import gpu


def cuda_cluster(n_workers: int, **options: Any) -> Any:
    """A cluster on this machine, with a worker for each of its first GPUs."""
    cluster = gpu.need("dask_cuda", "dask-cuda").LocalCUDACluster
    if (count := gpu.cupy().cuda.runtime.getDeviceCount()) < n_workers:
        raise DeviceError(f"{n_workers} workers need a GPU each, and there are {count}")
    # A shard cannot be spilled, so dask-cuda has no memory to manage.
    return cluster(n_workers=n_workers, device_memory_limit="auto", **options)


def check_workers(group: WorkerGroup) -> None:
    """A worker of dask-cuda carries on when its GPU has failed, so each is asked."""
    for worker, fault in zip(group.workers, group.call_all("check-gpu", _fault), strict=True):
        if fault:
            raise DeviceError(f"on worker {worker}, {fault}")


def _fault(_: ShardActor) -> str | None:
    try:
        gpu.check()
    except DeviceError as error:
        return str(error)
    return None
