"""Lays blocks of gangue and coal on a belt in one layer, for a made-up stream."""

import math
import random
from bisect import bisect, insort
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from gangue_sorting.cell.errors import InputError
from gangue_sorting.model.bodies import COAL_DENSITY, in_frame, overlap
from gangue_sorting.model.values import StreamLump

GANGUE_DENSITY = 2500.0  # kg/m³
FILL = 0.4  # of the cube on a block's length
WIDTHS = (0.65, 0.85)  # of its length
SPACE = 0.004  # m between blocks
NEAR = 0.5  # m along the belt, beyond which two blocks cannot touch
PLACES_TRIED = 40
MOST_MISSES = 200  # blocks in a row that found no room

_time = attrgetter("time")


class BlockLayer:
    """The blocks stay apart at `speed` or faster."""

    def __init__(self, belt_width: float, speed: float, rng: random.Random) -> None:
        self._width, self._speed, self._rng = belt_width, speed, rng
        self._blocks: list[StreamLump] = []

    def add_gangue(self, lumps: Iterable[StreamLump]) -> None:
        """Each keeps its time and size, but not its place across the belt."""
        for lump in lumps:
            self._lay(lump.time, lump.size, coal=False)

    def add_coal(
        self, cover_percent: float, sizes: tuple[float, float], times: tuple[float, float]
    ) -> None:
        area, misses = cover_percent / 100 * self._width * self._speed * (times[1] - times[0]), 0
        while area > 0:
            size = sizes[0] * (sizes[1] / sizes[0]) ** self._rng.random()
            block = self._lay(self._rng.uniform(*times), size, coal=True)
            area -= block.size * block.width if block else 0.0
            misses = 0 if block else misses + 1
            if misses > MOST_MISSES:
                raise InputError(
                    f"coal on {cover_percent:g}% of the belt does not fit in one layer"
                )

    def stream(self) -> list[StreamLump]:
        return [replace(block, id=str(n)) for n, block in enumerate(self._blocks, start=1)]

    def _lay(self, time: float, size: float, coal: bool) -> StreamLump | None:
        rng, blocks, span = self._rng, self._blocks, NEAR / self._speed
        width, angle = size * rng.uniform(*WIDTHS), math.pi * (rng.random() - 0.5)
        near = blocks[
            bisect(blocks, time - span, key=_time) : bisect(blocks, time + span, key=_time)
        ]
        rows = [(b.time, b.y, b.size / 2, b.width / 2, b.angle) for b in near]
        times, ys, half_length, half_width, angles = np.array(rows).reshape(-1, 5).T
        edge = (size * abs(math.sin(angle)) + width * abs(math.cos(angle))) / 2
        for _ in range(PLACES_TRIED):
            y = rng.uniform(edge, self._width - edge)
            centres = in_frame(self._speed * (time - times), ys - y, angle)
            depths = overlap(
                centres, (size / 2, width / 2), (half_length, half_width), angles - angle
            )
            if (depths < -SPACE).all():
                volume = FILL * size**3
                mass = volume * (COAL_DENSITY if coal else GANGUE_DENSITY)
                values = time, y, size, mass, angle, width, volume / size / width
                block = replace(StreamLump("", *np.round(values, 4).tolist()), coal=coal)
                insort(blocks, block, key=_time)
                return block
        return None
