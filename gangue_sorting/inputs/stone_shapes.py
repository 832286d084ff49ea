"""Made-up convex stones, and the faces on which they rest.

The proportions are those of the 132 stones that Wang, dos Santos and Beyer scanned
(doi 10.1016/j.engstruct.2025.119695), as mean and standard deviation.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from gangue_sorting.model.profile import Floats

Indices = NDArray[np.intp]

# Of the least box round a stone.
WIDTH_OVER_LENGTH = (0.71, 0.17)
THICKNESS_OVER_WIDTH = (0.60, 0.16)
SOLIDITY = (0.88, 0.04)  # a stone's volume over that of its convex hull
SURFACE_POINTS = 34
FRACTURES = 5
LEAST_TIPPING_ANGLE = math.radians(8)  # a stone rests on no face from which less would tip it
FLAT = 5e-4  # of the width: corners this near a face's plane are on that face


@dataclass(frozen=True, eq=False)
class StoneShape:
    """A convex hull whose least box has a width of 1, which is its size by the sieve."""

    corners: Floats  # from its centre of mass
    faces: Indices  # triangles of corners, by number, anticlockwise from outside
    planes: Floats  # of its faces: the outward normal n and d, with n·p + d = 0
    edges: Floats  # pairs of corners
    volume: float  # of the stone itself, which has hollows
    rests: tuple[Floats, ...]  # rotations that put it on a stable face
    rest_chances: Floats


def make_shape(rng: np.random.Generator) -> StoneShape:
    length, thickness = (
        1 / _ratio(rng, WIDTH_OVER_LENGTH, 0.3),
        _ratio(rng, THICKNESS_OVER_WIDTH, 0.2),
    )
    sides = np.array([length, 1.0, thickness])
    corners = _broken_lump(rng) * sides
    for _ in range(2):  # stretching it may make another box the least
        corners = _in_least_box(corners)
        corners *= sides / np.ptp(corners, axis=0)
    corners = _in_least_box(corners)
    corners /= np.ptp(corners[:, 1])
    corners = (corners - _centre_of_mass(corners)).round(4)  # as a mesh file holds them
    hull = ConvexHull(corners[ConvexHull(corners).vertices])
    rests, chances = _resting_poses(hull)
    solidity = _ratio(rng, SOLIDITY, 0.76)
    outwards = np.linalg.det(hull.points[hull.simplices]) > 0
    faces = np.where(outwards[:, None], hull.simplices, hull.simplices[:, ::-1])
    edges, volume = hull.points[_edges(hull)], solidity * hull.volume
    return StoneShape(hull.points, faces, hull.equations, edges, volume, rests, chances)


def _ratio(rng: np.random.Generator, moments: tuple[float, float], least: float) -> float:
    """Between `least` and 1, from the beta distribution with this mean and standard deviation."""
    mean, deviation = (moments[0] - least) / (1 - least), moments[1] / (1 - least)
    weight = mean * (1 - mean) / deviation**2 - 1
    return least + (1 - least) * float(rng.beta(mean * weight, (1 - mean) * weight))


def _broken_lump(rng: np.random.Generator) -> Floats:
    """A tapering lump, between a ball and a cube, with pieces broken off along planes."""
    directions = rng.normal(size=(SURFACE_POINTS + FRACTURES, 3))
    power = rng.uniform(4.0, 7.5)
    points = directions / np.linalg.norm(directions, power, axis=1, keepdims=True)
    points, normals = points[:SURFACE_POINTS], points[SURFACE_POINTS:]
    points[:, 1:] *= 1 + points[:, :1] * rng.uniform(-0.25, 0.25, 2)
    for normal in normals / np.linalg.norm(normals, axis=1, keepdims=True):
        depths = points @ normal
        points -= np.maximum(depths - rng.uniform(0.65, 0.9) * depths.max(), 0)[:, None] * normal
    return np.asarray(points[ConvexHull(points).vertices])


def _edges(hull: ConvexHull) -> Indices:
    pairs = hull.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _in_least_box(corners: Floats) -> Floats:
    """On the axes of the least box that lies on a face, longest side first."""
    hull = ConvexHull(corners)
    edges = np.diff(corners[_edges(hull)], axis=1)[:, 0]
    ups = np.repeat(hull.equations[:, :3], len(edges), axis=0)
    across = np.cross(ups, np.tile(edges, (len(hull.equations), 1)))
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    frames = np.stack([np.cross(across, ups), across, ups], axis=1)
    sides = np.ptp((corners @ frames.reshape(-1, 3).T), axis=0).reshape(-1, 3)
    best = sides.prod(axis=1).argmin()
    return np.asarray(corners @ frames[best][np.argsort(-sides[best])].T)


def _centre_of_mass(corners: Floats) -> Floats:
    inside = corners.mean(axis=0)
    tetrahedra = corners[ConvexHull(corners).simplices] - inside
    volumes = np.abs(np.linalg.det(tetrahedra))
    return np.asarray(inside + np.average(tetrahedra.sum(axis=1) / 4, axis=0, weights=volumes))


def _resting_poses(hull: ConvexHull) -> tuple[tuple[Floats, ...], Floats]:
    """A vibrating spreader leaves most stones on the faces that put their centre lowest."""
    faces: dict[bytes, tuple[Floats, float, float]] = {}
    for plane, triangle in zip(hull.equations, hull.points[hull.simplices], strict=True):
        up, height = -plane[:3], -plane[3]
        along = (triangle[1] - triangle[0]) / math.dist(triangle[1], triangle[0])
        rotation = np.array([along, np.cross(up, along), up])
        on_face = hull.points @ up + height < FLAT
        base = ConvexHull(hull.points[on_face] @ rotation[:2].T, qhull_options="QJ")
        faces[on_face.tobytes()] = rotation, math.atan2(-base.equations[:, 2].max(), height), height
    least = min(LEAST_TIPPING_ANGLE, max(angle for _, angle, _ in faces.values()))
    stable = [face for face in faces.values() if face[1] >= least]
    weights = np.array([angle / height**6 for _, angle, height in stable])
    return tuple(rotation for rotation, _, _ in stable), weights / weights.sum()
