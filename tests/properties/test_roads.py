"""The methods that a graph gets if it is like a road network."""

import random
from itertools import islice, pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.properties.components import sweep
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.clusters import searched as components
from dyn_dask.properties.spanning_forest import searched
from dyn_dask.properties.strong_components import streets
from dyn_dask.properties.strong_components.reach import reached_both_ways
from tests.properties.test_common import follow_stream
from tests.properties.test_connectivity import HARD_CASES, path, ring
from tests.properties.test_families import StrongTies
from tests.support import public_data
from tests.support.follow import Follower
from tests.support.model import Model, batch_of

NAMES = ["cc", "mst", "sssp", "scc"]
CASES = HARD_CASES | {
    "what is cut off was the only link": (
        [*ring(0, 1, 2, 3), *ring(3, 4), *ring(4, 5), *ring(5, 6, 7, 8)],
        [("-", 3, 4), ("-", 4, 3), ("-", 4, 5), ("-", 5, 4)],
    ),
    "what is cut off was the only way back": (
        [*ring(0, 1, 2), *ring(3, 4, 5), (0, 3, 1.0), *path(4, 6, 7, 1)],
        [("-", 7, 1)],
        [("+", 7, 2, 1.0)],
    ),
}


@pytest.fixture(params=["searches", "sweeps"])
def road_method(request, monkeypatch):
    """With sweeps, the searches are given next to no visits."""
    monkeypatch.setattr(detours, "is_road_like", lambda store: True)
    if request.param == "sweeps":
        for module in (sweep, streets):
            monkeypatch.setattr(module, "_SHARE", 1)
        for module in (components, searched):
            monkeypatch.setattr(module, "_FEWEST_VISITS", 0)


@pytest.mark.usefixtures("road_method")
@pytest.mark.parametrize("case", CASES)
def test_hard_cases(case):
    edges, *batches = CASES[case]
    follower = Follower(Model(True, edges), ["cc", "mst", "scc"])
    for events in batches:
        follower.apply(events)
    follower.finish()


@pytest.mark.usefixtures("road_method")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("strategy", ["update", "auto"])
def test_random_streams(directed, strategy):
    for seed in range(4):
        labels = list(range(8 + 8 * seed))
        follow_stream(seed, labels, directed, 60, NAMES[: 3 + directed], 10, strategy)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("visits", "heap"), [(0, 99), (6, 99), (999, 4)])
def test_a_forest_whose_searches_run_out_is_finished_as_a_whole(
    directed, visits, heap, monkeypatch
):
    monkeypatch.setattr(searched, "_VISITS", visits)
    monkeypatch.setattr(searched, "_VISITS_EACH", 0)
    monkeypatch.setattr(searched, "_HEAP", heap)
    for seed in range(3):
        follow_stream(seed, list(range(12 + 8 * seed)), directed, 60, ["mst"], 12, "update")


