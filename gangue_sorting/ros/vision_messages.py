"""Between detection messages, ours and vision_msgs', and the core's frames."""

import math
import operator
import time
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

from builtin_interfaces.msg import Time

import gangue_sorting.msg as messages
from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.perception.json_lines import LONGEST_LABEL
from gangue_sorting.perception.projection import Box, Point, Projection, to_belt, with_outline
from gangue_sorting.perception.surface_format import millimetres_of, surface_of

MOCK_DETECTIONS = "mock/detections"  # the fake camera's topic, which a real cell does not read


def wall_zero() -> float:
    """The monotonic clock minus the wall clock, unspoilt by a pause between the two readings."""
    while True:
        before, wall, after = time.monotonic(), time.time(), time.monotonic()
        if after - before < 0.0005:
            return (before + after) / 2 - wall


def frame_to_message(frame: Frame) -> Any:
    """A DetectionArray as a detector would send it, stamped on the wall clock."""
    message = messages.DetectionArray(detections=[_to_message(d) for d in frame.detections])
    for sent, seen in zip(message.detections, frame.detections, strict=True):
        centre = (seen.x, seen.y) * (len(seen.outline) // 2)
        sent.outline_m = array("d", map(operator.add, seen.outline, centre))
    if frame.surface:
        message.surface = _surface_message(frame.surface)
    message.header.stamp = wall_stamp(frame.time)
    return message


def to_accepted(frame: Frame) -> Any:
    detections = [_to_message(detection) for detection in frame.detections]
    return messages.DetectionFrame(time=float(frame.time), detections=detections)


def from_accepted(message: Any) -> Frame:
    return Frame(message.time, tuple(to_belt(_box(each)) for each in message.detections))


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def from_array(message: Any, projection: Projection) -> Frame:
    """Our own DetectionArray, with its stamp. Like the two below, it raises ValueError."""
    sent, surface, in_pixels = message.surface, None, message.in_pixels
    if sent.heights:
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


def boxes_to_message(stamp: Any, boxes: Iterable[Box], surface: Surface | None = None) -> Any:
    """A DetectionArray in pixels."""
    message = messages.DetectionArray(in_pixels=True)
    message.header.stamp = stamp
    if surface:
        message.surface = _surface_message(surface)
    message.detections = [
        messages.Detection(
            x=box.x,
            y=box.y,
            width=box.width,
            height=box.height,
            label=box.label,
            score=box.score,
            top=box.top if box.top > 0 else 0.0,
            outline=[number for corner in box.outline for number in corner],
        )
        for box in boxes
    ]
    return message


def wall_stamp(moment: float) -> Any:
    """Of a moment on the monotonic clock."""
    seconds, nanoseconds = divmod(round((moment - wall_zero()) * 1e9), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def _surface_message(surface: Surface) -> Any:
    x, y, step = map(float, (surface.x, surface.y, surface.step))
    heights = array("H", millimetres_of(surface))
    return messages.Surface(x=x, y=y, step=step, columns=surface.heights.shape[1], heights=heights)


def _in_metres(message: Any) -> Detection:
    seen = to_belt(_box(message))
    return with_outline(seen, message.outline_m) if message.outline_m else seen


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


def _to_message(detection: Detection) -> Any:
    length = detection.length if detection.length > 0 else detection.size
    boxed = detection.width > 0 and length > 0
    return messages.Detection(
        x=float(detection.x),
        y=float(detection.y),
        width=float(length) if boxed else 0.0,
        height=float(detection.width) if boxed else 0.0,
        top=float(detection.height) if detection.height > 0 else 0.0,
        size=float(detection.size),
        mass=float(detection.mass),
        angle=float(detection.angle),
        label=detection.label,
        score=float(detection.score),
    )
