"""The kernels that start the forest of components, and that list what a batch has moved.

Any edge will do as a key edge. So the forest starts as a breadth-first tree from a hub, in which
nearly every subtree is tiny.
"""

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Thread, share
from dyn_dask.properties.framework.forest.rooted import JOURNALLED, Forest


@kernel
def take_visits(thread: Thread, forest: Forest, visits: Array, root: int, parents: Array) -> None:
    """Hang the singletons as a search from `root` found them. `adopt_children` follows."""
    start, stop = share(thread, len(visits))
    for v in range(start, stop):
        visit, node = visits[v], forest.node[v]
        if visit.depth:
            node.parent, node.upward = visit.parent, visit.upward
            forest.label[v], forest.height[v] = root, visit.depth
        parents[v] = node.parent


@kernel
def list_relabelled(thread: Thread, forest: Forest, vertices: Array) -> int:
    count = 0
    for entry in forest.journal[: forest.counts[JOURNALLED]]:
        if entry.label != forest.label[entry.vertex]:
            vertices[count] = entry.vertex
            count += 1
    return count
