"""The certificate of strong components, checked without finding any.

Two trees of real edges lead from one root to each vertex of a component and back, so it is strongly
connected. The graph of the components can be peeled from its sources, so no two belong together.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import kernel
from dyn_dask.properties.framework.parents import roots_of
from dyn_dask.properties.framework.state import Fault, fault_at
from dyn_dask.properties.framework.steps import OTHERS, Steps, all_gather
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store, walk


def check_components(store: Store, label: Array, certificate: Array) -> Steps[Fault | None]:
    _, first, component = np.unique(label, return_index=True, return_inverse=True)
    stuck = yield from _unpeeled(store, component, len(first))
    root = roots_of(certificate["down"])
    for field, adjacency in (("down", store.graph.incoming), ("up", store.graph.outgoing)):
        parent = certificate[field]
        real = parent == NO_VERTEX
        for u, v, _ in walk(adjacency):
            real[u[parent[u] == v]] = True
        rooted = (roots_of(parent) == root[first[component]]) & (parent[root] == NO_VERTEX)
        bad = ~rooted | (label[root] != label) | (~real & store.owned_mask())
        if fault := fault_at(bad, "{} is not on a cycle with the rest of its component"):
            return fault
    return fault_at(stuck, "the component of {} is on or after a cycle of components", first)


def _unpeeled(store: Store, component: Array, count: int) -> Steps[Array]:
    """Which components are left when those without incoming edges are removed, over and over."""
    entering = np.zeros(count, np.int64)
    for u, v, _ in walk(store.graph.outgoing):
        np.add.at(entering, component[v[component[u] != component[v]]], 1)
    entering = np.sum((yield from all_gather(store, entering)), axis=0)
    members = np.argsort(component)
    starts = np.searchsorted(component[members], np.arange(count + 1))
    stack, removed = np.empty(count, np.int64), np.zeros(count, np.int64)
    ready = np.flatnonzero(entering == 0)
    while True:
        stack[: len(ready)] = ready
        args = component, members, starts, entering, removed
        _peel(store.graph.outgoing, *args, stack, len(ready))
        (targets,) = removed.nonzero()
        inbox = yield {OTHERS: (targets, removed[targets])} if len(targets) else {}
        if inbox is None:
            return entering != 0
        removed[targets], waiting = 0, entering > 0
        for targets, edges in inbox:
            entering[targets] -= edges
        ready = np.flatnonzero(waiting & (entering == 0))


@kernel
def _peel(
    outgoing: Adjacency,
    component: Array,
    members: Array,
    starts: Array,
    entering: Array,
    removed: Array,
    stack: Array,
    height: int,
) -> None:
    while height:
        height -= 1
        peeled = stack[height]
        for u in members[starts[peeled] : starts[peeled + 1]]:
            for v in neighbors(outgoing, u):
                if component[v] != peeled:
                    entering[component[v]] -= 1
                    removed[component[v]] += 1
                    if entering[component[v]] == 0:
                        stack[height] = component[v]
                        height += 1
