"""One axis's motion through time."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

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

    def time_at(self, position: float) -> float:
        """When a profile that moves one way only passes `position`."""
        sign = math.copysign(1.0, self.final - self.positions[0])
        knot = max(
            bisect_right([sign * each for each in self.positions[:-1]], sign * position) - 1, 0
        )
        start, end = (sign * speed for speed in self.velocities[knot : knot + 2])
        rate = (end - start) / (self.times[knot + 1] - self.times[knot])
        distance = sign * (position - self.positions[knot])
        reached = math.sqrt(max(start * start + 2 * rate * distance, 0.0))
        return self.times[knot] + 2 * distance / max(start + reached, 1e-12)

    def furthest(self, time: float, direction: float, frame_speed: float = 0.0) -> float:
        """Where the motion in `direction` next stops, seen from a frame that moves along.

        The result is that point's place at `time`. Infinite if the motion never stops.
        """
        position, speed = self.at(time)
        times, speeds, speed = self.times, self.velocities, speed - frame_speed
        knot, since = bisect_right(times, time), time
        if speed * direction <= 1e-6:
            return position
        while knot < len(times):
            span, reached = times[knot] - since, speeds[knot] - frame_speed
            if reached * direction <= 1e-6:
                return position + speed * speed * span / (2 * (speed - reached))
            position += (speed + reached) / 2 * span
            since, speed, knot = times[knot], reached, knot + 1
        return direction * math.inf

    def starting_at(self, time: float) -> "Profile":
        return replace(self, times=tuple(each - self.times[0] + time for each in self.times))

    def waiting(self, time: float, delay: float) -> "Profile":
        """The same, but it stands `delay` longer at the end of the move under way at `time`."""
        first = self.until_rest(time)
        return first.then(
            self._part(slice(len(first.times) - 1, None)).starting_at(first.end + delay)
        )

    @property
    def end(self) -> float:
        return self.times[-1]

    @property
    def final(self) -> float:
        return self.positions[-1]

    def then(self, move: "Profile") -> "Profile":
        """This, followed by a move that starts where it ends, and no sooner."""
        skip = int(move.times[0] - self.end < 1e-7)
        return Profile(
            self.times + move.times[skip:],
            self.positions + move.positions[skip:],
            self.velocities + move.velocities[skip:],
        )

    def until_rest(self, time: float) -> "Profile":
        """Finish the move under way at `time`, and begin no other."""
        speeds = self.velocities
        last = max(bisect_right(self.times, time + 1e-6) - 1, 0)
        if speeds[last] == 0 and time > self.times[last] + 1e-6 and any(speeds[last : last + 2]):
            last += 1
        while speeds[last] != 0:
            last += 1
        return self._part(slice(last + 1))

    def since(self, time: float) -> "Profile":
        """The same from `time` on, without the knots that no longer matter."""
        return self._part(slice(max(bisect_right(self.times, time) - 1, 0), None))

    def _part(self, knots: slice) -> "Profile":
        return Profile(self.times[knots], self.positions[knots], self.velocities[knots])
