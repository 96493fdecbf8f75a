"""DIMACS: `c` comments, `p sp VERTICES ARCS`, and a line `a U V WEIGHT` for each arc."""

import re
from collections.abc import Iterator

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.delimited import Text
from dyn_dask.formats.roles import Roles
from dyn_dask.formats.rows import Rows, is_among, plain_integers
from dyn_dask.formats.table import NO_LABELS, Table, edges_of
from dyn_dask.store.columns import LabelledEdges, Part
from dyn_dask.store.vertices import MAX_VERTICES

_COMMENT = r"c(\s|$)"
_PROBLEM = re.compile(r"\s*p\s+([a-z]+)\s+(\d+)\s+(\d+)\s*")
_ROLES = Roles(source=1, target=2, weight=3)


def problem_line(text: Text) -> tuple[int, re.Match[str]] | None:
    """The line that opens a DIMACS file, and its number."""
    for number, line in text.lines():
        if line.strip() and not re.match(_COMMENT, line.lstrip()):
            return (number, match) if (match := _PROBLEM.fullmatch(line)) else None
    return None


class Dimacs(Table):
    directed = True
    roles = _ROLES

    def __init__(self, text: Text) -> None:
        self.name, self._text, self.sample = text.name, text, []
        self.description = ", ".join(filter(None, ["DIMACS", text.stream.compression]))
        if (found := problem_line(text)) is None:
            raise InputError(
                f"{self.name} does not begin with 'p sp VERTICES ARCS'; "
                "add that line, or read it in another format"
            )
        number, problem = found
        self._vertices, self._arcs = int(problem[2]), int(problem[3])
        if problem[1] != "sp":
            raise InputError(
                f"{self.name}, line {number}: of the DIMACS problems only 'sp' can be read, "
                f"not {problem[1]!r}; convert it to an edge list"
            )
        if self._vertices > MAX_VERTICES:
            raise InputError(
                f"{self.name}, line {number}: {self._vertices:,} vertices are more than the "
                f"{MAX_VERTICES:,} that a graph can hold; correct the line"
            )
        text.comment = _COMMENT
        text.skip_through(number)

    def rows(self) -> Iterator[Rows]:
        return self._text.rows()

    def progress(self) -> float | None:
        return self._text.stream.progress()

    def edge_roles(self) -> Roles:
        return _ROLES

    def parts(self) -> Iterator[Part]:
        arcs = 0
        for rows in self.rows():
            self._check(rows)
            arcs += len(rows.number)
            yield edges_of(rows, _ROLES)
        if arcs != self._arcs:
            raise InputError(
                f"{self.name} has {arcs:,} arcs, but its 'p' line states {self._arcs:,}; "
                "fetch the whole file again, or correct that line"
            )
        yield LabelledEdges(NO_LABELS, NO_LABELS, np.zeros(0), np.arange(1, self._vertices + 1))

    def _check(self, rows: Rows) -> None:
        kind = rows.field(0)
        rows.refuse(
            ~is_among(kind, "a"),
            lambda row: f"it begins with {str(kind[row])!r:.40}, not 'a' or 'c'; correct the line",
        )
        rows.refuse_ragged(rows.width != 4, 4)
        for field in rows.fields[1:3]:
            ids = plain_integers(field)
            if ids is None:
                texts = field.to_pylist()
                ids = np.array(
                    [int(t) if re.fullmatch(r"[1-9][0-9]{,17}", t) else 0 for t in texts]
                )
            if (outside := (ids < 1) | (ids > self._vertices)).any():
                row = int(outside.argmax())
                raise InputError(
                    f"{rows.place(row)}: vertex {str(field[row])!r:.40} is not a number from 1 to "
                    f"{self._vertices}, as the 'p' line states; correct one of them"
                )
