"""What the comments above an edge list say: SNAP's, KONECT's and Network Repository's."""

import re
from dataclasses import dataclass

from dyn_dask.formats.tables.declared_size import DeclaredSize, counts_in

_DIRECTION = re.compile(r"#\s*(un)?directed graph|%\s*(un)?directed\b", re.IGNORECASE)
_KONECT = re.compile(r"%\s*(a?sym|bip)\s+(\w*(weighted|signed|positive|ratings|dynamic))")
_SNAP_SIZE = re.compile(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,30})\b")


@dataclass
class Preamble:
    directed: bool | None = None
    konect: bool = False
    bipartite: bool = False  # Both sides are numbered from 1.
    dynamic: bool = False  # The third column says whether an edge comes or goes.
    size: DeclaredSize | None = None  # Some files have more rows than this, but none has fewer.

    @classmethod
    def of(cls, name: str, comments: list[tuple[int, str]]) -> "Preamble":
        found, announced = cls(), 0
        for number, comment in comments:
            origin = f"{name}, line {number}"
            if direction := _DIRECTION.match(comment):
                found.directed, announced = not any(direction.groups()), number
            elif konect := _KONECT.match(comment):
                found.directed, found.konect, announced = konect[1] == "asym", True, number
                found.bipartite, found.dynamic = konect[1] == "bip", konect[2] == "dynamic"
            elif snap := _SNAP_SIZE.match(comment):
                found.size = DeclaredSize(origin, int(snap[1]))
            elif announced and number == announced + 1 and comment.startswith("%"):
                counts = counts_in(comment[1:])
                if len(counts) == 3:
                    square = counts[1] == counts[2] and not found.bipartite
                    found.size = DeclaredSize(origin, counts[0], counts[1] * square).checked()
        return found
