"""One axis's cascade PID with feed-forward, and the limits that make each command safe alone."""

import math
from collections.abc import Callable

from gangue_sorting.control.drive_model import DriveModel
from gangue_sorting.control.jerk_limiter import JerkLimiter
from gangue_sorting.control.pid import Pid
from gangue_sorting.model.geometry import AxisLimits
from gangue_sorting.model.signals import AxisReading
from gangue_sorting.model.stopping import fastest_speed, stopping_distance
from gangue_sorting.model.timing import JERK_SHARE
from gangue_sorting.schema.motion import Gains
from gangue_sorting.schema.plant import Drives

Reference = Callable[[float], tuple[float, float]]  # time to position and velocity
# From a time, a direction and a frame's speed: where the reference next stands still in that frame.
Furthest = Callable[[float, float, float], float]

BRAKING_SHARE = 0.92  # of the acceleration limit; the rest is a reserve against a weak drive
LEAST_CORRECTION = 0.002  # of the speed limit: what feedback may always add
ARRIVAL = 0.0002  # s × the speed limit: how far past its target the braking curve ends


class AxisLoop:
    """Each cycle: `command` or `run_at`, exchange with the drive, `observe`."""

    def __init__(
        self,
        gains: Gains,
        limits: AxisLimits,
        drives: Drives,
        headroom: float = 0.05,
        bounds: tuple[float, float] = (-math.inf, math.inf),
        coast_time: float = 0.0,
    ) -> None:
        """`headroom` is the share of the acceleration limit that references leave unused.

        No command can take the axis outside `bounds`, even if it is the last that the drive gets.
        A drive that takes no position limit then runs on for `coast_time`.
        """
        self._limits, self._bounds, self._coast_time = limits, bounds, coast_time
        self._spare_acceleration = headroom * limits.acceleration
        self._braking = BRAKING_SHARE * limits.acceleration
        self._period = 1 / drives.control_rate
        self._top_command = limits.speed / (1 + drives.gain_error)
        # Further than this from a bound, no command needs limiting.
        self._braking_zone = 0.1 + stopping_distance(
            self._top_command, limits.acceleration, coast_time
        )
        self._position_loop, self._velocity_loop = Pid(0, 0, 0), Pid(0, 0, 0)
        self.set_gains(gains)
        self.model = DriveModel(limits, drives.velocity_lag, self._period)
        jerk = (1 - JERK_SHARE) * limits.jerk
        self._limiter = JerkLimiter(jerk, self._period) if jerk < math.inf else None
        self._reading = AxisReading()
        self.reset()

    def set_gains(self, gains: Gains) -> None:
        outer, inner = self._position_loop, self._velocity_loop
        outer.p, outer.i, outer.d = gains.position_p, gains.position_i, gains.position_d
        inner.p, inner.i, inner.d = gains.velocity_p, gains.velocity_i, gains.velocity_d

    @property
    def has_position_limit(self) -> bool:
        return not self._coast_time

    def set_lower_bound(self, bound: float) -> None:
        self._bounds = bound, self._bounds[1]

    def reset(self) -> None:
        """Forget the integrators, the commands under way and the last target."""
        self._position_loop.reset()
        self._velocity_loop.reset()
        if self._limiter:
            self._limiter.jump_to(0.0)
        self._active = False
        self._reference: Reference | None = None
        self._last_effect = -math.inf
        self.error = self.velocity_error = 0.0  # as measured
        self.set_point = self.stop_point = self._reading.position
        # When the latest command takes effect.
        self.expected_position, self.expected_velocity = self._reading.position, 0.0
        self.expected_time = self._reading.time
        self.limit = math.nan  # goes with the latest command

    def observe(self, reading: AxisReading) -> None:
        previous, self._reading = self._reading, reading
        if not self._active:
            self.set_point = self.expected_position = self.stop_point = reading.position
            return
        self.model.observe(reading)
        if self._reference is None:
            self.set_point, self.error, self.velocity_error = reading.position, 0.0, 0.0
        elif reading.time > previous.time:
            self.set_point, wanted_velocity = self._reference(reading.time)
            self.error = self.set_point - reading.position
            self.velocity_error = wanted_velocity - reading.velocity

    def predict(self, now: float, delay: float) -> float:
        """Update the expected state to when a command sent now takes effect, which is returned."""
        model = self.model
        if not self._active:
            self._active = True
            model.restart(self._reading)
        effect = self.expected_time = now + delay + model.extra_delay + model.lag
        self.expected_position, self.expected_velocity = model.predict(effect)
        return effect

    def command(
        self,
        now: float,
        delay: float,
        reference: Reference,
        most_correction: float = math.inf,
        furthest: Furthest | None = None,
        frame_speed: float = 0.0,
        limit_jerk: bool = False,
    ) -> float:
        """The velocity to send now, which the drive gets `delay` later.

        With `furthest`, the axis brakes for the reference's next standstill, in a frame that moves
        at `frame_speed`. So it arrives late rather than overshoots. Only its bounds come before
        `limit_jerk`.
        """
        period, ramp = self._period, self._limits.acceleration
        effect, self._reference = self.predict(now, delay), reference
        position, speed = self.expected_position, self.expected_velocity
        start, start_speed = reference(effect)
        end_speed = reference(effect + period)[1]
        # A small step is over at once, so it aims at the period's mean speed. One that takes the
        # drive the whole period aims at the speed at its end.
        change = end_speed - start_speed
        steepness = abs(change) / (ramp * period)
        velocity = end_speed - change / 2 * (1 - steepness) if steepness < 1 else end_speed
        feed_forward, limiter = velocity, self._limiter

        elapsed, self._last_effect = effect - self._last_effect, effect
        elapsed = elapsed if elapsed < 2 * period else 2 * period
        # Speed gained to close an error must be shed again, perhaps on a ramp with little to spare.
        error, spare = start - position, self._spare_acceleration
        if abs(error) > 0.001 * self._limits.speed:
            coming = abs(reference(effect + 0.2)[1] - end_speed) / (0.2 - period)
            spare = max(spare, 0.7 * (ramp - max(steepness * ramp, coming)))
        most = math.sqrt(spare * abs(error))
        if limiter and limit_jerk:
            most = min(most, limiter.closing_speed(error))
        most += LEAST_CORRECTION * self._limits.speed
        most = most if most < most_correction else most_correction
        steady = steepness < 0.5  # on a steep ramp the drive has nothing to spare
        correction = self._position_loop.update(error, elapsed, most, steady)
        lacking = start_speed + correction - speed
        correction += self._velocity_loop.update(lacking, elapsed, most, steady)
        velocity += most if correction > most else -most if correction < -most else correction

        side = 1.0 if velocity > frame_speed else -1.0
        target = furthest(effect, side, frame_speed) if furthest else side * math.inf
        if furthest and side * velocity > side * frame_speed + 0.004 * self._limits.speed:
            distance = side * (target - position) + ARRIVAL * self._limits.speed
            fastest = self._braking_curve(distance, side * (speed - frame_speed), 0.0)
            if side * (velocity - frame_speed) > fastest:
                velocity = frame_speed + side * fastest
        if limiter:
            added = velocity - feed_forward
            if limit_jerk:
                velocity = feed_forward + limiter.follow(added, change / period, self._braking)
            else:
                limiter.jump_to(added)
        if furthest is None:
            return self._send(effect, velocity, math.copysign(math.inf, velocity))
        heading = 1.0 if velocity > 0 else -1.0
        if frame_speed or heading != side:
            target = furthest(effect, heading, 0.0)
        # The margin keeps the drive from braking by itself while its commands keep coming.
        margin = self._limits.speed * (0.015 if frame_speed else 0.001)
        return self._send(effect, velocity, target + heading * margin)

    def run_at(self, now: float, delay: float, velocity: float, limit: float) -> float:
        """Like `command`, with no reference: that velocity, for as long as `limit` allows."""
        effect, self._reference = self.predict(now, delay), None
        side = math.copysign(1.0, velocity)
        distance, speed = side * (limit - self.expected_position), side * self.expected_velocity
        fastest = self._braking_curve(distance, speed, self._coast_time)
        return self._send(effect, side * min(abs(velocity), fastest), limit)

    def _braking_curve(self, distance: float, speed: float, coast_time: float) -> float:
        """The fastest command after which the axis can still stop within `distance`."""
        half_period = self._period / 2
        return fastest_speed(
            distance - speed * half_period, self._braking, half_period + coast_time
        )

    def _send(self, effect: float, velocity: float, limit: float) -> float:
        position, speed, model = self.expected_position, self.expected_velocity, self.model
        side, ramp, top = (
            1.0 if velocity > 0 else -1.0,
            self._limits.acceleration,
            self._top_command,
        )
        bound = self._bounds[1 if velocity > 0 else 0]
        if side * limit > side * bound:
            limit = bound
        if side * (bound - position) < self._braking_zone:
            coast = self._coast_time and self._coast_time - self._period
            fastest = self._braking_curve(side * (bound - position), side * speed, coast)
            velocity = velocity if side * velocity < fastest else side * fastest
        velocity /= model.gain
        velocity = top if velocity > top else -top if velocity < -top else velocity

        change, most = velocity * model.gain - speed, ramp * self._period
        reached = speed + (most if change > most else -most if change < -most else change)
        stopping = stopping_distance(reached, ramp)
        self.stop_point = position + (speed + reached) / 2 * self._period + stopping
        # The drive brakes for its limit at the full rate, so the reserve is taken off the limit.
        limit -= stopping * (1 / BRAKING_SHARE - 1)
        if side * limit < side * self.stop_point:  # no nearer than it can stop, or it turns back
            # After a break in the commands the model may be wrong, and the bound must still hold.
            limit = side * min(side * self.stop_point, max(side * bound, side * position))
        self.limit = limit if math.isfinite(limit) else math.nan
        model.send(effect - model.lag, velocity, math.nan if self._coast_time else self.limit)
        return velocity
