"""The jaws of a solid cell: what they hit, what they take, and where it lands.

Geometry and statics decide, on the lumps' true shapes. `sim/physics/` has the alternative.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Literal

import numpy as np

from gangue_sorting.model.bodies import GRAVITY, PALM_THICKNESS, Tool, tool_of
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.release import CHUTE_DEPTH
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import Conveyor
from gangue_sorting.sim.grasping import TRACE_STEP, Rock
from gangue_sorting.sim.lying import Lying
from gangue_sorting.sim.machine import SimulatedArm
from gangue_sorting.sim.solids import TOUCH, UP, Convex, Overlap, Solid, box, yaw_matrix
from gangue_sorting.sim.squeeze import Pose, finger_contacts, squeeze, wedging_force
from gangue_sorting.sim.trough import Place, Trough

TOOL_STIFFNESS = 1e5  # N/m, of the structure between the drives and the tool; assumed
CRASH_FORCE = 1.25  # times a jaw's: a push on the tool that is a crash
STEEP = math.cos(math.radians(45))  # a face whose normal is less upright slides from under a tool
GRAZE = 0.005  # m by which a load may give in the jaws as it meets a wing or a guard
BRUSH = 0.03  # m by which the tool or its load may push a lump aside; more is a crash


def true_tool(config: Config) -> Tool:
    """The simulated gripper, which may be weaker than the controller is told."""
    tool, true = tool_of(config), config.mock.gripper
    if tool is None:
        raise ValueError("the gripper has no body")
    return replace(tool, force=true.force or tool.force, friction=true.friction or tool.friction)


def crash_deflection(config: Config) -> float:
    """How far a tool is pushed off its drives in a crash."""
    return CRASH_FORCE * (config.gripper.force or 0.0) / TOOL_STIFFNESS


def in_another_carriage(config: Config, arms: Sequence[SimulatedArm], arm: int, x: Floats) -> bool:
    """Whether a load with corners at `x` reaches into the rail that a neighbour takes."""
    low, high = x.min() - config.arms.width / 2, x.max() + config.arms.width / 2
    return any(low < other.motors[X].position < high for other in arms if other is not arms[arm])


def tool_parts(tool: Tool, span: float) -> list[Convex]:
    """The palm, and the fingers `span` apart, from the point between their tips."""
    u, v, top = tool.finger_width / 2, span / 2, tool.finger_length
    return [
        box((-u, -tool.palm_span / 2, top), (u, tool.palm_span / 2, top + PALM_THICKNESS)),
        box((-u, v, 0), (u, v + tool.finger_thickness, top)),
        box((-u, -v - tool.finger_thickness, 0), (u, -v, top)),
    ]


@dataclass
class _Load:
    """What the jaws hold."""

    time: float
    place: tuple[float, float]  # the tool's belt coordinate and y, as the valve closed
    slips: list[float] = field(default_factory=list)
    rocks: dict[Rock, Pose] = field(default_factory=dict)
    z: float = 0.0  # at which they closed
    open_time: float = math.inf


class SolidJaws:
    """One gripper, looked at once per trace sample."""

    def __init__(
        self,
        config: Config,
        index: int,
        arms: Sequence[SimulatedArm],
        belt: Conveyor,
        rocks: list[Rock],
        report: Callable[[TrueFate], None],
        crash: Callable[[], None],
        longest: float = 1.0,
    ) -> None:
        self._config, self._index, self._report = config, index, report
        self._arms, self._arm = arms, arms[index]
        self._belt, self._tool, self._trough = belt, true_tool(config), Trough(config)
        self._lying = Lying(rocks, self._trough, longest)
        limits = axis_limits(config)
        level = math.hypot(limits[X].acceleration, limits[Y].acceleration)
        self._peak_acceleration = math.hypot(level, GRAVITY + limits[Z].acceleration)
        self._deflection = crash_deflection(config)
        self._load: _Load | None = None
        self._was_closed = self._crashed = False
        self._on_crash, self.failed_grasps = crash, 0
        # Since the tool went down: how far it has pushed each lump, and those that it cannot hit.
        self._pushed: defaultdict[Rock, float] = defaultdict(float)
        self._sliding_off: set[Rock] = set()
        self._shape(self._tool.opening)

    @property
    def busy(self) -> bool:
        return self._load is not None

    def sample(self, time: float, air: bool) -> None:
        arm, gripper, closed = self._arm, self._config.gripper, self._arm.closing(time)
        if closed and not self._was_closed and not arm.holding:
            place = arm.motors[X].position - self._belt.travel, arm.motors[Y].position
            self._load = _Load(time, place)
        elif self._was_closed and not closed and not arm.holding:
            self._shape(self._tool.opening)
        self._was_closed = closed
        if (load := self._load) and not arm.holding:
            load.slips.append(abs(arm.motors[X].velocity - self._belt.speed))
            if not (closed and air):
                self._fail()
            elif time >= load.time + gripper.close_time - 0.011:
                self._grip(load, time)
        elif load:
            if not closed:
                load.open_time = min(load.open_time, time)
            if not air or time >= load.open_time + gripper.open_time / 2:
                self.let_fall(time)
        self._watch_for_crash(time)

    def let_fall(self, time: float, outcome: Literal["dropped", "unfinished"] = "dropped") -> bool:
        """False if nothing is held."""
        load, (x, y, z, _) = self._load, self._arm.motors
        if load is None or not self._arm.holding:
            return False
        turn, tips = self._frame()
        velocity = np.array([x.velocity - self._belt.speed, y.velocity, 0.0])
        for rock, pose in load.rocks.items():
            centre = (rock.solid.centre_of_mass @ pose.turn + pose.shift) @ turn + tips
            place, position, at_y = self._landing(centre, velocity, z.position - load.z, rock)
            fate = TrueFate(rock.lump, rock.position, outcome, time, self._index, load.time)
            if outcome != "unfinished":
                ending: Literal["sorted", "dropped"] = "sorted" if place == "chute" else "dropped"
                fate = replace(fate, outcome=ending, left_belt=place != "belt")
            if not rock.reported:
                offset = load.place[0] - rock.position, load.place[1] - rock.lump.y
                self._report(replace(fate, grasp_slip=fmean(load.slips), tool_offset=offset))
            if place == "belt" and outcome != "unfinished":
                falling = (rock.solid.corners - rock.solid.centre_of_mass) @ pose.turn @ turn
                rock.reported = True
                self._lying.drop(rock, Solid(falling), position, at_y)
                self._sliding_off.add(rock)
        self._load, self._arm.holding = None, False
        self._shape(self._tool.opening)
        return True

    def _landing(
        self, centre: Floats, velocity: Floats, lifted: float, rock: Rock
    ) -> tuple[Place, float, float]:
        """Where a lump falls, with its belt coordinate and y there.

        It goes to the side of the belt's edge, or of the guard, that its centre meets that on.
        """
        trough, belt = self._trough, self._belt

        def after(drop: float) -> tuple[Place, float, float]:
            flight = math.sqrt(2 * max(drop, 0.0) / GRAVITY)
            position, y, _ = (centre + flight * velocity).tolist()
            return (
                trough.landing_place(position + belt.travel + flight * belt.speed, y),
                position,
                y,
            )

        underside = lifted + float(rock.solid.low[Z]) * (trough.top > 0)
        at_rim = after(underside - trough.rim(centre[Y]))
        if at_rim[0] == "belt" or trough.on_guard(at_rim[2]):
            return at_rim
        place, position, y = after(centre[Z] + CHUTE_DEPTH)
        return "floor" if place == "belt" and trough.guards else place, position, y

    def _fail(self) -> None:
        self.failed_grasps += 1
        self._load = None

    def _crash(self) -> None:
        """Once for each time that the tool goes down."""
        if not self._crashed:
            self._on_crash()
        self._crashed = True

    def _frame(self) -> tuple[Floats, Floats]:
        """What takes the tool's frame into belt coordinates: a turn, then the fingertips' place."""
        x, y, z, yaw = (motor.position for motor in self._arm.motors)
        return yaw_matrix(yaw), np.array([x - self._belt.travel, y, z + self._tool.tip_clearance])

    def _shape(self, span: float, held: Sequence[Convex] = ()) -> None:
        """From now on the fingers are `span` apart, with those bodies between them."""
        tool = self._tool
        self._parts = [*tool_parts(tool, span), *held]
        self._held = held
        # The squeeze may press a lump into the wing that it lies on. Only going deeper is a strike.
        self._pressed_in = [np.array(math.inf)] * len(held)
        self._bounds = np.array([(p.corners.min(0), p.corners.max(0)) for p in self._parts])
        self._reach = max(float(np.hypot(*part.corners[:, :2].T).max()) for part in self._parts)
        self._lowest = float(self._bounds[:, 0, Z].min()) + tool.tip_clearance

    def _grip(self, load: _Load, time: float) -> None:
        """The jaws take whatever lies between them, if they can hold it."""
        tool, load.z = self._tool, self._arm.motors[Z].position
        (turn, tips), span, give = self._frame(), 0.0, self._deflection
        for rock in self._lying.around(tips[X], tips[Y], tool.diameter / 2, tips[Z] + TOUCH):
            pose = Pose(turn.T, ((rock.position, rock.lump.y, 0) - tips) @ turn.T)
            fingers = finger_contacts(tool, rock.solid, pose)
            if not fingers or max(fingers[0].v, -fingers[1].v) > tool.opening / 2 - TOUCH:
                continue
            # Shoulders that push the tool up at all, and still push hard once it has given way.
            higher = finger_contacts(tool, rock.solid, Pose(turn.T, pose.shift - give * UP))
            wedged = higher and wedging_force(tool, higher) > give * TOOL_STIFFNESS
            if wedged and wedging_force(tool, fingers) > 0:
                self._crash()
            above = self._lying.on_top_of(rock)
            self._sliding_off.update((rock, *above))
            mass = sum(each.lump.mass for each in (rock, *above))
            hold = squeeze(tool, rock.solid, pose, mass * self._peak_acceleration)
            if hold and hold[1] <= tool.opening:
                load.rocks[rock], span = hold[0], max(span, hold[1])
        for rock in load.rocks:
            self._lying.remove(rock)
        self._shape(span, [rock.solid.at(0, 0).moved(*pose) for rock, pose in load.rocks.items()])
        self._arm.holding = bool(load.rocks)
        if not load.rocks:
            self._fail()
        # The jaws are far stronger than a lump's friction, so they clear their own way.
        for rock, overlap in self._overlaps():
            self._push(rock, -overlap.level_way_out(), time)

    def _watch_for_crash(self, time: float) -> None:
        x, y, z, yaw = (self._arm.motors[axis].position for axis in (X, Y, Z, YAW))
        for body in self._held:
            along = x + body.corners[:, :2] @ (math.cos(yaw), -math.sin(yaw))
            if in_another_carriage(self._config, self._arms, self._index, along):
                self._crash()
        if striking := self._strikes_trough(z):
            self._crash()
        if not self._lying.around(x - self._belt.travel, y, self._reach, z + self._lowest):
            if not (self._held or striking):
                self._crashed = False
            self._pushed.clear()
            self._sliding_off.clear()
            return
        for rock, overlap in [] if self._crashed else self._overlaps():
            rise, normal = overlap.way_out(UP)
            aside = -overlap.level_way_out()
            sinking = -self._arm.motors[Z].velocity * TRACE_STEP
            if normal[Z] > STEEP and rise < self._deflection + max(sinking, 0.0) + TOUCH:
                if rise > self._deflection:
                    self._crash()  # it came down on a face too level to slide from under it
            elif self._pushed[rock] + math.hypot(*aside) > BRUSH:
                self._crash()
            else:
                self._pushed[rock] += math.hypot(*aside)
                self._push(rock, aside, time)

    def _strikes_trough(self, z: float) -> bool:
        if not self._trough.top or z + self._lowest > self._trough.top:
            self._pressed_in = [np.array(0.0)] * len(self._held)
            return False
        frame = self._frame()
        depths = [self._trough.overlaps(part.moved(*frame)) for part in self._parts]
        loads = list(zip(depths[3:], self._pressed_in, strict=True))
        self._pressed_in = [np.minimum(*pair) for pair in loads]
        return bool(np.any(depths[:3])) or any((now > was + GRAZE).any() for now, was in loads)

    def _overlaps(self) -> list[tuple[Rock, Overlap]]:
        """The lumps that the tool or its load reaches into, each with the deepest overlap."""
        (turn, tips), found = self._frame(), []
        lowest = self._arm.motors[Z].position + self._lowest
        for rock in self._lying.around(tips[X], tips[Y], self._reach, lowest):
            if rock in self._sliding_off:
                continue
            # Its box in the tool's frame rules out most parts.
            seen = turn @ (rock.solid.corners + ((rock.position, rock.lump.y, 0.0) - tips)).T
            near = (self._bounds[:, 0] < seen.max(1)) & (self._bounds[:, 1] > seen.min(1))
            if not len(indices := near.all(axis=1).nonzero()[0]):
                continue
            body, parts = rock.body, (self._parts[n].moved(turn, tips) for n in indices)
            overlaps = [each for part in parts if (each := Overlap.deeper_than(TOUCH, part, body))]
            if overlaps:
                found.append((rock, max(overlaps, key=lambda overlap: overlap.depth)))
        return found

    def _push(self, rock: Rock, move: Floats, time: float) -> None:
        self._lying.push(rock, move)
        x, y, _ = (rock.solid.centre_of_mass + np.array([rock.position, rock.lump.y, 0])).tolist()
        if (place := self._trough.landing_place(x + self._belt.travel, y)) != "belt":
            self._lying.remove(rock)
            if not rock.reported:
                ending: Literal["sorted", "dropped"] = "sorted" if place == "chute" else "dropped"
                self._report(TrueFate(rock.lump, rock.position, ending, time, left_belt=True))
