"""Adjacency lists: each line has a vertex, and then the vertices that it has an edge to."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from dyn_dask.errors import note
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.tables.header import looks_like_header
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.line_ranges import TextTable
from dyn_dask.formats.text.decoding import Block
from dyn_dask.formats.text.separators import find_separator
from dyn_dask.formats.text.text_file import TextFile
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import LabelledEdges, Part


class AdjacencyList(TextTable):
    def __init__(self, text: TextFile, ids: str | None) -> None:
        super().__init__(text, "adjacency list")
        lines = [line for _, line in text.sample() if len(line.replace(",", " ").split()) > 1]
        text.dialect.separator = find_separator(lines).replace("\t", " ")
        self._ids, sample = ids, text.sample()
        rows = [text.dialect.split(*line) for line in sample]
        if rows and looks_like_header(rows, range(min(2, len(rows[0])))):
            note(
                f"{self.name}, line {sample[0][0]}: {sample[0][1]!r:.60} is read as a vertex and "
                "its neighbours; if it is a header, put a # before it"
            )

    def describe_columns(self, layout: Layout) -> str:
        return "a vertex and its neighbours on each line; every weight is 1"

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        for block in self._text.blocks():
            words, _, place, _ = words_of(self._text, block)
            field = words.fields[0]
            if block.data.count(b":") >= len(heads := np.flatnonzero(place == 0)):
                field = pc.replace_substring_regex(field, "(.):$", r"\1")  # As in "1: 2 3".
            labels = words.labels(field, "vertex", self._ids)
            target = np.flatnonzero(place > 0)
            source = labels[target - place[target]]
            yield LabelledEdges(source, labels[target], np.ones(len(target)), labels[heads])


def words_of(
    text: TextFile, block: Block, keep_blank: bool = False
) -> tuple[Rows, Array, Array, Array]:
    """A row for each word, with the index of its line and its place there; and the lines."""
    lists, numbers = text.dialect.lists(block, keep_blank)
    numbers = numbers[: block.lines]
    words = pc.ascii_trim_whitespace(lists.flatten())
    filled = np.flatnonzero(pc.binary_length(words).to_numpy())
    line = pc.list_parent_indices(lists).to_numpy()[filled]
    counts = np.bincount(line, minlength=len(numbers))
    place = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    width = np.broadcast_to(1, len(line))
    origin, numerals = f"{text.name}, line", text.dialect.numerals
    return Rows([words.take(filled)], width, numbers[line], origin, numerals), line, place, numbers
