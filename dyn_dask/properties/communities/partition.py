"""The partition: each vertex's home, and each community's members and volume.

A community is a place in `group`, which is used again once it is empty. Users see other ids. One
thread changes all this, and never by chance.
"""

from typing import NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array, grown
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.journal import Journal, remember
from dyn_dask.properties.framework.linked_lists import link_first, unlink
from dyn_dask.store.edits import NO_VERTEX

NOWHERE, UNKNOWN, NAMELESS = -1, -1, -1
MEMBER = np.dtype([(name, "i4") for name in ("next", "previous", "degree", "wish")])
# `volume` sums the members' degrees. `wear` counts their ends of edges that have come or gone since
# the community was seeded.
GROUP = np.dtype([("volume", "i8"), ("wear", "i8"), ("name", "i8"), ("head", "i4"), ("wish", "i4")])
# Places in `Partition.counts`: the vacant communities, and the volume of the whole graph.
VACANT, VOLUME = range(2)


class Partition(NamedTuple):
    home: Journal
    member: Array
    group: Array
    vacant: Array  # A stack.
    # The edges among a vertex's neighbours at home, or UNKNOWN until a move has need of them.
    triangles: Array
    nudges: Array  # The changes beside a vertex since it was last visited.
    in_region: Array  # Whether it is being seeded.
    counts: Array

    @classmethod
    def empty(cls, home: Journal) -> "Partition":
        arrays = (np.zeros(0, dtype) for dtype in (MEMBER, GROUP, "i4", "i8", "i4", "?"))
        return cls(home, *arrays, np.zeros(2, np.int64))  # type: ignore[call-arg]

    def extended(self, home: Journal) -> "Partition":
        """This partition with as many ids as `home`. Only the result may be used from here on."""
        size = len(home.value)
        new, vacant = np.arange(len(self.group), size)[::-1], grown(self.vacant, size)
        vacant[self.counts[VACANT] : self.counts[VACANT] + len(new)] = new
        self.counts[VACANT] += len(new)
        return Partition(
            home,
            grown(self.member, size),
            grown(self.group, size, np.array((0, 0, NAMELESS, NO_VERTEX, NOWHERE), GROUP)),
            vacant,
            grown(self.triangles, size, UNKNOWN),
            grown(self.nudges, size),
            grown(self.in_region, size),
            self.counts,
        )


@helper
def leave(partition: Partition, v: int) -> None:
    home, member = partition.home.value[v], partition.member[v]
    remember(partition.home, v)
    partition.home.value[v], partition.triangles[v] = NOWHERE, UNKNOWN
    if home != NOWHERE:
        group = partition.group[home]
        group.volume -= member.degree
        group.head = unlink(partition.member, group.head, v)
        if group.head == NO_VERTEX:
            group.name, group.wear = NAMELESS, 0
            partition.vacant[partition.counts[VACANT]] = home
            partition.counts[VACANT] += 1


@helper
def join(partition: Partition, v: int, community: int) -> int:
    """Make v, which has left its home, a member; of a new community if this is NOWHERE."""
    if community == NOWHERE:
        partition.counts[VACANT] -= 1
        community = partition.vacant[partition.counts[VACANT]]
    group = partition.group[community]
    group.head = link_first(partition.member, group.head, v)
    group.volume += partition.member[v].degree
    partition.home.value[v] = community
    return community


@kernel
def regroup(thread: Thread, partition: Partition, vertices: Array, keys: Array) -> None:
    """Give each run of equal keys a new community. A negative key leaves a vertex with none."""
    for v in vertices:
        leave(partition, v)
    community = NOWHERE
    for i, v in enumerate(vertices):
        if keys[i] >= 0:
            community = join(partition, v, community if i and keys[i] == keys[i - 1] else NOWHERE)


@kernel
def list_members(thread: Thread, partition: Partition, communities: Array, found: Array) -> int:
    count = 0
    for community in communities:
        v = partition.group[community].head
        while v != NO_VERTEX:
            found[count], v = v, partition.member[v].next
            count += 1
    return count
