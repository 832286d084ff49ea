"""What an arm controller watches for itself, from measurements, whatever the planner says."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gangue_sorting.control.arm.interruptions import Break, Interruptions
from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.faults import (
    BELT_SILENCE,
    REMEDIES,
    arm_alarm,
    arm_node,
    as_timeout,
    cell_io_alarms,
    silence_alarm,
)
from gangue_sorting.model.geometry import AXES, YAW, X, axis_limits, load_overhang
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.model.status import Alarm, ArmState, CellStatus, State
from gangue_sorting.model.stopping import stopping_distance
from gangue_sorting.model.values import BeltState
from gangue_sorting.schema.config import Config

LAST_CLEARANCE = 0.008  # m; plans leave at least 0.01 after the worst stop


def contact_distance(config: Config, load_radius: float, other_load_radius: float) -> float:
    """Between two arms' centres, when their carriages or the lumps that they hold touch."""
    overhangs = load_overhang(config, load_radius) + load_overhang(config, other_load_radius)
    return config.arms.width + overhangs


class Monitors:
    """Each check yields every alarm whose cause it finds at present."""

    def __init__(self, config: Config, arm: int, interruptions: Interruptions) -> None:
        self._config, self._arm, self._interruptions = config, arm, interruptions
        self._limits = axis_limits(config)
        safety, reaction = config.safety, config.arms.reaction_time
        # An arm leaves its plan a period after its last reading at the earliest. Its neighbours
        # then still get a zero to their drives within the reaction time.
        self.timeout = reaction - 0.75 * config.period
        self._errors = (*[safety.following_error] * 3, safety.wrist_following_error)
        self._beyond = (config.rail.overtravel / 2, 0.03, 0.03, 0.3)
        self._behind_since = math.inf
        self._timed_out: dict[str, float] = {}  # when each was last heard before its timeout

    def devices(self, now: float, reading: ArmReading, streaming: bool) -> Iterator[Alarm]:
        """`streaming`: the drives should be taking velocities."""
        arm = self._arm
        timeout = self.timeout if streaming else self._config.safety.node_timeout
        for axis, drive in zip(AXES, reading.axes, strict=True):
            silent = drive.problem and self._is_silent(now, axis, drive.time, timeout)
            if silent:
                alarm = arm_alarm("drive-silent", arm, f"no answer ({drive.problem})", now, axis)
                yield as_timeout(alarm, timeout, drive.time)
            if drive.alarm:
                alarm = arm_alarm("drive-alarm", arm, f"drive {drive.alarm_text}", now, axis)
                yield self._as_watchdog_trip(now, alarm) if drive.watchdog_alarm else alarm
            elif streaming and drive.overloaded:
                yield arm_alarm("following-error", arm, "its drive is overloaded", now, axis)
            elif streaming and not drive.running and not silent:
                why = f" ({drive.problem})" if drive.problem else ""
                cause = f"the drive stopped taking commands{why}"
                yield self._as_watchdog_trip(
                    now, arm_alarm("drive-disabled", arm, cause, now, axis)
                )
        if reading.io_problem and self._is_silent(now, "I/O", reading.io_time, 2 * timeout):
            alarm = arm_alarm("io-silent", arm, f"no answer ({reading.io_problem})", now, "I/O")
            yield as_timeout(alarm, 2 * timeout, reading.io_time)

    def inputs(
        self, now: float, status: CellStatus, belt: BeltState | None, powered: bool
    ) -> Iterator[Alarm]:
        """An arm that stands with no power leaves these to the supervisor."""
        config, belt_time = self._config, belt.time if belt else -math.inf
        for node, heard, timeout in (
            ("supervisor", status.time, config.safety.node_timeout),
            ("belt", belt_time, BELT_SILENCE * config.arms.reaction_time),
        ):
            if self._is_silent(now, node, heard, timeout if powered else math.inf):
                yield silence_alarm(node, now, heard, timeout)
        if belt and powered:
            yield from cell_io_alarms(config, now, belt)

    def neighbours(
        self,
        now: float,
        status: CellStatus,
        others: Mapping[int, ArmState],
        powered: bool,
        plan: int,
    ) -> Iterator[Alarm]:
        """They must be heard, sound, and on the same plan. `plan` is -1 before the first."""
        behind, timeout = False, self.timeout if plan >= 0 else self._config.safety.node_timeout
        for arm in (self._arm - 1, self._arm + 1):
            if not 0 <= arm < self._config.arms.count or status.is_out_of_service(arm):
                continue
            other, node = others.get(arm), arm_node(arm)
            heard = other.time if other else -math.inf
            if self._is_silent(now, node, heard, timeout if powered else math.inf):
                yield silence_alarm(node, now, heard, timeout)
            if other and powered:
                if other.alarms and other.resets == status.resets:
                    yield arm_alarm("neighbour", self._arm, f"arm {arm + 1} has stopped", now)
                behind |= other.plan > plan and other.epoch == status.epoch
        behind &= status.joining_arm != self._arm
        self._behind_since = min(self._behind_since, now) if behind else math.inf
        if now - self._behind_since > self.timeout:
            cause = "a neighbour has a plan that never came here"
            yield self._plan_lost(now, cause, self._behind_since)

    def plan_in_time(self, now: float, start: float) -> Iterator[Alarm]:
        """Joining a plan long after its start would be a step that nobody has checked."""
        if (late := now - start) > self.timeout:
            yield self._plan_lost(now, f"a plan came {1000 * late:.0f} ms after its start", start)

    def tracking(self, now: float, loops: Sequence[AxisLoop]) -> Iterator[Alarm]:
        for axis, loop in enumerate(loops):
            if self._off_track(now, axis, loop):
                unit = "rad" if axis == YAW else "m"
                cause = (
                    f"{loop.error:+.3f} {unit} and {loop.velocity_error:+.2f} {unit}/s "
                    "from its set point"
                )
                alarm = arm_alarm("following-error", self._arm, cause, now, AXES[axis])
                yield alarm if self.jammed(axis, loop) else self.off_plan(now, alarm)

    def soft_limits(self, now: float, loops: Sequence[AxisLoop]) -> Iterator[Alarm]:
        """An axis that a stop left outside may still move back in."""
        for axis, loop, limits, beyond in zip(AXES, loops, self._limits, self._beyond, strict=True):
            stop, outwards = loop.stop_point, loop.stop_point - loop.expected_position
            if loop.has_position_limit and self._interruptions.lag(now):
                # The drive may have begun to brake by itself, which the model has yet to learn.
                stop = loop.expected_position
            if (stop < limits.low - beyond and outwards < -0.001) or (
                stop > limits.high + beyond and outwards > 0.001
            ):
                cause = f"it would stop at {stop:.3f}, outside {limits.low:g} to {limits.high:g}"
                yield self.off_plan(now, arm_alarm("soft-limit", self._arm, cause, now, axis))

    def distance(
        self,
        now: float,
        status: CellStatus,
        others: Mapping[int, ArmState],
        x: AxisLoop,
        load_radius: float,
    ) -> Iterator[Alarm]:
        """Brake now if one more cycle would leave no room to stop short of a neighbour."""
        config = self._config
        obstacles = [  # a blockage counts its arm's load already
            (block.arm, block.low if block.arm > self._arm else block.high, 0.0, 0.0, 0.0)
            for block in status.out_of_service
            if block.arm != self._arm
        ]
        obstacles += [
            (other.arm, other.x.position, other.x.velocity, now - other.time, other.load_radius)
            for other in others.values()
            if not status.is_out_of_service(other.arm)
        ]
        for arm, position, speed, age, other_load_radius in obstacles:
            side = 1.0 if arm > self._arm else -1.0
            if side * (x.stop_point - x.expected_position) <= 0.0005:
                continue
            delay = min(age + 1.5 * config.period, config.arms.reaction_time) * (side * speed < 0)
            nearest = position + stopping_distance(speed, self._limits[X].acceleration, delay)
            contact = contact_distance(config, load_radius, other_load_radius)
            between = side * (position + speed * age - x.expected_position)
            crowded = between < contact + config.arms.gap / 4
            if (crowded and status.state is State.SORTING) or (
                side * (nearest - x.stop_point) < contact + LAST_CLEARANCE
            ):
                cause = f"closing on arm {arm + 1}, {between - contact:.2f} m away"
                alarm = arm_alarm("too-close", self._arm, cause, now)
                yield self.off_plan(now, alarm, others.get(arm))

    def off_plan(self, now: float, alarm: Alarm, neighbour: ArmState | None = None) -> Alarm:
        """An arm that is catching up after a break in its commands reports that break instead."""
        gap, arm = self._interruptions.longest(now), self._arm
        if not self._interruptions.lag(now):
            gap = None
        if gap is None and neighbour and neighbour.interrupted_until:
            gap, arm = Break(neighbour.interrupted_from, neighbour.interrupted_until), neighbour.arm
        if gap is None:
            return alarm
        code = "commands-interrupted"
        cause = f"{alarm.cause}, after a drive of arm {arm + 1} went {1000 * gap.length:.0f} ms"
        cause += " without a command"
        alarm = replace(alarm, code=code, cause=cause, remedy=REMEDIES[code], node=arm_node(arm))
        return as_timeout(alarm, self.timeout, *gap)

    def jammed(self, axis: int, loop: AxisLoop) -> bool:
        """Whether the axis ignores commands that reach it.

        Its position must bear that out: a speed that was read a little early or late does not.
        """
        speed, position = loop.model.velocity_residual, loop.model.position_residual
        borne_out = position / speed > self._config.period / 4 if speed else False
        return abs(speed) > 0.05 * self._limits[axis].acceleration and borne_out

    def _off_track(self, now: float, axis: int, loop: AxisLoop) -> bool:
        limits, reaction = self._limits[axis], self._config.arms.reaction_time
        position, speed = self._errors[axis], limits.acceleration * reaction
        if abs(loop.error) <= position and abs(loop.velocity_error) <= speed:
            return False
        if not self.jammed(axis, loop):
            # With no new command the drive keeps its speed, and it takes speed to make that up.
            lag = self._interruptions.lag(now)
            position += 2 * limits.speed * lag
            speed += 4 * limits.acceleration * lag
        return abs(loop.error) > position or abs(loop.velocity_error) > speed

    def _is_silent(self, now: float, source: str, heard: float, timeout: float) -> bool:
        """Once a source has timed out, it is silent until it is heard again."""
        if now - heard > timeout:
            # What stalled together with this loop gets two periods to be heard again.
            stall, config = self._interruptions.own_stall, self._config
            waking = now < stall.end + 2 * config.period
            if not waking or now - heard > timeout + min(stall.length, config.arms.reaction_time):
                self._timed_out[source] = heard
        return self._timed_out.get(source) == heard

    def _as_watchdog_trip(self, now: float, alarm: Alarm) -> Alarm:
        """A drive's watchdog, or the heartbeat relay, times out on a break in the commands."""
        gap = self._interruptions.longest(now)
        return as_timeout(alarm, self.timeout, *gap) if gap else alarm

    def _plan_lost(self, now: float, cause: str, since: float) -> Alarm:
        alarm = replace(arm_alarm("plan-lost", self._arm, cause, now), node="coordinator")
        return as_timeout(alarm, self.timeout, since, now)
