"""Triangle counts on one shard: `wedges` follows a batch, and `forward` counts from scratch.

Either finds a triangle on one shard, which sends the owners of its three vertices their credit.
"""

from collections.abc import Iterator

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.properties.framework.ghosts import send_to_owners, sync_ghosts
from dyn_dask.properties.framework.journal import CpuColumn
from dyn_dask.properties.framework.simple_graph import simple_degrees
from dyn_dask.properties.framework.state import (
    UNLIMITED,
    Fault,
    UpdateBudget,
    UpdateStats,
    fault_at,
)
from dyn_dask.properties.framework.steps import Steps, all_sum, by_shard
from dyn_dask.properties.framework.vertex_state import VertexState
from dyn_dask.properties.triangles import wedges
from dyn_dask.properties.triangles.forward import count_triangles
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.store import Store

# The wedges that a shard lists in one round. More saves rounds, and takes more memory.
_PART = 1 << 20
_CORNERS = "end", "centre", "far"


class TriangleCounts(VertexState):
    store: Store
    hidden = ("degree",)
    private = ("triangles", "clustering")

    def __init__(self, store: Store) -> None:
        self.triangles, self.clustering = CpuColumn(np.int64), CpuColumn(np.float64)
        self.degree = CpuColumn(np.int32)
        columns = {"triangles": self.triangles, "clustering": self.clustering}
        super().__init__(store, **columns, degree=self.degree)

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, links = self.store, wedges.changed_links(self.team, self.store)
        # Counting across shards takes an exchange, which is saved if there is no limit.
        selected = len(links.near) // 2
        if store.shards > 1 and budget.most_selected < UNLIMITED:
            selected = (yield from all_sum(store, len(links.near))) // 2
        if selected > budget.most_selected:
            return None
        ends, gains = _sums(links.near, links.sign)
        self.degree.assign(ends, self.degree.read(ends) + gains)
        yield from sync_ghosts(store, ends, self.degree)
        vertices, sixths = yield from self._at_owners(*(yield from self._close_wedges(links)))
        self.triangles.assign(vertices, self.triangles.read(vertices) + sixths // wedges.WHOLE)
        self._finish(sorted_distinct(ends, vertices))
        return self.stats("update")._replace(selected=selected)

    def recompute(self) -> Steps[UpdateStats]:
        everyone = np.arange(self.store.size, dtype=np.int32)
        self.degree.assign(everyone, simple_degrees(self.team, self.store))
        yield from sync_ghosts(self.store, everyone, self.degree)
        self.triangles.assign(everyone, (yield from self._count()))
        self.rounds += 1
        self._finish(everyone)
        return self.stats("recompute")

    def check(self) -> Steps[Fault | None]:
        """No certificate is known that is quicker to check than the triangles are to count."""
        degree, triangles = simple_degrees(self.team, self.store), (yield from self._count())
        wrong = (degree != self.degree.value) | (triangles != self.triangles.value)
        wrong |= _clustering(triangles, degree) != self.clustering.value
        return fault_at(wrong & self.store.owned_mask(), "the triangles at {} are miscounted")

    def count_corners(self) -> int:
        return int(self.triangles.value.sum())

    def _count(self) -> Steps[Array]:
        """The triangles of each owned vertex, from scratch."""
        found = yield from count_triangles(self.team, self.store, self.degree.value)
        if self.store.shards > 1:
            vertices = np.flatnonzero(found).astype(np.int32)
            vertices, counts = yield from self._at_owners(vertices, found[vertices])
            found[:] = 0
            found[vertices] = counts
        return found

    def _close_wedges(self, links: wedges.Links) -> Steps[tuple[Array, Array]]:
        """Vertices, and the sixths of triangles that this shard finds them to gain."""
        store, parts, credit = self.store, self._wedges_of(links), (NO_VERTICES, NO_VERTICES)
        while True:
            part = next(parts, None)
            if store.shards > 1:
                part = yield from self._at_their_ends(part)
            if part is None:
                return credit
            shares, self.rounds = np.empty(len(part), np.int8), self.rounds + 1
            self.team.run(len(part) // 8, wedges.close_wedges, store.graph, links, part, shares)
            closed = np.flatnonzero(shares)
            corners = (part[corner][closed] for corner in _CORNERS)
            gains = np.concatenate([credit[1], *[shares[closed]] * 3])
            credit = _sums(np.concatenate([credit[0], *corners]), gains)

    def _wedges_of(self, links: wedges.Links) -> Iterator[Array]:
        """Those of the links whose near end has the fewer neighbours, a part at a time."""
        near, far = self.degree.read(links.near), self.degree.read(links.far)
        first = self.store.to_global(links.near) < self.store.to_global(links.far)
        rows = np.flatnonzero((near < far) | ((near == far) & first))
        centres = links.near[rows]
        lost = links.near.searchsorted(centres, "right") - links.near.searchsorted(centres)
        room, done = np.append(0, (near[rows] + lost).cumsum()), 0
        while done < len(rows):
            stop = max(done + 1, room.searchsorted(room[done] + _PART, "right") - 1)
            part = np.empty(room[stop] - room[done], wedges.WEDGE)
            args = self.store.graph, links, rows[done:stop], part
            yield part[: self.team.alone(wedges.list_wedges, *args)]
            done = stop

    def _at_owners(self, vertices: Array, amounts: Array) -> Steps[tuple[Array, Array]]:
        """What all shards have for this shard's vertices, summed."""
        if self.store.shards == 1:
            return vertices, amounts
        arrival = yield from send_to_owners(self.store, vertices, amounts.astype(np.int64))
        return _sums(*arrival or (vertices, amounts))

    def _at_their_ends(self, part: Array | None) -> Steps[Array | None]:
        """Send wedges to the owners of their ends. None once no shard has a part left."""
        store, outbox = self.store, {}
        if part is not None:
            owners = store.owners[part["end"]]
            for corner in _CORNERS:
                part[corner] = store.to_global(part[corner])
            # A shard whose part is empty may have more, so it keeps the others waiting.
            outbox = {store.shard: (wedges.NONE,)} | by_shard(owners, part)
        if (inbox := (yield outbox)) is None:
            return None
        part = np.concatenate([wedges.NONE, *(message[0] for message in inbox)])
        for corner in _CORNERS:
            part[corner] = store.to_local(part[corner])
        return part[part["far"] != NO_VERTEX]  # One that is unknown here is no neighbour.

    def _finish(self, vertices: Array) -> None:
        clustering = _clustering(self.triangles.read(vertices), self.degree.read(vertices))
        self.clustering.assign(vertices, clustering)


def _clustering(triangles: Array, degree: Array) -> Array:
    return 2 * triangles / np.maximum(degree * (degree - 1.0), 1)


def _sums(vertices: Array, amounts: Array) -> tuple[Array, Array]:
    """The distinct vertices, and the sum of the amounts of each."""
    order = vertices.argsort()
    vertices = vertices[order]
    starts = np.flatnonzero(np.diff(vertices, prepend=-1))
    return vertices[starts], np.add.reduceat(amounts[order], starts, dtype=np.int64)
