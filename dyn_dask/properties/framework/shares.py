"""A state's saved arrays, which are by global id, from its shards' shares and back."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.rows import Rows
from dyn_dask.store.base import BaseStore


class SavedLayout(NamedTuple):
    """What the arrays of `State.saved` hold."""

    by_vertex: Mapping[str, Any] = {}  # These have a row for each id. A value fills the unused.
    of_vertices: Sequence[str] = ()  # The values of these are vertices.
    others: Sequence[str] = ()  # This shard has these whole.
    # Makes the saved arrays from those that were put together and from each shard's others.
    finish: Callable[[Rows, list[Rows]], Rows] | None = None


class SavedShare(NamedTuple):
    layout: SavedLayout
    total: int
    ids: Array
    by_vertex: Rows
    others: Rows


def share_of(store: BaseStore, layout: SavedLayout, saved: Rows) -> SavedShare:
    """Of the vertices that this shard owns."""
    own = np.flatnonzero(store.owned_mask())
    rows = {name: saved[name][own] for name in layout.by_vertex if name in saved}
    rows |= {name: store.to_global(rows[name]) for name in layout.of_vertices if name in rows}
    others = {name: saved[name] for name in layout.others}
    return SavedShare(layout, store.total, store.to_global(own), rows, others)


def assembled(shares: list[SavedShare]) -> Rows:
    layout, total, _, first, saved = shares[0]
    for name, column in first.items():
        saved = saved | {name: np.full(total, layout.by_vertex[name], column.dtype)}
        for share in shares:
            saved[name][share.ids] = share.by_vertex[name]
    return layout.finish(saved, [share.others for share in shares]) if layout.finish else saved


def part_for(layout: SavedLayout, ids: Array, saved: Rows) -> Rows:
    """What a shard that knows these ids needs."""
    rows = {name: saved[name][ids] for name in layout.by_vertex if name in saved}
    return rows | {name: saved[name] for name in layout.others}
