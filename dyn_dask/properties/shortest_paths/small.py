"""All the steps of a small update in one kernel, since each call costs more than its work."""

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.queues import Queue, length
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.state import UNLIMITED
from dyn_dask.properties.shortest_paths import propagate, select
from dyn_dask.properties.shortest_paths.backend import CUT, EXPAND, NOTHING, SETTLE
from dyn_dask.properties.shortest_paths.tree import Tree
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology

# An update that affects more vertices is left to the separate kernels, which a team can share.
_MOST = 2048


@kernel
def update(
    thread: Thread,
    tree: Tree,
    graph: Topology,
    changes: NetChanges,
    border: Queue,
    tally: Array,
    credit: Array,
    most: int,
    may_expand: bool,
    vertices_change: bool,
) -> tuple[int, int, int, int, int]:
    """As `TreeBackend.start_update`. The third number that it returns is that of the rounds."""
    most = min(most, _MOST)
    selected = select.cut_tree_edges(thread, tree, graph, changes, tally)
    if selected == 0:
        return SETTLE if vertices_change else NOTHING, 0, 0, 0, 0
    rounds = select.cut_subtrees(thread, tree, graph, most)
    if length(tree.frontier.waiting) or max(selected, length(tree.journal)) > most:
        return CUT, selected, rounds, 0, 0
    select.reconnect(thread, tree, graph, changes, length(tree.journal))
    if may_expand:
        credit[0] = propagate.PATIENCE
        rounds += propagate.expand(thread, tree, graph, border, credit, most, UNLIMITED)
    if length(tree.frontier.waiting):
        return EXPAND, selected, rounds, 0, 0
    if vertices_change:
        return SETTLE, selected, rounds, 0, 0
    tally[0], journal = 0, tree.journal.items[: length(tree.journal)]
    propagate.settle(thread, graph, tree.node, journal, tally)
    return NOTHING, selected, rounds, len(journal), tally[0]
