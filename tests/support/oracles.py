"""For each property, a check of its whole result against NetworkX."""

import math

import networkx as nx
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


# Each takes the property, its rows, the graph, its rows before the batch, and the batch's vertices.
ORACLES = {
    "sssp": check_paths,
    "bfs": check_paths,
    "cc": check_components,
    "mst": check_forest,
    "scc": check_strong_components,
}
