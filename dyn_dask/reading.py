"""Graphs and streams of changes, from files."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.engines.engine import Blueprint
from dyn_dask.engines.setting import Setting
from dyn_dask.errors import EdgeError, InputError
from dyn_dask.formats.changes import Changes
from dyn_dask.formats.detect import open_table
from dyn_dask.formats.files import File, find_files
from dyn_dask.formats.roles import Columns, Request, Roles
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.graph import Graph
from dyn_dask.store.batch import Batch
from dyn_dask.store.columns import as_text

if TYPE_CHECKING:
    from distributed import Client

Path = str | os.PathLike[str]

DEFAULT_BATCH_SIZE = 10_000
# Text parsed at a time. More keeps Arrow's threads busier, and takes more memory.
_GRAPH_BLOCK_BYTES = 1 << 23
_CHANGE_BLOCK_BYTES = 1 << 20


def read_graph(
    path: Path,
    *,
    directed: bool | None = None,
    columns: Columns = None,
    format: str | None = None,
    duplicates: str = "min",
    threads: int | None = None,
    client: Client | None = None,
    partition: str = "auto",
    device: str = "cpu",
) -> Graph:
    """The graph in a file, or in all the files that a glob matches.

    Args:
        directed: By default what the file states, and else False.
        columns: What each column holds, by position (`"_,source,target,weight"`) or by header
            (`"source=from,target=to,weight=km"`).
        format: `edgelist`, `dimacs` or `parquet`. By default it is told from the content.

    The other arguments are those of `Graph.from_edges`. With a `client`, the workers read Parquet
    files themselves, and so must find them under the same path.
    """
    setting = Setting.checked(threads, client, partition, device)
    return GraphFiles(path, directed, columns, format).load(duplicates, setting)


def read_changes(
    path: Path, *, batch_size: int | None = None, columns: Columns = None
) -> Iterator[Batch]:
    """The changes in a file, in batches of `batch_size` rows (10,000 by default), as it is read.

    `columns` is as for `read_graph`, and may also name an `op`. The path `-` is standard input.
    """
    return iter(ChangeFiles(path, batch_size, columns))


def holds_changes(path: Path, columns: Columns) -> bool:
    """Whether a file is plainly one of changes. One that can be read only once is not looked at."""
    file = find_files(path)[0]
    if not file.can_reread():
        return False
    request = Request(columns, "columns= (--columns)")
    return Changes(open_table(file, request, None, _CHANGE_BLOCK_BYTES), request.option).has_ops()


class GraphFiles:
    """The files of a graph, the first of which has been looked at."""

    timed = False

    def __init__(
        self, path: Path, directed: bool | None, columns: Columns, format: str | None
    ) -> None:
        self._request = Request(columns, "columns= (--columns)", self.timed)
        self._format = format
        self.files = find_files(path)
        self.first = self._open(self.files[0])
        self.roles = self._roles_in(self.first)
        self.directed = bool(self.first.directed if directed is None else directed)
        self.direction_given = directed is not None

    def tables(self) -> Iterator[tuple[Table, Roles]]:
        """Each file, once it is known to go with the first."""
        for table in itertools.chain([self.first], map(self._open, self.files[1:])):
            roles = self._roles_in(table)
            if roles.op is not None:
                raise InputError(
                    f"{table.name} has an op column, so it lists changes; read it as changes, "
                    f"or leave that column out with {self._request.option}"
                )
            if table.directed not in (None, self.directed) and not self.direction_given:
                raise InputError(
                    f"{table.name} and {self.first.name} differ on whether the graph is directed; "
                    "settle it with directed= (--directed, --undirected)"
                )
            if table.sample and self.first.sample and (roles.weight is None) != self._unweighted:
                raise InputError(
                    f"only one of {self.first.name} and {table.name} has weights; "
                    "give all the files the same columns"
                )
            yield table, roles

    def load(self, duplicates: str, setting: Setting) -> Graph:
        with self.locating():
            parts = (part for table, _ in self.tables() for part in table.parts())
            blueprint = Blueprint(parts, self.directed, duplicates)
            return Graph._around(Coordinator.load(blueprint, setting))

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Add to an error about an edge the lines on which that edge stands."""
        try:
            yield
        except EdgeError as error:
            places = " and ".join(itertools.islice(self._places(error), 2))
            raise InputError(f"{places or self.first.name}: {error}") from None

    @property
    def _unweighted(self) -> bool:
        return self.roles.weight is None

    def _roles_in(self, table: Table) -> Roles:
        return table.edge_roles()

    def _open(self, file: File) -> Table:
        return open_table(file, self._request, self._format, _GRAPH_BLOCK_BYTES)

    def _places(self, error: EdgeError) -> Iterator[str]:
        for table in map(self._open, filter(File.can_reread, self.files)):
            for rows in table.rows():
                source, target, *_ = edges_of(rows, table.edge_roles())
                u, v = error.ends
                if isinstance(u, str):
                    source, target = as_text(source), as_text(target)
                found = (source == u) & (target == v)
                if not self.directed:
                    found |= (source == v) & (target == u)
                yield from map(rows.place, np.flatnonzero(found).tolist())


class ChangeFiles:
    """The batches in some files. No batch spans two files."""

    def __init__(self, path: Path, batch_size: int | None, columns: Columns) -> None:
        self._size = DEFAULT_BATCH_SIZE if batch_size is None else batch_size
        if not isinstance(self._size, int | np.integer) or self._size < 1:
            raise InputError(f"batch size is {batch_size!r}; give a positive integer")
        self._request = Request(columns, "columns= (--change-columns)")
        self.files = find_files(path)
        self.table: Table | None = None  # The one that is being read.
        self._done = 0

    def __iter__(self) -> Iterator[Batch]:
        for done, file in enumerate(self.files):
            self.table = open_table(file, self._request, None, _CHANGE_BLOCK_BYTES)
            self._done = done
            yield from Changes(self.table, self._request.option).batches(int(self._size))

    def progress(self) -> float | None:
        share = self.table.progress() if self.table else 0.0
        return None if share is None else (self._done + share) / len(self.files)
