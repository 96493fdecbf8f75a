"""The built-in properties, a line for each. Importing this module loads none of them.

The package's public names, `--track`, saves and the common tests all take them from here.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple


class BuiltIn(NamedTuple):
    folder: str  # It is also what a save calls the class, so it never changes.
    class_name: str
    options: Mapping[str, Any] = {}

    def load(self) -> Any:
        return getattr(importlib.import_module(f"{__package__}.{self.folder}"), self.class_name)


BUILT_IN = {
    "sssp": BuiltIn("shortest_paths", "ShortestPaths"),
    "bfs": BuiltIn("shortest_paths", "ShortestPaths", {"weighted": False}),
    "cc": BuiltIn("components", "Components"),
    "mst": BuiltIn("spanning_forest", "SpanningForest"),
    "scc": BuiltIn("strong_components", "StrongComponents"),
    "pagerank": BuiltIn("pagerank", "PageRank"),
    "coloring": BuiltIn("coloring", "Coloring"),
    "communities": BuiltIn("communities", "Communities"),
    "kcore": BuiltIn("core_numbers", "CoreNumbers"),
    "triangles": BuiltIn("triangles", "Triangles"),
}
KINDS = {entry.folder: entry for entry in BUILT_IN.values()}


class _Catalog(Mapping[str, Callable[..., Any]]):
    """For each name in `--track`, what makes that property from its arguments."""

    def __getitem__(self, name: str) -> Callable[..., Any]:
        return partial(BUILT_IN[name].load(), **BUILT_IN[name].options)

    def __iter__(self) -> Iterator[str]:
        return iter(BUILT_IN)

    def __len__(self) -> int:
        return len(BUILT_IN)


CATALOG = _Catalog()
