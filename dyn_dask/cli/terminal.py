"""What the commands print. Results go to standard output, and all else to standard error."""

import contextlib
import functools
import os
import re
import sys
from collections.abc import Callable, Iterator

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    try:
        print(_harmless(text), flush=True)
    except BrokenPipeError:  # The reader has seen enough, but the files are still to be written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    from dyn_dask.parallel.jit import on_compile

    @functools.cache
    def announce() -> None:
        complain("Compiling kernels for the first time. Later runs find them on disk.")

    with on_compile(announce):
        yield


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float | None, str], None]]:
    """A function that takes the share done, if known, and a remark. Silent off a terminal."""
    if not sys.stderr.isatty():
        yield lambda share, remark: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(label, markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)

        def show(share: float | None, remark: str) -> None:
            total = None if share is None else 1.0
            bar.update(task, total=total, completed=share, description=remark)

        yield show


def _harmless(text: str) -> str:
    """The text without control characters, which a label or file name could smuggle in."""
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
