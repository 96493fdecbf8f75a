import math
import random
from functools import partialmethod

import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.engines.cost_model import CostModel
from dyn_dask.properties.framework.state import UNLIMITED, UpdateBudget
from dyn_dask.properties.shortest_paths import dijkstra, propagate, state
from dyn_dask.properties.shortest_paths.backend import CUT, EXPAND, NOTHING, SETTLE
from dyn_dask.properties.shortest_paths.cpu import CpuNodes
from tests.support import public_data
from tests.support.follow import Follower
from tests.support.inline import InlineClient
from tests.support.model import Model

BOTH = ["sssp", "bfs"]


def distances(paths):
    frame = paths.to_pandas()
    return dict(zip(frame["vertex"], frame["distance"], strict=True))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [1.0, 0.0, 1e-30])
def test_a_cut_subtree_does_not_hang_on_its_own_descendant(place, directed, weight):
    #  0 -x- 1 --- 2 --- 3
    #         \_________/
    ring = [(1, 2, weight), (2, 3, weight), (3, 1, weight)]
    follower = Follower(Model(directed, [(0, 1, 1.0), *ring]), BOTH, 0, partition="hash", **place)
    follower.apply([("-", 0, 1)])
    assert follower.props["sssp"].distance([1, 2, 3]).tolist() == [math.inf] * 3
    follower.apply([("+", 0, 3, 5.0)])
    assert follower.props["sssp"].path(1) == [0, 3, 1]
    follower.apply([("+", 0, 3, 9.0)])
    follower.finish()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("partition", ["auto", "hash"])
def test_a_deep_subtree_is_cut_across_shards(directed, partition):
    ends = np.arange(399), np.arange(1, 400)
    place = {"client": InlineClient(3), "partition": partition, "threads": 1}
    with dyn.Graph.from_edges(*ends, directed=directed, **place) as graph:
        paths = graph.track(dyn.ShortestPaths(0))
        report = graph.apply(dyn.Batch(delete=([99], [100])), strategy="update")
        assert paths.distance(range(400)).tolist() == [*range(100), *[math.inf] * 300]
        assert report.properties["sssp"].affected == 300
        assert partition == "hash" or report.properties["sssp"].rounds <= 12
        graph.verify()


def test_an_edge_that_comes_and_goes_in_one_batch_does_nothing(place):
    follower = Follower(Model(False, [(0, 1, 5.0), (1, 2, 5.0)]), BOTH, 0, **place)
    events = [("+", 0, 2, 1.0), ("-", 2, 0), ("-", 0, 1), ("+", 0, 1, 5.0)]
    assert follower.apply(events).properties["sssp"].affected == 0
    follower.finish()


def test_a_sum_that_overflows_is_unreachable():
    graph = dyn.Graph.from_edges([0, 1], [1, 2], [1e308, 1e308])
    assert graph.track(dyn.ShortestPaths(0)).distance(2) == math.inf
    graph.verify()


@pytest.mark.in_process
def test_asynchrony_spares_rounds_and_changes_no_distance(place):
    edges = synthetic.grid(40, 40)
    graph = dyn.Graph.from_edges(*edges, **place)
    levels = {str(hops): dyn.ShortestPaths(0, asynchrony=hops) for hops in (1, 3, 1024)}
    for name, paths in levels.items():
        graph.track(paths, name=name)
    gone = [column[:300] for column in edges[:2]]
    report = graph.apply(dyn.Batch(delete=gone), strategy="update").properties
    matrix = csr_array((edges.weight[300:], (edges.source[300:], edges.target[300:])), (1600, 1600))
    expected = dict(enumerate(csgraph.dijkstra(matrix, False, 0)))
    assert all(distances(paths) == expected for paths in levels.values())
    if place == {"threads": 1}:  # Elsewhere the rounds vary from run to run.
        assert report["1"].rounds > max(report["3"].rounds, report["1024"].rounds)
    graph.verify()


@pytest.mark.parametrize("hops", [0, 1.5, "2", 10**6])
def test_a_bad_asynchrony(hops):
    with pytest.raises(dyn.InputError, match="give an integer from 1"):
        dyn.ShortestPaths(0, asynchrony=hops)


def test_a_negative_weight_that_came_in_a_batch_is_found(place):
    with dyn.Graph.from_edges([0], [1], **place) as graph:
        graph.apply(dyn.Batch(insert=([1], [2], [-1.0])))
        with pytest.raises(dyn.InputError, match=r"edge \(1, 2\) has weight -1"):
            graph.track(dyn.ShortestPaths(0))


