"""What an arm's driver watches for itself, from measurements, whatever the planner says."""

import math
from collections.abc import Mapping, Sequence

from gangue_sorting.control.axis import AxisLoop
from gangue_sorting.control.faults import fault
from gangue_sorting.control.stalls import CATCH_UP_TIME
from gangue_sorting.model.geometry import AXES, YAW, X, axis_limits
from gangue_sorting.model.signals import ArmReading
from gangue_sorting.model.status import ArmState, CellStatus, Fault, State
from gangue_sorting.model.values import BELT_IO_SILENT, BeltState
from gangue_sorting.schema.config import Config

LAST_CLEARANCE = 0.008  # m; plans leave at least 0.01 after the worst stop
BELT_SILENCE = 2.5  # reaction times; all arms extrapolate alike meanwhile, so gaps hold


class Monitors:
    """Each check returns the first fault it finds, or None."""

    def __init__(self, config: Config, arm: int) -> None:
        self._config, self._arm, self._name = config, arm, f"arm {arm + 1}"
        self._limits = axis_limits(config)
        safety, reaction = config.safety, config.arms.reaction_time
        # An arm leaves its plan a period after its last reading at the earliest. Its neighbours
        # then still get a zero to their drives within the reaction time.
        self.silence = reaction - 0.75 * config.period
        self._stall = self._stall_end = self._allowance_end = 0.0
        self._errors = (*[safety.following_error] * 3, safety.wrist_following_error)
        self._beyond = (config.rail.overtravel / 2, 0.03, 0.03, 0.3)
        self._behind_since = math.inf

    def note_stall(self, now: float, length: float) -> None:
        """This loop did not run for `length`, so for a while its axes may be behind or ahead."""
        self._stall = min(self.recent_stall(now) + length, self._config.arms.reaction_time)
        self._stall_end, self._allowance_end = now, now + CATCH_UP_TIME

    def prolong_stall_allowance(self, now: float) -> None:
        """An axis that a stall made late has been held back further, and must catch up anew."""
        if self.recent_stall(now):
            self._allowance_end = now + CATCH_UP_TIME

    def recent_stall(self, now: float) -> float:
        """The length of the stalls that the axes may still be making up for."""
        return self._stall if now < self._allowance_end else 0.0

    def devices(self, now: float, reading: ArmReading, running: bool) -> Fault | None:
        """`running`: the drives should be taking velocities. Any real alarm comes first."""
        timeout = self._timeout(now) if running else self._config.safety.node_timeout
        found = None
        for axis, drive in zip(AXES, reading.axes, strict=True):
            if drive.alarm:
                cause = f"drive alarm 0x{drive.alarm:02X}"
                alarm = self._fault("drive-alarm", cause, now, axis, drive.watchdog_alarm)
                if not alarm.transient:
                    return alarm
                found = found or alarm
            elif running and drive.overloaded:
                return self._fault("following-error", "its drive is overloaded", now, axis, False)
            elif drive.problem and now - drive.time > timeout:
                found = found or self._fault(
                    "drive-silent", f"no answer ({drive.problem})", now, axis
                )
            elif running and not drive.running:
                why = f" ({drive.problem})" if drive.problem else ""
                found = found or self._fault(
                    "drive-disabled", f"the drive stopped taking commands{why}", now, axis
                )
        if reading.io_problem and now - reading.io_time > 2 * timeout:
            return found or self._fault(
                "io-silent", f"no answer ({reading.io_problem})", now, "I/O"
            )
        return found

    def tracking(self, now: float, loops: Sequence[AxisLoop]) -> Fault | None:
        for axis, loop in enumerate(loops):
            if self._off_track(now, axis, loop):
                unit = "rad" if axis == YAW else "m"
                cause = (
                    f"{loop.error:+.3f} {unit} and {loop.velocity_error:+.2f} {unit}/s "
                    "from its set point"
                )
                return self._fault(
                    "following-error", cause, now, AXES[axis], not self.jammed(axis, loop)
                )
        return None

    def _off_track(self, now: float, axis: int, loop: AxisLoop) -> bool:
        limits, reaction = self._limits[axis], self._config.arms.reaction_time
        position, speed = self._errors[axis], limits.acceleration * reaction
        if abs(loop.error) <= position and abs(loop.velocity_error) <= speed:
            return False
        if not self.jammed(axis, loop):
            # In a stall the drive keeps its speed, and it takes speed to make that up.
            stall = self.recent_stall(now)
            position += 2 * limits.speed * stall
            speed += 4 * limits.acceleration * stall
        return abs(loop.error) > position or abs(loop.velocity_error) > speed

    def soft_limits(self, now: float, loops: Sequence[AxisLoop]) -> Fault | None:
        """An axis that a stop left outside may still move back in."""
        for axis, loop, limits, beyond in zip(AXES, loops, self._limits, self._beyond, strict=True):
            stop, outwards = loop.stop_point, loop.stop_point - loop.expected_position
            if (stop < limits.low - beyond and outwards < -0.001) or (
                stop > limits.high + beyond and outwards > 0.001
            ):
                cause = f"it would stop at {stop:.3f}, outside {limits.low:g} to {limits.high:g}"
                return self._fault("soft-limit", cause, now, axis)
        return None

    def inputs(self, now: float, status: CellStatus, belt: BeltState | None) -> Fault | None:
        config = self._config
        if now - status.time > config.safety.node_timeout:
            return silence_fault("supervisor", now, status.time)
        if belt is None or now - belt.time > BELT_SILENCE * config.arms.reaction_time:
            return silence_fault("belt", now, belt.time if belt else -math.inf)
        return belt_fault(now, belt)

    def neighbours(
        self, now: float, status: CellStatus, others: Mapping[int, ArmState], plan: int
    ) -> Fault | None:
        """They must be heard, sound, and on the same plan."""
        out = [block.arm for block in status.out_of_service]
        behind = False
        for arm in (self._arm - 1, self._arm + 1):
            if arm in out or not 0 <= arm < self._config.arms.count:
                continue
            other = others.get(arm)
            if other and other.fault and other.resets == status.resets:
                return self._fault("neighbour", f"arm {arm + 1} has stopped", now)
            timeout = self._timeout(now) if plan >= 0 else self._config.safety.node_timeout
            if other is None or now - other.time > timeout:
                return silence_fault(f"arm {arm + 1}", now, other.time if other else -math.inf)
            behind |= other.plan > plan and other.epoch == status.epoch
        self._behind_since = min(self._behind_since, now) if behind else math.inf
        if now - self._behind_since > self.silence:
            return self._fault("plan-lost", "a neighbour has a plan that never came here", now)
        return None

    def plan_in_time(self, now: float, start: float) -> Fault | None:
        """Joining a plan long after its start would be a step that nobody has checked."""
        if (late := now - start) > self.silence:
            return self._fault(
                "plan-lost", f"a plan came {1000 * late:.0f} ms after its start", now
            )
        return None

    def distance(
        self,
        now: float,
        status: CellStatus,
        others: Mapping[int, ArmState],
        loops: Sequence[AxisLoop],
    ) -> Fault | None:
        """Brake now if one more cycle would leave no room to stop short of a neighbour."""
        config, x = self._config, loops[X]
        obstacles = [
            (block.arm, block.low if block.arm > self._arm else block.high, 0.0, 0.0)
            for block in status.out_of_service
        ]
        out = [arm for arm, *_ in obstacles]
        obstacles += [
            (s.arm, s.x.position, s.x.velocity, now - s.time)
            for s in others.values()
            if s.arm not in out
        ]
        for arm, position, speed, age in obstacles:
            side = 1.0 if arm > self._arm else -1.0
            position -= side * config.arms.width  # where this arm's centre would be at contact
            nearest = position + speed * abs(speed) / (2 * self._limits[X].acceleration)
            if side * speed < 0:
                nearest += speed * min(age + 1.5 * config.period, config.arms.reaction_time)
            approaching = side * (x.stop_point - x.expected_position) > 0.0005
            apart = side * (position + speed * age - x.expected_position)
            crowded = status.state is State.SORTING and apart < config.arms.gap / 4
            if approaching and (crowded or side * (nearest - x.stop_point) < LAST_CLEARANCE):
                return self._fault(
                    "too-close", f"closing on arm {arm + 1}, {apart:.2f} m away", now
                )
        return None

    def _timeout(self, now: float) -> float:
        """Others that stalled with this loop get two periods to be heard again."""
        waking = now < self._stall_end + 2 * self._config.period
        return self.silence + (self._stall if waking else 0.0)

    def jammed(self, axis: int, loop: AxisLoop) -> bool:
        """Whether the axis ignores commands that reach it, which no stall explains."""
        return abs(loop.model.disobedience) > 0.04 * self._limits[axis].acceleration

    def _fault(
        self, code: str, cause: str, now: float, part: str = "", transient: bool = True
    ) -> Fault:
        return fault(code, f"{self._name} {part}".strip(), cause, now, transient)


def belt_fault(now: float, belt: BeltState) -> Fault | None:
    """What the cell's I/O module has to say."""
    if belt.emergency_stop:
        return fault("emergency-stop", "cell", "the emergency stop is pressed", now)
    if not belt.air_ok:
        return fault("air", "cell", "the air pressure is low", now)
    if not belt.fault:
        return None
    return fault("belt", "belt", belt.fault.rstrip("."), now, belt.fault.startswith(BELT_IO_SILENT))


def silence_fault(name: str, now: float, heard: float) -> Fault:
    since = f"for {1000 * (now - heard):.0f} ms" if heard > -math.inf else "yet"
    return fault("node-silent", name, f"not heard {since}", now, transient=True)
