"""Ops under any header, lists of closures, and changes that lack a weight."""

import json

import pandas as pd
import pytest

import dyn_dask as dyn
from tests.support.model import edges_of
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES

ROADS = {(1, 2): 500, (2, 3): 700, (1, 3): 5000}
CLOSED = {(1, 2): 500, (1, 3): 5000}


def roads(**options):
    return dyn.Graph.from_edges(*zip(*ROADS, strict=True), list(ROADS.values()), **options)


def after(path, graph=None, **options):
    graph = graph or roads()
    for batch in dyn.read_changes(path, **options):
        graph.apply(batch)
    return edges_of(graph)


@pytest.mark.parametrize(
    "content",
    [
        "from,to,status\n2,3,closed\n",
        "from,to,Zustand\n2,3, CLOSED \n",
        "eventType;from;to;length\nRemoved;2;3;\n",
        "from,to,status\n2,3,\uff43losed.\n",
        "from,to,closed\n2,3,true\n",
        "from,to,length,is_deleted\n2,3,700,1\n1,2,500,0\n",
        "from,to,length,active\n2,3,700,False\n1,2,500,True\n",
        "from,to,length,link_state\n2,3,700,down\n1,2,500,up\n",
        "from,to,length,x\n2,3,700,-\n1,2,500,+\n",
        "from,to,length,op_type\n2,3,700,D\n1,2,500,U\n",
        "from,to,length,remark\n" + "1,2,500,\n" * 1200 + "2,3,,closed\n",
        "2 3 closed\n",
        "2,3,700,delete\n1,2,500,insert\n",
        "delete 2 3\n",
        "INSERT 1 2 500\nDELETE 2 3\n",
        "1 2 500\nremove 2 3\n",
        "% sym dynamic\n2 3 -1 1000\n",
        '{"from":1,"to":2,"w":500}\n' * 1200 + '{"from":2,"to":3,"kind":"delete"}\n',
        '[{"from": 2, "to": 3, "status": "closed"}]',
    ],
    ids=range(19),
)
def test_a_column_of_ops_is_the_op(write, content):
    assert after(write(content)) == CLOSED


def test_the_op_is_found_beside_named_ends_and_in_frames(write, tmp_path):
    assert after(write("a,b,status\n2,3,closed\n"), columns="source=a,target=b") == CLOSED
    assert after(write("2,3,closed\n"), columns="source,target") == CLOSED
    frame = pd.DataFrame({"from": [2], "to": [3], "status": pd.Categorical(["closed"])})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.feather")
    assert after(tmp_path / "a.parquet") == after(tmp_path / "a.feather") == CLOSED
    assert roads().apply(frame).deleted == 1


@pytest.mark.parametrize(
    "content",
    [
        "from,to,length,status\n2,3,9,closed\n1,2,500,roadworks\n",
        "from,to,length,status\n2,3,9,0\n",
        "from,to,length,status\n2,3,9,closed for repairs\n",
        "from,to,length,status\n2,3,9,gesperrt\n1,2,500,open\n",
    ],
)
def test_a_column_that_may_be_the_op_is_noted(write, content):
    with noted("op=status or op=_"):
        assert after(write(content)) == ROADS | {(2, 3): 9}
    assert after(write(content), columns="op=_") == ROADS | {(2, 3): 9}


@pytest.mark.parametrize(
    "column", ["remark\n2,3,9,-", "sign\n2,3,9,+\n2,3,9,-", "dir2\n2,3,9,down"]
)
def test_other_columns_are_no_op(write, column):
    assert after(write(f"from,to,length,{column}\n")) == ROADS | {(2, 3): 9}


def test_two_columns_of_ops_are_refused(write):
    with pytest.raises(dyn.InputError, match="whether 'before' or 'after' is the op"):
        after(write("from,to,before,after\n2,3,open,closed\n1,2,closed,open\n"))


def test_closed_rows_in_a_graph_are_noted(write):
    path = write("from,to,status\n" + "1,2,open\n" * 1200 + "2,3,closed\n")
    with noted("'status' holds 'closed'"):
        assert dyn.read_graph(path).num_edges == 2
    assert dyn.read_graph(path, columns="op=_").num_edges == 2
    assert dyn.read_graph(write("from,to,status\n1,2,open\n")).num_edges == 1
    for content in ("delete 2 3\n", "2 3 closed\n"):
        with pytest.raises(dyn.InputError, match="read the file as changes"):
            dyn.read_graph(write(content))


