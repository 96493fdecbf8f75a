"""Numbered files, URLs, and the format that a suffix gets."""

import functools
import gzip
import http.server
import json
import re
import threading
import zipfile

import dask.dataframe as dd
import fsspec
import networkx as nx
import pandas as pd
import pyarrow.compute as pc
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import dyn_dask as dyn
from tests.support.inline import InlineClient
from tests.support.model import edges_of
from tests.support.notes import NO_OTHER_NOTES

pytestmark = NO_OTHER_NOTES

EDGES = {(1, 2): 0.5, (2, 3): 4}
PLAIN = "1 2 0.5\n2 3 4\n"


@pytest.mark.parametrize("root", ["{}/parts", "memory://{}/parts"])
@pytest.mark.parametrize("save", ["to_parquet", "to_csv"])
def test_numbered_files_are_taken_in_natural_order(tmp_path, root, save):
    folder = root.format(tmp_path if root[0] == "{" else tmp_path.name)
    rows = pd.DataFrame({"source": 1, "target": 2, "weight": range(12)})
    getattr(dd.from_pandas(rows, npartitions=12), save)(folder)
    for path in (folder, f"{folder}/*"):
        graph, weights = dyn.Graph.from_edges([], []), []
        for batch in dyn.read_changes(path):
            graph.apply(batch)
            weights += edges_of(graph).values()
        assert weights == list(range(12))
        assert edges_of(dyn.read_graph(path, duplicates="last")) == {(1, 2): 11}


class WholeFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class NoLength(WholeFiles):
    def send_header(self, name, value):
        if name != "Content-Length":
            super().send_header(name, value)


class Ranges(WholeFiles):
    def do_GET(self):
        if "Range" not in self.headers:
            return super().do_GET()
        start, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with open(self.translate_path(self.path), "rb") as file:  # noqa: PTH123
            data = file.read()[start : last + 1]
        self.send_response(206)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        return self.wfile.write(data)


@pytest.fixture(params=[WholeFiles, NoLength, Ranges])
def site(request, tmp_path):
    handler = functools.partial(request.param, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.handle_error = lambda *_: None  # A client may hang up once it has seen enough.
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_http(site, write, tmp_path):
    write(PLAIN + "\n" * 6_000_000 + "2 3 9\n", "long.txt")
    write(gzip.compress(PLAIN.encode()), "a.txt.gz")
    dyn.read_graph(tmp_path / "a.txt.gz").write(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        archive.writestr("a.txt", "8 9\n"), archive.writestr("b.txt", PLAIN)
    for url in (
        "{}/a.txt.gz?key=1",
        "{}/a.parquet",
        "simplecache::{}/a.txt.gz",
        "zip://b.txt::{}/two.zip",
        "zip://b*::{}/two.zip",
    ):
        assert edges_of(dyn.read_graph(url.format(site), client=InlineClient(2))) == EDGES
    assert edges_of(dyn.read_graph(f"{site}/long.txt", duplicates="last"))[2, 3] == 9
    assert len(next(dyn.read_changes(f"{site}/a.txt.gz"))) == 2
    with pytest.raises(dyn.InputError, match=r"none\.txt cannot be read.*404"):
        dyn.read_graph(f"{site}/none.txt")
    with pytest.raises(dyn.InputError, match="cannot be written"):
        dyn.Graph.from_edges([1], [2]).write(f"{site}/a.csv")


class Hosts(MemoryFileSystem):
    """Like SFTP's, its paths lack the host."""

    protocol = "hosts"

    def __init__(self, host):
        super().__init__()
        assert host == "me@there:22"

    @classmethod
    def _strip_protocol(cls, path):
        return re.sub(r"^hosts://[^/]*", "", path).rstrip("/")

    @staticmethod
    def _get_kwargs_from_urls(path):
        return {"host": path.partition("://")[2].partition("/")[0]}


def test_urls_keep_their_host_and_chain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fsspec.register_implementation("hosts", Hosts, clobber=True)
    graph = dyn.Graph.from_edges([1, 2], [2, 3], [0.5, 4])
    for url in (
        "hosts://me@there:22/d/g.csv",
        "memory://w/g.parquet",
    ):
        graph.write(url)
        assert edges_of(dyn.read_graph(url)) == EDGES
        assert edges_of(dyn.read_graph(url.replace("/g.", "/*.", 1))) == EDGES
    assert edges_of(dyn.read_graph("simplecache::memory://w/g.parquet")) == EDGES
    graph.write(f"file://{tmp_path}/g.tsv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.tsv"]
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("a.txt", "8 9\n"), archive.write("g.tsv")
    for url in ("zip://g.tsv::two.zip", "zip://*.tsv::two.zip"):
        assert edges_of(dyn.read_graph(url)) == EDGES
    with pytest.raises(dyn.InputError, match="into an archive"):
        graph.write("zip://g.tsv::two.zip")


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("g.graphml", lambda path: nx.read_graphml(path, int)),
        ("g.GEXF", lambda path: nx.read_gexf(path, int)),
        ("g.gml.gz", lambda path: nx.relabel_nodes(nx.read_gml(path), int)),
        ("g.json", lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges")),
        (
            "g.jsonl",
            lambda path: nx.from_pandas_edgelist(pd.read_json(path, lines=True), edge_attr=True),
        ),
        ("g.feather", lambda path: nx.from_pandas_edgelist(pd.read_feather(path), edge_attr=True)),
        ("g.CSV.GZ", lambda path: nx.from_pandas_edgelist(pd.read_csv(path), edge_attr=True)),
    ],
)
def test_a_suffix_gets_its_format(tmp_path, name, load):
    dyn.Graph.from_edges([1, 2], [2, 3], [0.5, 4], directed=True).write(path := tmp_path / name)
    assert {(u, v): w for u, v, w in load(path).edges(data="weight")} == EDGES
    graph = dyn.read_graph(path)
    assert (edges_of(graph), graph.directed) == (EDGES, name not in ("g.jsonl", "g.CSV.GZ"))


@pytest.mark.parametrize(
    "name", ["g.xlsx", "g.gr", "g.dot", "g.net", "g.sif", "g.csv.lz4", "g.graphml"]
)
def test_a_suffix_that_cannot_be_written_is_refused(tmp_path, name):
    graph = dyn.Graph.from_edges(["a\x01"], ["b"])
    with pytest.raises(dyn.InputError, match="cannot"):
        graph.write(tmp_path / name)
    assert not list(tmp_path.iterdir())
    if "lz4" not in name:
        graph.write(tmp_path / name, format="edgelist")
        assert dyn.read_graph(tmp_path / name).num_edges == 1


def test_blank_lines_are_counted_and_never_split(write, monkeypatch):
    content, split, counts = "\n1 2\n" + "\n" * 3_000_000 + "2 3\n\n", pc.split_pattern, []

    def counting(*args):
        counts.append(len((lines := split(*args)).flatten()))
        return lines

    monkeypatch.setattr(pc, "split_pattern", counting)
    assert dyn.read_graph(write(content)).num_edges == 2
    with pytest.raises(dyn.InputError, match="line 3000005: '4'"):
        dyn.read_graph(write(content + "4\n"))
    assert 0 < max(counts) < 5
