"""All that a job gives out as it goes: files, a picture, and the totals of its batches."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dyn_dask.api.graph import Graph
from dyn_dask.cli.job.feeds import ChangeFeed, ContactFeed
from dyn_dask.cli.job.history import SummaryHistory, check_picture, figures_of
from dyn_dask.cli.job.output_log import OutputRecord
from dyn_dask.cli.job.results import (
    IGNORED,
    Results,
    changed_rows,
    check_no_input_among,
    ignored_rows,
)
from dyn_dask.cli.terminal import duration, manner, say
from dyn_dask.errors import InputError
from dyn_dask.formats.writing import write_table
from dyn_dask.report import Report, counted

_COUNTS = ("inserted", "deleted", "reweighted", "ignored", "added_vertices", "removed_vertices")


@dataclass
class Outputs:
    folder: Path | None
    format: str
    emit_changes: bool
    plot: Path | None
    raw_labels: bool
    list_ignored: bool = False

    def prepare(self, feed: ChangeFeed | ContactFeed, names: list[str], resumable: bool) -> None:
        """Find out before a long run whether its results can be written."""
        self._feed, self._results = feed, None
        if self.emit_changes and self.folder is None:
            raise InputError("--emit-changes needs a folder to write to; give --out")
        if self.list_ignored and self.folder is None:
            raise InputError("--list-ignored needs a folder to write to; give --out")
        if self.plot:
            check_picture(self.plot)
            check_no_input_among([self.plot], feed.inputs())
        if self.folder:
            args = (
                self.format,
                names,
                self.emit_changes,
                feed.timed,
                self.raw_labels,
                self.list_ignored,
            )
            self._results = Results(self.folder, *args)
            self._results.prepare(feed.inputs())
        self._history = (
            SummaryHistory() if self.plot or (feed.timed and (self.folder or resumable)) else None
        )
        self._first_ignored: str | None = None
        self._totals: Counter[str] = Counter()
        self._write: Callable[[OutputRecord], None] | None = None

    def identity(self) -> dict[str, Any]:
        flags = {"--emit-changes": self.emit_changes, "--plot": self._history is not None}
        return flags | {"--list-ignored": True} if self.list_ignored else flags

    def entry(self, graph: Graph, report: Report) -> OutputRecord:
        """What is to be recorded of the batch that has just been applied."""
        stop = {"stop": self._feed.stop_at(report.version)} if self._feed.timed else {}
        figures = figures_of(graph, report) if self._history else None
        rows = changed_rows(graph) if self.emit_changes else {}
        if report.ignored and self.list_ignored:
            rows[IGNORED] = ignored_rows(report)
        if report.ignored and self._first_ignored is None and not self._feed.timed:
            self._first_ignored = report.ignored_changes()["place"][0]
        return OutputRecord(report.to_dict() | stop, figures, rows)

    @contextlib.contextmanager
    def recording(self, graph: Graph) -> Iterator[None]:
        with self._results.recording(graph) if self._results else contextlib.nullcontext() as write:
            self._write = write
            yield

    def record(self, entry: OutputRecord) -> None:
        if self._write:
            self._write(entry)
        if self._history and entry.figures:
            self._history.add(entry.figures, self._feed.stop_at(entry.report["version"]))
        self._totals.update({name: entry.report[name] for name in (*_COUNTS, "seconds")})

    def tell_totals(self, graph: Graph) -> None:
        totals, feed = self._totals, self._feed
        manner.facts |= {"vertices": graph.num_vertices, "edges": graph.num_edges}
        manner.facts |= {"version": graph.version} | {n: totals[n] for n in (*_COUNTS, "seconds")}
        if graph.version or len(feed.inputs()) > len(feed.files.files):
            counts = (f"{totals[n]:,} {n.replace('_', ' ')}" for n in _COUNTS if totals[n])
            say(
                f"Applied {counted(graph.version, 'batch', 'batches')} in "
                f"{duration(totals['seconds'])}: {', '.join(counts) or 'no change'}\n"
                f"  now {counted(graph.num_vertices, 'vertex', 'vertices')}, "
                f"{counted(graph.num_edges, 'edge')}"
            )
        if self._first_ignored and not self.list_ignored:
            say(f"  ignored {self._first_ignored}, which removes nothing; see --list-ignored")

    def finish(self) -> None:
        if results := self._results:
            if self._history and results.summary:
                write_table(self._history.table(), results.summary, self.raw_labels)
            names = ", ".join(path.name for path in results.paths)
            say(f"Wrote {names} to {results.folder}", wrote=list(map(str, results.paths)))
        if self._history and self.plot:
            self._history.plot(self.plot, Path(self._feed.path).name, self._feed.change_points())
            say(f"Drew {self.plot}")
