"""Recorded detections, as a table or as the detector's JSON lines."""

import math
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import read_text, warn_once
from gangue_sorting.inputs.detection_files import (
    COLUMNS,
    DETECTIONS_LIMIT,
    SOLID_COLUMNS,
    Recording,
    read_detections,
    recording_of,
)
from gangue_sorting.inputs.table_header import Found
from gangue_sorting.inputs.tables import Numbers, Table
from gangue_sorting.model.detections import Detection
from gangue_sorting.perception.json_lines import parse_line
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config


def read_recording(path: Path, config: Config, speed: float | None = None) -> Recording:
    """Both forms pass the same checks. `speed` is the belt's, where it is not belt.speed."""
    if not _is_json(path):
        return read_detections(path, config, speed)
    projection = Projection(config)
    stamps: list[float] = []
    rows: list[tuple[int, int, Detection]] = []
    for number, line in enumerate(read_text(path, DETECTIONS_LIMIT).split("\n"), start=1):
        if not line.strip():
            continue
        try:
            frame = parse_line(line, projection)
            if not math.isfinite(frame.time):
                raise ValueError('a recorded line needs "time_s"')
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        rows += [(number, len(stamps), detection) for detection in frame.detections]
        stamps.append(frame.time)
    times = _spread(path, np.array(stamps))
    names = [name for name in Detection._fields if name not in ("label", "outline")]
    numbers = {n: np.array([getattr(row[2], n) for row in rows], dtype=float) for n in names}
    numbers["time"] = times[[row[1] for row in rows]]
    found = {column.name: Found(0, column.heading, 1.0) for column in COLUMNS + SOLID_COLUMNS}
    lines, labels = np.array([row[0] for row in rows], dtype=np.int64), [r[2].label for r in rows]
    table = Table(path, lines, found, numbers, {"label": labels}, renamable=False)
    recording = recording_of(table, config, speed, start=float(times[0]))
    recording.outlines = [row[2].outline for row in rows]
    return recording


def _is_json(path: Path) -> bool:
    """By its first character, in any encoding. A pipe is not read twice, so by its name."""
    if not path.is_file():
        return path.suffix == ".jsonl"
    try:
        with path.open("rb") as file:
            return file.read(200).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    except OSError:
        return False


def _spread(path: Path, stamps: Numbers) -> Numbers:
    """Frames that share a coarse stamp are spread evenly until the next one."""
    firsts = np.flatnonzero(np.diff(stamps, prepend=np.nan) != 0)
    if len(firsts) < 3 or len(firsts) > 0.8 * len(stamps):
        return stamps
    # The first stamp may have begun before the recording did.
    slope, start = np.polyfit(firsts[1:], stamps[firsts[1:]] - stamps[0], 1)
    even = stamps[0] + start + slope * np.arange(len(stamps))
    resolution = float(np.median(np.diff(stamps[firsts])))
    if np.abs(even - stamps)[firsts[1:]].max() > 1.5 * abs(slope):
        raise InputError(
            f"{path}: several frames share each stamp, and they are not evenly spaced. "
            "Stamp each with its exposure, to the millisecond"
        )
    warn_once(
        f"{path}: the stamps are rounded to {resolution:.2g} s, so the frames are spread evenly"
    )
    return np.asarray(even)
