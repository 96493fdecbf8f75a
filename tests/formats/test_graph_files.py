import bz2
import gzip
import io
import lzma
import zipfile
from unittest import mock

import fsspec
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

import dyn_dask as dyn
from dyn_dask.api import reading
from dyn_dask.formats.tables import line_ranges, parquet
from dyn_dask.formats.text import decoding, text_file
from dyn_dask.formats.writing import write_table
from tests.support import public_data
from tests.support.inline import InlineClient
from tests.support.model import Model, edges_of

EDGES = {(1, 2): 0.5, (2, 3): 4.0}
PLAIN = "1 2 0.5\n2 3 4\n"


def _zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("edges.txt"), content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.strip(),
        PLAIN.replace(" ", "\t"),
        PLAIN.replace(" ", ","),
        PLAIN.replace(" ", ", "),
        PLAIN.replace(" ", ";"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        bz2.compress(PLAIN.encode()),
        lzma.compress(PLAIN.encode()),
        "# a, b\n% c\n\n  1   2\t0.5 \n// d\n\n2 3 4e0 # why\n\n",
        "1\t2\t0.5\n2 3 4\n",
        "1\t\t2\t.5\n2\t3\t\t+4\n",
        "1,2,0.5,\n,,,\n2,3,4,\n",
        '"1","2","0.5"\n"2","3","4"\n',
        "source,target,weight\n1,2,0.5\n2,3,4\n",
        "Cost\tTO\tFrom\n0.5\t2\t1\n4\t3\t2\n",
        ",src,dst,length,note\n0,1,2,0.5,a b\n1,2,3,4,\n",
        "u v w\n" + PLAIN,
        "sep=;\nsource;target;weight\n1;2;0.5\n2;3;4\n",
        "sep=,\n1,2,0.5\n2,3,4\n",
        "1;2;0,5\n2;3;4,000\n",
        "1 2 0,5\n2 3 4\n",
        "1|2|0.5\n2|3|4\n",
        '1,2,"0,5"\n2,3,4\n',
        "Roads, 2024\nas surveyed;;\n;;\nFrom;To;Length (km)\n1;2;0,5\n2;3;4\n",
        "My road network\nsource target weight\n" + PLAIN,
        '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 3 4\n',
        '"","from","to","weight"\n"1",1,2,0.5\n"2",2,3,4\n',
        "start_node,end_node,cost\n1,2,0.5\n2,3,4\n",
        "# weight target source\n0.5 2 1\n4 3 2\n",
        PLAIN.encode("utf-16-le"),
        pa.compress(PLAIN.encode(), "zstd", asbytes=True),
        _zipped(PLAIN),
    ],
)
def test_dialects(write, blocks, content):
    graph = dyn.read_graph(write(content))
    assert (edges_of(graph), graph.directed) == (EDGES, False)


def test_a_header_that_lacks_a_column_is_not_read_as_an_edge(write):
    with pytest.raises(dyn.InputError, match="which are the source and the target"):
        dyn.read_graph(write("source,weight\nBern,1.5\nLinz,2\n"))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("9 1 2 0.5\n9 2 3 4\n", "_,source,target,weight"),
        ("0.5 2 1 x\n4 3 2 y\n", ["weight", "target", "source"]),
        ("a,b,km\n1,2,0.5\n2,3,4\n", "source=a,target=b,weight=KM"),
        ("a,b,km\n1,2,0.5\n2,3,4\n", {"source": "a", "target": "b", "weight": "km"}),
        ("a,b,km\n1,2,0.5\n2,3,4\n", "source,target,weight"),
        ("7,1,2,0.5\n8,2,3,4\n", "time,source,target,weight"),
    ],
)
def test_named_columns(write, content, columns):
    assert edges_of(dyn.read_graph(write(content), columns=columns, directed=True)) == EDGES


@pytest.mark.parametrize("odd", ["007", "NA", "1e5", "-0", "+1", "0x1F", "1.0", "00", str(2**63)])
def test_one_id_that_is_no_plain_integer_makes_all_text(write, blocks, odd):
    graph = dyn.read_graph(write(f"1 2\n2 -3\n7 {odd}\n0 1\n"))
    assert sorted(graph.vertices()) == sorted(["1", "2", "-3", "7", odd, "0"])


