"""What the user says about how to read a file."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from dyn_dask.errors import InputError, check_choice

# A string such as "_,source,target" or "source=from,target=to", or the list or dict that it spells.
Columns = str | Sequence[str] | Mapping[str, str | None] | None

TIME_UNITS = ("s", "ms", "us", "ns", "d")
DATE_ORDERS = ("ymd", "dmy", "mdy")


class ReadOptions(NamedTuple):
    """The options of `read_graph`, some of which the other readers take too."""

    columns: Columns = None
    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    ids: str | None = None
    sheet: str | None = None
    labels: str | None = None
    op: str | None = None  # Of every row of a change file.

    def checked(self) -> Self:
        if self.ids is not None:
            check_choice("ids= (--ids)", self.ids, ("text", "integer"))
        if self.op is not None:
            check_choice("op", self.op, ("delete",))
        if self.header not in (None, True, False):
            raise InputError(f"header is {self.header!r}; give True or False")
        if not isinstance(self.labels, str | None):
            raise InputError(f"labels is {self.labels!r:.60}; give the name of an attribute")
        return self


class TimeOptions(NamedTuple):
    """How to read a column of times."""

    date_order: str | None = None
    unit: str | None = None  # Of times that are numbers.

    @classmethod
    def of(cls, day_first: bool | None, date_order: str | None, time_unit: str | None) -> Self:
        if time_unit is not None:
            check_choice("time_unit= (--time-unit)", time_unit, TIME_UNITS)
        if date_order is not None:
            check_choice("date_order= (--date-order)", date_order, DATE_ORDERS)
        implied = None if day_first is None else "dmy" if day_first else "mdy"
        if implied and date_order not in (None, implied):
            raise InputError(f"day_first is {day_first}, but date_order {date_order!r}; give one")
        return cls(date_order or implied, time_unit)


def optional(module: str, purpose: str, requirement: str | None = None) -> Any:
    """A package that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {package}; pip install {requirement or package}"
        ) from None
