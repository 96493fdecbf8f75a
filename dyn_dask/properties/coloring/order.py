"""The order in which a whole graph is coloured, as waves of vertices.

Smallest-last (Matula and Beck, 1983) gives few colours, but takes one thread and one shard. So only
the *core*, the vertices of highest degree, is put in that order: it is where the colours run out.
On a small graph that is every vertex. The others follow in waves of falling degree.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.coloring.kernels import Palette
from dyn_dask.properties.framework.linked_lists import link_first, unlink
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.incident import incident_edges
from dyn_dask.store.store import Store

# The vertices of the core and the ends of their edges number at most this.
_CORE_SIZE = 1 << 20
# The degrees of one wave differ by less than this factor. Each wave is a round between shards.
_WAVE_RATIO = 1.25
# A vertex in a doubly linked list of those with the same number of edges left.
_ITEM = np.dtype([(field, np.int32) for field in ("edges", "next", "previous")])
_OUTSIDE = -1


def waves(team: Team, store: Store, palette: Palette) -> tuple[Array, list[Array]]:
    """The core in order, and this shard's other vertices by wave, of which the last comes first."""
    graph = store.graph
    vertices = np.flatnonzero(store.alive).astype(np.int32)
    degrees = graph.outgoing.block["degree"][vertices]
    if graph.directed:
        degrees += graph.incoming.block["degree"][vertices]
    wave = (np.log1p(degrees, dtype=np.float32) / np.log(_WAVE_RATIO)).astype(np.uint8)
    vertices, ends = vertices[np.argsort(wave, kind="stable")], np.bincount(wave).cumsum()
    parts = np.split(vertices, ends[:-1])
    if store.shards > 1:
        return vertices[:0], parts
    sizes = np.bincount(wave, degrees + 1)[::-1].cumsum()
    outside = len(sizes) - int(sizes.searchsorted(_CORE_SIZE, side="right"))
    core = vertices[ends[outside - 1] if outside else 0 :].copy()
    items = np.empty(store.size, _ITEM)
    items["edges"] = _OUTSIDE
    team.alone(_smallest_last, palette, core, items, np.full(2 * len(core) + 1, NO_VERTEX))
    return core, parts[:outside]


@kernel
def _smallest_last(
    thread: Thread, palette: Palette, core: Array, items: Array, first: Array
) -> None:
    """Reorder the core so that each vertex has the fewest edges to those before it."""
    for v in core:
        _link(items, first, v, 0)
    for v in core:
        _change_neighbors(palette, items, first, v, 1)
    fewest = 0
    for place in range(len(core) - 1, -1, -1):
        fewest = max(0, fewest - 2)  # Two opposite edges may have gone.
        while first[fewest] == NO_VERTEX:
            fewest += 1
        core[place] = v = first[fewest]
        _unlink(items, first, v)
        items[v].edges = _OUTSIDE
        _change_neighbors(palette, items, first, v, -1)


@helper
def _change_neighbors(palette: Palette, items: Array, first: Array, v: int, gain: int) -> None:
    for w, weight, _ in incident_edges(palette.graph, v):
        if items[w].edges != _OUTSIDE and w != v and evaluate(palette.rule, weight):
            _unlink(items, first, w)
            _link(items, first, w, items[w].edges + gain)


@helper
def _link(items: Array, first: Array, v: int, edges: int) -> None:
    items[v].edges, first[edges] = edges, link_first(items, first[edges], v)


@helper
def _unlink(items: Array, first: Array, v: int) -> None:
    first[items[v].edges] = unlink(items, first[items[v].edges], v)
