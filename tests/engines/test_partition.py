import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.engines.dask import multilevel
from tests.support.inline import InlineClient


def shuffled(edges, seed=0):
    labels = np.random.default_rng(seed).permutation(max(edges[0].max(), edges[1].max()) + 1)
    return labels[edges[0]], labels[edges[1]], edges[2]


def cut_and_imbalance(graph):
    frame, owner = graph.to_pandas(), graph._core.engine.partition.owner
    tails, heads = (
        owner[graph._core.vertices.require(frame[c].to_numpy())] for c in frame.columns[:2]
    )
    load = np.bincount(np.concatenate([tails, heads]), minlength=len(graph._core.engine.group))
    return np.count_nonzero(tails != heads), load.max() / load.mean()


@pytest.mark.parametrize("shards", [2, 4, 7])
@pytest.mark.parametrize("directed", [False, True])
def test_a_grid_with_shuffled_ids_is_cut_as_well_as_by_stripes(shards, directed):
    client = InlineClient(shards, repeats=2)
    graph = dyn.Graph.from_edges(
        *shuffled(synthetic.grid(90, 90)), directed=directed, client=client
    )
    cut, imbalance = cut_and_imbalance(graph)
    assert cut < 1.5 * 90 * (shards - 1)
    assert imbalance < 1.05
    graph.verify()


def test_text_ids_isolated_vertices_and_small_components_are_shared_evenly():
    u, v, _ = shuffled(synthetic.grid(50, 50))
    pairs = np.arange(3000, 5000)
    u, v = (np.append(a, b).astype(str).tolist() for a, b in ((u, pairs[::2]), (v, pairs[1::2])))
    graph = dyn.Graph.from_edges(u, v, vertices=list(map(str, range(6000))), client=InlineClient(3))
    cut, _ = cut_and_imbalance(graph)
    cost = np.bincount(graph._core.engine.partition.owner) + graph._core.engine.each(_ends_held)
    assert cut < 150
    assert cost.max() < 1.05 * cost.mean()


def _ends_held(shard):
    return int(shard.store.graph.outgoing.block["degree"].sum())


def test_the_client_gets_only_a_graph_of_regions_and_none_of_a_social_graph(monkeypatch):
    gathered, split = [], multilevel._split

    def spy(weight, parts, shards):
        gathered.append((len(weight), len(np.unique(np.concatenate([p for p, _ in parts])))))
        return split(weight, parts, shards)

    monkeypatch.setattr(multilevel, "_split", spy)
    for edges in (shuffled(synthetic.grid(100, 100)), synthetic.rmat(13)):
        dyn.Graph.from_edges(*edges, client=InlineClient(3))
    ((regions, links),) = gathered
    assert regions < 10_000 / 4
    assert links < 19_800 / 3


def test_resharding_mends_a_partition_that_has_decayed():
    u, v, _ = shuffled(synthetic.grid(60, 60))
    graph = dyn.Graph.from_edges([], [], vertices=range(3600), client=InlineClient(3))
    paths = graph.track(dyn.ShortestPaths(0))
    graph.apply(dyn.Batch(insert=(u, v)))
    before, distances = cut_and_imbalance(graph)[0], paths.distance(np.arange(3600))
    graph.reshard()
    assert cut_and_imbalance(graph)[0] < 180 < 4000 < before
    assert np.array_equal(paths.distance(np.arange(3600)), distances)
    graph.verify()


def test_real_roads_with_shuffled_ids_take_few_rounds(data):
    frame = dyn.read_graph(data / "road" / "rome99.gr").to_pandas()
    edges, rounds = shuffled([frame[column].to_numpy() for column in frame]), {}
    for partition in ("auto", "hash"):
        graph = dyn.Graph.from_edges(*edges, client=InlineClient(4), partition=partition)
        graph.track(dyn.ShortestPaths(0))
        rounds[partition] = graph.apply(dyn.Batch(), strategy="recompute").properties["sssp"].rounds
    assert 4 * rounds["auto"] < rounds["hash"]
