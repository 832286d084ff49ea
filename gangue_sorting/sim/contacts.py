"""The jaws of a solid cell: what they hit, what they take, and where it lands.

Geometry alone decides, so it is stricter than physics: a lump that a finger would push aside
counts as a crash. `sim/physics/` has the alternative.
"""

import math
from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Literal

import numpy as np

from gangue_sorting.model.bodies import GRAVITY, Tool, in_frame, overlap, tool_of
from gangue_sorting.model.geometry import X, Y, Z, axis_limits, hard_stops
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import Conveyor
from gangue_sorting.sim.grasping import Rock
from gangue_sorting.sim.machine import SimulatedArm

CRASH_DEPTH = 0.002  # m of overlap, both sideways and upwards
LEAST_GRIP = 0.004  # m of finger on a lump, both along it and upwards
NEAR = 0.8  # m along the belt; lumps further from the tool are not looked at
SLIDING_SPEED = 0.05  # m/s against the belt, below which a lifted lump only brushes its neighbours


def true_tool(config: Config) -> Tool:
    """The simulated gripper, which may be weaker than the controller is told."""
    tool, true = tool_of(config), config.mock.gripper
    if tool is None:
        raise ValueError("the gripper has no body")
    return replace(tool, force=true.force or tool.force, friction=true.friction or tool.friction)


def landing_place(config: Config, x: float, y: float) -> Literal["belt", "chute", "floor"]:
    """Of a lump whose centre comes down there."""
    (low, high), half = hard_stops(config), config.belt.width / 2
    if abs(y - half) <= half:
        return "belt"
    beside = abs(y - half) <= half + config.placement.strip_width
    return "chute" if beside and low <= x <= high else "floor"


@dataclass
class _Load:
    """What the jaws hold."""

    time: float
    place: tuple[float, float]  # the tool's belt coordinate and y, as the valve closed
    slips: list[float] = field(default_factory=list)
    # Each with its centre's u, and whether the jaws close along its length.
    rocks: list[tuple[Rock, float, bool]] = field(default_factory=list)
    z: float = 0.0  # at which they closed
    open_time: float = math.inf


