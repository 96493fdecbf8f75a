"""Where a job's graph and batches come from: files of changes, or a log of contacts."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from dyn_dask.cli.describing import describe_contacts, describe_graph
from dyn_dask.cli.terminal import progress_bar
from dyn_dask.cli.tracking import Tracking
from dyn_dask.engines.setting import Setting
from dyn_dask.formats.files import File
from dyn_dask.graph import Graph
from dyn_dask.reading import ChangeFiles, GraphFiles
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import is_text

if TYPE_CHECKING:
    from dyn_dask.temporal.graph import TemporalGraph
    from dyn_dask.temporal.reading import ContactFiles

_HERE = Setting()


def read_graph(path: str, files: GraphFiles, duplicates: str, setting: Setting = _HERE) -> Graph:
    with progress_bar("Reading", files.progress):
        graph = files.load(duplicates, setting)
    describe_graph(path, files, graph)
    return graph


def read_contacts(
    path: str, files: ContactFiles, day_first: bool | None, setting: Setting = _HERE
) -> TemporalGraph:
    with progress_bar("Reading", files.progress):
        log = files.contacts(day_first, setting)
    describe_contacts(path, files, log)
    return log


class Step(NamedTuple):
    batch: Batch
    share: float | None  # Of the whole stream, once this batch is applied.
    stop: Any = None  # The time that it brings the graph up to.


@dataclass
class ChangeFeed:
    path: str
    files: GraphFiles
    duplicates: str
    changes: list[ChangeFiles]
    timed = False

    def inputs(self) -> list[File]:
        return [*self.files.files, *(file for group in self.changes for file in group.files)]

    def load(self, setting: Setting, tracking: Tracking) -> Graph:
        return read_graph(self.path, self.files, self.duplicates, setting)

    def locating(self) -> contextlib.AbstractContextManager[None]:
        return self.files.locating()

    def steps(self) -> Iterator[Step]:
        for done, files in enumerate(self.changes):
            for batch in files:
                share = files.progress()
                yield Step(batch, None if share is None else (done + share) / len(self.changes))

    def change_points(self) -> list[Any]:
        return []


@dataclass
class ContactFeed:
    path: str
    files: ContactFiles
    day_first: bool | None
    every: str
    window: str | None
    sensitivity: float
    timed: bool = field(default=True, init=False)

    def inputs(self) -> list[File]:
        return self.files.files

    def load(self, setting: Setting, tracking: Tracking) -> Graph:
        """A graph with only the vertices that the properties cannot do without."""
        self._log = log = read_contacts(self.path, self.files, self.day_first, setting)
        keep = tracking.vertices(is_text(log._vertices.label))
        for vertex in keep:
            log._vertices.id_of(vertex)
        self._stops = log._stops(self.every, self.sensitivity)
        self._batches = log._batches(self._stops, self.window, keep)
        return Graph.from_edges([], [], directed=log.directed, vertices=keep, **setting._asdict())

    def locating(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def steps(self) -> Iterator[Step]:
        for done, (stop, batch) in enumerate(self._batches, 1):
            yield Step(batch, done / self._stops.count, stop)

    def change_points(self) -> list[Any]:
        return self._log.change_points(self.sensitivity)
