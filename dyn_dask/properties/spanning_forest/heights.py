"""Keeping heights true as bounds: no key edge between a vertex and its root is heavier.

They only decide which new edges are worth a look, so a bound that is too high costs time and no
more. Where a region that is too large would have to rise, the forest's floor rises in its place.
"""

from dyn_dask.parallel.jit import helper
from dyn_dask.properties.framework.forest.rooted import Forest, remember, successor
from dyn_dask.store.edits import NO_VERTEX

# The vertices that one replacement may walk. More keeps the floor lower, and stalls for longer.
_MOST_WALKED = 4096


@helper
def raise_heights(forest: Forest, top: int, weight: float) -> None:
    """A subtree's way to the root gains an edge. Under one as heavy, the heights allow for that."""
    nodes, v, walked = forest.node, top, 0
    while v != NO_VERTEX and weight > forest.floor[0]:
        within = v == top or nodes[v].weight < weight
        if within and forest.height[v] < weight:
            remember(forest, v)
            forest.height[v] = weight
        v, walked = successor(nodes, v, top, within and nodes[top].weight < weight), walked + 1
        if walked > _MOST_WALKED:
            forest.floor[0] = weight


@helper
def lower_height(forest: Forest, v: int) -> None:
    """Give v the height that follows from its parent's, if that is less."""
    node = forest.node[v]
    if node.parent != NO_VERTEX:
        height = max(forest.height[node.parent], node.weight)
        if height < forest.height[v]:
            remember(forest, v)
            forest.height[v] = height
