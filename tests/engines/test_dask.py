import gc
import os
import signal
import time

import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from distributed import Client

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.engines.dask.actor import SuperstepResult
from dyn_dask.engines.dask.cluster import connect, local_cluster
from dyn_dask.formats.tables import parquet
from tests.support.follow import Follower
from tests.support.inline import InlineClient
from tests.support.model import Model, edges_of

cluster = pytest.mark.cluster


def _slots_held():
    from dyn_dask.engines.dask.actor import _ACTORS

    stores = [r.shard.store for r in list(_ACTORS.values()) if hasattr(r, "shard")]
    return [int(store.graph.outgoing.block["degree"].sum()) for store in stores]


def shards_held(client):
    return [slots for held in client.run(_slots_held).values() for slots in held]


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


@pytest.fixture
def client(three_workers):
    """The shared cluster, with no shard left from another test."""
    gc.collect()
    wait_until(lambda: not shards_held(three_workers))
    return three_workers


@cluster
def test_workers_read_their_own_parquet_and_each_holds_a_third(client, tmp_path, monkeypatch):
    edges = synthetic.rmat(14)
    frame = pd.DataFrame(edges._asdict())
    for number in range(2):
        frame[number::2].to_parquet(tmp_path / f"{number}.parquet", row_group_size=20_000)
    monkeypatch.setattr(parquet, "_read", None)  # In this process only.
    monkeypatch.chdir(tmp_path)
    with dyn.read_graph("*.parquet", directed=True, client=client) as graph:
        assert edges_of(graph) == {(u, v): w for u, v, w in frame.itertuples(index=False)}
        assert shards_held(client) == pytest.approx([len(frame) / 3] * 3, rel=0.1)


@cluster
def test_a_batch_too_large_for_the_task_graph(client):
    edges = synthetic.rmat(15)
    with dyn.Graph.from_edges([0], [1], client=client) as graph:
        local = dyn.Graph.from_edges([0], [1])
        for each in (graph, local):
            each.track(dyn.ShortestPaths(0))
            each.apply(dyn.Batch(insert=edges), strategy="update")
        ids = np.repeat(local.vertices(), 5)
        distances = (each.properties["sssp"].distance(ids) for each in (graph, local))
        assert np.array_equal(*distances)
        assert max(shards_held(client)) < 0.5 * sum(shards_held(client))
        graph.verify()


@cluster
def test_a_workers_complaint_about_a_file_reaches_the_caller(client, tmp_path):
    path = tmp_path / "bad.parquet"
    pd.DataFrame({"source": [1, 2], "target": [2, 3], "weight": [1, np.inf]}).to_parquet(path)
    with pytest.raises(dyn.InputError, match=r"bad.parquet, row 1: weight inf is not finite"):
        dyn.read_graph(path, client=client)
    assert shards_held(client) == []


@cluster
def test_two_graphs_share_a_cluster_and_closing_frees_each(client):
    first = Follower(Model(False, [(0, 1, 1.0), (1, 2, 1.0)]), ["sssp"], 0, client=client)
    second = Follower(Model(True, [("a", "b", 2.0)]), ["sssp"], "a", client=client)
    assert len(shards_held(client)) == 6
    first.apply([("-", 0, 1)])
    first.finish()
    assert len(shards_held(client)) == 3
    second.apply([("+", "b", "c", 1.0)])
    second.finish()
    assert shards_held(client) == []


@cluster
def test_shards_are_freed_with_a_forgotten_graph_or_a_closed_client(client):
    dyn.Graph.from_edges([1], [2], client=client)
    gc.collect()
    wait_until(lambda: not shards_held(client))

    with Client(client.scheduler.address, set_as_default=False) as other:
        graph = dyn.Graph.from_edges([1], [2], client=other)
    wait_until(lambda: not shards_held(client))
    with pytest.raises(dyn.ClusterError, match="closed"):
        graph.apply(dyn.Batch(insert=([2], [3])))
    graph.close()
    with pytest.raises(dyn.InputError, match="closed"):
        dyn.Graph.from_edges([1], [2], client=other)


@cluster
def test_a_lost_worker_gives_an_error_and_no_partial_answer():
    with local_cluster(2) as client:
        graph = dyn.Graph.from_edges([0, 1, 2], [1, 2, 3], client=client)
        paths = graph.track(dyn.ShortestPaths(0))
        os.kill(max(client.run(os.getpid).items())[1], signal.SIGKILL)
        with pytest.raises(dyn.ClusterError, match="is gone"):
            graph.apply(dyn.Batch(insert=([0], [3])))
        with pytest.raises(dyn.ClusterError, match="load the graph again"):
            paths.distance(3)
        graph.close()


@cluster
def test_our_own_cluster_listens_on_loopback_only(client):
    import psutil

    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [s for pid in pids for s in psutil.Process(pid).net_connections()]
    assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}


def test_an_address_that_is_none():
    with pytest.raises(dyn.InputError, match="no Dask scheduler answers"):
        connect("carrier-pigeon://127.0.0.1")


def test_task_names():
    client = InlineClient(2)
    Follower(Model(False, [(0, 1, 1.0)]), ["sssp"], 0, client=client).apply([("-", 0, 1)])
    assert {"build-shard", "split-batch", "apply-batch", "exchange-frontiers"} <= client.task_names


def test_keeping_neighbors_together_saves_rounds():
    edges, rounds = synthetic.grid(40, 40), {}
    for partition in ("auto", "range", "hash"):
        with dyn.Graph.from_edges(*edges, client=InlineClient(3), partition=partition) as graph:
            graph.track(dyn.ShortestPaths(0))
            report = graph.apply(dyn.Batch(), strategy="recompute")
            rounds[partition] = report.properties["sssp"].rounds
    assert 4 * max(rounds["auto"], rounds["range"]) < rounds["hash"]


@pytest.mark.parametrize("partition", ["auto", "range", "hash"])
def test_a_graph_that_grows_from_one_vertex_is_shared_evenly(partition):
    graph = dyn.Graph.from_edges([], [], vertices=[0], client=InlineClient(3), partition=partition)
    for start in range(1, 3000, 50):
        graph.apply(dyn.Batch(insert=(range(start, start + 50), range(start - 1, start + 49))))
    assert np.bincount(graph._core.engine.partition.owner + 1).max() <= 1.25 * 1000


def test_dask_sees_the_size_of_a_post():
    assert 800_000 < sizeof(SuperstepResult(0, {"sssp": {1: np.zeros(100_000)}})) < 810_000
