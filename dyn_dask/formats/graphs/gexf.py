"""GEXF, the format of Gephi. NetworkX's reader refuses mixed graphs, and is no dependency.

An edge is directed, undirected or mutual, and by default undirected. Vertices may hold vertices.
"""

from typing import Any
from xml.etree.ElementTree import Element

from dyn_dask.errors import InputError, note
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge
from dyn_dask.formats.graphs.xml_tree import required

_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False}
_TIMES = frozenset(("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"))


def parse_gexf(root: Element, name: str) -> AttributedGraph:
    if (top := root.find("graph")) is None:
        raise InputError(f"{name} is GEXF without a <graph>; add one")
    titles: dict[tuple[str | None, str | None], str] = {}
    defaults: dict[str | None, dict[str, Any]] = {}
    for group in top.findall("attributes"):
        for declared in group.findall("attribute"):
            title = declared.get("title") or required(declared, "id", name)
            titles[group.get("class"), declared.get("id")] = title
            if default := declared.findtext("default"):
                defaults.setdefault(group.get("class"), {})[title] = default.strip()

    def attributes(element: Element) -> dict[str, Any]:
        found = dict(defaults.get(element.tag, {}))
        found |= {key: element.get(key) for key in ("label", "weight") if key in element.attrib}
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for") or required(value, "id", name)
            found[titles.get((element.tag, key), key)] = value.get("value")
        return found

    graph = AttributedGraph("GEXF", _direction(top.get("defaultedgetype", "undirected"), name))
    for node in top.iter("node"):
        graph.add_vertex(required(node, "id", name), attributes(node), name)
    for edge in top.iter("edge"):
        way = _direction(edge.attrib["type"], name) if "type" in edge.attrib else None
        ends = required(edge, "source", name), required(edge, "target", name)
        graph.edges.append(Edge(*ends, way, attributes(edge)))
    if any(_TIMES.intersection(element.attrib) for element in top.iter() if element is not top):
        note(
            f"{name} has times, which are not read, so the graph has all that ever exists; to "
            "follow it through time, export its edges as a table, and read that as contacts"
        )
    return graph


def _direction(value: str, name: str) -> bool | None:
    if value.lower() == "mixed":  # Gephi writes this where each edge has a type of its own.
        return None
    if value.lower() not in _DIRECTIONS:
        raise InputError(f"{name}: an edge type is {value!r:.40}; give {', '.join(_DIRECTIONS)}")
    return _DIRECTIONS[value.lower()]
