"""Splitting blocks of delimited text into rows.

Arrow's CSV parser takes the blocks that are regular. A block with comments, blank lines, padding
or rows of several widths goes through Arrow's string functions instead, which keep track of lines.
"""

import csv
import itertools
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dyn_dask.errors import InputError
from dyn_dask.formats.numerals import Numerals
from dyn_dask.formats.rows import Field, Rows
from dyn_dask.formats.text import Block
from dyn_dask.parallel.arrays import Array

BLANKS = " "
MAX_FIELDS = 1024
_COMMENT = r"[#%]|//"
# Between blanks, "#tag" may be a vertex, so a remark after the fields needs a blank after its #.
_REMARK = r"\s#(\s.*)?$"


@dataclass
class Dialect:
    """How one file is written. With this, a worker can split any block of it."""

    name: str
    numerals: Numerals = field(default_factory=Numerals)
    separator: str = BLANKS
    comment: str = _COMMENT
    comment_marks: bytes = b"#%/"  # A block without any of these has no comment.
    # The fields that are kept of a row, so that a very wide one does not take all the memory.
    widest: int = 16

    def rows(self, block: Block) -> Rows:
        return self._regular(block) or self._columns(*self.lists(block))

    def lists(self, block: Block, keep_blank: bool = False) -> tuple[Field, Array]:
        """The fields of each line that is no comment, and the numbers of those lines."""
        whole = pa.array([block.data[:-1]], pa.binary()).view(pa.string())
        lines = pc.split_pattern(whole, "\n").flatten()
        idle = rf'^(\s*({self.comment})|([\s,;]|"")*$)'
        idle = pc.match_substring_regex(lines, rf"^\s*({self.comment})" if keep_blank else idle)
        kept = np.flatnonzero(~idle.to_numpy(zero_copy_only=False))
        lines, numbers = lines.take(kept), block.first_line + kept
        if b'"' in block.data:
            split = itertools.starmap(self.split, zip(numbers, lines.to_pylist(), strict=True))
            return pa.array(list(split), pa.list_(pa.string())), numbers
        if self.separator == BLANKS:
            if b"#" in block.data:
                lines = pc.replace_substring_regex(lines, _REMARK, "")
            return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)), numbers
        if self.separator == "\t" and b" " in block.data:  # Some lines may have been typed.
            typed = pc.replace_substring_regex(pc.ascii_trim_whitespace(lines), " +", "\t")
            lines = pc.if_else(pc.match_substring(lines, "\t"), lines, typed)
        return pc.split_pattern(lines, self.separator), numbers

    def cells(self, number: int, line: str) -> list[str]:
        """The fields of one line, with the empty ones at its end."""
        separator = self.separator
        if separator == BLANKS or (separator == "\t" and separator not in line):
            separator, line = BLANKS, re.sub(_REMARK, "", line).replace("\t", " ").strip()
        if '"' not in line:
            fields = line.split(separator)
            return [field.strip() for field in fields if field or separator != BLANKS] or [""]
        padded = re.sub(rf'" +(?=[{separator}]|$)', '"', line) if separator != BLANKS else line
        reader = csv.reader([padded], delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return [field.strip().replace("\r", "\n") for field in next(reader)]
        except csv.Error as error:
            raise InputError(
                f"{self.name}, line {number}: {line!r:.60} cannot be split ({error}); "
                "close its quote"
            ) from None

    def split(self, number: int, line: str) -> list[str]:
        fields = self.cells(number, line)
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        return fields

    def is_data(self, line: str) -> bool:
        return bool(line.replace('""', "").strip(" \t,;\x1a")) and not re.match(
            self.comment, line.lstrip()
        )

    def _regular(self, block: Block) -> Rows | None:
        data, blanks = block.data, self.separator == BLANKS
        quotes = data.count(b'"') if b'"' in data else 0
        padded = any(blank.encode() in data for blank in {" ", "\t"} - {self.separator})
        marked = any(mark in data for mark in self.comment_marks)
        if quotes % 2 or (blanks and (padded or marked)) or (quotes and b' "' in data):
            return None
        width = len(self.cells(block.first_line, data[: data.find(b"\n")].decode()))
        names = list(map(str, range(min(width, self.widest))))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self.separator),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        fields = [column.combine_chunks() for column in table.columns]
        if padded:
            fields = list(map(pc.ascii_trim_whitespace, fields))
        if table.num_rows != block.lines or any(map(_has_empty, fields)):
            return None
        if marked and pc.any(pc.match_substring_regex(fields[0], f"^({self.comment})")).as_py():
            return None
        numbers = np.arange(block.first_line, block.first_line + block.lines)
        return self._rows(fields, np.broadcast_to(width, block.lines), numbers)

    def _columns(self, lists: Field, numbers: Array) -> Rows:
        values = pc.ascii_trim_whitespace(lists.values)
        filled = pc.binary_length(values).to_numpy() > 0
        bounds = lists.offsets.to_numpy()
        start = bounds[:-1]
        # Empty fields at the end of a row do not count towards its width.
        last_filled = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), -1))
        width = np.maximum(0, last_filled[bounds[1:] - 1] + 1 - start)
        fields = []
        for column in range(min(self.widest, width.max(initial=0))):
            at = np.where(column < width, start + column, 0)
            fields.append(values.take(pa.array(at, mask=(column >= width) | ~filled[at])))
        return self._rows(fields, width, numbers)

    def _rows(self, fields: list[Field], width: Array, numbers: Array) -> Rows:
        return Rows(fields, width, numbers, f"{self.name}, line", self.numerals)


def _has_empty(strings: Field) -> bool:
    return pc.min(pc.binary_length(strings)).as_py() == 0
