"""Stream changes through two copies of a graph: one updates its shortest paths, one recomputes.

Usage: python pipelines/demo.py GRAPH CHANGES
"""

import sys
from statistics import median

import dyn_dask as dyn

BATCH_SIZE = 1_000


def main(graph_path: str, changes_path: str) -> None:
    graph = dyn.read_graph(graph_path)
    source = graph.to_pandas()["source"].mode()[0]
    graph.track(dyn.ShortestPaths(source))
    print(graph)

    graphs = {"update": graph, "recompute": graph.copy()}
    seconds: dict[str, list[float]] = {strategy: [] for strategy in graphs}
    for batch in dyn.read_changes(changes_path, batch_size=BATCH_SIZE):
        for strategy, copy in graphs.items():
            seconds[strategy].append(copy.apply(batch, strategy=strategy).seconds)

    updated, recomputed = (copy.properties["sssp"].to_pandas() for copy in graphs.values())
    graph.verify()
    if not updated["distance"].equals(recomputed["distance"]):
        sys.exit("The two strategies disagree")

    update, recompute = map(median, seconds.values())
    print(f"{graph.version} batches of {BATCH_SIZE:,} changes, verified. Median time per batch:")
    print(f"  update    {update * 1e3:9.2f} ms")
    print(f"  recompute {recompute * 1e3:9.2f} ms, {recompute / update:,.0f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
