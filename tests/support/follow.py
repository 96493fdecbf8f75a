"""A graph and its model side by side, compared after every batch."""

import inspect

from dyn_dask.properties.catalog import CATALOG
from tests.support.model import batch_of
from tests.support.oracles import ORACLES, rows_of


def make(name, source):
    factory = CATALOG[name]
    return factory(source) if "source" in inspect.signature(factory).parameters else factory()


def names_for(directed, **place):
    unsuited = ["scc"] * (not directed) + ["communities"] * bool(place.get("client"))
    return [name for name in CATALOG if name not in unsuited]


class Follower:
    """`names` are of the catalog, or else map those names to properties with other options."""

    def __init__(self, model, names, source=None, graph=None, **place):
        self.model = model
        self.graph = model.graph(**place) if graph is None else graph
        props = names if isinstance(names, dict) and names is not CATALOG else {}
        names = [n for n in names if n != "communities" or not place.get("client")]
        self.props = {n: self.graph.track(props.get(n) or make(n, source), name=n) for n in names}
        self.rows = {}
        self.check()

    def check(self, touched=frozenset()):
        oracle_graph = self.model.networkx()
        for name, prop in self.props.items():
            before, self.rows[name] = self.rows.get(name), rows_of(prop.to_pandas())
            ORACLES[name](prop, self.rows[name], oracle_graph, before, touched)

    def apply(self, events, batch=None, strategy="update"):
        report = self.graph.apply(batch_of(events) if batch is None else batch, strategy=strategy)
        counts = self.model.apply(events)
        assert {name: getattr(report, name) for name in counts} == dict(counts)
        before = dict(self.rows)
        self.check({v for event in events for v in event[1:3]})
        for name, prop in self.props.items():
            changes = rows_of(prop.changes())
            assert report.properties[name].changed == len(changes)
            assert strategy in ("auto", report.properties[name].strategy)
            width = 1 + (name == "mst" or getattr(prop, "overlapping", False))
            expected = _difference(before[name], self.rows[name], width)
            if name == "pagerank":
                old = dict(before[name])
                expected -= {
                    row
                    for row in expected
                    if row[2] == "updated" and abs(row[1] - old[row[0]]) <= prop.threshold
                }
            assert set(changes) == expected
        return report

    def move_to(self, graph):
        self.graph.close()
        self.graph, self.props = graph, dict(graph.properties)

    def finish(self):
        self.model.assert_equals(self.graph)
        self.graph.verify()
        self.graph.close()


def _difference(before, after, width):
    old, new = ({row[:width]: row for row in rows} for rows in (before, after))
    removed = {(*row, "removed") for key, row in old.items() if key not in new}
    changed = {key: row for key, row in new.items() if old.get(key) != row}
    return removed | {(*row, "updated" if k in old else "added") for k, row in changed.items()}
