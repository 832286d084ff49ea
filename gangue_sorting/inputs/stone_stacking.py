"""Lets a stone down on others, or on a troughed belt's wing, until it is at rest.

The stone is tilted about its centre of mass until that is as low as it can be. It then rests on
three contacts. Upright forces at those balance it, and friction allows them if no contact is steep.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from gangue_sorting.inputs.stone_layer import Stone, StoneLayer
from gangue_sorting.inputs.stone_shapes import Indices
from gangue_sorting.model.profile import Floats

STEEPEST_CONTACT = math.radians(22)  # a friction of 0.4 holds it
STEEPEST_WING = math.radians(28)  # on average over its contacts; the belt's friction is 0.6
LEAST_LOAD_SHARE = 0.08  # of its weight on each contact, or a jolt would rock it
LEAST_TIPPING_ANGLE = math.radians(5)  # of a loaded stone; a starting belt tilts gravity by 2.3°
LARGEST_TILT = 0.2  # rad, in one step
STEPS = 10
SETTLED = 2e-4  # rad
ON_BELT = 5e-4  # m: corners below this bear a stone


class _Contacts(NamedTuple):
    """Every place at which a stone could touch what is under it."""

    points: Floats  # on the stone
    depths: Floats  # by which the stone would have to rise there
    cosines: Floats  # of the surfaces' slope
    owners: Floats  # the index of the stone underneath, or -1 for the belt


class StoneStacker:
    """Stones on top lie on the layer and the belt, and never on each other."""

    def __init__(self, layer: StoneLayer, highest: float) -> None:
        self._layer, self._highest = layer, highest
        # Of each loaded stone: the mass that it bears, its own included, and where that acts.
        self._loads: dict[Stone, list[tuple[float, Floats]]] = {}
        self.on_top: set[Stone] = set()

    def on_belt(self, stone: Stone) -> Stone | None:
        """A stone that would rest on a level belt, at rest on this one; None if it cannot be."""
        layer = self._layer
        if not layer.belt_under(stone.corners).any():
            return stone
        for _ in range(STEPS):
            contacts = _contacts(stone, [], layer)
            bearing, slope, rise = _lowest_plane(contacts, stone.centre)
            if math.hypot(*slope) < SETTLED:
                stone = replace(
                    stone, centre=stone.centre + np.array([0, 0, contacts.depths.max()])
                )
                stays = contacts.cosines[bearing].mean() > math.cos(STEEPEST_WING)
                stays = stays and not _tips(stone, [(stone.mass, stone.centre)], layer)
                return (
                    stone if stays and layer.holds(stone) and stone.top <= self._highest else None
                )
            stone = _tilted(stone, slope, rise)
        return None

    def stack(self, stone: Stone) -> bool:
        """Add it to the layer, if it comes to rest on another where it is."""
        for _ in range(STEPS):
            below = self._layer.overlapping(stone)
            if not below or not self._layer.holds(stone) or not self.on_top.isdisjoint(below):
                return False
            contacts = _contacts(stone, below, self._layer)
            bearing, slope, rise = _lowest_plane(contacts, stone.centre)
            tilt = math.hypot(*slope)
            if stone.top + rise > self._highest + stone.size * LARGEST_TILT:
                return False
            if tilt < SETTLED:
                stone = replace(
                    stone, centre=stone.centre + np.array([0, 0, contacts.depths.max()])
                )
                return self._add(stone, below, _Contacts(*(column[bearing] for column in contacts)))
            stone = _tilted(stone, slope, rise)
        return False

    def _add(self, stone: Stone, below: list[Stone], contacts: _Contacts) -> bool:
        balance = np.vstack([(contacts.points - stone.centre)[:, :2].T, np.ones(3)])
        shares = np.linalg.lstsq(balance, np.array([0.0, 0.0, 1.0]), rcond=None)[0]
        if (
            stone.top > self._highest
            or contacts.owners.max() < 0
            or shares.min() < LEAST_LOAD_SHARE
            or contacts.cosines.min() < math.cos(STEEPEST_CONTACT)
        ):
            return False
        loads: dict[Stone, list[tuple[float, Floats]]] = {}
        for share, point, owner in zip(shares, contacts.points, contacts.owners, strict=True):
            if owner >= 0:
                base = below[int(owner)]
                before = loads.get(base) or self._loads.get(base) or [(base.mass, base.centre)]
                loads[base] = [*before, (share * stone.mass, point)]
        if any(_tips(base, load, self._layer) for base, load in loads.items()):
            return False
        self._loads |= loads
        self._layer.add(stone)
        self.on_top.add(stone)
        return True


def _tilted(stone: Stone, slope: Floats, rise: float) -> Stone:
    turn = np.array([slope[1], -slope[0], 0]) * min(1, LARGEST_TILT / math.hypot(*slope))
    rotation = Rotation.from_rotvec(turn).as_matrix() @ stone.rotation
    return replace(stone, rotation=rotation, centre=stone.centre + np.array([0, 0, rise]))


def _tips(base: Stone, load: list[tuple[float, Floats]], layer: StoneLayer) -> bool:
    masses, points = zip(*load, strict=True)
    x, y, height = np.average(points, axis=0, weights=masses)
    feet = base.corners[base.corners[:, 2] - layer.belt_under(base.corners) < ON_BELT]
    footprint = ConvexHull(feet[:, :2], qhull_options="QJ")
    margin = -(footprint.equations @ (x, y, 1)).max()
    return math.atan2(margin, height - layer.belt_under(feet).min()) < LEAST_TIPPING_ANGLE


def _lowest_plane(contacts: _Contacts, centre: Floats) -> tuple[Indices, Floats, float]:
    """The plane over all the depths that is lowest at `centre`: its contacts, slope and height."""
    points = np.column_stack([(contacts.points - centre)[:, :2], contacts.depths])
    hull = ConvexHull(points, qhull_options="QJ")  # joggled, as many of them lie in one plane
    upper = hull.equations[:, 2] > 1e-6
    planes = hull.equations[upper] / -hull.equations[upper, 2:3]
    lowest = planes[:, 3].argmin()
    return hull.simplices[upper][lowest], planes[lowest, :2], float(planes[lowest, 3])


def _contacts(stone: Stone, below: list[Stone], layer: StoneLayer) -> _Contacts:
    corners = stone.corners
    belt, step = layer.belt_under(corners), np.array([0, 1e-4, 0])
    cosines = np.cos(np.arctan2(layer.belt_under(corners + step) - belt, step[1]))
    groups = [(corners, belt - corners[:, 2], cosines, np.full(len(corners), -1.0))]
    for index, base in enumerate(below):
        met, heights, cosines = _surface(base, corners, upper=True)
        pairs = [(corners[met], heights - corners[met, 2], cosines)]
        met, heights, cosines = _surface(stone, base.corners, upper=False)
        points = np.column_stack([base.corners[met, :2], heights])
        pairs += [(points, base.corners[met, 2] - heights, cosines), _crossings(stone, base)]
        groups += [(*pair, np.full(len(pair[0]), float(index))) for pair in pairs]
    return _Contacts(*map(np.concatenate, zip(*groups, strict=True)))


def _surface(stone: Stone, points: Floats, upper: bool) -> tuple[Indices, Floats, Floats]:
    """Which upright lines through `points` meet it, how high, and the cosine of its slope there."""
    normals = stone.shape.planes[:, :3] @ stone.rotation.T
    distances = (points - stone.centre) @ normals.T + stone.size * stone.shape.planes[:, 3]
    upwards = np.where(np.abs(normals[:, 2]) < 1e-9, 1e-9, normals[:, 2])
    heights = points[:, 2:] - distances / upwards
    tops, bottoms = np.where(upwards > 0, heights, np.inf), np.where(upwards < 0, heights, -np.inf)
    met = np.flatnonzero(bottoms.max(axis=1) < tops.min(axis=1))
    faces = tops[met].argmin(axis=1) if upper else bottoms[met].argmax(axis=1)
    return met, heights[met, faces], np.abs(upwards[faces])


def _crossings(stone: Stone, base: Stone) -> tuple[Floats, Floats, Floats]:
    """Where an edge of each crosses, seen from above: the points, depths and cosines."""
    own, other = stone.placed(stone.shape.edges), base.placed(base.shape.edges)
    own_step, other_step = own[:, 1] - own[:, 0], other[:, 1] - other[:, 0]

    def cross(first: Floats, second: Floats) -> Floats:
        return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])

    apart, area = other[:, 0, :2] - own[:, :1, :2], cross(own_step[:, None], other_step)
    with np.errstate(divide="ignore", invalid="ignore"):
        along_own = cross(apart, other_step) / area
        along_other = cross(apart, own_step[:, None]) / area
    i, j = np.nonzero((np.abs(along_own - 0.5) < 0.5) & (np.abs(along_other - 0.5) < 0.5))
    points = own[i, 0] + along_own[i, j, None] * own_step[i]
    heights = other[j, 0, 2] + along_other[i, j] * other_step[j, 2]
    cosines = np.abs(area[i, j]) / np.linalg.norm(np.cross(own_step[i], other_step[j]), axis=1)
    return points, heights - points[:, 2], cosines
