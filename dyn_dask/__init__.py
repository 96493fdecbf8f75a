"""Exact properties of a large graph, kept current under batches of changes.

>>> import dyn_dask as dyn
>>> graph = dyn.Graph.from_edges([1, 2], [2, 3], [4.0, 1.0])
>>> paths = graph.track(dyn.ShortestPaths(source=1))
>>> report = graph.apply(dyn.Batch(insert=([1], [3], [2.0])))
>>> paths.distance(2), paths.path(2)
(3.0, [1, 3, 2])

The names in `__all__` are the public surface. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dyn_dask.errors import (
    ClusterError,
    DeviceError,
    DynDaskError,
    InputError,
    InputWarning,
    StorageError,
    VerificationError,
)

if TYPE_CHECKING:
    from dyn_dask.checking import Snapshot, check_property
    from dyn_dask.graph import Graph
    from dyn_dask.perturbing import stability
    from dyn_dask.properties.coloring import Coloring
    from dyn_dask.properties.coloring.family import LocalProperty
    from dyn_dask.properties.communities import Communities
    from dyn_dask.properties.components import Components
    from dyn_dask.properties.pagerank import PageRank
    from dyn_dask.properties.pagerank.family import IterativeProperty
    from dyn_dask.properties.shortest_paths import ShortestPaths
    from dyn_dask.properties.shortest_paths.family import PathProperty
    from dyn_dask.properties.spanning_forest import SpanningForest
    from dyn_dask.properties.spanning_forest.family import ForestProperty
    from dyn_dask.properties.strong_components import StrongComponents
    from dyn_dask.properties.template import Property
    from dyn_dask.reading import read_changes, read_graph
    from dyn_dask.report import PropertyReport, Report
    from dyn_dask.resuming import load, resume
    from dyn_dask.scoring import Permanence, permanence
    from dyn_dask.store.batch import Batch
    from dyn_dask.temporal.graph import TemporalGraph
    from dyn_dask.temporal.reading import read_temporal

__version__ = "0.2.0"

__all__ = [
    "Batch",
    "ClusterError",
    "Coloring",
    "Communities",
    "Components",
    "DeviceError",
    "DynDaskError",
    "ForestProperty",
    "Graph",
    "InputError",
    "InputWarning",
    "IterativeProperty",
    "LocalProperty",
    "PageRank",
    "PathProperty",
    "Permanence",
    "Property",
    "PropertyReport",
    "Report",
    "ShortestPaths",
    "Snapshot",
    "SpanningForest",
    "StorageError",
    "StrongComponents",
    "TemporalGraph",
    "VerificationError",
    "check_property",
    "load",
    "permanence",
    "read_changes",
    "read_graph",
    "read_temporal",
    "resume",
    "stability",
]

# Imported on first use, so that the command line's help does not wait for numba.
_MODULES = {
    "Batch": "store.batch",
    "Coloring": "properties.coloring",
    "Communities": "properties.communities",
    "Components": "properties.components",
    "ForestProperty": "properties.spanning_forest.family",
    "Graph": "graph",
    "IterativeProperty": "properties.pagerank.family",
    "LocalProperty": "properties.coloring.family",
    "PageRank": "properties.pagerank",
    "PathProperty": "properties.shortest_paths.family",
    "Permanence": "scoring",
    "Property": "properties.template",
    "PropertyReport": "report",
    "Report": "report",
    "ShortestPaths": "properties.shortest_paths",
    "Snapshot": "checking",
    "SpanningForest": "properties.spanning_forest",
    "StrongComponents": "properties.strong_components",
    "TemporalGraph": "temporal.graph",
    "check_property": "checking",
    "load": "resuming",
    "permanence": "scoring",
    "read_changes": "reading",
    "read_graph": "reading",
    "read_temporal": "temporal.reading",
    "resume": "resuming",
    "stability": "perturbing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
