"""One axis's motion through time."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Profile:
    """Knots with constant acceleration between them. It stands still outside them."""

    times: tuple[float, ...]
    positions: tuple[float, ...]
    velocities: tuple[float, ...]

    @staticmethod
    def still(time: float, position: float) -> "Profile":
        return Profile((time,), (position,), (0.0,))

    def at(self, time: float) -> tuple[float, float]:
        """Position and velocity."""
        times = self.times
        knot = bisect_right(times, time) - 1
        if knot < 0:
            return self.positions[0], 0.0
        if knot == len(times) - 1:
            return self.positions[-1], 0.0
        elapsed, start = time - times[knot], self.velocities[knot]
        change = (self.velocities[knot + 1] - start) * elapsed / (times[knot + 1] - times[knot])
        return self.positions[knot] + (start + change / 2) * elapsed, start + change

    def sample(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities at many times."""
        knots, velocities = np.asarray(self.times), np.asarray(self.velocities)
        inside = np.minimum(np.maximum(times, knots[0]), knots[-1])
        knot = np.searchsorted(knots, inside, side="right") - 1
        velocity = np.interp(inside, knots, velocities)
        travelled = (velocities[knot] + velocity) / 2 * (inside - knots[knot])
        return np.asarray(self.positions)[knot] + travelled, velocity
