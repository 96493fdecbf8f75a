"""DIMACS: `c` comments, a line `p PROBLEM VERTICES EDGES`, and a line for each edge.

Shortest-path files (`p sp`) have arcs `a U V WEIGHT`. Colouring and clique files (`p edge`) have
undirected edges `e U V`, perhaps with a weight, and may give vertices values on `n` lines.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Rows, is_among
from dyn_dask.formats.tables.declared_size import DeclaredSize
from dyn_dask.formats.tables.layout import NO_LABELS, Layout
from dyn_dask.formats.tables.line_ranges import TextTable
from dyn_dask.formats.tables.roles import Roles
from dyn_dask.formats.text.text_file import TextFile
from dyn_dask.store.columns import LabelledEdges, Part

_COMMENT = r"c(\s|$)"
_PROBLEM = re.compile(r"\s*p\s+([a-z]+)\s+(\d{1,30})\s+(\d{1,30})\s*")
_UNDIRECTED = ("edge", "edges", "col")


def problem_line(text: TextFile) -> tuple[int, re.Match[str]] | None:
    """The line that opens a DIMACS file, and its number."""
    for number, line in text.lines():
        if line.strip() and not re.match(_COMMENT, line.lstrip()):
            return (number, match) if (match := _PROBLEM.fullmatch(line)) else None
    return None


class Dimacs(TextTable):
    def __init__(self, text: TextFile) -> None:
        super().__init__(text, "DIMACS")
        if (found := problem_line(text)) is None:
            raise InputError(
                f"{self.name} does not begin with 'p sp VERTICES ARCS' or 'p edge VERTICES EDGES'; "
                "add that line, or read it in another format"
            )
        text.skipped, problem = found
        origin = f"{self.name}, line {text.skipped}"
        if problem[1] not in ("sp", *_UNDIRECTED):
            raise InputError(
                f"{origin}: of the DIMACS problems only 'sp' and 'edge' can be read, "
                f"not {problem[1]!r}; convert it to an edge list"
            )
        self._declared = DeclaredSize(origin, int(problem[3]), int(problem[2])).checked()
        self.directed = problem[1] == "sp"
        text.dialect.comment = _COMMENT if self.directed else r"[cn](\s|$)"
        text.dialect.comment_marks = b"cn"
        weighted = self.directed or any(len(line.split()) > 3 for _, line in text.sample()[:1])
        self.layout = Layout(Roles(source=1, target=2, weight=3 if weighted else None))
        self._convert = partial(_edges, self._declared, "a" if self.directed else "e", 3 + weighted)

    def rows(self) -> Iterator[Rows]:
        return self._text.rows()

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        found = (yield from self._edges(self._convert, workers)).edges
        if self.directed or found != 2 * self._declared.count:  # Some list each edge both ways.
            self._declared.check_count(found, "arcs" if self.directed else "edges")
        yield self._declared.all_vertices()


def _edges(declared: DeclaredSize, letter: str, width: int, rows: Rows) -> LabelledEdges:
    kind = rows.field(0)
    rows.refuse(
        ~is_among(kind, letter),
        lambda row: (
            f"it begins with {str(kind[row])!r:.40}, not {letter!r} or 'c'; correct the line"
        ),
    )
    rows.refuse_ragged(rows.width != width, width)
    source, target = (declared.ids(rows, field) for field in rows.fields[1:3])
    weight = rows.weights(rows.field(3)) if width == 4 else np.ones(len(source))
    return LabelledEdges(source, target, weight, NO_LABELS)
