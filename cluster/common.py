"""What the recipes share: the workers' settings, the certificates, and running the job."""

import argparse
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from distributed import Client, Security

WORKERS = Path(__file__).resolve().parent.parent / "workers"
# The dashboard's pages are not under TLS. Reach them through an SSH tunnel.
DASHBOARD = "127.0.0.1:8787"


def parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("job", help="a JOB.toml, on a disk that the nodes share")
    return parser


def security() -> Security:
    found = Security()
    if not (found.require_encryption and found.tls_ca_file):
        sys.exit("Run cluster/certificates.sh FOLDER, and export DASK_CONFIG=FOLDER/tls.yaml")
    return found


def run(cluster: Any, workers: int, job: str) -> int:
    """The job's exit status. A graph takes the workers that there are, so it waits for all."""
    with Client(cluster) as client:
        client.wait_for_workers(workers)
    command = ["run", "--config", job, "--scheduler", cluster.scheduler_address]
    with subprocess.Popen([sys.executable, "-m", "dyn_dask", *command]) as process:
        signal.signal(signal.SIGTERM, lambda *_: process.terminate())  # It takes a checkpoint.
        return process.wait()
