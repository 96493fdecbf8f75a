"""Cytoscape's simple interaction format: a source, the type of the edges, and their targets.

A line with one name is a vertex without edges. If the file has tabs, names may hold spaces.
"""

from collections.abc import Iterator

import numpy as np

from dyn_dask.formats.graphs.adjacency import words_of
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.line_ranges import TextTable
from dyn_dask.formats.text.text_file import TextFile
from dyn_dask.store.columns import LabelledEdges, Part

# The types that Cytoscape's manual lists, and those of people who draw their edges.
_TYPES = frozenset(("pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"))
_ARROWS = {"->": True, "-->": True, "\u2192": True, "--": False, "<->": False}


def is_sif(text: TextFile) -> bool:
    """By its suffix, unless it is plainly an edge list; or else by the types of its edges."""
    rows = [line.split() for _, line in text.sample()]
    if text.stream.file.suffix == "sif":
        stated = any("irected graph" in line for _, line in text.preamble())
        return not stated and not all(len(row) == 2 for row in rows)
    kinds = {row[1] if len(row) > 2 else "" for row in rows if len(row) > 1}
    others = {word for row in rows for word in (row[0], *row[2:])}
    if len(kinds) == 1 and kinds <= _ARROWS.keys():
        return all(len(row) == 3 for row in rows)
    # Between integers, or before a name, `pp` cannot be the target of an edge with a weight.
    numeric = [word.replace(".", "").isdecimal() for word in others]
    plain = all(numeric) or not any(numeric)
    return bool(kinds) and kinds <= _TYPES and not kinds & others and plain


class Sif(TextTable):
    def __init__(self, text: TextFile, ids: str | None) -> None:
        super().__init__(text, "SIF")
        self._ids, lines = ids, [line for _, line in text.sample()]
        text.dialect.comment = r"#(\s|$)"
        if any("\t" in line.strip() for line in lines):
            text.dialect.separator, text.dialect.typed_lines = "\t", False
        self.directed = _ARROWS.get("".join(lines[0].split()[1:2])) if lines else None

    def describe_columns(self, layout: Layout) -> str:
        return "a source, a type and targets on each line; every weight is 1"

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        for block in self._text.blocks():
            words, line, place, _ = words_of(self._text, block)
            words.refuse(
                (place == 1) & (np.diff(line, append=-1) != 0),
                lambda _: "it has a source and a type, but no target; add it",
            )
            names, place = words.take(np.flatnonzero(place != 1)), place[place != 1]
            labels = names.labels(names.fields[0], "vertex", self._ids)
            target = np.flatnonzero(place > 0)
            source = labels[target - place[target] + 1]
            yield LabelledEdges(source, labels[target], np.ones(len(target)), labels[place == 0])
