"""Clients for the command line: of a new cluster on this machine, or of a running scheduler."""

import contextlib
import logging
import signal
from collections.abc import Iterator
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster

from dyn_dask.engines.dask.gpus import cuda_cluster
from dyn_dask.errors import ClusterError, InputError

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS, _START_SECONDS = 5, 60
_PRIVATE: dict[str, Any] = {
    "threads_per_worker": 1,  # Kernels bring their own threads.
    "dashboard_address": f"{_LOOPBACK}:0",
    "worker_dashboard_address": f"{_LOOPBACK}:0",
    "memory_limit": 0,  # A shard cannot be spilled, and a paused worker would stall the run.
    "silence_logs": logging.CRITICAL,  # A task's error reaches the caller anyway.
}
# Dask watches its own processes, which takes a twentieth of a core each even when they are idle.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextlib.contextmanager
def local_cluster(workers: int, device: str = "cpu") -> Iterator[Client]:
    """Worker processes that listen on loopback only, since whoever reaches them can run code."""
    with _deaf_to_ctrl_c(), dask.config.set(_QUIET):
        cluster = (cuda_cluster if device == "gpu" else LocalCluster)(
            n_workers=workers, host=_LOOPBACK, **_PRIVATE
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        try:  # dask-cuda does not wait for them, and a graph would take only those that are there.
            client.wait_for_workers(workers, timeout=_START_SECONDS)
        except TimeoutError as error:
            raise ClusterError(f"the workers did not start ({error}); try fewer") from None
        yield client


@contextlib.contextmanager
def cluster_in_this_process(workers: int) -> Iterator[Client]:
    with (
        dask.config.set({"distributed.comm.require-encryption": False}),
        LocalCluster(
            n_workers=workers, processes=False, host=_LOOPBACK, protocol="tcp://", **_PRIVATE
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def connect(address: str) -> Client:
    """With the certificates that Dask's settings name, if any."""
    where: Any = {"scheduler_file" if Path(address).is_file() else "address": address}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
        remedy = "check the address, or start a local cluster with --workers"
        if "tls" in f"{address} {error}".lower():
            remedy = "check the address, and the certificates in Dask's distributed.comm.tls"
        raise InputError(f"no Dask scheduler answers at {address} ({error}); {remedy}") from None


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends it to every process, but those started here leave it to their parent."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
