import random

import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.engines.cost_model import SMALL, CostModel
from dyn_dask.properties.components import searched
from dyn_dask.properties.framework import steps
from dyn_dask.properties.framework.state import RECOMPUTE, State, UpdateBudget, UpdateStats
from tests.properties.test_common import EFFORT, follow_stream
from tests.support.follow import make

VERTICES, SIZE = 1_000_000, 8_000_000


def limits(cost_model):
    return cost_model.budget(1, SIZE)[:2]


def test_the_limits_follow_the_costs_that_were_seen():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)
    assert limits(cost_model) == (500_000, 500_000)
    for _ in range(3):  # A quarter of the time from scratch.
        cost_model.learn(UpdateStats("update", 50_000, 0, 0, selected=1_000), 0.25, VERTICES, SIZE)
    assert limits(cost_model) == pytest.approx((8_000, 200_000), abs=1)
    cost_model.learn(UpdateStats("recompute", VERTICES, 0, 0, scratch=3.0), 3.5, VERTICES, SIZE)
    assert limits(cost_model)[0] > 8_001
    cost_model.learn(UpdateStats("update", 50_000, 0, 0, selected=1_000), 0.25, VERTICES, SIZE)
    assert limits(cost_model) == pytest.approx((16_000, 400_000), abs=1)


def test_one_slow_update_or_many_tiny_ones_lower_no_limit():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)
    for affected in (3, 3, 3, 3, 50_000):
        cost_model.learn(UpdateStats("update", affected, 0, 0, selected=1), 9.0, VERTICES, SIZE)
    assert limits(cost_model) == (500_000, 500_000)


def test_rare_costly_updates_among_cheap_ones_leave_large_batches_to_update():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)
    for affected, seconds in [(50_000, 0.1), (900, 0.003), (900, 0.003)] * 5 + [(50_000, 0.1)]:
        cost_model.learn(
            UpdateStats("update", affected, 0, 0, selected=130), seconds, VERTICES, SIZE
        )
        assert limits(cost_model) == pytest.approx((500_000, 500_000), abs=1)


def test_large_batches_that_keep_being_abandoned_are_seldom_tried():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)

    def tried(changes, futile=True):
        trying = cost_model.budget(changes, SIZE) != RECOMPUTE
        work = UpdateStats("update", 1, 0, 0)
        if futile or not trying:
            work = UpdateStats("recompute", VERTICES, 0, 0, scratch=1.0)
        cost_model.learn(work, work.scratch + 0.5 * trying, VERTICES, SIZE)
        return trying

    assert all(tried(SMALL) for _ in range(5))
    assert [turn for turn in range(50) if tried(10_000)] == [0, 1, 6, 15, 32, 49]
    assert tried(5_000, futile=False)
    assert tried(50_000, futile=False)
    assert [tried(10_000, futile=False) for _ in range(19)] == [False] * 16 + [True] * 3
    assert all(tried(10_000, futile=turn % 2) for turn in range(8))


@pytest.mark.parametrize(("changes", "paused"), [(100, False), (600, True)])
def test_on_a_small_graph_fewer_changes_make_a_large_batch(changes, paused):
    cost_model, size = CostModel(0.5, 0.001, 30_000, 90_000), 90_000
    for _ in range(2):
        assert cost_model.budget(changes, 60_000) != RECOMPUTE
        cost_model.learn(UpdateStats("recompute", 30_000, 0, 0, scratch=0.001), 0.002, 30_000, size)
    assert (cost_model.budget(changes, 60_000) == RECOMPUTE) == paused


def test_large_updates_that_finish_but_cost_more_than_recomputing_are_paused():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)
    for seconds in (0.4, 0.4, 1.5, 1.5):
        assert cost_model.budget(10_000, SIZE) != RECOMPUTE
        cost_model.learn(UpdateStats("update", 9_000, 0, 0), seconds, VERTICES, SIZE)
    assert cost_model.budget(10_000, SIZE) == RECOMPUTE


