"""After `warm-up` or `track`, nothing compiles."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.api import warming
from dyn_dask.cli.commands.warm_up import warm_up
from dyn_dask.engines.dask.cluster import local_cluster
from dyn_dask.parallel import kernel_cache, team
from dyn_dask.properties.catalog import CATALOG
from dyn_dask.properties.framework import detours
from dyn_dask.properties.framework.clusters import searched as components
from dyn_dask.properties.spanning_forest import searched as forests
from dyn_dask.store.base import BaseStore
from tests.properties.test_common import LABELS, follow_stream
from tests.support.follow import make


def machine_code():
    """Each kernel that this process has loaded, with the types that it is for."""
    modules = [module for name, module in sys.modules.items() if name.startswith("dyn_dask")]
    found = (value for module in modules for value in vars(module).values())
    kernels = (k for k in found if isinstance(k, Dispatcher) and k.targetoptions.get("nogil"))
    return {(k.__module__, k.__name__, types) for k in kernels for types in k.overloads}


def follow_streams_and_compile_nothing():
    warm = machine_code()
    for directed in (False, True):
        follow_stream(0, LABELS["text"], directed, 60)
        follow_stream(1, list(range(300)), directed, 8, most=600, threads=2)
    detours.is_road_like = lambda _: True
    follow_stream(2, LABELS["small"], True, 60, ["sssp", "cc", "scc"])
    components._FEWEST_VISITS = forests._FEWEST_VISITS = 0  # So that they sweep.
    follow_stream(2, list(range(40)), True, 30, ["cc", "mst", "scc"], most=20)
    BaseStore.prefers_fallbacks = True
    follow_stream(3, LABELS["small"], True, 30, ["sssp", "bfs", "mst", "scc"])
    assert len(warm) > 50
    assert not (late := {kernel[:2] for kernel in machine_code() - warm}), late


def warm_up_by_command():
    cores, team.available_cores = team.available_cores, lambda: 1  # It stays in this process.
    warm_up()
    team.available_cores = cores


def warm_up_by_tracking():
    """Without the notes, so that each kernel has to be loaded."""
    warming._note, os.environ["DYN_DASK_WARM_UP"] = lambda *_: None, "1"
    graph = dyn.Graph.from_edges([0], [1], directed=True)
    for name in CATALOG:
        graph.track(make(name, 0), name=name)
    dyn.Graph.from_edges([0], [1])  # Loading an undirected graph comes before its `track`.


@pytest.mark.large
@pytest.mark.parametrize(
    "way",
    [
        pytest.param("by_tracking", marks=pytest.mark.slow),
        pytest.param("by_command", marks=pytest.mark.thorough),
    ],
)
def test_random_streams_need_no_other_kernels(way):
    program = f"import {__name__} as t; t.warm_up_{way}(); t.follow_streams_and_compile_nothing()"
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], check=True)


@pytest.mark.slow
@pytest.mark.cluster
@pytest.mark.large
def test_no_worker_needs_other_kernels_after_track(monkeypatch):
    names = ["sssp", "mst", "scc"]
    monkeypatch.setattr(warming, "_follow_note", lambda *_: False)
    with local_cluster(2) as client:
        with monkeypatch.context() as patch:
            patch.setenv("DYN_DASK_WARM_UP", "1")
            graph = dyn.Graph.from_edges([0], [1], directed=True, client=client)
            for name in names:
                graph.track(make(name, 0))
        warm = client.run(machine_code)
        follow_stream(0, LABELS["text"], True, 15, names, client=client)
        follow_stream(1, list(range(300)), True, 4, names, most=600, client=client)
        assert client.run(machine_code) == warm


def test_a_note_spares_later_processes_the_warm_up(monkeypatch, tmp_path):
    graphs, change = [], warming._change
    monkeypatch.setenv("DYN_DASK_WARM_UP", "1")
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda _: tmp_path)
    monkeypatch.setattr(warming, "_change", lambda *args: graphs.append(change(*args)))
    made = []
    for weighted in (True, True, False):
        monkeypatch.setattr(warming, "_warm", set())
        paths = dyn.Graph.from_edges(["a"], ["b"]).track(dyn.ShortestPaths("a", weighted))
        assert (paths.source, paths.distance("b")) == ("a", 1)
        made.append(len(graphs))
    assert 0 < made[0] == made[1] < made[2]


def track_and_load_nothing_later():
    u, v, weight = synthetic.grid(40, 40)
    graph = dyn.Graph.from_edges(u, v, weight, directed=True)
    graph.track(dyn.StrongComponents())
    warm = machine_code()
    for edges in (slice(1), slice(None, None, 5)):
        graph.apply(dyn.Batch(insert=(v[edges], u[edges], 1.0)), strategy="update")
        graph.apply(dyn.Batch(delete=(u[edges], v[edges])), strategy="update")
    assert machine_code() == warm


@pytest.mark.large
def test_a_later_process_loads_the_kernels_of_batches_when_it_tracks():
    program = f"import {__name__} as t; t.track_and_load_nothing_later()"
    variables = os.environ | {"DYN_DASK_WARM_UP": "1"}
    for _ in range(2):  # The first may have to leave the note.
        command = [sys.executable, "-c", program]
        subprocess.run(command, cwd=Path(__file__).parents[2], env=variables, check=True)


def test_a_damaged_note_is_written_anew(monkeypatch, tmp_path):
    note = tmp_path / "note"
    note.write_bytes(b"\x80")
    monkeypatch.setenv("DYN_DASK_WARM_UP", "1")
    monkeypatch.setattr(warming, "_warm", set())
    monkeypatch.setattr(warming, "note_file", lambda *_: note)
    dyn.Graph.from_edges(*synthetic.grid(40, 40)).track(dyn.ShortestPaths(0))
    assert "apply_events" in {name for _, name, _ in pickle.loads(note.read_bytes())}


def test_the_work_is_shared_between_processes(run, monkeypatch):
    monkeypatch.setattr(team, "available_cores", lambda: 2)
    assert "The kernels of kcore, triangles are compiled" in run("warm-up --track kcore,triangles")
