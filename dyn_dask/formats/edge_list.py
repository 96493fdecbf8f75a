"""Edge lists: a row per edge, as a download or a spreadsheet has them, with or without a header."""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from dyn_dask.errors import InputError, note
from dyn_dask.formats import doubts
from dyn_dask.formats.delimited import SEPARATOR_NAMES, Text, find_separator
from dyn_dask.formats.lined import TextTable
from dyn_dask.formats.preamble import Preamble
from dyn_dask.formats.roles import Request, Roles, is_number, numeric_columns
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.splitting import BLANKS, MAX_FIELDS
from dyn_dask.formats.table import edges_of
from dyn_dask.store.columns import LabelledEdges, Part, as_text

# The line by which a file tells a spreadsheet its separator.
_DECLARED = re.compile(r'"?sep=([\t,;|])"?[\s,;]*')
_MAX_TITLE_LINES = 10


class EdgeList(TextTable):
    def __init__(self, text: Text, request: Request) -> None:
        super().__init__(text, "")
        self._request = request
        comments = text.preamble()
        self._said = Preamble.of(self.name, comments)
        self.directed, self.konect = self._said.directed, self._said.konect
        text.skipped = len(comments)

        lines, declared = text.sample(), None
        if lines and (declared := _DECLARED.fullmatch(lines[0][1])):
            text.skipped = lines.pop(0)[0]
        titles = self._count_titles(lines, declared and declared[1])
        lines = lines[titles:]
        self._origin = f"{self.name}, line {lines[0][0]}" if lines else self.name
        self.sample = [text.dialect.split(*line) for line in lines]
        self._width = len(self.sample[0]) if lines else 2
        if lines:
            self._name_columns(lines, comments[-1] if comments else "")
        text.dialect.widest = min(MAX_FIELDS, self._width + 8)
        self._learn_numerals()

        self._kind = f"edge list separated by {SEPARATOR_NAMES[text.dialect.separator]}"
        self._kind += ", with a header" * bool(self.header) + " under a title" * bool(titles)

    def rows(self) -> Iterator[Rows]:
        return self._text.rows()

    def whole_rows(self) -> Iterator[Rows]:
        found = 0
        for rows in self.rows():
            found += len(rows.number)
            yield _whole(self._width, self._loose, rows)
        self._check_count(found)

    def edge_roles(self) -> Roles:
        if self.roles is not None:
            return self.roles
        if self._said.dynamic or (self.sample and self.sample[0][0] in ("+", "-")):
            where = "has an op" if self._said.dynamic else "begins with an op"
            raise InputError(f"{self._origin} {where}; read the file as changes")
        width = self._width
        if width in (2, 3) or (width == 4 and self.konect):
            return Roles(weight=2 if width > 2 else None)
        remedy = "an edge needs a source and a target, with a space, tab or comma between them"
        if width > 3:
            remedy = f"say which is which with {self._request.option}, as in _,source,target,weight"
            if doubts.counts_rows(self.sample):
                remedy += ", if the first is an edge id"
        if len({len(row) for row in self.sample}) > 1:
            remedy += "; or give format=adjlist (--format) if it is an adjacency list"
        shown = " ".join(self.sample[0])
        raise InputError(
            f"{self._origin}: {shown!r:.60} has {width} field{'s' * (width > 1)}; {remedy}"
        )

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        roles, size, sides = self.edge_roles(), self._said.size, self._said.bipartite
        if sides:
            note(f"{self.name} is bipartite, so the ids of its two sides begin with L and R")
        convert = partial(_edges, self._width, self._loose, roles, sides)
        extent = yield from self._edges(convert, workers)
        self._check_count(extent.edges)
        if size and extent.least >= 1 and extent.greatest <= size.vertices:
            yield size.all_vertices()
        if self.roles is None and self.sample:
            doubts.voice(self._origin, self.sample, extent, self._request.option)

    @property
    def _loose(self) -> bool:
        """Whether a row may leave empty the columns that are not read."""
        return bool(self.header or (self.roles and self._text.dialect.separator != BLANKS))

    def _check_count(self, found: int) -> None:
        if self._said.size and found < self._said.size.count:
            self._said.size.check_count(found, "edges")

    def _count_titles(self, lines: list[tuple[int, str]], declared: str | None) -> int:
        """Settle the separator, and return how many lines of titles stand above a header."""
        dialect, texts = self._text.dialect, [line for _, line in lines]
        for count in range(min(len(lines), _MAX_TITLE_LINES + 1)):
            if count and not re.search(r"[^\W\d_]", texts[count - 1]):
                break
            dialect.separator = declared or find_separator(texts[count : count + 50])
            if self._request.knows(header := dialect.split(*lines[count])):
                above = [line.split(dialect.separator) for line in texts[:count]]
                below = [dialect.split(*line) for line in lines[count + 1 : count + 2]]
                if not any(_alike(title, row) for title in above for row in below or [header]):
                    dialect.separator = declared or find_separator(texts[count:])
                    return count
        dialect.separator = declared or find_separator(texts)
        return 0

    def _name_columns(self, lines: list[tuple[int, str]], comment: str) -> None:
        text, request, sample = self._text, self._request, list(self.sample)
        if request.has_header(self._origin, sample):
            if len(sample) > 1 and all(len(row) == self._width + 1 for row in sample[1:]):
                sample[0] = ["", *sample[0]]  # R leaves the column of row names unnamed.
            self.header, self.sample, text.skipped = sample[0], sample[1:], lines[0][0]
        elif not request.by_position and (names := self._commented_header(comment)):
            self.header, sample = names, [names, *sample]
        if self.header:
            self._width = len(self.header)
            self.roles = request.for_header(self._origin, self.header, numeric_columns(sample))
            if self.directed is None:
                self.directed = _gephi_direction(self.header, sample[1:])
        elif request.by_position:
            self.roles = request.for_positions(self.name, max(map(len, sample)))
            self._width = len(text.dialect.cells(*lines[0]))

    def _commented_header(self, comment: str) -> list[str] | None:
        """As NumPy's `savetxt` writes it."""
        names = re.split(r"[\s,;]+", comment.lstrip("#%/ \t").strip())
        whole = len(names) == self._width and self._request.knows(names, every=True)
        return names if whole else None

    def _learn_numerals(self) -> None:
        roles, dialect = self.roles, self._text.dialect
        columns = (roles.weight, roles.time) if roles else range(2, self._width + 2)
        numbers = [
            row[at] for row in self.sample for at in columns if at is not None and at < len(row)
        ]
        dialect.numerals.learn(pa.array(numbers, pa.string()))
        if dialect.numerals.mark is None and dialect.separator == ";":
            doubts.voice_points(self.name, numbers)


def _alike(line: list[str], row: list[str]) -> bool:
    """Whether a line has the shape of a row."""
    shapes = ([is_number(word.strip()) for word in words if word.strip()] for words in (line, row))
    return next(shapes) == next(shapes)


def _gephi_direction(header: list[str], rows: list[list[str]]) -> bool | None:
    columns = [at for at, name in enumerate(header) if name.lower() == "type"]
    kinds = {"".join(row[at : at + 1]).lower() for row in rows for at in columns}
    return kinds == {"directed"} if kinds in ({"directed"}, {"undirected"}) else None


def _whole(width: int, loose: bool, rows: Rows) -> Rows:
    rows.refuse_ragged((rows.width > width) if loose else rows.width != width, width)
    return rows


def _edges(width: int, loose: bool, roles: Roles, sides: bool, rows: Rows) -> LabelledEdges:
    edges = edges_of(_whole(width, loose, rows), roles)
    if sides:
        return edges._replace(source="L" + as_text(edges[0]), target="R" + as_text(edges[1]))
    return edges