def test_the_extreme_integers_stay_integers(write):
    graph = dyn.read_graph(write(f"{-(2**63)} {2**63 - 1}\n0 -1\n"))
    assert sorted(graph.vertices()) == [-(2**63), -1, 0, 2**63 - 1]


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("c d\np q\n", [("c", "d"), ("p", "q")]),
        ("New York\tSão Paulo\n", [("New York", "São Paulo")]),
        ('from,to\n"a, b","c ""d"""\n', [("a, b", 'c "d"')]),
        ('from,to,note\n"a\nb",c,"x\n\n# ""y"",\nz"\nc,d,\n', [("a\nb", "c"), ("c", "d")]),
        ("a #tag\n", [("a", "#tag")]),
        ("", []),
        ("# nothing\n", []),
        ("source,target\n", []),
    ],
)
def test_text_ids_and_empty_files(write, blocks, content, edges):
    assert edges_of(dyn.read_graph(write(content), directed=True)) == dict.fromkeys(edges, 1.0)


@pytest.mark.parametrize(
    ("comment", "directed"),
    [
        ("# Directed graph: x", True),
        ("# Undirected graph: x", False),
        ("% asym posweighted", True),
        ("% sym unweighted", False),
        ("% directed weighted", True),
    ],
)
def test_a_file_states_its_direction_and_the_caller_overrules_it(write, comment, directed):
    path = write(f"{comment}\n{PLAIN}")
    assert dyn.read_graph(path).directed is directed
    assert dyn.read_graph(path, directed=not directed).directed is not directed


def test_dimacs(write, blocks):
    graph = dyn.read_graph(write("c x\n\np sp 4 2\nc y\na 1 2 0.5\nc\na 2 3 4\n"))
    assert (edges_of(graph), graph.directed, graph.num_vertices) == (EDGES, True, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 3\n# c\n\n4 5\n", "line 4: '4 5' has 2 fields where 3 are expected"),
        ("1 2\n3 4 5\n", "line 2: '3 4 5' has 3 fields"),
        ("1,2,3\n4,,5\n", "line 2: the target is missing"),
        ("from,to,weight\n1,2,3\n4,5\n", "line 3: the weight is missing"),
        ("1 2 3\n4 5 nan\n", "line 2: weight nan is not finite"),
        ("1 2 1e999\n", "line 1: weight 1e999 is not finite"),
        ("1 2 3\n4 5 6\n7 8 x\n1 3 4\n", "line 3: weight 'x' is not a number"),
        ("1;2;1,234\n", "line 1: weight '1,234' may have a decimal comma.*decimal="),
        ("1;2;1,5\n2;3;1.5\n", "line 2: weight '1.5' lacks the decimal mark"),
        ("# Nodes: 3 Edges: 2\n1 2\n", "line 1: it states 2 edges, but the file has 1"),
        ("% sym dynamic\n1 2 1 5\n1 2 -1 6\n", "read the file as changes"),
        ("1 2 3 4\n2 3\n", "format=adjlist"),
        ("0 5 6 1\n1 6 7 1\n", "if the first is an edge id"),
        ("3 3\n2 3\n1 3\n1 2\n", "line 1: this may be the size of a METIS graph"),
        ("3 2\n2\n1 3\n", "line 1: it states 3 vertices, but the file has 2"),
        ("p edge 2000000000 0\n", "line 1: 2,000,000,000 vertices do not fit"),
        ("graph [ node [ id 1 ]", "not whole GML"),
        ("<graphml><graph", "not whole GraphML"),
        ('from,to\n"a\nb",c\nd\n', "line 4: the target is missing"),
        ("1\n2\n", "line 1: '1' has 1 field"),
        ("0 1 2 3\n", "line 1: .* has 4 fields; say which is which with columns="),
        ("a b\n1 2\n", "line 1: is 'a b' a header, or an edge"),
        ("from,to,km\n1,2,3\n", "whether 'km' is the weight"),
        ("a,b,c\n1,2,3\n", "which are the source and the target"),
        ("from,to,cost,length\n1,2,3,4\n", "'cost' or 'length' is the weight"),
        ("op,source,target\n+,1,2\n", "lists changes"),
        ("+ 1 2\n", "read the file as changes"),
        ('a,"b\nc,d\n', "line 1: .* cannot be split"),
        (b"\xc3\xa9 b\ncaf\xe9 b\n", "line 2: the byte 0xe9 is not utf-8"),
        (b"\x7fELF\0\0", "binary data"),
        (gzip.compress(PLAIN.encode() * 100, mtime=0)[:-12], "cannot be read"),
        (b"PAR1 and no more", "not a whole Parquet file"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "line 2: .* not square"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "line 1: .* sparse real matrix"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 1\n", "line 3: vertex '0'"),
        ("p sp 3 2\na 1 2 1\n", "line 1: it states 2 arcs, but the file has 1"),
        ("p sp 3 1\na 1 4 1\n", "line 2: vertex '4' is not a number from 1 to 3"),
        ("p sp 3 1\na x 2 1\n", "line 2: vertex 'x'"),
        ("p sp 3 1\na 1 2\n", "line 2: .* has 3 fields"),
        ("p sp 3 1\ne 1 2 1\n", "line 2: it begins with 'e'"),
        ("p sp 1000000000000 0\n", "line 1: 1,000,000,000,000 vertices"),
    ],
)
def test_bad_files(write, blocks, content, message):
    with pytest.raises(dyn.InputError, match=f"table.txt.*{message}"):
        dyn.read_graph(write(content))


