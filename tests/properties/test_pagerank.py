import math
import random
from functools import partial

import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.properties.pagerank import phases
from dyn_dask.properties.pagerank.cpu import CpuWalk
from tests.properties.test_common import follow_stream
from tests.properties.test_connectivity import path, ring
from tests.support import oracles, public_data
from tests.support.follow import Follower
from tests.support.model import Model, batch_of, random_batch
from tests.support.oracles import check_ranks, rows_of

LABELS = list(range(12))


def ranks(**options):
    return {"pagerank": dyn.PageRank(**options)}


@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"weighted": True},
        {"damping": 0.0},
        {"damping": 0.99, "tol": 1e-9},
        {"tol": 1e-13, "weighted": True},
        {"tol": 0.3},
        {"threshold": 0.02},
    ],
    ids=str,
)
def test_options(place, directed, options):
    follow_stream(
        4,
        LABELS,
        directed,
        40 if "client" not in place else 3 if "damping" in options else 15,
        ranks(**options),
        partition="hash",
        **place,
    )


@pytest.mark.in_process
@pytest.mark.parametrize("little", [0, 200])
def test_pushing_that_gives_up_on_the_way(place, little, monkeypatch):
    monkeypatch.setattr(phases, "_LITTLE_WORK", little)
    left, push = [], CpuWalk.push

    def watched(walk, effort):
        result = push(walk, effort)
        left.append(result[0])
        return result

    monkeypatch.setattr(CpuWalk, "push", watched)
    follow_stream(5, LABELS, True, 60, ranks(weighted=True), strategy="auto", **place)
    assert np.inf in left


def test_the_report_says_when_an_update_swept(place):
    edges = synthetic.rmat(12)
    with dyn.Graph.from_edges(*edges, directed=True, **place) as graph:
        graph.track(dyn.PageRank(tol=1e-3))
        batches = dyn.Batch(insert=([-1], [-2])), dyn.Batch(delete=(edges[0][::9], edges[1][::9]))
        small, large = (graph.apply(b, strategy="update").properties["pagerank"] for b in batches)
        assert (small.swept, small.affected) == (False, 2)
        assert (large.swept, large.strategy) == (True, "update")
        assert not graph.apply(dyn.Batch(), strategy="recompute").properties["pagerank"].swept


@pytest.mark.one_cluster
@pytest.mark.parametrize("directed", [False, True])
def test_personalization_follows_vertices_that_come_and_go(place, directed, monkeypatch):
    favored, rng = {0: 1, 1: 0, 2: 7.5, 3: 1e-3, 99: 4}, random.Random(0)
    monkeypatch.setitem(oracles.ORACLES, "pagerank", partial(check_ranks, personalization=favored))
    follower = Follower(Model(directed, path(0, 1, 4)), ranks(personalization=favored), **place)
    follower.apply([("+", 2, 0, 1.0), ("+", 3)])
    follower.apply([("-", 2), ("+", 5, 1, 1.0)])
    for _ in range(2 if "client" in place else 200):
        follower.apply(*random_batch(rng, follower.model, LABELS[:6], keep=[0]))
    follower.finish()


def test_the_last_favored_vertex_stays():
    graph = dyn.Graph.from_edges(["a", "b"], ["b", "c"])
    pagerank = graph.track(dyn.PageRank(personalization={"a": 1, "b": 0, "z": 1}))
    before = rows_of(pagerank.to_pandas())
    for events in ([("-", "a")], [("+", "z"), ("-", "a"), ("-", "z")]):
        with pytest.raises(dyn.InputError, match="the last in the personalization"):
            graph.apply(batch_of(events))
    assert rows_of(pagerank.to_pandas()) == before
    graph.apply(dyn.Batch(remove_vertices=["a"], add_vertices=["z"]))
    assert rows_of(pagerank.top(1)) == [("z", pytest.approx(1, abs=1e-6))]
    graph.verify()


@pytest.mark.one_cluster
def test_sinks_loops_and_parts_that_split_off_until_nothing_is_left(place):
    edges = [*ring(0, 1, 2), *path(2, 3, 4), (3, 3, 1.0), *ring(5, 6), (1, 5, 1.0), (7, 0, 0.0)]
    follower = Follower(Model(True, edges), ranks(weighted=True), **place)
    follower.apply([("-", 1, 5)])
    follower.apply([("-", 3, 4), ("-", 2, 3)])
    follower.apply([("-", v) for v in range(8)])
    follower.graph.verify()
    follower.apply([("+", 8, 9, 2.0)])
    follower.finish()


@pytest.mark.large
@pytest.mark.parametrize("tol", [1e-6, pytest.param(1e-12, marks=pytest.mark.thorough)])
def test_ten_thousand_batches_do_not_drift(tol):
    rng, model = random.Random(tol), Model(True)
    graph = model.graph()
    pagerank = graph.track(dyn.PageRank(tol=tol, weighted=True))
    for number in range(1, 10_001):
        events, batch = random_batch(rng, model, LABELS)
        graph.apply(batch, strategy="update")
        model.apply(events)
        if number % 10 == 0:
            check_ranks(pagerank, rows_of(pagerank.to_pandas()), model.networkx(), None, None)


