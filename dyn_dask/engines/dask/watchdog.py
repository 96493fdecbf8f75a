"""Waiting for tasks while watching their workers, so that no call waits for ever.

A task is pinned to its shard's worker. Dask would wait without end for one that is gone or paused,
and for five minutes for one that has stopped answering.
"""

import asyncio
import concurrent.futures
import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

from dask.typing import Key
from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from dyn_dask.engines.dask.exchange.mesh import ExchangeError
from dyn_dask.errors import ClusterError, ShardLostError, warn_of_cluster

_POLL_SECONDS = 1.0
# The scheduler learns of a dead process a moment after its peers do.
_NEWS_SECONDS = 2.0
# How long a worker has to answer the client, for data to travel between them directly.
_PROBE_SECONDS = 5.0
_PAUSED = (
    "Dask has paused worker {} for lack of memory, and cannot spill its shard; give the workers "
    "more memory, or set distributed.worker.memory.pause to false"
)


class StalledError(ClusterError):
    """A worker does not answer, or cannot reach another. Its shard may still be whole."""


class Watchdog:
    def __init__(self, client: Client, workers: Sequence[str], timeout: float) -> None:
        self._client, self._workers, self._timeout = client, workers, timeout
        # What the latest wait has seen: since when some workers have been paused, and for each
        # worker its last heartbeat to the scheduler, with when that was first seen.
        self._paused: dict[str, float] = {}
        self._beats: dict[str, tuple[float, float]] = {}
        self.silent: set[str] = set()
        self.others: Sequence[str] = ()  # Workers outside the group that its tasks depend on.
        self._failed = False
        self._probe = self._start(self._reach_all())

    @property
    def stalled(self) -> bool:
        """Whether another call now would probably wait in vain."""
        return self._failed or bool(self._paused)

    @property
    def direct(self) -> bool:
        """Whether the client is known to reach the workers without the scheduler."""
        return self._probe.done() and self._probe.exception() is None

    def answering(self) -> list[str]:
        """The workers that are still there, and that the latest wait found no fault with."""
        there = self._client.nthreads().keys() - self.silent - self._paused.keys()
        return [worker for worker in self._workers if worker in there]

    def wait(self, futures: list[Future[Any]], workers: Sequence[str] | None = None) -> list[Any]:
        """The results of tasks on some of the workers. Fetching them may take any time."""

        async def fetch() -> list[Any]:
            return await self._client.gather(futures, direct=self.direct, asynchronous=True)

        try:
            return self._outcome(fetch(), workers or self._workers)
        except BaseException:
            for future in futures:  # This also ends `fetch`.
                future.release()
            raise

    def deliver(self, key: Key, data: Any, worker: str) -> Future[Any]:
        """Put some data on a worker."""

        async def scatter() -> dict[Key, Future[Any]]:
            options = {"workers": [worker], "direct": self.direct}
            return await self._client.scatter({key: data}, **options, asynchronous=True)

        with self.watching():
            return self._outcome(scatter(), [worker])[key]

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Turn Dask's many ways of saying that the cluster broke into the package's own."""
        if self._client.status != "running":
            self._check_presence(self._workers)
        try:
            yield
        except ExchangeError as error:
            self._explain(*error.args)
        except (
            concurrent.futures.CancelledError,
            ClosedClientError,
            KilledWorker,
            OSError,
        ) as error:
            with contextlib.suppress(OSError):
                self._check_presence(self._workers)
            raise ShardLostError(f"the cluster failed: {error or type(error).__name__}") from error

    def _outcome(self, coroutine: Any, workers: Sequence[str]) -> Any:
        self._paused, self._beats, self.silent, self._failed = {}, {}, set(), False
        pending = self._start(coroutine)
        while not concurrent.futures.wait([pending], _POLL_SECONDS).done:
            self._check_presence([*workers, *self.others])
            self._check_health([*workers, *self.others], self._timeout)
        self._paused = {}
        return pending.result()

    def _explain(self, shard: int, peer: int, cause: str) -> None:
        deadline = time.monotonic() + _NEWS_SECONDS
        while time.monotonic() < deadline:
            self._check_presence(self._workers)
            time.sleep(_NEWS_SECONDS / 40)
        self._check_health(self._workers, self._timeout / 2 + _NEWS_SECONDS / 2)
        self._failed, near, far = True, self._workers[shard], self._workers[peer]
        raise StalledError(f"worker {near} has lost its connection to {far} ({cause})") from None

    def _check_presence(self, workers: Sequence[str]) -> None:
        if self._client.status != "running":
            raise ClusterError(
                "the Dask client is closed or has lost its scheduler, and with it the graph; "
                "load it again"
            )
        if gone := set(workers) - set(self._client.nthreads()):
            raise ShardLostError(f"worker {min(gone)} is gone, and with it a shard of the graph")

    def _check_health(self, workers: Sequence[str], patience: float) -> None:
        seen, now = self._client.scheduler_info(n_workers=-1)["workers"], time.monotonic()
        for worker in seen.keys() & workers:
            if self._beats.get(worker, (None,))[0] != seen[worker]["last_seen"]:
                self._beats[worker] = seen[worker]["last_seen"], now
            elif now - self._beats[worker][1] > patience:
                self.silent.add(worker)
            if seen[worker]["status"] != "paused":
                self._paused.pop(worker, None)
            elif worker not in self._paused:
                self._paused[worker] = now
                warn_of_cluster(_PAUSED.format(worker))
        if self.silent:
            self._failed = True
            raise StalledError(f"worker {min(self.silent)} has stopped answering")
        for worker, since in self._paused.items():
            if now - since > patience:
                raise StalledError(_PAUSED.format(worker))

    async def _reach_all(self) -> None:
        if self._client.direct_to_workers is False:
            raise ConnectionRefusedError("the user has ruled it out")
        calls = (self._client.rpc(worker).identity() for worker in self._workers)
        await asyncio.wait_for(asyncio.gather(*calls), _PROBE_SECONDS)

    def _start(self, coroutine: Any) -> concurrent.futures.Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)  # type: ignore[union-attr]
