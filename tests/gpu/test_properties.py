"""The common oracle tests, driven through the product's own CUDA kernels."""

import random
from functools import partial

import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.engines.cost_model import CostModel
from dyn_dask.properties.framework.state import UpdateBudget
from dyn_dask.properties.pagerank import phases
from tests.properties.test_common import LABELS, follow_stream
from tests.support import oracles, public_data
from tests.support.follow import Follower
from tests.support.gpu import NAMES
from tests.support.model import Model, batch_of, random_batch

SMALL = LABELS["small"]


def everything(**ranking):
    return {**dict.fromkeys(NAMES), "pagerank": dyn.PageRank(**{"tol": 0.05, **ranking})}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", ["small", "text"])
def test_random_rounds_on_a_dozen_vertices(on_gpu, kind, directed):
    rounds = 25 if on_gpu["client"] else 100
    names = everything(weighted=kind == "text")
    follow_stream(kind, LABELS[kind], directed, rounds, names, partition="hash", **on_gpu)


@pytest.mark.parametrize("directed", [False, True])
def test_large_batches_on_some_hundred_vertices(on_gpu, directed):
    follow_stream(1, list(range(300)), directed, 6, everything(), most=600, **on_gpu)


@pytest.mark.parametrize("little", [0, 1 << 16])
@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"tol": 1e-13, "weighted": True}], ids=str)
def test_fine_ranks_by_pushes_and_by_sweeps(cupy, options, little, monkeypatch):
    monkeypatch.setattr(phases, "_LITTLE_WORK", little)
    follow_stream(2, SMALL, True, 12, {"pagerank": dyn.PageRank(**options)}, device="gpu")


def test_personalization(on_gpu, monkeypatch):
    favored = {0: 1, 2: 7.5}
    check = partial(oracles.check_ranks, personalization=favored)
    monkeypatch.setitem(oracles.ORACLES, "pagerank", check)
    names = {"pagerank": dyn.PageRank(tol=0.02, personalization=favored)}
    follow_stream(3, SMALL[:5], True, 30, names, **on_gpu)


def test_updates_that_are_abandoned(on_gpu, monkeypatch):
    rng = random.Random(0)
    monkeypatch.setattr(
        CostModel, "budget", lambda *_: UpdateBudget(rng.randrange(12), rng.randrange(4))
    )
    follow_stream(4, SMALL, True, 25, everything(), strategy="auto", **on_gpu)


def test_a_graph_that_starts_and_ends_empty(on_gpu):
    follower = Follower(Model(False), ["pagerank", "coloring"], **on_gpu)
    clique = [("+", u, v, 1.0) for u in range(70) for v in range(u)]  # Over 64 colours.
    for events in (
        [],
        [("+", 1, 2, 1.0), ("-", 1), ("-", 2)],
        clique,
        [("-", v) for v in range(70)],
    ):
        follower.apply(events)
    follower.finish()


def test_queries_and_copies(on_gpu):
    model = Model(True, [(0, 1, 1.0), (1, 2, 1.0), (0, 2, 5.0)])
    follower = Follower(model, everything(), 0, **on_gpu)
    graph, paths = follower.graph, follower.props["sssp"]
    assert (graph.has_edge(0, 1), graph.has_edge(1, 0)) == (True, False)
    assert (sorted(graph.neighbors(0)), paths.path(2), paths.distance(2)) == ([1, 2], [0, 1, 2], 2)
    with graph.copy() as twin:
        twin.apply(batch_of([("-", 1)]))
        twin.verify()
        assert (twin.properties["sssp"].distance(2), paths.distance(2)) == (5, 2)
    follower.apply([("+", 2, 3, 1.0)])
    follower.finish()


def test_what_is_refused(on_gpu):
    with dyn.Graph.from_edges([0, 1], [1, 2], [1.0, -1.0], **on_gpu) as graph:
        for prop, message in (
            (dyn.Components(), r"Components \(cc\) has no GPU kernels"),
            (dyn.ShortestPaths(0), r"edge \(1, 2\) has weight -1"),
        ):
            with pytest.raises(dyn.InputError, match=message):
                graph.track(prop)
        graph.apply(dyn.Batch(delete=([1], [2])))
        graph.track(dyn.PageRank(tol=0.1, weighted=True))
        with pytest.raises(dyn.InputError, match="too extreme"):
            graph.apply(dyn.Batch(insert=([1], [7], [1e308])))
        graph.verify()
        assert (graph.num_edges, list(graph.properties)) == (1, ["pagerank"])


