"""Contacts from files."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dyn_dask.engines.setting import Setting
from dyn_dask.formats.contacts import contact_roles, read_contacts
from dyn_dask.formats.detect import Hints
from dyn_dask.formats.roles import Columns, Roles
from dyn_dask.formats.table import Table
from dyn_dask.reading import GraphFiles, Path
from dyn_dask.temporal.graph import TemporalGraph

if TYPE_CHECKING:
    from distributed import Client


def read_temporal(
    path: Path,
    *,
    directed: bool | None = None,
    columns: Columns = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    threads: int | None = None,
    client: Client | None = None,
) -> TemporalGraph:
    """The contacts in a file, or in all the files that a glob matches.

    `directed`, `columns`, `encoding` and `decimal` are as for `read_graph`, with `time` as one more
    role. The others are as for `TemporalGraph.from_edges`.
    """
    setting = Setting.checked(threads, client, "auto", "cpu")
    hints = Hints(columns, None, encoding, decimal)
    return ContactFiles(path, directed, hints).contacts(day_first, setting)


class ContactFiles(GraphFiles):
    timed = True

    def contacts(self, day_first: bool | None, setting: Setting) -> TemporalGraph:
        parts, times = read_contacts(self.tables(), day_first)
        return TemporalGraph._of(parts, times, self.directed, setting)

    def _roles_in(self, table: Table) -> Roles:
        return contact_roles(table, self._request.option)
