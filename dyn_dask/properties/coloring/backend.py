"""What the steps of a colouring ask of the CPU and of the GPU."""

from typing import Any, Protocol

from dyn_dask.parallel.arrays import Array

VertexList = Any  # A list of ids, which stays in the backend's own memory.


class ColorBackend(Protocol):
    nothing: VertexList

    def select(self, high: int) -> VertexList:
        """Journal and return the vertices of this shard that are to be coloured."""

    def restart(self) -> tuple[list[VertexList], int]:
        """Begin from scratch. Returns the waves that are left to colour, and the colours so far."""

    def color(self, vertices: VertexList, count: int, patience: int) -> tuple[VertexList, int]:
        """Colour vertices. Returns them with any that moved for them, and the new count."""

    def losers(self, vertices: VertexList) -> VertexList:
        """Those of the vertices just coloured that have to go again."""

    def recount(self, population: Array) -> None:
        """Add what the journal says each colour has gained among the owned vertices."""

    def rename(self, old: int, new: int) -> None: ...
    def joined(self, first: VertexList, second: VertexList) -> VertexList: ...
    def on_host(self, vertices: VertexList) -> Array: ...
    def count_changed(self) -> int: ...
