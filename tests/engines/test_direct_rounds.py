"""Rounds between real worker processes, beside other work and through faults."""

import asyncio
import gc
import os
import random
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask.config
import numpy as np
import psutil
import pytest
from dask.utils import key_split
from distributed import Client, Event, get_task_stream, span

import dyn_dask as dyn
from dyn_dask.engines.dask.cluster import local_cluster
from dyn_dask.engines.dask.worker_group import WorkerGroup
from tests.support.follow import Follower
from tests.support.model import Model, random_batch

pytestmark = pytest.mark.cluster
SIZE = 60


def chain(client, **options):
    """A path that crosses between shards at most of its edges."""
    ends = np.arange(SIZE), np.arange(SIZE) + 1
    graph = dyn.Graph.from_edges(*ends, client=client, partition="hash", **options)
    return graph, graph.track(dyn.ShortestPaths(0))


def set_first_weight(graph, weight):
    return graph.apply(dyn.Batch(insert=([0], [1], [weight])), strategy="update")


def test_a_batch_of_many_rounds_is_a_task_for_each_shard(three_workers):
    graph, _ = chain(three_workers)
    with graph, get_task_stream(three_workers) as stream:
        report = set_first_weight(graph, 2.0)
    names = [task["key"][0].rpartition("-")[0] for task in stream.data]
    assert report.properties["sssp"].rounds > 20
    batch = sorted(name for name in names if name in ("split-batch", "apply-batch", "tally"))
    assert batch == ["apply-batch"] * 3 + ["split-batch", "tally"]
    assert "exchange-frontiers" not in names


def test_the_exchange_takes_the_configured_ports_and_stops_listening(three_workers):
    pids = three_workers.run(os.getpid).values()
    with dask.config.set({"dyn-dask.exchange.ports": "24170:24189"}):
        graph, _ = chain(three_workers)
    with graph:
        sockets = [s for pid in pids for s in psutil.Process(pid).net_connections()]
    ours = [s for s in sockets if 24170 <= s.laddr.port <= 24189]
    assert [(s.laddr.ip, s.status) for s in ours] == [("127.0.0.1", "ESTABLISHED")] * 3


def test_workers_that_cannot_connect_take_rounds_as_tasks(three_workers):
    rng = random.Random(0)
    model = Model(True, [(*rng.choices(range(9), k=2), 1.0) for _ in range(15)], [0])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings = {"ports": taken.getsockname()[1], "timeout": 1}
        with (
            dask.config.set({"dyn-dask.exchange": settings}),
            pytest.warns(dyn.InputWarning, match="no port from .* each round is a Dask task"),
        ):
            graph = model.graph(client=three_workers)
    group = graph._core.engine.group
    group.watchdog._timeout = 60
    follower = Follower(model, ["sssp"], 0, graph)
    for _ in range(3):
        follower.apply(*random_batch(rng, model, list(range(9)), keep=[0]))
    assert group.connected is False
    follower.finish()


def test_two_clients_and_other_work_share_workers_of_one_thread(three_workers):
    def stream(client):
        graph, paths = chain(client)
        with graph:
            for weight in range(2, 10):
                set_first_weight(graph, float(weight))
                assert paths.distance(SIZE) == SIZE - 1 + weight

    with Client(three_workers.scheduler.address, set_as_default=False) as other:
        chores = other.map(time.sleep, [0.05] * 30, pure=False)
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(stream, [three_workers, three_workers, other]))
        other.gather(chores)


def test_a_shard_that_waits_gives_up_its_thread(three_workers):
    """The second worker is held by a task that needs the first, where the batch has begun."""
    graph, paths = chain(three_workers)
    first, second, _ = graph._core.engine.group.workers
    held, freed = (Event(client=three_workers) for _ in range(2))
    holder = three_workers.submit(lambda: (held.set(), freed.wait()), workers=[second])
    held.wait()
    with graph, ThreadPoolExecutor(1) as threads:
        batch = threads.submit(set_first_weight, graph, 2.0)
        while "apply-batch" not in str(three_workers.call_stack().get(first)):
            time.sleep(0.02)
        three_workers.submit(lambda: freed.set(), workers=[first]).result()
        batch.result()
        assert (paths.distance(SIZE), holder.result()[1]) == (SIZE + 1, True)


def test_an_interrupt_ends_the_shards_that_wait_for_one_that_never_began(three_workers):
    graph, paths = chain(three_workers)
    held, freed = (Event(client=three_workers) for _ in range(2))
    last = graph._core.engine.group.workers[-1]
    holder = three_workers.submit(lambda: (held.set(), freed.wait()), workers=[last])
    held.wait()
    main = threading.main_thread().ident
    threading.Timer(1, signal.pthread_kill, [main, signal.SIGINT]).start()
    threading.Timer(2, freed.set).start()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with graph:
        with pytest.raises(KeyboardInterrupt):
            set_first_weight(graph, 5.0)
        signal.signal(signal.SIGINT, before)
        holder.result()
        assert paths.distance(SIZE) == SIZE
        set_first_weight(graph, 2.0)
        graph.verify()


