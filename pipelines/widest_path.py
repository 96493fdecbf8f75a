"""A property of one's own: the widest path, whose narrowest edge is as wide as can be.

Usage: python pipelines/widest_path.py [WORKERS]
"""

import math
import sys

from distributed import Client

import dyn_dask as dyn


class WidestPaths(dyn.PathProperty):
    """The most that can flow from the source to each vertex along one path."""

    better = max
    at_source = math.inf
    unreached = 0.0
    column = "width"

    @staticmethod
    def extend(value: float, weight: float) -> float:
        return min(value, weight)


def brute_force(graph: dyn.Snapshot, paths: WidestPaths) -> dict[int, float]:
    width = {v: math.inf if v == paths.source else 0.0 for v in graph.vertices}
    for _ in graph.vertices:
        for u, v, weight in graph.arcs:
            width[v] = max(width[v], min(width[u], weight))
    return width


def main(client: Client | None) -> None:
    pipes = ["dam", "dam", "mill"], ["mill", "town", "town"], [9.0, 2.0, 5.0]
    with dyn.Graph.from_edges(*pipes, client=client) as graph:
        paths = graph.track(WidestPaths("dam"))
        print(paths.path("town"), "carries", paths.value("town"))
        graph.apply(dyn.Batch(delete=(["mill"], ["town"])))
        print(paths.path("town"), "carries", paths.value("town"))

    dyn.check_property(lambda: WidestPaths(0), brute_force, batches=20, client=client)
    print("Equal to brute force after every batch")


if __name__ == "__main__":
    if sys.argv[1:]:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=int(sys.argv[1]), **loopback) as client:
            main(client)
    else:
        main(None)
