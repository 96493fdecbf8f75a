"""The distances from one source, and a tree of paths that achieve them.

An update follows Ramalingam and Reps (1996), in the parallel form of Srinivasan (2020): `select`
cuts the subtrees under lost edges, and `propagate` relaxes outward from what has changed. It is
fast because most changes touch no tree edge and offer no shortcut, and so cost two reads.

A ghost has no edges here, so the kernels stop at it by themselves. Three things cross between
shards. A cut vertex is cut on its owner and on all its ghosts, so that none pulls from it. An
improved ghost goes to its owner as an offer, having already absorbed this shard's worse offers. At
the end each owner tells the ghosts what it settled on.
"""

import itertools
from typing import Any

import numpy as np

from dyn_dask.parallel.arrays import Array, sorted_distinct
from dyn_dask.parallel.jit import kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.framework.ghosts import (
    Accessors,
    Columns,
    send_to_owners,
)
from dyn_dask.properties.framework.rows import History, Rows
from dyn_dask.properties.framework.rule import Rule
from dyn_dask.properties.framework.shares import SavedLayout
from dyn_dask.properties.framework.state import (
    UNLIMITED,
    UNTOUCHED,
    Fault,
    State,
    UpdateBudget,
    UpdateStats,
)
from dyn_dask.properties.framework.steps import EVERYONE, Outbox, Steps, by_shard
from dyn_dask.properties.shortest_paths import messages
from dyn_dask.properties.shortest_paths.backend import CUT, NOTHING, SETTLE, TreeBackend
from dyn_dask.properties.shortest_paths.cpu import CpuNodes
from dyn_dask.properties.shortest_paths.tree import ASYNCHRONY
from dyn_dask.properties.shortest_paths.verify import check_certificate
from dyn_dask.store.edits import NO_VERTEX, NO_VERTICES
from dyn_dask.store.reversed import Reversed

# Once it propagates, an update is abandoned only if this many times the limit could be left to do.
_WORTH_A_RESTART = 2.5
# A cut vertex costs about twice what one does from scratch, however cheap other updates have been.
_MOST_CUT, _FEW = 0.5, 2048
# Shards exchange their offers after every round that is wider than this. Each would otherwise go on
# from distances that the others are about to beat. Narrower rounds cost less than an exchange.
_WIDEST = 1 << 14


