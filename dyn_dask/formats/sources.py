"""One or more tables that together hold a graph or a log, and what has to be alike in them."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from dyn_dask.errors import InputError
from dyn_dask.formats.options import Columns, ReadOptions
from dyn_dask.formats.tables.directions import LateOneWayError
from dyn_dask.formats.tables.frames import Frame
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.roles import Purpose, ReadRequest
from dyn_dask.formats.tables.table import Table

Result = TypeVar("Result")


class EdgeSource:
    """A single table. A subclass may add others, and read them all again."""

    def __init__(self, first: Table, request: ReadRequest, directed: bool | None) -> None:
        self.first = self.current = first
        self.request, self.done = request, 0
        self.directed = bool(first.directed if directed is None else directed)
        self.direction_given = directed is not None
        # Whether the rows have directions of their own, and some are one-way. If all are two-way,
        # `directed=True` overrules them, as it does any file that calls itself undirected.
        self._mixed = self.directed and (bool(first.directed) or request.is_settled("directed"))
        self.layout = self._prepared(first)

    def read(self, load: Callable[[], Result]) -> Result:
        """Call `load`, which takes the `tables`; again, if a late row makes the graph directed."""
        try:
            return load()
        except LateOneWayError as error:
            if (first := self._reopened()) is None:
                raise InputError(str(error)) from None
        self.directed = self._mixed = first.directed = True
        self.first, self.layout = first, self._prepared(first)
        return load()

    def tables(self) -> Iterator[tuple[Table, Layout]]:
        """Each table, once it is known to go with the first."""
        first, option = self.first, self.request.option
        if self.layout.unread_direction and (self.directed or not self.direction_given):
            self.layout.note_unread_direction(first.name, option)
        self.done, self.current = 0, first
        yield first, self.layout
        for done, table in enumerate(self._others(), 1):
            self.done, self.current, layout = done, table, self._prepared(table)
            stated = table.directed if layout.direction is None else None
            if stated not in (None, self.directed) and not self.direction_given:
                raise InputError(
                    f"{table.name} and {first.name} differ on whether the graph is directed; "
                    "settle it with directed= (--directed, --undirected)"
                )
            if table.sample and first.sample:
                if (layout.roles.weight is None) != (self.layout.roles.weight is None):
                    raise InputError(
                        f"only one of {first.name} and {table.name} has weights; "
                        "give all the files the same columns"
                    )
                if (layout.prefixes is None) != (self.layout.prefixes is None):
                    raise InputError(
                        f"only one of {first.name} and {table.name} has two id spaces; "
                        "read them one by one"
                    )
            yield table, layout

    def _others(self) -> Iterator[Table]:
        return iter(())

    def _reopened(self) -> Table | None:
        """The first table anew, if all can be read again."""
        return None

    def _layout_of(self, table: Table) -> Layout:
        return table.graph_layout()

    def _prepared(self, table: Table) -> Layout:
        layout = self._layout_of(table)
        if self.request.purpose == "contacts" and layout.roles.time is None:
            raise InputError(f"{table.name} needs a time; name it with {self.request.option}")
        if layout.roles.op is not None:
            remedy = (
                "apply it to a graph" if isinstance(table, Frame) else "read the file as changes"
            )
            raise InputError(
                f"{table.name} has an op column, so it lists changes; {remedy}, "
                f"or leave that column out with {self.request.option}"
                + ": op=_"
                * bool(table.header)
            )
        if self.direction_given and not self.directed:
            layout.direction = None
        layout.mixed = self._mixed
        return layout


def frame_source(
    frame: Any,
    purpose: Purpose,
    directed: bool | None,
    columns: Columns,
    ids: str | None,
    table: Callable[[Any, ReadRequest], Table] = Frame,
) -> EdgeSource:
    request = ReadRequest(purpose, ReadOptions(columns, ids=ids), "columns=")
    return EdgeSource(table(frame, request), request, directed)
