"""A run from start to end: load, track, apply, verify, write, and tell the user."""

from __future__ import annotations

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from dyn_dask.cli.describing import describe_graph
from dyn_dask.cli.results import Results
from dyn_dask.cli.terminal import announcing_compilation, counted, duration, progress_bar, say
from dyn_dask.cli.tracking import Tracking
from dyn_dask.engines.coordinator import STRATEGIES
from dyn_dask.engines.setting import Setting
from dyn_dask.errors import check_choice
from dyn_dask.graph import Graph
from dyn_dask.reading import ChangeFiles, GraphFiles
from dyn_dask.report import Report

if TYPE_CHECKING:
    from distributed import Client

_COUNTS = ("inserted", "deleted", "reweighted", "ignored", "added_vertices", "removed_vertices")


class Where(NamedTuple):
    threads: int | None
    workers: int | None
    scheduler: str | None
    partition: str
    device: str

    def client(self) -> contextlib.AbstractContextManager[Client | None]:
        if self.workers is None and self.scheduler is None:
            return contextlib.nullcontext()
        from dyn_dask.engines.dask.cluster import connect, local_cluster

        if self.workers:
            return local_cluster(self.workers, self.device)
        return connect(str(self.scheduler))


@dataclass
class Job:
    path: str
    files: GraphFiles
    duplicates: str
    changes: list[ChangeFiles]
    tracking: Tracking
    strategy: str
    results: Results | None
    verify: bool
    where: Where

    def run(self) -> None:
        check_choice("--strategy", self.strategy, STRATEGIES)
        setting = Setting.checked(self.where.threads, None, self.where.partition, self.where.device)
        if self.results:
            changes = (file for group in self.changes for file in group.files)
            self.results.prepare([*self.files.files, *changes])
        with contextlib.ExitStack() as stack:
            stack.enter_context(announcing_compilation())
            client = stack.enter_context(self.where.client())
            with progress_bar("Reading"):
                graph = self.files.load(self.duplicates, setting._replace(client=client))
            stack.enter_context(graph)
            say(describe_graph(self.path, self.files, graph))
            if client is not None:
                say(f"  sharded over {counted(len(client.nthreads()), 'Dask worker')}")
            self._follow(graph)

    def _follow(self, graph: Graph) -> None:
        for name in self.tracking.names:
            started = time.perf_counter()
            with progress_bar(f"Computing {name}"), self.files.locating():
                graph.track(self.tracking.make(name, graph), name=name)
            say(f"Computed {name} in {duration(time.perf_counter() - started)}")
        recording = self.results.recording(graph) if self.results else contextlib.nullcontext()
        with recording as record:
            if self.changes:
                self._apply_all(graph, record)
            for name, tracked in graph.properties.items():
                say(f"{name}: {tracked._summary()}")
            if self.verify:
                with progress_bar("Verifying"):
                    graph.verify()
                say("Verified the graph and every property")
        if self.results:
            names = ", ".join(path.name for path in self.results.paths)
            say(f"Wrote {names} to {self.results.folder}")

    def _apply_all(self, graph: Graph, record: Callable[[Report], None] | None) -> None:
        totals: Counter[str] = Counter()
        seconds = 0.0
        with progress_bar("Applying") as show:
            for done, files in enumerate(self.changes):
                for batch in files:
                    report = graph.apply(batch, strategy=self.strategy)
                    if record:
                        record(report)
                    totals.update({name: getattr(report, name) for name in _COUNTS})
                    seconds += report.seconds
                    share = files.progress()
                    share = None if share is None else (done + share) / len(self.changes)
                    show(share, f"batch {report.version:,}")
        counts = (f"{totals[n]:,} {n.replace('_', ' ')}" for n in _COUNTS if totals[n])
        say(
            f"Applied {counted(graph.version, 'batch', 'batches')} in {duration(seconds)}: "
            f"{', '.join(counts) or 'no change'}\n"
            f"  now {counted(graph.num_vertices, 'vertex', 'vertices')}, "
            f"{counted(graph.num_edges, 'edge')}"
        )
