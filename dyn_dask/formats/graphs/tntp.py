"""TNTP, the format of the Transportation Networks for Research.

Lines such as `<NUMBER OF LINKS> 76` come first. Then each one-way link has a row that ends in a
semicolon. Comments begin with `~`, and the last of them usually names the columns.
"""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow.compute as pc

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.tables.declared_size import DeclaredSize
from dyn_dask.formats.tables.layout import Layout
from dyn_dask.formats.tables.line_ranges import TextTable
from dyn_dask.formats.tables.names import role_of
from dyn_dask.formats.tables.roles import ReadRequest, Roles
from dyn_dask.formats.text.text_file import TextFile
from dyn_dask.store.columns import LabelledEdges, Part

OPENING = re.compile(r"(\s*+~.*+)*+\s*<(NUMBER OF \w+|FIRST THRU NODE|END OF METADATA)>")
_METADATA = re.compile(r"\s*<([^>]+)>\s*(\d{1,30})?.*")
_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"


class Tntp(TextTable):
    directed = True

    def __init__(self, text: TextFile, request: ReadRequest) -> None:
        super().__init__(text, "TNTP")
        text.dialect.comment, text.dialect.comment_marks = "[~<]", b"~<"
        top = text.preamble()
        tags = ((number, _METADATA.fullmatch(line)) for number, line in top)
        stated = {tag[1]: (number, int(tag[2])) for number, tag in tags if tag and tag[2]}
        if "NUMBER OF LINKS" not in stated:
            raise InputError(
                f"{self.name} has no <NUMBER OF LINKS>, so it is TNTP's table of trips or flows "
                "and no network; give the file that ends in _net.tntp"
            )
        line, links = stated["NUMBER OF LINKS"]
        vertices = stated.get("NUMBER OF NODES", (0, 0))[1]
        self._declared = DeclaredSize(f"{self.name}, line {line}", links, vertices).checked()
        if (first_through := stated.get("FIRST THRU NODE", (0, 1))[1]) > 1:
            self._kind += f" (paths may pass through its zones, the vertices below {first_through})"
        text.skipped = top[-1][0]

        first = [line.replace(";", " ").split() for _, line in text.sample()[:1]]
        self._width = len(first[0]) if first else len(_COLUMNS.split())
        text.dialect.widest = self._width + 2
        self.header, self.layout = self._names(top[-1][1]), Layout(ids=request.options.ids)
        if request.by_position:
            self.layout.roles = Roles(**request.for_positions(self.name, self._width))
        else:
            self.layout.roles = Roles(**self._named_roles(request))

    def rows(self) -> Iterator[Rows]:
        return map(partial(_whole, self._width), self._text.rows())

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        extent = yield from self._edges(partial(_links, self._width, self.graph_layout()), workers)
        self._declared.check_count(extent.edges, "links")
        if extent.least >= 1 and extent.greatest <= self._declared.vertices:
            yield self._declared.all_vertices()

    def _names(self, comment: str) -> list[str]:
        """The file's own, or else the usual ones."""
        names = [name.strip() for name in re.split(r"\t|  +", comment.strip("~; \t"))]
        own = comment.lstrip().startswith("~") and len(list(filter(None, names))) == self._width
        return list(filter(None, names)) if own else _COLUMNS.split()[: self._width]

    def _named_roles(self, request: ReadRequest) -> dict[str, int]:
        header, usual = self.header or [], _COLUMNS.split()[: self._width]
        lengths = [at for at, name in enumerate(header) if role_of(name) == "weight"]
        found = {"weight": lengths[0]} if lengths and not request.is_settled("weight") else {}
        for role, name in request.by_name.items():
            known = name in usual and name not in header
            found[role] = usual.index(name) if known else request.find(self.name, header, name)
        return found


def _whole(width: int, rows: Rows) -> Rows:
    """Without the semicolon, which may stand alone or follow the last field."""
    ended = pc.equal(rows.field(width), ";").fill_null(False).to_numpy(zero_copy_only=False)
    rows.refuse_ragged(rows.width - ended != width, width)
    return rows._replace(
        fields=[*rows.fields[: width - 1], pc.ascii_rtrim(rows.field(width - 1), ";")]
    )


def _links(width: int, layout: Layout, rows: Rows) -> LabelledEdges:
    return layout.edges(_whole(width, rows))
