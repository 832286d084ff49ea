"""The top surface of the belt as a simulated depth camera measures it, already in metres."""

import math

import numpy as np

from gangue_sorting.model.detections import Surface
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.solids import Solid, as_block
from gangue_sorting.sim.trough import Trough

STEP, NOISE, MISSING = 0.005, 0.002, 0.05  # m between values; m; share of the values
BESIDE_BELT = 0.05  # m seen beyond each edge
PHASES = 4  # a lump is sampled at this many places within a step, as it moves under the grid
NOISE_POOL = 200_003  # values more than a frame needs, so that each frame takes another part


class _Top:
    """One lump's heights, on the grid's columns."""

    def __init__(self, lump: StreamLump, columns: Floats) -> None:
        self.lump = lump  # kept, as its identity is the key to this
        solid = Solid.of(as_block(lump))
        (self._tail, right, _), (head, left, _) = solid.low.tolist(), solid.high.tolist()
        self.columns = slice(*np.searchsorted(columns, (lump.y + right, lump.y + left)).tolist())
        along = np.arange(self._tail, head + STEP / PHASES, STEP / PHASES)
        self._heights = solid.top(along, columns[self.columns] - lump.y)

    def rows(self, x: float) -> tuple[int, Floats]:
        """The first row that it covers, and its heights, with its centre `x` past row 0."""
        tail = round((x + self._tail) / STEP * PHASES)
        first = max(math.ceil(tail / PHASES), 0)
        return first, self._heights[first * PHASES - tail :: PHASES]


class DepthCamera:
    def __init__(self, config: Config, seed: int) -> None:
        camera, self._flaws = config.camera, config.mock.camera
        self._x = camera.x_min
        self._rows = math.floor((camera.x_max - camera.x_min) / STEP + 1e-6) + 1
        self._columns = np.arange(-BESIDE_BELT, config.belt.width + BESIDE_BELT + 1e-6, STEP)
        self._empty = Trough(config).top_surface(self._columns).astype(np.float32)
        self._rng = np.random.default_rng([abs(seed), 1])
        count = self._rows * len(self._columns) + NOISE_POOL
        self._noise = NOISE * self._rng.standard_normal(count, np.float32)
        self._noise[self._rng.random(count) < MISSING] = np.nan
        self._tops: dict[int, _Top] = {}

    def measure(self, lumps: list[tuple[StreamLump, float]]) -> Surface:
        """Each lump comes with the x of its centre."""
        heights = np.tile(self._empty, (self._rows, 1))
        known, self._tops = self._tops, {}
        for lump, x in lumps:
            top = self._tops[id(lump)] = known.get(id(lump)) or _Top(lump, self._columns)
            first, rows = top.rows(x - self._x)
            patch = heights[first : first + len(rows), top.columns]
            np.maximum(patch, rows[: len(patch)], out=patch)
        start = int(self._rng.integers(NOISE_POOL))
        heights += self._noise[start : start + heights.size].reshape(heights.shape)
        flaws = self._flaws
        return Surface(self._x + flaws.x_error, flaws.y_error - BESIDE_BELT, STEP, heights)
