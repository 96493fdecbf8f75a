"""The plain arrays that carry edges and changes between the labels, the engines and the shards.

Vertices are dense int32 ids here. An undirected edge has its lower global id as source.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dyn_dask.parallel.arrays import Array

# Weights are finite, which leaves these to mark events that are not insertions.
ABSENT = np.nan  # As an event: delete the edge, and count as ignored if there is none.
DROPPED = np.inf  # Delete the edge if there is one, because an end of it is being removed.

# What a table or a file may say about the direction of each edge.
REVERSED, TWO_WAY, ONE_WAY, UNSTATED = -1, 0, 1, 2

NO_VERTEX = -1
NO_VERTICES = np.zeros(0, np.int32)


class Edges(NamedTuple):
    source: Array
    target: Array
    weight: Array


NO_EDGES = Edges(NO_VERTICES, NO_VERTICES, np.zeros(0))


class OrderedEvents(NamedTuple):
    """Insertions and deletions, to take effect in the order of `position`."""

    source: Array
    target: Array
    weight: Array
    position: Array


class NetChanges(NamedTuple):
    """Each edge that a batch changes, once, with its weight before and after; ABSENT for none."""

    source: Array
    target: Array
    old: Array
    new: Array

    @classmethod
    def room_for(cls, events: int) -> "NetChanges":
        ends = np.empty(events, np.int32), np.empty(events, np.int32)
        return cls(*ends, np.empty(events), np.empty(events))


class VertexChanges(NamedTuple):
    """What a batch does to vertices."""

    size: int  # One more than the highest id, afterwards.
    added: Array = NO_VERTICES
    removed: Array = NO_VERTICES
    # The vertices that lose their stored edges, whether or not they return later in the batch,
    # and the position of the event at which they do.
    cleared: Array = NO_VERTICES
    cleared_at: Array = NO_VERTICES


Columns = TypeVar("Columns", bound=tuple[Array, ...])


def take(table: Columns, rows: Array | slice) -> Columns:
    """Some rows of a named tuple of columns."""
    return type(table)(*(column[rows] for column in table))


def slices(table: Columns, count: int) -> list[Columns]:
    """A named tuple of columns, cut into `count` runs of about equal length."""
    pieces = (np.array_split(column, count) for column in table)
    return [type(table)(*columns) for columns in zip(*pieces, strict=True)]


def concatenate(tables: Sequence[Columns]) -> Columns:
    """The rows of several named tuples of columns, in order."""
    if len(tables) == 1:
        return tables[0]
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def in_order(parts: Sequence[Any]) -> Any:
    """Events from several places, merged by position."""
    events = concatenate(parts)
    if (events.position[1:] < events.position[:-1]).any():
        events = take(events, np.argsort(events.position, kind="stable"))
    return events
