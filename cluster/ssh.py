"""Run a job on hosts that you reach by SSH. The first has the scheduler, and each other a worker.

They need this Python, the job's folder and the certificates under the same paths. Run `dyn-dask
warm-up --sharded` on each once.
"""

import sys

import common
import dask.config
from distributed import SSHCluster

if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("hosts", nargs="+")
    given = parser.parse_args()
    common.security()
    # SSHCluster hands this process's settings on, those for TLS among them.
    for settings in dask.config.collect_yaml([str(common.WORKERS / "cpu.yaml")]):
        dask.config.update(dask.config.config, settings)
    with SSHCluster(
        given.hosts,
        scheduler_options={"protocol": "tls", "dashboard_address": common.DASHBOARD},
        worker_options={"n_workers": 1, "nthreads": 1, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        sys.exit(common.run(cluster, len(given.hosts) - 1, given.job))
