"""`TemporalGraph`: the questions that a log of contacts answers."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator
from typing import Unpack

import numpy as np
import pandas as pd

from dyn_dask.analysis.temporal import betweenness, paths
from dyn_dask.analysis.temporal.clock import Duration, Moment
from dyn_dask.analysis.temporal.history import ReplayHistory
from dyn_dask.analysis.temporal.log import ContactLog
from dyn_dask.analysis.temporal.replay import (
    Callback,
    Properties,
    Replay,
    by_name,
    lasting_vertices,
)
from dyn_dask.analysis.temporal.totals import WEIGHTINGS
from dyn_dask.analysis.temporal.windows import renumbered
from dyn_dask.api.graph import Graph
from dyn_dask.engines.coordinator import STRATEGIES, Coordinator
from dyn_dask.engines.engine import GraphSource
from dyn_dask.engines.execution import ExecutionOptions
from dyn_dask.engines.numbering import repeated_edge
from dyn_dask.errors import InputError, check_choice
from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.team import Team, available_cores
from dyn_dask.properties.shortest_paths import ShortestPaths
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import (
    Column,
    Label,
    LabelledEdges,
)
from dyn_dask.store.edits import NO_VERTICES, take
from dyn_dask.store.loading import DISTINCT
from dyn_dask.store.vertices import Vertices


class TemporalGraph(ContactLog):
    """A log of who touched whom and when.

    Make one with `from_edges`, `from_pandas` or `read_temporal`. It never changes. Intervals hold
    their start and not their stop, and None leaves an end open.

    >>> log = TemporalGraph.from_edges(["a", "b", "c"], ["b", "c", "d"], [5, 9, 7])
    >>> log.window(5, 8)
    <Graph: undirected, 4 vertices, 2 edges, version 0>
    >>> log.bfs("a", time_respecting=True)["distance"].tolist()
    [0.0, 1.0, 2.0, inf]
    """

    def window(
        self,
        start: Moment = None,
        stop: Moment = None,
        vertices: Column = None,
        *,
        weight: str = "last",
    ) -> Graph:
        """The graph of the contacts in an interval.

        Args:
            start: The first moment that counts.
            stop: The first moment that does not.
            vertices: Only the contacts between two of these count.
            weight: An edge has the weight of its `last` contact in the interval, the `count` of
                those contacts, or the `sum` of their weights.

        Raises:
            InputError: A bound is not of the log's kind of time, `start` is after `stop`, or a
                sum overflows.

        >>> log = TemporalGraph.from_edges([1, 1, 2], [2, 2, 3], [5, 6, 9])
        >>> log.window(5, 9, weight="count").to_pandas()
           source  target  weight
        0       1       2     2.0
        """
        check_choice("weight", weight, WEIGHTINGS)
        rows = self._between(start, stop)
        source, target, weights, _ = contacts = take(self._contacts, rows)
        wanted = self._next_of_edge[rows] >= rows.stop
        if vertices is not None:
            ids = self._ids_of(vertices, "vertices")
            wanted &= np.isin(source, ids) & np.isin(target, ids)
        latest = np.flatnonzero(wanted)
        weights = weights.take(latest)
        if totals := contacts.totals(weight):
            latest, weights = totals.within(latest, 0, len(source))
            for row in latest[~np.isfinite(weights)]:
                u, v = map(self._vertices.name, (source[row], target[row]))
                raise repeated_edge(u, v, "sum")
        return self._graph_of(source, target, latest, weights)

    def batches(
        self,
        every: Duration,
        window: Duration = None,
        keep: Column = (),
        *,
        origin: Moment = None,
        weight: str = "last",
        zone: str | datetime.tzinfo | None = None,
    ) -> Iterator[tuple[Moment, Batch]]:
        """Each stop, with the batch that brings a graph up to it. The graph starts empty.

        Args:
            every: The time between stops, such as 90, "15m", "1d" or "1mo". They run from the first
                that is past the first contact to the first that is past the last. "auto" stops at
                the change points.
            window: An edge lives while it has a contact this recent, and a vertex while it has
                such an edge. By default for ever.
            keep: Vertices that are never removed, such as the source of tracked paths.
            origin: The stops lie at multiples of `every` from this time, by default that of the
                first contact. "day", "week" and "month" are the midnight at which the first
                contact's day, week or month began. With an origin or a zone, whole days are those
                of the calendar, also across a change of summer time.
            weight: An edge has the weight of its `last` contact in the window, the `count` of
                those contacts, or the `sum` of their weights.
            zone: The time zone of the calendar, such as "Europe/Paris". By default the log's, and
                UTC for numbers.

        Raises:
            InputError: An option cannot be read, or there would be over ten million batches.

        >>> log = TemporalGraph.from_edges([1, 2], [2, 3], ["2025-01-20 09:30", "2025-02-03 17:00"])
        >>> for stop, batch in log.batches("1mo", origin="month"):
        ...     print(stop, batch)
        2025-02-01 00:00:00 <Batch: 1 insertion>
        2025-03-01 00:00:00 <Batch: 1 insertion>
        """
        stops = self._stops(every, 1.0, origin=origin, zone=zone)
        return self._batches(stops, window, keep, weight=weight)

    def replay(
        self,
        properties: Properties,
        every: Duration,
        window: Duration = None,
        keep: Column = (),
        *,
        origin: Moment = None,
        weight: str = "last",
        zone: str | datetime.tzinfo | None = None,
        callback: Callback | None = None,
        strategy: str = "auto",
        **place: Unpack[ExecutionOptions],
    ) -> ReplayHistory:
        """Track properties over the windows of `batches`, and record each window's figures.

        `every`, `window`, `keep`, `origin`, `weight` and `zone` are as for `batches`. The source
        of a path and the vertices of a personalization are kept without being named.

        Args:
            properties: A property, a list of them, or a dict of them by name. None may be tracked
                yet. Afterwards they answer for the last window.
            callback: It is called as `callback(stop, graph)` for each window, and may query the
                graph and its properties. If it returns a dict, that adds columns to the history.
            strategy: As for `Graph.apply`.
            place: `threads`, `client`, `partition` and `device`, as for `Graph.from_edges`. The
                first two are by default the log's.

        Raises:
            InputError: An option or a property is refused, or a source has no contact.

        >>> from dyn_dask import Components
        >>> log = TemporalGraph.from_edges(["a", "c", "b"], ["b", "d", "c"], [0, 5, 12])
        >>> groups = Components()
        >>> def measure(stop, graph):
        ...     return {"with a": groups.size(groups.of("a"))}
        >>> log.replay(groups, 10, callback=measure).to_pandas()[["stop", "cc.count", "with a"]]
           stop  cc.count  with a
        0    10         2       2
        1    20         1       4
        """
        check_choice("strategy", strategy, STRATEGIES)
        if not (callback is None or callable(callback)):
            raise InputError(f"callback is {callback!r:.60}; give a function of stop and graph")
        named = by_name(properties)
        kept = lasting_vertices(self, named.values(), keep)
        stops = self._stops(every, 1.0, origin=origin, zone=zone)
        replay = Replay(self, stops, window, kept, weight)
        place = self._config.options() | place
        graph = Graph.from_edges([], [], directed=self._directed, vertices=kept, **place)
        table = replay.run(graph, named, strategy, callback)
        return ReplayHistory(table, list(replay.own_columns), graph, self, stops)

    def bfs(
        self,
        source: Label,
        start: Moment = None,
        stop: Moment = None,
        time_respecting: bool = False,
    ) -> pd.DataFrame:
        """The fewest hops from `source` to each vertex, by the contacts in an interval.

        The columns are `vertex` and `distance`, which is inf where there is no path.

        Args:
            source: The vertex to start from.
            start: The first moment that counts.
            stop: The first moment that does not.
            time_respecting: The times along a path must strictly increase.

        Raises:
            InputError: The source has no contact, or the interval is refused as by `window`.

        >>> TemporalGraph.from_edges([1, 2], [2, 3], [9, 5]).bfs(1)["distance"].tolist()
        [0.0, 1.0, 2.0]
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

        Pairs are ordered, and the sum is not normalised. The columns are `vertex` and
        `betweenness`.

        Args:
            samples: Search from only so many sources, and scale the sums up.
            seed: It decides which sources are drawn.

        Raises:
            InputError: `samples` is not a positive integer, or `seed` is negative.

        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).betweenness()["betweenness"].tolist()
        [0.0, 1.0, 0.0]
        """
        return self._betweenness(samples, seed, lambda _: None)

    def change_points(self, sensitivity: float = 1.0) -> list[Moment]:
        """The times from which other vertices and pairs are in contact than before.

        Args:
            sensitivity: A higher one finds smaller and shorter shifts.

        Raises:
            InputError: The sensitivity is not a positive number.

        >>> src, dst = [1] * 99 + [3] * 99, [2] * 99 + [4] * 99
        >>> TemporalGraph.from_edges(src, dst, range(198)).change_points()
        [99]
        """
        return list(map(self._clock.moment, self._change_ticks(sensitivity)))

    def _graph_of(self, source: Array, target: Array, rows: Array, weights: Array) -> Graph:
        """The graph of some rows, which are distinct edges."""
        label, config = self._vertices.label, self._config
        team = Team(config.threads or available_cores())
        source, target, old_id = renumbered(
            team, for_kernels(source), for_kernels(target), rows, len(label)
        )
        vertices = Vertices(label.take(old_id), team)
        parts = [LabelledEdges(source, target, weights, NO_VERTICES)]
        graph_source = GraphSource(parts, self._directed, DISTINCT, vertices)
        return Graph._around(Coordinator.load(graph_source, config))

    def _betweenness(
        self, samples: int | None, seed: int, done: Callable[[float], None]
    ) -> pd.DataFrame:
        arcs = paths.Arcs.of(self._contacts, self.num_vertices, self._directed)
        scores = betweenness.scores(arcs, samples, seed, self._config, done)
        return pd.DataFrame({"vertex": self._vertices.label, "betweenness": scores})
