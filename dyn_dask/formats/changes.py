"""Change files: the rows of a table as events, cut into batches.

Without a header or named columns, a row is `+ u v [w]`, `- u v`, `+ v` or `- v`, or it is bare:
`u v`, `u v w` or `u v w 1|0`. The bare rows of one file all have the same width.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dyn_dask.errors import InputError
from dyn_dask.formats.roles import Roles, is_number
from dyn_dask.formats.rows import Field, RowError, Rows, is_among, is_null
from dyn_dask.formats.table import Table
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.batch import Batch, Place
from dyn_dask.store.columns import as_text, is_plain_integer, is_text
from dyn_dask.store.edits import ABSENT, concatenate, take

_SIGNS, _LETTERS = ("+", "-"), ("a", "d")
_INSERTS = ("insert", "add", "+", "a", "1", "+1", "true")
_DELETES = ("delete", "remove", "-", "d", "0", "-1", "false")
# A first column with nothing but 0 and 1 in this many rows may be an op.
_SUSPICIOUS_ROWS = 20


class _Events(NamedTuple):
    source: Array
    target: Array
    weight: Array
    on_vertex: Array
    number: Array


class Changes:
    """A table, read as changes."""

    def __init__(self, table: Table, option: str) -> None:
        self.table, self._option = table, option
        sample = table.sample
        self._letters_lead = _letters_lead(sample)
        self._integer_ids = all(
            is_plain_integer(field)
            for row in sample
            for field in (row[1:3] if row[0] in _SIGNS + _LETTERS else row[:2])
        )
        self._bare_width: int | None = None
        # Of three bare columns: whether the last has held only 0 and 1, and for how many rows the
        # first has, or None.
        self._last_may_be_op = True
        self._first_op_rows: int | None = 0

    def has_ops(self) -> bool:
        """Whether the first rows show that this is not simply a list of edges."""
        sample = self.table.sample
        if self.table.roles is not None:
            return self.table.roles.op is not None
        return self.table.directed is None and (
            self._letters_lead
            or any(row[0] in _SIGNS for row in sample)
            or (bool(sample) and all(row[3:] in (["0"], ["1"]) for row in sample))
        )

    def batches(self, size: int) -> Iterator[Batch]:
        """Batches of `size` rows. Those before a faulty row come out before its error does.

        A pipe that has stalled gives a shorter one, with what has arrived.
        """
        held: list[_Events] = []
        origin = ""
        for rows in self.table.rows():
            origin, fault = rows.origin, None
            if len(rows.number):
                events, fault = self._sound_events(rows)
                held.append(events)
            if (count := sum(len(part.weight) for part in held)) >= size:
                events = _joined(held)
                for start in range(0, count - size + 1, size):
                    yield _batch(take(events, slice(start, start + size)), origin)
                held = [take(events, slice(count - count % size, count))]
            if fault is not None:
                raise InputError(str(fault))
            if self.table.stalled and count % size:
                yield _batch(_joined(held), origin)
                held = []
        if any(len(part.weight) for part in held):
            yield _batch(_joined(held), origin)

    def _sound_events(self, rows: Rows) -> tuple[_Events, RowError | None]:
        """The events before the first faulty row, and its error."""
        fault = None
        if self.table.roles is None:
            self._survey_bare_rows(rows)
        while True:
            try:
                return self._events(rows), fault
            except RowError as error:
                rows, fault = rows.head(error.row), error

    def _events(self, rows: Rows) -> _Events:
        roles = self.table.roles
        op, source, target, weight = self._by_roles(rows, roles) if roles else self._by_form(rows)
        if pa.types.is_floating(target.type) and pa.types.is_integer(source.type):
            target = _whole_numbers(target)
        op = pc.ascii_lower(op.cast(pa.string()))
        deletes = is_among(op, *_DELETES)
        rows.refuse(
            ~(deletes | is_among(op, *_INSERTS) | is_null(op)),
            lambda row: (
                f"op {str(op[row])!r:.40} is none of insert, delete, add, remove, +, -, 1, 0 "
                f"and -1; correct it, or name the columns with {self._option}"
            ),
        )
        on_vertex = is_null(target)
        if on_vertex.any():
            # A line that was merely cut short must not remove a vertex.
            stated = ~(is_null(op) | is_among(op, "0", "1", "-1")) & is_null(weight)
            if self.table.header:
                stated = ~is_null(op)
            rows.refuse(on_vertex & ~stated, lambda _: "the target is missing; fill it in")
            target = pc.coalesce(source if target.null_count == len(target) else target, source)
        weights = rows.weights(pc.if_else(deletes, pa.scalar(None, weight.type), weight))
        weights = np.where(deletes, ABSENT, np.where(np.isnan(weights), 1.0, weights))
        ends = rows.labels(source, "source"), rows.labels(target, "target")
        return _Events(*ends, weights, on_vertex, rows.number)

    def _by_roles(self, rows: Rows, roles: Roles) -> Iterable[Field]:
        header, sample = self.table.header, self.table.sample
        widest = len(header) if header else max(map(len, sample))
        if roles.op is None and not header:
            rows.refuse_ragged(rows.width != widest, widest)
        widest = max(widest, *(at + 1 for at in roles if at is not None))
        # Under a header a row may leave its op empty. Without one, it has been cut short.
        fewest = 0 if header or roles.op is None else roles.op + 1
        rows.refuse_ragged((rows.width > widest) | (rows.width < fewest), widest)
        return map(rows.field, (roles.op, roles.source, roles.target, roles.weight))

    def _by_form(self, rows: Rows) -> Iterable[Field]:
        led = self._led_by_op(rows)
        rows.refuse_ragged((rows.width < 2) | (rows.width > 4), "2 to 4")
        rows.refuse_ragged(~led & (rows.width != self._bare_width), self._bare_width or 0)
        forms = ((0, 3), (1, 0), (2, 1), (3, 2))  # Each role's column, after an op and without.
        return (pc.if_else(led, rows.field(first), rows.field(second)) for first, second in forms)

    def _led_by_op(self, rows: Rows) -> Array:
        """`a` and `d` may be vertices too. They are ops if the sample leaves no doubt."""
        signs, letters = is_among(rows.field(0), *_SIGNS), is_among(rows.field(0), *_LETTERS)
        if self._letters_lead or not letters.any():
            return signs | letters
        integer = pc.match_substring_regex(rows.field(1), r"^-?\d+$").fill_null(False)
        return signs | (letters & self._integer_ids & integer.to_numpy(zero_copy_only=False))

    def _survey_bare_rows(self, rows: Rows) -> None:
        """Note their width, and refuse three bare columns of which one may be an op."""
        bare = np.flatnonzero(~self._led_by_op(rows))
        if len(bare) and self._bare_width is None:
            self._bare_width = int(rows.width[bare[0]])
        bare = bare[rows.width[bare] == 3]
        if self._bare_width != 3 or len(bare) == 0:
            return
        if self._first_op_rows is not None and is_among(rows.field(0), "0", "1")[bare].all():
            self._first_op_rows += len(bare)
            if self._first_op_rows >= _SUSPICIOUS_ROWS:
                raise self._ambiguous(rows.place(bare[0]), "first", "op,source,target")
        else:
            self._first_op_rows = None
        if self._last_may_be_op:
            not_one = bare[~is_among(rows.field(2), "1")[bare]]
            if len(not_one) and is_among(rows.field(2), "0")[not_one[0]]:
                raise self._ambiguous(rows.place(not_one[0]), "last", "source,target,op")
            self._last_may_be_op = len(not_one) == 0

    def _ambiguous(self, place: str, which: str, roles: str) -> InputError:
        return InputError(
            f"{place}: the {which} of three columns holds only 0 and 1, so it may be an op; settle "
            f"it with --change-columns {roles} or --change-columns source,target,weight "
            "(columns= in Python)"
        )


def _letters_lead(sample: Sequence[list[str]]) -> bool:
    """Whether every row begins with an op, and some row could not be an edge instead."""
    return all(row[0] in _SIGNS + _LETTERS for row in sample) and any(
        row[0] in _SIGNS or (len(row) > 2 and not is_number(row[2])) for row in sample
    )


def _whole_numbers(field: Field) -> Field:
    """pandas makes floats of a column of integers that has gaps."""
    try:
        return field.cast(pa.int64()) if (pc.max(pc.abs(field)).as_py() or 0) < 2**53 else field
    except pa.ArrowInvalid:
        return field


def _joined(parts: list[_Events]) -> _Events:
    if any(is_text(ends) for part in parts for ends in part[:2]):
        parts = [_Events(as_text(part.source), as_text(part.target), *part[2:]) for part in parts]
    return concatenate(parts)


def _batch(events: _Events, origin: str) -> Batch:
    ends, number = np.concatenate(events[:2]), events.number.copy()
    return Batch._of(ends, events.weight.copy(), events.on_vertex.copy(), Place(origin, number))
