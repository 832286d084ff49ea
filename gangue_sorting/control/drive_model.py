"""A model of one drive, which carries its last measurement forward over the bus delay."""

import math

from gangue_sorting.model.geometry import AxisLimits
from gangue_sorting.model.signals import AxisReading
from gangue_sorting.model.stopping import fastest_speed, stopping_distance

OBSERVER_GAIN = 0.4  # how far one measurement pulls the model; the rest filters timestamp noise
TIMING_NOISE = 0.0004  # s by which a sample's time is usually off
GAIN_LEARNING, MAX_GAIN_ERROR = 0.02, 0.1
LAG_LEARNING, MAX_LAG_ERROR = 0.03, 0.02
RESIDUAL_MEMORY = 0.3  # s


class DriveModel:
    """The drive ramps to each command at its acceleration limit. Its lag counts as a delay.

    Its gain, its lag and the time that a command takes to reach it are learnt from the readings.
    """

    def __init__(self, limits: AxisLimits, lag: float, period: float) -> None:
        self._limits, self._ramp, self._period = limits, limits.acceleration, period
        self.gain, self.lag, self.extra_delay = 1.0, lag, 0.0
        self._lag_range = max(lag - MAX_LAG_ERROR, 0.0), lag + MAX_LAG_ERROR
        self._lag_samples = 0.0
        self.restart(AxisReading())

    def restart(self, reading: AxisReading) -> None:
        """What was learnt stays."""
        self._reading = reading
        self._time, self._position, self._velocity = reading[:3]
        self._target, self._limit = reading.velocity, math.nan
        self._under_way: list[tuple[float, float, float]] = []  # time of effect, velocity, limit
        self._due = self._speed_change = 0.0
        self._disturbed_until = -math.inf
        self.velocity_residual = 0.0  # m/s by which the axis has lately departed from its commands
        self.position_residual = self._corrections = 0.0  # the same for its position, m

    def send(self, arrival: float, velocity: float, limit: float) -> None:
        """`arrival` is when the command should reach the drive."""
        self._due = arrival
        self._under_way.append((arrival + self.lag, velocity * self.gain, limit))

    def withdraw(self) -> None:
        """The latest command was not sent after all."""
        self._under_way.pop()

    def predict(self, time: float) -> tuple[float, float]:
        """Position and velocity."""
        return self._run(time)[:2]

    def observe(self, reading: AxisReading) -> None:
        previous, self._reading = self._reading, reading
        if reading.command_time > previous.command_time and self._under_way:
            self._under_way[-1] = reading.command_time + self.lag, *self._under_way[-1][1:]
            late = reading.command_time - self._due
            self.extra_delay += 0.0001 if late > 0.0001 else -0.0001 if late < -0.0001 else late
        if reading.time <= previous.time:
            return
        before, span, limits = self._velocity, reading.time - self._time, self._limits
        position, speed, self._target, self._limit, used = self._run(reading.time)
        del self._under_way[:used]
        if span + reading.jitter > 1.75 * self._period:
            self._disturbed_until = reading.time + 8 * self._period
        undisturbed = reading.time > self._disturbed_until

        noise = reading.jitter * speed / (TIMING_NOISE * limits.speed)
        innovation, speed_innovation = reading.position - position, reading.velocity - speed
        weight = (OBSERVER_GAIN if undisturbed else 0.8) / (1 + noise * noise)
        self._time, self._position, self._velocity = (
            reading.time,
            position + weight * innovation,
            speed,
        )
        # A lag longer by d leaves the axis behind by d × its change of speed.
        self._speed_change = (1 - OBSERVER_GAIN) * self._speed_change + speed - before
        kept = 1 - self._period / RESIDUAL_MEMORY
        self.velocity_residual *= kept
        self.position_residual = kept * self._corrections + innovation
        self._corrections = kept * self._corrections + weight * innovation
        # A lost command or a jam shows in the speed first. Small differences are the lag's shape.
        if abs(speed_innovation) > self._ramp * (self.lag + reading.jitter + 0.008):
            self._velocity = reading.velocity
            self.velocity_residual += speed_innovation * undisturbed
        elif undisturbed:
            self._learn(weight * innovation, speed)

    def _learn(self, correction: float, speed: float) -> None:
        top, change = self._limits.speed, self._speed_change
        if abs(change) > 0.3 * self._ramp * self._period:
            scale = self._ramp * self._period
            self._lag_samples += 1
            rate = LAG_LEARNING + 2 / (10 + self._lag_samples)  # quick at first
            lag = (
                self.lag
                - rate * correction * change / (change * change + scale * scale) / OBSERVER_GAIN
            )
            self.lag = min(max(lag, self._lag_range[0]), self._lag_range[1])
        if speed and abs(correction) < 0.0004 * top:
            gain = self.gain + GAIN_LEARNING * correction * speed / (
                (speed * speed + 0.04 * top * top) * self._period
            )
            if 1 - MAX_GAIN_ERROR < gain < 1 + MAX_GAIN_ERROR:
                self.gain = gain

    def _run(self, end: float) -> tuple[float, float, float, float, int]:
        """The state at `end`, and how many of the commands under way have taken effect by then."""
        time, position, speed = self._time, self._position, self._velocity
        target, limit, ramp, used = self._target, self._limit, self._ramp, 0
        for start, next_target, next_limit in (*self._under_way, (math.inf, 0.0, 0.0)):
            span = (start if start < end else end) - time
            if span > 0:
                change, most = target - speed, ramp * span
                change = most if change > most else -most if change < -most else change
                speed, time = speed + change, time + span
                position += speed * span - change * abs(change) / (2 * ramp)
                # Left alone for long, the drive brakes for its position limit by itself.
                if span > 1.5 * self._period and (limit - position) * target < abs(
                    target * stopping_distance(speed, ramp)
                ):
                    position = min(position, limit) if target > 0 else max(position, limit)
                    speed = math.copysign(
                        min(abs(speed), fastest_speed(abs(limit - position), ramp)), speed
                    )
            if start > end:
                break
            target, limit, used = next_target, next_limit, used + 1
        return position, speed, target, limit, used
