"""Where a job's graph and batches come from: files of changes, or a log of contacts."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from dyn_dask.api.graph import Graph
from dyn_dask.api.reading import ChangeFiles, GraphFiles
from dyn_dask.cli.describing import describe_changes, describe_contacts, describe_graph
from dyn_dask.cli.job.output_log import Position, fingerprint
from dyn_dask.cli.job.tracking import Tracking
from dyn_dask.cli.terminal import progress_bar
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.errors import InputError, collecting_notes, note
from dyn_dask.formats.files import File, in_alphabetical_order
from dyn_dask.formats.options import TimeOptions
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import is_text

if TYPE_CHECKING:
    from dyn_dask.analysis.temporal.graph import TemporalGraph
    from dyn_dask.analysis.temporal.reading import ContactFiles

_HERE = ExecutionConfig()
_ALPHABETICAL = (
    "this state folder was begun with its files in alphabetical order, part.10 before part.2, and "
    "goes on in that order; give another state folder to take them in the order of their numbers"
)


def read_graph(
    path: str, files: GraphFiles, duplicates: str, config: ExecutionConfig = _HERE
) -> Graph:
    with progress_bar("Reading", files.progress):
        graph = files.load(duplicates, config)
    describe_graph(path, files, graph, duplicates)
    return graph


def read_contacts(
    path: str, files: ContactFiles, times: TimeOptions, config: ExecutionConfig = _HERE
) -> TemporalGraph:
    with progress_bar("Reading", files.progress):
        log = files.contacts(times, config)
    describe_contacts(path, files, log)
    return log


class Step(NamedTuple):
    batch: Batch
    share: float | None  # Of the whole stream, once this batch is applied.


@dataclass
class ChangeFeed:
    path: str
    files: GraphFiles
    duplicates: str
    changes: list[ChangeFiles]
    timed = False

    def __post_init__(self) -> None:
        self._steps: Iterator[Step] = self._read(list(map(iter, self.changes)))

    def identity(self) -> dict[str, Any]:
        """The changes themselves are checked as they are skipped."""
        identity = _identity(self.files) | {"--duplicates": self.duplicates}
        for files in self.changes[:1]:
            given = files.request.options
            identity |= {"--batch-size": files.size, "--change-columns": given.columns}
            identity |= {"--change-header": given.header, "--change-sheet": given.sheet}
        return identity

    def inputs(self) -> list[File]:
        return [*self.files.files, *(file for group in self.changes for file in group.files)]

    def load(self, config: ExecutionConfig, tracking: Tracking) -> Graph:
        return read_graph(self.path, self.files, self.duplicates, config)

    def locating(self) -> contextlib.AbstractContextManager[None]:
        return self.files.locating()

    def reopen(self, config: ExecutionConfig, tracking: Tracking) -> None:
        """In place of `load`, when the graph comes from a state folder."""

    def skip(self, graph: Graph, applied: Position) -> None:
        """Pass over the changes that earlier runs have applied, which must be the same."""
        # A pipe cannot be read twice, so its batches are kept until the files' order is known.
        twice = [
            (iter(files), iter(files))
            if all(f.can_reread() for f in files.files)
            else itertools.tee(files)
            for files in self.changes
        ]
        self._steps = self._read([first for first, _ in twice])
        with collecting_notes() as notes:
            try:
                self._skip(graph, applied)
            except InputError:
                orders = [in_alphabetical_order(files.files) for files in self.changes]
                if orders == [files.files for files in self.changes]:
                    raise
                for files, order in zip(self.changes, orders, strict=True):
                    files.files = order
                self._steps = self._read([second for _, second in twice])
                notes[:] = [_ALPHABETICAL]
                self._skip(graph, applied)
        for message in notes:
            note(message)

    def _skip(self, graph: Graph, applied: Position) -> None:
        position = Position()
        while position.rows < applied.rows and (step := next(self._steps, None)):
            batch, count = graph._core.adapted(step.batch), applied.rows - position.rows
            if count < len(batch):  # The file has grown.
                rest = step._replace(batch=batch._part(slice(count, None)))
                batch, self._steps = batch._part(slice(count)), itertools.chain([rest], self._steps)
            position = position.after(batch)
        if position != applied:
            problem = "are not the same" if position.rows == applied.rows else "are not all there"
            raise InputError(
                f"the {applied.rows:,} changes that were applied {problem} now; change files may "
                "only grow, so put them back, or give another state folder"
            )

    def steps(self) -> Iterator[Step]:
        return self._steps

    def stop_at(self, version: int) -> None:
        return None

    def _read(self, streams: list[Iterator[Batch]]) -> Iterator[Step]:
        for done, (files, batches) in enumerate(zip(self.changes, streams, strict=True)):
            for batch in batches:
                describe_changes(files)
                share = files.progress()
                yield Step(batch, None if share is None else (done + share) / len(self.changes))

    def change_points(self) -> list[Any]:
        return []


@dataclass
class ContactFeed:
    path: str
    files: ContactFiles
    day_first: bool | None
    times: TimeOptions
    every: str
    window: str | None
    sensitivity: float
    timed: bool = field(default=True, init=False)

    def inputs(self) -> list[File]:
        return self.files.files

    def identity(self) -> dict[str, Any]:
        times = {"--every": self.every, "--window": self.window, "--day-first": self.day_first}
        order = self.times.date_order if self.day_first is None else None
        times |= {"--date-order": order, "--time-unit": self.times.unit}
        return _identity(self.files) | times | {"--sensitivity": self.sensitivity}

    def load(self, config: ExecutionConfig, tracking: Tracking) -> Graph:
        """A graph with only the vertices that the properties cannot do without."""
        self.reopen(config, tracking)
        directed = self._log.directed
        return Graph.from_edges([], [], directed=directed, vertices=self._keep, **config.options())

    def reopen(self, config: ExecutionConfig, tracking: Tracking) -> None:
        self._reopen = partial(self.reopen, config, tracking)
        self._log = log = read_contacts(self.path, self.files, self.times, config)
        self._keep = tracking.vertices(is_text(log._vertices.label))
        for vertex in self._keep:
            log._vertices.id_of(vertex)
        self._stops = log._stops(self.every, self.sensitivity)
        self._batches = enumerate(log._batches(self._stops, self.window, self._keep), 1)

    def locating(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def skip(self, graph: Graph, applied: Position) -> None:
        """Pass over the batches that earlier runs have applied, which must be the same."""
        if self._skips(graph, applied):
            return
        if (files := in_alphabetical_order(self.files.files)) != self.files.files:
            self.files = type(self.files)(files, self.files.directed, self.files.request.options)
            self._reopen()
            if self._skips(graph, applied):
                note(_ALPHABETICAL)
                return
        raise InputError(
            f"{self.path} does not give the {graph.version:,} batches that were applied, since an "
            "earlier version misread it; give another state folder"
        )

    def _skips(self, graph: Graph, applied: Position) -> bool:
        position = Position()
        for _, (_, batch) in itertools.islice(self._batches, graph.version):
            position = position.after(graph._core.adapted(batch))
        return position == applied

    def steps(self) -> Iterator[Step]:
        return (Step(batch, done / self._stops.count) for done, (_, batch) in self._batches)

    def stop_at(self, version: int) -> Any:
        """The time that a batch brings the graph up to."""
        return self._log._clock.moment(self._stops.at(version - 1))

    def change_points(self) -> list[Any]:
        return self._log.change_points(self.sensitivity)


def _identity(files: GraphFiles) -> dict[str, Any]:
    given = {f"--{name}": value for name, value in files.request.options._asdict().items()}
    return {
        "the input": fingerprint(in_alphabetical_order(files.files)),
        "--directed": files.directed,
    } | given
