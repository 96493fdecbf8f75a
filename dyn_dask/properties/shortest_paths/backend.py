"""What the steps of a shortest-path tree ask of the CPU and of the GPU.

The CPU keeps a journal of its own, and not a `Column`. Many threads write it at once, and its flag
lies in the node, so that a relaxation touches one cache line instead of three.
"""

from typing import Protocol

from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.framework.state import UNLIMITED

# The steps that may be left of an update, in their order. Reconnecting goes with cutting.
CUT, EXPAND, SETTLE, NOTHING = range(4)


class TreeBackend(Protocol):
    rounds: int

    def trim(self) -> None:
        """Empty the journal, and give back the memory of queues that have held every vertex."""

    def on_host(self) -> tuple[Array, Array]:
        """The nodes, and the journal."""

    def count(self) -> int:
        """The length of the journal."""

    def old_entries(self) -> Array:
        """The journal."""

    def cut_tree_edges(self) -> int:
        """Cut the vertices whose tree edge is lost. Returns how many changes matter here."""

    def start_update(self, most: int) -> tuple[int, int, int, int]:
        """On a graph's only shard, `cut_tree_edges` and as many further steps as are quick.

        It goes on only while no more than `most` changes matter, and vertices are affected. Returns
        the next step, and how many changes matter. If NOTHING is left, it also returns how many
        vertices were affected and how many have changed.
        """

    def cut_subtrees(self, most: int = UNLIMITED) -> bool:
        """Cut what hangs on the cut vertices. False if it gave up, with over `most` cut."""

    def cut(self, vertices: Array) -> None:
        """Cut those of some distinct vertices that are reached."""

    def restart(self, sources: Array, at_source: float) -> None:
        """Cut every vertex, and reach this shard's sources."""

    def reconnect(self) -> None:
        """Let the cut vertices pull, and relax the changed edges."""

    def expand(self, most: int = UNLIMITED, widest: int = UNLIMITED) -> bool:
        """Propagate to this shard's fixpoint. False if it stopped short of that.

        It does so once over `most` have changed, and may after a round that leaves over `widest`.
        """

    def take_border(self) -> Array:
        """The entries of the ghosts that have improved since the last call."""

    def settle(self) -> int:
        """End the batch, and return how many rows it has changed on this shard."""

    def begin(self) -> None: ...
    def undo(self) -> None: ...
    def restore(self, distance: Array, parent: Array) -> None: ...
    def journalled(self, start: int) -> Array: ...
    def accept(self, offers: Array) -> None: ...
    def entries(self, vertices: Array) -> Array: ...
    def adopt(self, entries: Array) -> None: ...
