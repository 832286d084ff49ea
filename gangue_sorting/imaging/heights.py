"""Heights above the belt's lowest point, from a depth image that is aligned with the picture."""

import math

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.outlines import corners_of
from gangue_sorting.model.detections import Surface
from gangue_sorting.perception.projection import Box

SAMPLES = 40  # along each side, for the belt's plane
TOP = 97  # percentile of a lump's pixels; those above may be noise
FLATNESS = (0.02, 0.01, 0.005, 0.004)  # of the depth, within which a pixel is belt: round by round


def surface_from(
    depth: Array,
    size: tuple[int, int],
    belt: Image | None,
    lens_height: float,
    least_step: float,
    empty: Array | None = None,
) -> Surface | None:
    """In pixels of the picture, whose size this is, and thinned to no less than `least_step`.

    `empty` is the empty belt's height in each pixel; None: flat. That shape is fitted to the
    farthest of what shows, so the camera may be tilted. None if too little of the belt shows.
    """
    stride = max(int(least_step * depth.shape[1] / size[0]), 1)
    first, depth = size[0] / depth.shape[1] / 2 - 0.5, depth[::stride, ::stride]
    step = stride * (2 * first + 1)
    rows, columns = (np.linspace(0, side - 1, SAMPLES).astype(int) for side in depth.shape)
    v, u = (grid.ravel() for grid in np.meshgrid(rows, columns))
    usable = np.isfinite(depth[v, u]) & (depth[v, u] > 0)
    pixels = np.minimum(v * step, size[1] - 1).astype(int), (u * step).astype(int)
    if belt is not None:
        usable &= belt[pixels] > 0
    if usable.sum() < SAMPLES:
        return None
    # Over a plane, the reciprocal of the depth is linear in the pixel.
    terms, nearness = np.column_stack((u, v, np.ones(len(u))))[usable], 1 / depth[v, u][usable]
    if empty is not None:  # to where each ray would meet the level of the lowest point
        nearness = nearness * (1 - empty[pixels][usable] / lens_height)
    flat = nearness <= np.percentile(nearness, 50)
    for tolerance in FLATNESS:
        plane = np.linalg.lstsq(terms[flat], nearness[flat], rcond=None)[0]
        flat = np.abs(nearness - terms @ plane) < tolerance * nearness
    down, across = np.ogrid[: depth.shape[0], : depth.shape[1]]
    heights = lens_height * (1 - depth * (plane[0] * across + plane[1] * down + plane[2]))
    heights[~((depth > 0) & np.isfinite(depth))] = np.nan
    return Surface(first, first, step, heights.astype(np.float32))


def with_top(box: Box, surface: Surface) -> Box:
    corners = np.rint((corners_of(box) - (surface.x, surface.y)) / surface.step).astype(np.int32)
    (left, top), (right, bottom) = corners.min(axis=0).clip(0), corners.max(axis=0).clip(0) + 1
    heights = surface.heights[top:bottom, left:right]
    if not heights.size:
        return box
    mask = cv2.fillPoly(np.zeros(heights.shape, np.uint8), [corners - (left, top)], 1)
    inside = np.sort(heights[(mask > 0) & np.isfinite(heights)])
    height = float(inside[len(inside) * TOP // 100]) if len(inside) > 3 else math.nan
    return box._replace(top=height if height > 0 else math.nan)
