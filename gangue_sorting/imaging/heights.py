"""The lumps' heights, from a depth image that is aligned with the picture."""

import math

import numpy as np

from gangue_sorting.imaging.opencv import Array, Image, cv2
from gangue_sorting.imaging.outlines import corners_of
from gangue_sorting.perception.projection import Box

SAMPLES = 40  # along each side, for the belt's plane
TOP = 75  # percentile of a lump's pixels; those above may be noise
FLATNESS = (0.02, 0.01, 0.005, 0.004)  # of the depth, within which a pixel is belt: round by round


def with_heights(
    boxes: list[Box], depth: Array, size: tuple[int, int], belt: Image | None, lens_height: float
) -> list[Box]:
    """`size` is the picture's. The belt is the farthest plane, so the camera may be tilted."""
    scale = np.array(depth.shape[::-1]) / size
    rows, columns = (np.linspace(0, side - 1, SAMPLES).astype(int) for side in depth.shape)
    v, u = (grid.ravel() for grid in np.meshgrid(rows, columns))
    usable = np.isfinite(depth[v, u]) & (depth[v, u] > 0)
    if belt is not None:
        usable &= belt[(v / scale[1]).astype(int), (u / scale[0]).astype(int)] > 0
    if usable.sum() < SAMPLES:
        return boxes
    # Over a plane, the reciprocal of the depth is linear in the pixel.
    terms, nearness = np.column_stack((u, v, np.ones(len(u))))[usable], 1 / depth[v, u][usable]
    flat = nearness <= np.percentile(nearness, 50)
    for tolerance in FLATNESS:
        plane = np.linalg.lstsq(terms[flat], nearness[flat], rcond=None)[0]
        flat = np.abs(nearness - terms @ plane) < tolerance * nearness
    measured = []
    for box in boxes:
        mask = np.zeros(depth.shape, np.uint8)
        cv2.fillPoly(mask, [np.rint((corners_of(box) + 0.5) * scale - 0.5).astype(np.int32)], 1)
        v, u = np.nonzero(mask & (depth > 0) & np.isfinite(depth))
        heights = lens_height * (1 - depth[v, u] * (plane[0] * u + plane[1] * v + plane[2]))
        top = float(np.percentile(heights, TOP)) if len(heights) > 3 else math.nan
        measured.append(box._replace(top=top if top > 0 else math.nan))
    return measured
