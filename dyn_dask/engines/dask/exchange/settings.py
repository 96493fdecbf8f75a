"""The settings under `dyn-dask.exchange` in Dask's configuration."""

from collections.abc import Sequence
from typing import NamedTuple

import dask.config
from dask.utils import parse_timedelta

from dyn_dask.errors import InputError

_PREFIX = "dyn-dask.exchange."
_HIGHEST_PORT = 65535


class ExchangeSettings(NamedTuple):
    direct: bool  # Whether to try connecting the workers at all.
    ports: Sequence[int] | None  # None leaves it to each worker's own settings.
    timeout: float  # The seconds for which a worker may be silent.

    @classmethod
    def configured(cls) -> "ExchangeSettings":
        direct = dask.config.get(_PREFIX + "direct", True)
        if not isinstance(direct, bool):
            raise InputError(f"{_PREFIX}direct is {direct!r}; make it true or false")
        return cls(direct, configured_ports(), _timeout())


def configured_ports() -> Sequence[int] | None:
    """One port, or a range such as `9000:9015`, which includes both its ends as Dask's own do."""
    given = dask.config.get(_PREFIX + "ports", None)
    if given is None:
        return None
    ends = str(given).replace("-", ":").split(":")
    digits = len(ends) <= 2 and all(end.strip().isdecimal() for end in ends)
    if not (digits and 0 < int(ends[0]) <= int(ends[-1]) <= _HIGHEST_PORT):
        raise InputError(f'{_PREFIX}ports is {given!r}; give a port, or a range like "9000:9015"')
    return range(int(ends[0]), int(ends[-1]) + 1)


def _timeout() -> float:
    given = dask.config.get(_PREFIX + "timeout", "30s")
    try:
        seconds = float(parse_timedelta(given))
    except (ValueError, TypeError, KeyError, IndexError):
        seconds = 0.0
    if not 1 <= seconds < float("inf"):
        raise InputError(f"{_PREFIX}timeout is {given!r}; give a second or more, such as 30s")
    return seconds
