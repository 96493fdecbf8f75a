"""Select and push, while a batch's effect is local. The journal lists the vertices that it reaches.

Select turns the changes into residuals. A push moves a vertex's residual into its rank, which
passes a damped part of it on to its neighbours. Each kernel returns a bound on its rounding.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, for_kernels
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.properties.journal import assign, remember
from dyn_dask.properties.pagerank.walk import ROUNDING, UNIT_ROUNDOFF, Sums, Walk, fraction_of
from dyn_dask.properties.rule import evaluate
from dyn_dask.properties.steps import Steps, gathered
from dyn_dask.store.adjacency import prefetch_neighbors, slots
from dyn_dask.store.edits import NetChanges
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.store import Store

# Pushing gives up on reaching one vertex in this many, or on doing a part in this many of a sweep's
# work. It is always allowed what takes a fraction of a millisecond.
_DENSE, _COSTLY = 64, 8
_FEW_VERTICES, _LITTLE_WORK = 1024, 1 << 16
# The vertices that pushing would reach from each change, at the least.
_REACH = 8
# What pushing leaves brings the next sweeps nearer. It goes on until it has cost this many times
# its part of one. More makes sweeps rarer, and each small batch slower.
_THOROUGHNESS = 16
# Exchanges that pushing may take. Sweeps need fewer of them to settle what has crossed shards.
_EXCHANGES = 4


class _Effort(NamedTuple):
    """When pushing ends. Work counts the vertices and edges that are visited."""

    # It is done once the residual is within `room`, and within `per_work` times the work so far.
    room: float
    per_work: float
    # It gives up beyond these.
    most_work: int
    most_vertices: int


def pushed(team: Team, store: Store, walk: Walk, sums: Sums) -> Steps[tuple[Sums | None, int]]:
    """The new sums, or None if sweeping would be quicker; and the rounds."""
    allowed, shards = walk.allowed_slack(sums.total), store.shards
    room = allowed - sums.slack
    effort = _Effort(
        room=room / (2 * shards),
        per_work=allowed / shards / _THOROUGHNESS / max(sums.volume, _LITTLE_WORK),
        most_work=max(int(sums.volume) // _COSTLY, _LITTLE_WORK),
        most_vertices=max(store.size // _DENSE, _FEW_VERTICES),
    )
    rounding, rounds = np.inf, 0
    if _REACH * len(store.changes.source) <= effort.most_vertices:
        rounding = team.alone(_select, walk, store.graph, store.changes)
    for _ in range(_EXCHANGES):
        left, unsettled = np.inf, 0.0
        if rounding < effort.room:
            left, taken, lost = team.alone(_push, walk, store.graph, store.alive, effort)
            rounds, rounding = rounds + taken, rounding + lost
        left += rounding
        if shards > 1:
            left, unsettled, lost = yield from _pass_on(team, store, walk, left)
            rounding += lost
        if not left < room:
            break
        if unsettled <= room / _THOROUGHNESS:
            sums = yield from _account(team, store, walk, sums, left + unsettled)
            # The ranks may have shrunk so far that the slack is too much for them.
            return (sums if sums.slack < walk.allowed_slack(sums.total) else None), rounds
    return None, rounds


def _pass_on(
    team: Team, store: Store, walk: Walk, left: float
) -> Steps[tuple[float, float, float]]:
    """Send the mirrors' residuals to their owners.

    Returns what all shards have left and what they have sent, and the rounding here.
    """
    reached = walk.ranks.entries()[0]
    mirrors = reached[~store.owned(reached) & (walk.residual[reached] != 0)]
    amounts, owners = walk.residual[mirrors], store.graph.owner[mirrors]
    walk.residual[mirrors], sent = 0.0, float(np.abs(amounts).sum())
    inbox = yield {
        shard: (left, sent, mirrors[owners == shard], amounts[owners == shard])
        for shard in range(store.shards)
    }
    assert inbox
    rounding = sum(team.alone(_accept, walk, *map(for_kernels, mail[2:])) for mail in inbox)
    return sum(mail[0] for mail in inbox), sum(mail[1] for mail in inbox), rounding


def _account(team: Team, store: Store, walk: Walk, sums: Sums, left: float) -> Steps[Sums]:
    """Give up the residuals for slack, and tell every shard the new ranks."""
    reached, old = walk.ranks.entries()
    walk.residual[reached] = 0.0
    mine = store.owned(reached)
    new = walk.ranks.value[reached[mine]]
    total, slack, peak = sums.total, sums.slack + left, sums.peak
    message = float((new - old[mine]).sum()), reached[mine], new
    for gain, vertices, ranks in (yield from gathered(store, message)):
        if len(vertices):
            slack += 4 * UNIT_ROUNDOFF * (total + abs(gain))
            total, peak = total + gain, max(peak, float(ranks.max()))
            team.alone(assign, walk.ranks, for_kernels(vertices), for_kernels(ranks))
    return sums._replace(total=total, slack=slack, peak=peak)


@kernel
def _select(thread: Thread, walk: Walk, graph: Topology, changes: NetChanges) -> float:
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
def _push(
    thread: Thread, walk: Walk, graph: Topology, alive: Array, effort: _Effort
) -> tuple[float, int, float]:
    """Returns the residual left here, or inf on giving up; the rounds and the rounding."""
    ranks, work, rounds, rounding = walk.ranks, 0, 0, 0.0
    while True:
        reached, mass, cost = ranks.vertex[: ranks.length[0]], 0.0, 0
        for v in reached:
            if not alive[v]:
                walk.residual[v] = 0.0
            elif owns(graph, v):
                mass += abs(walk.residual[v])
                cost += 1 + graph.outgoing.block[v].degree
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
            if owns(graph, v) and alive[v] and abs(walk.residual[v]) >= worth * edges:
                # At rank zero the true residual is not negative, so the rest can be dropped.
                ranks.value[v] = max(0.0, ranks.value[v] + walk.residual[v])
                walk.residual[v] = 0.0
                rounding += _share_out(walk, graph, v)
                work += edges


@kernel
def _accept(thread: Thread, walk: Walk, vertices: Array, amounts: Array) -> float:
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
