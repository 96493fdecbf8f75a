import json
import os
import socket
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import dyn_dask as dyn
from dyn_dask.properties.catalog import CATALOG
from dyn_dask.properties.shortest_paths.backend import NOTHING
from dyn_dask.properties.shortest_paths.cpu import CpuNodes
from tests.conftest import ROOT
from tests.support import public_data
from tests.support.commands import COMMAND

SMALL = "run graph.txt --track sssp --source 1"


@pytest.mark.parametrize(
    "where", ["--threads 2", pytest.param("--workers 2", marks=pytest.mark.cluster)]
)
def test_the_main_job(run, data, tmp_path, where):
    roads = data / "road" / "rome99.gr"
    (tmp_path / "roads.gr").write_bytes(roads.read_bytes())
    run("generate changes roads.gr --count 900 --insert-share 0.3 --out closures.txt")
    line = f"run roads.gr --changes closures.txt --batch-size 400 --track sssp --source 1 {where}"
    done = subprocess.run([*COMMAND, *line.split(), "--out=out", "--verify"], capture_output=True)
    assert done.returncode == 0
    assert b"Traceback" not in done.stderr
    for text in (b"3,353 vertices", b"directed (as the file", b"270 inserted, 630 deleted"):
        assert text in done.stdout

    model = public_data.model_of(roads, True)
    rows = [list(map(int, row)) for row in public_data.table(tmp_path / "closures.txt")]
    model.apply([("+", u, v, w) if op else ("-", u, v) for u, v, w, op in rows])
    result = pd.read_csv("out/sssp.csv").set_index("vertex")["distance"]
    expected = nx.single_source_dijkstra_path_length(model.networkx(), 1)
    assert result[result < float("inf")].to_dict() == expected
    log = (tmp_path / "out" / "batches.jsonl").read_text().splitlines()
    assert [json.loads(line)["version"] for line in log] == [1, 2, 3]


def test_ranks_and_colors_with_options(run):
    options = '--set pagerank.damping=0 --set pagerank.personalization={"3":3,"1":1}'
    printed = run(f"run graph.txt --changes changes.txt --track pagerank,coloring {options}")
    assert "led by 3 (0.75), 1 (0.25), 2 (0)" in printed
    assert "coloring: 2 colours" in printed


@pytest.mark.cluster
def test_joining_a_scheduler(run, three_workers):
    printed = run(f"{SMALL} --changes changes.txt --scheduler {three_workers.scheduler.address}")
    assert "sharded over 3 Dask workers" in printed
    assert "the farthest at 3" in printed


def test_a_scheduler_that_does_not_answer(run):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        printed = run(f"{SMALL} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}", 2)
    assert "no Dask scheduler answers" in printed


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_changed_rows(run, format):
    run(
        f"{SMALL} --changes changes.txt --batch-size 1 --out o --emit-changes --out-format {format}"
    )
    rows = getattr(pd, f"read_{format}")(f"o/sssp.changes.{format}")
    assert list(rows) == ["version", "vertex", "distance", "parent", "change"]
    assert sorted(map(tuple, rows.values)) == [(1, 2, 3, 3, "updated"), (1, 3, 2, 1, "updated")]


def test_text_ids_and_changes_from_standard_input(run, write):
    write('from,to\n007,7\n7,"a, b"\n', "names.csv")
    line = "run names.csv --changes - --track bfs --source 7 --out o"
    subprocess.run([*COMMAND, *line.split()], input=b"+ 007 8\n", check=True, capture_output=True)
    result = pd.read_csv("o/bfs.csv", dtype={"vertex": str}).set_index("vertex")["distance"]
    assert result.to_dict() == {"7": 0, "007": 1, "a, b": 1, "8": 2}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.txt --track sssp --source 1", "absent.txt does not exist"),
        (f"{SMALL} --changes absent.txt", "absent.txt does not exist"),
        ("run graph.txt --track sssp", "give --source"),
        ("run graph.txt --track sssp --source 9", "source 9 is not in the graph"),
        ("run graph.txt --track sssp --source x", "its vertices are integers"),
        ("run graph.txt --track spss", "choose one of sssp"),
        (
            "run negative.txt --track sssp --source 1",
            "negative.txt, line 2: edge (2, 3) has weight",
        ),
        (f"{SMALL} --changes negative.txt", "negative.txt, line 2: edge (2, 3) has weight"),
        (f"{SMALL} --set sssp.speed=2", "no option 'speed'"),
        (f"{SMALL} --workers 2 --scheduler x", "give one of them"),
        (f"{SMALL} --emit-changes", "give --out"),
        (f"{SMALL} --batch-size 0", "--batch-size"),
        (f"{SMALL} --out graph.txt", "cannot be written"),
        (f"{SMALL} --out o --out-format xlsx", "csv, parquet"),
        ("run sssp.csv --track sssp --source 1 --out .", "is an input"),
        ("generate changes graph.txt --out graph.txt", "is an input"),
        ("generate changes graph.txt --count 10 --insert-share 0", "10 deletions"),
        ("generate graph --kind tree", "rmat, uniform, grid"),
    ],
)
def test_mistakes(run, write, line, message):
    write("1 2 5\n2 3 -1\n", "negative.txt")
    write("1,2\n", "sssp.csv")
    assert message in run(line, 2)


def test_a_failed_verification(run, write, monkeypatch):
    monkeypatch.setattr(CpuNodes, "start_update", lambda *_: (NOTHING, 0, 0, 0))
    write("- 1 2\n", "cut.txt")
    assert "sssp is wrong" in run(f"{SMALL} --changes cut.txt --verify --strategy update", 1)


