"""How long the tool must track the belt on its way down to a grasp, and up from it.

Beyond that it may move sideways while still below the clear height: by the time it could have
crossed the gap to any body, at full acceleration and in any direction, it is above that body.
"""

import math
from dataclasses import replace

import numpy as np

from gangue_sorting.model.bodies import Neighbours, Tool, in_frame, overlap, room_needed
from gangue_sorting.model.geometry import X, Y, axis_limits, highest_grasp
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump
from gangue_sorting.schema.config import Config

HEADROOM = 0.015  # m over every body, as a held lump may sag or tilt


class ApproachPlanner:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._tool, self._timing = config, tool, timing
        limits = axis_limits(config)
        self._level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        # A stall that the cell rides through leaves z late, or x too fast for its braking.
        self._stall = config.arms.reaction_time / 2
        self._overshoot_rate = limits[X].acceleration * self._stall  # m for each s of braking left
        lift = timing.stroke(highest_grasp(config))[1]  # the shortest, and so the slowest
        self._times = np.linspace(0.0, lift.end, 64)
        self._rises = lift.sample(self._times)[0] - lift.positions[0]
        self.reach = self._level * timing.overlap**2 / 2

    def with_times(self, lump: Lump, grasp: Grasp, others: Neighbours) -> Grasp:
        """A body whose height is not measured is taken to reach the clear height."""
        if not self._timing.overlap:
            return grasp
        tool, yaw = self._tool, lump.angle + grasp.turn
        own = lump.position, lump.y, lump.size / 2, lump.width / 2, lump.height, lump.angle
        bodies = Neighbours(*map(np.append, others, (*own, lump.uncertainty)))
        u, v = in_frame(
            bodies.position - lump.position - grasp.dx, bodies.y - lump.y - grasp.dy, yaw
        )
        tops = np.where(bodies.height > 0, bodies.height, self._config.gripper.clear_height)
        tops = tops + bodies.uncertainty + HEADROOM

        # Each part: its u and v, its half sizes, and the height of its underside at the grasp.
        tips, half = grasp.z + tool.tip_clearance, tool.finger_width / 2
        out = (tool.opening + tool.finger_thickness) / 2
        cos, sin = abs(math.cos(grasp.turn)), abs(math.sin(grasp.turn))
        held_u = max((lump.size * cos + lump.width * sin) / 2, half + abs(float(np.ravel(u)[-1])))
        held_v = (lump.size * sin + lump.width * cos) / 2 + tool.finger_thickness
        parts = [
            (0.0, out, half, tool.finger_thickness / 2, tips),
            (0.0, -out, half, tool.finger_thickness / 2, tips),
            (0.0, 0.0, half, tool.palm_span / 2, tips + tool.finger_length),
            (np.ravel(u)[-1], 0.0, held_u + lump.uncertainty, held_v + lump.uncertainty, 0.0),
        ]
        at_u, at_v, half_u, half_v, underside = np.array(parts).T[:, :, None]
        shape = bodies.half_length, bodies.half_width
        gaps = -overlap((u - at_u, v - at_v), (half_u, half_v), shape, bodies.angle - yaw)
        gaps = np.maximum(gaps - room_needed(self._config, bodies.uncertainty), 0.0)
        rises = tops - underside
        passing = self._time_to(rises) - np.sqrt(2 * gaps / self._level)
        # From half way down to a body, z can no longer stop above it.
        committed = self._time_to((self._timing.height - grasp.z + rises) / 2)
        down = np.maximum(passing, committed - gaps / self._overshoot_rate)
        approach = np.max(down[:3], where=rises[:3] > 0, initial=0.0)
        retreat = np.max(passing[2:, :-1], where=rises[2:, :-1] > 0, initial=0.0) + self._stall
        return replace(grasp, approach_time=float(approach), retreat_time=float(retreat))

    def _time_to(self, rises: Floats) -> Floats:
        """The descent is the lift played backwards."""
        return np.asarray(np.interp(rises, self._rises, self._times))
