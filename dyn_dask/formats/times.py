"""Columns of times: integers, floats or dates, from Python or as a file spells them.

Dates become a `pandas.DatetimeIndex`, and numbers int64 or float64. Nothing is rounded silently.
"""

import datetime
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dyn_dask.errors import InputError
from dyn_dask.formats.rows import Field, first_unfit, is_null
from dyn_dask.parallel.arrays import Array
from dyn_dask.store.columns import Column, one_dimensional

Times = Array | pd.DatetimeIndex
# Says where a row stands, to begin an error message with.
Place = Callable[[int], str]

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?"
# Such as 13 Feb 2024, 13-Feb-24 or February 13, 2024, perhaps after the day of the week.
_WITH_MONTH = rf"(?:[A-Za-z]{{3,9}},? )?(\d\d?[- ]{_MONTH}[- ]|{_MONTH} \d\d?,? )(\d{{4}}|\d\d)\b"
DATE = re.compile(rf"\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{{4}}|\d\d)\b|{_WITH_MONTH}")
_UNMISTAKABLE = rf"^(\d{{4}}[-/]\d\d?[-/]\d\d?($|[ T])|{_WITH_MONTH})"
_YEAR_LAST = r"^(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<year>\d{4}|\d\d)(?P<rest>$|[ T].*)"
_ZONE = r"\d:\d\d(:\d\d([.,]\d+)?)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)$"


def time_column(values: Column, day_first: bool | None) -> Times:
    """A user's column."""

    def place(row: int) -> str:
        return f"time, row {row}"

    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = values.to_pandas()
    if not isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        items, values = values, one_dimensional(values, "time")
        if isinstance(items, list | tuple) and values.dtype.kind != "i":
            values = np.array(items, object)  # NumPy would round large integers among floats.
    return _checked(
        _from_objects(values, day_first, place) if _holds_objects(values) else values, place
    )


def file_times(fields: Sequence[Field], day_first: bool | None, place: Place) -> Times:
    """A file's column, given in blocks."""
    if not fields:
        return np.zeros(0, np.int64)
    if len({field.type for field in fields}) > 1:
        fields = [field.cast(pa.string()) for field in fields]
    field = pa.chunked_array(fields)
    if field.null_count:
        raise InputError(f"{place(int(is_null(field).argmax()))}: the time is missing; fill it in")
    if pa.types.is_string(field.type):
        return _checked(_from_text(field, day_first, place), place)
    if pa.types.is_decimal(field.type):
        return file_times([field.cast(pa.string()).combine_chunks()], day_first, place)
    if pa.types.is_date(field.type):
        field = field.cast(pa.timestamp("s"))
    return _checked(
        field.to_pandas() if pa.types.is_timestamp(field.type) else field.to_numpy(), place
    )


