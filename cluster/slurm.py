"""Run a job on SLURM, with one worker on each node. The queue, account and network interface come
from dask-jobqueue's own settings (jobqueue.slurm).
"""

import shlex
import sys
from typing import Any

import common
from dask_jobqueue import SLURMCluster


def slurm_cluster(cores: int, memory: str, walltime: str, **options: Any) -> SLURMCluster:
    python = shlex.quote(sys.executable)
    return SLURMCluster(
        cores=1,  # Dask's threads.
        processes=1,
        job_cpu=cores,  # The kernels' threads.
        memory=memory,
        walltime=walltime,
        security=common.security(),
        job_script_prologue=[
            f"export DASK_ROOT_CONFIG={shlex.quote(str(common.WORKERS / 'cpu.yaml'))}",
            f'{python} -m dyn_dask warm-up --quiet --sharded ${{TRACK:+--track "$TRACK"}}',
        ],
        worker_extra_args=["--dashboard-address", "127.0.0.1:0", *options.pop("worker_flags", [])],
        scheduler_options={"dashboard_address": common.DASHBOARD, **options.pop("scheduler", {})},
        **options,
    )


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--nodes", type=int, default=4)
    parser.add_argument("--cores", type=int, default=32, help="of each node")
    parser.add_argument("--memory", default="120GB", help="of each node")
    parser.add_argument("--walltime", default="24:00:00")
    given = parser.parse_args()
    with slurm_cluster(given.cores, given.memory, given.walltime) as cluster:
        cluster.scale(jobs=given.nodes)
        sys.exit(common.run(cluster, given.nodes, given.job))