def test_queries():
    graph = dyn.Graph.from_edges([10**18, 2], [2, 3], [0.5, 0.25], vertices=[9])
    paths = graph.track(dyn.ShortestPaths(10**18))
    assert (paths.distance(3), paths.distance(9)) == (0.75, math.inf)
    assert paths.distance(np.array([2, 3])).tolist() == [0.5, 0.75]
    assert (paths.path(3), paths.path(10**18), paths.path(9)) == ([10**18, 2, 3], [10**18], [])
    assert paths.to_pandas().set_index("vertex")["parent"][2] == 10**18
    for unknown in (4, "2"):
        with pytest.raises(dyn.InputError, match="is not in the graph"):
            paths.distance(unknown)


def test_refusals_leave_everything_as_it_was(place):
    follower = Follower(Model(False, [(0, 1, 1.0), (1, 2, 1.0)]), BOTH, 0, **place)
    graph = follower.graph
    with pytest.raises(dyn.InputError, match=r"edge \(7, 8\) has weight -2.0"):
        graph.apply(dyn.Batch(insert=([0, 7], [2, 8], [1.0, -2.0]), delete=([0], [1])))
    with pytest.raises(dyn.InputError, match="vertex 0 is the source"):
        graph.apply(dyn.Batch(remove_vertices=[2, 0], insert=([0], [5])))
    with pytest.raises(dyn.InputError, match="source 99 is not in the graph"):
        graph.track(dyn.ShortestPaths(99), name="other")
    assert (graph.version, list(graph.properties)) == (0, BOTH)
    follower.check()

    graph.untrack(follower.props.pop("sssp"))
    follower.apply([("+", 2, 3, -1.0)])
    with pytest.raises(dyn.InputError, match=r"has weight -1.0"):
        graph.track(dyn.ShortestPaths(0))
    follower.finish()


def test_a_small_change_touches_few_vertices(place):
    edges = synthetic.rmat(12)
    with dyn.Graph.from_edges(*edges, directed=True, **place) as graph:
        paths = graph.track(dyn.ShortestPaths(np.bincount(edges.source).argmax()))
        tree = paths.to_pandas().dropna()
        leaf, _, parent = tree[~tree["vertex"].isin(tree["parent"])].astype(int).iloc[0]
        report = graph.apply(dyn.Batch(delete=([parent], [leaf])), strategy="update")
        assert (report.properties["sssp"].affected, report.properties["sssp"].changed) == (1, 1)
        assert paths.changes()["vertex"].tolist() == [leaf]


@pytest.mark.parametrize("shards", [2, 5])
def test_shards_that_exchange_after_every_round_reach_the_same_distances(shards, monkeypatch):
    monkeypatch.setattr(state, "_WIDEST", 0)
    u, v, weight = synthetic.rmat(9)
    source, kept = int(np.bincount(u).argmax()), np.arange(len(u)) % 3 > 0
    graph = dyn.Graph.from_edges(u, v, weight, vertices=range(512), client=InlineClient(shards))
    paths = graph.track(dyn.ShortestPaths(source))
    graph.apply(dyn.Batch(delete=(u[~kept], v[~kept])), strategy="update")
    matrix = csr_array((weight[kept], (u[kept], v[kept])), (512, 512))
    expected = csgraph.dijkstra(matrix, graph.directed, source)
    assert np.array_equal(paths.distance(np.arange(512)), expected)
    graph.verify()


@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
def test_the_heap_can_take_over_at_any_point(place, directed, monkeypatch):
    heaps, heap = [], dijkstra.Heap
    monkeypatch.setattr(dijkstra, "Heap", lambda *arrays: heaps.append(1) or heap(*arrays))
    expand, patience = CpuNodes.expand, propagate.PATIENCE

    def hand_over_after(nodes, most=UNLIMITED, widest=UNLIMITED, *, changed):
        monkeypatch.setattr(propagate, "PATIENCE", patience)
        expand(nodes, nodes.count() + changed)
        monkeypatch.setattr(propagate, "PATIENCE", -UNLIMITED)
        return expand(nodes, most)

    monkeypatch.setattr(CpuNodes, "start_update", lambda n, _: (CUT, n.cut_tree_edges(), 0, 0))
    u, v, weight = synthetic.rmat(11)
    source, kept = int(np.bincount(u).argmax()), np.arange(len(u)) % 3 > 0
    expected = csgraph.dijkstra(csr_array((weight, (u, v)), (2048, 2048)), directed, source)
    for changed in (-1, 0, 200):
        monkeypatch.setattr(CpuNodes, "expand", partialmethod(hand_over_after, changed=changed))
        loaded = u[kept], v[kept], weight[kept]
        graph = dyn.Graph.from_edges(*loaded, directed=directed, vertices=range(2048), **place)
        paths = graph.track(dyn.ShortestPaths(source))
        heaps.clear()
        graph.apply(dyn.Batch(insert=(u[~kept], v[~kept], weight[~kept])), strategy="update")
        assert heaps
        assert np.array_equal(paths.distance(np.arange(2048)), expected)
        graph.verify()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("shards", [0, 3])
