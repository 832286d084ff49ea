"""Decides from true positions whether a grasp holds and where its lump ends up."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Protocol

from gangue_sorting.model.geometry import strip_centres, wrap_angle
from gangue_sorting.model.truth import TrueFate
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import Conveyor
from gangue_sorting.sim.machine import SimulatedArm
from gangue_sorting.sim.solids import Convex, Solid

TRACE_STEP = 0.01
# What the jaws forgive. These are the machine's, so the controller's tolerances cannot move them.
PLANE, HEIGHT, ANGLE, RELEASE = 0.010, 0.005, 0.1, 0.02


@dataclass(eq=False)
class Rock:
    """A lump on the belt."""

    lump: StreamLump
    position: float
    reported: bool = False  # it fell back on the belt, and its fate has been told

    @cached_property
    def solid(self) -> Solid:
        return Solid.of(self.lump)

    @property
    def body(self) -> Convex:
        """In belt coordinates."""
        return self.solid.at(self.position, self.lump.y)


class Jaws(Protocol):
    """One gripper's dealings with the lumps."""

    failed_grasps: int

    @property
    def busy(self) -> bool:
        """A lump that it touched has no fate yet."""

    def sample(self, time: float, air: bool) -> None:
        """Called once per trace sample."""

    def let_fall(self, time: float, outcome: Literal["dropped", "unfinished"] = "dropped") -> bool:
        """End a carry short of the strip. False if there is none."""


@dataclass
class _Grasp:
    rock: Rock
    time: float
    errors: list[float] = field(default_factory=list)
    slips: list[float] = field(default_factory=list)
    opening: int = 0  # samples since the valve opened


class PointJaws:
    """Where the gripper and the lumps have no bodies, a grasp holds if it is accurate."""

    def __init__(
        self,
        config: Config,
        index: int,
        arm: SimulatedArm,
        belt: Conveyor,
        rocks: list[Rock],
        report: Callable[[TrueFate], None],
    ) -> None:
        self._index, self._arm, self._report = index, arm, report
        self._belt, self._rocks, step = belt, rocks, TRACE_STEP
        self._closing_samples = max(1, int(config.gripper.close_time / step + 1e-6))
        self._opening_samples = max(1, int(config.gripper.open_time / step + 1e-6))
        self._payload = config.gripper.payload
        self._strips = strip_centres(config)
        self._was_closed = False
        self._grasp: _Grasp | None = None
        self._lifted = False
        self.failed_grasps = 0

    @property
    def busy(self) -> bool:
        return self._grasp is not None

    def sample(self, time: float, air: bool) -> None:
        closed, belt, rocks = self._arm.valve_closed, self._belt, self._rocks
        if closed and not self._was_closed and not self._lifted:
            self._begin(time, belt, rocks)
        self._was_closed = closed
        if self._grasp is None:
            return
        if not self._lifted:
            self._close(self._grasp, belt, rocks, closed and air)
        elif not air:
            self.let_fall(time)
        elif self._grasp.opening or not closed:
            self._open(self._grasp, time, closed)

    def let_fall(self, time: float, outcome: Literal["dropped", "unfinished"] = "dropped") -> bool:
        if self._grasp is None or not self._lifted:
            return False
        self._finish(self._grasp, time, outcome)
        return True

    def _offset(self, rock: Rock, belt: Conveyor) -> float:
        x, y, _, _ = self._arm.motors
        return math.hypot(x.position - belt.travel - rock.position, y.position - rock.lump.y)

    def _begin(self, time: float, belt: Conveyor, rocks: list[Rock]) -> None:
        if rocks:
            self._grasp = _Grasp(min(rocks, key=lambda rock: self._offset(rock, belt)), time)
        else:
            self.failed_grasps += 1

    def _close(self, grasp: _Grasp, belt: Conveyor, rocks: list[Rock], pressing: bool) -> None:
        x, _, z, yaw = self._arm.motors
        lump = grasp.rock.lump
        grasp.errors.append(self._offset(grasp.rock, belt))
        grasp.slips.append(abs(x.velocity - belt.speed))
        if not (
            pressing
            and grasp.errors[-1] <= PLANE
            and abs(z.position) <= HEIGHT
            and abs(wrap_angle(yaw.position - lump.angle)) <= ANGLE
            and lump.mass <= self._payload
            and grasp.rock in rocks
        ):
            self.failed_grasps += 1
            self._grasp = None
        elif len(grasp.errors) == self._closing_samples:
            rocks.remove(grasp.rock)
            self._lifted = self._arm.holding = True

    def _open(self, grasp: _Grasp, time: float, closed: bool) -> None:
        y = self._arm.motors[1].position
        grasp.opening += 1
        if closed or min(abs(y - strip) for strip in self._strips) > RELEASE:
            self._finish(grasp, time, "dropped")
        elif grasp.opening == self._opening_samples:
            self._finish(grasp, time, "sorted")

    def _finish(
        self, grasp: _Grasp, time: float, outcome: Literal["sorted", "dropped", "unfinished"]
    ) -> None:
        error, slip = (sum(values) / len(values) for values in (grasp.errors, grasp.slips))
        rock = grasp.rock
        self._report(
            TrueFate(rock.lump, rock.position, outcome, time, self._index, grasp.time, error, slip)
        )
        self._grasp = None
        self._lifted = self._arm.holding = False
