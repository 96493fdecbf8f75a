"""Text ids that spell a number, such as `2`, `2.0`, `002` and `2e+00`.

They are different vertices as text, which is seldom what the author of a file meant.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

_GROUPING = re.compile("[,' \u00a0\u2019\u202f]")  # What may stand between thousands.
_NUMBER = re.compile(
    rf"[-+]?(\d{{1,3}}({_GROUPING.pattern}\d{{3}}){{1,9}}|\d{{1,40}})(\.\d{{0,40}})?([eE][-+]?\d\d?)?",
    re.ASCII,
)
# How pandas, R and spreadsheets print a whole number that they hold as a float.
_AS_FLOAT = re.compile(r"-?(0|[1-9]\d*)\.0+|-?[1-9](\.\d+)?[eE]\+\d\d", re.ASCII)
_FIRST_CHARACTERS = frozenset("0123456789+- ")
# From here on a float lacks some integers, so an id that has been one may have lost digits.
EXACT_FLOATS = 2**53


def number_in(label: str) -> int | Decimal | None:
    """The number that a label spells, if it spells one."""
    if label[:1] not in _FIRST_CHARACTERS:
        return None
    if len(label) <= 40 and label.isascii() and label.isdigit():
        return int(label)
    if not _NUMBER.fullmatch(label := label.strip()):
        return None
    number = Decimal(_GROUPING.sub("", label))
    return int(number) if number == int(number) else number


def is_float_spelling(label: str) -> bool:
    return _AS_FLOAT.fullmatch(label) is not None


def integer_in(label: str) -> int | None:
    """The int64 that a label spells, unless it is written as a float too large to be exact."""
    number = number_in(label)
    if not isinstance(number, int):
        return None
    limit = EXACT_FLOATS if re.search("[.eE]", label) else 2**63
    return number if -limit <= number < limit else None


def oddly_spelled_integer(labels: Sequence[str]) -> str | None:
    """If all the labels spell integers, the first that does so as a float or in groups.

    Zeros before a number do not count, since they are usually meant, as in a postcode.
    """
    if all(isinstance(number_in(label), int) for label in labels):
        return next((label for label in labels if not label.lstrip("+-").isdigit()), None)
    return None


class Spellings:
    """The first label that has spelled each number."""

    def __init__(self) -> None:
        self._label: dict[int | Decimal, str] = {}

    def __len__(self) -> int:
        return len(self._label)

    def add(self, labels: Iterable[str]) -> Iterator[tuple[str, str]]:
        """Enter labels. Gives each that spells a known number anew, after the known spelling."""
        for label in labels:
            if (number := number_in(label)) is not None:
                first = self._label.setdefault(number, label)
                if first != label:
                    yield first, label
