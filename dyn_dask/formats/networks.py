"""NetworkX's graphs and SciPy's matrices as edges, and GML and GraphML by way of NetworkX."""

import contextlib
import importlib
import itertools
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.delimited import Text
from dyn_dask.formats.lined import TextTable
from dyn_dask.formats.roles import Roles
from dyn_dask.store.columns import (
    LabelledEdges,
    Part,
    is_plain_integer,
    label_column,
    labelled_edges,
)

_GML = re.compile(r"(\s*+(#|Creator\b|Version\b).*+)*+\s*graph\s*\[")
_GRAPHML = re.compile(r"\s*(<[?!](?s:.*?)>\s*)?<graphml\b")


def optional(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}; pip install {package}") from None


def from_networkx(graph: Any, weight: str | None) -> LabelledEdges:
    if not isinstance(graph, optional("networkx", "from_networkx").Graph):
        raise InputError(f"from_networkx takes a NetworkX graph, not {graph!r:.60}")
    edges = list(graph.edges(data=True))
    weights = [data.get(weight, 1) for _, _, data in edges]
    ends = [[edge[end] for edge in edges] for end in (0, 1)]
    nodes = label_column(list(graph), "the graph's nodes")
    return labelled_edges("the graph's edges", ends[0], ends[1], weights, nodes)


def from_scipy(matrix: Any, directed: bool | None, labels: Any) -> tuple[LabelledEdges, bool]:
    """The stored entries as edges, and whether they are directed."""
    sparse = optional("scipy.sparse", "from_scipy")
    if not sparse.issparse(matrix) or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"from_scipy takes a square sparse array, not {matrix!r:.80}")
    entries = sparse.csr_array(matrix, copy=True)
    entries.sum_duplicates()
    entries = entries.tocoo()
    size = matrix.shape[0]
    labels = np.arange(size) if labels is None else label_column(labels, "vertices")
    if len(set(labels.tolist())) != size or len(labels) != size:
        raise InputError(f"the matrix has {size:,} rows; give as many distinct vertices")
    mirror = entries.T.tocsr().tocoo()
    pairs = zip((*entries.coords, entries.data), (*mirror.coords, mirror.data), strict=True)
    symmetric = all(itertools.starmap(np.array_equal, pairs))
    directed = not symmetric if directed is None else directed
    once = entries.row <= entries.col if symmetric and not directed else slice(None)
    source, target = labels[entries.row[once]], labels[entries.col[once]]
    return labelled_edges("the matrix", source, target, entries.data[once], labels), directed


def markup_of(text: Text) -> str | None:
    head = "\n".join(line[:200] for _, line in itertools.islice(text.lines(), 40))
    return "gml" if _GML.match(head) else "graphml" if _GRAPHML.match(head) else None


class Markup(TextTable):
    """The whole file is held while NetworkX parses it."""

    def __init__(self, text: Text, format: str) -> None:
        super().__init__(text, kind := {"gml": "GML", "graphml": "GraphML"}[format])
        networkx = optional("networkx", f"{self.name}, which is {kind},")
        content = b"".join(block.data for block in text.blocks()).decode()
        try:
            graph = _gml(networkx, content) if format == "gml" else networkx.parse_graphml(content)
        except (networkx.NetworkXError, ParseError, LookupError, TypeError, ValueError) as error:
            cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))
            raise InputError(
                f"{self.name} is not whole {kind} ({cause:.200}); correct it"
            ) from None
        except (AttributeError, RecursionError):
            raise InputError(f"{self.name} is not nested as {kind} is; correct it") from None
        keys = {key for _, _, data in graph.edges(data=True) for key in data}
        self._weight = next((key for key in ("weight", "Weight", "value") if key in keys), None)
        names = {node: str(node) for node in graph}
        whole = all(map(is_plain_integer, names.values()))
        graph = networkx.relabel_nodes(graph, {v: int(v) for v in graph} if whole else names)
        self.directed = graph.is_directed()
        with _blamed(self.name):
            self._all = from_networkx(graph, self._weight)

    def describe_columns(self, roles: Roles) -> str:
        return f"weights from {self._weight!r}" if self._weight else "every weight is 1"

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        yield self._all


def _gml(networkx: Any, content: str) -> Any:
    """Vertices are named by their labels if each has its own, and else by their ids."""
    if "multigraph" not in content:  # NetworkX would refuse a repeated edge.
        content = re.sub(r"(?m)^\s*graph\s*\[", r"\g<0> multigraph 1 ", content, count=1)
    graph = networkx.parse_gml(content.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    labels = networkx.get_node_attributes(graph, "label")
    distinct = len(set(map(str, labels.values()))) == len(graph)
    return networkx.relabel_nodes(graph, labels) if distinct else graph


@contextlib.contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
