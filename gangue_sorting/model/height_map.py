"""Everything that a tool can hit, as one grid of heights in belt coordinates.

Row i is at the belt coordinate i × CELL, so new rows have ever lower numbers. Heights and
uncertainties are stored in whole millimetres. Belt that is unseen or disturbed is simply tall.
"""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import MapStrip
from gangue_sorting.schema.config import Config

CELL = 0.005  # m
MILLIMETRE = 0.001
BESIDE_BELT = 0.1  # m that the map reaches beyond each edge
PAST_RAIL = 2.0  # m of belt that is kept beyond the rail's end
NOBODY, DISTURBED = 0, -(2**31)  # owners, besides the ids of the tracked bodies

Cells = NDArray[Any]  # by row and column, with these fields:
FIELDS = np.dtype(
    [
        ("top", np.uint16),  # nothing reaches higher
        ("solid_top", np.uint16),  # the owner surely reaches this high, so a finger can press on it
        ("beneath", np.uint16),  # the top that is left once the owner has been lifted
        ("uncertainty", np.uint16),  # by which the surface may be off, in any direction
        ("owner", np.int32),
    ]
)


def column_ys(config: Config) -> Floats:
    count = math.ceil((config.belt.width + 2 * BESIDE_BELT) / CELL)
    return np.asarray((np.arange(count) + 0.5) * CELL - BESIDE_BELT)


def rows_between(low: float, high: float) -> NDArray[np.int64]:
    return np.arange(math.ceil(low / CELL), math.floor(high / CELL) + 1)


def packed(time: float, counting_since: float, first_row: int, cells: Cells) -> MapStrip:
    return MapStrip(time, counting_since, first_row, zlib.compress(cells.tobytes(), 1))


class HeightMap:
    """The belt from the camera to the end of the rail, in a ring buffer."""

    def __init__(self, config: Config) -> None:
        self.ys = column_ys(config)
        length = math.ceil((config.rail.x_max - config.camera.x_min + PAST_RAIL) / CELL)
        self._cells = np.zeros((length, len(self.ys)), FIELDS)
        self._unseen = np.zeros(len(self.ys), FIELDS)
        self._clear = math.floor(config.gripper.clear_height / MILLIMETRE)
        self._unseen["top"][(self.ys > 0) & (self.ys < config.belt.width)] = self._clear
        self._rows = np.full(length, np.iinfo(np.int64).max)  # the one that each slot holds
        self._revisions = np.zeros(length, np.int64)
        self._highest = np.zeros(length, np.uint16)
        self._revision, self._counting_since = 0, math.nan
        self._unknown_from = math.inf
        self.seen_from = math.inf  # the belt upstream of this coordinate is still to come

    def add(self, strip: MapStrip) -> None:
        self.count_from(strip.counting_since)
        cells = np.frombuffer(zlib.decompress(strip.cells), FIELDS).reshape(-1, len(self.ys))
        self._write(strip.first_row + np.arange(len(cells)), cells)
        self.seen_from = strip.first_row * CELL

    def count_from(self, counting_since: float) -> None:
        """Belt coordinates mean nothing across a new count of the belt's travel."""
        if not counting_since <= self._counting_since:
            self._counting_since = counting_since
            self.seen_from = self._unknown_from = math.inf
            self._rows[:] = np.iinfo(np.int64).max

    def forget_from(self, position: float) -> bool:
        """All from that belt coordinate on is disturbed, also rows still to come. True if new."""
        if not position < self._unknown_from:
            return False
        self._unknown_from, self._revision = position, self._revision + 1
        self._revisions[:] = self._revision
        return True

    def window(self, low: float, high: float) -> tuple[Floats, Cells]:
        """The rows between two belt coordinates: each one's coordinate, and a copy of its cells."""
        rows = rows_between(low, high)
        slots = rows % len(self._rows)
        cells = self._cells.take(slots, axis=0)
        cells[self._rows[slots] != rows] = self._unseen
        if high >= self._unknown_from:
            self._mark_disturbed(cells, rows * CELL >= self._unknown_from)
        return np.asarray(rows * CELL), cells

    def revision(self, low: float, high: float) -> int:
        """It changes whenever that stretch does."""
        return int(self._revisions[rows_between(low, high) % len(self._rows)].max())

    def too_tall_within(self, position: float, y: float, distance: float) -> bool:
        """Whether anything there reaches above the clear height."""
        low, high = position - distance, position + distance
        if self._highest[rows_between(low, high) % len(self._rows)].max() <= self._clear:
            return False
        positions, cells = self.window(low, high)
        rows, columns = np.nonzero(cells["top"] > self._clear)
        return bool((np.hypot(positions[rows] - position, self.ys[columns] - y) < distance).any())

    def lift(self, owner: int, low: float, high: float) -> None:
        """That body, which lay within this stretch, has been taken off the belt."""
        _, cells = self.window(low, high)
        own = cells["owner"] == owner
        cells["top"][own] = cells["beneath"][own]
        for field in ("solid_top", "beneath", "owner"):
            cells[field][own] = 0
        changed = own.any(axis=1)
        self._write(rows_between(low, high)[changed], cells[changed])

    def disturb(self, start: Floats, end: Floats, radius: float) -> None:
        """Nothing is known any more within `radius` of the line between two points of the belt."""
        low, high = min(start[0], end[0]) - radius, max(start[0], end[0]) + radius
        positions, cells = self.window(low, high)
        dx, dy, (along, across) = positions[:, None] - start[0], self.ys - start[1], end - start
        share = np.clip((dx * along + dy * across) / max(along**2 + across**2, 1e-9), 0.0, 1.0)
        inside = np.hypot(dx - share * along, dy - share * across) < radius
        self._mark_disturbed(cells, inside)
        self._write(rows_between(low, high), cells)

    def _mark_disturbed(self, cells: Cells, where: NDArray[np.bool_]) -> None:
        cells["top"][where] = np.maximum(cells["top"][where], self._clear)
        cells["owner"][where] = DISTURBED

    def _write(self, rows: NDArray[np.int64], cells: Cells) -> None:
        slots, self._revision = rows % len(self._rows), self._revision + 1
        self._cells[slots], self._rows[slots], self._revisions[slots] = cells, rows, self._revision
        self._highest[slots] = cells["top"].max(axis=1)
