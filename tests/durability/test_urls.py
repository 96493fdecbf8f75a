"""Saves and state folders at a URL, on fsspec's file system in memory."""

import uuid

import fsspec
import pytest

import dyn_dask as dyn
from dyn_dask.durability import locks
from dyn_dask.durability.remote import RemotePath
from tests.support.inline import InlineClient
from tests.support.model import edges_of

MEMORY = fsspec.filesystem("memory")


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.0)
    monkeypatch.setattr("dyn_dask.recovery.checkpoints.WORK_PER_CHECKPOINT", 1e9)
    return f"memory://{uuid.uuid4().hex}/graph"


def start():
    graph = dyn.Graph.from_edges(["a", "b"], ["b", "c"])
    graph.track(dyn.ShortestPaths("a"))
    return graph


def grow(graph, count):
    for _ in range(count):
        graph.apply(dyn.Batch(insert=(["c"], [f"v{graph.version}"])))


def test_a_save_is_replaced_and_loaded_anywhere(url):
    graph = start()
    for _ in range(2):
        grow(graph, 1)
        graph.save(url)
    assert len(MEMORY.ls(url)) == 2
    for place in ({}, {"client": InlineClient(2)}):
        loaded = dyn.load(url, **place)
        assert (edges_of(loaded), loaded.properties["sssp"].distance("v1")) == (edges_of(graph), 3)
        loaded.save(f"{url}-again")


def test_a_state_folder_goes_on_from_its_log_and_keeps_two_checkpoints(url):
    for run in range(4):
        with dyn.resume(url, start, job={"input": 1}) as graph:
            assert graph.version == 40 * run
            grow(graph, 3)
            graph.checkpoint()
            grow(graph, 37)
    names = sorted(path.rpartition("/")[2] for path in MEMORY.ls(url, detail=False))
    versions = "000000000083", "000000000123"
    assert names == sorted(
        ["job.json", *(f"{k}-{v}" for k in ("checkpoint", "log") for v in versions)]
    )
    assert dyn.load(url).properties["sssp"].distance("v159") == 3
    with pytest.raises(dyn.InputError, match="input was 1"):
        dyn.resume(url, job={"input": 2})


def test_a_batch_whose_upload_fails_is_neither_applied_nor_kept(url, monkeypatch):
    def arrive_but_fail(path, content, write=RemotePath.write_bytes):
        write(path, content)
        raise OSError("the answer was lost")

    with dyn.resume(url, start) as graph:
        grow(graph, 1)
        with monkeypatch.context() as patch, pytest.raises(dyn.StorageError, match="was lost"):
            patch.setattr(RemotePath, "write_bytes", arrive_but_fail)
            grow(graph, 1)
        assert graph.version == dyn.load(url).version == 1
        grow(graph, 1)
    assert dyn.load(url).version == 2


def test_a_missing_record_is_damage(url):
    with dyn.resume(url, start) as graph:
        grow(graph, 3)
    MEMORY.rm(sorted(MEMORY.ls(f"{url}/log-000000000000", detail=False))[1])
    with pytest.raises(dyn.InputError, match=r"the record at byte \d+ is missing"):
        dyn.load(url)


def test_one_run_at_a_time_and_a_run_that_stood_still_is_shut_out(url, monkeypatch):
    with dyn.resume(url, start) as graph, pytest.raises(dyn.InputError, match="in use"):
        grow(graph, 1)
        dyn.resume(url)
    with monkeypatch.context() as patch:
        patch.setattr(locks, "_keep_renewing", lambda *_: None)
        stalled = dyn.resume(url)
    with dyn.resume(url) as successor:
        grow(successor, 1)
        with pytest.raises(dyn.StorageError, match="another run has taken over"):
            stalled.apply(dyn.Batch(delete=(["a"], ["b"])))
        stalled.close()
        grow(successor, 1)
    assert dyn.load(url).properties["sssp"].distance("v2") == 3


@pytest.mark.parametrize(
    ("folder", "problem"),
    [
        ("https://127.0.0.1/save", "cannot hold a save"),
        ("zip://save::a.zip", "cannot hold a save"),
        ("pigeon://loft/save", "cannot be opened"),
    ],
)
def test_a_url_that_cannot_hold_a_save(folder, problem):
    with pytest.raises(dyn.InputError, match=problem):
        start().save(folder)


def test_a_file_url_is_a_local_folder(tmp_path):
    start().save(f"file://{tmp_path}/save")
    assert dyn.load(tmp_path / "save").num_edges == 2
