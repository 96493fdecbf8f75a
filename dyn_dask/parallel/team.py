"""Teams of threads that run one kernel together.

Every member runs the same kernel with its own `Thread` as first argument, takes its share of the
work, and meets the others at `barrier`. A team of one is the calling thread and costs nothing, so
small jobs stay there. Helper threads sleep between jobs: an idle graph uses no CPU.
"""

import functools
import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import fetch_add, load, try_lock, yield_core
from dyn_dask.parallel.jit import EntryPoints, helper, rare_helper
from dyn_dask.parallel.signals import uninterrupted

Result = TypeVar("Result")

# Items of work that earn one more thread. Waking it costs as much as about a thousand of them.
# Zero uses every thread on any input.
GRAIN = 1024
# Checks of a barrier before yielding the core. More is quicker on free cores, fewer on shared ones.
_SPINS = 2000
# Places in `Thread.signals`, each on a cache line of its own.
_ARRIVED, _PASSED, _FAILED = 0, 8, 16


class Thread(NamedTuple):
    """One member's view of its team."""

    rank: int
    size: int
    # The team is the right size while the work in hand is in [fewest, most).
    fewest: int
    most: int
    signals: Array


class _AbandonedError(Exception):
    """Another member failed, so the barrier will never open."""


class Team:
    """Runs kernels on up to `threads` threads, as many as the work deserves.

    A team must be given the same types whenever it runs one kernel: see `jit.EntryPoints`.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._grain = GRAIN
        self._alone = self._member(0, 1, np.zeros(0, np.int64))
        self.shared_from = self._alone.most  # The least work for which `run` takes more threads.
        self._compiled = EntryPoints()

    def __reduce__(self) -> tuple[type["Team"], tuple[int]]:
        return Team, (self.threads,)

    def run(self, work: int, kernel: Callable[..., Result], *args: Any) -> Result:
        """Run `kernel(thread, *args)` on `work` items, and return the first member's result."""
        entry = self._compiled.get(kernel) or self._compiled.add(kernel, self._alone, *args)
        if work < self.shared_from:
            return entry(self._alone, *args)
        return self._run_together(work, entry, args)

    def _run_together(
        self, work: int, kernel: Callable[..., Result], args: tuple[Any, ...]
    ) -> Result:
        """Apart from `run`, whose variables these comprehensions would turn into slower cells."""
        size = min(self.threads, int(work) // self._grain) if self._grain else self.threads
        signals = np.zeros(_FAILED + 1, np.int64)
        members = (self._member(rank, size, signals) for rank in range(1, size))
        jobs = [_Share(kernel, (member, *args)) for member in members]
        try:
            for job in jobs:
                _idle_helper().put(job)
            result = kernel(self._member(0, size, signals), *args)
            for job in jobs:
                job.wait()
        except BaseException as error:
            signals[_FAILED] = 1
            # Even Ctrl-C waits for the helpers: they are writing to the caller's arrays.
            uninterrupted(_call_off, jobs)
            if not isinstance(error, _AbandonedError):
                raise
        for job in jobs:
            if job.failure and not isinstance(job.failure, _AbandonedError):
                raise job.failure
        return result

    def shares(self, work: int) -> bool:
        """Whether `run` takes more than one thread for so much work."""
        return work >= self.shared_from

    def alone(self, kernel: Callable[..., Result], *args: Any) -> Result:
        """Run a kernel that cannot be shared."""
        kernel = self._compiled.get(kernel) or self._compiled.add(kernel, self._alone, *args)
        return kernel(self._alone, *args)

    def _member(self, rank: int, size: int, signals: Array) -> Thread:
        # The gap between the two bounds keeps a wavering frontier from resizing the team often.
        fewest = 1 if size == 1 else max(1, size * self._grain // 8)
        most = 2**62 if size == self.threads else 2 * size * self._grain
        return Thread(rank, size, fewest, most, signals)


def available_cores() -> int:
    """The cores that this process may use, within its container's quota if it has one."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _quota())


@functools.cache
def _quota() -> int:
    from dask.system import cpu_count  # It reads both versions of Linux's control groups.

    return cpu_count()


class _Share:
    """One helper's part in running a kernel."""

    def __init__(self, kernel: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.failure: BaseException | None = None
        self._kernel, self._args, self._done = kernel, args, False
        self._claim: dict[str, bool] = {}  # `setdefault` settles who came first, in one step.
        self._running = threading.Lock()
        self._running.acquire()

    def run(self) -> None:
        try:
            if self._claim.setdefault("started", True):
                self._kernel(*self._args)
        except BaseException as error:
            self._args[0].signals[_FAILED] = 1
            self.failure = error
        self._args = ()  # A sleeping helper must not keep a closed graph's arrays alive.

    def finish(self) -> None:
        self._done = True
        self._running.release()

    def wait(self) -> None:
        """It may be called again after an interrupt."""
        if not self._done:
            self._running.acquire()

    def call_off(self) -> None:
        if self._claim.setdefault("started", False):
            self.wait()


def _call_off(jobs: list[_Share]) -> None:
    for job in jobs:
        job.call_off()


_idle: list[SimpleQueue[Any]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # A child inherits no threads.


def _idle_helper() -> SimpleQueue[Any]:
    """The job queue of a sleeping helper thread, or of a new one."""
    try:
        return _idle.pop()
    except IndexError:
        jobs: SimpleQueue[Any] = SimpleQueue()
        thread = threading.Thread(target=_serve, args=(jobs,), name="dyn-dask-kernel", daemon=True)
        try:
            uninterrupted(thread.start)
        except RuntimeError as error:
            raise MemoryError(f"there is no room for another thread ({error})") from None
        return jobs


def _serve(jobs: SimpleQueue[_Share]) -> None:
    while True:
        job = jobs.get()
        job.run()
        _idle.append(jobs)
        job.finish()
        del job


@helper
def barrier(thread: Thread) -> None:
    """Wait until every member has come here."""
    if thread.size > 1:
        _meet(thread.signals, thread.size)


@rare_helper
def _meet(signals: Array, size: int) -> None:
    passed = load(signals, _PASSED)
    if fetch_add(signals, _ARRIVED, 1) == size - 1:
        signals[_ARRIVED] = 0
        fetch_add(signals, _PASSED, 1)
    spins = 0
    while load(signals, _PASSED) == passed:
        spins += 1
        if spins > _SPINS:
            if load(signals, _FAILED):
                raise _AbandonedError
            yield_core()


@helper
def total(thread: Thread, tally: Array, count: int) -> int:
    """The sum of all members' counts. `tally` is any int64 to work in."""
    if thread.size == 1:
        return count
    if thread.rank == 0:
        tally[0] = 0
    barrier(thread)
    fetch_add(tally, 0, count)
    barrier(thread)
    return tally[0]


@helper
def share(thread: Thread, count: int) -> tuple[int, int]:
    """This member's part of `range(count)`, as its start and stop."""
    return count * thread.rank // thread.size, count * (thread.rank + 1) // thread.size


@helper
def lock(record: Any) -> None:
    """Take a record's `lock` field, which its holder keeps for a few instructions only."""
    spins = 0
    while not try_lock(record):
        spins += 1
        if spins > _SPINS:
            yield_core()
