"""Opens a run folder: finished, still being written, or left by a killed process."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.inputs.csv_format import original_text
from gangue_sorting.inputs.streams import parse_outline
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.runs import folder as names
from gangue_sorting.runs.picks import LumpRecord, Reason, Result
from gangue_sorting.schema.config import Config

CHUNK_BYTES = 4_000_000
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
    """Every method raises InputError for a damaged file, but overlooks a last line cut short."""

    folder: Path
    config: Config
    summary: dict[str, Any]

    def picks(self) -> list[LumpRecord]:
        return self._rows(names.PICKS, _lump_record)

    def tracks(self) -> list[StreamLump]:
        """The gangue and the coal of a solid cell, as the tracker saw them."""
        return self._rows(names.STREAM, _stream_lump) if self.config.solid else []

    def coal(self) -> list[StreamLump]:
        """With the tramp material, as the tracker saw them. Only a solid cell tracks the coal."""
        return [lump for lump in self.tracks() if lump.coal]

    def events(self) -> list[StateChange]:
        return self._rows(
            names.EVENTS,
            lambda cells: StateChange(_finite(cells[0]), *map(original_text, cells[1:])),
        )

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

    def _rows(self, name: str, parse: Callable[[list[str]], Row]) -> list[Row]:
        rows = []
        for path, columns, first_line, chunk in self._chunks(name):
            reader = csv.reader(io.StringIO(chunk.decode(errors="replace"), newline=""))
            try:
                for cells in filter(None, reader):
                    if len(cells) != columns:
                        raise ValueError(f"{len(cells)} cells where there should be {columns}")
                    rows.append(parse(cells))
            except (ValueError, csv.Error) as error:
                line = first_line + reader.line_num - 1
                raise InputError(f"{path}, line {line}: {error}") from None
        return rows

    def _chunks(self, name: str) -> Iterator[tuple[Path, int, int, bytes]]:
        """Whole lines, oldest first, with their file, its columns and the number of the first."""
        header = names.header(name, self.config)
        for path in (names.older_part(self.folder / name), self.folder / name):
            try:
                with path.open("rb") as file:
                    first = file.readline(1000)
                    found = first.decode("utf-8-sig", "replace").strip()
                    # Older runs have no outlines.
                    if first and found not in (header, header.removesuffix(",outline_m")):
                        raise InputError(f"{path}, line 1: the header should be {header}")
                    line = 2
                    while chunk := file.read(CHUNK_BYTES):
                        chunk += file.readline(CHUNK_BYTES)
                        yield path, found.count(",") + 1, line, chunk[: chunk.rfind(b"\n") + 1]
                        if not chunk.endswith(b"\n"):
                            break
                        line += chunk.count(b"\n")
            except FileNotFoundError:
                continue
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None


def open_run(folder: Path) -> Run:
    path = folder / names.SUMMARY
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    try:
        summary = json.loads(path.read_bytes())
    except FileNotFoundError:
        started = (folder / names.CONFIG).exists()
        cause = "nothing was recorded here" if started else "not a run folder"
        raise InputError(f"{folder}: {cause}: it has no {names.SUMMARY}") from None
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
    if not (folder / names.CONFIG).is_file():
        raise InputError(f"{folder}: its {names.CONFIG} is missing")
    return Run(folder, load_config([folder / names.CONFIG]), summary)


def _numbers(text: bytes, columns: int) -> Floats | None:
    if not text.strip():
        return np.empty((0, columns))
    try:
        table = np.loadtxt(io.BytesIO(text), delimiter=",", ndmin=2, comments=None)
    except ValueError:
        return None
    return table if table.shape[1] == columns and np.isfinite(table).all() else None


def _finite(cell: str) -> float:
    if not math.isfinite(value := float(cell)):
        raise ValueError(f"{cell!r} is not a finite number")
    return value


def _stream_lump(cells: list[str]) -> StreamLump:
    time, y, size, mass, angle = (_finite(cell) if cell else math.nan for cell in cells[1:6])
    width, height = (_finite(cell) if cell else 0.0 for cell in cells[6:8] or ("", ""))
    name, label = original_text(cells[0]), original_text(cells[8]) if cells[8:] else ""
    coal = label not in ("", "gangue")
    tramp = label if coal and label != "coal" else ""
    outline = parse_outline(cells[9]) if cells[9:] else ()
    return StreamLump(name, time, y, size, mass, angle, width, height, coal, outline, (), tramp)


def _lump_record(cells: list[str]) -> LumpRecord:
    outcome, reason, arm = cells[6:9]
    if outcome not in RESULTS:
        raise ValueError(f"{outcome!r} is not an outcome")
    grasp_time, end_time, error, slip = (_finite(c) if c else math.nan for c in cells[9:13])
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
