"""Convex outlines on the belt, and how far they reach in each direction."""

import math

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Lump

SQUARE = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) / 2


def directions(count: int, first: float = 0.0) -> Floats:
    """Unit vectors round the circle, a column for each."""
    angles = first + np.arange(count) * math.tau / count
    return np.array([np.cos(angles), np.sin(angles)])


def corners_of(lump: Lump) -> Floats:
    """Of its outline, or else of its box; from its centre, a row for each."""
    if lump.outline:
        return np.reshape(lump.outline, (-1, 2))
    cos, sin = math.cos(lump.angle), math.sin(lump.angle)
    return np.asarray(SQUARE * (lump.size, lump.width) @ np.array([(cos, sin), (-sin, cos)]))


def enclosed_by(normals: Floats, reaches: Floats) -> Floats:
    """The corners at which the lines across evenly spaced `normals` meet, anticlockwise."""
    (cos, sin), following = normals, np.roll(reaches, -1)
    next_cos, next_sin = np.roll(normals, -1, axis=1)
    corners = np.array([reaches * next_sin - following * sin, following * cos - reaches * next_cos])
    return np.asarray(corners.T / math.sin(math.tau / len(reaches)))


def area(corners: Floats) -> float:
    x, y = corners.T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2