def test_the_limit_on_selected_changes_holds_on_any_shards(shards, directed, monkeypatch):
    place = {"client": InlineClient(shards), "partition": "hash"} if shards else {}
    leaves, hub = np.arange(1, 41), np.zeros(40, int)
    for limit, strategy in ((19, "recompute"), (20, "update")):
        monkeypatch.setattr(CostModel, "budget", lambda *_, limit=limit: UpdateBudget(limit))
        graph = dyn.Graph.from_edges(hub, leaves, np.full(40, 5.0), directed=directed, **place)
        graph.track(dyn.ShortestPaths(0))
        batch = dyn.Batch(
            insert=(hub[:10], leaves[:10], np.ones(10)), delete=(hub[30:], leaves[30:])
        )
        assert graph.apply(batch).properties["sssp"].strategy == strategy
        graph.verify()


@pytest.mark.parametrize(
    ("field", "vertex", "value", "fault"),
    [
        ("distance", 3, 9.0, "gives a shorter path"),
        ("distance", 3, 0.5, "gives a shorter path"),
        ("parent", 3, 0, "3 has no tight edge"),
        ("parent", 1, 2, "do not lead to the source"),
        ("parent", 4, 0, "4 is unreached but has a parent"),
        ("distance", 4, 1.0, "4 has no tight edge"),
        ("distance", 0, 1.0, "not the root"),
    ],
)
def test_the_verifier_finds_a_planted_fault(field, vertex, value, fault):
    graph = dyn.Graph.from_edges([0, 1, 2], [1, 2, 3], [1.0, 0.0, 0.25], vertices=[4])
    graph.track(dyn.ShortestPaths(0))
    graph.verify()
    graph._core.engine.shard.states["sssp"].node[field][vertex] = value
    with pytest.raises(dyn.VerificationError, match=fault):
        graph.verify()


@pytest.mark.large
@pytest.mark.parametrize("name", ["road/rome99.gr", "road/cal.cedge", "snap/wiki-Vote.txt.gz"])
@pytest.mark.usually_on("2 threads", "3 workers")
def test_real_graphs(data, place, name):
    directed, options = public_data.GRAPHS[name]
    model, rng = public_data.model_of(data / name, directed), random.Random(name)
    graph = dyn.read_graph(data / name, **options, **place)
    follower = Follower(model, BOTH, 30, graph)
    for size in (2, 30, 600):
        follower.apply(public_data.churn(rng, model, size))
    follower.finish()


@pytest.mark.parametrize("kind", ["directed", "undirected"])
@pytest.mark.parametrize("batch_size", [1, 10])
def test_research_codes(data, place, kind, batch_size):
    folder, directed = data / "research-codes" / f"sssp_{kind}", kind == "directed"
    graph = dyn.read_graph(folder / "graph.txt", directed=directed, **place)
    follower = Follower(public_data.model_of(folder / "graph.txt", directed), ["sssp"], 0, graph)
    before = {int(v): float(d) for v, _, d in public_data.table(folder / "sssp.txt")}
    assert distances(follower.props["sssp"]) == before
    rows = [list(map(int, row)) for row in public_data.table(folder / "cE.txt")]
    events = [("+", u, v, w) if op else ("-", u, v) for u, v, w, op in rows]
    for at, batch in enumerate(dyn.read_changes(folder / "cE.txt", batch_size=batch_size)):
        follower.apply(events[at * batch_size :][:batch_size], batch)
    assert graph.version == math.ceil(len(events) / batch_size)
    follower.finish()


@pytest.mark.parametrize(
    ("graph", "output", "source"),
    [
        ("bfs/dir-input", "bfs/dir-output", 1),
        ("bfs/undir-input", "bfs/undir-output", 1),
        ("sssp/dir-input", "sssp/dir-output", 1),
        ("sssp/undir-input", "sssp/undir-output", 1),
        ("example/example-directed", "example/example-directed-BFS", 1),
        ("example/example-directed", "example/example-directed-SSSP", 1),
        ("example/example-undirected", "example/example-undirected-BFS", 2),
        ("example/example-undirected", "example/example-undirected-SSSP", 2),
    ],
)
def test_graphalytics(data, place, graph, output, source):
    folder = data / "graphalytics"
    model = public_data.graphalytics(folder / graph, "undir" not in graph)
    expected = {
        int(v): math.inf if value == str(2**63 - 1) else float(value)
        for v, value in public_data.table(folder / output)
    }
    with model.graph(**place) as loaded:
        paths = loaded.track(dyn.ShortestPaths(source, weighted="sssp" in output.lower()))
        assert distances(paths) == pytest.approx(expected, rel=1e-12)