class SolidJaws:
    """One gripper, looked at once per trace sample."""

    def __init__(
        self,
        config: Config,
        index: int,
        arm: SimulatedArm,
        belt: Conveyor,
        rocks: list[Rock],
        report: Callable[[TrueFate], None],
        crash: Callable[[], None],
    ) -> None:
        self._config, self._index, self._arm, self._report = config, index, arm, report
        self._belt, self._rocks, self._tool = belt, rocks, true_tool(config)
        limits = axis_limits(config)
        level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        self._accelerations = level, limits[Z].acceleration
        self._load: _Load | None = None
        self._was_closed = self._crashed = False
        self._crash, self.failed_grasps = crash, 0

    @property
    def busy(self) -> bool:
        return self._load is not None

    def sample(self, time: float, air: bool) -> None:
        arm, gripper, closed = self._arm, self._config.gripper, self._arm.closing(time)
        if closed and not self._was_closed and not arm.holding:
            place = arm.motors[X].position - self._belt.travel, arm.motors[Y].position
            self._load = _Load(time, place)
        self._was_closed = closed
        if (load := self._load) and not arm.holding:
            load.slips.append(abs(arm.motors[X].velocity - self._belt.speed))
            if not (closed and air):
                self._fail()
            elif time >= load.time + gripper.close_time - 0.011:
                self._grip(load)
        elif load:
            if not closed:
                load.open_time = min(load.open_time, time)
            if not air or time >= load.open_time + gripper.open_time / 2:
                self.let_fall(time)
        self._watch_for_crash()

    def let_fall(self, time: float, outcome: Literal["dropped", "unfinished"] = "dropped") -> bool:
        """False if nothing is held."""
        load, (x, y, z, yaw) = self._load, self._arm.motors
        if load is None or not self._arm.holding:
            return False
        fall = math.sqrt(2 * max(z.position - load.z, 0.0) / GRAVITY)
        for rock, u, lengthways in load.rocks:
            fall_beside = math.sqrt(fall**2 + (rock.lump.height + 0.2) / GRAVITY)
            dx, dy = u * math.cos(yaw.position), u * math.sin(yaw.position)
            on_belt = 0 <= y.position + dy + fall * y.velocity <= self._config.belt.width
            flight = fall if on_belt else fall_beside
            at_x, at_y = (
                x.position + dx + flight * x.velocity,
                y.position + dy + flight * y.velocity,
            )
            place = landing_place(self._config, at_x, at_y)
            fate = TrueFate(rock.lump, rock.position, outcome, time, self._index, load.time)
            if outcome != "unfinished":
                ending: Literal["sorted", "dropped"] = "sorted" if place == "chute" else "dropped"
                fate = replace(fate, outcome=ending, left_belt=place != "belt")
            if not rock.reported:
                offset = load.place[0] - rock.position, load.place[1] - rock.lump.y
                self._report(replace(fate, grasp_slip=fmean(load.slips), tool_offset=offset))
            if place == "belt" and outcome != "unfinished":
                position = at_x - self._belt.travel - flight * self._belt.speed
                angle = yaw.position + lengthways * math.pi / 2
                fallen = Rock(replace(rock.lump, y=at_y, angle=angle), position, True)
                insort(self._rocks, fallen, key=lambda each: -each.position)
        self._load, self._arm.holding = None, False
        return True

    def _fail(self) -> None:
        self.failed_grasps += 1
        self._load = None

    def _grip(self, load: _Load) -> None:
        """The jaws take whatever lies between them, if they can hold it."""
        tool, load.z = self._tool, self._arm.motors[Z].position
        near, (u, v, half_length, half_width, height, turn) = self._surroundings()
        contact = np.minimum(height - load.z - tool.tip_clearance, tool.finger_length)
        halves = tool.finger_width / 2, tool.opening / 2
        between = overlap((u, v), halves, (half_length, half_width), turn) > LEAST_GRIP
        for index in np.flatnonzero(between & (contact > LEAST_GRIP)).tolist():
            mass = near[index].lump.mass
            needed = tool.grip_load(mass, self._accelerations, u[index], contact[index])
            if needed <= 1 and mass <= self._config.gripper.payload:
                lengthways = abs(math.tan(turn[index])) > 1  # the jaws square it
                load.rocks.append((near[index], float(u[index]), lengthways))
                self._rocks.remove(near[index])
        self._arm.holding = bool(load.rocks)
        if not load.rocks:
            self._fail()

    def _watch_for_crash(self) -> None:
        """Once for each time that the tool goes down."""
        tool, load, (x, y, z, _) = self._tool, self._load, self._arm.motors
        tips = z.position + tool.tip_clearance
        lowest = z.position - load.z if load and self._arm.holding else tips
        here = x.position - self._belt.travel
        if not any(r.lump.height > lowest and abs(r.position - here) < NEAR for r in self._rocks):
            self._crashed = False
            return
        if self._crashed:
            return
        _, (u, v, half_length, half_width, height, turn) = self._surroundings()
        # Each part: its u and v, its half sizes, and the height of its underside.
        parts = [(0.0, 0.0, tool.finger_width / 2, tool.palm_span / 2, tips + tool.finger_length)]
        if not self._was_closed:
            out = (tool.opening + tool.finger_thickness) / 2
            finger = tool.finger_width / 2, tool.finger_thickness / 2, tips
            parts += [(0.0, out, *finger), (0.0, -out, *finger)]
        elif math.hypot(x.velocity - self._belt.speed, y.velocity) > SLIDING_SPEED:
            parts.append((0.0, 0.0, tool.finger_width / 2, tool.finger_thickness, tips))
            for rock, held_u, lengthways in load.rocks if load else ():
                long, short = rock.lump.size / 2, rock.lump.width / 2
                along, across = (short, long) if lengthways else (long, short)
                parts.append((held_u, 0.0, along, across, lowest))
        at_u, at_v, half_u, half_v, underside = np.array(parts).T[:, :, None]
        depth = overlap((u - at_u, v - at_v), (half_u, half_v), (half_length, half_width), turn)
        if (np.minimum(depth, height - underside) > CRASH_DEPTH).any():
            self._crashed = True
            self._crash()

    def _surroundings(self) -> tuple[list[Rock], tuple[Floats, ...]]:
        """The lumps near by, and their u, v, half sizes, height and angle in the tool's frame."""
        x, y, _, yaw = (motor.position for motor in self._arm.motors)
        x -= self._belt.travel
        near = [rock for rock in self._rocks if abs(rock.position - x) < NEAR]
        rows = [
            (r.position - x, r.lump.y - y, r.lump.size, r.lump.width, r.lump.height, r.lump.angle)
            for r in near
        ]
        dx, dy, length, width, height, angle = np.array(rows).reshape(-1, 6).T
        u, v = map(np.asarray, in_frame(dx, dy, yaw))
        return near, (u, v, length / 2, width / 2, height, angle - yaw)
