"""The kernels under ThreadSanitizer, driven by the product in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.support import gpu

PROGRAM = """
import sys
import dyn_dask as dyn
from dyn_dask.properties.shortest_paths.gpu import KERNELS
from tests.properties.test_common import follow_stream
from tests.support.inline import InlineClient

assert sys.argv[1] in KERNELS._source
KERNELS._source = KERNELS._source.replace(*sys.argv[1:])
# Vertices 1 and 2 make equal offers to 3 and 4 in one round, from different lanes.
diamond = dyn.Graph.from_edges([0, 0, 1, 1, 2, 2], [1, 2, 3, 4, 4, 3], device="gpu")
diamond.track(dyn.ShortestPaths(0))
for directed, client, most in ((True, None, 60), (False, None, 4), (False, InlineClient(2), 20)):
    ranks = dyn.PageRank(tol=0.02, weighted=directed)
    names = {"sssp": None, "pagerank": ranks, "coloring": None}
    follow_stream(0, list(range(20)), directed, 8, names, most, device="gpu", client=client)
"""


def sanitized(effort, *replacement):
    found = subprocess.check_output(["g++", "-print-file-name=libtsan.so"], text=True).strip()
    gpu.need(Path(found).is_absolute(), "ThreadSanitizer")
    environment = {
        **os.environ,
        "PYTHONPATH": str(gpu.STAND_IN),
        "LD_PRELOAD": found,
        "STAND_IN_FLAGS": "-fsanitize=thread",
        "TSAN_OPTIONS": "halt_on_error=1 ignore_noninstrumented_modules=1",
        "DYN_DASK_TEST_EFFORT": str(effort),
    }
    # Without address randomisation, which the sanitizer cannot take on newer Linux kernels.
    command = ["setarch", "-R", sys.executable, "-c", PROGRAM, *replacement]
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="this preloads a library")
def test_there_is_no_race_and_a_planted_one_is_found(stand_in):
    atomic = "atomicMin(&tree.bidder[v], parent)"
    clean = sanitized(0.3, atomic, atomic)
    assert clean.returncode == 0, clean.stderr[-5000:]
    planted = sanitized(1, atomic, "tree.bidder[v] = parent")
    assert "ThreadSanitizer: data race" in planted.stderr
