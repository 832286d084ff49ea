"""Opens a run folder: finished, still being written, or left by a killed process."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.csv_format import original_text
from gangue_sorting.inputs.rotation import open_parts
from gangue_sorting.inputs.streams import parse_outline
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.clock_log import ClockReading, RunClock
from gangue_sorting.runs.journal import recorded_mode
from gangue_sorting.runs.picks import LumpRecord, Reason, Result
from gangue_sorting.runs.summary import Tally
from gangue_sorting.schema.config import Config

CHUNK_BYTES = 4_000_000
SUMMARY_LIMIT = 1_000_000  # bytes
OUT_OF_ORDER = 10.0  # s by which a row may have been written late
WORKING = ("sorting", "stopping")
RESULTS: dict[str, Result] = {"sorted": "sorted", "missed": "missed", "unfinished": "unfinished"}

Row = TypeVar("Row")


class _Missed(BaseModel):
    lumps: int
    mass_kg: float


class _Summary(BaseModel):
    """The keys of summary.json that readers rely on."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    mode: Literal["simulate", "mock", "plant", "rehearsal"]
    simulated: bool
    closed: bool
    started: str | None
    strategy: str
    arms: Annotated[int, Field(ge=1)]
    belt_speed_mean: float | None
    duration_s: float
    sorting_rate_percent: float | None
    gangue_content_percent: float | None
    mean_time_per_lump_s: float | None
    capacity_kg_per_min: float | None
    picks_per_min: float | None
    sorted: int
    missed: int
    unfinished: int
    sorted_mass_kg: float
    missed_mass_kg: float
    missed_by_reason: dict[str, _Missed]
    grasp_error_mm_mean: float | None
    grasp_error_mm_max: float | None
    grasp_slip_mm_s_mean: float | None
    dropped: int
    failed_grasps: int
    faults: int
    last_fault: str
    record_problem: str
    crashes: int = 0
    spilled: int = 0
    coal_lost_percent: float | None = None
    physics: str = ""
    parts: dict[str, int] = {}


@dataclass(frozen=True, slots=True)
class StateChange:
    """A row of events.csv."""

    time: float
    state: str
    fault: str
    source: str
    cause: str
    remedy: str


