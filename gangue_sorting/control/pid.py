"""A PID with defined behaviour for every input."""

import math


class Pid:
    """The output is bounded, and the integral stands still while it would push into a bound."""

    __slots__ = ("_integral", "_last_error", "d", "i", "output", "p")

    def __init__(self, p: float, i: float, d: float) -> None:
        self.p, self.i, self.d = p, i, d
        self.reset()

    def reset(self) -> None:
        self._integral = self.output = 0.0
        self._last_error = math.nan

    def update(self, error: float, elapsed: float, limit: float, integrate: bool = True) -> float:
        """With no time elapsed, or an error that is not a number, the last output stands."""
        if not (0 < elapsed < math.inf and math.isfinite(error)):
            return self.output
        output = self.p * error + self._integral
        if self.d and not math.isnan(self._last_error):
            output += self.d * (error - self._last_error) / elapsed
        self._last_error = error
        # The gain is inside the sum, so that changing it while running causes no jump.
        if (integrate and -limit < output < limit) or error * self._integral < 0:
            self._integral += self.i * error * elapsed
        self.output = limit if output > limit else -limit if output < -limit else output
        return self.output
