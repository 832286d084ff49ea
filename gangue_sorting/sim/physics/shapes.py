"""The twin's shapes: the cell's from its URDF, and the lumps' as blocks or rocks."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import StreamLump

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


def lump_xml(lump: StreamLump, name: str, rock_seed: int | None) -> tuple[str, str]:
    """Its MJCF asset, and its geom's attributes. Without a seed it is a block."""
    if rock_seed is None:
        return "", f'size="{numbers((lump.size / 2, lump.width / 2, lump.height / 2))}"'
    mesh = f'<mesh name="{name}" vertex="{numbers(rock_corners(lump, rock_seed).ravel())}"/>'
    return mesh, f'type="mesh" mesh="{name}"'


def yaw_quaternion(angle: float) -> tuple[float, float, float, float]:
    return math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)


def numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.6f}" for value in values)
