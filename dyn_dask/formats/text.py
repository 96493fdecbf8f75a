"""A text file as blocks of whole lines, in UTF-8 and with plain line feeds."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

from dyn_dask.errors import InputError
from dyn_dask.formats.files import Stream

MAX_LINE_BYTES = 1 << 24
# The first block is what a file's layout is decided on.
_FIRST_BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Block(NamedTuple):
    data: bytes  # Ends with a line feed.
    first_line: int
    lines: int


def blocks(stream: Stream, size: int) -> Iterator[Block]:
    """The whole file, about `size` bytes at a time. Closes the stream at the end."""
    name, line, rest = stream.file.name, 1, b""
    for chunk in _utf8(stream, size):
        data = rest + chunk if chunk else rest + b"\n" * bool(rest)
        held = b"\r" if data.endswith(b"\r") else b""  # Its line feed may be in the next chunk.
        if b"\r" in data:
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        data, rest = data[:end], data[end:] + held
        if data:
            _check_text(name, data, line)
            block = Block(data, line, data.count(b"\n"))
            yield block
            line += block.lines
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{name}, line {line}: it is over {MAX_LINE_BYTES:,} bytes long; "
                "give a file with one edge per line"
            )
    stream.close()


def _utf8(stream: Stream, size: int) -> Iterator[bytes]:
    """Chunks of the text, and then an empty one."""
    chunk = stream.read(min(size, _FIRST_BLOCK_BYTES))
    encoding = next((name for mark, name in _MARKS if chunk.startswith(mark)), None)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    chunk = chunk.removeprefix(codecs.BOM_UTF8)
    try:
        while chunk:
            if text := (decoder.decode(chunk).encode() if decoder else chunk):
                yield text
            chunk = stream.read(size)
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(
            f"{stream.file.name} is marked as {encoding} but is not ({error}); save it as UTF-8"
        ) from None
    yield b""


def _check_text(name: str, data: bytes, first_line: int) -> None:
    at, problem = data.find(b"\0"), "this is binary data, or UTF-16 without a byte-order mark"
    if at < 0 and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            at, problem = error.start, f"the byte {data[error.start]:#x} is not UTF-8"
    if at >= 0:
        line = first_line + data.count(b"\n", 0, at)
        raise InputError(f"{name}, line {line}: {problem}; save the table as UTF-8 text")
