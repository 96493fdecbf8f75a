"""GML: keys, each followed by a number, a string, or a list of the same in brackets.

NetworkX's parser takes the `1e-05` that igraph writes for the number 1 and a key, so this is not
left to it.
"""

import html
import re
from typing import Any

from dyn_dask.errors import InputError
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge, spelled

Pairs = list[tuple[str, Any]]

OPENING = re.compile(
    r'(?:\s*+(?:#.*+|(?!graph\b)[A-Za-z]\w*+\s++(?:"[^"]*+"|[\d.]++)))*+\s*graph(?:\s|#.*)*+\['
)
_TOKEN = re.compile(r'#.*|"[^"]*"|[][]|[^\s[\]"]+|"')
_KEY = re.compile(r"[A-Za-z_]\w*")
_INTEGER = re.compile(r"[-+]?\d{1,100}", re.ASCII)
_REAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|nan)", re.ASCII | re.IGNORECASE)
_ENTITY = re.compile(r"&#?\w+;")


def parse_gml(text: str, name: str) -> AttributedGraph:
    graphs = [value for key, value in _pairs(text, name) if key == "graph"]
    if len(graphs) != 1 or not isinstance(graphs[0], list):
        raise InputError(f"{name} holds {len(graphs)} GML graphs; give a file with one")
    directed = _is_set(dict(graphs[0]).get("directed", 0))
    graph = AttributedGraph("GML", directed, usual_labels="label", hides_names=True)
    for key, value in graphs[0]:
        if key in ("node", "edge"):
            attributes = dict(value) if isinstance(value, list) else {}
            wanted = ("id",) if key == "node" else ("source", "target")
            ids = [attributes.pop(each, None) for each in wanted]
            if not all(isinstance(each, int | float | str) for each in ids):
                raise InputError(f"{name}: one {key} lacks its {' or '.join(wanted)}; add it")
            if key == "node":
                graph.add_vertex(spelled(ids[0]), attributes, name)
            else:
                way = _is_set(attributes.pop("directed")) if "directed" in attributes else None
                graph.edges.append(Edge(spelled(ids[0]), spelled(ids[1]), way, attributes))
    graph.require_ends(name)
    return graph


def _pairs(text: str, name: str) -> Pairs:
    open_lists: list[Pairs] = [[]]
    key: str | None = None

    def fault(at: int, problem: str) -> InputError:
        line = text.count("\n", 0, at) + 1
        return InputError(f"{name} is not whole GML ({problem} on line {line}); correct it")

    for found in _TOKEN.finditer(text):
        if (token := found[0])[0] == "#":
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token in ("]", '"'):
            raise fault(found.start(), f"{token!r:.40} is out of place")
        else:
            value: Any = [] if token == "[" else _scalar(token)
            if value is token and key not in ("id", "label", "source", "target"):
                raise fault(found.start(), f"{key} has {token!r:.40} for a value")
            open_lists[-1].append((key, value))
            open_lists += [value] * (token == "[")
            key = None
    if key is not None or len(open_lists) > 1:
        raise fault(len(text.rstrip()), "it ends too soon")
    return open_lists[0]


def _scalar(token: str) -> Any:
    """A word without quotes is given back as it is."""
    if token[0] == '"':
        return _ENTITY.sub(_character, token[1:-1]) if "&" in token else token[1:-1]
    if _INTEGER.fullmatch(token):
        return int(token)
    return float(token) if _REAL.fullmatch(token) else token


def _character(entity: re.Match[str]) -> str:
    # HTML drops control characters, and takes those from 128 to 159 for Windows' own.
    code = re.fullmatch(r"&#(\d{1,3});", entity[0])
    return chr(int(code[1])) if code else html.unescape(entity[0])


def _is_set(value: Any) -> bool:
    return str(value).lower() not in ("0", "0.0", "false", "")
