"""A search in turns from both ends of an edge, after Even and Shiloach (1981).

It is fast on roads and meshes, where a detour is nearly always close by. When there is none, the
search ends with the smaller side, so it costs at most twice what has been cut off.

A piece that is cut off may have been the only link between two others. So it is contracted into
its anchor, the end of the edge that stayed, and its other edges are then checked from there.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.store.adjacency import neighbors
from dyn_dask.store.edits import NO_VERTEX
from dyn_dask.store.kernels import Topology
from dyn_dask.store.store import Store

# A graph is like a road network if it takes so many hops to reach so many vertices, from most of
# so many starts. A social graph takes 3 or 4, and a full grid 22.
_HOPS, _BALL, _SAMPLES = 14, 1024, 9
# The share of paced visits that is allowed from the start. A single search can be long.
_HEAD_START = 0.25
# By default, a batch is large from one change for so many vertices.
_LARGE = 512
# Where searches fail, large batches from this share of that size on go without. The bound then
# rises by the second factor with each of them, so that searching is tried again. Each further
# failure makes that wait twice as long, up to so many times.
_ALIKE, _RELAX, _MOST_DOUBLINGS = 0.7, 1.03, 3
_answers: WeakKeyDictionary[Store, tuple[int, bool]] = WeakKeyDictionary()


class TwoSidedSearch(NamedTuple):
    """Room for searches. Between kernels, no vertex has a side or an anchor."""

    side: Array  # 1 for what was found from the first end, and 2 from the second.
    found: Array  # The first side from the front, and the second from the back.
    anchor: Array
    visits: Array  # One count, of the vertices that the batch's searches have found.
    turns: Array  # One count, of the turns that they have taken.
    allowed: Array  # The visits that they may make so far, and those that each search adds.

    @classmethod
    def empty(cls, room: int) -> "TwoSidedSearch":
        side, found = np.zeros(room, np.uint8), np.empty(room, np.int32)
        anchor, visits, turns = np.full(room, NO_VERTEX, np.int32), *np.zeros((2, 1), np.int64)
        return cls(side, found, anchor, visits, turns, np.zeros(2))

    def for_batch(self, size: int, most: int) -> "TwoSidedSearch":
        """With room for `size` vertices, and `most` visits allowed."""
        search = self if len(self.side) >= size else TwoSidedSearch.empty(size * 5 // 4)
        search.visits[0] = search.turns[0] = search.allowed[1] = 0
        search.allowed[0] = most
        return search

    def pace(self, most: int, searches: int) -> None:
        """Allow `most` further visits, little by little, so that a hopeless batch stops early."""
        self.allowed[0] = self.visits[0] + _HEAD_START * most
        self.allowed[1] = (1 - _HEAD_START) * most / max(searches, 1)


class SearchHistory:
    """Which batches are worth searching for. It takes two large ones in a row to say no."""

    def __init__(self, large: int = _LARGE) -> None:
        self._large = large
        self._failures, self._hopeless_from, self._relax = 0, np.inf, _RELAX

    def promises(self, store: Store) -> bool:
        """Whether the searches for the store's batch may keep within their visits."""
        if len(store.changes.source) < self._hopeless_from or not self.is_large(store):
            return True
        self._hopeless_from *= self._relax
        return False

    def note(self, store: Store, finished: bool) -> None:
        if self.is_large(store):
            self._failures = 0 if finished else self._failures + 1
            if self._failures > 1:
                self._hopeless_from = _ALIKE * len(store.changes.source)
                self._relax = _RELAX ** (0.5 ** min(self._failures - 2, _MOST_DOUBLINGS))

    def is_large(self, store: Store) -> bool:
        """Whether the store's batch has so many changes that it may pass over all the vertices."""
        return len(store.changes.source) * self._large >= store.size


@helper
def may_go_on(search: TwoSidedSearch) -> bool:
    return search.visits[0] <= search.allowed[0]


