"""A lump's box, and how far off it may be, from all its sightings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gangue_sorting.model.detections import Detection
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

SIGMAS = 3.0
OUTLIER = 6.0  # median deviations from the median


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
    mass = lump.mass
    if top and not any(d.mass > 0 for d in detections):
        mass = detector.density * detector.box_fill * along * across * top
    return replace(
        lump,
        size=along,
        mass=mass,
        angle=turn,
        width=across,
        height=top,
        uncertainty=SIGMAS * error,
    )


def _robust_means(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and standard deviation, without its outliers."""
    count = rows.shape[1]
    off = np.abs(rows - np.sort(rows)[:, count // 2, None])
    kept = off <= OUTLIER * np.sort(off)[:, count // 2, None]
    number = kept.sum(axis=1)
    means = (rows * kept).sum(axis=1) / number
    return means, np.sqrt((kept * (rows - means[:, None]) ** 2).sum(axis=1) / number)
