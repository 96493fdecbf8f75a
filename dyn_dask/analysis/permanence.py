"""`permanence`: how well any partition or cover fits a graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dyn_dask.api.graph import Graph
from dyn_dask.engines.shard import Shard
from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.properties.communities import Communities, scoring
from dyn_dask.properties.communities.covers import memberships
from dyn_dask.properties.communities.undirected import undirected

if TYPE_CHECKING:
    import pandas as pd


class Permanence(NamedTuple):
    """What `permanence` returns."""

    mean: float
    vertices: pd.DataFrame
    """The columns `vertex` and `permanence`. That of a vertex sums over its communities."""


def permanence(graph: Graph, communities: Any) -> Permanence:
    """The permanence of each vertex, from -1 to 1, and the mean.

    `communities` is a frame with the columns `vertex` and `community`, a dict from each vertex to
    its community or a list of them, or a list of sets of vertices. A vertex may be in none.

    >>> graph = Graph.from_edges([1, 2, 1, 3], [2, 3, 3, 4])
    >>> permanence(graph, [{1, 2, 3}, {4}]).vertices.round(2).to_dict("list")
    {'vertex': [1, 2, 3, 4], 'permanence': [1.0, 1.0, 0.67, -1.0]}
    """
    import pandas as pd

    if not isinstance(graph, Graph) or graph._core.config.client is not None:
        raise InputError(f"permanence takes a Graph that is on no cluster, not {graph!r:.80}")
    given = communities.to_pandas() if isinstance(communities, Communities) else communities
    labels, community = memberships(given, "communities")
    with graph._core.reading():
        vertices = graph._core.vertices
        scores = graph._core.engine.one(None, _scores, vertices.require(labels), community)
        scores = scores[np.flatnonzero(vertices.alive)]
        frame = pd.DataFrame({"vertex": vertices.labels(), "permanence": scores})
    return Permanence(float(scores.sum() / max(1, len(scores))), frame)


def _scores(shard: Shard, vertex: Array, community: Array) -> Array:
    store = undirected(shard.store.on_host())
    return scoring.scores(store.team, store.graph.outgoing, vertex, community)
