"""Doubly linked lists of vertices, through the `next` and `previous` fields of their records.

The owner of a list keeps its head. Each helper takes the head, and returns the new one.
"""

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.jit import helper
from dyn_dask.store.edits import NO_VERTEX


@helper
def link_first(records: Array, head: int, v: int) -> int:
    records[v].next, records[v].previous = head, NO_VERTEX
    if head != NO_VERTEX:
        records[head].previous = v
    return v


@helper
def unlink(records: Array, head: int, v: int) -> int:
    following, previous = records[v].next, records[v].previous
    if following != NO_VERTEX:
        records[following].previous = previous
    if previous == NO_VERTEX:
        return following
    records[previous].next = following
    return head
