"""LDBC Graphalytics: `NAME.e` is an edge list, and `NAME.v` beside it lists every vertex.

`NAME.properties`, if it is there, states the direction and the size.
"""

import re
from collections.abc import Callable, Iterator

from dyn_dask.formats.files import File
from dyn_dask.formats.tables.declared_size import DeclaredSize
from dyn_dask.formats.tables.edge_list import EdgeListTable
from dyn_dask.formats.tables.layout import only_vertices
from dyn_dask.formats.tables.roles import ReadRequest
from dyn_dask.formats.text.text_file import TextFile
from dyn_dask.store.columns import Part

_MEMBER = re.compile(r"\.(e|v|properties)(\.(gz|bz2|xz|zst))?$")
_SETTING = re.compile(r"graph\..*\.(directed|meta\.vertices|meta\.edges)\s*=\s*(\w{1,30})\s*")


def member(file: File, suffix: str) -> File | None:
    """The file of the same data set that has this suffix, if there is one."""
    if found := _MEMBER.search(file.location):
        paths = file.name, file.location
        for ending in (f".{suffix}{found[2] or ''}", f".{suffix}"):
            if (other := type(file)(*(_MEMBER.sub(ending, path) for path in paths))).exists():
                return other
    return None


class Graphalytics(EdgeListTable):
    def __init__(
        self, file: File, request: ReadRequest, open_text: Callable[[File], TextFile]
    ) -> None:
        super().__init__(open_text(file), request)
        self._open_text, self._vertex_file = open_text, member(file, "v")
        self._kind = "Graphalytics " + self._kind
        self._vertex_count: DeclaredSize | None = None
        settings = member(file, "properties")
        for number, line in open_text(settings).sample() if settings else ():
            if settings and (found := _SETTING.fullmatch(line)):
                self._heed(f"{settings.name}, line {number}", *found.groups())

    def parts(self, directed: bool, workers: int) -> Iterator[Part]:
        yield from super().parts(directed, workers)
        if self._vertex_file:
            found = 0
            for rows in self._open_text(self._vertex_file).rows():
                found += len(rows.number)
                yield only_vertices(rows.labels(rows.field(0), "vertex", self._request.options.ids))
            if self._vertex_count:
                self._vertex_count.check_count(found, "vertices")

    def _heed(self, origin: str, key: str, value: str) -> None:
        if key == "directed":
            self.directed = value.lower() == "true"
        elif value.isdecimal() and key == "meta.edges":
            self._said.size = DeclaredSize(origin, int(value))
        elif value.isdecimal():
            self._vertex_count = DeclaredSize(origin, int(value))
