"""Frames as detection messages. `perception/detection_messages.py` reads them."""

import operator
import time
from array import array
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time

import gangue_sorting.msg as messages
from gangue_sorting.model.detections import Detection, Frame, Surface
from gangue_sorting.perception.detection_messages import stamp_of as stamp_of
from gangue_sorting.perception.projection import Box
from gangue_sorting.perception.surface_format import millimetres_of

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
    if frame.surface:
        message.surface = _surface_message(frame.surface)
    message.header.stamp = wall_stamp(frame.time)
    return message


def to_accepted(frame: Frame) -> Any:
    detections = [_to_message(detection) for detection in frame.detections]
    return messages.DetectionFrame(time=float(frame.time), detections=detections)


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


def _to_message(detection: Detection) -> Any:
    length = detection.length if detection.length > 0 else detection.size
    boxed = detection.width > 0 and length > 0
    centre = (detection.x, detection.y) * (len(detection.outline) // 2)
    return messages.Detection(
        outline_m=array("d", map(operator.add, detection.outline, centre)),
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
