"""Seeded random graphs and streams of changes, for trials and benchmarks."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyn_dask.errors import InputError

Array = NDArray[Any]

STANDARD_RMAT = (0.45, 0.15, 0.15, 0.25)
MAX_WEIGHT = 100
# The share of contacts that take no heed of groups.
_STRAY_SHARE = 0.005
# Rounds of drawing new pairs in vain after which a graph counts as complete.
_MAX_DRAWS = 1000


class EdgeList(NamedTuple):
    source: Array
    target: Array
    weight: Array


class Changes(NamedTuple):
    inserts: Array
    source: Array
    target: Array
    weight: Array


class ContactList(NamedTuple):
    source: Array
    target: Array
    time: Array


def rmat(
    scale: int, draws: int = 8, quadrants: tuple[float, ...] = STANDARD_RMAT, seed: int = 0
) -> EdgeList:
    """R-MAT on 2^scale permuted ids, `draws` per id."""
    rng = np.random.default_rng(seed)
    first, second, third = np.cumsum(quadrants[:3], dtype=np.float32)
    u, v = np.zeros((2, draws << scale), np.int32)
    for _ in range(scale):
        draw = rng.random(len(u), np.float32)
        u = u << 1 | (draw >= second)
        v = v << 1 | ((draw >= first) & (draw < second) | (draw >= third))
    ids = rng.permutation(1 << scale)
    return _simple(ids[u], ids[v], rng)


def uniform(vertices: int, draws: int = 8, seed: int = 0) -> EdgeList:
    """Pairs drawn uniformly, `draws` per vertex."""
    rng = np.random.default_rng(seed)
    u, v = rng.integers(vertices, size=(2, vertices * draws))
    return _simple(u, v, rng)


def grid(rows: int, columns: int, seed: int = 0) -> EdgeList:
    """A lattice, numbered row by row."""
    ids = np.arange(rows * columns).reshape(rows, columns)
    u = np.concatenate([ids[:, :-1].ravel(), ids[:-1].ravel()])
    v = np.concatenate([ids[:, 1:].ravel(), ids[1:].ravel()])
    return _simple(u, v, np.random.default_rng(seed))


def contacts(count: int, vertices: int, span: int, shifts: int, seed: int = 0) -> ContactList:
    """Contacts at random times in `range(span)`, nearly all within groups of 10 to 40 vertices.

    The groups and their size are drawn anew `shifts` times, at even intervals.
    """
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(span, size=count))
    source, target = rng.integers(vertices, size=(2, count))
    bounds = time.searchsorted(np.linspace(0, span, shifts + 2))
    for start, stop in itertools.pairwise(bounds):
        size, ids, seat = rng.integers(10, 41), rng.permutation(vertices), source[start:stop]
        mate = (seat - seat % size + (seat + rng.integers(1, size, len(seat))) % size) % vertices
        strays = rng.random(len(seat)) < _STRAY_SHARE
        target[start:stop] = np.where(strays, target[start:stop], ids[mate])
        source[start:stop] = ids[seat]
    return ContactList(source, target, time)


def _simple(u: Array, v: Array, rng: np.random.Generator) -> EdgeList:
    """Drop loops and repeated pairs, orient each edge at random, shuffle, and draw weights."""
    pairs = np.sort((np.minimum(u, v) << 32 | np.maximum(u, v))[u != v])
    pairs = rng.permutation(pairs[np.diff(pairs, prepend=-1) != 0])
    low, high, flip = pairs >> 32, pairs & 0xFFFFFFFF, rng.random(len(pairs)) < 0.5
    weight = rng.integers(1, MAX_WEIGHT + 1, len(pairs)).astype(np.float64)
    return EdgeList(np.where(flip, high, low), np.where(flip, low, high), weight)


def changes(edges: EdgeList, count: int, insert_share: float, seed: int = 0) -> Changes:
    """Shuffled changes, none of them idle, to a graph whose edges are each listed once.

    Deletions take distinct edges of the graph. Insertions join pairs that have no edge in either
    direction, drawing vertices in proportion to their degree and weights from the graph's.
    """
    rng = np.random.default_rng(seed)
    inserts = round(count * insert_share)
    if count - inserts > len(edges.source):
        raise InputError(
            f"{count - inserts:,} deletions need as many edges, and the graph has "
            f"{len(edges.source):,}; ask for fewer changes or a larger share of insertions"
        )
    labels, ends = np.unique(np.concatenate(edges[:2]), return_inverse=True)
    deleted = rng.choice(len(edges.source), count - inserts, replace=False)
    u, v = np.concatenate([np.zeros((2, 0), np.int64), *_new_pairs(ends, inserts, rng)], axis=1)
    columns = (
        np.arange(count) < inserts,
        np.concatenate([labels[u], edges.source[deleted]]),
        np.concatenate([labels[v], edges.target[deleted]]),
        np.concatenate([rng.choice(edges.weight, inserts), edges.weight[deleted]]),
    )
    order = rng.permutation(count)
    return Changes(*(column[order] for column in columns))


def _new_pairs(ends: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    def keys(pairs: Array) -> Array:
        return pairs.min(axis=0) << 32 | pairs.max(axis=0)

    taken, wanted = keys(ends.reshape(2, -1)), count
    vertices = ends.max(initial=-1) + 1
    loops = np.count_nonzero(taken >> 32 == taken & 0xFFFFFFFF)
    if count <= vertices * (vertices - 1) // 2 - len(taken) // 2 + loops:
        for _ in range(_MAX_DRAWS):
            if count == 0:
                return
            pairs = rng.choice(ends, (2, 2 * count + 1000))
            pairs = pairs[:, np.sort(np.unique(keys(pairs), return_index=True)[1])]
            pairs = pairs[:, (pairs[0] != pairs[1]) & ~np.isin(keys(pairs), taken)][:, :count]
            taken, count = np.concatenate([taken, keys(pairs)]), count - pairs.shape[1]
            yield pairs
    if count:
        raise InputError(
            f"the graph has too few unjoined pairs for {wanted:,} insertions; ask for fewer"
        )


def planted(
    vertices: int,
    mixing: float,
    degree: int = 20,
    sizes: tuple[int, int] = (20, 100),
    overlap: tuple[float, int] = (0.0, 1),
    seed: int = 0,
) -> tuple[EdgeList, Array, Array]:
    """A graph with communities, and a vertex and a community for each membership.

    As in the LFR benchmark, degrees and sizes follow power laws, and a share `mixing` of each
    vertex's edges go anywhere. With `overlap` (a, k), a share a of them is in k communities.
    """
    rng = np.random.default_rng(seed)
    held = np.where(np.arange(vertices) < overlap[0] * vertices, overlap[1], 1)
    member = rng.permutation(np.repeat(np.arange(vertices), held))
    bounds = np.exp(
        rng.uniform(np.log(sizes[0]), np.log(sizes[1]), len(member) // sizes[0] + 1)
    ).cumsum()
    community = bounds.searchsorted(np.arange(len(member)), "right")
    degrees = degree / (1.67 - 1.22 * rng.random(vertices)) * 0.93

    def paired(ends: Array, group: Array, counts: Array) -> Array:
        counts = (counts + rng.random(len(counts))).astype(np.int64)
        ends, group = np.repeat(ends, counts), np.repeat(group, counts)
        ends = ends[np.lexsort((rng.random(len(ends)), group))]
        return np.sort(ends[: len(ends) // 2 * 2].reshape(-1, 2), axis=1) @ [vertices, 1]

    # Repeated pairs are lost, so a small community draws more.
    size = np.bincount(community)[community]
    wanted = np.minimum((1 - mixing) * (degrees / held)[member], 0.9 * size)
    within = paired(member, community, -size * np.log1p(-wanted / size))
    across = paired(np.arange(vertices), np.zeros(vertices), mixing * degrees)
    source, target = np.divmod(rng.permutation(np.unique(np.append(within, across))), vertices)
    source, target = source[source != target], target[source != target]
    return EdgeList(source, target, np.ones(len(source))), member, community
