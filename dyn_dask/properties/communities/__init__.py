"""Communities by permanence."""

from functools import partial
from typing import Any

import numpy as np

from dyn_dask.errors import InputError, check_choice, check_seed
from dyn_dask.properties.communities.covers import memberships
from dyn_dask.properties.communities.state import Memberships
from dyn_dask.properties.framework.grouping import partition_distance
from dyn_dask.properties.framework.property import Property, StateFactory, TrackingGraph
from dyn_dask.properties.framework.state import State as State
from dyn_dask.report import counted
from dyn_dask.store.store import Store as Store

SEEDINGS = ("propagation", "singletons")


class Communities(Property):
    """Groups whose members are joined to each other, and pulled by no one other group.

    The columns are `vertex` and `community`, with a row for each membership. Directions, weights
    and loops are ignored. A community that a batch does not touch keeps its id.

    Args:
        overlapping: Whether a vertex may be in several, up to eight.
        seed: The same seed gives the same result, on any number of threads.
        start: What the moves start from: `propagation` of labels, `singletons`, or your own
            communities, in any form that `permanence` takes.

    >>> from dyn_dask import Graph
    >>> graph = Graph.from_edges([1, 2, 1, 4, 5, 4, 3], [2, 3, 3, 5, 6, 6, 4])
    >>> communities = graph.track(Communities())
    >>> communities.count, round(communities.permanence, 3)
    (2, 0.889)
    """

    _family = "Communities"
    _distance_name = "one less the adjusted Rand index"
    _shards = False

    def __init__(
        self, overlapping: bool = False, seed: int = 0, *, start: Any = "propagation"
    ) -> None:
        super().__init__()
        if overlapping not in (False, True):
            raise InputError(f"overlapping is {overlapping!r}; give true or false")
        self._overlapping, self._seed = bool(overlapping), check_seed(seed)
        self._seeding, self._start = SEEDINGS[0], None
        if isinstance(start, str):
            check_choice("start", start, SEEDINGS)
            self._seeding = start
        else:
            self._start = memberships(start, "start")

    @property
    def overlapping(self) -> bool:
        return self._overlapping

    @property
    def count(self) -> int:
        """The number of communities."""
        return len(self._ask(Memberships.sizes))

    @property
    def permanence(self) -> float:
        """The mean over the vertices, from -1 to 1. It is worked out from all the edges."""
        return self._ask(Memberships.permanence)

    def __repr__(self) -> str:
        return f"Communities(overlapping={self._overlapping}, seed={self._seed})"

    def _plan(self, graph: TrackingGraph) -> StateFactory:
        keys = None
        if self._start is not None:
            labels, community = self._start
            keys = len(community) + np.arange(len(graph.vertices.label))  # The others are alone.
            keys[graph.vertices.require(labels, "start's vertex")[::-1]] = community[::-1]
        return partial(
            Memberships,
            overlapping=self._overlapping,
            seed=self._seed,
            propagate=self._seeding == "propagation",
            start=keys,
        )

    def _options(self) -> dict[str, Any]:
        return {"overlapping": self._overlapping, "seed": self._seed, "start": self._seeding}

    def _figures(self) -> dict[str, Any]:
        sizes = self._ask(Memberships.sizes)
        return {
            "count": len(sizes),
            "largest": int(sizes.max(initial=0)),
            "permanence": self.permanence,
        }

    def _summary(self) -> str:
        with self._graph.reading():
            count, largest, permanence = self._figures().values()
        return (
            f"{counted(count, 'community', 'communities')}, the largest of {largest:,} "
            f"vertices, with a permanence of {permanence:.3f}"
        )

    def _distance(self, before: Any, after: Any) -> float:
        """Between the vertices' first communities, which are their homes."""
        homes = (frame.drop_duplicates("vertex")["community"] for frame in (before, after))
        return partition_distance(*(home.to_numpy() for home in homes))