def _holds_objects(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "OUT"


def _checked(values: Any, place: Place) -> Times:
    kind = values.dtype.kind
    if kind == "M":
        dates = pd.DatetimeIndex(values)
        if dates.hasnans:
            raise InputError(
                f"{place(int(dates.isna().argmax()))}: the time is missing; fill it in"
            )
        return dates
    if kind == "i" or (kind == "u" and values.max(initial=0) < 2**63):
        return values.astype(np.int64, copy=False)
    if kind != "f":
        raise InputError(f"{place(0)}: {values[0]!r:.60} is no time; give int64, floats or dates")
    if not (finite := np.isfinite(values)).all():
        row = int(finite.argmin())
        raise InputError(f"{place(row)}: time {values[row]} is not finite; correct the row")
    return values.astype(np.float64, copy=False)


def _from_objects(values: Array, day_first: bool | None, place: Place) -> Any:
    items = values.tolist()
    for kind in (str, numbers.Real, datetime.date | np.datetime64):
        fits = [isinstance(item, kind) and not isinstance(item, bool) for item in items]
        if fits[:1] == [False]:
            continue
        if not all(fits):
            row = fits.index(False)
            raise InputError(
                f"{place(row)}: {items[row]!r:.60} follows {items[0]!r:.60}; give times of one kind"
            )
        if kind is numbers.Real and all(isinstance(item, float) for item in items):
            return np.array(items, np.float64)
        if kind is not str and kind is not numbers.Real:
            try:
                return pd.DatetimeIndex(items)
            except (ValueError, TypeError):  # Several zones, or some with none.
                items = [pd.Timestamp(item).isoformat() for item in items]
        return _from_text(pa.array(map(str, items), pa.string()), day_first, place)
    raise InputError(f"{place(0)}: {items[0]!r:.60} is no time; give integers, floats or dates")


def _from_text(text: Field, day_first: bool | None, place: Place) -> Any:
    if len(text) and DATE.match(text[0].as_py()):
        return _dates(text, day_first, place)
    if (integers := _cast(text, pa.int64())) is not None:
        return integers.to_numpy()
    floats = _converted(text, lambda part: _cast(part, pa.float64()), place).to_numpy()
    # Long ones may have more digits than a float keeps.
    long = np.flatnonzero(pc.binary_length(text).to_numpy() > 16)
    long = long[np.argsort(floats[long], kind="stable")]
    for i in np.flatnonzero(np.diff(floats[long]) == 0):
        first, second = (text[int(row)].as_py().rstrip("0.") for row in long[i : i + 2])
        if first != second:
            raise InputError(
                f"{place(int(long[i + 1]))}: time {second} cannot be told from {first} as a "
                "float; write the times as whole nanoseconds, or as ISO dates"
            )
    return floats


def _dates(text: Field, day_first: bool | None, place: Place) -> pd.DatetimeIndex:
    parts = pc.extract_regex(text, _YEAR_LAST)
    if parts[0].is_valid:
        text = _year_first(text, parts, day_first, place)
    zoned = pc.match_substring_regex(text, _ZONE).to_numpy(zero_copy_only=False)
    if (zoned != zoned[0]).any():
        row = int((zoned != zoned[0]).argmax())
        raise InputError(
            f"{place(row)}: of {text[0].as_py()!r} and {text[row].as_py()!r:.60} only one has a "
            "time zone; give one to all the times, or to none"
        )

    def parsed(part: Field) -> pd.DatetimeIndex | None:
        for unit in ("ns", "us"):  # Nanoseconds reach only from 1678 to 2262.
            if (dates := _cast(part, pa.timestamp(unit, "UTC" if zoned[0] else None))) is not None:
                return pd.DatetimeIndex(dates.to_pandas())
        if not pc.all(pc.match_substring_regex(part, _UNMISTAKABLE)).as_py():
            return None
        try:  # Slower, and takes more spellings.
            return pd.to_datetime(part.to_pylist(), format="mixed", utc=zoned[0])
        except (ValueError, OverflowError):
            return None

    return _converted(text, parsed, place)


def _year_first(text: Field, parts: Field, day_first: bool | None, place: Place) -> Field:
    """Dates such as 31/12/2024 or 12/31/24, turned round."""
    if parts.null_count:
        _converted(
            text, lambda part: pc.extract_regex(part, _YEAR_LAST).null_count == 0 or None, place
        )
    a, b, year, rest = (pc.struct_field(parts, name) for name in ("a", "b", "year", "rest"))
    first, second = (column.cast(pa.int64()).to_numpy() for column in (a, b))
    if day_first is None:
        day_first = bool(first.max() > 12)
        if not day_first and second.max() <= 12 and (first != second).any():
            row = int((first != second).argmax())
            raise InputError(
                f"{place(row)}: in {text[row].as_py()!r}, is the day first or the month? Say so "
                "with day_first= (--day-first, --month-first)"
            )
    day, month = (a, b) if day_first else (b, a)
    if (wrong := (second if day_first else first) > 12).any():
        row = int(wrong.argmax())
        leading = "day" if day_first else "month"
        raise InputError(
            f"{place(row)}: {text[row].as_py()!r} is no date with the {leading} "
            "first; correct it, or day_first= (--day-first, --month-first)"
        )
    # Two digits are read as POSIX does, from 1969 to 2068.
    year = pc.replace_substring_regex(year, r"^(69|[7-9]\d)$", r"19\1")
    year = pc.replace_substring_regex(year, r"^(\d\d)$", r"20\1")
    date = pc.binary_join_element_wise(year, *(pc.utf8_lpad(x, 2, "0") for x in (month, day)), "-")
    return pc.binary_join_element_wise(date, rest, "")


def _converted(text: Field, convert: Callable[[Field], Any], place: Place) -> Any:
    if (result := convert(text)) is None:
        row = first_unfit(text, convert)
        raise InputError(
            f"{place(row)}: {text[row].as_py()!r:.60} is no time like the others; write numbers or "
            "dates such as 2024-12-31T23:59, or name the columns (columns=, --columns)"
        )
    return result


def _cast(text: Field, kind: Any) -> Field | None:
    try:
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None
