"""`cluster/ssh.py` through real SSH servers, and `cluster/slurm.py` through a real SLURM."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster.conftest import need, wait_until
from tests.conftest import ROOT

pytestmark = pytest.mark.services

SLURM = """ClusterName=test
SlurmctldHost={controller}(10.77.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/slurm-state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
NodeName=node1 NodeHostname=node1 NodeAddr=10.77.0.2 CPUs=1 RealMemory=8000
NodeName=node2 NodeHostname=node2 NodeAddr=10.77.0.3 CPUs=1 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def test_ssh(hosts, job):
    need("/usr/sbin/sshd", "ssh-keygen")
    keys, addresses = hosts.folder / ".ssh", list(map(hosts.address, (1, 2, 3)))
    keys.mkdir()
    Path("/run/sshd").mkdir(exist_ok=True)
    for name in ("host", "id_ed25519"):
        subprocess.run(["ssh-keygen", "-qN", "", "-t", "ed25519", "-f", keys / name], check=True)
    (keys / "known_hosts").write_text(f"{','.join(addresses)} {(keys / 'host.pub').read_text()}")
    for host, address in enumerate(addresses, 1):
        hosts.add(host)
        options = f"ListenAddress={address}", f"AuthorizedKeysFile={keys}/id_ed25519.pub"
        flags = [f"-o{option}" for option in (*options, "StrictModes=no", "PidFile=none")]
        server = hosts.start(host, "/usr/sbin/sshd", "-Def/dev/null", "-h", keys / "host", *flags)
        wait_until(lambda server=server: "listening" in server.log.read_text())
    cache = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    recipe = sys.executable, ROOT / "cluster/ssh.py", hosts.folder / "job.toml", *addresses
    assert "2 Dask workers" in hosts.run(0, *recipe, HOME=str(hosts.folder), XDG_CACHE_HOME=cache)
    job()


def test_slurm(hosts, job):
    need("munged", "mungekey", "slurmctld", "slurmd", "sbatch")
    folder = hosts.folder
    settings = SLURM.format(folder=folder, controller=socket.gethostname().partition(".")[0])
    (folder / "slurm.conf").write_text(settings)
    # A namespace shows no control groups. With this plugin named, slurmd does not look for any.
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    hosts.env["SLURM_CONF"] = str(folder / "slurm.conf")
    hosts.run(0, "mungekey", "--keyfile", folder / "munge.key")
    files = ("key-file", "key"), ("socket", "socket"), ("pid-file", "pid"), ("seed-file", "seed")
    hosts.start(0, "munged", "-fF", *(f"--{flag}={folder}/munge.{end}" for flag, end in files))
    wait_until((folder / "munge.socket").exists)
    hosts.start(0, "slurmctld", "-D")
    for host in (1, 2):
        hosts.add(host)
        hosts.start(host, "slurmd", "-D", "-N", f"node{host}")
    recipe = sys.executable, ROOT / "cluster/slurm.py", "job.toml"
    wait_until(lambda: hosts.run(0, "sh", "-c", "sinfo -ht idle -o %D; true").strip() == "2", 60)
    assert "2 Dask workers" in hosts.run(0, *recipe, "--nodes=2", "--cores=1", "--memory=4GB")
    job()
