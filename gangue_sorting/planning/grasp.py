"""Where the open gripper can come down on one lump, take nothing else, and hold it."""

import math
from dataclasses import replace

import numpy as np

from gangue_sorting.model.bodies import GRAVITY, Tool
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits, highest_grasp, wrap_angle
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump, NoGrasp
from gangue_sorting.planning import grasp_search
from gangue_sorting.planning.grasp_search import LEVEL, Limits, Points, search
from gangue_sorting.planning.surroundings import Surroundings, ToolAtGrasp
from gangue_sorting.planning.tool_check import MOST_PUSH, ToolCheck
from gangue_sorting.schema.config import Config

SAFETY_FACTOR = 1.5  # on the friction that a lump needs
MOST_OFFSET = 0.25  # of the lump's length, between the fingers and its centre of mass


class GraspPlanner:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._tool = config, tool
        self.check = ToolCheck(config, tool, timing)
        limits = axis_limits(config)
        self._level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        self._up, self._wrist = GRAVITY + limits[Z].acceleration, limits[YAW].acceleration

    def warm_up(self) -> None:
        """Compile the search now."""
        one, lump = np.ones(1), Lump(1, 0.0, 0.0, 0.1, 1.0, 0.0, width=0.1)
        self.best(lump, Surroundings(one, one, one, one, one, np.ones(1, np.int32)))

    def reach(self, lump: Lump) -> float:
        """How far from the lump's centre the map decides its grasp."""
        off_centre = math.hypot(MOST_OFFSET * lump.size, MOST_PUSH)
        return self.check.reach(lump, off_centre)

    def best(self, lump: Lump, around: Surroundings) -> Grasp | NoGrasp:
        """Opposed faces inside the friction cone, near the centre of mass and low on the lump."""
        found = self._search(lump, around)
        if isinstance(found, Grasp):
            at = ToolAtGrasp(self._tool, lump, found, around)
            found = replace(found, span=at.span, load_radius=at.load_radius)
            if at.grips and at.load_radius <= self.check.largest_load:
                approach, retreat = self.check.approach.times(at)
                return replace(found, approach_time=approach, retreat_time=retreat)
            return NoGrasp.TOO_WIDE if at.grips else NoGrasp.NO_HOLD
        own = around.owner == lump.id
        alone = found if own.all() else self._search(lump, around.only(own))
        return NoGrasp.NO_CLEARANCE if isinstance(alone, Grasp) else alone

    def has_grasp(self, lump: Lump, around: Surroundings) -> bool:
        return isinstance(self._search(lump, around), Grasp)

    def _search(self, lump: Lump, around: Surroundings) -> Grasp | NoGrasp:
        own = around.owner == lump.id
        weights = around.solid_top * own
        if not (total := weights.sum()):
            return NoGrasp.NO_HOLD if own.any() else NoGrasp.NO_CLEARANCE
        x, y = float(around.dx @ weights / total), float(around.dy @ weights / total)
        points = Points(around.dx - x, around.dy - y, *around[2:5], own)
        radius = float((np.hypot(points.x[own], points.y[own]) + points.room[own]).max())
        limits = self._limits(lump, lump.y + y)
        # With `gripper.grip_depth`, no deeper than a firm hold needs if that is possible.
        shallow = (1 - self._config.gripper.grip_depth) * lump.height - limits.tip_clearance
        for lowest in sorted({min(max(int(shallow / LEVEL), 0), limits.highest_level), 0})[::-1]:
            tried = limits._replace(lowest_level=lowest)
            outcome, dx, dy, z, yaw = search(points, tried, lump.angle, radius).tolist()
            if outcome == grasp_search.FOUND:
                return Grasp(x + dx, y + dy, z, wrap_angle(yaw - lump.angle))
        return NoGrasp.NO_HOLD if outcome == grasp_search.NO_HOLD else NoGrasp.TOO_WIDE

    def _limits(self, lump: Lump, y: float) -> Limits:
        """It must hold against gravity, with every axis at its full acceleration."""
        tool, mass = self._tool, SAFETY_FACTOR * lump.mass
        friction = 2 * tool.friction * tool.force
        # The wrist's torque, and a sideways push on an off-centre lump, pry the jaws apart.
        resisted = tool.force * (tool.finger_width + tool.friction * lump.width)
        return Limits(
            opening=tool.opening,
            finger_width=tool.finger_width,
            finger_thickness=tool.finger_thickness,
            finger_length=tool.finger_length,
            tip_clearance=tool.tip_clearance,
            lowest_level=0,
            highest_level=int(highest_grasp(self._config) / LEVEL - 1e-9),
            most_offset=MOST_OFFSET * lump.size,
            most_push=MOST_PUSH,
            friction=tool.friction,
            slip_load=mass * math.hypot(self._level, self._up) / friction,
            twist_load=mass * self._up / friction,
            pry_load=mass * (lump.size**2 + lump.width**2) / 12 * self._wrist / resisted,
            pry_load_per_offset=mass * self._level / resisted,
            offset_error=lump.uncertainty,
            y_low=-y,
            y_high=self._config.belt.width - y,
        )
