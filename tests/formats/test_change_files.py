import pandas as pd
import pytest

import dyn_dask as dyn
from dyn_dask.api import reading
from tests.support.model import edges_of

pytestmark = pytest.mark.usefixtures("blocks")


def after(path, src=(1, 2), dst=(2, 3), **options):
    graph = dyn.Graph.from_edges(src, dst)
    for batch in dyn.read_changes(path, **options):
        graph.apply(batch)
    return graph


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("1 2 9 0\n3 4 5 1\n", None),
        ("- 1 2\n+ 3 4 5\n", None),
        ("d 1 2 9\na 3 4 5\n", None),
        ("-,1,2\n3,4,5\n", None),
        ("-\t1\t2\n+\t3\t4\t5\n", None),
        ("+ 1 2 7\n- 2 1\n- 3 4\n+ 3 4 1\n+ 4 3 5\n", None),
        ("op,source,target,weight\ndelete,1,2,\nINSERT,3,4,5\n", None),
        ("Source,Target,Weight,Op\n1,2,NA,remove\n3,4,5,add\n", None),
        ("source,target,weight,op\n1,2,,-1\n3,4,5,\n", None),
        ("op src dst w\n0 1 2\n1 3 4 5\n", None),
        ("0 1 2\n1 3 4 5\n", "op,source,target,weight"),
        ("x,a,b,km\n-,1,2,0\n+,3,4,5\n", "op=x,source=a,target=b,weight=km"),
    ],
)
@pytest.mark.parametrize("size", [1, None])
def test_forms(write, content, columns, size):
    graph = after(write(content), columns=columns, batch_size=size)
    assert edges_of(graph) == {(2, 3): 1, (3, 4): 5}


@pytest.mark.parametrize(
    "content",
    ["- 2\n+ 9\n+ 1 3\n", "d 2\na 9\na 1 3\n", "op,source,target\nremove,2,\nadd,9\nadd,1,3\n"],
)
def test_vertices(write, content):
    graph = after(write(content))
    assert (sorted(graph.vertices()), edges_of(graph)) == ([1, 3, 9], {(1, 3): 1})


def test_a_and_d_may_be_vertices(write):
    graph = after(write("a b 2\nd a 3\n"), ["x"], ["y"])
    assert edges_of(graph) == {("x", "y"): 1, ("a", "b"): 2, ("a", "d"): 3}
    assert edges_of(after(write("d x y\na x z\n"), ["x"], ["y"])) == {("x", "z"): 1}


@pytest.mark.parametrize("size", [1, 2, 10])
def test_ids_take_the_type_of_the_graph(write, size):
    path = write("- 7 007\n+ 7 8\n+ 8 9\n+ 8 x\n")
    graph = after(path, ["7"], ["007"], batch_size=size)
    assert edges_of(graph) == {("7", "8"): 1, ("8", "9"): 1, ("8", "x"): 1}
    with pytest.raises(dyn.InputError, match=r"line 1: edge .* whose vertices are plain integers"):
        after(path, batch_size=size)


def test_batch_sizes(write):
    path = write("".join(f"{v + 2} {v}\n" for v in range(25)))
    assert [len(batch) for batch in dyn.read_changes(path, batch_size=10)] == [10, 10, 5]
    assert list(dyn.read_changes(write("# none\n"))) == []
    with pytest.raises(dyn.InputError, match="batch size is 0"):
        dyn.read_changes(path, batch_size=0)


def test_batches_before_a_fault_come_out_first(write):
    batches = dyn.read_changes(write("+ 1 2\n" * 5 + "+ 1 2 x\n+\n"), batch_size=2)
    assert [len(next(batches)), len(next(batches))] == [2, 2]
    with pytest.raises(dyn.InputError, match="line 6: weight 'x'"):
        next(batches)


def test_three_bare_columns(write):
    with pytest.raises(dyn.InputError, match=r"line 2: the last .* source,target,op"):
        after(write("3 4 1\n1 2 0\n5 6 7\n"))
    rows = "".join(f"{v % 2} {v + 5} {v + 6}\n" for v in range(20))
    with pytest.raises(dyn.InputError, match=r"the first .* --change-columns op,source,target"):
        after(write(rows))
    assert after(write(rows), columns="op,source,target").num_edges == 12
    assert after(write(rows), columns="source,target,weight").num_edges == 22
    assert after(write(rows.partition("\n")[2])).num_edges == 21
    assert edges_of(after(write("3 4 2\n1 2 0\n"))) == {(1, 2): 0, (2, 3): 1, (3, 4): 2}


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("1 2 3 1\n1 2 3\n", None, "line 2: '1 2 3' has 3 fields where 4"),
        ("1 2 3 2\n", None, "line 1: op '2'"),
        ("+ 1 2 3 4\n", None, "line 1: .* has 5 fields"),
        ("+ 1 2\n+\n", None, "line 2: .* has 1 field "),
        ("+ 1 2 nan\n", None, "line 1: weight nan is not finite"),
        ("op,source,target\nrename,1,2\n", None, "line 2: op 'rename'"),
        ("0 1 2\n0 1\n", "op,source,target", "line 2: the target is missing"),
        ("1 2 0\n1 2\n", "source,target,op", "line 2: .* has 2 fields"),
    ],
)
def test_bad_files(write, content, columns, message):
    with pytest.raises(dyn.InputError, match=f"table.txt, {message}"):
        after(write(content), columns=columns)


def test_a_refusal_by_a_property_names_the_line(write):
    graph = dyn.Graph.from_edges([1], [2])
    graph.track(dyn.ShortestPaths(1))
    with pytest.raises(dyn.InputError, match=r"line 3: edge \(2, 3\) has weight -1"):
        graph.apply(next(dyn.read_changes(write("+ 1 3\n\n+ 2 3 -1\n"))))


@pytest.mark.parametrize("op", [[False, True], [0, 1], ["delete", "insert"]])
def test_parquet(tmp_path, op):
    frame = pd.DataFrame({"op": op, "source": [1, 3], "target": [2, 4], "weight": [None, 5]})
    frame.to_parquet(tmp_path / "changes.parquet")
    assert edges_of(after(tmp_path / "changes.parquet")) == {(2, 3): 1, (3, 4): 5}


def test_the_digg_stream(data, monkeypatch):
    monkeypatch.setattr(reading, "_CHANGE_BLOCK_BYTES", 1 << 16)
    path = data / "temporal" / "munmun_digg.undo.0.1.seq"
    with pytest.raises(dyn.InputError, match="op,source,target"):
        next(dyn.read_changes(path))
    graph = after(path, [], [], columns="op,source,target")
    assert (graph.version, graph.num_vertices, graph.num_edges) == (10, 30_360, 85_155 - 8_515)
