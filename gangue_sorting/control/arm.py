"""One arm's control cycle: follow the plan, work the gripper, and brake on any doubt."""

import math
from collections.abc import Sequence

from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.faults import fault
from gangue_sorting.control.gripper import Gripper
from gangue_sorting.control.homing import SwitchWatch
from gangue_sorting.control.monitors import Monitors
from gangue_sorting.control.set_points import SetPoints
from gangue_sorting.model.geometry import YAW, X, Y, Z, axis_limits
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.signals import ArmCommand, ArmReading, AxisCommand, AxisReading, DriveMode
from gangue_sorting.model.status import (
    ArmState,
    AxisState,
    CellStatus,
    Fault,
    HomingStep,
    PickEvent,
    State,
)
from gangue_sorting.model.timing import Timing
from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config
from gangue_sorting.schema.motion import Gains

HOMED_IN_STEP = {HomingStep.LIFT: (Z,), HomingStep.CROSS: (Y, YAW), HomingStep.RAIL: (X,)}
REST_SHARE = 0.005  # of the speed limit
AMONG_COAL_CORRECTION = 0.025  # m/s; a faster correction would plough
MAX_BELT_DEPARTURE = 0.08  # m
MAX_GRIP_FAILURES = 3
RESET_TIME = 5.0  # s that a drive gets to clear its alarm
ZERO_VELOCITY, WATCH = AxisCommand(DriveMode.RUN), AxisCommand(DriveMode.WATCH)


