"""METIS: a line `VERTICES EDGES [FLAGS [WEIGHTS]]`, and then the neighbours of each vertex in turn.

The three digits of FLAGS say whether a line begins with the vertex's size, whether its WEIGHTS
follow, and whether each neighbour is followed by the edge's weight. A blank line is a vertex
without edges. Every edge stands on the lines of both its ends.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.graphs.adjacency import words_of
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.tables.declared_size import DeclaredSize, counts_in
from dyn_dask.formats.tables.layout import NO_LABELS, Layout
from dyn_dask.formats.tables.line_ranges import TextTable
from dyn_dask.formats.text.text_file import SAMPLE_LINES, TextFile
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import LabelledEdges, Part
from dyn_dask.store.edits import Edges, take

_SUFFIX = re.compile(r"\.(m?graph|metis)(\.\w+)?$")


class _Header(NamedTuple):
    line: int
    vertices: int
    edges: int
    leading: int  # The numbers on a line that describe the vertex itself.
    step: int  # The numbers for each neighbour.


def is_metis(text: TextFile) -> bool:
    """Whether the first lines list each other as neighbours, as the line above them announces."""
    if (header := _header(text)) is None:
        return False
    rows = [line.split() for line in itertools.islice(_below(text, header.line), SAMPLE_LINES)]
    named = bool(_SUFFIX.search(text.name))
    lists = [row[header.leading :: header.step] for row in rows]
    if any(rows[header.vertices :]) or not all(v.isdecimal() for row in lists for v in row):
        return False
    pairs = {(u, int(v[:20])) for u, row in enumerate(lists, 1) for v in row}
    near = [(u, v) for u, v in pairs if v <= len(rows)]
    if not all(u != v and 0 < v <= header.vertices for u, v in pairs):
        return False
    if not all((v, u) in pairs for u, v in near):
        return False
    widths = {len(row) for row in rows if row} | {len(text.sample()[0][1].split())}
    if len(widths) > 1:  # An edge list could not be like this.
        return bool(near) or named or len(rows) >= min(header.vertices, SAMPLE_LINES)
    whole = len(rows) >= header.vertices and len(pairs) == 2 * header.edges
    if not (near and (whole or len(lists[0]) * header.vertices == 2 * header.edges)):
        return named and whole
    if not named:
        raise InputError(
            f"{text.name}, line {header.line}: this may be the size of a METIS graph, or an edge; "
            "say which with format= (--format): metis or edgelist"
        )
    return True


class Metis(TextTable):
    directed = False

    def __init__(self, text: TextFile) -> None:
        super().__init__(text, "METIS")
        if (header := _header(text)) is None:
            raise InputError(
                f"{self.name}, line {next((n for n, _ in text.sample()), 1)}: it should "
                "read 'VERTICES EDGES [FLAGS [WEIGHTS]]'; correct it, or give another format"
            )
        self._header, text.skipped = header, header.line
        origin = f"{self.name}, line {header.line}"
        self._declared = DeclaredSize(origin, header.edges, header.vertices).checked()

    def describe_columns(self, layout: Layout) -> str:
        weights = ", with weights" if self._header.step == 2 else "; every weight is 1"
        return f"the neighbours of one vertex on each line{weights}"

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        done = found = imbalance = 0
        for block in self._text.blocks():
            words, line, place, numbers = words_of(self._text, block, keep_blank=True)
            edges = self._edges_in(words, done + 1 + line, place - self._header.leading)
            done, found = done + len(numbers), found + len(edges.source)
            imbalance += _digest(*edges[:3]) - _digest(edges.target, edges.source, edges.weight)
            if not directed:
                edges = LabelledEdges(*take(Edges(*edges[:3]), edges[0] <= edges[1]), NO_LABELS)
            yield edges
        declared = self._declared
        if found < 2 * declared.count and done < declared.vertices:
            declared._replace(count=declared.vertices).check_count(done, "vertices")
        declared._replace(count=2 * declared.count).check_count(found, "ends of edges")
        if imbalance % 2**64:
            raise InputError(
                f"{declared.origin}: below it, an edge is not listed alike at both its ends; "
                "fetch the whole file again"
            )
        yield declared.all_vertices()

    def _edges_in(self, words: Rows, vertex: Array, place: Array) -> LabelledEdges:
        declared, step = self._declared, self._header.step
        words.refuse(
            vertex > declared.vertices,
            lambda _: f"there are more than the {declared.vertices:,} vertices that are stated",
        )
        last = np.diff(vertex, append=0) != 0
        words.refuse(
            last & ((place < -1) | ((place + 1) % step != 0)),
            lambda _: "a weight is missing; correct the line",
        )
        at = np.flatnonzero((place >= 0) & (place % step == 0))
        neighbors, weight = words.take(at), np.ones(len(at))
        if step == 2:
            weights = words.take(at + 1)
            weight = weights.weights(weights.fields[0])
        target = declared.ids(neighbors, neighbors.fields[0]).astype(np.int64, copy=False)
        return LabelledEdges(vertex[at].astype(np.int64), target, weight, NO_LABELS)


def _below(text: TextFile, last: int) -> Iterator[str]:
    """The lines below one, with the blank ones and without the comments."""
    for number, line in text.lines():
        if number > last:
            yield from itertools.repeat("", number - last - 1)
            last = number
            if not re.match(r"\s*%", line):
                yield line
    yield from itertools.repeat("", text.lines_held - last)


def _header(text: TextFile) -> _Header | None:
    for number, line in text.sample()[:1]:
        counts = counts_in(line)
        flags = f"{counts[2] if len(counts) > 2 else 0:03}"
        if len(counts) > 1 and re.fullmatch("[01]{3}", flags):
            size, weighted, on_edges = map(int, flags)
            leading = size + weighted * (counts[3] if len(counts) > 3 else 1)
            return _Header(number, counts[0], counts[1], leading, 1 + on_edges)
    return None


def _digest(source: Array, target: Array, weight: Array) -> int:
    """A sum that depends on every edge and on its direction, but not on their order."""
    mixed = (source << 32 | target).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) + (weight + 0.0).view(np.uint64)
    mixed *= mixed ^ mixed >> np.uint64(32)
    return int(mixed.sum())
