"""`TemporalGraph`: every contact with its time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from dyn_dask.analysis.temporal import betweenness, change_points, paths
from dyn_dask.analysis.temporal.clock import Clock, Duration, Moment, Ticks
from dyn_dask.analysis.temporal.contacts import Contacts, next_alike, sliding
from dyn_dask.api.exporting import edge_frame
from dyn_dask.api.graph import Graph
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.engines.numbering import distinct, encode, label_columns
from dyn_dask.errors import InputError
from dyn_dask.formats.contacts import read_contacts
from dyn_dask.formats.options import Columns, TimeOptions
from dyn_dask.formats.sources import EdgeSource, frame_source
from dyn_dask.formats.tables.id_notes import note_odd_ids
from dyn_dask.formats.times import TimeColumn, time_column
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import Team, available_cores
from dyn_dask.properties.shortest_paths import ShortestPaths
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import (
    Column,
    Label,
    LabelledEdges,
    check_finite,
    check_one_type,
    edge_columns,
    label_column,
)
from dyn_dask.store.edits import NO_EDGES, NO_VERTEX, Edges, concatenate, take
from dyn_dask.store.vertices import Vertices

if TYPE_CHECKING:
    from distributed import Client

MAX_BATCHES = 10_000_000


class TemporalGraph:
    """A log of who touched whom and when. Make one with `from_edges` or `read_temporal`.

    It never changes. Intervals hold their start and not their stop, and None leaves an end open.

    >>> log = TemporalGraph.from_edges(["a", "b", "c"], ["b", "c", "d"], [5, 9, 7])
    >>> log.window(5, 8)
    <Graph: undirected, 4 vertices, 2 edges, version 0>
    >>> log.bfs("a", time_respecting=True)["distance"].tolist()
    [0.0, 1.0, 2.0, inf]
    """

    _contacts: Contacts
    _next_of_edge: Array  # The row of each contact's next between the same two vertices.
    _vertices: Vertices
    _clock: Clock
    _directed: bool
    _config: ExecutionConfig

    def __init__(self) -> None:
        raise TypeError("make one with TemporalGraph.from_edges or read_temporal")

    @classmethod
    def from_edges(
        cls,
        src: Column,
        dst: Column,
        time: Column,
        weight: Column = None,
        *,
        directed: bool = False,
        day_first: bool | None = None,
        date_order: str | None = None,
        time_unit: str | None = None,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Self:
        """The contacts from `src[i]` to `dst[i]` at `time[i]`, in any order.

        Args:
            time: Integers, floats, or dates with or without a zone, which may be strings.
            day_first: How to read dates such as 01/02/2024, if no other date settles it.
            date_order: The same, as `dmy`, `mdy` or `ymd`. With `ymd`, 20240131 is a date too.
            time_unit: What times count if they are numbers: `s`, `ms`, `us`, `ns` or `d`.
            client: Windows are sharded over its workers, and they share `betweenness`.
        """
        config = ExecutionConfig.checked(threads, client, "auto", "cpu")
        source, target, weights = edge_columns("from_edges", src, dst, weight)
        check_finite(weights, "from_edges")
        check_one_type((source, target), "the graph")
        times = time_column(time, TimeOptions.of(day_first, date_order, time_unit))
        if len(times.times) != len(source):
            raise InputError(
                f"from_edges has {len(source)} edges and {len(times.times)} times; "
                "give columns of one length"
            )
        return cls._of(
            [LabelledEdges(source, target, weights, source[:0])], times, directed, config
        )

    @classmethod
    def from_pandas(
        cls,
        frame: Any,
        *,
        directed: bool | None = None,
        columns: Columns = None,
        day_first: bool | None = None,
        date_order: str | None = None,
        time_unit: str | None = None,
        ids: str | None = None,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Self:
        """The contacts in a pandas data frame, or in any table that offers an Arrow stream.

        `directed`, `columns` and `ids` are as for `read_temporal`, the rest as for `from_edges`.
        """
        config = ExecutionConfig.checked(threads, client, "auto", "cpu")
        source = frame_source(frame, "contacts", directed, columns, ids)
        return cls._read(source, TimeOptions.of(day_first, date_order, time_unit), config)

    from_arrow = from_pandas

    @classmethod
    def _read(cls, source: EdgeSource, options: TimeOptions, config: ExecutionConfig) -> Self:
        parts, times = source.read(lambda: read_contacts(source.tables(), options))
        ids = source.request.options.ids
        log = cls._of(parts, times, source.directed, config, text_ids=ids == "text")
        if ids is None:
            note_odd_ids(log._vertices.label, source.first)
        return log

    @classmethod
    def _of(
        cls,
        parts: list[LabelledEdges],
        times: TimeColumn,
        directed: bool,
        config: ExecutionConfig,
        text_ids: bool = False,
    ) -> Self:
        log = cls.__new__(cls)
        log._directed, log._config = bool(directed), config
        log._vertices = Vertices(distinct(label_columns(parts), text_ids), Team(1))
        edges = concatenate([NO_EDGES, *(encode(p, log._vertices, log._directed) for p in parts)])
        log._clock, ticks = Clock.of(*times)
        log._contacts = take(Contacts(*edges, ticks), np.argsort(ticks, kind="stable"))
        log._next_of_edge = next_alike(log._contacts.pairs())
        return log

    @property
    def num_vertices(self) -> int:
        return self._vertices.count

    @property
    def num_contacts(self) -> int:
        return len(self._contacts.time)

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def first_time(self) -> Moment:
        """The time of the first contact, or None if there is none."""
        return self._clock.moment(self._contacts.time[0].item()) if self.num_contacts else None

    @property
    def last_time(self) -> Moment:
        return self._clock.moment(self._contacts.time[-1].item()) if self.num_contacts else None

    def to_pandas(self) -> pd.DataFrame:
        """A copy of the contacts as `source`, `target`, `weight` and `time`, in order of time."""
        source, target, weight, ticks = self._contacts
        frame = edge_frame(
            self._vertices.label, Edges(source, target, weight.copy()), self.directed
        )
        return frame.assign(time=self._clock.times(ticks.copy()))

    def window(self, start: Moment = None, stop: Moment = None, vertices: Column = None) -> Graph:
        """The graph of the contacts in an interval. An edge has the weight of its latest.

        Given `vertices`, only the contacts between two of them count.
        """
        rows, label = self._between(start, stop), self._vertices.label
        source, target, weight, _ = take(self._contacts, rows)
        wanted = self._next_of_edge[rows] >= rows.stop
        if vertices is not None:
            ids = self._ids_of(vertices, "vertices")
            wanted &= np.isin(source, ids) & np.isin(target, ids)
        return Graph.from_edges(
            label.take(source[wanted]),
            label.take(target[wanted]),
            weight[wanted],
            directed=self._directed,
            threads=self._config.threads,
            client=self._config.client,
        )

    def batches(
        self, every: Duration, window: Duration = None, keep: Column = ()
    ) -> Iterator[tuple[Moment, Batch]]:
        """Each stop, with the batch that brings a graph up to it. The graph starts empty.

        Args:
            every: The time between stops, such as 90, "15m" or "1d". They run from the first time
                plus this to the first that is past the last. "auto" stops at the change points.
            window: An edge lives while it has a contact this recent, and a vertex while it has
                such an edge. By default for ever.
            keep: Vertices that are never removed, such as the source of tracked paths.
        """
        return self._batches(self._stops(every, 1.0), window, keep)

    def bfs(
        self,
        source: Label,
        start: Moment = None,
        stop: Moment = None,
        time_respecting: bool = False,
    ) -> pd.DataFrame:
        """The fewest hops from `source` to each vertex, by the contacts in an interval.

        If `time_respecting`, the times along a path strictly increase. The columns are `vertex` and
        `distance`, which is inf where there is no path.
        """
        first, size = self._vertices.id_of(source, "source"), self.num_vertices
        contacts = take(self._contacts, self._between(start, stop))
        if time_respecting:
            hops = paths.hops_from(paths.Arcs.of(contacts, size, self._directed), first)
            distance = np.where(hops == paths.UNREACHED, np.inf, hops)
        else:
            ids, threads = np.arange(size), self._config.threads or available_cores()
            ends = contacts.source, contacts.target
            with Graph.from_edges(
                *ends, directed=self._directed, vertices=ids, threads=threads
            ) as graph:
                distance = graph.track(ShortestPaths(first, weighted=False)).distance(ids)
        return pd.DataFrame({"vertex": self._vertices.label, "distance": distance})

    def betweenness(self, samples: int | None = None, seed: int = 0) -> pd.DataFrame:
        """For each vertex, its share of the shortest time-respecting paths, summed over all pairs.

        Pairs are ordered, and the sum is not normalised. With `samples`, only so many sources are
        searched, and the sums are scaled up. The columns are `vertex` and `betweenness`.
        """
        return self._betweenness(samples, seed, lambda _: None)

    def change_points(self, sensitivity: float = 1.0) -> list[Moment]:
        """The times from which other vertices and pairs are in contact than before.

        A higher `sensitivity` finds smaller and shorter shifts.
        """
        return list(map(self._clock.moment, self._change_ticks(sensitivity)))

    def __repr__(self) -> str:
        span = f" from {self.first_time} to {self.last_time}" if self.num_contacts else ""
        return (
            f"<TemporalGraph: {'directed' if self.directed else 'undirected'}, "
            f"{self.num_vertices:,} vertices, {self.num_contacts:,} contacts{span}>"
        )

    def _between(self, start: Moment, stop: Moment) -> slice:
        clock, time = self._clock, self._contacts.time
        low = -math.inf if start is None else clock.ticks(start, "start")
        high = math.inf if stop is None else clock.ticks(stop, "stop")
        if low > high:
            raise InputError(f"start {start!r} is after stop {stop!r}; swap them")
        return slice(clock.position(time, low), clock.position(time, high))

    def _ids_of(self, vertices: Column, what: str) -> Array:
        """The ids of those that have a contact."""
        labels = label_column(vertices, what)
        check_one_type((self._vertices.label, labels), f"{what}, with the graph,")
        ids = self._vertices.find(labels)
        return ids[ids != NO_VERTEX]

    def _change_ticks(self, sensitivity: float) -> list[Ticks]:
        if not (isinstance(sensitivity, Real) and 0 < float(sensitivity) < math.inf):
            raise InputError(
                f"sensitivity is {sensitivity!r}; give a positive number, 1 by default"
            )
        return self._contacts.time[change_points.cuts(self._contacts, sensitivity)].tolist()

    def _stops(self, every: Duration, sensitivity: float) -> Stops:
        clock, time = self._clock, self._contacts.time
        if isinstance(every, str) and every == "auto":
            stops = [*self._change_ticks(sensitivity), *map(clock.after, time[-1:].tolist())]
            return Stops(len(stops), stops.__getitem__)
        step = clock.duration(every, "every")
        if len(time) == 0:
            return Stops(0, int)
        first, last = time[0].item(), time[-1].item()
        if first + MAX_BATCHES * step <= last:
            raise InputError(
                f"every is {every!r}, which makes over {MAX_BATCHES:,} batches; raise it"
            )
        count = 1 + bisect.bisect_right(range(1, MAX_BATCHES), last, key=lambda k: first + k * step)
        if clock.unit and first + count * step >= 2**63:
            raise InputError(
                f"every is {every!r}, which leads past the last date there is; lower it"
            )
        return Stops(count, lambda number: first + (number + 1) * step)

    def _batches(
        self, stops: Stops, window: Duration, keep: Column
    ) -> Iterator[tuple[Moment, Batch]]:
        clock, time = self._clock, self._contacts.time
        length = None if window is None else clock.duration(window, "window")
        windows = (
            (
                0 if length is None else clock.position(time, stop - length),
                clock.position(time, stop),
            )
            for stop in stops
        )
        kept, label = self._ids_of(keep, "keep"), self._vertices.label
        batches = sliding(self._contacts, self._next_of_edge, label, kept, windows)
        return zip(map(clock.moment, stops), batches, strict=True)

    def _betweenness(
        self, samples: int | None, seed: int, done: Callable[[float], None]
    ) -> pd.DataFrame:
        arcs = paths.Arcs.of(self._contacts, self.num_vertices, self._directed)
        scores = betweenness.scores(arcs, samples, seed, self._config, done)
        return pd.DataFrame({"vertex": self._vertices.label, "betweenness": scores})


@dataclass
class Stops:
    """The moments of a replay, which are too many to list."""

    count: int
    at: Callable[[int], Ticks]

    def __iter__(self) -> Iterator[Ticks]:
        return map(self.at, range(self.count))
