"""How long the tool must track the belt on its way down to a grasp, and up from it.

Beyond that it may move sideways while still below the clear height: by the time it could have
crossed the gap to any cell of the map, at full effort and in any direction, it is above it.
"""

import math

import numpy as np

from gangue_sorting.model.bodies import Tool
from gangue_sorting.model.geometry import X, axis_limits, highest_grasp
from gangue_sorting.model.polygons import directions
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.planning.surroundings import ToolAtGrasp
from gangue_sorting.schema.config import Config

HEADROOM = 0.012  # m over every cell, as a held lump may sag or tilt
LOAD_SIDES = directions(12)  # of the polygon that stands for the held lump


class ApproachPlanner:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._tool, self._timing = tool, timing
        limits = axis_limits(config)
        # A stall that the cell rides through leaves z late, or x too fast for its braking.
        self._stall = config.arms.reaction_time / 2
        self._overshoot_rate = limits[X].acceleration * self._stall  # m for each s of braking left
        lift = timing.stroke(highest_grasp(config))[1]  # the shortest, and so the slowest
        self._times = np.linspace(0.0, lift.end, 64)
        self._rises = lift.sample(self._times)[0] - lift.positions[0]
        # Nothing further from the tool or its load can be reached below the clear height.
        self.reach = timing.sideways.covered_in(timing.lateral_blend_time)

    def times(self, at: ToolAtGrasp) -> tuple[float, float]:
        """Down, and up. Infinite where the belt is tracked all the way from the clear height."""
        if not self._timing.lateral_blend_time:
            return math.inf, math.inf
        tool, others = self._tool, ~at.own
        half, thickness = tool.finger_width / 2, tool.finger_thickness
        over_tips = at.around.top + HEADROOM - at.tips
        over_palm = over_tips - tool.finger_length
        open_fingers = at.gaps(half, tool.opening / 2, tool.opening / 2 + thickness)
        closed_fingers = at.gaps(half, 0.0, at.span / 2 + thickness)
        palm = at.gaps(half, 0.0, tool.palm_span / 2)
        down = max(self._down(open_fingers, over_tips, at), self._down(palm, over_palm, at))
        up = max(
            self._passing(*self._in_reach(gaps, rises[others])).max(initial=0.0)
            for gaps, rises in (
                (closed_fingers[others], over_tips),
                (palm[others], over_palm),
                (_gaps_to_load(at), over_tips + at.tips),
            )
        )
        return down, float(up) + self._stall

    def _down(self, gaps: Floats, rises: Floats, at: ToolAtGrasp) -> float:
        gaps, rises = self._in_reach(gaps, rises)
        # From half way down to a cell, z can no longer stop above it.
        stroke = self._timing.height + self._tool.tip_clearance - at.tips
        committed = self._time_to((stroke + rises) / 2) - gaps / self._overshoot_rate
        return float(np.maximum(self._passing(gaps, rises), committed).max(initial=0.0))

    def _passing(self, gaps: Floats, rises: Floats) -> Floats:
        return np.asarray(self._time_to(rises) - self._timing.sideways.times_to_cover(gaps))

    def _in_reach(self, gaps: Floats, rises: Floats) -> tuple[Floats, Floats]:
        near = (gaps < self.reach) & (rises > 0)
        return np.maximum(gaps[near], 0.0), rises[near]

    def _time_to(self, rises: Floats) -> Floats:
        """The descent is the lift played backwards."""
        return np.asarray(np.interp(rises, self._rises, self._times))


def _gaps_to_load(at: ToolAtGrasp) -> Floats:
    """From each cell that is not the lump's own. Both may be off by their room."""
    others, room = ~at.own, at.around.room
    reaches = (LOAD_SIDES.T @ at.load.T).max(axis=1, keepdims=True) + room[at.own].max()
    apart = LOAD_SIDES.T @ np.array([at.u[others], at.v[others]]) - reaches
    return np.asarray(apart.max(axis=0) - room[others])
