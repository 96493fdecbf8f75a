"""Hosts in network namespaces of their own, and the job that the recipes run on them."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.support.commands import COMMAND

JOB = """graph = 'graph.txt'
changes = 'changes.txt'
batch-size = 500
track = 'sssp,cc'
source = 0
verify = true
"""


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"{', '.join(missing)} must be installed; see docs/deployment.md")


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


class Hosts:
    """Host 0 has the bridge, so the machine's own network is not touched."""

    def __init__(self, folder, env, stack):
        self.folder, self.env, self._stack = folder, env, stack
        self._prefix = f"dyn-dask-{uuid.uuid4().hex[:8]}"
        self._create(0)
        self.ip(0, "link add switch type bridge", f"address add {self.address(0)}/24 dev switch")
        self.ip(0, "link set switch up", "route add default dev switch")

    @staticmethod
    def address(host):
        return f"10.77.0.{host + 1}"

    def add(self, host, delay=None):
        """Plug in a host. `delay` is in milliseconds each way, with a jitter, as in `5+1`."""
        self._create(host)
        self.ip(0, f"link add port{host} type veth peer name wire netns {self._prefix}-{host}")
        self.ip(
            0, f"link set port{host} master {self._slow(host, delay) if delay else 'switch'} up"
        )
        self.ip(host, f"address add {self.address(host)}/24 dev wire", "link set wire up")
        self.ip(host, "route add default dev wire")

    def ip(self, host, *commands):
        for command in commands:
            subprocess.run(["ip", "-n", f"{self._prefix}-{host}", *command.split()], check=True)

    def start(self, host, *command, **env):
        """A process, which ends with the test. What it prints goes to its `log`."""
        log = self.folder / f"{host}-{Path(command[0]).name}-{uuid.uuid4().hex[:4]}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                ["ip", "netns", "exec", f"{self._prefix}-{host}", *command],
                cwd=self.folder,
                env=self.env | env,
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=file,
            )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        process.log = log
        return process

    def run(self, host, *command, **env):
        return self.printed(self.start(host, *command, **env))

    @staticmethod
    def printed(process):
        assert process.wait() == 0, process.log.read_text()
        return process.log.read_text()

    def _create(self, host):
        subprocess.run(["ip", "netns", "add", name := f"{self._prefix}-{host}"], check=True)
        self._stack.callback(_delete_namespace, name)
        self.ip(host, "link set lo up")

    def _slow(self, host, delay):
        """A bridge that reaches the switch through a wire with delay."""
        need("vde_switch", "wirefilter")
        bridge, hub = f"slow{host}", self.folder / f"hub{host}"
        self.ip(0, f"link add {bridge} type bridge", f"link set {bridge} up")
        for tap, master in ((f"near{host}", bridge), (f"far{host}", "switch")):
            self.ip(0, f"tuntap add {tap} mode tap", f"link set {tap} master {master} up")
        self.start(0, "vde_switch", "--hub", "--tap", f"near{host}", "--sock", hub)
        wait_until((hub / "ctl").exists)
        self.start(0, "wirefilter", "-v", f"{hub}:tap://far{host}", "-d", delay)
        return bridge


def _delete_namespace(name):
    """With the processes that the test's own have started in it."""
    for pid in subprocess.check_output(["ip", "netns", "pids", name]).split():
        with contextlib.suppress(ProcessLookupError):
            os.kill(int(pid), 9)
    subprocess.run(["ip", "netns", "delete", name], check=True)


@pytest.fixture
def hosts(tmp_path):
    need("ip")
    if os.geteuid():
        pytest.skip("network namespaces need root")
    subprocess.run([ROOT / "cluster/certificates.sh", tmp_path / "tls"], check=True)
    env = os.environ | {
        "DASK_CONFIG": str(tmp_path / "tls/tls.yaml"),
        "TRACK": "sssp,cc",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    with contextlib.ExitStack() as stack:
        yield Hosts(tmp_path, env, stack)


@pytest.fixture
def job(tmp_path):
    """Writes `job.toml` and its inputs. Gives a check that `out` equals a run in one process."""
    (tmp_path / "job.toml").write_text(JOB + "out = 'out'\n")
    for line in (
        "generate graph --kind uniform --scale 13 --out graph.txt",
        "generate changes graph.txt --count 20000 --out changes.txt",
        "run --config job.toml --out alone",
    ):
        subprocess.run([*COMMAND, *line.split(), "--quiet"], cwd=tmp_path, check=True)

    def check():
        found, expected = (
            pd.read_csv(tmp_path / out / "sssp.csv", index_col="vertex").distance.sort_index()
            for out in ("out", "alone")
        )
        pd.testing.assert_series_equal(found, expected)
        assert (tmp_path / "out/batches.jsonl").read_text().count("\n") == 40

    return check