def test_info(run):
    assert "3 vertices with integer ids, 2 edges\n  undirected (by default" in run("info graph.txt")
    assert "1 insertion, 1 deletion" in run("info changes.txt")
    assert "2 insertions" in run("info graph.txt --changes")


def test_help_names_every_property_and_imports_no_numerics(run):
    assert all(name in run("run --help") for name in CATALOG)
    program = "import sys, dyn_dask.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("kind", ["rmat", "uniform", "grid"])
@pytest.mark.parametrize("suffix", ["txt", "csv.gz", "parquet"])
def test_generated_files_are_seeded_and_no_change_is_idle(run, tmp_path, kind, suffix):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run(f"generate graph --kind {kind} --scale 8 --seed {seed} --out {name}.{suffix}")
    first, same, other = ((tmp_path / f"{name}.{suffix}").read_bytes() for name in "abc")
    assert first == same != other
    run(f"generate changes a.{suffix} --count 200 --insert-share 0.75 --out d.{suffix}")
    (batch,) = dyn.read_changes(f"d.{suffix}")
    report = dyn.read_graph(f"a.{suffix}", duplicates="error").apply(batch)
    assert (report.inserted, report.deleted, report.ignored) == (150, 50, 0)


def test_the_demo(run):
    run("generate graph --scale 10 --out a.txt")
    run("generate changes a.txt --count 3000 --out b.txt")
    demo = [sys.executable, ROOT / "pipelines" / "demo.py", "a.txt", "b.txt"]
    assert b"3 batches of 1,000 changes, verified" in subprocess.check_output(demo)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_progress_bar_only_on_a_terminal(run):
    assert "Applying" not in run(f"{SMALL} --changes changes.txt")
    ours, theirs = os.openpty()
    command = [*COMMAND, *SMALL.split(), "--changes", "changes.txt"]
    environment = {**os.environ, "TERM": "xterm", "FORCE_COLOR": "1"}
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        os.close(theirs)
        shown = b""
        with pytest.raises((OSError, EOFError)):
            while chunk := os.read(ours, 4096):
                shown += chunk
            raise EOFError
    assert b"Applying" in shown


@pytest.mark.large
def test_the_first_run_says_that_it_compiles_and_the_second_does_not(run, tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [*COMMAND, "info", "graph.txt"]
    runs = [subprocess.run(command, env=environment, capture_output=True) for _ in range(2)]
    assert [b"Compiling" in done.stderr for done in runs] == [True, False]


LOG = "from,to,date\na,b,2024-01-01\nb,c,2024-01-02\nd,e,2024-01-04\n"


@pytest.mark.parametrize("where", ["", pytest.param("--workers 2", marks=pytest.mark.cluster)])
def test_replay(run, write, tmp_path, where):
    write(LOG, "log.csv")
    options = f"--track cc,bfs,pagerank --source a --verify --out out --plot out/log.svg {where}"
    assert "3 contacts from 2024-01-01" in run(f"replay log.csv --every 1d --window 2d {options}")
    summary = pd.read_csv("out/summary.csv", parse_dates=["stop"])
    assert summary["stop"].dt.day.tolist() == [2, 3, 4, 5]
    assert summary["cc.count"].tolist() == [1, 1, 2, 2]
    assert summary["bfs.reached"].tolist() == [2, 3, 1, 1]
    assert sorted(pd.read_csv("out/cc.csv")["vertex"]) == ["a", "d", "e"]
    log = (tmp_path / "out/batches.jsonl").read_text().splitlines()
    assert json.loads(log[0])["stop"] == "2024-01-02T00:00:00"
    assert "bfs" in (tmp_path / "out/log.svg").read_text()


def test_replay_at_the_change_points(run):
    run("generate contacts --count 9000 --vertices 200 --days 90 --shifts 2 --out log.parquet")
    run("replay log.parquet --every auto --track mst,coloring --out out --out-format parquet")
    stops = pd.read_parquet("out/summary.parquet")["stop"] / 86_400
    assert stops.tolist() == pytest.approx([30, 60, 90], abs=1)


def test_a_plot_of_a_run(run, tmp_path):
    run(f"{SMALL} --changes changes.txt --batch-size 1 --plot run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "Drew" in run(f"{SMALL} --plot none.png")
    assert "ends in .png" in run(f"{SMALL} --plot run.txt", 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--every 0 --track cc", "give a positive duration"),
        ("--every 1ms --track cc", "over 10,000,000 batches"),
        ("--every 1d --window x --track cc", "window is 'x'"),
        ("--every 1d --track bfs --source z", "'z' is not in the graph"),
    ],
)
def test_a_replay_that_is_refused(run, write, options, message):
    write(LOG, "log.csv")
    assert message in run(f"replay log.csv {options}", 2)


def test_betweenness(run, write):
    write(LOG, "log.csv")
    assert "1.0  b\n" in run("betweenness log.csv --out scores.csv")
    assert pd.read_csv("scores.csv")["betweenness"].tolist() == [1, 0, 0, 0, 0]


def test_stability(run):
    printed = run("stability graph.txt --track mst,cc --size 1 --trials 3 --out trials.csv")
    assert "mst: the share of edges replaced is 0.5 on average" in printed
    assert pd.read_csv("trials.csv")["property"].tolist() == ["mst"] * 3 + ["cc"] * 3


def test_communities(run, tmp_path):
    run("generate contacts --count 3000 --vertices 200 --days 6 --out log.csv")
    run(
        "replay log.csv --every 1d --window 3d --track communities --overlapping --out out --verify"
    )
    assert "communities.permanence" in pd.read_csv(tmp_path / "out/summary.csv")
    assert "add them to --track" in run("run graph.txt --track cc --overlapping", 2)
