"""From a detector's boxes, in pixels or metres, to detections in the belt's frame."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.detections import Detection, Surface
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.height_map import BESIDE_BELT, CELL
from gangue_sorting.model.polygons import area
from gangue_sorting.model.profile import Floats
from gangue_sorting.perception.lens import undistorted
from gangue_sorting.perception.lens_file import lens_of
from gangue_sorting.perception.shape import BLOCK_AREAS
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.vision import Homography

Point = tuple[float, float]

NOT_CALIBRATED = (
    "detections are in pixels, but camera.homography is not set. "
    "Fit it with `gangue-sorting calibrate --points` or `--board`"
)
NORMALISED = (
    "the box is within one pixel of the image's corner, so it is in shares of the image. "
    "Multiply it by the image's width and height"
)
MOST_CORNERS = 500
LARGEST_PLACE = 100.0  # m
EVEN_ANGLES = np.linspace(0, math.pi / 2, 30, endpoint=False)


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
    outline: tuple[Point, ...] = ()  # it replaces the place, the sides and the angle


class Projection:
    """From pixels to the belt, through the lens's distortion, the homography and parallax."""

    def __init__(self, config: Config) -> None:
        self._config, self._camera = config, config.camera
        self.lens = None if config.camera.info_topic else lens_of(config)
        middle = (config.camera.x_min + config.camera.x_max) / 2, config.belt.width / 2
        self._above = config.camera.above or middle
        self._rays: tuple[object, Floats, float] = None, np.zeros(0), CELL  # of the last surface

    def places(self, pixels: Floats) -> Floats:
        """In the plane of the calibration. Like `detection`, it raises ValueError with a reason."""
        if self._camera.homography is None:
            raise ValueError(NOT_CALIBRATED)
        if self._camera.info_topic and self.lens is None:
            raise ValueError(f"no calibration has come on the topic {self._camera.info_topic}")
        pixels = undistorted(self.lens, pixels) if self.lens else pixels
        with np.errstate(all="ignore"):
            mapped = (
                np.column_stack((pixels, np.ones(len(pixels))))
                @ np.array(self._camera.homography).T
            )
            return np.asarray(mapped[:, :2] / mapped[:, 2:])

    def detection(self, box: Box) -> Detection:
        if box.outline:
            seen = self._from_outline(box)
        else:
            if 0 <= box.x <= 1 and 0 <= box.y <= 1 and not max(box.width, box.height) > 1:
                raise ValueError(NORMALISED)
            seen = to_belt(box, self._near(box))
        return self._without_parallax(seen) if self._camera.height else seen

    def surface(self, seen: Surface) -> Surface:
        """From a grid that is aligned with the picture to one on the belt. Shadows stay NaN."""
        camera = self._camera
        if not camera.height:
            raise ValueError("a surface in pixels needs camera.height, for its parallax")
        offsets, step = self._rays_of(seen)
        heights = seen.heights.ravel()
        scale = (camera.height - heights) / (camera.height - camera.marks_height)
        corner = camera.x_min, CELL / 2 - BESIDE_BELT
        extent = camera.x_max - camera.x_min, self._config.belt.width + 2 * BESIDE_BELT
        grid = np.full([int(side / step) + 1 for side in extent], np.nan, np.float32)
        row, column = (
            (offsets[axis] * scale + (self._above[axis] - corner[axis])) / step + 0.5
            for axis in (0, 1)
        )
        kept = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
        cells = row[kept].astype(int) * grid.shape[1] + column[kept].astype(int)
        np.fmax.at(grid.ravel(), cells, heights[kept])
        return Surface(*corner, step, grid)

    def _rays_of(self, seen: Surface) -> tuple[Floats, float]:
        """Where each value's ray meets the calibration's plane, from under the lens.

        Also the step of a grid that those rays leave no gaps in.
        """
        key = seen.x, seen.y, seen.step, seen.heights.shape, self.lens
        if key != self._rays[0]:
            rows, columns = np.indices(seen.heights.shape).reshape(2, -1) * seen.step
            places = self.places(np.column_stack((seen.x + columns, seen.y + rows)))
            apart = np.nanmedian(np.hypot(*np.diff(places, axis=0).T))
            offsets = np.ascontiguousarray((places - self._above).T, dtype=np.float32)
            self._rays = key, np.asarray(offsets), float(np.fmax(apart, CELL))
        return self._rays[1:]

    def _near(self, box: Box) -> Homography:
        """The whole mapping as a linear one, true across this box."""
        homography = self._camera.homography
        if homography and not (self.lens or self._camera.info_topic):
            return homography
        du, dv = (side / 2 if side > 2 else 1.0 for side in (box.width, box.height))
        probes = np.add([(-du, 0), (du, 0), (0, -dv), (0, dv)], (box.x, box.y))
        left, right, top, bottom = self.places(probes)
        by_u, by_v = (right - left) / (2 * du), (bottom - top) / (2 * dv)
        origin = (left + right + top + bottom) / 4 - by_u * box.x - by_v * box.y
        (a, b, c), (d, e, f) = np.column_stack((by_u, by_v, origin)).tolist()
        return (a, b, c), (d, e, f), (0.0, 0.0, 1.0)

    def _from_outline(self, box: Box) -> Detection:
        pixels = _corners(box)
        if pixels.min() >= 0 and pixels.max() <= 1:
            raise ValueError(NORMALISED)
        return _outlined(box, self.places(pixels))

    def _without_parallax(self, seen: Detection) -> Detection:
        """A block's outline is its top where it faces away from the camera, else its foot."""
        camera, detector = self._camera, self._config.detector
        lens_height, plane = camera.height or math.inf, camera.marks_height
        angle = seen.angle if math.isfinite(seen.angle) else 0.0
        cos, sin = math.cos(angle), math.sin(angle)
        dx, dy = seen.x - self._above[0], seen.y - self._above[1]
        size = seen.size if seen.size > 0 else detector.default_size
        outline = (seen.length, seen.width) if seen.width > 0 else (size, size)
        centres, sides, base = (0.0, 0.0), outline, float(belt_height(self._config, seen.y))
        for _ in range(1 if seen.height > 0 else 3):
            height = seen.height if seen.height > 0 else base + detector.height_ratio * min(sides)
            foot, top = (
                (lens_height - h) / (lens_height - plane)
                for h in (base, min(height, lens_height / 2))
            )
            ends = []
            for centre, side in zip(
                (dx * cos + dy * sin, dy * cos - dx * sin), outline, strict=True
            ):
                low, high = centre - side / 2, centre + side / 2
                low, high = low * (top if low < 0 else foot), high * (top if high > 0 else foot)
                ends.append(((low + high) / 2, max(high - low, side / 3)))
            centres, sides = (ends[0][0], ends[1][0]), (ends[0][1], ends[1][1])
        shrunk = sides[0] / outline[0], sides[1] / outline[1]
        x, y = centres[0] * cos - centres[1] * sin, centres[0] * sin + centres[1] * cos
        corners = np.reshape(seen.outline, (-1, 2))
        if len(corners):
            # A stone is widest at about half its height. How well it fills its box tells the two.
            as_stone = (corners + np.array([dx, dy])) * (foot + top) / 2 - (x, y)
            axes = np.array([(cos, sin), (-sin, cos)])
            as_block = corners @ axes.T * shrunk @ axes
            share = np.interp(area(corners) / (outline[0] * outline[1]), BLOCK_AREAS, (0.0, 1.0))
            corners = as_stone + share * (as_block - as_stone)
        return seen._replace(
            x=self._above[0] + x,
            y=self._above[1] + y,
            outline=tuple(corners.ravel().tolist()),
            size=seen.size * math.sqrt(abs(shrunk[0] * shrunk[1])),
            length=seen.length * shrunk[0],
            width=seen.width * shrunk[1],
        )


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