@pytest.mark.parametrize(
    "columns",
    ["source", "source,source,target", "src,dst", "source=a,target", "source=x,target=y", ""],
)
def test_bad_columns(write, columns):
    with pytest.raises(dyn.InputError, match="columns="):
        dyn.read_graph(write("a,b\n1,2\n"), columns=columns)


def test_a_line_without_end_is_refused_before_it_is_all_read(write, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 100)
    with pytest.raises(dyn.InputError, match="line 2: it is over 100 bytes"):
        dyn.read_graph(write("1 2\n" + "9" * 1000))


def test_missing_files(tmp_path):
    for name, message in (("no.txt", "does not exist"), ("*.txt", "matches no"), ("", "folder")):
        with pytest.raises(dyn.InputError, match=message):
            dyn.read_graph(tmp_path / name)
        with pytest.raises(dyn.InputError, match=message):
            dyn.read_changes(tmp_path / name)


def test_a_refused_duplicate_is_located(write):
    with pytest.raises(dyn.InputError, match=r"line 1 and .*line 4: edge \(1, 2\) is listed"):
        dyn.read_graph(write("1 2\n2 3\n\n2 1\n"), duplicates="error")


@pytest.mark.parametrize("client", [None, InlineClient(3)])
def test_a_glob_joins_files_in_order(write, tmp_path, client):
    write("1 2 5\n2 3 1\n", "a.txt")
    write("x 1 2\n1 2 7\n", "b.txt")
    graph = dyn.read_graph(tmp_path / "*.txt", duplicates="last", client=client)
    assert edges_of(graph) == {("1", "2"): 7, ("2", "3"): 1, ("1", "x"): 2}


def test_a_url():
    with fsspec.open("memory://graphs/a.txt", "w") as file:
        file.write(PLAIN)
    assert edges_of(dyn.read_graph("memory://graphs/*.txt")) == EDGES


@pytest.mark.parametrize("dtype", ["int32", "uint64", "str", "category"])
def test_parquet_keeps_its_types(tmp_path, monkeypatch, dtype):
    monkeypatch.setattr(parquet, "_PART_ROWS", 3)
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 2)
    ids = pd.Series(range(21)).astype("str" if dtype == "category" else dtype).astype(dtype)
    frame = pd.DataFrame({"dst": ids[1:].array, "src": ids[:-1].array, "weight": range(20)})
    frame.to_parquet(tmp_path / "edges.parquet", row_group_size=8)
    expected = {(u, v): w for v, u, w in frame.itertuples(index=False)}
    assert edges_of(dyn.read_graph(tmp_path, directed=True, duplicates="error")) == expected


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.array([1, None]), "row 1: the source is missing"),
        ([1.0, 2.5], "the source is a double"),
        ([1, 2**63], "row 1: source 9223372036854775808 does not fit"),
    ],
)
def test_bad_parquet(tmp_path, source, message):
    pd.DataFrame({"source": source, "target": [1, 2]}).to_parquet(tmp_path / "edges.parquet")
    with pytest.raises(dyn.InputError, match=message):
        dyn.read_graph(tmp_path / "edges.parquet")


_NAMES = st.from_regex(r"[A-Zé#][a-z ,;\"]{0,4}[0-9]", fullmatch=True)
_WEIGHTS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.sampled_from([st.integers(-(2**63), 2**63 - 1), _NAMES]).flatmap(
        lambda ids: st.lists(st.tuples(ids, ids, _WEIGHTS), min_size=1, max_size=8)
    ),
    st.sampled_from(["a.txt", "a.csv", "a.csv.gz", "a.parquet"]),
)
def test_what_is_written_reads_back(tmp_path_factory, edges, name):
    path = tmp_path_factory.getbasetemp() / name
    write_table(pd.DataFrame(edges, columns=["source", "target", "weight"]), path)
    Model(True, edges).assert_equals(dyn.read_graph(path, directed=True))


@pytest.mark.parametrize("name", public_data.GRAPHS)
def test_public_graphs(data, name):
    directed, options = public_data.GRAPHS[name]
    graph = dyn.read_graph(data / name, **options)
    assert graph.directed is directed
    public_data.model_of(data / name, directed).assert_equals(graph)


