"""A servo axis as physics sees it: a ramp, a lag, a gain error and a watchdog."""

import math

LIFETIME_ALARM = 0x85


class Motor:
    """One axis. Call `advance` up to a moment before acting on it at that moment."""

    def __init__(
        self, position: float, home: float, max_acceleration: float, lag: float, gain: float
    ) -> None:
        self.position, self.velocity = position, 0.0
        self.home = home
        self.max_acceleration = max_acceleration
        self.zero = 0.0  # the true position at which the drive's own count reads zero
        self.homed = self.homing = self.enabled = False
        self.alarm = 0
        self.jammed = False
        self.halted = False  # by the hard-wired emergency stop or the heartbeat relay
        self.time = -math.inf
        self.braking_since = math.nan  # when it was first told, or forced, to stop for good
        self._lag, self._gain = max(lag, 1e-6), gain
        self._demand = self._target = 0.0
        self._ramp = max_acceleration
        self._expiry = math.inf

    @property
    def can_move(self) -> bool:
        return self.enabled and not self.alarm and not self.halted

    @property
    def moving(self) -> bool:
        return abs(self.velocity) > 1e-4

    def run(self, velocity: float, ramp: float = math.inf, lifetime: float = math.inf) -> None:
        """Ramp to `velocity` and keep it, until `lifetime` runs out."""
        self.homing = False
        if self.can_move:
            self._aim(velocity * self._gain)
            self._ramp = min(ramp, self.max_acceleration)
            self._expiry = self.time + lifetime

    def stop(self) -> None:
        """Brake at the limit, and disarm the watchdog."""
        self._aim(0.0)
        self._ramp, self._expiry, self.homing = self.max_acceleration, math.inf, False

    def trip(self, alarm: int) -> None:
        self.alarm = self.alarm or alarm
        self.stop()

    def start_homing(self, speed: float) -> None:
        """Seek the home switch's edge, from either side, and count from zero there."""
        if self.can_move:
            self.stop()
            self._aim(math.copysign(speed, self.home - self.position))
            self.homing, self.homed = True, False

    def advance(self, time: float) -> None:
        if time <= self.time:
            return
        if self._expiry < time:
            self._integrate(self._expiry)
            self.trip(LIFETIME_ALARM)
        self._integrate(time)
        if self.homing and (self.position - self.home) * self._target >= 0:
            self.stop()
            self.zero, self.homed = self.home, True

    def _aim(self, target: float) -> None:
        if target:
            self.braking_since = math.nan
        elif self._target:
            self.braking_since = self.time
        self._target = target

    def _integrate(self, time: float) -> None:
        if self._target and not self.can_move:
            self.stop()
        span, self.time = time - self.time, time
        target, ramp = (0.0, self.max_acceleration) if self.jammed else (self._target, self._ramp)
        if target == self._demand == 0 and -1e-9 < self.velocity < 1e-9:
            return
        if target != self._demand:
            needed = abs(target - self._demand) / ramp
            self._flow(min(needed, span), math.copysign(ramp, target - self._demand))
            if needed > span:
                return
            self._demand = target
            span -= needed
        self._flow(span, 0.0)

    def _flow(self, span: float, slope: float) -> None:
        """The exact response of a first-order lag to a ramp."""
        lag, demand, before = self._lag, self._demand, self.velocity
        self._demand = demand + slope * span
        transient = (before - demand + slope * lag) * math.exp(-span / lag)
        self.velocity = self._demand - slope * lag + transient
        self.position += (demand + self._demand) / 2 * span - lag * (self.velocity - before)