@pytest.mark.usefixtures("road_method")
@pytest.mark.parametrize("closures", [30, 400])
def test_the_heights_of_a_forest_stay_bounds(closures):
    rng, (u, v, weight) = np.random.default_rng(0), synthetic.grid(30, 30)
    graph = dyn.Graph.from_edges(u, v, weight // 10)
    graph.track(dyn.SpanningForest())
    for _ in range(50):
        gone, new = rng.integers(len(u), size=(2, closures))
        batch = dyn.Batch((u[new], v[new], rng.integers(10, size=closures)), (u[gone], v[gone]))
        with graph.what_if(dyn.Batch(insert=(u[gone], v[gone], 0)), strategy="update"):
            pass
        graph.apply(batch, strategy="update")
        forest = graph._core.engine.shard.states["mst"].forest
        above, heaviest = np.arange(900), np.full(900, -np.inf)
        while (hangs := forest.node["parent"][above] >= 0).any():
            heaviest[hangs] = np.maximum(heaviest, forest.node["weight"][above])[hangs]
            above[hangs] = forest.node["parent"][above[hangs]]
        assert (np.maximum(forest.height[:900], forest.floor) >= heaviest).all()
    graph.verify()


@pytest.mark.parametrize("kept", [0.6, 0.8])
def test_streets_close_and_open(kept, monkeypatch):
    monkeypatch.setattr("dyn_dask.parallel.team.GRAIN", 0)
    rng, (u, v, _) = random.Random(kept), synthetic.grid(40, 40)
    pairs = [pair for pair in zip(u.tolist(), v.tolist(), strict=True) if rng.random() < kept]
    edges = [
        (*way, float(rng.randrange(9)))
        for pair in pairs
        for way in (pair, pair[::-1])
        if rng.random() < 0.95
    ]
    follower, closed = Follower(Model(True, edges), NAMES, edges[0][0], threads=2), []
    for size in (1, 20, 200, 600, 1500, 5):
        opened, closed = closed, rng.sample(sorted(set(edges) - set(closed)), size)
        follower.apply([("+", *edge) for edge in opened] + [("-", *edge[:2]) for edge in closed])
        follower.graph.verify()
    follower.finish()


@pytest.mark.parametrize("kind", [dyn.Components, dyn.StrongComponents])
def test_a_closure_with_a_detour_visits_only_its_surroundings(kind):
    u, v, _ = synthetic.grid(200, 200)
    graph = dyn.Graph.from_edges(np.r_[u, v], np.r_[v, u], directed=True)
    name = graph.track(kind()).name
    for ends in zip(u[:30].tolist(), v[:30].tolist(), strict=True):
        closure = dyn.Batch.from_pairs(delete=[ends, ends[::-1]])
        work = graph.apply(closure, strategy="update").properties[name]
        assert 0 < work.affected < 50


@pytest.mark.parametrize("directed", [False, True])
def test_many_closures_of_long_roads_sweep_and_one_does_not(directed):
    rng, (u, v, _) = random.Random(0), synthetic.grid(12, 12)
    stops = iter(range(144, 10**6))
    roads = [(a, *islice(stops, 9), b) for a, b in zip(u.tolist(), v.tolist(), strict=True)]
    edges = [(*pair, float(rng.randrange(9))) for road in roads for pair in pairwise(road)]
    follower, closed, forests = Follower(Model(directed, edges), ["cc", "mst"]), [], []
    for turn in range(10):
        opened, closed = closed, rng.sample(sorted(set(edges) - set(closed)), 60)
        events = [("+", *edge) for edge in opened] + [("-", *edge[:2]) for edge in closed]
        shortcuts = [("+", road[1], road[3], 9.0) for road in roads[25 * turn : 25 * turn + 25]]
        report = follower.apply([*events, *shortcuts, ("+", turn, next(stops), 1.0)])
        assert all(work.swept for work in report.properties.values())
        report = follower.apply([("+", turn, turn + 24, 1.0)])
        assert not any(work.swept for work in report.properties.values())
        forests.append(follower.graph._core.engine.shard.states["cc"].inner._forest)
    assert 1 < len({id(forest) for forest in forests if forest}) < 5  # It lasts, but wears out.
    follower.finish()


def one_way_town(rng, junctions):
    """Roads of a few edges each, half of them one-way. Some are rings."""
    stops, edges = iter(range(junctions, 10**6)), set()
    for _ in range(2 * junctions):
        a, b = rng.choices(range(junctions), k=2)
        if rng.random() < 0.1:
            a = b = next(stops)
        road = list(pairwise([a, *islice(stops, rng.randrange(4)), b]))
        edges.update(road, [(v, u) for u, v in road] * rng.randrange(2))
    return sorted(edges)


@pytest.mark.parametrize("seed", range(12))
def test_strong_components_of_one_way_streets_by_sweeps_and_searches(seed, monkeypatch):
    """Besides closures there are new streets, which may begin or end in the middle of a chain."""
    monkeypatch.setattr(detours, "is_road_like", lambda store: True)
    monkeypatch.setattr(streets, "_SHARE", 1)
    monkeypatch.setattr(detours.SearchHistory, "promises", lambda *_: rng.random() < 0.2)
    rng = random.Random(seed)
    known = one_way_town(rng, 3 + 2 * seed)
    graph, there = dyn.Graph.from_edges(*zip(*known, strict=True), directed=True), set(known)
    strong, swept = graph.track(dyn.StrongComponents()), 0
    for _ in range(60):
        u, v = rng.choice(known)
        near = rng.choice(
            [(v, u), (u, u), (u, max(0, u + rng.randint(-3, 3))), (u, rng.randrange(99))]
        )
        known += [near] * (rng.random() < 0.4)
        closed = {rng.choice(known) for _ in range(rng.randint(1, 2))}
        opened = {edge for edge in known if edge not in there and rng.random() < 0.5}
        there = there - closed | opened
        report = graph.apply(dyn.Batch.from_pairs(opened, closed), strategy="update")
        swept += report.properties["scc"].swept
        matrix = csr_array((np.ones(len(there)), np.array([*there]).T), (999, 999))
        frame = strong.to_pandas()
        frame["expected"] = connected_components(matrix, connection="strong")[1][frame["vertex"]]
        pairs = frame.drop_duplicates(["component", "expected"])
        assert len(pairs) == frame["expected"].nunique() == strong.count
    assert swept > 30
    graph.verify()


def test_a_component_that_outgrows_the_giant_is_no_longer_searched():
    graph = dyn.Graph.from_edges(
        np.r_[0:3599, 3600, 3601], np.r_[1:3600, 3601, 3600], directed=True
    )
    graph.track(dyn.StrongComponents())
    graph.apply(dyn.Batch(insert=([3599], [0])), strategy="update")
    report = graph.apply(dyn.Batch(insert=([7], [4000])), strategy="update")
    assert report.properties["scc"].affected == 1
    graph.verify()


def test_the_method_changes_with_a_graph_that_grows():
    """First into a road network, and then into one with a hub."""

    def methods():
        states = follower.graph._core.engine.shard.states
        return {states[name].inner.for_roads for name in ("cc", "scc")}

    u, v, _ = (column.tolist() for column in synthetic.grid(40, 40))
    roads = [("+", a, b, 1.0) for ends in zip(u, v, strict=True) for a, b in (ends, ends[::-1])]
    spokes = [("+", 7, end, 1.0) for end in range(3500)]
    follower = Follower(Model(True, [(0, 1, 1.0), (9000, 9001, 1.0)]), ["cc", "scc"])
    for events, for_roads in ((roads, True), (spokes, False)):
        follower.try_out(events, batch_of(events), "auto")
        assert methods() == {not for_roads}
        follower.apply(events, strategy="auto")
        assert methods() == {for_roads}
        follower.apply([("-", 0, 1), ("-", 1, 0), ("-", 40)])
    follower.finish()


def test_a_sweep_leaves_out_the_edges_that_a_rule_does():
    rng, (u, v, weight) = np.random.default_rng(0), synthetic.grid(40, 40)
    graph = dyn.Graph.from_edges(u, v, weight / 400)
    graph._core.engine.shard.store.prefers_fallbacks = True
    ties, gone = graph.track(StrongTies()), rng.random(len(u)) < 0.1
    report = graph.apply(dyn.Batch(delete=(u[gone], v[gone])), strategy="update")
    assert report.properties[ties.name].swept
    kept = ~gone & (weight / 400 > 0.15)
    expected = minimum_spanning_tree(csr_array((-weight[kept], (u[kept], v[kept])), (1600, 1600)))
    assert (len(ties.to_pandas()), ties.total) == (
        expected.nnz,
        pytest.approx(expected.sum() / 400),
    )
    graph.verify()


def test_the_largest_component_keeps_its_label_when_its_first_vertex_is_cut_off():
    graph = dyn.Graph.from_edges(*synthetic.grid(50, 50))
    graph.track(dyn.Components())
    graph.apply(dyn.Batch(delete=([0, 0], [1, 50])), strategy="recompute")
    assert graph._core.engine.shard.states["cc"].inner.moved().tolist() == [0]
    graph.verify()


def test_searches_that_keep_failing_are_seldom_tried():
    history, tried = detours.SearchHistory(), []
    large, small = (
        SimpleNamespace(size=9000, changes=SimpleNamespace(source=range(n))) for n in (99, 9)
    )
    for turn in range(300):
        assert history.promises(small)
        if history.promises(large):
            history.note(large, finished=turn > 200)
            tried.append(turn)
    assert tried[:6] == [0, 1, 15, 41, 91, 189]
    assert tried[6] > 250


@pytest.mark.parametrize("name", public_data.GRAPHS)
def test_roads_are_told_from_other_graphs(data, name):
    graph = dyn.read_graph(data / name, **public_data.GRAPHS[name][1])
    assert detours.is_road_like(graph._core.engine.shard.store) == name.startswith("road")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("edges_per_vertex", [1, 2, 9])
def test_the_giant_from_scratch_is_scipys_whatever_the_degrees(threads, edges_per_vertex):
    u, v = np.random.default_rng(edges_per_vertex).integers(500, size=(2, 500 * edges_per_vertex))
    graph = dyn.Graph.from_edges(u, v, directed=True, vertices=range(500), threads=threads)
    _, labels = connected_components(csr_array((u + 1, (u, v)), (500, 500)), connection="strong")
    for root in (0, 250, 499):
        inside, _ = reached_both_ways(graph._core.engine.shard.store, root)
        assert inside.tolist() == (labels == labels[root]).tolist()
