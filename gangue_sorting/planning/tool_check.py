"""Checks a grasp against the height map, cell by cell, whoever proposed it."""

import math

import numpy as np

from gangue_sorting.model.bodies import Tool
from gangue_sorting.model.height_map import CELL, HeightMap
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump
from gangue_sorting.planning.approach import ApproachPlanner
from gangue_sorting.planning.surroundings import ToolAtGrasp, surroundings
from gangue_sorting.schema.config import Config

MOST_PUSH = 0.1  # m by which the closing jaws may move a lump, to centre it
MOST_DRIFT = 0.02  # m of doubt in a lump's place, beyond which it is not picked
SPARE_REACH = 0.02  # m, for the room round a cell
ROUNDING = 1e-6


class ToolCheck:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._tool = config, tool
        self.approach = ApproachPlanner(config, tool, timing)
        # It must fit the chute, and not take more of the rail than a second carriage would.
        self.largest_load = min(config.placement.strip_width, config.arms.width or math.inf)
        # Between the clear height and the travel height it is already, or still, moving sideways.
        rising = max(timing.descent.end, timing.lift.end) - timing.lift.time_at(timing.clear)
        rising += timing.lateral_blend_time
        self._sweep = timing.sideways.covered_in(rising) + max(tool.diameter, config.arms.width) / 2

    def reach(self, lump: Lump, off_centre: float) -> float:
        """How far from the lump's centre the tool, or the lump in it, may be among the coal."""
        radius = max(self._tool.diameter, math.hypot(lump.size, lump.width)) / 2
        return off_centre + radius + self.approach.reach + SPARE_REACH

    def is_near_too_tall(self, height_map: HeightMap, lump: Lump) -> bool:
        return height_map.too_tall_within(lump.position, lump.y, self._sweep + lump.size / 2)

    def objection(self, height_map: HeightMap, lump: Lump) -> str:
        """What the lump's grasp would hit, or an empty string. It trusts only the tool's pose."""
        tool, grasp = self._tool, lump.grasp
        if not (0 <= grasp.load_radius <= self.largest_load and grasp.span <= tool.opening):
            return "the lump is too large"
        if not 0 <= grasp.drift <= MOST_DRIFT:
            return "the encoder is too doubtful"
        here = Lump(lump.id, lump.grasp_position, lump.grasp_y, 0.0, 0.0, lump.grasp_yaw)
        reach = self.reach(here, 0.0) + max(grasp.load_radius + MOST_PUSH - tool.diameter / 2, 0.0)
        around = surroundings(self._config, height_map, here, reach + grasp.drift, grasp.drift)
        at = ToolAtGrasp(tool, here, Grasp(z=grasp.z), around)
        half, inner = tool.finger_width / 2, tool.opening / 2
        back, low = inner + tool.finger_thickness, around.top > at.tips + ROUNDING
        if not (at.grips and lump.id > 0):
            return "the lump is not between the jaws"
        if (at.gaps(half, inner, back)[low] < -ROUNDING).any():
            return "a finger would come down on something"
        if (at.gaps(half, 0.0, back)[low & ~at.own] < -ROUNDING).any():
            return "the jaws would take something else"
        under_palm = at.gaps(half, 0.0, tool.palm_span / 2) < -ROUNDING
        if (around.top[under_palm] > at.tips + tool.finger_length + ROUNDING).any():
            return "the palm would come down on something"
        if abs(at.push) > MOST_PUSH + CELL or _pushes_into_something(at):
            return "the jaws would push the lump into something"
        if at.load_radius > grasp.load_radius + ROUNDING or at.span > grasp.span + ROUNDING:
            return "the lump is larger than the grasp allows for"
        if height_map.too_tall_within(here.position, here.y, self._sweep):
            return "something near is above the clear height"
        down, up = self.approach.times(at)
        if grasp.approach_time < down - ROUNDING or grasp.retreat_time < up - ROUNDING:
            return "the tool would move sideways too low"
        return ""


def _pushes_into_something(at: ToolAtGrasp) -> bool:
    """By more than a cell or two, in any lane of the lump's width."""
    if abs(at.push) <= 2 * CELL:
        return False
    lanes = np.floor(at.u / CELL).astype(int)
    lanes, ahead = lanes - lanes.min(), at.v * math.copysign(1.0, at.push)
    front = np.full(lanes.max() + 1, -np.inf)
    np.maximum.at(front, lanes[at.own], ahead[at.own])
    gaps = (ahead - front[lanes])[~at.own]
    return bool(((gaps > 0) & (gaps < abs(at.push) - 2 * CELL)).any())
