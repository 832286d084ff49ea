"""Keeps what feedback adds to an axis's speed within a jerk limit."""

import math

from gangue_sorting.model.stopping import fastest_speed


class JerkLimiter:
    """Follows a speed as quickly as its jerk allows, with no overshoot."""

    __slots__ = ("_acceleration", "_period", "jerk", "speed")

    def __init__(self, jerk: float, period: float) -> None:
        self.jerk, self._period = jerk, period
        self.jump_to(0.0)

    def jump_to(self, speed: float) -> None:
        self.speed, self._acceleration = speed, 0.0

    def follow(self, speed: float, planned: float, most_in_all: float) -> float:
        """Call it once in each period. Its acceleration adds to that which is `planned`.

        A drive that is asked for more than it has falls behind, and catches up with a jolt.
        """
        period, lacking = self._period, speed - self.speed
        # The acceleration must be gone again by the time that the speed is reached.
        wanted = min(abs(lacking) / period, fastest_speed(abs(lacking), self.jerk, period / 2))
        wanted = min(wanted, max(most_in_all - (planned if lacking > 0 else -planned), 0.0))
        change, most = math.copysign(wanted, lacking) - self._acceleration, self.jerk * period
        self._acceleration += most if change > most else -most if change < -most else change
        self.speed += self._acceleration * period
        return self.speed

    def closing_speed(self, distance: float) -> float:
        """The most with which it may close that distance, and not overshoot."""
        return float((distance * distance * self.jerk / 16) ** (1 / 3))
