"""How good and how quick communities are, beside igraph's Leiden."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import igraph
import numpy as np

import dyn_dask as dyn
from benchmarks import agreement
from benchmarks.agreement import Cover, cover_of, found_by, read_cover
from benchmarks.measure import in_own_process, loaded, median_seconds, time_batches, time_scratch
from benchmarks.plan import Plan
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import Stream
from dyn_dask import synthetic

_DISJOINT = {"NMI": agreement.nmi}
_OVERLAPPING = {"F1": agreement.average_f1, "overlapping NMI": agreement.overlapping_nmi}
_LFR = "{}/network.dat", "{}/community.dat"
# Each public graph's files, its measures, and their targets.
_PUBLIC = {
    "football": (("{}.edges", "{}.clusters"), _DISJOINT, (0.88,)),
    "lfr_disjoint_1000_mu3": (_LFR, _DISJOINT, (0.98,)),
    "lfr_disjoint_10000_mu3": (_LFR, _DISJOINT, (0.98,)),
    "email-Eu-core": (("{}.txt.gz", "{}-department-labels.txt"), _DISJOINT, (None,)),
    "lfr_overlap_1000": (_LFR, _OVERLAPPING, (0.9, 0.85)),
    "lfr_overlap_150_mu0.1_om2": (_LFR, _OVERLAPPING, (0.9, 0.85)),
}


def sheets(plan: Plan) -> Iterator[Sheet]:
    yield in_own_process(_quality, plan.data / "communities")
    yield in_own_process(_speed, 100_000 >> max(0, 20 - plan.scale))


def _quality(folder: Path) -> Sheet:
    sheet = Sheet("Agreement with the known communities")

    def compare(name: str, graph: dyn.Graph, known: Cover, measures: Any, targets: Any) -> Cover:
        ours = found_by(graph.track(dyn.Communities(measures is _OVERLAPPING)))
        theirs = agreement.leiden(graph.to_pandas()[["source", "target"]].to_numpy().T)
        graph.verify()
        for (what, measure), target in zip(measures.items(), targets, strict=True):
            score = measure(ours, known)
            row = {
                "ours": Goal(score, target) if target else score,
                "Leiden": measure(theirs, known),
            }
            sheet.rows[f"{name}: {what}"] = row
        return ours

    for name, (files, measures, targets) in _PUBLIC.items():
        edges, known = (folder / file.format(name) for file in files)
        if edges.exists():
            compare(name, dyn.read_graph(edges), read_cover(known), measures, targets)
        else:
            sheet[name, "ours"] = "absent"
    edges, *rows = synthetic.planted(3000, 0.5)
    compare("mixing 0.5", dyn.Graph.from_edges(*edges), cover_of(*rows), _DISJOINT, (None,))
    edges, *rows = synthetic.planted(3000, 0.3, overlap=(0.2, 3))
    name, known = "a fifth in three communities", cover_of(*rows)
    ours = compare(name, dyn.Graph.from_edges(*edges), known, _OVERLAPPING, (0.85, None))
    found, several = agreement.in_several(ours), agreement.in_several(known)
    sheet[f"{name}: share of them found", "ours"] = Goal(len(found & several) / len(several), 1 / 3)
    return sheet


def _speed(vertices: int) -> Sheet:
    stream = Stream(synthetic.planted(vertices * 23 // 20, 0.3)[0], directed=False)
    graphs = [loaded(stream, threads=threads) for threads in (1, 2)]
    one, two = np.median(
        [[time_scratch(g, dyn.Communities) for g in graphs] for _ in range(3)], axis=0
    )
    theirs = igraph.Graph(stream.size, np.column_stack(stream.window()[:2]))
    leiden = median_seconds(theirs.community_leiden, "modularity")
    graphs[1].track(dyn.Communities())
    batch = median(time_batches(graphs[1], stream, min(1000, stream.largest_batch)))
    graphs[1].verify()
    figures = {
        "from scratch, ms": two * 1e3,
        "times Leiden's time": Goal(two / leiden, 3, at_most=True),
        "b = 1,000: times faster than from scratch": Goal(two / batch, 10),
        "two threads against one": Goal(one / two, 1.4),
    }
    rows = {what: {"measured (target)": cell} for what, cell in figures.items()}
    return Sheet(f"Communities of a planted graph of {graphs[1].num_edges:,} edges", rows)
