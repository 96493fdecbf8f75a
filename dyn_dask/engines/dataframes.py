"""What the shards hold, as the partitions of a `dask.dataframe`."""

from collections.abc import Callable
from typing import Any

from dyn_dask.engines.engine import Engine
from dyn_dask.errors import ClusterError
from dyn_dask.parallel.arrays import Array


def dask_frame(
    engine: Engine, parts: list[Any], label: Array, frame: Callable[[Array, Any], Any]
) -> Any:
    """`frame(label, part)` for each of the futures that `Engine.hold` gave, where it lies."""
    import dask.dataframe
    from dask.delayed import delayed

    if engine.client is None:
        return dask.dataframe.from_pandas(frame(label, parts[0].result()))
    # Pinned to a worker that has died, a part would wait for it for ever.
    unpinned = {part.key: None for part in parts}
    engine.client.sync(engine.client.scheduler.set_restrictions, worker=unpinned)
    (labels,) = engine.client.scatter([label.copy()], hash=False)
    tasks = [delayed(_partition)(frame, labels, part) for part in parts]
    meta = engine.fetch(engine.client.compute(delayed(_headings)(tasks[0])))
    return dask.dataframe.from_delayed(tasks, meta, verify_meta=False)


def _partition(frame: Callable[[Array, Any], Any], label: Array, part: Any) -> Any:
    if part is None:  # Dask has lost it, and asked again for what the shard held back then.
        raise ClusterError("a partition was lost with its worker; call to_dask again")
    return frame(label, part)


def _headings(partition: Any) -> Any:
    return partition[:0]
