"""A surface as detectors send it: 16-bit heights in millimetres, row by row."""

import math
from typing import Any

import numpy as np

from gangue_sorting.model.detections import Surface
from gangue_sorting.model.height_map import MILLIMETRE

MISSING_HEIGHT = 0xFFFF
MOST_HEIGHTS = 250_000  # in one frame
STEPS = 0.001, 0.05  # m; anything else is in other units, or too coarse to grasp by


def surface_of(
    x: float, y: float, step: float, columns: int, millimetres: Any, in_pixels: bool
) -> Surface:
    """From 16-bit values, row by row. ValueError says what is wrong."""
    values = np.frombuffer(millimetres, "<u2")
    if not (math.isfinite(x + y) and 0 < step < math.inf):
        raise ValueError("a surface needs a finite x and y, and a step above 0")
    if not (in_pixels or STEPS[0] <= step <= STEPS[1]):
        raise ValueError(f"a surface's step must be {STEPS[0]} to {STEPS[1]} m, not {step:g}")
    if columns < 2 or len(values) % columns or not 2 * columns <= len(values) <= MOST_HEIGHTS:
        raise ValueError(
            f"a surface's {len(values)} heights are not two or more whole rows of {columns}, "
            f"or more than {MOST_HEIGHTS}"
        )
    heights = values.reshape(-1, columns) * np.float32(MILLIMETRE)
    heights[values.reshape(-1, columns) == MISSING_HEIGHT] = np.nan
    return Surface(x, y, step, heights)


def millimetres_of(surface: Surface) -> bytes:
    """The reverse."""
    values = np.clip(surface.heights / MILLIMETRE + 0.5, 0, MISSING_HEIGHT - 1)
    return bytes(np.nan_to_num(values, nan=MISSING_HEIGHT).astype("<u2").tobytes())
