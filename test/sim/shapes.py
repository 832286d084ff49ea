"""Stones whose shapes are known exactly. Each lies along x."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull

from gangue_sorting.inputs.meshes import outline_of
from gangue_sorting.model.values import StreamLump
from gangue_sorting.sim.solids import Solid


def stone(corners, time=0.0, y=0.4, coal=False):
    corners = np.array(corners).round(5)
    length, width, _ = np.ptp(corners, axis=0).tolist()
    mass = (1400 if coal else 2500) * ConvexHull(corners).volume
    box = length, mass, 0.0, width, float(corners[:, 2].max())
    shape = outline_of(corners), tuple(corners.ravel().tolist())
    return StreamLump(f"{time} {y}", time, y, *box, coal, *shape)


def frustum(slope, width=0.14, height=0.06, **place):
    """Its four sides lean in by `slope` degrees."""
    inset = height * math.tan(math.radians(slope))
    corners = [
        (x * (max(0.2, width) / 2 - level * inset), y * (width / 2 - level * inset), level * height)
        for level in (0, 1)
        for x in (-1, 1)
        for y in (-1, 1)
    ]
    return stone(corners, **place)


def pebble(length=0.2, width=0.13, height=0.1, **place):
    """Round, and widest at a third of its height."""
    rings = (0.7, 0.0), (1.0, 0.33), (0.85, 0.7), (0.4, 1.0)
    corners = [
        (radius * length / 2 * math.cos(angle), radius * width / 2 * math.sin(angle), z * height)
        for radius, z in rings
        for angle in np.arange(12) * math.tau / 12
    ]
    return stone(corners, **place)


def raised(lump, by):
    corners = Solid.of(lump).corners + np.array([0, 0, by])
    return replace(stone(corners, lump.time, lump.y, lump.coal), id=f"{lump.id} raised")
