"""Runs an arm's state machine: each cycle it collects the alarms, and commands as its mode says."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gangue_sorting.control.alarms import AlarmList, first_cause
from gangue_sorting.control.arm.controlled_stop import (
    ZERO_VELOCITY,
    ControlledStop,
    must_follow_belt,
)
from gangue_sorting.control.arm.home_switch import SwitchWatch
from gangue_sorting.control.arm.interruptions import Interruptions
from gangue_sorting.control.arm.machine import TRANSITIONS, Event
from gangue_sorting.control.arm.monitors import Monitors
from gangue_sorting.control.arm.pick import Picker
from gangue_sorting.control.arm.set_points import SetPoints
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.faults import arm_alarm, arm_node, as_timeout, restart_alarm
from gangue_sorting.model.bodies import tool_of
from gangue_sorting.model.conveyor import Floor, highest_edge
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
from gangue_sorting.model.signals import ArmCommand, ArmReading, AxisCommand, AxisReading, DriveMode
from gangue_sorting.model.status import (
    Alarm,
    ArmMode,
    ArmState,
    AxisState,
    CellStatus,
    Fault,
    HomingStep,
    PickEvent,
    Reaction,
    State,
)
from gangue_sorting.model.timing import Timing, planned_acceleration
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
POWERED = (ArmMode.HOMING, ArmMode.FOLLOWING)
STREAMING = (ArmMode.FOLLOWING, ArmMode.LIFTING)
NO_FAULT = Fault()

Axes = tuple[AxisCommand, ...]


class Cycle(NamedTuple):
    """What one call of `command` knows."""

    now: float
    delays: Sequence[float]  # until each drive gets its command
    status: CellStatus
    belt: BeltState | None
    neighbours: dict[int, ArmState]


class ArmController:
    """Each cycle: `command`, exchange with the devices, `observe`."""

    def __init__(self, config: Config, arm: int, timing: Timing) -> None:
        self._config, self._arm, self._timing = config, arm, timing
        self._limits, self._loops = axis_limits(config), _axis_loops(config, timing)
        tool, self._lowest_z = tool_of(config), stop_bounds(config)[Z][0]
        self._floor = Floor(config, tool) if tool and highest_edge(config) else None
        self._set_points = SetPoints(arm, config.period)
        self._picker = Picker(config, timing, arm, self._loops, self._set_points)
        self._interruptions = Interruptions(config)
        self._monitors = Monitors(config, arm, self._interruptions)
        self._alarms = AlarmList(arm_node(arm))
        self._reading = ArmReading((AxisReading(),) * 4)
        self.mode, self._entered = ArmMode.IDLE, -math.inf
        self._epoch = self._resets = -1  # as in `cell_state`, from when that is first heard
        self._reset_under_way = 0
        self._ending = self._resting = self._following_belt = False
        self._last_motion, self._last_command = -math.inf, math.inf
        self._unseen_start = math.inf  # of the first plan received since the last cycle
        self._seeking = self._homed_step = HomingStep.NONE
        self._belt_origin: float | None = None
        self._switch_watch: SwitchWatch | None = None
        self._stop: ControlledStop | None = None

    def on_plan(self, plan: Plan) -> None:
        """A plan that leaves this arm out has it stand, if it was following the one before."""
        for_this_arm = self._arm not in plan.arms_out or self.mode is ArmMode.FOLLOWING
        if plan.epoch >= self._epoch and for_this_arm and not self._alarms:
            self._set_points.add(plan)
            self._unseen_start = min(self._unseen_start, plan.start_time)

    def set_gains(self, axis: int, gains: Gains) -> None:
        self._loops[axis].set_gains(gains)

    def take_events(self) -> list[PickEvent]:
        events, self._picker.events = self._picker.events, []
        return events

    def shut_down(self) -> None:
        self._ending = True

    def command(
        self,
        now: float,
        delays: Sequence[float],
        status: CellStatus | None,
        belt: BeltState | None,
        neighbours: dict[int, ArmState],
    ) -> ArmCommand:
        self._watch_clock(now)
        self._last_command, self._seeking = now, HomingStep.NONE
        if self._ending:
            self._raise("shutdown", "its controller was told to end", now)
        axes: Axes = (WATCH,) * 4
        if status:
            axes = self._run_machine(Cycle(now, delays, status, belt, neighbours))
        if self._epoch <= 0 and (not status or status.waiting_for):
            # While the other nodes load, only a lasting silence counts.
            self._alarms.acknowledge(lambda alarm: alarm.timeout > 0 and not alarm.active)
        self._unseen_start = math.inf
        # Without the heartbeat a relay stops the drives that have no watchdog of their own.
        x, y, z, yaw = self._reading.axes
        heartbeat = not (x.problem or y.problem or z.problem or yaw.problem)
        return ArmCommand(axes, self._picker.valve, heartbeat)

    def observe(self, now: float, reading: ArmReading) -> ArmState:
        self._watch_clock(now)
        self._interruptions.on_reading(reading)
        self._reading, moving = reading, self.mode is ArmMode.LIFTING
        for loop, drive, limits in zip(self._loops, reading.axes, self._limits, strict=True):
            loop.observe(drive)
            # A drive that has gone silent has been stopped by its watchdog by now.
            if abs(drive.velocity) > REST_SHARE * limits.speed:
                stopping_time = self._timing.reaction + limits.speed / limits.acceleration
                moving |= now - drive.time < stopping_time
        if moving:
            self._last_motion = now
        self._resting = now - self._last_motion > 1.5 * self._config.period
        self._alarms.report(self._monitors.devices(now, reading, self.mode in STREAMING))
        if self.mode is ArmMode.FOLLOWING:
            self._alarms.report(self._monitors.tracking(now, self._loops))
        self._alarms.end_cycle(now)
        if self._seeking in HOMED_IN_STEP and all(
            reading.axes[axis].homed for axis in HOMED_IN_STEP[self._seeking]
        ):
            self._homed_step = self._seeking
        return self._state(now)

    def _state(self, now: float) -> ArmState:
        reading, plan, alarms = self._reading, self._set_points.newest, self._alarms.reports
        x, y, z, yaw = (
            AxisState(
                loop.set_point, each.position, each.velocity, loop.error, each.homed, each.time
            )
            for loop, each in zip(self._loops, reading.axes, strict=True)
        )
        gap = self._interruptions.longest(now) if self._interruptions.lag(now) else None
        skipped_lump, retry_from = self._picker.skipped
        return ArmState(
            x.time,
            self._arm,
            x,
            y,
            z,
            yaw,
            enabled=all(drive.running for drive in reading.axes),
            at_rest=self._resting,
            valve_closed=reading.valve_closed,
            on_home_switch=reading.on_home_switch,
            epoch=max(self._epoch, 0),
            plan=plan.number if plan else -1,
            resets=max(self._resets, 0),
            fault=first_cause(alarms).as_fault() if alarms else NO_FAULT,
            homed_step=self._homed_step,
            following_belt=self._following_belt,
            derating=self._picker.descent.derating,
            mode=self.mode,
            alarms=alarms,
            load_radius=self._picker.load_radius,
            interrupted_from=gap.start if gap else 0.0,
            interrupted_until=gap.end if gap else 0.0,
            skipped_lump=skipped_lump,
            retry_from=retry_from,
        )

    # The state machine

    def _run_machine(self, cycle: Cycle) -> Axes:
        now, status = cycle.now, cycle.status
        if self._floor:  # on a wing or at a guard, z's position limit is higher
            y, z, yaw = self._loops[Y:]
            z.set_lower_bound(self._lowest_z + self._floor.under(y.stop_point, yaw.stop_point))
        self._follow_counters(now, status)
        self._check_inputs(cycle)
        self._fire(cycle, self._demand(cycle))
        if status.resets != self._resets:
            self._fire(cycle, Event.RESET)
        while True:  # a mode that ends gives None, and the next one commands in the same cycle
            mode = self.mode
            if axes := getattr(self, f"_while_{mode.value}")(cycle):
                return tuple(axes)
            self._fire(cycle, self._demand(cycle) if mode in POWERED else Event.DONE)

    def _follow_counters(self, now: float, status: CellStatus) -> None:
        if self._epoch < 0:
            self._resets = status.resets
            if status.epoch:  # the plans that it gets are for a controller that has ended
                node, ended = arm_node(self._arm), now - self._config.period
                self._alarms.report([restart_alarm(self._config, node, ended, now)])
        if status.epoch != self._epoch:
            self._epoch, self._homed_step, self._switch_watch = status.epoch, HomingStep.NONE, None
        if self.mode in POWERED and not status.fault:
            self._resets = status.resets  # that reset was for an arm that is out of service

    def _check_inputs(self, cycle: Cycle) -> None:
        now, _, status, belt, neighbours = cycle
        monitors, plan, alarms = self._monitors, self._set_points.newest, self._alarms
        powered = self._demand(cycle) in (Event.ENABLE, Event.PLAN)
        # A lift may go on while the supervisor stalls, so the arm must see the button for itself.
        alarms.report(monitors.inputs(now, status, belt, powered or self.mode in STREAMING))
        number = plan.number if plan else -1
        alarms.report(monitors.neighbours(now, status, neighbours, powered, number))
        if powered:
            alarms.report(monitors.plan_in_time(now, self._unseen_start))
        counted_from, self._belt_origin = self._belt_origin, belt.counting_since if belt else None
        if self.mode is ArmMode.FOLLOWING and counted_from != self._belt_origin:
            # The new node counts the travel from 0, which would make x's set point jump.
            alarms.report([restart_alarm(self._config, "belt", self._set_points.belt.time, now)])

    def _demand(self, cycle: Cycle) -> Event:
        status, plan = cycle.status, self._set_points.newest
        if self._alarms or status.fault.code:
            urgent = any(alarm.reaction is Reaction.BRAKE_ALL for alarm in self._alarms.reports)
            return Event.EMERGENCY_STOP if urgent else Event.ALARM
        out = status.is_out_of_service(self._arm) and status.joining_arm != self._arm
        if out or status.state is State.IDLE:
            return Event.DISABLE
        return Event.PLAN if plan and plan.epoch == status.epoch else Event.ENABLE

    def _fire(self, cycle: Cycle, event: Event) -> None:
        before = self.mode
        self.mode = TRANSITIONS[before].get(event, before)
        if self.mode is before:
            return
        self._entered = cycle.now
        if self.mode is ArmMode.RESETTING:
            self._reset_under_way = cycle.status.resets
            acknowledged = {each.identity for each in cycle.status.alarms if each.acknowledged}
            self._alarms.acknowledge(lambda alarm: alarm.identity in acknowledged)
        elif before in STREAMING and self.mode not in STREAMING:
            # Nothing may go on from an old target or an old integrator.
            self._stop, self._following_belt = None, False
            self._picker.leave_plan()
            for loop in self._loops:
                loop.reset()
            self._discard_old_plans()

    def _discard_old_plans(self) -> None:
        """One for a homing that `cell_state` has just begun, or has yet to tell of, stays."""
        plan = self._set_points.newest
        if plan and plan.epoch < self._epoch + (self.mode is not ArmMode.HOMING):
            self._set_points.clear()

    # What each mode commands

    def _while_idle(self, cycle: Cycle) -> Axes:
        self._discard_old_plans()
        return (WATCH,) * 4

    def _while_homing(self, cycle: Cycle) -> Axes | None:
        status, step = cycle.status, cycle.status.homing_step
        others_turn = step is HomingStep.RAIL and status.homing_arm != self._arm
        if step not in HOMED_IN_STEP or others_turn or self._homed_step is step:
            return (ZERO_VELOCITY,) * 4
        if step is HomingStep.RAIL:
            self._switch_watch = self._switch_watch or SwitchWatch(
                self._config, self._arm, self._reading
            )
            if self._switch_watch.overran(self._reading):
                self._raise("homing", "x ran on past its home switch", cycle.now)
                return None
        self._seeking, seek = step, AxisCommand(DriveMode.HOME)
        return tuple(seek if axis in HOMED_IN_STEP[step] else ZERO_VELOCITY for axis in range(4))

    def _while_following(self, cycle: Cycle) -> Axes | None:
        now, delays, status, belt, neighbours = cycle
        loops, points, picker, monitors = (
            self._loops,
            self._set_points,
            self._picker,
            self._monitors,
        )
        plan = points.newest
        assert plan and belt  # or `_demand` would not have led here
        points.belt = belt
        catching_up = self._interruptions.lag(now) > 0
        picker.shape_set_points(now, delays[Z], plan, status.out_of_service, catching_up)
        gentle, axes = self._most_correction(now + delays[Z]), []
        for axis, loop in enumerate(loops):
            velocity = loop.command(
                now,
                delays[axis],
                points.axes[axis],
                gentle if axis < Z else math.inf,
                points.furthest[axis],
                plan.belt_speed if axis == X and now < plan.follow_until else 0.0,
                limit_jerk=not catching_up,
            )
            axes.append(AxisCommand(DriveMode.RUN, velocity, loop.limit))
        picker.advance(self._reading)
        self._alarms.report(
            monitors.distance(now, status, neighbours, loops[X], picker.load_radius)
        )
        self._alarms.report(monitors.soft_limits(now, loops))
        self._alarms.report(self._pick_alarms(now))
        upstream = neighbours.get(self._arm - 1)
        self._following_belt = must_follow_belt(self._config, loops, upstream, belt.speed)
        if self._alarms:
            for loop in loops:
                loop.model.withdraw()
            return None
        return tuple(axes)

    def _while_lifting(self, cycle: Cycle) -> Axes | None:
        now, delays, status, belt, neighbours = cycle
        plan, loops, monitors = self._set_points.newest, self._loops, self._monitors
        if not (plan and belt):
            return None
        if self._stop is None:
            load_radius = self._picker.load_radius
            self._stop = ControlledStop(
                self._config, self._timing, self._arm, loops, now, load_radius
            )
            self._stop.finish_approach(now, plan, self._set_points)
        failed = set()
        for axis, drive in enumerate(self._reading.axes):
            if drive.running and monitors.jammed(axis, loops[axis]):
                self._raise("following-error", "it does not move as told", now, AXES[axis])
            if not drive.running or now - drive.time > monitors.timeout:
                failed.add(axis)
        failed |= {
            AXES.index(alarm.axis)
            for alarm in self._alarms.reports
            if alarm.reaction is Reaction.BRAKE_AXIS
        }
        trusted = not belt.fault and now - belt.time < self._config.arms.reaction_time
        trusted &= belt.counting_since == self._set_points.belt.counting_since
        speed = belt.speed if trusted else plan.belt_speed
        if trusted:
            self._set_points.belt = belt
        axes = self._stop.command(now, delays, failed, speed, neighbours, status.out_of_service)
        self._following_belt = self._stop.following_belt
        return axes

    def _while_braking(self, cycle: Cycle) -> Axes | None:
        self._discard_old_plans()
        if self._resting:
            return None
        return tuple(ZERO_VELOCITY if drive.running else WATCH for drive in self._reading.axes)

    def _while_resetting(self, cycle: Cycle) -> Axes | None:
        """A drive's alarm is cleared only if it was acknowledged, and so has been shown."""
        alarms = [alarm for alarm in self._alarms.reports if alarm.acknowledged]
        in_alarm = {alarm.axis for alarm in alarms if alarm.code == "drive-alarm"}
        if in_alarm and cycle.now < self._entered + RESET_TIME:
            return tuple(AxisCommand(DriveMode.RESET) if a in in_alarm else WATCH for a in AXES)
        if self._entered == cycle.now and alarms:
            return (WATCH,) * 4  # those whose cause has gone leave the list as this cycle ends
        self._resets = self._reset_under_way
        self._alarms.withdraw_acknowledgement()
        self._picker.reset()
        return None

    def _most_correction(self, time: float) -> float:
        """For x and y: little among the coal, and just before it what can be shed in time."""
        if (
            self._timing.lateral_blend_time
        ):  # nearby obstacles are mapped, so feedback is not limited
            return math.inf
        period, clear = self._config.period, self._config.gripper.clear_height
        height, z = self._set_points.axes[Z], self._loops[Z]
        if z.expected_position < clear or height(time + 1.5 * period)[0] < clear:
            return AMONG_COAL_CORRECTION
        if z.expected_velocity < 0 and height(time + 2.5 * period)[0] < clear:
            return AMONG_COAL_CORRECTION + self._limits[X].acceleration * period / 2
        return math.inf

    # The alarms that need more than the monitors see

    def _watch_clock(self, now: float) -> None:
        self._interruptions.on_clock(now)
        # By now the drives have stopped, and the plan has gone on without them.
        if self.mode in STREAMING and now - self._last_command > command_lifetime(self._config):
            cause = f"its controller did not run for {1000 * (now - self._last_command):.0f} ms"
            alarm = arm_alarm("host-stall", self._arm, cause, now)
            self._alarms.report(
                [as_timeout(alarm, self._monitors.timeout, self._last_command, now)]
            )

    def _pick_alarms(self, now: float) -> Iterator[Alarm]:
        arm, picker, off_plan = self._arm, self._picker, self._monitors.off_plan
        if abs(departure := self._set_points.belt_departure(now)) > MAX_BELT_DEPARTURE:
            cause = f"the belt is {departure:+.2f} m off plan"
            yield off_plan(now, arm_alarm("belt-off-plan", arm, cause, now))
        if picker.missed_chute:
            cause = "not over the strip when due to let go"
            yield off_plan(now, arm_alarm("placement", arm, cause, now))
        if picker.failures_in_a_row >= MAX_GRIP_FAILURES:
            yield arm_alarm("grip", arm, f"lost {MAX_GRIP_FAILURES} lumps in a row", now)
        if found := picker.inaccuracy():
            yield arm_alarm("picks-abandoned", arm, found[1], now, found[0])

    def _raise(self, code: str, cause: str, now: float, part: str = "") -> None:
        self._alarms.report([arm_alarm(code, self._arm, cause, now, part)])


def _axis_loops(config: Config, timing: Timing) -> list[AxisLoop]:
    control, limits, bounds = config.control, axis_limits(config), stop_bounds(config)
    loops = []
    for axis, gains in enumerate((control.x, control.y, control.z, control.yaw)):
        coast_time = timing.coast_time if axis in timing.velocity_only else 0.0
        # The braking rule gives x its room to coast, and the wrist can hit nothing.
        own = bounds[axis] if axis in (Y, Z) or not coast_time else (-math.inf, math.inf)
        headroom = 1 - planned_acceleration(config, limits[axis]) / limits[axis].acceleration
        loops.append(AxisLoop(gains, limits[axis], config.drives, headroom, own, coast_time))
    return loops
