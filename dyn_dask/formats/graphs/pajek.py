"""Pajek: `*Vertices N`, perhaps a line for each vertex, and then sections of edges.

`*Arcs` are directed and `*Edges` are not, and one file may have both. Each has a form with `list`
after it, in which a line is a vertex and its neighbours. NetworkX's reader knows neither those nor
a file whose vertices have no lines.
"""

import re
from collections.abc import Iterator

from dyn_dask.errors import InputError, note
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge, as_number
from dyn_dask.formats.tables.declared_size import check_fits

OPENING = re.compile(
    r"(\s*+%.*+)*+\s*(\*network\b.*+(\s*+%.*+)*+\s*)?\*vertices\s+\d", re.IGNORECASE
)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
# A project file goes on with these, which are about the vertices alone.
_OTHER_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def parse_pajek(text: str, name: str) -> AttributedGraph:
    graph = AttributedGraph("Pajek", False, usual_labels="label")
    section, counted, first_mode, cells = "", False, 0, list[str]()
    for place, words in _lines(text, name):
        if words[0].startswith("*"):
            if section == "*matrix":
                _add_matrix(graph, cells, first_mode, name)
            previous, section, cells = section, words[0].lower(), []
            if section == "*vertices" and previous in _OTHER_SECTIONS:
                section = previous
            elif section in ("*vertices", "*network") and counted:
                raise InputError(f"{place}: a second network begins; give each its own file")
            elif section == "*vertices":
                counted, first_mode = True, _add_vertices(graph, words, place)
            elif section not in (*_EDGE_SECTIONS, *_OTHER_SECTIONS, "*network"):
                raise InputError(f"{place}: {words[0]!r:.40} is no section of Pajek's; correct it")
            if section in _EDGE_SECTIONS:  # This counts only if there are no edges at all.
                graph.directed = section.startswith("*arcs")
        elif section == "*vertices":
            vertex = _vertex(graph, words[0], place)
            graph.vertices[vertex] = dict.fromkeys(("label", "name"), words[1]) if words[1:] else {}
        elif section == "*matrix":
            cells += words
        elif section in _EDGE_SECTIONS:
            graph.edges += _edges(graph, section, words, place)
    if section == "*matrix":
        _add_matrix(graph, cells, first_mode, name)
    if not counted:
        raise InputError(f"{name} has no line '*Vertices N'; add it, or read it in another format")
    if re.search(r"\s\[[\d*][-\d*,\s]*]\s*$", text, re.MULTILINE):
        note(f"{name} has times, which are not read, so the graph has all that ever exists")
    return graph


def _lines(text: str, name: str) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        words = (
            [quoted or bare for quoted, bare in _WORD.findall(line)]
            if '"' in line
            else line.split()
        )
        if words and not words[0].startswith("%"):
            yield f"{name}, line {number}", words


def _add_vertices(graph: AttributedGraph, words: list[str], place: str) -> int:
    """Returns how many of them are in the first of two modes, or 0."""
    if not (words[1:] and all(re.fullmatch(r"[0-9]{1,30}", word) for word in words[1:3])):
        raise InputError(f"{place}: the number of vertices is missing; add it")
    check_fits(int(words[1]), "vertices", place)
    graph.vertices = {str(vertex + 1): {} for vertex in range(int(words[1]))}
    return int(words[2]) if words[2:] else 0


def _vertex(graph: AttributedGraph, word: str, place: str) -> str:
    if (vertex := word.lstrip("0")) not in graph.vertices:
        raise InputError(
            f"{place}: vertex {word!r:.40} is not a number from 1 to {len(graph.vertices)}; "
            "correct it"
        )
    return vertex


def _edges(graph: AttributedGraph, section: str, words: list[str], place: str) -> list[Edge]:
    words = words[1:] if re.fullmatch(r"\d+:", words[0]) else words  # The number of its relation.
    directed, is_list = section.startswith("*arcs"), section.endswith("list")
    if len(words) < 2 - is_list:
        raise InputError(f"{place}: the target is missing; fill or remove the row")
    source, *targets = (_vertex(graph, word, place) for word in (words if is_list else words[:2]))
    # What follows is the weight, unless it is a word about how the edge is drawn, or a time.
    weighted = not is_list and words[2:] and not re.fullmatch(r"[a-zA-Z][a-zA-Z\d]?|\[.*", words[2])
    return [Edge(source, v, directed, {"weight": words[2]} if weighted else {}) for v in targets]


def _add_matrix(graph: AttributedGraph, cells: list[str], first_mode: int, name: str) -> None:
    """With two modes, the rows are the first's vertices and the columns are the second's."""
    count = len(graph.vertices)
    rows, columns = first_mode or count, count - first_mode
    if len(cells) != rows * columns:
        raise InputError(
            f"{name}: its matrix has {len(cells):,} entries, and not {rows:,} by {columns:,}; "
            "fetch the whole file again"
        )
    graph.directed = not first_mode
    for at, cell in enumerate(cells):
        if as_number(cell) != 0:
            source, target = str(at // columns + 1), str(at % columns + first_mode + 1)
            graph.edges.append(Edge(source, target, not first_mode, {"weight": cell}))
