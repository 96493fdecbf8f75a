"""A direction for each row."""

import dask.dataframe as dd
import pandas as pd
import pytest

import dyn_dask as dyn
from dyn_dask.formats.tables import line_ranges
from tests.support.inline import InlineClient
from tests.support.model import edges_of
from tests.support.notes import NO_OTHER_NOTES, noted

pytestmark = NO_OTHER_NOTES

MIXED = {(1, 2): 5, (2, 3): 7, (3, 2): 7}


@pytest.mark.parametrize(
    "content",
    [
        "Source,Target,Type,Weight\n1,2,Directed,5\n2,3,Undirected,7\n",
        "link_id,from_node_id,to_node_id,directed,dir_flag,length\n8,1,2,TRUE,-1,5\n9,2,3,0,0,7\n",
        "from,to,length,oneway\n2,1,5,-1\n2,3,7,\n",
        "from,to,length,oneway\n2,3,7,no\n1,2,5,yes\n",
        "from,to,length,bidirectional\n1,2,5,False\n2,3,7,True\n",
        "from,to,length,direction\n2,1,5,backward\n2,3,7,both\n",
        "link_id,a_node,b_node,direction,distance\n8,2,1,-1,5\n9,2,3,0,7\n",
        '{"u":1,"v":2,"w":5,"directed":true}\n{"u":2,"v":3,"w":7,"directed":false}\n',
    ],
)
def test_one_file_mixes_both(write, blocks, content):
    for directed in (None, True):
        graph = dyn.read_graph(write(content), directed=directed, duplicates="error")
        assert (graph.directed, edges_of(graph)) == (True, MIXED)
    assert edges_of(dyn.read_graph(write(content), directed=False)) == {(1, 2): 5, (2, 3): 7}
    graph = dyn.Graph.from_edges([], [], directed=True)
    graph.apply(next(dyn.read_changes(write(content))))
    assert edges_of(graph) == MIXED


@pytest.mark.parametrize("client", [None, InlineClient(3)])
def test_a_late_one_way_row_makes_the_graph_directed(write, tmp_path, monkeypatch, client):
    monkeypatch.setattr(line_ranges, "HEAD_BYTES", 0)
    frame = pd.DataFrame({"source": 2, "target": 3, "weight": 7, "oneway": [False] * 1500})
    frame.loc[1500] = 1, 2, 5, True
    frame.to_csv(tmp_path / "a.csv")
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=600)
    frame[:5].to_csv(tmp_path / "part.1"), frame[-1:].to_csv(tmp_path / "part.2")
    graphs = [dyn.read_graph(tmp_path / n, client=client) for n in ("a.csv", "a.parquet", "part.*")]
    graphs += [dyn.Graph.from_pandas(frame), dyn.Graph.from_dask(dd.from_pandas(frame, 3))]
    assert all(graph.directed and edges_of(graph) == MIXED for graph in graphs)


def test_rows_that_are_all_alike_state_the_direction(write):
    path = write("Source,Target,Type\n1,2,Undirected\n")
    assert not dyn.read_graph(path).directed
    assert edges_of(dyn.read_graph(path, directed=True)) == {(1, 2): 1}
    assert dyn.read_graph(path, directed=True, columns="directed=Type").num_edges == 2
    assert dyn.read_graph(write("from,to,directed\n1,2,1\n")).directed
    assert not dyn.read_graph(write("from,to,direction\n1,2,north\n")).directed


def test_directions_that_are_not_understood(write):
    path = write("from,to,length,direction\n1,2,5,1\n2,3,7,0\n")
    with noted("directed=direction"):
        assert not dyn.read_graph(path).directed
    assert edges_of(dyn.read_graph(path, columns="directed=direction")) == MIXED
    assert not dyn.read_graph(path, columns="directed=_").directed
    with pytest.raises(dyn.InputError, match="line 1502: direction 'maybe'"):
        dyn.read_graph(write("from,to,oneway\n" + "1,2,yes\n" * 1500 + "2,3,maybe\n"))


def test_changes_and_contacts(write):
    path = write("op,from,to,oneway\ndelete,2,3,no\n")
    for directed, deleted in ((True, 2), (False, 1)):
        graph = dyn.Graph.from_edges([2, 3], [3, 2], directed=directed)
        report = graph.apply(next(dyn.read_changes(path)))
        assert (report.deleted, report.ignored) == (deleted, 0)
    with noted("one-way, but changes both ways"):
        graph.apply(next(dyn.read_changes(write("from,to,oneway\n2,3,yes\n"))))
    log = dyn.read_temporal(write("from,to,t,directed\n1,2,5,true\n2,3,7,false\n"))
    assert log.to_pandas().values.tolist() == [[1, 2, 1, 5], [2, 3, 1, 7], [3, 2, 1, 7]]
