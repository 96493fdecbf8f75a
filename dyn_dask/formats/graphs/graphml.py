"""GraphML. NetworkX's reader drops defaults and nested graphs and refuses mixed ones, so this one
walks the tree itself.

A `key` declares an attribute and may give it a default. A vertex or an edge may hold a graph, whose
vertices and edges belong to the whole.
"""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from dyn_dask.errors import InputError, note
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge, as_number
from dyn_dask.formats.graphs.xml_tree import required

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_DIRECTIONS = {"directed": True, "undirected": False}


class _Key(NamedTuple):
    name: str
    type: str

    def value(self, text: str) -> Any:
        if self.type == "boolean":
            return _BOOLEANS.get(text.strip().lower(), text)
        if self.type in ("float", "double") and (number := as_number(text)) is not None:
            return number
        return text if self.type == "string" else text.strip()


def parse_graphml(root: Element, name: str) -> AttributedGraph:
    keys: dict[str | None, _Key] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for element in root.findall("key"):
        title = element.get("attr.name") or required(element, "id", name)
        keys[element.get("id")] = key = _Key(title, element.get("attr.type", "string"))
        for domain, values in defaults.items():
            default = element.findtext("default")
            if default and default.strip() and element.get("for", "all") in (domain, "all"):
                values[key.name] = key.value(default)

    def attributes(element: Element) -> dict[str, Any]:
        found = dict(defaults[element.tag])
        for data in element.findall("data"):
            if (key := keys.get(data.get("key"))) is None:  # Gremlin's writers declare not all.
                key = _Key(required(data, "key", name), "string")
            if len(data):  # yEd keeps what it draws, with the label, in elements of its own.
                if (label := data.findtext(f".//{element.tag.title()}Label")) is not None:
                    found.setdefault("label", label.strip())
            elif data.text:
                found[key.name] = key.value(data.text)
        return found

    if not (tops := root.findall("graph")):
        raise InputError(f"{name} is GraphML without a <graph>; add one")
    if len(tops) > 1:
        note(f"{name} holds {len(tops)} graphs, and only the first is read; give each its own file")
    directed = bool(_direction(tops[0], "edgedefault", _DIRECTIONS, name))
    graph = AttributedGraph("GraphML", directed, hides_names=True)
    pending = [(tops[0], directed)]
    while pending:
        level, inherited = pending.pop()
        own = _direction(level, "edgedefault", _DIRECTIONS, name)
        default_way = inherited if own is None else own
        for element in level:
            if element.tag == "node":
                graph.vertices[required(element, "id", name)] = attributes(element)
            elif element.tag == "edge":
                way = _direction(element, "directed", _BOOLEANS, name)
                ends = required(element, "source", name), required(element, "target", name)
                graph.edges.append(
                    Edge(*ends, default_way if way is None else way, attributes(element))
                )
            elif element.tag in ("hyperedge", "locator"):
                raise InputError(
                    f"{name} has a <{element.tag}>, which cannot be read; write plain edges instead"
                )
            pending += [(inner, default_way) for inner in element.findall("graph")]
    return graph


def _direction(
    element: Element, attribute: str, meaning: dict[str, bool], name: str
) -> bool | None:
    if (value := element.get(attribute)) is None:
        return None
    if value.strip().lower() not in meaning:
        raise InputError(f"{name}: {attribute} is {value!r:.40}; give one of {', '.join(meaning)}")
    return meaning[value.strip().lower()]
