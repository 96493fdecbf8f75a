"""Which column of a table holds what: as the user says, as a header says, or by position."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dyn_dask.errors import InputError
from dyn_dask.formats.numerals import pattern

# A string such as "_,source,target" or "source=from,target=to", or the list or dict that it spells.
Columns = str | Sequence[str] | Mapping[str, str] | None

_SYNONYMS = {
    "source": "source src from u origin tail node1 id1 fromnodeid fromnode sourceid fromid",
    "target": "target dst to v dest destination head node2 id2 tonodeid tonode targetid toid",
    "weight": "weight w wt cost length distance",
    "op": "op operation action change",
    "time": "time t timestamp date datetime ts when",
}
_ROLE_OF = {name: role for role, names in _SYNONYMS.items() for name in names.split()}
# These count only where none of those names both ends, since they have other uses too.
_OTHER_ENDS = (
    "start end, startnode endnode, startid endid, sourcenode targetnode, srcid dstid, nodea nodeb, "
    "v1 v2, vertex1 vertex2, user1 user2, sender receiver, sender recipient, parent child, i j"
)
# Columns that may hold numbers and are surely not weights.
_INDEX_NAMES = ("", "id", "index", "edgeid", "unnamed0", "rowid", "indexlevel0")
_NUMBER = re.compile(f"{pattern('.')}|{pattern(',')}|[-+]?(nan|inf(inity)?)", re.IGNORECASE)
_SKIP = "_"


class Roles(NamedTuple):
    """The position of each column that is read."""

    source: int = 0
    target: int = 1
    weight: int | None = None
    op: int | None = None
    time: int | None = None

    def describe(self, names: Sequence[str] | None) -> str:
        return ", ".join(
            f"{role} {repr(names[at]) if names and at < len(names) else f'in column {at + 1}'}"
            for role, at in self._asdict().items()
            if at is not None
        )


class Request:
    """What the user said about the columns. `option` is how an error tells them to say more."""

    def __init__(self, columns: Columns, option: str, timed: bool = False) -> None:
        self.option = option
        self._timed = timed  # Otherwise a column of times is skipped.
        self.by_name: dict[str, str] = {}
        self.by_position: list[str] = []
        if columns is None:
            return
        if isinstance(columns, Mapping):
            items = [f"{role}={name}" for role, name in columns.items()]
        else:
            items = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
        pairs = [item.partition("=") for item in items]
        roles = [role.strip().lower() for role, _, _ in pairs]
        named = [role for role in roles if role != _SKIP]
        if (
            len({equals for _, equals, _ in pairs}) > 1
            or len(set(named)) < len(named)
            or not {"source", "target"} <= set(named) <= set(_SYNONYMS)
        ):
            raise InputError(
                f"{option} is {columns!r}; name source, target and optionally weight, op or time, "
                "once each, all by position (_,source,target) or all by header "
                "(source=from,target=to)"
            )
        if pairs[0][1]:
            self.by_name = {role: pair[2].strip() for role, pair in zip(roles, pairs, strict=True)}
        else:
            self.by_position = roles

    def for_header(self, origin: str, names: Sequence[str], numeric: Sequence[bool]) -> Roles:
        """The roles in a table whose columns have `names`, and may hold numbers."""
        if self.by_position:
            return self.for_positions(origin, len(names))
        if self.by_name:
            return self._roles(
                {role: self._find(origin, names, n) for role, n in self.by_name.items()}
            )
        found: dict[str, int] = {}
        for at, name in sorted(enumerate(names), key=lambda item: _plain(item[1]) not in _SYNONYMS):
            role = _ROLE_OF.get(_plain(name))
            # A column that is called by the role itself wins over a synonym.
            if role in found and role != "time" and _plain(names[found[role]]) != role:
                raise self._unsure(
                    origin, names, f"{names[found[role]]!r} or {name!r} is the {role}"
                )
            if role is not None:
                found.setdefault(role, at)
        if "source" not in found and "target" not in found:
            found |= dict(zip(("source", "target"), _other_ends(names), strict=False))
        if "source" not in found or "target" not in found:
            raise self._unsure(origin, names, "which are the source and the target")
        if self._timed and "time" not in found:
            raise self._unsure(origin, names, "which is the time")
        for at, name in enumerate(names):
            unclaimed = _plain(name) not in _ROLE_OF and _plain(name) not in _INDEX_NAMES
            if "weight" not in found and unclaimed and numeric[at] and at not in found.values():
                raise self._unsure(origin, names, f"whether {name!r} is the weight")
        return self._roles(found)

    def for_positions(self, origin: str, width: int) -> Roles:
        found = {role: at for at, role in enumerate(self.by_position) if role != _SKIP}
        if max(at for role, at in found.items() if role != "weight" or "op" not in found) >= width:
            raise InputError(
                f"{origin} has {width} columns, but {self.option} names {len(self.by_position)}; "
                "name only those that it has"
            )
        return self._roles(found)

    def knows(self, row: Sequence[str], every: bool = False) -> bool:
        """Whether a row has the names of both ends, and perhaps no unknown name besides."""
        if self.by_name:
            return {name.casefold() for name in self.by_name.values()} <= set(
                map(str.casefold, row)
            )
        roles = {_ROLE_OF.get(_plain(name)) for name in row}
        return ({"source", "target"} <= roles or bool(_other_ends(row))) and not (
            every and None in roles
        )

    def has_header(self, origin: str, rows: Sequence[Sequence[str]]) -> bool:
        """Whether the first of a text table's rows names its columns."""
        first, numeric = rows[0], numeric_columns(rows)
        if self.by_name:
            return True
        if any(map(is_number, first)):
            return False
        known = [name for name in map(_plain, first) if name in _ROLE_OF]
        if {"source", "target"} <= {_ROLE_OF[name] for name in known}:
            return any(numeric) or any(len(name) > 1 for name in known)  # "u v" may be an edge.
        if _other_ends(first) and any(numeric):
            return True
        if len(known) == len(first) and min(map(len, known)) > 1:
            return True  # Such as "source,weight", which lacks a column.
        if self.by_position:
            return any(
                role == "weight"
                or (role == "time" and not re.match(r"\d", name))
                or (role == "op" and len(name) > 1 and _plain(name) in _ROLE_OF)
                for role, name in zip(self.by_position, first, strict=False)
            )
        if len(first) == 2 and all(numeric):
            raise InputError(
                f"{origin}: is {' '.join(first)!r:.60} a header, or an edge? Say so with "
                f"{self.option}: source={first[0]},target={first[1]} or source,target"
            )
        return any(numeric[2:]) and not all(row[0] in ("+", "-", "a", "d") for row in rows)

    def _roles(self, found: Mapping[str, int]) -> Roles:
        return Roles(**{role: at for role, at in found.items() if self._timed or role != "time"})

    def _find(self, origin: str, names: Sequence[str], wanted: str) -> int:
        for same in (str, str.casefold):
            matches = [at for at, name in enumerate(names) if same(name) == same(wanted)]
            if len(matches) == 1:
                return matches[0]
        raise InputError(
            f"{origin} needs one column {wanted!r}, and has {_listed(names)}; correct {self.option}"
        )

    def _unsure(self, origin: str, names: Sequence[str], question: str) -> InputError:
        return InputError(
            f"{origin}: of the columns {_listed(names)}, it is not clear {question}; "
            f"name them with {self.option}, as in source=from,target=to,"
            f"{'time=sent' if self._timed else 'weight=km'}"
        )


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def numeric_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    """For each field of the first row, whether the rows below have nothing but numbers there."""
    below = ([r[at] for r in rows[1:] if at < len(r) and r[at]] for at in range(len(rows[0])))
    return [bool(column) and all(map(is_number, column)) for column in below]


def _other_ends(names: Sequence[str]) -> list[int]:
    plain = list(map(_plain, names))
    pairs = (pair.split() for pair in _OTHER_ENDS.split(", "))
    return next((list(map(plain.index, pair)) for pair in pairs if set(pair) <= set(plain)), [])


def _plain(name: str) -> str:
    """A name without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|[\W_]", "", name.casefold())


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:12]) + ", ..." * (len(names) > 12)
