"""Random graphs in random dialects and formats, whole and mangled."""

import gzip
import random
import re
import warnings

import networkx as nx
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

import dyn_dask as dyn
from tests.support.model import Model, edges_of

NAMES = ["NA", "007", "Zürich", "São Paulo", "a,b", "x;y", 'say "hi"', "1e5", "null", "7"]


def random_model(rng, directed=False, labels=range(1, 9), loops=True):
    ends = [rng.choices(labels, k=2) if loops else rng.sample(labels, 2) for _ in range(12)]
    return Model(directed, [(u, v, rng.randrange(1, 99) + 0.25) for u, v in ends])


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_dialects(tmp_path_factory, rng):
    model = random_model(rng, True, rng.choice([NAMES, range(-3, 9)]))
    if all(v == "7" for v in model.vertices):
        return
    separator, quote_all = rng.choice(",;\t "), rng.random() < 0.3
    mark = rng.choice(".,") if separator != "," else "."
    rows = [[u, v, str(w).replace(".", mark)] for (u, v), w in model.edges.items()]
    top = []
    if rng.random() < 0.7:
        names = [rng.choice(s.split()) for s in ("source from src", "target to dst", "cost length")]
        rows = [[rng.choice([str.upper, str.title, str])(name) for name in names], *rows]
        order = rng.sample(range(3), 3)
        rows = [[row[at] for at in order] for row in rows]
        if rng.random() < 0.5:
            rows = [[*row, "remark" if n == 0 else "as seen"] for n, row in enumerate(rows)]
        if rng.random() < 0.5 and separator != " ":
            rows = [[n - 1 if n else "", *row] for n, row in enumerate(rows)]
        top += rng.choice([[], ["Roads of the year"], ["Roads, rails", ""]])
    if separator != " " and rng.random() < 0.2:
        top.insert(0, f"sep={separator}")

    def cell(value):
        quoted = quote_all or (
            re.search(r'[ ,;"]', str(value)) and not re.fullmatch(r"[\d,]+", str(value))
        )
        return '"' + str(value).replace('"', '""') + '"' if quoted else str(value)

    lines = [separator.join(map(cell, row)) for row in rows]
    lines.insert(rng.randrange(1, len(lines)), rng.choice(["", separator * 2, "# remark"]))
    ending = rng.choice(["\n", "\r\n", "\r"])
    content = ending.join(top + lines) + rng.choice(["", ending])
    content = content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    path = tmp_path_factory.getbasetemp() / "dialect"
    path.write_bytes(rng.choice([bytes, gzip.compress])(content))
    with warnings.catch_warnings(action="ignore", category=dyn.InputWarning):
        model.assert_equals(dyn.read_graph(path, directed=True))


def stating_its_size(model, format):
    edges, count = model.edges.items(), len(model.edges)
    lines = [f"{u} {v} {w}" for (u, v), w in edges]
    if format == "metis":
        both = [(*ends, w) for (u, v), w in edges for ends in ((u, v), (v, u))]
        rows = (" ".join(f"{v} {w}" for u, v, w in both if u == at) for at in range(1, 10))
        return [f"9 {count} 1", *rows]
    return {
        "gr": [f"p sp 9 {count}", *(f"a {line}" for line in lines)],
        "col": [f"p edge 9 {count}", *(f"e {line}" for line in lines)],
        "mtx": ["%%MatrixMarket matrix coordinate real symmetric", f"9 9 {count}", *lines],
        "konect": ["% sym posweighted", f"% {count} 9 9", *lines],
    }[format]


@pytest.mark.parametrize("format", ["gr", "col", "mtx", "konect", "metis"])
def test_a_file_that_states_its_size_is_read_whole_or_refused(write, format):
    rng = random.Random(format)
    for _ in range(8):
        model = random_model(rng, loops=False)
        model.vertices = set(range(1, 10))
        lines = stating_its_size(model, format)
        content = "\n".join(lines).rstrip() + "\n"
        model.assert_equals(dyn.read_graph(write(content), directed=False))
        rows_start = len("\n".join(lines[: 1 + (format in ("mtx", "konect"))])) + 1
        options = {"format": "metis"} if format == "metis" else {}
        for cut in range(rows_start, content.rfind("\n", 0, -1), 5):
            with pytest.raises(dyn.InputError, match=r"line \d+"):
                dyn.read_graph(write(content[:cut]), **options)
        for _ in range(20):
            mangled = bytearray(content.encode())
            mangled[rng.randrange(rows_start, len(mangled))] = rng.choice(b'\0\n "x-\xff,')
            try:
                with warnings.catch_warnings(action="ignore", category=dyn.InputWarning):
                    graph = dyn.read_graph(write(bytes(mangled)), directed=False)
            except dyn.InputError as error:
                assert re.search(r"line \d+", str(error))
            else:
                assert graph.num_edges >= len(model.edges) - 1  # One may now repeat another.


@pytest.mark.filterwarnings("error::dyn_dask.InputWarning")
@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.tsv.gz", "a.mtx", "a.parquet"])
def test_a_written_graph_reads_back(tmp_path, place, name, directed):
    model = random_model(random.Random(3), directed, range(1, 6) if "mtx" in name else NAMES)
    source, target = zip(*model.edges, strict=True)
    graph = dyn.Graph.from_edges(
        source, target, list(model.edges.values()), directed=directed, **place
    )
    graph.write(tmp_path / name)
    read = dyn.read_graph(tmp_path / name, directed=directed if "sv" in name else None)
    assert read.directed == directed
    model.assert_equals(read)
    if "mtx" in name:
        assert (scipy.io.mmread(tmp_path / name) != graph.to_scipy()).nnz == 0


def test_what_a_format_cannot_hold_is_noted(tmp_path):
    graph = dyn.Graph.from_edges(["=a"], ["-1"], vertices=["c"], directed=True)
    with pytest.warns(dyn.InputWarning, match="numbers the vertices"):
        graph.write(tmp_path / "a.mtx")
    assert edges_of(dyn.read_graph(tmp_path / "a.mtx")) == {(2, 1): 1}
    for raw, first in ((True, "=a"), (False, "'=a")):
        with pytest.warns(dyn.InputWarning, match="1 isolated|apostrophe") as notes:
            graph.write(tmp_path / "a.csv", raw_labels=raw)
        assert len(notes) == 2 - raw
        assert (tmp_path / "a.csv").read_text() == f"source,target,weight\n{first},-1,1\n"


@pytest.mark.parametrize("save", [nx.write_gml, nx.write_graphml, nx.write_adjlist])
@pytest.mark.parametrize("labels", [[10, 20, 30], ["Zürich", "b", "007"]])
def test_what_networkx_writes(tmp_path, save, labels):
    a, b, c = labels
    original = nx.DiGraph([(a, b, {"weight": 2.5})])
    original.add_node(c)
    save(original, tmp_path / "graph")
    listed = save is nx.write_adjlist
    options = {"format": "adjlist", "directed": True} if listed else {}
    graph = dyn.read_graph(tmp_path / "graph", **options)
    assert graph.directed
    Model(True, [(a, b, 1 if listed else 2.5)], labels).assert_equals(graph)
