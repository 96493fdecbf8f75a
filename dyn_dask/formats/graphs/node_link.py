"""Graphs in JSON: a list of nodes, and one of links or edges that refer to them.

NetworkX, D3, Vega, Cytoscape, graphology, vis.js and the JSON Graph Format each have a variant.
Links name nodes by their ids or, if the nodes have none, by their positions or their names.
"""

from typing import Any

from dyn_dask.errors import InputError
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge, spelled

_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"))
# Where some programs keep the attributes of a node or an edge.
_INNER_KEYS = ("data", "attributes", "metadata", "properties")


def graph_in(document: Any) -> dict[str, Any] | None:
    """The object that has the nodes and the edges, if there is one."""
    if not isinstance(document, dict):
        return None
    if isinstance(graphs := document.get("graphs"), list) and len(graphs) == 1:
        document = {"graph": graphs[0]}
    if isinstance(elements := document.get("elements"), list):  # Cytoscape.js, in one list.
        items = [_attributes(element) for element in elements]
        edges = [item for item in items if "source" in item]
        return document | {"nodes": [i for i in items if "source" not in i], "edges": edges}
    for inner in (document, document.get("elements"), document.get("graph")):
        if isinstance(inner, dict):
            found = document | inner
            if any(isinstance(found.get(key), list) for key in ("links", "edges", "adjacency")):
                return found
    return None


def parse_node_link(document: dict[str, Any], name: str) -> AttributedGraph:
    nodes = document.get("nodes") or []
    if isinstance(nodes, dict):
        nodes = [_attributes(value) | {"id": key} for key, value in nodes.items()]
    if not isinstance(nodes, list):
        raise InputError(f"{name}: its nodes are {nodes!r:.40}; give a list")
    nodes = [_attributes(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    links = _links(document, nodes, name)
    ends = [_ends(link, name) for link in links]
    references = {end for pair in ends for end in pair}
    ids = _node_ids(nodes, references, name)

    graph = AttributedGraph("node-link JSON", _direction(document))
    for vertex, node in zip(ids, nodes, strict=True):
        graph.add_vertex(spelled(vertex), node, name)
    # D3 and old versions of NetworkX refer to positions even where the nodes have ids.
    by_position = not set(map(spelled, references)) <= graph.vertices.keys() and all(
        type(end) is int and 0 <= end < len(ids) for end in references
    )
    for link, pair in zip(links, ends, strict=True):
        source, target = (spelled(ids[end] if by_position else end) for end in pair)
        graph.edges.append(Edge(source, target, _direction(link), link))
    if nodes:
        graph.require_ends(name)
    graph.string_ids = all(isinstance(each, str) for each in ids or references)
    return graph


def _attributes(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        return {}
    inner = [item[key] for key in _INNER_KEYS if isinstance(item.get(key), dict)]
    return {key: value for part in (*inner, item) for key, value in part.items()}


def _links(
    document: dict[str, Any], nodes: list[dict[str, Any]], name: str
) -> list[dict[str, Any]]:
    if isinstance(lists := document.get("adjacency"), list):
        if len(lists) != len(nodes) or not all(isinstance(each, list) for each in lists):
            raise InputError(f"{name}: its adjacency needs a list for each node; correct it")
        links = [
            each | {"source": node.get("id"), "target": each.pop("id", None)}
            for node, neighbors in zip(nodes, lists, strict=True)
            for each in map(_attributes, neighbors)
        ]
        if _direction(document):
            return links
        # An undirected edge stands in the lists of both its ends.
        return [link for link in links if spelled(link["source"]) <= spelled(link["target"])]
    given = [
        link
        for key in ("links", "edges")
        if isinstance(document.get(key), list)
        for link in document[key]
    ]
    roles = ("source", "target", "weight")
    return [
        dict(zip(roles, link, strict=False)) if isinstance(link, list) else _attributes(link)
        for link in given
    ]


def _ends(link: dict[str, Any], name: str) -> tuple[Any, Any]:
    """Takes them out of the link's attributes."""
    keys = next((keys for keys in _END_KEYS if keys[0] in link), _END_KEYS[0])
    ends = [link.pop(key, None) for key in keys]
    # Once D3 has drawn a graph, its links hold the nodes themselves.
    ends = [end.get("id", end.get("index")) if isinstance(end, dict) else end for end in ends]
    source, target = (_checked(end, "the source or target of a link", name) for end in ends)
    return source, target


def _node_ids(nodes: list[dict[str, Any]], references: set[Any], name: str) -> list[Any]:
    for key in ("id", "key"):
        if any(key in node for node in nodes):
            return [_checked(node.get(key), f"the {key} of a node", name) for node in nodes]
    if any(isinstance(end, str) for end in references):
        key = "name" if any("name" in node for node in nodes) else "label"
        return [_checked(node.get(key), "the id of a node", name) for node in nodes]
    return list(range(len(nodes)))


def _checked(value: Any, what: str, name: str) -> Any:
    if type(value) not in (int, float, str):
        shown = "missing" if value is None else f"{value!r:.40}"
        raise InputError(f"{name}: {what} is {shown}; give an integer or a string")
    return value


def _direction(item: dict[str, Any]) -> bool | None:
    """What a graph or a link says of itself."""
    if (directed := item.get("directed")) in (True, False, "true", "false"):
        return directed in (True, "true")
    if isinstance(item.get("undirected"), bool):
        return not item["undirected"]
    options = item.get("options")
    kind = options.get("type") if isinstance(options, dict) else item.get("type")
    return {"directed": True, "mixed": True, "undirected": False}.get(str(kind).lower())
