"""The contacts that a `TemporalGraph` holds, and how they are cut into windows."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from dyn_dask.analysis.temporal import change_points
from dyn_dask.analysis.temporal.clock import Clock, Duration, Moment, Ticks
from dyn_dask.analysis.temporal.contacts import Contacts, next_alike, sliding
from dyn_dask.analysis.temporal.periods import in_zone
from dyn_dask.analysis.temporal.stops import Stops
from dyn_dask.analysis.temporal.totals import WEIGHTINGS
from dyn_dask.api.exporting import edge_frame
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.engines.numbering import distinct, encode, label_columns
from dyn_dask.errors import InputError, check_choice
from dyn_dask.formats.contacts import read_contacts
from dyn_dask.formats.options import Columns, TimeOptions
from dyn_dask.formats.sources import EdgeSource, frame_source
from dyn_dask.formats.tables.id_notes import note_odd_ids
from dyn_dask.formats.times import TimeColumn, time_column
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import Team
from dyn_dask.report import counted
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import (
    Column,
    LabelledEdges,
    check_finite,
    check_one_type,
    edge_columns,
    is_text,
    label_column,
)
from dyn_dask.store.edits import NO_EDGES, NO_VERTEX, Edges, concatenate, take
from dyn_dask.store.vertices import Vertices

if TYPE_CHECKING:
    from distributed import Client


class ContactLog:
    """The contacts in order of time, with their labels and their clock."""

    _contacts: Contacts
    _next_of_edge: Array  # The row of each contact's next between the same two vertices.
    _vertices: Vertices
    _clock: Clock
    _directed: bool
    _config: ExecutionConfig

    def __init__(self) -> None:
        raise TypeError("make one with TemporalGraph.from_edges, from_pandas or read_temporal")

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
            src: One end of each contact, as integers or strings.
            dst: The other end.
            time: Integers, floats, or dates with or without a zone, which may be strings.
            weight: Finite numbers; 1 by default.
            directed: Whether a contact leads only from `src` to `dst`.
            day_first: How to read dates such as 01/02/2024, if no other date settles it.
            date_order: The same, as `dmy`, `mdy` or `ymd`. With `ymd`, 20240131 is a date too.
            time_unit: What times count if they are numbers: `s`, `ms`, `us`, `ns` or `d`.
            threads: The most threads per shard.
            client: Windows are sharded over its workers, and they share `betweenness`.

        Raises:
            InputError: The columns differ in length, or hold an id, a time or a weight that cannot
                be read.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges(["a", "b"], ["b", "c"], [5, 9])
        <TemporalGraph: undirected, 3 vertices, 2 contacts from 5 to 9>
        """
        config = ExecutionConfig.checked(threads, client, "auto", "cpu")
        source, target, weights = edge_columns("from_edges", src, dst, weight)
        check_finite(weights, "from_edges")
        check_one_type((source, target), "the graph")
        times = time_column(time, TimeOptions.of(day_first, date_order, time_unit))
        if len(times.times) != len(source):
            raise InputError(
                f"from_edges has {counted(len(source), 'edge')} and "
                f"{counted(len(times.times), 'time')}; give columns of one length"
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

        The arguments that are not listed here are as for `from_edges`.

        Args:
            frame: A row for each contact.
            directed: By default as the table says, or else undirected.
            columns: Which columns are the `source`, `target`, `time` and `weight`, if their names
                do not show it.
            ids: `text` makes ids strings even if they look like numbers.

        Raises:
            InputError: The columns cannot be told apart, or a row cannot be read.

        >>> from dyn_dask import TemporalGraph
        >>> frame = pd.DataFrame({"caller": ["a", "b"], "callee": ["b", "c"], "at": [5, 9]})
        >>> TemporalGraph.from_pandas(frame, columns="source=caller,target=callee,time=at")
        <TemporalGraph: undirected, 3 vertices, 2 contacts from 5 to 9>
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
        """The number of vertices that have a contact.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).num_vertices
        3
        """
        return self._vertices.count

    @property
    def num_contacts(self) -> int:
        """The number of contacts, repeated ones included.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).num_contacts
        2
        """
        return len(self._contacts.time)

    @property
    def directed(self) -> bool:
        """Whether a contact leads only from its source to its target.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).directed
        False
        """
        return self._directed

    @property
    def first_time(self) -> Moment:
        """The time of the first contact, or None if there is none.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).first_time
        5
        """
        return self._clock.moment(self._contacts.time[0].item()) if self.num_contacts else None

    @property
    def last_time(self) -> Moment:
        """The time of the last contact, or None if there is none.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).last_time
        9
        """
        return self._clock.moment(self._contacts.time[-1].item()) if self.num_contacts else None

    def to_pandas(self) -> pd.DataFrame:
        """A copy of the contacts as `source`, `target`, `weight` and `time`, in order of time.

        >>> from dyn_dask import TemporalGraph
        >>> TemporalGraph.from_edges([1, 2], [2, 3], [5, 9]).to_pandas()
           source  target  weight  time
        0       1       2     1.0     5
        1       2       3     1.0     9
        """
        source, target, weight, ticks = self._contacts
        frame = edge_frame(
            self._vertices.label, Edges(source, target, weight.copy()), self.directed
        )
        return frame.assign(time=self._clock.times(ticks.copy()))

    def __repr__(self) -> str:
        span = f" from {self.first_time} to {self.last_time}" if self.num_contacts else ""
        return (
            f"<TemporalGraph: {'directed' if self.directed else 'undirected'}, "
            f"{counted(self.num_vertices, 'vertex', 'vertices')}, "
            f"{counted(self.num_contacts, 'contact')}{span}>"
        )

    def _between(self, start: Moment, stop: Moment) -> slice:
        clock, time = self._clock, self._contacts.time
        if not self.num_contacts:  # An empty file does not say which kind its times would be.
            clock = Clock.for_moment(stop if start is None else start)
        low = -math.inf if start is None else clock.ticks(start, "start")
        high = math.inf if stop is None else clock.ticks(stop, "stop")
        if low > high:
            raise InputError(f"start {start!r} is after stop {stop!r}; swap them")
        return slice(clock.position(time, low), clock.position(time, high))

    def _ids_of(self, vertices: Column, what: str) -> Array:
        """The ids of those that have a contact."""
        labels, known = label_column(vertices, what), self._vertices
        if len(labels) and known.count and is_text(labels) != is_text(known.label):
            raise InputError(
                f"{what} has {labels[:1].tolist()[0]!r}, but the log's vertices are "
                f"{known.type_name()}; convert them"
            )
        ids = known.find(labels)
        return ids[ids != NO_VERTEX]

    def _change_ticks(self, sensitivity: float) -> list[Ticks]:
        if not (isinstance(sensitivity, Real) and 0 < float(sensitivity) < math.inf):
            raise InputError(
                f"sensitivity is {sensitivity!r}; give a positive number, 1 by default"
            )
        return self._contacts.time[change_points.cuts(self._contacts, sensitivity)].tolist()

    def _stops(
        self,
        every: Duration,
        sensitivity: float,
        *,
        origin: Moment = None,
        zone: str | datetime.tzinfo | None = None,
    ) -> Stops:
        clock, time, zoned = in_zone(self._clock, zone), self._contacts.time, zone is not None
        if not (isinstance(every, str) and every == "auto"):
            return Stops.regular(clock, time, every, origin, zoned)
        if origin is not None:
            raise InputError("every is 'auto', which stops at the change points; give no origin")
        stops = [*self._change_ticks(sensitivity), *map(clock.after, time[-1:].tolist())]
        return Stops.listed(clock, time[0].item() if stops else 0, stops, zoned)

    def _spans(self, stops: Stops, window: Duration) -> Iterator[tuple[int, int]]:
        """The rows of each window."""
        clock, time = self._clock, self._contacts.time
        return (
            (clock.position(time, start), clock.position(time, stop))
            for start, stop in zip(stops.starts(window), stops, strict=True)
        )

    def _batches(
        self, stops: Stops, window: Duration, keep: Column, *, weight: str = "last"
    ) -> Iterator[tuple[Moment, Batch]]:
        check_choice("weight", weight, WEIGHTINGS)
        spans = self._spans(stops, window)
        kept, label = self._ids_of(keep, "keep"), self._vertices.label
        batches = sliding(self._contacts, self._next_of_edge, label, kept, spans, weight)
        return zip(map(stops.clock.moment, stops), batches, strict=True)
