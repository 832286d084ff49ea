"""A lump's true body: a convex solid. A block is the case with eight corners."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Outline, StreamLump

ASSUMED_WIDTH, ASSUMED_DENSITY = 0.75, 2500.0  # of the length, and kg/m³, where a stream is silent


def as_block(lump: StreamLump) -> StreamLump:
    """With a width and a height, whether or not its stream gives them."""
    if lump.width and lump.height:
        return lump
    width = lump.width or ASSUMED_WIDTH * lump.size
    height = lump.height or min(lump.mass / (ASSUMED_DENSITY * lump.size * width), width)
    return replace(lump, width=width, height=height)


def true_outline(lump: StreamLump) -> Outline:
    if lump.outline:
        return lump.outline
    turn = complex(math.cos(lump.angle), math.sin(lump.angle)) / 2
    signs = (1, 1), (-1, 1), (-1, -1), (1, -1)
    corners = (turn * complex(u * lump.size, v * lump.width) for u, v in signs)
    return tuple(part for corner in corners for part in (corner.real, corner.imag))


class Solid:
    """In the belt's axes, from the point of the belt under the lump's centre."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self.low, self.high = corners.min(axis=0), corners.max(axis=0)

    @staticmethod
    def of(lump: StreamLump) -> "Solid":
        """A lump with no mesh is a prism on its outline."""
        if lump.corners:
            return Solid(np.reshape(lump.corners, (-1, 3)))
        rim = np.reshape(true_outline(lump), (-1, 2))
        levels = np.repeat((0.0, lump.height), len(rim))
        return Solid(np.column_stack((np.tile(rim, (2, 1)), levels)))

    @cached_property
    def _hull(self) -> ConvexHull:
        return ConvexHull(self.corners)

    @property
    def planes(self) -> Floats:
        """For each face its outward normal n and offset d. Inside, n · point + d ≤ 0."""
        return np.asarray(self._hull.equations)

    @cached_property
    def _rim(self) -> Floats:
        """As `planes`, for the sides of its outline."""
        return np.asarray(ConvexHull(self.corners[:, :2]).equations)

    def top(self, x: Floats, y: Floats) -> Floats:
        """Its height at each x (rows) and y (columns); 0 beside it."""
        upper, rim = self.planes[self.planes[:, 2] > 1e-6], self._rim
        a, b, c = (-upper[:, [0, 1, 3]] / upper[:, 2:3]).T[:, :, None]
        along, across = (a * x + c).astype(np.float32), (b * y).astype(np.float32)
        heights = (along[:, :, None] + across[:, None]).min(axis=0)
        a, b, c = rim.T[:, :, None]
        inside = ((a * x + c)[:, :, None] <= (-b * y)[:, None]).all(axis=0)
        return np.where(inside, heights, np.float32(0))
