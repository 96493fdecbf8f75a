"""What the steps of PageRank ask of the CPU and of the GPU."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.journal import Column
from dyn_dask.properties.pagerank.push import Effort
from dyn_dask.store.store import Store

if TYPE_CHECKING:
    from dyn_dask.store.gpu.store import GpuStore


class WalkBackend(Protocol):
    """Each method that adds to residuals returns a bound on its rounding."""

    @property
    def store(self) -> Store | GpuStore: ...
    @property
    def ranks(self) -> Column: ...

    def begin(self) -> None:
        """Follow `ranks.begin`."""

    def undo(self) -> None:
        """Clear the residuals, and put the teleports back. Fractions and shares are left stale."""

    def set_teleports(self, vertices: Array, teleports: Array) -> None:
        """This comes first in a batch that adds or removes vertices."""

    def select(self) -> float:
        """Turn the batch's changes into residuals."""

    def push(self, effort: Effort) -> tuple[float, int, float]:
        """Returns the residual left here, or inf on giving up; the rounds; and the rounding."""

    def take_ghosts(self) -> tuple[Array, Array]:
        """The ghosts that were reached, and their residuals, which are cleared."""

    def accept(self, vertices: Array, amounts: Array) -> float:
        """Add the residuals that another shard has pushed."""

    def end_push(self) -> tuple[float, float]:
        """Clear the residuals. Returns what the pushed ranks here have gained, and the highest."""

    def restart(self, cold: bool) -> None:
        """End the pushing, and journal every vertex. If `cold`, clear the ranks."""

    def sum_ranks(self) -> tuple[float, float]:
        """Their sum on this shard, and the highest."""

    def volume(self) -> int:
        """The vertices and edges that a sweep visits."""

    def prepare(self, factor: float) -> Array:
        """Multiply the ranks by `factor`, and work out all that follows. `restart` comes first."""

    def sweep(self, scale: float) -> Array:
        """Returns how far this shard's ranks have moved, their sum, and that of the dangling."""

    def teleports(self) -> Array: ...
    def sum_teleports(self) -> float: ...
    def start_from_teleports(self) -> None: ...
    def read_shares(self, vertices: Array) -> Array: ...
    def write_shares(self, vertices: Array, shares: Array) -> None: ...
    def count_moved(self, before: float, now: float, threshold: float, others: bool) -> int: ...
