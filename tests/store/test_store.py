import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dyn_dask as dyn
from tests.support.follow import Follower
from tests.support.model import Model, batch_of, edges_of


@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
def test_hubs_grow_and_shrink_through_every_size(place, directed):
    rng, follower = random.Random(0), Follower(Model(directed), [], **place)
    for share in [0.95] * 12 + [0.5] * 6 + [0.02] * 30 + [0.9] * 5:
        pairs = [(rng.randrange(3), rng.randrange(700))[:: rng.choice([1, -1])] for _ in range(900)]
        follower.apply(
            [("+", *p, rng.random()) if rng.random() < share else ("-", *p) for p in pairs]
        )
        follower.model.assert_equals(follower.graph)
        follower.graph.verify()


@pytest.mark.local
@pytest.mark.parametrize("spread", [1, 10**15])
def test_ids_of_removed_vertices_are_used_again(place, spread):
    follower = Follower(Model(False), [], **place)
    for start in range(0, 3000, 100):
        labels = [spread * v for v in range(start - 200, start + 100)]
        follower.apply(
            [("-", v) for v in labels[:100]] + [("+", v, v + 1, 1) for v in labels[200:]]
        )
        follower.apply([("-", v + 1) for v in labels[200:] if spread > 1])
    assert follower.graph._core.engine.shard.store.size < 700
    follower.finish()


@pytest.mark.local
@pytest.mark.parametrize("directed", [False, True])
def test_repeated_events_that_overflow_the_pool_are_counted_once_and_can_be_undone(
    place, directed, monkeypatch
):
    first = [("+", 0, v, 1.0) for v in range(1, 6)]
    events = [("-", 0, 1), ("+", 0, 2, 7.0), ("-", 0, 3), ("+", 0, 3, 1.0)]
    for weight in (2.0, None, 3.0):
        events += [("+", 0, v, weight) if weight else ("-", 0, v) for v in range(4, 400)]
    follower = Follower(Model(directed), [], **place)
    follower.apply(first)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("dyn_dask.engines.local.Finished", lambda *_: 1 / 0)
        follower.graph.apply(batch_of(events))
    follower.model.assert_equals(follower.graph)
    follower.graph.verify()

    for graph in (follower.graph, dyn.Graph.from_edges([0] * 5, range(1, 6), directed=directed)):
        report = graph.apply(batch_of(events))
        assert (report.inserted, report.deleted, report.reweighted) == (394, 1, 3)
        assert edges_of(graph) == {(0, 2): 7, (0, 3): 1} | {(0, v): 3 for v in range(4, 400)}
        graph.verify()


def test_a_sliding_window_does_not_grow_the_pool():
    rng, graph = np.random.default_rng(0), dyn.Graph.from_edges([], [])
    ends, tops = rng.integers(300, size=(200, 2, 500)), []
    for step in range(200):
        graph.apply(dyn.Batch(insert=tuple(ends[step]), delete=tuple(ends[step - 10])))
        tops.append(graph._core.engine.shard.store.graph.outgoing.allocator["top"][0])
    assert max(tops[100:]) < 1.3 * max(tops[:40])


@pytest.mark.parametrize(("rule", "weight"), [("min", 1), ("max", 5), ("sum", 9), ("last", 3)])
def test_duplicates(place, rule, weight):
    edges = [1, 2, 7, 1], [2, 1, 7, 2], [5, 1, 2, 3]
    with dyn.Graph.from_edges(*edges, duplicates=rule, **place) as graph:
        assert edges_of(graph) == {(1, 2): weight, (7, 7): 2}


def test_refused_duplicates(place):
    with pytest.raises(dyn.InputError, match=r"edge \('a', 'b'\) is listed more than once"):
        dyn.Graph.from_edges(["a", "b"], ["b", "a"], duplicates="error", **place)
    with pytest.raises(dyn.InputError, match="overflows"):
        dyn.Graph.from_edges([1, 1], [2, 2], [1e308, 1e308], duplicates="sum", **place)


def test_an_empty_graph_takes_the_type_of_its_first_vertices(place):
    with dyn.Graph.from_edges([], [], **place) as graph:
        assert (graph.num_vertices, graph.num_edges, len(graph.to_pandas())) == (0, 0, 0)
        graph.verify()
        assert graph.apply(dyn.Batch(delete=([1], [2]), remove_vertices=[3])).ignored == 2
        graph.apply(dyn.Batch(insert=(["a"], ["b"])))
        assert edges_of(graph) == {("a", "b"): 1.0}
        with pytest.raises(dyn.InputError, match="whose vertices are strings"):
            graph.apply(dyn.Batch(insert=([1], [2])))


