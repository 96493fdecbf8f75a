"""A user's partition or cover, as a row for each membership."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dyn_dask.errors import InputError
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import is_scalar, label_column

_FORMS = (
    "give a frame with the columns vertex and community, a dict of vertex: community (or a list of "
    "them), or a list of sets of vertices"
)


def memberships(given: Any, what: str) -> tuple[Array, Array]:
    """The vertices' labels, and their communities as integers from 0."""
    if hasattr(given, "columns"):
        if not {"vertex", "community"} <= set(given.columns):
            raise InputError(f"{what} has the columns {list(given.columns)!r:.80}; {_FORMS}")
        pairs = list(zip(given["vertex"].tolist(), given["community"].tolist(), strict=True))
    elif isinstance(given, Mapping) or hasattr(given, "items"):
        pairs = [(v, c) for v, held in given.items() for c in ([held] if is_scalar(held) else held)]
    elif isinstance(given, Iterable) and not any(map(is_scalar, groups := list(given))):
        pairs = [(v, number) for number, members in enumerate(groups) for v in members]
    else:
        raise InputError(f"{what} is {given!r:.60}; {_FORMS}")
    numbers: dict[Any, int] = {}
    for v, community in pairs:
        if community is None or str(community) in ("nan", "<NA>") or not is_scalar(community):
            raise InputError(f"{what} gives {v!r} the community {community!r}; {_FORMS}")
        numbers.setdefault(community, len(numbers))
    labels = label_column([v for v, _ in pairs], what)
    return labels, np.array([numbers[community] for _, community in pairs], np.int64)
