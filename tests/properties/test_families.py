"""Properties of one's own, written with public names only."""

import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import dyn_dask as dyn
from pipelines import widest_path
from pipelines.widest_path import WidestPaths, brute_force
from tests.support.oracles import rows_of

pytestmark = pytest.mark.large  # Each rule compiles kernels of its own.


def check(make, oracle, place, **options):
    batches = 5 if "client" in place else 150
    where = {"threads": place["threads"], "client": place.get("client")}
    dyn.check_property(make, oracle, batches=batches, **where, **options)


def networkx(snapshot, value):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(snapshot.vertices)
    graph.add_weighted_edges_from((u, v, value(weight)) for u, v, weight in snapshot.arcs)
    return graph


@pytest.mark.one_cluster
def test_widest_paths(place):
    check(lambda: WidestPaths(0), brute_force, place, weights=(-1.0, 0.0, 1.0, 1.0, 2.0, 3.0))


def test_the_result_of_a_path_property():
    graph = dyn.Graph.from_edges([1, 2], [2, 3], [5.0, 3.0])
    paths = graph.track(WidestPaths(1))
    graph.apply(dyn.Batch(delete=([2], [3])))
    assert (paths.name, repr(paths)) == ("widest_paths", "WidestPaths(source=1)")
    assert list(paths.to_pandas()) == ["vertex", "width", "parent"]
    assert rows_of(paths.changes()) == [(3, 0.0, None, "updated")]
    assert (paths.value([1, 2, 3]).tolist(), paths.path(3)) == ([math.inf, 5.0, 0.0], [])


@pytest.mark.cluster
@pytest.mark.thorough
def test_the_pipeline_runs_on_workers_that_cannot_import_it():
    command = [sys.executable, widest_path.__file__, "2"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "['dam', 'town'] carries 2.0\nEqual to brute force" in output


class StrongTies(dyn.ForestProperty):
    @staticmethod
    def cost(weight):
        return -weight if weight > 0.15 else math.inf


@pytest.mark.one_cluster
@pytest.mark.usually_on("2 threads")
def test_a_forest_property(place):
    def is_cheapest(snapshot, forest):
        graph = networkx(snapshot, StrongTies.cost)
        usable = nx.MultiGraph(e for e in graph.edges(data=True) if e[2]["weight"] < math.inf)
        costs = [cost for *_, cost in nx.minimum_spanning_tree(usable).edges(data="weight")]
        return (sorted(forest.to_pandas()["cost"]), forest.total) == (
            sorted(costs),
            math.fsum(costs),
        )

    check(StrongTies, is_cheapest, place)


class Squared(dyn.IterativeProperty):
    @staticmethod
    def strength(weight):
        return weight * weight


@pytest.mark.one_cluster
@pytest.mark.usually_on("2 threads")
def test_an_iterative_property(place):
    def ranks(snapshot, _):
        return nx.pagerank(networkx(snapshot, Squared.strength), 0.5, tol=1e-13)

    check(lambda: Squared(damping=0.5), ranks, place, tolerance=1e-6)


class Channels(dyn.LocalProperty):
    @staticmethod
    def separates(weight):
        return weight < 0.3


@pytest.mark.one_cluster
@pytest.mark.usually_on("2 threads")
def test_a_local_property(place):
    def is_proper(snapshot, channels):
        color = dict(rows_of(channels.to_pandas()))
        return all(color[u] != color[v] for u, v, w in snapshot.edges if u != v and w < 0.3)

    check(Channels, is_proper, place)
    assert dyn.Graph.from_edges([1, 2, 3], [2, 3, 1]).track(Channels()).count == 1


def test_the_built_in_properties_are_in_their_families():
    assert issubclass(dyn.ShortestPaths, dyn.PathProperty)
    assert issubclass(dyn.SpanningForest, dyn.ForestProperty)
    assert issubclass(dyn.PageRank, dyn.IterativeProperty)
    assert issubclass(dyn.Coloring, dyn.LocalProperty)


class Tolled(dyn.PathProperty):
    def __init__(self, source, toll):
        super().__init__(source)
        self.extend = lambda value, weight: value + weight + toll

    extend = None


def test_rules_that_differ_only_in_a_value_get_their_own_code():
    graph = dyn.Graph.from_edges([0, 1], [1, 2])
    assert [graph.track(Tolled(0, toll), name=str(toll)).value(2) for toll in (1, 2)] == [4, 6]


@pytest.mark.one_cluster
@pytest.mark.usually_on("2 threads")
def test_a_rule_that_improves_along_an_edge_is_refused_and_undone(place):
    with dyn.Graph.from_edges([0, 1], [1, 2], **place) as graph:
        paths = graph.track(Tolled(0, 1))
        with pytest.raises(dyn.InputError, match=r"Tolled\.extend gave NaN, or a better value"):
            graph.apply(dyn.Batch(insert=([1], [2], [-5.0])))
        assert (paths.value(2), graph.version) == (4, 0)
        graph.verify()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"extend": lambda self, value, weight: value}, "make it a @staticmethod of 2 numbers"),
        ({"extend": staticmethod(lambda value, weight: str(value))}, "cannot be compiled"),
        ({"better": sorted}, "make it min or max"),
        ({"at_source": -1.0}, "better than unreached"),
        ({"column": "parent"}, "is taken"),
    ],
)
def test_a_part_that_is_wrong(parts, message):
    with pytest.raises(dyn.InputError, match=message):
        dyn.Graph.from_edges([0], [1]).track(type("Mine", (WidestPaths,), parts)(0))


@pytest.mark.parametrize(
    ("oracle", "error", "message"),
    [
        (lambda graph, _: dict.fromkeys(graph.vertices, 0.0), dyn.VerificationError, "0 has inf"),
        (lambda graph, _: len(graph.vertices) == 12, dyn.VerificationError, r"Batch\(.* on Snap"),
        (lambda graph, _: None, dyn.InputError, "return a dict or a bool"),
    ],
)
def test_the_check_can_fail(oracle, error, message):
    with pytest.raises(error, match=message):
        dyn.check_property(lambda: WidestPaths(0), oracle)


TOLLS = np.array([10.0, 20.0, 30.0])


class Tolls(dyn.ForestProperty):
    @staticmethod
    def cost(weight):
        return TOLLS[int(weight)]


def test_a_negative_index_in_a_rule_counts_from_the_end():
    graph = dyn.Graph.from_edges([1, 2, 3], [2, 3, 1], [-1.0, -2.0, 0.0])
    assert sorted(graph.track(Tolls()).to_pandas()["cost"]) == [10.0, 20.0]
