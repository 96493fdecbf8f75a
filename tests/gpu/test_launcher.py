"""What stands between the product and a GPU: its errors, and its checks of arguments."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask.parallel import gpu
from dyn_dask.parallel.gpu import launcher
from dyn_dask.store.gpu import pool
from tests.support.inline import InlineClient


@pytest.fixture
def unchecked():
    """The product looks for its GPU anew."""
    gpu.cupy.cache_clear()
    yield
    gpu.cupy.cache_clear()


def test_the_cpu_path_does_not_import_cupy():
    program = (
        "import sys, dyn_dask as dyn; graph = dyn.Graph.from_edges([0], [1]); "
        "graph.track(dyn.ShortestPaths(0)); print([m for m in sys.modules if 'cupy' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"[]"


@pytest.mark.parametrize("client", [None, InlineClient(2)])
def test_without_the_extra(unchecked, monkeypatch, client):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(dyn.DeviceError, match=r"CuPy cannot be imported.*gpu-cu12 or gpu-cu13"):
        dyn.Graph.from_edges([0], [1], device="gpu", client=client)


@pytest.mark.parametrize(
    ("version", "status", "message"),
    [
        (0, "", "there is no NVIDIA driver"),
        (11000, "cudaErrorInsufficientDriver", "driver is too old"),
        (13000, "cudaErrorNoDevice", "no GPU can be used"),
    ],
)
def test_without_a_driver_or_a_gpu(stand_in, unchecked, monkeypatch, version, status, message):
    def fail():
        raise stand_in.CUDARuntimeError(status)

    monkeypatch.setattr(stand_in.cuda.runtime, "driverGetVersion", lambda: version)
    monkeypatch.setattr(stand_in.cuda.runtime, "getDeviceCount", fail)
    with pytest.raises(dyn.DeviceError, match=message):
        dyn.Graph.from_edges([0], [1], device="gpu")


def test_a_gpu_that_is_too_old_is_found_on_its_worker(stand_in, monkeypatch):
    monkeypatch.setattr(stand_in.Device, "compute_capability", "61")
    with pytest.raises(dyn.DeviceError, match=r"on worker inline-0, .* capability 6\.1"):
        dyn.Graph.from_edges([0], [1], device="gpu", client=InlineClient(2))


def test_a_graph_that_does_not_fit_or_lies_on_another_gpu(stand_in, monkeypatch):
    graph = dyn.Graph.from_edges([0], [1], device="gpu")
    with monkeypatch.context() as patch, pytest.raises(dyn.DeviceError, match="is on GPU 0"):
        patch.setattr(stand_in.cuda.runtime, "getDevice", lambda: 1)
        graph.apply(dyn.Batch(insert=([1], [0])))
    graph.verify()
    stand_in.allocations_left = 3
    with pytest.raises(dyn.DeviceError, match="out of memory"):
        dyn.Graph.from_edges([0], [1], device="gpu")


def test_an_unknown_device():
    with pytest.raises(dyn.InputError, match="choose one of cpu, gpu"):
        dyn.Graph.from_edges([0], [1], device="cuda")


def test_the_launcher_refuses_what_a_gpu_would_misread(cupy):
    values, places = gpu.upload(np.arange(8.0)), np.array([6, 1, 3, 0], np.int32)
    assert launcher.gather(values, gpu.upload(places)).tolist() == [6, 1, 3, 0]
    for wrong, message in (
        (places, "places is a ndarray, and not on the device"),
        (gpu.upload(places, np.int64), "holds int64, and not int32"),
        (gpu.upload(places)[::2], "not contiguous"),
    ):
        with pytest.raises(TypeError, match=message):
            launcher.gather(values, wrong)


def test_the_stand_in_is_strict(stand_in):
    values = gpu.upload(np.arange(8.0))
    with pytest.raises(IndexError, match="gather"):
        launcher.gather(values, gpu.upload(np.array([8], np.int32)))
    with pytest.raises(TypeError):
        np.zeros(8) + values
    with pytest.raises(TypeError):
        values[:] = np.zeros(8)
    with pytest.raises(TypeError):
        values.set(np.zeros(8, np.float32))


def test_ctrl_c_in_the_middle_of_a_write_leaves_the_graph(cupy, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    graph, each = dyn.Graph.from_edges([0, 0, 0], [1, 2, 3], device="gpu"), pool.KERNELS.each
    interrupts = [signal.SIGINT]

    def interrupting(items, name, *args):
        if name == "fill_holes" and interrupts:
            os.kill(os.getpid(), interrupts.pop())
        each(items, name, *args)

    monkeypatch.setattr(pool.KERNELS, "each", interrupting)
    with pytest.raises(KeyboardInterrupt):
        graph.apply(dyn.Batch(delete=([0], [1]), insert=([0], [4])))
    assert sorted(graph.neighbors(0)) == [1, 2, 3]
    graph.verify()
