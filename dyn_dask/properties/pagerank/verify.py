"""The certificate of the ranks: one step of the walk itself moves them too little to be far off.

The step is taken with NumPy, in extended precision, from the normalised ranks and the edges alone.
It shrinks every distance by the damping, which turns that move into a bound on the error.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.ghosts import Accessors, sync_ghosts
from dyn_dask.properties.framework.rule import evaluated
from dyn_dask.properties.framework.state import Fault, fault_at
from dyn_dask.properties.framework.steps import Steps, all_sum
from dyn_dask.properties.pagerank.walk import UNIT_ROUNDOFF
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store, walk


def check_residual(
    store: Store, ranks: Array, teleport: Array, rule: Array, damping: float, bound: float
) -> Steps[Fault | None]:
    ranks, own = ranks.astype(np.longdouble), np.flatnonzero(store.alive)
    strength = _sums(store.graph.outgoing, rule, np.ones_like(ranks))
    shares = np.divide(ranks, strength, out=np.zeros_like(ranks), where=strength > 0)
    yield from sync_ghosts(store, own, Accessors.of(shares))
    parts = len(own), ranks.sum(), ranks[strength == 0].sum(), teleport.sum(dtype=np.longdouble)
    count, total, dangling, teleports = yield from all_sum(store, np.array(parts, np.longdouble))
    if count == 0:
        return None
    step = damping * _sums(store.graph.incoming, rule, shares)
    step += ((1 - damping) * total + damping * dangling) * teleport / teleports
    move = yield from all_sum(store, np.abs(step - ranks).sum())

    improper = ~(ranks >= 0) | ((ranks != 0) & ~store.alive)
    if fault := fault_at(improper, "the rank of {} is no probability"):
        return fault
    if not abs(total - 1) <= bound:
        return Fault("the ranks do not sum to 1")
    if not move - 4 * UNIT_ROUNDOFF <= (1 - damping) * bound:
        return Fault(f"the ranks may be off by {move / (1 - damping):.3g}, not {bound:.3g}")
    return None


def _sums(adjacency: Adjacency, rule: Array, values: Array) -> Array:
    """For each vertex, the sum of its neighbours' values times the strengths of the edges."""
    sums = np.zeros_like(values)
    for v, neighbor, weight in walk(adjacency):
        if len(v):
            starts = np.flatnonzero(np.diff(v, prepend=-1))
            sums[v[starts]] = np.add.reduceat(values[neighbor] * evaluated(rule, weight), starts)
    return sums
