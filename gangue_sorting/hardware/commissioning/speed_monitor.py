"""Notices an axis that goes faster than it is sent, or the other way, and names the likely cause.

What is allowed follows from the commands alone. An allowance that grew with the measured speed
would grow with a runaway.
"""

import math

from gangue_sorting.model.signals import AxisReading

OVERSHOOT = 0.3  # of the recent commands: beyond them, or past zero after them
SETTLING = 0.2  # s: time constant with which an earlier command ceases to count
VELOCITY_NOISE = 0.01  # m/s
CREEP = 0.002  # m/s that the position may always change by
EXCESS_TRAVEL = 0.001  # m beyond what the allowed speeds cover
POSITION_NOISE = 0.0003  # m, at rest
REST = 0.1  # s of zero commands that part one move from the next


class SpeedMonitor:
    """Each cycle: `command`, exchange with the drive, `accepts`."""

    def __init__(self, reading: AxisReading, acceleration: float, unit: str, scale: float) -> None:
        """`scale` is the axis's units for each metre in the constants above."""
        self._reading, self._acceleration = reading, acceleration
        self._unit, self._scale = unit, scale
        self._velocity, self._time = 0.0, reading.time  # the last command
        self._last_driven = -math.inf
        self._lowest = self._highest = 0.0  # of the recent commands
        self._ahead = self._behind = 0.0  # excess travel
        # The present move: where it began, how far it was sent, and over how long.
        self._start, self._sent, self._duration = reading.position, 0.0, 0.0

    def command(self, now: float, velocity: float) -> None:
        if self._velocity:
            self._sent += self._velocity * (now - self._time)
            self._duration += now - self._time
            self._last_driven = now
        elif velocity and now - self._last_driven > REST:
            self._start, self._sent, self._duration = self._reading.position, 0.0, 0.0
        self._velocity, self._time = velocity, now
        self._lowest, self._highest = min(self._lowest, velocity), max(self._highest, velocity)

    def accepts(self, reading: AxisReading) -> bool:
        """Judges the velocity and the change of position apart, as either may be misread."""
        before, scale = self._reading, self._scale
        if (span := reading.time - before.time) <= 0:
            return True
        self._reading = reading
        high = max((1 + OVERSHOOT) * self._highest, -OVERSHOOT * self._lowest)
        low = min((1 + OVERSHOOT) * self._lowest, -OVERSHOOT * self._highest)
        step, longest = reading.position - before.position, span + reading.jitter + before.jitter
        self._ahead = max(0.0, self._ahead + step - (high + CREEP * scale) * longest)
        self._behind = max(0.0, self._behind - step + (low - CREEP * scale) * longest)
        keep = math.exp(-span / SETTLING)
        self._lowest = min(keep * self._lowest, self._velocity)
        self._highest = max(keep * self._highest, self._velocity)
        noise = VELOCITY_NOISE * scale
        return (
            low - noise <= reading.velocity <= high + noise
            and max(self._ahead, self._behind) <= EXCESS_TRAVEL * scale
        )

    def accepts_rest(self) -> bool:
        """Once a move is over: a finer test, as no lag needs allowing for."""
        travel = (self._reading.position - self._start) * math.copysign(1, self._sent)
        noise = POSITION_NOISE * self._scale
        return -noise <= travel <= (1 + OVERSHOOT) * abs(self._sent) + noise

    def diagnosis(self, position: float) -> str:
        """After a refusal and a zero command, given where the axis came to rest."""
        travel, sent, unit = position - self._start, self._sent, self._unit
        went = f"It was sent {1000 * sent:+.2f} m{unit} and went {1000 * travel:+.2f} m{unit}"
        ratio = travel / sent if sent else math.inf
        if abs(travel - sent) <= max(OVERSHOOT * abs(sent), POSITION_NOISE * self._scale):
            return (
                f"{went}, but reported {self._reading.velocity:+.3g} {unit}/s on the way. Check "
                "the scale, sign and word order of the actual velocity in its profile. If they "
                "are right, the drive's own speed loop oscillates"
            )
        if not sent:
            return f"{went}. Its load moves it, or the drive's own speed loop oscillates"
        if -1 - OVERSHOOT < ratio < 0:
            return (
                f"{went}, the wrong direction. The drive likely takes its velocity with the "
                "opposite sign to its position. Correct that in the drive: `reversed` turns both"
            )
        # Swapped words make so large a number that the drive accelerates for as long as it lasts.
        if ratio < 0 or abs(travel) > 0.9 * self._acceleration * self._duration**2:
            return (
                f"{went}, a runaway. The drive likely takes its velocity in the other word order "
                "(`word_order` in its profile, or a setting in the drive). If not, the "
                "velocity's `scale` in the profile is far too large"
            )
        return (
            f"{went}, {ratio:.2g} times as far. The velocity's `scale` or `unit` in its profile is "
            "likely wrong by that factor (60 lies between r/min and turns a second), or else the "
            "position's"
        )
