"""Keeps MuJoCo in step with the simulated plant, and tells it what the jaws did.

The drives move the tools, and the grip sensors come back from contact. Only lumps that something
may be about to touch are in the engine; the rest lie where they last came to rest.
"""

import math
from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from gangue_sorting.model.geometry import X, Y
from gangue_sorting.model.profile import Floats
from gangue_sorting.model.release import CHUTE_DEPTH
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.contacts import (
    crash_deflection,
    in_another_carriage,
    tool_parts,
    true_tool,
)
from gangue_sorting.sim.grasping import Jaws, Rock
from gangue_sorting.sim.physics.engine import Body, Engine
from gangue_sorting.sim.solids import yaw_matrix
from gangue_sorting.sim.world import World

FALL_SHOWN = 0.5  # s for which a lump that has left the belt stays in the picture
SENSOR_HOLD = 0.025  # s for which the grip sensor rides through a lost contact
RAMMING = 0.3  # m/s across the belt, at which a load that meets a wing or a guard strikes it
AT_REST = 0.005  # m/s and rad/s
# A lump joins the engine when something comes this near, in m, and others up to the second
# distance join with it. Beyond the third it leaves. Building a model costs more than a step.
JOIN, JOIN_TOO, LEAVE = 0.05, 0.12, 0.2


@dataclass
class _Grasp:
    arm: int
    time: float
    place: tuple[float, float]  # the tool's belt coordinate and y, as the valve closed
    slips: list[float] = field(default_factory=list)
    held: bool = False


