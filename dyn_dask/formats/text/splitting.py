"""Splitting blocks of delimited text into rows.

Arrow's CSV parser takes the blocks that are regular. A block with comments, blank lines, padding
or rows of several widths goes through Arrow's string functions instead, which keep track of lines.
"""

import functools
import itertools
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dyn_dask.errors import InputError, note
from dyn_dask.formats.numerals import Numerals
from dyn_dask.formats.rows import Field, Rows
from dyn_dask.formats.text.decoding import Block
from dyn_dask.parallel.arrays import Array

BLANKS = " "
MAX_FIELDS = 1024
COMMENT = r"[#%]|//"
# Between blanks, "#tag" may be a vertex, so a remark after the fields needs a blank after its #.
_REMARK = r"\s#(\s.*)?$"
_QUOTED = r'"((?:[^"]|"")*+)"'
_UNQUOTED_REMARK = rf'((?<!\S)"(?:[^"]|"")*+")|{_REMARK}'


@dataclass
class Dialect:
    """How one file is written. With this, a worker can split any block of it."""

    name: str
    numerals: Numerals = field(default_factory=Numerals)
    separator: str = BLANKS
    comment: str = COMMENT
    comment_marks: bytes = b"#%/"  # A block without any of these has no comment.
    # The fields that are kept of a row, so that a very wide one does not take all the memory.
    widest: int = 16
    # Whether a line without tabs, among lines with them, has been typed with spaces instead.
    typed_lines: bool = True
    # A comment that matches this has the shape of a row, and gets a note.
    like_a_row: str | None = None

    def rows(self, block: Block) -> Rows:
        # Most blocks have no empty line. One that is mostly empty lines is not worth the try.
        rows = None
        if len(block.data) > 3 * block.lines and not block.data.startswith(b"\n"):
            rows = self._regular(block.data, block.first_line + np.arange(block.lines))
        if rows is None:
            data, numbers = without_empty_lines(block)
            rows = self._regular(data, numbers) if len(numbers) < block.lines else None
        return rows or self._columns(*self._lists(data, numbers))

    def lists(self, block: Block, keep_blank: bool = False) -> tuple[Field, Array]:
        """The fields of each line that is no comment, and the numbers of those lines."""
        if not keep_blank:
            return self._lists(*without_empty_lines(block))[:2]
        return self._lists(block.data, block.first_line + np.arange(block.lines), True)[:2]

    def note_comment(self, number: int, line: str) -> None:
        """About the first comment that has the shape of a row."""
        self.like_a_row = None
        note(
            f"{self.name}, line {number}: {line!r:.60} is skipped as a comment; if it is a row, "
            "put its first id in quotes"
        )

    def _lists(
        self, data: bytes, numbers: Array, keep_blank: bool = False
    ) -> tuple[Field, Array, bool]:
        """The same, and whether the fields are trimmed already."""
        whole = pa.array([data[:-1]], pa.binary()).view(pa.string())
        lines = pc.split_pattern(whole, "\n").flatten()[: len(numbers)]
        idle = rf'^(\s*({self.comment})|([\s,;]|"")*$)'
        idle = pc.match_substring_regex(lines, rf"^\s*({self.comment})" if keep_blank else idle)
        if self.like_a_row and len(skipped := pc.indices_nonzero(idle)):
            alike = pc.match_substring_regex(lines.take(skipped), self.like_a_row)
            if (at := pc.index(alike, True).as_py()) >= 0:
                row = skipped[at].as_py()
                self.note_comment(numbers[row], lines[row].as_py())
        kept = np.flatnonzero(~idle.to_numpy(zero_copy_only=False))
        lines, numbers = lines.take(kept), numbers[kept]
        if b'"' in data:
            split = itertools.starmap(self.split, zip(numbers, lines.to_pylist(), strict=True))
            return pa.array(list(split), pa.list_(pa.string())), numbers, True
        if self.separator == BLANKS:
            if b"#" in data:
                lines = pc.replace_substring_regex(lines, _REMARK, "")
            return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines)), numbers, True
        if self.separator == "\t" and self.typed_lines and b" " in data:
            typed = pc.replace_substring_regex(pc.ascii_trim_whitespace(lines), " +", "\t")
            lines = pc.if_else(pc.match_substring(lines, "\t"), lines, typed)
        return pc.split_pattern(lines, self.separator), numbers, False

    def cells(self, number: int, line: str) -> list[str]:
        """The fields of one line, with the empty ones at its end. Quoted ones keep their spaces."""
        separator = self.separator
        if separator == BLANKS or (separator == "\t" and self.typed_lines and "\t" not in line):
            separator, line = BLANKS, re.sub(_UNQUOTED_REMARK, r"\1", line).strip()
        if '"' not in line:
            fields = (line.replace("\t", " ") if separator == BLANKS else line).split(separator)
            return [field.strip() for field in fields if field or separator != BLANKS] or [""]
        fields, match, at, more = [], _cell(separator).match, 0, separator
        while more:
            if (cell := match(line, at)) is None:
                raise InputError(
                    f"{self.name}, line {number}: {line!r:.60} cannot be split; close its quote "
                    "just before a separator, and double any quote inside it"
                )
            quoted, bare, more = cell.groups()
            fields.append(bare.strip() if quoted is None else quoted.replace('""', '"'))
            at = cell.end()
        return [field.replace("\r", "\n") for field in fields] if "\r" in line else fields

    def split(self, number: int, line: str) -> list[str]:
        fields = self.cells(number, line)
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        return fields

    def is_data(self, line: str) -> bool:
        return bool(line.replace('""', "").strip(" \t,;\x1a")) and not re.match(
            self.comment, line.lstrip()
        )

    def _regular(self, data: bytes, numbers: Array) -> Rows | None:
        if len(numbers) == 0 or b"\r" in data:  # That stands for a line break within a cell.
            return None
        blanks = self.separator == BLANKS
        quotes = data.count(b'"') if b'"' in data else 0
        padded = any(blank.encode() in data for blank in {" ", "\t"} - {self.separator})
        marked = any(mark in data for mark in self.comment_marks)
        if quotes % 2 or (blanks and (padded or marked)) or (quotes and b' "' in data):
            return None
        width = len(self.cells(numbers[0], data[: data.find(b"\n")].decode()))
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
            given, fields = fields, list(map(pc.ascii_trim_whitespace, fields))
            if quotes and given != fields:  # Arrow does not tell which of the spaces were quoted.
                return None
        if table.num_rows != len(numbers) or any(map(_has_empty, fields)):
            return None
        if marked and pc.any(pc.match_substring_regex(fields[0], f"^({self.comment})")).as_py():
            return None
        return self._rows(fields, np.broadcast_to(width, len(numbers)), numbers)

    def _columns(self, lists: Field, numbers: Array, trimmed: bool) -> Rows:
        values = lists.values if trimmed else pc.ascii_trim_whitespace(lists.values)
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


