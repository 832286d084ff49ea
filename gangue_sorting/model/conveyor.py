"""The conveyor's shape: its cross-section, its guards, and the chutes beside it.

Heights count from the belt's lowest point. Side 0 is the right, at y < 0, and side 1 the left.
"""

import math
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.bodies import Tool, Values
from gangue_sorting.model.geometry import hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.schema.config import Config

GUARD_THICKNESS = 0.02  # m
SIDES = ("right", "left")


class Chute(NamedTuple):
    side: int
    x_min: float
    x_max: float


def chutes_of(config: Config) -> tuple[Chute, ...]:
    """By side, upstream first. Without the key, both sides are open between the hard stops."""
    if config.placement.chutes is None:
        return tuple(Chute(side, *hard_stops(config)) for side in (0, 1))
    joined: list[Chute] = []
    for side, low, high in sorted(
        (SIDES.index(each.side), each.x_min, each.x_max) for each in config.placement.chutes
    ):
        if joined and joined[-1].side == side and low <= joined[-1].x_max:
            low, high = joined[-1].x_min, max(high, joined.pop().x_max)
        joined.append(Chute(side, low, high))
    return tuple(joined)


def cross_section(config: Config) -> Floats:
    """Rows of y and height, from one edge of the belt to the other."""
    return np.array(config.belt.cross_section or ((0.0, 0.0), (config.belt.width, 0.0)))


def belt_height(config: Config, y: Values) -> Floats:
    """Beyond an edge, that of the edge."""
    return np.asarray(np.interp(y, *cross_section(config).T))


def fixed_height(config: Config, ys: Floats) -> Floats:
    """Of the belt and its guards; 0 beside them."""
    outside = np.abs(ys - config.belt.width / 2) - config.belt.width / 2
    guard = config.belt.guard_height
    on_guard = (outside > 0) & (outside <= GUARD_THICKNESS) & (guard > 0)
    return np.asarray((belt_height(config, ys) + guard * on_guard) * ((outside <= 0) | on_guard))


def highest_edge(config: Config) -> float:
    """Of the belt, with its guards."""
    return float(cross_section(config)[:, 1].max()) + config.belt.guard_height


class Floor:
    """How high the belt and its guards reach under the open fingers."""

    def __init__(self, config: Config, tool: Tool) -> None:
        self._ys, self._heights = (column.tolist() for column in cross_section(config).T)
        self._half_u, self._half_v = tool.finger_width / 2, tool.opening / 2 + tool.finger_thickness
        self._guard = config.belt.guard_height
        self._margin = GUARD_THICKNESS if self._guard else 0.0

    def under(self, y: float, yaw: float) -> float:
        reach = self._half_u * abs(math.sin(yaw)) + self._half_v * abs(math.cos(yaw))
        ys, heights, low, high = self._ys, self._heights, y - reach, y + reach
        if high < -self._margin or low > ys[-1] + self._margin:
            return 0.0
        found = np.interp((low, high), ys, heights).tolist()
        found += [height for at, height in zip(ys, heights, strict=True) if low < at < high]
        found += [heights[0] + self._guard] * (low < 0) + [heights[-1] + self._guard] * (
            high > ys[-1]
        )
        return float(max(found))
