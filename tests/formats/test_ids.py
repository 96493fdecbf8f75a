"""Ids, and rows that may be headers or comments."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import dyn_dask as dyn
from tests.support.inline import InlineClient
from tests.support.model import edges_of
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES


def vertices(graph):
    return sorted(graph.vertices())


def applied(path, graph=None, **options):
    graph = graph or dyn.Graph.from_edges([], [])
    for batch in dyn.read_changes(path, **options):
        graph.apply(batch)
    return graph


def test_an_end_that_pandas_wrote_as_floats(tmp_path, blocks):
    frame = pd.DataFrame({"source": [1, 2, 9], "target": [2, 3, None]}).dropna()
    frame.to_csv(tmp_path / "a.csv")
    frame.to_csv(tmp_path / "a.txt", header=False, index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    for path in tmp_path.iterdir():
        assert vertices(dyn.read_graph(path)) == vertices(applied(path)) == [1, 2, 3], path
    assert vertices(dyn.Graph.from_pandas(frame)) == [1, 2, 3]
    with pytest.raises(dyn.InputError, match="may have lost digits"):
        dyn.Graph.from_pandas(frame.assign(target=2.0**53))


@pytest.mark.parametrize("other", ["100000.0", "1e+05", "0100000", "+100000", '"100,000"'])
def test_one_number_in_two_spellings(write, other):
    path = write(f"1 100000\n{other} 3\n")
    with noted("are one number.*ids="):
        assert dyn.read_graph(path).num_vertices == 4
    with noted("spells the number"):
        applied(path)
    with noted("are one number"):
        dyn.read_temporal(write(f"1 100000 5\n{other} 3 6\n", "log.txt"))
    for read in (dyn.read_graph, applied):
        assert vertices(read(path, ids="integer")) == [1, 3, 100000]
        assert read(path, ids="text").num_vertices == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n2 1e+05\n", "is no plain integer"),
        ("from;to\n1\xa0001;1\xa0002\n", "is no plain integer"),
        ("1.0 2.0\n", "is no plain integer"),
        ("from,to\n1,2\n2,NA\n", "'NA' is no number"),
        ("from,to\n1,2\n#2,3\n", "'#2' is no number"),
        ("from,to\nann,bob\nfrom,to\nbob,cy\n", "twice"),
        ("01234 99501\n", None),
        ("1.1 1.2\n", None),
    ],
)
def test_numbers_that_are_read_as_text(write, content, message):
    with noted(message):
        assert dyn.read_graph(write(content)).vertices().dtype == object
    dyn.read_graph(write(content), ids="text")


def test_changes_that_spell_a_number_in_another_way(write):
    assert applied(write("- 1.0 2.0\n"), dyn.Graph.from_edges([1], [2])).num_edges == 0
    with noted("spells the number of the vertex '007'"):
        applied(write("- 7 x\n"), dyn.Graph.from_edges(["007"], ["x"]))
    with noted("makes the ids text"):
        applied(write("1.0 2.0\n"))
    for bad in ("x", "1.5", "9007199254740993.0"):
        with pytest.raises(dyn.InputError, match=r"line 2: target .* is no exact int64"):
            dyn.read_graph(write(f"1 2\n1 {bad}\n"), ids="integer")


@pytest.mark.parametrize("client", [None, InlineClient(2)])
def test_ids_as_text(write, client):
    for content in ("1 2\n", "p sp 2 1\na 1 2 1\n", '{"u":1,"v":2}', "graph {1 -- 2}"):
        assert vertices(dyn.read_graph(write(content), ids="text", client=client)) == ["1", "2"]
    assert vertices(dyn.read_temporal(write("1 2 3\n"), ids="text").window()) == ["1", "2"]
    frame = pd.DataFrame({"u": np.array([2**63], np.uint64), "v": [1]})
    assert vertices(dyn.Graph.from_pandas(frame, ids="text")) == ["1", str(2**63)]


@pytest.mark.parametrize("separator", [",", "\t", " ", ";"])
def test_under_a_header_a_marked_row_is_data(tmp_path, blocks, separator):
    pairs = [("#tea", "#cake"), ("ann", "#tea"), ("%jam", "x"), ("//a", "b")]
    frame = pd.DataFrame(pairs, columns=["source", "target"])
    path = tmp_path / "tags.csv"
    path.write_text(frame.to_csv(index=False, sep=separator) + "# the end\n")
    assert edges_of(dyn.read_graph(path, directed=True)) == dict.fromkeys(pairs, 1)
    assert applied(path).num_edges == 4


@pytest.mark.parametrize(
    "content", ["#tea,ann\nbob,cy\n", "bob cy\n#tea ann\n", "from,to\nbob,cy\n# tea,ann\n"]
)
def test_a_comment_that_has_the_shape_of_a_row_is_noted(write, content):
    with noted("is skipped as a comment"):
        assert dyn.read_graph(write(content)).num_edges == 1


def test_a_first_column_called_hash(write):
    assert edges_of(dyn.read_graph(write("#,from,to\n1,5,6\n"))) == {(5, 6): 1}


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.txt", "a.jsonl", "a.graphml", "a.gml"])
def test_quoted_ids_keep_their_spaces(tmp_path, blocks, name):
    labels = ["a", "a ", " a", " ", "a\tb", "x # y", "a\xa0"] + ["x\ny"] * (name != "a.txt")
    graph = dyn.Graph.from_edges(labels, labels[::-1])
    graph.write(tmp_path / name)
    assert edges_of(dyn.read_graph(tmp_path / name)) == edges_of(graph)


def test_spaces_outside_quotes_are_padding(write):
    graph = dyn.read_graph(write('"from ","to","w"\n "a " , b ," 2.5 "\n'))
    assert edges_of(graph) == {("a ", "b"): 2.5}


def test_ids_that_cannot_be_given_back(write, tmp_path):
    bad = "caf\udce9"
    for call in (
        lambda: dyn.Graph.from_edges(["a"], [bad]),
        lambda: dyn.Graph.from_edges([], [], vertices=[bad]),
        lambda: dyn.Batch(insert=([bad], ["a"])),
        lambda: dyn.Batch(add_vertices=[bad]),
        lambda: dyn.Batch.from_events([True], [bad], ["a"]),
        lambda: dyn.TemporalGraph.from_edges([bad], ["a"], [1]),
        lambda: dyn.Graph.from_pandas(pd.DataFrame({"u": [bad], "v": ["a"]}, dtype=object)),
        lambda: dyn.read_graph(write('{"u": "caf\\udce9", "v": "a"}')),
        lambda: dyn.read_graph(write('{"nodes": [{"id": "\\udce9"}], "links": []}')),
    ):
        with pytest.raises(dyn.InputError, match="surrogate"):
            call()
    with noted("which text cannot give back"):
        dyn.Graph.from_edges(["a\rb"], ["c"]).write(tmp_path / "a.txt")


@pytest.mark.parametrize(
    "content",
    [
        "account_id,device_id\nacc1,dev1\n",
        "Konto,Gerät\nk1,g1\nk2,g2\n",
        '"V1","V2"\n"ann","bob"\n',
        "_c0,_c1\nann,bob\n",
        "0,1\nann,bob\nbob,cy\n",
        "wer,wen\nann,bob\nbob,cy\n",
        "Flug Ziel\nLHR JFK\nCDG AMS\nFRA SIN\n",
        "nom,code\nann,1\nbob,2\n",
    ],
)
def test_an_unknown_header_is_noted_in_every_reader(write, content):
    path, rows = write(content), content.count("\n")
    for read in (dyn.read_graph, applied):
        with noted("is read as an edge.*header="):
            assert read(path).num_edges == rows
        assert read(path, header=False, ids="text").num_edges == rows
        assert read(path, header=True, ids="text").num_edges == rows - 1
    if "wer" not in content:
        with noted("is read as an edge"):
            dyn.read_graph(path, columns="source,target")
        with noted("if it is a header"):
            dyn.read_graph(path, format="adjlist")


@pytest.mark.parametrize(
    "content", ["ann,bob\ncy,dee\n", "user1,user2\nuser3,user4\n", "0,1\n1,2\n", "0,1,2\n1,2,5\n"]
)
def test_a_plain_first_edge_is_not_noted(write, content):
    assert dyn.read_graph(write(content)).num_edges == applied(write(content)).num_edges == 2


def test_usual_names_above_text_ids_are_a_header(write):
    assert edges_of(dyn.read_graph(write("sender,receiver\nann,bob\n"))) == {("ann", "bob"): 1}


def test_an_index_is_no_weight(tmp_path):
    frame = pd.DataFrame({"source": [1, 2], "target": [2, 3]}, index=[7, 4])
    frame.rename_axis("row_label").to_parquet(tmp_path / "named.parquet")
    frame.to_parquet(tmp_path / "plain.parquet")
    frame.reset_index().reset_index().to_csv(tmp_path / "reset.csv")
    dd.from_pandas(frame, 1).to_parquet(tmp_path / "dask")
    (tmp_path / "r.csv").write_text("...1,X,Unnamed: 0.1,from,to\n1,1,1,1,2\n2,2,2,2,3\n")
    for path in tmp_path.iterdir():
        assert edges_of(dyn.read_graph(path)) == {(1, 2): 1, (2, 3): 1}, path


@pytest.mark.parametrize(
    ("content", "columns", "weight", "message"),
    [
        ("origin,destination,count\n1,2,9\n", "weight=count", 9, None),
        ("origin,destination,count\n1,2,9\n", {"weight": None}, 1, None),
        ("who,to,length\n1,2,9\n", "source=who", 9, None),
        ("from,to,cost,length\n1,2,3,9\n", "weight=length", 9, None),
        ("from,to,dist\n1,2,9\n", None, 9, None),
        ("a,b,km\n1,2,9\n", "source=a,target=b", 1, None),
        ("a,b,weight\n1,2,9\n", "source=a,target=b", 1, "weight=weight or weight=_"),
        ("from,to,time\n1,2,9\n1,2,4\n", None, 1, "weight=time"),
        ("from,to,time\n1,2,9\n1,2,4\n", "weight=time", 4, None),
    ],
)
def test_some_roles_are_named_and_the_others_found(write, content, columns, weight, message):
    with noted(message):
        assert edges_of(dyn.read_graph(write(content), columns=columns)) == {(1, 2): weight}
