"""Numbers as spreadsheets write them: with a decimal comma, or with their thousands grouped."""

import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dyn_dask.errors import check_choice

OPTION = "decimal= (--decimal)"
_OTHER = {".": ",", ",": "."}
# What groups digits whatever the decimal mark is: an apostrophe, or a space.
_GAPS = "' \u2019\u00a0\u202f"
# Such as 1,234 or 1.234, which may be a thousand.
DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def pattern(mark: str) -> str:
    """A number that has this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER[mark]}{_GAPS}]\d{{3}})+"
    return rf"^[-+]?(({grouped}|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


_NUMBER = re.compile(f"{pattern('.')}|{pattern(',')}|[-+]?(nan|inf(inity)?)", re.IGNORECASE)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


class Numerals:
    """The decimal mark of one file: as given, or as the first number that leaves no doubt shows."""

    def __init__(self, mark: str | None = None) -> None:
        if mark is not None:
            check_choice(OPTION, mark, tuple(_OTHER))
        self.mark = mark

    def learn(self, field: Any) -> None:
        if self.mark is None:
            point, comma = (_matches(field, pattern(mark)) for mark in _OTHER)
            if (at := pc.index(pc.xor(point, comma), True).as_py()) >= 0:
                self.mark = "." if point[at].as_py() else ","

    def cast(self, field: Any) -> Any:
        """The strings as float64, or None if one of them is no number."""
        try:
            numbers = field.cast(pa.float64()) if self.mark != "," else None
        except pa.ArrowInvalid:
            numbers = None
        if numbers is None:
            try:
                return self.plain(pc.ascii_trim_whitespace(field)).cast(pa.float64())
            except pa.ArrowInvalid:
                return None
        if self.mark is None and pc.any(pc.not_equal(pc.floor(numbers), numbers)).as_py():
            self.mark = "."
        return numbers

    def plain(self, field: Any) -> Any:
        """The strings with every number written as Python would. Others keep a comma."""
        self.learn(field)
        if self.mark is None:
            return pc.replace_substring_regex(field, rf"(\d)[{_GAPS}](\d{{3}})", r"\1\2")
        bare = pc.replace_substring_regex(field, f"[{_OTHER[self.mark]}{_GAPS}]", "")
        fits = _matches(field, pattern(self.mark))
        if self.mark == ",":  # A decimal point among them is not to pass.
            field = pc.replace_substring(field, ".", ",,")
        return pc.if_else(fits, pc.replace_substring(bare, ",", "."), field)

    def complaint(self, field: Any) -> str | None:
        """Why the one string in `field` is refused, if it would be a number in another file."""
        if not any(_matches(field, pattern(mark))[0].as_py() for mark in _OTHER):
            return None
        if self.mark is None:
            return (
                f"may have a decimal comma, or be a thousand; say which with {OPTION}: ',' or '.'"
            )
        return f"lacks the decimal mark {self.mark!r} of the others; correct it, or give {OPTION}"


def _matches(field: Any, regex: str) -> Any:
    return pc.match_substring_regex(field, regex).fill_null(False)
