"""Time-optimal moves of one axis under speed and acceleration limits."""

import math
from dataclasses import dataclass

import numpy as np

from gangue_sorting.model.profile import Floats, Profile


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
        return speed * abs(speed) / (2 * self.acceleration)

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
