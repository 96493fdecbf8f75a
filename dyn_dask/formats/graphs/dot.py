"""Graphviz's DOT language.

pydot's parser takes milliseconds an edge, and twice as long for each level of subgraphs, so this
one follows the language's grammar itself. An edge to a subgraph is an edge to each of its vertices.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from dyn_dask.errors import InputError
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge
from dyn_dask.formats.tables.declared_size import check_fits

_IDLE = r"(?:\s++|//.*+|(?m:^)\#.*+|/\*(?s:.*?)\*/)*+"
_QUOTED = r'"(?:[^"\\]|\\(?s:.))*+"'
OPENING = re.compile(
    rf"{_IDLE}(strict\b{_IDLE})?(di)?graph\b{_IDLE}({_QUOTED}|[\w.]++)?{_IDLE}\{{", re.IGNORECASE
)
_TOKEN = re.compile(
    rf"{_IDLE}(?:(?P<quoted>{_QUOTED})|(?P<mark>--|->|[][{{}}=;,:+<]|\Z)"
    r"|(?P<word>-?\.\d+|-?\d+\.?\d*(?!\w)|[\w\x80-\U0010ffff]+))"
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ID = "an id"
_MAX_DEPTH = 100

Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str  # A keyword, a mark, or _ID.
    text: str
    start: int


def parse_dot(text: str, name: str) -> AttributedGraph:
    return _Parser(text, name).graph()


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self._text, self._name = text, name
        self._tokens = self._scan()
        self._next = next(self._tokens)
        self._graph = AttributedGraph("DOT")
        self._subgraphs: dict[str, dict[str, None]] = {}

    def graph(self) -> AttributedGraph:
        self._accept("strict")
        self._graph.directed = bool(self._accept("digraph"))
        if not self._graph.directed:
            self._expect("graph")
        self._accept(_ID)
        self._block({"node": {}, "edge": {}, "graph": {}}, 0)
        self._accept(";")
        if self._next.kind:
            self._refuse("a file can hold only one graph")
        return self._graph

    def _block(self, outer: dict[str, Attributes], depth: int) -> dict[str, None]:
        """The statements between braces. Returns the vertices that they name."""
        if depth > _MAX_DEPTH:
            self._refuse(f"subgraphs are nested over {_MAX_DEPTH} deep")
        defaults = {kind: dict(values) for kind, values in outer.items()}
        named: dict[str, None] = {}
        self._expect("{")
        while not self._accept("}"):
            if self._next.kind in defaults:
                defaults[self._advance().kind] |= self._attributes()
            elif not self._accept(";"):
                named |= dict.fromkeys(self._statement(defaults, depth))
        return named

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        graph, is_block = self._graph, self._next.kind != _ID
        groups = [self._vertices(defaults, depth)]
        while groups[0] is not None and self._next.kind in ("--", "->"):
            self._expect("->" if graph.directed else "--")
            groups.append(self._vertices(defaults, depth))
        attributes, ends = self._attributes(), [group or [] for group in groups]
        if len(ends) == 1 and not is_block:
            for vertex in ends[0]:
                graph.vertices[vertex] = {**graph.vertices[vertex], **attributes}
        attributes = defaults["edge"] | attributes
        # `dir` is how the arrows are drawn, and so the direction that the picture shows.
        drawn = attributes.get("dir")
        way = {"forward": True, "back": True, "both": False, "none": False}.get(drawn or "")
        for tails, heads in itertools.pairwise(ends):
            check_fits(len(graph.edges) + len(tails) * len(heads), "edges", self._name)
            for tail, head in itertools.product(tails, heads):
                source, target = (head, tail) if drawn == "back" else (tail, head)
                graph.edges.append(Edge(source, target, way, attributes))
        return [vertex for group in ends for vertex in group]

    def _vertices(self, defaults: dict[str, Attributes], depth: int) -> list[str] | None:
        """A subgraph's, or some between commas. None if this is an attribute of the graph."""
        if self._next.kind in ("subgraph", "{"):
            title = self._accept("subgraph") and self._accept(_ID)
            members = self._subgraphs.setdefault(title.text, {}) if title else {}
            members |= self._block(defaults, depth + 1) if self._next.kind == "{" else {}
            return list(members)
        vertices: list[str] = []
        while not vertices or self._accept(","):
            vertex = self._id()
            if self._accept("="):
                self._id()
                return None
            while self._accept(":"):  # A port only says where on the vertex the edge is drawn.
                self._id()
            self._graph.vertices.setdefault(vertex, dict(defaults["node"]))
            vertices.append(vertex)
        return vertices

    def _attributes(self) -> Attributes:
        found = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                found[key] = self._id() if self._accept("=") else "true"
                if self._next.kind in (",", ";"):
                    self._advance()
        return found

    def _id(self) -> str:
        text = self._expect(_ID).text
        while self._accept("+"):
            text += self._expect(_ID).text
        return text

    def _advance(self) -> _Token:
        token, self._next = self._next, next(self._tokens)
        return token

    def _accept(self, kind: str) -> _Token | None:
        return self._advance() if self._next.kind == kind else None

    def _expect(self, kind: str) -> _Token:
        if self._next.kind != kind:
            self._refuse(f"{kind} is expected")
        return self._advance()

    def _refuse(self, problem: str, at: int | None = None) -> NoReturn:
        line = self._text.count("\n", 0, self._next.start if at is None else at) + 1
        raise InputError(
            f"{self._name}, line {line}: this is not whole DOT ({problem}); correct it"
        )

    def _scan(self) -> Iterator[_Token]:
        """The tokens, and then an empty one for ever."""
        at = 0
        while True:
            if (found := _TOKEN.match(self._text, at)) is None:
                rest = self._text[at:].lstrip()
                self._refuse(f"{rest[:20]!r} cannot be read", len(self._text) - len(rest))
            kind = str(found.lastgroup)
            text, start, at = found[kind], found.start(kind), found.end()
            if kind == "quoted":
                yield _Token(_ID, text[1:-1].replace("\\\n", "").replace('\\"', '"'), start)
            elif text == "<":
                at = self._end_of_html(start)
                yield _Token(_ID, self._text[start + 1 : at - 1], start)
            elif kind == "mark" or text.lower() in _KEYWORDS:
                yield _Token(text.lower(), text, start)
            else:
                yield _Token(_ID, text, start)

    def _end_of_html(self, start: int) -> int:
        depth = 0
        for bracket in re.compile("[<>]").finditer(self._text, start):
            if (depth := depth + (1 if bracket[0] == "<" else -1)) == 0:
                return bracket.end()
        return self._refuse("a < is not closed", start)