class PathTree(State):
    """The best paths under a rule from some sources, which are global ids."""

    vertex_columns = ("vertex", "parent")
    nodes: TreeBackend

    def __init__(
        self,
        store: Any,
        sources: Array,
        rule: Rule,
        at_source: float = 0.0,
        hops: int = ASYNCHRONY,
        reverse: bool = False,
        limit: float = np.inf,
    ) -> None:
        """With `reverse` the paths lead to the sources. No distance over `limit` counts."""
        store = Reversed(store) if reverse and store.directed else store
        super().__init__(store)
        known = store.to_local(sources)
        self._sources = store.own(known[known != NO_VERTEX]).astype(np.int32)
        self._rule, self._at_source, self._limit = rule, at_source, limit
        if store.on_gpu:
            from dyn_dask.properties.shortest_paths.gpu import GpuNodes

            self.nodes = GpuNodes(store, rule, limit)
        else:
            self.nodes = CpuNodes(store, rule, hops, limit)

    @property
    def node(self) -> Array:
        return self.nodes.on_host()[0]

    def sources(self) -> Array:
        """Those that this shard owns, in local ids."""
        return self._sources

    def compute(self) -> Steps[None]:
        yield from self.recompute()
        self.nodes.trim()

    def begin(self) -> None:
        self.nodes.begin()

    def update(self, budget: UpdateBudget) -> Steps[UpdateStats | None]:
        store, nodes, most = self.store, self.nodes, budget.most_affected
        if store.shards > 1:
            selected = nodes.cut_tree_edges()
            if (everywhere := (yield from self._cut_across_shards(selected, budget))) is None:
                return None
            nodes.reconnect()
            self._reach_new_sources()
            yield from self._propagate()
            return self._settle("update", everywhere)
        step, selected, affected, changed = nodes.start_update(min(most, budget.most_selected))
        if step == NOTHING:
            if selected == 0:
                return UNTOUCHED
            return UpdateStats("update", affected, changed, nodes.rounds, selected)
        if step == CUT:
            most_cut = most if most == UNLIMITED else min(most, _FEW + int(_MOST_CUT * store.size))
            if selected > budget.most_selected or not nodes.cut_subtrees(most_cut):
                return None
            nodes.reconnect()
        most = most if _WORTH_A_RESTART * most < store.size else UNLIMITED
        if step != SETTLE and not nodes.expand(most):
            return None
        self._reach_new_sources()
        return self._settle("update", selected)

    def recompute(self) -> Steps[UpdateStats]:
        self.nodes.restart(self.sources(), self._at_source)
        yield from self._propagate()
        return self._settle("recompute")

    def undo(self) -> None:
        self.nodes.undo()

    def ghost_columns(self) -> Columns:
        return [Accessors.of(self.node["distance"])]

    def fill_new_ghosts(self) -> Steps[None]:
        assert self.store.ids is not None
        if (yield from self._copy_to_ghosts(*self.store.ids.new_ghosts)):
            self.nodes.settle()
            self.begin()

    def check(self) -> Steps[Fault | None]:
        args = self.node, self._rule.token(), self.sources(), self._at_source, self._limit
        return check_certificate(self.store.on_host(), *args)

    def saved_layout(self) -> SavedLayout:
        return SavedLayout({"distance": np.inf, "parent": NO_VERTEX}, ["parent"])

    def saved(self) -> Rows:
        return {name: self.node[name].copy() for name in ("distance", "parent")}

    def restore(self, saved: Rows) -> None:
        self.nodes.restore(saved["distance"], saved["parent"])

    def histories(self) -> dict[str, History]:
        node, old = self.nodes.on_host()
        return {key: History(node[key], old["vertex"], old[key]) for key in ("distance", "parent")}

    def path(self, end: int) -> Steps[dict[int, Array]]:
        """This shard's stretches of the path to a global id, by their order from its end."""
        store, v, stretches = self.store, self.store.own_id(end), {}
        for number in itertools.count():
            beyond = NO_VERTICES
            if v != NO_VERTEX and self.node["distance"][v] < np.inf:
                args = self.node, store.owners, v
                stretch = np.empty(_climb(*args, NO_VERTICES), np.int32)
                _climb(*args, stretch)
                stretches[number], above = (
                    store.to_global(stretch),
                    self.node["parent"][stretch[:1]],
                )
                beyond = above[above != NO_VERTEX]
            if (arrival := (yield from send_to_owners(store, beyond))) is None:
                break
            v = int(arrival[0][0]) if len(arrival[0]) else NO_VERTEX
        return stretches

    def reach(self) -> tuple[int, float]:
        """How many of this shard's vertices are reached, and the greatest distance among them."""
        distance = self.node["distance"][self.store.alive]
        return int((distance < np.inf).sum()), float(
            distance[distance < np.inf].max(initial=-np.inf)
        )

    def effect(self) -> tuple[int, int, float]:
        """This shard's share of `family.effect_on_distances`."""
        return self.team.alone(_compare, *self.nodes.on_host(), self.store.alive)

    def _reach_new_sources(self) -> None:
        """Only `Nearest` gains any."""

    def _cut_across_shards(self, selected: int, budget: UpdateBudget) -> Steps[int | None]:
        """Returns the changes that all shards have selected, or None if it exceeds the budget.

        A cut vertex goes to its ghosts, and a cut ghost to its owner. Both travel in one array with
        the counts, since on small batches the messages cost more than the cutting.
        """
        store, nodes, ids = self.store, self.nodes, self.store.ids
        assert ids is not None
        told, all_selected, all_cut, most = 0, 0, 0, budget.most_affected
        while True:
            done = nodes.cut_subtrees(most)
            cut = nodes.journalled(told)
            outbox: Outbox = {}
            own = ghosts = cut
            if len(cut):
                mine = store.owned(cut)
                own, ghosts = cut.compress(mine), cut.compress(~mine)
                rows, holders = ids.ghosts_of(own)
                shards = np.concatenate([holders, ids.owners_of(ghosts)])
                mail = by_shard(shards, ids.to_global(np.concatenate([own.take(rows), ghosts])))
                outbox = {shard: vertices for shard, (vertices,) in mail.items()}
            outbox[EVERYONE] = [selected, len(own) if done else most + 1, len(ghosts)]
            inbox = (yield outbox) or []
            selected, count, sent = map(
                sum, zip(*(m for m in inbox if type(m) is list), strict=True)
            )
            all_selected, all_cut, selected = all_selected + selected, all_cut + count, 0
            if all_selected > budget.most_selected or all_cut > most:
                return None
            told = nodes.count()
            if parts := [message for message in inbox if type(message) is not list]:
                news = ids.to_local(np.concatenate(parts))
                mine = store.owned(news)
                nodes.cut(news.compress(~mine))
                told = nodes.count()  # The owners of those ghosts need not hear of them.
                nodes.cut(sorted_distinct(news.compress(mine)))
            if sent == 0:  # Only ghosts have been cut since, and they have no children here.
                nodes.cut_subtrees()
                return all_selected

    def _propagate(self) -> Steps[None]:
        store, nodes, ids = self.store, self.nodes, self.store.ids
        if ids is None:
            nodes.expand()
            return
        busy = not nodes.expand(widest=_WIDEST)
        while True:
            offers = nodes.take_border()
            owners = ids.owners_of(offers["vertex"])
            arrived = yield from messages.send(store, owners, offers, busy)
            if arrived is None:
                break
            if len(arrived) or busy:
                nodes.accept(arrived)
                busy = not nodes.expand(widest=_WIDEST)
        rows, holders = ids.ghosts_of(changed := nodes.journalled(0))
        yield from self._copy_to_ghosts(changed.take(rows), holders)

    def _copy_to_ghosts(self, vertices: Array, shards: Array) -> Steps[bool]:
        """Returns whether any has come here."""
        arrived = yield from messages.send(self.store, shards, self.nodes.entries(vertices))
        if arrived is None or len(arrived) == 0:
            return False
        self.nodes.adopt(arrived)
        return True

    def _settle(self, strategy: str, selected: int = 0) -> UpdateStats:
        store, nodes = self.store, self.nodes
        affected = nodes.count()
        if store.shards > 1:
            affected = int(np.count_nonzero(store.owned(nodes.journalled(0))))
        return UpdateStats(strategy, affected, nodes.settle(), nodes.rounds, selected)


@kernel
def _compare(thread: Thread, node: Array, journal: Array, alive: Array) -> tuple[int, int, float]:
    cut_off, farther, added = 0, 0, 0.0
    for old in journal:
        if alive[old.vertex] and old.distance < np.inf:
            new = node[old.vertex].distance
            if new == np.inf:
                cut_off += 1
            else:
                farther, added = farther + (new > old.distance), added + (new - old.distance)
    return cut_off, farther, added


@kernel
def _climb(node: Array, owner: Array, v: int, path: Array) -> int:
    """Fill `path` from its end with v and its ancestors on this shard, and count them."""
    count, first = 0, v
    while v != NO_VERTEX and (len(owner) == 0 or owner[v] == owner[first]):
        count += 1
        if count <= len(path):
            path[len(path) - count] = v
        v = node[v].parent
    return count
