"""The flags that say where a command runs."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from dyn_dask.cli.terminal import announcing_compilation
from dyn_dask.engines.execution import ExecutionConfig
from dyn_dask.errors import InputError


@dataclass
class ExecutionFlags:
    threads: int | None
    workers: int | None
    scheduler: str | None
    partition: str = "auto"
    device: str = "cpu"

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError(
                "--workers starts a cluster and --scheduler joins one; give one of them"
            )
        self._config = ExecutionConfig.checked(self.threads, None, self.partition, self.device)

    @property
    def on_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    @contextlib.contextmanager
    def config(self) -> Iterator[ExecutionConfig]:
        """Start or join the cluster, if there is to be one."""
        with announcing_compilation():
            if not self.on_cluster:
                yield self._config
                return
            from dyn_dask.engines.dask.cluster import connect, local_cluster

            joined = connect(self.scheduler) if self.scheduler is not None else None
            with joined or local_cluster(self.workers or 1, self.device) as client:
                yield self._config._replace(client=client)