def test_one_update_that_costs_far_more_than_recomputing_earns_a_short_pause():
    cost_model = CostModel(0.5, 1.0, VERTICES, SIZE)
    assert cost_model.budget(10_000, SIZE) != RECOMPUTE
    cost_model.learn(UpdateStats("update", 9_000, 0, 0), 1.7, VERTICES, SIZE)
    assert [cost_model.budget(10_000, SIZE) == RECOMPUTE for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize(("scratch", "recomputed"), [(0.4, [2, 3, 4, 6, 7, 8, 9]), (1.0, [2])])
def test_close_calls_time_recomputing_anew(scratch, recomputed):
    cost_model, turns = CostModel(0.5, 1.0, VERTICES, SIZE), []
    for turn in range(10):
        work = UpdateStats("update", 9_000, 0, 0)
        if cost_model.budget(10_000, SIZE) == RECOMPUTE:
            work = UpdateStats("recompute", VERTICES, 0, 0, scratch=scratch)
            turns.append(turn)
        cost_model.learn(work, work.scratch or 0.8, VERTICES, SIZE)
    assert turns == recomputed


def test_the_limits_grow_with_the_graph():
    cost_model = CostModel(0.5, 0.001, 2, 3)
    assert limits(cost_model) == (SMALL, SMALL)
    assert cost_model.budget(SMALL + 2, 1) == RECOMPUTE
    cost_model.learn(UpdateStats("update", 0, 0, 0), 0.0, VERTICES, SIZE)
    assert limits(cost_model) == (500_000, 500_000)


@pytest.mark.one_cluster
@pytest.mark.parametrize("name", ["sssp", "bfs", "cc", "mst", "scc"])
def test_what_hangs_on_one_change_decides(place, name):
    ids = np.arange(20_000)
    with dyn.Graph.from_edges(ids, np.roll(ids, -1), directed=True, **place) as graph:
        if name in ("cc", "mst"):
            graph.apply(dyn.Batch(delete=([19_999], [0])))
        graph.track(make(name, 0))
        sweeps = name == "mst" and "client" not in place  # A path is like a road.
        for batch, expected in (
            (dyn.Batch(insert=([7], [-1])), ("update", False)),
            (dyn.Batch(delete=([9_500], [9_501])), ("update" if sweeps else "recompute", sweeps)),
        ):
            work = graph.apply(batch).properties[name]
            assert (work.strategy, work.swept) == expected
        graph.verify()


def test_a_cut_of_most_of_the_tree_is_abandoned_however_high_the_limit(monkeypatch):
    ids = np.arange(20_000)
    graph = dyn.Graph.from_edges(ids[:-1], ids[1:], directed=True)
    graph.track(dyn.ShortestPaths(0))
    monkeypatch.setattr(CostModel, "budget", lambda *_: UpdateBudget(30_000, 30_000))
    for v, strategy in ((12_000, "update"), (2, "recompute")):
        assert graph.apply(dyn.Batch(delete=([v], [v + 1]))).properties["sssp"].strategy == strategy
        graph.apply(dyn.Batch(insert=([v], [v + 1])))
    graph.verify()


def test_ranks_start_cold_when_the_old_ones_are_farther():
    source, target, _ = synthetic.rmat(12)
    graph = dyn.Graph.from_edges(source, target, directed=True)
    graph.track(dyn.PageRank())
    hub = np.full(graph.num_vertices, -1), graph.vertices()
    graph.apply(dyn.Batch(insert=(np.append(hub[1], -1), np.append(hub[0], -1))))
    assert (
        graph.apply(dyn.Batch(delete=(source[:9], target[:9]))).properties["pagerank"].strategy
        == "update"
    )
    batch = dyn.Batch(delete=([-1], [-1]), insert=(hub[0][:200], hub[1][:200]))
    assert graph.apply(batch).properties["pagerank"].strategy == "recompute"
    graph.verify()


@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
def test_an_update_that_is_abandoned_anywhere_ends_right(place, directed, monkeypatch):
    rng, abandoned, follow = random.Random(0), set(), State.follow

    def noting(state, budget):
        work = yield from follow(state, budget)
        if work.strategy == "recompute" and budget.may_update:
            abandoned.add(type(state).__name__)
        return work

    monkeypatch.setattr(
        CostModel, "budget", lambda *_: UpdateBudget(rng.randrange(12), rng.randrange(8))
    )
    monkeypatch.setattr(State, "follow", noting)
    follow_stream(6, list(range(24)), directed, 30 / EFFORT, most=10, strategy="auto", **place)
    forests = (
        {"ShardedComponents", "_KeptForest"}
        if "client" in place
        else {"ComponentForest", "SearchedForest"}
    )
    assert abandoned >= {"PathTree", "Colors", *forests}
    assert ("Condensation" in abandoned) == directed


def test_a_recomputation_is_timed_even_if_it_is_done_before_its_first_step(monkeypatch):
    now, lowest_ids = [0.0], searched._lowest_ids

    def slowly(*args):
        now[0] += 5
        return lowest_ids(*args)

    graph = dyn.Graph.from_edges(*synthetic.grid(50, 50))
    graph.track(dyn.Components())
    monkeypatch.setattr(steps, "clock", lambda: now[0])
    monkeypatch.setattr(searched, "_lowest_ids", slowly)
    state = graph._core.engine.shard.states["cc"]
    assert steps.run_local(state.follow(RECOMPUTE)).value.scratch == 5