class ArmController:
    """Each cycle: `command`, exchange with the devices, `observe`."""

    def __init__(self, config: Config, arm: int) -> None:
        self._config, self._arm = config, arm
        self._timing = timing = Timing(config)
        self._limits = axis_limits(config)
        control = config.control
        gains = control.x, control.y, control.z, control.yaw
        self._loops = [
            AxisLoop(*pair, config.drives, 1 - config.planning.acceleration_share)
            for pair in zip(gains, self._limits, strict=True)
        ]
        self._set_points = SetPoints(arm, timing.smoothing)
        self._gripper = Gripper(config, timing, arm)
        self._monitors = Monitors(config, arm)
        self._reading = ArmReading((AxisReading(),) * 4)
        self._fault = Fault()
        self._epoch = self._resets = 0
        self._reset_deadline = math.inf
        self._following = self._resting = False
        self._homing = self._homed_step = HomingStep.NONE
        self._last_motion = -math.inf
        self._unseen_start = math.inf  # of the first plan received since the last cycle
        self._switch_watch: SwitchWatch | None = None

    def on_plan(self, plan: Plan) -> None:
        if plan.epoch >= self._epoch and not self._fault:
            self._set_points.add(plan)
            self._unseen_start = min(self._unseen_start, plan.start_time)

    def set_gains(self, axis: int, gains: Gains) -> None:
        self._loops[axis].set_gains(gains)

    def take_events(self) -> list[PickEvent]:
        events, self._gripper.events = self._gripper.events, []
        return events

    def shut_down(self) -> None:
        self._latch(
            self._own_fault("shutdown", "its driver was told to end", self._reading.io_time)
        )

    def command(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus | None,
        belt: BeltState | None,
        neighbours: Sequence[ArmState],
    ) -> ArmCommand:
        axes = self._axes(now, delays, status, belt, neighbours) if status else None
        self._unseen_start = math.inf
        if axes is None:
            self._discard_plans()
            axes = self._brake(now, status)
        # Without the heartbeat a relay stops the drives that have no watchdog of their own.
        heard = not any(drive.problem for drive in self._reading.axes)
        return ArmCommand(axes, self._gripper.valve, heard)

    def observe(self, now: float, reading: ArmReading) -> ArmState:
        self._reading, axes, moving = reading, [], False
        for loop, drive, limits in zip(self._loops, reading.axes, self._limits, strict=True):
            loop.observe(drive)
            axes.append(
                AxisState(
                    loop.set_point,
                    drive.position,
                    drive.velocity,
                    loop.error,
                    drive.homed,
                    drive.time,
                )
            )
            # A drive that has gone silent has been stopped by its watchdog by now.
            stopping = self._timing.reaction + limits.speed / limits.acceleration
            moving |= (
                abs(drive.velocity) > REST_SHARE * limits.speed and now - drive.time < stopping
            )
        if moving:
            self._last_motion = now
        self._resting = now - self._last_motion > 1.5 * self._config.period
        if not self._fault:
            found = self._monitors.devices(now, reading, self._following)
            self._latch(found or self._monitors.tracking(now, self._loops))
        if self._homing in HOMED_IN_STEP and all(
            reading.axes[axis].homed for axis in HOMED_IN_STEP[self._homing]
        ):
            self._homed_step = self._homing
        plan = self._set_points.newest
        x, y, z, yaw = axes
        return ArmState(
            reading.axes[X].time,
            self._arm,
            x,
            y,
            z,
            yaw,
            enabled=all(drive.running for drive in reading.axes),
            at_rest=self._resting,
            valve_closed=reading.valve_closed,
            on_home_switch=reading.on_home_switch,
            epoch=self._epoch,
            plan=plan.number if plan else -1,
            resets=self._resets,
            fault=self._fault,
            homed_step=self._homed_step,
        )

    def _axes(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus,
        belt: BeltState | None,
        neighbours: Sequence[ArmState],
    ) -> tuple[AxisCommand, ...] | None:
        """None unless the arm is meant to be under power, and nothing speaks against it."""
        if status.epoch != self._epoch:
            self._epoch, self._homed_step = status.epoch, HomingStep.NONE
            self._switch_watch = None
            self._discard_plans(keep_epoch=status.epoch)
        self._homing = HomingStep.NONE
        out_of_service = any(block.arm == self._arm for block in status.out_of_service)
        if self._fault or out_of_service or status.state in (State.IDLE, State.FAULT):
            return None
        monitors, plan = self._monitors, self._set_points.newest
        number = plan.number if plan else -1
        self._latch(
            monitors.inputs(now, status, belt)
            or monitors.neighbours(now, status, neighbours, number)
            or monitors.plan_in_time(now, self._unseen_start)
        )
        if self._fault or belt is None:
            return None
        if plan is None or plan.epoch != status.epoch:
            return self._home(now, status)
        self._set_points.belt = belt
        axes = self._follow(now, delays, plan)
        self._latch(
            monitors.distance(now, status, neighbours, self._loops)
            or monitors.soft_limits(now, self._loops)
            or self._pick_trouble(now)
        )
        return None if self._fault else axes

    def _home(self, now: float, status: CellStatus) -> tuple[AxisCommand, ...] | None:
        step = status.homing_step
        others_turn = step is HomingStep.RAIL and status.homing_arm != self._arm
        if step not in HOMED_IN_STEP or others_turn or self._homed_step is step:
            return (ZERO_VELOCITY,) * 4
        if step is HomingStep.RAIL:
            self._switch_watch = self._switch_watch or SwitchWatch(
                self._config, self._arm, self._reading
            )
            if self._switch_watch.overran(self._reading):
                self._latch(self._own_fault("homing", "x ran on past its home switch", now))
                return None
        self._homing, seek = step, AxisCommand(DriveMode.HOME)
        return tuple(seek if axis in HOMED_IN_STEP[step] else ZERO_VELOCITY for axis in range(4))

    def _follow(self, now: float, delays: Sequence[float], plan: Plan) -> tuple[AxisCommand, ...]:
        self._following, loops, references = True, self._loops, self._set_points.axes
        soon = now + delays[Z] + 1.5 * self._config.period
        low = min(loops[Z].expected_position, references[Z](soon)[0])
        gentle = AMONG_COAL_CORRECTION if low < self._config.gripper.clear_height else math.inf
        axes = tuple(
            AxisCommand(DriveMode.RUN, loop.command(now, delay, reference, most))
            for loop, delay, reference, most in zip(
                loops, delays, references, (gentle, gentle, math.inf, math.inf), strict=True
            )
        )
        self._gripper.follow(now + delays[Z], plan, loops, self._reading)
        return axes

    def _pick_trouble(self, now: float) -> Fault | None:
        if abs(departure := self._set_points.belt_departure(now)) > MAX_BELT_DEPARTURE:
            return self._own_fault("belt-off-plan", f"the belt is {departure:+.2f} m off plan", now)
        if self._gripper.missed_strip:
            return self._own_fault("placement", "not over the strip when due to let go", now)
        if self._gripper.failures_in_a_row >= MAX_GRIP_FAILURES:
            return self._own_fault("grip", f"lost {MAX_GRIP_FAILURES} lumps in a row", now)
        return None

    def _brake(self, now: float, status: CellStatus | None) -> tuple[AxisCommand, ...]:
        """Brake; and once at rest, deal with a request to reset."""
        drives = self._reading.axes
        if status and status.resets != self._resets and self._resting:
            self._reset_deadline = min(self._reset_deadline, now + RESET_TIME)
            if any(drive.alarm for drive in drives) and now < self._reset_deadline:
                clear = AxisCommand(DriveMode.RESET)
                return tuple(clear if drive.alarm else WATCH for drive in drives)
            self._resets, self._reset_deadline = status.resets, math.inf
            self._gripper.reset()
            if self._fault.code != "shutdown":
                self._fault = self._monitors.devices(now, self._reading, False) or Fault()
        return tuple(
            ZERO_VELOCITY if drive.running and not self._resting else WATCH for drive in drives
        )

    def _discard_plans(self, keep_epoch: int = -1) -> None:
        """Nothing may resume from an old target or an old integrator."""
        plan = self._set_points.newest
        if plan and (self._fault or plan.epoch <= self._epoch) and plan.epoch != keep_epoch:
            self._set_points.clear()
        if self._following:
            self._following = False
            for loop in self._loops:
                loop.reset()

    def _latch(self, found: Fault | None) -> None:
        if found and (not self._fault or found.code == "shutdown"):
            self._fault = found

    def _own_fault(self, code: str, cause: str, now: float) -> Fault:
        return fault(code, f"arm {self._arm + 1}", cause, now)
