"""Finding how the fields of a text file are separated."""

import re

from dyn_dask.formats.numerals import is_number
from dyn_dask.formats.text.splitting import BLANKS

SEPARATOR_NAMES = {BLANKS: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}
_QUOTED = re.compile(r'"[^"]*"')
_NO_BREAK = re.compile(r"(?<=\d)[\xa0\u202f](?=\d{3}\b)")


def find_separator(lines: list[str]) -> str:
    """The separator that most of the lines have, unless it leaves several numbers in one field."""
    # A space that does not break, as in a number's groups of digits, separates nothing.
    lines = [_NO_BREAK.sub("", _QUOTED.sub("x", line)).strip(" ") for line in lines]
    words = {len(line.split()) for line in lines}
    aligned = len(words) == 1 and min(words) > 1  # Blanks give all the lines one width.
    for separator in "\t;,":
        holding = [line for line in lines if separator in line.rstrip("\t")]
        if 2 * len(holding) <= len(lines) and not (holding and holding[0] is lines[0]):
            continue
        if separator not in lines[0] and aligned:
            continue
        fields = [field.split() for line in holding for field in line.split(separator)]
        regular = (
            len({line.count(separator) for line in lines}) == 1 and lines[0].count(separator) > 1
        )
        if not regular and any(len(field) > 1 and all(map(_is_bare, field)) for field in fields):
            continue
        if separator == "\t" and _tabs_are_padding(lines):
            continue
        if separator == "," and _commas_are_decimal(lines):
            continue
        return separator
    # Bars may also be part of ids that stand between blanks, as in `sp|P1 sp|P2`.
    barred = lines and all("|" in line for line in lines)
    return (
        "|" if barred and any(len(re.split(r"(?<!\|) +(?!\|)", s)) == 1 for s in lines) else BLANKS
    )


def _is_bare(word: str) -> bool:
    return word in "+-" or is_number(word)


def _tabs_are_padding(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, or follow commas."""
    if all(",\t" in line for line in lines):
        return True
    padded = any("\t\t" in line.rstrip() or line.startswith("\t") for line in lines)
    return padded and len({len(line.split()) for line in lines}) == 1


def _commas_are_decimal(lines: list[str]) -> bool:
    """Whether they stand only within numbers that follow two words, as in `a b 1,5`."""
    rows = [line.split() for line in lines]
    return all("," not in "".join(words[:2]) for words in rows) and all(
        is_number(word) for words in rows for word in words if "," in word
    )
