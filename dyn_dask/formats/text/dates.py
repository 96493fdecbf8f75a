"""Dates as text spells them, parsed in bulk.

A column has few shapes, where a shape is a date with all its digits made zero. Each shape is parsed
once, to find where its fields stand, and the digits of all the rows are then gathered with NumPy.
So every spelling costs about the same, and none is guessed at row by row.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Field
from dyn_dask.formats.text.date_order import DateFields, choose_order, days_since_1970
from dyn_dask.formats.text.date_shapes import FIELDS, Shape, fixed_offset, shape_of
from dyn_dask.parallel.arrays import Array

# Says where a row stands, to begin a message with.
Locate = Callable[[int], str]

_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
# Rows parsed at a time, so that their columns stay in the cache.
_CHUNK_ROWS = 1 << 16
# Nanoseconds since 1970 fit an int64 for so many seconds either way: from 1678 to 2262.
_NANOSECOND_RANGE = 2**63 // 10**9 - 1


class _Parsed(NamedTuple):
    shape: Array  # Each row's index in the list of shapes.
    a: Array  # The three fields of the date, as they are written.
    b: Array
    c: Array
    seconds: Array  # Since midnight, less the offset of the zone.
    nanoseconds: Array
    valid: Array


def is_date(text: str) -> bool:
    return len(text) < 100 and shape_of(text.encode().translate(_ZEROED).decode()) is not None


def parse_dates(text: Field, date_order: str | None, locate: Locate) -> pd.DatetimeIndex:
    """A column of strings without nulls. Dates that have a zone become UTC."""
    return _DateColumn(text, locate).dates(date_order)


class _DateColumn:
    def __init__(self, text: Field, locate: Locate) -> None:
        self._text, self._locate = text, locate
        self._shapes: list[Shape] = []
        self._known: dict[str, int] = {}
        parts, done = [], 0
        for chunk in text.chunks if isinstance(text, pa.ChunkedArray) else [text]:
            for start in range(0, len(chunk), _CHUNK_ROWS):
                parts.append(self._parse(chunk[start : start + _CHUNK_ROWS], done + start))
            done += len(chunk)
        self._rows = _Parsed(*map(np.concatenate, zip(*parts, strict=True)))

    def dates(self, date_order: str | None) -> pd.DatetimeIndex:
        rows = self._rows
        if not rows.valid.all():
            self._refuse(int(rows.valid.argmin()), "has an hour, minute or second out of range")
        seconds = self._days(date_order) * 86400 + rows.seconds
        zoned = self._each_row([shape.zone is not None for shape in self._shapes])
        if (zoned != zoned[0]).any():
            row = int((zoned != zoned[0]).argmax())
            raise InputError(
                f"{self._locate(row)}: of {self._text[0].as_py()!r} and "
                f"{self._text[row].as_py()!r:.60} only one has a time zone; give one to all the "
                "times, or to none"
            )
        self._apply_named_zones(seconds)
        if np.abs(seconds).max() <= _NANOSECOND_RANGE:
            dates = pd.DatetimeIndex((seconds * 10**9 + rows.nanoseconds).view("M8[ns]"))
        else:
            if (finer := rows.nanoseconds % 1000 != 0).any():
                self._refuse(int(finer.argmax()), "has nanoseconds, which reach only to 2262")
            dates = pd.DatetimeIndex((seconds * 10**6 + rows.nanoseconds // 1000).view("M8[us]"))
        return dates.tz_localize("UTC") if zoned[0] else dates

    def _parse(self, text: Field, first_row: int) -> _Parsed:
        _, offsets, buffer = text.buffers()
        bounds = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
        data = buffer[bounds[0] : bounds[-1]].to_pybytes()
        bounds = bounds - bounds[0]
        zeroed = [None, pa.py_buffer(bounds), pa.py_buffer(data.translate(_ZEROED))]
        encoded = pa.Array.from_buffers(pa.string(), len(text), zeroed).dictionary_encode()
        local = encoded.indices.to_numpy()
        numbers = list(map(self._number_of, encoded.dictionary.to_pylist()))
        if None in numbers:
            row = first_row + int((local == numbers.index(None)).argmax())
            remedy = "write numbers or dates such as 2024-12-31T23:59"
            self._refuse(row, "is no time like the others", remedy)
        shapes = [self._shapes[number] for number in numbers if number is not None]
        digits = np.frombuffer(data, np.uint8) - np.uint8(ord("0"))

        def each_row(values: list[int]) -> Array | int:
            return values[0] if len(set(values)) == 1 else np.array(values, np.int32)[local]

        def gathered(field: str) -> Array:
            spans = [shape.spans.get(field, (0, 0)) for shape in shapes]
            starts = bounds[:-1] + each_row([start for start, _ in spans])
            lengths = each_row([stop - start for start, stop in spans])
            value = np.zeros(len(text), np.int32)
            for place in range(int(np.max(lengths))):
                longer = value * 10 + digits.take(starts + place, mode="clip")
                value = (
                    longer if isinstance(lengths, int) else np.where(place < lengths, longer, value)
                )
            return value

        a, b, c, hour, minute, second, fraction, zone_hours, zone_minutes = map(gathered, FIELDS)
        b += each_row([shape.month for shape in shapes])
        half = each_row([shape.half_day for shape in shapes])
        # "13:00 PM" is clear enough. A leap second counts as the first second of the next minute.
        valid = (minute < 60) & (second <= 60) & (zone_hours < 24) & (zone_minutes < 60)
        valid &= (hour < 24) | ((hour == 24) & (minute + second + fraction == 0))
        valid &= (half != 0) | (hour <= 12)
        hour = np.where(np.less(half, 0), hour, hour % 12 + half)
        offset = each_row([shape.sign for shape in shapes]) * (zone_hours * 60 + zone_minutes)
        seconds = (hour * 60 + minute - offset) * 60 + second
        nanoseconds = fraction * each_row([shape.fraction_scale for shape in shapes])
        return _Parsed(np.array(numbers, np.int32)[local], a, b, c, seconds, nanoseconds, valid)

    def _number_of(self, zeros: str) -> int | None:
        if zeros not in self._known and (shape := shape_of(zeros)) is not None:
            self._known[zeros] = len(self._shapes)
            self._shapes.append(shape)
        return self._known.get(zeros)

    def _days(self, date_order: str | None) -> Array:
        """Dates that could be in the same orders are taken to be in the same one."""
        rows, days = self._rows, np.zeros(len(self._rows.shape), np.int64)
        groups = {}
        for orders in sorted({shape.orders for shape in self._shapes}, key=len):
            alike = self._each_row([shape.orders == orders for shape in self._shapes])
            groups[orders] = slice(None) if alike.all() else np.flatnonzero(alike)
        # Beside years of four digits, those of two stand last as well, so both show the order.
        if {("dmy", "mdy"), ("dmy", "mdy", "ymd")} <= groups.keys() and date_order != "ymd":
            both = groups["dmy", "mdy"], groups.pop(("dmy", "mdy", "ymd"))
            groups["dmy", "mdy"] = np.sort(np.r_[both])
        short = self._each_row([shape.short_year for shape in self._shapes])
        for orders, at in groups.items():
            fields = DateFields(rows.a[at], rows.b[at], rows.c[at], short[at])
            order = choose_order(fields, orders, date_order, partial(self._quote, at))
            days[at] = days_since_1970(fields, order)
        return days

    def _quote(self, group: Array | slice, member: int) -> str:
        row = member if isinstance(group, slice) else int(group[member])
        return f"{self._locate(row)}: {self._text[row].as_py()!r:.60}"

    def _apply_named_zones(self, seconds: Array) -> None:
        names = {shape.zone for shape in self._shapes if shape.zone}
        for name in sorted(names):
            at = np.flatnonzero(self._each_row([shape.zone == name for shape in self._shapes]))
            if (hours := fixed_offset(name, names)) is not None:
                seconds[at] -= round(hours * 3600)
                continue
            remedy = "write its offset, as in +02:00"
            try:
                if "/" not in name:
                    raise KeyError(name)
                local = pd.DatetimeIndex(seconds[at].view("M8[s]"))
                exact = local.tz_localize(name, ambiguous="NaT", nonexistent="NaT")
            except KeyError:
                self._refuse(
                    int(at[0]), "has a zone that is unknown or has several meanings", remedy
                )
            if exact.hasnans:
                row = int(at[exact.isna().argmax()])
                self._refuse(row, "is skipped or repeated by a change of summer time", remedy)
            seconds[at] = exact.tz_convert(None).to_numpy("M8[s]").view(np.int64)

    def _each_row(self, of_shape: list[bool]) -> Array:
        return np.array(of_shape)[self._rows.shape]

    def _refuse(self, row: int, problem: str, remedy: str = "correct it") -> NoReturn:
        raise InputError(f"{self._quote(slice(None), row)} {problem}; {remedy}")
