"""The benchmark's stream, its checks and its output. No time is judged here."""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import dyn_dask as dyn
from benchmarks import measure
from benchmarks.__main__ import FULL
from benchmarks.report import Report
from benchmarks.roads import Closures, street_grid
from benchmarks.sections import peers
from benchmarks.sheet import Goal, Sheet
from benchmarks.workloads import WORKLOADS, stream_of


@pytest.mark.parametrize("workload", [*WORKLOADS, "file"])
def test_no_change_of_a_stream_is_idle(workload, write):
    path = write("".join(f"v{u} v{u * 7 % 500}\n" for u in range(500)))
    stream = stream_of(str(path) if workload == "file" else workload, 8)
    graph = measure.loaded(stream, ["sssp"])
    for share in (1, 0, 0.75, 0.25, 0.5) * 5:
        report = graph.apply(dyn.Batch(*stream.advance(20, share)))
        assert (report.inserted, report.deleted) == (20 * share, 20 - 20 * share)
    assert graph.num_edges == len(stream.window().source)


@pytest.mark.parametrize("section", FULL)
def test_every_section_can_be_imported(section):
    assert callable(importlib.import_module(f"benchmarks.sections.{section}").sheets)


def test_a_result_is_compared_with_its_yardstick():
    stream = stream_of("standard", 8)
    graph = measure.loaded(stream, measure.ENTRIES)
    measure.check(graph, stream)
    stream.advance(200)
    with pytest.raises(SystemExit, match="sssp differs"):
        measure.check(graph, stream)


def test_a_peer_that_is_wrong_or_absent_is_reported_so(monkeypatch):
    stream = stream_of("standard", 8)
    answer = peers._solve("sssp", measure.Problem.of(stream))
    assert peers._judge("sssp", stream, np.minimum(answer, 1e308)) == "right"
    answer[stream.hub] = 1
    assert peers._judge("sssp", stream, answer) == "wrong at 1 vertices"
    monkeypatch.chdir(Path(__file__).parent.parent)
    if sys.version_info < (3, 12):  # Where dyng cannot be installed.
        assert peers._run(sys.executable, "dyng", "sssp", stream) == {"answer": "absent"}


def test_a_report_marks_a_miss(tmp_path):
    row = {10: Goal(1234.5, 1000), 100: Goal(1.5, 1.25, at_most=True), "spread": (0.5, 2.0)}
    Report(tmp_path).add(Sheet("A title", {"sssp": row}, axis="changes"))
    assert "| 1,230 (1,000) | **1.5** (≤ 1.25) | 0.5 / 2 |" in (tmp_path / "results.md").read_text(
        "utf-8"
    )
    cells = json.loads((tmp_path / "results.json").read_text())["sheets"][0]["rows"]["sssp"]
    assert (cells["10"]["met"], cells["100"]["met"]) == (True, False)
    assert (tmp_path / "a-title.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("whole_streets", [False, True])
def test_closures_are_restored_by_the_next_batch(whole_streets):
    stream = Closures(street_grid(10), True, whole_streets)
    graph, closed = measure.loaded(stream, ["sssp", "cc", "scc"]), 0
    for _ in range(5):
        insert, (source, target) = stream.advance(40)
        report = graph.apply(dyn.Batch(insert, (source, target)))
        assert (report.inserted, report.deleted) == (closed, len(source))
        assert (sorted(source) == sorted(target)) == whole_streets
        closed = report.deleted
    measure.check(graph, stream)
