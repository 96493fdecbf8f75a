"""The pool: every vertex's edges in one block with slack, after Madduri and Bader (2009).

Capacities come from a ladder that rises by a quarter, since doubling would leave a third of the
pool empty. A freed block joins the list of its rung and is the next one handed out there.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import HEADROOM, Array, grown
from dyn_dask.parallel.intrinsics import unlock
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import lock

# A block of more slots than this has an index. Below it a scan is quicker, and takes no memory.
HUB = 128
NO_BLOCK = -1
# The share of a pool in use from which its edges begin to move to a fresh one. It starts at 2/3.
CROWDED = 0.8

BLOCK = np.dtype([("start", np.int64), ("degree", np.int32), ("capacity", np.int32)], align=True)
_ALLOCATOR = np.dtype([("top", np.int64), ("lock", np.uint8), ("full", np.bool_)], align=True)


def _ladder() -> Array:
    rungs = [0]
    while rungs[-1] < 2**31 - 1:
        rungs.append(min(rungs[-1] + 2 * max(1, rungs[-1] // 8), 2**31 - 1))
    return np.array(rungs)


CAPACITIES = _ladder()
# The slots that a block takes. A hub's index lies in the weights of the extra ones, two entries
# to a slot, and so is at most two thirds full.
_FOOTPRINTS = np.where(CAPACITIES > HUB, CAPACITIES + CAPACITIES * 3 // 4, CAPACITIES)
# The rung that each small degree starts on. A vertex without edges gets no block.
_FIRST_RUNGS = np.append(0, CAPACITIES.searchsorted(np.arange(1, 256), side="right"))


class Adjacency(NamedTuple):
    """One direction of the edges. Those of v fill the first `degree` slots of its block."""

    block: Array
    neighbor: Array
    weight: Array
    # The first free block of each rung. A free block's first weight is the start of the next.
    free: Array
    allocator: Array

    @classmethod
    def empty(cls, slots: int) -> "Adjacency":
        """A pool without vertices. Its slots take memory only as they are written."""
        block, free = np.zeros(0, BLOCK), np.full(len(CAPACITIES), NO_BLOCK)
        neighbor, weight = np.empty(slots, np.int32), np.empty(slots, np.float64)
        return cls(block, neighbor, weight, free, np.zeros(1, _ALLOCATOR))

    @classmethod
    def with_room_for(cls, degrees: Array, spare: int = 0) -> "Adjacency":
        """Empty blocks that fit `degrees` and one edge more, and at least `spare` slots besides."""
        block = grown(np.zeros(0, BLOCK), len(degrees))
        top = _lay_out(np.ascontiguousarray(degrees, np.int32), block, 0)
        pool = cls.empty(_with_headroom(top) + spare)._replace(block=block)
        pool.allocator["top"] = top
        return pool

    @property
    def top(self) -> int:
        """The slots that have ever been handed out."""
        return int(self.allocator["top"][0])

    def lay_out(self, degrees: Array) -> None:
        """Give each vertex an empty block at the top, as `with_room_for` does."""
        top = _lay_out(np.ascontiguousarray(degrees, np.int32), self.block, self.top)
        if top > len(self.neighbor):
            raise MemoryError
        self.allocator["top"] = top

    def trimmed(self) -> "Adjacency":
        """With only the usual room above the top, which bounds what freed blocks can waste."""
        slots = _with_headroom(self.top)
        return self._replace(neighbor=self.neighbor[:slots], weight=self.weight[:slots])


def _with_headroom(top: int) -> int:
    return int(top * HEADROOM) + 64


@helper
def is_crowded(adjacency: Adjacency) -> bool:
    return adjacency.allocator[0].top > CROWDED * len(adjacency.neighbor)


@kernel
def _lay_out(degrees: Array, block: Array, top: int) -> int:
    for v, degree in enumerate(degrees):
        rung = _FIRST_RUNGS[degree] if degree < len(_FIRST_RUNGS) else rung_for(degree + 1)
        if rung or block[v].capacity:  # The records of ghosts are never written, so take no memory.
            block[v].start, block[v].capacity = top, CAPACITIES[rung]
            top += _FOOTPRINTS[rung]
    return top


@helper
def rung_for(count: int) -> int:
    """The lowest rung whose blocks hold `count` edges."""
    rung = 0
    while CAPACITIES[rung] < count:
        rung += 1
    return rung


@helper
def allocate(adjacency: Adjacency, rung: int) -> int:
    """The start of an unused block of this rung, or NO_BLOCK if the pool has none."""
    allocator = adjacency.allocator[0]
    lock(allocator)
    start = adjacency.free[rung]
    if start != NO_BLOCK:
        adjacency.free[rung] = adjacency.weight[start]
    elif allocator.top + _FOOTPRINTS[rung] <= len(adjacency.neighbor):
        start = allocator.top
        allocator.top += _FOOTPRINTS[rung]
    unlock(allocator)
    return start


@helper
def release(adjacency: Adjacency, start: int, rung: int) -> None:
    allocator = adjacency.allocator[0]
    lock(allocator)
    adjacency.weight[start] = adjacency.free[rung]
    adjacency.free[rung] = start
    unlock(allocator)
