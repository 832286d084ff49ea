"""One arm's control cycle: follow the plan, work the gripper, and brake on any doubt."""

import math
from collections.abc import Sequence

from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.controlled_stop import (
    ZERO_VELOCITY,
    ControlledStop,
    lift_from,
    must_follow_belt,
)
from gangue_sorting.control.descent import DescentCheck
from gangue_sorting.control.faults import fault
from gangue_sorting.control.gripper import Gripper
from gangue_sorting.control.homing import SwitchWatch
from gangue_sorting.control.monitors import Monitors, belt_fault
from gangue_sorting.control.set_points import SetPoints
from gangue_sorting.model.geometry import (
    AXES,
    YAW,
    X,
    Y,
    Z,
    axis_limits,
    command_lifetime,
    stop_bounds,
)
from gangue_sorting.model.plan import Plan
from gangue_sorting.model.profile import Profile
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
WATCH = AxisCommand(DriveMode.WATCH)
RESET_TIME = 5.0  # s that a drive gets to clear its alarm


class ArmController:
    """Each cycle: `command`, exchange with the devices, `observe`."""

    def __init__(self, config: Config, arm: int, timing: Timing) -> None:
        self._config, self._arm, self._timing = config, arm, timing
        self._limits, control = axis_limits(config), config.control
        headroom, bounds = 1 - config.planning.acceleration_share, stop_bounds(config)
        self._loops = []
        for axis, gains in enumerate((control.x, control.y, control.z, control.yaw)):
            coast_time = timing.coast_time if axis in timing.velocity_only else 0.0
            # The braking rule gives x its room to coast, and the wrist can hit nothing.
            own = bounds[axis] if axis in (Y, Z) or not coast_time else (-math.inf, math.inf)
            self._loops.append(
                AxisLoop(gains, self._limits[axis], config.drives, headroom, own, coast_time)
            )
        self._set_points = SetPoints(arm, timing.smoothing, config.period)
        self._gripper = Gripper(config, timing, arm)
        self._monitors = Monitors(config, arm)
        self._reading = ArmReading((AxisReading(),) * 4)
        self._fault = Fault()
        self._epoch = self._resets = 0
        self._reset_deadline = math.inf
        self._following = self._resting = self._joined = False
        self._homing = self._homed_step = HomingStep.NONE
        self._last_motion = -math.inf
        self._unseen_start = math.inf  # of the first plan received since the last cycle
        self._switch_watch: SwitchWatch | None = None
        self._stop: ControlledStop | None = None
        self._y_by_release: dict[float, Profile] = {}
        self._following_belt = False
        self._last_run = self._last_command = math.inf
        self._descent, self._z_held_until = DescentCheck(config, timing, arm), math.inf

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
        self._latch(self._own_fault("shutdown", "its driver was told to end", self._last_run))

    def command(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus | None,
        belt: BeltState | None,
        neighbours: dict[int, ArmState],
    ) -> ArmCommand:
        self._watch_clock(now)
        self._last_command = now
        if status and not self._joined:
            self._joined, self._resets = True, status.resets
            if status.epoch:  # the plans that it gets are for a driver that has ended
                self._latch(self._own_fault("node-restarted", "it ended", now, transient=True))
                self._epoch = status.epoch
        if self._fault.transient and self._epoch == 0 and (not status or status.waiting_for):
            self._fault = Fault()  # while the other nodes load, only a lasting silence counts
        if self._fault.transient and belt:  # the supervisor may be the one that has stalled
            self._latch(belt_fault(now, belt))
        axes = self._axes(now, delays, status, belt, neighbours) if status else None
        if axes is None and status and belt:
            axes = self._lift_then_stop(now, delays, status, belt, neighbours)
        self._unseen_start = math.inf
        if axes is None:
            self._discard_plans()
            axes = (status and self._handle_reset(now, status)) or self._brake()
        # Without the heartbeat a relay stops the drives that have no watchdog of their own.
        x, y, z, yaw = self._reading.axes
        return ArmCommand(
            axes, self._gripper.valve, not (x.problem or y.problem or z.problem or yaw.problem)
        )

    def observe(self, now: float, reading: ArmReading) -> ArmState:
        self._watch_clock(now)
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
            if abs(drive.velocity) > REST_SHARE * limits.speed:
                moving |= (
                    now - drive.time < self._timing.reaction + limits.speed / limits.acceleration
                )
        if moving or self._stop:
            self._last_motion = now
        self._resting = now - self._last_motion > 1.5 * self._config.period
        if not self._fault.code or self._fault.transient:
            self._latch(self._monitors.devices(now, reading, self._following))
            self._latch(self._monitors.tracking(now, self._loops))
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
            following_belt=self._following_belt,
            derating=self._descent.derating,
        )

    def _axes(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus,
        belt: BeltState | None,
        neighbours: dict[int, ArmState],
    ) -> tuple[AxisCommand, ...] | None:
        """None unless the arm is meant to be under power, and nothing speaks against it."""
        if status.epoch != self._epoch:
            self._epoch, self._homed_step = status.epoch, HomingStep.NONE
            self._switch_watch = None
            self._discard_plans(keep_epoch=status.epoch)
        self._homing = HomingStep.NONE
        blocks = status.out_of_service
        out_of_service = blocks and any(block.arm == self._arm for block in blocks)
        if self._fault.code or status.fault.code or out_of_service or status.state is State.IDLE:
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
        upstream = neighbours.get(self._arm - 1)
        self._following_belt = must_follow_belt(self._config, self._loops, upstream, belt.speed)
        if self._fault.code:
            for loop in self._loops:
                loop.model.withdraw()
            return None
        return axes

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
        self._following, loops, points = True, self._loops, self._set_points
        self._gripper.stall = self._monitors.recent_stall(now)
        self._check_descent(now, delays[Z], plan)
        self._wait_over_strip(now, plan)
        gentle = self._most_correction(now + delays[Z])
        axes = []
        for axis, loop in enumerate(loops):
            velocity = loop.command(
                now,
                delays[axis],
                points.axes[axis],
                gentle if axis < Z else math.inf,
                points.furthest[axis],
                plan.belt_speed if axis == X and now < plan.follow_until else 0.0,
            )
            axes.append(AxisCommand(DriveMode.RUN, velocity, loop.limit))
        self._gripper.follow(now + delays[Z], plan, loops, self._reading)
        return tuple(axes)

    def _most_correction(self, time: float) -> float:
        """For x and y: little among the coal, and just before it what can be shed in time."""
        if self._timing.overlap:  # it is known what lies beside the tool, and the plan is safest
            return math.inf
        period, clear = self._config.period, self._config.gripper.clear_height
        height, z = self._set_points.axes[Z], self._loops[Z]
        if z.expected_position < clear or height(time + 1.5 * period)[0] < clear:
            return AMONG_COAL_CORRECTION
        if z.expected_velocity < 0 and height(time + 2.5 * period)[0] < clear:
            return AMONG_COAL_CORRECTION + self._limits[X].acceleration * period / 2
        return math.inf

    def _wait_over_strip(self, now: float, plan: Plan) -> None:
        """When a lump is let go late, y leaves the strip as much later."""
        due, delay, until = self._gripper.y_delay
        y, release = plan.arms[self._arm].y, self._gripper.release_time
        if not delay and plan.start_time <= release:
            self._y_by_release = {release: y}  # a later plan may begin on y's way back
        if delay:
            self._monitors.prolong_stall_allowance(now)
            y = self._y_by_release.get(due, y)
            self._set_points.replace(Y, y.waiting(due, delay) if now < until else None)
            if now >= until:
                self._gripper.y_delay = due, 0.0, until

    def _check_descent(self, now: float, delay: float, plan: Plan) -> None:
        """A tool that would come down beside its lump goes back up, and waits out the pick."""
        loops, points, timing = self._loops, self._set_points, self._timing
        if now > self._z_held_until:
            self._z_held_until = math.inf
            points.replace(Z, None)
        after_stall, loaded = self._gripper.stall > 0, self._gripper.release_overdue(now)
        if not (pick := self._descent.due(now, plan, loops[Z], after_stall, loaded)):
            return
        axis = self._descent.late_axis(pick, loops, points.belt, after_stall, loaded)
        if axis is not None:
            self._gripper.abandon(now, pick, axis, math.hypot(loops[X].error, loops[Y].error))
            points.replace(Z, lift_from(timing, loops[Z], now, delay))
            self._z_held_until = pick.grasp_time + timing.of(pick.lump.grasp).lift - 0.03

    def _lift_then_stop(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus,
        belt: BeltState,
        neighbours: dict[int, ArmState],
    ) -> tuple[AxisCommand, ...] | None:
        """None where the arm must simply brake: it was on no plan, or it is an emergency stop."""
        plan = self._set_points.newest
        if not (self._following and plan and (self._fault or status.fault)) or belt.emergency_stop:
            return None
        if self._stop is None:
            self._stop = ControlledStop(self._config, self._timing, self._arm, self._loops, now)
            self._stop.finish_approach(now, plan, self._set_points)
        for axis, drive in enumerate(self._reading.axes):
            if drive.running and self._monitors.jammed(axis, self._loops[axis]):
                source = f"arm {self._arm + 1} {AXES[axis]}"
                self._latch(fault("following-error", source, "it does not move as told", now))
        failed = {
            axis
            for axis, drive in enumerate(self._reading.axes)
            if not drive.running
            or now - drive.time > self._monitors.silence
            or self._monitors.jammed(axis, self._loops[axis])
            or (
                self._fault.source.endswith(f" {AXES[axis]}")
                and self._fault.code != "picks-abandoned"
            )
        }
        trusted = not belt.fault and now - belt.time < self._config.arms.reaction_time
        speed = belt.speed if trusted else plan.belt_speed
        if trusted:
            self._set_points.belt = belt
        axes = self._stop.command(now, delays, failed, speed, neighbours, status.out_of_service)
        self._following_belt = self._stop.following_belt
        return axes

    def _watch_clock(self, now: float) -> None:
        period, last_run, self._last_run = self._config.period, self._last_run, now
        if now - last_run > 1.75 * period:
            self._monitors.note_stall(now, now - last_run - period / 2)
        # By now the drives have stopped, and the plan has gone on without them.
        if self._following and now - self._last_command > command_lifetime(self._config):
            cause = f"its driver did not run for {1000 * (now - last_run):.0f} ms"
            self._latch(self._own_fault("host-stall", cause, now, transient=True))

    def _pick_trouble(self, now: float) -> Fault | None:
        if abs(departure := self._set_points.belt_departure(now)) > MAX_BELT_DEPARTURE:
            return self._own_fault(
                "belt-off-plan", f"the belt is {departure:+.2f} m off plan", now, True
            )
        if self._gripper.missed_strip:
            return self._own_fault("placement", "not over the strip when due to let go", now, True)
        if self._gripper.failures_in_a_row >= MAX_GRIP_FAILURES:
            return self._own_fault("grip", f"lost {MAX_GRIP_FAILURES} lumps in a row", now)
        if found := self._gripper.inaccuracy():
            return fault("picks-abandoned", f"arm {self._arm + 1} {found[0]}", found[1], now)
        return None

    def _brake(self) -> tuple[AxisCommand, ...]:
        """Zero velocity, to which each drive ramps down at its acceleration limit."""
        return tuple(
            ZERO_VELOCITY if drive.running and not self._resting else WATCH
            for drive in self._reading.axes
        )

    def _handle_reset(self, now: float, status: CellStatus) -> tuple[AxisCommand, ...] | None:
        """Once at rest, clear the drives' alarms and then the fault. None: no alarm to clear."""
        if status.resets == self._resets or not self._resting:
            return None
        self._reset_deadline = min(self._reset_deadline, now + RESET_TIME)
        # Any alarm but a watchdog's waits for the operator.
        unasked, drives = status.state is State.PAUSED, self._reading.axes
        clear = [drive.watchdog_alarm or (drive.alarm and not unasked) for drive in drives]
        if any(clear) and now < self._reset_deadline:
            return tuple(AxisCommand(DriveMode.RESET) if each else WATCH for each in clear)
        self._resets, self._reset_deadline = status.resets, math.inf
        self._gripper.reset()
        if self._fault.code != "shutdown" and (self._fault.transient or not unasked):
            self._fault = self._monitors.devices(now, self._reading, False) or Fault()
        return None

    def _discard_plans(self, keep_epoch: int = -1) -> None:
        """Nothing may resume from an old target or an old integrator."""
        plan = self._set_points.newest
        if plan and (self._fault or plan.epoch <= self._epoch) and plan.epoch != keep_epoch:
            self._set_points.clear()
        if self._following:
            self._following = self._following_belt = False
            self._stop, self._z_held_until = None, math.inf
            for loop in self._loops:
                loop.reset()

    def _latch(self, found: Fault | None) -> None:
        """The first fault stays, unless a stall could explain it and cannot explain the next."""
        if found and (
            not self._fault
            or found.code == "shutdown"
            or (self._fault.transient and not found.transient)
        ):
            self._fault = found

    def _own_fault(self, code: str, cause: str, now: float, transient: bool = False) -> Fault:
        return fault(code, f"arm {self._arm + 1}", cause, now, transient)
