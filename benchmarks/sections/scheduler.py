"""The memory of a scheduler in a process of its own, over many batches."""

from collections.abc import Iterator

from distributed import Client, SubprocessCluster

import dyn_dask as dyn
from benchmarks.measure import loaded, resident_bytes
from benchmarks.plan import Plan
from benchmarks.sheet import Sheet

_BATCHES, _STEP = 12_000, 2_000
# Every so often a batch is large enough to be sent to the workers beside its Dask graph.
_LARGE_EVERY, _LARGE, _SMALL = 10, 80_000, 100
_LOOPBACK = "127.0.0.1"


def sheets(plan: Plan) -> Iterator[Sheet]:
    stream = plan.stream(scale=min(plan.scale, 17))
    sheet = Sheet("The scheduler, by batches")
    dashboard = {"dashboard_address": f"{_LOOPBACK}:0"}
    options = {"n_workers": 2, "threads_per_worker": 1, "worker_kwargs": dashboard, **dashboard}
    with (
        SubprocessCluster(_LOOPBACK, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        with loaded(stream, ["sssp"], client=client, threads=1) as graph:
            for done in range(_BATCHES + 1):
                size = _SMALL if done % _LARGE_EVERY else _LARGE
                graph.apply(dyn.Batch(*stream.advance(min(size, stream.largest_batch))))
                if done % _STEP == 0:
                    megabytes = client.run_on_scheduler(resident_bytes) / 1e6
                    sheet["resident MB", done] = f"{megabytes:.1f}"
            graph.verify()
    yield sheet
