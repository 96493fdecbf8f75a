"""The built-in properties by name. The command line and the common tests take them from here."""

from collections.abc import Callable
from functools import partial

from dyn_dask.properties.coloring import Coloring
from dyn_dask.properties.communities import Communities
from dyn_dask.properties.components import Components
from dyn_dask.properties.pagerank import PageRank
from dyn_dask.properties.shortest_paths import ShortestPaths
from dyn_dask.properties.spanning_forest import SpanningForest
from dyn_dask.properties.strong_components import StrongComponents
from dyn_dask.properties.template import Property

CATALOG: dict[str, Callable[..., Property]] = {
    "sssp": ShortestPaths,
    "bfs": partial(ShortestPaths, weighted=False),
    "cc": Components,
    "mst": SpanningForest,
    "scc": StrongComponents,
    "pagerank": PageRank,
    "coloring": Coloring,
    "communities": Communities,
}
# What a save calls each class. These names never change.
KINDS: dict[str, type[Property]] = {
    "shortest_paths": ShortestPaths,
    "components": Components,
    "spanning_forest": SpanningForest,
    "strong_components": StrongComponents,
    "pagerank": PageRank,
    "coloring": Coloring,
    "communities": Communities,
}
