"""Components' replacement of lost key edges by the nearest ones."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import dyn_dask as dyn


def forest_of(graph):
    return graph._core.engine.shard.states["cc"].inner.forest


@pytest.mark.parametrize("directed", [False, True])
def test_children_stay_above_their_parents_on_any_number_of_threads(directed, monkeypatch):
    monkeypatch.setattr("dyn_dask.parallel.team.GRAIN", 0)
    graphs = [
        dyn.Graph.from_edges([0], [1], directed=directed, vertices=range(500), threads=threads)
        for threads in (1, 2, 3)
    ]
    tracked = [graph.track(dyn.Components()) for graph in graphs]
    u, v = np.random.default_rng(0).integers(500, size=(2, 9000))
    for graph in graphs:
        graph.apply(dyn.Batch(insert=(u[:900], v[:900])), strategy="update")
    for first in range(0, 8000, 100):
        old, new = slice(first, first + 100), slice(first + 900, first + 1000)
        trial = dyn.Batch(delete=(u[first:][:400], v[first:][:400]))
        for graph in graphs:
            with graph.what_if(trial, strategy="update"):
                pass
            graph.apply(dyn.Batch((u[new], v[new]), (u[old], v[old])), strategy="update")
        edges = graphs[0].to_pandas()
        matrix = csr_array((edges["weight"], (edges["source"], edges["target"])), (500, 500))
        assert {cc.count for cc in tracked} == {connected_components(matrix)[0]}
        for forest in map(forest_of, graphs):
            parent = forest.node["parent"]
            assert (forest.height > forest.height[parent])[parent >= 0].all()
    for graph in graphs:
        graph.verify()


def test_a_large_subtree_moves_to_a_sibling_without_being_walked():
    """The hub 0 has 3,000 leaves, and so is the root. Its neighbour 1 has 2,000."""
    source = np.r_[np.repeat([0, 1], [3000, 2000]), 0, 1]
    graph = dyn.Graph.from_edges(source, np.r_[2:5002, 1, 2])
    components = graph.track(dyn.Components())
    work = graph.apply(dyn.Batch.from_pairs(delete=[(0, 1)]), strategy="update").properties["cc"]
    assert (components.count, work.affected) == (1, 1)
    graph.apply(dyn.Batch.from_pairs(delete=[(0, 2)]), strategy="update")
    assert components.count == 2
    graph.verify()
