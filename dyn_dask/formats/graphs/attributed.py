"""Graphs whose vertices and edges have attributes, and the choice of ids and weights among those.

GraphML, GML, GEXF, node-link JSON, DOT and Pajek are all parsed whole into this form.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dyn_dask.errors import InputError, note
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.tables.directions import as_arcs
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.names import OTHER_WEIGHT, is_index, listed, plain, role_of, words_in
from dyn_dask.formats.tables.operations import deleting_value
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.tables.table import Table
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import LabelledEdges, Part, check_encodable, is_plain_integer
from dyn_dask.store.edits import ONE_WAY, TWO_WAY

Attributes = Mapping[str, Any]

_USUAL_WEIGHTS = ("weight", "Weight", "value")
# A numeric attribute with one of these words in its name is more likely a weight than others are.
_WEIGHT_WORDS = frozenset(
    [
        "weight",
        "length",
        "distance",
        "dist",
        "cost",
        "km",
        "miles",
        "meters",
        "metres",
        "time",
        "duration",
        "minutes",
        "seconds",
        "capacity",
        "count",
        "strength",
        "score",
        "amount",
    ]
)
_NOT_WEIGHTS = frozenset(("suid", "selected", "width", "penwidth", "fontsize", "label", "size"))


class Edge(NamedTuple):
    source: str
    target: str
    directed: bool | None  # None if it is as the graph is.
    attributes: Attributes


@dataclass
class AttributedGraph:
    """Vertices go by the ids that the edges refer to."""

    format: str
    directed: bool | None = None
    vertices: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    # The attribute that names the vertices in this format, if each has a value of its own.
    usual_labels: str | None = None
    # Whether programs number the vertices when they write this format, and keep the names aside.
    hides_names: bool = False
    # Whether ids that all spell integers are strings all the same.
    string_ids: bool = False

    def add_vertex(self, vertex: str, attributes: Attributes, place: str) -> None:
        if vertex in self.vertices:
            raise InputError(f"{place}: two vertices have the id {vertex!r:.40}; correct one")
        self.vertices[vertex] = attributes

    def require_ends(self, name: str) -> None:
        for end in (end for edge in self.edges for end in edge[:2]):
            if end not in self.vertices:
                raise InputError(f"{name}: an edge names {end!r:.40}, which is no vertex; add it")


class AttributedTable(Table):
    typed = True

    def __init__(self, name: str, graph: AttributedGraph, request: ReadRequest) -> None:
        self.name, self.description, self._graph = name, graph.format, graph
        self._request = request
        if request.by_position or request.by_name.keys() - {"weight"}:
            raise InputError(
                f"{name} is {graph.format}, in which {request.option} can name only the weight, "
                "as in weight=length"
            )
        for end in (end for edge in graph.edges for end in edge[:2]):
            graph.vertices.setdefault(end, {})
        ways = (graph.directed if edge.directed is None else edge.directed for edge in graph.edges)
        self._one_way = np.fromiter(map(bool, ways), np.bool_, len(graph.edges))
        stated = any(edge.directed is not None for edge in graph.edges)
        self.directed = bool(self._one_way.any()) if stated else graph.directed
        self._labels = self._label_attribute()
        self._weight = self._weight_attribute()
        self._note_closed_edges()

    def describe_columns(self, layout: Layout) -> str:
        weights = f"weights from {self._weight!r}" if self._weight else "every weight is 1"
        return f"ids from {self._labels!r}; " * bool(self._labels) + weights

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        graph, labels = self._graph, self._ids()
        row = {vertex: at for at, vertex in enumerate(graph.vertices)}
        source = labels[[row[edge.source] for edge in graph.edges]]
        target = labels[[row[edge.target] for edge in graph.edges]]
        edges = LabelledEdges(source, target, self._weights(), labels)
        if directed and self._one_way.any():
            edges = as_arcs(edges, np.where(self._one_way, ONE_WAY, TWO_WAY))[0]
        yield edges

    def _label_attribute(self) -> str | None:
        graph, wanted = self._graph, self._request.options.labels
        names = list(dict.fromkeys(key for each in graph.vertices.values() for key in each))
        if wanted is None:
            if graph.usual_labels and not self._label_fault(graph.usual_labels):
                return graph.usual_labels
            if graph.hides_names and all(
                re.fullmatch(r"n?\d+(::n\d+)*", v) for v in graph.vertices
            ):
                self._offer_labels([name for name in names if name.lower() in ("name", "label")])
            return None
        if wanted not in names and (wanted == "id" or not graph.vertices):
            return None
        if wanted not in names:
            raise InputError(
                f"{self.name}: no vertex has the attribute {wanted!r:.40}; choose labels= "
                f"(--labels) from {listed(['id', *names])}"
            )
        if fault := self._label_fault(wanted):
            raise InputError(
                f"{self.name}: {fault}; correct it, or choose other labels= (--labels)"
            )
        return wanted

    def _offer_labels(self, names: list[str]) -> None:
        vertices = self._graph.vertices
        for name in names:
            differs = any(spelled(each.get(name)) != vertex for vertex, each in vertices.items())
            if differs and not self._label_fault(name):
                note(
                    f"{self.name}: the vertices go by ids such as {next(iter(vertices))!r}, though "
                    f"each has a {name!r}; settle it with labels= (--labels): {name} or id"
                )
                return

    def _label_fault(self, name: str) -> str | None:
        """Why an attribute cannot name the vertices."""
        seen: dict[str, str] = {}
        for vertex, attributes in self._graph.vertices.items():
            if not isinstance(value := attributes.get(name), str | Real):
                return f"the vertex {vertex!r:.40} has no {name!r}"
            if (other := seen.setdefault(spelled(value), vertex)) != vertex:
                return f"the vertices {other!r:.40} and {vertex!r:.40} have the same {name!r}"
        return None

    def _ids(self) -> Array:
        vertices, mode = self._graph.vertices, self._request.options.ids
        ids = (
            [spelled(each[self._labels]) for each in vertices.values()]
            if self._labels
            else list(vertices)
        )
        labels = check_encodable(np.array(ids, object), f"{self.name}, vertices")
        if mode == "integer":
            numbers = np.arange(1, len(ids) + 1)
            rows = Rows([], numbers, numbers, f"{self.name}, vertex")
            return rows.labels(pa.array(ids, pa.string()), "id", mode)
        plain_integers = not self._graph.string_ids and all(map(is_plain_integer, ids))
        return labels.astype(np.int64) if plain_integers else labels

    def _weight_attribute(self) -> str | None:
        request, edges = self._request, self._graph.edges
        names = list(dict.fromkeys(key for edge in edges for key in edge.attributes))
        if request.is_settled("weight"):
            wanted = request.by_name.get("weight")
            if wanted is None or not edges:
                return None
            origin = f"{self.name}, among its edges' attributes,"
            return self._with_gaps_noted(names[request.find(origin, names, wanted)])
        numeric = numeric_attributes(edge.attributes for edge in edges)
        known = [name for name in numeric if role_of(name) == "weight"]
        known = known or [name for name in numeric if plain(name) == OTHER_WEIGHT]
        usual = next((name for name in _USUAL_WEIGHTS if name in names), None)
        chosen = usual or (self._with_gaps_noted(known[0]) if len(known) == 1 else None)
        unused = known if chosen == "value" else [] if chosen else known or likely_weights(numeric)
        if unused:
            reading = f"weights are read from {chosen!r}" if chosen else "every weight is 1"
            note(
                f"{self.name}: {reading}, though the edges have {listed(unused)}; settle it with "
                f"{request.option}: weight={unused[0]:.40} or weight={chosen or '_'}"
            )
        return chosen

    def _with_gaps_noted(self, name: str) -> str:
        """An edge without a `weight` weighs 1 by custom, but a missing length is no length of 1."""
        lacking = [edge for edge in self._graph.edges if edge.attributes.get(name) in (None, "")]
        if lacking and name not in _USUAL_WEIGHTS:
            note(
                f"{self.name}: {len(lacking):,} of the edges, such as {lacking[0][:2]!r:.80}, have "
                f"no {name!r} and get the weight 1; give them one"
            )
        return name

    def _weights(self) -> Array:
        weights = np.ones(len(self._graph.edges))
        for at, edge in enumerate(self._graph.edges if self._weight else ()):
            if (value := edge.attributes.get(str(self._weight))) not in (None, ""):
                if (number := as_number(value)) is None or not math.isfinite(number):
                    raise InputError(
                        f"{self.name}: the {self._weight} of the edge {edge[:2]!r:.80} is "
                        f"{value!r:.40}, which is no finite number; correct it, or choose another "
                        f"attribute with {self._request.option}, or none with weight=_"
                    )
                weights[at] = number
        return weights

    def _note_closed_edges(self) -> None:
        if self._request.is_settled("op"):
            return
        values: dict[str, set[str]] = {}
        for edge in self._graph.edges:
            for key, value in edge.attributes.items():
                if isinstance(value, bool) or (isinstance(value, str) and len(value) < 16):
                    values.setdefault(key, set()).add(str(value).lower())
        for key, words in values.items():
            if word := deleting_value(key, words):
                note(
                    f"{self.name}: some edges have {word!r} as their {key!r:.40}, but all are "
                    f"read; remove those, or give {self._request.option}: op=_"
                )


def spelled(value: Any) -> str:
    """An id as text. Programs that keep numbers as floats still mean 7 by 7.0."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return str(int(value) if whole else value)


def as_number(value: Any) -> float | None:
    try:
        return None if isinstance(value, str) and "_" in value else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def numeric_attributes(edges: Iterable[Attributes]) -> list[str]:
    """The names of the attributes that hold only numbers."""
    numeric: dict[str, bool] = {}
    for attributes in edges:
        for key, value in attributes.items():
            if (
                value is not None
                and numeric.get(key, True)
                and not (isinstance(value, str) and not value)
            ):
                numeric[key] = not isinstance(value, bool) and as_number(value) is not None
    return [key for key, all_numbers in numeric.items() if all_numbers and isinstance(key, str)]


def likely_weights(numeric: list[str]) -> list[str]:
    """Those that are called like a weight, or else all that might be one."""
    named = [name for name in numeric if _WEIGHT_WORDS.intersection(words_in(name))]
    others = [name for name in numeric if not (is_index(name) or "id" in words_in(name))]
    return named or [name for name in others if plain(name) not in _NOT_WEIGHTS]
