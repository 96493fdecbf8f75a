"""Graphs from what was stored: `load` opens a save, and `resume` goes on with a state folder."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Unpack

from dyn_dask.api.graph import Graph
from dyn_dask.durability.disk import Location, folder_of
from dyn_dask.durability.manifest import read_manifest
from dyn_dask.durability.write_ahead_log import StateFolder
from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.execution import ExecutionConfig, ExecutionOptions
from dyn_dask.errors import InputError, check_choice
from dyn_dask.properties.framework.property import Property
from dyn_dask.recovery import saving
from dyn_dask.recovery.checkpoints import CheckpointManager, keep_after_save
from dyn_dask.report import Report
from dyn_dask.store.batch import Batch

Properties = Mapping[str, Property] | None


def load(
    path: str | os.PathLike[str],
    *,
    properties: Properties = None,
    **place: Unpack[ExecutionOptions],
) -> Graph:
    """The graph that `Graph.save` wrote, with its properties, wherever it is now to run.

    `properties` has a new object, by name, for each property of your own that was saved. A state
    folder gives the graph after its last batch, and is not written to.
    """
    folder, config = folder_of(path), ExecutionConfig.of(place)
    if StateFolder.is_at(folder):
        state = StateRecovery(path)
        graph = state.restore(properties, config)
        if graph is None:
            raise InputError(f"{folder} has no checkpoint yet; run its job first")
        for _ in state.replay(graph):
            pass
        return graph
    core, parts = _restore(folder, properties, config)
    keep_after_save(core, folder, parts)
    return Graph._around(core)


def resume(
    path: str | os.PathLike[str],
    start: Callable[[], Graph] | None = None,
    *,
    job: Mapping[str, Any] | None = None,
    sync: str = "second",
    properties: Properties = None,
    **place: Unpack[ExecutionOptions],
) -> Graph:
    """The graph of a state folder, which from here on logs every batch and takes checkpoints.

    Its `version` says how many batches it has taken, so a stream goes on from there.

    Args:
        start: Makes the graph, if the folder has none yet.
        job: Your inputs and options, as JSON would hold them. A change to them is refused.
        sync: `second` flushes the log to the disk within a second, and `batch` before each batch.

    The other arguments are those of `load`.
    """
    check_choice("sync", sync, ("second", "batch"))
    state, config = StateRecovery(path, sync == "batch"), ExecutionConfig.of(place)
    try:
        state.claim(job)
        if (graph := state.restore(properties, config)) is not None:
            for _ in state.replay(graph):
                pass
        elif start is not None:
            graph = start()
        if not isinstance(graph, Graph):
            raise InputError(f"{path} holds no graph yet; give start, a function that returns one")
        state.keep(graph)
    except BaseException:
        state.folder.close()
        raise
    return graph


class StateRecovery:
    """The steps of `resume`, in their order."""

    def __init__(self, path: str | os.PathLike[str], sync_each: bool = False) -> None:
        self.folder = StateFolder(folder_of(path), sync_each)
        self._parts, self._cost, self._replayed = "", 0.0, 0.0

    def claim(self, job: Mapping[str, Any] | None) -> None:
        try:
            plain = None if job is None else json.loads(json.dumps(dict(job), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise InputError(f"job is {job!r:.60} ({error}); give a dict that JSON holds") from None
        self.folder.claim(plain)

    def restore(self, properties: Properties, config: ExecutionConfig) -> Graph | None:
        """The graph at the last checkpoint, if there is one."""
        if (checkpoint := self.folder.latest()) is None:
            return None
        started = time.perf_counter()
        try:
            core, self._parts = _restore(checkpoint, properties, config)
        except InputError as error:
            at_fault = str(checkpoint) in str(error) and "from a copy" in str(error)
            raise InputError(f"{error}{self.folder.advice() * at_fault}") from None
        self._cost = time.perf_counter() - started
        return Graph._around(core)

    def replay(self, graph: Graph, strategy: str = "auto") -> Iterator[tuple[Batch, Report]]:
        """Apply the batches in the log."""
        for batch in self.folder.batches():
            try:
                report = graph.apply(batch, strategy=strategy)
            except InputError:
                if self.folder.at_last_batch():  # The run ended before it could take this back.
                    return
                raise
            self._replayed += report.seconds
            yield batch, report

    def keep(self, graph: Graph) -> None:
        with graph._core.reading():
            if graph._core.checkpoints and graph._core.checkpoints.takes_checkpoints:
                raise InputError("the graph already has a state folder; start from a copy of it")
            if self._parts:
                self.folder.reopen()
            checkpoints = CheckpointManager(graph._core, self.folder, self._parts, self._cost)
            checkpoints.replayed(self._replayed)
            if not self._parts:
                checkpoints.checkpoint()


def _restore(
    folder: Location, given: Properties, config: ExecutionConfig
) -> tuple[Coordinator, str]:
    manifest = read_manifest(folder)
    if not isinstance(given, Mapping | None):
        raise InputError(f"properties is {given!r:.60}; give a dict of name: property")
    core = saving.restore(folder, manifest, saving.properties_for(manifest, given or {}), config)
    saving.check_own(core)
    return core, manifest["parts"]
