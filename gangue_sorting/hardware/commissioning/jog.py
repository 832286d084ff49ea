"""One axis moved by hand, with no ROS: slowly, not far, and only while it does as it is sent."""

import math
import re
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import NoReturn

from gangue_sorting.cell.errors import InputError
from gangue_sorting.hardware.arm_ports import ArmPorts
from gangue_sorting.hardware.budget import check_budget
from gangue_sorting.hardware.cell_ports import CellPorts
from gangue_sorting.hardware.commissioning.speed_monitor import REST, SpeedMonitor
from gangue_sorting.hardware.forces import check_forces
from gangue_sorting.hardware.modbus.master import wait_for_tick
from gangue_sorting.hardware.preflight import check_ports
from gangue_sorting.hardware.wiring import axis_wiring
from gangue_sorting.model.geometry import AXES, YAW, X, axis_limits
from gangue_sorting.model.signals import ArmCommand, AxisCommand, AxisReading, DriveMode
from gangue_sorting.schema.config import Config

WRIST_FACTOR = 6.0  # rad of the wrist for each metre below
JOG_SPEED = 0.05  # m/s
TOP_SPEED = 0.12  # m/s; no command is faster, whatever a feedback loop asks for
PULSE_SPEEDS = (0.001, 0.005, 0.03)  # m/s, each for one cycle
LONGEST_MOVE = 0.3  # m
LONGEST_BLIND_MOVE = 0.1  # m, where the position is not known
FOLLOWING_ERROR = 0.015  # m
LIMIT_AHEAD = 0.03  # m; further than a stop from the top speed
ARRIVED = 0.0001  # m
SWITCH_BAND = 0.02  # m around the home position in which the switch may be either way
DRIVE_TIMEOUT = 3.0  # s for a drive to answer, clear its alarm or come on
STALE = 0.25  # s
BLIND_CYCLES = 2.5  # with no newer reading than this, the command is zero
BRAKING_TIME = 0.4  # s
_BAD_VALUE = re.compile(r": exception [34] ")  # Modbus's code for it, and the BLV-R's
_WATCH = ArmCommand(tuple(AxisCommand() for _ in AXES))


class MotionError(InputError):
    """The move was refused or cut short."""


