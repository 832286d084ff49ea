"""Where the open gripper can come down on one lump, take nothing else, and hold it."""

import math
from typing import NamedTuple

import numpy as np

from gangue_sorting.model.bodies import Tool, Values, in_frame, overlap
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits, highest_grasp
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import Grasp, Lump, NoGrasp
from gangue_sorting.schema.config import Config

SAFETY_FACTOR = 1.5  # on the friction that a lump needs
FLATTEST = 0.4  # the least height over width that a lump of unknown height is taken to have
LEAST_CONTACT = 0.01, 0.25  # of finger on lump, upwards: m, and as a share of the lump's height
OFFSET_STEPS = 6  # tried each way, along the fingers and across them
# A grasp's cost, per metre: pushing the lump sideways is worse than holding it off centre.
COST_ALONG, COST_ACROSS, COST_HEIGHT = 1.0, 2.0, 1.0


class Neighbours(NamedTuple):
    """Other bodies on the belt, as columns. Sizes are enlarged by their uncertainty."""

    position: Floats
    y: Floats
    half_length: Floats
    half_width: Floats
    top: Floats
    angle: Floats


def assumed_height(config: Config, height: Values, width: Values) -> Floats:
    """Unmeasured, a lump is as tall as it is wide, up to the tallest that the belt carries."""
    return np.where(np.asarray(height) > 0, height, np.minimum(width, config.gripper.clear_height))


class GraspPlanner:
    def __init__(self, config: Config, tool: Tool, timing: Timing) -> None:
        self._config, self._tool = config, tool
        limits, gripper = axis_limits(config), config.gripper
        self._level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        self._up, self._wrist = limits[Z].acceleration, limits[YAW]
        self._highest = highest_grasp(config)
        # How far the tool may be from where it is meant to be.
        self._margin = gripper.plane_tolerance / 2 + config.camera.calibration_error
        # Between the clear height and the travel height it is already, or still, moving sideways.
        rising = max(timing.descent.end, timing.lift.end) - timing.lift.time_at(timing.clear)
        self.sweep = self._level * rising**2 / 2 + max(tool.diameter, config.arms.width) / 2

    def reach(self, lump: Lump) -> float:
        """How far from the lump's centre any part of the gripper may come down."""
        return math.hypot(self._tool.palm_span - lump.width / 2, lump.size / 2) + self._margin

    def best(self, lump: Lump, others: Neighbours) -> Grasp | NoGrasp:
        """The lowest and most central grasp, across the lump's width or else its length."""
        found = [self._best_at(lump, turn, others) for turn in (0.0, math.pi / 2)]
        costs = [each for each in found if isinstance(each, tuple)]
        if costs:
            return min(costs, key=lambda each: each[0])[1]
        return next(reason for reason in NoGrasp if reason in found)

    def _best_at(
        self, lump: Lump, turn: float, others: Neighbours
    ) -> tuple[float, Grasp] | NoGrasp:
        tool, config, yaw = self._tool, self._config, lump.angle + turn
        face, span = (lump.width, lump.size) if turn else (lump.size, lump.width)
        play = (tool.opening - span) / 2 - self._margin - lump.uncertainty
        radius = config.arms.width / 2 or math.inf
        if play < 0 or math.hypot(face, span) / 2 > radius:
            return NoGrasp.TOO_WIDE
        u, v = self._offsets(face, play)
        low = (lump.height or FLATTEST * lump.width) - lump.uncertainty
        if not self._holds(lump, np.zeros(1), np.full(1, low - tool.tip_clearance)).all():
            return NoGrasp.NO_HOLD
        z = self._least_height(lump, yaw, u, v, others)
        dx, dy = (np.asarray(each) for each in in_frame(u, v, -yaw))
        contact = low - tool.tip_clearance - z
        usable = (
            (z <= self._highest)
            & (contact >= max(LEAST_CONTACT[0], LEAST_CONTACT[1] * low))
            & self._holds(lump, u, contact)
            & (np.hypot(face / 2 + np.abs(u), span / 2) <= radius)
            & (np.abs(lump.y + dy - config.belt.width / 2) < config.belt.width / 2)
            & ~self._pushes_another(lump, yaw, face, span, v, others)
        )
        if not usable.any():
            return NoGrasp.NO_CLEARANCE
        cost = COST_ALONG * np.abs(u) + COST_ACROSS * np.abs(v) + COST_HEIGHT * z
        # Of two equal grasps, the one across the lump's width.
        cost = np.where(usable, cost + 0.01 * turn, np.inf)
        index = int(cost.argmin())
        return float(cost[index]), Grasp(float(dx[index]), float(dy[index]), float(z[index]), turn)

    def _offsets(self, face: float, play: float) -> tuple[Floats, Floats]:
        """The tool's places, in u and v from the lump's centre, with the fingers on its faces."""
        half_finger = self._tool.finger_width / 2
        steps = np.linspace(-1.0, 1.0, 2 * OFFSET_STEPS + 1)
        furthest = max(face / 2 - half_finger, min(face, 2 * half_finger) / 4)
        # Off centre in v, one finger pushes the lump; beside its centre it would turn it.
        pushing = min(furthest, half_finger / 2) * steps[::OFFSET_STEPS]
        u, v = (grid.ravel() for grid in np.meshgrid(pushing, play * steps))
        return np.append(furthest * steps, u), np.append(0.0 * steps, v)

    def _least_height(
        self, lump: Lump, yaw: float, u: Floats, v: Floats, others: Neighbours
    ) -> Floats:
        """At which the fingers clear all else as they come down and close, and the palm too."""
        tool, margin, gripper = self._tool, self._margin, self._config.gripper
        at_u, at_v = in_frame(others.position - lump.position, others.y - lump.y, yaw)
        centre = at_u - u[:, None], at_v - v[:, None]
        shape, turn = (others.half_length, others.half_width), others.angle - yaw
        half_u = tool.finger_width / 2 + margin
        tops = []
        for span in (tool.opening + 2 * tool.finger_thickness, tool.palm_span):
            under = overlap(centre, (half_u, span / 2 + margin), shape, turn) > 0
            tops.append(np.max(under * others.top, axis=1, initial=0.0))
        own = assumed_height(self._config, lump.height, lump.width) + lump.uncertainty
        tips = np.maximum(tops[0], np.maximum(tops[1], own) - tool.finger_length)
        return np.maximum(tips + gripper.height_tolerance - tool.tip_clearance, 0.0)

    def _pushes_another(
        self, lump: Lump, yaw: float, face: float, span: float, v: Floats, others: Neighbours
    ) -> np.ndarray:
        """The jaws centre the lump, so it slides by the offset in v."""
        at_u, at_v = in_frame(others.position - lump.position, others.y - lump.y, yaw)
        slide = v[:, None]
        centre = at_u, at_v - (np.sign(slide) * span + slide) / 2
        halves = face / 2 + lump.uncertainty, np.abs(slide) / 2 + lump.uncertainty
        shape = others.half_length, others.half_width
        touched = overlap(centre, halves, shape, others.angle - yaw) > 0
        return np.asarray(touched.any(axis=1) & (v != 0))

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
