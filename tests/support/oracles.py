"""For each property, a check of its whole result against NetworkX."""

import math

import networkx as nx
import numpy as np
import pandas as pd


def rows_of(frame):
    """A frame as tuples, with None for null."""
    columns = ([None if v is pd.NA or v != v else v for v in frame[c].tolist()] for c in frame)
    return list(zip(*columns, strict=True))


def check_paths(prop, rows, graph, before, touched):
    weight = "weight" if prop.weighted else lambda *_: 1
    expected = nx.single_source_dijkstra_path_length(graph, prop.source, weight=weight)
    distance = {v: d for v, d, _ in rows}
    assert distance == {v: expected.get(v, math.inf) for v in graph}
    parent = {v: u for v, _, u in rows if u is not None}
    assert parent.keys() == expected.keys() - {prop.source}
    for v, u in parent.items():
        assert distance[u] + (graph[u][v]["weight"] if prop.weighted else 1) == distance[v]
    tree = nx.DiGraph((u, v) for v, u in parent.items())
    assert not parent or nx.descendants(tree, prop.source) == parent.keys()


def _groups(rows):
    groups = {}
    for v, component in rows:
        groups.setdefault(component, set()).add(v)
    return {frozenset(group): component for component, group in groups.items()}


def _check_grouping(prop, rows, before, expected):
    groups, old = _groups(rows), _groups(before or ())
    assert groups.keys() == set(map(frozenset, expected))
    assert prop.count == len(groups)
    return {group for group in groups.keys() & old.keys() if groups[group] != old[group]}


def check_components(prop, rows, graph, before, touched):
    expected = nx.connected_components(graph.to_undirected(as_view=True))
    assert all(group & touched for group in _check_grouping(prop, rows, before, expected))


def check_strong_components(prop, rows, graph, before, touched):
    assert not _check_grouping(prop, rows, before, nx.strongly_connected_components(graph))


def check_forest(prop, rows, graph, before, touched):
    """It is minimal, and no other minimal forest has more of the edges that it had."""
    former = {(u, v) for u, v, _ in before or ()}

    def key(u, v, weight):
        ends = (u, v) if graph.is_directed() else (min(u, v), max(u, v))
        return weight, ends not in former

    sets, best = nx.utils.UnionFind(), []
    for u, v, weight in sorted(graph.edges(data="weight"), key=lambda edge: key(*edge)):
        if sets[u] != sets[v]:
            sets.union(u, v)
            best.append(key(u, v, weight))
    assert sorted(key(*row) for row in rows) == best
    assert all(graph[u][v]["weight"] == weight for u, v, weight in rows)
    assert not rows or nx.is_forest(nx.MultiGraph([row[:2] for row in rows]))
    assert prop.weight == math.fsum(weight for weight, _ in best)


def exact_ranks(graph, damping=0.85, weight=None, personalization=None):
    """NetworkX's ranks: by solving its matrix if that is small, and else tightly converged."""
    options = {"alpha": damping, "weight": weight, "personalization": personalization}
    if not 0 < len(graph) <= 100:
        return nx.pagerank(graph, tol=1e-14 / max(1, len(graph)), max_iter=10_000, **options)
    system = nx.google_matrix(graph, **options).T - np.eye(len(graph))
    system[0] = 1
    return dict(zip(graph, np.linalg.solve(system, np.eye(len(graph))[0]), strict=True))


def check_ranks(prop, rows, graph, before, touched, personalization=None):
    weight = "weight" if prop.weighted else None
    expected = exact_ranks(graph, prop.damping, weight, personalization)
    assert sorted(v for v, _ in rows) == sorted(expected)
    assert all(rank >= 0 for _, rank in rows)
    assert abs(math.fsum(rank for _, rank in rows) - bool(rows)) < 1e-12
    assert sum(abs(rank - expected[v]) for v, rank in rows) - 1e-13 <= prop.error_bound <= prop.tol


def check_colors(prop, rows, graph, before, touched):
    color = dict(rows)
    assert sorted(v for v, _ in rows) == sorted(graph)
    assert all(color[u] != color[v] for u, v in graph.edges if u != v)
    assert set(color.values()) == set(range(prop.count))


def permanence_of(graph, cover):
    """For each vertex, from the definition. `cover` is a list of sets."""
    graph, scores = simple(graph), {}
    for v, around in graph.adjacency():
        own = [members for members in cover if v in members]
        shared = {u: sum(u in members for members in own) for u in around}
        inside = {u for u in around if shared[u]}
        pull = max([1, *(len(members & (set(around) - inside)) for members in cover)])
        scores[v] = -1.0 if around and not inside else 0.0
        for members in filter(inside.intersection, own):
            among = inside & members
            share, pairs = sum(1 / shared[u] for u in among), len(among) * (len(among) - 1)
            density = sum(len(among.intersection(graph[u])) for u in among) / (pairs or 1)
            scores[v] += share / (pull * len(around)) - (1 - density) * share / len(inside)
    return scores


def check_communities(prop, rows, graph, before, touched):
    def cover(rows):
        return {c: frozenset(v for v, d in rows if d == c) for c in {c for _, c in rows}}

    now = cover(rows)
    assert ({v for v, _ in rows}, len(set(rows)), len(now)) == (set(graph), len(rows), prop.count)
    assert prop.overlapping or len(rows) == len(graph)
    scores = permanence_of(graph, list(now.values()))
    assert math.isclose(prop.permanence * len(graph), sum(scores.values()), abs_tol=1e-9)
    for c, members in cover(before or []).items():
        if members in now.values() and not members & touched and not prop.overlapping:
            assert now.get(c) == members


def simple(graph):
    graph = nx.Graph(graph)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def check_cores(prop, rows, graph, before, touched):
    expected = nx.core_number(simple(graph))
    assert sorted(rows) == sorted(expected.items())
    assert prop.max_core == max(expected.values(), default=0)


def check_triangles(prop, rows, graph, before, touched):
    counts, clustering = nx.triangles(simple(graph)), nx.clustering(simple(graph))
    assert sorted(rows) == sorted((v, counts[v], clustering[v]) for v in graph)
    assert 3 * prop.count == sum(counts.values())


# Each takes the property, its rows, the graph, its rows before the batch, and the batch's vertices.
ORACLES = {
    "sssp": check_paths,
    "bfs": check_paths,
    "cc": check_components,
    "mst": check_forest,
    "scc": check_strong_components,
    "pagerank": check_ranks,
    "coloring": check_colors,
    "communities": check_communities,
    "kcore": check_cores,
    "triangles": check_triangles,
}
