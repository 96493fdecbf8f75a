"""A batch as the payload of a record: its events, with their vertices as labels."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from dyn_dask.durability.arrays import packed, unpacked
from dyn_dask.durability.disk import Location
from dyn_dask.durability.records import read_records
from dyn_dask.store.batch import Batch

# The number of events, whether the labels are text, and whether any event is about a vertex.
_HEAD = struct.Struct("<Q??6x")


def encoded(batch: Batch) -> list[Any]:
    labels, on_vertex = packed(batch._ends), batch._on_vertex
    arrays = [batch._weight, *([] if on_vertex is None else [on_vertex]), *labels.values()]
    little = (np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for a in arrays)
    head = _HEAD.pack(len(batch), "text" in labels, on_vertex is not None)
    return [head, *(array.view(np.uint8).data for array in little)]


def decoded(payload: bytes) -> Batch:
    count, text, has_vertices = _HEAD.unpack_from(payload)
    at = _HEAD.size

    def next_array(dtype: str, length: int) -> Any:
        nonlocal at
        array = np.frombuffer(payload, dtype, length, at)
        at += array.nbytes
        return array.astype(array.dtype.newbyteorder("="))

    weight, on_vertex = next_array("<f8", count), next_array("?", count * has_vertices)
    if text:
        ends = unpacked({"lengths": next_array("<i4", 2 * count), "text": next_array("u1", -1)})
    else:
        ends = next_array("<i8", 2 * count)
    return Batch._of(ends, weight, on_vertex)


def logged_batches(path: Location) -> Iterator[tuple[int, Batch, int]]:
    """Each batch, after its version and before its end in the file."""
    for version, payload, end in read_records(path):
        yield version, decoded(payload), end
