"""From a detector's boxes, in pixels or metres, to detections in the belt's frame."""

import math
from typing import NamedTuple

from gangue_sorting.model.detections import Detection
from gangue_sorting.schema.vision import Homography

Point = tuple[float, float]

NOT_CALIBRATED = (
    "detections are in pixels, but camera.homography is not set. "
    "Fit it with `gangue-sorting calibrate --points`"
)


class Box(NamedTuple):
    """A detection in the detector's own units. NaN stands for a value that it does not give."""

    x: float
    y: float
    width: float = math.nan
    height: float = math.nan
    size: float = math.nan
    mass: float = math.nan
    angle: float = math.nan  # of the side called width, from x towards y
    label: str = ""
    score: float = math.nan
    top: float = math.nan  # the lump's height above the belt, always in metres


def to_belt(box: Box, homography: Homography | None = None) -> Detection:
    """Without a homography the box is in metres already. Nonsense comes out as NaN or infinity."""
    x, y = box.x, box.y
    xx, xy, yx, yy = 1.0, 0.0, 0.0, 1.0  # how x and y change with the box's own x and y
    if homography:
        (a, b, c), (d, e, f), (g, h, i) = homography
        depth = g * x + h * y + i or math.nan
        x, y = (a * x + b * y + c) / depth, (d * x + e * y + f) / depth
        xx, xy = (a - g * x) / depth, (b - h * x) / depth
        yx, yy = (d - g * y) / depth, (e - h * y) / depth
    turned = math.isfinite(box.angle)
    cos, sin = (math.cos(box.angle), math.sin(box.angle)) if turned else (1.0, 0.0)
    along = (xx * cos + xy * sin, yx * cos + yy * sin)
    across = (xy * cos - xx * sin, yy * cos - yx * sin)
    scale = math.sqrt(abs(xx * yy - xy * yx))
    size = box.size
    if math.isnan(size):
        size = 0.0 if min(box.width, box.height) < 0 else math.sqrt(abs(box.width * box.height))
    angle = math.atan2(along[1], along[0]) if turned and homography else box.angle
    sides = enclosing((along, across), (box.width, box.height), angle if turned else 0.0)
    return Detection(x, y, size * scale, box.mass, angle, box.label, box.score, *sides, box.top)


def enclosing(
    directions: tuple[Point, Point], sides: tuple[float, float], angle: float
) -> tuple[float, float]:
    """The length and width of the least box at `angle` round a parallelogram with these sides."""
    cos, sin = math.cos(angle), math.sin(angle)
    edges = [(side * dx, side * dy) for side, (dx, dy) in zip(sides, directions, strict=True)]
    return (
        sum(abs(dx * cos + dy * sin) for dx, dy in edges),
        sum(abs(dy * cos - dx * sin) for dx, dy in edges),
    )
