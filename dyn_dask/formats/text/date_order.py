"""Which of a date's three numbers are the year, the month and the day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dyn_dask.errors import InputError, note
from dyn_dask.parallel.arrays import Array

_DAYS_IN_MONTH = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 0])
_DAYS_BEFORE_MONTH = np.cumsum(_DAYS_IN_MONTH) - _DAYS_IN_MONTH
_YEARS = np.arange(10_000)
_IS_LEAP = (_YEARS % 4 == 0) & ((_YEARS % 100 != 0) | (_YEARS % 400 == 0))
_FIRST_DAY_OF_YEAR = (_YEARS - 1970).astype("M8[Y]").astype("M8[D]").view(np.int64)
_LEADING = {"dmy": "day", "mdy": "month", "ymd": "year"}
_OPTIONS = "day_first= (--day-first, --month-first) or date_order= (--date-order)"
# A log is taken to be in the order that makes its span so many times shorter than another would.
_SHORTER = 10


class DateFields(NamedTuple):
    """The three numbers of some dates, as they are written."""

    a: Array
    b: Array
    c: Array
    short_year: Array

    def in_order(self, order: str) -> tuple[Array, Array, Array]:
        """The year, the month and the day. Two digits are a year from 1969 to 2068, as in POSIX."""
        year, month, day = (self[order.index(letter)] for letter in "ymd")
        if self.short_year.any():
            year = year + self.short_year * np.where(year < 69, 2000, 1900)
        return year, np.minimum(month, 13), day

    def exist(self, order: str) -> Array:
        year, month, day = self.in_order(order)
        last = _DAYS_IN_MONTH[month] + ((month == 2) & _IS_LEAP[year])
        return (year >= 1) & (day >= 1) & (day <= last)


def days_since_1970(fields: DateFields, order: str) -> Array:
    year, month, day = fields.in_order(order)
    leap_day = (month > 2) & _IS_LEAP[year]
    return _FIRST_DAY_OF_YEAR[year] + _DAYS_BEFORE_MONTH[month] + leap_day + (day - 1)


def choose_order(
    fields: DateFields, orders: tuple[str, ...], given: str | None, describe: Callable[[int], str]
) -> str:
    """The one of `orders` that is given, or that the dates show. `describe` quotes a row."""
    if given in orders:
        orders = (given,)
    elif given == "mdy" and orders == ("dmy", "ymd"):  # The month is named, and the year is last.
        orders = ("dmy",)
    exist = {order: fields.exist(order) for order in orders}
    possible = [order for order in orders if exist[order].all()]
    if not possible:
        # The order that holds the longest is the one that the first rows were in.
        order = max(orders, key=lambda order: exist[order].argmin())
        problem = "is no time, since there is no such day; correct it"
        if given or len(orders) > 1:
            problem = f"is no date with the {_LEADING[order]} first; correct it, or {_OPTIONS}"
        raise InputError(f"{describe(int(exist[order].argmin()))} {problem}")
    if len(possible) == 1:
        return possible[0]
    year_last = [order for order in possible if order != "ymd"]
    evidence = _evidence(fields, year_last) if "ymd" in possible else "year last"
    if evidence == "year first":
        return "ymd"
    if len(year_last) == 2 and (differ := fields.a != fields.b).any():
        raise InputError(
            f"{describe(int(differ.argmax()))} may have the day first or the month; say which "
            f"with {_OPTIONS}"
        )
    if evidence is None and (fields.a != fields.c).any():
        note(
            f"{describe(0)} is read with the year last, but the dates would do with the year first "
            f"too; settle it with date_order= (--date-order): {year_last[0]} or ymd"
        )
    return year_last[0]


def _evidence(fields: DateFields, year_last: list[str]) -> str | None:
    """In a log the day changes often and the year seldom. A day taken for a year leaps about."""
    first, last = (np.count_nonzero(np.bincount(column)) for column in (fields.a, fields.c))
    span = int(np.ptp(days_since_1970(fields, "ymd")))
    others = [days_since_1970(fields, order) for order in year_last]
    other_span = min(int(np.ptp(days)) for days in others)
    if last < first and other_span < span:
        return "year last"
    # One date a year, in order, looks just like a run of days in one month.
    yearly = last < 8 and any((np.diff(days) >= 0).all() for days in others)
    return "year first" if first < last and span * _SHORTER < other_span and not yearly else None
