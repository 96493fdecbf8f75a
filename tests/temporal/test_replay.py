import random
import runpy
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import dyn_dask as dyn

PIPELINE = Path(__file__).parents[2] / "pipelines" / "office_contacts.py"


def small_log():
    return dyn.TemporalGraph.from_edges([1, 3, 2], [2, 4, 3], [0, 5, 12])


@pytest.mark.usually_on("1 thread", "3 inline shards")
def test_each_row_describes_its_window(place):
    for seed, labels in enumerate([range(9), "abcdefghi"]):
        rng = random.Random(seed)
        rows = [
            (*rng.sample(labels, 2), rng.choice([0, 50]) + rng.randrange(20)) for _ in range(30)
        ]
        frame, source = pd.DataFrame(rows, columns=["source", "target", "time"]), rows[0][0]
        paths = dyn.ShortestPaths(source)
        history = dyn.TemporalGraph.from_pandas(frame).replay(
            {"groups": dyn.Components(), "paths": paths},
            7,
            10,
            origin=0,
            weight="count",
            callback=lambda stop, graph: {"seen": stop, "total": graph.to_pandas()["weight"].sum()},
            **place,
        )
        table = history.to_pandas()
        first, last = frame["time"].min() // 7, frame["time"].max() // 7
        assert table["stop"].tolist() == [7 * (step + 1) for step in range(first, last + 1)]
        for row in table.to_dict("records"):
            inside = [(u, v) for u, v, time in rows if row["stop"] - 10 <= time < row["stop"]]
            expected = nx.Graph()
            expected.add_node(source)
            for u, v in inside:
                expected.add_edge(u, v, weight=inside.count((u, v)) + inside.count((v, u)))
            distances = nx.single_source_dijkstra_path_length(expected, source)
            sizes = list(map(len, nx.connected_components(expected)))
            assert row == {
                "start": row["stop"] - 10,
                "stop": row["stop"],
                "contacts": len(inside),
                "vertices": len(expected),
                "edges": len(expected.edges),
                "groups.count": len(sizes),
                "groups.largest": max(sizes),
                "paths.reached": len(distances),
                "paths.farthest": max(distances.values()),
                "seen": row["stop"],
                "total": len(inside),
            }
        assert paths.distance(list(distances)).tolist() == list(distances.values())
        history.graph.close()


def test_the_vertices_that_properties_need():
    tracked = [dyn.PageRank(personalization={1: 1.0, 99: 1.0}), dyn.Nearest([4])]
    table = small_log().replay(tracked, 5, 5, keep=[2]).to_pandas()
    assert table["vertices"].tolist() == [2, 4, 3]
    assert table["nearest.reached"].tolist() == [0, 2, 0]
    assert table["pagerank.top_vertex"].tolist() == [1, 1, 1]


def test_timings_come_on_request():
    history = small_log().replay(dyn.Components(), "auto")
    extra = set(history.to_pandas(timings=True)) - set(history.to_pandas())
    assert extra == {"seconds", "cc.affected"}
    assert history.to_pandas()[["start", "stop"]].to_numpy().tolist() == [[0, 13]]
    assert "cc.count" in history._repr_html_()


def test_no_contacts():
    history = dyn.TemporalGraph.from_edges([], [], []).replay(dyn.Components(), "1d", origin="day")
    assert len(history) == len(history.to_pandas()["stop"]) == 0


def test_a_property_can_be_used_again_after_a_failure():
    groups = dyn.Components()
    with pytest.raises(ZeroDivisionError):
        small_log().replay(groups, 5, callback=lambda stop, graph: 1 / 0)
    assert len(small_log().replay(groups, 5)) == 3
    with pytest.raises(dyn.InputError, match="already tracked"):
        small_log().replay(groups, 5)
    assert groups.count == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"properties": "cc"}, r"such as Components\(\), not 'cc'"),
        ({"properties": [dyn.Components]}, "replay takes properties"),
        ({"properties": [dyn.Components(), dyn.Components()]}, "give a dict"),
        ({"properties": dyn.ShortestPaths(99)}, "source 99"),
        (
            {"properties": dyn.Nearest(["1"])},
            "sources has '1', but the log's vertices are integers",
        ),
        ({"strategy": "fast"}, "strategy is"),
        ({"callback": 3}, "give a function"),
        ({"callback": lambda stop, graph: 3}, "returned 3"),
        ({"callback": lambda stop, graph: {"edges": 3}}, "'edges' is taken"),
        ({"callback": lambda stop, graph: graph.apply(dyn.Batch()) and None}, "applied a batch"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(dyn.InputError, match=message):
        small_log().replay(**{"properties": [], "every": 5} | options)


@pytest.mark.large
def test_the_office_pipeline(data, tmp_path, monkeypatch, recwarn):
    path = data / "temporal" / "workplace_InVS15_tij.dat.gz"
    monkeypatch.setattr(sys, "argv", ["", str(path), str(tmp_path / "out")])
    runpy.run_path(str(PIPELINE), run_name="__main__")
    assert len(PIPELINE.read_text().splitlines()) <= 25
    assert not [note for note in recwarn if note.category is dyn.InputWarning]
    assert (tmp_path / "out" / "days.png").read_bytes().startswith(b"\x89PNG")

    contacts = pd.read_csv(path, sep=" ", names=["time", "source", "target"])
    days = pd.read_csv(tmp_path / "out" / "days.csv").to_dict("records")
    assert len(days) == 12
    for number, row in enumerate(days):
        day = contacts[contacts["time"] // 86_400 == number]
        graph = nx.from_pandas_edgelist(day)
        assert (row["vertices"], row["edges"]) == (len(graph), len(graph.edges))
        assert row["kcore.max_core"] == max(nx.core_number(graph).values(), default=0)
        assert row["minutes per person"] * len(graph) == pytest.approx(len(day) * 2 / 3)