class JogAxis:
    """Holds the ports of its arm, its neighbours and the belt, whose permit stays off."""

    def __init__(self, config: Config, arm: int, axis: int) -> None:
        if not 0 <= arm < config.arms.count:
            raise InputError(f"--arm {arm + 1}: the arms are 1 to {config.arms.count}")
        check_budget(config)
        check_forces(config)
        check_ports(config)
        self._config, self._arm, self._index = config, arm, axis
        self.wiring = axis_wiring(config, arm, axis)
        self.name, self.limits = self.wiring.device.name, axis_limits(config)[axis]
        self.unit, self.scale = ("rad", WRIST_FACTOR) if axis == YAW else ("m", 1.0)
        self.reading, self.tick = AxisReading(), 0.0
        self._monitor = self._new_monitor()
        self.notes: list[str] = []
        self._home = self.wiring.origin(config)
        self._switch: tuple[bool, float] | None = None  # its state, and where it was first seen so
        self._stall = 0.0  # the longest, s
        self.direction_confirmed = False
        with ExitStack() as stack:
            self._cell = stack.enter_context(closing(CellPorts(config)))
            beside = [i for i in (arm - 1, arm + 1) if axis == X and 0 <= i < config.arms.count]
            self._neighbours = {
                i: stack.enter_context(closing(ArmPorts(config, i))) for i in beside
            }
            self._ports = stack.enter_context(closing(ArmPorts(config, arm)))
            self._stack = stack.pop_all()
        self.delay = self._ports.command_delays[axis]

    def close(self) -> None:
        """Brakes first, if need be."""
        self._stack.close()

    @property
    def position_known(self) -> bool:
        return self._is_plausible(self.reading)

    def prepare(self, *distances: float) -> None:
        """Refuse unless the axis may go each of these distances from here; then enable it."""
        self._refuse_emergency_stop()
        others = {arm: self._look_at(ports) for arm, ports in self._neighbours.items()}
        self._await(DriveMode.WATCH, lambda: self.reading.time > 0, "does not answer")
        for distance in distances:
            self._refuse_unsafe(distance, others)
        if alarm := self.reading.alarm_text:
            self._await(DriveMode.RESET, lambda: not self.reading.alarm, "stays in alarm")
            self.notes.append(f"Cleared {alarm}.")
        self._await(DriveMode.RUN, lambda: self.reading.running, "does not come on")
        self._monitor = self._new_monitor()

    def pulse(self, direction: float) -> None:
        """Before any longer move. Zero follows each pulse unasked, so a runaway lasts one cycle."""
        for speed in PULSE_SPEEDS:
            self._send(_constant(math.copysign(speed * self.scale, direction)))
            for _ in range(math.ceil(1.5 * REST / self._config.period)):
                self.cycle(_constant(0.0))
            if not self._monitor.accepts_rest():
                self._trip()

    def cycle(self, velocity: Callable[[float], float], as_sorting: bool = False) -> AxisReading:
        """One control cycle, at the velocity chosen at its tick.

        `as_sorting` sends a position limit too, which puts a homed drive in its positioning mode.
        """
        self._send(velocity, LIMIT_AHEAD * self.scale if as_sorting else math.nan)
        if not self._monitor.accepts(self.reading):
            self._trip()
        return self.reading

    def jog(self, distance: float) -> float:
        """Returns how far the drive says that it went."""
        start, speed = self.reading.position, JOG_SPEED * self.scale
        self.pulse(distance)
        gain, begun = 0.2 / (self._config.period + self.delay), time.monotonic()
        duration = abs(distance) / speed

        def lacking() -> float:
            share = min(1.0, max(0.0, self.reading.time - begun) / duration)
            return start + share * distance - self.reading.position

        def velocity(now: float) -> float:
            cruise = distance / duration if now - begun < duration else 0.0
            return min(max(cruise + gain * lacking(), -1.2 * speed), 1.2 * speed)

        while self.tick < begun + duration + DRIVE_TIMEOUT:
            self.cycle(velocity)
            self.refuse_lag(lacking())
            if self.reading.time > begun + duration and abs(lacking()) < ARRIVED * self.scale:
                break
        return self.reading.position - start

    def refuse_lag(self, error: float) -> None:
        if abs(error) > FOLLOWING_ERROR * self.scale:
            raise MotionError(
                f"{self.name} is {abs(error):.3f} {self.unit} from where it was sent, so it was "
                "stopped. It is jammed or braked, or its profile scales the velocity wrongly"
            )

    def reversal_advice(self) -> str:
        value = "true" if self.wiring.direction > 0 else "false"
        return f"Set hardware.overrides.{self.name}: {{reversed: {value}}}, and home it again"

    def _new_monitor(self) -> SpeedMonitor:
        return SpeedMonitor(self.reading, self.limits.acceleration, self.unit, self.scale)

    def _send(self, velocity: Callable[[float], float], ahead: float = math.nan) -> None:
        self._exchange(DriveMode.RUN, lambda now: self._limited(now, velocity(now)), ahead)
        reading = self.reading
        if reading.alarm:
            stalled = f"; this computer stalled for {self._stall:.2f} s, so try again"
            cause = stalled if self._stall > self._config.arms.reaction_time / 2 else ""
            raise MotionError(f"{self.name} stopped with {reading.alarm_text}{cause}")
        if reading.command_time < self.tick and _BAD_VALUE.search(reading.problem):
            raise MotionError(
                f"{self.name} refused its command ({reading.problem}). The velocity is likely out "
                "of its range: check its word order and its `scale` in the profile"
            )
        if self.tick - reading.time > STALE:
            raise MotionError(f"{self.name} stopped answering: {reading.problem}")
        if not reading.running:
            raise MotionError(f"{self.name} was stopped by the emergency stop or its relay")

    def _limited(self, now: float, velocity: float) -> float:
        blind = self.tick - self.reading.time > BLIND_CYCLES * self._config.period
        top = 0.0 if blind else TOP_SPEED * self.scale
        velocity = min(max(velocity, -top), top)
        self._monitor.command(now, velocity)
        return velocity

    def _trip(self) -> NoReturn:
        """Zero is zero in any scale, sign and word order. The heartbeat ceases too."""
        now, period = time.monotonic(), self._config.period
        self._monitor.command(now, 0.0)
        self._ports.exchange(_WATCH, now + 0.9 * period)  # without waiting for the tick
        for _ in range(math.ceil(BRAKING_TIME / period)):
            self._exchange(DriveMode.WATCH, _constant(0.0))
        cause = self._monitor.diagnosis(self.reading.position)
        raise MotionError(f"{self.name} did not move as sent, so it was stopped. {cause}")

    def _is_plausible(self, reading: AxisReading) -> bool:
        limits = self.limits
        slack = self._config.rail.overtravel if self._index == X else 0.05 * self.scale
        return reading.homed and limits.low - slack <= reading.position <= limits.high + slack

    def _exchange(
        self, mode: DriveMode, velocity: Callable[[float], float], ahead: float = math.nan
    ) -> None:
        period = self._config.period
        before, self.tick = self.tick, wait_for_tick(period)
        if self.reading.running:
            self._stall = max(self._stall, time.monotonic() - before - period)
        axes = list(_WATCH.axes)
        sent = velocity(time.monotonic())
        limit = self.reading.position + math.copysign(ahead, sent)
        axes[self._index] = AxisCommand(mode, sent, limit)
        command = ArmCommand(tuple(axes), heartbeat=mode is DriveMode.RUN)
        reading = self._ports.exchange(command, self.tick + 0.9 * period)
        self.reading = reading.axes[self._index]
        if self._index == X and min(reading.io_time, self.reading.time) > self.tick:
            self._watch_switch(reading.on_home_switch)

    def _watch_switch(self, upstream: bool) -> None:
        """The home switch is the one witness to x's direction that is not the drive itself."""
        position, wrong = self.reading.position, False
        state, first_seen = self._switch = self._switch or (upstream, position)
        if upstream != state and abs(position - first_seen) > 10 * ARRIVED:
            wrong = upstream != (position < first_seen)
            self.direction_confirmed, self._switch = not wrong, (upstream, position)
        elif self.reading.homed and abs(position - self._home) > SWITCH_BAND:
            wrong = upstream != (position < self._home)
        if wrong:
            raise MotionError(
                f"{self.name} is reversed: its home switch says that it is "
                f"{'upstream' if upstream else 'downstream'}, and its drive says the opposite. "
                f"{self.reversal_advice()}. If the direction is right, the switch is wired the "
                "other way (hardware.arm_io.home_switch.inverted)"
            )

    def _await(self, mode: DriveMode, condition: Callable[[], bool], failure: str) -> None:
        give_up = time.monotonic() + DRIVE_TIMEOUT
        while not condition():
            if time.monotonic() > give_up:
                cause = self.reading.problem or "see the drive's display and its stop inputs"
                raise MotionError(f"{self.name} {failure} ({cause}). Run `gangue-sorting check`")
            self._exchange(mode, _constant(0.0))

    def _look_at(self, ports: ArmPorts) -> AxisReading:
        period = self._config.period
        for _ in range(round(1 / period)):
            reading = ports.exchange(_WATCH, wait_for_tick(period) + 0.9 * period).axes[X]
            if reading.time > 0:
                break
        return reading

    def _refuse_emergency_stop(self) -> None:
        period = self._config.period
        for _ in range(round(1 / period)):
            reading = self._cell.exchange(False, wait_for_tick(period) + 0.9 * period)
            if reading.emergency_stop:
                raise MotionError("the emergency stop is pressed; release it first")
            if reading.time > 0:
                return
        raise MotionError(
            f"cell_io does not answer ({reading.problem}). Run `gangue-sorting check`"
        )

    def _refuse_unsafe(self, distance: float, others: dict[int, AxisReading]) -> None:
        position, limits, unit = self.reading.position, self.limits, self.unit
        target, gap = position + distance, self._config.arms.gap
        blind = not all(map(self._is_plausible, (self.reading, *others.values())))
        longest = (LONGEST_BLIND_MOVE if blind else LONGEST_MOVE) * self.scale
        if blind and others:
            longest = min(longest, gap / 2)
        if abs(distance) > longest + 1e-9:
            why = "while it or a neighbour is not homed" if blind else "at a time"
            raise MotionError(f"{self.name} moves at most {longest:g} {unit} {why}")
        if not self.position_known:
            return
        if target < min(limits.low, position) or target > max(limits.high, position):
            raise MotionError(
                f"{self.name} is at {position:.3f} {unit}, and {target:.3f} is outside its travel "
                f"of {limits.low:g} to {limits.high:g}"
            )
        apart = self._config.arms.width + gap
        for arm, other in others.items():
            side = 1 if arm > self._arm else -1
            if (
                self._is_plausible(other)
                and side * distance > 0 > side * (other.position - target) - apart
            ):
                raise MotionError(
                    f"{self.name} would come within {gap:g} m of arm {arm + 1}, which is at "
                    f"{other.position:.3f} m"
                )


def _constant(velocity: float) -> Callable[[float], float]:
    return lambda now: velocity
