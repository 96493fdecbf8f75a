"""Following parent pointers, as verifiers do."""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.ghosts import Accessors, sync_ghosts
from dyn_dask.properties.framework.steps import Steps
from dyn_dask.store.base import BaseStore
from dyn_dask.store.edits import NO_VERTEX


def roots_of(parent: Array) -> Array:
    """Where each vertex's parents end, by doubling. On a cycle it is a vertex with a parent."""
    ancestor = np.where(parent == NO_VERTEX, np.arange(len(parent)), parent)
    for _ in range(len(parent).bit_length()):
        ancestor, nearer = ancestor[ancestor], ancestor
        if np.array_equal(ancestor, nearer):
            break
    return ancestor


def rootless(store: BaseStore, parent: Array, is_root: Array) -> Steps[Array]:
    """Which owned vertices have parents that lead to no root, on whichever shards they lie."""
    owned = store.owned_mask()
    end = roots_of(np.where(owned, parent, NO_VERTEX))
    rooted, known = is_root & owned & (parent == NO_VERTEX), np.zeros(len(end), np.bool_)
    while True:
        (new,) = (rooted[end] & owned & ~known).nonzero()
        rooted[new] = known[new] = True
        if (yield from sync_ghosts(store, new, Accessors.of(rooted))) is None:
            return owned & ~known