class Twin:
    def __init__(self, config: Config, world: World) -> None:
        self._config, self._world, self._tool = config, world, true_tool(config)
        self.engine = Engine(config)
        self.sorted, self.sorted_mass = 0, 0.0  # of gangue
        self.falling: list[tuple[float, Body]] = []  # each with the time that it left the belt
        self._crash_deflection = crash_deflection(config)
        self.on_step: Callable[[float], None] = lambda time: None
        self._bodies: dict[Rock, Body] = {}  # every lump that has been in the engine
        self._rocks: dict[Body, Rock] = {}  # those that are in it now
        self._taken: dict[Rock, _Grasp] = {}  # from their grasp until their fate is known
        self._drives: Floats | None = None
        self._time = -math.inf
        self._grippers = [_TwinJaws(self, arm) for arm in range(config.arms.count)]
        self.jaws: list[Jaws] = list(self._grippers)

    def lumps(self) -> list[Body]:
        """All that are in the cell."""
        return [self._body(rock) for rock in (*self._world.rocks, *self._taken)]

    def carries(self, arm: int) -> list[Rock]:
        """Also a lump that it has let go, and that still falls."""
        return [rock for rock, grasp in self._taken.items() if grasp.arm == arm]

    def step(self, time: float, air: bool) -> None:
        """Up to this sample of the trace, unless it is there already."""
        if time <= self._time:
            return
        self._time, world = time, self._world
        drives = np.array([[(m.position, m.velocity) for m in a.motors] for a in world.arms])
        drives = drives.transpose(2, 0, 1)
        drives[:, :, X] -= [[world.belt.travel], [world.belt.speed]]
        squeeze = [
            (1.0 if arm.closing(time) else -1.0) * (air and not jaws.slack)
            for arm, jaws in zip(world.arms, self._grippers, strict=True)
        ]
        self.engine.step(
            drives if self._drives is None else self._drives, drives, np.array(squeeze)
        )
        self._drives = drives
        for jaws in self._grippers:
            self._sense(jaws, time, drives[0, jaws.arm])
        gone = [body for body in self.engine.bodies if self._settle(body, time)]
        self.falling = [each for each in self.falling if each[0] > time - FALL_SHOWN]
        self.falling += [(time, body) for body in gone]
        self._choose_bodies(gone)
        self.on_step(time)

    def report(
        self,
        rock: Rock,
        outcome: Literal["sorted", "dropped", "unfinished"],
        time: float,
        left_belt: bool = False,
    ) -> None:
        grasp = self._taken.pop(rock, None) or _Grasp(
            -1, math.nan, (math.nan, math.nan), [math.nan]
        )
        slip = sum(grasp.slips) / len(grasp.slips)
        offset = grasp.place[0] - rock.position, grasp.place[1] - rock.lump.y
        if not rock.reported:
            fate = rock.lump, rock.position, outcome, time, grasp.arm, grasp.time
            self._world.on_fate(TrueFate(*fate, math.nan, slip, offset, left_belt))
            if outcome == "sorted" and not rock.lump.coal:
                self.sorted, self.sorted_mass = self.sorted + 1, self.sorted_mass + rock.lump.mass
        rock.reported = True

    def _sense(self, jaws: "_TwinJaws", time: float, drives: Floats) -> None:
        world, arm = self._world, self._world.arms[jaws.arm]
        deflection = math.dist(self.engine.tools[jaws.arm, :3], drives[:3])
        crashing = deflection > self._crash_deflection or self._load_hits_a_carriage(jaws)
        crashing = crashing or self._strikes_trough(jaws)
        if crashing and not jaws.crashed:
            jaws.crashed = True
            world.on_crash()
        elif drives[2] > self._config.gripper.clear_height and not crashing:
            jaws.crashed = False
        if not arm.closing(time):
            jaws.failed_grasps += bool(jaws.grasp and not jaws.grasp.held)
            jaws.grasp, jaws.slack, arm.holding = None, False, False
            return
        grasp = jaws.grasp = jaws.grasp or _Grasp(
            jaws.arm, time, (float(drives[0]), float(drives[1]))
        )
        if not grasp.held:
            grasp.slips.append(abs(arm.motors[X].velocity - world.belt.speed))
        left, right = self.engine.touched(jaws.arm)
        if left and right and not jaws.slack:
            jaws.last_contact, grasp.held = time, True
            for rock in (self._rocks[body] for body in left & right):
                self._taken[rock] = grasp
                if rock in world.rocks:
                    world.rocks.remove(rock)
        arm.holding = time - jaws.last_contact < SENSOR_HOLD

    def _strikes_trough(self, jaws: "_TwinJaws") -> bool:
        trough, tool, arm = self._world.trough, self._tool, self._world.arms[jaws.arm]
        if not trough.top:
            return False
        if arm.holding and abs(arm.motors[Y].velocity) > RAMMING:
            touching = (self._rocks[body] for body in self.engine.on_conveyor())
            if any(rock in self._taken and self._taken[rock] is jaws.grasp for rock in touching):
                return True
        # From the drives, as the engine stops the tool itself at the surface.
        _, y, z, yaw = (motor.position for motor in arm.motors)
        if z + tool.tip_clearance > trough.top:
            return False
        parts = tool_parts(tool, tool.opening - self.engine.tools[jaws.arm, 4:].sum())
        frame = yaw_matrix(yaw), np.array([0, y, z + tool.tip_clearance])
        return any(trough.overlaps(part.moved(*frame)).any() for part in parts)

    def _load_hits_a_carriage(self, jaws: "_TwinJaws") -> bool:
        world = self._world
        for rock in (rock for rock, grasp in self._taken.items() if grasp is jaws.grasp):
            pose, solid = self._bodies[rock].pose, rock.solid
            along = Rotation.from_quat(np.roll(pose[3:], -1)).as_matrix()[X]
            x = (solid.corners - solid.centre_of_mass) @ along + pose[X] + world.belt.travel
            if in_another_carriage(self._config, world.arms, jaws.arm, x):
                return True
        return False

    def _settle(self, body: Body, time: float) -> bool:
        """Reports the lump's fate, if it has met one. True if it has left the belt."""
        world, rock, (position, y, z) = self._world, self._rocks[body], body.pose[:3]
        if z < -self._tool.tip_clearance - CHUTE_DEPTH:
            place = world.trough.landing_place(position + world.belt.travel, y)
            self.report(rock, "sorted" if place == "chute" else "dropped", time, left_belt=True)
            if rock in world.rocks:
                world.rocks.remove(rock)
            return True
        grasp = self._taken.get(rock)
        if grasp and not world.arms[grasp.arm].holding and not _moves(body):
            self.report(rock, "dropped", time)
            rock.position = position
            insort(world.rocks, rock, key=lambda each: -each.position)
        return False

    def _choose_bodies(self, gone: list[Body]) -> None:
        tools, present = self.engine.tools, {*self.engine.bodies}
        # Whatever may touch a lump: its place on the belt, its radius, and its lowest point.
        movers = [(x, y, self._tool.diameter / 2, z) for x, y, z in tools[:, :3].tolist()]
        restless = [b for b in present if _moves(b) or self._rocks[b] in self._taken]
        for body in restless:
            position, y, z = body.pose[:3].tolist()
            movers.append((position, y, _radius(body), z - _radius(body)))
        lying = [self._body(rock) for rock in self._world.rocks]
        rows = [(*body.pose[:3], _radius(body)) for body in lying]
        position, y, z, radius = np.array(rows).reshape(-1, 4).T[:, :, None]
        at_position, at_y, reach, lowest = np.array(movers).T
        apart = np.hypot(position - at_position, y - at_y) - radius - reach
        distances = np.maximum(apart, lowest - z - radius).min(axis=1).tolist()
        near = dict(zip(lying, distances, strict=True)) | dict.fromkeys(restless, 0.0)
        if (
            gone
            or any(distance < JOIN and body not in present for body, distance in near.items())
            or any(near.get(body, math.inf) > LEAVE for body in present)
        ):
            rocks = (*self._world.rocks, *self._taken)
            self._bodies = {rock: self._bodies[rock] for rock in rocks}
            self._rocks = {b: rock for rock, b in self._bodies.items() if near[b] < JOIN_TOO}
            self.engine.load(list(self._rocks))

    def _body(self, rock: Rock) -> Body:
        if rock not in self._bodies:
            origin = np.array([rock.position, rock.lump.y, -self._tool.tip_clearance])
            pose = np.append(origin + rock.solid.centre_of_mass, (1.0, 0.0, 0.0, 0.0))
            self._bodies[rock] = Body(rock.lump, pose)
        return self._bodies[rock]


class _TwinJaws:
    def __init__(self, twin: Twin, arm: int) -> None:
        self._twin, self.arm = twin, arm
        self.grasp: _Grasp | None = None
        self.slack = False  # an injected fault has taken their force away, until they open
        self.crashed = False  # since the tool was last above the coal
        self.last_contact, self.failed_grasps = -math.inf, 0

    @property
    def busy(self) -> bool:
        return bool(self._twin.carries(self.arm))

    def sample(self, time: float, air: bool) -> None:
        self._twin.step(time, air)

    def let_fall(self, time: float, outcome: Literal["dropped", "unfinished"] = "dropped") -> bool:
        carried = self._twin.carries(self.arm)
        for rock in carried if outcome == "unfinished" else ():
            self._twin.report(rock, outcome, time)
        self.slack = bool(carried and self.grasp)
        return self.slack


def _moves(body: Body) -> bool:
    return bool(np.abs(body.velocity).max() > AT_REST)


def _radius(body: Body) -> float:
    return math.hypot(body.lump.size, body.lump.width, body.lump.height) / 2
