"""A graph in plain Python that follows the contract to the letter, and random batches for it."""

import math
from collections import Counter

import networkx as nx
import numpy as np

import dyn_dask as dyn

# Zeros, ties, sums that round, and weights too small to change a sum.
WEIGHTS = (0.0, 0.0, 1.0, 1.0, 1.0, 2.0, 3.0, 0.1, 0.2, 0.3, 1e-20, 1e17)


class Model:
    """Events are ("+", u, v, weight), ("-", u, v), ("+", v) and ("-", v)."""

    def __init__(self, directed, edges=(), vertices=()):
        self.directed = directed
        self.vertices = set(vertices)
        self.edges = {}
        for u, v, weight in edges:
            self.vertices |= {u, v}
            self.edges[self.key(u, v)] = min(weight, self.edges.get(self.key(u, v), math.inf))

    def key(self, u, v):
        return (u, v) if self.directed or u <= v else (v, u)

    def apply(self, events):
        """Apply events one by one, and return the counts that the report should have."""
        edges, vertices, ignored = dict(self.edges), set(self.vertices), 0
        for op, *rest in events:
            if op == "+":
                self.vertices.update(rest[:2])
                if len(rest) == 3:
                    self.edges[self.key(*rest[:2])] = rest[2]
            elif len(rest) == 2:
                ignored += self.edges.pop(self.key(*rest), None) is None
            elif rest[0] in self.vertices:
                self.vertices.remove(rest[0])
                self.edges = {ends: w for ends, w in self.edges.items() if rest[0] not in ends}
            else:
                ignored += 1
        return Counter(
            inserted=len(self.edges.keys() - edges.keys()),
            deleted=len(edges.keys() - self.edges.keys()),
            reweighted=sum(edges.get(ends, w) != w for ends, w in self.edges.items()),
            ignored=ignored,
            added_vertices=len(self.vertices - vertices),
            removed_vertices=len(vertices - self.vertices),
        )

    def graph(self, **place):
        columns = columns_of([(*ends, weight) for ends, weight in self.edges.items()], 3)
        vertices = sorted(self.vertices)
        return dyn.Graph.from_edges(*columns, directed=self.directed, vertices=vertices, **place)

    def networkx(self):
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((*ends, weight) for ends, weight in self.edges.items())
        return graph

    def assert_equals(self, graph):
        assert edges_of(graph) == self.edges
        assert sorted(graph.vertices().tolist()) == sorted(self.vertices)
        assert (graph.num_vertices, graph.num_edges) == (len(self.vertices), len(self.edges))


def edges_of(graph):
    rows = list(graph.to_pandas().itertuples(index=False))
    edges = {(u, v): weight for u, v, weight in rows}
    assert len(edges) == len(rows)
    return edges


def columns_of(rows, width):
    return tuple([row[at] for row in rows] for at in range(width))


def batch_of(events):
    """An ordered batch of any events, as a change file gives it."""
    labels = [event[1] for event in events] + [event[min(2, len(event) - 1)] for event in events]
    ends = np.array(labels, object if labels and isinstance(labels[0], str) else np.int64)
    weight = [math.nan if e[0] == "-" else e[3] if len(e) == 4 else 1.0 for e in events]
    return dyn.Batch._of(ends, np.array(weight), np.array([len(e) == 2 for e in events], bool))


def random_batch(rng, model, labels, *, keep=(), weights=WEIGHTS, most=6):
    """Events and the batch for them, made in one of the three ways."""
    events, present = [], list(model.edges)
    # The graph drifts between sparse and dense.
    deleting = min(0.8, len(present) / (rng.choice([2, 4, 8]) * len(labels)) + 0.1)
    for _ in range(rng.randint(0, most)):
        u, v, draw = rng.choice(labels), rng.choice(labels), rng.random()
        if events and rng.random() < 0.2 and len(events[-1]) > 2:
            u, v = events[-1][1:3]
        elif present and rng.random() < (0.85 if draw < deleting else 0.2):
            u, v = rng.choice(present)[:: rng.choice([1, 1, 1, -1])]
        if rng.random() < 0.06:
            events.append(("+", u) if u in keep or rng.random() < 0.3 else ("-", u))
        else:
            events.append(("-", u, v) if draw < deleting else ("+", u, v, rng.choice(weights)))

    way = rng.randrange(3)
    if way == 0:
        return events, batch_of(events)
    if way == 1:
        events = [event for event in events if len(event) > 2]
        op, src, dst, weight = columns_of([(*event, math.nan) for event in events], 4)
        return events, dyn.Batch.from_events([sign == "+" for sign in op], src, dst, weight)
    kinds = [("-", 3), ("-", 2), ("+", 2), ("+", 4)]
    groups = [[event for event in events if (event[0], len(event)) == kind] for kind in kinds]
    delete, removed, added, insert = (
        columns_of(group, width)[1:] for group, (_, width) in zip(groups, kinds, strict=True)
    )
    batch = dyn.Batch(insert, delete, add_vertices=added[0], remove_vertices=removed[0])
    return [event for group in groups for event in group], batch
