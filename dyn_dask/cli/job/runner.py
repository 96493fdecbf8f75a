"""A run from start to end: load or resume, track, apply, verify, write, and tell the user."""

import contextlib
import signal
import threading
import time
from typing import Any

from dyn_dask.api.graph import Graph
from dyn_dask.api.loading import StateRecovery
from dyn_dask.cli.job.execution_flags import ExecutionFlags
from dyn_dask.cli.job.feeds import ChangeFeed, ContactFeed
from dyn_dask.cli.job.output_log import OutputLog
from dyn_dask.cli.job.outputs import Outputs
from dyn_dask.cli.job.tracking import Tracking
from dyn_dask.cli.signals import before_ending
from dyn_dask.cli.terminal import complain, duration, manner, progress_bar, remark, say
from dyn_dask.engines.coordinator import STRATEGIES
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.errors import DynDaskError, check_choice
from dyn_dask.report import counted


class Job:
    def __init__(
        self,
        feed: ChangeFeed | ContactFeed,
        tracking: Tracking,
        strategy: str,
        verify: bool,
        outputs: Outputs,
        state: str | None,
    ) -> None:
        check_choice("--strategy", strategy, STRATEGIES)
        self._feed, self._tracking, self._strategy, self._verify = feed, tracking, strategy, verify
        self._outputs, self._state = outputs, None if state is None else StateRecovery(state)
        outputs.prepare(feed, tracking.names, resumable=state is not None)
        self._output_log: OutputLog | None = None
        # Held from the start of a batch until it is in the output log.
        self._turn = threading.Lock()
        self._ending = False

    def run(self, flags: ExecutionFlags) -> None:
        with contextlib.ExitStack() as stack:
            if self._state:
                stack.callback(self._state.folder.close)
                self._state.claim(self._identity())
            config = stack.enter_context(flags.config())
            resumed = self._state and self._state.restore(None, config)
            graph = stack.enter_context(resumed or self._feed.load(config, self._tracking))
            if config.client is not None:
                say(f"  sharded over {counted(len(config.client.nthreads()), 'Dask worker')}")
            if not resumed:
                self._track(graph)
            if self._state:
                self._catch_up(self._state, graph, config if resumed else None, stack)
            with self._outputs.recording(graph):
                self._apply_all(graph)
                self._conclude(graph)
        self._outputs.finish()

    def _identity(self) -> dict[str, Any]:
        """All that decides what the batches are, and what is recorded of them."""
        return self._feed.identity() | self._tracking.identity() | self._outputs.identity()

    def _track(self, graph: Graph) -> None:
        for name in self._tracking.names:
            started = time.perf_counter()
            with progress_bar(f"Computing {name}"), self._feed.locating():
                graph.track(self._tracking.make(name, graph), name=name)
            if not self._feed.timed:
                say(f"Computed {name} in {duration(time.perf_counter() - started)}")

    def _catch_up(
        self,
        state: StateRecovery,
        graph: Graph,
        resumed: ExecutionConfig | None,
        stack: contextlib.ExitStack,
    ) -> None:
        """Bring the graph, the output log and the input to where the last run stopped."""
        self._output_log = output_log = OutputLog(state.folder, graph.version)
        stack.callback(output_log.close)
        state.folder.before_checkpoint = output_log.sync
        if resumed:
            self._feed.reopen(resumed, self._tracking)
            with progress_bar("Resuming"):
                for batch, report in state.replay(graph, self._strategy):
                    output_log.append(batch, self._outputs.entry(graph, report))
                self._feed.skip(graph, output_log.position)
            say(f"Resumed at version {graph.version:,}", resumed_at=graph.version)
        state.keep(graph)
        stack.enter_context(before_ending(lambda number: self._last_checkpoint(graph, number)))

    def _apply_all(self, graph: Graph) -> None:
        for entry in self._output_log.entries() if self._output_log else ():
            self._outputs.record(entry)
        with progress_bar("Applying") as show:
            for batch, share in self._feed.steps():
                while self._ending:
                    time.sleep(1)
                with self._turn:
                    batch = graph._core.adapted(batch)
                    entry = self._outputs.entry(graph, graph.apply(batch, strategy=self._strategy))
                    if self._output_log:
                        self._output_log.append(batch, entry)
                    self._outputs.record(entry)
                show(share, f"batch {graph.version:,}")
        if self._state:
            with self._turn:
                graph.checkpoint()
        self._outputs.tell_totals(graph)

    def _conclude(self, graph: Graph) -> None:
        figures = {}
        for name, tracked in graph.properties.items():
            figures[name] = tracked._figures() if manner.json else {}
            say(f"{name}: {tracked._summary()}", properties=figures)
        if self._verify:
            with progress_bar("Verifying"):
                graph.verify()
            say("Verified the graph and every property", verified=True)

    def _last_checkpoint(self, graph: Graph, signal_number: int) -> None:
        if signal_number == signal.SIGTERM:
            self._ending = True
            self._turn.acquire()
            try:
                graph.checkpoint()
                remark(f"Stopped at version {graph.version:,}; the same command goes on from there")
            except DynDaskError as error:
                complain(f"error: no last checkpoint was taken, but the log is whole: {error}")