@dataclass(frozen=True)
class Run:
    """Every method raises InputError for a damaged file.

    It overlooks what a kill or a power cut leaves: a last line cut short, and lines of zeros.
    """

    folder: Path
    config: Config
    summary: dict[str, Any]
    on_read: Callable[[int], object] = field(default=int, repr=False, compare=False)  # bytes

    def picks(self) -> list[LumpRecord]:
        return list(self.each_pick())

    def each_pick(self) -> Iterator[LumpRecord]:
        return self.rows(names.PICKS, _lump_record)

    def tracks(self, start: float = -math.inf, end: float = math.inf) -> Iterator[StreamLump]:
        """All that the tracker saw cross x = 0 in that time, roughly in order."""
        for name in (names.EARLY_STREAM, names.STREAM):
            lumps = self.rows(name, _stream_lump, start, end)
            yield from (lump for lump in lumps if start <= lump.time < end)

    def coal(self) -> list[StreamLump]:
        """With the tramp material, as the tracker saw them. Only a solid cell tracks the coal."""
        return [lump for lump in self.tracks() if lump.coal]

    def early_tracks(self) -> list[StreamLump]:
        """Those that were on the belt at time 0."""
        return list(self.rows(names.EARLY_STREAM, _stream_lump))

    def events(self) -> list[StateChange]:
        return list(self.each_event())

    def each_event(self) -> Iterator[StateChange]:
        return self.rows(
            names.EVENTS,
            lambda cells: StateChange(finite(cells[0]), *map(original_text, cells[1:])),
        )

    def clock_readings(self) -> list[ClockReading]:
        """Before there was a clock.csv, a run's first event came as it `started`."""
        readings = list(self.rows(names.CLOCK, _clock_reading))
        if not readings and (started := self.summary["started"]):
            first = next((event.time for event in self.each_event()), 0.0)
            with suppress(ValueError):
                return [ClockReading(first, math.nan, datetime.fromisoformat(started).timestamp())]
        return readings

    def clock(self) -> RunClock | None:
        """None for a simulation."""
        readings = [reading for reading in self.clock_readings() if math.isfinite(reading.at)]
        return RunClock(readings) if readings else None

    def numbers(self, name: str) -> Iterator[Floats]:
        """The rows of an all-numeric file such as trace.csv, a few megabytes at a time."""
        for path, columns, first_line, chunk in self._chunks(name):
            table = _numbers(chunk, columns)
            if table is None:
                lines = enumerate(chunk.splitlines(), start=first_line)
                line = next((n for n, text in lines if _numbers(text, columns) is None), first_line)
                raise InputError(f"{path}, line {line}: expected {columns} finite numbers")
            if len(table):
                yield table

    def rows(
        self,
        name: str,
        parse: Callable[[list[str]], Row],
        start: float = -math.inf,
        end: float = math.inf,
    ) -> Iterator[Row]:
        """Those with a `time_s` from `start` to `end`, and some more."""
        column = names.header(name, self.config).split(",").index("time_s")
        for path, columns, first_line, chunk in self._chunks(name):
            if math.isfinite(min(-start, end)) and not _has_times(chunk, column, start, end):
                continue
            reader = csv.reader(io.StringIO(chunk.decode(errors="replace"), newline=""))
            try:
                for cells in filter(None, reader):
                    if len(cells) != columns:
                        raise ValueError(f"{len(cells)} cells where there should be {columns}")
                    yield parse(cells)
            except (ValueError, csv.Error) as error:
                line = first_line + reader.line_num - 1
                raise InputError(f"{path}, line {line}: {error}") from None

    def size(self, name: str) -> int:
        """Of all of that file's parts, in bytes."""
        with suppress(OSError):
            return sum(file.seek(0, io.SEEK_END) for _, file in open_parts(self.folder / name))
        return 0

    def _chunks(self, name: str) -> Iterator[tuple[Path, int, int, bytes]]:
        """Whole lines, oldest first, with their file, its columns and the number of the first."""
        header = names.header(name, self.config)
        try:
            for path, file in open_parts(self.folder / name):
                first = file.readline(1000)
                found = first.decode("utf-8-sig", "replace").strip()
                if b"\0" in first or (header.startswith(found) and not first.endswith(b"\n")):
                    found = header
                    file.seek(0)
                    file.readline()
                # Older runs have no outlines.
                if found not in (header, header.removesuffix(",outline_m")):
                    raise InputError(f"{path}, line 1: the header should be {header}")
                line = 2
                while chunk := file.read(CHUNK_BYTES):
                    chunk += file.readline(CHUNK_BYTES)
                    self.on_read(len(chunk))
                    whole = chunk[: chunk.rfind(b"\n") + 1]
                    if b"\0" in whole:
                        whole = b"\n".join(t * (b"\0" not in t) for t in whole.split(b"\n"))
                    yield path, found.count(",") + 1, line, whole
                    if not chunk.endswith(b"\n"):
                        break
                    line += chunk.count(b"\n")
        except OSError as error:
            raise InputError(f"{error.filename or self.folder / name}: {error.strerror}") from None


def open_run(folder: Path) -> Run:
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    summary = _read_summary(folder / names.SUMMARY)
    if not (folder / names.CONFIG).is_file():
        if (folder / names.SUMMARY).exists():
            raise InputError(f"{folder}: its {names.CONFIG} is missing")
        raise InputError(f"{folder}: not a run folder: it has no {names.SUMMARY}")
    run = Run(folder, load_config([folder / names.CONFIG], to_run=False), summary or {})
    return run if summary else replace(run, summary=_recounted(run))


def _read_summary(path: Path) -> dict[str, Any] | None:
    """None for one that was never written whole."""
    try:
        with path.open("rb") as file:
            data = file.read(SUMMARY_LIMIT + 1)
        if len(data) > SUMMARY_LIMIT:
            raise InputError(f"{path}: too large for a summary")
        text = data.strip(b"\0 \r\n")
        unclosed = text.count(b"{") > text.count(b"}") and b"\n}" not in text
        if not text or unclosed or (text.startswith(b"{") and b"\0" in text):
            return None
        summary = json.loads(data)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if version != names.FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r}, and this release reads {names.FORMAT_VERSION}"
        )
    try:
        _Summary.model_validate(summary)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    return dict(summary)


