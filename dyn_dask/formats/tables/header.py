"""Whether the first row of a text table names its columns."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from dyn_dask.errors import InputError, note
from dyn_dask.formats.numerals import is_number
from dyn_dask.formats.tables.names import other_ends, plain, role_of, words_in
from dyn_dask.formats.tables.operations import CLEAR_WORDS
from dyn_dask.formats.tables.roles import ReadRequest

Sample = Sequence[Sequence[str]]

_COLUMN_WORDS = frozenset(
    """
    id ids uid name names node nodes vertex edge label key code number no col column field var c
    v x from to source target src dst start end left right first second who whom parent child
    user users account device person people customer client item product sender receiver
    recipient payer payee buyer seller follower followee following friend caller callee author
    paper citing cited actor movie gene protein city station stop airport page url email phone
    address ip host domain company employee manager member group tag entity record neighbor
    neighbors neighbour neighbours subject object origin destination
    """.split()  # noqa: SIM905
)
# Among so many rows, a first edge from 0 to 1 would hardly be the only one at either vertex.
_MANY_ROWS = 50
# What the ids of a column often have in common, and its name lacks.
_TRAITS: list[tuple[Callable[[str], object], int]] = [  # With the rows that it takes to tell.
    (is_number, 2),
    (re.compile(r"\d").search, 2),
    (re.compile(r"[@#/:.]").search, 2),
    (re.compile(r"[A-Z]").search, 3),
    (str.isupper, 3),
    (len, 6),
]


def has_header(origin: str, rows: Sample, request: ReadRequest) -> bool:
    first, numeric = rows[0], numeric_columns(rows)
    if request.options.header is not None:
        return request.options.header
    if request.by_name:
        return True
    if any(map(is_number, first)):
        return False
    known = [name for name in first if role_of(name)]
    if {"source", "target"} <= set(map(role_of, known)):
        return any(numeric) or any(len(plain(name)) > 1 for name in known)  # "u v" may be an edge.
    if ends := other_ends(first):
        words = [first[at] for at in ends]
        distinct = all(len(word) > 2 and word.replace("_", "").isalpha() for word in words)
        if any(numeric) or (distinct and not _recurs(words, rows[1:])):
            return True
    if len(known) == len(first) and min(len(plain(name)) for name in known) > 1:
        return True  # Such as "source,weight", which lacks a column.
    if request.by_position:
        return any(
            role == "weight"
            or (role == "time" and not re.search(r"\d", name))
            or (role == "op" and len(name) > 1 and role_of(name) is not None)
            or (role == "op" and plain(name) in ("status", "state", "event", "type", "kind"))
            for role, name in zip(request.by_position, first, strict=False)
        )
    if len(first) == 2 and all(numeric):
        raise InputError(
            f"{origin}: is {' '.join(first)!r:.60} a header, or an edge? Say so with "
            f"{_option(request)}, or name the columns with {request.option}"
        )
    leads = ("+", "-", "a", "d", *CLEAR_WORDS)
    if all(row[0].lower() in leads for row in rows) or first[-1].lower() in CLEAR_WORDS:
        return False
    return any(numeric[2:]) or (len(first) > 2 and all(numeric[:2]))


def note_unknown_header(
    origin: str, rows: Sample, ends: Sequence[int], request: ReadRequest, fewest_rows: int
) -> bool:
    """About a first row that is read as an edge, if it looks more like a header."""
    if request.options.header is not None or max(ends) >= len(rows[0]):
        return False
    if suspect := looks_like_header(rows, ends, None if request.by_position else fewest_rows):
        source, target = (rows[0][at] for at in ends)
        note(
            f"{origin}: {' '.join(rows[0])!r:.60} is read as an edge; if it is a header, give "
            f"{request.option}: source={source:.30},target={target:.30}, or settle it with "
            f"{_option(request)}"
        )
    return suspect


def looks_like_header(rows: Sample, ends: Sequence[int], fewest_rows: int | None = None) -> bool:
    """That the first row shares no vertex with the others counts only from `fewest_rows` on."""
    first, *rest = pairs = [[row[at] for at in ends] for row in rows if max(ends) < len(row)]
    if list(rows[0]) == list(map(str, range(len(rows[0])))):  # pandas' default names.
        weights = [row[2] for row in rows[1:] if len(row) > 2]
        in_words = rest and not any(is_number(cell) for pair in rest for cell in pair)
        alone = len(rest) >= _MANY_ROWS and fewest_rows is not None and not _recurs(first, rest)
        return (
            alone
            or bool(in_words)
            or (len(weights) > 1 and all("." in weight for weight in weights))
        )
    if any(map(is_number, first)) or _recurs(first, rest):
        return False
    alone = fewest_rows is not None and len(pairs) >= fewest_rows and _stands_alone(pairs)
    return alone or _differs(first, rest) or _sound_like_names(first, rest)


def numeric_columns(rows: Sample) -> list[bool]:
    """For each field of the first row, whether the rows below have nothing but numbers there."""
    below = ([r[at] for r in rows[1:] if at < len(r) and r[at]] for at in range(len(rows[0])))
    return [bool(column) and all(map(is_number, column)) for column in below]


def _option(request: ReadRequest) -> str:
    flag = "change-header" if request.purpose == "changes" else "header"
    return f"header= (--{flag}, --no-{flag})"


def _recurs(words: Sequence[str], rows: Sample) -> bool:
    return any(word in row for row in rows for word in words)


def _differs(first: Sequence[str], rest: Sample) -> bool:
    """Whether the ids below have a trait in common that the first row lacks."""
    for trait, fewest in _TRAITS:

        def value(cell: str, trait: Callable[[str], object] = trait) -> object:
            return len(cell) if trait is len else bool(trait(cell))

        shared = [{value(row[at]) for row in rest} for at in range(len(first))]
        odd = [len(s) == 1 and value(cell) not in s for cell, s in zip(first, shared, strict=True)]
        if len(rest) >= fewest and (any(odd) if trait is is_number else all(odd)):
            return True
    return False


def _sound_like_names(first: Sequence[str], rest: Sample) -> bool:
    """Such as `account_id` or `V1`, but not `user1` above `user3`."""
    stems = {tuple(words_in(cell)) for row in rest for cell in row}
    for cell in first:
        words = words_in(cell)
        single_letter = len(cell) == 1
        if single_letter or tuple(words) in stems or not _COLUMN_WORDS.intersection(words):
            return False
        if not rest and re.search(r"\d", cell):
            return False
    return True


def _stands_alone(pairs: Sample) -> bool:
    """Whether the first row shares no vertex with another, where nearly every other row does."""
    seen = Counter(cell for pair in pairs for cell in pair)
    return sum(all(seen[cell] == 1 for cell in pair) for pair in pairs) <= 1 + len(pairs) // 100
