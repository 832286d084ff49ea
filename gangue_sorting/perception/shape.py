"""A lump's box, and how far off it may be, from all its sightings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gangue_sorting.model.detections import Detection
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

SIGMAS = 3.0
SPREAD_PER_DEVIATION = 1.48  # a normal distribution's standard over its median deviation
MEDIAN_ERROR = 1.25  # a median's standard error over a mean's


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
    middle = _medians(values)
    spreads = SPREAD_PER_DEVIATION * _medians(np.abs(values - middle[:, None]))
    along, across, turn = middle.tolist()
    if across > along:
        along, across, turn = across, along, turn - math.copysign(math.pi / 2, turn)
    side = max(camera.size_noise, *spreads[:2].tolist())
    corner = max(camera.angle_noise, float(spreads[2])) * along / 2
    face = math.hypot(camera.position_noise, MEDIAN_ERROR * math.hypot(side / 2, corner))
    measured = height[height > 0]
    top = float(_medians(measured[None])[0]) if len(measured) else 0.0
    error = max(
        face / math.sqrt(len(detections)),
        MEDIAN_ERROR * camera.size_noise / math.sqrt(len(measured)) if top else 0.0,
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


def _medians(rows: np.ndarray) -> np.ndarray:
    ordered, count = np.sort(rows), rows.shape[1]
    return np.asarray((ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2)
