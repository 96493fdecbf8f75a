"""Core numbers and triangles, beyond the random streams that every property follows."""

import itertools

import networkx as nx
import numpy as np
import pytest

import dyn_dask as dyn
from dyn_dask import synthetic
from dyn_dask.properties.triangles import forward, state
from tests.properties.test_common import follow_stream
from tests.support.follow import Follower, make
from tests.support.inline import InlineClient
from tests.support.model import Model

BOTH = ["kcore", "triangles"]


@pytest.mark.in_process
@pytest.mark.parametrize("directed", [False, True])
def test_dense_graphs_in_tiny_parts(place, directed, monkeypatch):
    monkeypatch.setattr(forward, "_PART", 9)
    monkeypatch.setattr(state, "_PART", 20)
    follow_stream(7, list(range(16)), directed, 100, BOTH, most=60, partition="hash", **place)


def test_a_clique_that_comes_and_goes_in_one_batch(place):
    pairs = list(itertools.permutations(range(7), 2))
    follower = Follower(Model(True, vertices=[0]), BOTH, **place)
    follower.apply([("+", u, v, 1.0) for u, v in pairs])
    assert (follower.props["kcore"].max_core, follower.props["triangles"].count) == (6, 35)
    report = follower.apply([("-", u, v) for u, v in pairs if u < v])
    assert [each.changed for each in report.properties.values()] == [0, 0]
    follower.apply([("-", u, v) for u, v in pairs if u > v])
    assert (follower.props["kcore"].max_core, follower.props["triangles"].count) == (0, 0)
    follower.finish()


@pytest.mark.in_process
def test_hubs_whose_edges_are_indexed(place):
    edges = [(hub, v, 1.0) for hub in (0, 1) for v in range(2, 400)]
    follower = Follower(Model(True, edges), BOTH, **place)
    follower.apply([("+", 1, 0, 1.0), ("+", 5, 0, 1.0), ("+", 5, 6, 1.0), ("-", 0, 7)])
    assert follower.props["triangles"].count == 399
    follower.apply([("-", 0)])
    follower.finish()


@pytest.mark.parametrize("name", BOTH)
def test_a_small_change_touches_few_vertices(place, name):
    source, target, _ = synthetic.rmat(12)
    with dyn.Graph.from_edges(source, target, **place) as graph:
        graph.track(make(name, None))
        edge = source[:1], target[:1]
        for batch in (dyn.Batch(delete=edge), dyn.Batch(insert=edge)):
            assert graph.apply(batch, strategy="update").properties[name].affected < 50
        graph.verify()


def test_the_core_of_a_vertex():
    karate = nx.karate_club_graph()
    cores = dyn.Graph.from_networkx(karate).track(dyn.CoreNumbers())
    assert (cores.core(0), cores.max_core) == (4, 4)
    assert cores.core(list(karate)).tolist() == list(nx.core_number(karate).values())
    with pytest.raises(dyn.InputError, match="99"):
        cores.core(99)


@pytest.mark.parametrize(
    ("name", "column", "gain"),
    [
        ("kcore", "core", 1),
        ("kcore", "core", -1),
        ("triangles", "triangles", 1),
        ("triangles", "clustering", -0.5),
        ("triangles", "degree", 1),
    ],
)
def test_the_verifier_finds_a_planted_fault(name, column, gain):
    graph = dyn.Graph.from_edges([0, 1, 2, 2], [1, 2, 0, 3])
    graph.track(make(name, None))
    graph.verify()
    graph._core.engine.shard.states[name].columns[column].value[:3] += gain
    with pytest.raises(dyn.VerificationError, match=name):
        graph.verify()


def test_no_shard_is_sent_all_the_edges(monkeypatch):
    sizes, part = [], forward.ForwardLists.part

    def watched(*args):
        sizes.append(len(part(*args).neighbor))
        return part(*args)

    monkeypatch.setattr(forward.ForwardLists, "part", watched)
    monkeypatch.setattr(forward, "_PART", 500)
    source, target, _ = synthetic.rmat(10)
    graph = dyn.Graph.from_edges(source, target, client=InlineClient(3))
    expected = nx.triangles(nx.Graph(np.column_stack([source, target]).tolist()))
    assert 3 * graph.track(dyn.Triangles()).count == sum(expected.values())
    assert max(sizes) <= 500 < sum(sizes) == graph.num_edges


def test_insertions_do_not_flood_a_shell():
    """Nearly all of a random graph is in its highest core, where most vertices have no slack."""
    edges = synthetic.rmat(13, 8, (0.25,) * 4)
    graph = dyn.Graph.from_edges(edges.source[400:], edges.target[400:])
    graph.track(dyn.CoreNumbers())
    affected = changed = 0
    for start in range(0, 400, 10):
        insert = edges.source[start : start + 10], edges.target[start : start + 10]
        report = graph.apply(dyn.Batch(insert=insert), strategy="update").properties["kcore"]
        affected, changed = affected + report.affected, changed + report.changed
    assert affected < 3 * changed + 400
    graph.verify()
