"""Tables of contacts: edges with a time."""

import itertools
import re
from collections.abc import Iterable

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.formats.roles import Roles, is_number
from dyn_dask.formats.table import Table, edges_of
from dyn_dask.formats.times import DATE, Times, file_times
from dyn_dask.store.columns import LabelledEdges

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


def contact_roles(table: Table, option: str) -> Roles:
    """The roles that are named, or else those that the content leaves no doubt about."""
    columns = list(itertools.zip_longest(*table.sample, fillvalue=""))
    roles = table.roles or (_unnamed(table, columns) if columns else Roles(time=2))
    if roles is None or roles.time is None or roles.op is not None:
        raise InputError(
            f"{table.name}: it is not clear which columns are the source, the target and the time; "
            f"name them with {option}, as in time,source,target or source=from,target=to,time=sent"
        )
    after = columns[roles.time + 1 : roles.time + 2]
    if after and DATE.fullmatch(columns[roles.time][0]) and _TIME_OF_DAY.match(after[0][0]):
        raise InputError(
            f"{table.name} has the date and the time of day in two columns; join them, as in "
            "2024-12-31T23:59"
        )
    return roles


def read_contacts(
    tables: Iterable[tuple[Table, Roles]], day_first: bool | None
) -> tuple[list[LabelledEdges], Times]:
    parts, fields, places = [], [], []
    for table, roles in tables:
        for rows in table.whole_rows():
            parts.append(edges_of(rows, roles))
            times = rows.field(roles.time)
            if rows.numerals and not DATE.match(times[0].as_py() or ""):
                times = rows.plain_numbers(times)
            fields.append(times)
            places.append(rows._replace(fields=[]))
    starts = np.cumsum([0, *map(len, fields)])

    def place(row: int) -> str:
        block = int(starts.searchsorted(row, side="right")) - 1
        return places[block].place(row - starts[block])

    return parts, file_times(fields, day_first, place)


def _unnamed(table: Table, columns: list[tuple[str, ...]]) -> Roles | None:
    if table.konect:
        return Roles(weight=2, time=3) if len(columns) == 4 else None
    stamps = [at for at, column in enumerate(columns) if _holds_stamps(column)]
    if len(columns) == 3 and (stamps != [0] or DATE.match(columns[0][0])):
        return Roles(1, 2, time=0) if stamps == [0] else Roles(time=2)
    if len(columns) <= 3 or len(stamps) != 1 or stamps == [1]:
        return None
    source, target, *rest = (at for at in range(len(columns)) if at != stamps[0])
    numeric = [at for at in rest if all(map(is_number, columns[at]))]
    if numeric and (numeric, stamps) != ([2], [3]):  # Only `u v w t` is a custom.
        return None
    return Roles(source, target, 2 if numeric else None, time=stamps[0])


def _holds_stamps(column: tuple[str, ...]) -> bool:
    """Whether these are dates, or Unix times since 1973 in order."""
    if all(map(DATE.match, column)):
        return True
    if not all(map(is_number, column)):
        return False
    values = np.array([int(re.split(r"\D", number)[0][:30] or 0) for number in column], np.float64)
    return bool(values[0] >= 1e8 and (np.diff(values) >= 0).all())
