"""Further memberships, from the homes of a vertex's neighbours.

Other communities with a fair share of its links are tried in the order of their links, and a vertex
takes as many as give it the highest generalised permanence. So a vertex's memberships depend only
on its own edges, those among its neighbours, and their homes.
"""

import numpy as np

from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.intrinsics import stack_array
from dyn_dask.parallel.jit import helper, kernel
from dyn_dask.parallel.team import Thread
from dyn_dask.properties.communities.links import (
    Scratch,
    clear_links,
    clustering,
    count_links,
    own_row,
    triangles_within,
)
from dyn_dask.properties.communities.moves import EDGES_PER_NUDGE
from dyn_dask.properties.communities.partition import NAMELESS, Partition
from dyn_dask.properties.communities.refine import best_linked, triangles_at_home
from dyn_dask.store.pool import Adjacency

# The most communities that a vertex is in.
WIDTH = 8
# Another community needs this share of the links at home, and more than a few that chance gives:
# three, or two that make a triangle.
_FAIR_SHARE, _BEYOND_CHANCE = 0.34, 3
_CHUNK = 16


@kernel
def list_memberships(
    thread: Thread,
    partition: Partition,
    edges: Adjacency,
    scratches: Scratch,
    vertices: Array,
    names: Array,
) -> None:
    """Fill in each vertex's row of `names` after the first, which is its home."""
    scratch = own_row(scratches, thread.rank)
    for start in range(_CHUNK * thread.rank, len(vertices), _CHUNK * thread.size):
        for i in range(start, min(start + _CHUNK, len(vertices))):
            _choose(partition, edges, scratch, vertices[i], names[i, 1:])


@helper
def _choose(partition: Partition, edges: Adjacency, scratch: Scratch, v: int, names: Array) -> None:
    home, degree = partition.home.value, partition.member[v].degree
    rivals, own = stack_array(WIDTH, np.int32), home[v]
    count = count_links(scratch, edges, home, v, 0)
    found, inside = best_linked(scratch, count, own, 1, rivals), scratch.links[own]
    # With so many links, a hub is sure to be visited before the community can vanish.
    fewest, taken, best = max(2, _FAIR_SHARE * inside, degree // EDGES_PER_NUDGE + 1), 0, 0
    if found and inside and scratch.links[rivals[0]] >= fewest:
        # Permanence is the share inside over the strongest pull, less the looseness of each link.
        loose = inside * (1 - clustering(inside, triangles_at_home(partition, edges, scratch, v)))
        highest, passed_over = inside / (scratch.links[rivals[0]] * degree) - loose / inside, 1
        for at in range(min(found, WIDTH - 1)):
            links = scratch.links[rivals[at]]
            if links < fewest:
                break
            triangles = triangles_within(scratch, edges, home, v, rivals[at])
            if links + triangles < _BEYOND_CHANCE:
                passed_over = max(passed_over, links)
                continue
            inside, loose = inside + links, loose + links * (1 - clustering(links, triangles))
            names[taken], taken = partition.group[rivals[at]].name, taken + 1
            pull = max(passed_over, scratch.links[rivals[at + 1]] if at + 1 < found else 1)
            score = inside / (pull * degree) - loose / inside
            if score > highest:
                highest, best = score, taken
    names[best:] = NAMELESS
    clear_links(scratch, count)
