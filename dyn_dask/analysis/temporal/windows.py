"""The graph of some contacts, whose vertices are numbered anew without looking up their labels."""

import numpy as np

from dyn_dask.parallel.arrays import Array, ahead
from dyn_dask.parallel.intrinsics import prefetch
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Team, Thread, barrier, share

# So many contacts are as much work as one of the items by which a team is sized.
_CONTACTS_PER_ITEM = 32


def renumbered(
    team: Team, source: Array, target: Array, rows: Array, size: int
) -> tuple[Array, Array, Array]:
    """The ends of some rows in new ids, and the old id of each new one. Ids keep their order."""
    ends, seen = np.empty((2, len(rows)), np.int32), np.zeros((2, size), np.bool_)
    new_id, old_id = np.empty((2, size + 1), np.int32)
    args = (source, target), rows, ends, seen, new_id, old_id
    count = team.run(len(rows) // _CONTACTS_PER_ITEM, _renumber, *args)
    return ends[0], ends[1], old_id[:count]


@kernel
def _renumber(
    thread: Thread,
    columns: tuple[Array, Array],
    rows: Array,
    ends: Array,
    seen: Array,
    new_id: Array,
    old_id: Array,
) -> int:
    """Two members take a column each. The first numbers what they have seen, and counts it."""
    for side in range(thread.rank, 2, thread.size):
        for i, row in enumerate(rows):
            ends[side, i] = v = columns[side][row]
            seen[side, v] = True
    barrier(thread)
    count = 0
    for v in range(seen.shape[1] if thread.rank == 0 else 0):
        new_id[v], old_id[count] = count, v
        count += seen[0, v] | seen[1, v]
    barrier(thread)
    start, stop = share(thread, len(rows))
    for side in range(2):
        part = ends[side, start:stop]
        for i in range(len(part)):
            prefetch(new_id, ahead(part, i))
            part[i] = new_id[part[i]]
    return count
