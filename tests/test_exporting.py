"""To and from pandas, Arrow, Dask, NetworkX and SciPy."""

import dask
import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import dyn_dask as dyn
from tests.support.model import edges_of
from tests.support.oracles import rows_of

FRAME = pd.DataFrame({"From": ["a", "b", "007"], "To": ["b", "007", "d"], "km": [1.5, 2, 0]})
COLUMNS = "source=From,target=To,weight=km"
EDGES = {("a", "b"): 1.5, ("b", "007"): 2, ("007", "d"): 0}


@pytest.mark.parametrize("form", [FRAME, pa.table(FRAME), FRAME.astype({"From": "category"})])
def test_tables(form):
    graph = dyn.Graph.from_arrow(form, columns=COLUMNS, directed=True, threads=1)
    assert edges_of(graph) == EDGES
    assert edges_of(dyn.Graph.from_pandas(graph.to_pandas(), directed=True)) == EDGES
    assert edges_of(dyn.Graph.from_arrow(graph.to_arrow(), directed=True)) == EDGES
    assert graph.track(dyn.ShortestPaths("b")).to_arrow()["parent"].null_count == 2


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME, "whether 'km' is the weight"),
        (pd.DataFrame({"source": [1], "target": ["a"]}), "mixes integer and string"),
        (pd.DataFrame({"source": [1, "a"], "target": [1, 2]}), "'source' is not of one type"),
        (pd.DataFrame({"source": [1], "target": [2], "weight": [np.nan]}), "row 0: the weight"),
        ([(1, 2)], "give a pandas DataFrame"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(dyn.InputError, match=message):
        dyn.Graph.from_pandas(frame)


def test_a_table_is_a_batch():
    graph = dyn.Graph.from_edges([1, 2], [2, 3])
    changes = {"op": ["delete", "add", "remove"], "source": [1, 1, 3], "target": [2, 4, None]}
    graph.apply(pd.DataFrame(changes))
    graph.apply(dask.delayed(pa.table)({"source": [4], "target": [2], "weight": [7]}))
    graph.apply(pd.DataFrame({"source": [], "target": []}))
    assert (edges_of(graph), graph.version) == ({(1, 4): 1, (2, 4): 7}, 3)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx(kind):
    original = kind([(1, 2, {"weight": 0.5}), (3, 2, {"weight": 1.0}), (3, 3, {"weight": 2.0})])
    original.add_node(9)
    twin = dyn.Graph.from_networkx(original).to_networkx()
    assert type(twin) is kind
    assert nx.utils.graphs_equal(twin, original)
    with pytest.raises(dyn.InputError, match=r"\(0, 0\) is a tuple"):
        dyn.Graph.from_networkx(nx.grid_2d_graph(2, 2))


def test_scipy():
    matrix = sparse.coo_array(([1.0, 2.0, 0.0], ([0, 0, 1], [1, 1, 2])), (4, 4))
    graph = dyn.Graph.from_scipy(matrix, vertices=list("dcba"))
    assert (edges_of(graph), graph.num_vertices) == ({("d", "c"): 3, ("c", "b"): 0}, 4)
    assert (graph.to_scipy(list("dcba")) != matrix).nnz == 0
    assert graph.to_scipy(["c", "d"]).toarray().tolist() == [[0, 0], [3, 0]]
    symmetric = dyn.Graph.from_scipy(matrix + matrix.T, duplicates="error")
    assert not symmetric.directed
    assert (symmetric.to_scipy() != matrix + matrix.T).nnz == 0
    with pytest.raises(dyn.InputError, match="square"):
        dyn.Graph.from_scipy(sparse.csr_array((2, 3)))


@pytest.mark.one_cluster
def test_dask_data_frames(place):
    client = place.get("client")
    frame = dd.from_pandas(FRAME, npartitions=3)
    with dyn.Graph.from_dask(frame, columns=COLUMNS, directed=True, **place) as graph:
        assert edges_of(graph) == EDGES
        tracked = [graph, graph.track(dyn.ShortestPaths("b")), graph.track(dyn.SpanningForest())]
        expected, lazy = [t.to_pandas() for t in tracked], [t.to_dask() for t in tracked]
        batch = dyn.Batch(delete=(["b"], ["007"]))
        assert graph.apply(client.submit(lambda: batch) if client else batch).deleted == 1
    for before, frame in zip(expected, lazy, strict=True):
        assert frame.npartitions == (3 if client else 1)
        after = frame.compute(scheduler=client)
        assert sorted(after.iloc[:, 0]) == sorted(before.iloc[:, 0])
        assert rows_of(after.iloc[:, :2]) == rows_of(before.iloc[:, :2])


@pytest.mark.cluster
def test_a_dask_data_frame_does_not_pass_through_the_client(three_workers):
    def partition(number):
        import distributed

        distributed.get_worker()  # Raises in the client.
        return pd.DataFrame({"source": [number], "target": [number + 1]})

    frame = dd.from_map(partition, range(5), meta={"source": "i8", "target": "i8"})
    with dyn.Graph.from_dask(frame, client=three_workers) as graph:
        assert edges_of(graph) == {(v, v + 1): 1 for v in range(5)}


def test_notebooks_show_labels_as_text():
    graph = dyn.Graph.from_edges(["<script>"], ["b"])
    paths = dyn.ShortestPaths("<script>")
    assert paths._repr_html_() is None
    graph.track(paths)
    for shown in (graph._repr_html_(), paths._repr_html_()):
        assert "<table" in shown
        assert "&lt;script&gt;" in shown
        assert "<script>" not in shown
    assert "sssp" in graph.apply(dyn.Batch())._repr_html_()
