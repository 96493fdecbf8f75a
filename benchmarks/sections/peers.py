"""Other engines on the same stream, each in its own process, with its answers checked."""

import pickle
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import dyn_dask as dyn
from benchmarks import entries
from benchmarks.entries import BATCH_SIZES, ENTRIES, Problem
from benchmarks.measure import (
    in_own_process,
    loaded,
    median_seconds,
    seconds_of,
    time_batches,
    time_scratch,
)
from benchmarks.peer import PEERS
from benchmarks.plan import Plan
from benchmarks.sheet import Sheet
from benchmarks.workloads import Stream

_TIMEOUT_SECONDS = 900
_JOBS = ("sssp", "bfs", "cc", "pagerank")
_IGRAPH = {
    "sssp": lambda graph, v: graph.distances(v, weights="weight", algorithm="dijkstra")[0],
    "bfs": lambda graph, source: graph.distances(source)[0],
    "cc": lambda graph, _: graph.connected_components("weak").membership,
    "pagerank": lambda graph, _: graph.pagerank(),
}


def sheets(plan: Plan) -> Iterator[Sheet]:
    stream = plan.stream()
    for job in (job for job in _JOBS if job.replace("bfs", "sssp") in plan.track):
        sheet = Sheet(f"Peers, milliseconds, {job}", axis="changes per batch")
        ours = in_own_process(_ours, job, stream, plan.threads)
        sheet.rows["dyn-dask"] = _row(*ours, "right")
        for peer in (peer for peer, jobs in PEERS.items() if job in jobs):
            sheet.rows[peer] = _run(plan.peer_python, peer, job, stream)
        sheet.rows["SciPy"] = _row({}, in_own_process(_scipy, job, stream), "the oracle")
        sheet.rows["igraph"] = _row({}, *in_own_process(_igraph, job, stream))
        yield sheet


def _row(batches: dict[int, float], scratch: float, answer: str) -> dict[Any, Any]:
    cells = {size: seconds * 1e3 for size, seconds in batches.items()}
    return cells | {"from scratch": scratch * 1e3, "answer": answer}


def _solve(job: str, problem: Problem) -> Any:
    if job == "bfs":
        return csgraph.dijkstra(problem.matrix, problem.directed, problem.source, unweighted=True)
    return ENTRIES[job].yardstick(problem)


def _judge(job: str, stream: Stream, answer: Any) -> str:
    """To the peers every id is a vertex."""
    problem, answer = Problem.of(stream, np.arange(stream.size)), np.asarray(answer)
    if job == "pagerank":
        error = np.abs(answer - entries.power_iteration(problem, tol=1e-9)).sum()
        return "right" if error <= 1e-6 else f"off by {error:.1g} in L1"
    expected = _solve(job, problem)
    if job == "cc":
        answer, expected = (pd.factorize(labels)[0] for labels in (answer, expected))
    else:  # Each has its own large number for infinity.
        answer = np.where((answer >= 2**31 - 1) | (answer < 0), np.inf, answer)
    wrong = np.count_nonzero(answer != expected)
    return f"wrong at {wrong:,} vertices" if wrong else "right"


def _ours(job: str, stream: Stream, threads: int | None) -> tuple[dict[int, float], float]:
    def make() -> dyn.Property:
        return (
            dyn.ShortestPaths(stream.source, False)
            if job == "bfs"
            else ENTRIES[job].make(stream.source)
        )

    graph = loaded(stream, threads=threads)
    scratch, tracked = time_scratch(graph, make), graph.track(make())
    sizes = (size for size in BATCH_SIZES if size <= stream.largest_batch)
    batches = {size: median(time_batches(graph, stream, size)) for size in sizes}
    graph.verify()
    expected = _solve(job, Problem.of(stream, graph.vertices()))
    if not ENTRIES[job.replace("bfs", "sssp")].agrees(tracked, expected):
        raise SystemExit(f"{job} differs from its yardstick")
    return batches, scratch


def _scipy(job: str, stream: Stream) -> float:
    return median_seconds(_solve, job, Problem.of(stream), repeats=3)


def _igraph(job: str, stream: Stream) -> tuple[float, str]:
    import igraph

    *ends, weight = stream.window_of_ids()
    graph = igraph.Graph(stream.size, np.column_stack(ends), stream.directed)
    graph.es["weight"] = weight.tolist()
    answer = _IGRAPH[job](graph, stream.hub)
    seconds = median(seconds_of(_IGRAPH[job], graph, stream.hub) for _ in range(3))
    return seconds, _judge(job, stream, answer)


def _run(python: Path, peer: str, job: str, stream: Stream) -> dict[Any, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exchange")
        path.write_bytes(pickle.dumps((stream, BATCH_SIZES)))
        command = python, "-m", "benchmarks.peer", peer, job, path
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            return {"answer": f"none in {_TIMEOUT_SECONDS} s"}
        if done.returncode:
            reason = [f"status {done.returncode}", *done.stderr.splitlines()][-1]
            return {"answer": "absent" if "ModuleNotFoundError" in reason else f"failed: {reason}"}
        batches, scratch, answer, advanced = pickle.loads(path.read_bytes())
    return _row(batches, scratch, _judge(job, advanced, answer))
