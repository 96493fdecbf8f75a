"""The spanning forest's method for a lost edge that has a large region at both ends."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.properties.framework import detours
from dyn_dask.properties.spanning_forest import buckets, preorder, scan, searched
from tests.properties.test_common import follow_stream
from tests.properties.test_families import StrongTies


@pytest.fixture
def replaced(monkeypatch):
    """Every search gives way to a scan at once. Lists how many edges each call has replaced."""
    counts, replace = [], scan.Scanner.replace

    def counting(self, forest, cuts, levels):
        left = replace(self, forest, cuts, levels)
        counts.append(len(cuts) - len(left))
        return left

    monkeypatch.setattr(detours, "is_road_like", lambda store: True)
    monkeypatch.setattr(searched, "_FEWEST_SCAN_VISITS", 3)
    monkeypatch.setattr(searched, "_FEWEST_VISITS", 10**6)
    monkeypatch.setattr(scan.Scanner, "replace", counting)
    return counts


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("room", [None, 12])
def test_random_streams(directed, room, replaced, monkeypatch):
    if room:
        monkeypatch.setattr(preorder, "MOST_LISTED", room)
        monkeypatch.setattr(buckets, "_FEWEST_RECENT", room)
    for seed in range(4):
        follow_stream(seed, list(range(10 + 8 * seed)), directed, 90, ["mst"], 12)
    assert sum(replaced) > 20


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("kind", "sign"), [(dyn.SpanningForest, 1), (StrongTies, -1)])
def test_weights_drift_on_a_growing_grid(kind, sign, threads, replaced, monkeypatch):
    """The buckets and the numbering are often made in a batch that is then undone."""
    monkeypatch.setattr("dyn_dask.parallel.team.GRAIN", 0)
    monkeypatch.setattr(preorder, "MOST_LISTED", 300)
    monkeypatch.setattr(buckets, "_FEWEST_RECENT", 0)
    rng, (u, v, _) = np.random.default_rng(threads), synthetic.grid(40, 40)
    weight, there = rng.uniform(0.01, 1, len(u)), v < 600
    graph = dyn.Graph.from_edges(u[there], v[there], weight[there], threads=threads)
    forest = graph.track(kind())
    for turn in range(100):
        with graph.what_if(dyn.Batch(delete=(u[turn::40], v[turn::40])), strategy="update"):
            pass
        rows = rng.permutation(np.flatnonzero(v < 600 + 10 * turn))
        gone, new = rows[:8], np.union1d(rows[8:30], rows[8:][~there[rows[8:]]])
        weight[new], there[gone], there[new] = rng.uniform(0.01, 1, len(new)), False, True
        graph.apply(dyn.Batch((u[new], v[new], weight[new]), (u[gone], v[gone])), strategy="update")
        usable = there & (weight > 0.15 * (kind is StrongTies))
        matrix = csr_array((sign * weight[usable], (u[usable], v[usable])), (1600, 1600))
        assert forest.total == pytest.approx(minimum_spanning_tree(matrix).sum())
    assert sum(replaced) > 1000
    graph.verify()


def two_towns():
    """Grids of 10,000 vertices with streets of weight 1, and bridges of 2, 5 and 7 between them."""
    u, v, _ = synthetic.grid(100, 100)
    source, target = (
        np.r_[u, u + 10_000, 0, 5050, 9999],
        np.r_[v, v + 10_000, 10_000, 15_050, 19_999],
    )
    graph = dyn.Graph.from_edges(source, target, np.r_[np.ones(2 * len(u)), 2, 5, 7])
    return graph, graph.track(dyn.SpanningForest())


def test_a_closed_bridge_is_replaced_without_a_walk_through_either_town():
    graph, forest = two_towns()
    for bridge, weight in (((0, 10_000), 5), ((5050, 15_050), 7)):
        work = graph.apply(dyn.Batch.from_pairs(delete=[bridge]), strategy="update").properties
        assert forest.weight == 2 * 9999 + weight
        assert work["mst"].affected < 10_000
        assert not work["mst"].swept
    graph.apply(dyn.Batch.from_pairs(delete=[(9999, 19_999)]), strategy="update")
    assert forest.weight == 2 * 9999
    graph.verify()


def test_a_lighter_bridge_is_taken_in_a_town_whose_heights_were_too_many_to_raise():
    graph, forest = two_towns()
    graph.apply(dyn.Batch.from_pairs(delete=[(0, 10_000)]), strategy="update")
    for v in range(0, 10_000, 499):
        with graph.what_if(dyn.Batch(insert=([v], [v + 10_001], 4.0)), strategy="update"):
            assert forest.weight == 2 * 9999 + 4
