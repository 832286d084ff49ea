"""The TCP source's format: one JSON object to a line, one line to a frame."""

import base64
import json
import math
from collections.abc import Collection
from itertools import chain
from typing import Any

from gangue_sorting.model.detections import Detection, Frame, Surface, cause_of
from gangue_sorting.perception.projection import Box, Projection, enclosing, with_outline
from gangue_sorting.perception.screening import MOST_DETECTIONS
from gangue_sorting.perception.surface_format import surface_of

FRAME_KEYS = ("time_s", "detections", "surface", "unfit")
SURFACE_KEYS = ("x", "y", "step", "columns", "heights_mm", "in_pixels")
SHAPE_KEYS = ("length_m", "width_m", "height_m")
DETECTION_KEYS = (
    *("x_m", "y_m", "box_px", "size_m", "mass_kg", "angle_rad", "label", "score"),
    *SHAPE_KEYS,
    "outline_px",
    "outline_m",
)
LONGEST_LABEL = 64


def parse_line(line: bytes | str, projection: Projection) -> Frame:
    """Its time is the detector's stamp, or NaN. ValueError says what is wrong."""
    try:
        frame = json.loads(line, parse_int=float)
    except (ValueError, RecursionError):
        raise ValueError("the line is not JSON in UTF-8") from None
    return to_frame(frame, projection)


def to_frame(frame: Any, projection: Projection) -> Frame:
    """Of a line's value, in which every number is a float."""
    _check_keys(frame, FRAME_KEYS, "a line")
    entries = frame.get("detections")
    if not isinstance(entries, list):
        raise ValueError('a line needs "detections", a list that may be empty')
    if len(entries) > MOST_DETECTIONS:
        raise ValueError(f"more than {MOST_DETECTIONS} detections in one frame")
    detections = tuple(to_detection(entry, projection) for entry in entries)
    surface = None if frame.get("surface") is None else _surface(frame["surface"], projection)
    if not isinstance(unfit := frame.get("unfit") or "", str):
        raise ValueError('"unfit" must be text that names the cause')
    return Frame(_number(frame, "time_s"), detections, surface, unfit and cause_of(unfit))


def _surface(entry: Any, projection: Projection) -> Surface:
    _check_keys(entry, SURFACE_KEYS, "a surface")
    x, y, step, columns = (_number(entry, key) for key in SURFACE_KEYS[:4])
    try:
        heights = base64.b64decode(entry.get("heights_mm"), validate=True)
    except (ValueError, TypeError):
        heights = b""
    if not heights or len(heights) % 2 or not columns.is_integer():
        raise ValueError('a surface needs "columns", and "heights_mm": 16-bit values in Base64')
    in_pixels = entry.get("in_pixels") is True
    seen = surface_of(x, y, step, int(columns), heights, in_pixels)
    return projection.surface(seen) if in_pixels else seen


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
        corners = _corners(entry, "outline_px", "a column and a row")
        box = Box(0, 0, mass=mass, label=name, score=score, top=height, outline=tuple(corners))
        return projection.detection(box)
    if given == ["x_m", "y_m"]:
        x, y = _number(entry, "x_m"), _number(entry, "y_m")
        seen = Detection(x, y, size, mass, angle, name, score, length, width, height)
        if "outline_m" not in entry:
            return seen
        return with_outline(seen, [*chain(*_corners(entry, "outline_m", "an x and a y"))])
    if "outline_m" in entry:
        raise ValueError('"outline_m" goes with "x_m" and "y_m"')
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


def _corners(entry: dict[str, Any], key: str, each: str) -> list[Any]:
    corners = entry[key]
    if not (isinstance(corners, list) and corners and all(_are_numbers(c, 2) for c in corners)):
        raise ValueError(f'"{key}" must be a list of corners, each {each}')
    return corners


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
