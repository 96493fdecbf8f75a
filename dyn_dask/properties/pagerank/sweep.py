"""Sweeps, once a batch's effect has spread: every vertex pulls its rank from its in-neighbours.

Ranks change in place, as in Gauss-Seidel, so later vertices see the new ones. That takes about half
the sweeps of a power iteration. Threads may read a share before or after it changes. Either way the
residual that a sweep leaves is at most the damping times the distance that the ranks have moved.
"""

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import gathered_sum
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread, share
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.pagerank.walk import RUN, Walk, add_exactly, fraction_of
from dyn_dask.store.adjacency import prefetch_onward
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.pool import Adjacency

# The columns of the sums, in which each thread fills a row.
_MOVED, _TOTAL, _DANGLING = range(3)


@kernel
def prepare(thread: Thread, walk: Walk, graph: Topology, factor: float, sums: Array) -> None:
    start, stop = share(thread, len(graph.outgoing.block))
    total = dangling = 0.0
    for v in range(start, stop):
        if owns(graph, v):
            rank, fraction = walk.ranks.value[v] * factor, fraction_of(walk, graph.outgoing, v)
            walk.ranks.value[v], walk.fraction[v], walk.share[v] = rank, fraction, rank * fraction
            total += rank
            dangling += rank * (fraction == 0)
    sums[thread.rank, _TOTAL], sums[thread.rank, _DANGLING] = total, dangling


@kernel
def sweep(thread: Thread, walk: Walk, graph: Topology, scale: float, sums: Array) -> None:
    start, stop = share(thread, len(graph.outgoing.block))
    ranks, moved, total, dangling = walk.ranks.value, 0.0, (0.0, 0.0), (0.0, 0.0)
    for v in range(start, stop):
        if owns(graph, v):
            rank = scale * walk.teleport[v] + _inflow(walk, graph.incoming, v)
            moved += abs(rank - ranks[v])
            ranks[v], walk.share[v] = rank, rank * walk.fraction[v]
            total = add_exactly(total[0], total[1], rank)
            dangling = add_exactly(dangling[0], dangling[1], rank * (walk.fraction[v] == 0))
    row = sums[thread.rank]
    row[_MOVED], row[_TOTAL], row[_DANGLING] = moved, total[0], dangling[0]


@helper
def _inflow(walk: Walk, incoming: Adjacency, v: int) -> float:
    block, total, lost = incoming.block[v], 0.0, 0.0
    end = block.start + block.degree
    for first in range(block.start, end, RUN):
        prefetch_onward(incoming, first, RUN, walk.share)
        if walk.weighted:
            run = 0.0
            for i in range(RUN):  # Padded with zeros, so that the loop is predicted.
                slot = min(first + i, end - 1)
                strength = evaluate(walk.rule, incoming.weight[slot]) * (first + i < end)
                run += walk.share[incoming.neighbor[slot]] * strength
        else:
            run = gathered_sum(incoming.neighbor, first, end - first, walk.share)
        total, lost = add_exactly(total, lost, run)
    return total
