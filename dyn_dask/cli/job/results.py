"""What `--out` receives."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from dyn_dask.api.graph import Graph
from dyn_dask.cli.job.output_log import OutputRecord
from dyn_dask.cli.terminal import to_json
from dyn_dask.errors import InputError, check_choice
from dyn_dask.formats.destinations import Destination, local_path, writing_to
from dyn_dask.formats.files import File
from dyn_dask.formats.writing import table_writer, write_table
from dyn_dask.report import Report
from dyn_dask.store.columns import is_text

# The table of the removals that found nothing goes by this name, beside those of the properties.
IGNORED = "ignored"


class Results:
    """A table for each property, a log of the batches, and perhaps the rows that each changed."""

    def __init__(
        self,
        folder: Path,
        format: str,
        names: list[str],
        emit_changes: bool,
        timed: bool,
        raw_labels: bool,
        list_ignored: bool,
    ) -> None:
        check_choice("--out-format", format, ("csv", "parquet"))
        self.folder, self.raw_labels = folder, raw_labels
        self._log = folder / "batches.jsonl"
        self._tables = {name: folder / f"{name}.{format}" for name in names}
        self._changes = {n: folder / f"{n}.changes.{format}" for n in names if emit_changes}
        if list_ignored:
            self._changes[IGNORED] = folder / f"{IGNORED}.{format}"
        self.summary = folder / f"summary.{format}" if timed else None

    @property
    def paths(self) -> list[Path]:
        summary = [self.summary] if self.summary else []
        return [*self._tables.values(), *self._changes.values(), *summary, self._log]

    def prepare(self, inputs: Iterable[File]) -> None:
        check_no_input_among(self.paths, inputs)
        with writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def recording(self, graph: Graph) -> Iterator[Callable[[OutputRecord], None]]:
        """A function to call after each batch. The tables are written at the end."""
        with contextlib.ExitStack() as stack:
            with writing_to(self.folder):
                for path in self.paths:  # An earlier run's tables do not go with the new log.
                    path.unlink(missing_ok=True)
                    for draft in self.folder.glob(f".{path.name}.*.part"):
                        draft.unlink(missing_ok=True)
                log = stack.enter_context(self._log.open("w", buffering=1))
            writers = {
                n: stack.enter_context(table_writer(p, raw_labels=self.raw_labels))
                for n, p in self._changes.items()
            }

            def record(entry: OutputRecord) -> None:
                with writing_to(self._log):
                    log.write(to_json(entry.report) + "\n")
                for name, rows in entry.changes.items():
                    writers[name](rows)

            # A run without batches needs its headers too.
            for name, rows in changed_rows(graph).items() if writers else ():
                if name in writers:
                    writers[name](rows[:0])
            if IGNORED in writers:
                writers[IGNORED](_no_ignored_rows(is_text(graph._core.vertices.label)))
            yield record
        for name, path in self._tables.items():
            write_table(graph.properties[name].to_pandas(), path, self.raw_labels)


def changed_rows(graph: Graph) -> dict[str, Any]:
    frames = {name: prop.changes() for name, prop in graph.properties.items()}
    for frame in frames.values():
        frame.insert(0, "version", graph.version)
    return frames


def ignored_rows(report: Report) -> Any:
    frame = report.ignored_changes()
    frame.insert(0, "version", report.version)
    return frame


def _no_ignored_rows(text_ids: bool) -> dict[str, Any]:
    ids = pa.string() if text_ids else pa.int64()
    types = {"version": pa.int64(), "source": ids, "target": ids, "place": pa.string()}
    return {name: pa.array([], kind) for name, kind in types.items()}


def check_no_input_among(outputs: Iterable[Destination], inputs: Iterable[File]) -> None:
    locations = {file.location for file in inputs}
    sources = [path for path in map(local_path, locations) if path and path.is_file()]
    for output in outputs:
        with writing_to(output):
            if path := local_path(output):
                clash = path.exists() and any(map(path.samefile, sources))
            else:
                clash = output in locations
        if clash:
            raise InputError(
                f"{output} is an input, and would be overwritten; choose another --out"
            )
