"""Temporal betweenness: choosing the sources, and sharing them among threads or workers."""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from dyn_dask.analysis.temporal.paths import Arcs, dependencies
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.errors import InputError, check_seed
from dyn_dask.parallel.arrays import Array
from dyn_dask.parallel.team import available_cores

# The arcs that one call sweeps over: a fraction of a second, so that Ctrl-C is soon heard.
_WORK_PER_CALL = 1 << 28
_TASKS_PER_THREAD = 4


def scores(
    arcs: Arcs,
    samples: int | None,
    seed: int,
    config: ExecutionConfig,
    done: Callable[[float], None],
) -> Array:
    """Each vertex's betweenness. `done` is told the share of the work from time to time."""
    if samples is not None and not (isinstance(samples, Integral) and samples >= 1):
        raise InputError(f"samples is {samples!r}; give a number of sources, 1 or more")
    rng = np.random.default_rng(check_seed(seed))
    # A vertex that no arc leaves adds nothing, so no sample is spent on one.
    sources, factor = np.flatnonzero(arcs.first < len(arcs.source)), 1.0
    if samples is not None and samples < len(sources):
        # Those that set out earlier reach more. One is drawn from each run of that order.
        order, factor = sources[np.argsort(arcs.first[sources])], len(sources) / samples
        sources = order[((np.arange(samples) + rng.random(samples)) * factor).astype(np.int64)]

    total, client = np.zeros(len(arcs.first)), config.client
    if len(sources) == 0:
        return total
    if client is None:
        threads = config.threads or available_cores()
        calls = 1 + min(
            len(sources) * len(arcs.source) // _WORK_PER_CALL, len(sources) // (8 * threads)
        )
        parts = (dependencies(arcs, sources[i::calls], threads) for i in range(calls))
    else:
        from dyn_dask.engines.dask.loading import find_workers

        find_workers(client)
        calls = min(len(sources), _TASKS_PER_THREAD * sum(client.nthreads().values()))
        (shared,) = client.scatter([arcs], broadcast=True, hash=False)
        tasks = [
            client.submit(dependencies, shared, sources[i::calls], config.threads or 1, pure=False)
            for i in range(calls)
        ]
        parts = (tasks.pop(0).result() for _ in range(calls))
    for number, part in enumerate(parts, 1):
        total += part
        done(number / calls)
    return total * factor
