"""The break-even curve: three copies of a graph take the same batches, each with one strategy."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import Any

import dyn_dask as dyn
from benchmarks.measure import in_own_process, loaded, time_batch
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream

STRATEGIES = ("update", "recompute", "auto")
AUTO_TARGET = 1.25
_SIZES = (1, 100, 1_000, 10_000, 100_000, 300_000, 1_000_000)
# The copies take turns, which evens out the machine's noise. A turn is several batches, so that
# most of them find the caches warm: up to the most, as many as make this many changes.
_TURNS, _MOST_PER_TURN, _CHANGES_PER_TURN = 5, 15, 20_000

Medians = dict[str, float]


def sheets(plan: Plan) -> Iterator[Sheet]:
    for workload in dict.fromkeys((plan.workload, "grid")):
        stream = plan.stream(workload)
        sheet = Sheet(f"Update over recompute, {workload}", axis="changes per batch")
        for name in plan.names(stream):
            timings = in_own_process(_time_strategies, name, stream, plan.threads)
            for batch, seconds in timings.items():
                sheet[name, batch] = seconds["update"] / seconds["recompute"]
            sheet[name, "`auto`, at worst"] = worst_of_auto(timings.values())
            sheet[name, "at"] = max(timings, key=lambda batch: _loss(timings[batch]))
        yield sheet


def worst_of_auto(timings: Iterable[Medians]) -> Goal:
    return Goal(max(map(_loss, timings)), AUTO_TARGET, at_most=True)


def _loss(seconds: Medians) -> float:
    return seconds["auto"] / min(seconds["update"], seconds["recompute"])


class Rivals:
    def __init__(self, graph: dyn.Graph) -> None:
        with graph:
            self._graphs = {strategy: graph.copy() for strategy in STRATEGIES}
        self._order = ["update", "auto"]

    def on_stream(self, stream: Stream, sizes: Iterable[int]) -> dict[Any, Medians]:
        def turn(size: int) -> list[Any]:
            count = min(_MOST_PER_TURN, -(-_CHANGES_PER_TURN // size))
            return [stream.advance(size) for _ in range(count)]

        sizes = (size for size in sizes if size <= stream.largest_batch)
        return {size: _medians(self._race(turn(size)) for _ in range(_TURNS)) for size in sizes}

    def out_and_in(self, edges: Sequence[Any], turns: int = _TURNS) -> tuple[Medians, Medians]:
        """Of deleting some edges, and of inserting them again."""
        races = [self._race([batch]) for batch in [(None, edges[:2]), (edges, None)] * turns]
        return _medians(races[::2]), _medians(races[1::2])

    def verify(self) -> None:
        self._graphs["auto"].verify()
        self._graphs["update"].verify()

    def _race(self, batches: list[Any]) -> dict[str, list[float]]:
        """Recomputing takes long and varies little, so it is timed on the last batch alone.

        It leaves the caches cold for whichever comes next, so the other two go first by turns.
        """
        for batch in batches[:-1]:
            time_batch(self._graphs["recompute"], batch)
        seconds: dict[str, list[float]] = {"update": [], "auto": []}
        seconds["recompute"] = [time_batch(self._graphs["recompute"], batches[-1], "recompute")]
        for batch in batches:
            self._order.reverse()
            for strategy in self._order:
                seconds[strategy].append(time_batch(self._graphs[strategy], batch, strategy))
        return seconds


def _medians(races: Iterable[dict[str, list[float]]]) -> Medians:
    races = list(races)
    return {s: median(seconds for race in races for seconds in race[s]) for s in STRATEGIES}


def _time_strategies(name: str, stream: Stream, threads: int | None) -> dict[Any, Medians]:
    rivals = Rivals(loaded(stream, [name], threads=threads))
    timings = rivals.on_stream(stream, _SIZES)
    half = tuple(column[::2] for column in stream.window())
    timings["half the edges out"], timings["and in again"] = rivals.out_and_in(half, 3)
    rivals.verify()
    return timings
