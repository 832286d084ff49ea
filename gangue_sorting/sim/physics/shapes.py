"""The twin's shapes: the cell's from its URDF, and the lumps' as blocks or meshes."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from gangue_sorting.inputs.meshes import outline_of
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump
from gangue_sorting.sim.solids import UP, Solid, as_block, yaw_matrix

# A rock's corners lie in rings: how many, then the range of their radius and of their height,
# as shares of its half sizes. The lowest ring is level, so that the rock lies still.
RINGS = (
    (6, (0.6, 0.85), (-1.0, -1.0)),
    (9, (0.85, 1.2), (-0.6, 0.3)),
    (5, (0.3, 0.8), (0.6, 1.0)),
)


class Box(NamedTuple):
    """A URDF visual, in its link's frame."""

    name: str
    centre: Floats
    half_size: Floats
    rgba: str
    roll: float = 0.0  # about x

    @property
    def xml(self) -> str:
        """An MJCF geom's attributes for its place and size."""
        turn = math.cos(self.roll / 2), math.sin(self.roll / 2), 0, 0
        return (
            f'pos="{numbers(self.centre)}" size="{numbers(self.half_size)}" quat="{numbers(turn)}"'
        )


def link_boxes(urdf: str) -> dict[str, list[Box]]:
    robot = ElementTree.fromstring(urdf)

    def attribute(parent: ElementTree.Element, path: str, key: str) -> str:
        return next(parent.iterfind(path)).attrib[key]

    def vector(parent: ElementTree.Element, path: str, key: str) -> Floats:
        return np.array(attribute(parent, path, key).split(), dtype=float)

    colours = {m.attrib["name"]: attribute(m, "color", "rgba") for m in robot.iterfind("material")}
    return {
        link.attrib["name"]: [
            Box(
                visual.get("name", ""),
                vector(visual, "origin", "xyz"),
                vector(visual, "geometry/box", "size") / 2,
                colours[attribute(visual, "material", "name")],
                float(vector(visual, "origin", "rpy")[0]),
            )
            for visual in link.iterfind("visual")
        ]
        for link in robot.iterfind("link")
    }


def rock_corners(lump: StreamLump, seed: int) -> Floats:
    """Of an irregular convex rock whose extent is the lump's length, width and height."""
    rng, corners = random.Random(f"rock {seed} {lump.id}"), []
    for count, radii, heights in RINGS:
        for step in range(count):
            angle, radius = math.tau * (step + 0.8 * rng.random()) / count, rng.uniform(*radii)
            corners.append(
                (radius * math.cos(angle), radius * math.sin(angle), rng.uniform(*heights))
            )
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    unit = (np.array(corners) - (low + high) / 2) / (high - low)
    return np.asarray(unit * (lump.size, lump.width, lump.height))


def as_rock(lump: StreamLump, seed: int) -> StreamLump:
    """A stone keeps its own mesh."""
    if lump.corners:
        return lump
    lump = as_block(lump)
    corners = rock_corners(lump, seed) @ yaw_matrix(lump.angle) + lump.height / 2 * UP
    return replace(lump, outline=outline_of(corners), corners=tuple(corners.ravel().tolist()))


def lump_xml(lump: StreamLump, name: str) -> tuple[str, str]:
    """Its MJCF asset, and its geom's attributes. Its body's origin is its centre of mass."""
    if not (lump.corners or lump.outline):
        sides, turn = (lump.size, lump.width, lump.height), yaw_quaternion(lump.angle)
        return "", f'size="{numbers(side / 2 for side in sides)}" quat="{numbers(turn)}"'
    solid = Solid.of(lump)
    vertices = numbers((solid.corners - solid.centre_of_mass).ravel())
    return f'<mesh name="{name}" vertex="{vertices}"/>', f'type="mesh" mesh="{name}"'


def yaw_quaternion(angle: float) -> tuple[float, float, float, float]:
    return math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)


def numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.6f}" for value in values)
