"""journal.jsonl: what the history is made from, by the clock and from the moment of start-up.

The recorder only appends to it, so that no database ever runs beside the control loop.
"""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from gangue_sorting.inputs.rotation import open_parts
from gangue_sorting.model.status import CellStatus
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.event_log import EventRow
from gangue_sorting.runs.picks import LumpRecord
from gangue_sorting.runs.summary import MODE_NAMES

TICK_PERIOD = 1.0  # s between two entries that say no more than that the recorder is running
BATCH_BYTES = 1_000_000

Entry = dict[str, Any]


def header(mode: str) -> str:
    return json.dumps({"format_version": names.FORMAT_VERSION, "mode": mode})


def recorded_mode(folder: Path) -> str | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        for _, file in open_parts(folder / names.JOURNAL):
            if (mode := json.loads(file.readline(1000))["mode"]) in MODE_NAMES:
                return str(mode)
    return None


class Journal:
    """Each entry has its `type`, its clock time `at`, and `t`, which rises and never jumps."""

    def __init__(self, write: Callable[[str], None], clock_offset: Callable[[], float]) -> None:
        """`clock_offset` gives the seconds since 1970 at which the controller's clock read 0."""
        self._write, self._clock_offset = write, clock_offset
        self._latest = self._tick_due = -math.inf
        self._state: Entry = {}

    def add_status(self, status: CellStatus) -> None:
        state: Entry = {"state": status.state.value, "stop": status.stop_number}
        if fault := status.fault:
            state |= {"code": fault.code, "source": fault.source, "cause": fault.cause}
        if state != self._state:
            self._state = state
            self._add("state", status.time, state)
        self.tick(status.time)

    def tick(self, now: float) -> None:
        if self._tick_due <= now < math.inf:
            self._tick_due = now + TICK_PERIOD
            self._add("tick", now, {})

    def add_row(self, row: EventRow) -> None:
        if kind := {names.ALARMS: "alarm", names.REQUESTS: "request"}.get(row.file):
            columns = names.HEADERS[row.file].split(",")[1:]
            self._add(kind, row.time, dict(zip(columns, row.words, strict=True)))

    def add_lump(self, record: LumpRecord, origin: float) -> None:
        if record.outcome != "unfinished":
            values: Entry = {
                "outcome": record.outcome,
                "reason": record.reason.value if record.reason else "",
                "kg": round(record.lump.mass, 4) if math.isfinite(record.lump.mass) else 0.0,
                "arm": record.arm + 1,
                "track": record.track,
            }
            self._add("lump", origin + record.end_time, values)

    def close(self, now: float) -> None:
        self._add("closed", now, {})

    def _add(self, kind: str, time: float, values: Entry) -> None:
        self._latest = round(max(time, self._latest + 1e-6), 6)
        entry = {"type": kind, "at": round(time + self._clock_offset(), 3), "t": self._latest}
        self._write(json.dumps(entry | values, separators=(",", ":")) + "\n")


class Cursor(NamedTuple):
    """How far a journal has been read. A part is known by its first `t`, as it gets renamed."""

    part: float = -1e300
    offset: int = 0


def read_journal(folder: Path, cursor: Cursor) -> tuple[list[Entry], Cursor]:
    """The next batch, and the cursor after it. The cursor stays where it is at the end."""
    for _, file in open_parts(folder / names.JOURNAL):
        first = _first_time(file)
        if first is None or first < cursor.part:
            continue
        offset = file.seek(cursor.offset if first == cursor.part else 0)
        data = file.read(BATCH_BYTES) + file.readline()
        if whole := data[: data.rfind(b"\n") + 1]:
            return list(_entries(whole)), Cursor(first, offset + len(whole))
    return [], cursor


def journal_end(folder: Path) -> Cursor:
    cursor = Cursor()
    with suppress(OSError):
        for _, file in open_parts(folder / names.JOURNAL):
            if (first := _first_time(file)) is not None:
                cursor = Cursor(first, file.seek(0, os.SEEK_END))
    return cursor


def _first_time(file: BinaryIO) -> float | None:
    return next((entry["t"] for line in file for entry in _entries(line)), None)


def _entries(lines: bytes) -> Iterator[Entry]:
    """Not the header, nor a line that a power cut has torn or filled with zeros."""
    for line in lines.split(b"\n")[:-1]:
        try:
            entry = json.loads(line)
            if math.isfinite(entry["at"] + entry["t"]) and entry["type"]:
                yield entry
        except (ValueError, KeyError, TypeError):
            continue
