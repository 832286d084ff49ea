"""A servo axis as physics sees it: a profile generator, a lag, a gain error and a watchdog."""

import math

LIFETIME_ALARM = 0x85
FRICTION = 1 / 8  # of the acceleration limit; an assumption
IN_POSITION = 1e-7
SWITCH_WIDTH = 1e-5  # homing ends this far beyond the edge, so the switch reads one way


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
        self.alarm, self.alarm_time = 0, -math.inf
        self.jammed = False
        self.halted = False  # by the hard-wired emergency stop or the heartbeat relay
        # How the drive is set to brake at an alarm and at a halt. None: as the command says.
        # 0: not at all, as it cuts the current.
        self.alarm_ramp: float | None = None
        self.halt_ramp: float | None = None
        self.friction = FRICTION * max_acceleration  # what slows it with the current cut
        self.timeout_at = math.inf  # a second watchdog, which the drive renews itself
        self.time = -math.inf
        self.braking_since = math.nan  # when it was first told, or forced, to stop for good
        self._lag = self._full_lag = max(lag, 1e-6)
        self._gain = gain
        self._demand = self._target = 0.0
        self._ramp = max_acceleration
        self._expiry = math.inf
        self._end = self._speed = 0.0  # of a positioning move
        self._turn = math.inf  # when that move starts to brake, or has braked
        self._creep = 0.0

    @property
    def can_move(self) -> bool:
        return self.enabled and not self.alarm and not self.halted

    @property
    def moving(self) -> bool:
        return abs(self.velocity) > 1e-4

    @property
    def stalled(self) -> bool:
        """It pushes against a jam."""
        return self.jammed and self._target != 0

    def run(
        self,
        velocity: float,
        ramp: float = math.inf,
        lifetime: float = math.inf,
        end: float | None = None,
    ) -> None:
        """Ramp to `velocity` and keep it, until `lifetime` runs out.

        With an `end`, go there at that speed, whatever its sign, and brake at `ramp` to stop on it.
        """
        self.homing, self._expiry = False, self.time + lifetime
        if self.alarm or self.halted or not self.enabled:
            return
        most = self.max_acceleration
        self._ramp = ramp if ramp < most else most
        self._turn = math.inf
        if end is None or not velocity:
            self._aim(velocity * self._gain)
        else:
            self._end, self._speed = end, abs(velocity * self._gain)
            self._plan(ramp if ramp < math.inf else most)

    def shorten_lag(self, by: float) -> None:
        """For a mode that answers sooner than the one in which the cell sorts."""
        self._lag = max(self._full_lag - by, self._full_lag / 4)

    def stop(self, ramp: float | None = None) -> None:
        """Brake at `ramp`, or at the last command's, and disarm the watchdog. At 0 it coasts."""
        self._aim(0.0)
        self._expiry = self._turn = math.inf
        self.homing = False
        if ramp == 0 or not self.enabled:
            self._demand, self._ramp = self.velocity, self.friction
        elif ramp is not None:
            self._ramp = min(ramp, self.max_acceleration)

    def trip(self, alarm: int, cuts_current: bool = False) -> None:
        if cuts_current:
            self.stop(0.0)
        elif not self.alarm:
            self.stop(self.alarm_ramp)
        if cuts_current or not self.alarm:
            self.alarm, self.alarm_time = alarm, self.time

    def stop_dead(self) -> None:
        self.velocity = self._demand = 0.0

    def start_homing(self, speed: float, ramp: float = math.inf, creep: float = 0.0) -> None:
        """Seek the home switch's edge, from either side, and count from zero there.

        It runs past the edge as it brakes, and comes back at `creep`, or else at `speed`.
        """
        if self.can_move:
            self._ramp, self._expiry = min(ramp, self.max_acceleration), math.inf
            self._end, self._speed, self._creep = self.home + SWITCH_WIDTH, speed, creep or speed
            self._plan(math.inf)
            self.homing, self.homed = True, False

    def advance(self, time: float) -> None:
        if time <= self.time:
            return
        if (self.halted or self.alarm or not self.enabled) and (
            self._target or self._turn < math.inf
        ):
            self.stop(self.alarm_ramp if self.alarm else self.halt_ramp)
        expiry = self._expiry if self._expiry < self.timeout_at else self.timeout_at
        while self._turn < time and self._turn < expiry:
            self._integrate(self._turn)
            self._take_turn()
        if expiry < time:
            self._integrate(expiry)
            self._expiry = self.timeout_at = math.inf
            self.trip(LIFETIME_ALARM)
        self._integrate(time)

    def _aim(self, target: float) -> None:
        if target:
            self.braking_since = math.nan
        elif self._target:
            self.braking_since = self.time
        self._target = target

    def _plan(self, braking: float) -> None:
        """Head for the end, and find when a generator that counts on `braking` starts to brake."""
        ahead = self._end - self.position - self._lag * self.velocity  # of the demand position
        way = 1.0 if ahead >= 0 else -1.0
        ahead, start, top, ramp = ahead * way, self._demand * way, self._speed, self._ramp
        change = top - start
        ramping = (top * top - start * start) / (2 * ramp)
        cruise = ahead - (ramping if change > 0 else -ramping) - top * top / (2 * braking)
        if cruise >= 0:
            span = abs(change) / ramp + cruise / top
        elif change > 0:
            peak = math.sqrt((2 * ahead + start * start / ramp) / (1 / ramp + 1 / braking))
            span = max(0.0, peak - start) / ramp
        else:
            span = 0.0
        self._target, self._turn, self.braking_since = way * top, self.time + span, math.nan

    def _take_turn(self) -> None:
        if self._target:
            self._aim(0.0)
            self._turn = self.time + abs(self._demand) / self._ramp
        elif abs(self._end - self.position - self._lag * self.velocity) > IN_POSITION:
            self._speed = self._creep if self.homing else self._speed
            self._plan(self._ramp)  # it has overshot, so it comes back
        else:
            self._turn = math.inf
            if self.homing:
                self.zero, self.homed, self.homing = self.home, True, False

    def _integrate(self, time: float) -> None:
        """The exact response of a first-order lag to a ramp, and then to a constant."""
        span, self.time = time - self.time, time
        target, demand, lag = 0.0 if self.jammed else self._target, self._demand, self._lag
        if target != demand:
            ramp = self.max_acceleration if self.jammed else self._ramp
            slope = ramp if target > demand else -ramp
            part, reached = (target - demand) / slope, target
            if part > span:
                part, reached = span, demand + slope * span
            before, trail = self.velocity, slope * lag
            self.velocity = reached - trail + (before - demand + trail) * math.exp(-part / lag)
            self.position += (demand + reached) / 2 * part - lag * (self.velocity - before)
            self._demand = reached
            if part == span:
                return
            span -= part
        elif not target and -1e-9 < self.velocity < 1e-9:
            return
        change = (self.velocity - target) * math.expm1(-span / lag)
        self.velocity += change
        self.position += target * span - lag * change
