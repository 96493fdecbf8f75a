"""Messages about vertices, between their owners and the shards that hold ghosts of them.

A ghost is a shard's copy of a vertex that another shard owns. These steps take and give local ids,
and send global ones. A column whose values are vertices has to be translated by its caller.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.steps import Steps, by_shard, route
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import NO_VERTICES

# Vertices, and then some columns with a row for each. None means that no shard sent any.
Arrival = tuple[Array, ...] | None


class Values(Protocol):
    """Something that has a value for each vertex, such as a `Column`."""

    def read(self, vertices: Array) -> Array: ...
    def assign(self, vertices: Array, values: Array) -> None: ...


class Accessors(NamedTuple):
    """`Values` that are kept in some other form."""

    read: Callable[[Array], Array]
    assign: Callable[[Array, Array], None]

    @classmethod
    def of(cls, array: Array) -> "Accessors":
        return cls(array.__getitem__, array.__setitem__)


Columns = Sequence[Values | Accessors]


def send_to_owners(store: BaseStore, vertices: Array, *columns: Array) -> Steps[Arrival]:
    """Send rows to the owners of their vertices, this shard included."""
    if store.ids is None:
        return (vertices, *columns) if len(vertices) else None
    return (yield from _send(store, store.owners[vertices], vertices, columns))


def send_to_ghosts(store: BaseStore, vertices: Array, *columns: Array) -> Steps[Arrival]:
    """Send rows to the shards that hold ghosts of their vertices. Only an owner knows of any."""
    if store.ids is None:
        return None
    rows, shards = store.ids.ghosts_of(vertices)
    return (yield from _send(store, shards, vertices[rows], [c[rows] for c in columns]))


def sync_ghosts(
    store: BaseStore, changed: Array, *columns: Values | Accessors
) -> Steps[Array | None]:
    """Send the values of the `changed` vertices that this shard owns to their ghosts.

    Returns the ghosts that were written here, or None if no shard had any to send. On one shard it
    does nothing.
    """
    if store.ids is None:
        return None
    rows, shards = store.ids.ghosts_of(changed)
    return (yield from copy_to_ghosts(store, changed[rows], shards, columns))


def copy_to_ghosts(
    store: BaseStore, vertices: Array, shards: Array, columns: Columns
) -> Steps[Array | None]:
    """`sync_ghosts`, for the ghost of each vertex on the shard beside it."""
    arrival = yield from _send(store, shards, vertices, [c.read(vertices) for c in columns])
    if arrival is None:
        return None
    ghosts, *values = arrival
    for column, new in zip(columns if len(ghosts) else (), values, strict=False):
        column.assign(ghosts, new)
    return ghosts


def stale_ghosts(store: BaseStore, columns: Columns) -> Steps[Array]:
    """The ghosts here whose values are not their owner's."""
    if store.ids is None:
        return NO_VERTICES
    own = np.flatnonzero(store.alive).astype(np.int32)
    arrival = yield from send_to_ghosts(store, own, *(column.read(own) for column in columns))
    ghosts, *values = arrival or (NO_VERTICES,)
    stale = np.zeros(len(ghosts), np.bool_)
    for column, expected in zip(columns, values, strict=False):
        stale |= column.read(ghosts) != expected
    return ghosts[stale]


class GhostRoutes(NamedTuple):
    """For syncing the same vertices in many rounds, which then carry only their values."""

    sent: dict[int, tuple[Array, ...]]
    received: Array

    @classmethod
    def of(cls, store: BaseStore, vertices: Array) -> Steps["GhostRoutes"]:
        assert store.ids is not None
        rows, shards = store.ids.ghosts_of(vertices)
        arrival = yield from _send(store, shards, vertices[rows], [])
        return cls(by_shard(shards, vertices[rows]), arrival[0] if arrival else NO_VERTICES)

    def sync(self, column: Values | Accessors) -> Steps[None]:
        inbox = yield {shard: column.read(vertices) for shard, (vertices,) in self.sent.items()}
        if inbox:
            column.assign(self.received, np.concatenate(inbox))


def _send(
    store: BaseStore, shards: Array, vertices: Array, columns: Sequence[Array]
) -> Steps[Arrival]:
    arrival = yield from route(shards, store.to_global(vertices), *columns)
    return arrival and (store.to_local(arrival[0]), *arrival[1:])
