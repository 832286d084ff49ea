"""One axis's motion through time."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
STANDING = 1e-6  # m/s


@dataclass(frozen=True, slots=True)
class Profile:
    """Knots with constant jerk between them: a cubic Hermite spline. It stands outside them."""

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
        square, cube = self._coefficients(knot)
        return (
            self.positions[knot] + elapsed * (start + elapsed * (square + elapsed * cube)),
            start + elapsed * (2 * square + 3 * elapsed * cube),
        )

    def acceleration(self, time: float) -> float:
        knot = bisect_right(self.times, time) - 1
        if not 0 <= knot < len(self.times) - 1:
            return 0.0
        square, cube = self._coefficients(knot)
        return 2 * square + 6 * cube * (time - self.times[knot])

    def sample(self, times: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities at many times."""
        # A last span in which it stands makes the end exact.
        knots, positions, velocities = np.array(
            [(*self.times, self.end + 1), (*self.positions, self.final), (*self.velocities, 0.0)]
        )
        inside = np.minimum(np.maximum(times, knots[0]), knots[-2])
        knot = np.searchsorted(knots, inside, side="right") - 1
        span, start, end = knots[knot + 1] - knots[knot], velocities[knot], velocities[knot + 1]
        share, mean = (inside - knots[knot]) / span, (positions[knot + 1] - positions[knot]) / span
        square, cube = 3 * mean - 2 * start - end, share * (start + end - 2 * mean)
        return (
            positions[knot] + span * share * (start + share * (square + cube)),
            start + share * (2 * square + 3 * cube),
        )

    def time_at(self, position: float) -> float:
        """When a profile that moves one way only passes `position`."""
        sign, early, late = self.final - self.positions[0], self.times[0], self.end
        while late - early > 1e-8:
            middle = (early + late) / 2
            if sign * (self.at(middle)[0] - position) < 0:
                early = middle
            else:
                late = middle
        return early

    def next_stop(self, time: float, direction: float, frame_speed: float = 0.0) -> float:
        """When the motion under way in `direction` stops, seen from a frame that moves along.

        Infinite if it never does.
        """
        times, speeds = self.times, self.velocities
        for knot in range(bisect_right(times, time), len(times)):
            reached = (speeds[knot] - frame_speed) * direction
            if reached < -STANDING and knot:
                square, cube = (direction * each for each in self._coefficients(knot - 1))
                # The speed's last zero before this knot, counted back from it.
                span = times[knot] - times[knot - 1]
                slope = square + 3 * cube * span
                root = math.sqrt(max(slope * slope - 3 * cube * reached, 0.0))
                return max(times[knot] + reached / max(root - slope, 1e-12), time)
            if reached <= STANDING:
                return times[knot]
        return math.inf

    def furthest(self, time: float, direction: float, frame_speed: float = 0.0) -> float:
        """Where `next_stop` is. The result is that point's place at `time`."""
        position, speed = self.at(time)
        if (speed - frame_speed) * direction <= STANDING:
            return position
        if (stop := self.next_stop(time, direction, frame_speed)) == math.inf:
            return direction * math.inf
        return self.at(stop)[0] - frame_speed * (stop - time)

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
        """This, followed by a move from where it ends. It may begin in this one's last span."""
        if (start := move.times[0]) < self.end - 1e-5:
            kept = self._part(slice(bisect_right(self.times, start - 1e-5)))
            rest = move._part(slice(bisect_right(move.times, self.end + 1e-5), None))
            (first, first_speed), (last, last_speed) = self.at(start), move.at(self.end)
            return Profile(
                (*kept.times, start, self.end, *rest.times),
                (*kept.positions, first, last, *rest.positions),
                (*kept.velocities, first_speed, last_speed, *rest.velocities),
            )
        skip = int(start - self.end < 1e-5)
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

    def _coefficients(self, knot: int) -> tuple[float, float]:
        """Of the square and the cube of the time since that knot."""
        span = self.times[knot + 1] - self.times[knot]
        start, end = self.velocities[knot], self.velocities[knot + 1]
        mean = (self.positions[knot + 1] - self.positions[knot]) / span
        return (3 * mean - 2 * start - end) / span, (start + end - 2 * mean) / (span * span)

    def _part(self, knots: slice) -> "Profile":
        return Profile(self.times[knots], self.positions[knots], self.velocities[knots])
