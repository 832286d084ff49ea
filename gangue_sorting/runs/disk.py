"""Writes a run's files so that no trouble with the disk reaches the caller."""

import contextlib
import json
import math
import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from gangue_sorting.inputs.rotation import numbered_part, older_part, part_numbers
from gangue_sorting.runs.folder import SUMMARY, sync_folder, write_whole

BATCH = 256  # lines per write; the GIL is released between batches
BACKLOG = 50_000  # lines that one file may keep waiting for a stalled disk
WRITE_PERIOD = 0.05  # s
SYNC_PERIOD = 2.0  # s; a power cut loses at most about this much
LONGEST_LINE = 100_000  # bytes
CLOSE_TIMEOUT = 5.0  # s


class LogFile:
    """A CSV file that only ever holds whole lines. One thread adds, and one flushes."""

    def __init__(
        self,
        path: Path,
        header: str,
        max_bytes: float = math.inf,
        retry: bool = False,
        numbered_parts: int = 0,
    ) -> None:
        """With `retry`, lines that the disk refused wait for it to recover.

        It starts anew at `max_bytes`, and keeps the older part and `numbered_parts` before that.
        """
        self.path = path
        self.waiting: deque[str] = deque()
        self.finished = False  # set after the last line; the file is closed once that is written
        self.overflowed = self.refused = 0  # lines lost; a counter for each thread
        self._header, self._max_bytes, self._retry = f"{header}\n".encode(), max_bytes, retry
        self._descriptor: int | None = None
        self._size = 0
        self.last_part = 0  # the highest number that it has given to one
        self._numbered_parts = numbered_parts
        self._unsynced = False

    def add(self, line: str) -> None:
        if len(self.waiting) < BACKLOG:
            self.waiting.append(line)
        else:
            self.overflowed += 1

    def flush(self) -> None:
        waiting = self.waiting
        while waiting or not self._size:
            lines = [waiting.popleft() for _ in range(min(BATCH, len(waiting)))]
            try:
                self._write("".join(lines).encode(errors="replace"))
            except OSError:
                if self._retry:
                    waiting.extendleft(reversed(lines))
                else:
                    self.refused += len(lines)
                    for _ in range(len(waiting)):
                        waiting.popleft()
                        self.refused += 1
                raise

    def sync(self) -> None:
        if self._unsynced and self._descriptor is not None:
            self._unsynced = False
            os.fsync(self._descriptor)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _write(self, data: bytes) -> None:
        if self._size > len(self._header) and self._size + len(data) > self._max_bytes:
            self._start_anew()
        if self._descriptor is None:
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
            self._size = _whole_lines(self._descriptor)
        if not self._size:
            data = self._header + data
        written = 0
        try:
            while written < len(data):
                written += os.pwrite(self._descriptor, data[written:], self._size + written)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._size)
            raise
        self._size, self._unsynced = self._size + written, True

    def _start_anew(self) -> None:
        self.sync()
        self.close()
        self._size, path = 0, self.path
        if self._numbered_parts:
            numbers = part_numbers(path)
            number = max([self.last_part, *numbers]) + 1
            with contextlib.suppress(FileNotFoundError):
                older_part(path).rename(numbered_part(path, number))
                self.last_part = number
            for surplus in numbers[: max(0, len(numbers) + 1 - self._numbered_parts)]:
                numbered_part(path, surplus).unlink(missing_ok=True)
        path.replace(older_part(path))


def _whole_lines(descriptor: int) -> int:
    """The size of a file that an earlier writer left, once a last line cut short is taken off."""
    if size := os.fstat(descriptor).st_size:
        start = max(0, size - LONGEST_LINE)
        size = start + os.pread(descriptor, LONGEST_LINE, start).rfind(b"\n") + 1
        os.ftruncate(descriptor, size)
    return size


class Disk:
    """A folder's open files. Live, a thread writes them; otherwise the caller does, in `nudge`."""

    def __init__(self, folder: Path, live: bool) -> None:
        self.folder = folder
        self.summary: dict[str, Any] | None = None  # the newest; never changed in place
        self._written_summary: dict[str, Any] | None = None
        self._error = ""
        self._lost_in_closed_files = 0
        self._files: list[LogFile] = []
        self._unwanted: deque[LogFile] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="record", daemon=True)
        self._live = live
        self._sync_due = 0.0
        self._parts: dict[str, int] = {}  # so that a reader can tell if one has been deleted
        if live:
            self._thread.start()

    @property
    def problem(self) -> str:
        """Empty while every write has gone through."""
        lost = self._lost_in_closed_files + sum(f.overflowed + f.refused for f in self._files)
        if not lost:
            return self._error
        return f"{self._error or 'the disk cannot keep up'}; {lost} rows were lost"

    def open(
        self,
        name: str,
        header: str,
        max_bytes: float = math.inf,
        retry: bool = False,
        numbered_parts: int = 0,
    ) -> LogFile:
        file = LogFile(self.folder / name, header, max_bytes, retry, numbered_parts)
        self._files.append(file)
        return file

    def delete(self, file: LogFile) -> None:
        self._unwanted.append(file)

    def nudge(self) -> None:
        if not self._live:
            self._flush()

    def close(self) -> None:
        """Write what is waiting. Gives up on a disk that does not answer."""
        self._closing.set()
        if not self._live:
            self._finish()
            return
        self._thread.join(CLOSE_TIMEOUT)
        if self._thread.is_alive():
            self._error = f"{self.folder}: the disk does not answer"

    def _serve(self) -> None:
        while not self._closing.wait(WRITE_PERIOD):
            self._flush()
        self._finish()

    def _finish(self) -> None:
        for file in self._files:
            file.finished = True
        self._flush()

    def _flush(self) -> None:
        summary = self.summary  # taken first, so that it never counts a pick that is not on disk
        unwanted = [self._unwanted.popleft() for _ in range(len(self._unwanted))]
        done = []
        for file in list(self._files):
            finished = file.finished
            try:
                file.flush()
            except OSError as error:
                self.on_error(file.path, error)
            if file.last_part:
                self._parts[file.path.name] = file.last_part
            if finished:
                done.append(file)
                self._files.remove(file)
                self._lost_in_closed_files += file.overflowed + file.refused + len(file.waiting)
        for file in unwanted:
            with contextlib.suppress(OSError):
                file.path.unlink()
        if summary is not None and (summary is not self._written_summary or self._closing.is_set()):
            self._written_summary = summary
            self._write_summary(summary)
        # Last, as it is slow, and a kill loses nothing that has been written.
        if done or time.monotonic() >= self._sync_due:
            self._sync_due = time.monotonic() + SYNC_PERIOD
            self._sync([*self._files, *done])
        for file in done:
            with contextlib.suppress(OSError):
                file.close()

    def _sync(self, files: list[LogFile]) -> None:
        if self._live:
            for file in files:
                try:
                    file.sync()
                except OSError as error:
                    self.on_error(file.path, error)
            sync_folder(self.folder)

    def _write_summary(self, summary: dict[str, Any]) -> None:
        path = self.folder / SUMMARY

        def text() -> str:
            own = {
                "record_problem": self.problem,
                **({"parts": self._parts} if self._parts else {}),
            }
            return json.dumps(summary | own, indent=2) + "\n"

        try:
            write_whole(path, text().encode(), self._live)
        except OSError as error:
            self.on_error(path, error)
            # A full disk has no room for a second copy, but the old summary's block can be reused.
            with contextlib.suppress(OSError), path.open("r+") as file:
                file.write(text())
                file.truncate()

    def on_error(self, path: Path, error: OSError) -> None:
        self._error = self._error or f"{path}: {error.strerror}"
