"""Every graph and contact file of the public data, against its entry in SOURCES.tsv."""

import csv
import json
import re

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io

import dyn_dask as dyn
from tests.support import public_data
from tests.support.model import Model, edges_of

pytestmark = pytest.mark.filterwarnings("error::dyn_dask.InputWarning")

OPTIONS = {
    "formats/csv/routes.dat": {"columns": "_,_,source,_,target"},
    "road/cal.cedge": {"columns": "_,source,target,weight"},
}
STATES_DIRECTION = (
    r"\.(gr|col|mtx|m?graph|gml|edges|tntp|graphml|gexf|net)$"
    r"|/out\.|example/.*\.e$|snap/(p2p|wiki)|gmns"
)


def entries(data, wanted):
    with (data / "SOURCES.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["directed"] != "-"]
    rows = [row for row in rows if not re.search("changes|op u v", row["format"])]
    return [row for row in rows if row["file"].startswith("temporal") == (wanted == "contacts")]


def plain_rows(path):
    rows = public_data.table(path, comments="#%")
    return [row[0].split(",") if "," in row[0] else row for row in rows]


def expected_edges(path, form):
    """The edges as listed, parsed without the product."""
    if form.startswith("METIS"):
        (_, _, *flags), *rows = (s.split() for s in path.read_text().split("\n") if s[:1] != "%")
        digits = (flags or ["0"])[0].zfill(3)
        skip, step = int(digits[1]) * int((flags[1:] or [1])[0]), 1 + int(digits[2])
        return [
            (u, int(row[at]), float(row[at + 1]) if step == 2 else 1.0)
            for u, row in enumerate(rows, 1)
            for at in range(skip, len(row), step)
        ]
    if form.startswith("GML"):
        return [(u, v, 1.0) for u, v in nx.read_gml(path).edges()]
    if form.startswith("GEXF"):
        return list(nx.read_gexf(path).edges(data="weight", default=1))
    if form.startswith("GraphML"):
        return list(nx.read_graphml(path, int).edges(data="dist", default=1))
    if form.startswith("Pajek"):
        graph = igraph.Graph.Read_Pajek(str(path))
        return [(*graph.vs[edge.tuple]["name"], 1.0) for edge in graph.es]
    if form.startswith("node-link"):
        return [tuple(link.values()) for link in json.loads(path.read_text())["links"]]
    if form.startswith("GMNS"):
        links = csv.DictReader(path.read_text().splitlines())
        return [(int(r["from_node_id"]), int(r["to_node_id"]), float(r["length"])) for r in links]
    rows = plain_rows(path)
    if form.startswith("TNTP"):
        return [(int(row[0]), int(row[1]), float(row[3])) for row in rows if row[0].isdecimal()]
    if form.startswith("OpenFlights"):
        return [(row[2], row[4], 1.0) for row in rows]
    if "adjacency" in form:
        return [(int(u), int(v), 1.0) for u, *others in rows for v in others]
    if form.startswith(("DIMACS", "edge_id")):
        rows = [row[1:] for row in rows if row[0] not in ("c", "p")]
    if form.startswith("Matrix") and "size line is a comment" not in form:
        rows = rows[1:]
    return [(int(u), int(v), float(*weight or [1])) for u, v, *weight in rows]


def test_graphs(data):
    found = entries(data, "graphs")
    assert len(found) >= 60
    for entry in found:
        name, directed = entry["file"], entry["directed"] == "yes"
        directed |= name.endswith(".gexf")  # The file says so, though the novel's graph is not.
        options = {"format": "adjlist"} if "adjacency" in entry["format"] else OPTIONS.get(name, {})
        graph = dyn.read_graph(data / name, **options)
        if re.search(STATES_DIRECTION, name):
            assert graph.directed == directed, name
        else:
            graph = dyn.read_graph(data / name, directed=directed, **options)
        edges = expected_edges(data / name, f"{entry['format']} {entry['quirks']}")
        assert edges_of(graph) == Model(directed, edges).edges, name
        assert graph.num_vertices == int(entry["vertices"]), name


def test_contacts(data):
    found = entries(data, "contacts")
    assert len(found) == 7
    for entry in found:
        log, rows = dyn.read_temporal(data / entry["file"]), plain_rows(data / entry["file"])
        assert (log.num_vertices, log.num_contacts) == (int(entry["vertices"]), len(rows))
        times = [float(row[0 if entry["format"].startswith("t ") else -1]) for row in rows]
        assert sorted(log.to_pandas()["time"]) == sorted(times)
        ends = [row[1:3] if entry["format"].startswith("t ") else row[:2] for row in rows]
        assert set(log.window().vertices()) == {int(end) for pair in ends for end in pair}
        weights = [float(row[2]) if len(row) == 4 else 1 for row in rows]
        assert sorted(log.to_pandas()["weight"]) == sorted(weights)


def test_a_real_sif_file(data):
    path = data / "formats/sif/galFiltered.sif"
    rows, graph = [line.split() for line in path.read_text().splitlines()], dyn.read_graph(path)
    edges = [(row[0], v, 1.0) for row in rows for v in row[2:]]
    Model(False, edges, [row[0] for row in rows]).assert_equals(graph)
    assert graph.num_edges == 358


def test_matrix_market_is_read_as_scipy_reads_it(data):
    paths = [path for path in data.glob("formats/*/*.mtx") if path.name != "ca-netscience.mtx"]
    assert len(paths) == 7
    for path in paths:
        graph = dyn.read_graph(path, duplicates="sum")
        both_ways = dyn.read_graph(path, duplicates="sum", directed=True)
        for read in (graph, both_ways):
            assert np.array_equal(read.to_scipy().toarray(), scipy.io.mmread(path).toarray())


@pytest.mark.parametrize("suffix", ["v", "properties"])
def test_any_file_of_a_graphalytics_set_gives_the_graph(data, suffix):
    graph = dyn.read_graph(data / f"graphalytics/example/example-directed.{suffix}")
    assert (graph.directed, graph.num_vertices, graph.num_edges) == (True, 10, 17)