def test_neighbors_and_has_edge(place):
    with dyn.Graph.from_edges([1, 1, 3, 4], [2, 3, 1, 4], directed=True, **place) as graph:
        assert [sorted(graph.neighbors(v)) for v in (1, 2, 3, 4)] == [[2, 3], [], [1], [4]]
        pairs = [(1, 2), (2, 1), (4, 4), (1, 9), ("1", "2")]
        assert [graph.has_edge(*pair) for pair in pairs] == [True, False, True, False, False]
        assert (graph.has_vertex(2), graph.has_vertex(9)) == (True, False)


@pytest.mark.parametrize(
    "convert",
    [
        tuple,
        pd.Series,
        pa.array,
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: np.array(values, np.uint8),
        lambda values: np.array(values, ">i8"),
        lambda values: np.repeat(values, 2)[::2],
        lambda values: np.frombuffer(np.array(values).tobytes(), np.int64),
    ],
)
def test_columns_of_any_kind(convert):
    graph = dyn.Graph.from_edges(*map(convert, ([1, 2], [2, 3], [7, 8])))
    graph.apply(dyn.Batch(insert=tuple(map(convert, ([3, 4], [4, 5], [5, 6])))))
    assert edges_of(graph) == {(1, 2): 7, (2, 3): 8, (3, 4): 5, (4, 5): 6}


def test_a_batch_keeps_its_own_copy():
    source, weight = np.array([1]), np.array([2.0])
    batch = dyn.Batch(insert=(source, source + 1, weight))
    source[0], weight[0] = 9, np.nan
    graph = dyn.Graph.from_edges([], [])
    graph.apply(batch)
    assert edges_of(graph) == {(1, 2): 2.0}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([1, 2], [3]), "2 sources and 1 target;"),
        (([1], [2], [1.0, 2.0]), "1 edge and 2 weights"),
        (([1, 2], [3, 4], [1.0, np.nan]), "row 1: weight nan is not finite"),
        (([1], [2], [-np.inf]), "not finite"),
        (([1], [2], [None]), "not finite"),
        (([1], [2], ["3"]), "weight '3' is not a number"),
        (([1.5], [2]), "is a float"),
        (([None], [2]), "row 0: the vertex is missing"),
        (([1, np.nan], [2, 3]), "row 1: the vertex is missing"),
        ((None, [2]), "not None; give the column's values"),
        (([True], [2]), "is a bool"),
        ((np.array([1.0, np.nan]), [2, 3]), "row 1: the vertex is missing"),
        (([2**63], [2]), "does not fit int64"),
        (([1, "a"], [2, 3]), "all integers or all strings"),
        (([1], ["a"]), "mixes integer and string"),
        ((1, 2), "must be a list or array"),
        (("ab", "cd"), "must be a list or array"),
        ((np.ones((2, 2), int), [1, 2]), "one-dimensional"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(dyn.InputError, match=message):
        dyn.Batch(insert=columns)
    with pytest.raises(ValueError, match=message):
        dyn.Graph.from_edges(*columns)


@pytest.mark.parametrize("kind", ["insert", "delete"])
@pytest.mark.parametrize("columns", [({10, 3}, [0, 1]), (np.arange(5), set(range(5)))])
def test_a_set_as_a_column_of_edges_is_noted(kind, columns):
    with pytest.warns(dyn.InputWarning, match=f"{kind} has a set as a column"):
        dyn.Batch(**{kind: columns})


@pytest.mark.parametrize("op", [[2], [-1], ["insert"], [True, False], [None]])
def test_bad_ops(op):
    with pytest.raises(dyn.InputError, match="op"):
        dyn.Batch.from_events(op, [1], [2])


def test_the_audit_finds_an_edge_whose_ends_disagree():
    graph = dyn.Graph.from_edges([1, 2], [2, 3])
    graph._core.engine.shard.store.graph.outgoing.weight[0] = 4.0
    with pytest.raises(dyn.VerificationError, match="the store is damaged"):
        graph.verify()


@pytest.mark.parametrize("degree", [2, 16, 17, 18, 33, 100])
def test_a_repeat_is_merged_wherever_it_lies_in_a_row(degree):
    for repeated in range(degree):
        targets = [*range(1, degree + 1), repeated + 1]
        graph = dyn.Graph.from_edges([0] * len(targets), targets, directed=True, duplicates="sum")
        weights = dict(graph.to_pandas()[["target", "weight"]].to_numpy())
        assert graph.num_edges == degree
        assert weights == dict.fromkeys(targets, 1) | {repeated + 1: 2}