@pytest.mark.parametrize("name", ["road/rome99.gr", "snap/wiki-Vote.txt.gz"])
def test_real_graphs(data, cupy, name):
    model, rng = public_data.model_of(data / name, True), random.Random(name)
    graph = dyn.read_graph(data / name, device="gpu")
    follower = Follower(model, NAMES, 3, graph=graph)
    for size in (2, 1000):
        follower.apply(public_data.churn(rng, model, size))
    follower.finish()


def test_wide_frontiers_and_a_hub_give_the_distances_of_the_cpu(cupy):
    edges, leaves = synthetic.rmat(14), np.arange(20_000)
    graphs = [dyn.Graph.from_edges(*edges, device=device) for device in ("cpu", "gpu")]
    paths = [graph.track(dyn.ShortestPaths(int(edges.source[0]))) for graph in graphs]
    star = 0 * leaves + edges.source[0], leaves, leaves / 7
    for batch in (dyn.Batch(insert=star), dyn.Batch(delete=[c[::2] for c in star[:2]])):
        reports = [graph.apply(batch, strategy="update") for graph in graphs]
        assert reports[0].deleted == reports[1].deleted
        assert paths[0].to_pandas()["distance"].equals(paths[1].to_pandas()["distance"])
    graphs[1].verify()


def test_a_small_change_moves_few_bytes_and_wakes_few_threads(stand_in):
    side = 150
    graph = dyn.Graph.from_edges(*synthetic.grid(side, side), device="gpu")
    for prop in (dyn.ShortestPaths(0), dyn.PageRank(tol=1e-4), dyn.Coloring()):
        graph.track(prop)
    far = side * side - side - 3
    for batch in (dyn.Batch(insert=([far], [far - 2])), dyn.Batch(delete=([far], [far + 1]))):
        stand_in.traffic.clear()
        report = graph.apply(batch, strategy="update")
        assert max(work.affected for work in report.properties.values()) < 500
        assert 0 < stand_in.traffic["up"] < 200
        assert 0 < stand_in.traffic["down"] < side * side / 2
    graph.verify()


@pytest.mark.parametrize("strategy", ["update", "recompute"])
def test_memory_that_runs_out_at_any_point_leaves_the_graph(stand_in, on_gpu, strategy):
    rng, failures = random.Random(1), 0
    follower = Follower(Model(True, vertices=[0]), everything(tol=0.3), 0, **on_gpu)
    for number in range(12):
        events, batch = random_batch(
            rng, follower.model, list(range(3 + 2 * number)), keep=[0], most=9
        )
        twin = follower.graph.copy()
        stand_in.allocations_left = 10**9
        twin.apply(batch, strategy=strategy)
        stand_in.allocations_left = rng.randrange(max(1, (10**9 - stand_in.allocations_left)))
        try:
            follower.graph.apply(batch, strategy=strategy)
        except dyn.DeviceError as error:
            assert "out of memory" in str(error)
            failures += 1
        else:  # Ties can go another way, which may take fewer rounds.
            follower.model.apply(events)
            events, batch = [], dyn.Batch()
            follower.check()
        stand_in.allocations_left, before = None, dict(follower.rows)
        follower.model.assert_equals(follower.graph)
        follower.check()
        assert follower.rows == before
        follower.apply(events, batch, strategy)
        follower.graph.verify()
    assert failures > 6


def test_a_save_goes_from_the_cpu_to_the_gpu_and_back(on_gpu, tmp_path):
    rng = random.Random(5)
    model = Model(True, [(*rng.choices(SMALL, k=2), 1.0) for _ in range(20)], [0])
    follower = Follower(model, everything(weighted=True), 0)
    for place in (on_gpu, {}, on_gpu):
        follower.apply([("-", rng.choice(sorted(model.vertices - {0})))])
        follower.graph.save(tmp_path)
        follower.move_to(dyn.load(tmp_path, **place))
        assert {
            n: oracles.rows_of(p.to_pandas()) for n, p in follower.props.items()
        } == follower.rows
        follower.graph.verify()
        for _ in range(3):
            follower.apply(*random_batch(rng, model, SMALL, keep=[0]))
    follower.finish()
