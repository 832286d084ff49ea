"""One axis's cascade PID, with feed-forward and a model of the drive to bridge the bus delay."""

import math
from collections.abc import Callable

from gangue_sorting.control.pid import Pid
from gangue_sorting.model.geometry import AxisLimits
from gangue_sorting.model.signals import AxisReading
from gangue_sorting.schema.motion import Gains
from gangue_sorting.schema.plant import Drives

Reference = Callable[[float], tuple[float, float]]  # time to position and velocity

BRAKING_SHARE = 1.0  # at 2 a correction could only just be shed by the time its error is gone
LEAST_CORRECTION = 0.002  # of the speed limit: what feedback may always add
OBSERVER_GAIN = 0.4  # how far one measurement pulls the model; the rest filters timestamp noise
TIMING_NOISE = 0.0004  # s by which a sample's time is usually off
GAIN_LEARNING = 0.02
MAX_GAIN_ERROR = 0.1


class DriveModel:
    """A drive ramps to each command at its acceleration limit. Its lag counts as a delay."""

    __slots__ = ("position", "ramp", "target", "time", "velocity")

    def __init__(self, time: float, position: float, velocity: float, ramp: float) -> None:
        self.time, self.position, self.velocity, self.ramp = time, position, velocity, ramp
        self.target = velocity

    def peek(self, span: float) -> tuple[float, float]:
        change = self.target - self.velocity
        if abs(change) > self.ramp * span:
            change = math.copysign(self.ramp * span, change)
        velocity = self.velocity + change
        return self.position + velocity * span - change * abs(change) / (2 * self.ramp), velocity

    def run(self, time: float, commands: list[tuple[float, float]]) -> int:
        """Move on to `time`. Returns how many of the (time, velocity) commands took effect."""
        used = 0
        for start, target in commands:
            if start > time:
                break
            if start > self.time:
                self.position, self.velocity = self.peek(start - self.time)
                self.time = start
            self.target = target
            used += 1
        if time > self.time:
            self.position, self.velocity = self.peek(time - self.time)
            self.time = time
        return used


class AxisLoop:
    """Each cycle: `command`, exchange with the drive, `observe`."""

    def __init__(
        self, gains: Gains, limits: AxisLimits, drives: Drives, headroom: float = 0.05
    ) -> None:
        """`headroom` is the share of the acceleration limit that references leave unused."""
        self._spare_acceleration = headroom * limits.acceleration
        self._limits, self._lag = limits, drives.velocity_lag
        self._period = 1 / drives.control_rate
        self._top_command = limits.speed / (1 + drives.gain_error)
        self._position_loop, self._velocity_loop = Pid(0, 0, 0), Pid(0, 0, 0)
        self.set_gains(gains)
        self._gain = 1.0  # the drive's, as learnt; it outlives a reset
        self._reading = AxisReading()
        self.reset()

    def set_gains(self, gains: Gains) -> None:
        outer, inner = self._position_loop, self._velocity_loop
        outer.p, outer.i, outer.d = gains.position_p, gains.position_i, gains.position_d
        inner.p, inner.i, inner.d = gains.velocity_p, gains.velocity_i, gains.velocity_d

    def reset(self) -> None:
        """Forget the integrators, the commands under way and the last target."""
        self._position_loop.reset()
        self._velocity_loop.reset()
        self._model: DriveModel | None = None
        self._under_way: list[tuple[float, float]] = []
        self._reference: Reference | None = None
        self._last_effect = -math.inf
        self.set_point = self._reading.position
        self.error = self.velocity_error = 0.0  # as measured
        self.expected_position = self.stop_point = self._reading.position

    def observe(self, reading: AxisReading) -> None:
        previous, self._reading = self._reading, reading
        model = self._model
        if model is None or self._reference is None:
            self.set_point = self.expected_position = self.stop_point = reading.position
            return
        if reading.command_time > previous.command_time and self._under_way:
            self._under_way[-1] = reading.command_time + self._lag, self._under_way[-1][1]
        if reading.time <= previous.time:
            return
        del self._under_way[: model.run(reading.time, self._under_way)]
        self.set_point, wanted_velocity = self._reference(reading.time)
        self.error = self.set_point - reading.position
        self.velocity_error = wanted_velocity - reading.velocity

        speed, limits = model.velocity, self._limits
        noise_ratio = reading.jitter * speed / (TIMING_NOISE * limits.speed)
        weight_of_sample = OBSERVER_GAIN / (1 + noise_ratio * noise_ratio)
        innovation = reading.position - model.position
        model.position += weight_of_sample * innovation
        # A lost command or a jam shows in the speed first. Small differences are the lag's shape.
        speed_innovation = reading.velocity - speed
        if abs(speed_innovation) > limits.acceleration * (self._lag + reading.jitter + 0.002):
            model.velocity += speed_innovation
        elif abs(innovation) < 0.001 * limits.speed:
            weight = speed / (speed * speed + 0.04 * limits.speed**2)
            gain = (
                self._gain + GAIN_LEARNING * weight_of_sample * innovation * weight / self._period
            )
            self._gain = min(max(gain, 1 - MAX_GAIN_ERROR), 1 + MAX_GAIN_ERROR)

    def command(
        self, now: float, delay: float, reference: Reference, most_correction: float = math.inf
    ) -> float:
        """The velocity to send now, which the drive will act on `delay` later."""
        limits, period, reading = self._limits, self._period, self._reading
        ramp = limits.acceleration
        if self._model is None:
            self._model = DriveModel(reading.time, reading.position, reading.velocity, ramp)
        self._reference, model = reference, self._model
        effect = now + delay + self._lag
        ahead = DriveModel(model.time, model.position, model.velocity, ramp)
        ahead.target = model.target
        ahead.run(effect, self._under_way)

        start, start_speed = reference(effect)
        end_speed = reference(effect + period)[1]
        # A small step is over at once, so it aims at the period's mean speed. One that takes the
        # drive the whole period aims at the speed at its end.
        change = end_speed - start_speed
        feed_forward = end_speed - change / 2 * max(0.0, 1 - abs(change) / (ramp * period))

        elapsed, self._last_effect = min(effect - self._last_effect, 2 * period), effect
        # Speed gained to close an error must be shed again, perhaps on a ramp with little to spare.
        error = start - ahead.position
        recoverable = (
            math.sqrt(BRAKING_SHARE * self._spare_acceleration * abs(error))
            + LEAST_CORRECTION * limits.speed
        )
        limit = min(recoverable, most_correction)
        steady = abs(change) < 0.5 * ramp * period  # on a steep ramp the drive has nothing to spare
        correction = self._position_loop.update(error, elapsed, limit, steady)
        lacking = start_speed + correction - ahead.velocity
        correction += self._velocity_loop.update(lacking, elapsed, limit, steady)
        velocity = (feed_forward + min(max(correction, -limit), limit)) / self._gain
        velocity = min(max(velocity, -self._top_command), self._top_command)

        ahead.target = velocity * self._gain
        self._under_way.append((effect, ahead.target))
        self.expected_position = ahead.position
        position, speed = ahead.peek(period)
        self.stop_point = position + speed * abs(speed) / (2 * ramp)
        return velocity
