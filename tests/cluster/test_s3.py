"""Saves and state folders on SeaweedFS, which serves S3 on loopback."""

import contextlib
import os
import socket
import subprocess

import fsspec
import pytest

import dyn_dask as dyn
from dyn_dask.engines.dask.cluster import local_cluster
from tests.cluster.conftest import need, wait_until
from tests.support.commands import finished, started, wait_for_lines
from tests.support.model import edges_of

pytestmark = pytest.mark.services
SERVICES = "master", "volume", "filer", "s3"


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    need("weed")
    with contextlib.ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(8)]
        names = [f"{service}.port{kind}" for service in SERVICES for kind in ("", ".grpc")]
        ports = {name: each.getsockname()[1] for name, each in zip(names, free, strict=True)}
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
    for name, value in {
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "only-for-this-test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    (tmp_path / "weed").mkdir()
    flags = "-s3 -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3.port.iceberg=0 -master.telemetry=false"
    flags += " -dir=. -volume.max=50 -master.volumeSizeLimitMB=64"
    command = ["weed", "server", *flags.split(), *(f"-{k}={v}" for k, v in ports.items())]
    with subprocess.Popen(command, cwd=tmp_path / "weed", stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(_has_a_bucket, 90)
            yield "s3://graphs"
        finally:
            server.kill()


def _has_a_bucket():
    with contextlib.suppress(Exception):
        system = fsspec.filesystem("s3")
        system.makedirs("graphs", exist_ok=True)
        return system.pipe_file("graphs/ready", b"yes") or True


def test_workers_save_and_are_rebuilt_without_a_shared_disk(bucket):
    with local_cluster(2) as client:
        graph = dyn.Graph.from_edges(range(500), range(1, 501), client=client)
        paths = graph.track(dyn.ShortestPaths(0))
        for _ in range(2):
            graph.save(f"{bucket}/save")
        files = fsspec.filesystem("s3").find("graphs/save")
        assert len({file.split("/")[2] for file in files}) == 2
        assert edges_of(dyn.load(f"{bucket}/save")) == edges_of(graph)
        graph.apply(dyn.Batch(insert=([0], [400])))
        os.kill(max(client.run(os.getpid).values()), 9)
        with pytest.warns(dyn.ClusterWarning):
            graph.verify()
        assert paths.distance(500) == 101


def test_a_job_is_killed_and_resumed(bucket, job, tmp_path):
    line = f"run --config job.toml --state {bucket}/state --workers 2"
    with started(line, tmp_path):
        wait_for_lines(tmp_path / "out/batches.jsonl", 5)
    with started(line, tmp_path) as again:
        assert "Resumed at version" in finished(again)
    job()
    assert dyn.load(f"{bucket}/state").version == 40
