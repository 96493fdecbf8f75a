"""NVIDIA's own software, which `make test-gpu` installs. None of it needs a GPU."""

import importlib
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import dyn_dask as dyn
from dyn_dask.engines.dask.cluster import local_cluster
from dyn_dask.parallel.gpu import NEWEST, OLDEST, launcher
from tests.conftest import ROOT
from tests.gpu.test_properties import SMALL, everything
from tests.properties.test_common import follow_stream
from tests.support import gpu

pytestmark = pytest.mark.toolchain
each_file = pytest.mark.parametrize(
    "file", sorted((ROOT / "dyn_dask").rglob("*.cu")), ids=lambda file: file.name
)


@each_file
@pytest.mark.parametrize("capability", [OLDEST, NEWEST])
def test_nvrtc_compiles_every_kernel(file, capability):
    nvrtc = importlib.import_module("cuda.bindings.nvrtc")
    _, program = nvrtc.nvrtcCreateProgram(
        launcher.source_of(file).encode(), b"kernels.cu", 0, [], []
    )
    # CuPy adds the last two.
    options = [o.encode() for o in (*launcher.OPTIONS, "-ftz=true", f"-arch=sm_{capability}")]
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    assert (status, log.strip(b" \0")) == (nvrtc.nvrtcResult.NVRTC_SUCCESS, b"")
    binary = b" " * nvrtc.nvrtcGetCUBINSize(program)[1]
    nvrtc.nvrtcGetCUBIN(program, binary)
    names = launcher.Kernels(file).parameters
    assert names and all(f".text.{name}\0".encode() in binary for name in names)


@each_file
def test_each_file_compiles_alone_under_nvcc(file, tmp_path):
    if not shutil.which("nvcc"):
        pytest.skip("this needs nvcc")
    subprocess.run(["nvcc", "-ptx", file, "-o", tmp_path / "ptx"], check=True)
    assert (tmp_path / "ptx").read_text().count(".entry ") == len(launcher.Kernels(file).parameters)


def test_the_real_cupy_without_a_gpu(stand_in, write):
    """It has what the stand-in has, and the product says what is missing."""
    names = "RawModule.get_function empty cuda.Device.attributes cuda.Device.compute_capability"
    names += " cuda.compiler.CompileException"
    names += "".join(f" cuda.runtime.{name}" for name in vars(stand_in.cuda.runtime))
    names += "".join(f" ndarray.{n}" for n in dir(stand_in.empty(1, "i4")) if n[0] != "_")
    program = f"import cupy, operator; operator.attrgetter(*{names.split()})(cupy)"
    subprocess.run([sys.executable, "-c", program], check=True)
    command = [sys.executable, "-m", "dyn_dask", "run", write("1 2\n"), "--track", "coloring"]
    for where in ([], ["--workers", "2"]):
        done = subprocess.run([*command, "--device=gpu", *where], capture_output=True, text=True)
        assert done.returncode == 1
        assert done.stderr.startswith(("error: there is no NVIDIA driver", "error: no GPU can"))


@pytest.fixture
def workers(cupy):
    return min(2, cupy.cuda.runtime.getDeviceCount())


def test_a_real_local_cuda_cluster(workers, monkeypatch):
    if not gpu.is_real():
        monkeypatch.delitem(sys.modules, "pynvml", raising=False)
    with local_cluster(workers, "gpu") as client:
        assert type(client.cluster).__name__ == "LocalCUDACluster"
        assert all(address.startswith("tcp://127.0.0.1:") for address in client.nthreads())
        seen = client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"].split(",")[0])
        assert len(set(seen.values())) == workers
        for directed in (False, True):
            place = {"client": client, "device": "gpu", "partition": "hash"}
            follow_stream(7, SMALL, directed, 12, everything(tol=0.1), **place)


def test_the_command_line_starts_one(workers, write, tmp_path):
    files = [write("1 2 5\n2 3 1\n", "graph.txt"), "--changes", write("+ 1 3 2\n- 1 2\n")]
    options = f"--track sssp --source 1 --device gpu --workers {workers} --verify --out".split()
    environment = os.environ if gpu.is_real() else {**os.environ, "PYTHONPATH": str(gpu.STAND_IN)}
    command = [sys.executable, "-m", "dyn_dask", "run", *files, *options, tmp_path / "out"]
    assert f"over {workers} Dask" in subprocess.check_output(command, env=environment, text=True)
    assert pd.read_csv(tmp_path / "out/sssp.csv")["distance"].tolist() == [0, 3, 2]


def test_more_workers_than_gpus(cupy):
    with pytest.raises(dyn.DeviceError, match="need a GPU each"), local_cluster(999, "gpu"):
        pass
