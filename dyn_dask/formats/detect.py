"""Opening a file in the format that its content shows."""

from dyn_dask.errors import InputError, check_choice
from dyn_dask.formats import parquet
from dyn_dask.formats.delimited import Text
from dyn_dask.formats.dimacs import Dimacs, problem_line
from dyn_dask.formats.edge_list import EdgeList
from dyn_dask.formats.files import File, Stream
from dyn_dask.formats.roles import Request
from dyn_dask.formats.table import Table

FORMATS = ("edgelist", "dimacs", "parquet")


def open_table(file: File, request: Request, format: str | None, block_bytes: int) -> Table:
    if format is not None:
        check_choice("format", format, FORMATS)
    stream = Stream(file)
    if format == "parquet" or (format is None and stream.magic.startswith(parquet.MAGIC)):
        stream.close()
        return parquet.Parquet(file, request)
    text = Text(stream, block_bytes)
    if format == "dimacs" or (format is None and problem_line(text)):
        if request.by_name or request.by_position:
            raise InputError(
                f"{file.name} is DIMACS, whose columns are fixed; drop {request.option}"
            )
        return Dimacs(text)
    return EdgeList(text, request)