@pytest.mark.parametrize(
    "content",
    ["2 3\n", "2 3 0\n", "from,to,days,why\n2,3,14,flood\n", "from,to,action\n3,2,resurfacing\n"],
)
def test_a_list_of_closures(write, content):
    assert after(write(content), op="delete") == CLOSED


def test_an_insertion_among_closures_is_noted(write):
    with noted("line 3 says 'open'"):
        assert after(write("from,to,status\n2,3,closed\n1,2,open\n"), op="delete") == {(1, 3): 5000}
    with pytest.raises(dyn.InputError, match="op is 'close'"):
        dyn.read_changes(write(""), op="close")


@pytest.mark.in_process
@pytest.mark.parametrize(
    "batch",
    [
        dyn.Batch(insert=([9, 3], [8, 2])),
        dyn.Batch(insert=([3], [2]), delete=([2], [3])),
        dyn.Batch.from_pairs([(1, 2, 500), (3, 2)]),
        dyn.Batch.from_events([True], [3], [2]),
        pd.DataFrame({"source": [1, 3], "target": [2, 2], "weight": [500, None]}),
    ],
)
def test_a_default_weight_that_replaces_a_real_one_is_noted(place, batch):
    graph = roads(**place)
    with pytest.raises(dyn.InputWarning):  # A note that is an error refuses the batch.
        graph.apply(batch)
    assert (edges_of(graph), graph.version) == (ROADS, 0)
    with noted(r"edge \(3, 2\) comes without a weight, and so replaces 700 with 1"):
        graph.apply(batch)
    assert edges_of(graph)[2, 3] == 1


def test_default_weights_in_files(write):
    with noted("line 2: .* op='delete'"):
        after(write("from,to\n2,3\n"))
    with noted("line 3: .* is reopened without a weight"):
        after(write("from,to,status\n2,3,closed\n2,3,open\n"), batch_size=1)
    assert after(write("from,to\n2,3\n"), columns="weight=_")[2, 3] == 1
    assert after(write("2 3 1\n+ 3 4\n")) == ROADS | {(2, 3): 1, (3, 4): 1}


def test_weights_that_come_later_count_too():
    graph = dyn.Graph.from_edges([1], [2])
    graph.apply(dyn.Batch(insert=([1], [2])))
    graph.apply(dyn.Batch(insert=([1], [2], [0.5])))
    with noted("replaces 0.5"):
        graph.copy().apply(dyn.Batch(insert=([1], [2])))


@pytest.mark.one_cluster
def test_a_report_lists_what_it_ignored(write, place):
    rows = "- 2 3\n- 3 2\n- 1 9\n+ 4 5 2\n- 9\n- 4\n- 4\n- 5 4\n- 1 1\n- 1 2\n"
    with roads(**place) as graph:
        report = graph.apply(next(dyn.read_changes(write(rows))))
        ignored = report.ignored_changes()
        assert [place.split()[-1] for place in ignored["place"]] == list("235789")
        assert ignored["source"].tolist() == [3, 1, 9, 4, 5, 1]
        assert ignored["target"].fillna(0).tolist() == [2, 9, 0, 0, 4, 1]
        assert json.loads(json.dumps(report.to_dict()))["ignored"] == 6
        assert graph.apply(dyn.Batch()).ignored_changes().empty


def test_from_pairs():
    graph = roads()
    graph.apply(dyn.Batch.from_pairs(iter([(3, 4, 2.5), [4, 5]]), [(2, 3), (1, 3, 5000)]))
    assert edges_of(graph) == {(1, 2): 500, (3, 4): 2.5, (4, 5): 1}
    for bad in ([(1,)], ["ab"], (1, 2), 5, pd.DataFrame({"a": [1]})):
        with pytest.raises(dyn.InputError, match="edge"):
            dyn.Batch.from_pairs(bad)


@pytest.mark.parametrize("edges", [[(1, 2), (3, 4)], [[1, 2], [3, 4]], ((1, 2), (3, 4))])
@pytest.mark.parametrize("role", ["insert", "delete"])
def test_edges_that_have_the_shape_of_columns_are_noted(role, edges):
    with noted(r"first edge is \(1, 3\).*from_pairs"):
        dyn.Batch(**{role: edges})
    assert len(dyn.Batch(**{role: ([1, 2], [3, 4])})) == 2
    with pytest.raises(dyn.InputError, match="from_pairs"):
        dyn.Batch(**{role: [*edges, *edges]})
