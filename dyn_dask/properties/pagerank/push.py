"""Select and push, while a batch's effect is local. The journal lists the vertices that it reaches.

Select turns the changes into residuals. A push moves a vertex's residual into its rank, which
passes a damped part of it on to its neighbours. Each kernel returns a bound on its rounding.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.journal import remember
from dyn_dask.properties.framework.rule import evaluate
from dyn_dask.properties.pagerank.walk import ROUNDING, UNIT_ROUNDOFF, Walk, fraction_of
from dyn_dask.store.adjacency import prefetch_neighbors, slots
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology, owns


class Effort(NamedTuple):
    """When pushing ends. Work counts the vertices and edges that are visited."""

    # It is done once the residual is within `room`, and within `per_work` times the work so far.
    room: float
    per_work: float
    # It gives up beyond these.
    most_work: int
    most_vertices: int


@kernel
def select(thread: Thread, walk: Walk, graph: Topology, changes: NetChanges) -> float:
    """The vertices that have come or gone are journalled, and have their new rank already."""
    ranks, rounding = walk.ranks, 0.0
    for backward in range(2 - graph.directed):
        for u in changes.target if backward else changes.source:
            if owns(graph, u):
                remember(ranks, u)
    sources = ranks.length[0]
    for i in range(len(changes.source)):
        u, v = changes.source[i], changes.target[i]
        gain = _strength(walk, changes.new[i]) - _strength(walk, changes.old[i])
        for _ in range(1 if graph.directed or u == v else 2):
            if owns(graph, u):
                rounding += _add_residual(walk, v, walk.share[u] * gain)
            u, v = v, u
    for u in ranks.vertex[:sources]:
        if owns(graph, u):
            walk.fraction[u] = fraction_of(walk, graph.outgoing, u)
            rounding += _share_out(walk, graph, u)
    return rounding


@kernel
def push(
    thread: Thread, walk: Walk, graph: Topology, alive: Array, effort: Effort
) -> tuple[float, int, float]:
    """Returns the residual left here, or inf on giving up; the rounds and the rounding."""
    ranks, work, rounds, rounding = walk.ranks, 0, 0, 0.0
    while True:
        reached, mass, cost = ranks.vertex[: ranks.length[0]], 0.0, 0
        for v in reached:
            if alive[v]:
                mass += abs(walk.residual[v])
                cost += 1 + graph.outgoing.block[v].degree
            elif owns(graph, v):
                walk.residual[v] = 0.0
        work += len(reached)
        if mass <= min(effort.room - rounding, effort.per_work * work):
            return mass, rounds, rounding
        rounds += 1
        # Those that are worth half the average hold at least half of the residual.
        worth = mass / cost / 2
        for v in reached:
            edges = 1 + graph.outgoing.block[v].degree
            spent = work > effort.most_work or ranks.length[0] > effort.most_vertices
            if spent or not rounding < effort.room:
                return np.inf, rounds, rounding
            if alive[v] and abs(walk.residual[v]) >= worth * edges:
                # At rank zero the true residual is not negative, so the rest can be dropped.
                ranks.value[v] = max(0.0, ranks.value[v] + walk.residual[v])
                walk.residual[v] = 0.0
                rounding += _share_out(walk, graph, v)
                work += edges


@kernel
def accept(thread: Thread, walk: Walk, vertices: Array, amounts: Array) -> float:
    """Add the residuals that another shard has pushed to these vertices."""
    rounding = 0.0
    for i, v in enumerate(vertices):
        rounding += _add_residual(walk, v, amounts[i])
    return rounding


@helper
def _strength(walk: Walk, weight: float) -> float:
    return 0.0 if np.isnan(weight) else evaluate(walk.rule, weight)


@helper
def _add_residual(walk: Walk, v: int, amount: float) -> float:
    remember(walk.ranks, v)
    walk.residual[v] += amount
    return UNIT_ROUNDOFF * (abs(walk.residual[v]) + 3 * abs(amount))


@helper
def _share_out(walk: Walk, graph: Topology, u: int) -> float:
    """Bring u's share up to date with its rank, and the residuals of its neighbours with that."""
    outgoing, rank = graph.outgoing, walk.ranks.value[u]
    gain, rounding = rank * walk.fraction[u] - walk.share[u], ROUNDING * rank
    walk.share[u] = rank * walk.fraction[u]
    if gain:
        prefetch_neighbors(outgoing, u, walk.residual)
        for slot in slots(outgoing, u):
            amount = gain * evaluate(walk.rule, outgoing.weight[slot])
            rounding += _add_residual(walk, outgoing.neighbor[slot], amount)
    return rounding