MILLION = 1_000_000


@pytest.mark.large
@pytest.mark.parametrize("threads", [1, 2])
def test_a_path_of_a_million_vertices(threads):
    ids = np.arange(MILLION)
    graph = dyn.Graph.from_edges(ids[:-1], ids[1:], threads=threads)
    paths = graph.track(dyn.ShortestPaths(0))
    assert paths.path(MILLION - 1) == ids.tolist()
    graph.apply(dyn.Batch(delete=([0], [1]), insert=([0], [MILLION - 1])), strategy="update")
    assert np.array_equal(paths.distance(ids[1:]), ids[:0:-1])

    # Each shortcut is undercut by the one before, so that rounds alone would be quadratic.
    ends = ids[1:-1:10]
    graph.apply(
        dyn.Batch(insert=(0 * ends, ends, 1.0 + 1.5 * (ends - 1)), delete=([0], [MILLION - 1])),
        strategy="update",
    )
    assert np.array_equal(paths.distance(ids), ids)
    graph.verify()


@pytest.mark.large
@pytest.mark.parametrize("threads", [1, 2])
def test_a_star_of_a_million_leaves(threads):
    leaves = np.arange(1, MILLION + 1)
    graph = dyn.Graph.from_edges(0 * leaves, leaves, threads=threads)
    paths = graph.track(dyn.ShortestPaths(1))
    half = leaves[1::2]
    assert graph.apply(dyn.Batch(delete=(0 * half, half)), strategy="update").deleted == len(half)
    report = graph.apply(dyn.Batch(insert=([0], [2], [4.0])), strategy="update")
    assert (report.properties["sssp"].affected, paths.distance(2)) == (1, 5.0)
    graph.apply(dyn.Batch(insert=(0 * half, half + MILLION)), strategy="update")
    assert (paths.distance(half + MILLION) == 2).all()
    assert graph.apply(dyn.Batch(remove_vertices=[0]), strategy="update").deleted == MILLION + 1
    assert paths.distance(3) == math.inf
    graph.verify()


@pytest.mark.large
@pytest.mark.parametrize("threads", [2, 5])
def test_a_sliding_window_with_teams_of_their_natural_size(threads):
    source, target, weight = synthetic.rmat(16)
    weight, loaded = weight * np.pi, len(source) // 2
    graph = dyn.Graph.from_edges(
        source[:loaded], target[:loaded], weight[:loaded], directed=True, threads=threads
    )
    paths = graph.track(dyn.ShortestPaths(np.bincount(source).argmax()))
    start = 0
    for size in (10, 3_000, 50_000, 100_000):
        new, old = slice(loaded + start, loaded + start + size), slice(start, start + size)
        batch = dyn.Batch((source[new], target[new], weight[new]), (source[old], target[old]))
        graph.apply(batch, strategy="update")
        start += size
        now = slice(start, loaded + start)
        matrix = csr_array((weight[now], (source[now], target[now])), (1 << 16, 1 << 16))
        frame = paths.to_pandas()
        expected = csgraph.dijkstra(matrix, indices=paths.source)
        assert np.array_equal(frame["distance"], expected[frame["vertex"]])
    graph.verify()


@pytest.mark.parametrize(
    ("changes", "left"),
    [
        ({"insert": ([9], [5], [1.0])}, NOTHING),
        ({"delete": ([2990], [2991])}, NOTHING),
        ({"insert": ([2990], [5000], [1.0])}, SETTLE),
        ({"insert": ([0], [2], [1.0])}, EXPAND),
        ({"delete": ([1], [2])}, CUT),
    ],
)
def test_one_kernel_takes_an_update_as_far_as_it_is_small(changes, left, monkeypatch):
    monkeypatch.setattr("dyn_dask.properties.framework.detours.is_road_like", lambda store: False)
    u = np.r_[0:3000, 0]
    edges = u, np.r_[1:3001, 2995], np.r_[np.ones(3000), 4000.0]
    graph = dyn.Graph.from_edges(*edges, directed=True, threads=1)
    paths, steps, start = graph.track(dyn.ShortestPaths(0)), [], CpuNodes.start_update
    monkeypatch.setattr(CpuNodes, "start_update", lambda *a: steps.append(start(*a)) or steps[-1])
    report = graph.apply(dyn.Batch(**changes), strategy="update")
    assert [step for step, *_ in steps] == [left]
    u, v, weight = graph.to_pandas().T.to_numpy()
    expected = csgraph.dijkstra(
        csr_array((weight, (u.astype(int), v.astype(int))), (5001,) * 2), True, 0
    )
    assert distances(paths) == {vertex: expected[vertex] for vertex in graph.vertices()}
    assert report.properties["sssp"].changed == len(paths.changes())
    graph.verify()