@functools.cache
def _cell(separator: str) -> re.Pattern[str]:
    """A quoted or a bare field, and then a separator unless the line ends."""
    if separator == BLANKS:
        return re.compile(rf'(?:{_QUOTED}|(?!")([^ \t]*))(?:([ \t]+)|\Z)')
    mark, padding = re.escape(separator), " *+" if separator == "\t" else "[ \t]*+"
    return re.compile(rf'{padding}(?:{_QUOTED}{padding}|(?!")([^{mark}]*))(?:({mark})|\Z)')


def without_empty_lines(block: Block) -> tuple[bytes, Array]:
    """The other lines, and their numbers. The work is per byte, and not per empty line."""
    text = np.frombuffer(block.data, np.uint8)
    ends = text == ord("\n")
    if not (ends[:1].any() or (ends[1:] & ends[:-1]).any()):
        return block.data, np.arange(block.first_line, block.first_line + block.lines)
    kept = ~ends
    kept[1:] |= ~ends[:-1]
    text = text[kept]
    # A line's end has moved up by as many bytes as there were empty lines before it.
    before, after = np.flatnonzero(ends & kept), np.flatnonzero(text == ord("\n"))
    return text.tobytes(), block.first_line + np.arange(len(after)) + before - after


def _has_empty(strings: Field) -> bool:
    return pc.min(pc.binary_length(strings)).as_py() == 0
