"""The grammar of dates, on shapes in which every digit is a zero, such as `00 Jan 0000 0:00 PM`."""

import functools
import re
from collections.abc import Collection
from typing import NamedTuple

# `a`, `b` and `c` are the year, the month and the day, in an order that has yet to be chosen.
FIELDS = ("a", "b", "c", "hour", "minute", "second", "fraction", "zone_hours", "zone_minutes")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<month>(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?\s+)?"
_ORDINAL = r"(?:st|nd|rd|th|\.)?"
_GAP = r"(?:,?\s+|[-/.]|,)"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00|(?<=:)0)(?:[:.m]?(?P<second>00|(?<=:)0)"
    r"(?:[.,:](?P<fraction>0{1,9})0*)?s?)?|h)?\s*(?:(?P<half>[ap])\.?m\b\.?)?"
)
# An offset after GMT or UTC is ahead of them if positive, as in JavaScript and everyday use.
_ZONE = (
    r"\s*(?:(?:GMT|UTC|UT)?\s*(?P<sign>[-+\u2212])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?"
    r"(?:\s+[a-z]{3,5}|\s*\[[^]]*])?|\[?(?P<zone>[a-z]{1,5}|[a-z_]+(?:/[a-z_-]+)+)]?)?"
    r"(?:\s*\([^)]*\))?"
)
_TIME = rf"(?:(?:T|,?\s+(?:at\s+|-\s+)?|[_:]){_CLOCK}{_ZONE}|(?P<midnight>Z|\s+UTC))?"
# Each form, and the orders that its fields may be in. A month's name stands in for `b`.
_FORMS = [
    (re.compile(rf"\s*{_WEEKDAY}{form}\s*", re.IGNORECASE), orders)
    for form, orders in [
        (rf"(?P<a>0000)[-/.](?P<b>00?)[-/.](?P<c>00?)\.?{_TIME}", ("ymd",)),
        (rf"(?P<a>0000)(?P<b>00)(?P<c>00)(?=[T\s]){_TIME}", ("ymd",)),
        (rf"(?P<a>0000){_GAP}{_MONTH}{_GAP}(?P<c>00?){_TIME}", ("ymd",)),
        (rf"(?P<a>00?)[-/.](?P<b>00?)[-/.](?P<c>0000){_TIME}", ("dmy", "mdy")),
        (rf"(?P<a>00?)[-/.](?P<b>00?)[-/.](?P<c>00){_TIME}", ("dmy", "mdy", "ymd")),
        (rf"(?P<a>00?){_ORDINAL}{_GAP}?{_MONTH}{_GAP}?(?P<c>0000){_TIME}", ("dmy",)),
        (rf"(?P<a>00?){_ORDINAL}{_GAP}?{_MONTH}{_GAP}?(?P<c>00){_TIME}", ("dmy", "ymd")),
        # As C's ctime, date(1) and Twitter write it, with the year last of all.
        (rf"{_MONTH}\s+(?P<a>00?)\s+(?=0+:){_CLOCK}{_ZONE}\s+(?P<c>0000)", ("dmy",)),
        (rf"{_MONTH}{_GAP}(?P<a>00?){_ORDINAL}{_GAP}(?P<c>0000|00){_TIME}", ("dmy",)),
    ]
]
# Hours ahead of UTC. The North American ones are those of RFC 5322.
_OFFSETS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET", "ETC/UTC"), 0),
    **{"WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
    **{"AKDT": -8, "AKST": -9, "HST": -10},
}
# China and Bangladesh use these names too, so they count only beside their other season's.
_NEEDS_BESIDE = {"CST": "CDT", "BST": "GMT"}


class Shape(NamedTuple):
    spans: dict[str, tuple[int, int]]  # The bytes that hold the digits of each field.
    orders: tuple[str, ...]
    short_year: bool
    month: int  # If it is named, and otherwise 0.
    half_day: int  # 0 for AM, 12 for PM, and -1 on a clock of 24 hours.
    fraction_scale: int  # The nanoseconds in a unit of the fraction.
    sign: int  # Of the offset.
    zone: str | None  # Its name; empty if there is an offset, and None if there is neither.


@functools.lru_cache(maxsize=1 << 12)
def shape_of(zeros: str) -> Shape | None:
    """What a shape means, or None if it is no date."""
    if len(zeros) > 200:
        return None
    for form, orders in _FORMS:
        if found := form.fullmatch(zeros):
            return _shape(found, orders)
    return None


def fixed_offset(name: str, names: Collection[str]) -> float | None:
    """The hours by which a zone is ahead of UTC, in a log that has all of `names`."""
    partner = _NEEDS_BESIDE.get(name.upper())
    return None if partner and partner not in names else _OFFSETS.get(name.upper())


def _shape(found: re.Match[str], orders: tuple[str, ...]) -> Shape:
    parts = {name: text for name, text in found.groupdict().items() if text}
    starts = {name: len(found.string[: found.start(name)].encode()) for name in parts}
    return Shape(
        spans={n: (starts[n], starts[n] + len(parts[n])) for n in FIELDS if n in parts},
        orders=orders,
        short_year=len(parts["a"]) < 4 and len(parts["c"]) < 4,
        month=_MONTHS.index(parts["month"][:3].lower()) + 1 if "month" in parts else 0,
        half_day={"a": 0, "p": 12, "": -1}[parts.get("half", "").lower()],
        fraction_scale=10 ** (9 - len(parts.get("fraction", ""))),
        sign=1 if parts.get("sign") == "+" else -1,
        zone="" if "sign" in parts or "midnight" in parts else parts.get("zone"),
    )
