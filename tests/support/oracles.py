"""For each property, a check of its whole result against NetworkX."""

import math

import networkx as nx
import pandas as pd


def rows_of(frame):
    """A frame as tuples, with None for null."""
    columns = ([None if v is pd.NA or v != v else v for v in frame[c].tolist()] for c in frame)
    return list(zip(*columns, strict=True))


def check_paths(prop, rows, graph):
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


ORACLES = {"sssp": check_paths, "bfs": check_paths}
