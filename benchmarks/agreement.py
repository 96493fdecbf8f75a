"""How well found communities agree with known ones. Each cover is a list of sets of vertices."""

import random
from pathlib import Path
from typing import Any

import igraph
import numpy as np

Cover = list[set[int]]


def cover_of(vertex: Any, community: Any) -> Cover:
    groups: dict[int, set[int]] = {}
    for v, c in zip(np.asarray(vertex).tolist(), np.asarray(community).tolist(), strict=True):
        groups.setdefault(c, set()).add(v)
    return list(groups.values())


def found_by(communities: Any) -> Cover:
    frame = communities.to_pandas()
    return cover_of(frame["vertex"], frame["community"])


def read_cover(path: Path) -> Cover:
    """From lines of a vertex and its communities."""
    rows = (line.split() for line in path.read_text().splitlines() if line.strip())
    return cover_of(*zip(*((int(v), c) for v, *held in rows for c in held), strict=True))


def leiden(edges: Any) -> Cover:
    """By modularity, seeded, and with igraph's defaults otherwise."""
    igraph.set_random_number_generator(random.Random(0))
    labels, ends = np.unique(np.column_stack(edges[:2]), return_inverse=True)
    graph = igraph.Graph(len(labels), ends.reshape(-1, 2)).simplify()
    return cover_of(labels, graph.community_leiden("modularity").membership)


def nmi(found: Cover, known: Cover) -> float:
    """Of two partitions, over the vertices in both, normalised by the mean of their entropies."""
    first, second = ({v: c for c, members in enumerate(p) for v in members} for p in (found, known))
    both = first.keys() & second.keys()
    return igraph.compare_communities([first[v] for v in both], [second[v] for v in both], "nmi")


def average_f1(found: Cover, known: Cover) -> float:
    """Each community against its best match, in both directions."""
    common, rows, columns = _overlaps(found, known)
    f1 = 2 * common / (rows + columns)
    return float(f1.max(axis=0).mean() + f1.max(axis=1).mean()) / 2


def overlapping_nmi(found: Cover, known: Cover) -> float:
    """McDaid, Greene and Hurley's, which is normalised by the greater entropy."""
    n = len(set().union(*found, *known))
    common, rows, columns = _overlaps(found, known)

    def h(count: Any) -> Any:
        return -count * np.log2(np.maximum(count, 1) / n)

    alike = h(common) + h(n - rows - columns + common)
    unlike = h(rows - common) + h(columns - common)
    x, y = (h(sizes) + h(n - sizes) for sizes in (rows, columns))
    x_given_y = np.where(alike >= unlike, alike + unlike - y, x).min(axis=1).sum()
    y_given_x = np.where(alike >= unlike, alike + unlike - x, y).min(axis=0).sum()
    return float((x.sum() - x_given_y + y.sum() - y_given_x) / 2 / max(x.sum(), y.sum()))


def in_several(cover: Cover) -> set[int]:
    vertices, counts = np.unique([v for members in cover for v in members], return_counts=True)
    return set(vertices[counts > 1].tolist())


def _overlaps(found: Cover, known: Cover) -> tuple[Any, Any, Any]:
    common = np.array([[len(a & b) for b in known] for a in found])
    return common, np.array([[len(a)] for a in found]), np.array([[len(b) for b in known]])