@helper
def begin_search(search: TwoSidedSearch) -> bool:
    """Whether another search is allowed. Once it has said no, it does so for the whole batch."""
    if may_go_on(search):
        search.allowed[0] += search.allowed[1]
    return may_go_on(search)


def is_road_like(store: Store) -> bool:
    """Whether a graph is on one shard, and few vertices are within a few hops of any other.

    The answer is kept until the graph has twice the vertices.
    """
    if store.shards > 1 or store.size < _BALL:
        return False
    size, answer = _answers.get(store, (0, False))
    if store.size >= 2 * size:
        room = np.zeros(store.size, np.uint8), np.empty(_BALL, np.int32)
        answer = store.team.alone(_count_slow_balls, store.graph, *room) > 0
        _answers[store] = store.size, answer
    return answer


@kernel
def _count_slow_balls(thread: Thread, graph: Topology, seen: Array, ball: Array) -> int:
    """The sampled balls that grow slowly, less those that grow quickly."""
    votes = 0
    for sample in range(_SAMPLES):
        ball[0] = (2 * sample + 1) * len(seen) // (2 * _SAMPLES)
        seen[ball[0]], done, count, level_end, hops = 1, 0, 1, 1, 1
        while done < count < len(ball):
            if done == level_end:
                level_end, hops = count, hops + 1
            for backward in range(1 + graph.directed):
                for w in neighbors(graph.incoming if backward else graph.outgoing, ball[done]):
                    if not seen[w] and count < len(ball):
                        seen[w], ball[count] = 1, w
                        count += 1
            done += 1
        if count == len(ball):
            votes += 1 if hops >= _HOPS else -1
        for v in ball[:count]:
            seen[v] = 0
        if abs(votes) >= _SAMPLES - sample:
            break
    return votes


@helper
def smaller_side(
    graph: Topology, label: Array, search: TwoSidedSearch, u: int, v: int, along_edges: bool
) -> tuple[Array, int]:
    """Search from u and from v, each among the vertices with its label.

    With `along_edges`, it goes forward from u and backward from v. Returns the side that ended
    first, or no vertices if they met, and the other side's start.
    """
    side, found, last = search.side, search.found, len(search.found) - 1
    found[0], found[last], side[u], side[v] = u, v, 1, 2
    front, back, turns, met, ended = 1, 1, 0, False, 0
    while not (met or ended):
        front, met = _follow(graph, label, search, found[turns], front, along_edges)
        if not met and front == turns + 1:
            ended = 1
        elif not met:
            back, met = _follow(graph, label, search, found[last - turns], back, along_edges)
            ended = 2 if not met and back == turns + 1 else 0
        turns += 1
    for w in found[:front]:
        side[w] = 0
    for w in found[last + 1 - back :]:
        side[w] = 0
    search.visits[0] += front + back
    search.turns[0] += turns
    if ended == 2:
        return found[last + 1 - back :], u
    return found[: front if ended else 0], v


@helper
def _follow(
    graph: Topology, label: Array, search: TwoSidedSearch, v: int, count: int, along_edges: bool
) -> tuple[int, bool]:
    """Add v's neighbours to its side. Returns the size of that, and whether the sides have met."""
    side, found = search.side, search.found
    own = side[v]
    for backward in range(1 + graph.directed):
        if along_edges and backward != own - 1:
            continue
        for w in neighbors(graph.incoming if backward else graph.outgoing, v):
            if side[w] != own and label[w] == label[v]:
                if side[w]:
                    return count, True
                side[w], found[count if own == 1 else len(found) - 1 - count] = own, w
                count += 1
    return count, False


@helper
def anchor_of(anchor: Array, v: int) -> int:
    """The vertex that v has been contracted into, or else v."""
    while anchor[v] != NO_VERTEX:
        above = anchor[v]
        if anchor[above] != NO_VERTEX:
            anchor[v] = anchor[above]
        v = above
    return v
