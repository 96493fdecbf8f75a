"""What NetworkX's `write_edgelist` writes by default: `u v {'weight': 2.5}`."""

import ast
import re
from typing import Any

from dyn_dask.errors import InputError
from dyn_dask.formats.graphs.attributed import AttributedGraph, Edge

LINE = re.compile(r"(?P<ends>[^{]+?)(?P<gap>[ \t,;|])\s*(?P<data>\{\}|\{['\"].*\})\s*")


def parse_networkx_edge_list(text: str, name: str) -> AttributedGraph:
    graph = AttributedGraph("NetworkX's edge list")
    parsed: dict[str, Any] = {}
    for number, line in enumerate(text.split("\n"), 1):
        found = LINE.fullmatch(line)
        if not found and (not line.strip() or line.lstrip().startswith("#")):
            continue
        ends = found["ends"].split(found["gap"].strip(" ") or None) if found else []
        if found is None or len(ends) != 2:
            raise InputError(
                f"{name}, line {number}: {line!r:.60} is not two ids and a dict, as NetworkX "
                "writes an edge; if ids have spaces, write it with delimiter='\\t'"
            )
        if (data := found["data"]) not in parsed:
            parsed[data] = _attributes(data, f"{name}, line {number}")
        graph.edges.append(Edge(ends[0].strip(), ends[1].strip(), None, parsed[data]))
    return graph


def _attributes(data: str, place: str) -> dict[str, Any]:
    """The dict is parsed and never run. A value that is no literal stays as it is spelled."""
    try:
        tree = ast.parse(data, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if not isinstance(tree, ast.Dict):
        raise InputError(f"{place}: {data!r:.60} is no dict of plain values; correct it")
    pairs = zip(tree.keys, tree.values, strict=True)
    return {str(_value(key, data)): _value(value, data) for key, value in pairs if key}


def _value(node: ast.expr, data: str) -> Any:
    if isinstance(node, ast.Call) and len(node.args) == 1:  # NumPy 2 prints np.float64(2.5).
        module = getattr(node.func, "value", None)
        node = node.args[0] if isinstance(module, ast.Name) and module.id == "np" else node
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError, RecursionError):
        return ast.get_source_segment(data, node)