def _corners(box: Box) -> Floats:
    if not 3 <= len(box.outline) <= MOST_CORNERS:
        raise ValueError(f"an outline needs 3 to {MOST_CORNERS} corners")
    return np.array(box.outline, dtype=float)


def _outlined(box: Box, corners: Floats) -> Detection:
    """With these corners on the belt as its outline, and the least rectangle round them."""
    if not np.abs(corners).max() < 1e6:
        return Detection(math.nan, math.nan)
    edges = corners - np.roll(corners, 1, axis=0)
    angles = np.append(np.arctan2(edges[:, 1], edges[:, 0]), EVEN_ANGLES)
    cos, sin = np.cos(angles), np.sin(angles)
    axes = np.array([(cos, sin), (-sin, cos)])
    along = corners @ axes  # by axis, corner and angle
    low, high = along.min(axis=1), along.max(axis=1)
    best = int((high - low).prod(axis=0).argmin())
    centre = (low + high)[:, best] / 2 @ axes[:, :, best]
    (length, width), angle = (high - low)[:, best].tolist(), float(angles[best])
    if width > length:
        length, width, angle = width, length, angle + math.pi / 2
    shape = math.sqrt(length * width), box.mass, wrap_angle(angle)
    outline, (x, y) = tuple((corners - centre).ravel().tolist()), centre.tolist()
    return Detection(x, y, *shape, box.label, box.score, length, width, box.top, outline)


def with_outline(seen: Detection, corners: Sequence[float]) -> Detection:
    """Beside its box. `corners` are x and y of each in turn, in metres."""
    xs, ys = corners[::2], corners[1::2]
    if not (len(xs) == len(ys) and 3 <= len(xs) <= MOST_CORNERS):
        raise ValueError(f"an outline needs x and y of 3 to {MOST_CORNERS} corners")
    around = min(xs) <= seen.x <= max(xs) and min(ys) <= seen.y <= max(ys)
    if not (around and max(map(abs, corners)) < LARGEST_PLACE and math.isfinite(sum(corners))):
        raise ValueError("an outline in metres must surround its detection's x and y")
    centre = (seen.x, seen.y) * len(xs)
    return seen._replace(outline=tuple(map(operator.sub, corners, centre)))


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
