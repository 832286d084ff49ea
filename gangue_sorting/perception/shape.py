"""A lump's box and outline, and how far off they may be, from all its sightings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gangue_sorting.model.conveyor import belt_height
from gangue_sorting.model.detections import SMALLEST_SIZE, Detection
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.polygons import area, directions, enclosed_by
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump
from gangue_sorting.schema.config import Config

SIGMAS = 3.0
OUTLIER = 6.0  # median deviations from the median
SIDES = 48  # of a fused outline
BLOCK_AREAS = 0.88, 0.93  # of its box from above: a stone covers less, and a block more
STONE_FILL = 0.47  # of its box, by a stone at the first of those
MOST_OUTLINES = 48  # that are fused, spread over the sightings


def with_shape(
    config: Config, lump: Lump, detections: Sequence[Detection], positions: Sequence[float]
) -> Lump:
    """With only a size, the lump fills a square of that side; with no angle, an upright one.

    `positions` are the detections' belt coordinates.
    """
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
    error = math.hypot(camera.position_noise, side / 2, corner) / math.sqrt(len(detections))
    lump = replace(lump, size=along, angle=turn, width=across)
    sightings = [each for each in zip(detections, positions, strict=True) if each[0].outline]
    if 2 * len(sightings) > len(detections):
        lump, error = _with_outline(config, lump, sightings)
    measured = height[height > 0]
    top = float(_robust_means(measured[None])[0][0]) if len(measured) else 0.0
    error = max(error, camera.size_noise / math.sqrt(len(measured)) if top else 0.0)
    lump = replace(lump, height=top, uncertainty=SIGMAS * error)
    if not top or any(d.mass > 0 for d in detections):
        return lump
    thickness = max(top - float(belt_height(config, lump.y)), SMALLEST_SIZE)
    volume = _fill(config, lump) * lump.size * lump.width * thickness
    return replace(lump, mass=detector.density * volume)


def volume_under(heights: Floats, cell_area: float) -> float:
    """Of a lump whose top surface is measured, at these heights. Its underside is hidden.

    A lump that is rounded on top is taken to be about as rounded beneath.
    """
    fullness = float(heights.mean() / np.percentile(heights, 95))
    return float(heights.sum()) * cell_area * fullness


def _fill(config: Config, lump: Lump) -> float:
    """Its volume over its box's."""
    if not lump.outline:
        return config.detector.box_fill
    covered = area(np.reshape(lump.outline, (-1, 2))) / (lump.size * lump.width)
    return float(np.interp(covered, (0.0, *BLOCK_AREAS), (0.0, STONE_FILL, 1.0)))


def _with_outline(
    config: Config, lump: Lump, sightings: Sequence[tuple[Detection, float]]
) -> tuple[Lump, float]:
    """With the mean of how far the outlines reach in each direction; and its standard error.

    That outline is convex, as is safe. The box is laid round it anew, since a stone's least box
    may turn from frame to frame.
    """
    chosen = sightings[:: math.ceil(len(sightings) / MOST_OUTLINES)]
    normals, camera = directions(SIDES, lump.angle), config.camera
    corners = np.concatenate([d.outline for d, _ in chosen]).reshape(-1, 2)
    firsts = np.cumsum([0] + [len(d.outline) // 2 for d, _ in chosen[:-1]])
    centres = np.array([(position - lump.position, d.y - lump.y) for d, position in chosen])
    each = np.maximum.reduceat(corners @ normals, firsts) + centres @ normals
    reaches, spreads = _robust_means(each.T)
    told = math.hypot(
        camera.position_noise, camera.size_noise / 2, camera.angle_noise * lump.width / 2
    )
    error = max(told, float(spreads.mean())) / math.sqrt(len(chosen))
    return outlined(config, lump, normals, reaches), error


def outlined(config: Config, lump: Lump, normals: Floats, reaches: Floats) -> Lump:
    """With the outline that reaches that far from its centre, and the least box round that."""
    ahead, left, behind, right = reaches.reshape(4, -1)
    best = int(((ahead + behind) * (left + right)).argmin())
    along, across = normals[:, best], normals[:, best + SIDES // 4]
    shift = (along * (ahead - behind)[best] + across * (left - right)[best]) / 2
    length, width = float((ahead + behind)[best]), float((left + right)[best])
    direction = along if length >= width else across
    return replace(
        lump,
        position=lump.position + float(shift[0]),
        y=min(max(lump.y + float(shift[1]), 0.0), config.belt.width),
        size=max(length, width, SMALLEST_SIZE),
        width=max(min(length, width), SMALLEST_SIZE),
        angle=wrap_angle(math.atan2(direction[1], direction[0])),
        outline=tuple((enclosed_by(normals, reaches) - shift).round(4).ravel().tolist()),
    )


def _robust_means(rows: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and standard deviation, without its outliers."""
    count = rows.shape[1]
    off = np.abs(rows - np.sort(rows)[:, count // 2, None])
    kept = off <= OUTLIER * np.sort(off)[:, count // 2, None]
    number = kept.sum(axis=1)
    means = (rows * kept).sum(axis=1) / number
    return means, np.sqrt((kept * (rows - means[:, None]) ** 2).sum(axis=1) / number)
