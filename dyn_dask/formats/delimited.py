"""Delimited text: finding how its fields are separated, and splitting it into rows.

Arrow's CSV parser takes the blocks that are regular. A block with comments, blank lines, padding
or rows of several widths goes through Arrow's string functions instead, which keep track of lines.
"""

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dyn_dask.errors import InputError
from dyn_dask.formats.files import Stream
from dyn_dask.formats.roles import is_number
from dyn_dask.formats.rows import Field, Rows
from dyn_dask.formats.text import Block, blocks

BLANKS = " "
SEPARATOR_NAMES = {BLANKS: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons"}
MAX_FIELDS = 1024
# The lines on which the separator and the header are decided.
_SAMPLE_LINES = 1000
_COMMENT = r"[#%]|//"
# Between blanks, "#tag" may be a vertex, so a remark after the fields needs a blank after its #.
_REMARK = r"\s#(\s.*)?$"
# The line by which a file tells a spreadsheet its separator.
_DECLARED = re.compile(r"sep=([\t,;])\s*")
_QUOTED = re.compile(r'"[^"]*"')


class Text:
    """A text file whose first lines have been looked at."""

    def __init__(self, stream: Stream, block_bytes: int) -> None:
        self.stream, self.name = stream, stream.file.name
        self._blocks = blocks(stream, block_bytes)
        self._ahead: list[Block] = []
        self._lines: list[str] = []
        self._skipped = 0
        self.comment = _COMMENT
        self.separator = BLANKS

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that have not been skipped, with their numbers. They are not consumed."""
        for index in itertools.count(self._skipped):
            if index == len(self._lines):
                if (block := next(self._blocks, None)) is None:
                    return
                self._ahead.append(block)
                self._lines += block.data.decode().split("\n")[:-1]
            yield index + 1, self._lines[index]

    def is_data(self, line: str) -> bool:
        return bool(line.strip(" \t,;")) and not re.match(self.comment, line.lstrip())

    def preamble(self) -> list[str]:
        """The comments above the first row."""
        lines = (line for _, line in self.lines())
        return list(itertools.takewhile(lambda line: not self.is_data(line), lines))

    def skip_through(self, line: int) -> None:
        self._skipped = line

    def sample(self) -> list[tuple[int, list[str]]]:
        """Settle the separator, and return the first rows with their line numbers."""
        data = ((n, line) for n, line in self.lines() if self.is_data(line))
        found = list(itertools.islice(data, _SAMPLE_LINES))
        if found and (declared := _DECLARED.fullmatch(found[0][1])):
            self.skip_through(found.pop(0)[0])
            self.separator = declared[1]
        else:
            self.separator = _separator([line for _, line in found])
        return [(n, self._split(n, line)) for n, line in found]

    def rows(self) -> Iterator[Rows]:
        """Consume the lines that have not been skipped."""
        ahead, self._ahead, self._lines = self._ahead, [], []
        for block in itertools.chain(ahead, self._blocks):
            skip = self._skipped + 1 - block.first_line
            if skip >= block.lines:
                continue
            if skip > 0:
                data = block.data.split(b"\n", skip)[-1]
                block = Block(data, self._skipped + 1, block.lines - skip)
            rows = self._regular(block) or self._irregular(block)
            if len(rows.number):
                yield rows

    def _regular(self, block: Block) -> Rows | None:
        data, separator = block.data, self.separator.encode()
        marks = {b"c"} if self.comment != _COMMENT else {b"#", b"%", b"/"}
        if any(mark in data for mark in ({b'"', b" ", b"\t", *marks} - {separator})):
            return None
        width = data.count(separator, 0, data.find(b"\n")) + 1
        names = list(map(str, range(min(width, MAX_FIELDS))))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self.separator, quote_char=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    check_utf8=False,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.lines or any(column.null_count for column in table.columns):
            return None
        fields = [column.combine_chunks() for column in table.columns]
        numbers = np.arange(block.first_line, block.first_line + block.lines)
        return Rows(fields, np.broadcast_to(width, block.lines), numbers, f"{self.name}, line")

    def _irregular(self, block: Block) -> Rows:
        whole = pa.array([block.data[:-1]], pa.binary()).view(pa.string())
        lines = pc.split_pattern(whole, "\n").flatten()
        idle = pc.match_substring_regex(lines, rf"^(\s*({self.comment})|[\s,;]*$)")
        kept = np.flatnonzero(~idle.to_numpy(zero_copy_only=False))
        lines, numbers = lines.take(kept), block.first_line + kept
        if b'"' in block.data:
            split = itertools.starmap(self._split, zip(numbers, lines.to_pylist(), strict=True))
            lists = pa.array(list(split), pa.list_(pa.string()))
        elif self.separator == BLANKS:
            if b"#" in block.data:
                lines = pc.replace_substring_regex(lines, _REMARK, "")
            lists = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            if self.separator == "\t" and b" " in block.data:  # Some lines may have been typed.
                typed = pc.replace_substring_regex(pc.ascii_trim_whitespace(lines), " +", "\t")
                lines = pc.if_else(pc.match_substring(lines, "\t"), lines, typed)
            lists = pc.split_pattern(lines, self.separator)
        return self._columns(lists, numbers)

    def _columns(self, lists: Field, numbers: np.ndarray) -> Rows:
        values = pc.ascii_trim_whitespace(lists.values)
        filled = pc.binary_length(values).to_numpy() > 0
        bounds = lists.offsets.to_numpy()
        start = bounds[:-1]
        # Empty fields at the end of a row do not count towards its width.
        last_filled = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), -1))
        width = np.maximum(0, last_filled[bounds[1:] - 1] + 1 - start)
        fields = []
        for column in range(min(MAX_FIELDS, width.max(initial=0))):
            at = np.where(column < width, start + column, 0)
            fields.append(values.take(pa.array(at, mask=(column >= width) | ~filled[at])))
        return Rows(fields, width, numbers, f"{self.name}, line")

    def _split(self, number: int, line: str) -> list[str]:
        separator = self.separator
        if separator == BLANKS or (separator == "\t" and separator not in line):
            separator, line = BLANKS, re.sub(_REMARK, "", line).replace("\t", " ").strip()
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
        try:
            fields = [field.strip() for field in next(reader)]
        except csv.Error as error:
            raise InputError(
                f"{self.name}, line {number}: {line!r:.60} cannot be split ({error}); "
                "close each quote on its own line"
            ) from None
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        return fields


def _separator(lines: list[str]) -> str:
    """The separator that most of the lines have, unless it leaves several numbers in one field."""
    lines = [_QUOTED.sub("x", line).strip(" ") for line in lines]
    for separator in "\t;,":
        holding = [line for line in lines if separator in line.rstrip("\t")]
        if 2 * len(holding) <= len(lines) and not (holding and holding[0] is lines[0]):
            continue
        fields = [field.split() for line in holding for field in line.split(separator)]
        if any(len(words) > 1 and all(map(_is_bare, words)) for words in fields):
            continue
        if separator == "\t" and _tabs_are_padding(lines):
            continue
        return separator
    return BLANKS


def _is_bare(word: str) -> bool:
    return word in "+-" or is_number(word)


def _tabs_are_padding(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, or follow commas."""
    if all(",\t" in line for line in lines):
        return True
    padded = any("\t\t" in line.rstrip() or line.startswith("\t") for line in lines)
    return padded and len({len(line.split()) for line in lines}) == 1
