"""What a run was asked to measure, and what its sections share."""

import functools
from dataclasses import dataclass
from pathlib import Path

from benchmarks.workloads import Stream, stream_of

STANDARD_SCALE = 20


@dataclass(frozen=True)
class Plan:
    track: list[str]
    workload: str
    scale: int
    threads: int | None
    data: Path
    peer_python: Path

    @property
    def has_targets(self) -> bool:
        return (self.workload, self.scale) == ("standard", STANDARD_SCALE)

    def stream(self, workload: str | None = None, scale: int | None = None) -> Stream:
        """It stays at its start, since only copies in other processes advance."""
        return _stream(workload or self.workload, scale or self.scale)

    def names(self, stream: Stream) -> list[str]:
        return [name for name in self.track if stream.directed or name != "scc"]


_stream = functools.lru_cache(2)(stream_of)