def test_endless_comments_are_refused_before_they_are_all_read(write, monkeypatch):
    monkeypatch.setattr(text_file, "MAX_AHEAD_BYTES", 100)
    monkeypatch.setattr(reading, "_GRAPH_BLOCK_BYTES", 16)
    with pytest.raises(dyn.InputError, match=r"line 5\d: the first 100 bytes hold no row"):
        dyn.read_graph(write("#\n" * 1000))


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Zürich"), ("cp1251", "Москва")])
def test_a_code_page_is_guessed_aloud(write, blocks, encoding, name):
    path = write(f"a,b\n{name},b\n".encode(encoding))
    with pytest.warns(dyn.InputWarning, match=f"{encoding}, which gives '{name}' on line 2"):
        assert name in dyn.read_graph(path).vertices()


@pytest.mark.filterwarnings("error")
def test_options_settle_what_is_in_doubt(write):
    path = write("Łódź;東;1,234\n".replace("東", "x").encode("cp1250"))
    for mark, weight in ((",", 1.234), (".", 1234)):
        graph = dyn.read_graph(path, encoding="cp1250", decimal=mark, directed=True)
        assert edges_of(graph) == {("Łódź", "x"): weight}
    assert edges_of(dyn.read_graph(write("1;2;1.234\n2;3;1.234,5\n"))) == {
        (1, 2): 1234,
        (2, 3): 1234.5,
    }
    for option in ("encoding", "decimal", "format"):
        with pytest.raises(dyn.InputError, match=f"{option}.* is 'x'"):
            dyn.read_graph(path, **{option: "x"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1;2;1.234\n", "decimal="),
        ("who,whom\n" + "".join(f"p{v},p{v + 1}\n" for v in range(9)), "source=who,target=whom"),
        ("".join(f"{v},{v * 7 % 20 + 9},{v * 3 % 20}\n" for v in range(20)), "_,source,target"),
        ("10 9\n" + "".join(f"{v} {v + 1}\n" for v in range(1, 10)), "numbers of vertices"),
    ],
)
def test_signs_of_another_reading_are_noted(write, content, message):
    with pytest.warns(dyn.InputWarning, match=message):
        dyn.read_graph(write(content))


def test_archives_are_named(write):
    with pytest.raises(dyn.InputError, match="tar archive"):
        dyn.read_graph(write(b"g.txt".ljust(257, b"\0") + b"ustar\0"))


def test_konect(write):
    graph = dyn.read_graph(write("% asym unweighted\n% 1 3 3\n1 2\n"))
    assert sorted(graph.vertices()) == [1, 2, 3]
    assert sorted(dyn.read_graph(write("% asym unweighted\n% 1 2 2\n0 1\n")).vertices()) == [0, 1]
    with pytest.warns(dyn.InputWarning, match="bipartite"):
        graph = dyn.read_graph(write("% bip unweighted\n% 2 1 2\n1 1\n1 2\n"))
    assert edges_of(graph) == {("L1", "R1"): 1, ("L1", "R2"): 1}


def test_gephi_states_the_direction(write):
    assert dyn.read_graph(write("Source,Target,Type,Id,Weight\n1,2,Directed,0,3\n")).directed


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("top", ["\ufeff# Nodes: 9 Edges: 60\nfrom to cost\n", "p sp 70 60\n"])
def test_workers_read_spans_of_text(write, monkeypatch, top, ending):
    monkeypatch.setattr(line_ranges, "HEAD_BYTES", 0)
    monkeypatch.setattr(line_ranges, "RANGE_BYTES", 50)
    lines = [f"{'a ' * (top[0] == 'p')}{v % 50 + 1} {v % 50 + 2} {v}.5\n" for v in range(60)]

    def read(lines):
        client, path = InlineClient(3), write((top + "".join(lines)).replace("\n", ending))
        graph = dyn.read_graph(path, client=client, duplicates="last")
        assert edges_of(graph) == edges_of(dyn.read_graph(path, duplicates="last"))
        return graph.num_edges, "read-edges" in client.task_names

    with monkeypatch.context() as patch:
        spans = []
        patch.setattr(
            line_ranges._LineRange,
            "read",
            lambda s, f=line_ranges._LineRange.read: spans.append(f(s)) or spans[-1],
        )
        assert read(lines) == (50, True)
        assert sum(len(edges.source) for edges in spans) == 60
    with pytest.raises(dyn.InputError, match="it states 60"):
        read(lines[:-1])
    with pytest.raises(dyn.InputError, match=f"line {top.count(chr(10)) + 60}: weight 'x'"):
        read([*lines[:-1], lines[-1].replace("59.5", "x")])
    monkeypatch.setattr(line_ranges, "zlib", mock.Mock(crc32=mock.Mock(side_effect=range(99))))
    assert read(lines)[0] == 50  # The workers have another file, so the client reads it.