def _fail_on_one_shard(actor):
    yield {}
    if actor.address.shard == 2:
        raise ZeroDivisionError("on the last shard")
    yield {}


def test_the_error_of_any_shard_reaches_the_caller(three_workers):
    group = WorkerGroup(three_workers, sorted(three_workers.nthreads()))
    for _ in range(2):
        with pytest.raises(ZeroDivisionError, match="on the last shard"):
            group.run("fail", _fail_on_one_shard, [()] * 3)
    group.dismiss()


def _pause(dask_worker, paused):
    from distributed.core import Status

    dask_worker.status = Status.paused if paused else Status.running


def test_workers_that_hang_or_are_paused(tmp_path):
    with local_cluster(2) as client:
        saved, saved_paths = chain(client)
        unsaved, unsaved_paths = chain(client)
        saved.save(tmp_path)
        last = max(client.nthreads())
        pid = client.run(os.getpid)[last]
        for graph in (saved, unsaved):  # Nothing compiles from here on.
            set_first_weight(graph, 2.0)
            group = graph._core.engine.group
            group.settings, group.connected = group.settings._replace(timeout=3), None
            group.watchdog._timeout = 3
            set_first_weight(graph, 3.0)

        client.run(_pause, paused=True, workers=[last])
        with (
            pytest.warns(dyn.ClusterWarning, match="paused"),
            pytest.raises(dyn.ClusterError, match=r"paused.*as it was"),
        ):
            set_first_weight(unsaved, 9.0)
        client.run(_pause, paused=False, workers=[last])
        assert unsaved_paths.distance(SIZE) == SIZE + 2
        set_first_weight(unsaved, 3.0)

        os.kill(pid, signal.SIGSTOP)
        try:
            with pytest.raises(dyn.ClusterError, match="as it was"):
                set_first_weight(unsaved, 9.0)
            with pytest.warns(dyn.ClusterWarning, match="stopped answering"):
                assert set_first_weight(saved, 4.0).lost_workers == 1
        finally:
            os.kill(pid, signal.SIGCONT)
        assert (unsaved_paths.distance(SIZE), saved_paths.distance(SIZE)) == (SIZE + 2, SIZE + 3)
        set_first_weight(unsaved, 5.0)
        for graph in (saved, unsaved):
            graph.verify()


def test_a_result_that_is_slow_to_fetch_is_fetched_once(three_workers, monkeypatch):
    graph, _ = chain(three_workers)
    fetch, fetches = three_workers._gather_remote, []

    async def slowly(*args):
        fetches.append(args)
        await asyncio.sleep(1.5)
        return await fetch(*args)

    with graph, monkeypatch.context() as patch:
        patch.setattr(three_workers, "_gather_remote", slowly)
        assert (len(graph.to_pandas()), len(fetches)) == (SIZE, 1)


def test_an_adaptive_cluster_keeps_the_workers_that_hold_shards(three_workers):
    graph, _ = chain(three_workers)
    with graph:
        assert three_workers.sync(three_workers.scheduler.workers_to_close, n=2) == ()
    scheduler = three_workers.cluster.scheduler
    while any(worker.actors for worker in scheduler.workers.values()):
        gc.collect()
        time.sleep(0.1)
    assert len(three_workers.sync(three_workers.scheduler.workers_to_close, n=2)) == 2


@pytest.mark.parametrize("size", [0, 100_000], ids=["within the graph", "delivered beside it"])
def test_batches_leave_nothing_on_the_scheduler(three_workers, size):
    scheduler, (graph, paths) = three_workers.cluster.scheduler, chain(three_workers)
    spans, counts = scheduler.extensions["spans"].spans, []
    batch = dyn.Batch(insert=(np.arange(size) % SIZE, np.arange(size) % SIZE + 1))
    with graph:
        for _ in range(2):
            for _ in range(17):
                graph.apply(batch)
                paths.distance(1)
            kept = list(spans.values())
            notes = [note for span in kept for note in (span.metadata or {}).get("collections", ())]
            counts.append((len(kept), sum(len(span.groups) for span in kept), len(notes)))
        cached = key_split.cache_info().currsize
    assert counts[0] == counts[1]
    assert cached < 200


def test_the_scheduler_keeps_its_notes_of_other_work(three_workers):
    graph, _ = chain(three_workers)
    with graph, span("other work") as span_id:
        three_workers.submit(int, pure=False).result()
        graph.apply(dyn.Batch())
    notes = three_workers.cluster.scheduler.extensions["spans"].spans[span_id].metadata
    assert notes == {"collections": [{"type": "Future"}]}
