"""The gripper and the lumps as boxes, and when two boxes touch or a grip holds.

The gripper is a palm and two flat fingers, which close together across the direction of yaw.
In its own frame u runs along yaw, and v is the direction in which the fingers close.
"""

import math
from dataclasses import dataclass

import numpy as np

from gangue_sorting.model.profile import Floats
from gangue_sorting.schema.config import Config

GRAVITY = 9.81
COAL_DENSITY = 1400.0  # kg/m³
PALM_THICKNESS = 0.06  # m

Values = float | Floats


@dataclass(frozen=True, slots=True)
class Tool:
    """The gripper's size and strength, as `gripper` gives them."""

    opening: float
    finger_width: float
    finger_thickness: float
    finger_length: float
    force: float
    friction: float
    tip_clearance: float

    @property
    def palm_span(self) -> float:
        """Along v."""
        return self.opening + 4 * self.finger_thickness

    @property
    def diameter(self) -> float:
        """Of the circle that it sweeps as the wrist turns."""
        return math.hypot(self.palm_span, self.finger_width)


DRAWN_TOOL = Tool(0.22, 0.06, 0.01, 0.12, 0.0, 0.0, 0.0)  # for pictures of a gripper with no body


def tool_of(config: Config) -> Tool | None:
    """None where the gripper is only a point."""
    grip = config.gripper
    sizes = grip.opening, grip.finger_width, grip.finger_thickness, grip.finger_length
    opening, width, thickness, length = (size or 0.0 for size in sizes)
    force, friction = grip.force or 0.0, grip.friction or 0.0
    tool = Tool(opening, width, thickness, length, force, friction, grip.tip_clearance)
    return tool if config.solid else None


def in_frame(dx: Values, dy: Values, yaw: float) -> tuple[Values, Values]:
    """An offset on the belt, as u and v of a frame that is turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return dx * cos + dy * sin, dy * cos - dx * sin


def overlap(
    centre: tuple[Values, Values],
    halves: tuple[Values, Values],
    other_halves: tuple[Values, Values],
    turn: Values,
) -> Floats:
    """How deeply two rectangles overlap; at most 0 if they do not (separating axis theorem).

    The first lies on the axes. The other has its centre at `centre` and is turned by `turn`.
    """
    (u, v), (half_u, half_v), (half_length, half_width) = centre, halves, other_halves
    cos, sin = np.cos(turn), np.sin(turn)
    c, s = np.abs(cos), np.abs(sin)
    own = np.minimum(
        half_u + half_length * c + half_width * s - np.abs(u),
        half_v + half_length * s + half_width * c - np.abs(v),
    )
    other = np.minimum(
        half_length + half_u * c + half_v * s - np.abs(u * cos + v * sin),
        half_width + half_u * s + half_v * c - np.abs(v * cos - u * sin),
    )
    return np.asarray(np.minimum(own, other))
