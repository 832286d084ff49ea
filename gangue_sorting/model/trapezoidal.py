"""Time-optimal moves of one axis under speed and acceleration limits."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gangue_sorting.model.profile import Floats, Profile
from gangue_sorting.model.stopping import stopping_distance

APPROACH_STEPS = 12


@dataclass(frozen=True, slots=True)
class TrapezoidalProfile:
    """An axis's limits. In the belt's frame, x is slower forwards than backwards."""

    forward_speed: float
    backward_speed: float
    acceleration: float

    def phases(self, distance: float, speed: float) -> tuple[float, float, float, float]:
        """Peak speed, then the times spent reaching it, holding it and braking from it."""
        rate = self.acceleration
        sign = 1.0 if distance >= speed * abs(speed) / (2 * rate) else -1.0
        distance, speed = sign * distance, sign * speed
        limit = max(self.forward_speed if sign > 0 else self.backward_speed, speed)
        peak = math.sqrt(max(rate * distance + speed * speed / 2, 0.0))
        cruise = 0.0
        if peak > limit:
            cruise, peak = (peak * peak - limit * limit) / (rate * limit), limit
        return sign * peak, (peak - speed) / rate, cruise, peak / rate

    def time(self, distance: float, speed: float = 0.0) -> float:
        """The least time to stand `distance` away, starting at `speed`."""
        _, rise, cruise, fall = self.phases(distance, speed)
        return rise + cruise + fall

    def times(self, distances: Floats) -> Floats:
        """`time` from a standstill, for many distances."""
        limit = np.where(distances > 0, self.forward_speed, self.backward_speed)
        length = np.abs(distances)
        peak = np.minimum(np.sqrt(self.acceleration * length), limit)
        return np.asarray(peak / self.acceleration + length / np.maximum(peak, 1e-12))

    def stopping_distance(self, speed: float) -> float:
        return stopping_distance(speed, self.acceleration)

    def approach(self, origin: float, target: float, room: float, coast: float) -> Profile:
        """A move from rest at time 0, slow enough to stop within `room` beyond its target
        after coasting for `coast` at any moment: v × coast + v² / 2a ≤ distance left + room.
        """
        length, rate = abs(target - origin), self.acceleration
        sign = math.copysign(1.0, target - origin)

        def left_at(speed: float) -> float:
            return speed * speed / (2 * rate) + max(speed * coast - room, 0.0)

        fastest = rate * (math.sqrt(coast * coast + 4 * (length + room) / rate) - coast) / 2
        peak = min(math.sqrt(rate * length), fastest, self.forward_speed)
        knots = [(0.0, length), (peak, length - peak * peak / (2 * rate))]
        last = min(room / coast, peak)  # from this speed on it brakes as usual
        knots += [(v, left_at(v)) for v in np.geomspace(peak, last, APPROACH_STEPS).tolist()]
        times, positions, speeds = [0.0], [origin], [0.0]
        for (before, earlier), (speed, left) in pairwise([*knots, (0.0, 0.0)]):
            if earlier - left > 1e-9:
                times.append(times[-1] + 2 * (earlier - left) / (before + speed))
                positions.append(target - sign * left)
                speeds.append(sign * speed)
        return Profile(tuple(times), tuple(positions), tuple(speeds))

    def move(self, start: float, origin: float, target: float, speed: float = 0.0) -> Profile:
        peak, *spans = self.phases(target - origin, speed)
        times, positions, speeds = [start], [origin], [speed]
        for span, reached in zip(spans, (peak, peak, 0.0), strict=True):
            if span > 1e-7:
                times.append(times[-1] + span)
                positions.append(positions[-1] + (speeds[-1] + reached) / 2 * span)
                speeds.append(reached)
        positions[-1], speeds[-1] = target, 0.0
        return Profile(tuple(times), tuple(positions), tuple(speeds))
