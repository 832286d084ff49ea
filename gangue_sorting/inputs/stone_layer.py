"""Lays stones on a belt in one layer, where they may touch."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from gangue_sorting.inputs.stone_shapes import StoneShape
from gangue_sorting.model.profile import Floats

SPACE = 0.0005  # m between stones that touch, so that rounding cannot make them overlap
EDGE_SPACE = 0.002  # m from a stone to the belt's edge
FURTHEST_SLIDE = 0.25  # m

# Half a step off the axes, so that none is square to the belt.
_TURNS = np.radians(np.arange(360) + 0.5)
DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])


@dataclass(frozen=True, eq=False)
class Stone:
    shape: StoneShape
    size: float  # by the sieve
    mass: float
    coal: bool
    rotation: Floats
    centre: Floats  # of mass: belt coordinate, y, and height above the belt

    def at(self, x: float, y: float) -> "Stone":
        return replace(self, centre=np.array([x, y, self.centre[2]]))

    def placed(self, points: Floats) -> Floats:
        """Points of its shape, in the belt's frame."""
        return np.asarray(self.size * points @ self.rotation.T + self.centre)

    @cached_property
    def corners(self) -> Floats:
        return self.placed(self.shape.corners)

    @cached_property
    def outline(self) -> Floats:
        """From above, anticlockwise."""
        return np.asarray(self.corners[ConvexHull(self.corners[:, :2]).vertices, :2])

    @cached_property
    def reach(self) -> Floats:
        """How far its outline extends in each of `DIRECTIONS`, from the belt's origin."""
        return np.asarray((self.corners[:, :2] @ DIRECTIONS.T).max(axis=0))

    @property
    def top(self) -> float:
        return float(self.corners[:, 2].max())


class StoneLayer:
    """The stones lie between the belt coordinates `ends`, by their centres.

    `section` has rows of y and height, from one edge of the belt to the other.
    """

    def __init__(self, section: Floats, ends: tuple[float, float]) -> None:
        self.stones: list[Stone] = []
        self._section, self._width, self._ends = section, float(section[-1, 0]), ends
        self._by_metre: dict[int, list[Stone]] = defaultdict(list)

    def belt_under(self, points: Floats) -> Floats:
        return np.asarray(np.interp(points[:, 1], *self._section.T))

    def over(self, stone: Stone, x: float, across: float) -> Stone:
        """At `x`, and at the share `across` of the room that the belt's width leaves."""
        ys = stone.corners[:, 1] - stone.centre[1]
        least, most = EDGE_SPACE - ys.min(), self._width - EDGE_SPACE - ys.max()
        return stone.at(x, least + across * (most - least))

    def lay(self, stone: Stone, may_slide: bool) -> bool:
        """If it lands on another and may slide, it slides along the belt until they only touch."""
        x, furthest = float(stone.centre[0]), FURTHEST_SLIDE if may_slide else 0.0
        starts, ends = _overlapping_slides(stone, self._near(stone, furthest))
        for slide in sorted([0.0, *starts, *ends], key=abs):
            if abs(slide) > furthest:
                break
            free = not ((starts < slide) & (slide < ends)).any()
            if free and self._ends[0] <= x + slide <= self._ends[1]:
                self.add(stone.at(x + slide, stone.centre[1]) if slide else stone)
                return True
        return False

    def add(self, stone: Stone) -> None:
        self.stones.append(stone)
        for metre in _metres(stone, 0.0):
            self._by_metre[metre].append(stone)

    def holds(self, stone: Stone) -> bool:
        """Whether all of it is over the belt."""
        ys = stone.corners[:, 1]
        across = ys.min() >= EDGE_SPACE and ys.max() <= self._width - EDGE_SPACE
        return bool(across and self._ends[0] <= stone.centre[0] <= self._ends[1])

    def overlapping(self, stone: Stone) -> list[Stone]:
        """As seen from above."""
        opposite = np.roll(stone.reach, len(DIRECTIONS) // 2)
        return [other for other in self._near(stone, 0.0) if (other.reach + opposite).min() > 0]

    def _near(self, stone: Stone, distance: float) -> list[Stone]:
        metres = _metres(stone, distance + SPACE)
        return list(dict.fromkeys(other for metre in metres for other in self._by_metre[metre]))


def _metres(stone: Stone, margin: float) -> range:
    xs = stone.corners[:, 0]
    return range(math.floor(xs.min() - margin), math.floor(xs.max() + margin) + 1)


def _overlapping_slides(stone: Stone, others: list[Stone]) -> tuple[Floats, Floats]:
    """The starts and ends of the intervals of slides along x that leave it on another.

    Two convex outlines overlap unless some direction separates them.
    """
    reaches = np.array([other.reach for other in others]).reshape(-1, len(DIRECTIONS))
    limits = (reaches + np.roll(stone.reach, len(DIRECTIONS) // 2) + SPACE) / DIRECTIONS[:, 0]
    forwards = DIRECTIONS[:, 0] > 0
    starts, ends = limits[:, ~forwards].max(axis=1), limits[:, forwards].min(axis=1)
    return starts[starts < ends], ends[starts < ends]
