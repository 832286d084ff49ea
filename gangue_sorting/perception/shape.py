"""A lump's box and outline, and how far off they may be, from all its sightings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gangue_sorting.model.detections import Detection
from gangue_sorting.model.polygons import area, directions, enclosed_by
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

SIGMAS = 3.0
OUTLIER = 6.0  # median deviations from the median
SIDES = 48  # of a fused outline
MOST_OUTLINES = 24  # that are fused, spread over the sightings


def with_shape(config: Config, lump: Lump, detections: Sequence[Detection]) -> Lump:
    """With only a size, the lump fills a square of that side; with no angle, an upright one."""
    camera, detector = config.camera, config.detector
    length, width, height, angle, size = np.array(
        [(d.length, d.width, d.height, d.angle, d.size) for d in detections]
    ).T
    length = np.where(length > 0, length, np.where(size > 0, size, lump.size))
    width, angle = np.where(width > 0, width, length), np.nan_to_num(angle)
    # A box may be reported by either of its sides, so angles are compared modulo a quarter turn.
    mean = math.atan2(np.sin(4 * angle).sum(), np.cos(4 * angle).sum()) / 4
    quarters = np.rint((angle - mean) / (math.pi / 2))
    swapped = quarters % 2 == 1
    values = np.array(
        [
            np.where(swapped, width, length),
            np.where(swapped, length, width),
            angle - quarters * math.pi / 2,
        ]
    )
    middle, spreads = _robust_means(values)
    along, across, turn = middle.tolist()
    if across > along:
        along, across, turn = across, along, turn - math.copysign(math.pi / 2, turn)
    side = max(camera.size_noise, *spreads[:2].tolist())
    corner = max(camera.angle_noise, float(spreads[2])) * along / 2
    face = math.hypot(camera.position_noise, side / 2, corner)
    measured = height[height > 0]
    top = float(_robust_means(measured[None])[0][0]) if len(measured) else 0.0
    error = max(
        face / math.sqrt(len(detections)),
        camera.size_noise / math.sqrt(len(measured)) if top else 0.0,
    )
    lump = replace(
        lump, size=along, angle=turn, width=across, height=top, uncertainty=SIGMAS * error
    )
    outlined = [detection for detection in detections if detection.outline]
    if 2 * len(outlined) > len(detections):
        lump = _with_outline(lump, outlined)
    if not top or any(d.mass > 0 for d in detections):
        return lump
    return replace(lump, mass=detector.density * _fill(config, lump) * along * across * top)


def volume_under(heights: Floats, cell_area: float) -> float:
    """Of a lump whose top surface is measured, at these heights. Its underside is hidden.

    A lump that is rounded on top is taken to be about as rounded beneath.
    """
    fullness = float(heights.mean() / np.percentile(heights, 95))
    return float(heights.sum()) * cell_area * fullness


def _fill(config: Config, lump: Lump) -> float:
    """Its volume over its box's. It is taken to fill the box from the sides as from above."""
    if not lump.outline:
        return config.detector.box_fill
    return min(area(np.reshape(lump.outline, (-1, 2))) / (lump.size * lump.width), 1.0) ** 3


def _with_outline(lump: Lump, detections: Sequence[Detection]) -> Lump:
    """The mean of how far the outlines reach in each direction. It is convex, as is safe."""
    chosen = detections[:: math.ceil(len(detections) / MOST_OUTLINES)]
    normals = directions(SIDES, lump.angle)
    corners = np.reshape([number for d in chosen for number in d.outline], (-1, 2))
    firsts = np.cumsum([0] + [len(d.outline) // 2 for d in chosen[:-1]])
    reaches, _ = _robust_means(np.maximum.reduceat(corners @ normals, firsts).T)
    outline = enclosed_by(normals, reaches).round(4)
    return replace(lump, outline=tuple(outline.ravel().tolist()))


def _robust_means(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and standard deviation, without its outliers."""
    count = rows.shape[1]
    off = np.abs(rows - np.sort(rows)[:, count // 2, None])
    kept = off <= OUTLIER * np.sort(off)[:, count // 2, None]
    number = kept.sum(axis=1)
    means = (rows * kept).sum(axis=1) / number
    return means, np.sqrt((kept * (rows - means[:, None]) ** 2).sum(axis=1) / number)
