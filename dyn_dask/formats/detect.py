"""Opening a file in the format that its content shows."""

from collections.abc import Callable
from typing import NamedTuple

from dyn_dask.errors import InputError, check_choice
from dyn_dask.formats import graphalytics, parquet
from dyn_dask.formats.adjacency import AdjacencyList
from dyn_dask.formats.delimited import Text
from dyn_dask.formats.dimacs import Dimacs, problem_line
from dyn_dask.formats.edge_list import EdgeList
from dyn_dask.formats.files import File
from dyn_dask.formats.matrix_market import MatrixMarket, banner
from dyn_dask.formats.metis import Metis, is_metis
from dyn_dask.formats.networks import Markup, markup_of
from dyn_dask.formats.roles import Columns, Request
from dyn_dask.formats.stream import Stream
from dyn_dask.formats.table import Table

_FIXED: dict[str, Callable[[Text], Table]] = {
    "dimacs": Dimacs,
    "mtx": MatrixMarket,
    "metis": Metis,
    "adjlist": AdjacencyList,
}
FORMATS = ("edgelist", *_FIXED, "gml", "graphml", "parquet")
_ALSO_CALLED = {
    **dict.fromkeys(("csv", "tsv", "snap", "konect", "graphalytics"), "edgelist"),
    **dict.fromkeys(("gr", "col"), "dimacs"),
    "matrixmarket": "mtx",
    "adjacency": "adjlist",
}


class Hints(NamedTuple):
    """What the user says about how to read a file."""

    columns: Columns = None
    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def open_graph(file: File, request: Request, hints: Hints, block_bytes: int) -> Table:
    def open_text(file: File) -> Text:
        return Text(Stream(file), block_bytes, hints.encoding, hints.decimal)

    format = _ALSO_CALLED.get(str(hints.format), hints.format)
    if format is not None:
        check_choice("format", format, FORMATS)
    if format in (None, "edgelist") and (edges := graphalytics.member(file, "e")):
        return graphalytics.Graphalytics(edges, request, open_text)
    text = open_text(file)
    if format == "parquet" or (format is None and text.stream.magic.startswith(parquet.MAGIC)):
        text.stream.close()
        return parquet.Parquet(file, request)
    named = bool(request.by_name or request.by_position)
    format = format or _stated_format(text) or ("metis" if not named and is_metis(text) else None)
    if format in (None, "edgelist"):
        return EdgeList(text, request)
    table = _FIXED[format](text) if format in _FIXED else Markup(text, str(format))
    if named:
        raise InputError(
            f"{file.name} is {table.description}, whose columns are fixed; drop {request.option}"
        )
    return table


def open_changes(file: File, request: Request, hints: Hints, block_bytes: int) -> Table:
    text = Text(Stream(file, live=True), block_bytes, hints.encoding, hints.decimal)
    if text.stream.magic.startswith(parquet.MAGIC):
        text.stream.close()
        return parquet.Parquet(file, request)
    if problem_line(text):
        return Dimacs(text)
    return MatrixMarket(text) if banner(text) else EdgeList(text, request)


def _stated_format(text: Text) -> str | None:
    return "dimacs" if problem_line(text) else "mtx" if banner(text) else markup_of(text)
