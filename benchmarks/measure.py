"""The basic measurements. Each runs in a new process, so that none inherits another's heap."""

import gc
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil

import dyn_dask as dyn
from benchmarks.entries import BATCH_SIZES, ENTRIES, Problem
from benchmarks.workloads import Stream

REPEATS = 5
SIZES = (1, *BATCH_SIZES)
# Batches timed at each size: up to the most, or from the fewest on, as many as make this many
# changes or take this many seconds.
_FEWEST, _MOST, _CHANGES, _SECONDS = 11, 501, 2_000_000, 1.0
_WARM_UP = 3
# A shared machine changes its speed within seconds, so the product and its yardstick take turns.
_TURNS = 5


class Timings(NamedTuple):
    batches: dict[int, list[float]]  # The seconds of each batch, by its size.
    scratch: float
    bytes_per_edge: float
    yardstick: float = np.nan

    def median(self, size: int) -> float:
        return median(self.batches[size])


def in_own_process(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args, **options).result()


def seconds_of(function: Callable[..., Any], *args: Any, **options: Any) -> float:
    started = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - started


def median_seconds(function: Callable[..., Any], *args: Any, repeats: int = REPEATS) -> float:
    """After one call that is not timed."""
    function(*args)
    return median(seconds_of(function, *args) for _ in range(repeats))


def resident_bytes() -> int:
    gc.collect()
    return psutil.Process().memory_info().rss


class PeakMemory:
    """The most that the process grows within a context, as a thread sees it every millisecond."""

    def __enter__(self) -> "PeakMemory":
        self.bytes, self._done = 0, threading.Event()
        self._watcher = threading.Thread(target=self._watch, args=(resident_bytes(),))
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._watcher.join()

    def _watch(self, before: int) -> None:
        process = psutil.Process()
        while not self._done.wait(0.001):
            self.bytes = max(self.bytes, process.memory_info().rss - before)


def time_yardstick(name: str, stream: Stream) -> float:
    return median_seconds(ENTRIES[name].yardstick, Problem.of(stream), repeats=3)


_prepared: list[Callable[[], object]] = []  # In the yardstick's process.


def _prepare_yardstick(name: str, stream: Stream) -> None:
    _prepared.append(partial(ENTRIES[name].yardstick, Problem.of(stream)))
    _prepared[0]()


def _time_prepared() -> float:
    samples: list[float] = []
    while sum(samples) < _SECONDS / 20:
        samples.append(seconds_of(_prepared[0]))
    return median(samples)


def warm_up(names: Iterable[str], directed: bool, **place: Any) -> None:
    """Load the kernels, so that neither time nor memory is charged for them.

    The graph has just enough edges for `track` to load those of the batches too.
    """
    with dyn.Graph.from_edges(range(1000), range(1, 1001), directed=directed, **place) as tiny:
        for name in names:
            tiny.track(ENTRIES[name].make(0))
        tiny.apply(dyn.Batch(insert=([1], [-1]), delete=([0], [1])))


def loaded(stream: Stream, names: Iterable[str] = (), **place: Any) -> dyn.Graph:
    graph = dyn.Graph.from_edges(*stream.window(), directed=stream.directed, **place)
    for name in names:
        graph.track(ENTRIES[name].make(stream.source))
    return graph


def time_batch(graph: dyn.Graph, changes: Sequence[Any], strategy: str = "auto") -> float:
    started = time.perf_counter()
    graph.apply(dyn.Batch(*changes), strategy=strategy)
    return time.perf_counter() - started


def time_batches(graph: dyn.Graph, stream: Stream, size: int, turns: int = 1) -> list[float]:
    """One of so many turns takes that share of the samples."""
    for _ in range(_WARM_UP):
        time_batch(graph, stream.advance(size))
    samples: list[float] = []
    while turns * len(samples) < _FEWEST or (
        turns * len(samples) < min(_MOST, _CHANGES // size) and turns * sum(samples) < _SECONDS
    ):
        samples.append(time_batch(graph, stream.advance(size)))
    return samples


def time_scratch(graph: dyn.Graph, make: Callable[[], dyn.Property]) -> float:
    samples = []
    while len(samples) < 3 or (len(samples) < 9 and sum(samples) < _SECONDS):
        samples.append(seconds_of(graph.track, make(), name="afresh"))
        graph.untrack("afresh")
    return median(samples)


def check(graph: dyn.Graph, stream: Stream) -> None:
    """Verify a graph, and compare each property with its yardstick's answer."""
    graph.verify()
    problem = Problem.of(stream, graph.vertices())
    for name, tracked in graph.properties.items():
        agrees = ENTRIES[name].agrees
        if agrees and not agrees(tracked, ENTRIES[name].yardstick(problem)):
            raise SystemExit(f"{name} differs from its yardstick")


def time_product(
    name: str | None,
    stream: Stream,
    sizes: Iterable[int] = SIZES,
    yardstick: str | None = None,
    **place: Any,
) -> Timings:
    """Time one property, or the store alone, and then check the result.

    The `yardstick` of some property is timed before each turn, in a process of its own.
    """
    names = [name] if name else []
    warm_up(names, stream.directed, **place)
    before = resident_bytes()
    graph = loaded(stream, names, **place)
    bytes_per_edge = (resident_bytes() - before) / graph.num_edges
    batches: dict[int, list[float]] = {b: [] for b in sizes if b <= stream.largest_batch}
    scratch, theirs, turns = [], [], _TURNS if yardstick else 1
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as peer:
        if yardstick:
            peer.submit(_prepare_yardstick, yardstick, stream).result()
        for _ in range(turns):
            theirs.append(peer.submit(_time_prepared).result() if yardstick else np.nan)
            make = name and partial(ENTRIES[name].make, stream.source)
            scratch.append(time_scratch(graph, make) if make else np.nan)
            for size, samples in batches.items():
                samples += time_batches(graph, stream, size, turns)
    if stream.labels is None:
        check(graph, stream)
    else:
        graph.verify()
    return Timings(batches, median(scratch), bytes_per_edge, median(theirs))
