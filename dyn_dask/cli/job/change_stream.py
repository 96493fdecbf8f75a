"""The files of changes as a stream of batches, which a later run can go on with."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dyn_dask.api.reading import ChangeFiles
from dyn_dask.cli.describing import describe_changes
from dyn_dask.cli.job.positions import Bookmark, Position
from dyn_dask.engines.coordinator import Coordinator
from dyn_dask.errors import InputError, collecting_notes, note
from dyn_dask.formats.changes import ChangeReader, Chunk
from dyn_dask.formats.files import File, in_alphabetical_order
from dyn_dask.formats.following import Follower, GrowingFile
from dyn_dask.formats.text.decoding import BadRow
from dyn_dask.store.batch import Batch
from dyn_dask.store.table_batches import concatenated

ALPHABETICAL = (
    "this state folder was begun with its files in alphabetical order, part.10 before part.2, and "
    "goes on in that order; give another state folder to take them in the order of their numbers"
)
# Up to so many rows and files, a run that goes on reads them all again, and so checks them all.
_CHECKED_ROWS, _CHECKED_FILES = 100_000, 32


class Step(NamedTuple):
    batch: Batch | None  # None if there are only bad rows.
    share: float | None  # Of the whole stream, once this batch is applied.
    cursor: dict[str, Any]  # How far the input has then been read, as JSON would hold it.
    offset: int | None = None
    bad_rows: tuple[tuple[str, BadRow], ...] = ()  # Each after the name of its file.


@dataclass
class _Held:
    """A chunk, of which the rows before `done` have been passed on."""

    chunk: Chunk
    bad_rows: deque[BadRow]
    place: tuple[int, int] | None  # Its first byte and line, if reading can begin there.
    done: int = 0

    def __len__(self) -> int:
        return len(self.chunk.batch) - self.done


class ChangeStream:
    def __init__(self, groups: list[ChangeFiles], core: Coordinator, resumable: bool) -> None:
        self._groups, self._core, self._resumable = groups, core, resumable
        self._position, self._alphabetical = Position(), False
        self._bookmark: Bookmark | None = None
        self._offset = core.offset
        # What earlier runs have applied, until it has been passed over. Format version 1 counted
        # the changes as the graph took them, which `_as_taken` does too.
        self._applied: Position | None = None
        self._as_taken: Position | None = None
        self._steps = self._read(None)

    def cursor(self) -> dict[str, Any]:
        alphabetical = {"alphabetical": True} if self._alphabetical else {}
        return {"position": self._position, "bookmark": self._bookmark, **alphabetical}

    def skip(self, cursor: dict[str, Any]) -> None:
        """Pass over the changes that earlier runs have applied, which must be the same."""
        self._order(cursor.get("alphabetical", False))
        start = cursor["bookmark"] and Bookmark.of(cursor["bookmark"])
        self._steps = self._read(start if start and self._should_jump(start) else None)
        if not any(group.request.key for group in self._groups):
            self._pass_over(Position.of(cursor["position"]))

    def skip_format_1(self, applied: Position) -> None:
        """The files may have been taken in alphabetical order."""
        files = [group.files for group in self._groups]
        orders = [False] * all(file.can_reread() for each in files for file in each)
        differ = files != list(map(in_alphabetical_order, files))
        for alphabetical in orders + [True] * (differ or not orders):
            with collecting_notes() as notes:
                self._order(alphabetical)
                self._position, self._as_taken, self._steps = (
                    Position(),
                    Position(),
                    self._read(None),
                )
                try:
                    self._pass_over(applied)
                    break
                except InputError as error:
                    fault = error
        else:
            raise fault
        for message in notes:
            note(message)

    def steps(self) -> Iterator[Step]:
        return filter(None, self._steps)

    def _order(self, alphabetical: bool) -> None:
        for group in self._groups if alphabetical else ():
            files, group.files = group.files, in_alphabetical_order(group.files)
            if files != group.files:
                note(ALPHABETICAL)
            self._alphabetical = True

    def _should_jump(self, start: Bookmark) -> bool:
        if start.flag >= len(self._groups):
            return False
        group = self._groups[start.flag]
        if group.follow:
            return start.name != "standard input"
        files = group.files[start.number : start.number + 1]
        far = start.position.rows > _CHECKED_ROWS or start.number > _CHECKED_FILES
        return far and any(f.can_reread() and Path(f.name).name == start.name for f in files)

    def _pass_over(self, applied: Position) -> None:
        if applied.rows:
            self._applied = applied
            next(self._steps, None)
            if self._applied:
                raise self._changed("are not all there")

    def _changed(self, problem: str) -> InputError:
        assert self._applied
        return InputError(
            f"the {self._applied.rows:,} changes that were applied {problem} now; change files may "
            "only grow, so put them back, or give another state folder"
        )

    def _read(self, start: Bookmark | None) -> Iterator[Step | None]:
        """It gives None when it has passed over what was applied."""
        for flag, group in enumerate(self._groups):
            if start and flag < start.flag:
                continue
            first = start.number if start else 0
            files = iter(group.files[first:])
            if group.follow:
                files = Follower(str(group.path)).files(start and start.name)
            for number, file in enumerate(files, first):
                rows, name = self._position.rows, Path(file.name).name
                here = start or Bookmark(flag, number, name, 0, 1, rows, self._position)
                self._position, start = here.position, None
                yield from self._read_file(group, file, here)

    def _read_file(self, group: ChangeFiles, file: File, start: Bookmark) -> Iterator[Step | None]:
        reader, held = group.open(file, start.number), deque[_Held]()
        reader.may_grow, cut_at, size = self._resumable, start.rows_before_file, int(group.size)
        place: tuple[int, int] | None = start.byte, start.line
        for chunk in _chunks_from(reader, start):
            if len(chunk.batch):
                describe_changes(group)
            if (block := chunk.rows.block) and block.start:
                place = block.start, block.first_line
            held.append(_Held(chunk, deque(chunk.bad_rows), place))
            place = None
            if self._applied:
                if not self._pass(held, start):
                    if chunk.stalled and isinstance(file, GrowingFile) and not file.has_successor():
                        raise self._changed("are not all there")
                    continue
                yield None
            self._pass_old_offsets(held, start)
            while count := sum(map(len, held)):
                # A run that goes on cuts the file where an unbroken one would have.
                wanted = size - (self._position.rows - cut_at) % size
                if count < wanted and not chunk.stalled:
                    break
                yield self._step(group, file, held, min(count, wanted), start)
                cut_at = self._position.rows
            if chunk.stalled:
                yield from self._rest(group, file, held, start)
        if not self._applied:
            yield from self._rest(group, file, held, start)

    def _rest(
        self, group: ChangeFiles, file: File, held: deque[_Held], start: Bookmark
    ) -> Iterator[Step]:
        if count := sum(map(len, held)):
            yield self._step(group, file, held, count, start)
        if bad := tuple((file.name, row) for each in held for row in each.bad_rows):
            yield Step(None, None, {}, None, bad)
        held.clear()

    def _take(
        self, held: deque[_Held], count: int, start: Bookmark
    ) -> tuple[list[tuple[Batch, Chunk, int]], list[BadRow]]:
        """The next rows, each part with its chunk and its row there; and the bad among them."""
        parts, bad = [], list[BadRow]()
        while count:
            first = held[0]
            if len(first) == 0:
                bad += held.popleft().bad_rows
                continue
            if first.done == 0 and first.place:
                byte, line = first.place
                self._bookmark = start._replace(byte=byte, line=line, position=self._position)
            stop = first.done + min(count, len(first))
            part = first.chunk.batch._part(slice(first.done, stop))
            assert part._origin
            while first.bad_rows and first.bad_rows[0].line < part._origin.number[-1]:
                bad.append(first.bad_rows.popleft())
            parts.append((part, first.chunk, first.done))
            first.done, count = stop, count - len(part)
            if self._resumable:
                self._position = self._position.after(part, as_read=True)
            else:
                self._position = Position(self._position.rows + len(part))
        return parts, bad

    def _pass(self, held: deque[_Held], start: Bookmark) -> bool:
        """Whether all that was applied has now been passed over."""
        assert self._applied
        while (left := self._applied.rows - (self._as_taken or self._position).rows) > 0:
            # The graph may have taken a two-way row as two changes.
            count = min(sum(map(len, held)), max(1, left // 2) if self._as_taken else left)
            if count == 0:
                return False
            for part, _, _ in self._take(held, count, start)[0]:
                self._as_taken = self._as_taken and self._as_taken.after(self._core.adapted(part))
        if (self._as_taken or self._position) != self._applied:
            raise self._changed("are not the same")
        self._applied = self._as_taken = None
        return True

    def _pass_old_offsets(self, held: deque[_Held], start: Bookmark) -> None:
        """Of a queue that has been wound back, before its first new row."""
        keys, applied = held[-1].chunk.keys, self._core.offset
        if keys is not None and applied is not None and self._offset == applied and self._resumable:
            new = keys[held[-1].done :] > applied
            old = int(new.argmax()) if new.any() else len(new)
            if old and sum(map(len, held)) == len(new):
                self._take(held, old, start)

    def _step(
        self, group: ChangeFiles, file: File, held: deque[_Held], count: int, start: Bookmark
    ) -> Step:
        parts, bad = self._take(held, count, start)
        sound = []
        for part, chunk, first in parts:
            skipped = None if group.request.bad_rows is None else bad
            if chunk.keys is not None:
                part = self._rising(part, chunk, chunk.keys[first : first + len(part)], skipped)
            sound += [part] if skipped is None else self._admitted(part, chunk, bad)
        sound = [part for part in sound if len(part)]
        share = group.progress()
        return Step(
            concatenated(sound) if sound else None,
            None if share is None else (start.flag + share) / len(self._groups),
            self.cursor(),
            self._offset if group.request.key else None,
            tuple((file.name, row) for row in sorted(bad)),
        )

    def _rising(self, part: Batch, chunk: Chunk, offsets: Any, bad: list[BadRow] | None) -> Batch:
        """The rows whose offset is above all before. The others are bad."""
        lowest = -(2**63) if self._offset is None else self._offset
        before = np.maximum.accumulate(np.append(lowest, offsets))
        for row in np.flatnonzero(offsets <= before[:-1]).tolist():
            assert part._origin
            reason = (
                f"{part._place(row, row)}: the offset {offsets[row]} is not above the "
                f"{before[row]} of an earlier row; give each row a higher one"
            )
            if bad is None:
                raise InputError(reason)
            line = int(part._origin.number[row])
            bad.append(BadRow(line, chunk.rows.text(line), reason))
        self._offset = int(before[-1])
        return part._part(offsets > before[:-1])

    def _admitted(self, part: Batch, chunk: Chunk, bad: list[BadRow]) -> list[Batch]:
        """The runs of rows that the graph and its properties take, found by halving."""
        try:
            with collecting_notes():
                self._core.admitted(part)
            return [part]
        except InputError as error:
            if len(part) == 1 and part._origin:
                line = int(part._origin.number[0])
                bad.append(BadRow(line, chunk.rows.text(line), str(error)))
                return []
        halves = (part._part(h) for h in (slice(len(part) // 2), slice(len(part) // 2, None)))
        return [run for half in halves for run in self._admitted(half, chunk, bad)]


def _chunks_from(reader: ChangeReader, start: Bookmark) -> Iterator[Chunk]:
    """The first block is read in any case, since it settles what the columns mean."""
    chunks, text = reader.chunks(), reader.table.text
    if start.byte:
        if text is None or not text.stream.can_jump:
            raise InputError(
                f"{reader.table.name} is no longer the plain text that was being read; put it "
                "back, or give another state folder"
            )
        next(chunks, None)
        text.jump(start.byte, start.line)
        if text.bad_rows:
            text.bad_rows.clear()
    return chunks
