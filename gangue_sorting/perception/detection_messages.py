"""Frames from detection messages, ours and vision_msgs', whether rclpy or a bag gives them."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from gangue_sorting.model.detections import Detection, Frame, cause_of
from gangue_sorting.perception.json_lines import LONGEST_LABEL
from gangue_sorting.perception.projection import Box, Point, Projection, to_belt, with_outline
from gangue_sorting.perception.surface_format import surface_of

Convert = Callable[[Any, Projection], Frame]


def from_accepted(message: Any) -> Frame:
    return Frame(message.time, tuple(map(_accepted, message.detections)))


def _accepted(message: Any) -> Detection:
    """`vision` has checked it already."""
    corners = _outline_m(message)
    outline = tuple(map(operator.sub, corners, (message.x, message.y) * (len(corners) // 2)))
    return to_belt(_box(message))._replace(outline=outline)


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def from_array(message: Any, projection: Projection) -> Frame:
    """Our own DetectionArray, with its stamp. Like the two below, it raises ValueError."""
    if unfit := getattr(message, "unfit", ""):  # an older bag lacks the field
        return Frame(stamp_of(message), unfit=cause_of(unfit))
    sent, surface, in_pixels = getattr(message, "surface", None), None, message.in_pixels
    if sent and len(sent.heights):
        surface = surface_of(sent.x, sent.y, sent.step, sent.columns, sent.heights, in_pixels)
    if not in_pixels:
        return Frame(stamp_of(message), tuple(map(_in_metres, message.detections)), surface)
    boxes = (_box(each)._replace(outline=_corners(each.outline)) for each in message.detections)
    found = tuple(projection.detection(_upright_means_no_angle(box)) for box in boxes)
    return Frame(stamp_of(message), found, surface and projection.surface(surface))


def from_2d_array(message: Any, projection: Projection) -> Frame:
    """vision_msgs/Detection2DArray, whose boxes are in pixels."""
    found = []
    for detection in message.detections:
        bbox, (label, score) = detection.bbox, _best_guess(detection)
        centre, sides = bbox.center.position, (_given(bbox.size_x), _given(bbox.size_y))
        box = Box(centre.x, centre.y, *sides, angle=bbox.center.theta, label=label, score=score)
        found.append(projection.detection(_upright_means_no_angle(box)))
    return Frame(stamp_of(message), tuple(found))


def from_3d_array(message: Any, projection: Projection) -> Frame:
    """vision_msgs/Detection3DArray, whose boxes must be in the belt's frame."""
    if message.header.frame_id.lstrip("/").rpartition("/")[2] not in ("", "world", "belt"):
        raise ValueError(
            f"3D detections are in the frame {message.header.frame_id[:40]!r}. "
            "Transform them to the belt's frame, and call that `world`"
        )
    found = []
    for detection in message.detections:
        pose, sides, (label, score) = (
            detection.bbox.center,
            detection.bbox.size,
            _best_guess(detection),
        )
        q = pose.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
        size = abs(_given(sides.x * sides.y * sides.z)) ** (1 / 3)
        place = (pose.position.x, pose.position.y, _given(sides.x), _given(sides.y))
        found.append(to_belt(Box(*place, size, math.nan, yaw, label, score, _given(sides.z))))
    return Frame(stamp_of(message), tuple(found))


def _best_guess(detection: Any) -> tuple[str, float]:
    if not detection.results:
        return "", math.nan
    best = max((result.hypothesis for result in detection.results), key=lambda each: each.score)
    return best.class_id[:LONGEST_LABEL], best.score


def _corners(numbers: Sequence[float]) -> tuple[Point, ...]:
    if len(numbers) % 2:
        raise ValueError("an outline needs a column and a row for each corner")
    return tuple(zip(numbers[::2], numbers[1::2], strict=True))


def _in_metres(message: Any) -> Detection:
    seen = to_belt(_box(message))
    return with_outline(seen, outline) if (outline := _outline_m(message)) else seen


def _outline_m(message: Any) -> list[float]:
    return list(map(float, getattr(message, "outline_m", ())))  # an older bag lacks the field


def _given(value: float) -> float:
    """A message's field is 0 until it is set."""
    return value or math.nan


def _upright_means_no_angle(box: Box) -> Box:
    return box._replace(angle=_given(box.angle))


def _box(message: Any) -> Box:
    return Box(
        message.x,
        message.y,
        _given(message.width),
        _given(message.height),
        _given(message.size),
        _given(message.mass),
        message.angle,
        message.label[:LONGEST_LABEL],
        message.score,
        _given(message.top),
    )
