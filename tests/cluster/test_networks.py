"""A job under TLS on three hosts, over links that are slow, cut or behind a firewall."""

import json
import sys

import pytest

from tests.cluster.conftest import need, wait_until
from tests.conftest import ROOT

pytestmark = pytest.mark.services
SCHEDULER = "tls://10.77.0.1:8786"
RUN = f"dyn-dask run --config job.toml --scheduler {SCHEDULER}".split()


def start_cluster(hosts, delay=None, flags=()):
    hosts.start(0, "dask", "scheduler", "--host", SCHEDULER, "--dashboard-address", "127.0.0.1:0")
    for host in (1, 2, 3):
        hosts.add(host, delay)
        hosts.start(host, ROOT / "workers/start.sh", SCHEDULER, "--no-nanny", *flags)
    wait = f"import distributed as d; d.Client('{SCHEDULER}', timeout=300).wait_for_workers(3)"
    hosts.run(0, sys.executable, "-c", wait)


def test_with_delay(hosts, job):
    start_cluster(hosts, delay="2+1")
    printed = hosts.run(0, *RUN)
    assert "3 Dask workers" in printed
    assert "note" not in printed
    job()


def test_with_a_link_that_is_cut(hosts, job):
    start_cluster(hosts)
    run = hosts.start(0, *RUN, "--state", "state", DASK_DYN_DASK__EXCHANGE__TIMEOUT="5s")
    reports = hosts.folder / "out/batches.jsonl"
    wait_until(lambda: reports.exists() and reports.read_text().count("\n") >= 3)
    hosts.ip(0, "link set port2 nomaster")
    assert "warning: worker tls://10.77.0.3" in hosts.printed(run)
    assert sum(json.loads(line)["lost_workers"] for line in reports.read_text().splitlines()) == 1
    job()


@pytest.mark.parametrize("ports", ["9100", "9200"])
def test_behind_a_firewall(hosts, job, ports):
    """It lets through Dask's own port, and one more."""
    need("nft")
    start_cluster(hosts, flags=["--worker-port", "9000"])
    rules = (
        "table inet wall { chain in { type filter hook input priority 0; "
        "iif wire tcp dport != { 9000, 9100 } tcp flags == syn drop; }; }"
    )
    for host in (1, 2, 3):
        hosts.run(host, "nft", rules)
    printed = hosts.run(0, *RUN, DASK_DYN_DASK__EXCHANGE__PORTS=ports)
    assert ("each round is a Dask task" in " ".join(printed.split())) == (ports == "9200")
    job()
