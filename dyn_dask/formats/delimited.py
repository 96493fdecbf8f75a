"""Looking at the first lines of a text file, and finding how its fields are separated."""

import itertools
import re
from collections.abc import Iterator

from dyn_dask.errors import InputError
from dyn_dask.formats.numerals import Numerals
from dyn_dask.formats.roles import is_number
from dyn_dask.formats.rows import Rows
from dyn_dask.formats.splitting import BLANKS, Dialect
from dyn_dask.formats.stream import Stream
from dyn_dask.formats.text import Block, Decoder

SEPARATOR_NAMES = {BLANKS: "spaces", "\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}
# The lines on which the separator and the header are decided, and the most text that is held to
# find them.
SAMPLE_LINES = 1000
MAX_AHEAD_BYTES = 1 << 24
_QUOTED = re.compile(r'"[^"]*"')


class Text:
    """A text file whose first lines can be looked at before it is consumed."""

    def __init__(
        self, stream: Stream, block_bytes: int, encoding: str | None, decimal: str | None
    ) -> None:
        self.stream, self.name = stream, stream.file.name
        self.decoder = Decoder(self.name, encoding)
        self.dialect = Dialect(self.name, Numerals(decimal))
        self._blocks = self.decoder.blocks(stream, block_bytes)
        self._ahead: list[Block] = []
        self._lines: list[str] = []
        self.skipped = 0

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that have not been skipped, with their numbers. They are not consumed."""
        for index in itertools.count(self.skipped):
            while index >= len(self._lines):
                if not self._look_further():
                    return
            yield index + 1, self._lines[index]

    def preamble(self) -> list[str]:
        """The comments above the first row."""
        lines = (line for _, line in self.lines())
        return list(itertools.takewhile(lambda line: not self.dialect.is_data(line), lines))

    def sample(self) -> list[tuple[int, str]]:
        """The first lines that are neither comments nor blank."""
        data = ((n, line) for n, line in self.lines() if self.dialect.is_data(line))
        return list(itertools.islice(data, SAMPLE_LINES))

    def blocks(self) -> Iterator[Block]:
        """Consume the lines that have not been skipped."""
        ahead, self._ahead, self._lines = self._ahead, [], []
        for block in itertools.chain(ahead, self._blocks):
            yield after_line(block, self.skipped)

    def rows(self) -> Iterator[Rows]:
        """The same as rows. Where a pipe has stalled, there may be none."""
        for block in self.blocks():
            if block.lines or self.stream.stalled:
                rows = self.dialect.rows(block if block.lines else block._replace(data=b"\n"))
                if len(rows.number) or self.stream.stalled:
                    yield rows

    def _look_further(self) -> bool:
        held = sum(len(block.data) for block in self._ahead)
        if self.stream.stalled or held > MAX_AHEAD_BYTES:
            lines = self._lines[self.skipped :]
            if any(self.dialect.is_data(line) and line[:4] != "sep=" for line in lines if line):
                return False
        if held > MAX_AHEAD_BYTES:
            raise InputError(
                f"{self.name}, line {len(self._lines)}: the first {MAX_AHEAD_BYTES:,} bytes hold "
                "no row; remove the comments and blank lines"
            )
        if (block := next(self._blocks, None)) is not None:
            self._ahead.append(block)
            self._lines += block.data.decode().split("\n")[:-1]
        return block is not None


def after_line(block: Block, line: int) -> Block:
    """What a block holds below a line of the file."""
    skip = min(line + 1 - block.first_line, block.lines)
    if skip <= 0:
        return block
    return Block(block.data.split(b"\n", skip)[-1], line + 1, block.lines - skip)


def find_separator(lines: list[str]) -> str:
    """The separator that most of the lines have, unless it leaves several numbers in one field."""
    lines = [_QUOTED.sub("x", line).strip(" ") for line in lines]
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
