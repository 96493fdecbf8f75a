"""Tarjan's algorithm (1972) on a region, without recursion. It needs all the edges in one shard.

A vertex's parent in the search, and the edge that gave it its low point, are its certificate.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import AHEAD, prefetch
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team, Thread
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.pool import Adjacency
from dyn_dask.store.store import Store

# What is found for each vertex of a region: the root of its component, and its certificate.
FINDING = np.dtype([(field, np.int32) for field in ("vertex", "root", "down", "up")])
_VISIT = np.dtype([(field, np.int32) for field in ("order", "low", "followed", "caller", "under")])
_NONE = -1


def solve_locally(team: Team, store: Store, region: Array, place: Array) -> Array:
    """The findings for a region. `place` has a zero for each vertex, before and after."""
    findings = np.empty(len(region), FINDING)
    team.alone(
        _tarjan, store.graph.outgoing, region, place, np.zeros(len(region), _VISIT), findings
    )
    return findings


@kernel
def _tarjan(
    thread: Thread, outgoing: Adjacency, region: Array, place: Array, visits: Array, findings: Array
) -> None:
    # Vertices go by their place in the region here. `caller` and `under` link the two stacks.
    for i, v in enumerate(region):
        place[v] = i + 1
        finding = findings[i]
        finding.vertex, finding.root, finding.down, finding.up = v, _NONE, NO_VERTEX, NO_VERTEX
    clock, top = 0, _NONE
    for start in range(len(region)):
        prefetch(outgoing.block, ahead(region, start))
        prefetch(outgoing.neighbor, outgoing.block[ahead(region, start, AHEAD // 2)].start)
        i = _NONE if visits[start].order else start
        caller = _NONE
        while i != _NONE:
            visit, row = visits[i], neighbors(outgoing, region[i])
            if visit.order == 0:
                clock += 1
                visit.order, visit.low, visit.caller, visit.under = clock, clock, caller, top
                top = i
            callee = _NONE
            while visit.followed < len(row) and callee == _NONE:
                j = place[row[visit.followed]] - 1
                visit.followed += 1
                if j == _NONE or findings[j].root != _NONE:
                    continue
                if visits[j].order == 0:
                    callee = j
                elif visits[j].order < visit.low:
                    visit.low, findings[i].up = visits[j].order, region[j]
            if callee != _NONE:
                findings[callee].down = region[i]
                caller, i = i, callee
                continue
            if visit.low == visit.order:
                findings[i].down = NO_VERTEX
                while findings[i].root == _NONE:
                    findings[top].root, top = region[i], visits[top].under
            elif visit.low < visits[visit.caller].low:
                visits[visit.caller].low, findings[visit.caller].up = visit.low, region[i]
            i = visit.caller
    for v in region:
        place[v] = 0
