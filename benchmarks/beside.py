"""This checkout's standard times, as a multiple of those of another checkout.

Each checkout serves from a process of its own. They take short turns, which evens out the noise.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import median

_TURNS = 9
# Each size of batch, with the batches in one turn. Size 0 stands for computing from scratch.
_BATCHES = {1: 100, 100: 60, 1_000: 20, 10_000: 6, 100_000: 2, 0: 1}


def serve(name: str, workload: str, scale: int) -> None:
    """Answer each size on standard input with the median seconds of a turn."""
    sys.path[0] = str(Path.cwd())
    from benchmarks import measure
    from benchmarks.entries import ENTRIES
    from benchmarks.workloads import WORKLOADS, Stream

    stream = Stream(WORKLOADS[workload].edges(scale), WORKLOADS[workload].directed)
    graph = measure.loaded(stream, [name])
    for size in map(int, sys.stdin):
        if size:
            times = [measure.time_batch(graph, stream.advance(size)) for _ in range(_BATCHES[size])]
        else:
            times = [measure.seconds_of(graph.track, ENTRIES[name].make(stream.source), name="new")]
            graph.untrack("new")
        print(json.dumps(median(times)), flush=True)
    graph.verify()


def compare(other: Path, name: str, workload: str, scale: int) -> list[float]:
    command = sys.executable, __file__, ".", "--serve", f"--track={name}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    servers = [
        subprocess.Popen([*command, f"--workload={workload}", f"--scale={scale}"], cwd=cwd, **pipes)
        for cwd in (Path(__file__).parents[1], other)
    ]

    def turn(size: int) -> float:
        seconds = []
        for server in servers:
            print(size, file=server.stdin, flush=True)
            seconds.append(json.loads(server.stdout.readline()))
        return seconds[0] / seconds[1]

    try:
        return [median([turn(size) for _ in range(1 + _TURNS)][1:]) for size in _BATCHES]
    finally:
        for server in servers:
            server.communicate()
        if any(server.returncode for server in servers):
            sys.exit(f"{name} failed in one of the checkouts")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.beside", description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("--track", default="sssp,cc,mst,scc,pagerank,coloring")
    parser.add_argument("--workload", default="standard")
    parser.add_argument("--scale", type=int, default=20)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.track, options.workload, options.scale)
    print(f"{'':10}", *(f"{size or 'scratch':>8}" for size in _BATCHES))
    for name in options.track.split(","):
        ratios = compare(options.other, name, options.workload, options.scale)
        print(f"{name:10}", *(f"{ratio:8.2f}" for ratio in ratios), flush=True)
    return None


if __name__ == "__main__":
    main()
