"""Graphs and streams of changes, from files."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dyn_dask.engines.setting import Setting
from dyn_dask.errors import EdgeError, InputError, InputWarning
from dyn_dask.formats.changes import Changes
from dyn_dask.formats.detect import Hints, open_changes, open_graph
from dyn_dask.formats.files import File, find_files
from dyn_dask.formats.roles import Columns, Request, Roles
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.graph import Graph
from dyn_dask.store.batch import Batch, check_batch_size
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
    encoding: str | None = None,
    decimal: str | None = None,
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
        format: `edgelist`, `dimacs`, `mtx`, `metis`, `adjlist`, `gml`, `graphml` or `parquet`. All
            but `adjlist` are told from the content by default.
        encoding: Of text without a byte-order mark. By default UTF-8, or else a noted guess.
        decimal: The decimal mark, `"."` or `","`, where the numbers leave it in doubt.

    The other arguments are those of `Graph.from_edges`. With a `client`, the workers read the
    files themselves, and must find Parquet under the same path.
    """
    setting = Setting.checked(threads, client, partition, device)
    hints = Hints(columns, format, encoding, decimal)
    return GraphFiles(path, directed, hints).load(duplicates, setting)


def read_changes(
    path: Path,
    *,
    batch_size: int | None = None,
    columns: Columns = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Iterator[Batch]:
    """The changes in a file, in batches of `batch_size` rows (10,000 by default), as it is read.

    The options are as for `read_graph`, and `columns` may also name an `op`. The path `-` is
    standard input. A pipe that falls silent gives a shorter batch, with what has arrived.
    """
    return iter(ChangeFiles(path, batch_size, Hints(columns, None, encoding, decimal)))


def holds_changes(path: Path, hints: Hints) -> bool:
    """Whether a file is plainly one of changes. One that can be read only once is not looked at."""
    file = find_files(path)[0]
    if not file.can_reread():
        return False
    request = Request(hints.columns, "columns= (--columns)")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return Changes(open_graph(file, request, hints, _CHANGE_BLOCK_BYTES), "").has_ops()


class GraphFiles:
    """The files of a graph, the first of which has been looked at."""

    timed = False

    def __init__(self, path: Path, directed: bool | None, hints: Hints) -> None:
        self._request = Request(hints.columns, "columns= (--columns)", self.timed)
        self.hints = hints
        self.files = find_files(path)
        self.first = self._current = self._open(self.files[0])
        self._done = 0
        self.roles = self._roles_in(self.first)
        self.directed = bool(self.first.directed if directed is None else directed)
        self.direction_given = directed is not None

    def tables(self) -> Iterator[tuple[Table, Roles]]:
        """Each file, once it is known to go with the first."""
        tables = itertools.chain([self.first], map(self._open, self.files[1:]))
        for done, table in enumerate(tables):
            self._done, self._current = done, table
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
            workers = setting.count_workers()
            parts = (p for table, _ in self.tables() for p in table.parts(self.directed, workers))
            return Graph._of(parts, self.directed, duplicates, setting)

    def progress(self) -> float | None:
        share = self._current.progress()
        return None if share is None else (self._done + share) / len(self.files)

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Add to an error about an edge the lines on which that edge stands."""
        try:
            yield
        except EdgeError as error:
            places = ""
            with contextlib.suppress(InputError):  # Not every format has rows.
                places = " and ".join(itertools.islice(self._places(error), 2))
            raise InputError(f"{places or self.first.name}: {error}") from None

    @property
    def _unweighted(self) -> bool:
        return self.roles.weight is None

    def _roles_in(self, table: Table) -> Roles:
        return table.edge_roles()

    def _open(self, file: File) -> Table:
        return open_graph(file, self._request, self.hints, _GRAPH_BLOCK_BYTES)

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

    def __init__(self, path: Path, batch_size: int | None, hints: Hints) -> None:
        self.size = DEFAULT_BATCH_SIZE if batch_size is None else batch_size
        if not isinstance(self.size, int | np.integer) or self.size < 1:
            raise InputError(f"batch size is {batch_size!r}; give a positive integer")
        check_batch_size(self.size)
        self._request, self.hints = Request(hints.columns, "columns= (--change-columns)"), hints
        self.files = find_files(path)
        self.table: Table | None = None  # The one that is being read.
        self._done = 0

    def __iter__(self) -> Iterator[Batch]:
        for done, file in enumerate(self.files):
            self.table = open_changes(file, self._request, self.hints, _CHANGE_BLOCK_BYTES)
            self._done = done
            yield from Changes(self.table, self._request.option).batches(int(self.size))

    def progress(self) -> float | None:
        share = self.table.progress() if self.table else 0.0
        return None if share is None else (self._done + share) / len(self.files)
