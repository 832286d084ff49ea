"""Fuses the depth camera's surfaces over frames, in belt coordinates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.conveyor import fixed_height
from gangue_sorting.model.detections import Surface
from gangue_sorting.model.height_map import CELL, column_ys, rows_between
from gangue_sorting.schema.config import Config

Heights = NDArray[np.float32]

MEMORY = 16  # looks; a standing belt would otherwise outvote whatever is put on it
PAST_VIEW = 1.5  # m of belt that is kept beyond the view
EDGE_SCATTER = 0.008  # m; a cell that scatters more is seen now on a lump, now beside it
LEAST_HEIGHT = 0.006  # m; anything lower is the belt's own noise


class Measured(NamedTuple):
    """By cell of the height map. NaN where no frame had a depth; tops are 0 if bare."""

    mean: Heights
    top: Heights
    solid_top: Heights


class DepthFusion:
    def __init__(self, config: Config) -> None:
        self._camera, self._ys = config.camera, column_ys(config)
        length = math.ceil((config.camera.x_max - config.camera.x_min + PAST_VIEW) / CELL)
        # The number of looks, their mean, their mean square and their maximum, in a ring buffer.
        self._sums = np.zeros((4, length, len(self._ys)), np.float32)
        self._rows = np.full(length, np.iinfo(np.int64).max)
        gripper = config.gripper
        noise = max(LEAST_HEIGHT, gripper.tip_clearance - gripper.height_tolerance)
        self.bare = fixed_height(config, self._ys) + noise  # by column: lower is the conveyor
        self.step = CELL  # of the latest surface, if that is coarser than the map

    def forget(self) -> None:
        self._rows[:] = np.iinfo(np.int64).max

    def add(self, surface: Surface, travel: float) -> None:
        """Each cell in view takes the nearest of the surface's values."""
        step, (length, width) = surface.step, surface.heights.shape
        low = max(surface.x - step / 2, self._camera.x_min) - travel
        high = min(surface.x + (length - 0.5) * step, self._camera.x_max) - travel
        if low > high or not len(rows := rows_between(low, high)):
            return
        self.step = max(step, CELL)
        along = np.rint((rows * CELL + travel - surface.x) / step).astype(int).clip(0, length - 1)
        across = np.floor((self._ys - surface.y) / step + 0.5 + 1e-6).clip(-1, width).astype(int)
        seen = surface.heights.take(along, axis=0).take(across, axis=1, mode="clip")
        seen[:, (across < 0) | (across >= width)] = np.nan
        slots = rows % len(self._rows)
        self._sums[:, slots[self._rows[slots] != rows]] = 0.0
        self._rows[slots] = rows
        room = len(self._rows) - slots[0]  # before the ring buffer wraps
        _add_look(self._sums[:, slots[0] : slots[0] + len(rows)], seen[:room])
        if room < len(rows):
            _add_look(self._sums[:, : len(rows) - room], seen[room:])

    def measured(self, rows: NDArray[np.int64], columns: slice = slice(None)) -> Measured:
        """At a lump's edge the top is what any frame saw, and the solid top what most saw."""
        slots = rows % len(self._rows)
        looks, mean, square, highest = self._sums[:, slots, columns]
        mean[(looks == 0) | (self._rows[slots] != rows)[:, None]] = np.nan
        scatter = np.sqrt(np.maximum(square - mean * mean, 0.0))
        top = np.where(scatter > EDGE_SCATTER, np.minimum(mean + 2 * scatter, highest), mean)
        top[top < self.bare[columns]] = 0.0
        return Measured(mean, top, np.where(mean < top / 2, 0.0, top))


def _add_look(sums: Heights, seen: Heights) -> None:
    looks, mean, square, highest = sums
    given = np.isfinite(seen)
    seen[~given] = 0.0
    looks += given
    np.minimum(looks, MEMORY, out=looks)
    weight = given / np.maximum(looks, 1)
    mean += weight * (seen - mean)
    square += weight * (seen * seen - square)
    np.maximum(highest, seen, out=highest)