def _recounted(run: Run) -> dict[str, Any]:
    """A summary from the picks and the events."""
    config, tally, end, failed, slips = run.config, Tally(run.config), 0.0, 0, False
    for pick in run.each_pick():
        tally.add(pick)
        end, slips = max(end, pick.end_time), slips or math.isfinite(pick.grasp_slip)
        failed += pick.reason is Reason.FAILED_GRASP
    sorting_time, faults, last_fault = 0.0, 0, ""
    before = StateChange(0.0, "", "", "", "", "")
    for event in run.each_event():
        sorting_time += (event.time - before.time) * (before.state in WORKING)
        if event.state == "fault":
            faults += before.state != "fault"
            last_fault = f"{event.source}: {event.cause}. {event.remedy}."
        before, end = event, max(end, event.time)
    sorting_time += (end - before.time) * (before.state in WORKING)
    # Only a simulated machine knows how its lumps slip.
    mode = recorded_mode(run.folder) or ("simulate" if slips else "plant")
    return {
        "format_version": names.FORMAT_VERSION,
        "mode": mode,
        "simulated": mode in ("simulate", "mock"),
        "closed": False,
        "started": None,
        "strategy": config.planning.strategy,
        "arms": config.arms.count,
        "belt_speed_mean": None,
        "duration_s": round(end, 2),
        "sorting_time_s": round(sorting_time, 2),
        **tally.indices(sorting_time),
        "failed_grasps": failed,
        "faults": faults,
        "last_fault": last_fault,
        "record_problem": f"{names.SUMMARY} is missing or was cut short, so these figures are "
        f"counted from {names.PICKS} and {names.EVENTS}",
    }


def _has_times(chunk: bytes, column: int, start: float, end: float) -> bool:
    """Far quicker than parsing it. A file that begins with its time is in order of time."""
    try:
        if column == 0:
            last_line = chunk.rfind(b"\n", 0, -1) + 1
            first, last = (float(chunk[at : chunk.index(b",", at)]) for at in (0, last_line))
            return first - OUT_OF_ORDER <= end and last + OUT_OF_ORDER >= start
        return any(start <= float(line.split(b",", 2)[1]) <= end for line in chunk.splitlines())
    except (ValueError, IndexError):
        return True


def _clock_reading(cells: list[str]) -> ClockReading:
    at = datetime.fromisoformat(cells[2]).timestamp() if cells[2] else math.nan
    return ClockReading(finite(cells[0]), finite(cells[1]), at)


def _numbers(text: bytes, columns: int) -> Floats | None:
    if not text.strip():
        return np.empty((0, columns))
    try:
        table = np.loadtxt(io.BytesIO(text), delimiter=",", ndmin=2, comments=None)
    except ValueError:
        return None
    return table if table.shape[1] == columns and np.isfinite(table).all() else None


def finite(cell: str) -> float:
    if not math.isfinite(value := float(cell)):
        raise ValueError(f"{cell!r} is not a finite number")
    return value


def _stream_lump(cells: list[str]) -> StreamLump:
    time, y, size, mass, angle = (finite(cell) if cell else math.nan for cell in cells[1:6])
    width, height = (finite(cell) if cell else 0.0 for cell in cells[6:8] or ("", ""))
    name, label = original_text(cells[0]), original_text(cells[8]) if cells[8:] else ""
    coal = label not in ("", "gangue")
    tramp = label if coal and label != "coal" else ""
    outline = parse_outline(cells[9]) if cells[9:] else ()
    return StreamLump(name, time, y, size, mass, angle, width, height, coal, outline, (), tramp)


def _lump_record(cells: list[str]) -> LumpRecord:
    outcome, reason, arm = cells[6:9]
    if outcome not in RESULTS:
        raise ValueError(f"{outcome!r} is not an outcome")
    grasp_time, end_time, error, slip = (finite(c) if c else math.nan for c in cells[9:13])
    return LumpRecord(
        _stream_lump(cells[:6] + cells[14:]),
        RESULTS[outcome],
        Reason(reason) if reason else None,
        int(arm or 0) - 1,
        grasp_time,
        end_time,
        error / 1000,
        slip / 1000,
        int(cells[13]) if cells[13] else None,
    )
