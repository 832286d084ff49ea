"""Where the open gripper can come down on one lump, take nothing else, and hold it."""

import math

import numpy as np

from gangue_sorting.model.bodies import Neighbours, Tool, Values, in_frame, overlap, room_needed
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits, highest_grasp
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump, NoGrasp
from gangue_sorting.planning.approach import ApproachPlanner
from gangue_sorting.schema.config import Config

SAFETY_FACTOR = 1.5  # on the friction that a lump needs
FLATTEST = 0.4  # the least height over width that a lump of unknown height is taken to have
LEAST_CONTACT = 0.01, 0.25  # of finger on lump, upwards: m, and as a share of the lump's height
OFFSET_STEPS = 8  # tried each way, along the fingers and across them
STEPS = np.linspace(-1.0, 1.0, 2 * OFFSET_STEPS + 1)
GRID_ALONG, GRID_ACROSS = (g.ravel() for g in np.meshgrid(STEPS[:: OFFSET_STEPS // 2], STEPS))
SKEWS = (0.0, 0.15, 0.3)  # rad from square, each tried only if well inside the friction cone
# A grasp's cost, per metre: pushing the lump sideways is worse than holding it off centre.
COST_ALONG, COST_ACROSS, COST_HEIGHT = 1.0, 2.0, 1.0
COST_LENGTHWAYS = 0.015
COST_TIME = 0.3  # per second of tracking


def assumed_height(config: Config, height: Values, width: Values) -> Floats:
    """Unmeasured, a lump is as tall as it is wide, up to the tallest that the belt carries."""
    return np.where(np.asarray(height) > 0, height, np.minimum(width, config.gripper.clear_height))


class GraspPlanner:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._tool, self._timing = config, tool, timing
        self._approach = ApproachPlanner(config, tool, timing)
        limits = axis_limits(config)
        self._level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        self._up, self._wrist = limits[Z].acceleration, limits[YAW]
        self._highest = highest_grasp(config)
        # Between the clear height and the travel height it is already, or still, moving sideways.
        rising = max(timing.descent.end, timing.lift.end) - timing.lift.time_at(timing.clear)
        rising += timing.overlap
        self.sweep = self._level * rising**2 / 2 + max(tool.diameter, config.arms.width) / 2

    def reach(self, lump: Lump) -> float:
        """How far from the lump's centre any part of the gripper may be among the coal."""
        across = self._tool.palm_span - min(lump.width, self._tool.opening) / 2
        along = (lump.size + self._tool.finger_width) / 2
        return (
            math.hypot(across, along)
            + float(room_needed(self._config, 0.02))
            + self._approach.reach
        )

    def best(self, lump: Lump, others: Neighbours) -> Grasp | NoGrasp:
        """The most central and quickest grasp, across the lump's width or else its length.

        Only if there is none square to its faces is the tool skewed; the jaws then turn the lump.
        """
        reasons: list[tuple[float, Grasp] | NoGrasp] = []
        for skew in (each for each in SKEWS if math.tan(each) < self._tool.friction / 1.5):
            turns = [
                (quarter, side * skew) for quarter in (0, 1) for side in {1, -1 if skew else 1}
            ]
            found = [self._best_at(lump, *turn, others) for turn in turns]
            if costs := [each for each in found if isinstance(each, tuple)]:
                return min(costs, key=lambda each: each[0])[1]
            reasons = reasons or found
            if NoGrasp.NO_CLEARANCE not in reasons:
                break
        return next(reason for reason in NoGrasp if reason in reasons)

    def _best_at(
        self, lump: Lump, quarter: int, skew: float, others: Neighbours
    ) -> tuple[float, Grasp] | NoGrasp:
        tool, config, turn = self._tool, self._config, quarter * math.pi / 2 + skew
        face, span = (lump.width, lump.size) if quarter else (lump.size, lump.width)
        apparent = span / math.cos(skew) + tool.finger_width * math.tan(abs(skew))
        play = (tool.opening - apparent) / 2 - room_needed(config, lump.uncertainty)
        radius = config.arms.width / 2 or math.inf
        if play < 0 or math.hypot(face, span) / 2 > radius:
            return NoGrasp.TOO_WIDE
        low = (lump.height or FLATTEST * lump.width) - lump.uncertainty
        if not self._holds(lump, np.zeros(1), np.full(1, low - tool.tip_clearance)).all():
            return NoGrasp.NO_HOLD
        along, slide = self._offsets(face - span * math.tan(abs(skew)), play)
        # The tool's place, from the lump's centre: along its face, then in the closing direction.
        yaw = lump.angle + turn
        dx = along * math.cos(yaw - skew) - slide * math.sin(yaw)
        dy = along * math.sin(yaw - skew) + slide * math.cos(yaw)
        u, v = in_frame(
            others.position - lump.position - dx[:, None], others.y - lump.y - dy[:, None], yaw
        )
        z = self._least_height(lump, (u, v), others.angle - yaw, others)
        contact = low - tool.tip_clearance - z
        usable = (z <= self._highest) & (contact >= max(LEAST_CONTACT[0], LEAST_CONTACT[1] * low))
        if not usable.any():
            return NoGrasp.NO_CLEARANCE
        # The jaws centre the lump and square it, and it must move nothing else as they do.
        swept = face / 2, (span + np.abs(slide[:, None])) / 2
        shape = others.half_length, others.half_width
        centre = u + along[:, None], v + slide[:, None] / 2
        pushes = (overlap(centre, swept, shape, others.angle - yaw) > 0).any(axis=1)
        usable &= (
            self._holds(lump, along, contact)
            & (np.hypot(face / 2 + np.abs(along), span / 2) <= radius)
            & (np.abs(lump.y + dy - config.belt.width / 2) < config.belt.width / 2)
            & ~(pushes & ((slide != 0) | bool(skew)))
        )
        if not usable.any():
            return NoGrasp.NO_CLEARANCE
        cost = COST_ALONG * np.abs(along) + COST_ACROSS * np.abs(slide) + COST_HEIGHT * z
        cost = np.where(usable, cost + COST_LENGTHWAYS * quarter, np.inf)
        index = int(cost.argmin())
        height = max(float(z[index]), self._shallowest(lump, along[index]))
        grasp = Grasp(float(dx[index]), float(dy[index]), height, turn)
        grasp = self._approach.with_times(lump, grasp, others)
        return float(cost[index]) + COST_TIME * self._timing.of(grasp).tracking, grasp

    def _shallowest(self, lump: Lump, along: float) -> float:
        """No deeper than a firm hold needs, if the lump's height is measured."""
        low, tip = lump.height - lump.uncertainty, self._tool.tip_clearance
        z = min((1 - self._config.gripper.grip_depth) * low - tip, self._highest)
        return z if z > 0 and self._holds(lump, np.array(along), np.array(low - tip - z)) else 0.0

    def _offsets(self, face: float, play: float) -> tuple[Floats, Floats]:
        """Along the lump's face, with at least most of each finger on it; and across the lump."""
        half_finger = self._tool.finger_width / 2
        furthest = max(face / 2 - half_finger / 2, 0.0)
        # Off centre across it, one finger pushes the lump; beside its centre it would turn it.
        along, slide = min(furthest, 0.8 * half_finger) * GRID_ALONG, play * GRID_ACROSS
        return np.concatenate((furthest * STEPS, along)), np.concatenate((0.0 * STEPS, slide))

    def _least_height(
        self, lump: Lump, centre: tuple[Values, Values], turn: Floats, others: Neighbours
    ) -> Floats:
        """At which the fingers clear all else as they come down and close, and the palm too."""
        tool, gripper = self._tool, self._config.gripper
        margin = room_needed(self._config, others.uncertainty)
        shape = others.half_length, others.half_width
        heights = assumed_height(self._config, others.height, 2 * others.half_width)
        heights = heights + np.hypot(gripper.height_tolerance, others.uncertainty)
        spans = np.array([tool.opening + 2 * tool.finger_thickness, tool.palm_span])[:, None, None]
        under = overlap(centre, (tool.finger_width / 2, spans / 2), shape, turn) > -margin
        tops = (under * heights).max(axis=2, initial=0.0)
        own = assumed_height(self._config, lump.height, lump.width)
        own = own + math.hypot(gripper.height_tolerance, lump.uncertainty)
        tips = np.maximum(tops[0], np.maximum(tops[1], own) - tool.finger_length)
        return np.asarray(np.maximum(tips - tool.tip_clearance, 0.0))

    def _holds(self, lump: Lump, u: Floats, contact: Floats) -> np.ndarray:
        """Against gravity, and with every axis at its full acceleration."""
        tool, wrist = self._tool, self._wrist
        offset = np.abs(u) + lump.uncertainty
        load = tool.grip_load(lump.mass, (self._level, self._up), offset, np.maximum(contact, 0.0))
        # The wrist's torque, and a sideways push on an off-centre lump, pry the jaws apart.
        inertia = lump.mass * ((lump.size**2 + lump.width**2) / 12 + offset**2)
        prying = inertia * wrist.acceleration + lump.mass * self._level * offset
        resisted = tool.force * (tool.finger_width + tool.friction * lump.width)
        return np.asarray(SAFETY_FACTOR * np.maximum(load, prying / resisted) <= 1)
