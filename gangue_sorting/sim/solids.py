"""A lump's true body: a convex solid. A block is the case with eight corners."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from gangue_sorting.inputs.meshes import outline_of
from gangue_sorting.model.geometry import wrap_angle
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.values import Outline, StreamLump

ASSUMED_WIDTH, ASSUMED_DENSITY = 0.75, 2500.0  # of the length, and kg/m³, where a stream is silent
TOUCH = 0.002  # m by which bodies may overlap and merely touch
UP = np.array([0.0, 0.0, 1.0])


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


def yaw_matrix(yaw: float) -> Floats:
    """Row vectors times this are turned by `yaw` about the vertical."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([(cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)])


def reshaped(lump: StreamLump, corners: Floats) -> StreamLump:
    """The lump after it has tumbled. Its box is the least rectangle, about the same centre."""
    outline = outline_of(corners)
    rim = np.reshape(outline, (-1, 2)) @ (1, 1j)
    angles = np.angle(rim - np.roll(rim, 1))
    turned = rim * np.exp(-1j * angles)[:, None]
    lengths, widths = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    least = (lengths * widths).argmin()
    width, length = sorted((float(lengths[least]), float(widths[least])))
    angle = float(angles[least] + (widths[least] > lengths[least]) * math.pi / 2)
    return replace(
        lump,
        size=length,
        width=width,
        height=float(corners[:, 2].max()),
        angle=wrap_angle(angle),
        outline=outline,
        corners=tuple(corners.ravel().tolist()),
    )


class Convex(NamedTuple):
    """A convex body where it is now."""

    corners: Floats
    normals: Floats  # of its faces

    def moved(self, turn: Floats, shift: Floats) -> "Convex":
        return Convex(self.corners @ turn + shift, self.normals @ turn)


def box(low: Sequence[float], high: Sequence[float]) -> Convex:
    return Convex(np.array(list(product(*zip(low, high, strict=True)))), np.eye(3))


class Overlap:
    """The ways out for a body that reaches into another: the faces of their Minkowski difference.

    Moving the body by `depths[n]` along `normals[n]` parts them.
    """

    def __init__(self, body: Convex, other: Convex) -> None:
        differences = (other.corners[:, None] - body.corners).reshape(-1, 3)
        faces = ConvexHull(differences, qhull_options="QJ").equations
        self.normals, self.depths = faces[:, :3], -faces[:, 3]
        self.depth = float(self.depths.min())  # below 0 if they are apart

    @staticmethod
    def deeper_than(depth: float, body: Convex, other: Convex) -> "Overlap | None":
        """Most pairs are parted along a face's normal, which is far quicker to find."""
        axes = np.vstack((body.normals, other.normals))
        own, others = axes @ body.corners.T, axes @ other.corners.T
        ways_out = own.max(axis=1) - others.min(axis=1), others.max(axis=1) - own.min(axis=1)
        if np.minimum(*ways_out).min() <= depth:
            return None
        overlap = Overlap(body, other)
        return overlap if overlap.depth > depth else None

    def way_out(self, direction: Floats) -> tuple[float, Floats]:
        """How far the body must move that way, and the normal of the contact that it ends with."""
        rates = self.normals @ direction
        distances = np.where(rates > 1e-6, self.depths / np.maximum(rates, 1e-6), np.inf)
        return float(distances.min()), self.normals[distances.argmin()]

    def level_way_out(self) -> Floats:
        """The shortest move along the belt's surface."""
        rates = np.maximum(np.hypot(*self.normals[:, :2].T), 1e-6)
        face = (self.depths / rates).argmin()
        return np.append(self.normals[face, :2] * self.depths[face] / rates[face] ** 2, 0.0)


class Solid:
    """In the belt's axes, from the point of the belt under the lump's centre."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self.low, self.high = corners.min(axis=0), corners.max(axis=0)
        self.radius = float(np.hypot(*corners[:, :2].T).max())  # seen from above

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
    def triangles(self) -> NDArray[np.intp]:
        """Three indices of `corners` for each of `planes`."""
        return np.asarray(self._hull.simplices, np.intp)

    @cached_property
    def edges(self) -> NDArray[np.intp]:
        pairs = np.sort(self.triangles[:, [(0, 1), (1, 2), (0, 2)]].reshape(-1, 2), axis=1)
        return np.column_stack(np.divmod(np.unique(pairs @ (1 << 16, 1)), 1 << 16))

    @cached_property
    def centre_of_mass(self) -> Floats:
        inner = self.corners.mean(axis=0)
        tetrahedra = self.corners[self.triangles] - inner
        volumes = np.abs(np.linalg.det(tetrahedra))
        return np.asarray(inner + volumes @ tetrahedra.sum(axis=1) / (4 * volumes.sum()))

    def at(self, x: float, y: float) -> Convex:
        return Convex(self.corners + np.array([x, y, 0.0]), self.planes[:, :3])

    def toppled(self) -> "Solid":
        """At rest on the belt, with its centre of mass over the origin.

        It rolls on to the face that is under its centre of mass, until that is the face it is on.
        """
        normals, down = self.planes[:, :3], -UP
        distances = -(normals @ self.centre_of_mass + self.planes[:, 3])
        for _ in normals:
            below = normals[(normals @ down / distances).argmax()]
            if below @ down > 1 - 1e-9:
                break
            down = below
        turn = Rotation.align_vectors([-UP], [down])[0]
        corners = turn.apply(self.corners - self.centre_of_mass)
        return Solid(corners - corners[:, 2].min() * UP)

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
