"""Keeping ghosts current. A ghost is a shard's copy of a vertex that another shard owns.

Every shard has a ghost of every other vertex, and only this module and `rows` rely on that.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.steps import OTHERS, Steps
from dyn_dask.store.base import BaseStore


class Values(Protocol):
    """Something that has a value for each vertex, such as a `Column`."""

    def read(self, vertices: Array) -> Array: ...
    def assign(self, vertices: Array, values: Array) -> None: ...


class Accessors(NamedTuple):
    """`Values` that are kept in some other form."""

    read: Callable[[Array], Array]
    assign: Callable[[Array, Array], None]


def sync_ghosts(
    store: BaseStore, changed: Callable[[], Array] | Array, *columns: Values | Accessors
) -> Steps[list[Array] | None]:
    """Send the values of the `changed` vertices that this shard owns to their ghosts.

    Returns the ghosts that were written here, by sender, or None if no shard had any to send. On
    one shard it does nothing, not even call `changed` if that is a function.
    """
    if store.shards == 1:
        return None
    vertices = changed() if callable(changed) else changed
    vertices = vertices[store.owned(vertices)]
    inbox = (
        yield {OTHERS: (vertices, *(c.read(vertices) for c in columns))} if len(vertices) else {}
    )
    for ghosts, *values in inbox or ():
        for column, new in zip(columns, values, strict=True):
            column.assign(ghosts, new)
    return None if inbox is None else [message[0] for message in inbox]
