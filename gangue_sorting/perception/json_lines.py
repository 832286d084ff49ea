"""The TCP source's format: one JSON object to a line, one line to a frame."""

import json
import math
from collections.abc import Collection
from typing import Any

from gangue_sorting.model.detections import Detection
from gangue_sorting.perception.projection import Box, Projection, enclosing
from gangue_sorting.perception.screening import MOST_DETECTIONS

FRAME_KEYS = ("time_s", "detections")
SHAPE_KEYS = ("length_m", "width_m", "height_m")
DETECTION_KEYS = (
    *("x_m", "y_m", "box_px", "size_m", "mass_kg", "angle_rad", "label", "score"),
    *SHAPE_KEYS,
    "outline_px",
)
LONGEST_LABEL = 64


def parse_line(line: bytes | str, projection: Projection) -> tuple[float, tuple[Detection, ...]]:
    """The stamp, NaN if there is none, and the detections. ValueError says what is wrong."""
    try:
        frame = json.loads(line, parse_int=float)
    except (ValueError, RecursionError):
        raise ValueError("the line is not JSON in UTF-8") from None
    _check_keys(frame, FRAME_KEYS, "a line")
    entries = frame.get("detections")
    if not isinstance(entries, list):
        raise ValueError('a line needs "detections", a list that may be empty')
    if len(entries) > MOST_DETECTIONS:
        raise ValueError(f"more than {MOST_DETECTIONS} detections in one frame")
    return _number(frame, "time_s"), tuple(to_detection(entry, projection) for entry in entries)


def to_detection(entry: Any, projection: Projection) -> Detection:
    _check_keys(entry, DETECTION_KEYS, "a detection")
    label = entry.get("label")
    if not isinstance(label, str | float | None):
        raise ValueError('"label" must be a name or a class id')
    name = f"{label:g}" if isinstance(label, float) else (label or "")[:LONGEST_LABEL]
    name = name.encode(errors="replace").decode()  # JSON can spell what UTF-8 cannot
    size, mass, angle, score = (
        _number(entry, key) for key in ("size_m", "mass_kg", "angle_rad", "score")
    )
    length, width, height = (_number(entry, key) for key in SHAPE_KEYS)
    if math.isnan(size):
        size = length
    given = [key for key in DETECTION_KEYS[:3] if key in entry]
    if "outline_px" in entry and given in ([], ["box_px"]):
        corners = entry["outline_px"]
        if not (isinstance(corners, list) and corners and all(_are_numbers(c, 2) for c in corners)):
            raise ValueError('"outline_px" must be a list of corners, each a column and a row')
        box = Box(0, 0, mass=mass, label=name, score=score, top=height, outline=tuple(corners))
        return projection.detection(box)
    if given == ["x_m", "y_m"]:
        x, y = _number(entry, "x_m"), _number(entry, "y_m")
        return Detection(x, y, size, mass, angle, name, score, length, width, height)
    if given != ["box_px"]:
        raise ValueError('a detection needs either "x_m" and "y_m", or "box_px" or "outline_px"')
    corners = entry["box_px"]
    if not _are_numbers(corners, 4):
        raise ValueError('"box_px" must be four numbers: left, top, right, bottom')
    left, top, right, bottom = corners
    if right < left or bottom < top:
        raise ValueError('"box_px" is left, top, right, bottom, not a centre and a size')
    box = Box((left + right) / 2, (top + bottom) / 2, right - left, bottom - top)
    seen = projection.detection(box._replace(mass=mass, label=name, score=score, top=height))
    if math.isnan(length + width):  # the lump may fill the upright box
        turn = angle if math.isfinite(angle) else 0.0
        length, width = enclosing(((1.0, 0.0), (0.0, 1.0)), (seen.length, seen.width), turn)
    size = seen.size if math.isnan(size) else size
    return seen._replace(size=size, angle=angle, length=length, width=width, height=height)


def _are_numbers(value: Any, count: int) -> bool:
    return isinstance(value, list) and [type(each) for each in value] == [float] * count


def _check_keys(value: Any, known: Collection[str], what: str) -> None:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be a JSON object")
    for key in value:
        if key not in known:
            raise ValueError(f"{what} has the unknown key {key[:40]!r}; use {', '.join(known)}")


def _number(entry: dict[str, Any], key: str) -> float:
    value = entry.get(key)
    if value is None:
        return math.nan
    if not isinstance(value, float):
        raise ValueError(f'"{key}" must be a number')
    return value
