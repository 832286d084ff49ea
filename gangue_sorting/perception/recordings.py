"""Recorded detections, as a table, as the detector's JSON lines or in a bag."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.text import warn_once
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
from gangue_sorting.model.detections import Detection, Frame
from gangue_sorting.perception.bags import Bag, is_bag, read_bag
from gangue_sorting.perception.json_file import is_json, read_objects
from gangue_sorting.perception.json_lines import to_frame
from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config

NOW = 1.8e9  # s since 1970, roughly
SMALLER_UNITS = ("milliseconds", "microseconds", "nanoseconds")


def read_recording(path: Path, config: Config, speed: float | None = None) -> Recording:
    """Every form passes the same checks. `speed` is the belt's, where it is not belt.speed."""
    if is_bag(path):
        return recording_of_bag(read_bag(path, config), config, speed)
    if not is_json(path):
        return read_detections(path, config, speed)
    return recording_of_frames(path, _json_frames(path, Projection(config)), config, speed)


def recording_of_bag(bag: Bag, config: Config, speed: float | None) -> Recording:
    try:
        return recording_of_frames(bag.path, enumerate(bag.frames, start=1), config, speed)
    except InputError as error:
        place = f"{bag.path}, {bag.topic}, message "
        raise InputError(str(error).replace(f"{bag.path}, line ", place)) from None


def _json_frames(path: Path, projection: Projection) -> Iterator[tuple[int, Frame]]:
    for line, value in read_objects(path, DETECTIONS_LIMIT):
        try:
            frame = to_frame(value, projection)
            if not math.isfinite(frame.time):
                raise ValueError('a recorded line needs "time_s"')
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        yield line, frame


def recording_of_frames(
    path: Path, frames: Iterable[tuple[int, Frame]], config: Config, speed: float | None
) -> Recording:
    """Each frame comes with the number by which an error names it."""
    stamps: list[float] = []
    rows: list[tuple[int, int, Detection, str]] = []
    for number, frame in frames:
        # An unfit frame keeps one row, so that its stamp is corrected with the others.
        detections = [Detection(math.nan, math.nan)] if frame.unfit else frame.detections
        rows += [(number, len(stamps), detection, frame.unfit) for detection in detections]
        stamps.append(frame.time)
    if not stamps:
        raise InputError(f'{path}: it holds no frame, such as {{"time_s": 1.5, "detections": []}}')
    _refuse_other_units(path, np.array(stamps), config.camera.frame_rate)
    times = _spread(path, np.array(stamps))
    names = [name for name in Detection._fields if name not in ("label", "outline")]
    numbers = {n: np.array([getattr(row[2], n) for row in rows], dtype=float) for n in names}
    numbers["time"] = times[[row[1] for row in rows]]
    found = {column.name: Found(0, column.heading, 1.0) for column in COLUMNS + SOLID_COLUMNS}
    lines = np.array([row[0] for row in rows], dtype=np.int64)
    texts = {"label": [row[2].label for row in rows], "unfit": [row[3] for row in rows]}
    table = Table(path, lines, found, numbers, texts, renamable=False)
    recording = recording_of(table, config, speed, start=float(times[0]))
    recording.outlines = [row[2].outline for row in rows]
    return recording


def _refuse_other_units(path: Path, stamps: Numbers, frame_rate: float) -> None:
    """By the step from one frame to the next, or by a date that is thousands of years away."""
    steps = np.diff(np.unique(stamps))
    evenly = len(steps) >= 3 and len(steps) > 0.8 * len(stamps)  # not whole seconds, shared
    step = float(steps.min()) if evenly and steps.min() >= 1 else 0.0
    too_large = max(step * frame_rate, 1.0) if stamps[0] < 50 * NOW else stamps[0] / NOW
    if too_large > 20:
        power = min(max(round(math.log10(too_large) / 3), 1), 3)
        raise InputError(
            f'{path}: "time_s" is {stamps[0]:.0f}, then {stamps[min(1, len(stamps) - 1)]:.0f}, '
            f"which seem to be {SMALLER_UNITS[power - 1]}. Divide each by {1000**power:,}"
        )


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
