import itertools
import math
import random
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest

import dyn_dask as dyn
from tests.support.model import columns_of
from tests.support.oracles import rows_of


def log_of(contacts, **options):
    return dyn.TemporalGraph.from_edges(*columns_of(contacts, 3), **options)


def shortest_paths(contacts, directed, source):
    """For each vertex, the vertices along every shortest time-respecting path to it."""
    arcs = {(u, v, t) for u, v, t in contacts} | {(v, u, t) for u, v, t in contacts if not directed}
    found, paths = {source: [(source,)]}, [((source,), -math.inf)]
    while paths:
        paths = [
            ((*path, v), t)
            for (path, last), (u, v, t) in itertools.product(paths, arcs)
            if u == path[-1] and t > last and v not in path
        ]
        new = defaultdict(list)
        for path, _ in paths:
            new[path[-1]].append(path)
        found = new | found
    return dict(found)


def brute_betweenness(contacts, directed):
    scores = Counter(dict.fromkeys((v for contact in contacts for v in contact[:2]), 0))
    for source in list(scores):
        for paths in shortest_paths(contacts, directed, source).values():
            for v in (v for path in paths for v in path[1:-1]):
                scores[v] += 1 / len(paths)
    return dict(scores)


def random_contacts(seed):
    rng = random.Random(seed)
    size, times = rng.randint(2, 7), rng.choice([2, 5, 30])
    count = rng.randint(1, 22)
    return [(rng.randrange(size), rng.randrange(size), rng.randrange(times)) for _ in range(count)]


@pytest.mark.local
@pytest.mark.parametrize("directed", [False, True])
def test_small_graphs_against_enumeration(place, directed):
    for seed in range(200):
        contacts = random_contacts(seed)
        log = log_of(contacts, directed=directed, **place)
        expected = brute_betweenness(contacts, directed)
        assert dict(rows_of(log.betweenness())) == pytest.approx(expected, abs=1e-9)

        source, start, stop = contacts[0][0], seed % 3, 2 + seed % 20
        within = [contact for contact in contacts if start <= contact[2] < stop]
        paths = shortest_paths(within, directed, source)
        hops = {v: len(paths[v][0]) - 1 if v in paths else math.inf for v in expected}
        assert dict(rows_of(log.bfs(source, start, stop, time_respecting=True))) == hops

        static = nx.from_edgelist([c[:2] for c in within], nx.DiGraph if directed else nx.Graph)
        static.add_node(source)
        hops = dict.fromkeys(expected, math.inf) | nx.shortest_path_length(static, source)
        assert dict(rows_of(log.bfs(source, start, stop))) == hops


def test_the_only_way_on_is_a_longer_earlier_path():
    #  s ------9------ b -5- t
    #   \-1- a -2-----/
    log = log_of([("s", "b", 9), ("s", "a", 1), ("a", "b", 2), ("b", "t", 5)], directed=True)
    assert dict(rows_of(log.bfs("s", time_respecting=True))) == {"s": 0, "a": 1, "b": 1, "t": 3}
    assert dict(rows_of(log.betweenness())) == {"s": 0, "a": 1, "b": 2, "t": 0}


def test_a_grid_with_over_two_to_the_64_paths():
    cells = list(itertools.product(range(50), repeat=2))
    contacts = [(50 * x + y, 50 * x + y + 1, x + y) for x, y in cells if y < 49]
    contacts += [(50 * x + y, 50 * x + y + 50, x + y) for x, y in cells if x < 49]
    scores = log_of(contacts, directed=True).betweenness()["betweenness"]
    assert math.comb(98, 49) > 2**64
    assert scores.min() == 0
    inner = sum((50 - x) * (50 - y) * (x + y - 1) for x, y in cells if x + y)
    assert scores.sum() == pytest.approx(inner, rel=1e-12)


def test_more_paths_than_a_float_can_count():
    # Eight contacts join each vertex to the next, so the longest paths number 2^1797.
    contacts = [(v, v + 1, 8 * v + t) for v in range(599) for t in range(8)]
    scores = log_of(contacts, directed=True).betweenness()["betweenness"]
    assert scores.tolist() == pytest.approx([v * (599 - v) for v in range(600)], rel=1e-12)


def test_counts_of_very_different_size_meet():
    heavy = [(v, v + 1, 4 * v + t) for v in range(300) for t in range(4)]
    light = itertools.pairwise([0, *range(1000, 1299), 300])
    for shift in (-5000, 5000):
        log = log_of(heavy + [(u, v, t + shift) for t, (u, v) in enumerate(light)], directed=True)
        light = itertools.pairwise([0, *range(1000, 1299), 300])
        scores = dict(rows_of(log.betweenness()))
        assert (scores[1], scores[1000]) == pytest.approx((299, 298), rel=1e-12)


def test_samples_are_seeded_and_estimate_the_whole():
    rng = np.random.default_rng(0)
    log = dyn.TemporalGraph.from_edges(*rng.integers(60, size=(2, 500)), rng.random(500))
    exact = log.betweenness()["betweenness"]
    assert log.betweenness(10, seed=1).equals(log.betweenness(10, seed=1))
    assert not log.betweenness(10, seed=1).equals(log.betweenness(10, seed=2))
    assert log.betweenness(60)["betweenness"].equals(exact)
    mean = np.mean([log.betweenness(7, seed)["betweenness"] for seed in range(600)], axis=0)
    assert np.abs(mean - exact).sum() < 0.05 * exact.sum()
    for options in ({"samples": 0}, {"samples": 0.1}, {"seed": -1}):
        with pytest.raises(dyn.InputError, match=next(iter(options))):
            log.betweenness(**options)


@pytest.mark.cluster
def test_workers_share_the_sources(three_workers):
    contacts = [contact for seed in range(2) for contact in random_contacts(seed)]
    log = log_of(contacts, client=three_workers)
    assert dict(rows_of(log.betweenness())) == pytest.approx(brute_betweenness(contacts, False))
    with log.window() as graph:
        assert graph.num_edges == log_of(contacts).window().num_edges
        assert len(graph._core.engine.group) == 3