@pytest.mark.one_cluster
def test_a_small_change_touches_few_vertices(place):
    with dyn.Graph.from_edges(*synthetic.grid(200, 200), **place) as graph:
        graph.track(dyn.PageRank())
        for u in (4_050, 20_100, 36_020):
            for batch in (dyn.Batch(delete=([u], [u + 1])), dyn.Batch(insert=([u], [u + 402]))):
                assert (
                    2 < graph.apply(batch, strategy="update").properties["pagerank"].affected < 2000
                )
        graph.verify()


@pytest.mark.large
def test_a_warm_start_takes_fewer_sweeps_than_power_iteration():
    source, target, _ = synthetic.rmat(14)
    graph = dyn.Graph.from_edges(source, target, directed=True, vertices=range(1 << 14), threads=1)
    pagerank = graph.track(dyn.PageRank())
    x = pagerank.to_pandas().sort_values("vertex")["rank"].to_numpy()
    report = graph.apply(dyn.Batch(delete=(source[:1000], target[:1000])), strategy="update")
    source, target, steps, move = source[1000:], target[1000:], 0, 1
    while move * 0.85 / 0.15 > 1e-6:
        y = 0.85 * np.bincount(target, x[source] / np.bincount(source)[source], len(x))
        y += (1 - y.sum()) / len(y)
        x, steps, move = y, steps + 1, np.abs(y - x).sum()
    assert 0 < report.properties["pagerank"].rounds < steps


@pytest.mark.large
def test_a_star_of_a_million_leaves_at_a_fine_tolerance():
    leaves = np.arange(1, 1_000_001)
    graph = dyn.Graph.from_edges(0 * leaves, leaves)
    pagerank = graph.track(dyn.PageRank(tol=1e-12))
    graph.apply(dyn.Batch(remove_vertices=[5]), strategy="update")
    hub = (0.85 + 0.15 / len(leaves)) / 1.85
    assert rows_of(pagerank.top(1)) == [(0, pytest.approx(hub, abs=1e-12, rel=0))]
    graph.verify()


@pytest.mark.large
@pytest.mark.one_cluster
def test_a_real_graph(data, place):
    file, rng = data / "snap/wiki-Vote.txt.gz", random.Random(0)
    model = public_data.model_of(file, True)
    follower = Follower(model, ["pagerank", "coloring"], graph=dyn.read_graph(file, **place))
    for size in (1, 2000):
        follower.apply(public_data.churn(rng, model, size))
    follower.finish()


@pytest.mark.one_cluster
@pytest.mark.parametrize("kind", ["dir", "undir"])
def test_graphalytics(data, place, kind):
    folder = data / "graphalytics/pr"
    expected = {int(v): float(rank) for v, rank in public_data.table(folder / f"{kind}-output")}
    with public_data.graphalytics(folder / f"{kind}-input", kind == "dir").graph(**place) as graph:
        found = dict(rows_of(graph.track(dyn.PageRank(tol=1e-9)).to_pandas()))
    assert found == pytest.approx(expected, rel=1e-4)


def test_top():
    pagerank = dyn.Graph.from_edges([1, 2], [2, 3], directed=True).track(dyn.PageRank())
    assert [pagerank.top(k)["vertex"].tolist() for k in (0, 2, 9)] == [[], [3, 2], [3, 2, 1]]
    with pytest.raises(dyn.InputError, match="k is -1"):
        pagerank.top(-1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"damping": d}, "damping is") for d in (1, -0.1, math.nan, "0.5", True)),
        *(({"tol": tol}, "floating point") for tol in (0, -1, 1e-17, math.nan, math.inf, None)),
        ({"damping": 1 - 1e-12}, "floating point"),
        ({"threshold": -1}, "threshold is"),
        ({"personalization": [1]}, "give a dict"),
        ({"personalization": {1: -1}}, "gives 1 the weight -1"),
        ({"personalization": {1: 0}}, "no positive weight"),
        ({"personalization": {1: 1, 2: 1e-200}}, "times apart"),
        ({"personalization": {9: 1}}, "vertex 9 is not in the graph"),
        ({"weighted": True}, r"edge \(1, 2\) has weight -1"),
    ],
)
def test_bad_options(options, message):
    graph = dyn.Graph.from_edges([1], [2], [-1.0])
    with pytest.raises(dyn.InputError, match=message):
        graph.track(dyn.PageRank(**options))
    assert graph.properties == {}


@pytest.mark.one_cluster
@pytest.mark.parametrize(("weight", "message"), [(-1.0, "zero or more"), (1e308, "too extreme")])
def test_a_refused_weight_leaves_the_ranks(place, weight, message):
    follower = Follower(Model(True, path(0, 1, 2)), ranks(weighted=True), **place)
    with pytest.raises(dyn.InputError, match=message):
        follower.graph.apply(dyn.Batch(insert=([0, 7], [2, 0], [weight, 1.0])))
    assert rows_of(follower.props["pagerank"].to_pandas()) == follower.rows["pagerank"]
    follower.apply([("+", 2, 0, 1.0)])
    follower.finish()


def test_the_verifier_finds_ranks_that_are_slightly_off():
    graph = dyn.Graph.from_edges([0, 1, 2], [1, 2, 3], directed=True)
    graph.track(dyn.PageRank())
    graph._core.engine.shard.states["pagerank"].walk.ranks.value[:2] += [1e-5, -1e-5]
    with pytest.raises(dyn.VerificationError, match="may be off by"):
        graph.verify()
