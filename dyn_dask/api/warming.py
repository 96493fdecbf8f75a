"""Compiling all the kernels of a property at once, so that no batch waits for the compiler.

The way to compile a kernel for the right types is to run it. So a copy of the property follows some
small graphs through batches that between them take every path. A note beside the cached kernels
says that this has been done. It also lists the kernels that the batches ran, and a later process
loads those at once, since reading one from the disk takes as long as hundreds of small batches.
"""

import contextlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dyn_dask import synthetic
from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.engines.shard import Shard
from dyn_dask.parallel.jit import KernelUse, load_kernels, recording
from dyn_dask.parallel.kernel_cache import note_file
from dyn_dask.properties.framework.property import Property
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import LabelledEdges, labelled_edges
from dyn_dask.synthetic import EdgeList

# `Graph._of`, which this module may not import.
MakeGraph = Callable[[list[LabelledEdges], bool, str, ExecutionConfig], Any]

# A graph of fewer edges may be a short script's, for which a quick start matters more.
_PRELOAD_FROM = 1000
_warm: set[tuple[type, str, tuple[str, ...], bool]] = set()


def warm_up_once(prop: Property, core: Coordinator, make_graph: MakeGraph) -> None:
    """For a property that has just been tracked. Whatever goes wrong here costs only time.

    Where each round is a Dask task, the small graphs would take minutes, so they are left out.
    """
    if os.environ.get("DYN_DASK_WARM_UP") == "0" or core.engine.has_slow_rounds():
        return
    with contextlib.suppress(Exception):
        workers, subject = core.engine.workers(), _subject(prop, core.config)
        preload = core.num_edges >= _PRELOAD_FROM
        if (key := (type(prop), subject.variant, workers, preload)) not in _warm:
            with core.reading():
                noted = all(core.engine.each(_follow_note, subject, preload))
            if not noted:
                warm_up(prop, make_graph, core.config._replace(workers=workers))
            _warm.add(key)


def warm_up(prop: Property, make_graph: MakeGraph, config: ExecutionConfig) -> None:
    """The method can depend on the graph, so there is one with hubs, one like roads, one sparse."""
    rng, (u, v, weight) = np.random.default_rng(0), synthetic.grid(24, 48)
    streets = EdgeList(np.r_[u, v], np.r_[v, u], np.r_[weight, weight])
    ends = rng.integers(12_000, size=(2, 36_000))
    sparse = EdgeList(ends[0], ends[1], np.ones(36_000))
    graphs = [(synthetic.rmat(6), True), (synthetic.rmat(6), False), (streets, False)]
    if config.client is None or len(config.workers) == 1:  # Only a lone shard has road methods.
        graphs.append((streets, True))
    used: dict[KernelUse, None] = {}
    for edges, with_fallbacks in (*graphs, (sparse, False)):
        with make_graph([labelled_edges("warm-up", *edges, [0])], True, "min", config) as graph:
            if with_fallbacks:
                graph._core.engine.each(_prefer_fallbacks)
            with recording(used):
                graph._core.track(twin := prop._for_warm_up(), prop.name)
                _change(graph, twin, edges)
            _ask(graph, twin)
            if edges is sparse:
                listed = list(used) if config.client is None else []
                graph._core.engine.each(_leave_note, _subject(prop, config), listed)


def _change(graph: Any, prop: Any, edges: EdgeList) -> None:
    source, target, weight = edges
    batches = (
        Batch(insert=([0], [-1], 1.0), delete=(source[:1], target[:1])),
        Batch(delete=(source[::2], target[::2]), remove_vertices=[1]),
        Batch(insert=(source[::2], target[::2], weight[::2] + 1)),
        Batch(insert=(source, target + graph.num_vertices, weight)),
    )
    for batch in batches:
        for strategy in ("update", "recompute"):
            with graph.what_if(batch, strategy=strategy):
                graph._core.changed_rows(prop.name), prop._effect(True)
        graph.apply(batch, strategy="update")


def _ask(graph: Any, prop: Any) -> None:
    if prop._has_events():
        prop.members(prop.of(0))
    if hasattr(prop, "path"):
        prop.path(0)
    prop._figures(), graph._core.rows(prop.name), graph.neighbors(0), graph.has_edge(0, 2)
    graph.verify()


class _Subject(NamedTuple):
    """All that decides which kernels a property runs."""

    module: str
    variant: str


def _subject(prop: Property, config: ExecutionConfig) -> _Subject:
    options, kind = prop._for_warm_up()._options().items(), type(prop)
    switches = [item for item in options if isinstance(item[1], bool | str | list)]
    return _Subject(kind.__module__, f"{kind.__name__} {switches} {config.device}")


def _note(shard: Shard, subject: _Subject) -> Path | None:
    """In the shard's cache. A user's own property gets none, since an edit would go unnoticed."""
    if not subject.module.startswith("dyn_dask."):
        return None
    return note_file(subject.module, f"{subject.variant} {shard.store.shards > 1}")


def _follow_note(shard: Shard, subject: _Subject, preload: bool) -> bool:
    """Whether there is a sound note. With `preload`, the kernels that it lists are loaded."""
    if (note := _note(shard, subject)) is None:
        return False
    if not preload:
        return note.exists()
    try:
        load_kernels(pickle.loads(note.read_bytes()))  # The kernels beside it are pickles too.
    except Exception:
        return False
    return True


def _leave_note(shard: Shard, subject: _Subject, used: list[KernelUse]) -> None:
    if note := _note(shard, subject):
        with contextlib.suppress(OSError):
            note.write_bytes(pickle.dumps(used))


def _prefer_fallbacks(shard: Shard) -> None:
    shard.store.prefers_fallbacks = True
