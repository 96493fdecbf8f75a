"""Following parent pointers, as verifiers do."""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.store.edits import NO_VERTEX


def roots_of(parent: Array) -> Array:
    """Where each vertex's parents end, by doubling. On a cycle it is a vertex with a parent."""
    ancestor = np.where(parent == NO_VERTEX, np.arange(len(parent)), parent)
    for _ in range(len(parent).bit_length()):
        ancestor, nearer = ancestor[ancestor], ancestor
        if np.array_equal(ancestor, nearer):
            break
    return ancestor
