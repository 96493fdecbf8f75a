"""Adjacency lists: each line has a vertex, and then the vertices that it has an edge to."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from dyn_dask.formats.delimited import Text, find_separator
from dyn_dask.formats.lined import TextTable
from dyn_dask.formats.roles import Roles
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.text import Block
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import LabelledEdges, Part


class AdjacencyList(TextTable):
    def __init__(self, text: Text) -> None:
        super().__init__(text, "adjacency list")
        lines = [line for _, line in text.sample() if len(line.replace(",", " ").split()) > 1]
        text.dialect.separator = find_separator(lines).replace("\t", " ")

    def describe_columns(self, roles: Roles) -> str:
        return "a vertex and its neighbours on each line; every weight is 1"

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        for block in self._text.blocks():
            words, _, place, _ = words_of(self._text, block)
            field = words.fields[0]
            if block.data.count(b":") >= len(heads := np.flatnonzero(place == 0)):
                field = pc.replace_substring_regex(field, "(.):$", r"\1")  # As in "1: 2 3".
            labels = words.labels(field, "vertex")
            target = np.flatnonzero(place > 0)
            source = labels[target - place[target]]
            yield LabelledEdges(source, labels[target], np.ones(len(target)), labels[heads])


def words_of(
    text: Text, block: Block, keep_blank: bool = False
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
