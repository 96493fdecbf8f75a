"""Edge lists: a row per edge, between spaces, tabs, commas or semicolons, with or without a header.

The comments at the top of SNAP's and KONECT's files say whether the graph is directed.
"""

import re
from collections.abc import Iterator

from dyn_dask.errors import InputError
from dyn_dask.formats.delimited import SEPARATOR_NAMES, Text
from dyn_dask.formats.roles import Request, Roles, numeric_columns
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.store.columns import Part

_SNAP = re.compile(r"#\s*(un)?directed graph", re.IGNORECASE)
_KONECT = re.compile(r"%\s*(a?sym|bip)\s+\w*(weighted|signed|positive|ratings|dynamic)")
_MATRIX_MARKET = re.compile(r"%+\s*MatrixMarket", re.IGNORECASE)


class EdgeList(Table):
    def __init__(self, text: Text, request: Request) -> None:
        self.name, self._text, self._request = text.name, text, request
        preamble = text.preamble()
        for line in preamble:
            self._heed(line)
        text.skip_through(len(preamble))

        sample = text.sample()
        self.sample = [fields for _, fields in sample]
        self._origin = f"{self.name}, line {sample[0][0]}" if sample else self.name
        if sample and request.has_header(self._origin, self.sample):
            numeric = numeric_columns(self.sample)
            self.header = self.sample.pop(0)
            self.roles = request.for_header(self._origin, self.header, numeric)
            text.skip_through(sample[0][0])
        elif sample and request.by_position:
            self.roles = request.for_positions(self.name, max(map(len, self.sample)))

        traits = [f"edge list separated by {SEPARATOR_NAMES[text.separator]}"]
        traits += ["with a header"] * bool(self.header)
        self.description = ", ".join(filter(None, [*traits, text.stream.compression]))

    def rows(self) -> Iterator[Rows]:
        return self._text.rows()

    def progress(self) -> float | None:
        return self._text.stream.progress()

    def edge_roles(self) -> Roles:
        if self.roles is not None:
            return self.roles
        if self.sample and self.sample[0][0] in ("+", "-"):
            raise InputError(f"{self._origin} begins with an op; read the file as changes")
        width = len(self.sample[0]) if self.sample else 2
        if width in (2, 3) or (width == 4 and self.konect):
            return Roles(weight=2 if width > 2 else None)
        remedy = "an edge needs a source and a target, with a space, tab or comma between them"
        if width > 3:
            remedy = f"say which is which with {self._request.option}, as in _,source,target,weight"
        shown = " ".join(self.sample[0])
        raise InputError(
            f"{self._origin}: {shown!r:.60} has {width} field{'s' * (width > 1)}; {remedy}"
        )

    def whole_rows(self) -> Iterator[Rows]:
        width = len(self.header or (self.sample[0] if self.sample else ()))
        for rows in self.rows():
            # Under a header, a row may leave empty the columns that are not read.
            rows.refuse_ragged((rows.width > width) if self.header else rows.width != width, width)
            yield rows

    def parts(self) -> Iterator[Part]:
        roles = self.edge_roles()
        return (edges_of(rows, roles) for rows in self.whole_rows())

    def _heed(self, comment: str) -> None:
        if snap := _SNAP.match(comment):
            self.directed = snap[1] is None
        elif konect := _KONECT.match(comment):
            if konect[1] == "bip":
                raise InputError(
                    f"{self.name} is bipartite, and numbers both of its sides from 1; "
                    "give the sides distinct ids and remove the first line"
                )
            self.directed, self.konect = konect[1] == "asym", True
        elif _MATRIX_MARKET.match(comment):
            raise InputError(
                f"{self.name} is a Matrix Market file, which cannot be read; "
                "convert it to an edge list"
            )
