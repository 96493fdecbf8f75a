"""A run from start to end: load, track, apply, verify, write, and tell the user."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dyn_dask.cli.feeds import ChangeFeed, ContactFeed
from dyn_dask.cli.history import History, check_picture
from dyn_dask.cli.results import Results, check_no_input_among
from dyn_dask.cli.terminal import counted, duration, manner, progress_bar, say
from dyn_dask.cli.tracking import Tracking
from dyn_dask.cli.where import Where
from dyn_dask.engines.coordinator import STRATEGIES
from dyn_dask.errors import InputError, check_choice
from dyn_dask.formats.writing import write_table
from dyn_dask.graph import Graph
from dyn_dask.report import Report

_COUNTS = ("inserted", "deleted", "reweighted", "ignored", "added_vertices", "removed_vertices")


@dataclass
class Outputs:
    folder: Path | None
    format: str
    emit_changes: bool
    plot: Path | None
    raw_labels: bool


class Job:
    def __init__(
        self,
        feed: ChangeFeed | ContactFeed,
        tracking: Tracking,
        strategy: str,
        verify: bool,
        outputs: Outputs,
    ) -> None:
        check_choice("--strategy", strategy, STRATEGIES)
        self._feed, self._tracking, self._strategy, self._verify = feed, tracking, strategy, verify
        self._plot, self._results = outputs.plot, None
        if outputs.emit_changes and outputs.folder is None:
            raise InputError("--emit-changes needs a folder to write to; give --out")
        if outputs.plot:
            check_picture(outputs.plot)
            check_no_input_among([outputs.plot], feed.inputs())
        if outputs.folder:
            args = (
                outputs.format,
                tracking.names,
                outputs.emit_changes,
                feed.timed,
                outputs.raw_labels,
            )
            self._results = Results(outputs.folder, *args)
            self._results.prepare(feed.inputs())
        self._history = History() if outputs.plot or (feed.timed and outputs.folder) else None

    def run(self, where: Where) -> None:
        with where.setting() as setting, self._feed.load(setting, self._tracking) as graph:
            if setting.client is not None:
                say(f"  sharded over {counted(len(setting.client.nthreads()), 'Dask worker')}")
            self._follow(graph)
        if results := self._results:
            if self._history and results.summary:
                write_table(self._history.table(), results.summary, results.raw_labels)
            say(
                f"Wrote {', '.join(path.name for path in results.paths)} to {results.folder}",
                wrote=list(map(str, results.paths)),
            )
        if self._history and self._plot:
            self._history.plot(self._plot, Path(self._feed.path).name, self._feed.change_points())
            say(f"Drew {self._plot}")

    def _follow(self, graph: Graph) -> None:
        for name in self._tracking.names:
            started = time.perf_counter()
            with progress_bar(f"Computing {name}"), self._feed.locating():
                graph.track(self._tracking.make(name, graph), name=name)
            if not self._feed.timed:
                say(f"Computed {name} in {duration(time.perf_counter() - started)}")
        recording = self._results.recording(graph) if self._results else contextlib.nullcontext()
        with recording as record:
            self._apply_all(graph, record)
            figures = {}
            for name, tracked in graph.properties.items():
                figures[name] = tracked._figures() if manner.json else {}
                say(f"{name}: {tracked._summary()}", properties=figures)
            if self._verify:
                with progress_bar("Verifying"):
                    graph.verify()
                say("Verified the graph and every property", verified=True)

    def _apply_all(self, graph: Graph, record: Callable[[Report, Any], None] | None) -> None:
        totals: Counter[str] = Counter()
        seconds = 0.0
        with progress_bar("Applying") as show:
            for batch, share, stop in self._feed.steps():
                report = graph.apply(batch, strategy=self._strategy)
                if record:
                    record(report, stop)
                if self._history:
                    self._history.add(graph, report, stop)
                totals.update({name: getattr(report, name) for name in _COUNTS})
                seconds += report.seconds
                show(share, f"batch {report.version:,}")
        manner.facts |= {"vertices": graph.num_vertices, "edges": graph.num_edges}
        manner.facts |= {"version": graph.version, "seconds": seconds}
        manner.facts |= {name: totals[name] for name in _COUNTS}
        if graph.version or len(self._feed.inputs()) > len(self._feed.files.files):
            counts = (f"{totals[n]:,} {n.replace('_', ' ')}" for n in _COUNTS if totals[n])
            say(
                f"Applied {counted(graph.version, 'batch', 'batches')} in {duration(seconds)}: "
                f"{', '.join(counts) or 'no change'}\n"
                f"  now {counted(graph.num_vertices, 'vertex', 'vertices')}, "
                f"{counted(graph.num_edges, 'edge')}"
            )
