"""Sweeps, once a batch's effect has spread: every vertex pulls its rank from its in-neighbours.

Ranks change in place, as in Gauss-Seidel, so later vertices see the new ones. That takes about half
the sweeps of a power iteration. Threads may read a share before or after it changes. Either way the
residual that a sweep leaves is at most the damping times the distance that the ranks have moved.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Team, Thread, share
from dyn_dask.properties.pagerank.walk import ROUNDING, RUN, Sums, Walk, add_exactly, fraction_of
from dyn_dask.properties.rule import evaluate
from dyn_dask.properties.steps import Steps, from_all
from dyn_dask.store.kernels import Topology, owns
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store

# The columns of the sums, in which each thread fills a row.
_MOVED, _TOTAL, _DANGLING = range(3)
# The edges that a shard could visit in the time of an exchange. It sweeps that much between two.
_EXCHANGE_WORK, _MOST_INNER_SWEEPS = 1 << 20, 8
# Sweeps end at this share of the allowed slack, which leaves room for pushes.
_SETTLED = 0.8


class Swept(NamedTuple):
    sums: Sums | None  # None if abandoned.
    rounds: int
    first_move: float  # How far the normalised ranks moved in the first round.


def swept(team: Team, store: Store, walk: Walk, farthest: float) -> Steps[Swept]:
    """Sweep until the ranks settle, unless the first round moves them over `farthest`."""
    ranks, damping, teleports = walk.ranks.value, walk.damping, float(walk.teleport.sum())
    if teleports == 0:  # There is no vertex.
        return Swept(Sums(), 0, math.inf)
    volume = store.size + int(store.graph.incoming.block["degree"].sum())
    mine = np.flatnonzero(store.owned(np.arange(store.size))) if store.shards > 1 else None

    def run(step: Callable[..., None], argument: float, repeats: int) -> Steps[list[float]]:
        """The sums of all shards. The mirrors' shares are then up to date."""
        rows, told = np.zeros((team.threads, 3)), ranks[mine] if repeats > 1 else None
        for _ in range(repeats):
            team.run(volume // 16, step, walk, store.graph, argument, rows)
        sums = rows.sum(axis=0)
        if told is not None:  # The other shards have seen none of these moves.
            sums[_MOVED] += np.abs(ranks[mine] - told).sum()
        if mine is not None:
            inbox = yield from from_all((sums, mine, walk.share[mine]))
            sums = np.sum([message[0] for message in inbox], axis=0)
            for _, vertices, shares in inbox:
                walk.share[vertices] = shares
        return sums.tolist()

    # The ranks are scaled back to about one each, so that no stream can make them vanish.
    _, total, dangling = yield from run(_prepare, teleports / float(ranks.sum()), 1)
    repeats = 1 if mine is None else max(1, min(_EXCHANGE_WORK // volume, _MOST_INNER_SWEEPS))
    # In exact arithmetic, each round shrinks the error by the damping or more.
    enough = math.log(walk.tol * (1 - damping) ** 2 / 8) / math.log(max(damping, 0.5))
    for rounds in range(1, 2 * max(0, int(enough)) + 16):
        # This scale keeps the sum of the ranks, which would otherwise be the last to settle.
        scale = ((1 - damping) * total + damping * dangling) / teleports
        moved, total, dangling = yield from run(_sweep, scale, repeats)
        if rounds == 1 and (first_move := moved / total) > farthest:
            return Swept(None, rounds, first_move)
        slack = damping * moved + ROUNDING * total
        if slack <= _SETTLED * walk.allowed_slack(total):
            if mine is not None:
                for vertices, values in (yield from from_all((mine, ranks[mine]))):
                    ranks[vertices] = values
            return Swept(Sums(total, slack, scale, float(ranks.max()), volume), rounds, first_move)
    raise InputError(
        f"floating point cannot reach tol={walk.tol:g} on this graph; track the ranks with a "
        "larger tol or a smaller damping"
    )


@kernel
def _prepare(thread: Thread, walk: Walk, graph: Topology, factor: float, sums: Array) -> None:
    """Multiply the ranks by `factor`, and work out all that follows from them."""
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
def _sweep(thread: Thread, walk: Walk, graph: Topology, scale: float, sums: Array) -> None:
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
    stop = block.start + block.degree
    for first in range(block.start, stop, RUN):
        run = 0.0
        for slot in range(first, min(first + RUN, stop)):
            run += walk.share[incoming.neighbor[slot]] * evaluate(walk.rule, incoming.weight[slot])
        total, lost = add_exactly(total, lost, run)
    return total
